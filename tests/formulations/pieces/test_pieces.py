"""The further pieces, in new models and as edits, against SciPy, enumeration and closed forms."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from by_hand import least, loss
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES, random_items
from pytest import approx
from scipy.special import ndtri
from solving import solved

import lotwise as lw
from lotwise.formulations import pieces

F = lw.formulation("variable_backorder")
P = F.example


# Each piece, its parameters, and the same change to the cost in `by_hand`.
CASES = {
    pieces.add_power_law_setup_investment: (
        {"setup_scale": 5000, "setup_exponent": 0.5},
        {"change": lambda x, _: {"setup_investment": 500 * ((200 / x.A) ** 0.5 - 1)}},
    ),
    pieces.add_power_law_quality_investment: (
        {"quality_scale": 500, "quality_exponent": 0.3},
        {"change": lambda x, _: {"quality_investment": 50 * ((2e-4 / x.eta) ** 0.3 - 1)}},
    ),
    pieces.add_power_law_crashing: (
        {"crash_coefficient": 300, "crash_exponent": 2},
        {
            "change": lambda x, _: {"crashing": 600 / x.Q * 300 / x.L**2},
            "lead_times": [(0.5, 30)],
        },
    ),
    pieces.add_lot_dependent_crashing: (
        {"crash_cost_growth": 0.01},
        {"change": lambda x, old: {"crashing": old["crashing"] * (1 + 0.01 * x.Q)}},
    ),
    pieces.add_cycle_service_level: (
        {"cycle_service_level": 0.995},
        {"holds": lambda x: x.k - ndtri(0.995)},
    ),
    pieces.add_fill_rate_constraint: (
        {"fill_rate": 0.999},
        {"holds": lambda x: math.log(0.001 * x.Q / (7 * math.sqrt(x.L) * loss(x.k)))},
    ),
    pieces.add_investment_budget: (
        {"investment_budget": 1000},
        {"holds": lambda x: 1 - 5.8 * math.log(200 / x.A) - 0.4 * math.log(2e-4 / x.eta)},
    ),
    pieces.add_minimum_order: ({"minimum_order_quantity": 200}, {"Q": (200, 1e4)}),
    pieces.add_storage_limit: (
        {"storage_capacity": 90},
        {"holds": lambda x: 90 - x.Q - 7 * x.k * math.sqrt(x.L)},
    ),
    pieces.add_pack_size: ({"pack_size": 48}, {"Q": (96, 96)}),  # 48 and 144 are far from 81
    pieces.add_whole_units: ({}, {"Q": (81, 81)}),  # the paper's optimum is 81.309
}


def composed(piece, parameters):
    """Sarkar and Moon's model as a list of pieces, with `piece` among them."""

    def either(usual, other):
        return other if piece is other else usual

    def model(m):
        basics = [
            either(pieces.add_lead_time_crashing, pieces.add_power_law_crashing),
            pieces.add_order_policy,
            either(pieces.add_setup_investment, pieces.add_power_law_setup_investment),
            either(pieces.add_quality_investment, pieces.add_power_law_quality_investment),
        ]
        for add in basics:
            add(m)
        cycles = m.demand / m.Q  # from before the piece, which may replace Q
        if piece not in basics:
            piece(m)
        short = m.expected_shortage
        lost = short - short / (1 + m.backorder_sensitivity * short)
        per_cycle = m.A + m.crash_cost + m.shortage_cost * short + m.lost_sale_cost * lost
        per_cycle += m.defect_cost * pieces.defects_per_run(m, m.Q, m.eta)
        m.cost_terms["cycles"] = cycles * per_cycle
        m.cost_terms["holding"] = m.holding_cost * (m.Q / 2 + m.safety_stock + lost)

    example = P | parameters
    return lw.Formulation("new", model, parameters=[*example, "weeks_per_year"], example=example)


@pytest.mark.slow
@pytest.mark.parametrize("piece", CASES, ids=lambda piece: piece.__name__)
def test_a_piece_as_an_edit_and_in_a_new_model(piece):
    parameters, by_hand = CASES[piece]
    expected = least(P, **by_hand)
    assert expected != approx(solved(F).cost, rel=1e-6)
    assert solved(F.extend(piece, parameters)).cost == approx(expected, rel=1e-7)
    assert solved(composed(piece, parameters)).cost == approx(expected, rel=1e-7)


