"""The parts of a page. All text is escaped here, so the other modules write no markup."""

import hashlib
import json
import math
from base64 import b64encode
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from html import escape
from importlib.resources import files

import numpy as np
import pandas as pd

from lotwise.data.items import is_blank

from .. import __version__

Units = Mapping[str, str]  # by column; each such column is rounded to one number of decimals

PAGE_ROWS = 15
MOST_ROWS = 50_000  # some 20 MB of a batch, which a browser still opens and sorts in seconds
_MOST_DECIMALS = 6  # a column that needs more is written with exponents
_LONG_TEXT = 40  # characters, above which a cell may wrap


class Document:
    """A page under construction."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._sections: list[str] = []
        self._parts: list[str] = []
        self._notes: dict[str, str] = {"": ""}  # each note's number, the same in every table

    def section(self, heading: str) -> None:
        """Start a section, with a link to it at the top."""
        self._parts.append(f'<h2 id="section-{len(self._sections)}">{escape(heading)}</h2>')
        self._sections.append(heading)

    def paragraph(self, text: str, *, alert: bool = False) -> None:
        """Add text; an alert stands out."""
        self._parts.append(_tag("p", text, "alert" if alert else ""))

    def cards(self, cards: Sequence[tuple[str, str, str]]) -> None:
        """Add headline figures, each a label, a value and a line of detail."""
        inner = "".join(
            f"<div>{_tag('dt', label)}{_tag('dd', value, 'value')}{_tag('dd', detail)}</div>"
            for label, value, detail in cards
        )
        self._parts.append(f'<dl class="cards">{inner}</dl>')

    def bars(
        self,
        series: Mapping[str, Mapping[str, float]],
        written: Callable[[float], str] | None = None,
    ) -> None:
        """Add a bar chart of one or two series, by default of costs, over the first's labels."""
        costs = [cost for values in series.values() for cost in values.values()]
        longest, written = max(map(abs, costs), default=0), written or _even(costs, "$")
        legend = "".join(_tag("span", name, f"key series-{i}") for i, name in enumerate(series))
        rows = []
        for label in next(iter(series.values())):
            marks = "".join(
                f'<div><span class="bar series-{i}" '
                f'style="--share:{abs(values[label]) / (longest or 1):.4f}"></span>'
                f"{written(values[label])}</div>"
                for i, values in enumerate(series.values())
            )
            rows.append(f"{_tag('div', label, 'label')}<div>{marks}</div>")
        chart = f'<div class="bars">{"".join(rows)}</div>'
        self._parts.append(f"<figure><figcaption>{legend}</figcaption>{chart}</figure>")

    def picture(self, svg: bytes, caption: str) -> None:
        """Add a drawing. As an image, nothing inside it can run."""
        source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
        image = f'<img src="{source}" alt="{escape(caption)}">'
        self._parts.append(f"<figure>{image}{_tag('figcaption', caption)}</figure>")

    def listing(
        self,
        header: Sequence[Hashable],
        rows: Sequence[Sequence[object]],
        units: Units | None = None,
        *,
        right: bool = False,
    ) -> None:
        """Add a short table, shown whole. With `right`, the text after a row's label is numbers."""
        columns = _Columns(pd.DataFrame(rows, columns=header, dtype=object), units or {})
        if right:
            columns.kinds[1:] = ["number"] * (len(header) - 1)
        self._parts.append(columns.html(range(len(header)), len(rows)))

    def table(
        self,
        frame: pd.DataFrame,
        *,
        shown: Collection[Hashable] | None = None,
        units: Units | None = None,
        facets: Collection[str] = (),
        digits: int = 6,
    ) -> None:
        """Add a table to search, sort and page through. Without scripts its first page shows.

        Columns outside `shown` appear on request. Each of `facets` gets a menu of its values.
        If all are shown, a column called `note` holds numbers, and each note is written out once.
        """
        if frame.empty:
            return self.paragraph("None.")
        if len(frame) > MOST_ROWS:
            text = f"The table lists the first {MOST_ROWS:,} of {len(frame):,} rows."
            self.paragraph(f"{text} Write the results to CSV or Parquet for all.", alert=True)
        frame, remark, notes = frame.iloc[:MOST_ROWS], None, {}
        if shown is None and list(frame.columns).count("note") == 1:
            texts = ["" if is_blank(note) else str(note) for note in frame["note"]]
            numbers = [self._notes.setdefault(text, str(len(self._notes))) for text in texts]
            frame, remark = frame.assign(note=numbers), frame.columns.get_loc("note")
            notes = {n: f"Note {n}. {text}" for n, text in zip(numbers, texts, strict=True) if n}
        columns = _Columns(frame, units or {}, digits)
        visible = [j for j, name in enumerate(frame.columns) if shown is None or name in shown]
        data = vars(columns) | {
            "shown": visible,
            "facets": [j for j, name in enumerate(columns.names) if name in facets],
            "remark": remark,
            "notes": notes,
            "pageRows": PAGE_ROWS,
        }
        # Only "<" can end a script element or open a comment in it.
        embedded = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        cited = [notes[n] for n in dict.fromkeys(numbers[:PAGE_ROWS]) if n] if notes else []
        if len(frame) > PAGE_ROWS:
            cited.append(f"Allow scripts to see all {len(frame):,} rows.")
        first = columns.html(visible, PAGE_ROWS)
        first += f"<noscript>{''.join(_tag('p', text) for text in cited)}</noscript>"
        script = f'<script type="application/json">{embedded}</script>'
        self._parts.append(f'<div class="explorer">{first}{script}</div>')

    def html(self) -> str:
        """The page. Its policy lets the browser fetch nothing, and run one script."""
        style, script = (
            (files(__package__) / name).read_text(encoding="utf-8")
            for name in ("report.css", "report.js")
        )
        digest = b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy = (
            f"default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
            f"script-src 'sha256-{digest}'; base-uri 'none'; form-action 'none'"
        )
        links = (f'<a href="#section-{i}">{escape(s)}</a>' for i, s in enumerate(self._sections))
        return "\n".join(
            [
                '<!doctype html><html lang="en"><head><meta charset="utf-8">',
                f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<link rel="icon" href="data:,">{_tag("title", self.title)}',
                f"<style>{style}</style></head><body>",
                f"<header>{_tag('h1', self.title)}{_tag('p', self.subtitle)}",
                f"<nav>{''.join(links)}</nav></header><main>",
                *self._parts,
                f"</main><footer>Written by lotwise {__version__}.</footer>",
                f"<script>{script}</script></body></html>\n",
            ]
        )


