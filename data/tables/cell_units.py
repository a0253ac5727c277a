"""Cells that carry their unit, in a file or a frame: `14 days`, `1,200 pcs`, `100/month`."""

import datetime
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Schema
from ..header_hints import period_called, period_of, stated_unit, unit_of
from ..io.numbers import NumberColumn, readings
from ..items import Cell
from ..remarks import note, warn
from ..schema import COMPONENTS, Array, Parameter, Params
from .conversions import USUAL_YEAR, WEEKS_IN, YEAR, with_sources
from .headers import find_headers, parameter_called
from .provenance import Origins

_LETTER = re.compile(r"[^\W\d_eE]")
_CELL = re.compile(r"(.*\d[\s%$€£¥]*?)\s*((?:/|[^\W\d_])[^\d]*?)(?: 00:00:00)?\s*")
_PIECES = re.compile(r"units?|pcs?|pi[eè]ces?|ea|each|items?|stk|stück|uds|unidades")
_LETTERS = {"d": "day", "w": "week", "y": "year"}  # m could be minutes


def _without_unit(text: str, parameter: Parameter, year: float) -> tuple[str, float] | None:
    """The number in `text`, and the factor that takes it to the parameter's unit.

    None unless `text` is a number followed by a unit of the parameter's kind.
    """
    cell = _CELL.fullmatch(text)
    if cell is None or not readings(cell[1]):
        return None
    words = re.findall(r"/|[^\s/.]+", cell[2].casefold().replace("(s)", ""))
    words = ["/" if word in ("per", "a", "par", "pro") else word for word in words]
    if "unit" in parameter.unit:
        words = re.sub(rf"(?:/ )?\b(?:{_PIECES.pattern})\b", "", " ".join(words)).split()
    elif parameter.unit in ("$/order", "$/setup") and words in (["/", "order"], ["/", "setup"]):
        words = []
    if not words:
        return cell[1], 1.0
    own, stated = period_of(parameter), _LETTERS.get(words[-1]) or period_called(words[-1])
    if own is None or stated is None:
        return None
    ratio = float(WEEKS_IN[stated](year) / WEEKS_IN[own](year))
    if parameter.unit == f"{own}s":
        return (cell[1], ratio) if words[:-1] in ([], ["calendar"]) else None
    if words[:-1] != ["/"]:
        return None
    return cell[1], ratio ** (-1 if parameter.unit.endswith(f"/{own}") else -0.5)


def without_units(values: Params, known: Mapping[str, Parameter]) -> dict[str, Any]:
    """`values`, with text such as "14 days" as a number in its parameter's unit."""
    plain = dict(values)
    for name, text in values.items():
        if isinstance(text, str) and name in known:
            number = _number_in(text, known[name], year_of(values))
            plain[name] = text if number is None else number
    return plain


def _number_in(text: str, parameter: Parameter, year: float) -> float | None:
    """`text` in the parameter's unit, if it states a unit and can be read one way only."""
    number, factor = _without_unit(text, parameter, year) or ("", 1)
    found = set(readings(number).values())
    return float(f"{found.pop() * factor:.15g}") if len(found) == 1 else None


def year_of(defaults: Params) -> float:
    """The weeks in a year by which a unit of months or years is converted."""
    year = defaults.get(YEAR)
    # Any other value is refused when it is checked.
    return float(year) if isinstance(year, int | float) and year > 0 else USUAL_YEAR


