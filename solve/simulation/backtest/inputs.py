"""Open the items with their history, hold back its end, and find the policies that they have."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ....data.errors import InputError, unknown
from ....data.histories.history import History
from ....data.histories.labels import period_like
from ....data.histories.layout import Layout
from ....data.histories.read_history import Source, open_history
from ....data.histories.tables import HistoryTable
from ....data.io.table import header_text
from ....data.remarks import note, warn
from ....data.schema import Array, Params
from ....data.tables.conversions import with_sources
from ....data.tables.headers import name_of, normalise
from ....formulations.formulation import Formulation

_FEWEST_FITTED = 2  # periods, for a deviation
_OPTIONS = {field.name for field in fields(Layout)} | {"columns", "sheet", "history_sheet"}
_OPTIONS |= {"header_row", "encoding", "delimiter", "decimal"}
# The headers under which a table's own policy is found without being named.
_USUAL_HEADERS = {
    "Q": ("q", "lot_size", "order_quantity", "order_qty", "reorder_quantity", "reorder_qty", "roq"),
    "r": ("r", "reorder_point", "reorder_level", "rop"),
}


@dataclass(frozen=True)
class Split:
    """A whole history, of which the last `test_periods` are kept from the estimates."""

    history: History
    test_periods: int
    current: Mapping[str, Array]  # the cells of today's Q and r; empty if the table has none
    current_columns: tuple[Hashable, ...]


def open_both(
    f: Formulation,
    items: Source | None,
    history: Source | Array | None,
    defaults: Params,
    options: dict[str, Any],
) -> HistoryTable:
    """The table of `items` with `history`. `options` are those of `estimate_demand`."""
    for name in options.keys() - _OPTIONS:
        raise InputError(unknown("argument", name, [*sorted(_OPTIONS), "test_periods"]))
    matched = ""
    if items is None and history is None:
        raise InputError("give the items and their history, in one table or in two.")
    if history is None or items is None or history is items:
        items, history = None, items if history is None else history
    elif isinstance(items, pd.DataFrame) and options.get("item") is None:
        items, history = _matched(f, items, history, options)
        matched = "row for row" if items is None else f"on {(options.get('item') or [''])[0]}"
    if isinstance(history, np.ndarray | list):
        raise InputError("a history that is an array needs a DataFrame of items, row for row.")
    layout = Layout.taken_from(options)
    table = open_history(history, layout, f.parameters, items, defaults=defaults, **options)
    if matched:
        with table.located():
            note(f"The items and the history are matched {matched}.")
    return table


def _matched(
    f: Formulation, items: pd.DataFrame, history: Any, options: dict[str, Any]
) -> tuple[pd.DataFrame | None, Source]:
    """The two as `open_history` takes them: with a key in `options`, or else side by side."""
    if isinstance(history, np.ndarray | list):
        history = pd.DataFrame(history)
        if len(history) != len(items):
            raise InputError(f"the history has {len(history):,} rows for {len(items):,} items.")
        history = history.set_axis(items.index).rename(columns=lambda n: f"P{n + 1}")
    if not isinstance(history, pd.DataFrame):
        return items, history
    dated = period_like([header_text(header) for header in history.columns])
    shared = [n for at, n in enumerate(history.columns) if n in items.columns and at not in dated]
    if keys := [name for name in shared if not name_of(name, with_sources(f.parameters))]:
        options["item"] = keys[:1]
        return items, history
    if options.get("date") is None and history.index.equals(items.index):
        others = items.drop(columns=list(history.columns), errors="ignore")
        if options.get("periods") is None and not dated:
            options["periods"] = [name for name in history.columns if name not in shared]
        return None, pd.concat([others, history], axis=1)
    if (name := history.index.name) is not None and name in (*items.columns, items.index.name):
        options["item"] = [name]
        return items, history
    raise InputError(
        "the items and the history have neither a column nor their index in common. Name the "
        "column that identifies an item with item=."
    )


def split(
    table: object,
    test_periods: int,
    current: Mapping[str, str] | None = None,
    decimal: str | None = None,
) -> Split:
    """Keep the end of the history from all estimates that `table` gives from here on."""
    if not isinstance(table, HistoryTable):
        raise InputError(
            "a backtest needs a history. Name its columns with --history FIRST:LAST or "
            "--history auto, or give --history-date or --history-file."
        )
    if isinstance(test_periods, bool) or not isinstance(test_periods, Integral) or test_periods < 1:
        raise InputError(
            f"test_periods is {test_periods!r}; it must be a whole number, at least 1."
        )
    history = table.history()
    with table.located():
        periods, most = history.periods, len(history.periods) - _FEWEST_FITTED
        if test_periods > most:
            advice = f"Give test_periods= (--test-periods) of {most} at most." if most > 0 else ""
            raise InputError(
                f"the history has {periods}, which is too few to replay {test_periods:,} and fit "
                f"on {_FEWEST_FITTED} or more. {advice}".strip()
            )
        table.held_back = int(test_periods)
        note(f"Fitted on {periods[:-test_periods]}; replayed on {periods[-test_periods:]}.")
        columns = _current_columns(table, current)
        cells = {n: table.numbers(history.items[c], decimal) for n, c in columns.items()}
        if columns:
            note(f"Today's policies: Q from column {columns['Q']}, r from column {columns['r']}.")
    return Split(history, int(test_periods), cells, tuple(columns.values()))


def _current_columns(table: HistoryTable, named: Mapping[str, str] | None) -> dict[str, str]:
    if named is not None and not isinstance(named, Mapping):
        raise InputError(f"current is {named!r}; write it as {{'Q': HEADER, 'r': HEADER}}.")
    if named is not None and not named:
        return {}
    found = {}
    for name, header in (named or {}).items():
        if name not in _USUAL_HEADERS:
            raise InputError(f"current= (--current): {unknown('name', name, _USUAL_HEADERS)}")
        found[name] = [table.column_called(header)]
    for name, usual in _USUAL_HEADERS.items():
        spelled = {column: normalise(column) for column in table.passed_through}
        marked = [c for c, text in spelled.items() if text in [f"current_{one}" for one in usual]]
        found.setdefault(name, marked or [c for c, text in spelled.items() if text in usual])
    if all(len(columns) == 1 for columns in found.values()):
        return {name: columns[0] for name, columns in found.items()}
    has = " and ".join(f"{n} in {' or '.join(found[n]) or 'no column'}" for n in _USUAL_HEADERS)
    text = f"today's policies have {has}. Name one column for each with current= (--current)."
    if named:
        raise InputError(text)
    if all(found.values()):
        warn(f"Not compared: {text}")
    elif any(found.values()):
        note(f"Not compared: {text}")
    return {}
