"""What the demand of a lead time and a review period does to the positions above a level.

Each function takes the model and returns another, from a level y to two sums over all inventory
positions above y: that of their mean backorders, and that of the share of demand that they leave
short. `docs/reorder-point.md` has the formulas.
"""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ...data.schema import Array
from ..declarations import Expr, Model
from ..known_function import KnownFunction, Partial
from .basics import is_zero
from .counts import NEGATIVE_BINOMIAL_LOSS, NEIGHBOURS, POISSON_LOSS, joined
from .extremes import maximum
from .gamma import OF_ORDER, gamma_loss, gamma_loss2

Sums = Callable[[Expr], tuple[Expr, Expr]]

_INNER = math.sqrt(3 / 7) / 2
# The five-point Gauss-Lobatto rule: shares of the review period, and their weights.
_SHARES = (0, 0.5 - _INNER, 0.5, 0.5 + _INNER, 1)
_WEIGHTS = (1 / 20, 49 / 180, 16 / 45, 49 / 180, 1 / 20)
_SHAPE = 1  # the place of that argument of a gamma loss
_SHAPE_STEP = 1e-6
_SHARP = 0.1  # a standard deviation below this, in units, is as good as a kink


def gamma_sums(m: Model) -> Sums:
    """For a gamma process, whose jumps undershoot r even under continuous review."""
    weekly, variance = _weekly(m), m.demand_std**2
    is_random = not is_zero(m, m.lead_time_std)
    if not is_random and is_zero(m, m.demand_std):
        return normal_sums(m)  # demand is certain
    if not is_random:
        scale = variance / weekly
        return _sums(
            m,
            lambda y, weeks: gamma_loss2(y, weekly * weeks / scale, scale),
            lambda y: _GAMMA_GROWTH(y, weekly * m.L / scale, scale) / scale,
        )
    # A random lead time widens the scale. The demand that follows it then keeps its own mean and
    # variance by flowing in part at a steady rate.
    scale = variance / weekly + weekly * m.lead_time_std**2 / m.L
    shape, growth = weekly * m.L / scale, variance / scale**2  # the latter is the shape's, a week
    flow = weekly - growth * scale

    def backorders(y: Expr, weeks: Expr) -> Expr:
        if weeks is m.L:
            return gamma_loss2(y, shape, scale)
        return gamma_loss2(y - flow * (weeks - m.L), shape + growth * (weeks - m.L), scale)

    def short_at_once(y: Expr) -> Expr:
        jumps = growth * _GAMMA_GROWTH(y, shape, scale)
        return (jumps + flow * gamma_loss(y, shape, scale)) / weekly

    return _sums(m, backorders, short_at_once)


def normal_sums(m: Model) -> Sums:
    """For normal demand. It has no jumps, so continuous review orders exactly at r."""
    weekly = _weekly(m)
    from_lead_time = 0 if is_zero(m, m.lead_time_std) else (weekly * m.lead_time_std) ** 2

    def loss(order: int, y: Expr, weeks: Expr) -> Expr:
        function = _NORMAL_LOSS[order, m.r.is_integer()]
        return function(y, weekly * weeks, m.demand_std**2 * weeks + from_lead_time)

    def short_at_once(y: Expr) -> Expr:
        longest = m.component("normal_lead_time")
        variance = m.demand_std * (1 if longest is None else longest) + m.lead_time_std
        if y is m.r and not y.is_integer() and is_zero(m, variance):  # it may end on the kink
            return maximum(weekly * m.L - y, 0)
        return loss(1, y, m.L)

    return _sums(m, functools.partial(loss, 2), short_at_once)


def poisson_sums(m: Model) -> Sums:
    """For single units that are demanded at random times."""
    weekly, period = _weekly(m), m.review_period
    if not is_zero(m, m.lead_time_std):  # the wait for a review is one more random lead time
        mean = weekly * (m.L + period / 2)
        excess = weekly**2 * (m.lead_time_std**2 + period**2 / 12)
        second, first = NEGATIVE_BINOMIAL_LOSS[2], NEGATIVE_BINOMIAL_LOSS[1]
        return lambda y: (second(y, mean, excess), first(y, mean, excess))
    if is_zero(m, period):
        return lambda y: (POISSON_LOSS[2](y, weekly * m.L), POISSON_LOSS[1](y, weekly * m.L))

    def rise(order: int, y: Expr) -> Expr:  # the mean of the order below, over the review period
        loss = POISSON_LOSS[order]
        return (loss(y, weekly * (m.L + period)) - loss(y, weekly * m.L)) / (weekly * period)

    return lambda y: (rise(3, y), rise(2, y))


