"""Every call reads a policy, `fix` and `bounds` in the same way, so r works wherever k does.

With a lead time of 4 weeks, r = MEAN + SPREAD * k. Expected costs come from `by_reorder_point.py`,
which writes Sarkar and Moon's cost in r and shares no code with the model.
"""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pyscipopt
import pytest
from by_reorder_point import cost
from scipy.optimize import minimize_scalar

import lotwise as lw

SARKAR = lw.formulation("variable_backorder")
CRASHABLE = SARKAR.example
ITEM = {name: value for name, value in CRASHABLE.items() if name != "lead_time_components"}
ITEM["lead_time"] = 4
MEAN, SPREAD = 4 * ITEM["demand"] / 52, 2 * ITEM["demand_std"]
NO_INVESTMENT = SARKAR.with_options(reduce_setup=False, improve_quality=False)
TOO_DEAR = {"setup_investment": 1e12, "quality_investment": 1e12}  # so none is made
R = 65
K = (R - MEAN) / SPREAD
pytestmark = pytest.mark.slow


def least(item=ITEM, r=R, weeks=4):
    """The best lot size and its cost."""
    best = minimize_scalar(
        lambda Q: float(cost(SARKAR, item, Q, r, weeks)), bounds=(5, 900), options={"xatol": 1e-9}
    )
    return best.x, best.fun


def best_policy():
    """With the investments at their closed forms."""
    Q, rate = least()[0], ITEM["capital_rate"]
    A = rate * ITEM["setup_investment"] * Q / ITEM["demand"]
    eta = 2 * rate * ITEM["quality_investment"] / (ITEM["defect_cost"] * ITEM["demand"] * Q)
    return {"Q": Q, "A": A, "eta": eta, "L": 4}


def close(expected, rel=1e-8):
    return pytest.approx(expected, rel=rel)


in_k_and_r = pytest.mark.parametrize("held", [{"k": K}, {"r": R}], ids=["k", "r"])


@in_k_and_r
def test_optimize(held):
    ((name, value),) = held.items()
    for restriction in ({"fix": held}, {"bounds": {name: (None, value)}}):
        solution = lw.optimize(SARKAR, ITEM, **restriction)
        assert solution.cost == close(least()[1])
        assert (solution.values["k"], solution.values["r"]) == close((K, R))


@pytest.mark.parametrize("name", ["k", "r"])
def test_a_batch_with_a_value_for_each_row(name):
    points = np.array([R, 80])
    held = points if name == "r" else (points - MEAN) / SPREAD
    out = lw.optimize_batch(SARKAR, pd.DataFrame(index=range(2)), ITEM, fix={name: held})
    assert out["cost"].tolist() == close([least(r=r)[1] for r in points])


@in_k_and_r
def test_a_shared_limit(held):
    """Two like items share the limit equally."""
    frame = pd.DataFrame({"demand": [ITEM["demand"]] * 2})
    plan = lw.optimize_shared(SARKAR, frame, "Q", 100, ITEM, fix=held)
    assert plan.cost == close(2 * float(cost(SARKAR, ITEM, 50, R, 4)), rel=1e-6)


@in_k_and_r
def test_evaluate(held):
    assert lw.evaluate(SARKAR, ITEM, best_policy() | held).cost == close(least()[1])


@in_k_and_r
def test_check_policy(held):
    check = lw.check_policy(SARKAR, ITEM, best_policy() | held)
    overall = minimize_scalar(lambda r: least(r=r)[1], bounds=(MEAN, 120)).fun
    assert check.cost == close(least()[1])
    assert check.excess_cost == pytest.approx(least()[1] - overall, abs=1e-5)
    assert check.residuals["Q"] == pytest.approx(0, abs=1e-5)


@in_k_and_r
def test_check_derivation(held):
    def check(claim):
        vary = {"holding_cost": (15, 25)}
        return lw.check_derivation(SARKAR, ITEM, claim, vary, samples=3, fix=held)

    assert check({"safety_stock": f"{R} - 4*demand/52", "k": f"{K}"}).holds
    assert not check({"safety_stock": f"{R + 1} - 4*demand/52"}).holds


