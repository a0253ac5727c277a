"""The KKT check of one answer of IPOPT's, and what it suggests for the next run.

IPOPT leaves every variable a little inside its bounds. A limit therefore counts as reached if it is
very near, and what the remaining distance costs is negligible.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....data.schema import Array
from ..compile.linear import TINY
from ..ipopt.call import Answer, Scaling
from ..kkt.verify import Tolerances, check_kkt
from .sparse import SparseProgram

_FEASIBILITY, _STATIONARITY = 1e-8, 1e-5  # what IPOPT's own default tolerance of 1e-8 leaves
_NEXT_TO = 1e-2  # in unit steps: how far from a singularity IPOPT may stall
_ROUNDING = 1e-12
_STRIDE = 10  # the factor between the points at which a descent is followed
_UNFADED = 0.99  # of the gain from the last such stride; that of a logarithm stays the same


class Verdict:
    """Only the tolerances that the caller has `asked` for loosen it."""

    def __init__(self, program: SparseProgram, answer: Answer, asked: Mapping[str, Any]) -> None:
        self.program, self.node = program, program.node(answer)
        node, tol = self.node, asked.get("tol", 0)
        near = max(_STATIONARITY, 10 * asked.get("dual_inf_tol", 0), 1000 * tol)
        self.scale = min(1, program.largest_term(node))
        self.within = Tolerances(
            max(_FEASIBILITY, asked.get("constr_viol_tol", 0), tol),
            near,
            near / 1000 * self.scale or np.inf,  # without an objective, any feasible point will do
        )
        unit = program.unit_values(node.x, node.size)
        below, above = (node.x - node.lower) / unit, (node.upper - node.x) / unit
        reached = node[[0]]
        reached.lower = np.where((below <= near) & (below <= above), node.x, node.lower)
        reached.upper = np.where((above <= near) & (above < below), node.x, node.upper)
        self.here = here = check_kkt(program, reached, slack=near, within=self.within)
        self.cost = float(here.cost[0])
        distance = np.where(here.active_bound, np.minimum(below, above) - _ROUNDING, 0).clip(0)
        slack = (np.abs(here.rows) - _ROUNDING * here.row_scale).clip(0)
        self._gaps = np.vstack(
            [np.abs(here.lagrangian_gradient) * distance, np.abs(here.multipliers) * slack]
        )

    def fault(self) -> str:
        """The first-order condition that fails, if any."""
        here, problem = self.here, self.program.problem
        if not np.isfinite(self.cost):
            return "the objective has no finite value"
        for j in np.flatnonzero(here.broken):
            name = problem.row_name(self.program.origin[j])
            return f"constraint {name} is broken by {abs(here.rows[j, 0]):.3g}"
        for i in np.flatnonzero(~here.stationary):
            slope = here.lagrangian_gradient[i, 0] / here.unit[i, 0]
            return f"the slope in {problem.variables[i].name} is still {slope:.3g}"
        if (
            self._gaps.max()
            > self.within.stationarity / 100 * abs(self.cost) + self.within.negligible
        ):
            return "a bound with slack still has a price"
        return ""

    def beaten_by(self, other: "Verdict") -> bool:
        """Whether a feasible point is cheaper by more than this one's inexactness explains."""
        here = self.here
        saving = np.where(here.held, 0, here.lagrangian_gradient**2 / (here.curvature + TINY)).sum()
        overstep = np.abs(other.here.multipliers) * self.program.violation(other.here.rows)
        margin = 4 * (self._gaps.sum() + overstep.sum() + saving) + _ROUNDING * abs(self.cost)
        return not other.here.broken.any() and other.cost < self.cost - margin

    def endless_descent(self, infinite: float) -> int | None:
        """A variable whose slope is negligible here, but does not fade on the way to `infinite`.

        Slopes are exact where a change in the cost is lost to rounding, as beside a far larger
        term. A variable is let go once its slope turns, or a row that holds it is broken.
        """
        here, program, node = self.here, self.program, self.node
        x, unit, lagrangian_gradient = node.x[:, 0], here.unit[:, 0], here.lagrangian_gradient[:, 0]
        going = np.isinf(np.where(lagrangian_gradient < 0, program.upper, program.lower))
        going &= np.abs(lagrangian_gradient) > self.within.stationarity * here.curvature[:, 0]
        step, before = -np.sign(lagrangian_gradient) * unit, np.abs(lagrangian_gradient)
        allowed = self.within.feasibility * here.row_scale
        rows, columns = program.problem.jacobian_at
        while going.any():
            point = np.where(going, x + step, x)
            (cost,), values = program.values(point[:, None], node.p)
            broken = program.by_constraint(~(program.violation(values) <= allowed)[:, 0]) > 0
            fall = -step * program.problem.gradient(point)
            onward = going & (fall > 0)
            onward[columns[broken[rows]]] = False
            if (onward == going).all():
                if broken.any() or not cost[0] <= self.cost + _ROUNDING * abs(self.cost):
                    return None
                arrived = going & (np.abs(point) > infinite)
                if (endless := arrived & (fall >= _UNFADED * before)).any():
                    return int(endless.argmax())
                onward, step, before = going & ~arrived, _STRIDE * step, fall
            going = onward
        return None

    def scaling(self) -> Scaling:
        """Factors under which IPOPT's own tests see what is left to do."""
        here, program = self.here, self.program
        sizes = here.curvature[~here.stationary & np.isfinite(here.curvature)]
        objective = max(self.scale, sizes.min() if sizes.size else 0) or 1
        row_scale = np.ones(len(program.problem.bounds.row_lower))
        row_scale[program.origin] = np.where(here.row_scale > 0, here.row_scale, 1)[:, 0].clip(
            max=1
        )
        return Scaling(1 / objective, 1 / here.unit[:, 0], 1 / row_scale)

    def on_singularities(self) -> tuple[Array, Array]:
        """The point with variables on the bounds where their slope is infinite, and a mask.

        IPOPT cannot converge to such a bound, as to 0 under sqrt(x), so they are held there.
        """
        node, x, unit = self.node[[0]], self.node.x, self.here.unit
        bound = np.where(x - node.lower <= node.upper - x, node.lower, node.upper)
        next_to = (np.abs(x - bound) <= _NEXT_TO * unit) & (node.lower < node.upper)
        node.x = np.where(next_to, bound, x)
        held = next_to[:, 0] & self.program.singular(node)
        if held.any():
            node.x = np.where(held[:, None], bound, x)
            held &= check_kkt(self.program, node, slack=_NEXT_TO).active_bound[:, 0]
        return np.where(held, bound[:, 0], x[:, 0]), held
