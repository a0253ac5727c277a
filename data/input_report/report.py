"""What a run says of its input."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..remarks import first_few
from ..schema import Array
from .sources import DEFAULT

_WIDTH = 100
UNREAD_NAMED = 12  # of the columns that are not read, so many are listed


@dataclass
class InputReport:
    """Where each parameter came from, and all that was assumed, left unread or warned of."""

    title: str = ""
    sources: dict[str, str] = field(default_factory=dict)
    assumed_units: dict[str, str] = field(default_factory=dict)  # of columns that state none
    defaults: dict[str, list[str]] = field(default_factory=dict)  # by origin: "setup_cost=50"
    unread_columns: list[str] = field(default_factory=list)  # only those of numbers
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    marks: dict[str, Array] = field(default_factory=dict)  # a warning, and its rows' positions

    @property
    def attrs(self) -> dict[str, Any]:
        """The entries of a result's `attrs`."""
        return {
            "account": str(self),
            "sources": dict(self.sources),
            "assumed_units": dict(self.assumed_units),
            "unread_columns": list(self.unread_columns),
            "input_notes": list(self.notes),
            "input_warnings": list(self.warnings),
        }

    def forget(self, name: str) -> None:
        """Leave out a parameter that is no input of the user's."""
        self.sources.pop(name, None)
        for origin, values in list(self.defaults.items()):
            self.defaults[origin] = [text for text in values if not text.startswith(f"{name}=")]

    def marked(self, warnings: Array, start: int = 0) -> Array:
        """The column `warnings` of the rows from position `start` on, with their marks added."""
        texts = np.array(warnings, dtype=object)
        for mark, positions in self.marks.items():
            rows = positions[(positions >= start) & (positions < start + len(texts))] - start
            texts[rows] = [f"{text} {mark}".lstrip() for text in texts[rows]]
        return texts

    def __str__(self) -> str:
        lines = []
        for name, source in self.sources.items():
            unit = self.assumed_units.get(name, "")
            if source != DEFAULT:
                lines.append((name, source if unit in source else f"{source}, read as {unit}"))
        lines += [(origin, ", ".join(values)) for origin, values in self.defaults.items() if values]
        if self.unread_columns:
            lines.append(("not read", first_few(self.unread_columns, UNREAD_NAMED)))
        lines += [("note", note) for note in self.notes]
        width = max((len(label) for label, _ in lines), default=0)
        wrapper = textwrap.TextWrapper(
            _WIDTH,
            subsequent_indent=" " * (width + 4),
            break_long_words=False,
            break_on_hyphens=False,
        )
        table = [
            # A note stays on one line, so that an option in it can be copied.
            (str if label == "note" else wrapper.fill)(f"  {label:{width}}  {text}")
            for label, text in lines
        ]
        return "\n".join([self.title, *table])
