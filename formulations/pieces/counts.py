"""Losses of a demand that comes in single units: Poisson, or negative binomial.

The loss of order n at a whole level x is the mean of C(X - x, n) over X >= x. Order 0 is
P(X >= x), order 1 the expected shortage, and each higher order sums the one before over the levels
above x. A spline joins the values at whole levels.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from ...data.schema import Array
from ..known_function import KnownFunction, Partial
from .incomplete_gamma import poisson_term, standard_losses
from .whole_levels import NEIGHBOURS, joined
from .windows import without_far_tail

_X, _MEAN, _GROWTH = range(3)
_GAUSS = special.roots_sh_legendre(3)
_CANCELS = 1e-2  # a rise of less than this share of a loss is not found by subtraction
_SCIPY_UP_TO = 1e5  # for a higher level, SciPy's series for a far tail stops before it converges
_LONG_ODDS = 100  # beyond these, odds / (1 + odds) is too near 1 to keep their digits
# Central differences for a slope: each of these steps, and its weight.
_DIFFERENCES = ((-2, 1 / 12), (-1, -8 / 12), (1, 8 / 12), (2, -1 / 12))
_STEP = 1e-3  # as a share of the range over which the distribution changes


def _poisson_partials(order: int, wanted: Sequence[Partial], x: Array, mean: Array) -> list[Array]:
    """The slope of a loss in the mean is the loss of the order below."""
    losses = _poisson_losses(order, x, mean)
    return [joined(losses[order - p.count(_MEAN)], x, p.count(_X)) for p in wanted]


def _poisson_mean_partials(
    order: int, wanted: Sequence[Partial], x: Array, mean: Array, growth: Array
) -> list[Array]:
    """The mean of the loss while its mean grows, which is the rise of the order above.

    Where that rise would cancel, three Gauss points give the mean.
    """
    first, last = (_poisson_losses(order + 1, x, end) for end in (mean, mean + growth))
    orders = range(order - 2, order + 1)
    # By the order of the loss, and the power of the elapsed share that it is weighted with.
    means = {(n, 0): (last[n + 1] - first[n + 1]) / growth for n in orders}
    for power in range(1, 1 + max(p.count(_GROWTH) for p in wanted)):
        for n in orders[:-power]:
            means[n, power] = (last[n + 1] - power * means[n + 1, power - 1]) / growth
    is_short = np.abs(growth * means[order, 0][1]) < _CANCELS * first[order + 1][1]
    if len(short := np.flatnonzero(is_short)):
        nodes, weights = _GAUSS
        during = mean[short] + nodes[:, None] * growth[short]
        losses = _poisson_losses(order, np.tile(x[short], len(nodes)), during.ravel())
        for (n, power), values in means.items():
            values[:, short] = (weights * nodes**power) @ losses[n].reshape(-1, *during.shape)
    return [
        joined(means[order - len(p) + p.count(_X), p.count(_GROWTH)], x, p.count(_X))
        for p in wanted
    ]


def _poisson_losses(order: int, x: Array, mean: Array) -> dict[int, Array]:
    """The orders from -2 up, at the neighbours of x."""
    levels = np.floor(x) + NEIGHBOURS
    counts = np.vstack([levels[0] - 2, levels - 1])
    chances = np.where((counts > 0) & (mean != 0), poisson_term(mean, counts), 0)
    chances = np.where(counts == 0, np.exp(-mean), chances)
    top = np.where(levels[-1] > 0, special.gammainc(levels[-1], mean), 1)
    if len(large := np.flatnonzero(levels[-1] > _SCIPY_UP_TO)):
        top[large] = 1 - standard_losses([0], 0, mean[large], levels[-1, large])[0][0]
    losses = _losses(order, levels, _tails(top, chances[1:]), chances[1:], mean, np.zeros(1))
    return losses | {-2: without_far_tail(chances[:-1] - chances[1:])}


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
        # As a ratio of three Poisson chances, in which no large logarithms cancel.
        trials = size + count
        chances = poisson_term(trials / (1 + odds), size) / poisson_term(trials, trials)
        chances *= poisson_term(trials * odds / (1 + odds), count) * size / trials
        chances = np.where(count >= 0, chances, 0)
        top = special.betainc(levels[-1], size, odds / (1 + odds))
        if len(wide := np.flatnonzero(odds > _LONG_ODDS)):
            top[wide] = 1 - special.betainc(size[wide], levels[-1, wide], 1 / (1 + odds[wide]))
        top = np.where(levels[-1] > 0, top, 1)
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
    return {n: without_far_tail(loss) for n, loss in losses.items()}


POISSON_LOSS = {
    n: KnownFunction(
        f"poisson_loss{n}",
        functools.partial(_poisson_partials, n),
        rf"P_{n}\left(%s\right)",
        f"Poisson loss of order {n} at a level and mean",
    )
    for n in (1, 2)
}
POISSON_MEAN_LOSS = {
    n: KnownFunction(
        f"poisson_loss{n}_mean",
        functools.partial(_poisson_mean_partials, n),
        rf"\bar P_{n}\left(%s\right)",
        f"mean Poisson loss of order {n} at a level, while a mean grows by the last argument",
    )
    for n in (1, 2)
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
