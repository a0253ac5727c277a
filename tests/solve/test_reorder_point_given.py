"""r in place of k, and whole units for both Q and r, against the papers' costs written in r."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from by_reorder_point import cost, crashing, least_cost
from instances import QR_NAMES, params_of, random_items
from scipy.optimize import minimize

import lotwise as lw
from lotwise.cli import main

SARKAR = lw.formulation("variable_backorder")
ITEM = SARKAR.example
FIXED = {name: value for name, value in ITEM.items() if name != "lead_time_components"}
REST = {"Q": 120, "A": 100, "eta": 1e-4, "L": 4}
WEEKLY = 600 / 52
slow = pytest.mark.slow


def least_at(f, p, r):
    """The least cost over Q and L, by a derivative-free search on each segment."""
    ends = crashing(p)[0]
    ends = np.unique(np.minimum(ends, r / WEEKLY))
    return min(
        minimize(
            lambda x: float(cost(f, p, x[0], r, x[1], 1e-12)),
            [100, (low + high) / 2],
            method="Nelder-Mead",
            bounds=[(1, 1000), (low, high)],
            options={"xatol": 1e-8, "fatol": 1e-10},
        ).fun
        for low, high in pairwise(ends)
    )


@pytest.mark.slow
def test_a_policy_may_give_r():
    """r = 60 is (60 - mean) / 14 standard deviations up."""
    by_r = lw.evaluate(SARKAR, ITEM, REST | {"r": 60})
    by_k = lw.evaluate(SARKAR, ITEM, REST | {"k": (60 - 4 * WEEKLY) / 14})
    assert by_r.feasible
    assert not by_r.warnings
    assert by_r.cost == pytest.approx(by_k.cost, rel=1e-13)
    assert by_r.values == pytest.approx(by_k.values, rel=1e-13)


def test_k_counts_when_a_policy_gives_both():
    both = lw.evaluate(SARKAR, ITEM, REST | {"k": 1, "r": 70})
    assert both.values["r"] == pytest.approx(4 * WEEKLY + 14)
    assert both.warnings == ["r is 60.1538, as k implies, not 70. Leave k out to have r count."]
    assert not lw.evaluate(SARKAR, ITEM, both.values).warnings


@pytest.mark.slow
def test_an_r_below_the_mean_is_explained():
    low = lw.evaluate(SARKAR, ITEM, REST | {"r": 30})
    assert low.violations == {"k >= 0": pytest.approx(4 * WEEKLY - 30)}
    assert "below the mean demand" in low.warnings[0]
    s = lw.optimize(SARKAR, ITEM, fix={"r": 30}, warm_start=True)  # 3 weeks need 34.6
    assert s.status == "infeasible"
    assert "below the mean demand" in s.message
    assert "reorder_point" in s.message


@pytest.mark.slow
@slow
@pytest.mark.parametrize("distribution", ["normal", "gamma"])
def test_the_lead_time_stays_a_decision(distribution):
    f, points = SARKAR.with_options(distribution=distribution), [40, 60, 90]
    expected = [least_at(f, ITEM, r) for r in points]
    out = lw.optimize_batch(f, pd.DataFrame(index=range(3)), ITEM, fix={"r": points})
    np.testing.assert_allclose(out["cost"], expected, rtol=1e-9)
    assert out["r"].tolist() == points
    assert 3 < out["L"][1] < 4  # inside a segment, where no k of the papers' puts it
    assert lw.optimize(f, ITEM, fix={"r": 60}).cost == pytest.approx(expected[1], rel=1e-9)


@slow
def test_bounds_and_analyses_take_r():
    expected = least_at(SARKAR, ITEM, 60)
    capped = lw.optimize(SARKAR, ITEM, bounds={"r": (None, 60)}, warm_start=True)
    assert (capped.values["r"], capped.cost) == (60, pytest.approx(expected, rel=1e-9))
    table = lw.sweep(SARKAR, ITEM, {"r": [30, 60]})
    assert table["status"].tolist() == ["infeasible", "optimal"]
    assert table["cost"][1] == pytest.approx(expected, rel=1e-9)
    assert lw.optimize(SARKAR, ITEM, "analytical", fix={"r": 60}).status == "not_applicable"


@pytest.mark.slow
@slow
def test_certify_takes_r():
    pytest.importorskip("pyscipopt")
    proof = lw.certify(SARKAR, ITEM, gap=1e-2, fix={"r": 60})
    assert proof.certified
    assert proof.lower_bound <= least_at(SARKAR, ITEM, 60) <= proof.lower_bound * 1.011


@pytest.mark.slow
@slow
def test_fixing_r_and_k_settles_the_lead_time():
    """r = 5 weeks' demand and one standard deviation of it."""
    fix = {"r": 5 * WEEKLY + 7 * 5**0.5, "k": 1}
    assert lw.optimize(SARKAR, ITEM, fix=fix).values["L"] == pytest.approx(5, rel=1e-8)
    s = lw.optimize(SARKAR, ITEM, fix=fix | {"L": 4}, warm_start=True)
    assert s.status == "infeasible"
    assert "r follows" in s.message


