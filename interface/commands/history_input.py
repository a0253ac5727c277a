"""The arguments that say where a history of demand is, and how to read it."""

import argparse
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from lotwise.data.tables.reader import ItemTable


def add_history_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that `table_class` reads, and return them."""
    add = parser.add_argument_group("demand from a history").add_argument
    return [
        add("--history", metavar="FIRST:LAST", help="wide: the columns of periods, or 'auto'"),
        add(
            "--history-date",
            metavar="HEADER",
            help="long: the column of dates or periods, or several: year,month",
        ),
        add(
            "--history-quantity",
            metavar="HEADER",
            help="long: the column of quantities, or FIRST:LAST for a column a product",
        ),
        add(
            "--history-item",
            metavar="HEADER",
            help="the column that names the item, or several: sku,site",
        ),
        add("--history-file", metavar="FILE", help="the history, if it is not in ITEMS"),
        add("--history-sheet", metavar="NAME", help="the sheet of --history-file"),
        add("--history-span", metavar="FROM:TO", help="the days covered: 2024-01-01:2024-12-31"),
        add(
            "--history-where",
            metavar="HEADER=VALUES",
            action="append",
            help="long: the rows that are demand, as in type=sale,sample",
        ),
        add(
            "--negatives",
            choices=["returns", "ignore", "demand"],
            help="what a negative quantity is; with demand, a positive one is a receipt",
        ),
        add("--period", choices=["day", "week", "month", "quarter", "year"], help="of the history"),
        add("--gaps", choices=["zero", "skip"], help="what a period without a figure means"),
        add("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y"),
        add(
            "--allow-for-error",
            action="store_true",
            help="raise demand_std, since a short history gives only estimates",
        ),
    ]


def table_class(args: argparse.Namespace, values: dict[str, Any]) -> Callable[..., "ItemTable"]:
    """What opens the items: as an `ItemTable`, or as a `HistoryTable` if a history is named."""
    from lotwise.data.histories.layout import Layout
    from lotwise.data.histories.read_history import open_history
    from lotwise.data.tables.reader import ItemTable

    where: dict[str, list[str]] = {}
    for pair in args.history_where or ():
        header, sign, values = pair.partition("=")
        if not sign:
            raise InputError(f"--history-where {pair}: write it as HEADER=VALUE.")
        where.setdefault(header.strip(), []).extend(values.split(","))
    layout = Layout(
        periods=args.history or None,
        item=args.history_item or None,
        date=args.history_date or None,
        quantity=args.history_quantity or None,
        period=args.period,
        gaps=args.gaps,
        date_format=args.date_format or None,
        negatives=args.negatives,
        span=args.history_span,
        where=where or None,
    )
    if layout == Layout() and not (args.history_file or args.history_sheet):
        if args.allow_for_error:
            raise InputError("--allow-for-error is for demand that is estimated from a --history.")
        return ItemTable

    def opened(items: str, schema: Any, **reading: Any) -> "ItemTable":
        history, apart = (args.history_file, items) if args.history_file else (items, None)
        sheet = args.history_sheet
        table = open_history(history, layout, schema, apart, history_sheet=sheet, **reading)
        table.allow_for_error = args.allow_for_error
        return table

    return opened
