"""The errata page. To regenerate it: python -m lotwise.solve.validation.errata docs/errata.md"""

import sys
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

from lotwise.data.papers import read_paper
from lotwise.data.printed.files import Entry, read_printed, read_register, read_remarks
from lotwise.formulations.registry import BUILT_IN
from lotwise.solve.derivation.audit import errata_section

_INTRODUCTION = """\
# Errata

Where the five papers print a figure or a formula that their own model does not give. Each
recomputed figure comes from IPOPT and, separately, from the paper's analytical solution.
`lotwise validate` checks every one; [validation.md](validation.md) explains how, and what the
names of cases and quantities mean.

The papers were read as machine-converted text. Where a fault may come from that conversion, its
entry says so. A reason is an inference from the figures, not a statement by the authors.

This page is generated from `data/printed/register/` and the audit of formulas. To regenerate it:

```console
python -m lotwise.solve.validation.errata docs/errata.md
```"""


def errata_page() -> str:
    """The whole page, as Markdown."""
    header = ("Paper", "Figures", "Agree", "Rounding", "Errata")
    blocks = [_INTRODUCTION, _table(header, map(_counts, BUILT_IN))]
    for name in BUILT_IN:
        blocks += _paper(name)
    return "\n\n".join(block.strip() for block in blocks if block.strip()) + "\n"


def _counts(name: str) -> tuple[object, ...]:
    rows = read_printed(name)
    total, rounding, errata = (
        sum(len(getattr(row, part)) for row in rows) for part in ("figures", "rounding", "errata")
    )
    return f"[`{name}`](#{name})", total, total - rounding - errata, rounding, errata


def _paper(name: str) -> Iterator[str]:
    yield f"## {name}"
    yield _prose(read_paper(name)["citation"] + ".")
    for entry in read_register(name):
        yield from _entry(name, entry)
    if damaged := [row for row in read_printed(name) if row.reading]:
        yield "### Figures damaged in conversion"
        yield "These are not the authors' faults. Each is checked as read here."
        cells = [
            (r.source, f"`{r.case}`", ", ".join(r.figures.values()), r.reading) for r in damaged
        ]
        yield _table(("Source", "Case", "Read as", "Why"), cells)
    for title, text in read_remarks(name).items():
        yield f"### {title}"
        yield _prose(text)
    yield errata_section(name)


def _entry(name: str, entry: Entry) -> Iterator[str]:
    printed = {(row.source, row.case): row.figures for row in read_printed(name)}
    rows = [
        (source, f"`{case}`", f"`{quantity}`", printed[source, case][quantity], recomputed)
        for (source, case, quantity), recomputed in entry.recomputed.items()
    ]
    yield f"### {entry.verdict.capitalize()}: {entry.title[0].lower()}{entry.title[1:]}"
    yield _prose(entry.reason)
    yield _table(("Source", "Case", "Quantity", "Printed", "Recomputed"), rows)


def _prose(text: str) -> str:
    """Wrapped, but never so that a line could start a Markdown list."""
    plain = " ".join(text.split()).replace("*", r"\*").replace(" - ", "\0- ").replace(" + ", "\0+ ")
    return textwrap.fill(plain, 100, break_on_hyphens=False).replace("\0", " ")


def _table(header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> str:
    lines = (header, ("---",) * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    Path(sys.argv[1]).write_text(errata_page(), encoding="utf-8", newline="\n")
