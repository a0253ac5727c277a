"""Inequalities in the parameters: their simplest form, and what follows from them.

Every test is sufficient only. It may miss an implication, but never finds a false one.
"""

from collections.abc import Sequence
from typing import NamedTuple

import sympy
from sympy import Expr

from .polynomials import factored, factors, size
from .signs import Signs

_LONGEST = 60  # the size of an expression that is still worth reasoning about
_MOST_BRANCHES = 2000  # of the search for a way to meet all clauses


class Inequality(NamedTuple):
    """`margin` > 0 if it is strict, and otherwise `margin` >= 0."""

    margin: Expr
    strict: bool

    @property
    def opposite(self) -> "Inequality":
        """True exactly where this is false."""
        return Inequality(-self.margin, not self.strict)


Clause = tuple[Inequality, ...]  # at least one of them holds


class Inequalities:
    """Reasons within the ranges that `signs` has."""

    def __init__(self, signs: Signs) -> None:
        self.signs = signs
        self._implied: dict[tuple[Inequality, Inequality], bool] = {}

    def simplest(self, margin: Expr) -> Expr:
        """Of the same sign, with roots squared away and no factor whose sign is known."""
        number, parts = factors(margin)
        kept = [sympy.sign(number)]
        for factor, power in parts:
            if sign := self.signs(factor):
                kept.append(sign ** abs(power))
            elif power % 2:
                kept.append(self._squared(factor))
            elif power > 0:
                kept.append(factor**2)
        return sympy.Mul(*kept)

    def is_nonnegative(self, expr: Expr) -> bool:
        """Whether that is so everywhere."""
        return bool(self.signs.open_part(self.simplest(expr)) in (0, 1))

    def always(self, claim: Inequality) -> bool:
        """Whether it holds everywhere."""
        return self.signs(claim.margin) == 1 if claim.strict else self.is_nonnegative(claim.margin)

    def implies(self, premise: Inequality, claim: Inequality) -> bool:
        """Whether `claim` holds wherever `premise` does."""
        if (premise, claim) not in self._implied:
            self._implied[premise, claim] = self._implies(premise, claim)
        return self._implied[premise, claim]

    def follows(self, premises: Sequence[Inequality], claim: Inequality) -> bool:
        """Whether it always holds, or one of the premises implies it."""
        return self.always(claim) or any(self.implies(one, claim) for one in premises)

    def given(self, premises: Sequence[Inequality], claim: Inequality) -> Inequality:
        """The claim without the factors whose sign follows from the premises."""
        number, parts = factors(claim.margin)
        kept = [number]
        for factor, power in parts if len(parts) > 1 else ():
            signs = [s for s in (1, -1) if self.follows(premises, Inequality(s * factor, True))]
            kept.append((signs[0] if signs else factor) ** power)
        return claim._replace(margin=sympy.Mul(*kept)) if len(parts) > 1 else claim

    def contradict(self, claims: Sequence[Inequality]) -> bool:
        """Whether they cannot all hold."""
        return any(self.follows(claims, claim.opposite) for claim in claims)

    def shortened(self, clauses: Sequence[Clause]) -> list[Clause] | None:
        """The same condition without what follows from the rest. None if it never holds."""
        found = list(dict.fromkeys(clauses))
        while True:
            for i, clause in sorted(enumerate(found), key=lambda pair: -length([pair[1]])):
                others = found[:i] + found[i + 1 :]
                known = [other[0] for other in others if len(other) == 1]
                left = tuple(one for one in clause if not self.follows(known, one.opposite))
                if not left:
                    return None
                if any(self.follows(known, one) for one in left):
                    found = others
                    break
                if left != clause:
                    found[i] = left
                    break
            else:
                return found if self._may_hold(found) else None

    def _may_hold(self, clauses: Sequence[Clause]) -> bool:
        """False if each choice of one inequality from every clause contradicts itself."""
        ordered = sorted(clauses, key=len)
        waiting: list[Clause] = [()]
        for _ in range(_MOST_BRANCHES):
            if not waiting:
                return False
            chosen = waiting.pop()
            if len(chosen) == len(ordered):
                break
            options = ordered[len(chosen)]
            waiting += [(*chosen, one) for one in options if not self.follows(chosen, one.opposite)]
        return True

    def _squared(self, factor: Expr) -> Expr:
        """u - v has the sign of u**2 - v**2, where both are positive."""
        by_root: dict[Expr, Expr] = {}
        for term in sympy.Add.make_args(factor):
            root = sympy.Mul(
                *(sympy.sqrt(f.base) for f in sympy.Mul.make_args(term) if _is_root(f))
            )
            by_root[root] = by_root.get(root, 0) + term
        if len(by_root) == 2:
            u, v = by_root.values()
            if (sign := self.signs(u)) and self.signs(v) == -sign:
                return sign * self.simplest(u**2 - v**2)
        return factor

    def _implies(self, premise: Inequality, claim: Inequality) -> bool:
        """Solve the premise for a parameter in which it is linear, and put that into the claim."""
        p, c = premise.margin, claim.margin
        if not p.free_symbols & c.free_symbols:
            return False
        needs_room = claim.strict and not premise.strict
        if p == c or (max(size(p), size(c)) <= _LONGEST and self.signs(p - c) == 0):
            return not needs_room
        if max(size(p), size(c)) > _LONGEST or any(map(_is_root, (p * c).atoms(sympy.Pow))):
            return False
        room = sympy.Dummy("room", positive=True)
        for x in sorted(p.free_symbols & c.free_symbols, key=str):
            for power in (1, 2) if x.is_positive else (1,):
                if any(
                    e.base.has(x) and e.exp != power for e in c.atoms(sympy.Pow) if e.base.is_Symbol
                ):
                    continue  # a claim of higher degree would swell
                rate = factored(p.diff(x) / (power * x ** (power - 1)))
                if rate.has(x) or not self.signs(rate):
                    continue
                at = factored(x**power + (room - p) / rate) ** sympy.Rational(1, power)
                if self.signs(inside := c.xreplace({x: at})) == 1:
                    edge = inside.xreplace({room: 0})
                    if not edge.has(sympy.zoo, sympy.nan) and self.always(
                        Inequality(edge, needs_room)
                    ):
                        return True
        return False


def length(clauses: Sequence[Clause]) -> int:
    """About how many symbols a reader sees."""
    return sum(size(one.margin) for clause in clauses for one in clause)


def _is_root(expr: Expr) -> bool:
    return bool(expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2)
