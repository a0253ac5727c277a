"""`pieces.integral`. The right values are antiderivatives by hand, or come from QUADPACK."""

import math
import pickle
from functools import cache

import casadi as ca
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import Expr_if, exp, log, sqrt
from scipy.integrate import quad
from scipy.stats import lognorm, norm

import lotwise as lw
from lotwise.formulations.pieces import add_decision, add_output, integral, maximum, minimum
from lotwise.solve.nlp.compile.kernel import Kernel
from lotwise.solve.nlp.compile.model import reference_model

INF = math.inf


def formulation(cost, start=1.0, **example):
    def model(m):
        m.cost_terms["all"] = cost(m, add_decision(m, "x", start=start))

    return lw.Formulation("integrals", model, parameters=list(example), example=example)


def density(t, mean, std):
    return exp(-(((t - mean) / std) ** 2) / 2) / (std * math.sqrt(2 * math.pi))


# Each with its value at x, and that value's first and second derivative.
SMOOTH = {
    "moving limits": (
        lambda x: integral(lambda t: x * t, x, x**2),
        lambda x: ((x**5 - x**3) / 2, (5 * x**4 - 3 * x**2) / 2, 10 * x**3 - 3 * x),
    ),
    "singular at 0": (
        lambda x: integral(lambda t: 0.2 * t**-0.8, 0, x),
        lambda x: (x**0.2, 0.2 * x**-0.8, -0.16 * x**-1.8),
    ),
    "singular at the moving limit": (
        lambda x: integral(lambda t: 1 / sqrt(x - t), 0, x),
        lambda x: (2 * x**0.5, x**-0.5, -0.5 * x**-1.5),
    ),
    "logarithm": (
        lambda x: integral(log, 0, x),
        lambda x: (x * math.log(x) - x, math.log(x), 1 / x),
    ),
    "to infinity": (
        lambda x: integral(lambda t: t**3 * exp(-t / x), 0, INF),
        lambda x: (6 * x**4, 24 * x**3, 72 * x**2),
    ),
    "heavy tail": (
        lambda x: integral(lambda t: t**-1.5, x, INF),
        lambda x: (2 * x**-0.5, -(x**-1.5), 1.5 * x**-2.5),
    ),
    "a narrow peak far out": (
        lambda x: integral(lambda t: (t - x) * density(t, 1e6, 0.01), x, INF),
        lambda x: (1e6 - x, -1, 0),
    ),
    "the whole line": (
        lambda x: integral(lambda t: t**2 * density(t, x, 2), -INF, INF),
        lambda x: (x**2 + 4, 2 * x, 2),
    ),
    "nested": (
        lambda x: integral(lambda t: integral(lambda u: exp(u - t), t, x), 0, x),
        lambda x: (math.expm1(x) - x, math.expm1(x), math.exp(x)),
    ),
}


@pytest.mark.parametrize(("written", "right"), SMOOTH.values(), ids=SMOOTH)
def test_the_value_and_two_derivatives(written, right):

    f = formulation(lambda m, x: written(x))
    program = reference_model(f).program
    curvature, slope = ca.hessian(program.cost, program.x)
    points = np.array([[0.03, 1, 2.5]])  # at 1, the moving limits meet
    found = Kernel([program.x], [program.cost, slope, ca.densify(curvature)])(points)
    expected = np.array([right(x) for x in points[0]]).T
    assert np.vstack(found) == pytest.approx(expected, rel=1e-9, abs=1e-12 * abs(expected[0]).max())
    m = f.build({})
    m.x.value = 2.5
    assert pyo.value(m.clone().cost_terms["all"]) == pytest.approx(right(2.5)[0], rel=1e-9)


KINKED = {
    "maximum": lambda t, x, f: f.maximum(3 * (x - t), 1),
    "minimum of three": lambda t, x, f: f.minimum(t, 2 - t / 4, x),
    "abs": lambda t, x, f: abs(2 * t - x) * t,
    "jump": lambda t, x, f: f.where(t >= x, t**2, -1),
}


class InPyomo:
    maximum, minimum, where = map(staticmethod, (maximum, minimum, Expr_if))


class InPython:
    maximum, minimum, where = max, min, staticmethod(lambda test, yes, no: yes if test else no)


@cache
def between_limits(integrand):
    def cost(m, x):
        return integral(lambda t: integrand(t, x, InPyomo), m.lower, m.upper)

    return formulation(cost, lower=0, upper=3)


