"""The commands of the analyses, and `lotwise plot`."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import lotwise as lw
from lotwise.data.errors import InputError, require
from lotwise.data.io.output import check_writable

from . import common, model_input

_PICTURES = {
    "lead-time": "lead_time_curve",
    "contours": "cost_contours",
    "breakdown": "cost_breakdown",
}
_VALUES = "LOW:HIGH, LOW:HIGH:COUNT, LOW:HIGH:COUNT:log or a list such as 1,2,5"
_COUNT, _MOST = 21, 1_000_000
_ROWS_SHOWN = 100  # of a table that also goes to a file

_Keywords = Callable[[argparse.Namespace], dict[str, Any]]  # an analysis's arguments, from flags


def add_parsers(commands: common.Commands) -> None:
    """Add one command for each analysis, and `plot`."""

    def add(
        name: str, purpose: str, arguments: _Keywords | None = None, picture: str = ""
    ) -> argparse.ArgumentParser:
        parser = _parser(commands, name, purpose)
        parser.add_argument(
            "--output", "-o", metavar="FILE", help="the whole table: .csv, .xlsx, .parquet or .json"
        )
        if picture:
            parser.add_argument(
                "--plot", metavar="FILE.png", help=f"draw the {picture.replace('_', ' ')}"
            )
        parser.set_defaults(
            run=_analyse,
            analysis=name.replace("-", "_"),
            arguments=arguments,
            picture=picture,
            plot=None,
        )
        return parser

    some: dict[str, Any] = {
        "nargs": "+",
        "metavar": "PARAMETER",
        "help": "only these (default: all)",
    }
    parser = add(
        "sensitivity", "solve again for each change of each parameter", _sensitivity, "tornado"
    )
    parser.add_argument("--parameters", **some)
    parser.add_argument(
        "--changes", nargs="+", metavar="CHANGE", help="default: -50%% -25%% 25%% 50%%; 0.5 is 50%%"
    )
    parser = add(
        "elasticities", "exact response of cost or policy to each parameter", _elasticities
    )
    parser.add_argument("--parameters", **some)
    parser.add_argument(
        "--of", nargs="+", metavar="VALUE",
        help="what responds: values such as Q r, or decisions, or all (default: the cost)",
    )  # fmt: skip
    parser = add("sweep", "solve over one or two parameters or decisions", _sweep, "regime_map")
    parser.add_argument(
        "--over", metavar="NAME=VALUES", action="append", required=True,
        help=f"a parameter, or a decision such as L or m; once or twice; the values are {_VALUES}",
    )  # fmt: skip
    add("compare", "the saving from each investment, alone and together")
    add("evai", "what it is worth to know that demand is normal")
    parser = add("break-even", "where an investment starts to pay", _break_even)
    parser.add_argument("parameter", metavar="PARAMETER", help="the one whose value is sought")
    parser.add_argument("--investment", help="such as setup, quality or variance")
    parser.add_argument("--within", metavar="LOW:HIGH", help="the range to search")
    parser = add("frontier", "the least cost at each fill rate", _frontier, "frontier")
    parser.add_argument("--fill-rates", metavar="VALUES", help=_VALUES)

    parser = _parser(commands, "plot", "draw the cost around one item's optimum")
    parser.add_argument("kind", choices=list(_PICTURES), help="the picture")
    parser.add_argument("--output", "-o", metavar="FILE.png", required=True, help="or .pdf or .svg")
    parser.add_argument(
        "--axes", nargs=2, metavar=("X", "Y"), help="decisions for contours (default: Q k)"
    )
    parser.set_defaults(run=_plot)


def _parser(commands: common.Commands, name: str, purpose: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name, help=purpose, description=purpose[0].upper() + purpose[1:] + "."
    )
    parser._negative_number_matcher = re.compile(r"-\.?\d")  # -50% is a value, not an option
    common.add_model_arguments(parser)
    common.add_restriction_arguments(parser)
    return parser


def _analyse(args: argparse.Namespace) -> int:
    from lotwise.data.io.write_table import check_output
    from lotwise.solve.analysis.finding import Finding

    own = args.arguments(args) if args.arguments else {}
    if args.output:
        check_output(Path(args.output))
    if args.plot:
        _check_picture(Path(args.plot))
    f, params = model_input.model_and_item(args)
    result = getattr(lw, args.analysis)(f, params, **own, **common.restrictions(args))
    table = result.table if isinstance(result, Finding) else result
    if args.output:
        lw.write_table(table, args.output)
    if isinstance(result, Finding):
        print(result)
    else:
        amounts = f"the {name}" if (name := table.attrs.get("maximised")) else "costs"
        _show(f"{f.name}: {args.analysis}, with {amounts} in {f.cost_unit}", table, args.output)
    unsolved = int((table["status"] != "optimal").sum()) if "status" in table else 0
    if unsolved:
        print(f"{unsolved} of {len(table)} rows have no optimum.", file=sys.stderr)
    if args.plot and unsolved < len(table):
        _save(lambda ax: getattr(lw.plots, args.picture)(table, ax), Path(args.plot))
    return int(unsolved > 0)


def _show(title: str, table: Any, output: str | None) -> None:
    from lotwise.solve.analysis.finding import page_of

    shown = table.head(_ROWS_SHOWN) if output else table
    notes = [f"The first {len(shown)} of {len(table):,} rows; {output} has all."]
    print(page_of(title, shown, notes if len(shown) < len(table) else []).text())


def _plot(args: argparse.Namespace) -> int:
    _check_picture(Path(args.output))
    if args.axes and args.kind != "contours":
        raise InputError("--axes is for contours only.")
    f, params = model_input.model_and_item(args)
    draw, keywords = getattr(lw.plots, _PICTURES[args.kind]), common.restrictions(args)
    if args.kind == "breakdown":
        _save(lambda ax: draw(lw.optimize(f, params, **keywords), ax), Path(args.output))
    else:
        keywords |= dict(zip("xy", args.axes or (), strict=False))
        _save(lambda ax: draw(f, params, ax, **keywords), Path(args.output))
    return 0


def _check_picture(path: Path) -> None:
    if path.suffix.lower() not in common.PICTURE_SUFFIXES:
        raise InputError(
            f"{path}: the name of a picture ends in {', '.join(common.PICTURE_SUFFIXES)}."
        )
    check_writable(path)
    require("matplotlib", "plot")


def _save(draw: Callable[[Any], object], path: Path) -> None:
    common.save_picture(draw, path, (8.5, 6))
    print(f"Wrote {path}.", file=sys.stderr)


def _parameters(args: argparse.Namespace) -> dict[str, Any]:
    return {"parameters": args.parameters and ",".join(args.parameters).split(",")}


def _elasticities(args: argparse.Namespace) -> dict[str, Any]:
    return _parameters(args) | {"of": args.of and ",".join(args.of).split(",")}


def _sensitivity(args: argparse.Namespace) -> dict[str, Any]:
    changes = {"changes": _values("--changes", ",".join(args.changes))} if args.changes else {}
    return _parameters(args) | changes


def _sweep(args: argparse.Namespace) -> dict[str, Any]:
    texts = common.assignments("--over", args.over)
    if len(texts) < len(args.over):
        raise InputError("--over names the same parameter twice.")
    return {"over": {name: _values(f"--over {name}", text) for name, text in texts.items()}}


def _break_even(args: argparse.Namespace) -> dict[str, Any]:
    within = common.parse_range("--within", args.within) if args.within else None
    return {"parameter": args.parameter, "investment": args.investment, "within": within}


def _frontier(args: argparse.Namespace) -> dict[str, Any]:
    return {"fill_rates": _values("--fill-rates", args.fill_rates) if args.fill_rates else None}


def _values(flag: str, text: str) -> Any:
    import numpy as np

    logarithmic = text.endswith(":log")
    numbers = [common.parse_value(part) for part in re.split("[:,]", text.removesuffix(":log"))]
    is_range = ":" in text
    readable = all(isinstance(number, float) and np.isfinite(number) for number in numbers)
    if not readable or (is_range and ("," in text or len(numbers) not in (2, 3))):
        raise InputError(f"{flag}: write {text!r} as {_VALUES}.")
    if not is_range:
        return numbers
    low, high, count, *_ = *numbers, _COUNT
    if count % 1 or not 2 <= count <= _MOST:
        raise InputError(f"{flag}: COUNT is {count:g}; it must be whole, from 2 to {_MOST:,}.")
    if logarithmic and min(low, high) <= 0:
        raise InputError(f"{flag}: both ends of a logarithmic range must be above 0.")
    return (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
