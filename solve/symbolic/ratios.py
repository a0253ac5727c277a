"""Exact arithmetic on polynomials and their ratios, by FLINT, for `derive` and the prover.

Sums and products are not brought to lowest terms here, since the two normalise them differently.
"""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import flint
import sympy

Polynomial: TypeAlias = flint.fmpq_mpoly
Ratio: TypeAlias = tuple[Polynomial, Polynomial]  # the numerator and the denominator


def sum_of(ratios: Iterable[Ratio], one: Polynomial) -> Ratio:
    """The sum, over the least common denominator. `one` is the 1 of their ring."""
    top, bottom = 0 * one, one
    for above, below in ratios:
        shared = bottom.gcd(below)
        top = top * (below / shared) + above * (bottom / shared)
        bottom = bottom * (below / shared)
    return top, bottom


def product_of(powers: Iterable[tuple[Ratio, int]], one: Polynomial) -> Ratio:
    """The product of ratios, each to a whole power. `one` is the 1 of their ring."""
    top = bottom = one
    for (above, below), n in powers:
        if n < 0:
            above, below = below, above
        top, bottom = top * above ** abs(n), bottom * below ** abs(n)
    return top, bottom


def rational(number: flint.fmpq) -> sympy.Rational:
    """FLINT's number as SymPy's."""
    return sympy.Rational(int(number.p), int(number.q))


def degrees(polynomial: Polynomial) -> dict[int, int]:
    """By variable, for those that it has."""
    return {i: int(n) for i, n in enumerate(polynomial.degrees()) if n > 0}


def coefficients(polynomial: Polynomial, i: int) -> list[Polynomial]:
    """Those of the powers of variable `i`, from the constant one up."""
    found, variable = [], polynomial.context().gen(i)
    while polynomial:
        found.append(polynomial.subs({i: 0}))
        polynomial = (polynomial - found[-1]) / variable
    return found


def at_ratio(parts: Sequence[Polynomial], ratio: Ratio, degree: int) -> Polynomial:
    """The polynomial with the coefficients `parts`, at top/bottom, times bottom**`degree`."""
    top, bottom = ratio
    return sum((part * top**n * bottom ** (degree - n) for n, part in enumerate(parts)), 0 * top)
