"""An expression as a ratio of polynomials in its symbols, roots and functions.

FLINT does the arithmetic. SymPy's own factoring takes seconds with a dozen symbols.
"""

import math
from collections.abc import Iterator
from functools import lru_cache

import flint
import sympy
from sympy import Expr

from ...ratios import Polynomial, Ratio, product_of, rational, sum_of
from ...to_sympy import differentiated

Factors = tuple[tuple[Expr, int], ...]
CACHED = 20_000  # results that each memoised function keeps
_NESTED = 3  # roots within roots that are multiplied out


class Ring:
    """The polynomials in whatever `exprs` are built from by sums, products and whole powers.

    Powers of one base share a generator: with L and sqrt(L) it is sqrt(L), and with exp(-x) and
    exp(-2*x) it is exp(-x).
    """

    def __init__(self, *exprs: Expr) -> None:
        multiples: dict[tuple[Expr, Expr], list[sympy.Rational]] = {}
        for expr in exprs:
            for leaf in _leaves(expr):
                for base, exponent, multiple in _powers(leaf):
                    multiples.setdefault((base, exponent), []).append(multiple)
        self._units = {}
        for key in sorted(multiples, key=_order):
            negative = key[1] != 1 and all(multiple < 0 for multiple in multiples[key])
            denominator = math.lcm(*(multiple.q for multiple in multiples[key]))
            self._units[key] = sympy.Rational(-1 if negative else 1, denominator)
        self.generators = [base ** (power * unit) for (base, power), unit in self._units.items()]
        self.context = flint.fmpq_mpoly_ctx.get(("x", max(len(self._units), 1)), "lex")
        self._variables = dict(zip(self._units, self.context.gens(), strict=False))
        self.one = self.context.constant(1)

    def ratio(self, expr: Expr) -> Ratio:
        """The numerator and the denominator, in lowest terms."""
        if expr.is_Rational:
            return self.one * flint.fmpq(expr.p, expr.q), self.one
        if expr.is_Add:
            return lowest(*sum_of(map(self.ratio, expr.args), self.one))
        if expr.is_Mul:
            parts = [(self.ratio(arg), 1) for arg in expr.args]
        elif _is_whole_power(expr):
            parts = [(self.ratio(expr.base), int(expr.exp))]
        else:
            parts = [
                ((self._variables[base, power], self.one), int(times / self._units[base, power]))
                for base, power, times in _powers(expr)
            ]
        return lowest(*product_of(parts, self.one))

    def expression(self, polynomial: Polynomial) -> Expr:
        """The polynomial as a sum of products."""
        terms = []
        for powers, number in polynomial.terms():
            parts = [g ** int(n) for g, n in zip(self.generators, powers, strict=False) if n]
            terms.append(sympy.Mul(rational(number), *parts))
        return sympy.Add(*terms)

    def hides_a_power(self, polynomial: Polynomial) -> bool:
        """Whether it holds the square of a generator such as sqrt(1 + x), which multiplies out."""
        return any(
            power == 1 and not base.is_Symbol and 1 < unit.q <= degree
            for ((base, power), unit), degree in zip(
                self._units.items(), polynomial.degrees(), strict=False
            )
        )


def lowest(top: Polynomial, bottom: Polynomial) -> Ratio:
    """The same ratio without common factors."""
    if bottom.is_zero():
        raise ZeroDivisionError("the expression divides by zero")
    shared = top.gcd(bottom)
    return top / shared, bottom / shared


def reduced(expr: Expr) -> tuple[Ring, Polynomial, Polynomial]:
    """`expr` as a ratio in which no square root is squared, and the ring of that ratio."""
    ring = Ring(expr)
    top, bottom = ring.ratio(expr)
    for _ in range(_NESTED):
        if not (ring.hides_a_power(top) or ring.hides_a_power(bottom)):
            break
        expr = ring.expression(top) / ring.expression(bottom)
        ring = Ring(expr)
        top, bottom = ring.ratio(expr)
    return ring, top, bottom


@lru_cache(CACHED)
def factors(expr: Expr) -> tuple[sympy.Rational, Factors]:
    """A number and the irreducible factors, each multiplied out. A divisor has a negative power."""
    ring, top, bottom = reduced(expr)
    if top.is_zero():
        return sympy.S.Zero, ()
    number, found = sympy.S.One, list[tuple[Expr, int]]()
    for polynomial, side in ((top, 1), (bottom, -1)):
        content, parts = polynomial.factor()
        number *= rational(content) ** side
        found += [(ring.expression(part), side * int(power)) for part, power in parts]
    return number, tuple(found)


def factored(expr: Expr) -> Expr:
    """`expr` as the product of its factors."""
    number, parts = factors(expr)
    return sympy.Mul(number, *(factor**power for factor, power in parts))


@lru_cache(CACHED)
def slope(expr: Expr, x: Expr) -> Expr:
    """The derivative. The cases of a model ask for the same ones."""
    return differentiated(expr, x)


def is_zero(expr: Expr) -> bool:
    """Whether `expr` cancels to nothing."""
    return bool(factors(expr)[0] == 0)


def size(expr: sympy.Basic) -> int:
    """About how many symbols and numbers a reader sees."""
    if expr.is_Rational:
        return int(abs(expr.p) != 1) + int(expr.q != 1)
    return 1 if expr.is_Atom else sum(map(size, expr.args)) + int(expr.is_Add or expr.is_Function)


def _is_whole_power(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Integer)


def _leaves(expr: Expr) -> Iterator[Expr]:
    if expr.is_Add or expr.is_Mul:
        for arg in expr.args:
            yield from _leaves(arg)
    elif _is_whole_power(expr):
        yield from _leaves(expr.base)
    elif not expr.is_Rational:
        yield expr


@lru_cache(CACHED)
def _powers(leaf: Expr) -> list[tuple[Expr, Expr, sympy.Rational]]:
    """`leaf` as a product of base ** (exponent * multiple), where each multiple is a number."""
    base, exponent = (leaf.base, leaf.exp) if leaf.is_Pow else leaf.as_base_exp()
    terms = sympy.expand_mul(exponent, deep=False).as_coefficients_dict()
    return [(base, term, multiple) for term, multiple in terms.items()]


@lru_cache(CACHED)
def _order(key: tuple[Expr, Expr]) -> tuple[object, ...]:
    return sympy.default_sort_key(key)
