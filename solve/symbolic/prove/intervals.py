"""Enclose the values of an expression over a box.

Every operation is done at the ends of its arguments in Arb's ball arithmetic, from python-flint,
and the result is rounded outwards. A ball alone would be too coarse for a range like 1 to 1000.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache, reduce
from typing import NamedTuple

import sympy
from flint import arb, fmpq
from sympy import Expr

from ....formulations.problem.functions import FUNCTIONS
from ..to_sympy import normal_loss, normal_pdf, normal_tail
from .literals import Extent, Signs

INF = math.inf


class Interval(NamedTuple):
    """The real numbers from `low` to `high`."""

    low: float
    high: float

    @classmethod
    def of(cls, extent: Extent) -> "Interval":
        """One that holds all of `extent`."""
        return cls(
            -INF if extent.low is None else _exactly(extent.low).low,
            INF if extent.high is None else _exactly(extent.high).high,
        )

    @property
    def signs(self) -> Signs:
        """Those of its members."""
        possible = (self.low < 0, self.low <= 0 <= self.high, self.high > 0)
        return frozenset(sign for sign, can in zip((-1, 0, 1), possible, strict=True) if can)

    @property
    def middle(self) -> float:
        """By ratio if the ends are of different orders, and otherwise by difference."""
        if 0 < 10 * self.low < self.high:
            return math.sqrt(self.low) * math.sqrt(self.high)
        return min(max(self.low / 2 + self.high / 2, self.low), self.high)


Box = Mapping[Expr, Interval]
EVERYTHING = Interval(-INF, INF)


class MaybeUndefined(Exception):
    """The expression may be undefined somewhere in the box."""


def enclose(expr: Expr, known: dict[Expr, Interval]) -> Interval:
    """All values of `expr`, which is then continuous on the box. Or it raises `MaybeUndefined`.

    `known` starts as the box, and keeps each part's enclosure.
    """
    if (found := known.get(expr)) is None:
        found = known[expr] = _enclosure(expr, known)
    return found


def _enclosure(expr: Expr, known: dict[Expr, Interval]) -> Interval:
    if expr.is_Rational:
        return _exactly(Fraction(expr.p, expr.q))
    if expr in (sympy.pi, sympy.E):
        return rounded(arb.pi() if expr is sympy.pi else arb(1).exp())
    parts = [enclose(part, known) for part in expr.args]
    if expr.is_Add or expr.is_Mul:
        return reduce(_add if expr.is_Add else multiply, parts)
    if expr.is_Pow:
        return _power(parts[0], expr.exp, parts[1])
    if expr.func is sympy.exp:
        return _exp(*parts)
    if expr.func is sympy.log:
        return _log(*parts)
    if expr.func is normal_tail:
        return _monotone(normal_tail_of, parts[0], 1, 0)
    if expr.func is normal_loss:
        return _monotone(normal_loss_of, parts[0], INF, 0)
    if expr.func is normal_pdf:
        return _monotone(_pdf, magnitude(parts[0]), 0, 0)
    if expr.func is sympy.atan:
        return _monotone(arb.atan, parts[0], -2, 2)
    if expr.func in (sympy.sin, sympy.cos):
        ball = arb(parts[0].low).union(arb(parts[0].high))
        wave = rounded(ball.sin() if expr.func is sympy.sin else ball.cos())
        low, high = FUNCTIONS[expr.func.__name__].range
        return Interval(max(wave.low, low), min(wave.high, high))
    raise MaybeUndefined


@lru_cache(4096)
def _exactly(number: Fraction) -> Interval:
    return rounded(arb(fmpq(number.numerator, number.denominator)))


def rounded(ball: arb) -> Interval:
    """Outwards, to floats."""
    if not ball.is_finite():
        return EVERYTHING
    low, high = float(ball.lower()), float(ball.upper())
    if not (math.isfinite(low) and math.isfinite(high)):
        return EVERYTHING
    while not ball >= low:  # a comparison of balls is true only if it is certain
        low = math.nextafter(low - 1e-15 * abs(low), -INF)
    while not ball <= high:
        high = math.nextafter(high + 1e-15 * abs(high), INF)
    return Interval(low, high)


def _hull(*parts: Interval) -> Interval:
    return Interval(min(part.low for part in parts), max(part.high for part in parts))


def _add(x: Interval, y: Interval) -> Interval:
    return Interval(rounded(arb(x.low) + y.low).low, rounded(arb(x.high) + y.high).high)


def multiply(x: Interval, y: Interval) -> Interval:
    """All products of a member of each."""
    if x.low >= 0 and y.low >= 0:
        return Interval(_times(x.low, y.low).low, _times(x.high, y.high).high)
    return _hull(*(_times(a, b) for a in set(x) for b in set(y)))


def _times(a: float, b: float) -> Interval:
    if a == 0 or b == 0:
        return Interval(0, 0)
    return Interval(a * b, a * b) if math.isinf(a) or math.isinf(b) else rounded(arb(a) * b)


def magnitude(x: Interval) -> Interval:
    """The absolute values."""
    return Interval(max(x.low, -x.high, 0), max(-x.low, x.high))


def _monotone(function: Callable[[arb], arb], x: Interval, left: float, right: float) -> Interval:
    """`left` and `right` are the function's limits at minus and plus infinity."""
    limits = {-INF: Interval(left, left), INF: Interval(right, right)}
    return _hull(*(limits.get(end) or rounded(function(arb(end))) for end in set(x)))


def _power(x: Interval, exponent: Expr, exponents: Interval) -> Interval:
    if not exponent.is_Rational:
        return _exp(multiply(exponents, _log(x)))
    top, bottom = int(exponent.p), int(exponent.q)
    if (bottom > 1 and x.low < 0) or (top < 0 and 0 in x.signs):
        raise MaybeUndefined
    if top % 2 == 0:
        x = magnitude(x)

    def value(end: arb) -> arb:
        return end if end == 0 else (end.root(bottom) if bottom > 1 else end) ** top

    return _monotone(value, x, -INF if top > 0 else 0, INF if top > 0 else 0)


def _exp(x: Interval) -> Interval:
    low, high = _monotone(arb.exp, x, 0, INF)
    return Interval(max(low, 0), high)


def _log(x: Interval) -> Interval:
    if x.low <= 0:
        raise MaybeUndefined
    return _monotone(arb.log, x, -INF, INF)


def _pdf(k: arb) -> arb:
    return (-k * k / 2).exp() / (2 * arb.pi()).sqrt()


def normal_tail_of(k: arb) -> arb:
    """P(Z > k)."""
    return (k / arb(2).sqrt()).erfc() / 2


def normal_loss_of(k: arb) -> arb:
    """E[(Z - k)+]."""
    return _pdf(k) - k * normal_tail_of(k)
