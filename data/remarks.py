"""What a reader has to say about its input: plain notes, and warnings.

A *note* is a fact, such as the span of a history. It is shown in the input report, and
never stops a run. A *warning* says that the input was read, but perhaps not as its owner meant.
A clean file gets none, so that `--strict` can refuse every one.
"""

import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from .errors import InputWarning

_PACKAGE = __name__.partition(".")[0]
_keepers: ContextVar[tuple["Remarks", ...]] = ContextVar("keepers", default=())


@dataclass
class Remarks:
    """The notes and warnings about one input, each once and in the order they were made."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @contextmanager
    def kept(self) -> Iterator["Remarks"]:
        """Keep here all that is noted or warned of inside the block. Blocks may be nested."""
        token = _keepers.set((*_keepers.get(), self))
        try:
            yield self
        finally:
            _keepers.reset(token)


def note(text: str) -> None:
    """Add a fact to the report on the input that is being read."""
    for keeper in _keepers.get():
        if text not in keeper.notes:
            keeper.notes.append(text)


def warn(text: str) -> None:
    """Give an `InputWarning`, once for each input, at the line of the user's that led to it."""
    keepers = _keepers.get()
    repeated = any(text in keeper.warnings for keeper in keepers)
    for keeper in keepers:
        if text not in keeper.warnings:
            keeper.warnings.append(text)
    if repeated:
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(text, InputWarning, stacklevel=level)


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def first_few(texts: Sequence[str], most: int, rest: str = " and {:,} more") -> str:
    """Up to `most` texts as a list. If there are more, `rest` follows, with their number."""
    listed = ", ".join(texts[:most])
    return listed + rest.format(len(texts) - most) if len(texts) > most else listed
