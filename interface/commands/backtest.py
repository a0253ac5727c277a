"""`lotwise backtest`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from lotwise.data.errors import InputError

from . import common, model_input, table_input

if TYPE_CHECKING:
    import pandas as pd

_ROWS_SHOWN = 5


def add_parsers(commands: common.Commands) -> None:
    """Add `backtest`."""
    parser = commands.add_parser(
        "backtest",
        help="fit on the start of a history, and replay the rest",
        usage="lotwise backtest NAME ITEMS --history FIRST:LAST [--test-periods N] "
        "[--output FILE] [--report FILE.html] [...]",
        description="Optimise each item on the start of its history, run the policy through the "
        "rest, and print promised against delivered. Exit status: 0 if every row is replayed, 1 "
        "if some row is not, 2 if the input cannot be used.",
    )
    common.add_model_arguments(parser)
    add = parser.add_argument
    add("items", metavar="ITEMS", help=table_input.ITEMS_HELP)
    add("--output", "-o", metavar="FILE", type=Path, help="write every item's row to a table")
    common.add_excel_argument(parser)
    add("--report", metavar="FILE.html", type=Path, help="write a page for a browser")
    add("--details", action="store_true", help="add each cost term, promised and delivered")
    add("--method", choices=["ipopt", "analytical"], default="ipopt")
    add("--workers", metavar="N", type=table_input.count, default=1, help="processes (default 1)")
    common.add_restriction_arguments(parser)

    add = parser.add_argument_group("the replay").add_argument
    periods = "periods at the end that are replayed (default 24)"
    add("--test-periods", metavar="N", type=table_input.count, default=24, help=periods)
    add(
        "--current",
        metavar="NAME=HEADER",
        action="append",
        default=[],
        help="the column of today's Q, and again of today's r; or 'none'",
    )
    add(
        "--review",
        metavar="WEEKS",
        type=common.parse_value,
        help="look at the stock this often, or each day or month (default: as the model does)",
    )
    add(
        "--opening",
        choices=["spread", "full"],
        default="spread",
        help="average over the opening stocks (default), or start with r + Q",
    )
    add("--seed", type=int, default=0, help="for random lead times and defects (default 0)")
    table_input.add_dry_run_argument(parser)
    table_input.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from lotwise.data.io.write_table import check_output, write_table
    from lotwise.solve.frames import check_chunk
    from lotwise.solve.simulation.backtest.backtest import refuse_if_unsuited, run_backtest
    from lotwise.solve.simulation.backtest.inputs import split
    from lotwise.solve.simulation.backtest.outcomes import Rules

    from ..report.write_report import write_report
    from .input_report import report_rows, warnings_last

    _check_outputs(args)
    rules = Rules(args.review, args.opening, args.seed)
    current = (
        {} if args.current == ["none"] else common.assignments("--current", args.current) or None
    )
    f, values = model_input.model_and_defaults(args)
    refuse_if_unsuited(f, allow_for_error=args.allow_for_error)
    with warnings_last():
        table = table_input.open_items(args, f, values)
        data = split(table, args.test_periods, current, args.decimal)
        frames = table.unconverted(table.count or 1)
        report = report_rows(args, f, values, table, frames, left_out=data.current_columns)
    if args.output:
        check_output(args.output, table.count)
    if args.dry_run:
        return 0
    frame, defaults = next(table.chunks(table.count))
    items = check_chunk(f, frame, defaults)
    options = {name: getattr(args, name) for name in ("method", "workers", "details")}
    options |= common.restrictions(args)
    out = run_backtest(f, frame, items, report, data, rules, **options)

    faults = _show_faults(out, table.label)
    print(out.attrs["summary"])
    if args.output:
        plain = out.copy(deep=False)
        plain.attrs = {}
        write_table(plain, args.output, excel_csv=args.excel_csv)
    if args.report:
        write_report(out, args.report, f, defaults=defaults)
    for path in filter(None, (args.output, args.report)):
        print(f"Wrote {path}.", file=sys.stderr)
    return int(faults > 0)


def _check_outputs(args: argparse.Namespace) -> None:
    from lotwise.data.io.output import check_writable

    if args.output and args.output.suffix.lower() == ".html" and not args.report:
        args.output, args.report = None, args.output
    table_input.check_output_argument(args)
    if args.report:
        if args.report.suffix.lower() != ".html":
            raise InputError(f"--report {args.report}: the name must end in .html.")
        check_writable(args.report)


def _show_faults(out: "pd.DataFrame", label: str) -> int:
    """Name the first rows that were not replayed, and count them all."""
    lines = [f"{label}, row {row}: {text}" for row, text in out["message"].items() if text]
    for row, text in out["current_message"].items() if "current_message" in out else ():
        if text:
            lines.append(f"{label}, row {row}: today's policy is {text}")
    for line in lines[:_ROWS_SHOWN]:
        print(line, file=sys.stderr)
    if len(lines) > _ROWS_SHOWN:
        print(f"... and {len(lines) - _ROWS_SHOWN:,} more, each in its row.", file=sys.stderr)
    return len(lines)
