"""The parts of a page. All text is escaped here, so the other modules write no markup."""

import hashlib
import json
from base64 import b64encode
from collections.abc import Collection, Mapping, Sequence
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from lotwise import __version__
from lotwise.data.items import is_blank

_MONEY = ("cost", "saving", "baseline_cost")
PAGE_ROWS = 15
MOST_ROWS = 50_000  # some 20 MB of a batch, which a browser still opens and sorts in seconds


class Document:
    """A page under construction."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self._sections: list[str] = []
        self._parts: list[str] = []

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

    def bars(self, series: Mapping[str, Mapping[str, float]]) -> None:
        """Add a bar chart of one or two named series, over the labels of the first."""
        longest = max((abs(v) for values in series.values() for v in values.values()), default=0)
        legend = "".join(_tag("span", name, f"key series-{i}") for i, name in enumerate(series))
        rows = []
        for label in next(iter(series.values())):
            marks = "".join(
                f'<div><span class="bar series-{i}" '
                f'style="width:{80 * abs(values[label]) / (longest or 1):.2f}%"></span>'
                f"{amount(values[label])}</div>"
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

    def listing(self, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        """Add a short table, shown whole."""
        names, cells, kinds = _cells(pd.DataFrame(rows, columns=header, dtype=object), 6)
        self._parts.append(_table(names, cells, kinds, range(len(names))))

    def table(
        self,
        frame: pd.DataFrame,
        *,
        shown: Collection[Any] | None = None,
        facets: Collection[str] = (),
        digits: int = 6,
    ) -> None:
        """Add a table to search, sort and page through. Without scripts its first page shows.

        Columns outside `shown` appear on request. Each of `facets` gets a menu of its values.
        If all are shown, a column called `note` goes on a line of its own under each row.
        """
        if frame.empty:
            return self.paragraph("None.")
        if len(frame) > MOST_ROWS:
            text = f"The table lists the first {MOST_ROWS:,} of {len(frame):,} rows."
            self.paragraph(f"{text} Write the results to CSV or Parquet for all.", alert=True)
        names, cells, kinds = _cells(frame.iloc[:MOST_ROWS], digits)
        visible = [j for j, name in enumerate(frame.columns) if shown is None or name in shown]
        data = {
            "names": names,
            "kinds": kinds,
            "shown": visible,
            "facets": [j for j, name in enumerate(names) if name in facets],
            "remark": names.index("note") if "note" in names and shown is None else None,
            "pageRows": PAGE_ROWS,
            "rows": cells,
        }
        # Only "<" can end a script element or open a comment in it.
        embedded = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
        first = _table(names, cells[:PAGE_ROWS], kinds, visible)
        if len(cells) > PAGE_ROWS:
            first += f"<noscript><p>Allow scripts to see all {len(cells):,} rows.</p></noscript>"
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


def _cells(frame: pd.DataFrame, digits: int) -> tuple[list[str], list[Any], list[str]]:
    """The header and the rows as text, and each column's class: "number", "long" or none."""

    def text(cell: Any, name: Any = None) -> str:
        if is_blank(cell):
            return ""
        if not isinstance(cell, float):
            return str(cell)
        if name in _MONEY and 1 <= abs(cell) < 1e15:
            return f"{cell:,.2f}"
        whole = 10 ** (digits - 1) <= abs(cell) < 1e15
        return f"{cell:,.0f}" if whole else f"{cell + 0.0:,.{digits}g}"

    def kind(cells: list[Any]) -> str:
        words = [c for c in cells if type(c) is not int and not isinstance(c, float)]
        lengths = [len(text(cell)) for cell in words]
        return "number" if not any(lengths) else "long" if max(lengths) > 40 else ""

    columns = [column.tolist() for _, column in frame.items()]
    texts = ([text(c, name) for c in cells] for name, cells in zip(frame, columns, strict=True))
    rows = list(zip(*texts, strict=True))
    return [str(name) for name in frame.columns], rows, [kind(cells) for cells in columns]


def _table(names: list[str], rows: list[Any], kinds: list[str], shown: Sequence[int]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        inner = "".join(_tag(tag, cells[j], kinds[j]) for j in shown)
        return f"<tr>{inner}</tr>"

    head, body = line("th", names), "".join(line("td", row) for row in rows)
    return f'<div class="scroll"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'
