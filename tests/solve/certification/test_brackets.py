"""Costs with a cycle's terms in one bracket, some of which cancel."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import lotwise as lw
from lotwise.solve.certification.algebra.bisection import lower_end
from lotwise.solve.certification.algebra.sums import POSITIVE, apply, symbol

ITEM = {"demand": 900, "demand_std": 11, "holding_cost": 15, "setup_cost": 120}
ITEM |= {"shortage_cost": 40, "lead_time_components": [(35, 21, 1.5)]}
ENDS = {5: 0, 3: 21}  # the lead time, and its crashing cost


def formulation(model):
    return lw.Formulation(model.__name__, model, parameters=[*ITEM, "weeks_per_year"])


def in_one_bracket(m, stock, shortages):
    m.cost_terms["holding"] = m.holding_cost * (m.Q / 2 + stock)
    m.cost_terms["cycles"] = m.demand / m.Q * (m.setup_cost + m.crash_cost + shortages)


def lognormal_demand(m):
    lw.pieces.add_lead_time_crashing(m)
    lw.pieces.add_lot_size(m)
    mean, tail = m.demand * m.L / 52, lw.pieces.normal_tail
    r = lw.pieces.add_decision(m, "r", start=1.5 * mean)
    s = pyo.sqrt(pyo.log(1 + m.L * (m.demand_std / mean) ** 2))
    z = (pyo.log(r / mean) + s**2 / 2) / s
    in_one_bracket(m, r - mean, m.shortage_cost * (mean * tail(z - s) - r * tail(z)))


def discount_for_waiting(m):
    lw.pieces.add_lead_time_crashing(m)
    lw.pieces.add_order_policy(m)
    m.offer = pyo.Var(bounds=(0, m.shortage_cost), initialize=10)
    waits = 0.8 * m.offer / m.shortage_cost
    each = m.offer * waits + m.shortage_cost * (1 - waits)
    in_one_bracket(m, m.safety_stock, each * m.expected_shortage)


def least(shortage_cost, stock_and_shortage):
    """With Q from the square-root formula, by a search in one variable at each end of L."""

    def cost(x, L):
        stock, short = stock_and_shortage(x, L)
        return math.sqrt(2 * 900 * 15 * (120 + ENDS[L] + shortage_cost * short)) + 15 * stock

    return min(optimize.minimize_scalar(cost, bounds=(0, 4), args=(L,)).fun for L in ENDS)


def lognormal(k, L):
    mean, spread = 900 * L / 52, 11 * math.sqrt(L)
    s2, r = math.log(1 + (spread / mean) ** 2), mean + k * spread
    demand = stats.lognorm(math.sqrt(s2), scale=mean * math.exp(-s2 / 2))
    x, w = np.polynomial.legendre.leggauss(80)  # the loss is the integral of the tail
    return k * spread, 15 * spread * w @ demand.sf(r + 15 * spread * (x + 1))


def normal(k, L):
    return 11 * math.sqrt(L) * np.array([k, stats.norm.pdf(k) - k * stats.norm.sf(k)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "each", "demand"),  # the best offer is half of 40, and a shortage then costs 32
    [(lognormal_demand, 40, lognormal), (discount_for_waiting, 32, normal)],
)
def test_the_bound_closes_and_stays_below_the_true_optimum(model, each, demand):
    proof, best = lw.certify(formulation(model), ITEM, time_limit=200), least(each, demand)
    assert proof.certified
    assert proof.cost == pytest.approx(best, rel=1e-7)
    assert best * (1 - 1e-4) <= proof.lower_bound <= best


@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.floats(-2, 1), st.floats(0.1, 3), st.floats(0.1, 1), st.sampled_from([-2, -1, 0.5, 2, 3]))
def test_bisection_never_passes_a_value_on_a_grid(left, width, s, power):
    x, y = symbol("x"), symbol("y", POSITIVE)
    expr = apply("normal_tail", x - s) * y - apply("normal_loss", x * y) + (x + y) ** power
    box = {"x": (left, left + width), "y": (-1.0, 1.0)}
    X, Y = np.meshgrid(np.linspace(*box["x"], 61), np.exp(np.linspace(-1, 1, 61)))
    with np.errstate(all="ignore"):
        loss = stats.norm.pdf(X * Y) - X * Y * stats.norm.sf(X * Y)
        lowest = np.nanmin(stats.norm.sf(X - s) * Y - loss + (X + Y) ** float(power))
    bound = lower_end(expr, box, lambda least: least - 1e-3)
    assert bound <= lowest
    if left > 0:  # smooth throughout
        assert bound >= lowest - 1e-2