@pytest.mark.slow
def test_power_law_investment_keeps_the_names_and_tends_to_the_logarithm():
    # scale * (x^e - 1) tends to scale * e * ln(x) as e tends to 0.
    g = F.extend(
        pieces.add_power_law_setup_investment, {"setup_scale": 5800e10, "setup_exponent": 1e-10}
    )
    power, log = solved(g), solved(F)
    assert power.values == approx(log.values) and power.breakdown == approx(log.breakdown)
    assert set(power.duals) == set(log.duals) and "setup_investment" not in g.required


def test_an_investment_takes_the_place_of_the_parameter_that_it_reduces():
    f = lw.formulation("lead_time_variance")
    solution = solved(f.extend(pieces.add_setup_investment, {"setup_investment": 5800}))
    A, charge = solution.values["A"], solution.breakdown["setup_investment"]
    assert A < f.example["setup_cost"] / 2
    assert solution.cost == approx(solved(f, setup_cost=A).cost + charge)


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[:3])
def test_power_law_crashing_needs_no_components_and_has_no_segments(name):
    f = lw.formulation(name)
    g = f.extend(pieces.add_power_law_crashing, {"crash_coefficient": 300, "crash_exponent": 2})
    assert not {"lead_time", "lead_time_components"} & {*g.required, *g.parameters, *g.example}
    solution = solved(g)
    assert len(solution.candidates) == 1 and "crashed_days_1" not in solution.values
    assert lw.optimize(g, f.example).cost == approx(solution.cost)  # spare components do no harm
    out = lw.optimize_batch(g, pd.DataFrame({"crash_coefficient": [300, 0]}), g.example)
    assert list(out.cost) == approx([solution.cost, solved(f, demand_std=0).cost])
    with pytest.raises(lw.InputError, match="segment is 1"):
        g.build(g.example, segment=1)


@pytest.mark.slow
def test_piecewise_crashing_in_place_of_the_power_law():
    f = lw.formulation("vendor_buyer")
    example = {"lead_time_components": [[28, 14, 1.0]]}  # 14 $ an order buys 2 weeks, not 4
    g = f.extend(pieces.add_lead_time_crashing, ["lead_time_components"], example=example)
    ends = [
        lw.optimize(f, f.example | {"crash_coefficient": cost * L**3}, fix={"L": L}).cost
        for L, cost in ((4, 1e-12), (2, 14))
    ]
    assert solved(g).cost == approx(min(ends))


def test_a_cycle_service_level_without_a_distribution_is_cantellis():
    g = F.with_options(distribution="distribution_free").extend(
        pieces.add_cycle_service_level, {"cycle_service_level": 0.99}
    )
    values = solved(g).values
    assert (values["k"], values["achieved_cycle_service_level"]) == approx((math.sqrt(99), 0.99))


@pytest.mark.slow
def test_service_pieces_cost_nothing_when_demand_is_certain():
    g = F.extend(pieces.add_cycle_service_level, {"cycle_service_level": 0.99})
    solution = solved(g.extend(pieces.add_fill_rate_constraint, {"fill_rate": 0.99}), demand_std=0)
    assert solution.cost == approx(solved(F, demand_std=0).cost)
    assert solution.values["achieved_cycle_service_level"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[:4])
def test_a_budget_of_zero_is_the_model_without_investment(name):
    f = lw.formulation(name)
    off = f.with_options(**{option: False for option, on in f.options.items() if on is True})
    frame = random_items(f, 8, 3, seed=1)
    out = lw.optimize_batch(f.extend(pieces.add_investment_budget, {"investment_budget": 0}), frame)
    assert list(out.cost) == approx(list(lw.optimize_batch(off, frame).cost))


@pytest.mark.slow
def test_the_shadow_price_of_a_zero_budget_is_the_first_dollars_saving():
    g = F.extend(pieces.add_investment_budget, {"investment_budget": 0})
    saving = (solved(g).cost - solved(g, investment_budget=0.01).cost) / 0.01
    assert solved(g).duals["budget"] == approx(saving, rel=1e-3)


