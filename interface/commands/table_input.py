"""The arguments that say how to read a table of items, and a history of their demand."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from lotwise.data.tables.reader import ItemTable
    from lotwise.formulations.formulation import Formulation

ITEMS_HELP = "a CSV, TSV, xlsx, xls, ods, Parquet or JSON table, or its .gz; - for standard input"


def count(text: str) -> int:
    """An argument that is a whole number, at least 1."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, at least 1")
    return int(text)


def _row(text: str) -> int:
    return 0 if text == "0" else count(text)


def add_strict_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--strict`, which `cli.main` carries out."""
    parser.add_argument(
        "--strict", action="store_true", help="stop with status 2 at any warning about the input"
    )


def add_dry_run_argument(parser: argparse.ArgumentParser) -> None:
    """Add `--dry-run`, under which a command ends once it has shown its input report."""
    parser.add_argument(
        "--dry-run", action="store_true", help="show where each input comes from; solve nothing"
    )


def add_reading_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that `open_items` reads, and return them."""
    return [*add_layout_arguments(parser), *_add_history_arguments(parser)]


def add_layout_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add `--strict` and the options that `layout` reads, and return the latter."""
    add_strict_argument(parser)
    add = parser.add_argument_group("reading ITEMS").add_argument
    return [
        add(
            "--column",
            metavar="HEADER=NAME",
            action="append",
            default=[],
            help="read a column as a parameter, or as unit_cost, daily_demand, monthly_demand_std, "
            "lead_time_days and the like; HEADER may be #3, the third column; without a NAME, "
            "the column is left unread on purpose",
        ),
        add("--sheet", metavar="NAME", help="the sheet of a workbook"),
        add("--header-row", metavar="N", type=_row, help="the row of the headers; 0 for none"),
        add("--decimal", metavar="MARK", choices=[".", ","], help=". or , to settle 1,200"),
        add("--delimiter", metavar="CHARACTER", help="what separates the cells, or 'tab'"),
        add("--encoding", help="such as cp1252"),
    ]


def refuse_table_flags(args: argparse.Namespace) -> None:
    """Without a table, raise if one of the flags `args.table_only` is given."""
    for action in args.table_only if args.items is None else ():
        if getattr(args, action.dest) != action.default:
            raise InputError(f"{action.option_strings[0]} needs a table of ITEMS.")


def check_output_argument(args: argparse.Namespace, also: Iterable[str] = ()) -> None:
    """Refuse an `--output` that could not be written, or that is one of the inputs."""
    from lotwise.data.io.write_table import check_output

    if args.output is None:
        return
    check_output(args.output, also=also, excel_csv=args.excel_csv)
    for source in filter(None, (args.items, args.history_file)):
        if args.output.exists() and Path(source).exists() and args.output.samefile(source):
            raise InputError(f"--output would replace the input {source}; give another name.")


def layout(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments that say how an `ItemTable` is read."""
    columns: dict[str, list[str]] = {}
    for pair in args.column:
        if "=" not in pair:
            raise InputError(f"--column {pair}: write it as HEADER=NAME.")
        header, _, names = pair.rpartition("=")
        columns.setdefault(header.strip(), []).extend(name.strip() for name in names.split(","))
    names = ("sheet", "header_row", "decimal", "delimiter", "encoding")
    return {"columns": columns} | {name: getattr(args, name) for name in names}


def _add_history_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """Add the options that `open_items` reads for a history, and return them."""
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


def open_items(args: argparse.Namespace, f: "Formulation", values: dict[str, Any]) -> "ItemTable":
    """The table `args.items`, with `values` as its defaults and with any history that is named."""
    from lotwise.data.histories.layout import Layout
    from lotwise.data.histories.read_history import open_history
    from lotwise.data.tables.reader import ItemTable

    where: dict[str, list[str]] = {}
    for pair in args.history_where or ():
        header, sign, wanted = pair.partition("=")
        if not sign:
            raise InputError(f"--history-where {pair}: write it as HEADER=VALUE.")
        where.setdefault(header.strip(), []).extend(wanted.split(","))
    described = Layout(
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
    if described == Layout() and not (args.history_file or args.history_sheet):
        if args.allow_for_error:
            raise InputError("--allow-for-error is for demand that is estimated from a --history.")
        return ItemTable(args.items, f.parameters, defaults=values, **layout(args))
    history, items = (args.history_file, args.items) if args.history_file else (args.items, None)
    reading: dict[str, Any] = {"defaults": values, "history_sheet": args.history_sheet}
    table = open_history(history, described, f.parameters, items, **reading, **layout(args))
    table.allow_for_error = args.allow_for_error
    return table
