"""Take each sub-problem to a local optimum, or find out why it has none."""

from dataclasses import replace

import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.ipopt import INFEASIBLE_PROBLEM, Settings, run_ipopt
from lotwise.solve.engine.newton import FINE, ROUGH, locate
from lotwise.solve.engine.program import Nodes, Program, State
from lotwise.solve.engine.recheck import recheck

_STACK = 600  # sub-problems in one call of IPOPT; beyond that its time per block rises
_RESTARTS = 2
_FAR = 1e15  # a variable that has grown or shrunk by this factor has no finite optimum


def explore(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Find where each node's optimum lies, well enough to compare costs to about 1e-8."""
    starts = nodes.x.copy()
    _locate_with_restarts(program, nodes)
    if program.m and len(left := np.flatnonzero(nodes.state == State.OPEN)):
        again = nodes[left]
        again.x[:] = starts[:, left]
        _from_a_feasible_point(program, again)
        nodes[left] = again
    for index in np.flatnonzero(nodes.state == State.OPEN).tolist():
        nodes[[index]] = _alone(program, nodes[[index]], starts[:, index], settings)


def finish(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Have IPOPT solve located nodes. Only those that pass the recheck end VERIFIED."""
    starts = nodes.x.copy()
    _confirm(program, nodes, settings, np.arange(len(nodes)))
    if len(left := np.flatnonzero(nodes.state != State.VERIFIED)):
        again = nodes[left]
        again.x[:] = starts[:, left]
        locate(program, again, tolerance=FINE)
        nodes[left] = again
        _confirm(program, nodes, settings, left[again.state == State.LOCATED])
    for index in np.flatnonzero(nodes.state != State.VERIFIED).tolist():
        node = _alone(program, nodes[[index]], starts[:, index], settings)
        if node.state[0] == State.LOCATED:
            _confirm(program, node, settings, np.arange(1))
        node.state[node.state == State.OPEN] = State.FAILED
        nodes[[index]] = node


def runaway(program: Program, node: Nodes, flat: float = 1e-11) -> tuple[int, bool] | None:
    """The variable, and whether it grows, along which one node's cost falls without end."""
    here = recheck(program, node, slack=1e-4)
    if not (program.violation(here.rows) <= 1e-6 * here.reach).all():
        return None
    x, size, residual = node.x[:, 0], node.size[:, 0], here.residual[:, 0]
    open_above = np.isinf(node.upper[:, 0])
    open_below = np.where(program.positive, node.lower[:, 0] == 0, np.isinf(node.lower[:, 0]))
    grown = (np.abs(x) > _FAR * size) & np.where(x > 0, open_above, open_below)
    shrunk = program.positive & (x < size / _FAR) & open_below
    # A term that dies away, such as 1/x, flattens out long before x is far.
    fading = np.abs(residual) < flat * abs(here.cost[0])
    fading &= np.where(residual < 0, open_above, open_below)
    fading &= np.abs(residual) > 1e-4 * here.curvature[:, 0]
    for found, grows in ((grown, x > 0), (shrunk, ~shrunk), (fading, residual < 0)):
        if found.any():
            return int(found.argmax()), bool(grows[found.argmax()])
    return None


def _confirm(program: Program, nodes: Nodes, settings: Settings, which: Array) -> None:
    for start in range(0, len(which), _STACK):
        part = which[start : start + _STACK]
        stack = nodes[part]
        run_ipopt(program, stack, settings, warm=True)
        here = recheck(program, stack)
        stack.cost, stack.multipliers = here.cost, here.multipliers
        stack.state = np.where(here.optimal, State.VERIFIED, State.OPEN)
        nodes[part] = stack


def _from_a_feasible_point(program: Program, nodes: Nodes) -> None:
    """Minimise the violation first. Where some remains, the node is locally infeasible."""
    nodes.multipliers[:] = 0
    pending = np.arange(len(nodes))
    for _ in range(3):  # a row's scale can change by orders of magnitude on the way
        part = nodes[pending]
        reach = recheck(program, part).reach
        weights = 1 / np.where(reach > 0, reach, 1)
        search = replace(part, p=np.vstack([part.p, weights]), multipliers=part.multipliers[:0])
        locate(program.least_violation, search, tolerance=1e-6, enough=1e-12)
        here = recheck(program, part)
        broken = (program.violation(here.rows) > 1e-5 * here.reach).any(axis=0)
        hopeless = broken & (part.state == State.LOCATED) & (part.cost > 1e-10)
        part.state = np.where(hopeless, State.INFEASIBLE, State.OPEN)
        nodes[pending] = part
        pending = pending[broken & ~hopeless]
        if not len(pending):
            break
    rest = np.flatnonzero(nodes.state == State.OPEN)
    part = nodes[rest]
    _locate_with_restarts(program, part)
    nodes[rest] = part


def _locate_with_restarts(
    program: Program, nodes: Nodes, *, tolerance: float = ROUGH, iterations: int = 60
) -> None:
    """Stale multipliers can bend the Newton model so that no step descends; drop them and go on."""
    locate(program, nodes, tolerance=tolerance, iterations=iterations)
    for _ in range(_RESTARTS if program.m else 0):
        stalled = np.flatnonzero(nodes.state == State.OPEN)
        if not len(stalled):
            return
        part = nodes[stalled]
        part.multipliers[:] = 0
        locate(program, part, tolerance=tolerance, iterations=iterations // 2)
        nodes[stalled] = part


def _alone(program: Program, node: Nodes, start: Array, settings: Settings) -> Nodes:
    """Give one stubborn node to IPOPT by itself, so that it cannot hold up any other."""
    one = np.arange(1)
    unit = program.unit_values(start[:, None], node.size)
    nudge = 0.1 * np.cos(2.0 * np.arange(program.n))[:, None]  # off a saddle or a singularity
    verdicts = []
    for x in (start[:, None], program.moved(start[:, None], unit, nudge)):
        trial = node[one]
        trial.x[:], trial.multipliers[:] = np.clip(x, node.lower, node.upper), 0
        if run_ipopt(program, trial, settings, warm=False) == INFEASIBLE_PROBLEM:
            trial.state[:] = State.INFEASIBLE
            verdicts.append(trial)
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
    return verdicts[0] if verdicts else node
