"""Every command with its arguments, and the `module:function` of this folder that runs it.

Nothing here imports those modules, or the solver stack, so that `--help` is instant.
"""

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from . import arguments, conflicts
from .arguments import ITEMS_HELP, REPEATED, VALUES, count, parse_value, positive

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

PICTURES = {
    "lead-time": "lead_time_curve",
    "contours": "cost_contours",
    "breakdown": "cost_breakdown",
}
_CHECK_EXAMPLES = """examples:
  lotwise check service_level --claim 'A = capital_rate*setup_investment*Q/demand' \\
      --vary setup_cost=20:200
  lotwise check service_level --derivative 'Q, A = -demand/Q^2'
  lotwise check defective_lots --convex Q,A,k --vary Q=10:500
  lotwise check defective_lots --convex Q,k --vary all --prove
  lotwise check vendor_buyer --policy m=3,Q=124,L=6.21

Exit status: 0 if the check passes, 1 if it does not, 2 if the input cannot be used.
With --prove, 0 means proved, and 3 that the samples pass but the proof is undecided."""


def add_commands(commands: Commands) -> None:
    """Add them all, in the order of `--help`."""
    commands.add_parser("list", help="name the formulations").set_defaults(run="list_names:run")
    _add_describe(commands)
    _add_solve(commands)
    _add_backtest(commands)
    _add_template(commands)
    _add_share(commands)
    _add_validate(commands)
    _add_trace(commands)
    _add_check(commands)
    _add_calculus(commands)
    _add_derive(commands)
    _add_analyses(commands)
    _add_plot(commands)
    _add_simulate(commands)
    _add_export(commands)


def _command(commands: Commands, name: str, run: str, **texts: Any) -> argparse.ArgumentParser:
    """Add a command on one model, with NAME, `--defaults` and `--set`."""
    parser = commands.add_parser(name, **texts)
    parser.set_defaults(run=run)
    add = parser.add_argument
    add("name", metavar="NAME", help="a name from `lotwise list`, or a .py file of your own")
    add("--defaults", metavar="FILE.toml", help="parameters and options")
    add(
        "--set",
        metavar="NAME=VALUE",
        help="a parameter or an option; overrides --defaults (see `lotwise describe NAME`)",
        **REPEATED,
    )
    return parser


def _add_describe(commands: Commands) -> None:
    purpose = "show a formulation's parameters and decisions"
    parser = _command(commands, "describe", "describe:run", help=purpose)
    parser.add_argument("--latex", action="store_true", help="print the model itself as LaTeX")


def _add_solve(commands: Commands) -> None:
    parser = _command(
        commands,
        "solve",
        "solve:run",
        help="find the best policy for one item or a table",
        usage="lotwise solve NAME [ITEMS] [--defaults FILE.toml] [--set NAME=VALUE] "
        "[--output FILE] [...]",
        description="Without ITEMS and --defaults, the paper's example is solved. Exit status: 0 "
        "if all is solved, 1 if some row is not, 2 if the input cannot be used.",
    )
    add = parser.add_argument
    # With nargs="?", argparse would not find ITEMS after an option.
    add("items", metavar="ITEMS", help=ITEMS_HELP).required = False
    arguments.add_table_output(parser, ".csv .tsv .xlsx .parquet .json .html")
    add("--details", action="store_true", help="add cost terms, shadow prices and what binds")
    add("--method", choices=["ipopt", "analytical"], default="ipopt")
    arguments.add_restrictions(parser)

    add = parser.add_argument_group("IPOPT").add_argument
    add(
        "--warm-start",
        action=argparse.BooleanOptionalAction,
        help="let Newton steps locate each optimum before IPOPT (default: for a table only)",
    )
    add("--ipopt-option", metavar="NAME=VALUE", help="repeatable", **REPEATED)
    add("--tee", action="store_true", help="show IPOPT's log (one item only)")

    add = parser.add_argument_group("global optimality").add_argument
    add("--certify", action="store_true", help="bound the cost from below with a global solver")
    add("--gap", type=positive, help="the relative gap that counts as certified (default 1e-4)")
    add("--time-limit", metavar="SECONDS", type=positive, help="for each item")

    reading = arguments.add_reading(parser) + arguments.add_history(parser)
    add = parser.add_argument_group("large tables").add_argument
    scale = [
        add("--workers", metavar="N", type=count, help="processes (default 1)"),
        add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to solve on"),
        add("--chunk-size", metavar="ROWS", type=count, help="rows held at a time"),
        add("--resume", action="store_true", help="carry on an interrupted run to --output"),
    ]
    parser.set_defaults(table_only=reading + scale, refuse=conflicts.in_solve)