def _weekly(m: Model) -> Expr:
    return m.demand / m.weeks_per_year


def _sums(
    m: Model, backorders: Callable[[Expr, Expr], Expr], short_at_once: Callable[[Expr], Expr]
) -> Sums:
    """From `backorders(y, weeks)`, so long after a review, and the shortage without one."""
    if is_zero(m, m.review_period):
        return lambda y: (backorders(y, m.L), short_at_once(y))

    def over_a_period(y: Expr) -> tuple[Expr, Expr]:
        at = [backorders(y, m.L + share * m.review_period if share else m.L) for share in _SHARES]
        mean = sum(weight * value for weight, value in zip(_WEIGHTS, at, strict=True))
        return mean, (at[-1] - at[0]) / (_weekly(m) * m.review_period)

    return over_a_period


def _normal_partials(
    order: int, is_whole: bool, wanted: Sequence[Partial], y: Array, mean: Array, variance: Array
) -> list[Array]:
    """Unlike `normal_loss`, this takes a variance of 0, as of a lead time of 0.

    The loss then has a kink at the mean. Where only whole levels count, a spline joins those.
    """
    losses = _normal_losses(y - mean, variance)
    # The slope in the mean is the order below, and that in the variance half of the next below.
    below = [(order - p.count(1) - 2 * p.count(2), p.count(0), 0.5 ** p.count(2)) for p in wanted]
    results = [(-1) ** in_y * share * losses[n - in_y] for n, in_y, share in below]
    if is_whole and (sharp := variance < _SHARP**2).any():
        near = _normal_losses(np.floor(y[sharp]) + NEIGHBOURS - mean[sharp], variance[sharp])
        for result, (n, in_y, share) in zip(results, below, strict=True):
            result[sharp] = share * joined(near[n], y[sharp], in_y)
    return results


def _normal_losses(gap: Array, variance: Array) -> dict[int, Array]:
    """The orders from -3 to 2, at a level that is `gap` above the mean."""
    spread, varies = np.sqrt(variance), variance > 0
    k = np.where(varies, gap / spread, 0)
    density = np.where(varies, np.exp(-k * k / 2) / (spread * math.sqrt(2 * math.pi)), 0)
    losses = {0: np.where(varies, special.ndtr(-k), gap < 0), -1: density}
    for n in (1, 2):
        losses[n] = (variance * losses[n - 2] - gap * losses[n - 1]) / n
    for n in (-2, -3):
        slope = gap * losses[n + 1] + (n + 2) * losses[n + 2]
        losses[n] = np.where(varies, slope / variance, 0)
    return losses


def _growth_partials(
    wanted: Sequence[Partial], x: Array, shape: Array, scale: Array
) -> list[Array]:
    """The slope of `gamma_loss2` in its shape. Its second derivatives are forward differences."""
    exact = {p: tuple(sorted((*p, _SHAPE))) for p in wanted if len(p) < 2}
    second = [p for p in wanted if p not in exact]
    asked = list({*exact.values(), *second})
    here = dict(zip(asked, OF_ORDER[2].partials(asked, x, shape, scale), strict=True))
    results = {p: here[source] for p, source in exact.items()}
    if second:
        step = _SHAPE_STEP * np.sqrt(1 + shape)
        there = OF_ORDER[2].partials(second, x, shape + step, scale)
        results |= {p: (value - here[p]) / step for p, value in zip(second, there, strict=True)}
    return [results[p] for p in wanted]


_NORMAL_LOSS = {
    (n, is_whole): KnownFunction(
        f"normal_demand_loss{n}_whole" if is_whole else f"normal_demand_loss{n}",
        functools.partial(_normal_partials, n, is_whole),
        rf"\Psi_{n}\left(%s\right)",
        f"normal loss of order {n} at a level, mean and variance",
    )
    for n in (1, 2)
    for is_whole in (False, True)
}
_GAMMA_GROWTH = KnownFunction(
    "gamma_loss2_growth",
    _growth_partials,
    r"G_2'\left(%s\right)",
    "slope of the second-order gamma loss in its shape",
)
