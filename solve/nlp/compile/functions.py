"""The CasADi form of each operation and function.

A power has derivatives that are numbers where its base is exactly 0.
The usual rule gives `x**n` the second derivative n (n - 1) x**(n - 2). At x = 0 that is 0 times
infinity for n = 1, and the slope of `x * sqrt(x)` fares no better. At that one point a power is
therefore given its true value and slope, and a steep slope stands in for an infinite one.
"""

import operator
from collections.abc import Callable

import casadi as ca
from pyomo.core.expr import numeric_expr as numeric

from ....formulations.pieces.loss import UNDERFLOW, algebraic_loss, algebraic_tail
from .cancellation import careful_log
from .kernel import SX

_NEARLY_ZERO = 1e-24  # an infinite slope becomes that of the chord from 0 to here


def power(base: SX, exponent: SX) -> SX:
    """`base**exponent`, to the last digit."""
    if base.is_constant() and float(base) != 0:
        return base**exponent
    if exponent.is_constant() and (float(exponent) < 0 or float(exponent).is_integer()):
        return base**exponent
    at_zero = ca.logic_and(ca.eq(base, 0), exponent >= 0)
    slope = ca.logic_and(exponent > 0, exponent <= 1) * _NEARLY_ZERO ** (ca.fabs(exponent) - 1)
    tangent = ca.eq(exponent, 0) + slope * base + ca.eq(exponent, 2) * base**2
    # The branch that is not taken must stay finite, or its derivatives would spoil the other's.
    return ca.if_else(at_zero, tangent, (base + at_zero) ** exponent)


def root(base: SX) -> SX:
    """The square root."""
    return power(base, ca.SX(0.5))


def _normal_loss(k: SX) -> SX:
    """By loss(-k) = loss(k) + k. |k| is a product, since fabs has a slope of 0 at k = 0."""
    negative = k < 0
    size = (1 - 2 * negative) * k
    return algebraic_loss(ca.fmin(size, UNDERFLOW), ca.exp) + negative * size


def _normal_tail(k: SX) -> SX:
    """By tail(-k) = 1 - tail(k)."""
    negative = k < 0
    sign = 1 - 2 * negative
    return negative + sign * algebraic_tail(ca.fmin(sign * k, UNDERFLOW), ca.exp)


SMOOTH: dict[str, Callable[[SX], SX]] = {
    name: getattr(ca, name)
    for name in (
        *("exp", "log10", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {"log": careful_log, "sqrt": root, "normal_loss": _normal_loss, "normal_tail": _normal_tail}


KINKED: dict[str, Callable[..., SX]] = {
    "abs": ca.fabs,
    "floor": ca.floor,
    "ceil": ca.ceil,
    "max": lambda *args: ca.mmax(ca.vertcat(*args)),
    "min": lambda *args: ca.mmin(ca.vertcat(*args)),
}
ARITHMETIC: list[tuple[type, Callable[..., SX]]] = [
    (numeric.ProductExpression, operator.mul),
    (numeric.DivisionExpression, operator.truediv),
    (numeric.PowExpression, power),
    (numeric.NegationExpression, operator.neg),
]
