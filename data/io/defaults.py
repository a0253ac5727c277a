"""The TOML file of parameters and options that `--defaults` names."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import limits
from .encoding import apparent_encoding
from .numbers import readings

PAPERS_FIGURE = "THE PAPER'S FIGURE"  # in the comment on a template's line
_ALL_THE_PAPERS = "The figures are its example's: put your own"  # the first line of some


def read_defaults(path: Path, indexed: Collection[str] = ()) -> dict[str, Any]:
    """The file's values. Text that can be only one number, such as "98.5%", is that number.

    Only an `indexed` parameter may be a table, with a line for each member.
    """
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    limits.check_size(f"{path} is", path.stat().st_size, limits.SETTINGS_BYTES, "Is it a table?")
    # Names and values are ASCII, so a comment in some code page does no harm.
    lines = path.read_text(apparent_encoding(path), "replace").replace("\xa0", " ").split("\n")
    try:
        values = tomllib.loads("\n".join("" if line.startswith("```") else line for line in lines))
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        number = int(at[1]) if at else len(lines)
        raise InputError(
            f"{path}, line {number}: {lines[number - 1][:60]!r} is not TOML ({error}). Write "
            f'NAME = VALUE, with a decimal point, and with text in quotes: "normal", "98.5%".'
        ) from None
    for name, value in values.items():
        if isinstance(value, dict) and name not in indexed:
            raise InputError(f"{path}: write NAME = VALUE lines, without a [{name}] section.")
    return {name: _as_number(value) for name, value in values.items()}


def called_the_papers(path: Path) -> set[str]:
    """The names whose values a template's own comments still call the paper's."""
    lines = path.read_text(apparent_encoding(path), "replace").splitlines()
    every = any(_ALL_THE_PAPERS in line for line in lines[:1])
    marked = (line for line in lines if every or PAPERS_FIGURE in line)
    return {line.partition("=")[0].strip(' "') for line in marked if "=" in line}


def _as_number(value: object) -> object:
    if isinstance(value, dict):
        return {member: _as_number(entry) for member, entry in value.items()}
    if isinstance(value, list):
        return [entry if isinstance(entry, list) else _as_number(entry) for entry in value]
    numbers = set(readings(value).values()) if isinstance(value, str) else set()
    return numbers.pop() if len(numbers) == 1 else value
