"""What the user says about a history: where it is in its table, and how to read it."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from ..errors import InputError, unknown
from ..io.table import header_text
from ..tables.conversions import WEEKS_IN
from ..tables.naming import position_of
from .stamps import without_time

Headers = str | Sequence[Hashable]
Dates = str | Sequence[str | date]
Wanted = Mapping[str, object]
_CHOICES = {
    "period": tuple(WEEKS_IN),
    "gaps": ("zero", "skip"),
    "negatives": ("returns", "ignore", "demand"),
}


@dataclass(frozen=True)
class Layout:
    """The arguments of `estimate_demand` that describe a history. With a `date` it is long."""

    periods: Headers | None = None
    item: Headers | None = None
    date: Headers | None = None
    quantity: Headers | None = None
    period: str | None = None
    gaps: str | None = None
    date_format: str | None = None
    negatives: str | None = None
    span: Dates | None = None
    where: Wanted | None = None

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> "Layout":
        """The layout that `options` describe. Its entries are removed from them."""
        return cls(**{f.name: options.pop(f.name) for f in fields(cls) if f.name in options})

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(unknown(name, getattr(self, name), choices))
        is_long = self.date is not None
        if self.periods is not None if is_long else self.quantity is not None:
            raise InputError(
                "a long history needs date= and quantity= (--history-date, --history-quantity), "
                "and a wide one periods= (--history) alone."
            )
        if self.where and not is_long:
            raise InputError("where= (--history-where) picks rows of a long history, with a date.")
        _ = self.dates

    @property
    def dates(self) -> tuple[int, int] | None:
        """The first and last day of `span`, as ordinals."""
        if self.span is None:
            return None
        try:
            ends = self.span.split(":") if isinstance(self.span, str) else self.span
            first, last = sorted(date.fromisoformat(without_time(str(e)).strip()) for e in ends)
        except (TypeError, ValueError):
            raise InputError(
                f"span= (--history-span) is {self.span!r}; write it as 2024-01-01:2024-12-31."
            ) from None
        return first.toordinal(), last.toordinal()

    @property
    def headers(self) -> list[str]:
        """All that may be a header which the user named."""
        found = list(self.where or ())
        for named in (self.periods, self.item, self.date, self.quantity):
            if isinstance(named, str):
                found += [named, *named.replace(":", ",").split(",")]
            else:
                found += listed(named, ())
        return found


def flat(header: Hashable) -> str:
    """A header as text, with the levels of a pivot table's joined."""
    parts = header if isinstance(header, tuple) else (header,)
    return " ".join(filter(None, map(header_text, parts)))


def listed(named: Headers | None, headers: Sequence[str]) -> list[str]:
    """`named` as a list. Commas separate the headers in a text, unless it is one header itself."""
    if named is None:
        return []
    if not isinstance(named, str):
        several = hasattr(named, "__iter__")
        return [flat(header) for header in (named if several else [named])]
    is_one = named.strip().casefold() in {header.casefold() for header in headers}
    return [named] if is_one else [part.strip() for part in named.split(",")]


def column_range(text: str, headers: Sequence[str]) -> list[int]:
    """The positions from FIRST to LAST."""
    if text.count(":") != 1:
        raise InputError(f"write the history's columns {text!r} as FIRST:LAST.")
    first, last = sorted(position_of(end.strip(), headers) for end in text.split(":"))
    return list(range(first, last + 1))
