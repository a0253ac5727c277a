"""Where, along one parameter, something about the optimum changes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Generic, TypeVar

import numpy as np

from ...data.schema import Array

State = TypeVar("State")
_PARTS = 8  # a round costs about the same for one point as for several


@dataclass(frozen=True)
class Bracket(Generic[State]):
    """Two values of the parameter, and the state at each. In a falling sweep, `low` is higher."""

    low: float
    high: float
    below: State
    above: State

    @property
    def middle(self) -> float:
        """The value halfway."""
        return (self.low + self.high) / 2


def brackets(values: Array, states: Sequence[State | None]) -> list[Bracket[State]]:
    """Each pair of neighbours whose states differ. A value whose state is None is passed over."""
    known = [
        (float(v), state) for v, state in zip(values, states, strict=True) if state is not None
    ]
    return [Bracket(a, b, s, t) for (a, s), (b, t) in pairwise(known) if s != t]


def split(
    found: Sequence[Bracket[State]], states_at: Callable[[Array], Sequence[State | None]]
) -> list[list[Bracket[State]]]:
    """For each bracket, the narrower ones inside it, from one batch of solves."""
    if not found:
        return []
    grids = np.array([np.linspace(b.low, b.high, _PARTS + 1) for b in found])
    inside = iter(states_at(grids[:, 1:-1].ravel()))
    return [
        brackets(grid, [b.below, *islice(inside, _PARTS - 1), b.above])
        for b, grid in zip(found, grids, strict=True)
    ]
