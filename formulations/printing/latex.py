"""A problem as LaTeX, written in its paper's symbols."""

import re
from collections.abc import Mapping, Sequence

from ..problem.problem import Disjunction, Problem, Variable
from ..problem.support import DEEPEST, BackEnd
from .notation import NAMED_CHARACTERS, Notation, escaped

Row = tuple[str, Sequence[str]]  # what stands left of the margin, and the parts that follow it
LATEX = BackEnd("to_latex", "cannot be printed", deepest=DEEPEST)
_WIDTH = 60  # printed characters in a line, roughly


def problem_as_latex(problem: Problem, symbols: Mapping[str, str]) -> str:
    """The cost, constraints, definitions and symbols, as an `aligned` block for math mode."""
    notation = Notation(problem, symbols)
    with LATEX.reading(problem):
        rows = _objective(problem, notation)
        limits = [[notation.write(one.expr) + _label(one.name)] for one in problem.constraints]
        limits += [
            [_disjunction(notation, one, problem.used) + _label(one.name)]
            for one in problem.disjunctions
        ]
        segmented = problem.segments.variable if problem.segments else None
        domains = [
            _domain(notation, x, is_segmented=x.name == segmented) for x in problem.variables
        ]
        limits.append(_listed([domain for domain in domains if domain]))
        definitions = []
        for data in notation.named:  # the list grows as definitions mention others
            first, *rest = notation.terms(data.expr)
            definitions.append([f"{notation.symbol(data.name)} = {first}", *rest])
    legend = [
        rf"{symbol}\text{{: {escaped(name)}}}"
        for name, symbol in notation.used.items()
        if "[" not in name or name in symbols  # an entry is explained by its component
        if symbol not in (name, rf"\{name}", notation.words(name))
    ]
    legend += [rf"{sign}\text{{: {meaning}}}" for sign, meaning in notation.explained.items()]
    for title, blocks in (
        ("subject to", limits),
        ("where", definitions),
        ("with", [_listed(legend)]),
    ):
        filled = [parts for parts in blocks if parts]
        rows += [("" if i else rf"\text{{{title}}}\quad", parts) for i, parts in enumerate(filled)]
    return aligned(rows)


def for_notebook(latex: str) -> str:
    """Display math. Escapes move out of `\\text`, where MathJax would show their backslash."""

    def moved(text: re.Match[str]) -> str:
        return re.sub(r"\\[#%&_]", lambda escape: f"}}{escape[0]}\\text{{", text[0])

    for character, name in NAMED_CHARACTERS.items():  # MathJax takes these as they are
        latex = latex.replace(
            rf"\{name}{{}}", r"}\backslash\text{" if character == "\\" else character
        )
    return "$$" + re.sub(r"\\text\{(?:\\.|[^\\{}])*\}", moved, latex) + "$$"


def aligned(rows: Sequence[Row]) -> str:
    """Rows with a common margin. A long one is broken between its parts."""
    lines = []
    for left, parts in rows:
        lines.append(f"{left} {{}}& {parts[0]}".lstrip())
        width = _printed_width(parts[0])
        for part in parts[1:]:
            width += _printed_width(part)
            if width > _WIDTH:
                lines.append(f"& {{}} {part}")
                width = _printed_width(part)
            else:
                lines[-1] += f" {part}"
    return "\\begin{aligned}\n" + " \\\\[3pt]\n".join(lines) + "\n\\end{aligned}"


def _objective(problem: Problem, notation: Notation) -> list[Row]:
    over = ", ".join(map(notation.symbol, problem.names))
    sense, terms = r"\min", problem.cost_terms
    if problem.maximised:
        sense, terms = r"\max", {problem.maximised: problem.profit}
    rows: list[Row] = []
    for name, term in terms.items():
        *parts, last = notation.terms(term, leading=not rows)
        rows.append(("" if rows else rf"{sense}_{{{over}}}\quad", [*parts, last + _label(name)]))
    return rows


def _disjunction(notation: Notation, disjunction: Disjunction, used: frozenset[str]) -> str:
    """A brace with a line for each disjunct, with its indicator if that is `used` elsewhere."""
    lines = []
    for disjunct in disjunction.disjuncts:
        parts = [notation.write(relation) for relation in disjunct.relations]
        parts += [_disjunction(notation, inner, used) for inner in disjunct.disjunctions]
        if disjunct.indicator is not None and disjunct.indicator.name in used:
            parts.append(f"{notation.symbol(disjunct.indicator.name)} = 1")
        lines.append(r",\quad ".join(parts) or r"\text{no condition}")
    return r"\text{one of }\begin{cases} " + r" \\ ".join(lines) + r" \end{cases}"


def _domain(notation: Notation, variable: Variable, *, is_segmented: bool) -> str:
    text = name = notation.symbol(variable.name)
    if variable.pinned is not None:
        return f"{name} = {notation.write(variable.pinned)}"
    if lowers := list(map(notation.write, variable.lowers)):
        if len(lowers) == 2 and lowers[1] == "0" and is_segmented:  # which goes without saying
            lowers.pop()
        lower = lowers[0] if len(lowers) == 1 else notation.write(variable.lower)
        relation = "<" if variable.excludes_zero and lower == "0" else r"\le"
        text = f"{lower} {relation} {text}"
    if variable.upper is not None:
        text += rf" \le {notation.write(variable.upper)}"
    if variable.is_integer:
        return rf"{text}\text{{ whole}}"
    return "" if text == name else text


def _label(name: str) -> str:
    return rf"\qquad\text{{({escaped(name)})}}"


def _listed(items: Sequence[str]) -> list[str]:
    return [rf"{item},\quad" for item in items[:-1]] + list(items[-1:])


def _printed_width(latex: str) -> int:
    return len(re.sub(r"\\[A-Za-z]+|[\\{}_^, ]", "", latex)) + 2