@in_k_and_r
def test_check_derivative(held):
    """The holding cost is the rate times the stock, so its slope in the rate is that stock."""

    def check(r):
        claim = {
            "holding_cost": f"Q/2 + {r} - 4*demand/52 + expected_shortage*(1 - backorder_fraction)"
        }
        return lw.check_derivative(SARKAR, ITEM, claim, {"Q": (50, 200)}, samples=5, fix=held)

    assert check(R).holds
    assert not check(R + 1).holds


def test_a_derivative_in_r_is_that_in_k_over_the_spread():
    vary = {"r": (50, 90)}
    for name, slope in (("k", SPREAD), ("r", 1)):
        claim = {name: f"{slope}"}
        assert lw.check_derivative(SARKAR, ITEM, claim, vary, of="safety_stock", samples=5).holds


def test_a_held_r_stays_put_while_the_lead_time_moves():
    """The safety stock is r less the demand of L weeks; for a held k it rises with L instead."""

    def holds(held):
        claim, vary = {"L": "-demand/52"}, {"L": (3.1, 3.9)}
        options = {"of": "safety_stock", "samples": 5, "fix": held}
        return lw.check_derivative(SARKAR, CRASHABLE, claim, vary, **options).holds

    assert holds({"r": R})
    assert not holds({"k": K})


@pytest.mark.parametrize(("name", "ends"), [("k", (0.5, 3)), ("r", (55, 90))])
def test_check_convexity(name, ends):
    """The expected shortage is strictly convex in the reorder point."""
    options = {"of": "expected_shortage", "samples": 5}
    assert lw.check_convexity(SARKAR, ITEM, name, {name: ends}, **options).holds
    assert not lw.check_convexity(SARKAR, ITEM, name, {name: ends}, concave=True, **options).holds
    held = {name: ends[0]}
    assert lw.check_convexity(SARKAR, ITEM, "Q", {"Q": (50, 90)}, samples=5, fix=held).holds


@in_k_and_r
def test_derive(held):
    derivation = lw.derive(NO_INVESTMENT, ITEM, given=list(held))
    assert derivation.complete and set(held) <= set(derivation.given)
    found = lw.optimize(derivation.formulation, ITEM, "analytical", fix=held | {"L": 4})
    assert found.cost == close(least(ITEM | TOO_DEAR)[1])


def test_export_nl_holds_r_on_every_segment(tmp_path):
    weeks = np.linspace(3, 8, 5001)
    costs = cost(SARKAR, CRASHABLE | TOO_DEAR, 80, R, weeks)
    path = lw.export_nl(NO_INVESTMENT, CRASHABLE, tmp_path / "held.nl", fix={"r": R, "Q": 80})
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParam("limits/gap", 1e-5)
    scip.setParam("limits/time", 60)
    scip.optimize()
    assert scip.getObjVal() == close(costs.min(), rel=1e-5)


@in_k_and_r
def test_certify(held):
    certificate = lw.certify(SARKAR, ITEM, fix=held)
    assert certificate.certified
    assert certificate.lower_bound == close(least()[1], rel=1e-4)


@in_k_and_r
def test_the_analyses(held):
    def at(rate):
        return least(ITEM | {"holding_cost": rate})[1]

    rate, only = ITEM["holding_cost"], {"parameters": ["holding_cost"], "fix": held}
    swept = lw.sweep(SARKAR, ITEM, {"holding_cost": [10, 30]}, fix=held)
    assert swept["cost"].tolist() == close([at(10), at(30)])
    assert lw.sensitivity(SARKAR, ITEM, [0.5], **only)["cost"].iloc[-1] == close(at(1.5 * rate))
    elasticity = (at(1.0001 * rate) - at(0.9999 * rate)) / 0.0002 / at(rate)
    assert lw.elasticities(SARKAR, ITEM, **only)["elasticity"][0] == close(elasticity, rel=1e-6)
    assert lw.compare(SARKAR, ITEM, fix=held)["cost"].min() == close(at(rate))


