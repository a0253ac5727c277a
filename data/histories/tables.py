"""Tables of items whose demand comes from a history."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..files.conversions import YEAR
from ..files.naming import position_of
from ..files.reader import ItemTable, item_keys
from ..files.table import slices
from ..remarks import warn
from ..schema import PARAMETERS, Numbers
from .history import ESTIMATES, History


class HistoryTable(ItemTable):
    """Items with their history in the same table."""

    _supplied = ESTIMATES

    def __init__(self, *source: Any, history: History, **reading: Any) -> None:
        self._history = history
        super().__init__(*source, **reading)
        if history.date is not None:
            with self.located():
                self._long = self._by_item(history)
            self.count = len(self._long)

    def _expected_headers(self) -> list[str]:
        history = self._history
        named = history.periods.split(":") if isinstance(history.periods, str) else []
        return [*named, *filter(None, (history.item, history.date, history.quantity))]

    def _set_aside(self, headers: list[str]) -> tuple[list[int], list[int]]:
        date = self._history.date
        return self._history.positions(headers), [position_of(date, headers)] if date else []

    def _frames(self, size: int) -> Iterator[pd.DataFrame]:
        if self._history.date is not None:
            yield from slices(self._long, size)
            return
        labels = [self._table.headers[i] for i in self._quantities]
        for cells in self._table.chunks(size):
            frame = self._named(cells)
            quantities = [self._numbers[i].read(cells[i]) for i in self._quantities]
            yield _beside(frame, self._history.of_wide(labels, quantities, self._year(frame)))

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

    def _year(self, frame: pd.DataFrame) -> Numbers:
        year = self._given.get(YEAR, PARAMETERS[YEAR].default)
        if isinstance(year, bool) or not isinstance(year, int | float) or not year > 0:
            raise InputError(f"{YEAR} is {year!r}; it must be a number above 0.")
        if YEAR in frame:
            return pd.to_numeric(frame[YEAR], errors="coerce").fillna(year).to_numpy(dtype=float)
        return year


class JoinedTable(ItemTable):
    """Items whose history is kept elsewhere. `demands` has its estimates, indexed by item."""

    _supplied = ESTIMATES

    def __init__(self, *source: Any, demands: pd.DataFrame, **reading: Any) -> None:
        self._demands = demands
        super().__init__(*source, **reading)

    def _frames(self, size: int) -> Iterator[pd.DataFrame]:
        for frame in super()._frames(size):
            keys = item_keys(frame[self.column_called(self._demands.index.name)])
            yield _beside(frame, self._demands.reindex(keys.to_numpy()))


def _beside(frame: pd.DataFrame, estimates: pd.DataFrame) -> pd.DataFrame:
    both = [frame.reset_index(drop=True), estimates.reset_index(drop=True)]
    return pd.concat(both, axis=1).set_axis(frame.index)
