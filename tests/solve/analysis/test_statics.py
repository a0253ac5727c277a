"""Elasticities of decisions against closed forms, and against differences of new optima."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT

import lotwise as lw
from lotwise.cli import main

CHANG = lw.formulation("service_level")
PLAIN = {"demand": 500, "setup_cost": 200, "holding_cost": 20}  # Q = 100
slow = pytest.mark.slow


def eoq(m):
    lw.pieces.add_lot_size(m)
    m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2
    lw.pieces.add_output(m, "orders", m.demand / m.Q)


EOQ = lw.Formulation("eoq", eoq, parameters=list(PLAIN))
PORTEUS = EOQ.extend(lw.pieces.add_setup_investment, ["capital_rate", "setup_investment"])


def exact(f, params, of="all", **keywords):
    return lw.elasticities(f, params, of=of, **keywords).set_index(["of", "parameter"])


def sides(table, *row):
    return table.loc[row, ["from_below", "from_above"]].tolist()


@pytest.mark.slow
@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.lists(st.floats(1e-3, 1e6), min_size=3, max_size=3))
def test_the_square_root_law(numbers):
    table = exact(EOQ, dict(zip(PLAIN, numbers, strict=True)))["elasticity"]
    np.testing.assert_allclose(table["Q"], [0.5, 0.5, -0.5], rtol=1e-7)
    np.testing.assert_allclose(table["orders"], [0.5, -0.5, 0.5], rtol=1e-7)


def test_porteus():
    """With investment, Q = 2 i b / h and A = 2 (i b)^2 / (D h)."""
    table = exact(PORTEUS, PLAIN | {"capital_rate": 0.1, "setup_investment": 3000})["elasticity"]
    np.testing.assert_allclose(table["Q"], [0, 0, -1, 1, 1], atol=1e-7)
    np.testing.assert_allclose(table["A"], [-1, 0, -1, 2, 2], atol=1e-7)


def test_investment_on_the_point_of_paying_has_a_kink():
    """At i b = 1000 both laws give Q = 100: Porteus's below, and the EOQ above."""
    table = exact(PORTEUS, PLAIN | {"capital_rate": 0.1, "setup_investment": 10_000})
    assert sides(table, "Q", "setup_investment") == pytest.approx([0.01, 0], abs=1e-9)
    assert sides(table, "Q", "demand") == pytest.approx([0.1, 0], abs=1e-9)
    assert table.loc[("Q", "demand"), "note"] == "The optimal Q has a kink here."
    assert np.isnan(table.loc[("Q", "demand"), "elasticity"])


@pytest.mark.slow
def test_two_limits_that_meet():
    """Q is the larger of a minimum order and the caller's bound."""
    f = EOQ.extend(lw.pieces.add_minimum_order, {"minimum_order_quantity": 150})
    table = exact(f, PLAIN, bounds={"Q": (150, None)})
    assert sides(table, "Q", "minimum_order_quantity") == pytest.approx([0, 1])
    assert sides(table, "orders", "demand") == pytest.approx([1 / 150] * 2)


def test_an_integer_stays_or_jumps():
    """Q = 3 and Q = 4 cost the same when 2 D A / h = 12."""
    f = EOQ.extend(lw.pieces.add_whole_units)
    assert sides(exact(f, PLAIN, "Q"), "Q", "demand") == [0, 0]
    table = exact(f, {"demand": 6, "setup_cost": 1, "holding_cost": 1}, "Q")
    assert sorted(sides(table, "Q", "demand")) == [0, np.inf]
    assert "jumps" in table.loc[("Q", "demand"), "note"]


def test_a_derived_value_with_a_corner_of_its_own():
    f = EOQ.extend(lambda m: lw.pieces.add_output(m, "off", abs(m.demand - 500)))
    assert sides(exact(f, PLAIN, "off"), "off", "demand") == pytest.approx([-1, 1])


@pytest.mark.slow
@slow
def test_a_breakpoint_moves_with_its_components():
    """Two components are at their minimum, and the third at its normal length."""
    table = exact(CHANG, CHANG.example, ["L", "crashed_days_1"])["derivative"]
    moving = {"minimum_days_1": 1 / 7, "minimum_days_2": 1 / 7, "normal_days_3": 1 / 7}
    assert table["L"][table["L"] != 0].to_dict() == pytest.approx(moving)
    days = table["crashed_days_1"]
    assert days[days != 0].to_dict() == pytest.approx({"normal_days_1": 1, "minimum_days_1": -1})


