"""Prove the sign of an expression, for all values strictly inside its symbols' ranges.

Each range is mapped onto the positive numbers. A polynomial whose coefficients then all have one
sign has that sign. The test is sufficient only: it may give no answer, but never a wrong one.
"""

from collections.abc import Mapping, Sequence
from graphlib import CycleError, TopologicalSorter

import sympy
from sympy import Expr

from ...ratios import Polynomial, Ratio, at_ratio, coefficients, degrees
from ...to_sympy import normal_loss, normal_pdf, normal_tail
from .polynomials import Ring, factors

Range = tuple[Expr | None, Expr | None]
_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_POSITIVE: Range = (_ZERO, None)
_MOST_TERMS = 20_000


class Signs:
    """`ranges` may mention other symbols, but not in a circle. `values` defines further names.

    The ranges of the symbols in `closed` include their ends, as an integer's does.
    """

    def __init__(
        self, ranges: Mapping[Expr, Range], values: Mapping[Expr, Expr], closed: Sequence[Expr] = ()
    ) -> None:
        self.ranges, self.values, self.closed = dict(ranges), dict(values), closed
        self._known: dict[Expr, int | None] = {}

    def within(self, ranges: Mapping[Expr, Range]) -> "Signs":
        """The same, with more ranges or narrower ones."""
        return Signs(self.ranges | dict(ranges), self.values, self.closed)

    def __call__(self, expr: Expr) -> int | None:
        """1, -1, 0 if it cancels, or None if the sign varies or cannot be shown."""
        if expr not in self._known:
            self._known[expr] = self._of_product(expr)
        return self._known[expr]

    def open_part(self, expr: Expr) -> Expr:
        """An expression of the same sign, without the factors whose sign is known."""
        number, parts = factors(expr)
        kept = [sympy.sign(number)]
        for factor, power in parts:
            if power % 2:
                kept.append(self(factor) or factor)
        return sympy.Mul(*kept)

    def _of_product(self, expr: Expr) -> int | None:
        number, parts = factors(expr)
        sign = int(sympy.sign(number))
        for factor, power in parts:
            if (of_factor := self._of_factor(factor)) is None:
                return None
            sign *= of_factor ** abs(power)
        return sign

    def _of_factor(self, factor: Expr) -> int | None:
        if factor.is_number:
            return int(sympy.sign(factor)) if factor.is_comparable else None
        sign = self._of_polynomial(factor)
        if sign is None and factor.free_symbols & self.values.keys():
            return self(factor.xreplace(self.values))
        for x in (x for x in self.closed if sign and factor.has(x)):
            for there in (factor.xreplace({x: end}) for end in self.ranges[x] if end is not None):
                if there.has(sympy.zoo, sympy.nan) or self(there) != sign:
                    return None
        return sign

    def _of_polynomial(self, expr: Expr) -> int | None:
        ring, ends = Ring(expr), set[Expr]()
        while new := {e for g in ring.generators for e in self._range(g) if e is not None} - ends:
            ends |= new
            if not all(end.is_Rational for end in new):
                ring = Ring(expr, *ends)
        ranges = [
            [end if end is None else ring.ratio(end) for end in self._range(generator)]
            for generator in ring.generators
        ]
        # A generator is mapped before those that its ends bring in.
        brings = {
            i: {j for end in pair if end for side in end for j in degrees(side)}
            for i, pair in enumerate(ranges)
        }
        try:
            order = [*TopologicalSorter(brings).static_order()][::-1]
        except CycleError:
            return None
        sides = list(ring.ratio(expr))
        for i in order:
            if any(side.degrees()[i] > 0 for side in sides):
                if not any(ranges[i]) or sum(map(len, sides)) > _MOST_TERMS:
                    return None
                sides = _mapped(sides, i, *ranges[i])
        top, bottom = ({bool(c > 0) for c in side.coeffs()} for side in sides)
        return (1 if top == bottom else -1) if len(top) == len(bottom) == 1 else None

    def _range(self, generator: Expr) -> Range:
        if generator in self.ranges:
            return self.ranges[generator]
        if isinstance(generator, sympy.exp):
            sign = self(generator.exp)
            return {1: (_ONE, None), -1: (_ZERO, _ONE)}.get(sign or 0, _POSITIVE)
        if isinstance(generator, sympy.log):
            sign = self(generator.args[0] - 1)
            return {1: _POSITIVE, -1: (None, _ZERO)}.get(sign or 0, (None, None))
        if isinstance(generator, normal_tail):
            return (_ZERO, sympy.S.Half if self(generator.args[0]) == 1 else _ONE)
        # A power that is not whole is defined only for a positive base.
        if generator.is_Pow and not generator.exp.is_integer:
            return _POSITIVE
        if generator.is_positive or isinstance(generator, normal_pdf | normal_loss):
            return _POSITIVE
        return None, None


def _mapped(
    sides: list[Polynomial], i: int, low: Ratio | None, high: Ratio | None
) -> list[Polynomial]:
    """A ratio in which generator `i`, now any positive number, sweeps out `low` to `high`."""
    t = sides[0].context().gens()[i]
    if low and high:
        top, bottom = low[0] * high[1] + t * high[0] * low[1], low[1] * high[1] * (1 + t)
    elif low:
        if low[0].is_zero():
            return sides
        top, bottom = low[0] + t * low[1], low[1]
    elif high:
        top, bottom = high[0] - t * high[1], high[1]
    degree = max(int(side.degrees()[i]) for side in sides)
    return [at_ratio(coefficients(side, i), (top, bottom), degree) for side in sides]
