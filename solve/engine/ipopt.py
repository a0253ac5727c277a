"""Many sub-problems as one block-diagonal call of IPOPT.

A call's fixed cost is far above that of one small problem, hence the stacking. IPOPT's tests use
the largest residual over all blocks, so no block is solved less well for having neighbours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import casadi as ca
import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine import call
from lotwise.solve.engine.call import Bounds, Multipliers, call_ipopt
from lotwise.solve.engine.kernel import Kernel, column
from lotwise.solve.engine.linear import TINY, factor
from lotwise.solve.engine.program import Local, Nodes, Program
from lotwise.solve.engine.recheck import ACTIVE, recheck
from lotwise.solve.engine.translate import SX

_TOLERANCE = 1e-10
_BARRIER = 1e-20  # small enough not to shift an optimum that lies next to a bound
_LONGEST_STEP = 2.0  # in unit steps
_NEARBY, _CLOSE = 1e-3, 1e-6  # the distances, in unit steps, between which a barrier is counted on
_MOST_STRETCH = 1e6
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_ALWAYS = {
    "tol": _TOLERANCE,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",
    "s_max": 1e30,
    "check_derivatives_for_naninf": "yes",
}
_TINY_BLOCKS = {  # they need no search for an ordering, and no scaling
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_PREDICTOR_CORRECTOR = {  # Mehrotra's rule for the barrier, which suits a stack best
    "mu_strategy": "adaptive",
    "mu_oracle": "probing",
    "mu_max": 1e-2,  # more would push a variable that matters little far from its start
    "corrector_type": "affine",
    "skip_corr_if_neg_curv": "no",
}
_WITHOUT_BARRIER = {"warm_start_init_point": "yes", "mu_init": _BARRIER} | {
    f"warm_start_{push}": 1e-14 for push in _PUSHES
}
_NO_BARRIER_LEFT = {"compl_inf_tol": 1e-16, "mu_min": _BARRIER}  # whatever mu the caller starts at
_LIMITS = {
    "max_iter": call.ITERATION_LIMIT,
    "max_cpu_time": call.CPU_TIME_LIMIT,
    "max_wall_time": call.WALL_TIME_LIMIT,
}


class Run(Enum):
    """The kinds of call, by the words with which a log names them."""

    STACKED = "from the start"
    ALONE = "from the start, with more iterations allowed"
    NEAR = "to finish, with the variables that rest on a bound held there"
    SHARP = "to finish, with each variable on a scale of its own"


_OPTIONS: dict[Run, dict[str, Any]] = {
    Run.STACKED: _TINY_BLOCKS | _PREDICTOR_CORRECTOR | {"max_iter": 40, "tol": 1e-8},
    Run.ALONE: {"max_iter": 300, "mu_strategy": "adaptive"},
    Run.NEAR: _TINY_BLOCKS | _WITHOUT_BARRIER | {"max_iter": 8},
    Run.SHARP: _TINY_BLOCKS | _WITHOUT_BARRIER | {"max_iter": 20} | _NO_BARRIER_LEFT,
}


@dataclass(frozen=True)
class Settings:
    """What the caller asks of the solver. `label` names one sub-problem in the log."""

    tee: bool = False
    options: Mapping[str, Any] = field(default_factory=dict)
    warm_start: bool = True
    label: Callable[[Nodes], str] = repr
    cost_unit: str = ""

    @property
    def limited(self) -> bool:
        """Whether the caller has limited IPOPT's iterations or time."""
        return any(name in self.options for name in _LIMITS)

    @property
    def listed(self) -> str:
        """The caller's options, as text."""
        return ", ".join(f"{name}={value}" for name, value in self.options.items())

    def stopped(self, outcomes: Array) -> Array:
        """Which of IPOPT's return codes say that a limit of the caller's ended the call."""
        return np.isin(outcomes, [code for name, code in _LIMITS.items() if name in self.options])


