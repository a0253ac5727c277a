"""The optimum for given lead times and integers: the cheapest minimum that any case offers."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
import sympy
from sympy import Expr

from .....data.items import Columns, take
from .....data.schema import Array
from ..algebra.polynomials import slope
from ..algebra.tidy import written_out
from ..case import Case
from ..problem import Constraint, SymbolicProblem
from .equations import solve_equations
from .values import Values

# Besides the decisions, the multipliers and the cost, results have these columns.
CASE, IS_FLAT, SLOPE = "number of the case", "is flat", "slope in the lead time"
_FAR = 1e6
_FLAT = 1e-9  # a curvature below this share of the decisions' own counts as none


class Optimum:
    """Where no case applies, every number is NaN."""

    def __init__(self, problem: SymbolicProblem, cases: Sequence[Case]) -> None:
        self.problem, self.cases = problem, list(cases)
        self.decisions = [x.name for x in problem.unknowns]
        self.prices = list(dict.fromkeys(limit.name for limit in problem.limits))
        self.constants = {x.name: value for x, value in problem.constants.items()}
        self._derivatives: dict[tuple[Expr, ...], Expr] = {}

    def best(self, known: Mapping[str, Array], count: int) -> Columns:
        """`known` has each parameter and each given decision."""
        return self.best_of([self.of_case(n, known, count) for n in range(len(self.cases))], count)

    def best_of(self, found: Sequence[Columns], count: int) -> Columns:
        """The cheapest of what each case offers."""
        joined = {
            name: np.concatenate([f[name] for f in found] or [np.empty(0)]) for name in self.columns
        }
        return cheapest(joined, np.tile(np.arange(count), len(found)), count)

    def is_beaten(self, known: Mapping[str, Array], best: Columns) -> Array:
        """Where a far and feasible policy beats `best`, as when the cost has no minimum.

        One or two decisions move far down or up, but not beyond a limit of their own.
        """
        formulas = self.constants | {x.name: value for x, value in self.problem.values.items()}
        values, moved = Values(known, formulas), {}
        for x in self.problem.unknowns:
            at = best[x.name]
            far = (np.abs(at) + self.problem.starts[x.name]) * _FAR
            low, high = at / _FAR if x.is_positive else -far, far
            for limit in self.problem.limits:
                if self._held_by(limit) == x and limit.high == x and not limit.low.has(x):
                    low = np.maximum(low, values.of(limit.low))
                elif self._held_by(limit) == x and limit.low == x and not limit.high.has(x):
                    high = np.minimum(high, values.of(limit.high))
            moved[x.name] = (low, high)
        beaten, to_beat = (
            np.zeros(len(best["cost"]), bool),
            best["cost"] - 1e-6 * np.abs(best["cost"]),
        )
        steps = [{name: end} for name, ends in moved.items() for end in ends]
        for one, other in combinations_with_replacement(steps, 2):
            values = Values({**known, **best, **one, **other}, formulas)
            cheaper = sum(map(values.of, self.problem.terms.values())) < to_beat
            for limit in self.problem.limits:
                cheaper &= (values.of(limit.residual) <= 0) & (not limit.equality)
            beaten |= cheaper
        return beaten

    @cached_property
    def columns(self) -> list[str]:
        """The names in a result."""
        return [*self.decisions, *self.prices, "cost", CASE, IS_FLAT, SLOPE]

    def of_case(
        self, number: int, known: Mapping[str, Array], count: int, *, anyhow: bool = False
    ) -> Columns:
        """One case's cheapest minimum. With `anyhow`, its conditions are ignored."""
        case = self.cases[number]
        rows, roots = solve_equations(self.problem, case, known, count)
        values = Values(take(known, rows) | roots, case.formulas)
        valid = np.ones(len(rows), bool)
        for name in ("cost", *self.decisions):
            valid &= np.isfinite(values[name])
        for condition in () if anyhow else case.conditions:
            valid &= values.holds(condition)
        for x in self.problem.unknowns:  # at the end of a range, a formula may give a plain 0
            valid &= not x.is_positive or values[x.name] >= 0
        kept = np.flatnonzero(valid)
        rows, zero = rows[kept], np.zeros(len(kept))
        values = Values(take(known, rows) | take(roots, kept), case.formulas)
        found: Columns = {name: values[name] + zero for name in ("cost", *self.decisions)}
        found |= {
            name: values[name] + zero if name in case.binding else zero for name in self.prices
        }
        found |= {CASE: number + zero, IS_FLAT: zero, SLOPE: zero}
        if self.problem.segmented is not None:
            found[SLOPE] = self._derivative(case, values, self.problem.segmented) + zero
        if not anyhow and len(rows):
            curvature = self._least_curvature(case, values, len(rows))
            found["cost"] = np.where(curvature >= -_FLAT, found["cost"], np.nan)
            found[IS_FLAT] = 1.0 * (curvature <= _FLAT)
        return cheapest(found, rows, count)

    def _of(self, expr: Expr, *wrt: Expr) -> Expr:
        if (key := (expr, *wrt)) not in self._derivatives:
            if wrt:
                self._derivatives[key] = slope(self._of(expr, *wrt[:-1]), wrt[-1])
            else:
                self._derivatives[key] = written_out(
                    expr, self.problem.constants | self.problem.values
                )
        return self._derivatives[key]

    def _derivative(self, case: Case, values: Values, *wrt: Expr) -> Array:
        """Of the Lagrangian."""
        total = values.of(self._of(sympy.Add(*self.problem.terms.values()), *wrt))
        for limit in case.limits:
            if (part := self._of(limit.residual, *wrt)) != 0:
                total = total + values[limit.name] * values.of(part)
        return total

    def _least_curvature(self, case: Case, values: Values, count: int) -> Array:
        """Of the Lagrangian, along the directions that keep the binding limits tight."""
        held = {limit: x for limit in case.limits if (x := self._held_by(limit)) is not None}
        free = [x for x in self.problem.unknowns if x not in held.values()]
        rows = [limit for limit in case.limits if limit not in held]
        if len(free) <= len(rows):
            return np.ones(count)
        hessian, slopes = (
            np.empty((count, len(free), len(free))),
            np.empty((count, len(rows), len(free))),
        )
        for i, x in enumerate(free):
            for j, y in enumerate(free[: i + 1]):
                hessian[:, i, j] = hessian[:, j, i] = self._derivative(case, values, x, y)
            for j, limit in enumerate(rows):
                slopes[:, j, i] = values.of(self._of(limit.residual, x))
        scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
        scale = np.where(scale > 0, scale, 1)[:, None, :]
        hessian, slopes = hessian / scale / scale.transpose(0, 2, 1), slopes / scale
        finite = np.isfinite(hessian).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=(1, 2))
        hessian[~finite], slopes[~finite] = 0, 0
        if rows:
            tangents = np.linalg.svd(slopes)[2][:, len(rows) :]
            hessian = tangents @ hessian @ tangents.transpose(0, 2, 1)
        return np.where(finite, np.linalg.eigvalsh(hessian)[:, 0], np.nan)

    def _held_by(self, limit: Constraint) -> Expr | None:
        inside = [x for x in self.problem.unknowns if self._of(limit.residual).has(x)]
        return inside[0] if len(inside) == 1 else None


def cheapest(found: Columns, rows: Array, count: int) -> Columns:
    """For each of `count` items, the entry of least cost among those that `rows` assigns to it."""
    order = np.lexsort((found["cost"], rows))
    order = order[~np.isnan(found["cost"][order])]
    items, first = np.unique(rows[order], return_index=True)
    result = {name: np.full(count, np.nan) for name in found}
    for name, column in found.items():
        result[name][items] = column[order[first]]
    return result
