"""`lotwise backtest`."""

import argparse
import sys

import pandas as pd

from lotwise.data.errors import InputError
from lotwise.data.io.output import check_writable
from lotwise.data.io.write_table import check_output, write_table
from lotwise.solve.frames import check_chunk
from lotwise.solve.simulation.backtest.backtest import refuse_if_unsuited, run_backtest
from lotwise.solve.simulation.backtest.inputs import split
from lotwise.solve.simulation.backtest.outcomes import Rules

from ..report.write_report import write_report
from . import common, model_input, table_input
from .input_report import report_rows, warnings_last

_ROWS_SHOWN = 5


def run(args: argparse.Namespace) -> int:
    """Fit and replay each item, and print promised against delivered."""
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
    if args.output and args.output.suffix.lower() == ".html" and not args.report:
        args.output, args.report = None, args.output
    table_input.check_output_argument(args)
    if args.report:
        if args.report.suffix.lower() != ".html":
            raise InputError(f"--report {args.report}: the name must end in .html.")
        check_writable(args.report)


def _show_faults(out: pd.DataFrame, label: str) -> int:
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
