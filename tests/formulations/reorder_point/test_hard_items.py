"""Items at the ends of the ranges: slow, fast, lumpy, or with a demand that is nearly certain."""

import pandas as pd
import pytest
from reorder_oracle import enumerated

import lotwise as lw

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::lotwise.InputWarning")]

F = lw.formulation("reorder_point")
NAMES = ("demand", "demand_std", "holding_cost", "setup_cost", "lead_time")


def item_of(*values, **others):
    return dict(zip(NAMES, values, strict=True)) | others


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(
    ("distribution", "item"),
    [
        ("normal", item_of(3.054, 0.04939, 24.61, 7.67, 0.5705, fill_rate=0.9998)),
        ("gamma", item_of(16.44, 0.0038, 6.1, 501.6, 0.45, fill_rate=0.9989, review_period=23.29)),
        ("gamma", item_of(0.053, 0.0017, 0.56, 9.17, 0, fill_rate=0.9984, review_period=3.833)),
        ("gamma", item_of(20.26, 0.004, 0.142, 8.98, 0.31, fill_rate=0.9997, shortage_cost=1.72)),
        ("gamma", item_of(7.449, 0.00066, 3.53, 48.6, 0.075, fill_rate=0.9925, shortage_cost=104)),
        ("poisson", item_of(34.71, 1, 108.9, 7.207, 16.21, backorder_cost=0.4575)),
    ],
)
def test_a_near_kink_gives_the_pair_of_an_enumeration(distribution, item, warm_start):
    s = lw.optimize(F.with_options(distribution=distribution), item, warm_start=warm_start)
    expected = enumerated(distribution, item, range(1, 90), range(-60, 30))
    assert (s.cost, s.values["Q"], s.values["r"]) == pytest.approx(expected, rel=1e-7)


def test_the_analytical_search_tries_both_minima_of_normal_demand():
    f = F.with_options(distribution="normal", whole_units=False)
    item = item_of(0.4229, 0.07357, 0.1977, 237.2, 0, shortage_cost=10.72, review_period=10.53)
    found = lw.optimize(f, item, "analytical")
    assert found.cost == pytest.approx(6.329105, abs=1e-6)  # as IPOPT finds; r = 0 costs 6.329923
    assert found.values["r"] > 0.04


def test_a_batch_finds_the_minima_below_a_normal_demand_that_is_often_negative():
    costs = {"backorder_cost": 6.245, "shortage_cost": 3.814}
    rows = [
        item_of(34959, 11508, 12.874, 23308, 0, review_period=14.641, **costs),
        item_of(
            43559,
            25093,
            10.07,
            9168,
            0,
            review_period=13.91,
            backorder_cost=6.015,
            shortage_cost=7.981,
        ),
    ]
    f, items = F.with_options(distribution="normal", whole_units=False), pd.DataFrame(rows)
    ours, theirs = (lw.optimize_batch(f, items, method=m) for m in ("ipopt", "analytical"))
    assert ours["cost"].tolist() == pytest.approx(theirs["cost"].tolist(), rel=1e-7)
    assert (ours["r"] + ours["Q"] < 0).all()


def test_a_large_poisson_item_has_the_cost_of_plain_sums():
    item = item_of(4_805_000, 300, 1.679, 0.2645, 11.31, shortage_cost=17.2, review_period=0.1264)
    found = lw.optimize(F.with_options(distribution="poisson"), item, "analytical")
    assert found.cost == pytest.approx(17_596.54, abs=0.005)


@pytest.mark.parametrize("whole_units", [True, False])
def test_a_batch_of_extremes_agrees_with_the_analytical_search(whole_units):
    rows = [
        item_of(1.48e4, 3700, 1, 0.0025, 0.12, fill_rate=0.99969, review_period=0.073),  # lumpy
        item_of(3.4e5, 2.4, 1, 2, 47, fill_rate=0.88, review_period=14),  # a long period
        item_of(449, 0.0155, 1, 7.84, 0.11, fill_rate=0.9978, review_period=0.1),  # a flat tail
        item_of(743, 0.0214, 0.01, 670, 54, fill_rate=0.9984, review_period=0.015),  # a huge lot
    ]
    f, items = F.with_options(whole_units=whole_units), pd.DataFrame(rows)
    ours, theirs = (lw.optimize_batch(f, items, method=m)["cost"] for m in ("ipopt", "analytical"))
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=1e-7)
