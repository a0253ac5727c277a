"""Look for a contradiction among facts by solving their equations, a variable at a time.

A first-order condition is usually linear in some parameter even where it cannot be solved for its
decision, so either kind of variable may be the one to go.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from math import lcm

from flint import fmpq
from sympy import Expr

from ..ratios import coefficients
from .facts import Contradiction, Facts
from .generators import SPARE, times
from .literals import AT_LEAST_ZERO, NEGATIVE, POSITIVE, ZERO, Literal, Signs, is_strict, product
from .polynomials import ONE, VARIABLES, WIDTH, Factor, narrowed

_MOST_STEPS = 40
_SHORT = 2  # terms of an inequality that gets its slack before the equations are solved
_LONG = 60  # terms of one that never gets a slack, and is not handed on
_BRANCHES = 2  # products that are 0, for which each factor is tried


class Elimination:
    """`unknowns` are solved for before other variables, and with `only` no others are."""

    def __init__(self, facts: Facts, unknowns: Collection[Expr], *, only: bool) -> None:
        self.facts, self.unknowns, self.only = facts, unknowns, only
        self._slacks = list(range(WIDTH - SPARE, WIDTH))

    def run(self, branches: int = _BRANCHES) -> list[Literal]:
        """Raises `Contradiction`, or returns the facts that are left, for interval arithmetic."""
        facts = self.facts
        facts.settle()
        for i, relation in facts.definitions:
            facts.add_rule(i, relation)
        facts.definitions = []
        if not self.only:
            self._add_slacks(_SHORT)
        self._solve(branches)
        if any(rule.degrees()[i] == 2 for i, rule in facts.rules.items()):
            for _ in range(2):
                facts.square_roots_away()
                self._solve(0)
        self._compare_logarithms()
        left = [
            Literal(facts.generators.expression(factor.polynomial), signs)
            for factor, signs in facts.simple()
            if len(factor.polynomial) <= _LONG and max(factor.degrees) < WIDTH - SPARE
        ]
        self._add_slacks(_LONG)
        return left

    def _solve(self, branches: int) -> None:
        facts = self.facts
        for _ in range(_MOST_STEPS):
            facts.settle()
            equations = [factor for factor, signs in facts.simple() if signs == ZERO]
            moves = [(rank, i, e) for e in equations for rank, i in self._pivots(e)]
            if not moves:
                break
            _, i, equation = min(moves, key=lambda move: move[:2])
            facts.add_rule(i, equation.polynomial)
        for factors, signs in facts.products.items() if branches else ():
            if signs == ZERO and len(factors) > 1:
                if all(self._cannot_vanish(factor, branches - 1) for factor, _ in factors):
                    raise Contradiction
                break

    def _cannot_vanish(self, factor: Factor, branches: int) -> bool:
        other = Elimination(self.facts.copy(), self.unknowns, only=self.only)
        other._slacks = list(self._slacks)
        try:
            other.facts.assume(factor.polynomial, ZERO)
            other.run(branches)
        except Contradiction:
            return True
        return False

    def _pivots(self, equation: Factor) -> Iterator[tuple[tuple[object, ...], int]]:
        """The variables that the equation can be solved for, each with a rank. Lower is better."""
        facts, generators = self.facts, self.facts.generators.all
        inside = {j for i in facts.present for j in generators[i].inside}
        for i, degree in equation.degrees.items():
            if i in facts.rules and facts.rules[i].degrees()[i] <= degree:
                continue
            rest, *_, lead = coefficients(equation.polynomial, i)
            if not is_strict(leading := facts.sign(lead, 0)):
                continue
            value = generators[i].value if i < len(generators) else None
            is_unknown = value is None or not value.free_symbols.isdisjoint(self.unknowns)
            if self.only and not is_unknown and len(equation.degrees) > 1:
                continue
            _, high, signs = facts.extents[i]
            # Nothing is lost if the solution shows the sign that the variable was known to have.
            shows = product(leading, facts.sign(-rest, 0)) <= signs and not (high and high <= 1)
            is_compound = i in inside or i in facts.rules or not (value is None or value.is_Symbol)
            length = len(equation.polynomial)
            if self.only:
                yield (degree, len(equation.degrees) > 1, is_compound, length, not shows), i
            else:
                yield (degree, len(equation.degrees) > 1, is_compound, not shows, length), i

    def _add_slacks(self, longest: int) -> None:
        """Write an inequality as an equation with a slack, if some variable then shows its sign."""
        facts, tried = self.facts, set[Factor]()
        while self._slacks:
            waiting = [
                (factor, signs)
                for factor, signs in facts.simple()
                if factor not in tried and len(signs - ZERO) == 1 and len(factor.degrees) > 1
            ]
            if not waiting or len(waiting[0][0].polynomial) > longest:
                return
            tried.add(waiting[0][0])
            if self._add_slack(*waiting[0], is_early=longest == _SHORT):
                facts.settle()

    def _add_slack(self, factor: Factor, signs: Signs, *, is_early: bool) -> bool:
        facts, generators = self.facts, self.facts.generators.all
        side = 1 if 1 in signs else -1
        inside = {j for i in facts.present for j in generators[i].inside}
        for i in sorted(factor.degrees, key=lambda i: i in inside):
            if factor.degrees[i] > 1 or i in facts.rules or (is_early and i in inside):
                continue
            rest, lead = coefficients(side * factor.polynomial, i)
            if facts.sign(lead, 0) == POSITIVE and facts.sign(-rest, 0) <= AT_LEAST_ZERO:
                slack = self._slacks.pop()
                slack_signs = product(signs, POSITIVE if side > 0 else NEGATIVE)
                facts.extents[slack] = narrowed(facts.extents[slack], None, None, slack_signs)
                return facts.add_rule(i, side * factor.polynomial - VARIABLES[slack])
        return False

    def _compare_logarithms(self) -> None:
        """A sum of multiples of logarithms is 0 if the product of those powers is 1."""
        facts = self.facts
        ratios = {i: g.logarithm_of for i, g in enumerate(facts.generators.all) if g.logarithm_of}
        for factor, signs in facts.simple():
            logs = [i for i in factor.degrees if i in ratios]
            if 0 in signs or not logs or len(factor.polynomial) > 10 * _LONG:
                continue
            partials = {i: factor.polynomial.derivative(i) for i in logs}
            if any(partial.degrees()[i] > 0 for partial in partials.values() for i in logs):
                continue
            sums: dict[tuple[int, ...], dict[int, fmpq]] = defaultdict(dict)
            for i, partial in partials.items():
                for monomial, number in partial.terms():
                    sums[tuple(map(int, monomial))][i] = number
            differences = [factor.polynomial.subs(dict.fromkeys(logs, 0))]
            for multiples in sums.values():
                unit = next(iter(multiples.values()))
                unit /= lcm(*(int((n / unit).q) for n in multiples.values()))
                powers = {i: int((n / unit).p) for i, n in multiples.items()}
                if max(map(abs, powers.values())) > 12:
                    differences.append(ONE)
                    break
                top, bottom = times(*((ratios[i], n) for i, n in powers.items()))
                differences.append(top - bottom)
            facts.squares = True
            if all(facts.sign(facts.reduced(part)) == ZERO for part in differences):
                raise Contradiction
            facts.squares = False
