"""What several commands share: reading the texts of their arguments, and saving a picture."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lotwise.data.errors import InputError
from lotwise.data.io.output import replacing

from .arguments import parse_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_SUFFIXES = (".png", ".pdf", ".svg")


def restrictions(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments `fix` and `bounds`."""
    return {"fix": values("--fix", args.fix), "bounds": ranges("--bound", args.bound)}


def values(flag: str, pairs: list[str]) -> dict[str, Any]:
    """Read each NAME=VALUE."""
    return {name: parse_value(text) for name, text in assignments(flag, pairs).items()}


def ranges(flag: str, pairs: list[str]) -> dict[str, tuple[Any, Any]]:
    """Read each NAME=LOW:HIGH."""
    return {name: parse_range(flag, text) for name, text in assignments(flag, pairs).items()}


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


def save_picture(draw: Callable[["Axes"], object], path: Path, size: tuple[float, float]) -> None:
    """Call `draw(ax)` on a figure of `size` inches, and replace `path` with it in one step."""
    from ..plots.style import detached_axes

    ax = detached_axes(size)
    draw(ax)
    with replacing(path) as scratch:
        ax.figure.figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=150)
