"""One item's problem as sums, and the box in which its cheap policies must lie."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from . import sums
from .intervals import INF, Box, Empty, Row, tightened
from .sums import Sum, apply

Point = dict[str, float]
_SLICES = 6  # tries at each end of each variable


@dataclass(frozen=True)
class AlgebraicProblem:
    """Minimise `cost` under `rows`, in coordinates: a positive variable's is its logarithm."""

    cost: Sum
    rows: dict[str, Row]
    box: Box
    start: Point
    sizes: Point  # a typical step in each coordinate
    positive: frozenset[str]
    integers: tuple[str, ...]

    @property
    def used(self) -> list[str]:
        """The coordinates that the cost or a row mentions."""
        names = self.cost.names.union(*(x.names for x, _ in self.rows.values()))
        return [name for name in self.box if name in names]

    def coordinate(self, name: str, value: float) -> float:
        """A variable's value as a coordinate."""
        if name not in self.positive:
            return value
        return math.log(value) if value > 0 else -INF

    def value(self, name: str, coordinate: float) -> float:
        """A coordinate as the variable's value."""
        if name not in self.positive:
            return coordinate
        return math.exp(coordinate) if coordinate < 700 else INF

    def inside(self, point: Mapping[str, float]) -> Point:
        """The nearest point of the box."""
        return {n: min(max(point[n], low), high) for n, (low, high) in self.box.items()}

    def below(self, cutoff: float) -> "AlgebraicProblem":
        """This problem on a box that holds every feasible point that costs at most `cutoff`.

        Raises Empty if there is none. Slices at each end of the box are tested one by one, as
        intervals are sharper on a slice, and the last slice reaches to infinity.
        """
        forms = {x.key: x for x in (self.cost, sums.rewritten(self.cost, _factored))}
        rows = [*self.rows.values(), *((x, (-INF, cutoff)) for x in forms.values())]
        box = tightened(self.box, rows, self.integers)

        def without(name: str, cut: float, upper: bool) -> Box | None:
            low, high = box[name]
            gone, kept = ((cut, high), (low, cut)) if upper else ((low, cut), (cut, high))
            try:
                tightened(box | {name: gone}, rows, self.integers, passes=3)
            except Empty:
                return tightened(box | {name: kept}, rows, self.integers, passes=2)
            return None

        for name, upper in [(n, upper) for n in self.used for upper in (False, True)]:
            sign, (low, high) = 1 if upper else -1, box[name]
            centre = min(max(self.start[name], low), high)
            for reach in 4.0 ** np.arange(4 if name in self.positive else 12):
                if math.isinf(box[name][upper]):
                    cut = centre + sign * float(reach) * self.sizes[name]
                    box = without(name, cut, upper) or box
            share = 0.5
            for _ in range(_SLICES):
                end = box[name][upper]
                width = min(box[name][1] - box[name][0], 2 * abs(end - centre) + self.sizes[name])
                if math.isfinite(end) and width > 0:
                    smaller = without(name, end - sign * share * width, upper)
                    box, share = (smaller, share) if smaller else (box, share / 2)
        return replace(self, box=box)


def _factored(name: str, x: Sum) -> Sum:
    """Take the power of x out of `expm1` and `expm2`, so that it can cancel against others."""
    if name in ("expm1", "expm2"):
        return x ** int(name[-1]) * apply(f"{name}_ratio", x)
    return apply(name, x)
