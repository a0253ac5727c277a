"""Break-even values against formulas derived here from the papers' first-order conditions."""

import math
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

import lotwise as lw

NASRI, CHANG = lw.formulation("lead_time_variance"), lw.formulation("service_level")
ENDS = {8: 0, 6: 5.6, 4: 22.4, 3: 57.4}  # Chang's Table 1: the crashing cost at each lead time


def nasri_thresholds(params):
    """With c = i / Gamma, (3.6) equals V0 exactly when W^2 = c^2 (2W + G).

    Here W = V0 h p D^2 eta^2 / 2 and G = 2 eta^2 D K / (1/h + 1/p); w and g lack the eta^2.
    """
    p = SimpleNamespace(**params)
    inverses, rho = (
        1 / p.holding_cost + 1 / p.backorder_cost,
        p.defect_rate_mean / (1 - p.defect_rate_mean),
    )
    eta2, c = (
        1 + 2 * p.defective_holding_cost * rho * inverses,
        p.capital_rate * p.variance_investment,
    )
    w = (p.lead_time_max / 52) ** 2 / 12 * p.holding_cost * p.backorder_cost * p.demand**2 / 2
    g = 2 * p.demand * p.setup_cost / inverses
    W, G = w * eta2, g * eta2
    critical_rho = (c**2 * (2 * w + g) / w**2 - 1) / (2 * p.defective_holding_cost * inverses)
    return {
        "capital_rate": W / math.sqrt(2 * W + G) / p.variance_investment,
        "setup_cost": p.setup_cost * (W**2 / c**2 - 2 * W) / G,
        "defect_rate_mean": critical_rho / (1 + critical_rho),
        "lead_time_max": p.lead_time_max * math.sqrt(c * (c + math.sqrt(c**2 + G)) / W),
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("parameter", "side"),
    [
        ("capital_rate", "below"),
        ("setup_cost", "below"),
        ("defect_rate_mean", "above"),
        ("lead_time_max", "above"),
    ],
)
def test_nasri(parameter, side):
    params = NASRI.example | {"lead_time_max": 3}
    found = lw.break_even(NASRI, params, parameter, investment="variance")
    assert found.value == pytest.approx(nasri_thresholds(params)[parameter], rel=1e-8)
    assert (found.side, found.pays, len(found.table)) == (side, False, 1)  # Table 2, three weeks
    assert f"pays {side}" in repr(found)


@pytest.mark.slow
@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.2, 5), min_size=4, max_size=4))
def test_nasri_at_random(factors):
    names = ("demand", "setup_cost", "backorder_cost", "lead_time_max")
    params = NASRI.example | {n: NASRI.example[n] * k for n, k in zip(names, factors, strict=True)}
    expected = nasri_thresholds(params)["capital_rate"]
    assert lw.break_even(NASRI, params, "capital_rate").value == pytest.approx(expected, rel=1e-8)


def chang(L, tau=0.015, A0=None):
    """The example's Q and cost from (19), or from (25) if A stays at A0.

    The cost leaves out the constants 580 ln A0 and 40 ln eta0.
    """
    a, C = 20 * (1 - 2 * tau), 20 * 49 * L / (2 * tau) + 1200 * (ENDS[L] + (A0 or 0))
    half = (0 if A0 else 580) - 40
    Q = (half + math.sqrt(half**2 + a * C)) / a
    A, eta = A0 or 580 * Q / 600, 80 / (75 * 600 * Q)  # (22), (21)
    holding = 20 * (Q / 2 + 49 * L / (4 * tau * Q) - tau * Q)
    return Q, 600 * (A + ENDS[L]) / Q + holding + 40 - 580 * math.log(A) - 40 * math.log(eta)


@pytest.mark.slow
def test_changs_setup_investment_in_the_capital_rate():
    # (22) gives theta Q = A0 D / b at the threshold, which makes (19) linear in Q^2.
    Q = math.sqrt((2 * 200 * 600 * 5400 / 5800 + 20 * 49 * 4 / 0.03 + 1200 * 22.4) / (20 * 0.97))
    found = lw.break_even(CHANG, CHANG.example, "capital_rate", "setup")
    assert found.value == pytest.approx(200 * 600 / (5800 * Q), rel=1e-8)
    assert (found.side, found.pays) == ("below", True)


