"""Optima that one local search misses, and items on which a batch's first search fails.

The right values come from enumeration or a grid, with the lot size eliminated by hand.
"""

from collections import Counter

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from instances import QR_NAMES, random_items
from scipy.stats import norm

import lotwise as lw
from lotwise.solve.nlp.compile.program import State
from lotwise.solve.nlp.search import branching, from_bounds, local
from lotwise.solve.results import Route
from lotwise.solve.solution import solver_account

BOTH_STARTS = pytest.mark.parametrize("warm_start", [False, True])


def formulation(model, **example):
    return lw.Formulation(model.__name__, model, parameters=list(example), example=example)


def costs_of(f, items, **how):
    return lw.optimize_batch(f, pd.DataFrame(items), **how)["cost"].to_numpy()


# A bound that beats a local minimum


def hadley_whitin(m):
    Q = lw.pieces.add_decision(m, "Q", start=100)
    r = lw.pieces.add_decision(m, "r", domain=pyo.NonNegativeReals, start=m.mean)
    short = m.std * lw.pieces.normal_loss((r - m.mean) / m.std)
    m.cost_terms["all"] = m.D * (m.A + m.penalty * short) / Q + m.h * (Q / 2 + r - m.mean)


CORNER = {"D": 840, "A": 91, "h": 64, "penalty": 6.8, "mean": 150, "std": 16}
TEXTBOOK = formulation(hadley_whitin, **CORNER)


def least_on_a_grid(D, A, h, penalty, mean, std):
    r = np.linspace(0, mean + 6 * std, 40_001)
    k = (r - mean) / std
    short = std * (norm.pdf(k) - k * norm.sf(k))
    return (np.sqrt(2 * h * D * (A + penalty * short)) + h * (r - mean)).min()


@BOTH_STARTS
def test_a_bound_beats_the_local_minimum(warm_start):
    s = lw.optimize(TEXTBOOK, CORNER, warm_start=warm_start)
    assert (s.status, s.values["r"]) == ("optimal", 0)
    assert s.cost == pytest.approx(1329.5343, abs=1e-4)


@BOTH_STARTS
def test_each_row_of_a_batch_gets_the_better_of_the_two(warm_start):
    rng = np.random.default_rng(0)
    items = [{n: v * 3 ** rng.uniform(-1, 1) for n, v in CORNER.items()} for _ in range(60)]
    out = lw.optimize_batch(TEXTBOOK, pd.DataFrame(items), warm_start=warm_start)
    assert list(out["cost"]) == pytest.approx([least_on_a_grid(**i) for i in items], rel=1e-6)
    assert 10 < (out["r"] == 0).sum() < 50


@BOTH_STARTS
@pytest.mark.parametrize("start", [(1, 1), (100, 300)])
def test_a_minimum_that_the_descent_leaps_over_beats_the_bound(start, warm_start):
    def poorly_started(m):
        hadley_whitin(m)
        m.declared.starts |= dict(zip("Qr", start, strict=True))

    item = {"D": 130, "A": 48, "h": 17, "penalty": 17.6, "mean": 90, "std": 15.5}
    s = lw.optimize(formulation(poorly_started, **item), item, warm_start=warm_start)
    assert s.cost == pytest.approx(least_on_a_grid(**item), rel=1e-6) and s.values["r"] > 90


@BOTH_STARTS
def test_a_whole_lot_goes_on_beyond_the_range_in_which_it_was_found(warm_start):
    def whole_lots(m):
        hadley_whitin(m)
        m.Q.domain = pyo.PositiveIntegers
        m.declared.starts |= {"Q": 1, "r": 1}

    item = {"D": 209, "A": 70.4, "h": 2.32, "penalty": 3.2, "mean": 125.5, "std": 12.3}
    s = lw.optimize(formulation(whole_lots, **item), item, warm_start=warm_start)
    assert s.values["Q"] == 122 and s.cost == pytest.approx(least_on_a_grid(**item), rel=1e-4)


def test_one_corner_among_many_decisions_is_found():
    def with_convex_others(m):
        hadley_whitin(m)
        m.y = pyo.Var(range(6), bounds=(0, 9), initialize=1)
        m.cost_terms["others"] = sum((y - 2) ** 2 for y in m.y.values())

    f = formulation(with_convex_others, **CORNER)
    assert costs_of(f, [CORNER]) == pytest.approx(least_on_a_grid(**CORNER))


