"""Check theorems and integer rules, as they are printed, against IPOPT on random items."""

import time
from collections.abc import Sequence

import numpy as np

from .....data.items import take
from .....data.schema import Array
from .....formulations.formulation import Formulation
from ..checking import COST_GAP, ROUNDS, WANTED, Instances, by_ipopt, draw, is_attained
from ..numeric.analytical import DerivedSolution
from ..numeric.optimum import CASE
from ..numeric.values import ROUNDING, Values
from .by_case import Theorem, cost_of

_DRAWN = 600  # items in each round, among which those for IPOPT are chosen
_HUGE = 1000
_FOR_RULES = 24  # items that are solved with their integers free


def check_theorem(
    f: Formulation, solution: DerivedSolution, theorem: Theorem, seed: int, deadline: float
) -> str:
    """Count the instances that confirm each regime. Returns what contradicts one, if anything.

    IPOPT solves some items of each regime, and those on which the theorem and the cases differ.
    """
    rng = np.random.default_rng(seed)
    for _, spread in ROUNDS:
        drawn = draw(f, solution, _DRAWN, spread, rng)
        costs, stated, supposed = _stated(theorem, drawn)
        best = drawn.derived["cost"]
        differs = np.asarray((stated & _differ(costs, best)).any(axis=0) | ~stated.any(axis=0))
        chosen = [np.flatnonzero(supposed & differs & np.isfinite(best))[:WANTED]]
        for regime, holds in zip(theorem.regimes, stated, strict=True):
            chosen.append(np.flatnonzero(supposed & holds)[: max(2 * WANTED - regime.checked, 0)])
        if len(rows := np.unique(np.concatenate(chosen))):
            fix = {name: drawn.known[name][rows] for name in solution.given}
            results, table = by_ipopt(f, drawn.frame.iloc[rows], fix)
            for i in np.flatnonzero(results.status == "optimal"):
                row, optimum = rows[i], table["cost"][i]
                holding = np.flatnonzero(stated[:, row])
                if len(holding) and not _differ(costs[holding, row], optimum).any():
                    for place in holding:
                        theorem.regimes[place].checked += 1
                elif differs[row] or not _beats_ipopt(f, solution, drawn, row, optimum):
                    item = ", ".join(f"{x} = {at[row]:.6g}" for x, at in drawn.known.items())
                    return f"it does not give IPOPT's cost of {optimum:.9g} for {item}"
        if all(r.checked >= WANTED for r in theorem.regimes) or time.monotonic() > deadline:
            break
    return ""


def _stated(theorem: Theorem, drawn: Instances) -> tuple[Array, Array, Array]:
    """For each regime and item, its cost and whether it is said to be best; and the items meant."""
    formulas = {x.name: e for x, e in (theorem.costs | theorem.named).items()}
    values, everywhere = Values(drawn.known, formulas), np.ones(len(drawn.frame), bool)
    regimes, shape = theorem.regimes, (len(theorem.regimes), len(everywhere))
    costs, best = np.zeros(shape), drawn.derived["cost"]
    for place, regime in enumerate(regimes):  # a formula is allowed its own rounding
        cost, magnitude = values.measured(theorem.costs[cost_of(regime.number)])
        costs[place] = np.where(np.abs(cost - best) <= ROUNDING * magnitude, best, cost)
    stated = np.reshape([values.meets(r.condition) & everywhere for r in regimes], shape)
    if rest := [place for place, regime in enumerate(regimes) if regime.is_otherwise]:
        is_left = ~np.delete(stated, rest, axis=0).any(axis=0)
        is_left &= stated[rest].any(axis=0)  # their own conditions have to say so too
        offers = [np.where(values.meets(regimes[i].feasible), costs[i], np.inf) for i in rest]
        for place, offer in zip(rest, offers, strict=True):
            stated[place] |= is_left & (offer == np.min(offers, axis=0))
    for relation in theorem.supposed:
        everywhere = everywhere & values.meets(relation)
    return costs, stated, everywhere


def _differ(ours: Array, theirs: Array) -> Array:
    return ~(np.abs(ours - theirs) <= COST_GAP * np.abs(theirs))


def _beats_ipopt(
    f: Formulation, solution: DerivedSolution, drawn: Instances, row: int, optimum: float
) -> bool:
    """Whether the model confirms that IPOPT's optimum is only a local one."""
    point, cost = drawn.known | drawn.derived, drawn.derived["cost"][row]
    policy = {name: point[name][row] for name in (*solution.optimum.decisions, *solution.given)}
    return bool(cost < optimum) and is_attained(f, drawn.frame.iloc[row].to_dict(), policy, cost)


def check_rules(f: Formulation, solution: DerivedSolution, seed: int) -> Sequence[str]:
    """Count the optima at which each rule holds. Removes those that fail, and says where."""
    optimum, integers = solution.optimum, [x.name for x in solution.problem.integers]
    drawn = draw(f, solution, _FOR_RULES, ROUNDS[0][1], np.random.default_rng(seed))
    # An item whose cost still falls at a huge integer, or has no minimum there, is left out.
    bounded = np.isfinite(drawn.derived["cost"])
    for name in integers:
        far, further = (drawn.known | {name: drawn.known[name] + n * _HUGE} for n in (1, 2))
        cost, beyond = (optimum.best(there, len(bounded))["cost"] for there in (far, further))
        is_limited = any(problem.limits for problem in solution.problems)
        rises = (beyond > cost) | (is_limited & np.isnan(beyond))
        bounded &= rises | ~solution.allowed(further, len(bounded))
    if not len(rows := np.flatnonzero(bounded)):
        return []
    known = take(drawn.known, rows)
    fix = {name: known[name] for name in solution.given if name not in integers}
    results, table = by_ipopt(f, drawn.frame.iloc[rows], fix)
    solved = np.flatnonzero(results.status == "optimal")
    known = take(known | {name: np.asarray(table[name], float) for name in integers}, solved)
    best, failures = optimum.best(known, len(solved)), []
    for number, case in enumerate(optimum.cases):
        for rule in case.rules:
            point, m = known | {x: best[x] for x in rule.held}, rule.integer
            # Only an integer that is clearly better than its neighbours tests a rule.
            tested, is_wrong = best[CASE] == number, ~Values(point, {}).meets(rule.condition)
            for step in (-1, 1):
                beside = known | {m: known[m] + step}
                allowed = solution.allowed(beside, len(solved))
                cost = optimum.best(beside, len(solved))["cost"]
                tested &= ~(allowed & (cost < best["cost"] + COST_GAP * np.abs(best["cost"])))
                values = Values(point | beside, {})
                admitted = values.meets(rule.sufficient_if) & values.meets(rule.condition)
                is_wrong = is_wrong | (allowed & admitted)
            rule.checked = int(tested.sum())
            for row in np.flatnonzero(tested & is_wrong)[:1]:
                case.rules = tuple(other for other in case.rules if other is not rule)
                item = ", ".join(f"{x} = {at[row]:.6g}" for x, at in known.items())
                failures.append(f"The rule for {m} is withheld, since IPOPT disagrees for {item}.")
    return failures