def amount(value: float) -> str:
    """A headline number: whole above a thousand, else to four digits."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value + 0.0:,.4g}"


def _tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


class _Columns:
    """A table as text: each column's name, unit and class, and the rows."""

    def __init__(self, frame: pd.DataFrame, units: Units, digits: int = 6) -> None:
        self.names = [str(name) for name in frame.columns]
        self.units = [units.get(name, "") for name in frame.columns]
        self.kinds: list[str] = []
        texts = []
        for name, column in frame.items():
            cells = [None if is_blank(cell) else cell for cell in column.tolist()]
            numbers = [cell for cell in cells if isinstance(cell, float)]
            written = _even(numbers, units[name]) if name in units else _significant(digits)
            texts.append(
                [written(c) if isinstance(c, float) else "" if c is None else str(c) for c in cells]
            )
            words = [c for c in cells if type(c) is not int and not isinstance(c, float | None)]
            longest = max((len(str(word)) for word in words), default=0)
            self.kinds.append("long" if longest > _LONG_TEXT else "" if longest else "number")
        self.rows = list(zip(*texts, strict=True))

    def html(self, shown: Sequence[int], count: int) -> str:
        """The first `count` rows of the columns `shown`."""
        head = "".join(
            f'<th class="{self.kinds[j]}">{escape(self.names[j])}'
            f"{_tag('small', self.units[j])}</th>"
            for j in shown
        )
        lines = ("".join(_tag("td", r[j], self.kinds[j]) for j in shown) for r in self.rows[:count])
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        return f'<div class="scroll">{table}</div>'


def _significant(digits: int) -> Callable[[float], str]:
    """A format for a column whose numbers are different quantities, or the user's own."""
    least = 10 ** (digits - 1)
    return lambda x: f"{x:,.0f}" if least <= abs(x) < 1e15 else f"{x + 0.0:,.{digits}g}"


def _even(numbers: Iterable[float], unit: str) -> Callable[[float], str]:
    """One format for all values of a quantity, so that their decimal points line up.

    Money has cents. Otherwise the largest value has four digits or more, and nine in ten have
    three or more. One that would round to zero is written with an exponent.
    """
    sizes = np.array([abs(x) for x in numbers if x and math.isfinite(x)])
    if unit == "%":
        return "{:z,.1f}".format
    if unit.startswith("$") and " per " not in unit and not 0 < sizes.max(initial=0) < 1:
        return "{:z,.2f}".format
    if (sizes == sizes.round()).all():
        return "{:z,.0f}".format
    small, largest = np.log10(np.quantile(sizes, [0.1, 1], method="lower"))
    decimals = max(2, 2 - math.floor(small), 4 - math.ceil(largest))
    if decimals > _MOST_DECIMALS:
        return "{:z.2e}".format
    return lambda x: f"{x:.0e}" if x and not round(x, decimals) else f"{x:z,.{decimals}f}"
