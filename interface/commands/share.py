"""`lotwise share`."""

import argparse
import sys
from typing import Any

from lotwise.data.errors import MissingError
from lotwise.data.input_report.audit import audit_frame
from lotwise.data.input_report.report import InputReport
from lotwise.data.io.write_csv import print_csv
from lotwise.data.io.write_table import check_output, write_table
from lotwise.data.tables.conversions import with_sources
from lotwise.data.tables.reader import ItemTable
from lotwise.formulations.formulation import Formulation
from lotwise.formulations.registry import formulation
from lotwise.solve.frames import check_chunk
from lotwise.solve.sharing.optimize_shared import check_limits, run_shared
from lotwise.solve.sharing.resource import priced, with_weight
from lotwise.solve.sharing.result import SharedSolution

from . import common, model_input, table_input
from .input_report import reported_items

_ROWS_SHOWN = 20


def run(args: argparse.Namespace) -> int:
    """Solve a table of items under one joint limit."""
    table_input.check_output_argument(args)
    args.name = formulation(args.name)
    if args.weight not in with_sources(args.name.parameters):  # unit_cost is read already
        args.name = with_weight(args.name, args.weight)  # to be read like any parameter
    f, values = model_input.model_and_defaults(args)
    table, report = reported_items(args, f, values, also_read=[args.weight] if args.weight else [])
    if args.output:
        check_output(args.output, table.count)
    if args.dry_run:
        return 0
    shared = _share(args, f, values, table)
    policies = shared.policies
    policies["warnings"] = report.marked(policies["warnings"].to_numpy())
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


def _share(
    args: argparse.Namespace, f: Formulation, values: dict[str, Any], table: ItemTable
) -> SharedSolution:
    """Check the rows against the formulation with its usage and weight, and solve them."""
    limits = common.restrictions(args)
    check_limits(args.limit, args.gap, args.time_limit)
    f = priced(f, args.usage, args.weight, ())
    frame, defaults = converted = next(table.chunks(table.count))
    if args.weight in values:
        defaults.setdefault(args.weight, values[args.weight])
    try:
        items = check_chunk(f, frame, defaults)
    except MissingError as error:  # the weight, or a parameter that only the usage needs
        named = table.origins().attach(frame)
        raise audit_frame(f, named, defaults, converted, ()).explained(error) from None
    options = {name: getattr(args, name) for name in ("gap", "time_limit", "workers", "details")}
    return run_shared(f, frame, items, InputReport(), args.limit, **options, **limits)
