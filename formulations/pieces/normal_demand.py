"""Losses of normal demand at a level, a mean and a variance, at one time and over a review period.

Unlike `normal_loss`, these take a variance of 0, as of a lead time of 0.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...data.schema import Array
from ..known_function import Partial
from .review_period import TAIL, Bend, PeriodLoss

_LEVEL, _MEAN, _VARIANCE = range(3)
_DEVIATIONS_A_LOG = 6  # a deviation that grows by the factor e moves the tail about so far


def loss_partials(
    order: int, wanted: Sequence[Partial], y: Array, mean: Array, variance: Array
) -> list[Array]:
    """The slope in the mean is the order below, and that in the variance half of the next below."""
    orders = [order - len(p) - p.count(_VARIANCE) for p in wanted]
    losses = _losses(min(orders), y - mean, variance)
    return [
        (-1) ** p.count(_LEVEL) * 0.5 ** p.count(_VARIANCE) * losses[n]
        for p, n in zip(wanted, orders, strict=True)
    ]


def width(
    y: Array, mean: Array, variance: Array, added_mean: Array | float = 0, *_: Array
) -> Array:
    """The range of levels over which the chance of a shortage falls."""
    return np.sqrt(variance + added_mean**2)


def _losses(lowest: int, gap: Array, variance: Array) -> dict[int, Array]:
    """The orders from `lowest` to 2, at a level that is `gap` above the mean."""
    spread, is_certain = np.sqrt(variance), variance == 0
    k = np.where(is_certain, 0, gap / spread)
    density = np.where(is_certain, 0, np.exp(-k * k / 2) / (spread * math.sqrt(2 * math.pi)))
    losses = {0: np.where(is_certain, gap < 0, special.ndtr(-k)), -1: density}
    for n in (1, 2):
        losses[n] = (variance * losses[n - 2] - gap * losses[n - 1]) / n
    for n in range(-2, lowest - 1, -1):
        slope = gap * losses[n + 1] + (n + 2) * losses[n + 2]
        losses[n] = np.where(is_certain, 0, slope / variance)
    return losses


def _slope_in_variance(wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
    return [tail / 2 for tail in loss_partials(0, wanted, *arguments)]


def _bend(y: Array, mean: Array, variance: Array, added_mean: Array, added_variance: Array) -> Bend:
    """The times at which the level is within `TAIL` deviations of the mean solve a quadratic."""
    ratio = added_variance / added_mean
    centre = TAIL**2 * ratio / 2
    reach = np.sqrt(np.maximum(centre**2 + TAIL**2 * (variance + ratio * (y - mean)), 0))
    ends = np.clip((y - mean + centre + np.array([-reach, reach])) / added_mean, 0, 1)
    spreads = np.sqrt(variance + added_variance * ends)
    drift = added_mean * (ends[1] - ends[0]) / spreads.mean(axis=0)
    widening = _DEVIATIONS_A_LOG * np.log(spreads[1] / spreads[0])
    return Bend(ends, np.nan_to_num(drift + widening), spreads)


OVER_A_PERIOD = PeriodLoss(
    functools.partial(loss_partials, 2),
    (_MEAN, _VARIANCE),
    (functools.partial(loss_partials, 1), _slope_in_variance),
    _bend,
)
