"""The optimality conditions at the points that a case's formulas give, from the model's terms."""

import numpy as np
import sympy
from sympy import Expr

from .....data.schema import Array
from ..algebra.polynomials import slope
from ..algebra.tidy import written_out
from ..case import Case
from ..problem import Constraint, SymbolicProblem
from .values import ROUNDING, Values

_RESIDUAL = 1e-7  # of the magnitude of its terms: what an equation may leave
_MOVES = (0.3, 0.03, -0.03)  # of a decision's size, to see whether it has an effect


class Lagrangian:
    """`values` always has the parameters, the decisions and the multipliers of a case."""

    def __init__(self, problem: SymbolicProblem) -> None:
        self.problem = problem
        self._derivatives: dict[tuple[Expr, ...], Expr] = {}
        self._terms = sympy.Add(*problem.terms.values())
        self.cost = self.of(self._terms)

    def of(self, expr: Expr, *wrt: Expr) -> Expr:
        """A derivative of one of the model's expressions, in parameters and decisions alone."""
        if (key := (expr, *wrt)) not in self._derivatives:
            if wrt:
                self._derivatives[key] = slope(self.of(expr, *wrt[:-1]), wrt[-1])
            else:
                names = self.problem.constants | self.problem.values
                self._derivatives[key] = written_out(expr, names)
        return self._derivatives[key]

    def derivative(self, case: Case, *wrt: Expr) -> Expr:
        """Of the Lagrangian."""
        if (key := (*case.binding, None, *wrt)) not in self._derivatives:
            prices = (b.multiplier * self.of(b.residual, *wrt) for b in case.limits)
            self._derivatives[key] = sympy.Add(self.of(self._terms, *wrt), *prices)
        return self._derivatives[key]

    def held_by(self, limit: Constraint) -> Expr | None:
        """The decision that a limit holds, if it has only one."""
        inside = [x for x in self.problem.unknowns if self.of(limit.residual).has(x)]
        return inside[0] if len(inside) == 1 else None

    def is_missed(self, case: Case, values: Values, count: int) -> Array:
        """Where a first-order condition, or the equality of a binding limit, does not hold.

        One that has no finite value, as where a multiplier is infinite, shows nothing.
        """
        equations = [self.derivative(case, x) for x in self.problem.unknowns]
        equations += [self.of(limit.residual) for limit in case.limits]
        missed = np.zeros(count, bool)
        for equation in equations:
            value, magnitude = values.measured(equation)
            missed |= np.abs(value) > _RESIDUAL * magnitude
        return missed

    def least_curvature(self, case: Case, values: Values, count: int) -> Array:
        """Along the directions that keep the binding limits tight and have any effect."""
        held = {limit: x for limit in case.limits if (x := self.held_by(limit)) is not None}
        free = [x for x in self.problem.unknowns if x not in held.values()]
        rows = [limit for limit in case.limits if limit not in held]
        if len(free) <= len(rows):
            return np.ones(count)
        hessian = np.empty((count, len(free), len(free)))
        slopes = np.empty((count, len(rows), len(free)))
        for i, x in enumerate(free):
            for j, y in enumerate(free[: i + 1]):
                hessian[:, i, j] = hessian[:, j, i] = values.of(self.derivative(case, x, y))
            for j, limit in enumerate(rows):
                slopes[:, j, i] = values.of(self.of(limit.residual, x))
        for i, x in enumerate(free):
            idle = self.has_no_effect(case, values, x, free) & ~slopes[:, :, i].any(axis=1)
            hessian[idle, i, :] = hessian[idle, :, i] = np.arange(len(free)) == i
        scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
        scale = np.where(scale > 0, scale, 1)[:, None, :]
        hessian, slopes = hessian / scale / scale.transpose(0, 2, 1), slopes / scale
        finite = np.isfinite(hessian).all(axis=(1, 2)) & np.isfinite(slopes).all(axis=(1, 2))
        hessian[~finite], slopes[~finite] = 0, 0
        if rows:
            tangents = np.linalg.svd(slopes)[2][:, len(rows) :]
            hessian = tangents @ hessian @ tangents.transpose(0, 2, 1)
        return np.where(finite, np.linalg.eigvalsh(hessian)[:, 0], np.nan)

    def has_no_effect(self, case: Case, values: Values, x: Expr, free: list[Expr]) -> Array:
        """Where the cost does not move with `x`, and its second derivatives are mere rounding."""
        idle = values.is_zero(self.derivative(case, x, x))
        if not idle.any():
            return idle
        for y in free:
            idle = idle & values.is_zero(self.derivative(case, x, y))
        cost, magnitude = values.measured(self.cost)
        unit = np.where(values[x.name] == 0, self.problem.starts[x.name], np.abs(values[x.name]))
        for move in _MOVES:
            moved = Values({**values, x.name: values[x.name] + move * unit}, {})
            other, its_magnitude = moved.measured(self.cost)
            idle = idle & (np.abs(other - cost) <= ROUNDING * (magnitude + its_magnitude))
        return idle
