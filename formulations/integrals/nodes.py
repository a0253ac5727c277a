"""The nodes for an integral and for its variable, and the value that Pyomo gets for one."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric

from ...data.schema import Array
from ..declarations import Expr, Node
from ..known_function import KnownCall
from ..pyomo_internals import CallExpression, applied
from ..traversal import is_operation, nodes
from .quadrature import centre_of, halves, integrate, is_infinite

_ON_ARRAYS = {name: getattr(np, name) for name in ("exp", "log", "sqrt", "sin", "cos", "tanh")}


class Named(NamedTuple):
    """What Pyomo calls a node."""

    name: str


class IntegrationVariable(CallExpression):
    """It is an operation without arguments, so that no reader takes it for a Var or a Param."""

    __slots__ = ()

    def _apply_operation(self, result: Sequence[float]) -> float:
        return math.nan  # it has values only inside its integral

    def _to_string(self, values: Sequence[str], verbose: bool, smap: object) -> str:
        return self.getname()

    def is_in(self, expr: Expr) -> bool:
        return any(node is self for node in nodes([expr], named=False))


class Line(NamedTuple):
    """A sum in an integrand that is slope * t + offset. Its peaks and poles lie where one is 0."""

    node: Node
    slope: Expr
    offset: Expr


class Integral(CallExpression):
    """Its arguments are its variable, the lower and the upper limit, and the integrand."""

    __slots__ = ()

    @property
    def variable(self) -> IntegrationVariable:
        return cast(IntegrationVariable, self.args[0])

    def _apply_operation(self, result: Sequence[float]) -> float:
        if math.isnan(result[1]) or math.isnan(result[2]) or self.outer_variables():
            return math.nan
        with np.errstate(all="ignore"):
            return float(_integrated(self, {}, 1)[0])

    def outer_variables(self) -> list[IntegrationVariable]:
        """Those in it that belong to integrals around it."""
        inside = list(nodes([self], named=False))
        own = {id(node.variable) for node in inside if isinstance(node, Integral)}
        return [n for n in inside if isinstance(n, IntegrationVariable) and id(n) not in own]

    def lines(self) -> list[Line]:
        """The outermost sums in the integrand that are linear in the variable."""
        t, integrand = self.variable, self.args[3]
        inner = [n.variable for n in nodes([integrand], named=False) if isinstance(n, Integral)]

        def among(node: Node) -> Iterator[Line]:
            if not t.is_in(node):
                return
            is_sum = isinstance(node, numeric.SumExpression)
            line = linear(node, t) if is_sum and not any(u.is_in(node) for u in inner) else None
            if line is not None:
                yield Line(node, *line)
            else:
                for arg in node.args:
                    yield from among(arg)

        return list({id(line.node): line for line in among(integrand)}.values())


def linear(expr: Node, t: IntegrationVariable) -> tuple[Expr, Expr] | None:
    """The slope and the offset of an expression, if its form shows it linear in t."""
    if expr is t or not t.is_in(expr):
        return (1, 0) if expr is t else (0, expr)
    parts = [part for arg in expr.args if (part := linear(arg, t)) is not None]
    if len(parts) < len(expr.args):
        return None
    if isinstance(expr, numeric.SumExpression):
        return sum(slope for slope, _ in parts), sum(offset for _, offset in parts)
    if isinstance(expr, numeric.NegationExpression):
        return -parts[0][0], -parts[0][1]
    if isinstance(expr, numeric.DivisionExpression) and not t.is_in(expr.args[1]):
        return parts[0][0] / expr.args[1], parts[0][1] / expr.args[1]
    if isinstance(expr, numeric.ProductExpression):
        for factor, (slope, offset) in zip(expr.args, parts[::-1], strict=True):
            if not t.is_in(factor):
                return factor * slope, factor * offset
    return None


def _integrated(integral: Integral, known: Mapping[int, Array], count: int) -> Array:
    """`known` has, by id, an array of `count` values for the nodes that outer integrals set."""
    t, lower, upper, integrand = integral.args
    lines = integral.lines()

    def integrands(s: Array, item: Array) -> Array:
        outer = {key: values[item] for key, values in known.items()}

        def value(expr: Expr) -> Array | float:
            return expr if is_infinite(expr) else _value(expr, outer, len(s))

        values = [(value(line.slope), value(line.offset)) for line in lines]
        centres = [centre_of(*line, np.where) for line in values]
        found = []
        for half in halves(value(lower), value(upper), centres, s, np):
            here = outer | {id(t): half.end + half.distance}
            for line, (slope, offset) in zip(lines, values, strict=True):
                here[id(line.node)] = half.along(slope, offset, np.where)
            term = half.stretch * _value(integrand, here, len(s))
            found.append(np.where(half.stretch == 0, 0, term))
        return np.array([found])

    return integrate(integrands, _value(lower, known, count) != _value(upper, known, count))[0]


def _value(expr: Node, known: Mapping[int, Array], count: int) -> Array:
    if id(expr) in known:
        return known[id(expr)]
    if not is_operation(expr) or not any(id(node) in known for node in nodes([expr], named=False)):
        return np.full(count, float(pyo.value(expr)))
    if isinstance(expr, Integral):
        return _integrated(expr, known, count)
    arguments = [_value(arg, known, count) for arg in expr.args]
    if isinstance(expr, KnownCall):
        return expr.function.at((), *arguments)
    if not isinstance(expr, numeric.UnaryFunctionExpression):
        return applied(expr, arguments)
    if expr.getname() in _ON_ARRAYS:
        return _ON_ARRAYS[expr.getname()](*arguments)
    return np.array([_at_number(expr, x) for x in arguments[0].tolist()])


def _at_number(function: Node, x: float) -> float:
    try:
        return applied(function, [x])
    except (ArithmeticError, ValueError):
        return math.nan
