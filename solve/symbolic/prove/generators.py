"""SymPy expressions as ratios of polynomials, in which each root or function is a variable.

The ratio equals the expression wherever that is defined and its symbols are within their extents.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import sympy
from sympy import Expr
from sympy.core.function import AppliedUndef

from ..ratios import Polynomial, Ratio, degrees, product_of, rational, sum_of
from ..to_sympy import normal_loss, normal_pdf, normal_quantile, normal_tail
from .intervals import Interval, MaybeUndefined, enclose
from .literals import ANY, AT_LEAST_ZERO, POSITIVE, Extent, Extents, Signs, Unsupported, is_strict
from .normal import Normal, sign_with_normal
from .polynomials import (
    ONE,
    VARIABLES,
    WIDTH,
    Factor,
    Factoring,
    exact,
    narrowed,
    sign_within,
)

SPARE = 12  # the last variables, which are kept for slacks
_HIGHEST = 24  # power or root of a variable; beyond it, the result is a variable of its own
_SMALL_PRIMES = 10_000  # those that are taken out of a number under a root


@dataclass
class Generator:
    """What a variable of the polynomials stands for."""

    value: Expr
    inside: frozenset[int] = frozenset()  # the variables of its argument
    relation: Polynomial | None = None  # is 0: for a root, denominator times its power, less top
    defines: int | None = None  # the variable that `relation` is to be solved for, if not its own
    power: tuple[Expr, Expr] | None = None  # its base and exponent
    logarithm_of: Ratio | None = None


class Generators:
    """The variables of one proof. They are added as expressions need them."""

    def __init__(self, extents: Extents, decisions: Collection[Expr] = ()) -> None:
        self.all: list[Generator] = []
        self.extents: list[Extent] = [Extent(Fraction(0), None, AT_LEAST_ZERO)] * WIDTH
        self.factored = Factoring()
        self.used_intervals = False  # for a sign
        self.symbols, self._decisions = extents, decisions
        self._box = {x: Interval.of(extent) for x, extent in extents.items()}
        self._normals: dict[Normal, None] = {}
        self._in_u: dict[Expr, Ratio] = {}  # x and sqrt(1 + x^2), as `_root` writes them
        self._places: dict[Expr, int] = {}
        self._ratios: dict[Expr, Ratio] = {}
        self._signs: dict[tuple[Factor, tuple[Extent, ...]], Signs] = {}

    def ratio(self, expr: Expr) -> Ratio:
        """The numerator and the denominator, in lowest terms."""
        if expr not in self._ratios:
            before, found = len(self._in_u), self._translated(expr)
            self._ratios[expr] = found if before == len(self._in_u) else self._translated(expr)
        return self._ratios[expr]

    def expression(self, polynomial: Polynomial) -> Expr:
        """The other way."""
        used = [(i, self.all[i].value) for i in degrees(polynomial)]
        return sympy.Add(
            *(
                sympy.Mul(rational(number), *(value ** int(powers[i]) for i, value in used))
                for powers, number in polynomial.terms()
            )
        )

    def sign(self, factor: Factor, extents: list[Extent]) -> Signs:
        """What the extents say, and what is known of the normal distribution."""
        normals = [one for one in self._normals if len(factor.degrees.keys() & set(one)) > 1]
        own = [extents[i] for i in factor.degrees] + [extents[one.k] for one in normals]
        if (signs := self._signs.get(key := (factor, tuple(own)))) is None:
            signs = sign_within(factor.polynomial, extents)
            for normal in normals:
                if signs == ANY:
                    signs = sign_with_normal(factor.polynomial, extents, normal)
                    self.used_intervals |= signs != ANY
            self._signs[key] = signs
        return signs

    def _translated(self, expr: Expr) -> Ratio:
        if expr.is_Rational:
            return ONE * exact(Fraction(expr.p, expr.q)), ONE
        if expr.is_Symbol or expr is sympy.pi:
            return self._variable(Generator(expr), self.symbols.get(expr, Extent()))
        if expr.is_Add:
            return _lowest(*sum_of(map(self.ratio, expr.args), ONE))
        if expr.is_Mul:
            return times(*((self.ratio(arg), 1) for arg in expr.args))
        if expr.is_Pow and expr.exp.is_Integer:
            return times((self.ratio(expr.base), int(expr.exp)))
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        if expr is sympy.E or expr.func is sympy.exp:
            return self._positive_power(sympy.E, expr.as_base_exp()[1])
        if expr.func in (sympy.sin, sympy.cos, sympy.atan) or isinstance(expr, AppliedUndef):
            signs = AT_LEAST_ZERO if expr.is_nonnegative else ANY
            return self._variable(Generator(expr), Extent(signs=signs))  # of any arguments
        if expr.func in (sympy.log, normal_quantile, normal_pdf, normal_tail, normal_loss):
            return self._function(expr.func, self.ratio(expr.args[0]))
        raise Unsupported(f"there is no exact arithmetic for {expr.func.__name__}")

    def _variable(self, generator: Generator, extent: Extent) -> Ratio:
        if generator.value not in self._places:
            if len(self.all) == WIDTH - SPARE:
                raise Unsupported(f"it has over {WIDTH - SPARE} symbols, roots and functions")
            try:
                ends = enclose(generator.value, self._box) if not generator.value.is_Symbol else ()
            except MaybeUndefined:
                ends = ()
            low, high = [Fraction(e) if math.isfinite(e) else None for e in ends] or (None, None)
            self.extents[len(self.all)] = narrowed(extent, low, high, ANY)
            self._places[generator.value] = len(self.all)
            self.all.append(generator)
        return VARIABLES[self._places[generator.value]], ONE

    def _canonical(self, ratio: Ratio) -> Expr:
        return self.expression(ratio[0]) / self.expression(ratio[1])

    def _function(self, function: type[Expr], argument: Ratio) -> Ratio:
        x, inside = self._canonical(argument), _variables(*argument)
        if function is sympy.log:
            if x == 1:
                return 0 * ONE, ONE
            value = sympy.log(x, evaluate=False)
            return self._variable(Generator(value, inside, logarithm_of=argument), Extent())
        if function is normal_quantile:
            return self._variable(Generator(function(x), inside), Extent())
        if function is normal_pdf:
            return self.ratio(normal_loss(x) + x * normal_tail(x))
        if x == 0:
            half, peak = sympy.S.Half, 1 / sympy.sqrt(2 * sympy.pi)
            return self.ratio(half if function is normal_tail else peak)
        if argument[0].leading_coefficient() < 0:  # so that x and -x share their variables
            y = self._canonical((-argument[0], argument[1]))
            return self.ratio(1 - normal_tail(y) if function is normal_tail else normal_loss(y) + y)
        extents = {
            normal_tail: Extent(None, Fraction(1), POSITIVE),
            normal_loss: Extent(signs=POSITIVE),
        }
        if x.is_Symbol:
            for own, extent in extents.items():
                self._variable(Generator(own(x), inside), extent)
            places = (self._places[value] for value in (x, normal_tail(x), normal_loss(x)))
            self._normals[Normal(*places)] = None
        return self._variable(Generator(function(x), inside), extents[function])

    def _power(self, base: Expr, exponent: Expr) -> Ratio:
        """The base is not negative, and is positive unless the exponent is a positive number."""
        (above, tops), (below, bottoms) = map(self.factored, self.ratio(base))
        if above == 0:
            return 0 * ONE, ONE
        parts = [*tops, *((factor, -n) for factor, n in bottoms)]
        signs = [self.sign(factor, self.extents) for factor, _ in parts]
        # A factor that may be 0 would hide a negative one, so it comes out only if all do.
        number, one_sided = rational(above / below), all(len(s - {0}) == 1 for s in signs)
        flips = sum(n for (_, n), s in zip(parts, signs, strict=True) if 1 not in s)
        one_sided = one_sided and bool(number > 0) == (flips % 2 == 0)
        found, rest = [], sympy.sign(number)
        for (factor, n), sign in zip(parts, signs, strict=True):
            own = self.expression(factor.polynomial)
            if one_sided or is_strict(sign):
                side = 1 if 1 in sign else -1
                found.append(self._positive_power(side * own, n * exponent))
                rest *= side ** abs(n)
            else:
                rest *= own**n
        for whole, side in ((abs(number.p), 1), (number.q, -1)):
            for prime, n in sympy.factorint(whole, limit=_SMALL_PRIMES).items():
                found.append(self._positive_power(sympy.Integer(prime), side * n * exponent))
        if rest != 1:
            found.append(self._positive_power(rest, exponent))
        return times(*((ratio, 1) for ratio in found))

    def _positive_power(self, base: Expr, exponent: Expr) -> Ratio:
        """As a product with a variable for each term of the exponent."""
        if base in self._places and (own := self.all[self._places[base]].power):
            base, exponent = own[0], own[1] * exponent
        found = []
        for term, multiple in _terms(exponent).items():
            logs = [x for x in sympy.Mul.make_args(term) if x.func is sympy.log]
            if base is sympy.E and len(logs) == 1:
                found.append((self._power(logs[0].args[0], multiple * term / logs[0]), 1))
                continue
            if max(abs(multiple.p), multiple.q) > _HIGHEST:
                term, multiple = term * abs(multiple), sympy.sign(multiple)
            whole, part = divmod(int(multiple.p), int(multiple.q))
            own = (
                self.ratio(base) if term == 1 and base is not sympy.E else self._raised(base, term)
            )
            found.append((own, whole))
            if part:
                found.append((self._root(own, (base, term), int(multiple.q)), part))
        return times(*found)

    def _raised(self, base: Expr, term: Expr) -> Ratio:
        inside = _variables(*self.ratio(term), *(() if base is sympy.E else self.ratio(base)))
        generator = Generator(base**term, inside, power=(base, term))
        return self._variable(
            generator, Extent(signs=AT_LEAST_ZERO if term.is_Rational else POSITIVE)
        )

    def _root(self, radicand: Ratio, power: tuple[Expr, Expr], order: int) -> Ratio:
        (top, bottom), inside = radicand, _variables(*radicand)
        value, new = sympy.Pow(power[0] ** power[1], sympy.Rational(1, order)), self._next
        if order == 2 and bottom == 1 and len(inside) == 1:
            (i,) = inside
            if top == 1 + VARIABLES[i] ** 2:  # with u = sqrt(1 + x^2) - x, both are rational in u
                relation = new**2 + 2 * new * VARIABLES[i] - 1
                own = Generator(value - self.all[i].value, inside, relation, defines=i)
                high = _most_of_root_less(self.extents[i].low)
                u = self._variable(own, Extent(None, high, POSITIVE))[0]
                self._in_u |= {  # x is written in u from now on, so that more cancels
                    self.all[i].value: (1 - u**2, 2 * u),
                    value: (1 + u**2, 2 * u),
                    own.value: (u, ONE),
                }
                self._ratios = dict(self._in_u)
                return self._ratios[value]
        generator = Generator(value, inside, bottom * new**order - top)
        generator.power = power[0], power[1] / order
        if power[0] in self._decisions and power[1] == 1:  # L is taken as the square of sqrt(L)
            generator.defines = self._places[power[0]]
        is_positive = all(is_strict(self.sign(f, self.extents)) for f, _ in self.factored(top)[1])
        return self._variable(
            generator, Extent(signs=POSITIVE if top and is_positive else AT_LEAST_ZERO)
        )

    @property
    def _next(self) -> Polynomial:
        return VARIABLES[len(self.all)]


def times(*parts: tuple[Ratio, int]) -> Ratio:
    """The product of whole powers of ratios."""
    return _lowest(*product_of(parts, ONE))


def _lowest(top: Polynomial, bottom: Polynomial) -> Ratio:
    if not bottom:
        raise Unsupported("it divides by zero")
    shared = top.gcd(bottom)
    shared = shared * (bottom / shared).leading_coefficient()
    return top / shared, bottom / shared


def _variables(*polynomials: Polynomial) -> frozenset[int]:
    return frozenset(i for polynomial in polynomials for i in degrees(polynomial))


@lru_cache(1024)
def _terms(exponent: Expr) -> dict[Expr, sympy.Rational]:
    """An exponent as a sum of rational multiples. With 1/(2*a + 1) in it, in partial fractions."""
    if exponent.has(sympy.log):
        return dict(exponent.as_coefficients_dict())
    sums = [p.base for p in exponent.atoms(sympy.Pow) if p.base.is_Add and p.exp.is_negative]
    below = set().union(*(part.free_symbols for part in sums))
    if len(below) == 1 and exponent.is_rational_function() and not exponent.has(sympy.pi):
        parts = sympy.Add.make_args(sympy.apart(exponent, below.pop()))
        return dict(sympy.Add(*map(sympy.factor, parts)).as_coefficients_dict())
    return dict(sympy.expand_mul(exponent).as_coefficients_dict())


def _most_of_root_less(low: Fraction | None) -> Fraction | None:
    """A bound on sqrt(1 + x^2) - x, which falls, from x = `low` on."""
    if low is None or low >= 0:
        return None if low is None else Fraction(1)
    x = sympy.Rational(low)
    most = enclose(sympy.sqrt(1 + x**2) - x, {}).high
    return Fraction(most) if math.isfinite(most) else None
