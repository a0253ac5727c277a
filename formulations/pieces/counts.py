"""Losses of a demand that comes in single units: Poisson, or negative binomial.

The loss of order n at a whole level x is the mean of C(X - x, n) over X >= x. Order 0 is
P(X >= x), order 1 the expected shortage, and each higher order sums the one before over the levels
above x. Between whole levels a cubic (Catmull-Rom) spline joins the values. It only guides the
search for whole numbers, and means nothing by itself.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ...data.schema import Array
from ..known_function import KnownFunction, Partial

_X, _MEAN, _EXCESS = range(3)
NEIGHBOURS = np.arange(-1, 3)[:, None]
# The weight of each neighbour, as a polynomial in the fraction of x, highest power first.
_SPLINE = np.array([[-1, 2, -1, 0], [3, -5, 0, 2], [-3, 4, 1, 0], [1, -1, 0, 0]]) / 2
# Central differences for a slope: each of these steps, and its weight.
_DIFFERENCES = ((-2, 1 / 12), (-1, -8 / 12), (1, 8 / 12), (2, -1 / 12))
_STEP = 1e-3  # as a share of the range over which the distribution changes


def _poisson_partials(order: int, wanted: Sequence[Partial], x: Array, mean: Array) -> list[Array]:
    """The slope of a loss in the mean is the loss of the order below."""
    levels = np.floor(x) + NEIGHBOURS

    def chance(count: Array) -> Array:
        log = special.xlogy(count, mean) - mean - special.gammaln(count + 1)
        return np.where(count >= 0, np.exp(log), 0)

    chances = chance(levels - 1)
    top = np.where(levels[-1] > 0, special.gammainc(levels[-1], mean), 1)
    losses = _losses(order, levels, _tails(top, chances), chances, mean, np.zeros(1))
    if any(order - partial.count(_MEAN) < -1 for partial in wanted):
        losses[-2] = chance(levels - 2) - chances
    return [joined(losses[order - p.count(_MEAN)], x, p.count(_X)) for p in wanted]


def _mixed_partials(
    order: int, wanted: Sequence[Partial], x: Array, mean: Array, excess: Array
) -> list[Array]:
    """For a variance of `mean + excess`. Slopes in those two are central differences."""
    levels = np.floor(x) + NEIGHBOURS
    steps = _STEP * np.minimum(mean, np.sqrt(mean + excess)), _STEP * excess

    @functools.cache
    def at(moves: tuple[int, ...]) -> Array:
        m, e = mean + moves[0] * steps[0], excess + moves[1] * steps[1]
        odds, size, count = e / m, m**2 / e, levels - 1
        log = special.xlogy(count, odds) - (size + count) * np.log1p(odds)
        log -= special.betaln(size, count + 1) + np.log(size + count)
        chances = np.where(count >= 0, np.exp(log), 0)
        top = np.where(levels[-1] > 0, special.betainc(levels[-1], size, odds / (1 + odds)), 1)
        return _losses(order, levels, _tails(top, chances), chances, m, odds)[order]

    def slope(of: Callable[[tuple[int, ...]], Array], place: int, moves: tuple[int, ...]) -> Array:
        def moved(by: int) -> tuple[int, ...]:
            return tuple(move + by * (i == place) for i, move in enumerate(moves))

        return sum(weight * of(moved(by)) for by, weight in _DIFFERENCES) / steps[place]

    results = []
    for partial in wanted:
        values: Callable[[tuple[int, ...]], Array] = at
        for place in partial[partial.count(_X) :]:
            values = functools.partial(slope, values, place - _MEAN)
        results.append(joined(values((0, 0)), x, partial.count(_X)))
    return results


def _tails(top: Array, chances: Array) -> Array:
    """P(X >= level) at each neighbour, from that at the last and from each P(X = level - 1)."""
    return top + np.vstack([np.cumsum(chances[:0:-1], axis=0)[::-1], np.zeros_like(top)])


def _losses(
    order: int, levels: Array, tails: Array, chances: Array, mean: Array, odds: Array
) -> dict[int, Array]:
    """The orders from -1 up, by Panjer's relation between neighbouring chances.

    The variance is `mean * (1 + odds)`.
    """
    losses = {-1: chances, 0: tails}
    for n in range(order):
        below = (mean + odds * (levels - 1 + n)) * losses[n - 1]
        losses[n + 1] = (below + (mean - levels - n + odds * n) * losses[n]) / (n + 1)
    return losses


def joined(values: Array, x: Array, derivative: int) -> Array:
    """The spline through the values at the neighbours of x, or a derivative of it."""
    fraction = x - np.floor(x)
    weights = [np.polyval(np.polyder(row, derivative), fraction) for row in _SPLINE]
    return (np.array(weights) * values).sum(axis=0)


POISSON_LOSS = {
    n: KnownFunction(
        f"poisson_loss{n}",
        functools.partial(_poisson_partials, n),
        rf"P_{n}\left(%s\right)",
        f"Poisson loss of order {n} at a level and mean",
    )
    for n in (1, 2, 3)
}
NEGATIVE_BINOMIAL_LOSS = {
    n: KnownFunction(
        f"negative_binomial_loss{n}",
        functools.partial(_mixed_partials, n),
        rf"N_{n}\left(%s\right)",
        f"negative binomial loss of order {n} at a level, mean and excess of variance",
    )
    for n in (1, 2)
}
