"""Write errata.md from the papers' registers: python docs/errata_page.py."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from errata_counterexamples import evidence

from lotwise.data.papers import read_paper
from lotwise.data.papers.claims import Erratum
from lotwise.data.papers.figures import Entry, read_printed, read_register
from lotwise.data.papers.printed import ROUNDING_LIMIT, ROUNDING_UNITS
from lotwise.formulations.registry import BUILT_IN
from lotwise.solve.validation.audit import formula_causes
from lotwise.solve.validation.claims import Paper, open_paper
from lotwise.solve.validation.validate import figure_causes

_OPENING = """\
# Errata

Most of what the five papers print is right, and few of their slips matter. These findings change a
conclusion:"""

_RULES = f"""\
## How a difference is judged

Each figure is recomputed by IPOPT and, separately, from the paper's closed forms. The papers were
read as machine-converted text. A reason is an inference from the figures, not a statement by the
authors.

- `rounding`: a number was rounded, cut off or read from a table, and the gap is
  {ROUNDING_LIMIT}. A choice between lead times is judged by its cost.
- `quoted`: the paper takes the figure from another paper.
- `conversion`: the original may be right. Either our text is visibly damaged there, or one cell or
  at most two characters are off, and the paper neither repeats nor uses the fault.
- `erratum`: any other figure that the paper's model does not give. The figure where the fault
  arises must be off by at least {ROUNDING_UNITS} units in its last place.
- `conditional`: a formula or claim that holds for the paper's example, but not for all data.
- `wrong`: a formula that is not right even for the paper's example.

