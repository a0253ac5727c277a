"""`lotwise share`."""

import argparse
import sys
from pathlib import Path

from . import common, model_input, table_input

_ROWS_SHOWN = 20


def add_parsers(commands: common.Commands) -> None:
    """Add `share`."""
    parser = commands.add_parser("share", help="solve a table of items under one joint limit")
    common.add_model_arguments(parser)
    add = parser.add_argument
    add("items", metavar="ITEMS", help=table_input.ITEMS_HELP)
    add("--usage", required=True, help="investment, storage, or a decision or derived value")
    add("--limit", required=True, type=float, help="the most that all items may use together")
    add("--weight", metavar="COLUMN", help="multiply each item's usage by this, such as volume")
    add("--output", "-o", metavar="FILE", type=Path, help=".csv .tsv .xlsx .parquet .json")
    common.add_excel_argument(parser)
    add("--details", action="store_true", help="add cost terms and what binds")
    add("--gap", type=float, default=1e-6, help="the relative gap to reach (default 1e-6)")
    add("--time-limit", metavar="SECONDS", type=float, default=60, help="for that (default 60)")
    add("--workers", metavar="N", type=table_input.count, default=1, help="processes (default 1)")
    common.add_restriction_arguments(parser)
    table_input.add_dry_run_argument(parser)
    table_input.add_reading_arguments(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from lotwise.data.io.write_csv import print_csv
    from lotwise.data.io.write_table import write_table
    from lotwise.data.io.writers import check_output
    from lotwise.data.remarks import silenced
    from lotwise.data.tables.conversions import with_sources
    from lotwise.formulations.registry import formulation
    from lotwise.solve.sharing.optimize_shared import optimize_shared
    from lotwise.solve.sharing.resource import with_weight

    from .input_report import accounted_items

    if args.output:
        check_output(args.output, excel_csv=args.excel_csv)
        table_input.refuse_input_as_output(args)
    args.name = formulation(args.name)
    if args.weight not in with_sources(args.name.parameters):  # unit_cost is read already
        args.name = with_weight(args.name, args.weight)  # to be read like any parameter
    f, values = model_input.model_and_defaults(args)
    table, account = accounted_items(args, f, values, [args.weight] if args.weight else [])
    if args.output:
        check_output(args.output, table.count)
    if args.dry_run:
        return 0
    _, defaults = next(table.chunks(1))
    if args.weight in values:
        defaults.setdefault(args.weight, values[args.weight])
    names = ("weight", "gap", "time_limit", "workers", "details")
    options = {name: getattr(args, name) for name in names} | common.restrictions(args)
    with silenced():
        shared = optimize_shared(f, table.whole(), args.usage, args.limit, defaults, **options)

    policies = shared.policies
    policies["warnings"] = account.marked(policies["warnings"].to_numpy())
    policies.attrs = {}
    faults = policies.message[(policies.status != "optimal") & (policies.status != shared.status)]
    for row, message in faults.head(_ROWS_SHOWN).items():
        print(f"{table.label}, row {row}: {message}", file=sys.stderr)
    if args.output:
        write_table(policies, args.output, excel_csv=args.excel_csv)
    else:
        print_csv([policies], excel_csv=args.excel_csv)
    print(shared, file=sys.stdout if args.output else sys.stderr)
    return int(shared.status != "optimal" or len(faults) > 0)
