"""Elasticities against finite differences of the optimum, and against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES, params_of, random_items
from scipy.stats import norm

import lotwise as lw

CHANG, SARKAR = lw.formulation("service_level"), lw.formulation("variable_backorder")


def exact(f, params, **keywords):
    return lw.elasticities(f, params, **keywords).set_index("parameter")


def assert_matches_differences(f, params, step=1e-4, **keywords):
    """Second-order one-sided differences, so that each side of a kink is tested by itself."""
    table = exact(f, params, **keywords)
    table = table[table["value"] != 0]
    moved = lw.sensitivity(f, params, np.array([-2, -1, 0, 1, 2]) * step, **keywords)
    costs = moved.pivot(index="parameter", columns="change", values="cost").loc[table.index]
    far_down, down, base, up, far_up = costs.to_numpy().T
    differences = {
        "from_below": 3 * base - 4 * down + far_down,
        "from_above": 4 * up - 3 * base - far_up,
    }
    for side, difference in differences.items():
        found = (table[side] * table["value"] / base).replace([np.inf, -np.inf], np.nan)
        expected = difference / (2 * step * base)
        steep = table.index == "fill_rate"  # its differences converge in 1 - fill_rate
        np.testing.assert_allclose(found[~steep], expected[~steep], rtol=1e-6, atol=1e-7)
        np.testing.assert_allclose(found[steep], expected[steep], rtol=1e-3)
    assert not table["note"].str.contains("differences").any()
    return table


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_examples(name):
    f = lw.formulation(name)
    assert assert_matches_differences(f, f.example)["elasticity"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("f", "changes", "binding"),
    [
        (CHANG, {"setup_cost": 50}, "setup_limit"),
        (CHANG, {"out_of_control_probability": 1e-6}, "quality_limit"),
        (CHANG, {"fill_rate": 0.89}, "k >= 0"),  # L lies inside a segment
        (CHANG.with_options(reduce_setup=False, distribution="normal"), {}, "setup_limit"),
        (SARKAR, {"setup_cost": 20, "defect_cost": 1}, "quality_limit"),
        (lw.formulation("lead_time_variance"), {"lead_time_min": 3}, "variance_limit"),
    ],
)
def test_bound_cases(f, changes, binding):
    assert binding in lw.optimize(f, f.example | changes).binding
    assert_matches_differences(f, f.example | changes)


@pytest.mark.slow
@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.sampled_from(NAMES[1:]), st.integers(0, 1000))
def test_random_items(name, seed):
    f = lw.formulation(name)
    assert_matches_differences(f, params_of(random_items(f, 1, 5, seed), 0))


@pytest.mark.slow
def test_fill_rate_acts_through_changs_multiplier():
    # The constraint's right side is 2 (1 - fill_rate) Q, and (23) gives its multiplier.
    s = lw.optimize(CHANG, CHANG.example, "analytical")
    found = exact(CHANG, CHANG.example).loc["fill_rate", "derivative"]
    assert found == pytest.approx(2 * s.values["Q"] * s.duals["service_level"], rel=1e-9)


@pytest.mark.slow
def test_parameters_in_constraints_and_bounds_of_an_extension():
    def edit(m):
        m.storage = pyo.Constraint(expr=m.Q + m.safety_stock <= m.capacity)
        m.k.setlb(m.least_k)

    f = SARKAR.extend(edit, {"capacity": 90.0, "least_k": 2.0})
    table = assert_matches_differences(f, f.example)
    assert table.loc["capacity", "elasticity"] < 0 < table.loc["least_k", "elasticity"]


@pytest.mark.slow
def test_a_fixed_lead_time_on_a_shared_end_is_a_kink():
    table = assert_matches_differences(
        SARKAR, SARKAR.example, fix={"L": 4}, bounds={"Q": (90, None)}
    )
    assert np.isnan(table.loc["minimum_days_1", "elasticity"])
    assert "kink" in table.loc["minimum_days_1", "note"]
    assert table.loc["demand", "note"] == ""


@pytest.mark.slow
@pytest.mark.parametrize(
    "components",
    [
        [[20, 6, 1.2], [20, 6, 1.2], [16, 9, 5]],  # equal costs
        [[20, 6, 1.2], [20, 6, 1.2001], [16, 9, 5]],
        [[20, 6, 0.4], [7, 7, 0.1], [7, 7, 9]],  # no slack: the least change opens a segment
        [[20, 0, 0.01]],  # L = 0, where the model has no derivative in L
    ],
)
def test_corners_of_the_segment_table(components):
    params = SARKAR.example | {"lead_time_components": components}
    assert_matches_differences(SARKAR, params, step=1e-3 if components[-1][0] == 7 else 1e-4)


def eoq(m):
    lw.pieces.add_lot_size(m)
    m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2


EOQ = lw.Formulation(
    "eoq",
    eoq,
    parameters=["demand", "setup_cost", "holding_cost"],
    example={"demand": 600, "setup_cost": 200, "holding_cost": 20},
)


def test_the_square_root_law():
    np.testing.assert_allclose(exact(EOQ, EOQ.example)["elasticity"], 0.5, rtol=1e-10)


@pytest.mark.slow
def test_a_parameter_that_the_model_reads_is_estimated_and_not_zero():
    def edit(m):
        m.cost_terms["fee"] = 3 * pyo.value(m.fee)

    f = EOQ.extend(edit, {"fee": 10.0})
    row = exact(f, f.example).loc["fee"]
    assert row["derivative"] == pytest.approx(3, rel=1e-5)
    assert "estimated" in row["note"]


@pytest.mark.slow
def test_a_whole_number_at_its_limit_jumps():
    f = lw.formulation("vendor_buyer").extend(lambda m: m.m.setub(m.most), {"most": 2.0})
    row = exact(f, f.example).loc["most"]
    assert (row["from_below"], row["from_above"]) == (-np.inf, 0)
    assert np.isnan(row["elasticity"]) and "jumps" in row["note"]


@pytest.mark.slow
def test_an_infinite_slope_is_not_reported_as_a_number():
    # With free crashing L is 0; the cost then rises like a root of the coefficient.
    f = lw.formulation("vendor_buyer")
    assert np.isnan(
        exact(f, f.example | {"crash_coefficient": 0}).loc["crash_coefficient", "derivative"]
    )


def test_leaving_zero_variance_uses_the_best_safety_factor():
    # To first order, the cost rises by sqrt(L) times the least of h k + (D / Q) pi psi(k).
    params = {n: v for n, v in SARKAR.example.items() if n != "lead_time_components"}
    params |= {"demand_std": 0, "lead_time": 4}
    orders = 600 / lw.optimize(SARKAR, params).values["Q"]
    k = norm.isf(20 / (50 * orders))
    expected = 2 * (20 * k + 50 * orders * (norm.pdf(k) - k * norm.sf(k)))
    assert exact(SARKAR, params).loc["demand_std", "derivative"] == pytest.approx(
        expected, rel=1e-4
    )
