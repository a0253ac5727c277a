"""Flat points, powers at 0, cancelling digits and runaways, in formulations."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.environ import exp, log, sqrt

import lotwise as lw
from lotwise.solve.nlp.compile.cases import UNRESTRICTED, Cases
from lotwise.solve.nlp.compile.model import reference_model
from lotwise.solve.nlp.compile.program import State
from lotwise.solve.nlp.kkt.verify import runaway
from lotwise.solve.nlp.search import branching
from lotwise.solve.nlp.search.starts import first_nodes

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


def test_a_gamma_optimum_whose_slopes_are_rounded_coarsely():
    """The shape is near 4e11, so demand is all but normal, and that model gives the cost."""
    params = {
        "demand": 144759.79113804083,
        "demand_std": 0.09154126406682475,
        "holding_cost": 4471.372973605128,
        "setup_cost": 14912.571306181897,
        "capital_rate": 0.5717936644164305,
        "setup_investment": 252.86413883205276,
        "backorder_fraction": 0,
        "shortage_cost": 4997.297910758168,
        "lost_sale_cost": 1599.2055405584642,
        "defective_holding_cost": 25.621785454177505,
        "inspection_cost": 2.7174108261611742,
        "defect_rate_mean": 0.0018033402075452992,
        "defect_rate_variance": 0.0014047279139896944,
        "lead_time_components": [
            (4320.147309911684, 3770.8181429632605, 17.111070577181273),
            (0.47629582388079267, 0.44760654992825416, 0.05276449117533168),
        ],
    }
    gamma, normal = (
        lw.optimize(lw.formulation("defective_lots", distribution=name), params)
        for name in ("gamma", "normal")
    )
    assert gamma.status == "optimal" and gamma.cost == pytest.approx(normal.cost, rel=1e-6)


@pytest.mark.parametrize(("sign", "expected"), [(1, (1, False)), (-1, None)])
def test_a_variable_far_out_is_a_runaway_only_if_the_cost_falls_that_way(sign, expected):
    """log(z) falls without end as z shrinks, and -log(z) rises."""
    f = beside_a_lot_size(lambda z, n: n * sign * log(z), 1, within=pyo.PositiveReals)
    model = reference_model(f)
    with np.errstate(all="ignore"):
        node = first_nodes(Cases(model, {"n": np.ones(1)}, 1, UNRESTRICTED))
        node.x[:, 0] = 6, 1e-190
        assert runaway(model.program, node) == expected


def test_the_second_best_does_not_win_when_the_best_is_lost(monkeypatch):
    """Chang's best lead time is 4 weeks (Table 2), so no other may be called optimal."""
    finish = branching.finish

    def stray(program, nodes, settings):
        finish(program, nodes, settings)
        best = nodes.cost < 2860.22
        nodes.state[best], nodes.cost[best] = State.UNBOUNDED, 1e6

    monkeypatch.setattr(branching, "finish", stray)
    f = lw.formulation("service_level")
    assert lw.optimize(f, f.example).status == "failed"
