"""What is known of signs at a point that is supposed to exist, and what follows from that."""

import copy
import itertools
from collections.abc import Iterable
from fractions import Fraction
from functools import reduce

from ..ratios import Polynomial, coefficients, degrees
from .generators import Generators
from .literals import (
    ANY,
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Literal,
    Signs,
    is_strict,
    power,
    product,
    sign_of,
)
from .polynomials import VARIABLES, Factor, Factors, narrowed, remainder

_ROUNDS = 4  # of drawing conclusions, before new facts are added
_NESTED = 5  # roots that are squared away for one sign
_LONG = 300  # terms of a polynomial that is not worth squaring, or keeping
_VERY_LONG = 3000  # terms of one that is not looked at


class Contradiction(Exception):
    """The facts contradict each other, so there is no such point."""


class Facts:
    """Signs of products of irreducible polynomials, and equations by which they are reduced.

    A rule is an equation whose leading coefficient in its variable is positive. A remainder by it
    therefore keeps the sign.
    """

    def __init__(self, generators: Generators) -> None:
        self.generators, self.extents = generators, list(generators.extents)
        self.known: dict[Factor, Signs] = {}
        self.products: dict[Factors, Signs] = {}  # the facts that are still in use
        self.rules: dict[int, Polynomial] = {}
        self.definitions: list[tuple[int, Polynomial]] = []  # equations to solve for a variable
        self.present: set[int] = set()
        self.squares = False  # whether signs are also sought by squaring roots, which is slow
        self._signs: dict[Factor, Signs] = {}

    def copy(self) -> "Facts":
        """For one of several alternatives."""
        other = copy.copy(self)
        for name, held in vars(self).items():
            if name != "generators":
                setattr(other, name, copy.copy(held))
        return other

    def state(self, literal: Literal) -> None:
        """Add a literal, and what holds of the roots in it."""
        top, bottom = self.generators.ratio(literal.expr)
        self._introduce([*degrees(top), *degrees(bottom)])
        self.assume(bottom, NONZERO)
        below = self.sign(bottom) - ZERO
        if literal.signs in (ZERO, NONZERO) or is_strict(below):
            self.assume(top, product(literal.signs, below))
        else:
            self.assume(top * bottom, literal.signs)

    def _introduce(self, variables: Iterable[int]) -> None:
        for i in variables:
            if i in self.present:
                continue
            self.present.add(i)
            generator, self.extents[i] = self.generators.all[i], self.generators.extents[i]
            self._introduce(sorted(generator.inside))
            if generator.relation is None:
                continue
            if generator.defines is not None:
                self.definitions.append((generator.defines, generator.relation))
            else:
                self.add_rule(i, generator.relation)

    def assume(self, polynomial: Polynomial, signs: Signs) -> None:
        """Add that a polynomial has one of `signs`, both as it is and reduced by the rules."""
        reduced = self.reduced(polynomial)
        for form in [reduced] if reduced == polynomial else [polynomial, reduced]:
            if len(form) > _VERY_LONG:
                continue  # to forget a fact is always safe
            number, factors = self.generators.factored(form)
            if number == 0 and 0 not in signs:
                raise Contradiction
            if number != 0:
                self._conclude(factors, product(signs, sign_of(number)), keep=form is reduced)

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """One of the same sign, without the variables and powers that the rules remove."""
        for _ in range(_NESTED):
            before, found = polynomial, degrees(polynomial)
            for i, rule in self.rules.items():
                if i in found and found[i] >= rule.degrees()[i]:
                    polynomial = remainder(polynomial, i, rule)
                    found = degrees(polynomial)
            if polynomial is before:
                break
        return polynomial

    def add_rule(self, i: int, equation: Polynomial) -> bool:
        """Reduce all facts by an equation, if the sign of its leading coefficient is known."""
        lead = self.sign(coefficients(equation, i)[-1], 0)
        if not is_strict(lead):
            self.assume(equation, ZERO)
            return False
        degree, replaced = equation.degrees()[i], self.rules.pop(i, None)
        others = {j: rule for j, rule in self.rules.items() if rule.degrees()[i] >= degree}
        self.rules[i] = equation if lead == POSITIVE else -equation
        for j, rule in others.items():
            lower = remainder(rule, i, self.rules[i])
            if lower.degrees()[j] == rule.degrees()[j] and self.rules[i].degrees()[j] < 1:
                # The leading coefficient has kept its sign.
                self.rules[j] = self._primitive(lower, j)
            else:
                del self.rules[j]
                self.assume(rule, ZERO)
        self._signs.clear()
        if replaced is not None:
            self.assume(replaced, ZERO)
        for factors in list(self.products):
            if factors in self.products and any(f.degrees.get(i, 0) >= degree for f, _ in factors):
                self.assume(expanded(factors), self.products.pop(factors))
        if degree == 1:
            self._keep_extent(i)
        return True

    def _primitive(self, rule: Polynomial, i: int) -> Polynomial:
        """Without what all its coefficients share. That divides the leading one, so is not 0."""
        shared = reduce(lambda a, b: a.gcd(b), coefficients(rule, i))
        sign = self.sign(shared, 0)
        return rule / shared * min(sign) if is_strict(sign) else rule

    def _keep_extent(self, i: int) -> None:
        """What was known of a variable is now known of its value."""
        rest, lead = coefficients(self.rules[i], i)
        self.assume(-rest, self.extents[i].signs)
        if self.extents[i].high == 1:
            self.assume(lead + rest, POSITIVE | ZERO)

    def sign(self, polynomial: Polynomial, depth: int = _NESTED) -> Signs:
        """The signs that it can still have."""
        number, factors = self.generators.factored(polynomial)
        signs = sign_of(number)
        for factor, n in factors:
            signs = product(signs, power(self.of_factor(factor, depth), n))
        return signs

    def of_factor(self, factor: Factor, depth: int = _NESTED) -> Signs:
        """The same, for an irreducible polynomial."""
        signs = self.known.get(factor, ANY) & self.generators.sign(factor, self.extents)
        if self.squares and depth and factor not in self._signs and not self._is_plain(factor):
            self._signs[factor] = ANY
            self._signs[factor] = self._by_squaring(factor, depth - 1)
        return signs & self._signs.get(factor, ANY)

    def _is_plain(self, factor: Factor) -> bool:
        return is_strict(self.generators.sign(factor, self.extents))

    def _squared(self, factor: Factor) -> Iterable[tuple[Polynomial, Polynomial, Polynomial]]:
        """For each way to write it as a + b*x, with x the one root >= 0 of a quadratic: a, b*x, n.

        Where a and b*x differ in sign, the sum has the sign of a*n.
        """
        seen: list[Polynomial] = []
        for i in sorted(factor.degrees.keys() & self.rules.keys(), reverse=True):
            rule = coefficients(self.rules[i], i)
            if factor.degrees[i] > 1 or len(rule) != 3 or -1 in self.extents[i].signs:
                continue
            if len(factor.polynomial) > _LONG or (rule[1] and self.sign(rule[0], 0) != NEGATIVE):
                continue
            a, b = coefficients(factor.polynomial, i)
            if a and a not in seen:  # in a product of roots, any one will do
                seen.append(a)
                yield a, b * VARIABLES[i], rule[2] * a * a - rule[1] * a * b + rule[0] * b * b

    def _by_squaring(self, factor: Factor, depth: int) -> Signs:
        found = ANY
        for a, bx, n in self._squared(factor):
            first, second = self.sign(a, depth), self.sign(bx, depth)
            if len((first | second) - ZERO) < 2:
                return frozenset(s or t for s in first for t in second)
            found &= frozenset(
                s * larger if s * t < 0 else s or t
                for s, t, larger in itertools.product(
                    first, second, self.sign(self.reduced(n), depth)
                )
                if s * t or larger == abs(s) - abs(t)
            )
            if len(found) <= 1 or depth < _NESTED - 1:
                break
        return found

    def _conclude(self, factors: Factors, signs: Signs, *, keep: bool = True) -> None:
        """Narrow each factor's signs by the others', and keep what that does not express."""
        possible = [self.of_factor(factor) for factor, _ in factors]
        if not factors and 1 not in signs:
            raise Contradiction
        for place, (factor, n) in enumerate(factors):
            others = POSITIVE
            for other, (_, m) in enumerate(factors):
                others = others if other == place else product(others, power(possible[other], m))
            left = frozenset(
                s for s in possible[place] if product(others, frozenset({s**n})) & signs
            )
            if not left:
                raise Contradiction
            possible[place] = left
            self._learn(factor, left, keep)
        open_ = tuple(pair for pair, s in zip(factors, possible, strict=True) if not is_strict(s))
        if keep and len(open_) > 1 and signs not in (NONZERO, ANY) and ZERO not in possible:
            for (_, n), s in zip(factors, possible, strict=True):
                signs = product(signs, power(s, n)) if is_strict(s) else signs
            self.products[open_] = self.products.get(open_, ANY) & signs

    def _learn(self, factor: Factor, signs: Signs, keep: bool) -> None:
        if self.generators.sign(factor, self.extents) <= signs:
            return
        if keep and (len(factor.polynomial) <= _LONG or signs == NONZERO):
            self.products[((factor, 1),)] = signs
        if self.known.get(factor) == signs:
            return
        self.known[factor] = signs
        self._signs.clear()
        if list(factor.degrees.values()) == [1]:  # a bound
            (i,) = factor.degrees
            rest, lead = (sum(part.coeffs()) for part in coefficients(factor.polynomial, i))
            at = Fraction(str(-rest / lead))
            low, high = (None if side in signs else at for side in (-1, 1))
            self.extents[i] = narrowed(self.extents[i], low, high, ANY if at else signs)
            if not self.extents[i].signs:
                raise Contradiction

    def settle(self) -> None:
        """Draw conclusions until there are no more, or raise `Contradiction`."""
        for _ in range(_ROUNDS):
            before = dict(self.known)
            for factors, signs in list(self.products.items()):
                self._conclude(factors, signs)
            if self.known == before:
                break

    def square_roots_away(self) -> None:
        """From each fact about a + b*x, with x a root, conclude one without x."""
        self.squares = True
        self.settle()
        for factor, signs in self.simple():
            for a, bx, n in self._squared(factor):
                first, second = self.sign(a), self.sign(bx)
                if signs == ZERO:
                    self.assume(n, ZERO)
                elif is_strict(first) and product(first, second) == NEGATIVE:
                    self.assume(n, product(signs, first))
                elif is_strict(second) and not signs & second:  # so a has the other sign
                    self.assume(a, product(second, NEGATIVE))
                    self.assume(n, product(signs, product(second, NEGATIVE)))
        self.squares = False

    def simple(self) -> list[tuple[Factor, Signs]]:
        """The facts in use that are about one factor, the shortest first."""
        found = [(fs[0][0], signs) for fs, signs in self.products.items() if len(fs) == 1]
        return sorted(found, key=lambda fact: len(fact[0].polynomial))


def expanded(factors: Factors) -> Polynomial:
    """A polynomial with the sign of their product."""
    total = factors[0][0].polynomial ** 0
    for factor, n in factors:
        total = total * factor.polynomial ** (2 - n % 2)
    return total
