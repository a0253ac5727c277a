"""A table of items from a file of any format, whole or in chunks."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..checks import Schema
from ..components import MAX_COMPONENTS
from ..errors import InputError
from ..headers import name_of, normalise
from ..histories.history import ESTIMATES, History
from ..items import Cell, is_blank
from ..remarks import Remarks, warn
from ..schema import COMPONENTS, PARAMETERS, Numbers, Params
from . import limits
from .conversions import YEAR, convert, with_sources
from .delimited import read_delimited
from .naming import Renames, name_columns, position_of
from .numbers import NumberColumn, settle
from .records import read_json, read_parquet
from .table import Recognises, Table, header_text, slices
from .workbook import read_workbook

FilePath = str | os.PathLike[str]
_SURVEY_CELLS = 400_000
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected workbook. Save it as plain xlsx.",
    b"\x1f\x8b": "it is compressed. Unpack it first.",
    b"%PDF": "it is a PDF document, not a table.",
}


def open_table(
    path: Path,
    recognises: Recognises,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
) -> Table:
    """The cells of a file. Its first bytes decide the format, and then its suffix."""
    if not path.is_file():
        raise InputError("it is a folder or a pipe." if path.exists() else "there is no such file.")
    limits.check_size("it is", path.stat().st_size, limits.STREAMED_BYTES, "Split it.")
    with path.open("rb") as file:
        head, suffix = file.read(4), path.suffix.lower()
    for start, complaint in _OTHER_FORMATS.items():
        if head.startswith(start):
            raise InputError(complaint)
    if head == b"PK\x03\x04" or suffix in (".xlsx", ".xlsm"):
        return read_workbook(path, recognises, sheet=sheet, header_row=header_row)
    if sheet is not None:
        raise InputError("sheet= (--sheet) is for xlsx workbooks, and this is none.")
    if suffix in (".parquet", ".pq") or (head == b"PAR1" and suffix not in (".csv", ".tsv")):
        return read_parquet(path)
    if suffix in (".json", ".jsonl", ".ndjson"):
        return read_json(path, encoding=encoding)
    return read_delimited(
        path, recognises, encoding=encoding, delimiter=delimiter, header_row=header_row
    )


class ItemTable:
    """Items from a file or a frame. A first pass over all rows settles how each column is read.

    `chunks` then gives frames that are indexed by row number and ready for `optimize_batch`, with
    `defaults` as its defaults. `demands` is a history kept elsewhere: estimates, indexed by item.
    """

    def __init__(
        self,
        source: FilePath | pd.DataFrame,
        schema: Schema,
        *,
        columns: Renames | None = None,
        defaults: Params | None = None,
        history: History | None = None,
        demands: pd.DataFrame | None = None,
        decimal: str | None = None,
        **layout: Any,
    ) -> None:
        self._schema, self._known = schema, with_sources(schema)
        self._history, self._demands, self._given = history, demands, dict(defaults or {})
        self.label = "the table" if isinstance(source, pd.DataFrame) else os.fspath(source)
        self.count = self.most_components = 0
        self.remarks = Remarks()
        self._long: pd.DataFrame | None = None
        with self.located():
            self._table = self._open(source, columns or {}, layout)
            self._name(columns or {})
            self._survey(decimal)
            if history and history.date is not None:
                self._long = self._by_item(history)
                self.count = len(self._long)

    @property
    def parameters(self) -> list[str]:
        """The names of the columns that give a parameter, or a part of one."""
        estimated = ESTIMATES[:2] if self._history or self._demands is not None else ()
        return [*(column.name for column in self._columns if column.is_parameter), *estimated]

    @property
    def passed_through(self) -> list[str]:
        """The names of the other columns."""
        return [column.name for column in self._columns if not column.is_parameter]

    def chunks(self, size: int) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
        """At least one frame of at most `size` rows, each with the defaults that go with it."""
        if self._long is not None:
            frames = slices(self._long, size)
        else:
            frames = map(self._with_demand, self._table.chunks(size))
        while True:
            with self.located():
                if (frame := next(frames, None)) is None:
                    return
                converted = convert(frame, self._schema, self._given)
            yield converted

    def whole(self) -> pd.DataFrame:
        """All rows in one frame."""
        return pd.concat([frame for frame, _ in self.chunks(self._survey_rows)])

    @contextmanager
    def located(self) -> Iterator[None]:
        """Put the file's name before any complaint, and keep the notes and warnings."""
        try:
            with self.remarks.kept():
                yield
        except InputError as error:
            joint = "," if re.match(r"(row|line) \d", str(error)) else ":"
            raise type(error)(f"{self.label}{joint} {error}") from error.__cause__

    def _open(self, source: Any, renames: Renames, layout: dict[str, Any]) -> Table:
        if isinstance(source, pd.DataFrame):
            cells = source.set_axis(range(source.shape[1]), axis=1)
            return Table([header_text(h) for h in source.columns], lambda n: slices(cells, n))
        named = list(renames)
        if history := self._history:
            periods = history.periods
            named += periods.split(":") if isinstance(periods, str) else []
            named += filter(None, (history.item, history.date, history.quantity))
        wanted = {normalise(name) for name in named}

        @cache
        def recognises(cell: str) -> bool:
            return normalise(cell) in wanted or (
                len(cell) < 80 and bool(name_of(cell, self._known))
            )

        return open_table(Path(source), recognises, **layout)

    def _name(self, renames: Renames) -> None:
        headers, history = self._table.headers, self._history
        self._quantities = history.positions(headers) if history else []
        dates = [position_of(history.date, headers)] if history and history.date else []
        self._columns = name_columns(
            headers,
            self._schema,
            renames,
            skipped={*self._quantities, *dates},
            supplied=ESTIMATES if history or self._demands is not None else (),
        )
        self._numbers = {i: NumberColumn(headers[i], share=False) for i in self._quantities}
        for column in self._columns:
            if column.is_parameter and column.name != COMPONENTS:
                unit = self._known[column.name].unit if column.name in self._known else "days"
                header = headers[column.position] or column.name
                self._numbers[column.position] = NumberColumn(header, unit[:2] in ("", "1/"))
        self._survey_rows = _SURVEY_CELLS // max(len(headers), 1)

    def _survey(self, decimal: str | None) -> None:
        headers = self._table.headers
        empty = {c.position for c in self._columns if not (headers[c.position] or c.is_parameter)}
        lists = [column.position for column in self._columns if column.name == COMPONENTS]
        last = None
        for cells in self._table.chunks(self._survey_rows):
            self.count += len(cells)
            last = cells.iloc[-1] if len(cells) else last
            empty = {position for position in empty if all(map(is_blank, cells[position]))}
            for position, column in self._numbers.items():
                column.survey(cells[position])
            for position in lists:
                most = max(map(_length, cells[position]), default=0)
                self.most_components = min(max(self.most_components, most), MAX_COMPONENTS)
        self._columns = [column for column in self._columns if column.position not in empty]
        settle(self._numbers.values(), decimal, self._table.usual_mark)
        totals = ("total", "totals", "grand_total", "sum")
        if last is not None and any(isinstance(c, str) and normalise(c) in totals for c in last):
            warn(f"{self.label}, row {last.name}: this looks like a total, but is read as an item.")

    def _named(self, cells: pd.DataFrame) -> pd.DataFrame:
        columns = {}
        for column in self._columns:
            values = cells[column.position].array
            if column.is_parameter and column.name != COMPONENTS:
                values = self._numbers[column.position].read(cells[column.position])
            elif isinstance(values, pd.arrays.NumpyExtensionArray):
                values = values.to_numpy()
            columns[column.name] = pd.Series(values, dtype=values.dtype)
        return pd.DataFrame(columns, range(len(cells))).set_axis(cells.index)

    def _with_demand(self, cells: pd.DataFrame) -> pd.DataFrame:
        frame = self._named(cells)
        if self._history is not None:
            labels = [self._table.headers[i] for i in self._quantities]
            quantities = [self._numbers[i].read(cells[i]) for i in self._quantities]
            estimates = self._history.of_wide(labels, quantities, self._year(frame))
        elif self._demands is not None:
            keys = item_keys(frame[self.column_called(self._demands.index.name)])
            estimates = self._demands.reindex(keys.to_numpy())
        else:
            return frame
        return _beside(frame, estimates)

    def _by_item(self, history: History) -> pd.DataFrame:
        """One row for each item of a long history, with the columns that describe the item."""
        cells = pd.concat(self._table.chunks(self._survey_rows))
        frame, item = self._named(cells), np.zeros(len(cells), dtype=int)
        if history.item is not None:
            keys = item_keys(frame[self.column_called(history.item)])
            if (keys == "").any():
                raise InputError(f"row {(keys == '').idxmax()}: {history.item} is blank.")
            item = pd.factorize(keys)[0]
            frame[keys.name] = (
                frame[keys.name].iloc[np.unique(item, return_index=True)[1][item]].array
            )
        groups = frame.groupby(item)
        varying = [
            name
            for name in frame
            if (
                frame[name].dropna().astype(str).groupby(item[frame[name].notna()]).nunique() > 1
            ).any()
        ]
        if changing := [name for name in varying if name in self.parameters]:
            warn(f"{self.label}: an item's {', '.join(changing)} varies; its last row counts.")
        items = groups.last().drop(columns=[name for name in varying if name not in changing])
        items.index = cells.index[np.unique(item, return_index=True)[1]]
        dates, at = cells[position_of(history.date, self._table.headers)], self._quantities[0]
        quantities = self._numbers[at].read(cells[at])
        return _beside(items, history.of_long(item, dates, quantities, self._year(items)))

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

    def _year(self, frame: pd.DataFrame) -> Numbers:
        year = self._given.get(YEAR, PARAMETERS[YEAR].default)
        if isinstance(year, bool) or not isinstance(year, int | float) or not year > 0:
            raise InputError(f"{YEAR} is {year!r}; it must be a number above 0.")
        if YEAR in frame:
            return pd.to_numeric(frame[YEAR], errors="coerce").fillna(year).to_numpy(dtype=float)
        return year


def item_keys(cells: pd.Series) -> pd.Series:
    """Identifiers as text, so that 7 in a workbook is the item "7" of a CSV file."""
    whole = [int(c) if isinstance(c, float) and c.is_integer() else c for c in cells]
    return pd.Series([header_text(cell) for cell in whole], cells.index, object, cells.name)


def _beside(frame: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    both = [frame.reset_index(drop=True), estimates.reset_index(drop=True)]
    return pd.concat(both, axis=1).set_axis(frame.index)


def _length(components: Cell) -> int:
    if isinstance(components, str):
        return components.count("[") - 1
    return len(components) if isinstance(components, list | np.ndarray) else 0
