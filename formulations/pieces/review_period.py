"""The mean of a second-order loss over a review period, and its rise, with their derivatives.

A loss has three arguments: the level, and two that describe the demand. Two of the three change at
a steady rate during the period. The functions here take the three at its start, and then those two
changes.

The loss is 0 while the demand is far below the level, and a quadratic in time once it is far
above. Only the *bend* between the two needs more than two Gauss points, and it gets more the longer
it is. Derivatives are taken under the integral.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from ...data.schema import Array
from ..known_function import Partial
from .whole_levels import Partials

TAIL = 6.5  # standard deviations on each side of the mean; the rest has a chance of 4e-11
_ARGUMENTS = 3
_FEWEST_POINTS, _POINTS_A_DEVIATION, _MOST_POINTS = 4.8, 1.7, 48
_RULES = [special.roots_sh_legendre(count) for count in range(1, _MOST_POINTS + 1)]
_NODES, _WEIGHTS = (np.concatenate(column) for column in zip(*_RULES, strict=True))
_TWO_POINTS = _RULES[1][0]
_CANCELS = 1e-3  # a rise of less than this share of the loss is found from its rate


class Bend(NamedTuple):
    """Where in the period the loss is neither 0 nor a quadratic."""

    ends: Array  # its start and its end, as shares of the period
    deviations: Array  # its length, in standard deviations or their like
    roots: Array  # at both ends, the square root of a linear function in which the loss is smooth


@dataclass(frozen=True)
class PeriodLoss:
    """The second-order loss of one distribution."""

    loss: Partials
    moving: tuple[int, int]  # the places of the arguments that change
    slopes: tuple[Partials, Partials]  # of the loss in each of those
    bend: Callable[..., Bend]  # from all five arguments

    def mean(self, wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
        """The partial derivatives of the mean over the period."""
        owner, shares, weights = _points(self.bend(*arguments))
        found = self._at(wanted, [argument[owner] for argument in arguments], shares)
        return [np.bincount(owner, weights * values, len(arguments[0])) for values in found]

    def rise(self, wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
        """Likewise, of the loss at the end of the period less that at its start."""
        asked, count = list({(), *wanted}), len(arguments[0])
        twice = [np.tile(argument, 2) for argument in arguments]
        found = np.array(self._at(asked, twice, np.repeat([0.0, 1.0], count)))
        first, rises = found[:, :count], found[:, count:] - found[:, :count]
        value = asked.index(())
        cancels = np.flatnonzero(np.abs(rises[value]) < _CANCELS * first[value])
        if len(cancels):
            plain = [p for p in asked if max(p, default=0) < _ARGUMENTS]
            rates = self._mean_rate(plain, [argument[cancels] for argument in arguments])
            for partial, rate in zip(plain, rates, strict=True):
                rises[asked.index(partial), cancels] = rate
        return [rises[asked.index(partial)] for partial in wanted]

    def _at(self, wanted: Sequence[Partial], arguments: list[Array], share: Array) -> list[Array]:
        """The partial derivatives of the loss, after a `share` of the period."""
        places = (*range(_ARGUMENTS), *self.moving)
        sources = [tuple(sorted(places[i] for i in partial)) for partial in wanted]
        asked = list(set(sources))
        found = self.loss(asked, *self._moved(arguments, share))
        return [
            found[asked.index(source)] * share ** sum(i >= _ARGUMENTS for i in partial)
            for partial, source in zip(wanted, sources, strict=True)
        ]

    def _moved(self, arguments: list[Array], share: Array) -> list[Array]:
        moved = arguments[:_ARGUMENTS]
        for place, change in zip(self.moving, arguments[_ARGUMENTS:], strict=True):
            moved[place] = moved[place] + share * change
        return moved

    def _mean_rate(self, wanted: Sequence[Partial], arguments: list[Array]) -> Array:
        """The rise without a subtraction, by two Gauss points, for a loss that barely changes."""
        count = len(arguments[0])
        twice = [np.tile(argument, 2) for argument in arguments]
        moved = self._moved(twice, np.repeat(_TWO_POINTS, count))
        rates = np.zeros((len(wanted), 2 * count))
        for slope, change in zip(self.slopes, twice[_ARGUMENTS:], strict=True):
            if change.any():
                rates += change * np.array(slope(wanted, *moved))
        return (rates[:, :count] + rates[:, count:]) / 2


def _points(bend: Bend) -> tuple[Array, Array, Array]:
    """For each Gauss point: the integral that it belongs to, its time and its weight."""
    start, end = bend.ends
    count, is_known = len(start), np.isfinite(start + end + bend.deviations)
    inside = np.minimum(_FEWEST_POINTS + _POINTS_A_DEVIATION * bend.deviations, _MOST_POINTS)
    # Three panels for each integral: before the bend, the bend itself, and after it.
    lows = np.concatenate([np.zeros(count), start, end])
    lengths = np.concatenate([start, end - start, 1 - end])
    sizes = np.concatenate([np.full(count, 2), np.where(is_known, inside, 1), np.full(count, 2)])
    sizes = np.where(lengths == 0, 0, sizes).astype(int)
    panel = np.repeat(np.arange(3 * count), sizes)
    first_of_rule = sizes * (sizes - 1) // 2
    in_table = np.arange(len(panel)) + (first_of_rule - (np.cumsum(sizes) - sizes))[panel]
    nodes, weights = _NODES[in_table], _WEIGHTS[in_table]
    # In the bend, the points are those of the rule in the square root.
    skew = np.nan_to_num((bend.roots[1] - bend.roots[0]) / bend.roots.sum(axis=0))
    skew = np.concatenate([np.zeros(count), skew, np.zeros(count)])[panel]
    shares = lows[panel] + lengths[panel] * nodes * (1 + skew * (nodes - 1))
    return panel % count, shares, lengths[panel] * weights * (1 + skew * (2 * nodes - 1))
