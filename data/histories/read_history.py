"""Open a history of any layout, from a DataFrame or a file."""

from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd

from ..checks import Schema
from ..errors import InputError
from ..io.streams import FilePath
from ..io.table import header_text
from .labels import period_like
from .layout import Layout, flat
from .tables import HistoryTable, JoinedHistory, OwnHistory

Source: TypeAlias = pd.DataFrame | FilePath


def open_history(
    history: Source,
    layout: Layout,
    schema: Schema,
    items: Source | None = None,
    *,
    history_sheet: str | None = None,
    **reading: Any,
) -> HistoryTable:
    """The table of `items`, or without one that of the history's own items."""
    if isinstance(history, pd.Series):
        history = history.to_frame("demand" if history.name is None else history.name)
    if isinstance(history, pd.DataFrame):
        history, layout = _with_index(history, layout, joined=items is not None)
    if items is None:
        if history_sheet is not None:
            raise InputError(
                "--history-sheet needs --history-file, which may be the same as ITEMS."
            )
        return OwnHistory(history, schema, layout=layout, **reading)
    if layout.item is None:
        raise InputError(
            "items= (--history-file) needs item= (--history-item), the column that names the item."
        )
    if isinstance(items, pd.DataFrame) and _named_levels(items, layout):
        items = items.reset_index(_named_levels(items, layout))
    past = partial(OwnHistory, history, {}, decimal=reading.get("decimal"), sheet=history_sheet)
    return JoinedHistory(items, schema, layout=layout, past=past, **reading)


def _with_index(
    frame: pd.DataFrame, layout: Layout, *, joined: bool
) -> tuple[pd.DataFrame, Layout]:
    """The frame with the dates and keys of its index as columns."""
    if isinstance(frame.columns, pd.PeriodIndex) and frame.columns.freqstr.startswith("W"):
        frame = frame.set_axis(frame.columns.start_time, axis=1)
    if isinstance(frame.columns, pd.MultiIndex):
        frame = frame.set_axis([flat(header) for header in frame.columns], axis=1)
    is_dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
    if is_dated and layout.date is None and layout.periods is None:
        headers = [header_text(header) for header in frame.columns]
        if len([i for i in period_like(headers) if not headers[i].isalnum()]) < 2:
            frame = frame.rename_axis(frame.index.name or "date")
            layout = replace(layout, date=[frame.index.name])
    elif is_dated and frame.index.name is None and layout.date not in list(frame.columns):
        frame = frame.rename_axis(layout.date if isinstance(layout.date, str) else None)
    if (joined or layout.date is not None) and (levels := _named_levels(frame, layout)):
        frame = frame.reset_index(levels if layout.date is None else None)
    return frame, layout


def _named_levels(frame: pd.DataFrame, layout: Layout) -> list[str]:
    return [n for n in frame.index.names if n in layout.headers and n not in frame.columns]