def test_many_bounds_of_a_convex_model_are_not_tried(monkeypatch):
    def bowl(m):
        m.y = pyo.Var(range(6), bounds=(0, 9), initialize=1)
        m.cost_terms["all"] = m.base + sum((y - 2) ** 2 for y in m.y.values())

    monkeypatch.setattr(from_bounds, "_started_on", lambda *_: pytest.fail("they were"))
    assert costs_of(formulation(bowl, base=1), [{"base": 3}]) == pytest.approx(3)


def two_dips(m):
    """The start lies by the dip at x = -1. The one near 1 is deeper, and short of the bound."""
    m.x = pyo.Var(bounds=(-2, 2), initialize=-1)
    m.cost_terms["all"] = 5 + (m.x**2 - 1) ** 2 - m.tilt * m.x


@BOTH_STARTS
def test_a_start_on_a_bound_descends_to_the_minimum_next_to_it(warm_start):
    s = lw.optimize(formulation(two_dips, tilt=0.5), {"tilt": 0.5}, warm_start=warm_start)
    assert s.values["x"] == pytest.approx(np.roots([4, 0, -4, -0.5]).real.max(), rel=1e-7)


@BOTH_STARTS
def test_corners_of_several_decisions_and_an_integer_are_reached_in_turn(warm_start):
    def corners(m):
        m.x = pyo.Var(range(3), bounds=(-1, 2), initialize=-0.5)
        m.n = pyo.Var(domain=pyo.PositiveIntegers, initialize=1)
        m.cost_terms["all"] = m.base + (m.n - 2.4) ** 2 - sum(x**2 for x in m.x.values())

    s = lw.optimize(formulation(corners, base=20), {"base": 20}, warm_start=warm_start)
    assert s.cost == pytest.approx(20 + 0.4**2 - 3 * 4)


# Segments whose ends show them concave


@pytest.mark.parametrize("name", QR_NAMES)
def test_passing_over_concave_segments_changes_no_cost(name, monkeypatch):
    f = lw.formulation(name)
    items = random_items(f, 1500, 30, seed=3)
    with pytest.warns(lw.InputWarning):
        screened = costs_of(f, items)
        monkeypatch.setattr(branching, "ends_can_settle", lambda model: False)
        assert screened == pytest.approx(costs_of(f, items), rel=1e-8, nan_ok=True)


# Two integers


def three_echelons(m):
    T = lw.pieces.add_decision(m, "T", start=0.1)
    n1, n2 = (lw.pieces.add_decision(m, n, domain=pyo.PositiveIntegers) for n in ("n1", "n2"))
    m.cost_terms["setup"] = (m.A0 + m.A1 / n1 + m.A2 / (n1 * n2)) / T
    m.cost_terms["holding"] = m.D * T * (m.h0 + m.h1 * (n1 - 1) + m.h2 * n1 * (n2 - 1)) / 2


def by_enumeration(D, A0, A1, A2, h0, h1, h2):
    n1, n2 = np.mgrid[1:200, 1:200].reshape(2, -1)
    setups, holding = A0 + A1 / n1 + A2 / (n1 * n2), h0 + h1 * (n1 - 1) + h2 * n1 * (n2 - 1)
    best = np.argmin(setups * holding)
    return n1[best], n2[best], np.sqrt(2 * D * setups[best] * holding[best])


CHAINS = {
    "hard": (3108.627422, 15.40225, 2711.22445, 10968.424292, 4.013601, 2.349372, 0.478816),
    "near tie": (33000, 6, 220, 6100, 1.9, 0.92, 1.4),
}


@BOTH_STARTS
@pytest.mark.parametrize("numbers", CHAINS.values(), ids=CHAINS)
def test_a_batch_finds_the_integers_that_enumeration_does(numbers, warm_start):
    item = dict(zip(["D", "A0", "A1", "A2", "h0", "h1", "h2"], numbers, strict=True))
    f = formulation(three_echelons, **item)
    row = lw.optimize_batch(f, pd.DataFrame([item]), warm_start=warm_start).iloc[0]
    assert tuple(row[["n1", "n2", "cost"]]) == pytest.approx(by_enumeration(**item), rel=1e-10)


@BOTH_STARTS
def test_whole_numbers_that_miss_a_constraint_by_a_hair_are_no_policy(warm_start):
    def disc(m):
        m.n = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers, bounds=(0, 9), initialize=1)
        m.room = pyo.Constraint(expr=m.n[1] ** 2 + m.n[2] ** 2 <= m.limit)
        m.cost_terms["all"] = 100 - 2 * m.n[1] - 3 * m.n[2]

    f = formulation(disc, limit=13)
    limits = [{"limit": 13 - short} for short in (0, 1e-9, 1e-7, 1e-5)]
    assert list(costs_of(f, limits, warm_start=warm_start)) == [87, 89, 89, 89]  # (2, 3), (1, 3)


