"""Flat points, powers at 0, cancelling digits and runaways, in formulations."""

import math
from decimal import Decimal, localcontext

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import exp, log, sqrt

import lotwise as lw

pytestmark = pytest.mark.slow


def beside_a_lot_size(term, start, **domain):
    """The lot size's own least cost is 12."""

    def model(m):
        m.Q = pyo.Var(bounds=(1, None), initialize=4)
        m.z = pyo.Var(initialize=start, **(domain or {"bounds": (0, 3)}))
        m.cost_terms["lots"], m.cost_terms["z"] = 36 / m.Q + m.Q, term(m.z, m.n)

    return lw.Formulation("awkward", model, parameters={"n": 1.0})


LEAST = {  # the term, the start, and its least value on [0, 3] by calculus
    "an inflection at the start": (lambda z, n: -(z**3), 0, -27),
    "a flat maximum": (lambda z, n: -(z**4), 0, -81),
    "an inflection inside": (lambda z, n: (z - 2) ** 3, 2, -8),
    "a slope under an infinite curvature": (lambda z, n: z**1.5 - 1.5 * z, 0, -0.5),
    "an infinite slope downwards": (lambda z, n: z - 2 * sqrt(z), 0, -1),
    "a root, from 0": (lambda z, n: 4 * sqrt(z), 0, 0),
    "a root, from inside": (lambda z, n: 4 * z**0.3, 1, 0),
    "a root at the upper bound": (lambda z, n: sqrt(3 - z), 1, 0),
    "a root of nothing": (lambda z, n: sqrt((n - 1) * z) + (z - 1) ** 2, 2, 0),
    "a product with a root": (lambda z, n: z * sqrt(z) + z, 1, 0),
    "a parameter of 1 as exponent": (lambda z, n: z**n, 1, 0),
    "a parameter of 0 as exponent": (lambda z, n: z ** (n - 1) + z, 1, 1),
    "a fourth power": (lambda z, n: z**4, 1, 0),
}


@pytest.mark.parametrize("kind", LEAST)
def test_least_value(kind):
    term, start, least = LEAST[kind]
    f = beside_a_lot_size(term, start)
    for warm_start in (False, True):
        assert lw.optimize(f, {}, warm_start=warm_start).cost == pytest.approx(12 + least)


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_reward_without_limit_is_seen_at_once(warm_start):
    def reward(m):
        m.z = pyo.Var(domain=pyo.PositiveReals)
        m.cost_terms["reward"] = -3 * log(m.z)

    g = lw.formulation("service_level").extend(reward)
    s = lw.optimize(g, g.example, warm_start=warm_start)
    assert (s.status, "z grows without limit" in s.message) == ("unbounded", True)
    assert s.iterations < 5000  # no sub-problem went on to its 300 iterations alone


def test_a_cost_that_levels_off_does_not_hide_an_optimum():
    """Selling nothing earns 0. The profit 25 d - d**2 / 40 - 2 sqrt(900 d) peaks near d = 472."""

    def model(m):
        m.Q, m.price = pyo.Var(domain=pyo.PositiveReals), pyo.Var(bounds=(0, 35))
        sold = 1400 - 40 * m.price
        m.cost_terms["loss"] = 900 * sold / m.Q + m.Q - (m.price - 10) * sold

    best = max(25 * d - d**2 / 40 - 60 * math.sqrt(d) for d in (i / 10 for i in range(14000)))
    s = lw.optimize(lw.Formulation("pricing", model, parameters=[]), {}, warm_start=True)
    assert -s.cost == pytest.approx(best)


def deteriorating(stock):
    """`stock(rate, T)` tends to T**2 / 2 as the rate falls, and the least cost to Harris's 600."""

    def model(m):
        m.T = pyo.Var(domain=pyo.PositiveReals, initialize=1)
        m.cost_terms["setup"], m.cost_terms["stock"] = 60 / m.T, 3000 * stock(m.rate, m.T) / m.T

    return lw.Formulation("deteriorating", model, parameters={"rate": 0.1})


STOCKS = [
    lambda r, T: (exp(r * T) - 1 - r * T) / r**2,
    lambda r, T: ((exp(r * T) - 1) / r - T) / r,
    lambda r, T: exp(r * T) / r**2 - 1 / r**2 - T / r,
    lambda r, T: (r * T - log(1 + r * T)) / r**2,
    lambda r, T: (1 - exp(-r * T) * (1 + r * T)) / r**2,
    lambda r, T: (1 - pyo.cos(r * T)) / r**2,
]
PLAIN = deteriorating(STOCKS[0])


@pytest.mark.parametrize("stock", STOCKS)
def test_slow_deterioration_tends_to_harris(stock):
    out = lw.optimize_batch(deteriorating(stock), pd.DataFrame({"rate": [1e-8, 1e-13]}))
    assert list(out.cost) == pytest.approx([600, 600], rel=1e-8)
    assert list(out["T"]) == pytest.approx([0.2, 0.2], rel=1e-7)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-14, 1), st.sampled_from([-1, 1]))
def test_a_cancelling_cost_has_the_digits_of_decimal_arithmetic(power, sign):
    rate = sign * 10.0**power
    with localcontext(prec=60):
        x = Decimal(rate)
        exact = float(3000 * (x.exp() - 1 - x) / x**2)
    found = lw.evaluate(PLAIN, {"rate": rate}, {"T": 1}).breakdown["stock"]
    assert found == pytest.approx(exact, rel=1e-11)


def test_digits_that_are_lost_all_the_same_are_named():
    """The interest is 1000, and as a difference it keeps three digits."""
    f = beside_a_lot_size(lambda z, n: (z - 1) ** 2 + 1e16 * ((1 + n) ** 2 - 1) / 2, 2)
    s = lw.optimize(f, {"n": 1e-13})
    assert s.status == "failed"
    assert "cost term 'z' subtracts nearly equal numbers" in s.message


@pytest.mark.parametrize(("limit", "price"), [(0, math.inf), (4, 0.25)])
def test_the_price_of_a_limit_on_a_root(limit, price):
    """The slope of sqrt(z) is 1 / (2 sqrt(z))."""
    f = beside_a_lot_size(lambda z, n: -sqrt(z), 1, bounds=(0, None))
    g = f.extend(lambda m: m.add_component("cap", pyo.Constraint(expr=m.z <= m.n)))
    assert lw.optimize(g, {"n": limit}).duals["cap"] == pytest.approx(price)