def _add_backtest(commands: Commands) -> None:
    parser = _command(
        commands,
        "backtest",
        "backtest:run",
        help="fit on the start of a history, and replay the rest",
        usage="lotwise backtest NAME ITEMS --history FIRST:LAST [--test-periods N] "
        "[--output FILE] [--report FILE.html] [...]",
        description="Optimise each item on the start of its history, run the policy through the "
        "rest, and print promised against delivered. Exit status: 0 if every row is replayed, 1 "
        "if some row is not, 2 if the input cannot be used.",
    )
    add = parser.add_argument
    add("items", metavar="ITEMS", help=ITEMS_HELP)
    arguments.add_table_output(parser, "write every item's row to a table")
    add("--report", metavar="FILE.html", type=Path, help="write a page for a browser")
    add("--details", action="store_true", help="add each cost term, promised and delivered")
    add("--method", choices=["ipopt", "analytical"], default="ipopt")
    add("--workers", metavar="N", type=count, default=1, help="processes (default 1)")
    arguments.add_restrictions(parser)

    add = parser.add_argument_group("the replay").add_argument
    periods = "periods at the end that are replayed (default 24)"
    add("--test-periods", metavar="N", type=count, default=24, help=periods)
    add(
        "--current",
        metavar="NAME=HEADER",
        help="the column of today's Q, and again of today's r; or 'none'",
        **REPEATED,
    )
    add(
        "--review",
        metavar="WEEKS",
        type=parse_value,
        help="look at the stock this often, or each day or month (default: as the model does)",
    )
    add(
        "--opening",
        choices=["spread", "full"],
        default="spread",
        help="average over the opening stocks (default), or start with r + Q",
    )
    add("--seed", type=int, default=0, help="for random lead times and defects (default 0)")
    arguments.add_reading(parser)
    arguments.add_history(parser)


def _add_template(commands: Commands) -> None:
    parser = _command(
        commands,
        "template",
        "template:run",
        help="write a sheet of items to fill in",
        description="A column for each parameter that is needed and not in --defaults or --set, "
        "with the paper's example as its first row. A workbook also explains each column.",
    )
    add = parser.add_argument
    add("--output", "-o", metavar="FILE", type=Path, help="a table, or .toml for --defaults")
    add("--components", metavar="N", type=int, help="of the lead time; 0 for a fixed lead time")
    add("--force", action="store_true", help="replace FILE if it exists")


def _add_share(commands: Commands) -> None:
    purpose = "solve a table of items under one joint limit"
    parser = _command(commands, "share", "share:run", help=purpose)
    add = parser.add_argument
    add("items", metavar="ITEMS", help=ITEMS_HELP)
    add("--usage", required=True, help="investment, storage, or a decision or derived value")
    add("--limit", required=True, type=float, help="the most that all items may use together")
    add("--weight", metavar="COLUMN", help="multiply each item's usage by this, such as volume")
    arguments.add_table_output(parser, ".csv .tsv .xlsx .parquet .json")
    add("--details", action="store_true", help="add cost terms and what binds")
    add("--gap", type=float, default=1e-6, help="the relative gap to reach (default 1e-6)")
    add("--time-limit", metavar="SECONDS", type=float, default=60, help="for that (default 60)")
    add("--workers", metavar="N", type=count, default=1, help="processes (default 1)")
    arguments.add_restrictions(parser)
    arguments.add_reading(parser)
    arguments.add_history(parser)


def _add_validate(commands: Commands) -> None:
    parser = commands.add_parser(
        "validate",
        help="check IPOPT against the analytical solutions and the papers' printed figures",
        description="Compare each printed figure with the analytical solution and IPOPT, compare "
        "those two and the warm start on random instances, audit the printed formulas, and try "
        "them on the optima that `derive` gives. Exits 1 "
        "on any disagreement that has no registered reason.",
    )
    parser.set_defaults(run="validate:run")
    add = parser.add_argument
    add(
        "name",
        metavar="NAME",
        nargs="?",
        help="a name from `lotwise list`, or a .py file of your own (default: the built-in ones)",
    )
    add(
        "--output",
        "-o",
        metavar="FILE",
        type=Path,
        help="write every figure to a table (.csv, .xlsx, .parquet, .json), or all four sections "
        "to a page (.html)",
    )
    add(
        "--samples",
        type=int,
        help="random instances of each variant (default: 300; 40 for a paper under other than its "
        "default options; 24 for reorder_point)",
    )
    add("--seed", type=int, default=0, help="of the random instances (default: 0)")
    add(
        "--spread",
        type=float,
        default=10.0,
        help="how many times above or below the example's a parameter may be (default: 10)",
    )
    add(
        "--prove",
        action="store_true",
        help="also try to prove the papers' formulas, which takes some minutes",
    )


