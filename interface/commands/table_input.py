"""The arguments that say how to read a table of items."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from lotwise.data.files.reader import ItemTable
    from lotwise.formulations.formulation import Formulation


def count(text: str) -> int:
    """An argument that is a whole number, at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, at least 1")
    return int(text)


def add_strict_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--strict`, which `cli.main` carries out."""
    parser.add_argument(
        "--strict", action="store_true", help="stop with status 2 at any warning about the input"
    )


def add_reading_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that `open_items` reads, and return them."""
    add_strict_argument(parser)
    add = parser.add_argument_group("reading ITEMS").add_argument
    layout = [
        add(
            "--column",
            metavar="HEADER=NAME",
            action="append",
            default=[],
            help="read a column as a parameter, or as unit_cost, daily_demand, monthly_demand_std, "
            "lead_time_days and the like; HEADER may be #3, the third column",
        ),
        add("--sheet", metavar="NAME", help="the sheet of a workbook"),
        add("--header-row", metavar="N", type=count, help="the row of the headers"),
        add("--decimal", metavar="MARK", choices=[".", ","], help=". or , to settle 1,200"),
        add("--delimiter", metavar="CHARACTER", help="what separates the cells, or 'tab'"),
        add("--encoding", help="such as cp1252"),
    ]
    add = parser.add_argument_group("demand from a history").add_argument
    return [
        *layout,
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


def refuse_input_as_output(args: argparse.Namespace) -> None:
    """Raise if `--output` is the table of items or its history."""
    for source in filter(None, (args.items, args.history_file)):
        if args.output.exists() and Path(source).exists() and args.output.samefile(source):
            raise InputError(f"--output would replace the input {source}; give another name.")


def open_items(args: argparse.Namespace, f: "Formulation", values: dict[str, Any]) -> "ItemTable":
    """The table `args.items`, with `values` as its defaults."""
    from lotwise.data.files.conversions import YEAR
    from lotwise.data.files.reader import ItemTable, item_keys
    from lotwise.data.histories.history import ESTIMATES, History

    columns: dict[str, list[str]] = {}
    for pair in args.column:
        if "=" not in pair:
            raise InputError(f"--column {pair}: write it as HEADER=NAME.")
        header, _, names = pair.rpartition("=")
        columns.setdefault(header.strip(), []).extend(name.strip() for name in names.split(","))

    where = (args.history, args.history_item, args.history_date, args.history_quantity)
    how = (args.period, args.gaps, args.date_format)
    history = History(*where, *how) if any((*where, *how, args.history_file)) else None
    demands = None
    if args.history_sheet and not args.history_file:
        raise InputError("--history-sheet needs --history-file, which may be the same as ITEMS.")
    if args.history_file:
        if not args.history_item:
            raise InputError("--history-file needs --history-item, the column that names the item.")
        year = {YEAR: values[YEAR]} if YEAR in values else {}
        past = ItemTable(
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
        history = None
    return ItemTable(
        args.items,
        f.parameters,
        columns=columns,
        defaults=values,
        history=history,
        demands=demands,
        **{
            n: getattr(args, n) for n in ("sheet", "header_row", "decimal", "delimiter", "encoding")
        },
    )
