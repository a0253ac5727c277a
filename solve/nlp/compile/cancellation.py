"""Keep the digits of sums whose terms cancel, and count those that are lost all the same.

`exp(x) - 1 - x` is the stock of an item that deteriorates slowly. As written it has no correct
digit at x = 1e-8. `careful_sum` puts a Taylor series for each exp, log(1 + x), cos and the like,
and collects like terms, so that what cancels does so exactly. `rounding_error` is a running error
bound (Higham, "Accuracy and Stability of Numerical Algorithms", 2002, section 3.3).
"""

import math
import sys
from collections import Counter
from collections.abc import Callable
from functools import cache, reduce

import casadi as ca

from .kernel import SX

Monomial = frozenset[tuple[int, int]]  # the key of each factor, and its power
Polynomial = dict[Monomial, float]

_EPSILON = sys.float_info.epsilon
_SMALL = 0.03  # the series serves arguments below this, and the plain sum all others
_DEGREE = 13
_LEADING = 4  # terms of lower degree than this can cancel; the rest of a series is one factor
_MOST_TERMS, _MOST_DEPTH, _MOST_MONOMIALS = 8, 8, 64
_ONE: Monomial = frozenset()
_TAYLOR: dict[int, Callable[[int], float]] = {  # the coefficient of each power
    ca.OP_EXP: lambda k: 1 / math.factorial(k),
    ca.OP_EXPM1: lambda k: (k > 0) / math.factorial(k),
    ca.OP_LOG1P: lambda k: -((-1) ** k) / k if k else 0,
    ca.OP_COS: lambda k: (1, 0, -1, 0)[k % 4] / math.factorial(k),
    ca.OP_SIN: lambda k: (0, 1, 0, -1)[k % 4] / math.factorial(k),
    ca.OP_COSH: lambda k: (1 - k % 2) / math.factorial(k),
    ca.OP_SINH: lambda k: k % 2 / math.factorial(k),
}


def careful_sum(terms: list[SX]) -> SX:
    """The sum of `terms`, in a form that keeps its digits where a series' first terms cancel."""
    if len(terms) == 2:
        for one, other in (terms, terms[::-1]):
            if one.is_minus_one() and other.is_op(ca.OP_EXP):
                return ca.expm1(other.dep())
            if one.is_one() and other.is_op(ca.OP_NEG) and other.dep().is_op(ca.OP_EXP):
                return -ca.expm1(other.dep().dep())
    plain = ca.sum1(ca.vertcat(ca.SX(0), *terms))
    if len(terms) > _MOST_TERMS or not _has_series(plain, _MOST_DEPTH + len(terms)):
        return plain
    expansion = _Expansion()
    parts = [expansion.of(term, _MOST_DEPTH) for term in terms]
    total = reduce(_plus, parts)
    if all(monomial in total for part in parts for monomial in part) or not expansion.arguments:
        return plain
    small = ca.mmax(ca.fabs(ca.vertcat(*expansion.arguments))) < _SMALL
    return ca.if_else(small, expansion.written_out(total), plain)


def careful_log(x: SX) -> SX:
    """The logarithm, which for 1 + x keeps the digits of a small x."""
    small = _less_one(ca.SX(x))
    return ca.log(x) if small is None else ca.log1p(small)


def _has_series(node: SX, depth: int) -> bool:
    if node.op() in _TAYLOR:
        return True
    return depth > 0 and any(_has_series(node.dep(i), depth - 1) for i in range(node.n_dep()))


class _Expansion:
    """Expressions as polynomials, with negative powers too, in factors that are left whole."""

    def __init__(self) -> None:
        self.factors: list[SX] = []
        self.arguments: list[SX] = []  # of the series that were used

    def of(self, node: SX, depth: int) -> Polynomial:
        if node.is_constant():
            return {_ONE: float(node)}
        op, operands = node.op(), [node.dep(i) for i in range(node.n_dep())]
        if op in _TAYLOR and depth:
            return self._series(_TAYLOR[op], operands[0])
        is_sum = op in (ca.OP_ADD, ca.OP_SUB)
        # Any other sum stays whole: multiplied out, (T - t)**2 would cancel where T is near t.
        opens = is_sum and (_less_one(node) is not None or _has_series(node, depth))
        if depth and (opens or op in _PRODUCTS):
            first, *rest = (self.of(operand, depth - 1) for operand in operands)
            found = (_SUMS if is_sum else _PRODUCTS)[op](first, *rest)
            if found is not None and len(found) <= _MOST_MONOMIALS:
                return found
        return self._whole(node)

    def written_out(self, polynomial: Polynomial) -> SX:
        products = (
            math.prod((self.factors[key] ** power for key, power in sorted(monomial)), start=number)
            for monomial, number in polynomial.items()
        )
        return sum(products, ca.SX(0))

    def _series(self, coefficient: Callable[[int], float], argument: SX) -> Polynomial:
        self.arguments.append(argument)
        x = self.of(argument, 0 if _has_series(argument, _MOST_DEPTH) else _MOST_DEPTH)
        near = ca.fmin(ca.fmax(argument, -1), 1)  # where the series is not used, it stays finite
        rest = ca.SX(0)
        for k in range(_DEGREE, _LEADING - 1, -1):
            rest = rest * near + coefficient(k)
        self.factors.append(rest)
        total = {frozenset({(len(self.factors) - 1, 1)}): 1.0}
        for k in reversed(range(_LEADING)):
            total = _plus(_times(total, x), {_ONE: coefficient(k)})
        return total

    def _whole(self, node: SX) -> Polynomial:
        same = (i for i, other in enumerate(self.factors) if ca.is_equal(node, other, _MOST_DEPTH))
        if (key := next(same, len(self.factors))) == len(self.factors):
            self.factors.append(node)
        return {frozenset({(key, 1)}): 1.0}


