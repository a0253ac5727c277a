"""Three worked examples, against costs built up numerically and minimised by SciPy."""

import math

import numpy as np
import pandas as pd
import pytest
from paths import ROOT
from scipy import integrate, optimize, stats

import lotwise as lw

pytestmark = pytest.mark.slow
CRASH_COST = {8: 0, 6: 5.6, 4: 22.4, 3: 57.4}  # at each end of a segment, from the papers' Table 1


def example(name):
    return lw.formulation(str(ROOT / "docs" / "examples" / f"{name}.py"))


def shortage(k, weeks):
    return 7 * math.sqrt(weeks) * (stats.norm._pdf(k) - k * stats.norm._sf(k))


def least(cost, start, bounds):
    """The least cost and its lead time. These costs are concave in L on each segment."""
    runs = {
        L: optimize.minimize(cost, start, (L,), "SLSQP", "3-point", bounds=bounds, tol=1e-11).fun
        for L in CRASH_COST
    }
    return min(runs.values()), min(runs, key=runs.get)


@pytest.mark.parametrize("decay", [1e-7, 0.1, 2.0])
def test_deterioration_against_the_integrated_stock_curve(decay):
    f = example("deterioration")
    p = f.example | {"decay_rate": decay}

    def cost(x, L):  # in the cycle's length, where the model has the lot size
        (T, A, eta), k = np.exp(x[:3]), x[3]

        def level(t):
            return 600 * np.expm1(decay * (T - t)) / decay

        Q, short = level(0), shortage(k, L)
        lost = short * (1 - 1 / (1 + p["backorder_sensitivity"] * short))
        stock = integrate.fixed_quad(level, 0, T, n=8)[0] / T + k * 7 * math.sqrt(L) + lost
        cycle = A + CRASH_COST[L] + p["shortage_cost"] * short + p["lost_sale_cost"] * lost
        cycle += p["defect_cost"] * Q**2 * eta / 2
        invested = p["setup_investment"] * math.log(p["setup_cost"] / A)
        invested += p["quality_investment"] * math.log(p["out_of_control_probability"] / eta)
        return (cycle / T + (20 + 100 * decay) * stock + p["capital_rate"] * invested) / 1000

    limits = [(-7, 0), (-3, math.log(200)), (-20, math.log(p["out_of_control_probability"]))]
    best, L = least(cost, [-2.5, 4, -11, 1.5], [*limits, (0, 5)])
    s = lw.optimize(f, p)
    assert (s.cost, s.values["L"]) == pytest.approx((1000 * best, L), rel=1e-7)


def test_without_deterioration_it_is_sarkar_and_moon():
    f = example("deterioration")
    out = lw.optimize_batch(f, pd.DataFrame({"decay_rate": [0, 0.1]}), f.example)
    assert out.cost[0] == pytest.approx(2806.114, abs=1e-3)  # the optimum of their example
    assert out.cost[1] > out.cost[0]


@pytest.mark.parametrize("price", [400, 4000, 1e6])
def test_quality_against_an_average_over_the_defect_rate(price):
    f = example("defective_lots_quality")
    p = f.example | {"quality_investment": price}
    # The cost depends on two moments, so two equally likely rates stand for any distribution.
    rates = p["defect_rate_mean"] + np.array([-1, 1]) * math.sqrt(p["defect_rate_variance"])

    def cost(x, L):  # the mean cost of a cycle over its mean length
        (Q, A, factor), k = np.exp(x[:3]), x[3]
        good, short = Q * (1 - factor * rates), shortage(k, L)
        lost, T = (1 - p["backorder_fraction"]) * short, good / 600
        cycle = A + CRASH_COST[L] + p["shortage_cost"] * short + p["lost_sale_cost"] * lost
        cycle += p["inspection_cost"] * Q + p["defective_holding_cost"] * (Q - good) * T
        cycle += 20 * (good / 2 + k * 7 * math.sqrt(L) + lost) * T
        invested = p["setup_investment"] * math.log(200 / A) - price * math.log(factor)
        return (cycle.mean() / T.mean() + p["capital_rate"] * invested) / 1000

    best, L = least(cost, [4.5, 4, -1, 1.5], [(0, 8), (-3, math.log(200)), (-12, 0), (0, 5)])
    s = lw.optimize(f, p)
    assert (s.cost, s.values["L"]) == pytest.approx((1000 * best, L), rel=1e-7)
    assert (s.values["p"] < p["defect_rate_mean"]) == (price < 1e6)


@pytest.mark.parametrize(("setup_cost", "waits"), [(200, 0.5), (20, 0), (900, 1)])
def test_periodic_review_against_a_search_in_the_level_itself(setup_cost, waits):
    def cost(x, L):
        T, S = x[0] / 10, 100 * x[1]  # years and units
        weeks = 52 * T + L
        short = shortage((S - 600 * weeks / 52) / (7 * math.sqrt(weeks)), weeks)
        stock = S - 600 * L / 52 - 600 * T / 2 + (1 - waits) * short
        cycle = setup_cost + CRASH_COST[L] + (50 + 150 * (1 - waits)) * short
        return (cycle / T + 20 * stock) / 1000

    best, L = least(cost, [1.5, 2.2], [(0.1, 6), (0, 6)])
    f = example("periodic_review")
    s = lw.optimize(f, f.example | {"setup_cost": setup_cost, "backorder_fraction": waits})
    assert (s.cost, s.values["L"]) == pytest.approx((1000 * best, L), rel=1e-7)
