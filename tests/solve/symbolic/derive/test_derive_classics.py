"""Derived formulas against the textbook ones, for models as an analyst would write them."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import sympy
from derived import (
    BASIC,
    EOQ,
    A,
    D,
    P,
    W,
    applies,
    case_of,
    derived,
    h,
    is_same,
    own,
    p,
    values_of,
)  # fmt: skip
from pytest import approx
from scipy.stats import norm

import lotwise as lw

pytestmark = pytest.mark.slow


def test_harris():
    (case,) = derived(EOQ).cases
    assert case.closed and case.binding == () and case.condition is sympy.true
    assert case.status == "checked" and case.checked > 50
    assert is_same(case.formulas["Q"], sympy.sqrt(2 * D * A / h))
    assert is_same(case.formulas["cost"], sympy.sqrt(2 * D * A * h))


def test_a_storage_limit_binds_exactly_when_it_is_below_the_eoq():
    d = derived(EOQ.extend(lw.pieces.add_storage_limit, {"storage_capacity": 120}))
    free, full = case_of(d), case_of(d, "storage")
    assert full.formulas["Q"] == W
    assert sympy.expand(full.formulas["storage"] - (A * D / W**2 - h / 2)) == 0
    for room in (154, 155):  # the EOQ is 154.9
        item = BASIC | {"storage_capacity": room}
        assert applies(full, item) == (room == 154) and applies(free, item) == (room == 155)


def production(m):
    m.Q = pyo.Var(domain=pyo.NonNegativeReals, initialize=100)
    m.b = pyo.Var(domain=pyo.NonNegativeReals, initialize=10)
    swing = m.Q * (1 - m.demand / m.production_rate)
    stock = (m.holding_cost * (swing - m.b) ** 2 + m.backorder_cost * m.b**2) / (2 * swing)
    m.total = pyo.Objective(expr=m.setup_cost * m.demand / m.Q + stock)
    m.room = pyo.Constraint(expr=swing - m.b <= m.storage_capacity)


def test_backorders_with_a_finite_rate_and_a_storage_limit():
    f = own(production, **BASIC, production_rate=2500, backorder_cost=14, storage_capacity=80)
    d = derived(f)
    assert [case.binding for case in d.cases] == [(), ("room",)]
    share = 1 - D / P
    assert is_same(d.cases[0].formulas["Q"], sympy.sqrt(2 * D * A * (h + p) / (h * p * share)))
    # With the peak at W, the cost is (2 A D share + (h + p) W^2) / (2 swing) + p swing / 2 - p W.
    swing = sympy.sqrt((2 * A * D * share + (h + p) * W**2) / p)
    assert is_same(d.cases[1].formulas["Q"], swing / share)
    assert dict(d.dropped)["b >= 0",] == "the multiplier of b >= 0 would be negative"
    table = lw.cross_check(d.formulation, samples=60)
    assert set(table["verdict"]) == {"agrees"} and table["compared"].sum() == 60


def porteus(m):
    lw.pieces.add_lot_size(m)
    lw.pieces.add_setup_investment(m)
    lw.pieces.add_quality_investment(m)
    m.cost_terms["setup"] = m.demand * m.A / m.Q
    m.cost_terms["stock"] = (m.holding_cost + m.defect_cost * m.demand * m.eta) * m.Q / 2
    lw.pieces.add_storage_limit(m)


def test_porteus_with_a_storage_limit():
    item = BASIC | {"capital_rate": 0.12, "setup_investment": 2500, "quality_investment": 300}
    item |= {"out_of_control_probability": 4e-4, "defect_cost": 25, "storage_capacity": 110}
    d = derived(own(porteus, **item))
    assert len(d.cases) == 8 and all(c.closed and c.status == "checked" for c in d.cases)
    # Porteus (1986): with both investments, Q = 2 i (b - B) / h and A = i b Q / D.
    assert [c.binding for c in d.cases if applies(c, item)] == [()]
    values = values_of(case_of(d), item)
    assert (values["Q"], values["A"]) == approx((88, 300 * 88 / 900))


def newsvendor(m):
    lw.pieces.add_decision(m, "S", domain=pyo.Reals, start=m.mu)
    short = m.sigma * lw.pieces.normal_loss((m.S - m.mu) / m.sigma)
    m.cost_terms["all"] = m.under * short + m.over * (m.S - m.mu + short)


def scarf(m):
    lw.pieces.add_decision(m, "S", domain=pyo.Reals, start=m.mu)
    short = (pyo.sqrt(m.sigma**2 + (m.S - m.mu) ** 2) - (m.S - m.mu)) / 2
    m.cost_terms["all"] = m.under * short + m.over * (m.S - m.mu + short)


@pytest.mark.parametrize(
    ("model", "deviations"), [(newsvendor, norm.ppf(0.9)), (scarf, (3 - 1 / 3) / 2)]
)
def test_the_critical_fractile_and_scarfs_rule(model, deviations):
    item = {"mu": 70, "sigma": 12, "under": 9, "over": 1}
    (case,) = derived(own(model, **item)).cases
    assert case.closed and case.status == "checked"
    assert values_of(case, item)["S"] == approx(70 + 12 * deviations)


def monopoly(m):
    m.price = pyo.Var(domain=pyo.NonNegativeReals, initialize=20)
    m.profit = pyo.Objective(expr=(m.price - m.c) * (m.a - m.b * m.price), sense=pyo.maximize)


def test_a_profit_is_maximised_and_undeclared_ranges_are_stated():
    d = derived(own(monopoly, a=900, b=15, c=8))
    text = repr(d)
    assert "Maximise" in text and "profit = (a - b c)" in text and "b > 0" in text
    best = lw.optimize(d.formulation, {"a": 900, "b": 15, "c": 8}, method="analytical")
    assert (best.values["price"], best.objective) == approx((34, 26 * 390))
    # With b < 0 the same formula gives the least profit.
    other = lw.optimize(d.formulation, {"a": -900, "b": -15, "c": 8}, method="analytical")
    assert other.status == "not_applicable" and "derived for a > 0" in other.message


def shared_room(m):
    m.Q = pyo.Var(m.goods, domain=pyo.PositiveReals, initialize=50)
    m.cost_terms["all"] = sum(m.setup_cost * m.d[i] / m.Q[i] + 3 * m.Q[i] for i in m.goods)
    m.room = pyo.Constraint(expr=sum(m.w[i] * m.Q[i] for i in m.goods) <= m.storage_capacity)


def test_a_shared_limit_leaves_one_equation_in_its_multiplier():
    item = {"setup_cost": 80, "storage_capacity": 400, "d": [900, 400, 100], "w": [1, 2, 3]}
    indexed = [lw.Parameter(name, index="goods", above=0) for name in "dw"]
    names = ["setup_cost", "storage_capacity", *indexed]
    d = derived(lw.Formulation("shared", shared_room, parameters=names, example=item))
    case = case_of(d, "room")
    assert case.unknowns == ("room",) and len(case.equations) == 1 and not case.closed
    demand, size, price = map(sympy.Symbol, ("d[2]", "w[2]", "room"))
    assert is_same(case.formulas["Q[2]"], sympy.sqrt(A * demand / (3 + price * size)))  # Hadley
    best = lw.optimize(d.formulation, item, method="analytical")
    assert best.cost == approx(lw.optimize(d.formulation, item).cost, rel=1e-9)
    two = lw.optimize(d.formulation, item | {"d": [9, 4], "w": [1, 2]}, method="analytical")
    assert two.status == "not_applicable" and "other members" in two.message


def joint(m):
    lw.pieces.add_lot_size(m)
    lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers)
    m.cost_terms["orders"] = (m.setup_cost + m.S / m.n) * m.demand / m.Q
    m.cost_terms["stock"] = (m.holding_cost + m.vendor * (m.n - 1)) * m.Q / 2


def test_an_integer_is_given_in_the_formulas_and_searched_in_the_solution():
    d = derived(own(joint, **BASIC, S=700, vendor=2))
    assert d.given == ("n",)
    setups = np.geomspace(1, 1e9, 25)
    out = lw.optimize_batch(
        d.formulation, pd.DataFrame({"S": setups}), BASIC | {"vendor": 2}, method="analytical"
    )
    # Goyal (1976): n (n - 1) <= S (h - v) / (A v) <= n (n + 1).
    assert list(out["n"]) == [math.ceil((math.sqrt(1 + S / 10) - 1) / 2) for S in setups]


def decay(m):
    lw.pieces.add_decision(m, "T", start=0.3)
    lw.pieces.add_decision(m, "U", start=0.3)
    m.cost_terms["all"] = m.a / m.T + m.b / m.U + (m.T + m.U) * pyo.exp(m.T + 2 * m.U)


def test_two_equations_without_a_formula_are_solved_numerically():
    d = derived(own(decay, a=2, b=3))
    (case,) = d.cases
    assert case.unknowns == ("T", "U") and len(case.equations) == 2 and d.complete
    table = lw.cross_check(d.formulation, samples=30)
    assert set(table["verdict"]) == {"agrees"} and table["compared"].sum() == 30


def double_well(m):
    m.x = pyo.Var(bounds=(m.low, m.high), initialize=3)
    m.cost_terms["all"] = -((m.x - m.centre) ** 2)


def test_where_two_cases_hold_the_condition_picks_the_cheaper():
    ranges = [lw.Parameter("low", above=0, below=2), lw.Parameter("high", above=4), "centre"]
    item = {"low": 1, "high": 5, "centre": 3}
    d = derived(lw.Formulation("ends", double_well, parameters=ranges, example=item))
    assert "concave in x" in dict(d.dropped)[()]
    low, high = case_of(d, "lower bound of x"), case_of(d, "upper bound of x")
    for centre, far in ((2.5, high), (3.5, low)):  # both ends are local minima
        assert [c for c in d.cases if applies(c, item | {"centre": centre})] == [far]
    assert "may hold too" in " ".join(repr(d).split())


def runaway(m):
    lw.pieces.add_decision(m, "x", start=1)
    m.cost_terms["all"] = m.a * m.x**2 - m.x - m.x**3 / 100


def test_a_local_minimum_of_a_cost_without_a_floor_is_declined():
    d = derived(own(runaway, a=1))
    best = lw.optimize(d.formulation, {"a": 1}, method="analytical")
    assert best.status == "not_applicable" and "local" in best.message


def two_limits(m):
    lw.pieces.add_lead_time_crashing(m)
    lw.pieces.add_decision(m, "x", start=1)
    m.cost_terms["all"] = m.crash_cost - m.gain * m.x + 10 * m.L
    m.first = pyo.Constraint(expr=m.x <= m.L)
    m.second = pyo.Constraint(expr=m.x <= m.cap)


def test_the_best_lead_time_may_be_where_two_limits_meet():
    item = {"gain": 20, "cap": 3.3, "lead_time_components": [(35, 14, 0.5)]}
    d = derived(own(two_limits, **item))
    assert all(case.concave for case in d.cases)
    # The slope in L is -3.5 + 10 - 20 below the cap, and -3.5 + 10 above it.
    assert lw.optimize(d.formulation, item, method="analytical").values["L"] == approx(3.3)


def named_cost(m):
    m.Q = pyo.Var(domain=pyo.PositiveReals)
    m.cost = pyo.Expression(expr=m.a / m.Q + m.Q**2 / 4)
    m.total = pyo.Objective(expr=m.cost)


def test_an_expression_may_be_called_cost_and_a_cube_root_stays_whole():
    d = derived(own(named_cost, a=4))
    values = values_of(d.cases[0], {"a": 4})
    assert (values["Q"], values["cost"]) == approx((2, 3))  # Q^3 = 2 a
    assert "Q = (2 a)^(1/3)" in repr(d)


def test_the_multiplier_of_a_budget_has_the_textbooks_closed_form():
    def shared(m):
        x, y, z = (lw.pieces.add_decision(m, name, start=50) for name in "xyz")
        value = 3 * x + 5 * y + m.price * z
        m.cost_terms["all"] = m.a / x + m.b / y + m.c / z + m.rate * value / 2
        m.budget = pyo.Constraint(expr=value <= m.money)

    item = {"a": 4000, "b": 9000, "c": 700, "price": 2, "rate": 0.2, "money": 900}
    case = case_of(derived(own(shared, **item)), "budget")
    roots = sum((2 * setups * price) ** 0.5 for setups, price in ((4000, 3), (9000, 5), (700, 2)))
    assert case.closed and case.status == "checked"
    assert values_of(case, item)["budget"] == pytest.approx(((roots / 900) ** 2 - 0.2) / 2)
