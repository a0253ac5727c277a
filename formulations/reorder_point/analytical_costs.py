"""What an inventory position costs, and a window of them, from SciPy's distributions.

After a review the position y is uniform on a window of width Q above r. Every long-run average is
therefore a sum over the window, which is the difference of two tail sums (Zheng, 1992).
"""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from scipy import special

from ...data.schema import Array

# Five-point Gauss-Lobatto rule on [0, 1]. It is part of the model's definition of the mean
# backorders over a review period, where the demand is gamma or normal.
_TIMES = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
# A derivative from six values, each one step further to the right.
_FORWARD = np.array([-137, 300, -300, 200, -75, 12]) / 60
_SHAPE_STEP = 0.005  # in standard deviations
_TAIL = 9.0  # standard deviations, beyond which the normal distribution has no weight


@dataclass(frozen=True)
class Stock:
    """Items under one distribution of demand. Times are in weeks, and costs are yearly."""

    distribution: str
    mean: Array  # of one week's demand
    variance: Array  # likewise
    lead: Array
    lead_variance: Array
    review: Array
    ordering: Array  # if every unit were a lot of its own
    holding: Array  # of one unit
    waiting: Array  # of one unit
    missing: Array  # if no demand were met from stock
    allowed: Array  # the share of demand that may be short; infinite without a fill rate
    lowest: Array  # limit on r

    def __getitem__(self, rows: Array | tuple[Array | slice, None]) -> "Stock":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[1:]})

    @property
    def in_transit(self) -> Array:
        """By how much the net stock is below the position after the last review, on average."""
        return self.mean * (self.lead + self.review / 2)

    @property
    def span(self) -> tuple[Array, Array]:
        """Positions between which nearly all the demand of a lead time and a review lies."""
        weeks = self.lead + self.review
        spread = np.sqrt(self.variance * weeks + self.mean**2 * self.lead_variance)
        jump = self.variance / self.mean + spread**2 / np.maximum(self.mean * weeks, 1e-300)
        low = np.minimum(self.mean * self.lead - _TAIL * spread, 0)
        low = low if self.distribution == "normal" else 0 * low
        return low - 1, self.mean * weeks + _TAIL * spread + _TAIL**2 / 2 * jump + 1

    def at_position(self, y: Array) -> tuple[Array, Array]:
        """The cost without ordering, and the share of demand that is short, at the position y."""
        backorders, short = _LOSSES[self.distribution](self, 1, y)
        stock = y - self.in_transit + backorders
        return self.holding * stock + self.waiting * backorders + self.missing * short, short

    def averages(self, r: Array, Q: Array) -> tuple[Array, Array, Array]:
        """The stock on hand, the backorders and the share of demand that is short."""
        ends = _LOSSES[self.distribution](self, 2, np.array([r, r + Q]))
        backorders, short = (ends[:, 0] - ends[:, 1]) / Q
        middle = r + (Q + (self.distribution == "poisson")) / 2
        return middle - self.in_transit + backorders, backorders, short

    def of_policy(self, r: Array, Q: Array) -> tuple[Array, Array]:
        """The cost, and the share of demand that is short."""
        stock, backorders, short = self.averages(r, Q)
        kept = self.holding * stock + self.waiting * backorders
        return self.ordering / Q + kept + self.missing * short, short


# Each of these gives the backorders and the share short at the position y if `order` is 1, and
# their sums over all positions above y if it is 2.


def _normal(s: Stock, order: int, y: Array) -> Array:
    def loss(n: int, after: Array | float) -> Array:
        weeks = s.lead + after
        spread = np.sqrt(s.variance * weeks + s.mean**2 * s.lead_variance)
        gap = s.mean * weeks - y
        tail = np.where(spread > 0, special.ndtr(gap / spread), gap > 0)
        peak = np.where(spread > 0, spread * np.exp(-((gap / spread) ** 2) / 2), 0)
        first = gap * tail + peak / math.sqrt(2 * math.pi)
        return (tail, first, (gap * first + spread**2 * tail) / 2)[n]

    if not s.review.any():
        return np.array([loss(order, 0), loss(order - 1, 0)])
    return _reviewed(s, loss(order, _along(_TIMES, y) * s.review), loss(order - 1, 0))


