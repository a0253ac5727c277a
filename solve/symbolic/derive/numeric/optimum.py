"""The optimum for given lead times and integers: the cheapest minimum that any case offers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sympy
from sympy import Expr

from .....data.items import Columns, take
from .....data.schema import Array
from ..algebra.tidy import written_out
from ..case import Case
from ..problem import SymbolicProblem
from .edges import is_allowed, moved_inside
from .equations import solve_equations
from .lagrangian import Lagrangian
from .stable import stable_case
from .values import Values

# Besides the decisions, the multipliers and the cost, results have these columns.
CASE, IS_FLAT, SLOPE = "number of the case", "is flat", "slope in the lead time"
DOUBT = "least cost in doubt"  # -inf if a point misses its own optimality conditions
IS_MOVED = "is moved off an edge"
_TIE = 1e-11  # the share of a cost within which two regions tie
_FAR = 1e6
_BEATS = 1e-6  # the share of a cost by which another must be lower
_NUDGES = (1e-8, -1e-12)  # relative changes of the inputs that take a divisor off 0
_FLAT = 1e-9  # a curvature below this share of the decisions' own counts as none


class Optimum:
    """Where no case applies, every number is NaN."""

    def __init__(self, problems: Sequence[SymbolicProblem], cases: Sequence[Case]) -> None:
        self.regions, self.cases = {problem.region: problem for problem in problems}, list(cases)
        self.problem = problems[0]  # for what the regions share: parameters and decisions
        self.decisions = [x.name for x in self.problem.unknowns]
        self.prices = list(dict.fromkeys(limit.name for p in problems for limit in p.limits))
        self.constants = {x.name: value for x, value in self.problem.constants.items()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had one region."""
        vars(self).update({"regions": {"": state["problem"]}} | state)

    @cached_property
    def stable(self) -> list[Case]:
        """The cases as they are evaluated."""
        return [stable_case(self.regions[case.region], case) for case in self.cases]

    @cached_property
    def lagrangians(self) -> dict[str, Lagrangian]:
        """The model's own conditions, in each region."""
        return {region: Lagrangian(problem) for region, problem in self.regions.items()}

    def best(self, known: Mapping[str, Array], count: int) -> Columns:
        """`known` has each parameter and each given decision."""
        return self.best_of([self.of_case(n, known, count) for n in range(len(self.cases))], count)

    def best_of(self, found: Sequence[Columns], count: int) -> Columns:
        """The cheapest of what each case offers."""
        joined = {
            name: np.concatenate([f[name] for f in found] or [np.empty(0)]) for name in self.columns
        }
        doubt = joined[DOUBT].reshape(len(found), count).min(axis=0, initial=np.inf)
        # Of two regions that offer one point, that which includes it wins.
        ranked = joined["cost"] + _TIE * np.abs(joined["cost"]) * joined[IS_MOVED]
        items = np.tile(np.arange(count), len(found))
        best = cheapest(joined | {"cost": ranked, "unranked": joined["cost"]}, items, count)
        best["cost"] = best.pop("unranked")
        return best | {DOUBT: doubt}

    def is_beaten(self, known: Mapping[str, Array], best: Columns) -> Array:
        """Where a far and feasible policy beats `best`, as when the cost has no minimum.

        One or two decisions move far down or up, but not beyond a limit of their own.
        """
        return np.any([self._is_beaten_in(region, known, best) for region in self.regions], axis=0)

    def _is_beaten_in(self, region: str, known: Mapping[str, Array], best: Columns) -> Array:
        problem, held_by = self.regions[region], self.lagrangians[region].held_by
        formulas = {x.name: value for x, value in (problem.constants | problem.values).items()}
        values, moved, count = Values(known, formulas), {}, len(best["cost"])
        for x in problem.unknowns:
            at = best[x.name]
            far = (np.abs(at) + problem.starts[x.name]) * _FAR
            low, high = at / _FAR if x.is_positive else -far, far
            for limit in (limit for limit in problem.limits if held_by(limit) == x):
                if limit.high == x and not problem.expanded(limit.low).has(x):
                    low = np.maximum(low, values.of(limit.low))
                elif limit.low == x and not problem.expanded(limit.high).has(x):
                    high = np.minimum(high, values.of(limit.high))
            moved[x.name] = (low, high)
        beaten, to_beat = np.zeros(count, bool), best["cost"] - _BEATS * np.abs(best["cost"])
        steps = [{name: end} for name, ends in moved.items() for end in ends]
        for one, other in combinations_with_replacement(steps, 2):
            point = {**known, **best, **one, **other}
            for x, value in problem.set_by_region.items():
                point[x.name] = Values(point, formulas).of(value)
            values = Values(point, formulas)
            cheaper = sum(map(values.of, problem.terms.values())) < to_beat
            for limit in problem.limits:
                residual = values.of(limit.residual)
                cheaper &= (residual == 0) & limit.of_region if limit.equality else residual <= 0
            beaten |= cheaper
        return beaten & is_allowed(problem, known, count)

    @property
    def columns(self) -> list[str]:
        """The names in a result."""
        return [*self.decisions, *self.prices, "cost", CASE, IS_FLAT, IS_MOVED, SLOPE, DOUBT]

    def of_case(
        self, number: int, known: Mapping[str, Array], count: int, *, anyhow: bool = False
    ) -> Columns:
        """One case's cheapest minimum. With `anyhow`, its conditions are ignored."""
        found, unevaluated = self._offer(number, known, count, anyhow=anyhow)
        if not anyhow:
            values = Values(known, self.stable[number].formulas)
            for divisor in self._divisors[number]:
                unevaluated |= values.is_zero(divisor)
            if len(rows := np.flatnonzero(unevaluated)):
                nearby = self._cost_from_nearby(number, take(known, rows), len(rows))
                found[DOUBT][rows] = np.fmin(found[DOUBT][rows], nearby)
        return found

    def _offer(
        self, number: int, known: Mapping[str, Array], count: int, *, anyhow: bool = False
    ) -> tuple[Columns, Array]:
        """The cheapest minimum, and the items with a root that might apply but has no value."""
        case = self.stable[number]
        problem, lagrangian = self.regions[case.region], self.lagrangians[case.region]
        rows, roots = solve_equations(problem, case, known, count)
        values = Values(take(known, rows) | roots, case.formulas)
        # The model's own terms keep their digits, but a shortened cost may still exist at a 0.
        cost = values.of(lagrangian.cost) + np.zeros(len(rows))
        cost = np.where(np.isfinite(cost), cost, values["cost"])
        valid, is_open = np.isfinite(cost), np.ones(len(rows), bool)
        if case.region and not anyhow:
            is_open = is_allowed(problem, known, count)[rows]
        for name in self.decisions:
            valid &= np.isfinite(values[name])
        for condition in () if anyhow else case.conditions:
            valid &= values.holds(condition)
            is_open &= ~values.breaks(condition)
        for x in self.problem.unknowns:  # at the end of a range, a formula may give a plain 0
            if x.is_positive:
                is_open &= ~(values[x.name] < 0)
        kept = np.flatnonzero(valid & is_open)
        unevaluated = np.bincount(rows[is_open & ~valid], minlength=count) > 0
        rows, zero = rows[kept], np.zeros(len(kept))
        values = Values(take(known, rows) | take(roots, kept), case.formulas)
        found: Columns = {name: values[name] + zero for name in self.decisions}
        found |= {
            name: values[name] + zero if name in case.binding else zero for name in self.prices
        }
        found |= {
            "cost": cost[kept],
            CASE: number + zero,
            IS_FLAT: zero,
            IS_MOVED: zero,
            SLOPE: zero,
        }
        if self.problem.segmented is not None:
            found[SLOPE] = values.of(lagrangian.derivative(case, self.problem.segmented)) + zero
        doubt = np.full(count, np.inf)
        if not anyhow and len(rows):
            curvature = lagrangian.least_curvature(case, values, len(rows))
            found["cost"] = np.where(curvature >= -_FLAT, found["cost"], np.nan)
            found[IS_FLAT] = 1.0 * (curvature <= _FLAT)
            unevaluated[rows[np.isnan(curvature)]] = True
            doubt[rows[lagrangian.is_missed(case, values, len(rows))]] = -np.inf
            if case.region:
                inside, moved = moved_inside(lagrangian, take(known, rows) | found, len(rows))
                found |= inside | {IS_MOVED: 1.0 * moved}
        return cheapest(found, rows, count) | {DOUBT: doubt}, unevaluated

    def _cost_from_nearby(self, number: int, known: Columns, count: int) -> Array:
        """What a case's policy for slightly different items costs these. NaN if it has none."""
        least = np.full(count, np.nan)
        for nudge in _NUDGES:
            shares = nudge * np.linspace(1, 2, len(known))  # so that a difference of two moves too
            nearby = {
                name: np.where(column == 0, abs(share), column * (1 + share))
                for share, (name, column) in zip(shares, known.items(), strict=True)
            }
            offer, _ = self._offer(number, nearby, count)
            cost = Values(known | offer, {}).of(self.lagrangians[self.cases[number].region].cost)
            least = np.fmin(least, np.where(np.isfinite(cost + offer["cost"]), cost, offer["cost"]))
        return least

    @cached_property
    def _divisors(self) -> list[set[Expr]]:
        """For each case, what it divides by that does not depend on the roots of its equations."""
        found = []
        for case in self.cases:
            formulas = {sympy.Symbol(name): e for name, e in case.formulas.items()}
            powers = sympy.Tuple(*formulas.values(), *case.equations).atoms(sympy.Pow)
            bases = {written_out(p.base, formulas) for p in powers if p.exp.is_negative}
            unknowns = sympy.symbols(case.unknowns)
            found.append({base for base in bases if not base.has(*unknowns)})
        return found


def is_doubtful(best: Columns) -> Array:
    """Where a candidate that could not be evaluated or confirmed might cost less than `best`."""
    return best[DOUBT] < best["cost"] - _BEATS * np.abs(best["cost"])


def cheapest(found: Columns, rows: Array, count: int) -> Columns:
    """For each of `count` items, the entry of least cost among those that `rows` assigns to it."""
    order = np.lexsort((found["cost"], rows))
    order = order[~np.isnan(found["cost"][order])]
    items, first = np.unique(rows[order], return_index=True)
    result = {name: np.full(count, np.nan) for name in found}
    for name, column in found.items():
        result[name][items] = column[order[first]]
    return result
