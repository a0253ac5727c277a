"""The best policy of many items at once, without a model and without IPOPT.

The cost of a position falls and then rises, and so does the least cost of a real lot size
(Zheng, 1992). Each search here rests on that. Normal demand that is often negative can put a peak
between two such dips, which are then searched in turn.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize.elementwise import find_root

from ...data.schema import Array
from .analytical_costs import Stock

_FIRST_GRID = 33
_GRID = 9  # points in one round of a search
_ROUNDS = 16  # each divides the range of the cheapest position by 4
_FIRST_REACH = 8  # positions on each side of the cheapest
_MOST_REACH = 2**12
_CELLS = 200_000  # of a table of costs, at a time
_PEAK_GRID = np.sinh(np.linspace(-1, 1, 129) * np.arcsinh(9000)) / 1000  # in standard deviations
_LEAST_PEAK = 1e-9  # as a share of the cost; less may be rounding
_ROOT = {"xrtol": 1e-11, "xatol": 1e-10}


def federgruen_zheng(s: Stock) -> tuple[Array, Array]:
    """The best whole r and Q for Poisson demand without a fill rate (Federgruen and Zheng, 1992).

    The window takes in the cheapest position outside it for as long as that is below its mean
    cost. Here the positions within reach are sorted, and the reach doubles until the rule stops.
    The result is NaN for a lot of thousands, which `best_whole_pair` finds sooner.
    """
    centre = np.maximum(_cheapest_position(s, *_positions(s), whole=True), s.lowest + 1)
    r, Q = np.full((2, len(centre)), np.nan)
    left, reach = np.arange(len(centre)), _FIRST_REACH
    while len(left) and reach <= _MOST_REACH:
        for rows in _blocks(left, 2 * reach):
            y = centre[rows, None] + np.arange(-reach, reach + 1)
            cost = np.where(y > s.lowest[rows, None], s[rows, None].at_position(y)[0], np.inf)
            order = np.argsort(cost, axis=1, kind="stable")
            cost, y = (np.take_along_axis(a, order, axis=1) for a in (cost, y))
            mean = (s.ordering[rows, None] + cost.cumsum(axis=1)) / np.arange(1, 2 * reach + 2)
            inside = np.maximum.accumulate(np.abs(y - centre[rows, None]), axis=1) < reach
            stops = (cost[:, 1:] >= mean[:, :-1]) & inside[:, :-1]
            done, last = stops.any(axis=1), stops.argmax(axis=1)
            first = np.minimum.accumulate(y, axis=1)[np.arange(len(rows)), last]
            r[rows[done]], Q[rows[done]] = first[done] - 1, last[done] + 1
        left, reach = left[np.isnan(Q[left])], 2 * reach
    return r, Q


def best_whole_pair(s: Stock) -> tuple[Array, ...]:
    """The best whole r and Q."""
    return _in_each_dip(_whole_pair, s, whole=True)


def best_real_pair(s: Stock) -> tuple[Array, ...]:
    """The best real r and Q, and the multiplier of the fill rate."""
    return _in_each_dip(_real_pair, s, whole=False)


def _in_each_dip(
    search: Callable[[Stock, Array], tuple[Array, ...]], s: Stock, *, whole: bool
) -> tuple[Array, ...]:
    """The cheapest result of `search`, which takes the cheapest position of one dip."""
    best = np.array(search(s, _cheapest_position(s, *_positions(s), whole=whole)))
    peak = np.floor(_peak(s)) if whole else _peak(s)
    if len(rows := np.flatnonzero(np.isfinite(peak))):
        part, peak = s[rows], peak[rows]
        low, high = part.span
        above = replace(part, lowest=np.maximum(part.lowest, peak))
        for side, ends in ((above, (peak, high)), (part, (low, peak))):
            found = np.array(search(side, _cheapest_position(side, *ends, whole=whole)))
            cost, least = (part.of_policy(*policy[:2])[0] for policy in (found, best[:, rows]))
            cheaper = (cost < least) | np.isnan(least)
            best[:, rows[cheaper]] = found[:, cheaper]
    return tuple(best)


def _peak(s: Stock) -> Array:
    """A position that costs more than those on either side; NaN if there is none.

    Only under periodic review can normal demand leave more than all of itself short.
    """
    peak = np.full(len(s.mean), np.nan)
    if s.distribution != "normal":
        return peak
    candidates = np.flatnonzero((s.review > 0) & (s.missing > 0) & (s.variance > 0))
    for rows in _blocks(candidates, len(_PEAK_GRID)):
        part = s[rows, None]
        y = part.mean * part.lead + part.spread * _PEAK_GRID
        cost = part.at_position(y)[0]
        above_the_left = cost - np.minimum.accumulate(cost, axis=1)
        falls = np.diff(cost, axis=1, append=np.inf) < 0
        height = np.where(falls, above_the_left / cost, 0)
        top = y[np.arange(len(rows)), height.argmax(axis=1)]
        peak[rows] = np.where(height.max(axis=1) > _LEAST_PEAK, top, np.nan)
    return peak


def _whole_pair(s: Stock, centre: Array) -> tuple[Array, Array]:
    """Try every Q that cannot be ruled out.

    Rounding r up costs at most the holding of one unit. A lot size that is dearer than the best by
    more than that rules out all beyond it.
    """
    low, high = _lot_size_range(s)
    low, high = np.maximum(np.floor(low), 1), np.maximum(np.ceil(high), 1)
    r, Q = np.full((2, len(centre)), np.nan)
    points, leader = np.full(len(centre), _GRID), Q.copy()  # the latter is the best Q so far
    while len(left := np.flatnonzero(np.isnan(Q) & np.isfinite(high))):
        count = points[left].min()
        for rows in _blocks(left[points[left] == count], count):
            width, every = high[rows] - low[rows], np.arange(len(rows))
            all_tried = width < count
            lots = np.where(
                all_tried[:, None],
                np.minimum(low[rows, None] + np.arange(count), high[rows, None]),
                np.round(np.geomspace(low[rows], high[rows], count, axis=1)),
            )
            pairs = np.repeat(rows, count)
            known = r[pairs], leader[pairs]
            levels = _whole_level(s[pairs], centre[pairs], lots.ravel(), known).reshape(lots.shape)
            cost = s[rows, None].of_policy(levels, lots)[0]
            best = every, cost.argmin(axis=1)
            r[rows], Q[rows] = levels[best], np.where(all_tried, lots[best], np.nan)
            leader[rows] = lots[best]
            out = cost > (cost[best] + s.holding[rows])[:, None]
            below, above = (out & (side * (lots - lots[best][:, None]) > 0) for side in (-1, 1))
            low[rows] = np.where(below, lots + 1, low[rows, None]).max(axis=1)
            high[rows] = np.where(above, lots - 1, high[rows, None]).min(axis=1)
            points[rows] *= np.where(high[rows] - low[rows] > width / 2, 2, 1)
    return r, Q


def _real_pair(s: Stock, centre: Array) -> tuple[Array, Array, Array]:
    """Find the Q at which the least cost stops falling.

    At the optimum, the position at either end of the window costs as much as the policy does, once
    shortages are also charged at the multiplier.
    """

    def slope(log_lot: Array, rows: Array) -> Array:
        part, Q = s[rows], np.exp(log_lot)
        r, multiplier = _real_level(part, centre[rows], Q)
        (top, short), (cost, mean_short) = part.at_position(r + Q), part.of_policy(r, Q)
        return (top + multiplier * (short - mean_short)) / cost - 1

    Q = np.exp(_root(slope, *np.log(_lot_size_range(s))))
    r, multiplier = _real_level(s, centre, Q)
    return r, Q, multiplier


def _whole_level(s: Stock, centre: Array, Q: Array, known: tuple[Array, Array]) -> Array:
    """The least whole r that meets the fill rate and is no dearer than the next, by bisection.

    As Q grows, r falls and r + Q rises. So a `known` pair, unless it is NaN, narrows the range.
    """
    low, high = np.maximum(centre - Q - 2, s.lowest - 1), np.ceil(s.span[1])
    low = np.fmax(low, known[0] - np.maximum(Q - known[1], 0) - 2)
    high = np.fmin(high, known[0] + np.maximum(known[1] - Q, 0) + 1)
    while len(rows := np.flatnonzero(high - low > 1)):
        part, r = s[rows], (low[rows] + high[rows]) // 2
        enough = np.isinf(part.allowed)
        if len(ask := np.flatnonzero(~enough)):
            enough[ask] = part[ask].short(r[ask], Q[rows[ask]]) <= part.allowed[ask]
        may_fall = (part.waiting + part.missing > 0) & (r <= centre[rows])
        if len(ask := np.flatnonzero(enough & may_fall)):
            cost, following = part[ask].of_policy(r[ask] + [[0], [1]], Q[rows[ask]])[0]
            enough[ask] = following >= cost
        high[rows[enough]], low[rows[~enough]] = r[enough], r[~enough]
    return high


def _real_level(s: Stock, centre: Array, Q: Array) -> tuple[Array, Array]:
    """The best real r for these lots, and the multiplier of the fill rate."""

    def rise(r: Array, rows: Array) -> Array:
        bottom, top = s[rows].at_position(np.array([r, r + Q[rows]]))[0]
        return top - bottom

    def spare(r: Array, rows: Array) -> Array:
        return s.allowed[rows] - s[rows].short(r, Q[rows])

    low, high = s.span
    is_priced = s.waiting + s.missing > 0
    floor = np.maximum(centre - Q, s.lowest)
    free = _root(rise, floor, centre, is_priced)
    free = np.where(is_priced & np.isnan(free), floor, free)  # the cost is flat there, or rises
    least = _root(spare, low - Q, high, np.isfinite(s.allowed))
    r = np.fmax(np.fmax(free, least), s.lowest)
    (bottom, often), (top, seldom) = s.at_position(r), s.at_position(r + Q)
    return r, np.where(r == least, (top - bottom) / (often - seldom), 0)


def _root(
    f: Callable[[Array, Array], Array], low: Array, high: Array, wanted: Array | bool = True
) -> Array:
    """Where `f(x, rows)` rises through zero; NaN if it does not, or if that is not `wanted`."""
    x, rows = np.full(len(low), np.nan), np.flatnonzero(wanted & np.isfinite(low + high))
    if len(rows):
        found = find_root(f, (low[rows], high[rows]), args=(rows,), tolerances=_ROOT)
        x[rows] = np.where(found.success, found.x, np.nan)
    return x


def _positions(s: Stock) -> tuple[Array, Array]:
    """The range of the cheapest position. If waiting is free, no negative one is cheaper than 0."""
    low, high = s.span
    return np.where(s.waiting > 0, low, 0), high


def _cheapest_position(s: Stock, low: Array, high: Array, *, whole: bool) -> Array:
    """By grids that close in on it. Of equal costs the last counts, since the flat side is left."""
    every = np.arange(len(s.mean))
    best, is_priced = np.floor(s.span[0]), s.waiting + s.missing > 0
    shares = np.linspace(0, 1, _FIRST_GRID) ** 3  # lumpy demand has its dip near the low end
    for _ in range(_ROUNDS if is_priced.any() else 0):
        y = low[:, None] + (high - low)[:, None] * shares
        y = np.round(y) if whole else y
        cost = s[:, None].at_position(y)[0]
        flat = 1e-12 * (np.abs(cost).min(axis=1) + s.holding * (high - low))
        at = len(shares) - 1 - (cost <= (cost.min(axis=1) + flat)[:, None])[:, ::-1].argmax(axis=1)
        best = np.where(is_priced, y[every, at], best)
        if whole and (np.diff(y) <= 1).all():
            break
        low = np.where(y < y[every, at, None], y, y[:, :1]).max(axis=1)
        high, shares = y[every, np.minimum(at + 1, len(shares) - 1)], np.linspace(0, 1, _GRID)
    return best


def _lot_size_range(s: Stock) -> tuple[Array, Array]:
    """Limits on the best Q, from the cost of a policy that is sure to meet the fill rate."""
    low, high = s.span
    known = s.of_policy(np.ceil(high), np.ceil(np.sqrt(2 * s.ordering / s.holding)))[0]
    # Even if demand were certain, this share of half a lot would have to be paid for.
    share = np.maximum(np.maximum(1 - s.allowed, 0) ** 2, s.waiting / (s.waiting + s.holding))
    share = np.where(share == 0, 1, share)  # then r is at least 0
    return s.ordering / known, 2 * known / (share * s.holding) + 2 * (high - low)


def _blocks(rows: Array, width: int) -> list[Array]:
    size = max(_CELLS // width, 1)
    return [rows[start : start + size] for start in range(0, len(rows), size)]
