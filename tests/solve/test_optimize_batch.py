"""`optimize_batch`: rows in, rows out, and no row affected by another."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from instances import NAMES, params_of, random_items

import lotwise as lw

f = lw.formulation("variable_backorder")


def test_rows_index_and_columns_are_kept():
    frame = pd.DataFrame(
        {
            "sku": ["007", "b", "c", "d", "e"],
            "Holding Cost": [20, None, -1, "n/a", "40"],
            "cost": list("vwxyz"),
            "input_cost": range(5),
        },
        index=pd.Index([5, 5, 3, 1, 9], name="row"),
    )
    before = frame.copy()
    out = lw.optimize_batch(f, frame, defaults=f.example)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(out.iloc[:, :4].set_axis(frame.columns, axis=1), frame)
    assert list(out["input_input_cost"]) == list("vwxyz")
    assert list(out["status"]) == ["optimal", "optimal", "invalid", "invalid", "optimal"]
    assert "holding_cost is -1" in out["message"].iloc[2]
    assert "holding_cost is 'n/a'" in out["message"].iloc[3]
    assert out["cost"].iloc[:2].tolist() == pytest.approx([2806.114] * 2, abs=5e-4)
    dearer = lw.optimize(f, f.example | {"holding_cost": 40}, "analytical")
    assert out["cost"].iloc[4] == pytest.approx(dearer.cost)
    assert out[["cost", "Q", "r", "crashed_days_1"]].iloc[2:4].isna().all(axis=None)


def test_the_columns_do_not_depend_on_what_was_solved():
    frame = pd.DataFrame({"demand": [600, -1], "out_of_control_probability": [0, 0]})
    names = [
        list(lw.optimize_batch(f, frame.iloc[rows], f.example, details=True))
        for rows in ([0], [1], [])
    ]
    assert names[0] == names[1] == names[2]
    assert {"cost_holding", "dual_setup_limit", "binding", "segment"} <= set(names[0])


def test_a_blank_without_a_default_is_invalid():
    defaults = {key: value for key, value in f.example.items() if key != "demand"}
    out = lw.optimize_batch(f, pd.DataFrame({"demand": pd.array([600, None], "Int64")}), defaults)
    assert list(out["status"]) == ["optimal", "invalid"]
    assert "demand is missing" in out["message"][1]


def test_a_rows_lead_time_replaces_the_default_one():
    rows = [
        {},
        {"lead_time": 5},
        {"normal_days_1": 14, "minimum_days_1": 14, "crash_cost_1": 1},
        {"crash_cost_3": 0},
        {"lead_time_components": [(7, 7, 1), (14, 14, 1)]},
        {"lead_time": 5, "normal_days_1": 14, "minimum_days_1": 14, "crash_cost_1": 1},
        {"normal_days_4": 14},
    ]
    out = lw.optimize_batch(f, pd.DataFrame(rows), f.example)
    assert out["L"][:5].tolist() == [4, 5, 2, 3, 3]
    assert "both given" in out["message"][5]
    assert "minimum_days_4 is missing" in out["message"][6]


@pytest.mark.parametrize(
    ("columns", "defaults", "words"),
    [
        (["holdng_cost"], f.example, "holding_cost"),
        (["demand", "Demand"], f.example, "two columns"),
        (["demand"], f.example | {"setup_cost": -1}, "setup_cost is -1"),
        (["demand"], f.example | {"setup_cst": 1}, "setup_cost"),
        (["demand"], {}, "demand_std is missing"),
    ],
)
def test_a_table_that_no_row_can_mend_is_refused(columns, defaults, words):
    with pytest.raises(lw.InputError, match=words):
        lw.optimize_batch(f, pd.DataFrame([[1] * len(columns)], columns=columns), defaults)


def test_defaults_of_another_formulation_are_passed_over_with_a_warning():
    with pytest.warns(UserWarning, match="fill_rate"):
        out = lw.optimize_batch(f, pd.DataFrame(index=[0]), f.example | {"fill_rate": 0.9})
    assert out["status"][0] == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_row_is_the_same_whatever_its_neighbours(name):
    g = lw.formulation(name)
    frame = random_items(g, 240, 30, seed=4, most_components=4)
    whole = lw.optimize_batch(g, frame)
    assert (whole["status"] == "optimal").all()
    shuffled = lw.optimize_batch(g, frame.sample(frac=1, random_state=0), chunk_size=13)
    pd.testing.assert_frame_equal(shuffled.sort_index(), whole, rtol=1e-6, atol=1e-9)
    for row in range(0, 240, 12):
        alone = lw.optimize(g, params_of(frame, row))
        assert (alone.cost, alone.values["Q"]) == pytest.approx(
            tuple(whole.loc[row, ["cost", "Q"]])
        )


@pytest.mark.slow
def test_rows_without_an_optimum_are_isolated():
    def edit(m):
        m.storage = pyo.Constraint(expr=m.Q + m.safety_stock <= m.capacity)
        m.least = pyo.Constraint(expr=m.Q >= 30)
        m.cost_terms["odd"] = pyo.sqrt(m.oddity) * m.Q

    g = f.extend(edit, parameters={"capacity": 1000.0, "oddity": 0.0})
    frame = pd.DataFrame({"capacity": [1000, 20, 1000, 1000], "oddity": [0, 0, -1, 0]})
    out = lw.optimize_batch(g, frame, f.example)
    assert list(out["status"]) == ["optimal", "infeasible", "failed", "optimal"]
    assert "storage" in out["message"][1]
    assert "least" in out["message"][1]
    assert "odd" in out["message"][2]
    np.testing.assert_allclose(out["cost"], [2806.114, np.nan, np.nan, 2806.114], atol=5e-4)


def test_progress_counts_every_row():
    counts = []
    frame = pd.DataFrame({"demand": [600, -1, 700, 800]})
    lw.optimize_batch(f, frame, f.example, chunk_size=2, progress=counts.append)
    assert counts == [1, 2, 1]
