"""`lotwise derive`."""

import argparse
import sys
from pathlib import Path

from lotwise.data.errors import InputError
from lotwise.data.io.output import check_writable, replacing

from . import common, model_input


def add_parsers(commands: common.Commands) -> None:
    """Add `derive`."""
    parser = commands.add_parser(
        "derive",
        help="derive a model's optimum in closed form, case by case",
        description="Derive the optimum for each set of constraints that can bind, and check each "
        "case against IPOPT. Exits 1 if a case has no formulas, or IPOPT finds an optimum that "
        "none gives.",
    )
    common.add_model_arguments(parser)
    add = parser.add_argument
    add("--given", metavar="DECISION", action="append", default=[], help="treat it as known")
    add("--latex", action="store_true", help="print a LaTeX document in place of the text")
    add("--output", "-o", metavar="FILE.tex", type=Path, help="also write a LaTeX document")
    add("--time-limit", metavar="SECONDS", type=float, default=120.0, help="(default: 120)")
    add("--seed", type=int, default=0, help="of the instances for the checks (default: 0)")
    parser.set_defaults(run=_derive)


def _derive(args: argparse.Namespace) -> int:
    if args.output and args.output.suffix.lower() != ".tex":
        raise InputError(f"--output {args.output}: the file's name must end in .tex.")
    if args.output:
        check_writable(args.output)

    import lotwise as lw
    from lotwise.data.components import overridden

    f, values = model_input.model_and_defaults(args)
    params = overridden(f.example, model_input.converted(f, values)) if values else None
    given = [name.strip() for names in args.given for name in names.split(",")]
    found = lw.derive(f, params, given=given, time_limit=args.time_limit, seed=args.seed)
    print(found.latex() if args.latex else found)
    if args.output:
        with replacing(args.output) as scratch:
            scratch.write_text(found.latex(), encoding="utf-8")
        print(f"Wrote {args.output}.", file=sys.stderr)
    return 0 if found.complete else 1
