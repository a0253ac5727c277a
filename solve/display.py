"""A title, notes and tables, as plain text for a terminal or as HTML for a notebook."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape


@dataclass
class _Table:
    header: Sequence[str]
    rows: list[list[str]]
    right: list[bool]


@dataclass
class Page:
    """Numbers are shown to six digits, and aligned right."""

    title: str
    notes: list[str] = field(default_factory=list)
    tables: list[_Table] = field(default_factory=list)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Add a table."""
        right = [any(_is_number(row[j]) for row in rows) for j in range(len(header))]
        self.tables.append(_Table(header, [[cell_text(c) for c in row] for row in rows], right))

    def text(self) -> str:
        """The page for a terminal."""
        blocks = ["\n".join([self.title, *self.notes])]
        for table in self.tables:
            widths = [max(map(len, cells)) for cells in zip(table.header, *table.rows, strict=True)]
            lines = [
                "  ".join(
                    cell.rjust(width) if right else cell.ljust(width)
                    for cell, width, right in zip(row, widths, table.right, strict=True)
                ).rstrip()
                for row in (table.header, ["-" * width for width in widths], *table.rows)
            ]
            blocks.append("\n".join(lines))
        return "\n\n".join(block for block in blocks if block)

    def html(self) -> str:
        """The page for a notebook. The classes keep MathJax away from dollar signs."""
        parts = [f"<p><strong>{escape(self.title)}</strong></p>"]
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        for table in self.tables:
            head = _html_row("th", table.header, table.right)
            body = "".join(_html_row("td", row, table.right) for row in table.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Shown:
    """A result that shows as its page. A dataclass needs `repr=False` to keep this."""

    def __repr__(self) -> str:
        return self._page().text()

    def _repr_html_(self) -> str:
        return self._page().html()

    def _page(self) -> Page:
        raise NotImplementedError


def cell_text(cell: object) -> str:
    """A number to six digits, NaN as nothing, and anything else as it is."""
    if not isinstance(cell, float):
        return str(cell)
    if math.isnan(cell):
        return ""
    return f"{cell:,.0f}" if 1e6 <= abs(cell) < 1e15 else f"{cell:,.6g}"


def _is_number(cell: object) -> bool:
    return isinstance(cell, int | float) or (isinstance(cell, str) and cell.endswith("%"))


def _html_row(tag: str, cells: Sequence[str], right: list[bool]) -> str:
    inner = "".join(
        f'<{tag} style="text-align:{"right" if r else "left"}">{escape(cell)}</{tag}>'
        for cell, r in zip(cells, right, strict=True)
    )
    return f"<tr>{inner}</tr>"
