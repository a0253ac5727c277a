"""SymPy expressions evaluated on arrays."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce

import numpy as np
import sympy
from sympy import Expr

from .....data.schema import Array
from .....formulations.problem.functions import FUNCTIONS

_ROUNDING = 1e-10  # by which the sides of an inequality may be the wrong way round, relatively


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
        if expr.is_Add or expr.is_Mul:
            return reduce(operator.add if expr.is_Add else operator.mul, map(self.of, expr.args))
        if expr.is_Pow:
            return self.of(expr.base) ** (
                float(expr.exp) if expr.exp.is_Number else self.of(expr.exp)
            )
        if type(expr).__name__ in FUNCTIONS:
            return FUNCTIONS[type(expr).__name__].value(*map(self.of, expr.args))
        symbols, function = _compiled(expr)
        return np.asarray(function(*(self[symbol.name] for symbol in symbols)), float)

    def holds(self, relation: sympy.Rel) -> Array:
        """Where a relation is true. An inequality is given the benefit of rounding."""
        left, right = self.of(relation.lhs), self.of(relation.rhs)
        if relation.rel_op in ("==", "!="):
            return (left == right) == (relation.rel_op == "==")
        margin = left - right if relation.rel_op in (">", ">=") else right - left
        margin = margin + _ROUNDING * np.fmin(np.abs(left), np.abs(right))
        return margin >= 0 if "=" in relation.rel_op else margin > 0


@lru_cache(256)
def _compiled(expr: Expr) -> tuple[list[sympy.Symbol], Callable[..., Array]]:
    symbols = sorted(expr.free_symbols, key=str)
    return symbols, sympy.lambdify(symbols, expr, ["scipy", "numpy"], dummify=True)
