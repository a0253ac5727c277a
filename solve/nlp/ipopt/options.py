"""Reading IPOPT's options as users write them, and wording IPOPT's refusals."""

import difflib
import math
import os
import re
import shlex
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ....data.errors import InputError

Value = str | int | float  # the three types that IPOPT has

_LARGEST_INTEGER = 2**31 - 1
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])[dD](?=[-+]?\d+$)")  # IPOPT's files allow 1d-8
_DESCRIPTION = re.compile(r"^### \S+ \(([\w ]+)\) +###\n(.*?)(?=^Tried|^Setting|\Z)", re.M | re.S)


def with_file_read(options: Mapping[str, object]) -> dict[str, object]:
    """The options, over those in their `option_file_name`. IPOPT would let the file win."""
    if not isinstance(options, Mapping):
        raise InputError(f"IPOPT's options go in a dict, as {{'max_iter': 50}}, not {options!r}.")
    given = {_text(name) or str(name): value for name, value in options.items()}
    if not (file := given.pop("option_file_name", "")):
        return given
    try:
        reader = shlex.shlex(Path(_text(file) or str(file)).read_text("utf-8-sig"), posix=True)
        reader.whitespace_split, reader.escape = True, ""
        words = list(reader)
    except (OSError, ValueError) as error:
        raise InputError(f"IPOPT's option_file_name {file} cannot be read: {error}") from None
    if len(words) % 2:
        raise InputError(f"each line of IPOPT's option file {file} needs a name and a value.")
    listed = dict(zip(words[::2], words[1::2], strict=True))
    listed.pop("option_file_name", None)
    return listed | given


def readings(value: Any) -> tuple[Value, ...]:
    """What a value may mean. IPOPT takes the one that has the option's type."""
    if isinstance(value, bool | np.bool_):
        return ("yes" if value else "no",)
    text, found = _text(value), list[Value]()
    with suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(value):
            number = float(value if text is None else _FORTRAN_EXPONENT.sub("e", text))
            if not math.isnan(number):
                found.append(number)
            if number.is_integer() and abs(number) <= _LARGEST_INTEGER:
                found.append(int(number))
    return tuple(found if text is None else [*found, text])


def _text(value: object) -> str | None:
    return str(os.fsdecode(value)) if isinstance(value, str | bytes | os.PathLike) else None


def refusal(name: str, value: str, log: str) -> InputError:
    """The error for an option, from a log with IPOPT's list of options and its complaint."""
    kind = _DESCRIPTION.search(log)
    if not kind:
        known = re.findall(r"^(\w+) +(?:\(\"|\S+ +<)", log, re.M)
        close = difflib.get_close_matches(name.lower(), known, 1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        return InputError(f"IPOPT has no option {name!r}.{hint}")
    if kind[1] == "String":
        choices = re.findall(r"^\t(\S+) \(", kind[2], re.M)
        wanted = "text" if choices in ([], ["*"]) else f"one of {', '.join(choices)}"
    else:
        wanted = "a whole number" if kind[1] == "Integer" else "a number"
        if limits := re.search(r"^(\S+) (<=?) \(.*\) (<=?) (\S+)$", kind[2], re.M):
            low, above, below, high = limits.groups()
            high = str(_LARGEST_INTEGER) if (kind[1], high) == ("Integer", "+inf") else high
            wanted += f" with {low} {above} {name} {below} {high}"
    return InputError(f"IPOPT does not accept the option {name}={value}. It takes {wanted}.")
