"""The replay, against cases worked by hand and a plain loop in exact fractions."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotwise.solve.simulation.backtest.replay import replay
from lotwise.solve.simulation.system import System

MONTH = 1 / 12


def system(lot, level, lead=0, review=0, **others):
    lead = float(lead) * MONTH
    return System(lot, level, lead, lead, review_period=float(review) * MONTH, **others)


def run(one, months, first=0, opening="full"):
    months = np.array([months], dtype=float)
    found = replay([one], months, np.full(months.shape, MONTH), first, opening)
    return {name: values[0] for name, values in found.items()}


def agrees(found, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-7)


def test_monthly_review_by_hand():
    # Stock goes 5 to 1, then 1 to -5. The lot of the first review lifts it to -2, where it stays
    # for a month. The two lots of the second review lift it to 4, and it falls to 2.
    found = run(system(3, 2, lead=1, review=1), [4, 6, 0, 2])
    agrees(found, demanded=12, short=5, orders=4, on_hand=(3 + 1 / 12 + 0 + 3) / 4)
    agrees(found, backordered=(5 * 5 / 6 / 2 + 2) / 4)


def test_continuous_review_with_half_a_month_of_lead_time_by_hand():
    # r is reached after half a month and the shelf is empty a quarter later.
    found = run(system(4, 2, lead=0.5), [8])
    agrees(found, short=2, orders=2, on_hand=6 * 0.75 / 2, backordered=2 * 0.25 / 2)


def test_lost_sales_do_not_lower_the_position():
    found = run(system(4, 0, lead=1, backorder_fraction=0), [8, 8])
    agrees(found, short=8, lost=8, orders=2, backordered=0, on_hand=1)


def test_fewer_customers_wait_after_a_shortage():
    # All 4 wait in the first cycle, and only 1 / (1 + 4 / 4) of the 4 in the second.
    found = run(system(8, 0, lead=1, backorder_sensitivity=0.25), [4, 4, 4, 4, 4])
    agrees(found, short=8, lost=2)


def test_rejected_units_leave_the_lot_and_are_held_until_the_next():
    found = run(system(8, 0, defect_rate_mean=0.25, defect_rate_variance=0), [6, 6, 6])
    agrees(found, short=0, orders=3, on_hand=3, rejected=2 * 2 / 3)


def test_returns_go_into_stock_and_a_blank_period_is_cut_out():
    found = run(system(4, 0, lead=9), [6, np.nan, -4])
    agrees(found, demanded=6, short=2, years=2 * MONTH, on_hand=(4 * 2 / 3 / 2 + 0.5) / 2)


def test_the_spread_opening_carries_the_fitted_periods_into_the_test():
    # From 1 to 4 on hand, 2 are sold before the test, and nothing arrives in time for it.
    agrees(run(system(4, 0, lead=2, review=1), [2, 2], 1, "spread"), short=(2 + 2 + 1 + 0) / 4)
    agrees(run(system(4, 0, lead=2, review=1), [2, 2], 1, "full"), short=0)


@pytest.mark.parametrize("lot", [1, 7, 20, 33, 40, 2.5])
def test_the_openings_have_the_mean_of_a_uniform_position(lot):
    mean = (lot + 1) / 2 if lot % 1 == 0 else lot / 2
    agrees(run(system(lot, 3), [0, 0], 1, "spread"), on_hand=3 + mean)


@pytest.mark.slow
def test_random_lead_times_have_their_mean():
    # Little's law: with no stock, the backorders are the demand in one mean lead time.
    found = run(system(1, -1, lead=3, review=1, lead_time_std=1.5 * MONTH), [1] * 600, 50, "spread")
    assert found["backordered"] == pytest.approx(3 + 0.5, rel=0.06)
    assert found["backordered"] != pytest.approx(3.5, rel=1e-6)


def plain_loop(lot, level, lead, review, waits, months):
    """One item from event to event, in months and exact fractions."""
    now, net, due = Fraction(0), Fraction(level + lot), []
    short = orders = area = 0
    while now < len(months):
        rate = months[int(now)]
        fall = rate if net > 0 else rate * waits
        events = [Fraction(int(now) + 1), *due]
        if review:
            events.append((now // review + 1) * review)
        elif fall:
            events.append(now + (net + lot * len(due) - level) / fall)
        if net > 0 and rate:
            events.append(now + net / rate)
        span = min(events) - now
        short += 0 if net > 0 else rate * span
        area += max(net - fall * span / 2, 0) * span
        now, net = now + span, net - fall * span + lot * due.count(now + span)
        due = [time for time in due if time > now]
        while (not review or now % review == 0) and net + lot * len(due) <= level:
            due.append(now + lead)
            orders += 1
    return {"short": float(short), "orders": orders, "on_hand": float(area / len(months))}


TIMES = st.sampled_from([Fraction(n) for n in ("0", "1/3", "1", "3/2", "2", "7")])
SHARES = st.sampled_from([Fraction(1), Fraction(1, 2), Fraction(0)])
MONTHS = st.lists(st.sampled_from([0, 0, 0, 1, 2, 5, 13]), min_size=10, max_size=10)
ITEMS = st.tuples(st.integers(1, 9), st.integers(-4, 12), TIMES, TIMES, SHARES, MONTHS)


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(ITEMS, min_size=1, max_size=12))
def test_a_table_agrees_with_a_plain_loop_over_each_item(items):
    systems = [system(*item[:4], backorder_fraction=float(item[4])) for item in items]
    months = np.array([item[5] for item in items], dtype=float)
    found = replay(systems, months, np.full(months.shape, MONTH), 0, "full")
    for row, item in enumerate(items):
        agrees({name: values[row] for name, values in found.items()}, **plain_loop(*item))
