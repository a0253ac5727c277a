"""The break-even value of a parameter, for one investment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, unknown
from ...data.schema import Array, Parameter, range_ends
from ...formulations.formulation import Formulation
from ..instance import Bounds, Fix
from .crossings import Crossing, Search, distance
from .finding import Finding
from .investments import levels
from .study import Study, finite_numbers

_SCAN_FACTOR = 1e4  # the scan goes this many times above and below the present value
_POINTS = 129


@dataclass(repr=False, eq=False)
class BreakEven(Finding):
    """`side` is "below" or "above": where, next to `value`, the investment pays.

    `pays` is whether it does at the parameter's present value. `table` lists every crossing.
    """

    side: str | None
    pays: bool


def break_even(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    parameter: str,
    investment: str | None = None,
    *,
    within: tuple[float, float] | None = None,
    fix: Fix = None,
    bounds: Bounds = None,
) -> BreakEven:
    """The value of `parameter` at which `investment` starts to pay, all else optimised anew.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        parameter: The name of the parameter to move.
        investment: Its name, such as "setup". It may be left out if the model has only one.
        within: The lowest and the highest value to search. By default the search covers the
            parameter's range, up to 10,000 times above and below its present value.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A result with the `value`, the `side` of it on which the investment pays, a `message`, and a
        `table` of every such value. Of several, `value` is the nearest to the present one; with
        none it is NaN.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> found = lw.break_even(f, f.example, "capital_rate", "setup", within=(0.1, 0.3))
        >>> round(found.value, 3), found.side
        (0.148, 'below')
    """
    study = Study(formulation, params, fix, bounds)
    schema, investment = study.parameter(parameter), _investment(study, investment)
    (parameter, present), *others = study.chosen([parameter]).items()
    if others:
        raise InputError(f"move one number of {schema.name} at a time, such as {parameter}.")
    search = Search(study, parameter, investment)
    pays = search.limit not in study.optimum.binding
    example = study.f.example.get(parameter)
    grid = _whole_range(schema, present, example) if within is None else _between(within)
    found = search.crossings(grid, present)
    if not search.verdicts:
        raise InputError(
            f"there is no optimum for any {parameter} from {grid[0]:g} to {grid[-1]:g}."
        )

    searched = f"from {min(search.verdicts):.7g} to {max(search.verdicts):.7g}"
    value, side, title = math.nan, None, f"no break-even in {parameter}"
    if found:
        value, side, *_ = min(found, key=lambda crossing: distance(crossing.value, present))
        title = f"break-even at {parameter} = {value:.9g} {schema.unit}".rstrip()
        verdict = f"pays {side} that value"
        if len(found) > 1:
            verdict += f", the nearest of {len(found)} crossings {searched}"
    elif len(seen := set(search.verdicts.values())) > 1:
        verdict = f"pays on one side of a range of {parameter} in which there is no optimum"
    else:
        verdict = f"pays at {'every' if seen.pop() else 'no'} {parameter} {searched}"
    message = (
        f"The {investment} investment {verdict}. "
        f"At the present {present:.6g} it {'pays' if pays else 'does not pay'}."
    )
    if search.failures:
        message += f" The solver failed at {search.failures} values, which were passed over."
    table = pd.DataFrame(found, columns=Crossing._fields)
    return BreakEven(f"{study.f.name}: {title}", float(value), message, table, side, pays)


def _investment(study: Study, name: str | None) -> str:
    names = list(levels(study))
    if name is None and len(names) > 1:
        raise InputError(f"say which investment: {' or '.join(names)}.")
    if name is not None and name not in names:
        raise InputError(
            f"{study.f!r}: {unknown('investment', name, names)} One that is switched off, or "
            f"whose level is fixed, does not count."
        )
    return name or names[0]


def _between(within: object) -> Array:
    ends = finite_numbers("within", within)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(f"within is {within!r}; it must be (low, high), with low below high.")
    low, high = ends
    by_ratio = np.geomspace(low or high / _SCAN_FACTOR, high, _POINTS) if low >= 0 else ends
    return np.unique([*np.linspace(low, high, _POINTS // 2), *by_ratio])


def _whole_range(parameter: Parameter, present: float, example: object) -> Array:
    """Rising values, spaced evenly in the logarithm of their distance from the range's ends."""
    low, high = range_ends(parameter)
    ends = [end for end in (low, high) if end is not None]
    origin = ends[0] if ends else 0.0
    typical = [
        v for v in (present, example) if isinstance(v, int | float) and v not in (origin, high)
    ]
    if low is not None and high is not None:
        odds = _spread([1.0, *((value - low) / (high - value) for value in typical)])
        values = low + (high - low) * odds / (1 + odds)
    else:
        steps = _spread([abs(value - origin) for value in typical] or [1.0])
        values = np.concatenate([origin - steps, origin + steps])
    values = np.unique([*values, present, origin, *ends])
    return values[parameter.allows(values)]


def _spread(sizes: list[float]) -> Array:
    return np.geomspace(min(sizes) / _SCAN_FACTOR, max(sizes) * _SCAN_FACTOR, _POINTS)
