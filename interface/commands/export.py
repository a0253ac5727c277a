"""`lotwise export`."""

import argparse

from . import common, model_input


def add_parsers(commands: common.Commands) -> None:
    """Add `export`."""
    parser = commands.add_parser("export", help="write a model as an .nl file for other solvers")
    common.add_model_arguments(parser)
    common.add_restriction_arguments(parser)
    parser.add_argument(
        "--output",
        "-o",
        metavar="FILE.nl",
        required=True,
        help="names go in .col and .row beside it",
    )
    parser.add_argument(
        "--segment", type=int, help="one lead-time segment, 0 for the longest (default: all)"
    )
    parser.set_defaults(run=_export)


def _export(args: argparse.Namespace) -> int:
    from lotwise.solve.certification.export_nl import export_nl

    f, params = model_input.model_and_item(args)
    path = export_nl(f, params, args.output, segment=args.segment, **common.restrictions(args))
    print(f"Wrote {path}, with names in {path.with_suffix('.col')} and {path.with_suffix('.row')}.")
    return 0
