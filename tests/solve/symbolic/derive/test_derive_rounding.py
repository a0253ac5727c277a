"""Derived solutions where digits cancel, a coefficient is 0, or a decision has no effect."""

import dataclasses
import functools

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from derived import case_of, derived, own
from scipy.optimize import minimize_scalar
from scipy.stats import norm

import lotwise as lw
from lotwise.solve.symbolic.derive import active_sets
from lotwise.solve.symbolic.derive.numeric import optimum

pytestmark = pytest.mark.slow


def allowing_zero(name, model, **example):
    ends = {key: {"at_least" if key == name else "above": 0} for key in example}
    parameters = [lw.Parameter(key, **end) for key, end in ends.items()]
    return lw.Formulation(model.__name__, model, parameters=parameters, example=example)


def analytical(d, **changes):
    return lw.optimize(d.formulation, d.formulation.example | changes, method="analytical")


def cubic(m):
    m.x = pyo.Var(bounds=(-100, 100), initialize=1)
    m.cost_terms["all"] = m.a * m.x**3 + (m.x - m.b) ** 2 + 1


def banded(m):
    Q = lw.pieces.add_decision(m, "Q", start=100)
    m.cost_terms["all"] = m.A / Q + m.h * Q + m.c * Q**3
    m.band = pyo.Constraint(expr=(Q - m.low) * (Q - m.high) >= 0)


def newsvendor(m):
    Q = lw.pieces.add_decision(m, "Q", start=m.mu, domain=pyo.NonNegativeReals)
    sold = m.mu - m.sigma * lw.pieces.normal_loss((Q - m.mu) / m.sigma)
    m.profit = pyo.Objective(expr=(m.p - m.s) * sold - (m.c - m.s) * Q, sense=pyo.maximize)


CUBIC = allowing_zero("a", cubic, a=1e-3, b=3)
BANDED = allowing_zero("c", banded, A=1e4, h=1, c=1e-5, low=20, high=40)
NEWSVENDOR = own(newsvendor, mu=900, sigma=122, c=35.1, p=50.3, s=25)
derived_once = functools.cache(derived)


@pytest.mark.parametrize("a", [1e-3, 1e-9, 1e-13, 1e-15, 1e-18, 1e-300, 0])
def test_a_root_keeps_its_digits_as_the_leading_coefficient_vanishes(a):
    x = 3.0
    for _ in range(20):  # the fixed point of 3 a x**2 + 2 (x - 3) = 0
        x = 3 - 1.5 * a * x**2
    best = analytical(derived_once(CUBIC), a=a)
    assert best.values["x"] == pytest.approx(x, rel=1e-13)
    assert best.cost == pytest.approx(a * x**3 + (x - 3) ** 2 + 1, rel=1e-13)


@pytest.mark.parametrize("c", [1e-25, 0])
def test_without_its_cubic_term_the_lot_size_is_harriss(c):
    best = analytical(derived_once(BANDED), c=c)
    assert (best.values["Q"], best.cost) == pytest.approx((100, 200), rel=1e-12)


@pytest.mark.parametrize(("f", "changes"), [(CUBIC, {"a": 1e-15}), (BANDED, {"c": 0})])
def test_a_formula_that_fails_declines_the_item(monkeypatch, f, changes):
    """In the textbook form the first root is off by 1%. The second is 0/0, and Q = 20 is left."""
    monkeypatch.setattr(optimum, "stable_case", lambda _, case: case)
    best = analytical(derived(f), **changes)
    assert best.status == "not_applicable" and "formulas of a case" in best.message


def test_a_case_that_fails_but_would_be_dearer_declines_nothing(monkeypatch):
    """With c = 0 the free case is 0/0. Its limit, Q = 100, is banned: 95 costs 10000/95 + 95."""
    monkeypatch.setattr(optimum, "stable_case", lambda _, case: case)
    best = analytical(derived(BANDED), c=0, low=95, high=140)
    assert best.cost == pytest.approx(1e4 / 95 + 95)


def test_a_profit_of_zero_is_no_disagreement():
    """If nothing is ordered, the profit is 0 to rounding. Otherwise Q is the critical fractile."""
    d = derived(NEWSVENDOR)
    assert [case.status for case in d.cases] == ["checked", "checked"]
    assert analytical(d).values["Q"] == pytest.approx(norm.ppf(15.2 / 25.3, 900, 122), rel=1e-9)


def test_an_optimum_whose_numbers_are_all_zero_is_no_disagreement():
    def centred(m):
        m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=2)
        m.cost_terms["all"] = m.a * (pyo.exp(m.x) - m.x - 1) + (m.y - m.b) ** 2

    assert [case.status for case in derived(own(centred, a=2, b=3)).cases] == ["checked"]


@pytest.mark.parametrize("name", ["cost", "Q"])
def test_a_formula_that_just_misses_zero_is_withheld(monkeypatch, name):
    derive_case = active_sets.derive_case

    def spoiled(problem, binding):
        (case,) = derive_case(problem, binding)
        miss = sympy.Symbol("mu") * (1e-9 if name == "cost" else 1e-12) if binding else 0
        return [
            dataclasses.replace(case, formulas=case.formulas | {name: case.formulas[name] + miss})
        ]

    monkeypatch.setattr(active_sets, "derive_case", spoiled)
    assert case_of(derived(NEWSVENDOR), "Q >= 0").status == "disagrees"


def growing_shipments(m):
    """Hill (1997): n shipments, each g times the one before."""
    q = lw.pieces.add_decision(m, "q", start=50)
    n = lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers)
    g = lw.pieces.add_decision(m, "g", bounds=(1.0001, m.P / m.D), start=1.5)
    lot = q * (g**n - 1) / (g - 1)
    m.cost_terms["orders"] = (m.A1 + n * m.A2) * m.D / lot
    m.cost_terms["system"] = m.h1 * (m.D * q / m.P + (m.P - m.D) * lot / (2 * m.P))
    m.cost_terms["buyer"] = (m.h2 - m.h1) * q * (g**n + 1) / (2 * (g + 1))


HILL = own(growing_shipments, D=1000, P=3200, A1=400, A2=25, h1=4, h2=5)


@pytest.mark.parametrize("A2", [25, 2000, 3000, 5000])
def test_a_decision_without_effect_neither_refutes_nor_declines(A2):
    """Against sums over the shipments, with the best q by Harris's rule and a search for g."""

    def cost(g, n):
        sizes = g ** np.arange(n)
        lot = sizes.sum()
        holding = 4 * (1000 + 1100 * lot) / 3200 + (sizes**2).sum() / (2 * lot)
        return 2 * np.sqrt((400 + n * A2) * 1000 / lot * holding)

    searches = (minimize_scalar(cost, bounds=(1.0001, 3.2), args=(n,)).fun for n in range(1, 9))
    d = derived_once(HILL)
    assert d.complete and all(case.status == "checked" for case in d.cases)
    best = analytical(d, A2=A2)
    assert best.cost == pytest.approx(min(searches), rel=1e-9)
    assert (
        (best.values["n"] == 1) == (A2 > 25) == any("g has no effect" in w for w in best.warnings)
    )
