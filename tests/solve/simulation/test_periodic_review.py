"""Periodic review and random lead times, against hand-worked cases and exact formulas."""

import numpy as np
import pytest
from scipy import stats

import lotwise as lw

ITEM = {
    "demand": 104,
    "demand_std": 3,
    "holding_cost": 2,
    "setup_cost": 5,
    "lead_time": 3,
    "backorder_cost": 9,
}
ITEM |= {"shortage_cost": 1}


def run(distribution, policy, years=1500, demand=None, period=None, **changes):
    f = lw.formulation("reorder_point", distribution=distribution)
    return lw.simulate(
        f, ITEM | changes, policy, years=years, demand=demand, period=period, confidence=0.999
    )


def covers(simulation, row, value):
    low, high = simulation.table.loc[row, ["low", "high"]]
    return low <= value <= high and high - low < 0.25 * value


@pytest.mark.slow
def test_a_steady_history_reviewed_each_week_runs_as_worked_by_hand():
    # Each review orders 2, which lifts the position to 7. Three weeks later 1 is left for the 2
    # that the week asks for: the shelf is empty after half a week.
    found = run("gamma", {"Q": 1, "r": 6}, 60, [2, 2], "week", review_period=1)
    assert found.fill_rate == pytest.approx(0.5, abs=0.005)
    assert found.statistics["mean_on_hand"] == pytest.approx(0.25, abs=0.005)
    assert found.statistics["orders_per_year"] == pytest.approx(104, rel=0.01)


@pytest.mark.slow
def test_resampled_months_match_the_sum_over_all_pairs_of_months():
    months, positions = np.array([0, 0, 1, 7]), np.arange(4, 8)[:, None, None]
    left = np.maximum(positions - months[:, None], 0)  # after a lead time of one month
    exact = np.minimum(left, months).mean() / months.mean()
    month = 52 / 12
    times = {"lead_time": month, "review_period": month}
    found = run("gamma", {"Q": 4, "r": 3}, 3000, months, "month", **times)
    assert covers(found, "fill_rate", exact)


@pytest.mark.slow
def test_poisson_demand_under_review_matches_a_direct_sum():
    positions, counts = np.arange(7, 13)[:, None], np.arange(80)

    def backorders(weeks):
        return (np.maximum(counts - positions, 0) @ stats.poisson.pmf(counts, 2 * weeks)).mean()

    found = run("poisson", {"Q": 6, "r": 6}, 600, review_period=2)
    assert covers(found, "fill_rate", 1 - (backorders(5) - backorders(3)) / 4)
    assert found.demand == "Poisson demand"
    assert found.notes == []
    assert "required" not in found.table.note["fill_rate"]


@pytest.mark.slow
@pytest.mark.parametrize("review_period", [0, 4])
@pytest.mark.parametrize("distribution", ["gamma", "poisson"])
def test_reorder_point_is_exact_for_demand_that_never_falls(distribution, review_period):
    found = run(distribution, {"Q": 12, "r": 6}, review_period=review_period)
    for row, value in found.table["formula"].drop("crashing").items():
        assert covers(found, row, value), row


@pytest.mark.slow
def test_normal_demand_that_is_hardly_ever_negative_matches_too():
    found = run("normal", {"Q": 12, "r": 8}, review_period=4, demand_std=0.5)
    for row in ("total", "fill_rate"):
        assert covers(found, row, found.table["formula"][row])


@pytest.mark.slow
def test_a_random_lead_time_gives_negative_binomial_demand():
    # Lots last so long that no two orders are out at once. The lead time is gamma, of shape 4.
    counts = np.arange(200)
    short = np.maximum(counts - 4, 0) @ stats.nbinom.pmf(counts, 4, 1 / (1 + 2 * 0.75))
    found = run("poisson", {"Q": 60, "r": 4}, 25_000, lead_time_std=1.5)
    assert covers(found, "shortage", 104 / 60 * short)
    assert covers(found, "shortage", found.table["formula"]["shortage"])
