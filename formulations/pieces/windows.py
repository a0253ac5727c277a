"""The mean over the positions from r to r + Q, from a function that sums over those above a level.

That mean is [f(r) - f(r + Q)] / Q. Where Q is small beside the spread of the demand, the difference
cancels, and its slope in Q does so twice more. Three Gauss points on the slope of f take its place.
"""

import functools
import itertools
from collections.abc import Sequence

import numpy as np
from scipy import special

from ...data.schema import Array
from ..known_function import KnownFunction, Partial
from .whole_levels import Partials

_R, _Q = 0, 1
_NARROW = 0.05  # the share by which f falls, at most, over a narrow window
_GAUSS_NODES, _GAUSS_WEIGHTS = special.roots_sh_legendre(3)
_NODES = np.array([0, *_GAUSS_NODES, 1])
_GAUSS, _SIMPSON = np.array([0, *_GAUSS_WEIGHTS, 0]), np.array([1, 0, 4, 0, 1]) / 6
_NEGLIGIBLE = 1e-30
_FEW = 16
_SMOOTH = 3e-9  # if the two rules differ by more, the window may hold a kink


def window_mean(name: str, partials: Partials, symbol: str, meaning: str) -> KnownFunction:
    """The function of r, Q and the further arguments of f, whose `partials` are given."""
    return KnownFunction(
        name,
        functools.partial(_remembered, partials),
        rf"{symbol}\left(%s\right)",
        f"fall from r to r + Q, over Q, of the {meaning}",
    )


def without_far_tail(values: Array) -> Array:
    """0 for what is nearly 0, since a solver that scales by such a slope overflows."""
    return np.where(np.abs(values) < _NEGLIGIBLE, 0, values)


def _remembered(partials: Partials, wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
    """IPOPT asks for the gradient and then the Hessian at one point.

    For a few points nearly all the work is that of a call, so one call serves both.
    """
    if len(arguments[0]) > _FEW:
        return _window_partials(partials, wanted, *arguments)
    places = tuple(sorted({place for partial in wanted for place in partial}))
    found = _up_to_second(partials, places, *(tuple(a.tolist()) for a in arguments))
    return [found[partial].copy() for partial in wanted]


@functools.lru_cache(maxsize=8)
def _up_to_second(
    partials: Partials, places: tuple[int, ...], *arguments: tuple[float, ...]
) -> dict[Partial, Array]:
    every = [p for n in range(3) for p in itertools.combinations_with_replacement(places, n)]
    found = _window_partials(partials, every, *(np.array(a, float) for a in arguments))
    return dict(zip(every, found, strict=True))


def _window_partials(
    partials: Partials, wanted: Sequence[Partial], r: Array, Q: Array, *others: Array
) -> list[Array]:
    # Q times the mean is the fall of f. So a slope in Q follows from the partial without it.
    needed = {_without_lot(p, times) for p in wanted for times in range(p.count(_Q) + 1)} | {()}
    ends = _along(partials, {_of_sum(p) for p in needed}, np.array([0, 1]), r, Q, *others)
    bottom, top = ends[()]
    narrow = np.flatnonzero(np.abs(bottom - top) < _NARROW * bottom)
    narrow, exact = _by_gauss(partials, [p for p in needed if len(p) < 2], narrow, r, Q, *others)
    means: dict[Partial, Array] = {}
    for partial in sorted(needed, key=len):
        bottom, top = ends[_of_sum(partial)]
        if _Q in partial:
            bottom = -partial.count(_Q) * means[_without_lot(partial, 1)]
        means[partial] = (bottom - top) / Q
        if partial in exact:
            means[partial][narrow] = exact[partial]
    return list(without_far_tail(np.array([means[partial] for partial in wanted])))


def _by_gauss(
    partials: Partials, wanted: list[Partial], columns: Array, *arguments: Array
) -> tuple[Array, dict[Partial, Array]]:
    """Those of the `columns` in which f is smooth, and the partials of the mean there."""
    if not len(columns):
        return columns, {}
    slopes = {partial: (_R, *_of_sum(partial)) for partial in wanted}
    found = _along(partials, set(slopes.values()), _NODES, *(a[columns] for a in arguments))
    means = {p: -(_GAUSS * _NODES ** p.count(_Q)) @ found[slopes[p]] for p in wanted}
    smooth = np.abs(means[()] + _SIMPSON @ found[slopes[()]]) <= _SMOOTH * np.abs(means[()])
    return columns[smooth], {partial: mean[smooth] for partial, mean in means.items()}


def _along(
    partials: Partials, wanted: set[Partial], shares: Array, r: Array, Q: Array, *others: Array
) -> dict[Partial, Array]:
    """The partials of f, with a row for each share of the way from r to r + Q."""
    asked, levels = list(wanted), r + shares[:, None] * Q
    found = partials(asked, levels.ravel(), *(np.tile(other, len(shares)) for other in others))
    return {p: values.reshape(levels.shape) for p, values in zip(asked, found, strict=True)}


def _of_sum(partial: Partial) -> Partial:
    """In the places of f, for which r and Q both move the level."""
    return tuple(max(place - 1, 0) for place in partial)


def _without_lot(partial: Partial, times: int) -> Partial:
    first = partial.count(_R)
    return partial[:first] + partial[first + times :]
