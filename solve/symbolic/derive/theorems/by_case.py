"""A theorem by cases: when each case is the optimum, in the parameters alone.

A case is the optimum where it meets its own conditions and no feasible rival costs less. Most of
those comparisons are settled by algebra, and the others stay in the theorem.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations

import sympy
from sympy import Expr, Symbol

from ..algebra.inequalities import Clause, Inequality, length
from ..algebra.polynomials import factors, size
from ..algebra.signs import Range
from ..algebra.tidy import Tidy, plain, written_out
from ..case import Case
from ..problem import SymbolicProblem
from ..statement import sides
from .candidates import Candidate, Candidates

_SHORT = 20  # the size of a condition that reads better than "otherwise"


@dataclass
class Regime:
    """One case's part in a theorem. `cost_3` in a condition is the cost of the case at place 3."""

    number: int  # the place of its case
    condition: sympy.Basic
    feasible: sympy.Basic
    policy: dict[Symbol, Expr]
    is_attained: bool
    is_otherwise: bool = False  # it is printed as what is left when no other condition holds
    checked: int = 0  # instances on which IPOPT's optimum was the one that it gives


@dataclass
class Theorem:
    """For the items that meet `supposed` and have an optimum."""

    regimes: list[Regime]
    costs: dict[Symbol, Expr]
    named: dict[Symbol, Expr]  # the model's derived values, which it may use
    supposed: list[sympy.Rel] = field(default_factory=list)

    def in_parameters(self, regime: Regime) -> sympy.Basic:
        """The condition of a regime, without names."""
        return written_out(regime.condition, self.costs | self.named)


def cost_of(number: int) -> Symbol:
    """What stands for the optimal cost of a case."""
    return Symbol(f"cost of case {number + 1}")


def needless_cases(problems: Sequence[SymbolicProblem], cases: Sequence[Case]) -> dict[int, str]:
    """By place, the cases that add no optimum to the others', each with the reason."""
    candidates = Candidates(problems)
    found = [candidates.of(i, cases) for i, case in enumerate(cases) if case.closed]
    joined = {one.number: one for one in candidates.joined(found)}
    reasons = {}
    for one in found:
        if one.number not in joined:
            reasons[one.number] = "the policy and its cost are those of another set of limits"
        elif candidates.logic.contradict(one.conditions):
            reasons[one.number] = "its conditions contradict each other"
        elif candidates.logic.contradict(joined[one.number].conditions):
            reasons[one.number] = "a case beside that edge is at least as good"
    return reasons


def theorems(
    problems: Sequence[SymbolicProblem],
    cases: Sequence[Case],
    kept: Sequence[int],
    example: Mapping[str, float],
) -> list[Theorem]:
    """One for all items, and one for those ordered as the example is, if that is shorter.

    Regimes are numbered by their place in `kept`, which leaves out the needless cases.
    """
    general = Candidates(problems)
    found = [_theorem(general, cases, kept)]
    if orders := _orders(general, example):
        narrower = _theorem(Candidates(problems, orders), cases, kept)
        narrower.supposed = [sympy.Lt(plain(x), plain(high)) for x, (_, high) in orders.items()]
        if _size(narrower) < _size(found[0]):
            found.append(narrower)
    return found


def _size(theorem: Theorem) -> int:
    return sum(size(regime.condition) for regime in theorem.regimes)


def _orders(candidates: Candidates, example: Mapping[str, float]) -> dict[Expr, Range]:
    """What a paper supposes: that one price is below another, and that the breaks are in order."""
    regions, signs = candidates.regions, candidates.logic.signs
    edges = [
        candidates.opened(region, limit.residual)
        for region, problem in regions.items()
        for limit in problem.limits
        if limit.of_region
    ]
    costs = map(candidates.cost_in, regions)
    above: dict[Symbol, list[Symbol]] = {}
    for a, b in (*combinations(costs, 2), *combinations(edges, 2)):
        for gap, _ in (*factors(a - b)[1], *factors(a + b)[1]):
            pair = [x for x in gap.free_symbols if x.name in example]
            if len(pair) == 2 and gap in (pair[0] - pair[1], pair[1] - pair[0]):
                low, high = sorted(pair, key=lambda x: example[x.name])
                if example[low.name] < example[high.name] and signs.ranges[low][1] is None:
                    above.setdefault(low, []).append(high)
    return {
        x: (signs.ranges[x][0], min(highs, key=lambda high: example[high.name]))
        for x, highs in above.items()
    }


