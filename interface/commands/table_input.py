"""Open a table of items, and a history of their demand, as the arguments say."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from lotwise.data.errors import InputError
from lotwise.data.histories.layout import Layout
from lotwise.data.histories.read_history import open_history
from lotwise.data.io.write_table import check_output
from lotwise.data.tables.reader import ItemTable
from lotwise.formulations.formulation import Formulation


def check_output_argument(args: argparse.Namespace, also: Iterable[str] = ()) -> None:
    """Refuse an `--output` that could not be written, or that is one of the inputs."""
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


def open_items(args: argparse.Namespace, f: Formulation, values: dict[str, Any]) -> ItemTable:
    """The table `args.items`, with `values` as its defaults and with any history that is named."""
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
