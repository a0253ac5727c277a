"""`lotwise solve`."""

import argparse

from lotwise.commands import common


def add_parsers(commands: common.Commands) -> None:
    """Add `solve`."""
    parser = commands.add_parser("solve", help="find the best policy for one item or a table")
    common.add_model_arguments(parser)
    common.add_restriction_arguments(parser)
    parser.add_argument("--method", choices=["ipopt", "analytical"], default="ipopt")
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> int:
    from lotwise.solve.single import optimize

    f, params = common.model_and_params(args)
    solution = optimize(f, params, args.method, **common.restrictions(args))
    print(solution)
    return int(solution.status != "optimal")
