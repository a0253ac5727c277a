"""The KKT check of one answer of IPOPT's, and what it suggests for the next run.

IPOPT leaves every variable a little inside its bounds. A bound or constraint therefore counts as
active if it is very near, and its complementarity gap is negligible.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ....data.schema import Array
from ..compile.linear import TINY
from ..ipopt.call import Answer, Scaling
from ..kkt.asymptotes import held_only_in_the_limit
from ..kkt.second_order import restart_points
from ..kkt.verify import Tolerances, check_kkt
from .sparse import SparseProgram
from .strict_minimum import is_strict_minimum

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
        snapped = node[[0]]
        snapped.lower = np.where((below <= near) & (below <= above), node.x, node.lower)
        snapped.upper = np.where((above <= near) & (above < below), node.x, node.upper)
        self.kkt = kkt = check_kkt(program, snapped, slack=near, within=self.within)
        self.cost = float(kkt.cost[0])
        distance = np.where(kkt.active_bound, np.minimum(below, above) - _ROUNDING, 0).clip(0)
        slack = (np.abs(kkt.rows) - _ROUNDING * kkt.row_scale).clip(0)
        self._complementarity = np.vstack(
            [np.abs(kkt.lagrangian_gradient) * distance, np.abs(kkt.multipliers) * slack]
        )

    def fault(self) -> str:
        """The KKT condition that fails, if any."""
        kkt, problem = self.kkt, self.program.problem
        if not np.isfinite(self.cost):
            return "the objective has no finite value"
        if self.infeasibility:
            return self.infeasibility
        for i in np.flatnonzero(~kkt.stationary):
            derivative = kkt.lagrangian_gradient[i, 0] / kkt.unit[i, 0]
            return f"the slope in {problem.variables[i].name} is still {derivative:.3g}"
        allowed = self.within.stationarity / 100 * abs(self.cost) + self.within.negligible
        if self._complementarity.max() > allowed:
            return "a bound with slack still has a price"
        return ""

    @cached_property
    def infeasibility(self) -> str:
        """Why the point is not feasible, if it is not."""
        program, problem = self.program, self.program.problem
        for j in np.flatnonzero(self.kkt.violated):
            name = problem.row_name(program.origin[j])
            return f"constraint {name} is broken by {abs(self.kkt.rows[j, 0]):.3g}"
        jacobian = program.jacobian(self.node.x[:, 0])
        found = held_only_in_the_limit(
            program, self.node, self.kkt, jacobian, program.start, self.within.feasibility
        )
        if found is None:
            return ""
        row, variable = problem.row_name(program.origin[found[0]]), problem.variables[found[1]].name
        return f"constraint {row} holds only in the limit, as {variable} runs off"

    def restarts(self) -> Iterator[Array]:
        """Points beside this one from which the objective may still improve."""
        if self.scale and not is_strict_minimum(self.program, self.node, self.kkt):
            for _, beside in restart_points(self.program, self.node, self.kkt):
                yield beside.x[:, 0]

    def beaten_by(self, other: "Verdict") -> bool:
        """Whether a feasible point is cheaper by more than this one's inexactness explains."""
        kkt = self.kkt
        saving = np.where(kkt.held, 0, kkt.lagrangian_gradient**2 / (kkt.curvature + TINY)).sum()
        overstep = np.abs(other.kkt.multipliers) * self.program.violation(other.kkt.rows)
        inexactness = self._complementarity.sum() + overstep.sum() + saving
        margin = 4 * inexactness + _ROUNDING * abs(self.cost)
        return other.cost < self.cost - margin and not other.infeasibility

    def unbounded_variable(self, infinite: float) -> int | None:
        """A variable whose gradient is negligible here, but does not fade on the way to `infinite`.

        Gradients are exact where a change in the cost is lost to rounding, as beside a far larger
        term. A variable is let go once its derivative changes sign, or a row with it is violated.
        """
        kkt, program, node = self.kkt, self.program, self.node
        x, unit, lagrangian_gradient = node.x[:, 0], kkt.unit[:, 0], kkt.lagrangian_gradient[:, 0]
        going = np.isinf(np.where(lagrangian_gradient < 0, program.upper, program.lower))
        going &= np.abs(lagrangian_gradient) > self.within.stationarity * kkt.curvature[:, 0]
        step, before = -np.sign(lagrangian_gradient) * unit, np.abs(lagrangian_gradient)
        allowed = self.within.feasibility * kkt.row_scale
        rows, columns = program.problem.jacobian_at
        while going.any():
            point = np.where(going, x + step, x)
            (cost,), values = program.values(point[:, None], node.p)
            violated = program.by_constraint(~(program.violation(values) <= allowed)[:, 0]) > 0
            fall = -step * program.problem.gradient(point)
            onward = going & (fall > 0)
            onward[columns[violated[rows]]] = False
            if (onward == going).all():
                if violated.any() or not cost[0] <= self.cost + _ROUNDING * abs(self.cost):
                    return None
                arrived = going & (np.abs(point) > infinite)
                if (endless := arrived & (fall >= _UNFADED * before)).any():
                    return int(endless.argmax())
                onward, step, before = going & ~arrived, _STRIDE * step, fall
            going = onward
        return None

    def scaling(self) -> Scaling:
        """Factors under which IPOPT's convergence tests see what is left to do."""
        kkt, program = self.kkt, self.program
        sizes = kkt.curvature[~kkt.stationary & np.isfinite(kkt.curvature)]
        objective = max(self.scale, sizes.min() if sizes.size else 0) or 1
        row_scale = np.ones(len(program.problem.bounds.row_lower))
        of_rows = np.where(kkt.row_scale > 0, kkt.row_scale, 1)[:, 0]
        row_scale[program.origin] = of_rows.clip(max=1)
        return Scaling(1 / objective, 1 / kkt.unit[:, 0], 1 / row_scale)

    def on_singularities(self) -> tuple[Array, Array]:
        """The point with variables on the bounds where their gradient is infinite, and a mask.

        IPOPT cannot converge to such a bound, as to 0 under sqrt(x), so they are held there.
        """
        node, x, unit = self.node[[0]], self.node.x, self.kkt.unit
        bound = np.where(x - node.lower <= node.upper - x, node.lower, node.upper)
        next_to = (np.abs(x - bound) <= _NEXT_TO * unit) & (node.lower < node.upper)
        node.x = np.where(next_to, bound, x)
        held = next_to[:, 0] & self.program.singular(node)
        if held.any():
            node.x = np.where(held[:, None], bound, x)
            held &= check_kkt(self.program, node, slack=_NEXT_TO).active_bound[:, 0]
        return np.where(held, bound[:, 0], x[:, 0]), held
