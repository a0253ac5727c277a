"""Powers whose derivatives are numbers where the base is exactly 0.

The usual rule gives `x**n` the second derivative n (n - 1) x**(n - 2). At x = 0 that is 0 times
infinity for n = 1, and the slope of `x * sqrt(x)` fares no better. At that one point a power is
therefore given its true value and slope, and a steep slope stands in for an infinite one.
"""

from typing import Any

import casadi as ca

SX = Any  # casadi.SX, which has no type information, or a number that it accepts in its place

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
