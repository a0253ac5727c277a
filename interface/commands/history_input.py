"""The arguments that say where a history of demand is, and how to read it."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from lotwise.data.files.reader import ItemTable


def add_history_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that `table_class` reads, and return them."""
    add = parser.add_argument_group("demand from a history").add_argument
    return [
        add("--history", metavar="FIRST:LAST", help="wide: the columns of periods, or 'auto'"),
        add("--history-date", metavar="HEADER", help="long: the column of dates or periods"),
        add("--history-quantity", metavar="HEADER", help="long: the column of quantities"),
        add("--history-item", metavar="HEADER", help="the column that names the item"),
        add("--history-file", metavar="FILE", help="the history, if it is not in ITEMS"),
        add("--history-sheet", metavar="NAME", help="the sheet of --history-file"),
        add("--period", choices=["day", "week", "month", "quarter", "year"], help="of the history"),
        add("--gaps", choices=["zero", "skip"], help="what a period without a figure means"),
        add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y"),
    ]


def table_class(args: argparse.Namespace, values: dict[str, Any]) -> Callable[..., "ItemTable"]:
    """What opens the items: `ItemTable`, or a kind of it that adds demand from a history."""
    from lotwise.data.files.conversions import YEAR
    from lotwise.data.files.reader import ItemTable, item_keys
    from lotwise.data.histories.history import ESTIMATES, History
    from lotwise.data.histories.tables import HistoryTable, JoinedTable

    where = (args.history, args.history_item, args.history_date, args.history_quantity)
    how = (args.period, args.gaps, args.date_format)
    history = History(*where, *how) if any((*where, *how, args.history_file)) else None
    if args.history_sheet and not args.history_file:
        raise InputError("--history-sheet needs --history-file, which may be the same as ITEMS.")
    if history and args.history_file:
        if not args.history_item:
            raise InputError("--history-file needs --history-item, the column that names the item.")
        year = {YEAR: values[YEAR]} if YEAR in values else {}
        past = HistoryTable(
            args.history_file,
            {},
            history=history,
            defaults=year,
            decimal=args.decimal,
            sheet=args.history_sheet,
        )
        with past.located():
            key = past.column_called(args.history_item)
        estimates = past.whole()
        keys = item_keys(estimates[key]).rename(args.history_item)
        if (twice := keys[keys.duplicated() & (keys != "")]).size:
            raise InputError(f"{past.label}, row {twice.index[0]}: {twice.iloc[0]} is there twice.")
        estimates = estimates[list(ESTIMATES)].astype({"history_periods": "Int64"})
        demands = (
            estimates.astype({"intermittent": "boolean"}).set_axis(keys).drop("", errors="ignore")
        )
        return partial(JoinedTable, demands=demands)
    return partial(HistoryTable, history=history) if history else ItemTable
