"""Many sub-problems as one block-diagonal call of IPOPT.

A call's fixed cost is far above that of one small problem, hence the stacking. IPOPT's tests use
the largest residual over all blocks, so no block is solved less well for having neighbours.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.call import INFEASIBLE_PROBLEM as INFEASIBLE_PROBLEM
from lotwise.solve.engine.call import Bounds, Multipliers, call_ipopt
from lotwise.solve.engine.kernel import Kernel, column
from lotwise.solve.engine.program import Nodes, Program
from lotwise.solve.engine.recheck import recheck

_ALWAYS = {
    "tol": 1e-10,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "s_max": 1e30,
    "check_derivatives_for_naninf": "yes",
}
_COLD = {"max_iter": 300, "mu_strategy": "adaptive"}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_BARRIER = 1e-20  # small enough not to shift an optimum that lies next to a bound
_WARM = {
    "max_iter": 8,
    "warm_start_init_point": "yes",
    "mu_init": _BARRIER,
    "mumps_pivot_order": 0,  # tiny blocks need no search for an ordering
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
} | {f"warm_start_{push}": 1e-14 for push in _PUSHES}


@dataclass(frozen=True)
class Settings:
    """What the caller asks of IPOPT."""

    tee: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)


def run_ipopt(program: Program, nodes: Nodes, settings: Settings, *, warm: bool) -> int:
    """Move the nodes to IPOPT's solution, and return its exit code.

    A `warm` run starts next to the solution with the multipliers given, and leaves out the
    variables that a bound holds there. The recheck afterwards tests those too.
    """
    stack = _Stack(program, nodes, warm)
    count = int(stack.free.sum())
    if not count:
        return 0
    lower, upper = (stack.steps_to(bound) for bound in (nodes.lower, nodes.upper))
    row_lower = np.where(program.equality[:, None] & stack.kept, 0.0, -np.inf).T[stack.kept.T]
    bounds = Bounds(lower, upper, row_lower, np.zeros_like(row_lower))
    options = _ALWAYS | (_WARM if warm else _COLD) | dict(settings.options)
    ratio = stack.row_scale / stack.cost_scale
    start = None
    if warm:
        start = Multipliers(
            (stack.multipliers / ratio).T[stack.kept.T],
            _BARRIER / np.clip(-lower, 1e-8, 1e8),
            _BARRIER / np.clip(upper, 1e-8, 1e8),
        )
    answer = call_ipopt(stack, bounds, np.zeros(count), options, start, tee=settings.tee)
    nodes.x[:] = np.clip(stack.point(answer.x), nodes.lower, nodes.upper)
    found = _spread(answer.multipliers.rows, stack.kept) * ratio
    nodes.multipliers[:] = np.where(stack.kept, found, stack.multipliers)
    return answer.status


def _spread(values: Array, mask: Array) -> Array:
    """Undo `array.T[mask.T]`, with zeros elsewhere."""
    full = np.zeros(mask.T.shape)
    full[mask.T] = values
    return full.T


def _numbering(mask: Array) -> Array:
    return _spread(np.arange(mask.sum()), mask).astype(int)


class _Stack:
    """The callbacks that IPOPT asks for, in steps from the nodes' present points."""

    def __init__(self, program: Program, nodes: Nodes, warm: bool) -> None:
        if run_ipopt not in program.kernels:
            program.kernels[run_ipopt] = _Derivatives(program)
        self.derivatives: Any = program.kernels[run_ipopt]
        self.program, self.p, self.origin = program, nodes.p, nodes.x.copy()
        here = recheck(program, nodes, slack=1e-4)
        self.unit, self.multipliers = here.unit, here.multipliers
        # A variable that rests on a bound with nothing pulling it off leaves IPOPT no interior.
        on_bound = (nodes.x == nodes.lower) | (nodes.x == nodes.upper)
        resting = here.held | (on_bound & here.stationary)
        self.free = ~resting if warm else nodes.lower < nodes.upper
        size = np.where(self.free, here.curvature, 0).max(axis=0)
        self.cost_scale, self.row_scale = _inverse(size), _inverse(here.reach)

        (rows, columns), (first, second) = self.derivatives.patterns
        self.kept = np.zeros(here.rows.shape, dtype=bool)  # rows that a free variable can move
        np.logical_or.at(self.kept, rows, self.free[columns])
        self.in_jacobian = self.free[columns].T
        self.in_hessian = (self.free[first] & self.free[second]).T
        variable, row = _numbering(self.free), _numbering(self.kept)
        self.jacobian_at = row[rows].T[self.in_jacobian], variable[columns].T[self.in_jacobian]
        self.hessian_at = variable[first].T[self.in_hessian], variable[second].T[self.in_hessian]
        self.entry_scale = self.row_scale[rows]
        self.last: tuple[Array, list[Array]] = np.empty(0), []

    def steps_to(self, bound: Array) -> Array:
        logarithmic = self.program.positive[:, None]
        steps = np.where(
            logarithmic, np.log(bound / self.origin), (bound - self.origin) / self.unit
        )
        return steps.T[self.free.T]

    def point(self, z: Array) -> Array:
        return self.program.moved(self.origin, self.unit, _spread(z, self.free))

    def inputs(self, z: Array) -> tuple[Array, ...]:
        return self.point(z), self.p, self.unit, self.free

    def first_order(self, z: Array) -> list[Array]:
        if not np.array_equal(z, self.last[0]):
            self.last = z.copy(), self.derivatives.first(*self.inputs(z))
        return self.last[1]

    def objective(self, z: Array) -> float:
        return float((self.first_order(z)[0][0] * self.cost_scale).sum())

    def gradient(self, z: Array) -> Array:
        return (self.first_order(z)[1] * self.cost_scale).T[self.free.T]

    def constraints(self, z: Array) -> Array:
        return (self.first_order(z)[2] * self.row_scale).T[self.kept.T]

    def jacobian(self, z: Array) -> Array:
        return (self.first_order(z)[3] * self.entry_scale).T[self.in_jacobian]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.jacobian_at

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        scaled = _spread(multipliers, self.kept) * self.row_scale
        (entries,) = self.derivatives.second(*self.inputs(z), scaled, weight * self.cost_scale)
        return entries.T[self.in_hessian]

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.hessian_at


def _inverse(size: Array) -> Array:
    return 1 / np.where(np.isfinite(size) & (size > 0), size, 1.0)


class _Derivatives:
    """One block's derivatives, and where their entries stand."""

    def __init__(self, program: Program) -> None:
        given, free = ca.SX.sym("unit", program.n), ca.SX.sym("free", program.n)
        weight = ca.SX.sym("weight")
        unit = column([(program.x if log else given)[i] for i, log in enumerate(program.positive)])
        near = program.local(unit, free, weight)
        hessian = ca.tril(near.hessian) + ca.diag(ca.SX.zeros(program.n))
        self.patterns = [
            [np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet()]
            for matrix in (near.jacobian, hessian)
        ]
        inputs = [program.x, program.p, given, free]
        self.first = Kernel(
            inputs, [program.cost, near.gradient, program.rows, column(near.jacobian.nonzeros())]
        )
        self.second = Kernel([*inputs, program.multipliers, weight], [column(hessian.nonzeros())])
