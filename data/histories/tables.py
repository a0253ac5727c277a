"""Tables of items whose demand comes from a history, in the same table or in another."""

from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..io.numbers import NumberColumn, settle
from ..io.table import slices
from ..remarks import note, warn
from ..schema import PARAMETERS, Array, Numbers
from ..tables.conversions import YEAR
from ..tables.naming import position_of
from ..tables.reader import ItemTable
from . import keys, log
from .allowance import with_allowance
from .columns import period_columns, plain_headers, product_columns, wide_labels, year_column
from .history import ESTIMATES, Fault, History
from .labels import Labels, all_readings, with_year
from .layout import Layout, listed
from .records import NO_ITEM, Reading, Records, Tally

_TOP_ROWS = 200  # enough to see what a column holds
_CELLS = 2_000_000  # of items by periods, held at a time


class HistoryTable(ItemTable):
    """Items with a history. Each layout is a subclass, and all give the same `History`."""

    _supplied = ESTIMATES
    keeps_rows = True  # its items are the rows of the table, as they are not in a long history
    reading: Reading
    held_back = 0  # the periods at the end that the estimates do not see
    allow_for_error = False  # whether `demand_std` is raised for the error of the estimates

    def history(self) -> History:
        """The whole history, whose `items` are not converted."""
        with self.located():
            return self._history_of(pd.concat(self._item_chunks(self._survey_rows)), 0)

    def numbers(self, cells: pd.Series, decimal: str | None) -> Array:
        """A column that passed through, read under the decimal mark of the table's numbers."""
        column = NumberColumn(str(cells.name), share=False)
        column.survey(cells)
        settle([column, *deepcopy(list(self._numbers.values()))], decimal, self._table.usual_mark)
        return column.read(cells)

    def _frames(self, size: int) -> Iterator[pd.DataFrame]:
        start, most = 0, max(_CELLS // len(self.reading.periods), 1)
        for chunk in self._item_chunks(size):
            parts = []
            for part in slices(chunk, most):
                parts.append(self._estimates(self._history_of(part, start)))
                start += len(part)
            yield pd.concat(parts)

    def _estimates(self, history: History) -> pd.DataFrame:
        history = history[: -self.held_back or None]
        if self.allow_for_error:
            return with_allowance(history, self._schema, self._given)
        return history.estimates()

    def _item_chunks(self, size: int) -> Iterator[pd.DataFrame]:
        """A row for each item, from which `_history_of` can get its history."""
        return self._table.chunks(size)

    def _history_of(self, chunk: pd.DataFrame, start: int) -> History:
        """The history of the items in `chunk`, which follow `start` others."""
        raise NotImplementedError

    def _year(self, frame: pd.DataFrame) -> Numbers:
        year = self._given.get(YEAR, PARAMETERS[YEAR].default)
        if isinstance(year, bool) or not isinstance(year, int | float) or not year > 0:
            raise InputError(f"{YEAR} is {year!r}; it must be a number above 0.")
        if YEAR in frame:
            return pd.to_numeric(frame[YEAR], errors="coerce").fillna(year).to_numpy(dtype=float)
        return year


class OwnHistory(HistoryTable):
    """Items with their history in the same table.

    A table with a row for each item is read in chunks. Any other is gathered into `records`, and
    so is one that is `joined` to a table of items. The first of `rivals` that it has as a column
    becomes part of the key.
    """

    def __init__(
        self,
        *source: Any,
        layout: Layout,
        joined: bool = False,
        rivals: Sequence[str] = (),
        **reading: Any,
    ) -> None:
        self._layout, self._joined, self._rivals = layout, joined, rivals
        self._items: pd.DataFrame | None = None
        super().__init__(*source, **reading)
        if joined and self.label == "the table":
            self.label = "the history"
        with self.located():
            if not self.count and (joined or not self.keeps_rows):
                raise InputError("the history has no rows.")
            if layout.date is not None:
                self._read_long()
            elif self._year_at is not None:
                self._read_years(self._year_at)
            else:
                self._read_wide()
        self.count = self.count if self._items is None else len(self._items)

    def _expected_headers(self) -> list[str]:
        return self._layout.headers

    def _set_aside(self, headers: list[str]) -> tuple[list[int], list[int]]:
        layout, top = self._layout, next(self._table.chunks(_TOP_ROWS))
        self.key = listed(layout.item, headers)
        own = {header.casefold() for header in headers}
        self.key += [name for name in self._rivals if name.casefold() in own][:1]
        self._dates = [position_of(name, headers) for name in listed(layout.date, headers)]
        if layout.date is None:
            found = period_columns(layout, headers, top)
            stamps = [one.stamps for one in all_readings([headers[i] for i in found])]
            has_year = any(stamp.year for one in stamps for stamp in one.values())
            self._year_at = None if has_year else year_column(headers, top, found)
            if self._year_at is not None:
                self._year_at = self._if_years_are_rows(self._year_at, top, found)
            self.keeps_rows = self._year_at is None
            return found, []
        self.keeps_rows = False
        if layout.quantity is None and self.key and self.key[0].casefold() in own:
            raise InputError("name the column of quantities with quantity= (--history-quantity).")
        return product_columns(layout, headers, top, self._dates), self._dates

    def _if_years_are_rows(self, year: int, top: pd.DataFrame, periods: list[int]) -> int | None:
        """`year`, if an item has a row for each year and the user said what names the item."""
        headers = self._table.headers
        names = [i for i, header in enumerate(headers) if header and i not in (year, *periods)]
        if not names:
            return year
        first = self.key[0] if self.key and self.key[0] in headers else headers[names[0]]
        if not log.varies(keys.tidy(top[year]), keys.tidy(top[position_of(first, headers)])):
            is_sorted_by_year = len(top) == _TOP_ROWS and top[year].nunique() == 1
            return year if self.key and is_sorted_by_year else None
        if not self.key:
            warn(
                f"{self.label}: each row is read as an item, though {first} has a row for each "
                f"{headers[year]}. Join the years with {keys.item_option([first])}."
            )
        return year if self.key else None

    def _item_chunks(self, size: int) -> Iterator[pd.DataFrame]:
        return self._table.chunks(size) if self._items is None else slices(self._items, size)

    def _history_of(self, chunk: pd.DataFrame, start: int) -> History:
        if self._items is None:
            chunk, records, start = self._named(chunk), self._grid(chunk), 0
        else:
            records = self.records
        return self.reading.history(
            records, start + np.arange(len(chunk)), chunk, self._year(chunk)
        )

    def _grid(self, cells: pd.DataFrame) -> Records:
        """A record for each cell of quantities: its row as the item, its column as the label."""
        columns, headers = self._quantities, plain_headers(self._table.headers)
        values = np.column_stack([self._numbers[i].read(cells[i]) for i in columns]).ravel()
        rows, labels = np.divmod(np.arange(len(values), dtype=np.int32), len(columns))
        index = cells.index

        def place(record: int) -> tuple[str, str]:
            row, at = divmod(record, len(columns))
            return f"row {index[row]}", headers[columns[at]] or f"column {columns[at] + 1}"

        return Records(rows, labels, values, place)

    def _read_wide(self) -> None:
        headers = plain_headers(self._table.headers)
        spacers = {i for i in self._quantities if not headers[i]}
        for cells in self._table.chunks(self._survey_rows) if spacers else ():
            spacers = {i for i in spacers if not keys.tidy(cells[i]).any()}
        self._quantities = [i for i in self._quantities if i not in spacers]
        tally = Tally(self._layout, len(self._quantities))
        names = [self.column_called(name) for name in self.key]
        if not names and any(map(keys.is_item, self.passed_through)):
            names = self.passed_through
        parts = []
        for cells in self._table.chunks(self.count if self._joined else self._survey_rows):
            tally.see(records := self._grid(cells))
            parts += [keys.keys_of(self._named(cells), names)] if names else []
        labels = wide_labels(headers, self._table.above, self._quantities, self.label)
        self.reading = tally.settle(labels)
        own = pd.concat(parts) if parts else pd.Series([], dtype=object)
        if (twice := own[own.duplicated() & (own != "")]).size:
            text = f"row {twice.index[0]}: {keys.shown(twice[:1])} is there twice"
            if self._joined:
                raise InputError(f"{text}.")
            labels.warn(f"{text}, and each row is read as an item with a demand of its own.")
        if self._joined:
            self.records, self.item_keys = records, list(own)
        elif self.key and (own == "").any():
            labels.warn(f"row {(own == '').idxmax()}: {self.key[0]} is blank, but it is an item.")

    def _read_years(self, year: int) -> None:
        """A row for each item and year, and a column for each month or week."""
        cells, headers = pd.concat(self._table.chunks(self._survey_rows)), self._table.headers
        cells = cells[~self._totals(cells, keys.tidy(cells[year]))]
        frame, grid = self._named(cells), self._grid(cells)
        years, rows = log.labels_of(cells, headers, [year], self.label)
        texts = [with_year(y, headers[i]) for y in years.texts for i in self._quantities]
        places = [place for place in years.places for _ in self._quantities]
        items, columns = self._number_items(frame), len(self._quantities)
        grid.items, grid.labels = items[grid.items], rows[grid.items] * columns + grid.labels
        self._settle(grid, Labels(texts, places, source=self.label))
        self._describe(frame, items, self.reading.places[rows * columns])
        log.warn_of_repeats(cells, items, years, rows, has_year=True)

    def _read_long(self) -> None:
        """A row for each date, with a column of quantities, or one for each product."""
        cells, headers = pd.concat(self._table.chunks(self._survey_rows)), self._table.headers
        cells = log.wanted_rows(cells, headers, self._layout.where)
        has_key = (
            bool(self.key) and self._layout.quantity is not None and len(self._quantities) == 1
        )
        if not has_key and any(name in headers for name in self.key):
            raise InputError(
                "with a column of items, name one column as quantity= (--history-quantity)."
            )
        dates = log.date_texts(cells[self._dates[-1]])
        cells = cells[~self._totals(cells, dates, has_key=has_key)]
        if not len(cells):
            raise InputError("the history has no rows with a date.")
        frame, records = self._named(cells), self._grid(cells)
        is_log = len(self._quantities) == 1 and (has_key or self._layout.quantity is not None)
        items = self._number_items(frame) if is_log else np.zeros(len(cells), dtype=int)
        at = log.calendar_columns(cells, headers, self._dates, items, self.label)
        labels, codes = log.labels_of(cells, headers, at, self.label)
        records.items, records.labels = items if is_log else records.labels, codes[records.items]
        self._settle(records, labels, is_log=is_log)
        if is_log:
            self._describe(frame, items, self.reading.places[codes])
            if self.key and self._layout.gaps is None:
                places, periods = self.reading.places[codes], self.reading.periods
                log.warn_of_short_lives(self.item_keys, items, places, periods, self.label)
            log.warn_of_movements(frame, records.demands(self._layout.negatives), self.label)
        else:
            self.item_keys = [" ".join(headers[i].split()) for i in self._quantities]
            self._items = pd.DataFrame({(self.key or ["item"])[0]: self.item_keys})
            self._items.index += 1
            note(f"Each of these columns is an item: {keys.shown(self.item_keys)}.")
            self._columns = []
        log.warn_of_repeats(cells, items, labels, codes, has_year=self.reading.periods.has_year)

    def _totals(self, cells: pd.DataFrame, dates: Array, *, has_key: bool = False) -> Array:
        own = self._keys(self._named(cells)).to_numpy() if has_key else None
        grid = self._grid(cells)
        values = pd.Series(grid.values).groupby(grid.items).sum(min_count=1).to_numpy()
        return log.total_rows(cells, own, dates, values)

    def _settle(self, records: Records, labels: Labels, *, is_log: bool = False) -> None:
        tally = Tally(self._layout, len(labels.texts), is_log)
        tally.see(records)
        self.records, self.reading = records, tally.settle(labels)

    def _keys(self, frame: pd.DataFrame) -> pd.Series:
        return keys.keys_of(frame, [self.column_called(name) for name in self.key])

    def _number_items(self, frame: pd.DataFrame) -> Array:
        if not self.key:
            return np.zeros(len(frame), dtype=int)
        own = self._keys(frame)
        if (own == "").any():
            raise InputError(f"row {(own == '').idxmax()}: {self.key[0]} is blank.")
        for name in self.key if len(self.key) > 1 else ():
            if (blank := keys.tidy(frame[self.column_called(name)]) == "").any():
                warn(
                    f"{self.label}, row {frame.index[blank][0]}: {name} is blank. Such rows "
                    f"({blank.sum():,} in all) are read as items of their own."
                )
        items, distinct = pd.factorize(own)
        self.item_keys = list(distinct)
        keys.warn_of_lookalikes(self.label, self.item_keys)
        return items

    def _describe(self, frame: pd.DataFrame, items: Array, times: Array) -> None:
        self._items, dropped = log.describe_items(frame, items, times, self.parameters, self.label)
        log.warn_of_mixtures(frame, dropped, self.key, self.label, joined=self._joined)


class JoinedHistory(HistoryTable):
    """Items whose history is in another table, which `past(joined=, rivals=)` opens."""

    def __init__(
        self, *source: Any, layout: Layout, past: Callable[..., OwnHistory], **reading: Any
    ) -> None:
        self._layout = layout
        super().__init__(*source, **reading)
        with self.located():
            key = listed(layout.item, self._table.headers)
            names = [self.column_called(name) for name in key]
            chunks = map(self._named, self._table.chunks(self._survey_rows))
            labels = pd.concat([chunk[list({*names, *self.passed_through})] for chunk in chunks])
        own, rivals = keys.keys_of(labels, names), []
        twice = own[own.duplicated() & (own != "")]
        sites_first = sorted(self.passed_through, key=keys.is_site, reverse=True)
        for name in sites_first if len(twice) else ():
            if not keys.keys_of(labels, [*names, name])[(own != "").to_numpy()].duplicated().any():
                rivals.append(name)
        with self.remarks.kept():
            self._past = past(layout=layout, joined=True, rivals=rivals)
            if len(twice):
                start = (
                    f"{self.label}, row {twice.index[0]}: {keys.shown(twice[:1])} is there twice"
                )
                if extra := self._past.key[len(key) :]:
                    own, option = keys.keys_of(labels, names + extra), keys.item_option(key + extra)
                    warn(
                        f"{start}, so items are matched on {extra[0]} too. "
                        f"Confirm it with {option}."
                    )
                else:
                    warn(f"{start}, and each such row gets the item's whole demand.")
            self._wanted = keys.match(own, self._past.item_keys, (self.label, self._past.label))
        self.reading, self._own = self._past.reading, own.to_numpy()

    def _expected_headers(self) -> list[str]:
        return listed(self._layout.item, ())

    def _history_of(self, chunk: pd.DataFrame, start: int) -> History:
        items, wanted = self._named(chunk), self._wanted[start : start + len(chunk)]
        found = self.reading.history(self._past.records, wanted, items, self._year(items))
        absent = {
            row: Fault(f"{self._past.label} has no item {keys.shown([self._own[start + row]])}.")
            for row in np.flatnonzero(wanted == NO_ITEM).tolist()
        }
        return replace(found, faults={**found.faults, **absent})