def assert_matches_differences(f, params, step=1e-4, **keywords):
    """Second-order one-sided differences, so that each side of a kink is tested by itself."""
    names = lw.elasticities(f, params, of="all", **keywords).query("value != 0")
    assert not names["note"].str.contains("differences").any()
    moved = lw.sensitivity(f, params, np.array([-2, -1, 1, 2]) * step, **keywords)
    for result, rows in names.groupby("of"):
        level, rows = rows["optimum"].iloc[0], rows.set_index("parameter")
        found = moved.pivot(index="parameter", columns="change", values=result).loc[rows.index]
        far_down, down, up, far_up = found.to_numpy().T - level
        for side, change in (("from_below", far_down - 4 * down), ("from_above", 4 * up - far_up)):
            np.testing.assert_allclose(
                rows[side] * rows["value"],
                change / (2 * step),
                rtol=2e-4,  # those in fill_rate converge in 1 - fill_rate
                atol=2e-4 * abs(level) + 1e-9,
                err_msg=result,
            )


def example_file(name):
    return str(ROOT / "docs" / "examples" / f"{name}.py")


TO_ZERO = {"lead_time_components": [(20, 0, 0.4), (20, 0, 0.5)]}


@pytest.mark.slow
@slow
@pytest.mark.parametrize(
    ("name", "options", "changes", "keywords"),
    [
        ("service_level", {}, {}, {}),
        ("service_level", {}, TO_ZERO, {}),  # k = 0, with L inside a segment
        ("service_level", {}, {}, {"fix": {"r": 60}}),
        ("defective_lots", {}, {}, {"bounds": {"Q": (None, 60)}}),
        ("variable_backorder", {}, {}, {}),
        ("variable_backorder", {"distribution": "gamma"}, TO_ZERO, {}),  # L = 0
        ("lead_time_variance", {}, {}, {}),
        ("vendor_buyer", {}, {}, {}),
        ("reorder_point", {"whole_units": False}, {"review_period": 1, "lead_time_std": 0.5}, {}),
        (example_file("several_buyers"), {}, {}, {}),
        (example_file("price_and_lot_size"), {}, {}, {}),  # which maximises
        (example_file("delayed_payment"), {}, {}, {}),  # which has cases
    ],
)
def test_against_differences(name, options, changes, keywords):
    f = lw.formulation(name, **options)
    params = f.example | changes
    if name == "reorder_point":
        params |= {"backorder_cost": 5, "shortage_cost": 1}
    assert_matches_differences(f, params, **keywords)


def test_a_policy_that_is_not_unique_gives_no_exact_figure():
    def split(m):
        for name in "ab":
            lw.pieces.add_decision(m, name, domain=pyo.Reals)
        lw.pieces.add_output(m, "both", m.a + m.b)
        m.cost_terms["all"] = 1 + (m.both - m.demand) ** 2

    table = exact(lw.Formulation("split", split, parameters=["demand"]), {"demand": 3})
    assert table.loc[("both", "demand"), ["derivative", "note"]].tolist() == [pytest.approx(1), ""]
    assert "no derivative" in table.loc[("a", "demand"), "note"]


def test_the_cost_alone_keeps_its_table():
    alone, every = lw.elasticities(EOQ, PLAIN), lw.elasticities(EOQ, PLAIN, of="all")
    assert list(every.columns) == ["of", "optimum", *alone.columns]
    pd.testing.assert_frame_equal(every[every["of"] == "cost"][alone.columns], alone)
    with pytest.raises(lw.InputError, match="Did you mean 'orders'"):
        lw.elasticities(EOQ, PLAIN, of=["order"])


@slow
def test_command_line(tmp_path):
    """Chang's (22): with investment, A is proportional to Q / D."""
    out = tmp_path / "out.csv"
    flags = ["--of", "Q", "A", "--parameters", "demand", "--output", str(out)]
    assert main(["elasticities", "service_level", *flags]) == 0
    lot, setup = pd.read_csv(out)["elasticity"]
    assert setup == pytest.approx(lot - 1)