@pytest.mark.slow
@slow
@pytest.mark.parametrize(("deviation", "weeks"), [(0, 4), (7, 0)])
def test_certain_demand_holds_what_r_adds(deviation, weeks):
    """No k gives this r. Nothing is short, and each unit above the mean is held all year."""
    f = SARKAR.extend(lw.pieces.add_cycle_service_level, {"cycle_service_level": 0.9})
    p = FIXED | {"demand_std": deviation, "lead_time": weeks}
    s = lw.optimize(f, p, fix={"r": 50}, warm_start=True)
    extra = 50 - weeks * WEEKLY
    assert s.cost == pytest.approx(lw.optimize(f, p, warm_start=True).cost + 20 * extra)
    assert (s.values["k"], s.values["expected_shortage"]) == (0, 0)
    assert s.values["safety_stock"] == pytest.approx(extra)
    assert lw.simulate(f, p, s, years=5).formula.values["r"] == 50


@pytest.mark.slow
@slow
def test_what_an_edit_says_of_k_still_holds():
    def careful(m):
        m.k.setlb(2)

    s = lw.optimize(SARKAR.extend(careful), ITEM, fix={"r": 80}, warm_start=True)
    assert s.values["k"] == pytest.approx(2)  # it would be 1.70


def test_an_r_that_is_not_linear_in_k_is_refused():
    def squared(m):
        m.r = pyo.Expression(expr=m.k**2)

    with pytest.raises(lw.ModelError, match="r cannot stand for k"):
        lw.optimize(SARKAR.extend(squared), ITEM, fix={"r": 4})


def small_items(f, count, seed):
    items = random_items(f, count, 4, seed, most_components=3)
    scale = np.geomspace(0.01, 0.3, count)
    return items.assign(demand=items.demand * scale, demand_std=items.demand_std * scale**0.7)


def assert_best_whole_pairs(f, paper, items, **how):
    out = lw.optimize_batch(f, items, **how)
    assert set(out["status"]) == {"optimal"}
    assert (out[["Q", "r"]] % 1 == 0).all(axis=None)
    for row, s in out.iterrows():
        p = params_of(items, row)
        longest = crashing(p)[0][-1]
        top = max(p["demand"] / 52 * longest + 4 * p["demand_std"] * longest**0.5, s.r)
        assert s.cost == pytest.approx(cost(paper, p, s.Q, s.r, s.L, 1e-8), rel=1e-8)
        least = least_cost(paper, p, np.arange(1, 2 * s.Q + 15), np.arange(top + 4), 20)[0]
        assert s.cost <= least * (1 + 1e-8)


@pytest.mark.slow
@slow
@pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
@pytest.mark.parametrize(
    ("name", "distribution"),
    list(zip(QR_NAMES, ["distribution_free", "gamma", "normal"], strict=True)),
)
@pytest.mark.parametrize(("warm_start", "count"), [(True, 12), (False, 2)])
def test_whole_units_beat_every_other_pair(name, distribution, warm_start, count):
    f = lw.formulation(name, distribution=distribution, whole_units=True)
    assert_best_whole_pairs(f, f, small_items(f, count, count), warm_start=warm_start)


@pytest.mark.slow
@slow
@pytest.mark.filterwarnings("ignore::lotwise.InputWarning")
def test_the_piece_does_the_same():
    f = SARKAR.extend(lw.pieces.add_whole_policy)
    assert_best_whole_pairs(f, SARKAR, small_items(SARKAR, 4, 0))


@pytest.mark.slow
def test_the_option_leaves_the_papers_own_choices_alone():
    whole = SARKAR.with_options(whole_units=True)
    assert whole.options == SARKAR.options | {"whole_units": True}
    assert whole.choices == SARKAR.choices  # which validate runs in every combination
    assert whole.with_options(whole_units=False).options == SARKAR.options
    assert lw.optimize(whole, ITEM, "analytical").status == "not_applicable"
    with pytest.raises(lw.InputError, match="unknown option 'whole_units'"):
        lw.formulation("vendor_buyer", whole_units=True)
    with pytest.raises(lw.ModelError, match="no reorder point"):
        lw.formulation("vendor_buyer").extend(lw.pieces.add_whole_policy).required  # noqa: B018


@pytest.mark.slow
@slow
def test_command_line(tmp_path):
    out = tmp_path / "out.csv"
    flags = ["--set", "whole_units=true", "--bound", "r=:60.5", "--warm-start", "-o", str(out)]
    assert main(["solve", "variable_backorder", *flags]) == 0
    row = pd.read_csv(out).iloc[0]
    _, lot, point = least_cost(SARKAR, ITEM, np.arange(1, 200), np.arange(61), 400)
    assert (row["Q"], row["r"]) == (lot, point)


@pytest.mark.parametrize("name", QR_NAMES)
def test_lumpy_demand_is_warned_of(name):
    """Lumps of 3**2 / 1 = 9 units are 5% of Q + r = 180."""
    f = lw.formulation(name)
    p = f.example | {"demand": 52, "demand_std": 3}
    rest = {n: v for n, v in REST.items() if n != "eta" or name != "defective_lots"}
    assert not lw.evaluate(f, p, rest | {"r": 61}).warnings
    (warning,) = lw.evaluate(f, p, rest | {"r": 59}).warnings
    assert all(word in warning for word in ("lumpy", "reorder_point", "review_period", "backtest"))


@pytest.mark.slow
@slow
def test_the_warning_marks_where_the_fill_rate_is_missed():
    """Against the simulation of gamma demand, which shares no formula with the model."""
    f = lw.formulation("service_level", distribution="normal")
    for deviation, is_lumpy in ((7, False), (20, True)):
        p = f.example | {"demand_std": deviation}
        s = lw.optimize(f, p, warm_start=True)
        table = lw.simulate(f, p, s, demand="gamma", years=1500).table
        gap = table["formula"].iloc[-1] - table["simulated"].iloc[-1]
        assert any("lumpy" in text for text in s.warnings) == is_lumpy == (gap > 0.02)
