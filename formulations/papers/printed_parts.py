"""What the papers' printed algorithms share: the loop over lead times, and the iteration.

An algorithm yields one row for each step that it takes. Its numbers are NumPy scalars, so a
division by zero gives no exception but a value that `checked` reports as a breakdown.
"""

import math
from collections.abc import Callable, Generator, Iterator, Mapping
from types import SimpleNamespace
from typing import TypeAlias

import numpy as np

from ...data.errors import InputError
from ...data.papers.printed import RESULT, Row
from ...data.schema import DAYS_PER_WEEK, Numbers

Point: TypeAlias = dict[str, float]
Steps: TypeAlias = Generator[Row, None, Point]  # yields its rows, and returns where it ends

MOST_ITERATIONS = 500
NO_CHANGE = 1e-8  # the papers repeat "until no change occurs"; this is relative, and absolute for k


class BreakdownError(Exception):
    """A step that cannot be carried out. `row` says which, and why."""

    def __init__(self, step: str, reason: str) -> None:
        super().__init__(reason)
        self.row: Row = {"step": step, "note": f"breaks down: {reason}"}


def require_option(options: SimpleNamespace, option: str, *covered: str) -> None:
    """Raise unless the paper has an algorithm for the chosen value of `option`."""
    if (value := getattr(options, option)) not in covered:
        raise InputError(
            f"the paper has no algorithm for {option}={value!r}, only for "
            f"{' and '.join(map(repr, covered))}. optimize solves either."
        )


def checked(step: str, point: Point) -> Point:
    """`point`, if every value in it is a number."""
    if missing := [name for name, value in point.items() if not math.isfinite(value)]:
        raise BreakdownError(step, f"the formulas give no finite {', '.join(missing)}")
    return point


def investment(rate: float, scale: float, original: float, level: float) -> float:
    """The yearly charge rate * scale * ln(original / level); none at the original level."""
    return 0.0 if level == original else rate * scale * np.log(original / level)


def reorder_point(p: SimpleNamespace, k: float, L: float) -> float:
    """r = DL + k sigma sqrt(L), with L in weeks."""
    return p.demand * L / p.weeks_per_year + k * p.demand_std * np.sqrt(L)


def upper_tail(k: float) -> float:
    """P(Z >= k) for a standard normal Z."""
    return math.erfc(k / math.sqrt(2)) / 2


def loss(distribution: str, k: float) -> float:
    """The expected shortage in standard deviations: normal, or Gallego and Moon's bound."""
    if distribution == "normal":
        return np.exp(-k * k / 2) / math.sqrt(2 * math.pi) - k * upper_tail(k)
    return (np.sqrt(1 + k * k) - k) / 2


def iterate(step: str, point: Point, update: Callable[[Point], Point], note: str) -> Steps:
    """Repeat `update` until no value changes, with one row for each pass."""
    for iteration in range(1, MOST_ITERATIONS + 1):
        before, point = point, checked(step, update(point))
        yield {"step": step, "iteration": iteration, **point, "note": note * (iteration == 1)}
        if all(
            abs(value - before.get(name, math.inf)) <= NO_CHANGE * (abs(value) + (name == "k"))
            for name, value in point.items()
        ):
            return point
    raise BreakdownError(step, f"the values still change after {MOST_ITERATIONS} iterations")


def over_lead_times(
    p: SimpleNamespace, solve_at: Callable[[float, float], Steps], last_step: str
) -> Iterator[Row]:
    """Run `solve_at(L_i, R(L_i))` for each i, and end at the cheapest that gives a policy."""
    lead_times, found = _lead_times(p), []
    for L, R in lead_times.items():
        steps = solve_at(L, R)
        try:
            while True:
                yield {"L": L, **next(steps)}
        except StopIteration as end:
            found.append({"L": L, **end.value})
        except BreakdownError as breakdown:
            yield {"L": L, **breakdown.row}
    if not found:
        yield {"step": RESULT, "note": "it breaks down at every lead time"}
        return
    note = f"{last_step}: the least cost"
    if len(found) < len(lead_times):
        note += f" of the {len(found)} lead times, out of {len(lead_times)}, that give a policy"
    yield {"step": RESULT, **min(found, key=lambda point: point["cost"]), "note": note}


def _lead_times(p: SimpleNamespace) -> Mapping[float, float]:
    """Each L_i in weeks, from L_0 down, with its crashing cost."""
    if not np.isnan(p.lead_time):
        return {p.lead_time: 0.0}
    given = [part for part in p.lead_time_components if not np.isnan(part).any()]
    normal, minimum, rate = np.array(sorted(given, key=lambda part: part[2])).T
    return {
        (minimum[:i].sum() + normal[i:].sum()) / DAYS_PER_WEEK: rate[:i] @ (normal - minimum)[:i]
        for i in range(len(given) + 1)
    }


def with_sign_of_k(note: str, k: Numbers) -> str:
    """The papers take the safety factor to be positive, so a step says when it is not."""
    return f"{note}; k is negative" if k < 0 else note
