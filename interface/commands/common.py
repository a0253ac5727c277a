"""What several commands share: their arguments, how those are parsed, and saving a picture."""

import argparse
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from lotwise.data.errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """NAME, `--defaults` and `--set`."""
    parser.add_argument(
        "name", metavar="NAME", help="a name from `lotwise list`, or a .py file of your own"
    )
    parser.add_argument("--defaults", metavar="FILE.toml", help="parameters and options")
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        action="append",
        default=[],
        help="a parameter or an option; overrides --defaults (see `lotwise describe NAME`)",
    )


def add_restriction_arguments(parser: argparse.ArgumentParser) -> None:
    """`--fix` and `--bound`."""
    many: dict[str, Any] = {"action": "append", "default": []}
    parser.add_argument("--fix", metavar="DECISION=VALUE", help="hold a decision fixed", **many)
    parser.add_argument(
        "--bound", metavar="DECISION=LOW:HIGH", help="limit a decision; an end may be empty", **many
    )


def add_excel_argument(parser: argparse.ArgumentParser) -> None:
    """`--excel-csv`, for a command whose output carries the user's own text."""
    parser.add_argument(
        "--excel-csv",
        action="store_true",
        help="write CSV in which Excel shows accents, and calculates no text as a formula",
    )


def restrictions(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments `fix` and `bounds`."""
    fix = {name: parse_value(text) for name, text in assignments("--fix", args.fix).items()}
    ranges = assignments("--bound", args.bound)
    return {"fix": fix, "bounds": {n: parse_range("--bound", text) for n, text in ranges.items()}}


def assignments(flag: str, pairs: list[str]) -> dict[str, str]:
    """Split each NAME=TEXT."""
    for pair in pairs:
        if "=" not in pair:
            raise InputError(f"{flag} {pair}: write it as NAME=VALUE.")
    return {name.strip(): text.strip() for name, text in (pair.split("=", 1) for pair in pairs)}


def parse_range(flag: str, text: str) -> tuple[Any, Any]:
    """LOW:HIGH, with None for an empty end."""
    ends = text.split(":")
    if len(ends) != 2:
        raise InputError(f"{flag}: write the range {text!r} as LOW:HIGH.")
    low, high = (parse_value(end) if end.strip() else None for end in ends)
    return low, high


def parse_value(text: str) -> Any:
    """A number, a percentage, true or false, a list, a dict, or else the text itself."""
    try:
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        pass
    try:
        as_list = text.lower().replace("(", "[").replace(")", "]")
        literal = text if text.startswith("{") else as_list  # a member's name stays as it is
        return tomllib.loads(f"value = {literal}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text


def save_picture(draw: Callable[["Axes"], object], path: Path, size: tuple[float, float]) -> None:
    """Call `draw(ax)` on a figure of `size` inches, and replace `path` with it in one step."""
    from lotwise.data.io.output import replacing

    from ..plots.style import detached_axes

    ax = detached_axes(size)
    draw(ax)
    with replacing(path) as scratch:
        ax.figure.figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
