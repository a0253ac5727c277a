"""Take each sub-problem to a local optimum, or find out why it has none.

From a cold start IPOPT does all of it (`cold.py`). With a warm start, SQP locates the optima,
and IPOPT is the fallback. Either way, a point is VERIFIED only if it passes the KKT check, and if
IPOPT reports success on it or has no variable left to move.
"""

from functools import partial

import numpy as np

from ....data.schema import Array
from ..compile.program import Nodes, Program, State
from ..ipopt import cold
from ..ipopt.call import ACCEPTABLE, INFEASIBLE_PROBLEM, NOT_CALLED, SOLVED, TINY_STEP
from ..ipopt.cold import seek_feasibility
from ..ipopt.run import Settings, run_ipopt, stacks
from ..ipopt.stack import Run
from ..kkt.verify import ACTIVE, check_kkt, mark_runaways, runaway
from ..sqp.iteration import FINE, ROUGH, locate

CLEARLY = 1e-8  # located costs are not sharper than this
_STACK = 2400  # located sub-problems in one call of IPOPT, which share its fixed cost
_SMALL_STACK = 20
_RESTARTS = 2
_STEPS_TO_A_BOUND = 10


def descend(program: Program, nodes: Nodes, settings: Settings, sqp_steps: int = 60) -> None:
    """One attempt at each node's optimum. A node that it does not locate is left OPEN."""
    if settings.warm_start:
        locate(program, nodes, iterations=sqp_steps)
    else:
        cold.descend(program, nodes, settings)


