"""Rows that can be solved, but that their owner probably did not mean as they stand."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..checks import Schema
from ..io.numbers import readings
from ..io.totals import Totals
from ..items import Items, cells_of, is_blank
from ..remarks import counted, warn
from ..schema import LEAD_TIME, Array, Params
from .conversions import YEAR, Converted, with_sources
from .headers import find_headers
from .provenance import Origins

TEMPLATE_ROW = "example"  # the name of the item in a sheet from `lotwise template`
TOTAL_MARK = "This row looks like a total, but is solved as an item."
_EXAMPLE = "This row is the template's example, with the paper's figures."
_LONGEST_WEEKS = 52  # a longer lead time under a header without a unit is more likely in days
_MOST_WEEKS_IN_YEAR = 54
_TOTALS_NAMED = 10
_SAMPLE = 50

Suspicion = tuple[str, Array, Callable[[int], str]]  # the mark, its rows, and one row's warning


def is_numeric(cells: pd.Series, *, lenient: bool = False) -> bool:
    """Whether most of a column's first cells are numbers, perhaps with a unit after them.

    If `lenient`, any cell with a digit counts.
    """
    if cells.dtype.kind in "fium":
        return bool(cells.notna().any())
    sample = [str(c).strip() for c in cells.dropna().iloc[:_SAMPLE] if not is_blank(c)]
    numbers = sum(bool(readings(text) or readings(text.rpartition(" ")[0])) for text in sample)
    if lenient:
        numbers = sum(any(map(str.isdigit, text)) for text in sample)
    return 2 * numbers > len(sample)


@dataclass
class RowWarnings:
    """Shown each chunk through `see`, it can `conclude` which rows to mark."""

    schema: Schema
    origins: Origins
    defaults: Params
    used: Collection[str] | None = None  # the names that count; by default all
    example: Params = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._known = with_sources(self.schema)
        self._totals, self._count = Totals(), 0
        self._indexes: list[pd.Index] = []
        self._rows: dict[str, list[Array]] = defaultdict(list)
        self._first: dict[str, str] = {}

    def see(self, plain: pd.DataFrame, converted: Converted) -> None:
        """Take the next rows, and what `convert` made of them."""
        frame, defaults = converted
        positions = find_headers(frame.columns, self._known)
        shared = {**self.defaults, **defaults}

        def values(name: str) -> Array:
            if name not in self._known or not (self.used is None or name in self.used):
                return np.full(len(frame), np.nan)
            cells = cells_of(frame.iloc[:, positions[name]]) if name in positions else None
            own, blank = Items(len(frame)).numbers(name, cells)
            return np.where(blank, _number(shared.get(name)), own)

        labels = self._labels(frame, positions.values())
        headers = {
            n: plain.columns[at] for n, at in find_headers(plain.columns, self._known).items()
        }
        for mark, rows, message in self._suspicions(values, headers, labels):
            if rows.any():
                first = int(rows.argmax())
                self._first.setdefault(mark, self.origins.at(frame.index[first]) + message(first))
                self._rows[mark].append(self._count + np.flatnonzero(rows))
        summed = "demand" if "demand" in positions else next(iter(positions), "")
        self._totals.see(labels, values(summed))
        self._indexes.append(frame.index)
        self._count += len(frame)

    def conclude(self) -> dict[str, Array]:
        """Give the warnings that the reader has not given, and each mark with its positions."""
        marks = {mark: np.concatenate(rows) for mark, rows in self._rows.items()}
        for mark, rows in marks.items():
            text = self._first[mark]
            if len(rows) > 1:
                text += f" The same goes for {counted(len(rows) - 1, 'more row')}."
            if mark not in self.origins.doubted:
                warn(text)
        if totals := self._totals.found():
            marks[TOTAL_MARK] = np.array(list(totals))
            if TOTAL_MARK not in self.origins.doubted:
                self._warn_of(totals)
        return marks

    def _warn_of(self, totals: dict[int, str]) -> None:
        index = self._indexes[0].append(self._indexes[1:])
        for position, label in list(totals.items())[:_TOTALS_NAMED]:
            which = repr(label) if label else "it has no name, and is the sum of other rows"
            where = self.origins.at(index[position])
            warn(f"{where}this looks like a total ({which}), but is read as an item.")
        if (more := len(totals) - _TOTALS_NAMED) > 0:
            warn(f"{self.origins.at()}{more:,} more of the rows look like totals.")

    def _labels(self, frame: pd.DataFrame, parameters: Collection[int]) -> list[pd.Series]:
        """The columns that name the rows: those of text, the first, and an index of names."""
        levels = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
        labels = [pd.Series(level) for level in levels if level.dtype.kind in "OU"]
        for at, (name, cells) in enumerate(frame.items()):
            if at in parameters or name in self.origins.supplied or cells.isna().all():
                continue
            if at == 0 or (cells.dtype.kind in "OU" and not is_numeric(cells)):
                labels.append(cells)
        return labels

    def _suspicions(
        self, values: Callable[[str], Array], headers: dict[str, Hashable], labels: list[pd.Series]
    ) -> Iterator[Suspicion]:
        yield from _suspicious_values(self._known, values)
        if LEAD_TIME in headers and not self.origins.states_period(LEAD_TIME, headers):
            column, weeks = headers[LEAD_TIME], values(LEAD_TIME)
            yield (
                f"{LEAD_TIME} is over a year, and may be in days.",
                weeks > _LONGEST_WEEKS,
                lambda row: (
                    f"{self.origins.header(column)} is {weeks[row]:g}, which is read as weeks and "
                    f"so is over a year. If it is in days, "
                    f"{self.origins.mapping(column, 'lead_time_days')}."
                ),
            )
        if labels and self.example:
            named = labels[0].isin([TEMPLATE_ROW]).to_numpy(dtype=bool)
            if named.any():
                same = {n: values(n) == _number(self.example.get(n)) for n in headers}
                yield (
                    _EXAMPLE,
                    named & np.any([named & False, *same.values()], axis=0),
                    lambda row: (
                        f"this is the template's example, with the paper's figures for "
                        f"{', '.join(name for name in same if same[name][row])}. "
                        f"Put your own item in its place."
                    ),
                )


def marked_as_totals(results: pd.DataFrame) -> Array:
    """Mask of the solved rows of `results` that look like totals."""
    marks = results["warnings"] if "warnings" in results else [""] * len(results)
    is_marked = np.array([TOTAL_MARK in str(text) for text in marks], dtype=bool)
    return np.asarray(is_marked & (results["status"] == "optimal").to_numpy(dtype=bool))


def _suspicious_values(known: Schema, values: Callable[[str], Array]) -> Iterator[Suspicion]:
    """Values that are allowed, yet more likely a slip of the unit than meant."""
    for name in (name for name, parameter in known.items() if parameter.unit == "1/year"):
        rate = values(name)

        def percent(row: int, name: str = name, rate: Array = rate) -> str:
            return (
                f"{name} is {rate[row]:g}, which is {100 * rate[row]:,.0f}% a year. "
                f"Did you mean {rate[row]:g}%, which is {rate[row] / 100:g}?"
            )

        yield f"{name} is above 1, that is 100% a year. Is a % missing?", rate > 1, percent
    holding, price = values("holding_cost"), values("unit_cost")
    yield (
        "holding_cost is above unit_cost, that is 100% a year.",
        (holding > price) & (price > 0) & ~(values("holding_rate") > 1),
        lambda row: (
            f"holding_cost is {holding[row]:g} a year, which is more than the unit_cost of "
            f"{price[row]:g}. Is a % missing?"
        ),
    )
    demand, spread = values("demand"), values("demand_std")
    yield (
        "demand_std, which is for one week, is above a whole year's demand.",
        (spread > demand) & (demand > 0),
        lambda row: (
            f"demand_std is {spread[row]:g} for one week, which is more than the demand of "
            f"{demand[row]:g} a year. Is one of them for another period?"
        ),
    )
    year = values(YEAR)
    yield (
        f"{YEAR} is more than a year has.",
        year > _MOST_WEEKS_IN_YEAR,
        lambda row: f"{YEAR} is {year[row]:g}, which is more than a year has. Is it in days?",
    )


def _number(value: object) -> float:
    """A default as a number; NaN if it is anything else."""
    if isinstance(value, np.ndarray):
        return np.nan
    return float(Items(1).numbers("", value)[0][0])