def _add_trace(commands: Commands) -> None:
    purpose = "run the paper's algorithm as printed, and compare its end with the optimum"
    description = f"{purpose.capitalize()}. The exit status is 1 if it ends elsewhere."
    parser = _command(commands, "trace", "validate:trace", help=purpose, description=description)
    add = parser.add_argument
    add("--output", "-o", metavar="FILE", help="the table: .csv, .xlsx, .parquet or .json")


def _add_check(commands: Commands) -> None:
    parser = _command(
        commands,
        "check",
        "check:run",
        help="check a formula, a derivative, convexity or a policy against the model",
        epilog=_CHECK_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    kind = parser.add_argument_group("what to check").add_mutually_exclusive_group(required=True)
    add = kind.add_argument
    add("--claim", metavar="NAME=FORMULA", help="about the optimum", **REPEATED)
    add("--derivative", metavar="Q[,k]=FORMULA", help="a partial derivative", **REPEATED)
    add("--convex", metavar="Q,k", help="convexity in these decisions")
    add("--concave", metavar="L", help="concavity in these decisions")
    add("--policy", metavar="Q=120,k=2", help="the conditions for an optimum", **REPEATED)

    add = parser.add_argument
    add(
        "--vary",
        metavar="NAME=LOW:HIGH",
        help="or all; default: every parameter, twofold",
        **REPEATED,
    )
    add("--once", action="store_true", help="vary no parameter")
    add("--samples", type=int, help="random samples, besides the corners")
    add("--seed", type=int, help="of the samples (default 0)")
    add("--where", metavar="CONDITION", help="check only where this is true, such as 'k > 0'")
    add("--let", metavar="NAME=FORMULA", help="helper names; separate several with ;", **REPEATED)
    add("--anywhere", action="store_true", help="the claim is about any policy, not the optimum")
    add("--of", metavar="NAME", help="cost (default), lagrangian, cost_<term> or a derived value")
    add("--rtol", type=float, help="relative tolerance")
    add("--atol", type=float, help="absolute tolerance (default 0)")
    add("--prove", action="store_true", help="also try to prove it over the whole of the ranges")
    add("--time-limit", type=float, metavar="SECONDS", help="for each proof (default 30)")
    add("--output", "-o", metavar="FILE", help="write the table of samples")
    arguments.add_restrictions(parser)
    parser.set_defaults(refuse=conflicts.in_check)


def _add_calculus(commands: Commands) -> None:
    purpose = "show derivatives and first-order conditions"
    add = _command(commands, "calculus", "check:calculus", help=purpose).add_argument
    add("--derivative", metavar="Q[,k]", help="show only this partial derivative")
    add("--of", metavar="NAME", help="what --derivative is of (default cost)")
    add("--latex", action="store_true", help="as LaTeX, in the paper's symbols")


def _add_derive(commands: Commands) -> None:
    parser = _command(
        commands,
        "derive",
        "check:derive",
        help="derive a model's optimum in closed form, case by case",
        description="Derive the optimum for each set of constraints that can bind, and check each "
        "case against IPOPT. Exits 1 if a case has no formulas, or IPOPT finds an optimum that "
        "none gives.",
    )
    add = parser.add_argument
    add("--given", metavar="DECISION", help="treat it as known", **REPEATED)
    add("--latex", action="store_true", help="print a LaTeX document in place of the text")
    add("--output", "-o", metavar="FILE.tex", type=Path, help="also write a LaTeX document")
    add("--time-limit", metavar="SECONDS", type=float, default=120.0, help="(default: 120)")
    add("--seed", type=int, default=0, help="of the instances for the checks (default: 0)")


def _add_analyses(commands: Commands) -> None:
    def analysis(name: str, purpose: str, picture: str = "") -> Callable[..., argparse.Action]:
        parser = _study(commands, name, "analyse:run", purpose)
        parser.set_defaults(analysis=name.replace("-", "_"), picture=picture, plot=None)
        add = parser.add_argument
        formats = ".csv, .xlsx, .parquet or .json"
        add("--output", "-o", metavar="FILE", help=f"the whole table: {formats}")
        if picture:
            add("--plot", metavar="FILE.png", help=f"draw the {picture.replace('_', ' ')}")
        return add

    add = analysis("sensitivity", "solve again for each change of each parameter", "tornado")
    add("--parameters", nargs="+", metavar="PARAMETER", help="only these (default: all)")
    add(
        "--changes", nargs="+", metavar="CHANGE", help="default: -50%% -25%% 25%% 50%%; 0.5 is 50%%"
    )
    add = analysis("elasticities", "exact response of cost or policy to each parameter")
    add("--parameters", nargs="+", metavar="PARAMETER", help="only these (default: all)")
    add(
        "--of", nargs="+", metavar="VALUE",
        help="what responds: values such as Q r, or decisions, or all (default: the cost)",
    )  # fmt: skip
    add = analysis("sweep", "solve over one or two parameters or decisions", "regime_map")
    add(
        "--over", metavar="NAME=VALUES", action="append", required=True,
        help=f"a parameter, or a decision such as L or m; once or twice; the values are {VALUES}",
    )  # fmt: skip
    analysis("compare", "the saving from each investment, alone and together")
    analysis("evai", "what it is worth to know that demand is normal")
    add = analysis("break-even", "where an investment starts to pay")
    add("parameter", metavar="PARAMETER", help="the one whose value is sought")
    add("--investment", help="such as setup, quality or variance")
    add("--within", metavar="LOW:HIGH", help="the range to search")
    add = analysis("frontier", "the least cost at each fill rate", "frontier")
    add("--fill-rates", metavar="VALUES", help=VALUES)


def _add_plot(commands: Commands) -> None:
    parser = _study(commands, "plot", "analyse:plot", "draw the cost around one item's optimum")
    add = parser.add_argument
    add("kind", choices=list(PICTURES), help="the picture")
    add("--output", "-o", metavar="FILE.png", required=True, help="or .pdf or .svg")
    add("--axes", nargs=2, metavar=("X", "Y"), help="decisions for contours (default: Q k)")


def _study(commands: Commands, name: str, run: str, purpose: str) -> argparse.ArgumentParser:
    """Add a command on the optimum of one item."""
    parser = _command(commands, name, run, help=purpose, description=f"{purpose.capitalize()}.")
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # -50% is a value, not an option
    arguments.add_restrictions(parser)
    return parser


def _add_simulate(commands: Commands) -> None:
    parser = _command(
        commands,
        "simulate",
        "simulate:run",
        help="run a policy, and compare its costs with the formula's",
        description="Run one item's policy, by default the optimum, against random demand.",
    )
    add = parser.add_argument
    add("items", metavar="ITEMS", nargs="?", help="a table of items, of which --item picks one")
    add("--item", metavar="ID", help="the row of ITEMS and of --history whose first cell is ID")
    arguments.add_restrictions(parser)
    add(
        "--policy",
        metavar="DECISION=VALUE",
        help="give every decision instead of optimising; r may stand for k",
        **REPEATED,
    )
    source = parser.add_mutually_exclusive_group().add_argument
    source(
        "--demand",
        choices=["normal", "gamma", "poisson"],
        help="default: the model's own distribution, or else normal",
    )
    source("--history", metavar="FILE", help="draw demand from a table with a column a period")
    add("--history-quantity", metavar="COLUMN", help="for a history with a row a period instead")
    add("--period", help="of the history: day, week, month, quarter or year")
    add("--block", type=int, default=1, help="periods of history drawn in a row (default: 1)")
    add("--years", type=float, help="time to measure (default: enough for 20,000 orders)")
    add("--seed", type=int, default=0, help="default: 0")
    add("--confidence", type=parse_value, default=0.95, help="default: 0.95")
    add(
        "--output",
        "-o",
        metavar="FILE",
        type=Path,
        help="write the table (.csv, .xlsx, .parquet, .json) or the path (.png, .svg, .pdf)",
        **REPEATED,
    )
    parser.set_defaults(table_only=arguments.add_reading(parser), refuse=conflicts.in_simulate)


def _add_export(commands: Commands) -> None:
    purpose = "write a model as an .nl file for other solvers"
    parser = _command(commands, "export", "export:run", help=purpose)
    arguments.add_restrictions(parser)
    add = parser.add_argument
    add(
        "--output",
        "-o",
        metavar="FILE.nl",
        required=True,
        help="names go in .col and .row beside it",
    )
    add("--segment", type=int, help="one lead-time segment, 0 for the longest (default: all)")