def _gamma(s: Stock, order: int, y: Array) -> Array:
    """A random lead time widens the scale. The demand that follows keeps its mean and variance at
    that scale, since part of it then flows steadily."""
    certain = (s.variance == 0) & (s.lead_variance == 0)
    widening = np.where(s.lead_variance > 0, s.mean * s.lead_variance / s.lead, 0)
    scale = np.where(certain, 1, s.variance / s.mean + widening)
    shape, growth = s.mean * s.lead / scale, s.variance / scale**2
    flow = np.where(s.lead_variance > 0, s.mean - growth * scale, 0)

    def loss(n: int, a: Array, level: Array) -> Array:
        z = level / scale
        inside = (z > 0) & (a > 0)
        tail = np.where(inside, special.gammaincc(a, z), z <= 0)
        height = np.where(inside, np.exp(a * np.log(z) - z - special.gammaln(a)), 0)
        first = (a - z) * tail + height
        return scale**n * (tail, first, ((a - z) * first + a * tail + height) / 2)[n]

    at_once = np.array(0.0)
    if not s.review.all():
        step = _SHAPE_STEP * np.sqrt(1 + shape)
        near = loss(order, shape + _along(np.arange(len(_FORWARD)), y) * step, y)
        at_once = growth * np.tensordot(_FORWARD, near, 1) / step / s.mean
        if (s.lead_variance > 0).any():
            at_once += flow * loss(order - 1, shape, y) / s.mean
    if s.review.any():
        times = _along(_TIMES, y) * s.review
        found = _reviewed(s, loss(order, shape + growth * times, y - flow * times), at_once)
    else:
        found = np.array([near[0], at_once])
    return np.where(certain, _normal(s, order, y), found) if certain.any() else found


def _along(values: Array, y: Array) -> Array:
    """`values` on an axis of their own, before those of `y`."""
    return values.reshape(-1, *[1] * y.ndim)


def _reviewed(s: Stock, over_time: Array, at_once: Array) -> Array:
    """From the backorders at `_TIMES`. Under continuous review, `at_once` is the share short."""
    new = (over_time[-1] - over_time[0]) / (s.mean * s.review)
    return np.array([np.tensordot(_WEIGHTS, over_time, 1), np.where(s.review > 0, new, at_once)])


def _poisson(s: Stock, order: int, y: Array) -> Array:
    """A review period acts as a further lead time that is uniform on it."""
    excess = s.mean**2 * (s.lead_variance + s.review**2 / 12)
    uniform = (s.review > 0) & (s.lead_variance == 0)
    found = np.array(0.0)
    if not uniform.all():
        found = np.array([_counted(n, y, s.in_transit, excess) for n in (order, order - 1)])
    if uniform.any():
        first, last = (
            np.array([_counted(n, y, s.mean * weeks, np.zeros(1)) for n in (order + 1, order)])
            for weeks in (s.lead, s.lead + s.review)
        )
        found = np.where(uniform, (last - first) / (s.mean * s.review), found)
    return found


def _counted(n: int, y: Array, mean: Array, excess: Array) -> Array:
    """The mean of C(X - y, n) where X >= y, by Vandermonde's identity.

    X is Poisson, or negative binomial if its variance has an `excess` over its mean.
    """
    total, moment = np.array(0.0), np.array(1.0)  # the latter is the mean of C(X, j)
    for j in range(n + 1):
        least = np.maximum(y - j, 1)
        tail = special.gammainc(least, mean)
        if excess.any():
            mixed = special.betainc(least, mean**2 / excess + j, excess / (mean + excess))
            tail = np.where(excess > 0, mixed, tail)
        choices = math.prod((-y - i) / (i + 1) for i in range(n - j))
        total = total + choices * moment * np.where(y > j, tail, 1)
        moment = moment * (mean + np.where(excess > 0, j * excess / mean, 0)) / (j + 1)
    return total


_LOSSES = {"gamma": _gamma, "normal": _normal, "poisson": _poisson}
