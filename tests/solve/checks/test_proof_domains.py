"""A proof is about the model as Pyomo evaluates it: only where it has a value, and all of that."""

import math

import pyomo.environ as pyo
import pytest

import lotwise as lw

pytestmark = pytest.mark.slow
PROVE = {"prove": True, "time_limit": None, "samples": 20}
ITEM = {"p": 2}


def formulation(term):
    def model(m):
        m.u = pyo.Var(initialize=1)
        m.cost_terms["all"] = term(m)

    return lw.Formulation("small", model, parameters=[lw.Parameter("p")], example=ITEM)


def switched(test):
    """The best u is 3 where the test holds, and otherwise 8."""
    return formulation(lambda m: 4 + (m.u - pyo.Expr_if(test(m), 3, 8)) ** 2)


# Pyomo takes a number for true unless it is 0. Each of these is 0 at the given p.
NUMBERS = {
    "a Param": (lambda m: m.p, 0),
    "a difference": (lambda m: m.p - 0.75, 0.75),
    "a product": (lambda m: m.p * (m.p + 5), 0),
}


@pytest.mark.parametrize(("test", "zero"), NUMBERS.values(), ids=NUMBERS)
def test_a_number_as_a_condition_is_false_at_zero(test, zero):
    f = switched(test)
    assert lw.optimize(f, {"p": zero}).values["u"] == pytest.approx(8)

    def verdict(claim, ends):
        return lw.check_derivation(f, ITEM, {"u": claim}, {"p": ends}, **PROVE).verdict

    assert verdict("3", (-1.3, 2.9)) != "proved"
    assert verdict("3", (1, 2.9)) == "proved"
    assert verdict("3", (-1.3, -0.1)) == "proved"


# Each simplifies to something smooth, but has no value for some u in [-2, 5]. All do in [2, 5].
CANCELLING = {
    "a squared root": lambda u: pyo.sqrt(u) ** 2,
    "a product of roots": lambda u: pyo.sqrt(u) * pyo.sqrt(u),
    "a power of a power": lambda u: (u**0.5) ** 4,
    "the exponential of a logarithm": lambda u: pyo.exp(pyo.log(u)),
    "a difference of logarithms": lambda u: pyo.log(u) - pyo.log(u),
    "a cancelled factor": lambda u: u * (u - 1) / (u - 1),
    "a cancelled power": lambda u: u**3 * u**-1,
    "a reciprocal's reciprocal": lambda u: 1 / (1 / u),
}


@pytest.mark.parametrize("term", CANCELLING.values(), ids=CANCELLING)
def test_convexity_is_proved_only_where_the_model_has_a_value(term):
    f = formulation(lambda m: 9 + (m.u - m.p) ** 2 + term(m.u))
    assert not lw.check_convexity(f, ITEM, "u", {"u": (-2, 5)}, **PROVE).proved
    assert lw.check_convexity(f, ITEM, "u", {"u": (2, 5)}, **PROVE).proved


# Where it has a value, each is u.
JUST_U = {"log": lambda u: pyo.exp(pyo.log(u)), "pole": lambda u: u * (u - 1) / (u - 1)}


@pytest.mark.parametrize("term", JUST_U.values(), ids=JUST_U)
def test_a_formula_for_the_cost_is_proved_only_where_the_model_has_a_value(term):
    f, claim = formulation(lambda m: m.u**2 + term(m.u)), {"cost": "u^2 + u"}
    assert not lw.check_derivation(f, ITEM, claim, {"u": (-2, 5)}, anywhere=True, **PROVE).proved
    assert lw.check_derivation(f, ITEM, claim, {"u": (2, 5)}, anywhere=True, **PROVE).proved


@pytest.mark.parametrize("term", JUST_U.values(), ids=JUST_U)
def test_a_derivative_is_proved_only_where_the_model_has_a_value(term):
    f, claim = formulation(lambda m: m.u**2 + term(m.u)), {"u": "2*u + 1"}
    assert lw.check_derivative(f, ITEM, claim, {"u": (2, 5)}, **PROVE).proved
    assert not lw.check_derivative(f, ITEM, claim, {"u": (-2, 5)}, **PROVE).proved


def test_a_formula_needs_a_value_only_inside_its_own_case():
    f = formulation(lambda m: pyo.Expr_if(m.u >= 1, pyo.sqrt(m.u) ** 2, m.u))
    assert lw.check_derivation(
        f, ITEM, {"cost": "u"}, {"u": (-2, 5)}, anywhere=True, **PROVE
    ).proved


def decay(args, fgh, fixed):
    value = math.exp(-args[0])
    return value, [-value], [value]


def external(m):
    m.decay = pyo.ExternalFunction(fgh=decay)
    return m.decay(m.v)


OPAQUE = {
    "gamma": lambda m: lw.pieces.gamma_loss(m.v, 2, 3),
    "external": external,
    "asinh": lambda m: pyo.asinh(m.v),
}


def with_other_decision(term):
    def model(m):
        m.u = pyo.Var(bounds=(0.1, None), initialize=1)
        m.v = pyo.Var(bounds=(0.5, 9), initialize=1)
        m.cost_terms["lot"] = m.p / m.u + m.u
        m.cost_terms["other"] = (m.v - 2) ** 2 + term(m)

    return lw.Formulation("two", model, parameters=[lw.Parameter("p", above=0)], example=ITEM)


@pytest.mark.parametrize("term", OPAQUE.values(), ids=OPAQUE)
def test_a_term_that_a_claim_does_not_touch_does_not_stop_its_proof(term):
    """p / u + u has the slope 1 - p / u^2, is convex, and is least at the root of p."""
    f, vary = with_other_decision(term), {"p": (1, 4), "u": (0.5, 5), "v": (1, 3)}
    assert lw.check_derivative(f, ITEM, {"u": "1 - p/u^2"}, vary, **PROVE).proved
    assert lw.check_convexity(f, ITEM, "u", vary, **PROVE).proved
    assert lw.check_derivation(f, ITEM, {"u": "sqrt(p)"}, {"p": (1, 4)}, **PROVE).proved


@pytest.mark.parametrize("term", OPAQUE.values(), ids=OPAQUE)
def test_a_term_that_a_claim_touches_is_not_taken_for_a_constant(term):
    """The term is too small for the samples to notice, but its slope is not 0."""
    f = with_other_decision(lambda m: 1e-12 * term(m))
    check = lw.check_derivative(f, ITEM, {"v": "2*(v - 2)"}, {"v": (2.5, 3)}, **PROVE)
    assert check.holds
    assert not check.proved


@pytest.mark.parametrize(
    "term",
    [lambda m: pyo.acosh(m.v), lambda m: pyo.asin(m.v - 2), lambda m: pyo.log(m.v - 1)],
    ids=["acosh", "asin", "log"],
)
def test_a_term_without_a_value_stops_a_proof_that_does_not_touch_it(term):
    """Each has a value from v = 1 up, and none in a sliver below that."""
    f = with_other_decision(term)
    for lowest, has_value in ((1 - 1e-9, False), (1.5, True)):
        vary = {"u": (0.5, 5), "v": (lowest, 2.5)}
        assert lw.check_convexity(f, ITEM, "u", vary, **PROVE).proved == has_value
