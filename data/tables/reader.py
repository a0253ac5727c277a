"""A table of items from a file of any format, whole or in chunks."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Schema
from ..components import MAX_COMPONENTS
from ..errors import InputError, ParameterError
from ..indexed import spread
from ..io.numbers import NumberColumn, settle
from ..io.open_table import open_table
from ..io.streams import FilePath, label_of
from ..io.table import Table, header_text, slices
from ..items import Cell, is_blank
from ..members import by_member, cell_name, check_count, family_of
from ..remarks import Remarks
from ..schema import COMPONENTS, PARAMETERS, Params
from .cell_units import ParameterColumn, year_of
from .conversions import Converted, convert, with_sources
from .headers import name_of, normalise, parameter_called
from .naming import Renames, name_columns, position_of
from .provenance import Origins
from .row_warnings import RowWarnings

_SURVEY_CELLS = 400_000


class ItemTable:
    """Items from a file or a frame. A first pass over all rows settles how each column is read.

    `chunks` then gives converted frames that are indexed by row number, and ready to be checked.
    A subclass may work out columns of its own, as from a history.
    """

    _supplied: tuple[str, ...] = ()  # the columns that a subclass adds

    def __init__(
        self,
        source: FilePath | pd.DataFrame,
        schema: Schema,
        *,
        columns: Renames | None = None,
        defaults: Params | None = None,
        decimal: str | None = None,
        **layout: Any,
    ) -> None:
        self._schema, self._known = schema, with_sources(schema)
        self._given = dict(defaults or {})
        self.label = "the table" if isinstance(source, pd.DataFrame) else label_of(source)
        self.count = self._most_components = 0
        self._listed_cells: dict[str, None] = {}  # of the members that lists in the rows name
        self.remarks = Remarks()
        self.held: Converted | None = None  # all the rows, if a caller has converted them at once
        with self.located():
            self._table = self._open(source, columns or {}, layout)
            self._name(columns or {})
            self._survey(decimal)

    @property
    def parameters(self) -> list[str]:
        """The names of the columns that give a parameter, or a part of one."""
        estimated = [name for name in self._supplied if name in PARAMETERS]
        return [*(column.name for column in self._columns if column.is_parameter), *estimated]

    @property
    def has_header(self) -> bool:
        """Whether the file names any of its columns."""
        return any(self._table.headers)

    @property
    def passed_through(self) -> list[str]:
        """The names of the other columns."""
        return [column.name for column in self._columns if not column.is_parameter]

    def unconverted(self, size: int) -> Iterator[pd.DataFrame]:
        """At least one frame of at most `size` rows, before any conversion."""
        frames = self._frames(size)
        while True:
            with self.located():
                if (frame := next(frames, None)) is None:
                    return
            yield frame

    def chunks(self, size: int) -> Iterator[Converted]:
        """The same frames converted, each with the defaults that go with it."""
        if self.held is not None and self.count <= size:
            return iter([self.held])
        return map(self.converted, self.unconverted(size))

    def converted(self, plain: pd.DataFrame) -> Converted:
        """Some of the rows, converted under the table's defaults."""
        with self.located():
            return convert(plain, self._schema, self._given)

    def whole(self) -> pd.DataFrame:
        """All rows in one frame, with their `Origins`. Warns of suspicious rows."""
        plain, origins = pd.concat(self.unconverted(self._survey_rows)), self.origins()
        converted = self.converted(plain)
        origins.computed = [name for name in converted.frame if name not in plain]
        with self.located():
            row_warnings = RowWarnings(self._schema, origins, self._given)
            row_warnings.see(plain, converted)
            origins.doubted = list(row_warnings.conclude())
        origins.defaults = {n: float(v) for n, v in self._given.items() if isinstance(v, Real)}
        origins.notes, origins.warnings = self.remarks.notes, self.remarks.warnings
        return origins.attach(converted.frame)

    def origins(self, *, by_command: bool = False) -> Origins:
        """Where the columns come from."""
        headers, named = self._table.headers, Counter(map(normalise, self._table.headers))
        origins = Origins(self.label, by_command, supplied=list(self._supplied))
        for column in self._columns:
            header, numbers = headers[column.position], self._numbers.get(column.position)
            is_clear = header and named[normalise(header)] == 1
            origins.headers[column.name] = header if is_clear else f"#{column.position + 1}"
            if isinstance(numbers, ParameterColumn) and numbers.states_period:
                origins.units_in_cells.append(column.name)
        return origins

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file's name before any complaint, and keep the notes and warnings."""
        try:
            with self.remarks.kept():
                yield
        except InputError as error:
            joint = "," if re.match(r"(row|line) \d", str(error)) else ":"
            raise type(error)(f"{self.label}{joint} {error}") from error.__cause__

    def _open(
        self, source: FilePath | pd.DataFrame, renames: Renames, layout: dict[str, Any]
    ) -> Table:
        if isinstance(source, pd.DataFrame):
            cells = source.set_axis(range(source.shape[1]), axis=1)
            return Table([header_text(h) for h in source.columns], lambda n: slices(cells, n))
        wanted = {normalise(name) for name in (*renames, *self._expected_headers())}

        @cache
        def recognises(cell: str) -> bool:
            return normalise(cell) in wanted or (
                len(cell) < 80 and bool(name_of(cell, self._known))
            )

        return open_table(source, recognises, **layout)

    def _name(self, renames: Renames) -> None:
        headers = self._table.headers
        self._quantities, labels = self._set_aside(headers)
        self._columns = name_columns(
            headers,
            self._schema,
            renames,
            skipped={*self._quantities, *labels},
            supplied=self._supplied,
        )
        self._numbers = {i: NumberColumn(headers[i], share=False) for i in self._quantities}
        year = year_of(self._given)
        for column in self._columns:
            if column.is_parameter and column.name != COMPONENTS:
                parameter = parameter_called(column.name, self._known)
                header = headers[column.position] or column.name
                self._numbers[column.position] = ParameterColumn(
                    header, parameter.unit[:2] in ("", "1/"), parameter=parameter, year=year
                )
        self._survey_rows = _SURVEY_CELLS // max(len(headers), 1)

    def _is_indexed(self, name: str) -> bool:
        return name in self._schema and bool(self._schema[name].index)

    def _note_members(self, name: str, cells: pd.Series) -> None:
        for cell in cells:
            with suppress(ParameterError):  # which spoils only its row, once that is checked
                members = by_member(name, cell) or ()
                self._listed_cells |= dict.fromkeys(cell_name(name, member) for member in members)
        check_count(name, sum(family_of(cell) == name for cell in self._listed_cells))

    def with_all_cells(self, defaults: Params) -> dict[str, Any]:
        """`defaults`, naming each member and component that some row has.

        So the results of all chunks get the same columns.
        """
        given = spread(self._schema, defaults)
        given |= {cell: None for cell in self._listed_cells if cell not in given}
        if self._most_components:
            given.setdefault(f"normal_days_{self._most_components}", None)
        return given

    def _survey(self, decimal: str | None) -> None:
        headers = self._table.headers
        empty = {c.position for c in self._columns if not (headers[c.position] or c.is_parameter)}
        lists = [column.position for column in self._columns if column.name == COMPONENTS]
        for cells in self._table.chunks(self._survey_rows):
            self.count += len(cells)
            empty = {position for position in empty if all(map(is_blank, cells[position]))}
            for position, column in self._numbers.items():
                column.survey(cells[position])
            for own in self._columns:
                if self._is_indexed(own.name):
                    self._note_members(own.name, cells[own.position])
            for position in lists:
                most = max(map(_length, cells[position]), default=0)
                self._most_components = min(max(self._most_components, most), MAX_COMPONENTS)
        self._columns = [column for column in self._columns if column.position not in empty]
        settle(self._numbers.values(), decimal, self._table.usual_mark)
        for column in self._numbers.values():
            if isinstance(column, ParameterColumn):
                column.tell(self.label)

    def _named(self, cells: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for column in self._columns:
            values = cells[column.position].array
            if column.is_parameter and column.name != COMPONENTS:
                values = self._numbers[column.position].read(cells[column.position])
                if self._is_indexed(column.name):
                    for row, cell in enumerate(cells[column.position]):
                        if isinstance(cell, list | tuple | dict | np.ndarray):
                            values[row] = cell
            elif isinstance(values, pd.arrays.NumpyExtensionArray):
                values = values.to_numpy()
            columns[column.name] = pd.Series(values, dtype=values.dtype)
        return pd.DataFrame(columns, range(len(cells))).set_axis(cells.index)

    def _expected_headers(self) -> list[str]:
        """Headers that the user named, by which the header row is known."""
        return []

    def _set_aside(self, headers: list[str]) -> tuple[list[int], list[int]]:
        """The columns that a subclass reads itself: those of numbers, and the others."""
        return [], []

    def _frames(self, size: int) -> Iterator[pd.DataFrame]:
        """The rows under their final names, before any conversion."""
        return map(self._named, self._table.chunks(size))

    def column_called(self, header: str) -> str:
        """The name of the column that has `header` in the file, or has been renamed to it."""
        names = [column.name for column in self._columns]
        if header in names:
            return header
        position = position_of(header, self._table.headers)
        own = [column.name for column in self._columns if column.position == position]
        if not own:
            raise InputError(f"{header!r} is part of the history, so it cannot name the items.")
        return own[0]


def item_keys(cells: pd.Series) -> pd.Series:
    """Identifiers as text, so that 7 in a workbook is the item "7" of a CSV file."""
    whole = [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells]
    return pd.Series([header_text(cell) for cell in whole], cells.index, object, cells.name)


def _length(components: Cell) -> int:
    if isinstance(components, str):
        return components.count("[") - 1
    return len(components) if isinstance(components, list | np.ndarray) else 0
