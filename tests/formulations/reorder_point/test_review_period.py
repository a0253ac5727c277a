"""Means over a review period: the model's and the analytical solution's, against other methods."""

import itertools

import numpy as np
import pytest
from reorder_oracle import period_mean, summed_poisson

import lotwise as lw
from lotwise.formulations.pieces import counts, gamma_demand, normal_demand
from lotwise.formulations.pieces.windows import window_mean
from lotwise.formulations.reorder_point import analytical_demand

F = lw.formulation("reorder_point")
METHODS = ["ipopt", "analytical"]


def priced(f, item, Q, r, method):
    if method == "ipopt":
        return lw.evaluate(f, item, {"Q": Q, "r": r})
    return lw.optimize(f, item, method, fix={"Q": Q, "r": r})


def random_demand(count, seed):
    """A week's mean and variance, a lead time, its variance and a review period; and a level."""
    rng = np.random.default_rng(seed)

    def between(low, high, zeros=0):
        return np.exp(rng.uniform(np.log(low), np.log(high), count)) * (rng.random(count) >= zeros)

    weekly, lead, review = between(1e-3, 1e5), between(0.01, 50, 0.2), between(1e-6, 100)
    variance, lead_variance = (weekly * between(1e-4, 30)) ** 2, (lead * between(1e-3, 1, 0.6)) ** 2
    d = analytical_demand.Demand(weekly, variance, lead, lead_variance, review)
    spread = np.sqrt(d.after(review)[1])
    return d, d.after(review * rng.random(count))[0] + spread * rng.normal(0, 2, count)


def in_the_model(distribution, d, y):
    """The model's loss over a period, and its arguments."""
    mean, variance = d.after(0)
    if distribution == "normal":
        changes = d.mean * d.review, d.variance * d.review
        return normal_demand.OVER_A_PERIOD, (y, mean, variance, *changes)
    scale = np.where(d.lead > 0, variance / mean, d.variance / d.mean)
    growth = d.variance * d.review / scale**2
    fall = np.where(d.lead_variance > 0, d.mean * d.review - growth * scale, 0)
    return gamma_demand.OVER_A_PERIOD, (y, mean / scale, scale, -fall, growth)