One cause can spoil many figures, so the tables count causes, with the figures or formulas that they
touch in brackets. Like slips in one paper count as one cause."""

_RERUNNING = """\
`lotwise validate --output report.html` lists every figure and formula, with each correction;
[validation.md](validation.md) explains the names of cases and quantities. Each
[`lotwise check`](derivations.md) command below shows a counterexample and exits with status 1.
This page is generated: `python docs/errata_page.py`."""

_LABELS = {"erratum": "Erratum", "remark": "Remark", "wrong": "Wrong", "conditional": "Conditional"}
_LISTS = {
    "quoted": "Quoted from another paper",
    "conversion": "Possible conversion damage",
    "rounding": "Rounding",
}


def errata_page() -> str:
    """The whole page, as Markdown."""
    papers = {name: paper for name in BUILT_IN if (paper := open_paper(name))}
    figures = {name: _figure_verdicts(name) for name in papers}
    formulas = {name: _formula_verdicts(paper) for name, paper in papers.items()}
    blocks = [
        _OPENING,
        _table(("Paper", "It says", "Its model gives"), _conclusions(papers)),
        _RULES,
        _counts("Figures", "agrees rounding quoted conversion erratum", figures, figure_causes),
        _counts("Formulas", "holds conversion conditional wrong", formulas, formula_causes),
        _RERUNNING,
    ]
    for name, paper in papers.items():
        blocks += _section(name, paper)
    return "\n\n".join(blocks) + "\n"


def _conclusions(papers: dict[str, Paper]) -> Iterator[tuple[str, str, str]]:
    for name, paper in papers.items():
        findings: list[Entry | Erratum] = [*read_register(name), *paper.register.errata.values()]
        for finding in findings:
            if finding.paper_says:
                anchor = re.sub(r"[^\w -]", "", finding.title.lower()).replace(" ", "-")
                yield f"[`{name}`](#{anchor})", finding.paper_says, finding.model_gives


def _figure_verdicts(name: str) -> Counter[str]:
    rows = read_printed(name)
    return Counter(row.verdicts.get(quantity, "agrees") for row in rows for quantity in row.figures)


def _formula_verdicts(paper: Paper) -> Counter[str]:
    errata, claims = paper.register.errata, paper.register.claims
    return Counter(errata[claim.erratum].verdict if claim.erratum else "holds" for claim in claims)


def _counts(
    title: str,
    verdicts: str,
    found: dict[str, Counter[str]],
    causes_of: Callable[[str], Counter[str]],
) -> str:
    sound, *faults = verdicts.split()

    def row(label: str, names: Iterable[str]) -> tuple[object, ...]:
        cells = sum((found[name] for name in names), Counter[str]())
        causes = sum(map(causes_of, names), Counter[str]())
        counts = (f"{causes[v]} ({cells[v]})" if cells[v] else "0" for v in faults)
        return label, cells.total(), cells[sound], *counts

    rows = [*(row(f"[`{name}`](#{name})", [name]) for name in found), row("All", found)]
    return _table((title, "Checked", *(f"`{v}`" for v in (sound, *faults))), rows)


def _section(name: str, paper: Paper) -> Iterator[str]:
    """One paper: first what is laid to its authors, then in short lists what is not."""
    yield f"## {name}"
    yield _prose(read_paper(name)["citation"] + ".")
    entries, errata = read_register(name), paper.register.errata
    for entry in entries:
        if entry.verdict in _LABELS:
            yield f"### {entry.title}"
            yield _prose(f"*{_LABELS[entry.verdict]}.* {_escaped(entry.reason)}")
            if entry.recomputed:
                yield _figure_table(name, entry)
    for key, erratum in errata.items():
        if erratum.verdict in _LABELS:
            yield f"### {erratum.title}"
            yield _prose(f"*{_LABELS[erratum.verdict]}.* {_formula_note(paper, key)}")
            yield evidence(paper, key)
    for verdict, heading in _LISTS.items():
        items = [(e.title, _figure_note(name, e)) for e in entries if e.verdict == verdict]
        items += [
            (e.title, _formula_note(paper, k)) for k, e in errata.items() if e.verdict == verdict
        ]
        if verdict == "conversion" and (readings := _readings(name)):
            items.append(("Damaged figures that can be read", readings))
        if items:
            yield f"### {heading}"
            yield "\n".join("- " + _prose(f"**{title}.** {text}", "  ") for title, text in items)


def _figures(name: str, entry: Entry) -> list[tuple[str, str, str, str, str]]:
    """The source, case, quantity, printed digits and recomputed digits of each figure."""
    printed = {(row.source, row.case): row.figures for row in read_printed(name)}
    return [
        (source, case, quantity, printed[source, case][quantity], recomputed)
        for (source, case, quantity), recomputed in entry.recomputed.items()
    ]


def _figure_table(name: str, entry: Entry) -> str:
    rows = [(s, f"`{case}`", f"`{q}`", *both) for s, case, q, *both in _figures(name, entry)]
    return _table(("Source", "Case", "Quantity", "Printed", "Recomputed"), rows)


def _figure_note(name: str, entry: Entry) -> str:
    figures = _figures(name, entry)
    sources = ", ".join(dict.fromkeys(source for source, *_ in figures))
    listed = "; ".join(f"{printed} for {recomputed}" for *_, printed, recomputed in figures)
    shown = f"{len(figures)} figures" if entry.verdict == "rounding" else listed
    return f"{_escaped(entry.reason)} Where: {sources} ({shown})."


def _formula_note(paper: Paper, key: str) -> str:
    sources = "; ".join(dict.fromkeys(claim.source for claim in paper.claims_of(key)))
    return f"{_escaped(paper.register.errata[key].note)} Where: {sources}."


def _readings(name: str) -> str:
    damaged = [row for row in read_printed(name) if row.reading]
    if not damaged:
        return ""
    listed = ", ".join(text for row in damaged for text in row.figures.values())
    return f"These have lost a point, a sign or their place, and are read as {listed}."


def _escaped(text: str) -> str:
    return text.replace("*", r"\*")


def _prose(text: str, indent: str = "") -> str:
    """Wrapped, but never so that a line could start a Markdown list."""
    plain = " ".join(text.split()).replace(" - ", "\0- ").replace(" + ", "\0+ ")
    return textwrap.fill(plain, 98, subsequent_indent=indent, break_on_hyphens=False).replace(
        "\0", " "
    )


def _table(header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> str:
    lines = (header, ("---",) * len(header), *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


if __name__ == "__main__":
    Path(__file__).with_name("errata.md").write_text(errata_page(), encoding="utf-8", newline="\n")
