"""Write an expression with few symbols, by factoring and by collecting terms."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import sympy
from sympy import Expr

from ...ratios import Polynomial, rational
from .polynomials import Ring, lowest, reduced, size
from .signs import Signs

# Up to so many terms, so many generators are tried; beyond, one.
_TRIED = ((8, 8), (14, 4), (30, 2))


class Part(sympy.Function):
    """Its argument, marked as worth a name of its own."""


class Tidy:
    """Results are in symbols without assumptions, under which SymPy leaves a root in one piece."""

    def __init__(self, signs: Signs) -> None:
        self.signs = signs
        self._known: dict[Expr, Expr] = {}

    def __call__(self, expr: Expr) -> Expr:
        """The shortest form that was found."""
        if expr.is_Atom:
            return plain(expr)
        if expr not in self._known:
            ring, top, bottom = reduced(expr)
            forms = _Forms(ring, self)
            found = [forms.written(forms.of_ratio(top, bottom)), plain(expr)]
            self._known[expr] = min(found, key=size)
        return self._known[expr]

    def inside(self, generator: Expr) -> Expr:
        """A root or a function, with its arguments tidied."""
        if generator.is_Atom or not all(isinstance(arg, Expr) for arg in generator.args):
            return plain(generator)
        return generator.func(*map(self, generator.args))


def plain(expr: sympy.Basic) -> Expr:
    """`expr` in symbols without assumptions."""
    return expr.xreplace({symbol: sympy.Symbol(symbol.name) for symbol in expr.free_symbols})


def written_out(expr: Expr, values: Mapping[Expr, Expr]) -> Expr:
    """`expr` with none of the names in `values` left, though these may use each other."""
    while expr.free_symbols & values.keys():
        expr = expr.xreplace(values)
    return expr


class _Form(NamedTuple):
    """A sum of `terms`, or else `polynomial`/`divisor` times powers of the sums in `factors`."""

    size: float
    polynomial: Polynomial
    divisor: Polynomial
    terms: tuple["_Form", ...] = ()
    factors: tuple[tuple["_Form", int], ...] = ()


class _Forms:
    """The search among the ways to write the ratios of one ring."""

    def __init__(self, ring: Ring, tidy: Tidy) -> None:
        self._ring, self._tidy = ring, tidy
        self._generators = [tidy.inside(generator) for generator in ring.generators]
        self._sizes = [size(generator) for generator in self._generators]
        ends = [tidy.signs.ranges.get(generator, (None, None))[1] for generator in ring.generators]
        self._shares = [end == 1 for end in ends]  # for these, 1 - x is as natural as x
        self._ratios: dict[str, _Form] = {}
        self._sums: dict[str, _Form] = {}

    def of_ratio(self, top: Polynomial, bottom: Polynomial) -> _Form:
        """Factored, with the divisor either under the whole or spread over one sum."""
        key = f"{top}/{bottom}"
        if key not in self._ratios:
            top, bottom = lowest(top, bottom)
            (above, sums), (below, divisors) = self._split(top), self._split(bottom)
            one = self._ring.one
            upper = [(self._of_sum(part, one), power) for part, power in sums]
            lower = [(self._of_sum(part, one), -power) for part, power in divisors]
            found = [self._product(above, below, [*upper, *lower])]
            if len(sums) == 1 and sums[0][1] == 1 and not bottom.is_constant():
                number = above.leading_coefficient()
                spread = self._of_sum(sums[0][0] * number, bottom)
                found.append(self._product(above / number, one, [(spread, 1)]))
            self._ratios[key] = min(found, key=lambda form: form.size)
        return self._ratios[key]

    def written(self, form: _Form) -> Expr:
        """The form in SymPy, with each sum turned the way in which it is positive."""
        if form.terms:
            return sympy.Add(*map(self.written, form.terms))
        outside = self._monomial(form.polynomial) / self._monomial(form.divisor)
        sums = []
        for factor, power in form.factors:
            total = self.written(factor)
            is_plain = factor.divisor.is_one()
            sign = self._tidy.signs(self._ring.expression(factor.polynomial)) if is_plain else None
            minus = [term.could_extract_minus_sign() for term in sympy.Add.make_args(total)]
            if all(minus) or (any(minus) and sign == -1):
                outside, total = outside * sympy.S.NegativeOne**power, -total
            sums.append((total, power, any(minus) and not all(minus) and sign is None))
        parts = []
        for total, power, is_free in sums:  # a difference of either sign can take up a minus
            if is_free and power % 2 and outside.could_extract_minus_sign():
                outside, total = -outside, -total
            parts.append(total**power)
        return sympy.Mul(outside, *parts)

    def _split(self, polynomial: Polynomial) -> tuple[Polynomial, list[tuple[Polynomial, int]]]:
        """The factor of one term, and the factors that are sums."""
        if len(polynomial) <= 1:
            return polynomial, []
        number, parts = polynomial.factor()
        monomial = self._ring.one * number
        for part, power in parts:
            if len(part) == 1:
                monomial *= part**power
        return monomial, [(part, int(power)) for part, power in parts if len(part) > 1]

    def _product(
        self, above: Polynomial, below: Polynomial, sums: list[tuple[_Form, int]]
    ) -> _Form:
        total = sum(form.size + (abs(power) > 1) / 2 for form, power in sums)
        if not above.is_zero():
            number = above.leading_coefficient() / below.leading_coefficient()
            total += (abs(number.p) != 1) / 2 + (number.q != 1) / 2
            for side in (above, below):
                degrees = zip(self._sizes, side.degrees(), strict=False)
                total += sum(length + (degree > 1) / 4 for length, degree in degrees if degree)
        return _Form(total, above, below, factors=tuple(sums))

    def _of_sum(self, top: Polynomial, bottom: Polynomial) -> _Form:
        key = f"{top}/{bottom}"
        if key not in self._sums:
            pairs = [
                (self.of_ratio(one, bottom), self.of_ratio(other, bottom))
                for one, other in self._halves(top)
            ]
            best = min(pairs, key=lambda pair: pair[0].size + pair[1].size)
            self._sums[key] = _Form(best[0].size + best[1].size + 0.5, top, bottom, terms=best)
        return self._sums[key]

    def _halves(self, polynomial: Polynomial) -> Iterator[tuple[Polynomial, Polynomial]]:
        """The terms with a generator and those without; for a share x, also with 1 - x."""
        monomials = polynomial.monoms()
        counts = [sum(map(bool, powers)) for powers in zip(*monomials, strict=True)]
        splitting = [i for i, count in enumerate(counts) if 0 < count < len(monomials)]
        splitting.sort(key=lambda i: -counts[i] * self._sizes[i])
        tried = next((n for terms, n in _TRIED if len(monomials) <= terms), 1)
        for i in splitting[:tried]:
            without = polynomial.subs({i: 0})
            yield polynomial - without, without
        for i in splitting:
            if self._shares[i] and 0 < len(rest := polynomial.subs({i: 1})) < len(monomials) - 1:
                yield polynomial - rest, rest
        if not splitting:
            first = self._ring.context.from_dict(dict([next(iter(polynomial.terms()))]))
            yield first, polynomial - first

    def _monomial(self, monomial: Polynomial) -> Expr:
        if monomial.is_zero():
            return sympy.S.Zero
        powers = zip(self._generators, monomial.degrees(), strict=False)
        number = rational(monomial.leading_coefficient())
        return sympy.Mul(number, *(generator ** int(n) for generator, n in powers if n))
