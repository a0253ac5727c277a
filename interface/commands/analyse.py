"""The commands of the analyses, and `lotwise plot`."""

import argparse
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import lotwise as lw
from lotwise.data.errors import InputError, require
from lotwise.data.io.output import check_writable
from lotwise.data.io.write_table import check_output
from lotwise.data.schema import Array
from lotwise.solve.analysis.finding import Finding, page_of

from . import common, model_input
from .arguments import VALUES, parse_value
from .parsers import PICTURES

_COUNT, _MOST = 21, 1_000_000
_ROWS_SHOWN = 100  # of a table that also goes to a file


def run(args: argparse.Namespace) -> int:
    """Show the table of `args.analysis`, and write it and its picture."""
    own = _keywords(args)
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


def _show(title: str, table: pd.DataFrame, output: str | None) -> None:
    shown = table.head(_ROWS_SHOWN) if output else table
    notes = [f"The first {len(shown)} of {len(table):,} rows; {output} has all."]
    print(page_of(title, shown, notes if len(shown) < len(table) else []).text())


def plot(args: argparse.Namespace) -> int:
    """Draw one picture of the optimum."""
    _check_picture(Path(args.output))
    if args.axes and args.kind != "contours":
        raise InputError("--axes is for contours only.")
    f, params = model_input.model_and_item(args)
    draw, keywords = getattr(lw.plots, PICTURES[args.kind]), common.restrictions(args)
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


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of an analysis, from those of its own flags that are given."""
    readers: dict[str, Callable[[Any], object]] = {
        "parameters": lambda texts: ",".join(texts).split(","),
        "of": lambda texts: ",".join(texts).split(","),
        "changes": lambda texts: _values("--changes", ",".join(texts)),
        "over": _grid,
        "within": lambda text: common.parse_range("--within", text),
        "fill_rates": lambda text: _values("--fill-rates", text),
    }
    given = vars(args)
    plain = {name: given[name] for name in ("parameter", "investment") if name in given}
    return plain | {name: read(given[name]) for name, read in readers.items() if given.get(name)}


def _grid(pairs: list[str]) -> dict[str, list[float] | Array]:
    texts = common.assignments("--over", pairs)
    if len(texts) < len(pairs):
        raise InputError("--over names the same parameter twice.")
    return {name: _values(f"--over {name}", text) for name, text in texts.items()}


def _values(flag: str, text: str) -> list[float] | Array:
    logarithmic = text.endswith(":log")
    numbers = [parse_value(part) for part in re.split("[:,]", text.removesuffix(":log"))]
    is_range = ":" in text
    readable = all(isinstance(number, float) and np.isfinite(number) for number in numbers)
    if not readable or (is_range and ("," in text or len(numbers) not in (2, 3))):
        raise InputError(f"{flag}: write {text!r} as {VALUES}.")
    if not is_range:
        return numbers
    low, high, count, *_ = *numbers, _COUNT
    if count % 1 or not 2 <= count <= _MOST:
        raise InputError(f"{flag}: COUNT is {count:g}; it must be whole, from 2 to {_MOST:,}.")
    if logarithmic and min(low, high) <= 0:
        raise InputError(f"{flag}: both ends of a logarithmic range must be above 0.")
    return (np.geomspace if logarithmic else np.linspace)(low, high, int(count))
