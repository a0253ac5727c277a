"""The values of a parameter at which an investment starts or stops paying.

A scan finds where the optimum starts to invest. Near such a value the solver's own choice is too
close to call, so the value is then taken as the root of a function that has a sign on both sides.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...data.schema import Array
from ..nlp.compile.model import reference_model
from ..results import Results
from .investments import levels, without
from .regimes import Bracket, Regime, brackets, regimes, split
from .study import Study

_ROUNDS = 6  # of eight parts each: to 4e-6 of a step of the scan
_OTHER_CHANGES = 12  # of regime are followed too: beside one, an investment can pay very briefly
_JUMP = 1e-3  # a level that moves by more than this share at the crossing has jumped
_WIDENINGS = (0, 4, 64, 1024, 16384)


class Crossing(NamedTuple):
    """The investment `pays` "below" or "above" `value`; its start is "gradual" or a "jump"."""

    value: float
    pays: str
    kind: str
    regime_below: str
    regime_above: str


@dataclass(frozen=True)
class _State:
    pays: bool | None  # None where there is no optimum
    regime: Regime | None
    level: float = field(compare=False)


class Search:
    """For one investment and one parameter. It keeps what it has seen."""

    def __init__(self, study: Study, parameter: str, investment: str) -> None:
        self.study, self.parameter = study, parameter
        self.level = levels(study)[investment]
        self.limit, self.amount, _ = reference_model(study.f).declarations.investments[investment]
        self.held = without(study, [investment])
        self.verdicts: dict[float, bool] = {}  # whether it pays, at each value with an optimum
        self.failures = 0

    def crossings(self, grid: Array, present: float) -> list[Crossing]:
        """All that a scan of the rising `grid` reveals, in order."""
        found = brackets(grid, self._states(grid))
        for _ in range(_ROUNDS):
            turning = [b for b in found if b.below.pays != b.above.pays]
            others = [b for b in found if b.below.pays == b.above.pays]
            followed = turning + _nearest(others, [present, *(b.middle for b in turning)])
            found = [bracket for parts in split(followed, self._states) for bracket in parts]
        return sorted(
            self._crossing(b) for b in found if {b.below.pays, b.above.pays} == {True, False}
        )

    def _states(self, values: Array) -> list[_State | None]:
        """None where the solver failed, which says nothing of the item."""
        variants = self.study.solve({self.parameter: values})
        results = variants.results
        states: list[_State | None] = []
        for i, regime in enumerate(regimes(self.study, variants)):
            if regime is not None:
                pays = self.verdicts[values[i]] = bool(results.binding[self.limit][i] == 0)
                states.append(_State(pays, regime, results.values[self.level][i]))
            else:
                states.append(None if results.status[i] == "failed" else _State(None, None, np.nan))
        self.failures += states.count(None)
        return states

    def _crossing(self, bracket: Bracket[_State]) -> Crossing:
        below, above = bracket.below, bracket.above
        assert below.regime and above.regime
        paying, idle = (below, above) if below.pays else (above, below)
        jumps = abs(paying.level - idle.level) > _JUMP * abs(idle.level)
        value = _root(self._loss(paying.level, idle.level) if jumps else self._price, bracket)
        if value is None:  # a constraint decides, and not the cost
            value = self._bisected(bracket) if jumps else self._extrapolated(bracket)
        side, kind = "below" if below.pays else "above", "jump" if jumps else "gradual"
        return Crossing(value, side, kind, below.regime.label(), above.regime.label())

    def _at(self, study: Study, *values: float) -> Results:
        return study.solve({self.parameter: np.array(values)}).results

    def _price(self, value: float) -> float:
        """What the first small step of the investment adds to the cost."""
        return self._at(self.held, value).duals.get(self.limit, [math.nan])[0]

    def _loss(self, invested: float, original: float) -> Callable[[float], float]:
        """The least cost with at least half of the jump made, less that with no investment."""
        study, half = self.study, (invested + original) / 2
        low, high = study.bounds.get(self.level, (None, None))
        limits = (low, half) if invested < original else (half, high)
        committed = Study(study.f, study.params, study.fix, study.bounds | {self.level: limits})
        return lambda value: self._at(committed, value).cost[0] - self._at(self.held, value).cost[0]

    def _bisected(self, bracket: Bracket[_State]) -> float:
        side = bracket.above.pays
        for _ in range(3):
            bracket = next(b for b in split([bracket], self._states)[0] if b.above.pays == side)
        return bracket.middle

    def _extrapolated(self, bracket: Bracket[_State]) -> float:
        """Where the amount invested, followed from the side that pays, reaches zero."""
        if bracket.below.pays:
            near, idle = bracket.low, bracket.high
        else:
            near, idle = bracket.high, bracket.low
        step = 16 * (near - idle)
        first, second = self._at(self.study, near, near + step).values[self.amount]
        if not second > first:
            return bracket.middle
        value = near - step * first / (second - first)
        return value if abs(value) > 1e-3 * abs(near) else 0.0


def distance(a: float, b: float) -> tuple[float, float]:
    """By their ratio where they have one, and by their difference where not."""
    return (abs(math.log(a / b)) if a * b > 0 else math.inf), abs(a - b)


def _nearest(found: list[Bracket[_State]], values: list[float]) -> list[Bracket[_State]]:
    return sorted(found, key=lambda b: min(distance(b.middle, v) for v in values))[:_OTHER_CHANGES]


def _root(margin: Callable[[float], float], bracket: Bracket[_State]) -> float | None:
    """Where, in or next to `bracket`, `margin` turns negative on the side that pays."""
    width, sign = bracket.high - bracket.low, 1 if bracket.below.pays else -1
    for widening in _WIDENINGS:
        low, high = bracket.low - widening * width, bracket.high + widening * width
        if sign * margin(low) < 0 < sign * margin(high):
            try:
                return brentq(margin, low, high, xtol=1e-6 * width, rtol=1e-12)
            except ValueError:  # there is no optimum at some value in between
                return None
    return None
