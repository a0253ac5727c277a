"""`lotwise solve`."""

import argparse
import math
from pathlib import Path

from lotwise.data.errors import InputError

from . import common, model_input, table_input


def add_parsers(commands: common.Commands) -> None:
    """Add `solve`."""
    parser = commands.add_parser(
        "solve",
        help="find the best policy for one item or a table",
        usage="lotwise solve NAME [ITEMS] [--defaults FILE.toml] [--set NAME=VALUE] "
        "[--output FILE] [...]",
        description="Without ITEMS and --defaults, the paper's example is solved. Exit status: 0 "
        "if all is solved, 1 if some row is not, 2 if the input cannot be used.",
    )
    common.add_model_arguments(parser)
    add = parser.add_argument
    # With nargs="?", argparse would not find ITEMS after an option.
    add("items", metavar="ITEMS", help=table_input.ITEMS_HELP).required = False
    add("--output", "-o", metavar="FILE", type=Path, help=".csv .tsv .xlsx .parquet .json .html")
    common.add_excel_argument(parser)
    add("--details", action="store_true", help="add cost terms, shadow prices and what binds")
    add("--method", choices=["ipopt", "analytical"], default="ipopt")
    common.add_restriction_arguments(parser)

    add = parser.add_argument_group("IPOPT").add_argument
    add(
        "--warm-start",
        action=argparse.BooleanOptionalAction,
        help="let Newton steps locate each optimum before IPOPT (default: for a table only)",
    )
    add("--ipopt-option", metavar="NAME=VALUE", action="append", default=[], help="repeatable")
    add("--tee", action="store_true", help="show IPOPT's log (one item only)")

    add = parser.add_argument_group("global optimality").add_argument
    add("--certify", action="store_true", help="bound the cost from below with a global solver")
    add("--gap", type=_positive, help="the relative gap that counts as certified (default 1e-4)")
    add("--time-limit", metavar="SECONDS", type=_positive, help="for each item")

    table_input.add_dry_run_argument(parser)
    table = table_input.add_reading_arguments(parser)
    add = parser.add_argument_group("large tables").add_argument
    scale = [
        add("--workers", metavar="N", type=table_input.count, help="processes (default 1)"),
        add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to solve on"),
        add("--chunk-size", metavar="ROWS", type=table_input.count, help="rows held at a time"),
        add("--resume", action="store_true", help="carry on an interrupted run to --output"),
    ]
    parser.set_defaults(run=_run, table_only=[*table, *scale])


def _positive(text: str) -> float:
    value = common.parse_value(text)
    if not isinstance(value, float) or not 0 < value < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def _run(args: argparse.Namespace) -> int:
    _check(args)
    if args.items is None:
        return _one_item(args)
    from .table_run import solve_file

    return solve_file(args)


def _check(args: argparse.Namespace) -> None:
    """Refuse an option that would be ignored, and an output that could not be written."""
    table_input.refuse_table_flags(args)
    is_report = args.output is not None and args.output.suffix.lower() == ".html"
    tuned = args.ipopt_option or args.warm_start is not None
    for broken, complaint in (
        (
            tuned and args.method != "ipopt",
            "--ipopt-option, --[no-]warm-start need --method ipopt.",
        ),
        (tuned and args.certify, "--certify takes no --ipopt-option or --[no-]warm-start."),
        (args.tee and args.items is not None, "--tee is for one item, not for a table."),
        (args.tee and args.method != "ipopt", "--tee shows IPOPT's log, so needs --method ipopt."),
        (args.certify and args.method != "ipopt", "--certify needs --method ipopt."),
        ((args.gap or args.time_limit) and not args.certify, "--gap, --time-limit need --certify."),
        (args.excel_csv and not (args.output or args.items), "--excel-csv needs --output."),
        (args.workers and args.scheduler, "give --workers or --scheduler, not both."),
        (args.resume and not args.output, "--resume needs the --output of the interrupted run."),
    ):
        if broken:
            raise InputError(complaint)
    args.details |= is_report
    table_input.check_output_argument(args, also=[".html"])


def _one_item(args: argparse.Namespace) -> int:
    import pandas as pd

    import lotwise as lw
    from lotwise.data.components import flatten
    from lotwise.data.indexed import spread
    from lotwise.solve.optimize_batch import joined

    from . import result_rows

    f, params = model_input.model_and_item(args)
    if args.dry_run:
        return 0
    limits = common.restrictions(args)
    solver = result_rows.solver_options(args)
    solution = lw.optimize(f, params, args.method, tee=args.tee, **solver, **limits)
    proof = {}
    if args.certify and solution.status == "optimal":
        certificate = lw.certify(f, params, **result_rows.certify_options(args), **limits)
        solution, proof = certificate.solution, result_rows.certificate_row(certificate)

    if args.output and args.output.suffix.lower() == ".html":
        sections = {"Certificate": pd.DataFrame([proof])} if proof else None
        lw.write_report(solution, args.output, sections=sections)
    elif args.output:
        row = result_rows.solution_row(solution, details=args.details) | proof
        table = joined(
            pd.DataFrame([spread(f.parameters, flatten(params))]), dict(pd.DataFrame([row]).items())
        )
        lw.write_table(table, args.output, excel_csv=args.excel_csv)
    print(f"{solution}\n\n{certificate}" if proof else solution)
    return int(solution.status != "optimal" or not proof.get("certified", True))
