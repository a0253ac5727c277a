"""Where the columns of a frame came from, and how its owner would have one read differently."""

import shlex
from collections.abc import Hashable, Mapping
from dataclasses import asdict, dataclass, field

import pandas as pd

from ..header_hints import stated_unit
from ..schema import Parameter
from .conversions import CONVERSIONS, YEAR
from .headers import name_of

_ATTRIBUTE = "read_from"


@dataclass
class Origins:
    """What a reader knows of its frame. It travels in `attrs`, so it holds only text and numbers.

    A frame that no reader made has the empty one.
    """

    label: str = ""  # the file
    by_command: bool = False  # the user typed a command, and so needs flags, not arguments
    has_rows: bool = True  # not so for one item, whose messages name no row
    headers: dict[str, str] = field(default_factory=dict)  # by column: its header, or `#3`
    supplied: list[str] = field(default_factory=list)  # columns that a history gave
    units_in_cells: list[str] = field(default_factory=list)
    computed: list[str] = field(default_factory=list)  # columns that a conversion added
    defaults: dict[str, float] = field(default_factory=dict)  # what those conversions were given
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubted: list[str] = field(default_factory=list)  # the marks on rows that were warned of

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Origins":
        """What is attached to `frame`."""
        attached = frame.attrs.get(_ATTRIBUTE)
        known = attached.items() if isinstance(attached, dict) else ()
        return cls(**{name: value for name, value in known if name in cls.__dataclass_fields__})

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame`, which then carries this."""
        frame.attrs[_ATTRIBUTE] = asdict(self)
        return frame

    def header(self, column: Hashable) -> Hashable:
        """What the user calls a column."""
        return self.headers.get(column, column) if isinstance(column, str) else column

    def states_period(self, name: str, columns: Mapping[str, Hashable]) -> bool:
        """Whether the table says which period the column for `name`, one of `columns`, is in.

        Its header or its cells may, and so does a second column for it, which has to agree.
        """
        column = columns[name]
        twins = (c.source.name for c in CONVERSIONS if c.target == name and c.other == YEAR)
        if column in (*self.supplied, *self.units_in_cells) or any(n in columns for n in twins):
            return True
        return any(stated_unit(text, "").period for text in (column, self.header(column)))

    def mapping(self, column: Hashable, name: str) -> str:
        """The step that has `column` read as `name`."""
        header = self.header(column)
        if self.by_command:
            return f"add --column {shlex.quote(f'{header}={name}')}"
        if column in self.headers:
            return f"read the file with columns={{{header!r}: {name!r}}}"
        frame = "frame"
        if isinstance(column, tuple):
            frame += ".set_axis(frame.columns.to_flat_index(), axis=1)"
        return f"use {frame}.rename(columns={{{column!r}: {name!r}}})"

    def ignoring(self, column: Hashable) -> str:
        """The step that keeps `column` from being read."""
        if self.by_command and name_of(self.header(column), {str(column): Parameter("")}):
            return self.mapping(column, "")
        if self.by_command:
            return f"take away the --column that maps {self.header(column)!r}"
        return f"drop the column {column!r}"

    def setting(self, name: str, value: object) -> str:
        """How an option is given."""
        return f"--set {name}={str(value).lower()}" if self.by_command else f"{name}={value!r}"

    def at(self, row: Hashable | None = None) -> str:
        """The start of a message about the table, or about one of its rows."""
        place = [self.label, "" if row is None or not self.has_rows else f"row {row}"]
        return f"{', '.join(filter(None, place))}: " if any(place) else ""
