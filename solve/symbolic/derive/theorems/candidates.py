"""Closed cases as candidates for the optimum, and what can be shown of each pair."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from ..algebra.inequalities import Inequalities, Inequality
from ..algebra.polynomials import factors, is_zero
from ..algebra.signs import Range, Signs
from ..algebra.tidy import plain, written_out
from ..case import Case
from ..problem import Constraint, SymbolicProblem
from .convexity import are_convex


@dataclass(frozen=True)
class Candidate:
    """A case, in the parameters and the given decisions."""

    number: int  # its place among the cases
    region: str
    binding: tuple[Constraint, ...]
    policy: tuple[Expr, ...]
    cost: Expr
    feasible: tuple[Inequality, ...]  # its policy exists, and lies in its region
    stationary: tuple[Inequality, ...]  # its multipliers have the right sign
    is_attained: bool  # it is on no edge that its region leaves out

    @property
    def conditions(self) -> tuple[Inequality, ...]:
        """Where it meets the optimality conditions of its region."""
        return (*self.feasible, *self.stationary)


class Candidates:
    """`orders` narrows the ranges of some parameters."""

    def __init__(
        self, problems: Sequence[SymbolicProblem], orders: Mapping[Expr, Range] | None = None
    ) -> None:
        self.regions, first = {p.region: p for p in problems}, problems[0]
        self.unknowns = first.unknowns
        self.shared: dict[Expr, Expr] = {}  # named values that mean the same in every region
        closed = [x for x in first.given if x != first.segmented]
        for x, value in first.constants.items():
            is_known = value.free_symbols & first.constants.keys() <= self.shared.keys()
            is_same = all(p.constants.get(x) == value for p in problems)
            if is_known and is_same and not value.has(*closed):
                self.shared[x] = value
        own = {*first.constants, *first.values, *first.outputs} - self.shared.keys()
        ranges = {x: ends for x, ends in first.ranges.items() if x not in own}
        self.logic = Inequalities(Signs(ranges | dict(orders or {}), self.shared, closed))
        self._signed = {Symbol(x.name): x for x in ranges if x.is_Symbol}

    def opened(self, region: str, expr: Expr) -> Expr:
        """An expression of a region, without the names and decisions that it alone defines."""
        problem = self.regions[region]
        own = {x: e for x, e in problem.constants.items() if x not in self.shared}
        return written_out(expr, own | problem.values | problem.set_by_region)

    def cost_in(self, region: str) -> Expr:
        """As a function of the decisions."""
        return self.opened(region, self.regions[region].cost)

    def of(self, number: int, cases: Sequence[Case]) -> Candidate:
        """Two cases that meet do not overlap: their common point goes to that with fewer limits."""
        case, problem = cases[number], self.regions[cases[number].region]
        formulas = case.written_out(kept={x.name for x in self.shared})

        def at(expr: Expr) -> Expr:
            return plain(expr).xreplace(formulas).xreplace(self._signed)

        def claim(margin: Expr, *, strict: bool) -> Inequality:
            return Inequality(self.logic.simplest(at(margin)), strict)

        slack = [limit for limit in problem.limits if limit not in case.limits]
        feasible = [claim(-limit.residual, strict=limit.strict) for limit in slack]
        is_attained = not any(b.strict and is_zero(at(b.residual)) for b in problem.limits)
        feasible = [one for one in feasible if one.margin != 0]
        for relation in case.conditions:
            if relation.rel_op in "<>":  # a root exists, or a limit is slack
                needed = claim(relation.gts - relation.lts, strict=True)
                if not any(is_zero(needed.margin - one.margin) for one in feasible):
                    feasible.append(needed)
        for limit in (limit for limit in problem.given_limits if not limit.is_bound):
            feasible.append(claim(-limit.residual, strict=limit.strict))
            if limit.equality:
                feasible.append(claim(limit.residual, strict=False))
        simple = [one for one in feasible if len(factors(one.margin)[1]) == 1]
        feasible = [self.logic.given(simple, one) for one in feasible]
        others = [set(other.limits) for other in cases if other.region == case.region]
        stationary = []
        for limit in case.limits:
            if not limit.equality and at(limit.multiplier) is not sympy.oo:
                one = self.logic.given(simple, claim(limit.multiplier, strict=False))
                has_neighbour = set(case.limits) - {limit} in others and one.margin != 0
                stationary.append(one._replace(strict=has_neighbour and not limit.strict))
        return Candidate(
            number,
            case.region,
            case.limits,
            tuple(map(at, self.unknowns)),
            at(Symbol("cost")),
            tuple(one for one in feasible if not self.logic.always(one)),
            tuple(one for one in stationary if not self.logic.always(one)),
            is_attained,
        )

    def joined(self, found: Sequence[Candidate]) -> list[Candidate]:
        """Where the cost is continuous, a policy on an edge has to be a minimum from both sides."""
        kept: list[Candidate] = []
        for one in sorted(found, key=lambda candidate: not candidate.is_attained):
            twins = [i for i, other in enumerate(kept) if self._is_same(one, other)]
            alike = [o for o in found if o.region == one.region and self._is_same(one, o)]
            is_unique = all(set(other.stationary) == set(one.stationary) for other in alike)
            if not (twins and is_unique):
                kept.append(one)
                continue
            twin = kept[twins[0]]
            stationary = tuple(dict.fromkeys((*twin.stationary, *one.stationary)))
            kept[twins[0]] = replace(twin, stationary=stationary)
        return sorted(kept, key=lambda candidate: candidate.number)

    def beats(self, one: Candidate, other: Candidate) -> bool:
        """Whether `one` costs no more than `other`, wherever both apply.

        That is so if its Lagrangian is convex, and at the other's policy no more than that cost.
        """
        if self._bounds(one, other):
            return True
        gap = Inequality(self.logic.simplest(other.cost - one.cost), strict=False)
        return self.logic.follows((*one.conditions, *other.conditions), gap)

    def _is_same(self, one: Candidate, other: Candidate) -> bool:
        """The same policy at the same cost, feasible for the same items."""
        pairs = zip((*one.policy, one.cost), (*other.policy, other.cost), strict=True)
        return all(is_zero(a - b) for a, b in pairs) and all(
            self.logic.follows(a.feasible, claim)
            for a, b in ((one, other), (other, one))
            for claim in b.feasible
        )

    def _bounds(self, one: Candidate, other: Candidate) -> bool:
        logic, own, theirs = self.logic, self.regions[one.region], self.regions[other.region]
        binding = [b for b in one.binding if self.opened(one.region, b.residual) != 0]
        residuals = [self.opened(one.region, limit.residual) for limit in binding]
        if any(b.equality for b in binding) or not self._is_convex[one.region]:
            return False
        if not are_convex(residuals, self.unknowns, logic):
            return False
        if own.set_by_region.keys() != theirs.set_by_region.keys():
            return False
        rooms = [-self.opened(other.region, limit.residual) for limit in theirs.limits]
        rooms = [room for room in rooms if logic.signs(room) is None]
        policy = dict(zip(self.unknowns, other.policy, strict=True))

        def holds_there(margin: Expr) -> bool:
            if is_zero(margin) or any(logic.signs(margin / room) == 1 for room in rooms):
                return True
            there = Inequality(logic.simplest(margin.xreplace(policy)), strict=False)
            return logic.is_nonnegative(margin) or logic.follows(other.conditions, there)

        gap = self.cost_in(other.region) - self.cost_in(one.region)
        return all(map(holds_there, (gap, *(-residual for residual in residuals))))

    @cached_property
    def _is_convex(self) -> dict[str, bool]:
        return {r: are_convex([self.cost_in(r)], self.unknowns, self.logic) for r in self.regions}
