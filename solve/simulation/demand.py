"""Demand in continuous time. Time is in years.

Each process is sampled only at the moments that matter, from its exact distribution, so there is
no time step to bias the moment at which an order is placed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from ...data.errors import InputError, unknown
from ...data.schema import DAYS_PER_WEEK, Array

# advance(span, level) lets `span` pass, but stops as soon as `level` units have been asked for.
# It returns the time that passed, the units asked for, and whether it stopped early.
Step = tuple[float, float, bool]
Advance = Callable[[float, float], Step]

DISTRIBUTIONS = ("normal", "gamma", "poisson")
_HALVINGS = 16  # places a gamma jump to within 1/65,536 of the span
_SLACK = 1e-9  # keeps rounding error from missing a level that is reached exactly
_DRIFT = 1e-6  # of a period: how far rounding may move the clock from the end of one


@dataclass(frozen=True)
class Demand:
    """`start(rng, horizon)` begins a new path. The mean and variance are those of one year."""

    description: str
    mean: float
    variance: float
    start: Callable[[Generator, float], Advance]
    periods_per_year: float = 0.0  # of a history
    whole_units: bool = False


def from_distribution(name: str, mean: float, variance: float) -> Demand:
    """A process with independent increments. Poisson demand sets its own variance."""
    if name not in DISTRIBUTIONS:
        raise InputError(unknown("demand", name, DISTRIBUTIONS))
    if name == "poisson":
        return Demand(
            "Poisson demand",
            mean,
            mean,
            lambda rng, _: partial(_poisson, rng, mean),
            whole_units=True,
        )
    if variance == 0:
        return Demand("constant demand", mean, 0, lambda *_: partial(_constant, mean))
    step = _brownian if name == "normal" else _gamma
    return Demand(
        f"{name} demand", mean, variance, lambda rng, _: partial(step, rng, mean, variance)
    )


def from_history(
    history: ArrayLike,
    period: str | None,
    block: int,
    weeks_per_year: float,
    yearly_demand: float,
    *,
    in_step: bool = False,
) -> Demand:
    """Periods drawn from a history, `block` in a row, each spread evenly over its length.

    Without a `period`, it is the one that makes the history add up to about `yearly_demand`.
    A path that is `in_step` with periodic reviews starts as a period starts.
    """
    per_year = {"day": weeks_per_year * DAYS_PER_WEEK, "week": weeks_per_year}
    per_year |= {"month": 12, "quarter": 4, "year": 1}
    amounts = _amounts(history)
    if period is None:
        implied = yearly_demand / amounts.mean()
        fitting = [name for name, n in per_year.items() if math.isclose(n, implied, rel_tol=0.2)]
        if len(fitting) != 1:
            raise InputError(
                f"give the history's period ({', '.join(per_year)}): a mean of "
                f"{amounts.mean():.4g} and a demand of {yearly_demand:.4g} a year fit none."
            )
        period = fitting[0]
    if period not in per_year:
        raise InputError(unknown("period", period, per_year))
    if not isinstance(block, int | np.integer) or not 1 <= block <= len(amounts):
        raise InputError(f"block is {block!r}; it must be a whole number from 1 to {len(amounts)}.")
    rate = per_year[period]
    start = partial(_Resampled, amounts, block, rate, in_step)
    text = f"demand drawn from {len(amounts):,} {period}s of history"
    mean, variance = rate * float(amounts.mean()), rate * float(amounts.var())
    return Demand(text, mean, variance, start, rate, in_step and not (amounts % 1).any())


def _amounts(history: ArrayLike) -> Array:
    try:
        amounts = np.asarray(history, dtype=float)
    except (TypeError, ValueError):
        amounts = np.empty(0)
    if amounts.ndim != 1 or len(amounts) < 2:
        raise InputError(
            f"demand must be {', '.join(DISTRIBUTIONS)}, or one item's history: a sequence of two "
            f"or more numbers, one a period."
        )
    if (bad := ~(np.isfinite(amounts) & (amounts >= 0))).any():
        at = int(np.argmax(bad))
        raise InputError(
            f"period {at + 1} of the history is {amounts[at]:g}; it must be a number, at least 0."
        )
    if not amounts.any():
        raise InputError("the history has no demand in any period.")
    return amounts


def _constant(mean: float, span: float, level: float) -> Step:
    return (level / mean, level, True) if mean * span >= level else (span, mean * span, False)


def _brownian(rng: Generator, mean: float, variance: float, span: float, level: float) -> Step:
    """Draw the end of the span, then whether and when the bridge to it touched the level."""
    spread = variance * span
    amount = mean * span + math.sqrt(spread) * rng.standard_normal()
    if amount < level and rng.random() >= math.exp(-2 * level * (level - amount) / spread):
        return span, amount, False
    if amount == level:
        return span, level, True
    odds = max(rng.wald(level / abs(amount - level), level * level / spread), 0.0)
    return span * odds / (1 + odds), level, True


def _gamma(rng: Generator, mean: float, variance: float, span: float, level: float) -> Step:
    """Draw the end of the span, then halve it down to the jump that passed the level."""
    shape = mean * mean / variance
    below, above = 0.0, rng.gamma(shape * span, variance / mean)
    if above < level:
        return span, above, False
    elapsed = 0.0
    for _ in range(_HALVINGS):
        span /= 2
        middle = below + (above - below) * rng.beta(shape * span, shape * span)
        if middle < level:
            elapsed, below = elapsed + span, middle
        else:
            above = middle
    return elapsed + span, above, True


def _poisson(rng: Generator, mean: float, span: float, level: float) -> Step:
    """Draw the number of customers; their times are then uniform order statistics."""
    count = rng.poisson(mean * span)
    if count == 0 or count < level - _SLACK:
        return span, count, False
    needed = max(math.ceil(level - _SLACK), 1)
    return span * rng.beta(needed, count - needed + 1), needed, True


class _Resampled:
    """One path of cumulative demand, linear within each period."""

    def __init__(
        self, amounts: Array, block: int, rate: float, in_step: bool, rng: Generator, horizon: float
    ) -> None:
        starts = rng.integers(len(amounts), size=(int(horizon * rate / block) + 4, 1))
        drawn = amounts[(starts + np.arange(block)).ravel() % len(amounts)]
        self.totals = np.concatenate([[0], np.cumsum(drawn)])
        self.rate, self.slack = rate, _SLACK * float(amounts.max())
        self.in_step, self.place = in_step, block * rng.random()  # in periods
        if in_step:
            self.place = math.floor(self.place)
        self.total = self._total_at(self.place)

    def _total_at(self, place: float) -> float:
        low, high = self.totals[int(place) : int(place) + 2].tolist()
        return low + (high - low) * (place % 1)

    def __call__(self, span: float, level: float) -> Step:
        before, target = self.place, self.total + level
        self.place += span * self.rate
        if self.in_step and abs(self.place - round(self.place)) < _DRIFT:
            self.place = round(self.place)
        total = self._total_at(self.place)
        if total < target - self.slack:
            amount, self.total = total - self.total, total
            return span, amount, False
        period = max(int(self.totals.searchsorted(target - self.slack)) - 1, 0)
        low, high = self.totals[period : period + 2].tolist()
        reached = period + min((target - low) / (high - low), 1) if high > low else before
        self.place, self.total = min(max(reached, before), self.place), target
        return (self.place - before) / self.rate, level, True
