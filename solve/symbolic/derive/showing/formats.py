"""Headings, paragraphs and numbered formulas, laid out for a terminal, a notebook or LaTeX."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import sympy

from .....formulations.printing.latex import for_notebook
from .....formulations.printing.notation import ESCAPES
from ...printer import LatexWriter, Writer, broken

Words = Sequence[str | sympy.Basic]  # text, with mathematics among it
_COLUMNS = 96  # of a terminal
_MATH_WIDTH = 52  # printed characters in a line of display math, roughly
_TEX_ESCAPES = ESCAPES | {character: f"${character}$" for character in "<>|"}
_PREAMBLE = r"""\documentclass[11pt]{article}
\usepackage{amsmath}
\usepackage[margin=2.5cm]{geometry}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.5em}
\sloppy
\begin{document}
"""


@dataclass(frozen=True)
class Heading:
    """Level 1 is the title."""

    text: str
    level: int = 2


@dataclass(frozen=True)
class Paragraph:
    """Running text."""

    words: Words


@dataclass(frozen=True)
class Formulas:
    """Relations on lines of their own, each with its number, or with 0 for none."""

    rows: Sequence[tuple[sympy.Rel, int]]


Block = Heading | Paragraph | Formulas


def equal(left: sympy.Expr, right: sympy.Expr) -> sympy.Eq:
    """An equation as it stands."""
    return sympy.Eq(left, right, evaluate=False)


def listed(items: Iterable[sympy.Basic | Words], last: str = "and") -> list[str | sympy.Basic]:
    """a, b and c."""
    entries = [[item] if isinstance(item, sympy.Basic) else item for item in items]
    words: list[str | sympy.Basic] = []
    for i, entry in enumerate(entries):
        if i > 0:
            words.append(f" {last} " if i == len(entries) - 1 else ", ")
        words += entry
    return words


def as_text(blocks: Sequence[Block], write: Writer) -> str:
    """For a terminal."""
    lines: list[str] = []
    for block in blocks:
        if isinstance(block, Heading):
            rule = "=-"[block.level - 1] * min(len(block.text), _COLUMNS)
            lines += ["", *textwrap.wrap(block.text, _COLUMNS), rule]
        elif isinstance(block, Paragraph):  # a formula is kept on one line
            words = (w if isinstance(w, str) else write(w).replace(" ", "\0") for w in block.words)
            wrapped = textwrap.wrap("".join(words), _COLUMNS, break_on_hyphens=False)
            lines += [line.replace("\0", " ") for line in wrapped]
        else:
            for relation, number in block.rows:
                first, *rest = broken(write.pieces(relation), _COLUMNS - 12, len)
                lines.append(f"{f'({number})' if number else '':>6}  {first}")
                lines += [" " * 12 + line for line in rest]
    return "\n".join(lines).strip("\n")


def as_markdown(blocks: Sequence[Block], write: LatexWriter) -> str:
    """For a notebook."""
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append("#" * (block.level + 2) + " " + _for_markdown(block.text))
        elif isinstance(block, Paragraph):
            words = (
                _for_markdown(w) if isinstance(w, str) else for_notebook(write(w))[1:-1]
                for w in block.words
            )
            parts.append("".join(words))
        else:
            rows = (
                line + (rf" && \text{{({number})}}" if number else "")
                for line, number in _aligned(block, write)
            )
            body = " \\\\[3pt]\n".join(rows)
            parts.append(for_notebook(f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"))
    return "\n\n".join(parts)


def as_latex(blocks: Sequence[Block], write: LatexWriter, *, standalone: bool) -> str:
    """A document, or its body alone."""
    text = ""
    for block in blocks:
        if isinstance(block, Heading):
            command = "section" if block.level == 1 else "subsection"
            text += f"\n\\{command}*{{{_for_latex(block.text)}}}\n"
        elif isinstance(block, Paragraph):
            words = (_for_latex(w) if isinstance(w, str) else f"${write(w)}$" for w in block.words)
            gap = "" if text.endswith("\\end{align*}\n") else "\n"
            text += gap + "".join(words) + "\n"
        else:
            rows = (
                line + (rf" \tag{{{number}}}" if number else "")
                for line, number in _aligned(block, write)
            )
            text += "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}\n"
    return f"{_PREAMBLE}{text}\n\\end{{document}}\n" if standalone else text.lstrip()


def _aligned(block: Formulas, write: LatexWriter) -> Iterator[tuple[str, int]]:
    """Lines that meet at the relation, unless a left side is long."""
    at_relation = all(_width(write(relation.lhs)) < _MATH_WIDTH / 4 for relation, _ in block.rows)
    for relation, number in block.rows:
        skipped = len(write.pieces(relation.lhs)) if at_relation else 0
        pieces = write.pieces(relation)
        lines = [rf"&\quad {{}} {line}" for line in broken(pieces[skipped:], _MATH_WIDTH, _width)]
        lines[0] = " ".join(pieces[:skipped]) + " &" + lines[0].removeprefix(r"&\quad {} ")
        yield from ((line, number if i == len(lines) else 0) for i, line in enumerate(lines, 1))


def _width(latex: str) -> int:
    """About how many characters wide it prints. A fraction is as wide as its longer side."""
    text = re.sub(r"\\(left|right|text|mathit|,)| ", "", latex)
    text = re.sub(r"\\(?!frac)[A-Za-z]+", "x", text)
    while (inner := re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", _longer, text)) != text or (
        inner := re.sub(r"(?<!\\frac)(?<!\})\{([^{}]*)\}", r"\1", text)
    ) != text:
        text = inner
    return len(re.sub(r"\\frac|[\\{}_^]", "", text)) + len(re.findall("[-+=]", text))


def _longer(fraction: re.Match[str]) -> str:
    return max(fraction[1], fraction[2], key=len)


def _for_markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]$]", r"\\\g<0>", text).replace("<", "&lt;")


def _for_latex(text: str) -> str:
    escaped = "".join(_TEX_ESCAPES.get(c, c if ord(c) < 0x180 else "?") for c in text)
    return escaped.replace("$>$=", r"$\ge$").replace("$<$=", r"$\le$")