# Constraints that fade away


def with_rows(cost, rows):
    def fading(m):
        m.x, m.y, m.z = (pyo.Var(initialize=start) for start in (2, 1, 3))
        m.rows = pyo.ConstraintList()
        for row in rows(m.x, m.y, m.z):
            m.rows.add(row)
        m.cost_terms["all"] = m.base + cost(m.x, m.y)

    return formulation(fading, base=1)


FADING = {
    "over x": lambda x, y, z: [y / x + y / x**3 == 0],
    "underflow": lambda x, y, z: [y * pyo.exp(-x) <= 0],
    "tanh": lambda x, y, z: [pyo.tanh(x) >= 1],
    "share": lambda x, y, z: [x / (1 + x) == 1],
    "through z": lambda x, y, z: [y * z == 0, z == pyo.exp(-x)],
    "beside z": lambda x, y, z: [y * pyo.exp(-x) + z <= 0, z >= 0],
}


@BOTH_STARTS
@pytest.mark.parametrize("rows", FADING.values(), ids=FADING)
def test_a_variable_that_runs_off_does_not_make_a_constraint_hold(rows, warm_start):
    """No feasible point has y = 1. Where there is an optimum, it has y = 0."""
    s = lw.optimize(with_rows(lambda x, y: (y - 1) ** 2, rows), {"base": 1}, warm_start=warm_start)
    assert s.status != "optimal" or s.cost == pytest.approx(2)


@BOTH_STARTS
def test_a_faded_variable_is_harmless_where_another_takes_up_the_rest(warm_start):
    f = with_rows(lambda x, y: (x - 50) ** 2 + y, lambda x, y, z: [y >= 5 + pyo.exp(-x)])
    assert lw.optimize(f, {"base": 1}, warm_start=warm_start).cost == pytest.approx(6)


# A second search


def spoil_warm_search(monkeypatch, state):
    real = local._explore_warm

    def spoilt(program, nodes, settings):
        real(program, nodes, settings)
        nodes.state[nodes.item == 1] = state

    monkeypatch.setattr(local, "_explore_warm", spoilt)


@pytest.mark.parametrize("state", [State.FAILED, State.INFEASIBLE])
def test_a_row_that_the_warm_search_loses_is_solved_again(state, monkeypatch):
    f, frame = lw.formulation("service_level"), pd.DataFrame({"demand": [500, 600, 700]})
    right = lw.optimize_batch(f, frame, f.example, method="analytical")["cost"]
    spoil_warm_search(monkeypatch, state)
    out = lw.optimize_batch(f, frame, f.example)
    assert list(out["cost"]) == pytest.approx(list(right), rel=1e-9)
    assert out.attrs["solved_again"] == 1
    limited = lw.optimize_batch(f, frame, f.example, ipopt_options={"max_iter": 500})
    assert (limited["status"] != "optimal").tolist() == [False, True, False]


def test_a_row_with_no_policy_is_not_solved_again():
    def cap(m):
        m.cap = pyo.Constraint(expr=m.Q**2 + m.k**2 <= -m.demand)

    f = lw.formulation("service_level").extend(cap)
    out = lw.optimize_batch(f, pd.DataFrame({"demand": [500, 600]}), f.example)
    assert set(out["status"]) == {"infeasible"} and out.attrs["solved_again"] == 0


# Who did the work


@BOTH_STARTS
def test_with_nothing_free_the_result_does_not_credit_ipopt(warm_start):
    policy = {"Q": 200, "r": 150}
    s = lw.optimize(TEXTBOOK, CORNER, fix=policy, warm_start=warm_start)
    assert s.cost == lw.evaluate(TEXTBOOK, CORNER, policy).cost
    assert "IPOPT was not called" in str(s) and "IPOPT took" not in str(s)
    assert "(ipopt)" not in str(s)
    assert "not called" not in str(lw.optimize(TEXTBOOK, CORNER, warm_start=warm_start))


def test_a_batch_counts_the_optima_that_ipopt_never_saw():
    limits = {"bounds": {"Q": (None, [1000, 20])}, "fix": {"r": 150}}
    out = lw.optimize_batch(TEXTBOOK, pd.DataFrame([CORNER] * 2), **limits)
    assert out["Q"][1] == 20 and out.attrs["nothing_free"] == 1


def test_the_account_of_a_batch_names_each_route():
    routes = Counter({Route.AS_ASKED: 5, Route.NOTHING_FREE: 2, Route.SOLVED_AGAIN: 1})
    account = solver_account(30, routes, True, {})
    assert all(part in account for part in ("30 iterations", "2 of the optima", "for 1 item"))
