"""`lotwise solve`."""

import argparse

import pandas as pd

import lotwise as lw
from lotwise.data.components import flatten
from lotwise.data.indexed import spread
from lotwise.solve.optimize_batch import joined

from . import common, model_input, result_rows, table_input
from .table_run import solve_file


def run(args: argparse.Namespace) -> int:
    """Solve one item or a table."""
    args.details |= args.output is not None and args.output.suffix.lower() == ".html"
    table_input.check_output_argument(args, also=[".html"])
    return _one_item(args) if args.items is None else solve_file(args)


def _one_item(args: argparse.Namespace) -> int:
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
        inputs = pd.DataFrame([spread(f.parameters, flatten(params))])
        table = joined(inputs, dict(pd.DataFrame([row]).items()))
        lw.write_table(table, args.output, excel_csv=args.excel_csv)
    print(f"{solution}\n\n{certificate}" if proof else solution)
    return int(solution.status != "optimal" or not proof.get("certified", True))