@pytest.mark.parametrize("integrand", KINKED.values(), ids=KINKED)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(x=st.floats(0.1, 5), lower=st.floats(-1, 4), upper=st.floats(-1, 4))
def test_a_kink_is_split_whichever_way_the_limits_lie(integrand, x, lower, upper):
    f = between_limits(integrand)
    ends = sorted([lower, upper])
    kinks = [t for t in (x, x / 2, x - 1 / 3, 1.6, 8 - 4 * x) if ends[0] < t < ends[1]]
    right = quad(integrand, *ends, (x, InPython), points=kinks or None)[0] * np.sign(upper - lower)
    found = lw.evaluate(f, {"lower": lower, "upper": upper}, {"x": x}).cost
    assert found == pytest.approx(right, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_newsvendor_written_with_kinks_gets_the_critical_fractile(warm_start):
    def cost(m, x):
        def loss(t):
            return (maximum(x - t, 0) + 4 * maximum(t - x, 0)) * density(t, m.mean, m.std)

        return integral(loss, -INF, INF)

    item = {"mean": 5000, "std": 40}
    s = lw.optimize(formulation(cost, start=4900, **item), item, warm_start=warm_start)
    k = norm.ppf(0.8)
    assert (s.values["x"], s.cost) == pytest.approx((5000 + 40 * k, 200 * norm.pdf(k)), rel=1e-8)


@pytest.mark.parametrize("trend", [0, 1e-14, 0.25])
def test_a_line_may_be_level(trend):
    def cost(m, x):
        falling = integral(lambda t: maximum(1 - m.trend * t, 0), 0, x)
        return falling + integral(lambda t: (3 + m.trend * t) * exp(-t), 0, INF)

    found = lw.evaluate(formulation(cost, trend=1), {"trend": trend}, {"x": 2}).cost
    assert found == pytest.approx(2 - 2 * trend + 3 + trend, rel=1e-12)


@pytest.mark.parametrize(("is_strict", "factor"), [(False, 5), (True, 1)])
def test_a_test_whose_sides_are_equal_follows_its_strictness(is_strict, factor):
    def cost(m, x):
        def rate(t):
            return Expr_if(m.P * t < m.D * t if is_strict else m.P * t <= m.D * t, 5, 1)

        return integral(rate, 0, x)

    found = lw.evaluate(formulation(cost, P=3, D=2), {"P": 2, "D": 2}, {"x": 2})
    assert found.cost == pytest.approx(2 * factor)


@pytest.mark.parametrize(
    ("integrand", "example", "bad"),
    [(lambda t, b: t**2 * exp(-b * t), 1, 1e-5), (lambda t, b: (t - b) ** -2, 2, 0.5)],
    ids=["cancels", "diverges"],
)
def test_a_derived_solution_declines_where_its_antiderivative_is_wrong(integrand, example, bad):
    def cost(m, x):
        return 3 / x + x * (9 + integral(lambda t: integrand(t, m.b), 0, 1))

    derived = lw.derive(formulation(cost, b=example), time_limit=None).formulation
    out = lw.optimize_batch(derived, pd.DataFrame({"b": [example, bad]}), method="analytical")
    assert list(out["status"]) == ["optimal", "not_applicable"]


def test_derive_keeps_a_case_with_an_infinite_limit():
    f = formulation(lambda m, x: 4 / x + x * integral(lambda t: exp(-(t**m.b)), 0, INF), b=1.5)
    s = lw.optimize(lw.derive(f, time_limit=None).formulation, {"b": 2}, "analytical")
    assert s.cost == pytest.approx(4 * math.sqrt(math.gamma(1.5)), rel=1e-9)


def test_a_peak_that_no_line_marks_is_found():
    f = formulation(lambda m, x: integral(lambda t: density(log(t), 8, m.std), x, INF), std=0.02)
    assert lw.evaluate(f, f.example, {"x": 1}).cost == pytest.approx(
        lognorm(0.02, scale=math.exp(8)).mean(), rel=1e-9
    )


def deteriorating(m):
    """Covert and Philip (1973): stock decays at the Weibull rate a b t^(b - 1)."""
    T = add_decision(m, "T", start=0.3)

    def stock(t):
        return m.D * integral(lambda u: exp(m.a * (u**m.b - t**m.b)), t, T)

    decayed = add_output(
        m, "decayed", integral(lambda t: m.a * m.b * t ** (m.b - 1) * stock(t), 0, T)
    )
    m.cost_terms["all"] = (m.A + m.c * decayed + m.h * integral(stock, 0, T)) / T


DECAY = {"D": 1000, "A": 200, "h": 2, "c": 20, "a": 0.4, "b": 2}
WEIBULL = lw.Formulation("weibull", deteriorating, parameters=list(DECAY), example=DECAY)


def by_quadpack(T, D, A, h, c, a, b):
    def stock(t):
        return D * quad(lambda u: math.exp(a * (u**b - t**b)), t, T, epsabs=0, epsrel=1e-12)[0]

    return (A + c * (stock(0) - D * T) + h * quad(stock, 0, T, epsabs=0, epsrel=1e-11)[0]) / T


def test_nested_integrals_with_a_singular_rate_get_their_optimum():
    out = lw.optimize_batch(WEIBULL, pd.DataFrame({"b": [0.3, 1, 4]}), DECAY)
    for row in out.itertuples():
        below, at, above = (
            by_quadpack(row.T * r, **DECAY | {"b": row.b}) for r in (0.999, 1, 1.001)
        )
        assert row.cost == pytest.approx(at, rel=1e-9)
        assert abs(above - below) < 0.01 * (above + below - 2 * at)


def test_latex_prints_the_integral_signs_and_keeps_names_apart():
    def cost(m, x):
        return integral(lambda x: x * integral(lambda tau: tau, 0, x), m.a, INF) + x

    assert (
        r"\int_{a}^{\infty} x'\, \left(\int_{0}^{x'} \tau \, \mathrm{d}\tau\right) \, \mathrm{d}x'"
        in lw.to_latex(formulation(cost, a=1))
    )


def test_derive_closes_the_integrals_of_an_exponential_newsvendor():
    def cost(m, x):
        over = integral(lambda t: (x - t) * exp(-t / m.mu) / m.mu, 0, x)
        return m.h * over + m.p * integral(lambda t: (t - x) * exp(-t / m.mu) / m.mu, x, INF)

    f = formulation(cost, start=50, h=1, p=4, mu=100)
    derived = lw.derive(f, time_limit=None)
    assert r"\int" not in derived.latex()
    s = lw.optimize(derived.formulation, f.example, "analytical")
    assert s.values["x"] == pytest.approx(100 * math.log(5), rel=1e-12)


def test_derive_keeps_an_integral_that_has_no_formula():
    f = formulation(lambda m, x: (m.A + integral(lambda t: exp(t**1.5), 0, x)) / x, A=2)
    derived = lw.derive(f, time_limit=None)
    assert r"\int_{0}^{x} \exp" in derived.latex()
    x = lw.optimize(derived.formulation, f.example, "analytical").values["x"]
    assert x * math.exp(x**1.5) == pytest.approx(2 + quad(lambda t: math.exp(t**1.5), 0, x)[0])


def test_a_claim_about_an_integral_is_sampled_and_never_proved_by_ignoring_it():
    f = formulation(lambda m, x: 1 / x + integral(lambda t: m.a * t, 0, x), a=1)

    def check(formula):
        how = {"prove": True, "time_limit": None, "samples": 10}
        return lw.check_derivative(f, f.example, {"x": formula}, {"x": (1, 2)}, **how)

    assert check("a*x - 1/x**2").holds and not check("a*x - 1/x**2").proved
    assert not check("-1/x**2").holds and not check("-1/x**2").proved


def test_calculus_follows_leibniz():
    f = formulation(lambda m, x: integral(lambda x: m.a * x**2, 0, 2 * x), a=1)
    slope = pickle.loads(pickle.dumps(lw.calculus(f))).derivative("x")
    assert str(slope.doit()) == "8*a*x**2"


@pytest.mark.parametrize(
    "integrand",
    [lambda t: 1 / t, lambda t: sqrt(1 - t**2), lambda t: sqrt((t**2 - 2) ** 2)],
    ids=["diverges", "has no value", "has a hidden kink"],
)
def test_an_integral_that_cannot_be_found_gives_no_number(integrand):
    f = formulation(lambda m, x: (x - 1) ** 2 + integral(integrand, 0, 3))
    s = lw.optimize(f, {}, warm_start=True)
    assert s.status == "failed" and "An integral has no value" in s.message


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (lambda x: integral(lambda t: abs(t**2 - x), 0, 3), "kink or a jump at abs"),
        (lambda x: integral(lambda t: Expr_if(t == x, 1, 0), 0, 3), "kink or a jump"),
        (lambda x: integral(lambda t: pyo.floor(t), 0, x), "cannot take floor"),
        (lambda x: integral(lambda t: t, INF, x), "lower limit"),
        (lambda x: integral(lambda t: t, 0, "T"), "upper limit"),
        (lambda x: integral(x, 0, 1), "takes a function"),
        (lambda x: integral(lambda t: t >= x, 0, 1), "no number or expression"),
        (lambda x: integral(lambda t: t if t < 1 else 1, 0, x), "Expr_if"),
    ],
)
def test_what_it_cannot_take_is_refused_by_name(written, words):
    with pytest.raises(lw.ModelError, match=words):
        lw.optimize(formulation(lambda m, x: written(x)), {})
