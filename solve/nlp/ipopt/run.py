"""Many sub-problems as one block-diagonal call of IPOPT.

A call's fixed cost is far above that of one small problem, hence the stacking. IPOPT's tests use
the largest residual over all blocks, so no block is solved less well for having neighbours.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ....data.schema import Array
from ..compile.program import Nodes, Program
from . import call
from .call import Bounds, Multipliers, call_ipopt
from .stack import TOLERANCE, Run, Stack, spread

_ROUGH_TOLERANCE, _FEW = 1e-8, 40  # of more sub-problems than this, most are only compared
_BARRIER = 1e-20  # small enough not to shift an optimum that lies next to a bound
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_ALWAYS = {
    "tol": TOLERANCE,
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
    "bound_push": 0.1,
    "bound_mult_init_val": 0.1,
}
_LOW_BARRIER = {  # for a few blocks, in which the corrector's further solves do not pay
    "mu_init": 1e-6,
    "mu_linear_decrease_factor": 1e-5,
    "barrier_tol_factor": 1e4,
    "bound_mult_init_val": 0.03,
}
_UNREFINED = {"fast_step_computation": "yes"}  # a stack's blocks are damped, and judged afterwards
_WITHOUT_BARRIER = {"warm_start_init_point": "yes", "mu_init": _BARRIER} | {
    f"warm_start_{push}": 1e-14 for push in _PUSHES
}
_NO_BARRIER_LEFT = {"compl_inf_tol": 1e-16, "mu_min": _BARRIER}  # whatever mu the caller starts at
_UNSCALED_LIMITS = {"dual_inf_tol": 1.0, "compl_inf_tol": 1e-4}  # IPOPT's defaults
_LIMITS = {
    "max_iter": call.ITERATION_LIMIT,
    "max_cpu_time": call.CPU_TIME_LIMIT,
    "max_wall_time": call.WALL_TIME_LIMIT,
}


_OPTIONS: dict[Run, dict[str, Any]] = {
    Run.STACKED: _TINY_BLOCKS | _UNREFINED | {"max_iter": 40},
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
    maximised: str | None = None  # the name of the objective of which the cost is the negative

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
    if len(which) <= size and not settings.tee:
        return [which]
    return np.array_split(which, len(which) if settings.tee else -(-len(which) // size))


def run_ipopt(program: Program, nodes: Nodes, settings: Settings, run: Run) -> None:
    """Move the nodes to where IPOPT stops, and record its iterations and return code in them.

    A run that finishes starts next to the solution with the multipliers given, and leaves out the
    variables that a bound holds there. The KKT check afterwards tests those too.
    """
    options: dict[str, Any] = _ALWAYS | _OPTIONS[run]
    is_small = run is Run.STACKED and len(nodes) <= _FEW
    if run is Run.STACKED:
        options |= _LOW_BARRIER if is_small else _PREDICTOR_CORRECTOR | {"tol": _ROUGH_TOLERANCE}
    options |= settings.options
    if len(nodes) > 1:  # a higher limit is for a node by itself, where it holds up no other
        options["max_iter"] = min(options["max_iter"], _OPTIONS[run]["max_iter"])
    stack = Stack(program, nodes, run, options, plain_cost=settings.tee, from_bounds=is_small)
    never_called = ~stack.included & (nodes.outcome == call.NOT_CALLED)
    if stack.free.any():
        _solve(stack, nodes, settings, run, options)
    else:
        nodes.outcome[:] = call.SOLVED
    nodes.outcome[never_called] = call.NOT_CALLED
    if run is Run.ALONE and stack.violated_and_fixed.any():
        nodes.outcome[:] = call.INFEASIBLE_PROBLEM
    if options["max_iter"] == 0:  # IPOPT would accept a start that others had made optimal
        nodes.outcome[:] = call.ITERATION_LIMIT


def _solve(
    stack: Stack, nodes: Nodes, settings: Settings, run: Run, options: dict[str, Any]
) -> None:
    lower, upper = stack.lower, stack.upper
    equality = stack.program.equality[:, None]
    row_lower = np.where(equality & stack.kept, 0.0, -np.inf).T[stack.kept.T]
    bounds = Bounds(lower, upper, row_lower, np.zeros_like(row_lower))
    ratio = stack.row_scaling / stack.cost_scaling
    start = None
    if run in (Run.NEAR, Run.SHARP):
        start = Multipliers(
            (stack.multipliers / ratio).T[stack.kept.T],
            _BARRIER / np.clip(-lower, 1e-8, 1e8),
            _BARRIER / np.clip(upper, 1e-8, 1e8),
        )
    if settings.tee:
        print(f"\n=== {settings.label(nodes)}: IPOPT {run.value} ===")
        what = f"minus the {settings.maximised}" if settings.maximised else "the cost"
        print(f"The objective is {what}, in {settings.cost_unit}.", flush=True)
        options = _with_cost_scaled(options, stack.left_to_ipopt)
    answer = call_ipopt(
        stack,
        bounds,
        stack.start,
        options,
        start,
        tee=settings.tee,
        gives_up=len(nodes) == 1,
        recurs=len(nodes) <= _FEW,
    )
    nodes.x[:] = np.clip(stack.at(answer.x).x, nodes.lower, nodes.upper)
    found = spread(answer.multipliers.rows, stack.kept) * ratio
    nodes.multipliers[:] = np.where(stack.kept, found, stack.multipliers)
    nodes.iterations += answer.iterations
    nodes.outcome[:] = answer.status
    if settings.tee:
        cost = stack.program.values(nodes.x, nodes.p)[0].item()
        name, value = (f"The {settings.maximised}", -cost) if settings.maximised else ("Cost", cost)
        print(f"{name} at this point: {value:,.9g} {settings.cost_unit}", flush=True)


def _with_cost_scaled(options: dict[str, Any], scale: float) -> dict[str, Any]:
    """The options with which IPOPT solves the plain cost as it would `scale` times that."""
    unscaled = {name: options.get(name, usual) / scale for name, usual in _UNSCALED_LIMITS.items()}
    return options | unscaled | {"obj_scaling_factor": scale * options.get("obj_scaling_factor", 1)}
