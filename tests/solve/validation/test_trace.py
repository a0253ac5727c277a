"""The papers' algorithms as printed, against the papers' tables and against the optimum."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES

import lotwise as lw
from lotwise.cli import main
from lotwise.formulations.papers import printed_parts

CHANG, CHUANG, SARKAR, NASRI, JOU = map(lw.formulation, NAMES)
TWO_MINIMA = {
    "demand": 326, "demand_std": 3.4, "setup_cost": 3750, "ordering_cost": 12.3, "defect_cost": 7.8,
    "out_of_control_probability": 0.000324, "production_rate": 10700, "purchase_cost": 41.6,
    "production_cost": 43.9, "holding_rate": 0.39, "interest_rate": 0.274, "safety_factor": 0.41,
    "crash_coefficient": 136, "crash_exponent": 1.73,
}  # fmt: skip


def traced(f, **changes):
    options = {name: changes.pop(name) for name in f.choices if name in changes}
    return lw.trace(f.with_options(**options), f.example | changes)


def rows(table, step):
    return table[table["step"] == step]


def result(table):
    return rows(table, "result").iloc[-1]


def test_changs_table_2():
    table = traced(CHANG, fill_rate=0.995)
    costed = rows(table, "4")
    assert list(costed["L"]) == [8, 6, 4, 3]
    assert list(costed["cost"]) == pytest.approx([4672.30, 4230.69, 3765.61, 3601.21], abs=5e-3)
    assert list(costed["k"]) == pytest.approx([4.335, 4.170, 3.932, 3.598], abs=5e-4)
    assert list(costed["r"].round()) == [178, 141, 101, 78]
    assert list(table.loc[table["L"] == 8, "step"]) == ["1", "2(iii)", "4"]  # only there is A = A0
    assert (result(table)["L"], result(table)["excess_pct"]) == (3, 0)


@pytest.mark.parametrize(
    ("setup", "quality", "step", "cost"),
    [
        (False, True, "2(iii)", 2927.998),  # printed as 2929.75; see the errata
        (True, False, "2(ii)", 3208.80),
        (False, False, "3", 3360.11),
    ],
)
def test_changs_table_4(setup, quality, step, cost):
    table = traced(CHANG, reduce_setup=setup, improve_quality=quality)
    assert table["step"][0] == step
    assert result(table)["cost"] == pytest.approx(cost, abs=5e-3)


def test_chang_can_end_at_a_negative_safety_factor():
    table = traced(CHANG, fill_rate=0.89)  # by (20), k < 0 once 2 tau Q > sigma sqrt(L)
    end = result(table)
    assert 2 * 0.11 * end["Q"] > 7 * math.sqrt(end["L"]) and end["k"] < 0
    assert math.isnan(end["excess_pct"])
    assert "not feasible: it breaks k >= 0" in table.attrs["summary"][0]


def test_chuangs_first_pass_by_hand():
    first = traced(CHUANG).iloc[0]  # L = 8, G(0) = 0.3989, gamma = 16
    Q = math.sqrt(2 * 600 * (200 + 50 * 7 * math.sqrt(8) * 0.3989) / 16)
    assert (first["Q"], first["A"]) == pytest.approx((Q, 580 * Q * 0.8 / 600), rel=1e-4)
    assert math.erfc(first["k"] / 2**0.5) / 2 == pytest.approx(16 * Q / 30_000, rel=1e-4)


@pytest.mark.parametrize(
    ("changes", "Q", "L", "cost"),
    [
        ({"backorder_fraction": 0}, 87, 4, 4210),
        ({"backorder_fraction": 1}, 77, 6, 4044),
        ({"backorder_fraction": 1, "reduce_setup": False}, 136, 4, 4319),
        ({"backorder_fraction": 0, "distribution": "distribution_free"}, 166, 3, 5586),
        ({"backorder_fraction": 1, "distribution": "distribution_free"}, 127, 4, 4633),
    ],
)
def test_chuangs_tables_2_and_3(changes, Q, L, cost):
    end = result(traced(CHUANG, **changes))
    assert (end["L"], end["excess_pct"]) == (L, 0)
    assert end["Q"] == pytest.approx(Q, abs=1)
    assert end["cost"] == pytest.approx(cost, abs=2)  # the paper reads G(k) from a table


def test_chuang_repeats_the_iteration_if_the_setup_cost_comes_out_too_high():
    table = traced(CHUANG, setup_cost=40)
    assert rows(table, "1").iloc[-1]["A"] > 40
    assert set(rows(table, "2(ii)")["A"]) == {40}
    assert result(table)["excess_pct"] == 0


@pytest.mark.parametrize(
    ("distribution", "why"), [("normal", "(13)"), ("distribution_free", "(19)")]
)
def test_chuang_breaks_down_if_shortages_are_cheap(distribution, why):
    table = traced(CHUANG, shortage_cost=1, distribution=distribution)  # h Q (1 - Mp) > D pi
    broken = table[table["note"].str.startswith("breaks down")]
    assert list(broken["L"]) == [8, 6, 4, 3] and all(why in note for note in broken["note"])
    assert "gives no policy" in table.attrs["summary"][0]
    assert table.iloc[-1]["k"] == 0


@pytest.mark.parametrize(
    ("options", "lots", "costs"),
    [
        ({}, [68.70, 71.59, 81.31, 98.52], [2874.08, 2807.62, 2806.08, 2962.25]),
        (
            {"distribution": "distribution_free"},
            [128.73, 122.30, 118.87, 126.13],
            [3932.24, 3709.82, 3500.73, 3503.49],
        ),
        (
            {"reduce_setup": False},
            [115.24, 115.80, 119.10, 127.18],
            [3104.90, 3028.78, 2990.97, 3088.84],
        ),
    ],
)
def test_sarkars_tables_3_and_4(options, lots, costs):
    costed = rows(traced(SARKAR, **options), "cost")
    assert list(costed["Q"]) == pytest.approx(lots, abs=0.01)
    # Table 3 is low by 0.03 to 0.07, as if the density had 3.142 for pi; see the errata.
    least, most = (-0.005, 0.005) if "distribution" in options else (0.025, 0.075)
    assert (costed["cost"] - costs).between(least, most).all()


@pytest.mark.parametrize(
    ("changes", "step"),
    [
        ({"out_of_control_probability": 1e-5}, "condition 2"),
        ({"setup_cost": 40}, "condition 3"),
        ({"setup_cost": 40, "out_of_control_probability": 0}, "condition 4"),
        ({"backorder_sensitivity": 0}, "free"),
    ],
)
def test_sarkars_four_conditions(changes, step):
    table = traced(SARKAR, **changes)
    assert table["step"][rows(table, "cost").index[0] - 1] == step
    assert result(table)["excess_pct"] == 0


def test_nasris_tables_1_and_2():
    table = traced(NASRI)
    assert list(table["Q"][:3]) == pytest.approx([934.75, 996.44, 969.14], abs=5e-3)
    assert list(table["cost"][:3]) == pytest.approx([6231.64, 7308.25, 7248.16], abs=5e-3)
    assert result(table)["excess_pct"] == 0
    short = traced(NASRI, lead_time_max=3)
    assert rows(short, "improved")["V"].item() == pytest.approx(0.00038230, abs=5e-9)
    assert result(short)["Q"] == pytest.approx(961.62, abs=5e-3)


def test_jous_table_1_needs_the_corrected_reading():
    table = traced(JOU)
    assert "no Q" in table["note"][0] and table["reading"][0] == "printed"
    tried = rows(table, "2-4")
    assert list(tried["m"]) == [1, 2, 3, 4]
    assert list(tried["Q"].round()) == [304, 173, 124, 97]
    assert list(tried["cost"]) == pytest.approx([30450.6, 28628.6, 28422.7, 28634.8], rel=1e-5)
    assert (result(table)["m"], result(table)["excess_pct"]) == (3, 0)


def test_jou_stops_at_the_first_of_two_minima():
    table, best = lw.trace(JOU, TWO_MINIMA), lw.optimize(JOU, TWO_MINIMA, "analytical")
    end = result(table)
    assert end["m"] == 1 < best.values["m"]
    assert end["excess_pct"] == pytest.approx(100 * (end["cost"] / best.cost - 1))
    assert "% above" in table.attrs["summary"][1]


def test_a_model_without_an_optimum_says_so():
    table = traced(JOU, demand_std=0)
    assert "(8) has no value" in table["note"][0]
    assert table["note"].iloc[-1].startswith("unbounded")


def test_a_lead_time_that_breaks_down_is_left_out_and_counted():
    table = traced(CHANG, lead_time_components=[[28, 0, 50]])  # (20) divides by sqrt(L)
    assert "no finite k" in table.loc[table["L"] == 0, "note"].iloc[-1]
    assert "1 lead times, out of 2" in result(table)["note"]


@pytest.mark.parametrize(("f", "text"), [(CHUANG, "after 3 iterations"), (JOU, "falls at m = 3")])
def test_an_iteration_has_a_cap(f, text, monkeypatch):
    monkeypatch.setattr(printed_parts, "MOST_ITERATIONS", 3)
    table = traced(f)
    assert any(text in note for note in table["note"])
    assert math.isnan(result(table)["cost"])


@pytest.mark.slow
@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([CHANG, CHUANG, SARKAR, NASRI, JOU]), st.data())
def test_a_feasible_end_has_the_models_cost_and_never_beats_the_optimum(f, data):
    varied = ("demand", "demand_std", "setup_cost", "holding_cost", "capital_rate")
    changes = {n: f.example[n] * data.draw(st.floats(0.3, 3)) for n in varied if n in f.example}
    end = result(traced(f, **changes))
    if not math.isnan(end["model_cost"]):
        assert end["cost"] == pytest.approx(end["model_cost"], rel=1e-9)
        assert end["excess_pct"] >= 0
    else:
        assert "not feasible" in end["note"] or "breaks down" in end["note"]


def test_what_the_paper_does_not_cover_is_refused():
    with pytest.raises(lw.InputError, match="no algorithm for distribution='normal'"):
        traced(CHANG, distribution="normal")
    extended = CHANG.extend(lambda m: m.add_component("cap", pyo.Constraint(expr=m.Q <= 100)))
    with pytest.raises(lw.InputError, match="does not solve an extended model"):
        lw.trace(extended, CHANG.example)
    with pytest.raises(lw.ParameterError, match="demand"):
        traced(CHANG, demand=-1)


def test_an_extension_may_bring_its_own_algorithm():
    def guess(p):
        yield {"step": "result", "Q": 100, "k": 3, "A": p.setup_cost, "eta": 1e-5, "L": 4}

    mine = CHANG.extend(lambda m: None, algorithm=guess)
    assert result(lw.trace(mine, mine.example))["excess_pct"] > 0
    with pytest.raises(lw.ModelError, match="yields no row"):
        lw.trace(CHANG.extend(lambda m: None, algorithm=lambda p: []), CHANG.example)


def test_the_command(capsys, tmp_path):
    assert main(["trace", "defective_lots", "-o", str(tmp_path / "steps.csv")]) == 0
    assert "the optimum." in capsys.readouterr().out
    assert list(pd.read_csv(tmp_path / "steps.csv")["step"][-2:]) == ["result", "optimum"]
    assert main(["trace", "service_level", "--set", "fill_rate=0.89"]) == 1
    assert "not feasible" in capsys.readouterr().out
    assert main(["trace", "service_level", "--set", "distribution=normal"]) == 2
