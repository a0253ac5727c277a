"""IPOPT from a cold start: it alone takes each sub-problem to a local optimum.

The sub-problems of one call share IPOPT's step length and barrier, so a hard one slows the rest.
A stack therefore gets few iterations, and each of its blocks is then judged by itself. Those that
have not converged go on in smaller stacks, and at last in a fallback solve: alone, and from further
starts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ....data.schema import Array
from ..compile.linear import TINY
from ..compile.program import Nodes, Program, State
from ..kkt.verify import ACTIVE, KKTTerms, check_kkt, kkt_terms, mark_runaways, runaway
from .call import ACCEPTABLE, INFEASIBLE_PROBLEM, NOT_CALLED, SOLVED, TINY_STEP
from .run import Settings, run_ipopt, stacks
from .stack import Run

_STACKS = (1200, 40, 8)  # sub-problems to a call, round by round
_NUDGES = (0.1, -1.0, 2.0)  # how far the further starts lie from the model's own, in unit steps
_POLISHES = 3
_TERMINATED = (SOLVED, ACCEPTABLE, TINY_STEP, NOT_CALLED)
_NEXT_TO = 1e-2  # in unit steps: how far inside a bound the barrier may hold a variable
_ROUGH_STEP = 1e-4  # the relative Newton step that may remain in a located node
_ROUGH_SAVING = 1e-9  # and the share of its cost that this step may save
_ROUGH_VIOLATION = 1e-7
_RESCALINGS = 3  # a constraint's scale can change by orders of magnitude on the way


def explore(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Locate each node's optimum, or find that it has none."""
    starts = nodes.x.copy()
    descend(program, nodes, settings)
    if (nodes.state == State.LOCATED).all():
        return
    mark_runaways(program, nodes, starts)
    failed_cases: set[int] = set()
    for index in np.flatnonzero(nodes.state == State.OPEN).tolist():
        if nodes.case[index] in failed_cases:  # whose optimum is unknown, whatever this node gives
            nodes.state[index] = State.FAILED
            continue
        nodes[[index]] = fallback_solve(program, nodes[[index]], starts[:, [index]], settings)
        if nodes.state[index] == State.FAILED:
            failed_cases.add(nodes.case[index])