def _has_root(condition: sympy.Basic) -> bool:
    return any(not power.exp.is_Integer for power in condition.atoms(sympy.Pow))


def _by_exclusion(regimes: Sequence[Regime]) -> None:
    """Give the regimes that are printed as "otherwise" that as their condition."""
    rest = [regime for regime in regimes if regime.is_otherwise]
    left = sympy.And(*(~regime.condition for regime in regimes if not regime.is_otherwise))
    for regime in rest:
        wins = []
        for other in (other for other in rest if other is not regime):
            is_cheaper = cost_of(regime.number) <= cost_of(other.number)
            wins.append(
                is_cheaper if other.feasible == regime.feasible else is_cheaper | ~other.feasible
            )
        regime.condition = sympy.to_nnf(sympy.And(regime.feasible, left, *wins), simplify=False)


def _theorem(candidates: Candidates, cases: Sequence[Case], kept: Sequence[int]) -> Theorem:
    logic, tidy = candidates.logic, Tidy(candidates.logic.signs)
    found = candidates.joined([candidates.of(i, cases) for i in range(len(cases))])
    found = [one for one in found if not logic.contradict(one.conditions)]
    # What is needless for all items is so for some, unless it now stands for another case.
    places = {number: place for place, number in enumerate(kept)}
    if any(one.number not in places for one in found):
        found = [candidates.of(i, cases) for i in kept]
    beats = {
        (one.number, other.number): candidates.beats(one, other)
        for one, other in permutations(found, 2)
        if not logic.contradict((*one.conditions, *other.conditions))
    }

    def clauses(one: Candidate, rivals: Sequence[Candidate]) -> list[Clause] | None:
        needed: list[Clause] = [(claim,) for claim in one.conditions]
        for other in rivals:
            if beats.get((one.number, other.number), True):
                continue
            if beats[other.number, one.number]:
                needed.append(tuple(claim.opposite for claim in other.conditions))
            else:
                gap = cost_of(places[other.number]) - cost_of(places[one.number])
                needed.append((*(c.opposite for c in other.feasible), Inequality(gap, False)))
        return logic.shortened(needed)

    def relation(claim: Inequality) -> sympy.Rel:
        return sides(tidy(claim.margin), sympy.Gt if claim.strict else sympy.Ge)

    def joined(needed: Sequence[Clause]) -> sympy.Basic:
        return sympy.And(*(sympy.Or(*map(relation, clause)) for clause in needed))

    live = [one for one in found if clauses(one, found) is not None]
    conditions = {one: needed for one in live if (needed := clauses(one, live)) is not None}
    longest = max(conditions, key=lambda one: length(conditions[one]), default=None)
    regimes, costs = [], {}
    for one, needed in conditions.items():
        formulas = cases[one.number].written_out(kept={x.name for x in candidates.shared})
        regime = Regime(
            places[one.number],
            joined(needed),
            joined([(claim,) for claim in one.feasible]),
            {plain(x): formulas[plain(x)] for x in candidates.unknowns},
            one.is_attained,
        )
        if longest is not None and length(conditions[longest]) > _SHORT and len(conditions) > 1:
            regime.is_otherwise = (one.region, one.binding) == (longest.region, longest.binding)
        regimes.append(regime)
    if any(_has_root(regime.condition) for regime in regimes if regime.is_otherwise):
        _by_exclusion(regimes)
    for one in live:
        written = cases[one.number].written_out(kept={x.name for x in candidates.shared})
        costs[cost_of(places[one.number])] = min(written[Symbol("cost")], tidy(one.cost), key=size)
    return Theorem(regimes, costs, {plain(x): plain(e) for x, e in candidates.shared.items()})
