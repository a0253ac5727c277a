"""SymPy expressions evaluated on arrays."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce

import numpy as np
import sympy
from scipy.integrate import tanhsinh
from sympy import Expr

from .....data.schema import Array
from .....formulations.problem.functions import FUNCTIONS

_WRONG_WAY = 1e-10  # by which the sides of an inequality may be the wrong way round, relatively
ROUNDING = 1e-14  # of an expression's magnitude: the most that floating point changes its value
_LEVELS, _SHARP, _ROUGH = 5, 1e-13, 1e-9  # of a quadrature: the error that it seeks, and accepts
_AT_ONCE = 4000  # integrals
_DIFFERENCE = 1e-8  # of an argument's magnitude, for the slope of a function
_RELATIONS: dict[str, Callable[[Array, Array], Array]] = {
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    ">=": np.greater_equal,
    ">": np.greater,
}


class IfNegative(sympy.Function):
    """Of two forms of one value, the first where a test is negative and that form has a value."""


class Values(dict[str, Array]):
    """Arrays by name. A name that has a formula is worked out when it is first needed."""

    def __init__(self, known: Mapping[str, Array], formulas: Mapping[str, Expr]) -> None:
        super().__init__(known)
        self._formulas = formulas

    def __missing__(self, name: str) -> Array:
        self[name] = self.of(self._formulas[name])
        return self[name]

    def of(self, expr: Expr) -> Array:
        """The value of an expression; NaN where it is not real."""
        if expr.is_Symbol:
            return self[expr.name]
        if expr.is_Atom:
            return np.array(float(expr) if expr.is_extended_real else np.nan)
        if _is_known(expr):
            return _applied(expr, [self.of(arg) for arg in expr.args])
        if isinstance(expr, sympy.Integral):
            return self._integrated(expr)
        symbols, function = _compiled(expr)
        return np.asarray(function(*(self[symbol.name] for symbol in symbols)), float)

    def _integrated(self, integral: sympy.Integral) -> Array:
        """By SciPy's quadrature, not the model's. NaN where it does not converge."""
        *inner, (t, lower, upper) = integral.limits
        integrand = sympy.Integral(integral.function, *inner) if inner else integral.function
        names = [symbol.name for symbol in integrand.free_symbols - {t}]

        def at(points: Array, *others: Array) -> Array:
            values = Values({t.name: points, **dict(zip(names, others, strict=True))}, {})
            return values.of(integrand) + np.zeros_like(points)

        given = np.broadcast_arrays(self.of(lower), self.of(upper), *(self[name] for name in names))
        flat, parts = np.array(given, float).reshape(len(given), -1), []
        for low, high, *others in np.array_split(flat, flat.shape[1] // _AT_ONCE + 1, axis=1):
            found = tanhsinh(
                at, low, high, args=tuple(others), maxlevel=_LEVELS, rtol=_SHARP, atol=1e-300
            )
            is_sharp = found.success | (found.error <= _ROUGH * np.abs(found.integral))
            parts.append(np.where(is_sharp, found.integral, np.nan))
        return np.concatenate(parts).reshape(given[0].shape)

    def measured(self, expr: Expr) -> tuple[Array, Array]:
        """An expression's value, and the magnitude that it would have if nothing in it cancelled.

        That is its running error bound (Higham, Accuracy and Stability of Numerical Algorithms,
        section 3.3), over the unit roundoff.
        """
        if expr.is_Atom or not _is_known(expr):
            return (value := self.of(expr)), np.abs(value)
        args, sizes = map(list, zip(*map(self.measured, expr.args), strict=True))
        value = _applied(expr, args)
        if expr.is_Add:
            return value, reduce(operator.add, sizes)
        if isinstance(expr, IfNegative):
            return value, np.where(value == args[1], sizes[1], sizes[2])
        magnitude = np.abs(value)
        for i, arg in enumerate(expr.args):
            if not arg.is_Number and not (expr.is_Mul and arg.is_Atom):
                moved = [*args[:i], args[i] + _DIFFERENCE * sizes[i], *args[i + 1 :]]
                change = np.abs(_applied(expr, moved) - value) / _DIFFERENCE
                magnitude = magnitude + np.where(np.isfinite(change), change, 0)
        return value, magnitude

    def definition(self, expr: Expr) -> Expr:
        """The formula of a name that has one. Anything else is its own definition."""
        return self._formulas.get(expr.name, expr) if expr.is_Symbol else expr

    def is_zero(self, expr: Expr) -> Array:
        """Where an expression is 0 but for rounding."""
        value, magnitude = self.measured(expr)
        return np.isfinite(value) & (np.abs(value) <= ROUNDING * magnitude)

    def holds(self, relation: sympy.Rel) -> Array:
        """Where a relation is true. An inequality is given the benefit of rounding."""
        left, right = self.of(relation.lhs), self.of(relation.rhs)
        if relation.rel_op in ("==", "!="):
            return (left == right) == (relation.rel_op == "==")
        margin = left - right if relation.rel_op in (">", ">=") else right - left
        margin = margin + _WRONG_WAY * np.fmin(np.abs(left), np.abs(right))
        if "=" not in relation.rel_op:
            return margin > 0
        if relation.rhs == 0 and (margin < 0).any():  # the other side alone gives no scale
            return (margin >= 0) | self.is_zero(self.definition(relation.lhs))
        return margin >= 0

    def meets(self, condition: sympy.Basic) -> Array:
        """Where relations that are joined by And and Or are true, with no benefit of rounding."""
        if isinstance(condition, sympy.And | sympy.Or):
            join = np.logical_and if isinstance(condition, sympy.And) else np.logical_or
            return reduce(join, map(self.meets, condition.args))
        if not condition.is_Relational:
            return np.array(bool(condition))
        return _RELATIONS[condition.rel_op](self.of(condition.lhs), self.of(condition.rhs))

    def breaks(self, relation: sympy.Rel) -> Array:
        """Where a relation is false, and not just without a finite value."""
        return ~self.holds(relation) & np.isfinite(self.of(relation.lhs) + self.of(relation.rhs))


def _is_known(expr: Expr) -> bool:
    """Whether `_applied` takes it."""
    is_arithmetic = expr.is_Add or expr.is_Mul or expr.is_Pow
    return bool(is_arithmetic or isinstance(expr, IfNegative) or type(expr).__name__ in FUNCTIONS)


def _applied(expr: Expr, args: list[Array]) -> Array:
    """The outermost operation of `expr`, on these values of its arguments."""
    if expr.is_Add or expr.is_Mul:
        return reduce(operator.add if expr.is_Add else operator.mul, args)
    if expr.is_Pow:
        return args[0] ** (float(expr.exp) if expr.exp.is_Number else args[1])
    if isinstance(expr, IfNegative):
        test, first, second = args
        return np.where((test < 0) & ~np.isnan(first), first, second)
    return FUNCTIONS[type(expr).__name__].value(*args)


@lru_cache(256)
def _compiled(expr: Expr) -> tuple[list[sympy.Symbol], Callable[..., Array]]:
    symbols = sorted(expr.free_symbols, key=str)
    return symbols, sympy.lambdify(symbols, expr, ["scipy", "numpy"], dummify=True)
