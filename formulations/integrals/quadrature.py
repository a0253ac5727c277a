"""The tanh-sinh rule (Takahasi and Mori, 1974) for many integrals at once.

Its points crowd towards the ends of a range, so it takes a singularity there, and it resolves a
peak there however narrow that is. A range is therefore cut at the integrand's centres, and each
half of a part is measured from its own end, which keeps the digits of a small distance.

The step is halved until two results agree. An integral that does not get there is NaN.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.schema import Array

TOLERANCE = 1e-9  # of the integral of the absolute value, between two steps; the finer is kept
_FIRST_STEP = 0.5
_FEWEST_HALVINGS, _HALVINGS_FOR_ZERO, _MOST_HALVINGS = 2, 7, 10
_NEAR, _FAR = 3.5, 6.0  # the points reach to 1e-23 of a range from its end, or if need be 1e-275
_AT_ONCE = 10_000  # points


class Half(NamedTuple):
    """Half of a part of the range, at the share s of the way from one end. Numbers or symbols."""

    end: Any
    distance: Any  # from that end to the point
    stretch: Any  # the length that the point stands for, for each unit of s

    def along(self, slope: Any, offset: Any, where: Callable[..., Any]) -> Any:
        """slope * t + offset at the point. It keeps its digits next to an end at which it is 0."""
        from_centre = self.end - centre_of(slope, offset, where)
        is_root = (from_centre == 0) * (slope != 0)
        return (
            where(is_root, slope * from_centre, slope * self.end + offset) + slope * self.distance
        )


def centre_of(slope: Any, offset: Any, where: Callable[..., Any]) -> Any:
    """Where slope * t + offset is 0. A constant gets some point."""
    return where(slope != 0, -offset / slope, 0)


def halves(lower: Any, upper: Any, centres: Sequence[Any], s: Any, lib: Any) -> Iterator[Half]:
    """The halves that make up a range. `lib` is NumPy or CasADi, and an infinite limit a float."""
    low, high = lib.fmin(lower, upper), lib.fmax(lower, upper)
    cuts = [lib.fmin(lib.fmax(centre, low), high) for centre in centres]
    if not cuts and is_infinite(lower) and is_infinite(upper):
        cuts = [0.0]
    for i, j in itertools.combinations(range(len(cuts)), 2):
        cuts[i], cuts[j] = lib.fmin(cuts[i], cuts[j]), lib.fmax(cuts[i], cuts[j])
    for start, stop in itertools.pairwise([lower, *cuts, upper]):
        if is_infinite(start) or is_infinite(stop):
            end, sign = (stop, -1) if is_infinite(start) else (start, 1)
            scale = 1 + lib.fabs(end)
            yield Half(end, sign * scale * s / (1 - s), scale / (1 - s) ** 2)
            yield Half(end, sign * scale * (1 - s) / s, scale / s**2)
        else:
            yield Half(start, (stop - start) * s, stop - start)
            yield Half(stop, (start - stop) * s, stop - start)


def is_infinite(limit: object) -> bool:
    return isinstance(limit, float) and math.isinf(limit)


def integrate(
    integrands: Callable[[Array, Array], Array], has_length: Array, slack: Array | None = None
) -> Array:
    """Several integrals over 0 < s <= 1/2 for each item, each summed over its halves.

    `integrands(s, item)` takes flat arrays, and gives an array by integral, half and point. The
    tolerance of each integral also has that of the first, times its `slack` for the item.
    """
    going, step = np.arange(len(has_length)), _FIRST_STEP
    places = np.arange(0, _FAR + step, step)
    terms = _terms(integrands, going, places)
    terms[..., 0] /= 2  # the middle of a part belongs to both halves

    def allowed(size: Array) -> Array:
        return TOLERANCE * (size if slack is None else size + slack[:, going] * size[0])

    terms, reach, last = _without_tail(terms, places)
    total, size = step * terms.sum(axis=(1, 3)), step * np.abs(terms).sum(axis=(1, 3))
    matters = np.abs(terms) > 1e-6 * allowed(size)[:, None, :, None]
    far = max(_NEAR, places[matters.any(axis=(0, 1, 2))].max(initial=0) + step)
    result, is_done = np.full(total.shape, np.nan), np.isnan(total)
    for halvings in range(1, _MOST_HALVINGS + 1):
        places = np.arange(step / 2, min(far, _FAR), step)
        terms = _terms(integrands, going, places)
        terms[(places > reach[..., None]) & ~np.isfinite(terms)] = 0
        step /= 2
        finer = total / 2 + step * terms.sum(axis=(1, 3))
        size = size / 2 + step * np.abs(terms).sum(axis=(1, 3))
        agrees = np.maximum(np.abs(finer - total), last) <= allowed(size)
        # Nothing but zeros may be a narrow peak that no point has met yet.
        is_blank = (size[0] == 0) & has_length[going]
        agrees &= halvings >= np.where(is_blank, _HALVINGS_FOR_ZERO, _FEWEST_HALVINGS)
        result[:, going] = np.where(agrees & ~is_done, finer, result[:, going])
        is_done |= agrees | ~np.isfinite(finer)
        if not (left := ~is_done.all(axis=0)).any():
            break
        going, reach = going[left], reach[:, :, left]
        total, size, last, is_done = (a[:, left] for a in (finer, size, last, is_done))
    return result


def _terms(integrands: Callable[[Array, Array], Array], items: Array, places: Array) -> Array:
    """The weighted values by integral, half, item and place."""
    s = 1 / (1 + np.exp(np.pi * np.sinh(places)))
    weights = np.pi * np.cosh(places) * s * (1 - s)
    parts = []
    for some in np.array_split(items, max(len(items) * len(s) // _AT_ONCE, 1)):
        values = integrands(np.tile(s, len(some)), np.repeat(some, len(s)))
        parts.append(values.reshape(*values.shape[:2], len(some), len(s)) * weights)
    return np.concatenate(parts, axis=2)


def _without_tail(terms: Array, places: Array) -> tuple[Array, Array, Array]:
    """The terms, with 0 for those that overflow next to an end.

    Also the place of the last that does not, and its size, which shows what is cut off.
    """
    is_finite = np.isfinite(terms)
    last = terms.shape[-1] - 1 - is_finite[..., ::-1].argmax(axis=-1)
    terms = np.where(places > places[last][..., None], 0, terms)
    sizes = np.abs(np.take_along_axis(terms, last[..., None], axis=-1))
    return terms, places[last], sizes.sum(axis=(1, 3))
