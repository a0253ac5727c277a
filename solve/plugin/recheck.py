"""The recheck of IPOPT's answer for any Pyomo model.

As in `engine/recheck.py`, each residual is compared with the terms that make it up. That one
compiles dense tests for many small problems; this one works on one large sparse problem. The
test of curvature counts the negative pivots of the KKT matrix (Nocedal and Wright, Numerical
Optimization, 2nd edition, theorem 16.3).
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...data.schema import Array
from ..ipopt.call import Multipliers, Scaling
from .problem import FEASIBLE, PluginProblem

_STATIONARY = 1e-6  # the slope that may remain, in the model's own units
_ROUNDING = 1e-12
_NUDGE = 1e-3  # a step to a neighbouring point, in units of the variables
_FLAT = 1e-6  # a relative curvature above minus this is not negative
_GIVE = 1e-8  # how far an active row yields in the test of curvature, so that rows may repeat


class Recheck:
    """One point. A variable's `unit` is its size, and `size` what a step of one unit can cost."""

    def __init__(
        self,
        problem: PluginProblem,
        start: Array,
        x: Array,
        found: Multipliers,
        asked: Mapping[str, Any],
    ) -> None:
        self.problem, self.start, self.x, self.found = problem, start, x, found
        tol = asked.get("tol", 0)
        self.feasible = max(FEASIBLE, asked.get("constr_viol_tol", 0), tol)
        self.stationary = max(_STATIONARY, asked.get("dual_inf_tol", 0), 100 * tol)
        self.step = 10 * self.stationary  # the relative move that may remain
        lower, upper, row_lower, row_upper = problem.bounds
        self.free = lower < upper
        self.unit = np.maximum(np.abs(x), np.where(self.free, np.minimum(upper - lower, 1), 1))
        self.cost, self.gradient = problem.objective(x), problem.gradient(x)
        self.rows, self.jacobian = problem.constraints(x), problem.jacobian_matrix(x)
        self.reach = _finite(abs(self.jacobian) @ self.unit)

        # Only a limit that is reached may have a price. IPOPT leaves a small one on every limit.
        near, row_near = self.step * self.unit, self.step * self.reach
        self.prices = found.rows * np.where(
            found.rows > 0, row_upper - self.rows <= row_near, self.rows - row_lower <= row_near
        )
        pull = self.gradient + self.jacobian.T @ self.prices
        self.held = ~self.free | np.where(pull > 0, x - lower <= near, upper - x <= near)
        self.slope = np.where(self.held, 0, pull)
        terms = np.abs(self.gradient) + abs(self.jacobian).T @ np.abs(self.prices)
        self.held &= ~self.free | (np.abs(pull) > self.step * terms)
        nudge = np.random.default_rng(0).uniform(0.5, 1, len(x)) * _NUDGE * self.unit * ~self.held
        self.neighbours = [np.clip(x + side * nudge, lower, upper) for side in (1, -1)]

        # Rows that repeat each other can have huge prices that cancel, so the objective is the cap.
        moves = self.unit * self.free
        own = [np.abs(problem.gradient(y)) for y in self.neighbours]
        own.append(np.abs(self.gradient) + abs(problem.hessian_matrix(x, 0 * found.rows)) @ moves)
        largest = (_finite(np.array(own)) * moves).max()
        bend = _finite(abs(problem.hessian_matrix(x, self.prices)) @ moves)
        self.terms = np.minimum(terms, largest / self.unit)
        self.size = np.minimum((terms + bend) * moves, largest)
        self.scale = min(1, largest)
        self.negligible = self.stationary / 100 * self.scale  # as a change in the objective
        allowed = self.step * self.size + self.negligible
        self.unsettled = ~(np.abs(self.slope) * self.unit <= allowed) & (self.scale > 0)

    def fault(self) -> str:
        """The first-order condition that fails, if any."""
        if not np.isfinite(self.cost):
            return "the objective has no finite value"
        if broken := self.broken(self.x):
            return broken
        problem, x, found = self.problem, self.x, self.found
        slope = self.gradient + self.jacobian.T @ found.rows - found.lower + found.upper
        terms = np.abs(self.gradient) + abs(self.jacobian).T @ np.abs(found.rows)
        # Where the curvature is huge, the nearest floating-point number still has a slope.
        rounding = 1e-14 * _finite(np.abs(problem.hessian_matrix(x, found.rows).diagonal() * x))
        steep = ~(np.abs(slope) <= self.stationary * np.maximum(1, terms) + rounding) & self.free
        for i in np.flatnonzero(steep | self.unsettled):
            left = slope[i] if steep[i] else self.slope[i]
            return f"the slope in {problem.variables[i].name} is still {left:.3g}"

        if (
            self.scale
            and self._gaps().max() > self.stationary / 10 * abs(self.cost) + self.negligible
        ):
            return "a bound with slack still has a price"
        return ""

    def broken(self, x: Array) -> str:
        """The constraint that this point or one near it breaks, if any."""
        problem, rows = self.problem, self.problem.constraints(x)
        size = np.abs(rows) + _finite(abs(self.jacobian) @ np.abs(x))
        at_start = _finite(abs(problem.jacobian_matrix(self.start)) @ self.unit)
        reach = np.maximum(self.reach, at_start)  # a row in tiny units is held to them
        allowed = self.feasible * np.maximum(np.where(reach > 0, reach, 1).clip(max=1), size / 100)
        excess = np.maximum(problem.bounds.row_lower - rows, rows - problem.bounds.row_upper)
        for j in np.flatnonzero(~(excess <= allowed)):
            return f"constraint {problem.row_name(int(j))} is broken by {excess[j]:.3g}"
        return ""

    def doubts(self) -> Iterator[Array]:
        """Points next to this stationary one from which the objective may fall further.

        The curvature is tested on both sides, since at an inflection it is zero.
        """
        lower, upper, *_ = self.problem.bounds
        onward = np.clip(self.x + _NUDGE * (self.x - self.start) * ~self.held, lower, upper)
        noise = self.step * self.terms @ np.abs(onward - self.x)
        if self.beaten_by(self.problem.objective(onward) + noise) and not self.broken(onward):
            yield onward
        yield from (y for y in self.neighbours if self.scale and self._curves_down(y))

    def beaten_by(self, cost: float) -> bool:
        """Whether a cost is lower by more than rounding and the slack that IPOPT leaves."""
        scale = self.scale
        if (np.abs(self.x - self.start) > self.unit / 2).any():  # far out, `size` is inflated
            seen = max(abs(self.cost), abs(self.problem.objective(self.start)), 1e-9 * scale)
            scale = min(scale, seen)
        *_, row_lower, row_upper = self.problem.bounds
        off = np.abs(self.prices * (self.rows - row_lower))[row_lower == row_upper]
        margin = 2 * (self._gaps().sum() + off.sum()) + self.stationary * scale
        return cost < self.cost - margin - _ROUNDING * abs(self.cost)

    def _gaps(self) -> Array:
        """What the slack at each limit costs, at the price that IPOPT gave it."""
        x, rows, found = self.x, self.rows, self.found
        lower, upper, row_lower, row_upper = self.problem.bounds
        ranged = found.rows * (row_lower < row_upper)
        prices = np.concatenate([found.lower, found.upper, -ranged, ranged])
        slack = np.concatenate([x - lower, upper - x, rows - row_lower, row_upper - rows])
        slack -= _ROUNDING * np.concatenate([self.unit, self.unit, self.reach, self.reach])
        return prices.clip(0) * _finite(slack).clip(0)

    def scaling(self) -> Scaling:
        """Factors under which IPOPT's own tests see what is left to do."""
        size = _finite(self.size)[self.unsettled]
        objective = max(self.scale, size.min() if size.size else 0) or 1
        rows = np.where(self.reach > 0, self.reach, 1).clip(max=1)
        return Scaling(1 / objective, 1 / self.unit, 1 / rows)

    def _curves_down(self, x: Array) -> bool:
        """Whether the Lagrangian bends down in a direction that the active limits leave open."""
        loose = np.flatnonzero(~self.held)
        hessian = self.problem.hessian_matrix(x, self.prices)[loose][:, loose]
        if not np.isfinite(hessian.data).all() or not hessian.count_nonzero():
            return False
        unit = self.unit[loose]
        size = (abs(hessian) @ unit + self.terms[loose]) * unit
        to_units = sparse.diags_array(unit / np.sqrt(np.maximum(size, self.negligible)))
        *_, row_lower, row_upper = self.problem.bounds
        active = (row_lower == row_upper) | (np.abs(self.prices) * self.reach > self.negligible)
        rows = self.jacobian[np.flatnonzero(active)][:, loose] @ to_units
        lengths = abs(rows).sum(axis=1)
        rows = (
            sparse.diags_array(1 / np.where(lengths > 0, lengths, 1), shape=(len(lengths),) * 2)
            @ rows
        )
        top = to_units @ hessian @ to_units + _FLAT * sparse.eye_array(len(loose))
        matrix = sparse.block_array(
            [[top, rows.T], [rows, -_GIVE * sparse.eye_array(len(lengths))]]
        )
        try:
            factors = splu(
                matrix.tocsc(),
                "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # singular
            return True
        symmetric = np.array_equal(factors.perm_r, factors.perm_c)
        return not symmetric or int((factors.U.diagonal() < 0).sum()) > len(lengths)


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
