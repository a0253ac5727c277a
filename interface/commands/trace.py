"""`lotwise trace`: a paper's algorithm as printed, step by step."""

import argparse
from pathlib import Path

import lotwise as lw

from . import common, model_input

_PURPOSE = "run the paper's algorithm as printed, and compare its end with the optimum"


def add_parsers(commands: common.Commands) -> None:
    """Add `trace`."""
    parser = commands.add_parser(
        "trace",
        help=_PURPOSE,
        description=f"{_PURPOSE.capitalize()}. The exit status is 1 if it ends elsewhere.",
    )
    common.add_model_arguments(parser)
    parser.add_argument(
        "--output", "-o", metavar="FILE", help="the table: .csv, .xlsx, .parquet or .json"
    )
    parser.set_defaults(run=_trace)


def _trace(args: argparse.Namespace) -> int:
    from lotwise.data.io.writers import check_output
    from lotwise.data.papers.printed import RESULT
    from lotwise.solve.analysis.finding import page_of

    if args.output:
        check_output(Path(args.output))
    f, params = model_input.model_and_item(args)
    table = lw.trace(f, params)
    if args.output:
        lw.write_table(table, args.output)
    shown = table.astype(object).where(table.notna(), "")
    title = f"{f.name}: the printed algorithm, with costs in {f.cost_unit}"
    print(page_of(title, shown, []).text())
    print("", *table.attrs["summary"], sep="\n")
    return int(table.loc[table["step"] == RESULT, "excess_pct"].iloc[-1] != 0)
