"""From the quantities that analysts have to the parameters that the models need.

A week has 7 days, a year `weeks_per_year` weeks and a month a twelfth of that. Demand in
different periods is taken as independent, so a deviation grows with the root of time.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..checks import Schema
from ..components import gives_lead_time
from ..errors import InputError, ParameterError
from ..header_hints import ADJECTIVES
from ..items import Cell, Items, cells_of, is_blank
from ..remarks import warn
from ..schema import DAYS_PER_WEEK, LEAD_TIME, PARAMETERS, Array, Numbers, Parameter, Params
from .headers import find_headers

YEAR = "weeks_per_year"
USUAL_YEAR = float(PARAMETERS[YEAR].default or 0)
WEEKS_IN: dict[str, Callable[[Numbers], Numbers]] = {
    "day": lambda year: 1 / DAYS_PER_WEEK,
    "week": lambda year: 1,
    "month": lambda year: year / 12,
    "quarter": lambda year: year / 4,
    "year": lambda year: year,
}
_TIMES = ("lead_time", "lead_time_min", "lead_time_max", "lead_time_std", "review_period")
_AGREE = 0.01  # two columns for one parameter may differ by rounding, or by a year of 365 days


@dataclass(frozen=True)
class Conversion:
    """`target` is `source` times `factor(other)`, where `other` is a second parameter."""

    source: Parameter
    target: str
    factor: Callable[[Numbers], Numbers]
    other: str = YEAR

    @property
    def factors(self) -> tuple[str, ...]:
        """The names that must be given."""
        return (self.source.name,) if self.other == YEAR else (self.source.name, self.other)


def periods_in_year(period: str, year: Numbers) -> Numbers:
    """How many of `period` make a year of `year` weeks; for months, exactly 12."""
    return np.round(year / WEEKS_IN[period](year), 10)


def _by_period(adjective: str, period: str) -> list[Conversion]:
    weeks = WEEKS_IN[period]
    mean = Parameter(f"{adjective}_demand", f"Mean demand in a {period}", f"units/{period}")
    spread = Parameter(f"{mean.name}_std", f"Standard deviation of a {period}'s demand", "units")
    return [
        Conversion(mean, "demand", partial(periods_in_year, period)),
        Conversion(spread, "demand_std", lambda year: weeks(year) ** -0.5),
    ]


CONVERSIONS = [
    Conversion(
        Parameter("unit_cost", "Value of one unit", "$/unit"),
        "holding_cost",
        lambda rate: rate,
        "holding_rate",
    ),
    *(c for period, adjective in ADJECTIVES.items() for c in _by_period(adjective, period)),
    *(
        Conversion(Parameter(f"{name}_{period}s", unit=f"{period}s"), name, WEEKS_IN[period])
        for name in _TIMES
        for period in ("day", "week", "month")
    ),
]


class Converted(NamedTuple):
    """Rows with a column for each parameter that follows from others, and their defaults."""

    frame: pd.DataFrame
    defaults: dict[str, Any]


def conversions_for(schema: Schema) -> list[Conversion]:
    """Those that lead to a parameter of `schema` from a name that it does not use itself."""
    return [c for c in CONVERSIONS if c.target in schema and c.source.name not in schema]


def with_sources(schema: Schema) -> dict[str, Parameter]:
    """`schema` and all that can be converted into its parameters."""
    extra = {}
    for conversion in conversions_for(schema):
        extra[conversion.source.name] = conversion.source
        extra[conversion.other] = PARAMETERS[conversion.other]
    return extra | dict(schema)


def convert(
    frame: pd.DataFrame, schema: Schema, defaults: Params, *, refuse: bool = True
) -> Converted:
    """`frame` with a column for each parameter that follows from others, and the new defaults.

    The new defaults hold nothing that only a conversion uses. Converting again changes nothing.
    Unless told to `refuse` two columns that disagree, it prefers the parameter's own, and warns.
    """
    known = with_sources(schema)
    columns = {name: frame.columns[i] for name, i in find_headers(frame.columns, known).items()}
    result = {name: v for name, v in defaults.items() if name in schema or name not in known}
    defaults = {name: value for name, value in defaults.items() if not is_blank(value)}
    year = {YEAR: known[YEAR].default or USUAL_YEAR} if YEAR in known else {}
    given_by = {name: repr(header) for name, header in columns.items()}
    # A row's own cells come first, then what follows from the defaults.
    for conversion in sorted(conversions_for(schema), key=lambda c: c.source.name not in columns):
        source, other, target = conversion.source.name, conversion.other, conversion.target
        parts = {name: (year | defaults).get(name) for name in (source, other)}
        if any(name not in columns and value is None for name, value in parts.items()):
            continue
        if source not in columns and not is_blank(result.get(target)):
            raise ParameterError(f"the defaults give {target} twice, once as {source}; keep one.")
        if source not in columns and other not in columns:
            result[target] = _product(conversion, pd.DataFrame(index=[0]), {}, parts)[0]
            continue
        values = _product(conversion, frame, columns, parts)
        if target == LEAD_TIME and not refuse:
            values[_has_components(frame, columns)] = np.nan
        if target in columns:
            own = frame[columns[target]]
            if source in columns and (other == YEAR or other in columns):
                bare = _product(conversion, frame, columns, parts | {source: None})
                if text := _conflict(own, bare, target, given_by[target], given_by[source]):
                    if refuse:
                        raise InputError(
                            f"{text}. Drop one, or choose with columns= (--column) when reading "
                            f"the file."
                        )
                    warn(f"{text}. The first is used.")
            values = _filled(own, values)
        given_by.setdefault(target, given_by.get(source, source))
        frame = frame.copy(deep=False)
        frame[columns.setdefault(target, target)] = pd.Series(values, frame.index, values.dtype)
    return Converted(frame, result)


def _product(
    conversion: Conversion, frame: pd.DataFrame, columns: Mapping[str, Hashable], parts: Params
) -> Array:
    """The converted values. A cell that is no number stays as its text, to spoil its row."""
    numbers, mixed = [], False
    texts: dict[int, Cell] = {}
    for name, default in parts.items():
        shared = Items(1)
        fallback = shared.numbers(name, default)[0][0]
        shared.raise_first()
        if name in PARAMETERS and default is not None and not PARAMETERS[name].allows(fallback):
            raise ParameterError(PARAMETERS[name].complaint(fallback))
        cells = cells_of(frame[columns[name]]) if name in columns else np.full(len(frame), np.nan)
        items = Items(len(frame))
        values, blank = items.numbers(name, cells)
        numbers.append(np.where(blank, fallback, values))
        texts |= {row: cells[row] for row in items.problems}
        mixed |= cells.dtype == object
    source, other = numbers
    with np.errstate(all="ignore"):
        product = source * conversion.factor(np.abs(other))
        product = np.where(other < 0, -np.abs(product), product)
    product = product.astype(object if mixed else float)
    for row, text in texts.items():
        product[row] = text
    return product


def _numbers(cells: Array) -> tuple[Array, Array]:
    return Items(len(cells)).numbers("", cells)


def _filled(own: pd.Series, values: Array) -> Array:
    cells = cells_of(own)
    return np.where(_numbers(cells)[1], values, cells)


def _has_components(frame: pd.DataFrame, columns: Mapping[str, Hashable]) -> Array:
    names = [name for name in columns if name != LEAD_TIME and gives_lead_time(name)]
    return frame[[columns[name] for name in names]].notna().any(axis=1).to_numpy(dtype=bool)


def _conflict(own: pd.Series, values: Array, target: str, first: str, second: str) -> str:
    """The first row in which two columns disagree, in words; empty if there is none."""
    a, b = _numbers(cells_of(own))[0], _numbers(values)[0]
    with np.errstate(all="ignore"):
        differ = np.flatnonzero(np.abs(a - b) > _AGREE * np.abs(a))
    if not len(differ):
        return ""
    at = differ[0]
    return (
        f"row {own.index[at]}: two columns give {target}, {first} as {a[at]:.6g} and {second} "
        f"as {b[at]:.6g}"
    )