def stacks(which: Array, size: int, settings: Settings) -> list[Array]:
    """`which` in even parts of at most `size`, or one by one where the log is shown."""
    if not len(which):
        return []
    return np.array_split(which, len(which) if settings.tee else -(-len(which) // size))


def run_ipopt(program: Program, nodes: Nodes, settings: Settings, run: Run) -> None:
    """Move the nodes to where IPOPT stops, and record its iterations and return code in them.

    A run that finishes starts next to the solution with the multipliers given, and leaves out the
    variables that a bound holds there. The recheck afterwards tests those too.
    """
    options = _ALWAYS | _OPTIONS[run] | dict(settings.options)
    if len(nodes) > 1:  # a higher limit is for a node by itself, where it holds up no other
        options["max_iter"] = min(options["max_iter"], _OPTIONS[run]["max_iter"])
    stack = _Stack(program, nodes, run, options["tol"])
    if stack.free.any():
        _solve(stack, nodes, settings, run, options)
    else:
        nodes.outcome[:] = call.SOLVED
    if run is Run.ALONE and stack.beyond_repair.any():
        nodes.outcome[:] = call.INFEASIBLE_PROBLEM
    if options["max_iter"] == 0:  # IPOPT would accept a start that others had made optimal
        nodes.outcome[:] = call.ITERATION_LIMIT


def _solve(
    stack: "_Stack", nodes: Nodes, settings: Settings, run: Run, options: dict[str, Any]
) -> None:
    lower, upper = (stack.steps_to(bound) for bound in (nodes.lower, nodes.upper))
    equality = stack.program.equality[:, None]
    row_lower = np.where(equality & stack.kept, 0.0, -np.inf).T[stack.kept.T]
    bounds = Bounds(lower, upper, row_lower, np.zeros_like(row_lower))
    ratio = stack.row_scale / stack.cost_scale
    start = None
    if run in (Run.NEAR, Run.SHARP):
        start = Multipliers(
            (stack.multipliers / ratio).T[stack.kept.T],
            _BARRIER / np.clip(-lower, 1e-8, 1e8),
            _BARRIER / np.clip(upper, 1e-8, 1e8),
        )
    if settings.tee:
        print(f"\n=== {settings.label(nodes)}: IPOPT {run.value} ===")
        print(
            f"Cost in {settings.cost_unit} = objective x {1 / stack.cost_scale[0]:.9g}", flush=True
        )
    answer = call_ipopt(stack, bounds, np.zeros(len(lower)), options, start, tee=settings.tee)
    nodes.x[:] = np.clip(stack.point(answer.x), nodes.lower, nodes.upper)
    found = _spread(answer.multipliers.rows, stack.kept) * ratio
    nodes.multipliers[:] = np.where(stack.kept, found, stack.multipliers)
    nodes.iterations += answer.iterations
    nodes.outcome[:] = answer.status
    if settings.tee:
        cost = stack.program.values(nodes.x, nodes.p)[0].item()
        print(f"Cost at this point: {cost:,.9g} {settings.cost_unit}", flush=True)


def _spread(values: Array, mask: Array) -> Array:
    """Undo `array.T[mask.T]`, with zeros elsewhere."""
    full = np.zeros(mask.T.shape)
    full[mask.T] = values
    return full.T


def _numbering(mask: Array) -> Array:
    return _spread(np.arange(mask.sum()), mask).astype(int)


class _Stack:
    """The callbacks that IPOPT asks for, in steps from the nodes' present points."""

    def __init__(self, program: Program, nodes: Nodes, run: Run, tolerance: float) -> None:
        if run_ipopt not in program.kernels:
            program.kernels[run_ipopt] = _Derivatives(program)
        self.derivatives: Any = program.kernels[run_ipopt]
        self.program, self.p, self.origin = program, nodes.p, nodes.x.copy()
        here = recheck(program, nodes, slack=ACTIVE)
        self.unit, self.multipliers = here.unit, here.multipliers
        # A variable that rests on a bound with nothing pulling it off leaves IPOPT no interior.
        on_bound = (nodes.x == nodes.lower) | (nodes.x == nodes.upper)
        resting = here.held | (on_bound & here.stationary)
        self.free = ~resting if run in (Run.NEAR, Run.SHARP) else nodes.lower < nodes.upper
        self.free &= ~(here.held & (here.curvature == 0))  # only the barrier would move these
        if run is Run.STACKED:  # a block that has no value at its start is left out
            self.free &= np.isfinite(here.cost + here.curvature.sum(axis=0) + here.rows.sum(axis=0))
        self.included = self.free.any(axis=0)
        size = np.where(self.free, here.curvature, 0).max(axis=0)
        self.cost_scale, self.row_scale = _inverse(size), _inverse(here.reach)
        # IPOPT's tolerance is one for all variables, and the recheck's is relative to each.
        self.stretch: Array | float = 1.0
        if run is Run.SHARP:
            self.stretch = np.clip(size * _inverse(here.curvature), 1, _MOST_STRETCH)
            finer = np.clip(tolerance / _TOLERANCE, 1, _MOST_STRETCH)
            self.cost_scale, self.row_scale = self.cost_scale * finer, self.row_scale * finer
        self.damped, self.box = run is Run.STACKED, (nodes.lower, nodes.upper)

        (rows, columns), (first, second) = self.derivatives.patterns
        self.kept = np.zeros(here.rows.shape, dtype=bool)  # rows that a free variable can move
        np.logical_or.at(self.kept, rows, self.free[columns])
        self.beyond_repair = ~self.kept & (program.violation(here.rows) > ACTIVE * here.reach)
        self.in_jacobian = self.free[columns].T
        self.in_hessian = (self.free[first] & self.free[second]).T
        variable, row = _numbering(self.free), _numbering(self.kept)
        self.jacobian_at = row[rows].T[self.in_jacobian], variable[columns].T[self.in_jacobian]
        self.hessian_at = variable[first].T[self.in_hessian], variable[second].T[self.in_hessian]
        self.entry_scale = self.row_scale[rows]
        self.slope_scale: Array = self.cost_scale
        self.curvature_scale: Array | float = 1.0
        if isinstance(self.stretch, np.ndarray):
            self.slope_scale = self.cost_scale * self.stretch
            self.entry_scale = self.entry_scale * self.stretch[columns]
            self.curvature_scale = self.stretch[first] * self.stretch[second]
        self.last: tuple[Array, list[Array]] = np.empty(0), []

    def steps_to(self, bound: Array) -> Array:
        logarithmic = self.program.positive[:, None]
        steps = np.where(
            logarithmic, np.log(bound / self.origin), (bound - self.origin) / self.unit
        )
        return (steps / self.stretch).T[self.free.T]

    def point(self, z: Array) -> Array:
        return self.program.moved(self.origin, self.unit, _spread(z, self.free) * self.stretch)

    def inputs(self, z: Array) -> tuple[Array, ...]:
        return self.point(z), self.p, self.unit, self.free

    def first_order(self, z: Array) -> list[Array]:
        if not np.array_equal(z, self.last[0]):
            self.last = z.copy(), self.derivatives.first(*self.inputs(z))
        return self.last[1]

    def objective(self, z: Array) -> float:
        cost, gradient, _, jacobian = self.first_order(z)
        if self.damped and not np.isfinite(gradient.sum() + jacobian.sum()):
            return np.nan  # so that IPOPT shortens its step
        return float((cost[0] * self.cost_scale)[self.included].sum())

    def gradient(self, z: Array) -> Array:
        return (self.first_order(z)[1] * self.slope_scale).T[self.free.T]

    def constraints(self, z: Array) -> Array:
        return (self.first_order(z)[2] * self.row_scale).T[self.kept.T]

    def jacobian(self, z: Array) -> Array:
        return (self.first_order(z)[3] * self.entry_scale).T[self.in_jacobian]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.jacobian_at

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        scaled = _spread(multipliers, self.kept) * self.row_scale
        inputs = (*self.inputs(z), scaled, weight * self.cost_scale)
        if self.damped:  # one block's overflow must not end the call
            entries = self.derivatives.damped(*inputs, *self.box)[0]
            entries[~np.isfinite(entries)] = 0
        else:
            (entries,) = self.derivatives.second(*inputs)
        return (entries * self.curvature_scale).T[self.in_hessian]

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
        inputs += [program.multipliers, weight]
        self.second = Kernel(inputs, [column(hessian.nonzeros())])
        lower, upper = ca.SX.sym("lower", program.n), ca.SX.sym("upper", program.n)
        room = [ca.fabs(program.steps_to(bound, unit)) for bound in (lower, upper)]
        damped = hessian + ca.diag(_damping(program, near, room))
        self.damped = Kernel([*inputs, lower, upper], [column(damped.nonzeros())])


def _damping(program: Program, near: Local, room: list[SX]) -> SX:
    """What to add to one block's diagonal so that its step is short and goes downhill.

    IPOPT would mend one block's negative curvature by damping every block. This is the modified
    Cholesky factorisation (Gill, Murray and Wright 1981, 4.4.2) of the block's Hessian with an
    estimate of the barrier's. It vanishes at a strict minimum.
    """
    J, slope = near.jacobian, ca.fabs(near.residual)
    distance = ca.if_else(near.residual > 0, *room)
    matrix = near.hessian + ca.diag(
        ca.if_else(distance < _NEARBY, slope / ca.fmax(distance, _CLOSE), 0)
    )
    if program.m:
        reach = ca.sum2(ca.densify(ca.fabs(J)))
        slack = ca.fmax(ca.fabs(program.rows), _CLOSE * reach + TINY)
        weights = ca.if_else(reach > 0, ca.fabs(program.multipliers) / slack, 0)
        matrix = matrix + ca.mtimes([J.T, ca.diag(weights), J])
    least = slope / _LONGEST_STEP + TINY
    _, found, pivots = factor(matrix, lambda i, pivot: ca.fmax(ca.fabs(pivot), least[i]))
    return column(pivots) - column(found)
