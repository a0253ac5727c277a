"""Evaluate a formula exactly, on every path. No tolerance makes two sides of a test equal."""

import ast
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import sympy
from sympy import Expr

from ....formulations.problem.functions import SPELLINGS, Function
from ..to_sympy import SYMPY_FUNCTIONS, normal_quantile, normal_tail
from .domains import EXACT_FUNCTIONS, domain_of
from .literals import (
    ANY,
    AT_LEAST_ZERO,
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Signs,
    Unsupported,
    product,
)
from .model import ExactModel
from .parsed import SIGNS, Parsed, spelled
from .paths import Outcomes, Path, applied, connect, determinant, each, raised, slope, within
from .responses import response

Matrix = list[list[Expr]]


class Evaluator:
    """Evaluates formulas in the model's names. `notable` collects parts whose zeros matter."""

    def __init__(self, model: ExactModel) -> None:
        self._model, self.names, self._domains = model, model.names, model.domains
        self.notable: dict[Expr, None] = {}

    def __call__(self, path: Path, formula: Parsed) -> Outcomes:
        """Its value on each path."""
        return self._node(formula, path, formula.tree)

    def _node(self, formula: Parsed, path: Path, node: ast.expr) -> Outcomes:
        part = partial(self._node, formula)
        match node:
            case ast.Constant(value=bool() as truth):
                yield path, truth
            case ast.Constant(value=number):
                digits = str(ast.get_source_segment(formula.source, node)).replace("_", "")
                yield path, sympy.Rational(Fraction(number if isinstance(number, int) else digits))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                if (name := spelled(node)) in formula.helpers:
                    yield from self(path, formula.helpers[name])
                elif name == "pi" and name not in formula.names:
                    yield path, sympy.pi
                else:
                    yield from self._derivatives(path, name, [], lambda function: function)
            case ast.BoolOp():
                yield from connect(path, isinstance(node.op, ast.Or), node.values, part)
            case ast.Compare():
                links = list(
                    zip([node.left, *node.comparators], node.comparators, node.ops, strict=False)
                )
                yield from connect(path, False, links, partial(self._link, formula))
            case ast.IfExp():
                for after, truth in part(path, node.test):
                    chosen = node.body if truth else node.orelse
                    yield from [(after, None)] if truth is None else part(after, chosen)
            case ast.Call(func=ast.Name(id="diff" | "minor" | "convex" | "concave" as name)):
                yield from self._calculus(path, name, *map(spelled, node.args))
            case ast.Call(func=ast.Name(id="response")):
                of, parameter = map(spelled, node.args)
                self._require(of, [parameter])
                yield from response(path, self._model, of, self.names[parameter])
            case _:
                for after, values in each(path, _operands(node), part):
                    yield from [(after, None)] if values is None else self._op(after, node, *values)

    def _op(self, path: Path, node: ast.expr, *values: Expr) -> Outcomes:
        first, last = values[0], values[-1]
        match node:
            case ast.UnaryOp(op=ast.Not()):
                yield path, not first
            case ast.UnaryOp():
                yield path, -first if isinstance(node.op, ast.USub) else first
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                yield path, first + last if isinstance(node.op, ast.Add) else first - last
            case ast.BinOp(op=ast.Mult()):
                yield path, first * last
            case ast.BinOp(op=ast.Div()):
                self.notable[last] = None
                for after, inverse in raised(path, last, sympy.S.NegativeOne):
                    yield after, None if inverse is None else first * inverse
            case ast.BinOp(op=ast.Pow()):
                self.notable[first] = None
                yield from raised(path, first, last)
            case ast.Call(func=ast.Name(id=name)) if hasattr(EXACT_FUNCTIONS, SPELLINGS[name].name):
                yield from self._call(path, SPELLINGS[name], values)
            case _:
                raise Unsupported(f"there is no exact arithmetic for {ast.unparse(node)[:40]}")

    def _call(self, path: Path, function: Function, values: Sequence[Expr]) -> Outcomes:
        first = values[0]
        if function.name == "sqrt":
            yield from raised(path, first, sympy.S.Half)
        elif function.name == "abs":
            for after, is_plus in path.test(first, AT_LEAST_ZERO):
                yield after, first if is_plus else -first
        elif function.arguments is None:
            yield from applied(path, SYMPY_FUNCTIONS[function.name], values)
        else:
            domain = tuple(domain_of(function, first))
            if not domain:
                self.notable[first] = None
            value = getattr(EXACT_FUNCTIONS, function.name)(first)
            for after, found in each(path, domain, lambda at, power: raised(at, *power[:2])):
                yield after, None if found is None else value

    def _link(self, formula: Parsed, path: Path, link: tuple[ast.expr, ...]) -> Outcomes:
        for after, sides in each(path, link[:2], partial(self._node, formula)):
            signs = frozenset(SIGNS[type(link[2])])
            yield from (
                [(after, None)] if sides is None else compared(after, sides[0], sides[1], signs)
            )

    def _require(self, of: str, wrt: Sequence[str]) -> None:
        for name in (of, *wrt):
            if name not in self.names or (name in wrt and not self.names[name].is_Symbol):
                raise Unsupported(f"the model has no formula for {name}")

    def _derivatives(
        self, path: Path, of: str, wrt: Sequence[str], take: Callable[[Expr], object]
    ) -> Outcomes:
        """`take` of a function of the model, where that has derivatives in `wrt`."""
        self._require(of, wrt)
        for after, function in within(path.afresh(), self._domains.get(of, ()), self.names[of]):
            for name in (name for name in wrt if self.names[name] in after.unknown):
                raise Unsupported(f"{of} branches on a function of {name} with no exact arithmetic")
            if function is None:  # unlike an edge, this is no place that a claim may pass over
                yield replace(after, doubtful=True), None
            elif any(self.names[name] in after.rough for name in wrt):
                yield after, None
            else:
                yield after, sympy.sympify(take(function)).xreplace(after.fixed)

    def _calculus(self, path: Path, name: str, of: str, *wrt: str) -> Outcomes:
        def take(function: Expr) -> Expr:
            xs = [self.names[variable] for variable in wrt]
            if name == "diff":
                return slope(function, *sorted(xs, key=str))
            side = -1 if name == "concave" else 1
            return sympy.Tuple(
                *(
                    sympy.Tuple(*(side * slope(function, *sorted((x, y), key=str)) for y in xs))
                    for x in xs
                )
            )

        for after, found in self._derivatives(path, of, wrt, take):
            if found is None or name == "diff":
                yield after, found
            elif name == "minor":
                yield after, determinant([list(row) for row in found])
            else:
                yield from _is_semidefinite(after, [list(row) for row in found])


