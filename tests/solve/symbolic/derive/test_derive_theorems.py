"""Theorems by case, against published thresholds, textbook procedures and IPOPT."""

import functools
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import sympy
from derived import BASIC, EOQ, applies, derived, own
from pyomo.gdp import Disjunction

import lotwise as lw
from lotwise.solve.symbolic.derive import derivation
from lotwise.solve.symbolic.derive.algebra.inequalities import Inequalities, Inequality
from lotwise.solve.symbolic.derive.algebra.signs import Signs

pytestmark = pytest.mark.slow


def credit(m):
    T = lw.pieces.add_decision(m, "T", start=0.2)
    earned = m.earns * m.D * pyo.Expr_if(T < m.M, m.M - T / 2, m.M**2 / (2 * T))
    owed = m.owes * m.D * pyo.Expr_if(T < m.M, 0, (T - m.M) ** 2 / (2 * T))
    m.cost_terms["all"] = m.S / T + m.h * m.D * T / 2 + owed - earned


def offsets(m):
    Q = lw.pieces.add_decision(m, "Q", start=100)
    excess = lw.pieces.maximum(m.a * m.D / Q + m.b * Q / 2 - m.cap, 0)
    m.cost_terms["all"] = m.A * m.D / Q + m.h * Q / 2 + m.tax * excess


def all_units(m):
    Q = lw.pieces.add_decision(m, "Q", start=100)
    price = pyo.Expr_if(Q >= m.q, m.low, m.high)
    m.cost_terms["all"] = m.A * m.D / Q + price * (m.D + m.i * Q / 2)


def rebate(m):
    m.cost_terms["fee"] = pyo.Expr_if(m.Q > m.q, 0, m.fee)


def vehicles(m):
    m.vehicle = Disjunction(expr=[[m.Q <= 100], [m.Q >= m.q]])


def tariff(m):
    m.Q.setlb(1), m.Q.setub(900)
    m.y = pyo.Var()
    m.tariff = pyo.Piecewise(
        m.y, m.Q, pw_pts=[1, 150, 900], f_rule=[1, 150, 3150], pw_constr_type="EQ"
    )
    m.cost_terms["freight"] = m.y


def entry_fee(m):
    lw.pieces.add_decision(m, "x", domain=pyo.NonNegativeReals)
    m.cost_terms["entry"] = pyo.Expr_if(m.x > 0, m.fee, 0) + (m.x - 3) ** 2


def long_runs(m):
    n = lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers)
    m.cost_terms["vendor"] = 500 * m.demand / (n * m.Q) + (n - 1) * m.Q
    m.cost_terms["fee"] = pyo.Expr_if(n * m.Q >= m.q, 0, m.fee)


MODELS = {
    "credit": own(credit, D=800, S=16, h=3, earns=1, owes=2, M=0.1),
    "offsets": own(offsets, D=500, A=100, h=2, a=3, b=3, cap=170, tax=4),
    "all_units": own(all_units, A=40, D=900, i=0.25, high=8, low=7.8, q=400),
    "rebate": EOQ.extend(rebate, {"q": 200, "fee": 90}),
    "vehicles": EOQ.extend(vehicles, {"q": 220}),
    "tariff": EOQ.extend(tariff),
    "entry_fee": EOQ.extend(entry_fee, {"fee": 8}),
    "long_runs": EOQ.extend(long_runs, {"q": 900, "fee": 90}),
}


@functools.cache
def derived_model(name):
    return derived(MODELS[name])


def items_around(f, count):
    rng = np.random.default_rng(5)
    return pd.DataFrame({x: at * 3 ** rng.uniform(-1, 1, count) for x, at in f.example.items()})


def theorem_of(d):
    return " ".join(repr(d).split()).partition("Theorem ---")[2].partition("Cases left out")[0]


@pytest.mark.parametrize("name", MODELS)
def test_the_formulas_and_their_conditions_give_ipopts_optimum_and_its_case(name):
    f, d, items = MODELS[name], derived_model(name), items_around(MODELS[name], 25)
    assert d.complete and "gave IPOPT's optimum" in theorem_of(d)
    ours, theirs = (
        lw.optimize_batch(d.formulation, items, method="analytical"),
        lw.optimize_batch(f, items),
    )
    assert set(ours["status"]) == {"optimal"} and theirs["case"].nunique() > 1
    for column in ("cost", "T" if name == "credit" else "Q"):
        assert list(ours[column]) == pytest.approx(list(theirs[column]), rel=1e-7)
    for row, best in theirs.groupby("case").head(3).iterrows():
        known = items.loc[row].to_dict() | {x: best[x] for x in d.given}
        (case,) = (case for case in d.cases if applies(case, known))
        cost = case.written_out()[sympy.Symbol("cost")].subs(
            {sympy.Symbol(x): at for x, at in known.items()}
        )
        assert float(cost) == pytest.approx(best["cost"], rel=1e-7)
        is_on_kink = name in ("offsets", "tariff") and case.binding
        assert is_on_kink or case.region == best["case"]


