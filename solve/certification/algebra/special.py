"""Functions that global solvers lack, or lose digits on, in elementary forms of known error.

Each form is multiplied by a free factor as wide as its error. The true function is then one of
the values that the solver may choose, so a bound is safe whichever way the function enters.
"""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, legendre
from scipy.special import erfcx

from .intervals import INF, Interval, Ranges
from .problem import AlgebraicProblem
from .sums import POSITIVE, Sum, apply, number, rewritten, symbol, total

NORMAL_ERROR = 1e-7  # of `log_normal`, for every k >= 0
_SHIFT, _DEGREE = 3.0, 12
_NORMAL = {"normal_loss": 2, "normal_tail": 1}  # each falls as the density over this power of k
_QUADRATURE_ERROR = 1e-8
_ONE_RULE = 4.0  # a wider range of x in exp(x) - 1 is halved until it is within this
_WIDEST = 1e6


def log_normal(name: str, k: Sum) -> Sum:
    """The logarithm of the normal loss or tail, for k >= 0."""
    y = (k + _SHIFT) ** -1 * (2 * _SHIFT) - 1
    fit = total(y**n * float(c) for n, c in enumerate(_coefficients(name)))
    return fit - k**2 / 2 - apply("log", k + _SHIFT) * _NORMAL[name]


@cache
def _coefficients(name: str) -> list[float]:
    """Interpolate what is left without the decay; y from 1 to -1 covers k from 0 to infinity."""

    def remainder(y: np.ndarray) -> np.ndarray:
        k = 2 * _SHIFT / (y + 1) - _SHIFT
        tail = erfcx(k / math.sqrt(2)) / 2
        value = tail if name == "normal_tail" else 1 / math.sqrt(2 * math.pi) - k * tail
        return np.log(value * (k + _SHIFT) ** _NORMAL[name])

    return list(Chebyshev.interpolate(remainder, _DEGREE).convert(kind=Polynomial).coef)


def elementary(problem: AlgebraicProblem, *, safe: bool) -> AlgebraicProblem:
    """The problem with only exp, log, abs, sin and cos. If `safe`, it is a relaxation."""
    writer = _Writer(problem, safe)
    rows = {name: (rewritten(x, writer), allowed) for name, (x, allowed) in problem.rows.items()}
    cost = rewritten(problem.cost, writer)
    return replace(writer.problem, cost=cost, rows=rows | writer.problem.rows)


class _Writer:
    def __init__(self, problem: AlgebraicProblem, safe: bool) -> None:
        copies: dict[str, Any] = {
            name: dict(getattr(problem, name)) for name in ("box", "start", "sizes")
        }
        self.problem, self.safe = replace(problem, rows={}, **copies), safe
        self.written: dict[tuple[str, str], Sum] = {}

    def __call__(self, name: str, x: Sum) -> Sum:
        if (name, x.key) not in self.written:
            self.written[name, x.key] = self._write(name, x)
        return self.written[name, x.key]

    def _write(self, name: str, x: Sum) -> Sum:
        low, high = Ranges(self.problem.box).of(x)
        if name in _NORMAL:
            size = x if low >= 0 else apply("abs", x)
            value = self._exponential(log_normal(name, size) + self._error(NORMAL_ERROR))
            if low >= 0:
                return value
            if name == "normal_loss":
                return value + (size - x) / 2
            negative = self._variable((0, 1), whole=True)
            self._require(x * (negative * 2 - 1), (-INF, 0.0))
            return value + negative * (value * -2 + 1)
        if name in ("expm1", "expm2"):
            order, reach = int(name[-1]), max(-low, high)
            if low < -_WIDEST or high > _ONE_RULE or high < -1:
                parts = [apply("exp", x), number(-1), x * (1 - order)]
                return Sum(term for part in parts for term in part.terms.items())
            logarithm = apply("log", self._ratio(order, x, reach))
            return x**order * self._exponential(logarithm + self._error(3 * _QUADRATURE_ERROR))
        if name == "atan":
            angle = self._variable((math.atan(low), math.atan(high)))
            self._require(apply("sin", angle) - x * apply("cos", angle), (0.0, 0.0))
            return angle
        return apply(name, x)

    def _ratio(self, order: int, x: Sum, reach: float) -> Sum:
        """The integral of (1 - s)**(order - 1) * exp(s * x) from 0 to 1, for |x| <= reach."""
        if reach > _ONE_RULE:  # exp(x) - 1 = (exp(x/2) - 1) * (exp(x/2) + 1), and likewise
            half = self._ratio(1, x / 2, reach / 2)
            if order == 1:
                return half * (apply("exp", x / 2) + 1) / 2
            return half**2 / 4 + self._ratio(2, x / 2, reach / 2) / 2
        n = next(n for n in range(1, 30) if _gauss_error(n, reach) <= _QUADRATURE_ERROR)
        nodes, weights = legendre.leggauss(n)
        return total(
            apply("exp", x * float(s)) * float(w / 2 * (1 - s) ** (order - 1))
            for s, w in zip((nodes + 1) / 2, weights, strict=True)
        )

    def _exponential(self, x: Sum) -> Sum:
        """exp(x) through a variable for x, so that every product with it shares one relaxation."""
        logarithm = self._variable(Ranges(self.problem.box).of(x))
        (name,) = logarithm.names
        self.problem.start[name] = Ranges.at(self.problem.inside(self.problem.start)).of(x)[0]
        self._require(logarithm - x, (0.0, 0.0))
        return symbol(name, POSITIVE)

    def _error(self, size: float) -> Sum:
        return self._variable((-1, 1)) * size if self.safe else Sum()

    def _variable(self, ends: Interval, *, whole: bool = False) -> Sum:
        problem = self.problem
        name = f"auxiliary#{len(problem.box)}"
        problem.box[name], problem.start[name], problem.sizes[name] = ends, 0.0, 1.0
        if whole:
            self.problem = replace(problem, integers=(*problem.integers, name))
        return symbol(name)

    def _require(self, x: Sum, allowed: Interval) -> None:
        self.problem.rows[f"definition#{len(self.problem.rows)}"] = x, allowed


def _gauss_error(n: int, reach: float) -> float:
    """Relative error of the n-point Gauss rule on either integral, for |x| <= reach."""
    rule = math.factorial(n) ** 4 / ((2 * n + 1) * math.factorial(2 * n) ** 3)
    derivative = reach ** (2 * n - 1) * (reach + 2 * n)
    return rule * derivative * 2 * math.exp(reach)