@pytest.mark.slow
def test_changs_quality_investment_in_the_original_probability():
    found = lw.break_even(CHANG, CHANG.example, "out_of_control_probability", "quality")
    assert found.value == pytest.approx(80 / (75 * 600 * chang(4)[0]), rel=1e-8)  # (21)
    assert found.side == "above"


@pytest.mark.slow
def test_a_jump_in_packs_gives_three_crossings():
    def packed(m):
        lw.pieces.add_lot_size(m)
        lw.pieces.add_setup_investment(m)
        m.cost_terms["rest"] = m.A * m.demand / m.Q + m.holding_cost * m.Q / 2
        lw.pieces.add_whole_units(m)

    # A lot of n costs x/n + 0.6n, or 1 + ln(x/n) + 0.6n once the setup cost x is above n.
    values = dict.fromkeys(["demand", "capital_rate", "setup_investment"], 1)
    f = lw.Formulation("packed", packed, parameters=values | {"holding_cost": 1.2, "setup_cost": 3})
    jump = brentq(lambda x: 1 + math.log(x) + 0.6 - (x / 2 + 1.2), 1, 2, xtol=1e-13)
    found = lw.break_even(f, {}, "setup_cost")
    np.testing.assert_allclose(found.table["value"], [1, jump, 2], rtol=1e-6)
    assert list(found.table["pays"]) == ["above", "below", "above"]
    assert list(found.table["kind"]) == ["gradual", "jump", "gradual"]
    assert found.value == found.table["value"][2] and "3 crossings" in found.message


def test_none_is_said_plainly():
    always = lw.break_even(NASRI, NASRI.example, "defect_rate_mean")
    assert math.isnan(always.value) and always.side is None and always.table.empty
    assert "pays at every defect_rate_mean from 0 to" in always.message
    never = lw.break_even(NASRI, NASRI.example, "capital_rate", within=(0.3, 0.9))
    assert "pays at no capital_rate from 0.3 to 0.9" in never.message and never.pays


def porteus(m):
    lw.pieces.add_lot_size(m)
    lw.pieces.add_power_law_investment(m, "tooling", "A", m.setup_cost, m.scale, 0.5)
    m.cost_terms["rest"] = m.A * m.demand / m.Q + m.holding_cost * m.Q / 2


OWN = lw.Formulation(
    "own",
    porteus,
    parameters={
        "demand": 600,
        "setup_cost": 200,
        "holding_cost": 20,
        "capital_rate": 0.1,
        "scale": 5000,
    },
)


@pytest.mark.slow
def test_a_users_own_power_law_investment():
    # The first step costs i * scale * exponent / A0 a dollar of A, and saves D / Q at the EOQ.
    expected = 200 * 600 / math.sqrt(2 * 600 * 200 / 20) / (0.1 * 0.5)
    assert lw.break_even(OWN, {}, "scale").value == pytest.approx(expected, rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("reserved", [0, 300])
def test_a_constraint_can_decide(reserved):
    def edit(m):
        m.budget = pyo.Constraint(
            expr=m.tooling_invested <= pyo.Expr_if(m.cash > reserved, m.cash - reserved, 0)
        )

    f = OWN.extend(edit, [lw.Parameter("cash", at_least=0, default=1000)])
    found = lw.break_even(f, {}, "cash")
    assert found.value == pytest.approx(reserved, rel=1e-8, abs=0)
    assert found.side == "above"


@pytest.mark.parametrize(
    ("f", "arguments", "keywords", "message"),
    [
        (CHANG, ("demand",), {}, "which investment: setup or quality"),
        (CHANG, ("demand", "setpu"), {}, "Did you mean 'setup'"),
        (CHANG, ("demand", "setup"), {"fix": {"A": 100}}, "level is fixed"),
        (CHANG, ("capital_rat", "setup"), {}, "Did you mean 'capital_rate'"),
        (CHANG, ("lead_time", "setup"), {}, "has no lead_time"),
        (NASRI, ("demand",), {"within": (5, 1)}, "low below high"),
        (NASRI, ("demand",), {"within": (-5, -1)}, "no optimum for any demand"),
        (NASRI.with_options(reduce_variance=False), ("demand",), {}, "off: reduce_variance"),
        (lw.formulation("vendor_buyer"), ("demand",), {}, "has no investment"),
    ],
)
def test_refusals(f, arguments, keywords, message):
    with pytest.raises(lw.InputError, match=message):
        lw.break_even(f, f.example, *arguments, **keywords)