def descend(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Solve the nodes in stacks. Each ends LOCATED, or OPEN if IPOPT did not get there."""
    nodes.state[:] = State.OPEN
    # To go on from where a call stopped would get round a limit that the caller has set.
    for size in _STACKS[:1] if settings.limited else _STACKS:
        if not len(left := np.flatnonzero(nodes.state == State.OPEN)):
            return
        if len(left) > size and not settings.tee:  # like with like: a segment's ends are easier
            left = left[np.argsort((nodes.lower < nodes.upper).sum(axis=0)[left], kind="stable")]
        for part in stacks(left, size, settings):
            with nodes.part(part) as stack:
                run_ipopt(program, stack, settings, Run.STACKED)
        with nodes.part(left) as moved:
            _polish(program, moved, settings)


def fallback_solve(program: Program, node: Nodes, start: Array, settings: Settings) -> Nodes:
    """Fallback solve of one node: from `start`, a feasible point, and points around them."""
    unit = program.unit_values(start, node.size)
    infeasible: list[Nodes] = []
    trial = node
    for attempt, nudge in enumerate((0.0, *_NUDGES), start=1):
        trial = trial[[0]]
        trial.x[:] = np.clip(
            program.moved(start, unit, nudge * program.oblique), node.lower, node.upper
        )
        trial.multipliers[:], trial.starts[:] = 0, attempt
        if attempt == 2 and program.m:
            seek_feasibility(program, trial, partial(_least_violation, settings=settings))
            if trial.state[0] == State.INFEASIBLE:
                return trial
        run_ipopt(program, trial, settings, Run.ALONE)
        if trial.outcome[0] == INFEASIBLE_PROBLEM:
            infeasible.append(trial)
            if len(infeasible) > 1:
                break
            continue
        _polish(program, trial, settings)
        if trial.state[0] == State.LOCATED:
            return trial
        if not settings.stopped(trial.outcome)[0] and runaway(program, trial) is not None:
            trial.state[:] = State.UNBOUNDED
            return trial
    last = infeasible[0] if infeasible else trial
    last.iterations[:], last.starts[:] = trial.iterations, trial.starts
    last.state[:] = State.INFEASIBLE if infeasible else State.FAILED
    return last


def snap_to_bounds(program: Program, nodes: Nodes, steps: int = 1) -> KKTTerms:
    """IPOPT stops just inside a bound. Put there each variable whose Newton `steps` cross it.

    On x**4 a Newton step goes only a third of the way to 0. Returns the terms at the new points.
    """
    kkt = kkt_terms(program, nodes, slack=ACTIVE)
    step = np.clip(-steps * kkt.lagrangian_gradient / (kkt.curvature + TINY), -_NEXT_TO, _NEXT_TO)
    target = program.moved(nodes.x, kkt.unit, np.nan_to_num(step))
    snapped = np.where(
        target <= nodes.lower, nodes.lower, np.where(target >= nodes.upper, nodes.upper, nodes.x)
    )
    if (snapped == nodes.x).all():
        return kkt
    if program.m:  # a constraint may be what keeps it off a bound that is very near
        before, after = map(program.violation, (kkt.rows, program.values(snapped, nodes.p)[1]))
        is_solved = nodes.outcome == SOLVED
        breaks = is_solved & (after > before + _ROUGH_VIOLATION * kkt.row_scale).any(axis=0)
        snapped = np.where(breaks & program.in_rows[:, None], nodes.x, snapped)
    nodes.x[:] = snapped
    return kkt_terms(program, nodes, slack=ACTIVE)


def seek_feasibility(
    program: Program, nodes: Nodes, minimise: Callable[[Program, Nodes], None]
) -> None:
    """Feasibility phase: minimise the squared violations of each node's constraints.

    A node at whose minimum some violation remains is locally INFEASIBLE. `minimise` works in place,
    and marks a node LOCATED if it has found a minimum.
    """
    nodes.multipliers[:] = 0
    pending = np.arange(len(nodes))
    for _ in range(_RESCALINGS):
        part = nodes[pending]
        row_scale = check_kkt(program, part).row_scale
        weights = 1 / np.where(row_scale > 0, row_scale, 1)
        search = replace(part, p=np.vstack([part.p, weights]), multipliers=part.multipliers[:0])
        minimise(program.least_violation, search)
        kkt = check_kkt(program, part)
        violated = (program.violation(kkt.rows) > 1e-5 * kkt.row_scale).any(axis=0)
        infeasible = violated & (part.state == State.LOCATED) & (part.cost > 1e-10)
        part.state = np.where(infeasible, State.INFEASIBLE, State.OPEN)
        nodes[pending] = part
        pending = pending[violated & ~infeasible]
        if not len(pending):
            break


def _least_violation(program: Program, node: Nodes, settings: Settings) -> None:
    run_ipopt(
        program, node, replace(settings, cost_unit="squared violations", maximised=None), Run.ALONE
    )
    node.cost[:] = program.values(node.x, node.p)[0][0]
    node.state[:] = np.where(np.isin(node.outcome, (SOLVED, NOT_CALLED)), State.LOCATED, State.OPEN)


def _polish(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Mark the nodes that have converged. IPOPT goes on with those that its barrier holds off."""
    left = np.arange(len(nodes))
    for polish in range(_POLISHES + 1):
        with nodes.part(left) as part:
            _mark_converged(program, part, snap_to_bounds(program, part))
        if (part.state != State.OPEN).all():
            return
        left = left[(part.state == State.OPEN) & np.isin(part.outcome, _TERMINATED)]
        if polish == _POLISHES or not len(left):
            return
        before = nodes.x[:, left]
        for rows in stacks(left, _STACKS[1], settings):
            stack = nodes[rows]
            run_ipopt(program, stack, settings, Run.SHARP)
            cheaper = program.values(stack.x, stack.p)[0][0] <= stack.cost
            diverged = ~np.isin(stack.outcome, _TERMINATED) & ~cheaper
            stack.x[:, diverged] = nodes.x[:, rows[diverged]]
            nodes[rows] = stack
        left = left[(nodes.x[:, left] != before).any(axis=0)] if polish else left


def _mark_converged(program: Program, nodes: Nodes, kkt: KKTTerms) -> None:
    """The KKT check, with tolerances just fine enough to compare costs to about 1e-8."""
    lagrangian_gradient = np.where(kkt.held, 0, np.abs(kkt.lagrangian_gradient))
    saving = (lagrangian_gradient**2 / (kkt.curvature + TINY)).sum(axis=0)
    complementarity = kkt.multipliers * kkt.rows
    scale = np.abs(kkt.cost) + _ROUGH_STEP * kkt.curvature.max(axis=0)
    converged = (
        (lagrangian_gradient <= _ROUGH_STEP * kkt.curvature).all(axis=0)
        & (saving <= _ROUGH_SAVING * scale)
        & (np.abs(complementarity) <= _ROUGH_VIOLATION * scale).all(axis=0)
        & (program.violation(kkt.rows) <= _ROUGH_VIOLATION * kkt.row_scale).all(axis=0)
        & kkt.minimum
        & np.isfinite(kkt.cost)
    )
    nodes.cost[:] = kkt.cost + np.where(converged, complementarity.sum(axis=0), 0)
    nodes.multipliers[:] = kkt.multipliers
    nodes.state[:] = np.where(converged, State.LOCATED, State.OPEN)