@dataclass
class ParameterColumn(NumberColumn):
    """The numbers of one parameter, each in the unit that its cell states, else in its own."""

    parameter: Parameter = field(kw_only=True)
    year: float = field(kw_only=True)
    has_units: bool = False
    converted: str = ""  # the first cell in another unit than the parameter's
    bare: tuple[object, object] | None = None  # the row and the cell of the first without a unit

    def survey(self, cells: pd.Series) -> None:
        numbers, factors = self._split(cells)
        stated = ~np.isnan(factors)
        self.has_units |= bool(stated.any())
        if (other := stated & (factors != 1)).any():
            self.converted = self.converted or cells.iloc[other.argmax()].strip()
        if self.bare is None:
            rest = (pair for pair, has in zip(cells.items(), stated, strict=True) if not has)
            self.bare = next(((row, c) for row, c in rest if readings(str(c))), None)
        super().survey(numbers)

    def read(self, cells: pd.Series) -> Array:
        if not self.has_units:
            return super().read(cells)
        numbers, factors = self._split(cells)
        values = super().read(numbers)
        for at in np.flatnonzero(~np.isnan(factors)).tolist():
            is_text = isinstance(values[at], str)
            values[at] = cells.iloc[at] if is_text else float(f"{values[at] * factors[at]:.15g}")
        return values

    @property
    def states_period(self) -> bool:
        """Whether every cell says which period it is in."""
        is_time = self.parameter.unit == f"{period_of(self.parameter)}s"
        return self.has_units and self.bare is None and (is_time or bool(self.converted))

    def tell(self, label: str) -> None:
        """Once surveyed, say which cells are converted, and warn if others may need it too."""
        unit = unit_of(self.parameter)
        if self.converted:
            note(f"Cells of {self.header} such as {self.converted!r} are converted to {unit}.")
        if self.converted and self.bare and not stated_unit(self.header, "").period:
            row, cell = self.bare
            warn(
                f"{label}, row {row}: {self.header} is {cell}, which is read as {unit}, though "
                f"another cell says {self.converted!r}. Write the unit in every cell."
            )

    def _split(self, cells: pd.Series) -> tuple[pd.Series, Array]:
        """The cells without their units, and each one's factor; NaN where it has no unit."""
        factors = np.full(len(cells), np.nan)
        if cells.dtype.kind in "fiu":
            return cells, factors
        objects = cells.to_numpy(dtype=object, na_value=None).copy()
        texts = [cell for cell in objects if isinstance(cell, str)]
        if not _LETTER.search("".join(texts)):
            return cells, factors
        found = {text: _without_unit(text, self.parameter, self.year) for text in set(texts)}
        for at, cell in enumerate(objects):
            if isinstance(cell, str) and (parts := found[cell]):
                objects[at], factors[at] = parts
        return pd.Series(objects, cells.index, object), factors


def without_cell_units(frame: pd.DataFrame, schema: Schema, defaults: Params) -> pd.DataFrame:
    """`frame` with a number for each cell such as "14 days", and for each duration.

    A frame has no decimal mark of its own, so "1,200 pcs" stays text.
    """
    known, year = with_sources(schema), year_of(defaults)
    for name, position in find_headers(frame.columns, known).items():
        cells, label = frame.iloc[:, position], frame.columns[position]
        if cells.dtype.kind in "fiub" or name == COMPONENTS:
            continue
        parameter = parameter_called(name, known)
        texts = pd.Series([_as_text(cell) for cell in cells], cells.index, object)
        distinct = {text for text in texts if isinstance(text, str)}
        numbers = {t: n for t in distinct if (n := _number_in(t, parameter, year)) is not None}
        if not numbers:
            continue
        origins = Origins.of(frame)
        column = ParameterColumn(str(label), parameter=parameter, year=year)
        column.survey(texts)
        column.tell(origins.label or "the table")
        values = [numbers.get(text, text) if isinstance(text, str) else text for text in texts]
        frame = frame.copy(deep=False)
        frame.isetitem(position, pd.Series(values, dtype=object).infer_objects().array)
        if column.states_period:
            replace(origins, units_in_cells=[*origins.units_in_cells, label]).attach(frame)
    return frame


def _as_text(cell: Cell) -> Cell:
    if cell is pd.NaT:
        return np.nan
    if isinstance(cell, datetime.timedelta):
        days = cell / datetime.timedelta(days=1)  # 1.125 alone could be a thousand and more
        return f"{days:.0f} days" if days.is_integer() else f"{days:.12f} days"
    return cell