def _less_one(node: SX) -> SX | None:
    """x, if the node is 1 + x."""
    if node.is_op(ca.OP_ADD):
        for one, other in ((node.dep(0), node.dep(1)), (node.dep(1), node.dep(0))):
            if one.is_one():
                return other
    return -node.dep(1) if node.is_op(ca.OP_SUB) and node.dep(0).is_one() else None


def _plus(first: Polynomial, second: Polynomial) -> Polynomial:
    """Coefficients that differ only by rounding, as 1 and 3 * (1 / 3) may, cancel."""
    total = {m: first.get(m, 0) + second.get(m, 0) for m in first | second}
    return {m: c for m, c in total.items() if not abs(c) <= 4 * _EPSILON * abs(first.get(m, 0))}


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for one, number in first.items():
        part = {}
        for other, factor in second.items():
            powers = Counter(dict(one))
            powers.update(dict(other))
            part[frozenset(item for item in powers.items() if item[1])] = number * factor
        total = _plus(total, part)
    return total


def _over(top: Polynomial, bottom: Polynomial) -> Polynomial | None:
    if len(bottom) != 1 or 0 in bottom.values():
        return None
    ((monomial, number),) = bottom.items()
    return _times(top, {frozenset((key, -power) for key, power in monomial): 1 / number})


_SUMS: dict[int, Callable[..., Polynomial | None]] = {
    ca.OP_ADD: _plus,
    ca.OP_SUB: lambda a, b: _plus(a, _times(b, {_ONE: -1})),
}
_PRODUCTS: dict[int, Callable[..., Polynomial | None]] = {
    ca.OP_MUL: _times,
    ca.OP_DIV: _over,
    ca.OP_NEG: lambda a: _times(a, {_ONE: -1}),
    ca.OP_TWICE: lambda a: _times(a, {_ONE: 2}),
    ca.OP_SQ: lambda a: _times(a, a),
    ca.OP_INV: lambda a: _over({_ONE: 1}, a),
}


def rounding_error(expressions: list[SX]) -> list[SX]:
    """To first order, the most by which rounding can change each. Symbols count as exact."""
    errors: dict[int, SX] = {}
    pending = list(expressions)
    while pending:
        node = pending[-1]
        if node.element_hash() in errors:
            pending.pop()
            continue
        op = node.op()
        opaque = node.is_leaf() or op < 0 or op == ca.OP_CALL
        operands = [] if opaque else [node.dep(i) for i in range(node.n_dep())]
        if unknown := [part for part in operands if part.element_hash() not in errors]:
            pending += unknown
            continue
        error = ca.SX(0) if node.is_leaf() else _EPSILON / 2 * ca.fabs(node)
        inherited = [errors[part.element_hash()] for part in operands]
        if op == ca.OP_IF_ELSE_ZERO:
            error = ca.if_else(operands[0], inherited[1], 0)
        elif any(not part.is_zero() for part in inherited):
            partials = _partials(op, len(operands)).call(operands)
            for partial, part in zip(partials, inherited, strict=True):
                error += ca.if_else(part, ca.fabs(partial) * part, 0)  # it may be infinite at 0
        errors[node.element_hash()] = error
    return [errors[expression.element_hash()] for expression in expressions]


@cache
def _partials(op: int, count: int) -> ca.Function:
    operands = [ca.SX.sym("operand") for _ in range(count)]
    result = ca.SX.unary(op, *operands) if count == 1 else ca.SX.binary(op, *operands)
    return ca.Function("partials", operands, [ca.densify(ca.jacobian(result, x)) for x in operands])