@pytest.fixture(autouse=True)
def _quiet():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("row", "Q", "r", "cost"),  # by 200 Gauss points over the period
    [
        ((52000, 100, 10, 1, 1, 4, 90), 266, 4373, 18940.2389),
        ((20330, 33.12, 29.41, 10.39, 0.325, 12.97, 264.69), 251, 4317, 70251.6246),
    ],
)
def test_steady_demand_in_small_lots(method, row, Q, r, cost):
    names = ("demand", "demand_std", "holding_cost", "setup_cost", "lead_time", "review_period")
    item = dict(zip((*names, "backorder_cost"), row, strict=True))
    assert priced(F, item, Q, r, method).cost == pytest.approx(cost, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gamma", "normal"])
def test_both_means_agree_with_quadpack(distribution):
    d, y = random_demand(60, 0)
    d = d._replace(variance=np.maximum(d.variance, d.mean**2 * (d.lead + d.review) / 1e5))
    d = d._replace(review=np.maximum(d.review, 1e-3))  # where SciPy's gamma tails serve the oracle
    names = ("demand", "demand_std", "lead_time", "lead_time_std", "review_period")
    rows = zip(52 * d.mean, d.variance**0.5, d.lead, d.lead_variance**0.5, d.review, strict=True)
    items = [dict(zip(names, row, strict=True)) for row in rows]
    expected = [period_mean(distribution, *pair) for pair in zip(items, y, strict=True)]
    loss, arguments = in_the_model(distribution, d, y)
    size = expected + 1e-3 * (d.after(d.review)[1] + (d.mean * d.review) ** 2)
    for found in (
        loss.mean([()], *arguments)[0],
        analytical_demand.backorders(distribution, d, 2, y),
    ):
        assert (abs(found - expected) / size).max() < 1e-7


@pytest.mark.parametrize("distribution", ["gamma", "normal"])
def test_the_two_methods_agree_from_tiny_periods_to_huge_ones(distribution):
    d, y = random_demand(1500, 1)
    loss, arguments = in_the_model(distribution, d, y)
    width = np.sqrt(d.after(d.review)[1]) + d.mean * d.review
    waiting = analytical_demand.backorders(distribution, d, 2, y)
    assert (abs(loss.mean([()], *arguments)[0] - waiting) < 1e-7 * (waiting + width**2 / 1e3)).all()
    short = analytical_demand.short(distribution, d, 2, y)
    found = loss.rise([()], *arguments)[0] / (d.mean * d.review)
    assert (abs(found - short) < 1e-7 * (short + width / 1e3)).all()


WINDOW = window_mean("window", gamma_demand.OVER_A_PERIOD.mean, "W", "")


def poisson_mean(wanted, *arguments):
    return counts.POISSON_MEAN_LOSS[2].partials(wanted, *arguments)


@pytest.mark.parametrize(
    ("partials", "point"),
    [
        (gamma_demand.OVER_A_PERIOD.mean, (30, 5, 0.7, -9, 60)),
        (gamma_demand.OVER_A_PERIOD.mean, (3, 1.5, 2, -4, 0.5)),
        (gamma_demand.OVER_A_PERIOD.rise, (30, 25, 0.7, -2, 10)),
        (gamma_demand.OVER_A_PERIOD.rise, (4, 5, 0.7, -1e-5, 2e-5)),
        (normal_demand.OVER_A_PERIOD.mean, (30, 5, 0.4, 60, 3)),
        (normal_demand.OVER_A_PERIOD.rise, (30, 25, 4, 6, 3)),
        (normal_demand.OVER_A_PERIOD.rise, (6, 5, 4, 1e-5, 2e-5)),
        (WINDOW.partials, (3, 5, 4, 2, -1, 3)),
        (WINDOW.partials, (9, 0.1, 4, 2, -1, 3)),  # narrow
        (poisson_mean, (7.3, 5, 4)),
        (poisson_mean, (7.3, 5, 1e-3)),
    ],
)
def test_derivatives_match_central_differences(partials, point):
    x = np.array(point, float)[:, None]
    for lower, i in itertools.product([(), *((j,) for j in range(len(x)))], range(len(x))):
        step = 1e-4 * x * (np.arange(len(x)) == i)[:, None]
        up, down = (partials([lower], *(x + side * step))[0] for side in (1, -1))
        (found,) = partials([tuple(sorted((*lower, i)))], *x)
        assert found == pytest.approx((up - down) / (2 * step[i]), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("demand", "review", "Q", "r"),
    [(4_805_000, 0.1264, 1529, 1_059_875), (5e7, 1e-4, 300, 10_890_000), (3, 1e-9, 4, -2)],
)
def test_poisson_losses_keep_their_digits(method, demand, review, Q, r):
    item = {"demand": demand, "holding_cost": 1, "setup_cost": 1, "shortage_cost": 17}
    item |= {"lead_time": 11.31, "review_period": review, "backorder_cost": 1}
    values = priced(F.with_options(distribution="poisson"), item, Q, r, method).values
    found = values["average_backorders"], values["expected_shortage"] / Q
    assert found == pytest.approx(summed_poisson(item, Q, r), rel=1e-6, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_lead_time_that_hardly_varies_gives_the_poisson_cost(method):
    item = {"demand": 52_000, "holding_cost": 1, "setup_cost": 1, "backorder_cost": 50}
    item |= {"lead_time": 9, "lead_time_std": 1e-8}
    values = priced(F.with_options(distribution="poisson"), item, 30, 9100, method).values
    expected = summed_poisson(item | {"review_period": 1e-12}, 30, 9100)[0]
    assert values["average_backorders"] == pytest.approx(expected, rel=1e-8)