def compared(path: Path, left: Expr, right: Expr, signs: Signs) -> Outcomes:
    """Whether `left - right` has one of `signs`. A quantile or a power is undone if it can be."""
    gap = left - right
    if len(quantiles := gap.atoms(normal_quantile)) == 1:
        (quantile,), z = quantiles, sympy.Dummy()
        line = gap.xreplace({quantile: z})
        if not (rise := line.diff(z)).has(z) and line.is_polynomial(z):
            for after, side in path.cases(rise, POSITIVE, NEGATIVE, ZERO):
                if side == ZERO:
                    yield from after.test(gap, signs)
                else:
                    below = 1 - normal_tail(-line.xreplace({z: 0}) / rise)
                    yield from after.test(quantile.args[0] - below, product(signs, side))
            return
    if signs in (ZERO, NONZERO) and right.is_Pow and not right.exp.is_Rational and left.is_Symbol:
        for after, is_plain in connect(path, False, [left, right.exp**2], _is_positive):
            undone = left ** (1 / right.exp) - right.base
            yield from after.test(undone if is_plain else gap, signs)
        return
    yield from path.test(gap, signs)


def _is_positive(path: Path, expr: Expr) -> Outcomes:
    return path.test(expr, POSITIVE)


def _operands(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def _is_semidefinite(path: Path, rows: Matrix) -> Outcomes:
    """By symmetric elimination: no pivot is negative, and one that is 0 has a row of zeros."""
    if not rows:
        yield path, True
        return
    if any(not list(path.given(row[i], ANY - NEGATIVE)) for i, row in enumerate(rows)):
        yield path, False
        return
    (pivot, *edge), rest = rows[0], [row[1:] for row in rows[1:]]
    if not any(edge):
        for after, holds in path.test(pivot, AT_LEAST_ZERO):
            yield from _is_semidefinite(after, rest) if holds else [(after, False)]
        return
    for after, sign in path.cases(pivot, NEGATIVE, POSITIVE, ZERO):
        if sign == POSITIVE:
            inner = [
                [entry - edge[i] * edge[j] / pivot for j, entry in enumerate(row)]
                for i, row in enumerate(rest)
            ]
            yield from _is_semidefinite(after, inner)
        elif sign == NEGATIVE:
            yield after, False
        else:
            for end, flat in connect(after, False, edge, lambda p, entry: p.test(entry, ZERO)):
                yield from _is_semidefinite(end, rest) if flat else [(end, False)]
