"""The cost and fill rate of every whole (Q, r) pair, for a fixed lead time.

Written from the definitions with scipy.stats, and with no code of lotwise's.
"""

import numpy as np
from scipy import stats

ITEM = {
    "demand": 600,
    "demand_std": 7,
    "holding_cost": 20,
    "setup_cost": 200,
    "lead_time": 4,
    "fill_rate": 0.95,
}
OPTIONAL = {"review_period": 0, "fill_rate": 0, "backorder_cost": 0, "shortage_cost": 0}
LOBATTO = (
    (1 + np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])) / 2,
    np.array([9, 49, 64, 49, 9]) / 180,
)


def gauss(points):
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def tail_sum(distribution, item, weeks, y):
    """The sum, over all positions above y, of the backorders `weeks` later."""
    mean = item["demand"] / 52 * weeks
    if distribution == "poisson":
        x = np.arange(min(y[0], 0), max(y[-1], mean + 12 * mean**0.5 + 40) + 1)
        total = stats.poisson.sf(x, mean)
        total = total[::-1].cumsum()[::-1]  # E[(X - x)+]
        return (total[::-1].cumsum()[::-1] - total)[np.searchsorted(x, y)]
    variance = item["demand_std"] ** 2 * weeks
    if variance == 0:
        return np.maximum(mean - y, 0) ** 2 / 2
    if distribution == "normal":
        k = (y - mean) / variance**0.5
        return variance * ((1 + k * k) * stats.norm.sf(k) - k * stats.norm.pdf(k)) / 2
    shape, scale = mean**2 / variance, variance / mean
    zeroth, first, second = (stats.gamma.sf(y, shape + j, scale=scale) for j in range(3))
    return ((mean**2 + variance) * second - 2 * y * mean * first + y * y * zeroth) / 2


def _short_sum(distribution, item, y):
    weekly, lead, review = item["demand"] / 52, item["lead_time"], item["review_period"]

    def at(weeks):
        return tail_sum(distribution, item, weeks, y)

    if review:
        return (at(lead + review) - at(lead)) / (weekly * review)
    if distribution == "poisson":
        return tail_sum(distribution, item, lead, y - 1) - at(lead)
    spread = item["demand_std"] * lead**0.5
    if item["demand_std"] == 0 or (distribution == "normal" and spread == 0):
        return np.maximum(weekly * lead - y, 0)
    if distribution == "normal":
        k = (y - weekly * lead) / spread
        return spread * (stats.norm.pdf(k) - k * stats.norm.sf(k))
    step = 3e-3 * np.hypot(spread, item["demand_std"] ** 2 / weekly) / weekly
    weights = np.array([-25, 48, -36, 16, -3]) / 12  # the limit of a short review period
    return sum(w * at(lead + i * step) for i, w in enumerate(weights)) / (weekly * step)


def table(distribution, item, lots, levels, rule=None):
    """Cost, fill rate and stock, with `lots` down the rows and `levels` across."""
    item = OPTIONAL | dict(item)
    Q, r = np.array(lots)[:, None], np.array(levels)
    y = np.arange(r[0], r[-1] + Q.max() + 1)
    lead, review = item["lead_time"], item["review_period"]
    shares, weights = rule or (gauss(40) if distribution == "poisson" else LOBATTO)
    if not review:
        shares, weights = [0], [1]
    waiting = sum(
        weight * tail_sum(distribution, item, lead + share * review, y)
        for share, weight in zip(shares, weights, strict=True)
    )
    backorders, short = (
        (sums[r - y[0]] - sums[r + Q - y[0]]) / Q
        for sums in (waiting, _short_sum(distribution, item, y))
    )
    position = r + (Q + (distribution == "poisson")) / 2
    stock = position - item["demand"] / 52 * (lead + review / 2) + backorders
    cost = item["demand"] * (item["setup_cost"] / Q + item["shortage_cost"] * short)
    return (
        cost + item["holding_cost"] * stock + item["backorder_cost"] * backorders,
        1 - short,
        stock,
    )


def enumerated(distribution, item, lots, levels, extra=lambda Q, r: 0):
    """The least cost with `extra`, and its Q and r, which must not lie on an edge of the search."""
    item = OPTIONAL | dict(item)
    cost, fill, _ = table(distribution, item, lots, levels)
    Q, r = np.meshgrid(lots, levels, indexing="ij")
    allowed = fill >= item["fill_rate"] - 1e-12 if item["fill_rate"] else np.isfinite(cost)
    if not item["fill_rate"] + item["backorder_cost"]:
        allowed &= r >= 0
    cost = np.where(allowed, cost + extra(Q, r), np.inf)
    at = np.unravel_index(cost.argmin(), cost.shape)
    assert levels[0] < r[at] < levels[-1] and Q[at] < lots[-1] and (Q[at] > lots[0] or Q[at] == 1)
    return cost[at], Q[at], r[at]