def test_a_budget_covers_an_investment_that_is_added_after_it():
    g = lw.formulation("lead_time_variance").extend(
        pieces.add_investment_budget, {"investment_budget": 500}
    )
    values = solved(g.extend(pieces.add_setup_investment, {"setup_investment": 5800})).values
    assert values["setup_invested"] + values["variance_invested"] == approx(500)


@pytest.mark.parametrize(
    ("piece", "parameters", "words"),
    [
        (pieces.add_cycle_service_level, {"cycle_service_level": 0.9}, "safety factor"),
        (pieces.add_fill_rate_constraint, {"fill_rate": 0.9}, "safety factor"),
        (pieces.add_investment_budget, {"investment_budget": 9}, "no investment"),
    ],
)
def test_a_piece_says_what_a_model_lacks(piece, parameters, words):
    with pytest.raises(lw.ModelError, match=words):
        solved(lw.formulation("vendor_buyer").extend(piece, parameters))


def eoq(m):
    pieces.add_lot_size(m)
    m.cost_terms["total"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2


EOQ = lw.Formulation("eoq", eoq, parameters={"demand": 1, "setup_cost": 1, "holding_cost": 2})
WHOLE, PACKED = EOQ.extend(pieces.add_whole_units), EOQ.extend(pieces.add_pack_size, ["pack_size"])


def test_rounding_is_not_the_answer():
    # The real optimum 1.45 rounds to 1, yet 2.1025 / Q + Q is 3.1025 there and 3.05125 at 2.
    assert solved(WHOLE, demand=1.45**2).values["Q"] == 2
    assert solved(PACKED, demand=14.5**2, pack_size=10).values["Q"] == 20


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(1e-2, 1e6), st.sampled_from([0.5, 1, 6, 144]))
def test_packs_match_enumeration(demand, size):
    lots = size * np.arange(1, 3000)
    assert solved(PACKED, demand=demand, pack_size=size).cost == approx(min(demand / lots + lots))


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_packs_match_enumeration_over_segments_and_other_integers(name):
    f = lw.formulation(name)
    frame = random_items(f, 4, 2, seed=3)
    frame["pack_size"] = np.round(lw.optimize_batch(f, frame).Q / [0.7, 1.45, 2.48, 4.5])
    every = frame.loc[frame.index.repeat(8)]
    lots = (every.pack_size * np.tile(np.arange(1, 9), 4)).to_numpy()
    fix = {"q": lots / every.demand.to_numpy()} if name == "lead_time_variance" else {"Q": lots}
    enumerated = lw.optimize_batch(f, every, fix=fix).cost.groupby(level=0).min()
    out = lw.optimize_batch(f.extend(pieces.add_pack_size, ["pack_size"]), frame)
    assert list(out.cost) == approx(list(enumerated))
    assert list(out.Q) == list(out.packs * frame.pack_size)


def test_whole_units_where_the_lot_size_is_derived():
    f = lw.formulation("lead_time_variance")
    solution = solved(f.extend(pieces.add_whole_units))
    assert solution.values["Q"] == 969  # Nasri et al.'s example has 969.137
    assert solution.values["q"] * f.example["demand"] == approx(969)


@pytest.mark.parametrize("demand", [40, 600, 7000])
def test_a_decision_that_only_an_equality_ties_to_the_cost(demand):
    def cycle(m):
        pieces.add_decision(m, "T", domain=pyo.PositiveReals)
        m.tie = pyo.Constraint(expr=m.T * m.demand == m.Q)

    free, tied = solved(EOQ, demand=demand), solved(EOQ.extend(cycle), demand=demand)
    assert tied.values["T"] == approx(free.values["Q"] / demand)  # the tie limits nothing


def test_packs_respect_limits_from_before_and_after():
    def limits(m):
        m.Q.setlb(25)
        m.most = pyo.Constraint(expr=m.Q <= m.room)

    before = EOQ.extend(limits, {"room": 45}).extend(pieces.add_pack_size, {"pack_size": 10})
    assert [solved(before, demand=d).values["Q"] for d in (1, 1e4)] == [30, 40]
    assert lw.optimize(before, {"room": 28}).status == "infeasible"
    after = PACKED.extend(pieces.add_minimum_order, {"minimum_order_quantity": 31})
    assert solved(after, pack_size=10).values["Q"] == 40
