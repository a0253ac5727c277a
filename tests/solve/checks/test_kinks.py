"""Convexity across kinks and jumps. Each cost's shape can be read off its formula."""

import pyomo.environ as pyo
import pytest
from derivation_models import EOQ
from pyomo.gdp import Disjunction

import lotwise as lw

QUICK = {"prove": True, "samples": 20, "time_limit": None}
SPAN = {"x": (-3, 5), "y": (-1, 1)}


def of_xy(term, *, as_output=False):
    def model(m):
        m.x, m.y = pyo.Var(initialize=2), pyo.Var(initialize=0.5)
        m.cost_terms["bowl"] = m.c * (m.x**2 + m.y**2)
        if as_output:
            m.extra = pyo.Expression(expr=m.x**2 + term(m.x, m.y))
        else:
            m.cost_terms["extra"] = term(m.x, m.y)

    return lw.Formulation("two", model, parameters={"c": 1.0}, example={"c": 1.0})


@pytest.mark.parametrize(
    ("term", "kind"),
    [
        (lambda x, y: -abs(x - 0.7), "concave kink"),
        (lambda x, y: -1e-5 * abs(x - 0.7), "concave kink"),
        (lambda x, y: abs(x + 1) + abs(x - 2) - 0.01 * abs(x - 0.7), "concave kink"),
        (lambda x, y: pyo.Expr_if(x >= 0.7, 1e-4, 0), "jump"),
        (lambda x, y: pyo.Expr_if(x >= 0.7, x - 0.7001, 0), "jump"),
    ],
)
def test_a_concave_kink_or_a_jump_refutes_convexity(term, kind):
    f = of_xy(term)
    found = lw.check_convexity(f, f.example, "x, y", SPAN, **QUICK)
    assert found.verdict == "refuted" and not found.holds and kind in found.cause
    assert found.witness["x"] == pytest.approx(0.7, abs=1e-6)
    assert lw.check_convexity(f, f.example, "x", SPAN, samples=20, where="x > 0.71").holds


@pytest.mark.parametrize(
    "term",
    [
        lambda x, y: abs(x - 0.7) + 1e6 * abs(x + y),
        lambda x, y: pyo.Expr_if(x >= 0.7, (x - 0.7) ** 2, 0),
        lambda x, y: pyo.Expr_if(x >= 5, 1, 0),  # upwards, at the very end of the range
    ],
)
def test_a_convex_kink_does_not(term):
    f = of_xy(term)
    assert lw.check_convexity(f, f.example, "x, y", SPAN, samples=20).holds


def test_only_the_named_variables_cross_an_edge():
    f = of_xy(lambda x, y: -abs(y - 0.3))
    assert lw.check_convexity(f, f.example, "x", SPAN, **QUICK).proved
    assert not lw.check_convexity(f, f.example, "y", SPAN, **QUICK).holds


def test_a_derived_value_has_kinks_of_its_own():
    for sign, is_convex in ((1, True), (-1, False)):
        f = of_xy(lambda x, y, sign=sign: sign * abs(x - 0.7), as_output=True)
        assert (
            lw.check_convexity(f, f.example, "x", SPAN, of="extra", samples=20).holds == is_convex
        )


def test_a_notch_that_the_lines_miss_is_not_proved():
    f = of_xy(lambda x, y: pyo.Expr_if(abs(x - 0.7) <= 1e-9, -1, 0))
    assert not lw.check_convexity(f, f.example, "x", SPAN, **QUICK).proved


def test_a_price_break_is_a_jump_as_a_disjunction_too():
    def prices(m):
        m.price = pyo.Var(bounds=(9, 10), initialize=10)
        m.Q.setub(1000)
        m.tier = Disjunction(expr=[[m.Q <= 150, m.price == 10], [m.Q >= 150, m.price == 9]])
        m.cost_terms["purchase"] = m.demand * m.price

    f = EOQ.extend(prices)
    found = lw.check_convexity(f, f.example, "Q", {"Q": (50, 400)}, **QUICK)
    assert found.verdict == "refuted" and "jump" in found.cause
    assert found.witness["Q"] == pytest.approx(150)


def test_the_cost_is_concave_in_the_lead_time_only_within_a_segment():
    # A day costs 0.4, 1.2 and 5 on the segments from 8 to 6 weeks, 6 to 4 and 4 to 3.
    f = lw.formulation("service_level")
    found = lw.check_convexity(f, f.example, "L", {"L": (5, 8)}, concave=True, **QUICK)
    assert found.verdict == "refuted" and found.witness["L"] == pytest.approx(6)
    assert lw.check_convexity(f, f.example, "L", {"L": (4, 6)}, concave=True, **QUICK).proved
    found = lw.check_convexity(f, f.example, "L", {}, of="crash_cost", **QUICK)
    assert found.holds and "between segments" in found.proof.reason


def test_a_condition_that_only_hides_a_kink_gives_no_proof():
    f = of_xy(lambda x, y: -abs(x - 1e6))

    def verdict(where):
        return lw.check_convexity(f, f.example, "x", {"x": (0, None)}, where=where, **QUICK).verdict

    assert verdict("x != 1000000") == verdict("abs(x - 1000000) > 0") == "undecided"
    assert verdict("1 < x and x < 900000") == "proved"