# Policies

PACKS = SARKAR.extend(lw.pieces.add_pack_size, {"pack_size": 20})
REST = {"A": 100, "eta": 1e-4, "L": 4}
POLICIES = {
    "k": lambda: (SARKAR, REST | {"Q": 80, "k": K}),
    "r": lambda: (SARKAR, REST | {"Q": 80, "r": R}),
    "no lead time": lambda: (SARKAR, {"A": 100, "eta": 1e-4, "Q": 80, "r": R}),
    "packs": lambda: (PACKS, REST | {"packs": 4, "k": K}),
    "Q for packs": lambda: (PACKS, REST | {"Q": 80, "r": R}),
    "whole units": lambda: (SARKAR.with_options(whole_units=True), REST | {"Q": 80, "r": R}),
    "a solution": lambda: (SARKAR, lw.optimize(SARKAR, ITEM, fix=REST | {"Q": 80, "k": K})),
    "a solution in r": lambda: (SARKAR, lw.optimize(SARKAR, ITEM, fix=REST | {"Q": 80, "r": R})),
    "a solution in packs": lambda: (
        SARKAR,
        lw.optimize(PACKS, ITEM, fix=REST | {"packs": 4, "r": R}),
    ),
    "a solution for packs": lambda: (
        PACKS,
        lw.optimize(SARKAR, ITEM, fix=REST | {"Q": 80, "r": R}),
    ),
    "an evaluation": lambda: (SARKAR, lw.evaluate(SARKAR, ITEM, REST | {"Q": 80, "r": R})),
    "a row of a table": lambda: (SARKAR, pd.Series(REST | {"Q": 80, "r": R})),
}


@pytest.mark.parametrize("make", POLICIES.values(), ids=POLICIES)
def test_evaluate_takes_every_policy_that_simulate_takes(make):
    """All are the same policy. With these investment scales, A and eta are the best for Q = 80."""
    f, policy = make()
    rate, demand = ITEM["capital_rate"], ITEM["demand"]
    item = ITEM | {
        "setup_investment": REST["A"] * demand / (80 * rate),
        "quality_investment": REST["eta"] * ITEM["defect_cost"] * demand * 80 / (2 * rate),
    }
    for found in (lw.evaluate(f, item, policy), lw.simulate(f, item, policy, years=5).formula):
        assert found.feasible
        assert (found.values["Q"], found.values["r"]) == close((80, R))
        assert found.cost == close(float(cost(SARKAR, item, 80, R, 4)))


# The search


@pytest.mark.parametrize("name", lw.formulation_names())
def test_an_extension_that_changes_nothing_runs_the_papers_search(name):
    def report_more(m):
        m.twice_the_demand = pyo.Expression(expr=2 * m.demand)

    f = lw.formulation(name)
    paper = lw.optimize(f, f.example)
    for edit in (lambda m: None, report_more):
        same = lw.optimize(f.extend(edit), f.example)
        assert same.iterations == paper.iterations > 0
        pd.testing.assert_frame_equal(same.candidates[paper.candidates.columns], paper.candidates)


def test_an_extension_that_changes_the_problem_gets_the_cautious_search():
    """The paper's cost is concave in L, so its search need not look inside a segment."""

    def prefer_five_weeks(m):
        m.cost_terms["calendar"] = 400 * (m.L - 5) ** 2

    def add_a_constant(m):
        m.cost_terms["rent"] = 1

    paper = lw.optimize(SARKAR, CRASHABLE)
    dearer = lw.optimize(SARKAR.extend(add_a_constant), CRASHABLE)
    assert dearer.cost == close(paper.cost + 1)
    assert dearer.iterations > paper.iterations

    def total(L):
        best = minimize_scalar(lambda r: least(CRASHABLE, r, L)[1], bounds=(12 * L, 150))
        return best.fun + 400 * (L - 5) ** 2

    inside = lw.optimize(SARKAR.extend(prefer_five_weeks), CRASHABLE)
    assert inside.cost == close(minimize_scalar(total, bounds=(4, 6)).fun)
