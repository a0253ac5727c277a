"""The cost and fill rate of every whole (Q, r) pair, for a fixed lead time.

Written from the definitions with SciPy, and with no code of lotwise's.
"""

import numpy as np
from scipy import integrate, special

ITEM = {
    "demand": 600,
    "demand_std": 7,
    "holding_cost": 20,
    "setup_cost": 200,
    "lead_time": 4,
    "fill_rate": 0.95,
}
OPTIONAL = {"review_period": 0, "fill_rate": 0, "backorder_cost": 0, "shortage_cost": 0}


def _density(k):
    return np.exp(-k * k / 2) / np.sqrt(2 * np.pi)


def tail_sum(distribution, item, weeks, y):
    """The sum, over all positions above y, of the backorders `weeks` later."""
    mean = item["demand"] / 52 * weeks
    if distribution == "poisson":
        x = np.arange(min(y[0], 0), max(y[-1], mean + 12 * mean**0.5 + 40) + 1)
        total = np.where(x < 0, 1, special.pdtrc(np.maximum(x, 0), mean))
        total = total[::-1].cumsum()[::-1]  # E[(X - x)+]
        return (total[::-1].cumsum()[::-1] - total)[np.searchsorted(x, y)]
    variance = item["demand_std"] ** 2 * weeks
    if variance == 0:
        return np.maximum(mean - y, 0) ** 2 / 2
    if distribution == "normal":
        k = (y - mean) / variance**0.5
        return variance * ((1 + k * k) * special.ndtr(-k) - k * _density(k)) / 2
    shape, scale = mean**2 / variance, variance / mean
    zeroth, first, second = (
        special.gammaincc(shape + j, np.maximum(y, 0) / scale) for j in range(3)
    )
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
        return spread * (_density(k) - k * special.ndtr(-k))
    step = 3e-3 * np.hypot(spread, item["demand_std"] ** 2 / weekly) / weekly
    weights = np.array([-25, 48, -36, 16, -3]) / 12  # the limit of a short review period
    return sum(w * at(lead + i * step) for i, w in enumerate(weights)) / (weekly * step)


def table(distribution, item, lots, levels):
    """Cost, fill rate and stock, with `lots` down the rows and `levels` across."""
    item = OPTIONAL | dict(item)
    Q, r = np.array(lots)[:, None], np.array(levels)
    y = np.arange(r[0], r[-1] + Q.max() + 1)
    lead, review = item["lead_time"], item["review_period"]

    def waiting_after(root):  # of the share of the period, as the deviation grows with that
        return 2 * root * tail_sum(distribution, item, lead + root**2 * review, y)

    if review:
        waiting = integrate.quad_vec(waiting_after, 0, 1, epsrel=1e-11, norm="max")[0]
    else:
        waiting = tail_sum(distribution, item, lead, y)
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


def period_mean(distribution, item, y):
    """The mean of `tail_sum` at one level over a review period. The lead time may be random.

    QUADPACK integrates between break points that close in on the time when the demand reaches y.
    """
    weekly, lead, review = item["demand"] / 52, item["lead_time"], item["review_period"]
    own, added = item["demand_std"] ** 2, (weekly * item["lead_time_std"]) ** 2

    def loss(weeks):
        mean, variance = weekly * (lead + weeks), own * (lead + weeks) + added
        steady = 0
        if distribution == "gamma" and added:  # the scale of the lead time's demand stays
            steady = mean - variance * weekly * lead / (own * lead + added)
        fitted = {"demand": 52 * (mean - steady), "demand_std": variance**0.5}
        return tail_sum(distribution, fitted, 1, y - steady)

    near = review * 4.0 ** -np.arange(10)
    points = np.concatenate([near, y / weekly - lead + near, y / weekly - lead - near])
    points = points[(points > 0) & (points < review)]
    size = (own * (lead + review) + added + (weekly * review) ** 2) * review
    total = integrate.quad(
        loss, 0, review, points=points, epsabs=1e-13 * size, epsrel=1e-10, limit=200
    )
    return total[0] / review


def summed_poisson(item, Q, r):
    """The backorders and the share short of one policy, from plain sums of probabilities.

    Each probability comes from its neighbour's, so a large mean costs no digits.
    """
    weekly, review = item["demand"] / 52, item["review_period"]

    def after(weeks):
        mean = weekly * (item["lead_time"] + weeks)
        reach = 12 * mean**0.5 + 40
        x = np.arange(max(int(mean - reach), 0), int(mean + reach), dtype=float)
        logs = np.append(0, np.cumsum(np.log(mean / x[1:])))
        chances = np.exp(logs - logs.max())
        unserved = np.clip(x - r, 0, Q)  # positions that this demand leaves without stock
        waiting = unserved * (x - r - (unserved + 1) / 2)
        return (np.array([waiting, unserved]) * chances).sum(axis=1) / (Q * chances.sum())

    return integrate.quad_vec(after, 0, review, epsrel=1e-10)[0] / review