def test_trade_credit_has_the_threshold_of_teng_2002():
    S, D, M, h, earns = sympy.symbols("S D M h earns")
    threshold = 2 * S - D * M**2 * (h + earns)
    cases = {case.region: case.condition for case in derived_model("credit").cases}
    assert len(derived_model("credit").cases) == 2
    for region, sign in (("T >= M", 1), ("T < M", -1)):
        assert sympy.expand(cases[region].gts - cases[region].lts - sign * threshold) == 0


def test_cap_and_offset_has_three_regimes_and_compares_no_costs_in_two():
    text = theorem_of(derived_model("offsets"))
    assert "(c) Otherwise" in text and "(d)" not in text and "cost" not in text


def test_an_all_units_discount_keeps_the_textbooks_one_comparison():
    text = theorem_of(derived_model("all_units"))
    assert "Suppose that low < high" in text and "(c)" in text and "(d)" not in text
    assert "cost_2 ≤ cost_3" in text and "cost_1" not in text and "cost_4" not in text


@pytest.mark.parametrize("shift", [0, 1e-15, 1e-11, -1e-11, -1e-7])
@pytest.mark.parametrize(
    ("name", "edge", "at"),
    [
        ("credit", "M", 0.1),  # 2 S = D M^2 (h + earns)
        ("all_units", "q", (2 * 40 * 900 / (0.25 * 7.8)) ** 0.5),
        ("rebate", "q", (2 * 80 * 900 / 6) ** 0.5),
    ],
)
def test_a_policy_on_an_edge_costs_what_the_model_says(name, edge, at, shift):
    f = MODELS[name]
    item = f.example | {edge: at * (1 + shift)}
    ours = lw.optimize(derived_model(name).formulation, item, "analytical")
    policy = {x: ours.values[x] for x in ("T", "Q") if x in ours.values}
    assert ours.cost == pytest.approx(lw.evaluate(f, item, policy).cost, rel=1e-8)
    assert ours.cost == pytest.approx(lw.optimize(f, item).cost, rel=1e-8)


def test_a_region_in_which_the_cost_falls_for_ever_is_not_overlooked():
    def free_storage(m):
        lw.pieces.add_lot_size(m)
        holding = pyo.Expr_if(m.Q >= 5000, 0, m.holding_cost * m.Q / 2)
        m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + holding

    d = derivation.Derivation(own(free_storage, **BASIC))
    assert lw.optimize(d.formulation, BASIC, "analytical").status == "not_applicable"


@pytest.mark.parametrize("factor", [sympy.Rational(2, 3), sympy.Rational(21, 20)])
def test_a_theorem_with_a_wrong_threshold_is_withheld(monkeypatch, factor):
    def spoiled(*arguments, theorems=derivation.theorems):
        (theorem,) = theorems(*arguments)
        for regime in theorem.regimes:
            regime.condition = regime.condition.subs(sympy.Symbol("S"), factor * sympy.Symbol("S"))
        return [theorem]

    monkeypatch.setattr(derivation, "theorems", spoiled)
    d = derived(MODELS["credit"])
    assert not theorem_of(d) and "No theorem is stated" in repr(d)
    assert all(case.optimal_if is None for case in d.cases)


def slowly(*arguments):
    return sympy.Integer(7) ** 10**10


def test_the_time_limit_ends_a_theorem_and_keeps_the_cases(monkeypatch):
    monkeypatch.setattr(derivation, "theorems", slowly)
    real = derivation.Algebra.__call__

    def short_only_for_the_theorem(algebra, task, *others, **options):
        if getattr(task, "func", None) is slowly:
            monkeypatch.setattr("lotwise.solve.symbolic.derive.active_sets._SHARE", 0.005)
        return real(algebra, task, *others, **options)

    monkeypatch.setattr(derivation.Algebra, "__call__", short_only_for_the_theorem)
    d = lw.derive(MODELS["rebate"], time_limit=100)
    assert d.complete and "not finished within the time limit" in " ".join(repr(d).split())


def test_a_derivation_by_cases_is_pickled_whole():
    d = derived_model("all_units")
    assert repr(pickle.loads(pickle.dumps(d))) == repr(d)


def test_an_implication_is_found_only_if_it_is_true():
    x, y, z = sympy.symbols("x y z", positive=True)
    logic = Inequalities(Signs({}, {}))
    assert logic.implies(Inequality(x - y - z, False), Inequality(x - y, True))
    assert not logic.implies(Inequality(x - y, True), Inequality(x - y - z, False))
    assert not logic.implies(Inequality(x - y, False), Inequality(2 * x - 2 * y, True))
    assert sympy.expand(logic.simplest(z * (y - sympy.sqrt(x)))) == y**2 - x
    assert logic.simplest(y - z - sympy.sqrt(x)).has(sympy.sqrt(x))  # y - z may be negative
