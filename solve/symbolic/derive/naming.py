"""Give names to the parts of formulas that repeat or are long, as a paper would."""

from collections import Counter
from collections.abc import Container, Iterator, Mapping, Sequence

import sympy
from sympy import Expr, Symbol

from .algebra.polynomials import size
from .algebra.tidy import Part, plain
from .case import Case
from .problem import SymbolicProblem
from .statement import in_order

_REPEATED = 6  # the least size of a part that is named for occurring twice in one case
_OFTEN = 4  # and for occurring more than three times
_SHARED = 9  # and for occurring in several cases
_LONG = 32  # the size of a term that does not fit a line


def name_parts(
    problems: Sequence[SymbolicProblem], cases: Sequence[Case]
) -> tuple[list[str], list[dict[str, Expr]]]:
    """Rewrite `cases` in place. One name means the same in all of them.

    Returns the new names, and each region's cost terms as `term 0` and so on, after their parts.
    """
    hidden = {name for problem in problems for name in problem.named}
    costs = [
        Case((), {f"term {i}": plain(term) for i, term in enumerate(problem.terms.values())})
        for problem in problems
    ]
    cases = [*costs, *cases]
    parts: dict[Symbol, Expr] = {}

    def shown(case: Case) -> list[sympy.Basic]:
        skipped = hidden if case.shortened else hidden | {"cost"}
        found = [e for name, e in case.formulas.items() if name not in skipped]
        return found + [side for r in (*case.equations, *case.conditions) for side in r.args]

    def replace(changes: dict[Expr, Expr]) -> None:
        for case in cases:
            _rewrite(case, changes, hidden if case.shortened else hidden | {"cost"})
        parts.update({x: e.xreplace(changes) for x, e in parts.items() if e not in changes})

    marks: dict[Expr, Expr] = {}
    for case in cases:
        for part, times in Counter(p for e in shown(case) for p in _inside(e, Part)).items():
            is_long = size(part.args[0]) > (_REPEATED if times > 1 else _LONG // 2)
            if is_long and not marks.get(part, part).is_Symbol:
                marks[part] = Symbol(f"part {len(parts)}")
                parts[marks[part]] = part.args[0]
            marks.setdefault(part, part.args[0])
    replace(marks | {expr: x for x, expr in parts.items()})
    while (best := _worth_a_name([*map(shown, cases)], list(parts.values()))) is not None:
        parts[x := Symbol(f"part {len(parts)}")] = best
        replace({best: x})
    for x in [x for x in parts if size(parts[x]) < _OFTEN]:  # other names have made it short
        replace({x: parts.pop(x)})
    return _number(problems[0], cases, parts), [cost.formulas for cost in costs]


def _worth_a_name(cases: list[list[sympy.Basic]], parts: list[Expr]) -> Expr | None:
    kinds = (sympy.Add, sympy.exp)
    in_parts = Counter(p for e in parts for p in _inside(e, kinds))
    counts = [Counter(p for e in case for p in _inside(e, kinds)) for case in cases]
    distinct = dict.fromkeys([*(e for case in cases for e in case), *parts])
    savings = {}
    for part, times in Counter(p for e in distinct for p in _inside(e, kinds)).items():
        within = max(count[part] for count in counts) + in_parts[part]
        least = _SHARED if within < 2 else _REPEATED if within < 4 else _OFTEN
        if part not in parts and times > 1 and size(part) >= least:
            savings[part] = (times - 1) * size(part)
    if savings:
        return max(savings, key=lambda part: savings[part])
    for term in (term for e in distinct for term in sympy.Add.make_args(e)):
        sums = [p for p in _inside(term, sympy.Add) if size(p) >= _REPEATED and p not in parts]
        if size(term) > _LONG and sums:
            return max(sums, key=lambda p: (size(p) <= size(term) - _REPEATED, size(p)))
    return None


def _inside(expr: sympy.Basic, kinds: type | tuple[type, ...]) -> Iterator[Expr]:
    for arg in expr.args:
        yield from _inside(arg, kinds)
        if isinstance(arg, kinds):
            yield arg


def _number(
    problem: SymbolicProblem, cases: Sequence[Case], parts: dict[Symbol, Expr]
) -> list[str]:
    """Number the parts in the order of their use, and add to each case those that it needs."""
    letter = free_symbol(problem, "G H J U W Z Y X")
    final: dict[Symbol, Symbol] = {}
    for case in cases:
        formulas = {Symbol(name): e for name, e in case.formulas.items()}
        uses = [*formulas.values(), *case.equations, *case.conditions]
        for expr in uses:  # the list grows as parts use others
            for x in (x for x in parts if x in expr.free_symbols and x not in formulas):
                formulas[x] = parts[x]
                uses.append(parts[x])
        order = list(in_order(formulas))
        for x in (x for x in order if x in parts):
            final.setdefault(x, Symbol(f"{letter}_{len(final) + 1}"))
        case.formulas = {final.get(x, x).name: formulas[x] for x in order}
        _rewrite(case, final)
    problem.symbols |= {x.name: f"{letter}_{{{i}}}" for i, x in enumerate(final.values(), 1)}
    return [x.name for x in final.values()]


def free_symbol(problem: SymbolicProblem, choices: str) -> str:
    """The first of these LaTeX symbols that the model does not use, even with a subscript."""
    taken = {text.partition("_")[0] for text in (*problem.symbols.values(), *problem.symbols)}
    return next((symbol for symbol in choices.split() if symbol not in taken), r"\Omega")


def _rewrite(case: Case, changes: Mapping[Expr, Expr], skipped: Container[str] = ()) -> None:
    case.formulas = {
        n: e if n in skipped else e.xreplace(changes) for n, e in case.formulas.items()
    }
    case.equations, case.conditions = (
        tuple(type(r)(*(side.xreplace(changes) for side in r.args), evaluate=False) for r in each)
        for each in (case.equations, case.conditions)
    )