def explore(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Find where each node's optimum lies, well enough to compare costs to about 1e-8."""
    is_fixed = (nodes.lower == nodes.upper).all(axis=0)
    if is_fixed.any():
        fixed, rest = nodes[is_fixed], nodes[~is_fixed]
        _judge_fixed(program, fixed)
        if len(rest):
            explore(program, rest, settings)
        nodes[is_fixed], nodes[~is_fixed] = fixed, rest
    elif settings.warm_start:
        _explore_warm(program, nodes, settings)
    else:
        cold.explore(program, nodes, settings)


def _judge_fixed(program: Program, nodes: Nodes) -> None:
    """A node that is a single point needs no search, only the test that would end one."""
    nodes.x[:], nodes.multipliers[:] = nodes.lower, 0
    kkt = check_kkt(program, nodes)
    is_violated = (kkt.violated & ~np.isnan(kkt.rows + kkt.row_scale)).any(axis=0)
    is_policy = kkt.feasible & np.isfinite(kkt.cost)
    nodes.cost[:] = kkt.cost
    nodes.state[:] = np.select(
        [is_violated, is_policy], [State.INFEASIBLE, State.LOCATED], State.FAILED
    )


def _explore_warm(program: Program, nodes: Nodes, settings: Settings) -> None:
    starts = nodes.x.copy()
    _locate_with_restarts(program, nodes)
    mark_runaways(program, nodes, starts)
    if program.m and len(left := np.flatnonzero(nodes.state == State.OPEN)):
        again = nodes[left]
        again.x[:] = starts[:, left]
        _from_a_feasible_point(program, again)
        nodes[left] = again
    for index in np.flatnonzero(nodes.state == State.OPEN).tolist():
        nodes[[index]] = _fallback_solve(program, nodes[[index]], starts[:, [index]], settings)


def finish(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Have IPOPT solve located nodes to the KKT check's precision."""
    starts = nodes.x.copy()
    if not settings.warm_start:  # IPOPT may have gone far enough already
        _verify(program, nodes)
    left = np.flatnonzero(nodes.state != State.VERIFIED)
    _solve_and_verify(program, nodes, settings, left, Run.NEAR, _STACK)
    if (nodes.state == State.VERIFIED).all():
        return
    # What a limit of the caller's has cut short is not finished by SQP instead.
    cut_short = settings.stopped(nodes.outcome)
    left = np.flatnonzero((nodes.state != State.VERIFIED) & ~cut_short)
    if len(left) and settings.warm_start:
        again = nodes[left]
        again.x[:] = starts[:, left]
        locate(program, again, tolerance=FINE)
        nodes[left] = again
        located = left[again.state == State.LOCATED]
        _solve_and_verify(program, nodes, settings, located, Run.NEAR, _STACK)
    for size, steps in ((_SMALL_STACK, 1), (1, _STEPS_TO_A_BOUND)):
        if len(left := np.flatnonzero(nodes.state != State.VERIFIED)):
            again = nodes[left]
            again.x[:] = np.where(settings.stopped(again.outcome), starts[:, left], again.x)
            cold.snap_to_bounds(program, again, steps)
            nodes[left] = again
            _solve_and_verify(program, nodes, settings, left, Run.SHARP, size)
    # With each variable scaled, a gradient's rounding can exceed IPOPT's tolerance at the optimum.
    stalled = (nodes.state != State.VERIFIED) & np.isin(nodes.outcome, (ACCEPTABLE, TINY_STEP))
    _solve_and_verify(program, nodes, settings, np.flatnonzero(stalled), Run.NEAR, 1)
    fallback_solve = _fallback_solve if settings.warm_start else cold.fallback_solve
    for index in np.flatnonzero(nodes.state != State.VERIFIED).tolist():
        node = nodes[[index]]
        if not settings.stopped(node.outcome)[0]:
            node = fallback_solve(program, node, starts[:, [index]], settings)
        for run in (Run.NEAR, Run.SHARP) if node.state[0] == State.LOCATED else ():
            left = np.flatnonzero(node.state != State.VERIFIED)
            _solve_and_verify(program, node, settings, left, run, 1)
        node.state[node.state == State.OPEN] = State.FAILED
        nodes[[index]] = node


def is_cheaper(program: Program, nodes: Nodes, known: Array) -> Array:
    """A feasible point counts even if its search failed: the known one is then no optimum."""
    kkt = check_kkt(program, nodes, slack=ACTIVE)
    ended = (nodes.state == State.LOCATED) | (nodes.state == State.UNBOUNDED)
    cost = np.where(ended, nodes.cost, kkt.cost)
    return (ended | kkt.feasible) & (cost < known - CLEARLY * np.abs(known))


def _solve_and_verify(
    program: Program, nodes: Nodes, settings: Settings, which: Array, run: Run, size: int
) -> None:
    for part in stacks(which, size, settings):
        with nodes.part(part) as stack:
            run_ipopt(program, stack, settings, run)
            _verify(program, stack)


def _verify(program: Program, nodes: Nodes) -> None:
    kkt = check_kkt(program, nodes)
    solved = kkt.optimal & ((nodes.outcome == SOLVED) | (nodes.outcome == NOT_CALLED))
    nodes.cost, nodes.state = kkt.cost, np.where(solved, State.VERIFIED, State.OPEN)
    nodes.multipliers = np.where(solved, kkt.multipliers, nodes.multipliers)


def _from_a_feasible_point(program: Program, nodes: Nodes) -> None:
    """Minimise the violation first. Where some remains, the node is locally infeasible."""
    seek_feasibility(program, nodes, partial(locate, tolerance=1e-6, enough=1e-12))
    rest = np.flatnonzero(nodes.state == State.OPEN)
    part = nodes[rest]
    _locate_with_restarts(program, part)
    nodes[rest] = part


def _locate_with_restarts(
    program: Program, nodes: Nodes, *, tolerance: float = ROUGH, iterations: int = 60
) -> None:
    """Stale multipliers can distort the Hessian so that no step descends; drop them and go on."""
    locate(program, nodes, tolerance=tolerance, iterations=iterations)
    for _ in range(_RESTARTS if program.m else 0):
        stalled = np.flatnonzero(nodes.state == State.OPEN)
        if not len(stalled):
            return
        part = nodes[stalled]
        part.multipliers[:] = 0
        locate(program, part, tolerance=tolerance, iterations=iterations // 2)
        nodes[stalled] = part


def _fallback_solve(program: Program, node: Nodes, start: Array, settings: Settings) -> Nodes:
    """Solve one node that SQP left open with IPOPT, alone so that it holds up no other."""
    unit = program.unit_values(start, node.size)
    nudge = 0.1 * program.oblique
    infeasible = []
    for attempt, x in enumerate((start, program.moved(start, unit, nudge)), start=1):
        trial = node[[0]]
        trial.x[:], trial.multipliers[:] = np.clip(x, node.lower, node.upper), 0
        trial.starts[:] = attempt
        run_ipopt(program, trial, settings, Run.ALONE)
        node.iterations, node.starts, node.outcome = trial.iterations, trial.starts, trial.outcome
        if settings.stopped(trial.outcome)[0]:
            continue
        if trial.outcome[0] == INFEASIBLE_PROBLEM:
            trial.state[:] = State.INFEASIBLE
            infeasible.append(trial)
            continue
        if runaway(program, trial, flat=1e-13) is None:  # strict, while more steps may help
            _locate_with_restarts(program, trial, tolerance=FINE, iterations=100)
            if trial.state[0] == State.LOCATED:
                return trial
        if runaway(program, trial) is not None:
            trial.state[:] = State.UNBOUNDED
            return trial
    if runaway(program, node) is not None:
        node.state[:] = State.UNBOUNDED
        return node
    node.state[:] = State.FAILED
    return infeasible[0] if infeasible else node
