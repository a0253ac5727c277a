"""Evaluate the model's expressions exactly, with one path for each way that their tests can go."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Any, TypeVar

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef, UndefinedFunction

from ..to_sympy import normal_loss, normal_pdf, normal_quantile, normal_tail
from .domains import Domain, Power
from .facts import Contradiction, Facts
from .intervals import Interval, MaybeUndefined, enclose
from .literals import (
    ANY,
    AT_LEAST_ZERO,
    AT_MOST_ZERO,
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Literal,
    Signs,
    Unsupported,
)
from .projection import has_roots, projects_to_nothing

Item = TypeVar("Item")
# On each path an expression, or a truth value, or None where there is no value.
Outcomes = Iterator[tuple["Path", Any]]
_RELATIONS = {"<": NEGATIVE, "<=": AT_MOST_ZERO, "==": ZERO, "!=": NONZERO}
_RELATIONS |= {">": POSITIVE, ">=": AT_LEAST_ZERO}
_SMOOTH = (
    *(sympy.Tuple, sympy.Add, sympy.Mul, sympy.exp, sympy.sin, sympy.cos, sympy.atan),
    *(normal_loss, normal_pdf, normal_tail),
)


@dataclass(frozen=True)
class Path:
    """The points at which all `literals` hold."""

    facts: Facts
    literals: tuple[Literal, ...] = ()
    fixed: dict[Symbol, Expr] = field(default_factory=dict)  # put in after differentiating
    rough: frozenset[Symbol] = frozenset()  # the last expression may have no derivative in these
    unknown: frozenset[Symbol] = frozenset()  # it branches on an unknown function of these
    doubtful: bool = False  # something that was taken to have no value may have one
    box: dict[Expr, Interval] | None = None  # if it is so small that enclosures settle most signs

    def given(self, expr: Expr, signs: Signs) -> Iterator["Path"]:
        """The part of the path on which `expr` has one of `signs`, unless it plainly has none."""
        literal, facts = Literal(expr.xreplace(self.fixed), signs), self.facts.copy()
        if self.box is not None:
            with suppress(MaybeUndefined):
                if not enclose(literal.expr, self.box).signs & signs:
                    return
        try:
            facts.state(literal)
            facts.settle()
        except Contradiction:
            return
        unknown = self.unknown | in_unknown_functions(expr)
        yield replace(self, facts=facts, literals=(*self.literals, literal), unknown=unknown)

    def cases(self, expr: Expr, *classes: Signs) -> Iterator[tuple["Path", Signs]]:
        """The parts on which `expr` has the signs of each class. Together they have all three."""
        found = [(path, signs) for signs in classes for path in self.given(expr, signs)]
        yield from [(self, found[0][1])] if len(found) == 1 else found

    def test(self, expr: Expr, signs: Signs) -> Outcomes:
        """Whether `expr` has one of `signs`."""
        for path, found in self.cases(expr, signs, ANY - signs):
            yield path, found == signs

    def afresh(self) -> "Path":
        """The same points, for the next expression."""
        return replace(self, rough=frozenset(), unknown=frozenset())

    def roughened(self, expr: Expr) -> "Path":
        """The same, at a kink or an edge that moves with `expr`."""
        return replace(self, rough=self.rough | expr.free_symbols)


def in_unknown_functions(expr: sympy.Basic) -> frozenset[Symbol]:
    """The symbols in the arguments of functions that the prover does not know."""
    return frozenset(x for call in expr.atoms(AppliedUndef) for x in call.free_symbols)


def each(path: Path, items: Sequence[Item], evaluate: Callable[[Path, Item], Outcomes]) -> Outcomes:
    """The values of all the items as a tuple, or None once one has no value."""
    if not items:
        yield path, ()
        return
    for after, first in evaluate(path, items[0]):
        if first is None:
            yield after, None
            continue
        for end, others in each(after, items[1:], evaluate):
            yield end, None if others is None else (first, *others)


def connect(
    path: Path, decisive: bool, items: Sequence[Item], evaluate: Callable[[Path, Item], Outcomes]
) -> Outcomes:
    """`and`, which False decides, or `or`. One decisive part outweighs one without a value."""
    if not items:
        yield path, not decisive
        return
    for after, first in evaluate(path, items[0]):
        if first is decisive:
            yield after, decisive
            continue
        for end, rest in connect(after, decisive, items[1:], evaluate):
            yield end, None if first is None and rest is not decisive else rest


def raised(path: Path, base: Expr, exponent: Expr) -> Outcomes:
    """A real power, which a negative base has only for a whole exponent."""
    if exponent.is_Integer and exponent >= 0:
        yield path, base**exponent
    elif _is_never(path, base, ZERO if exponent.is_Integer else AT_MOST_ZERO):
        for after in path.given(base, NONZERO if exponent.is_Integer else POSITIVE):
            yield after, base**exponent
    elif exponent.is_Integer:
        for after, is_defined in path.test(base, NONZERO):
            yield after, base**exponent if is_defined else None
    else:
        for after, sign in path.cases(base, POSITIVE, ZERO, NEGATIVE):
            if sign == POSITIVE:
                yield after, base**exponent
            elif exponent.is_Rational:
                value = base**exponent if sign == ZERO and exponent > 0 else None
                yield after.roughened(base), value
            elif sign == ZERO:
                for end, rises in after.roughened(base).test(exponent, POSITIVE):
                    end = end.roughened(exponent)
                    yield (end, sympy.S.Zero) if rises else (replace(end, doubtful=True), None)
            else:
                yield replace(after, doubtful=True), None


def _is_never(path: Path, expr: Expr, signs: Signs) -> bool:
    """Whether `expr` cannot have these signs, though that is not plain.

    Each root in a condition would otherwise multiply the paths of all that follows.
    """
    if expr.is_Atom or not any(path.given(expr, signs)):
        return False
    literal = Literal(expr.xreplace(path.fixed), signs)
    near = [one for one in path.literals if one.expr.free_symbols <= literal.expr.free_symbols]
    plain = [one for one in near if not has_roots([one])]
    return _projects_to_nothing((*dict.fromkeys(plain), literal), path.facts.generators)


_projects_to_nothing = lru_cache(64)(projects_to_nothing)


def applied(path: Path, function: Any, arguments: Sequence[Expr]) -> Outcomes:
    """A SymPy function of arguments that have values."""
    first = arguments[0]
    if function is sympy.Pow:
        yield from raised(path, *arguments)
    elif function in _SMOOTH or isinstance(function, UndefinedFunction):
        yield path, function(*arguments)
    elif function in (sympy.log, normal_quantile):
        inside = first if function is sympy.log else first * (1 - first)
        for after, is_defined in path.test(inside, POSITIVE):
            yield after, function(first) if is_defined else None
    elif function in (sympy.Max, sympy.Min):
        if len(arguments) == 1:
            yield path, first
            return
        for after, sign in path.cases(first - arguments[1], POSITIVE, ZERO, NEGATIVE):
            after = after.roughened(first - arguments[1]) if sign == ZERO else after
            best = first if (sign == POSITIVE) == (function is sympy.Max) else arguments[1]
            yield from applied(after, function, [best, *arguments[2:]])
    else:
        raise Unsupported(f"there is no exact arithmetic for {function.__name__}")


def resolved(path: Path, expr: sympy.Basic) -> Outcomes:
    """An expression of the model without its branches, or the truth of one of its conditions."""
    if expr in (sympy.true, sympy.false):
        yield path, bool(expr)
    elif is_smooth(expr):
        yield path, expr
    elif isinstance(expr, sympy.Piecewise):
        yield from _chosen(path, expr.args)
    elif isinstance(expr, sympy.And | sympy.Or):
        yield from connect(path, isinstance(expr, sympy.Or), expr.args, resolved)
    elif isinstance(expr, sympy.Not):
        for after, truth in resolved(path, expr.args[0]):
            yield after, None if truth is None else not truth
    elif isinstance(expr, sympy.ITE):
        yield from resolved(path, expr.to_nnf(simplify=False))
    else:
        for after, parts in each(path, expr.args, resolved):
            if parts is None:
                yield after, None
            elif expr.is_Relational:
                gap = parts[0] - parts[1]
                for end, sign in after.cases(gap, POSITIVE, ZERO, NEGATIVE):
                    yield (
                        end.roughened(gap) if sign == ZERO else end,
                        sign <= _RELATIONS[expr.rel_op],
                    )
            elif not parts:
                raise Unsupported(f"the model holds {expr}")
            else:
                yield from applied(after, expr.func, parts)


def within(path: Path, domain: Domain, expr: Expr) -> Outcomes:
    """`resolved`, for an expression that has a value only in `domain`."""
    for after, found in each(path, domain, _power):
        yield from [(after, None)] if found is None else resolved(after, expr)


def _power(path: Path, power: Power) -> Outcomes:
    for after, applies in resolved(path, power.where):
        if applies is None:
            yield replace(after, doubtful=True), None
        elif not applies:
            yield after, sympy.S.One
        else:
            for end, parts in each(after, [power.base, power.exponent], resolved):
                yield from [(end, None)] if parts is None else raised(end, *parts)


def _chosen(path: Path, pairs: Sequence[sympy.Basic]) -> Outcomes:
    for after, truth in resolved(path, pairs[0].cond) if pairs else [(path, None)]:
        if truth is None:  # the solver may still take one of the sides there
            yield replace(after, doubtful=True), None
        else:
            yield from resolved(after, pairs[0].expr) if truth else _chosen(after, pairs[1:])


@lru_cache(20_000)
def is_smooth(expr: sympy.Basic) -> bool:
    """Whether it is smooth everywhere."""
    if expr.is_Pow:
        return bool(expr.exp.is_Integer and expr.exp >= 0 and is_smooth(expr.base))
    if expr.func in _SMOOTH:
        return all(map(is_smooth, expr.args))
    return bool(expr.is_Symbol or expr.is_Rational or expr in (sympy.pi, sympy.E))


@lru_cache(4096)
def slope(expr: Expr, *variables: Symbol) -> Expr:
    """A partial derivative of an expression without branches."""
    derivative = reduce(sympy.diff, variables, expr)
    for unknown in derivative.atoms(sympy.Derivative):
        raise Unsupported(f"there is no exact arithmetic for {unknown.expr.func.__name__}")
    return derivative


def determinant(rows: Sequence[list[Expr]]) -> Expr:
    """Expanded by its first row."""
    if not rows:
        return sympy.S.One
    return sympy.Add(
        *(
            (-1) ** j * entry * determinant([row[:j] + row[j + 1 :] for row in rows[1:]])
            for j, entry in enumerate(rows[0])
            if entry != 0
        )
    )
