"""The backorders and the share of demand that is short, as means over a review period.

Each function takes flat arrays. It gives those two at the position y if `order` is 1, and their
sums over all positions above y if it is 2.

The mean backorders are the rise of an antiderivative in time, which each distribution has. Where
that cancels, and for gamma demand after a random lead time, adaptive quadrature takes its place.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.schema import Array
from .analytical_losses import count_losses, gamma_losses, normal_losses

# A derivative from six values, each one step further to the right.
_FORWARD = np.array([-137, 300, -300, 200, -75, 12]) / 60
_SHAPE_STEP = 0.005  # in standard deviations
_UNIT_NODES, _UNIT_WEIGHTS = special.roots_sh_legendre(6)  # for one unit of the shape
_CANCELS = 1e-5  # a difference of less than this share of its terms is not used
# Lobatto's rule of four points, and Kronrod's extension of it to seven, on [0, 1].
_OUTER, _INNER = math.sqrt(2 / 3), math.sqrt(1 / 5)
_NODES = (1 + np.array([-1, -_OUTER, -_INNER, 0, _INNER, _OUTER, 1]))[:, None] / 2
_LOBATTO = np.array([1, 0, 5, 0, 5, 0, 1]) / 12
_KRONROD = np.array([77, 432, 625, 672, 625, 432, 77]) / 2940
_TOLERANCE = 1e-9  # of Lobatto's rule; Kronrod's, which is kept, is far better
_NEGLIGIBLE = 1e-6  # the tolerance applies to no less than this share of a loss's usual size
_MOST_HALVINGS = 30


class Demand(NamedTuple):
    """Times are in weeks."""

    mean: Array  # of one week's demand
    variance: Array  # likewise
    lead: Array
    lead_variance: Array
    review: Array

    def take(self, rows: Array) -> "Demand":
        """Only some of the items."""
        return Demand(*(column[rows] for column in self))

    def after(self, weeks: Array | float) -> tuple[Array, Array]:
        """The mean and variance of the demand of a lead time and so many more weeks."""
        weeks = self.lead + weeks
        return self.mean * weeks, self.variance * weeks + self.mean**2 * self.lead_variance


Loss = Callable[[Demand, int, Array, Array], Array]  # of an order, at y, weeks after the lead time


def backorders(distribution: str, d: Demand, order: int, y: Array) -> Array:
    """Their mean over the period."""
    if distribution == "poisson":
        return _counted(d, order, y)
    result = np.empty(len(y))
    for law, rows in _laws(distribution, d):
        if len(at_once := rows[d.review[rows] == 0]):
            result[at_once] = law.loss(d.take(at_once), order, y[at_once], np.zeros(1))
        if len(rows := rows[d.review[rows] > 0]):
            result[rows] = law.mean_loss(d.take(rows), order, y[rows])
        if len(rows := rows[np.isnan(result[rows])]):
            result[rows] = _integrated(law.loss, d.take(rows), order, y[rows])
    return result


def short(distribution: str, d: Demand, order: int, y: Array) -> Array:
    """The rise of the backorders over the period, as a share of its demand."""
    if distribution == "poisson":
        return _counted(d, order - 1, y)
    result = np.empty(len(y))
    for law, rows in _laws(distribution, d):
        by_rate = d.review[rows] == 0
        if len(reviewed := rows[~by_rate]):
            part = d.take(reviewed)
            first, last = law.loss(part, order, y[reviewed], _ends(part))
            result[reviewed] = (last - first) / (part.mean * part.review)
            by_rate[~by_rate] = np.abs(last - first) < _CANCELS * first
        if len(rows := rows[by_rate]):
            part = d.take(rows)
            result[rows] = law.rate(part, order, y[rows], part.review / 2) / part.mean
    return result


def _ends(d: Demand) -> Array:
    return np.array([np.zeros_like(d.review), d.review])


def _integrated(loss: Loss, d: Demand, order: int, y: Array) -> Array:
    """The mean over the period, by halving each panel on which two rules disagree."""
    total, rows = np.zeros(len(y)), np.arange(len(y))
    start, share = np.zeros(len(y)), 1.0
    for halvings in range(_MOST_HALVINGS + 1):
        part = d.take(rows)
        values = loss(part, order, y[rows], (start + share * _NODES) * part.review)
        mean = _KRONROD @ values
        if not halvings:
            usual = (d.after(d.review)[1] + (d.mean * d.review) ** 2) ** (order / 2)
            allowed = _TOLERANCE * np.maximum(mean, _NEGLIGIBLE * usual)
        error = share * np.abs(mean - _LOBATTO @ values)
        rough = (error > allowed[rows]) & (halvings < _MOST_HALVINGS)
        total += share * np.bincount(rows[~rough], mean[~rough], len(y))
        if not rough.any():
            break
        share /= 2
        rows, start = np.tile(rows[rough], 2), np.append(start[rough], start[rough] + share)
    return total


def _normal_loss(d: Demand, order: int, y: Array, weeks: Array) -> Array:
    return normal_losses(y, *d.after(weeks))[order]


def _normal_rate(d: Demand, order: int, y: Array, weeks: Array) -> Array:
    """Continuous review leaves out what the growing variance adds, which is the undershoot."""
    mean, variance = d.after(weeks)
    losses = normal_losses(y, mean, variance)
    density = np.exp(-((y - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    widening = d.variance / 2 * (losses[0] if order == 2 else density)
    return d.mean * losses[order - 1] + np.where(d.review * d.variance > 0, widening, 0)


def _normal_mean_loss(d: Demand, order: int, y: Array) -> Array:
    """A loss grows at the rate mean * (the order below + c * the next below).

    So the higher orders, with the factors 1, -c, c^2 and so on, add up to an antiderivative. The
    orders below 0 add up to a tail that is reflected in the level.
    """
    mean, variance = d.after(_ends(d))
    losses, c = normal_losses(y, mean, variance), d.variance / (2 * d.mean)
    spread = np.sqrt(variance)
    k = (y - mean) / spread
    beyond = k + spread / c
    reflected = np.where(
        beyond > 0,
        np.exp(-k * k / 2) * special.erfcx(beyond / math.sqrt(2)) / 2,
        np.exp((y - mean + variance / (2 * c)) / c) * special.ndtr(-beyond),
    )
    reflected = np.where(spread > 0, reflected, np.exp(np.minimum(y - mean, 0) / c) * (y < mean))
    terms = [(-c) ** (order + 1 - n) * losses[n] for n in range(order + 2)]
    terms.append(np.where(c > 0, -((-c) ** (order + 1)) * reflected, 0))
    first, last = np.sum(terms, axis=0)
    is_sound = last - first >= _CANCELS * np.abs(terms).max(axis=(0, 1))
    return np.where(is_sound, (last - first) / (d.mean * d.review), np.nan)


def _gamma_process(d: Demand, y: Array, weeks: Array) -> tuple[Array, Array, Array, Array]:
    """The level in units of the scale, the shape, the scale, and the share that comes in jumps.

    A random lead time widens the scale. The demand that follows keeps its mean and variance at
    that scale, since part of it then flows steadily.
    """
    own = d.variance / d.mean
    scale = own + np.where(d.lead_variance > 0, d.mean * d.lead_variance / d.lead, 0)
    jumps = own / scale
    level = y - (1 - jumps) * d.mean * weeks
    return level / scale, d.mean * (d.lead + jumps * weeks) / scale, scale, jumps


def _gamma_loss(d: Demand, order: int, y: Array, weeks: Array) -> Array:
    z, shape, scale, _ = _gamma_process(d, y, weeks)
    return scale**order * gamma_losses(z, shape)[order]


def _gamma_rate(d: Demand, order: int, y: Array, weeks: Array) -> Array:
    z, shape, scale, jumps = _gamma_process(d, y, weeks)
    step = _SHAPE_STEP * np.sqrt(1 + shape)
    near = gamma_losses(z, shape + np.arange(len(_FORWARD))[:, None] * step)
    in_shape = _FORWARD @ near[order] / step
    if order == 2:  # below 0 the loss is a polynomial, which may be too large to take differences
        in_shape = np.where(z > 0, in_shape, shape - z + 1 / 2)
    else:
        in_shape = np.where(z > 0, in_shape, 1)
    return d.mean * scale ** (order - 1) * (jumps * in_shape + (1 - jumps) * near[order - 1][0])


def _gamma_mean_loss(d: Demand, order: int, y: Array) -> Array:
    """With H the order above less this one, H(shape + 1) - H(shape) is the loss itself.

    So the integral of H over the next unit of the shape is an antiderivative of the loss.
    """
    result = np.full(len(y), np.nan)
    rows = np.flatnonzero(d.lead_variance == 0)
    d = d.take(rows)
    z, shape, scale, _ = _gamma_process(d, y[rows], _ends(d))
    losses = gamma_losses(z[:, None], shape[:, None] + _UNIT_NODES[:, None])
    first, last = _UNIT_WEIGHTS @ (losses[order + 1] - losses[order])
    is_sound = last - first >= _CANCELS * (losses[order + 1] + losses[order]).max(axis=(0, 1))
    mean = scale ** (order + 1) * (last - first) / (d.mean * d.review)
    result[rows] = np.where(is_sound, mean, np.nan)
    return result


def _counted(d: Demand, order: int, y: Array) -> Array:
    """The mean loss of whole units. After a random lead time, the wait for a review adds to it."""
    result = np.empty(len(y))
    by_moments = (d.review == 0) | (d.lead_variance > 0)
    if len(rows := np.flatnonzero(~by_moments)):
        part = d.take(rows)
        first, last = count_losses(y[rows], part.after(_ends(part))[0], np.zeros(1))[order + 1]
        result[rows] = (last - first) / (part.mean * part.review)
        by_moments[rows] = np.abs(last - first) < _CANCELS * first
    if len(rows := np.flatnonzero(by_moments)):
        part = d.take(rows)
        wait = np.where(part.lead_variance > 0, part.lead_variance + part.review**2 / 12, 0)
        mean = part.after(part.review / 2)[0]
        result[rows] = count_losses(y[rows], mean, part.mean**2 * wait)[order]
    return result


class _Law(NamedTuple):
    loss: Loss
    rate: Loss  # at which the loss grows, a week
    mean_loss: Callable[[Demand, int, Array], Array]  # NaN where no antiderivative gives it


_NORMAL = _Law(_normal_loss, _normal_rate, _normal_mean_loss)
_GAMMA = _Law(_gamma_loss, _gamma_rate, _gamma_mean_loss)


def _laws(distribution: str, d: Demand) -> list[tuple[_Law, Array]]:
    """Each with the rows that it holds for. Certain demand is normal, with a variance of 0."""
    is_gamma = (d.variance + d.lead_variance > 0) & (distribution == "gamma")
    return [(_GAMMA, np.flatnonzero(is_gamma)), (_NORMAL, np.flatnonzero(~is_gamma))]
