"""Newton steps on many sub-problems at once, to give IPOPT a start next to the solution.

The method is sequential quadratic programming with a line search. It is allowed to fail: a
sub-problem that it leaves open goes to IPOPT from its plain start.
"""

import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.program import LOCATED, OPEN, Nodes, Program
from lotwise.solve.engine.step import LONGEST_STEP, step_kernel

ROUGH = 1e-3  # a last step this long leaves about 1e-6 in x, and 1e-9 in the predicted cost
FINE = 1e-7


def locate(
    program: Program,
    nodes: Nodes,
    *,
    tolerance: float = ROUGH,
    iterations: int = 60,
    enough: float = -np.inf,
) -> None:
    """Move each node downhill. It ends LOCATED at a local minimum, or at a cost below `enough`."""
    if locate not in program.kernels:
        program.kernels[locate] = step_kernel(program)
    kernel = program.kernels[locate]
    shortest = 1e-3 if program.m else 1e-7  # with rows, a restart is the better remedy
    nodes.state[:] = OPEN
    active = np.arange(len(nodes))
    fixed = (nodes.p, nodes.lower, nodes.upper, nodes.size)
    trial, trial_multipliers = nodes.x.copy(), nodes.multipliers.copy()
    # `base` is the last accepted point, with the step from it.
    base = [trial, trial_multipliers, np.zeros_like(trial), trial_multipliers]
    base_cost = np.full(len(nodes), np.inf)
    base_violation, penalty = np.zeros((2, *nodes.multipliers.shape))
    base_length, fraction = np.full(len(nodes), np.inf), np.ones(len(nodes))
    going = np.ones(len(nodes), dtype=bool)

    for iteration in range(iterations + 1):
        step, multipliers, rows, needed, summary = kernel(trial, trial_multipliers, *fixed)
        cost, change, length, regular = summary
        worse = cost - base_cost
        if program.m:
            violation = program.violation(rows)
            worse += (penalty * (violation - base_violation)).sum(axis=0)
        # Close to a solution, a much shorter next step is better evidence than the merit function.
        contracts = (base_length < 0.1) & (length < base_length / 4)
        accepted = ((worse <= 1e-14 * np.abs(cost)) | contracts) & np.isfinite(change)
        news = (trial, trial_multipliers, step, multipliers)
        base = [np.where(accepted, new, old) for new, old in zip(news, base, strict=True)]
        base_cost = np.where(accepted, cost, base_cost)
        base_length = np.where(accepted, length, base_length)
        fraction = np.where(accepted, LONGEST_STEP / np.maximum(length, LONGEST_STEP), fraction / 3)
        x, old_multipliers, step, multipliers = base
        trial_multipliers = old_multipliers + fraction * (multipliers - old_multipliers)
        if program.m:
            base_violation = np.where(accepted, violation, base_violation)
            penalty = np.where(accepted, np.maximum(needed, (penalty + needed) / 4), penalty)
        _, lower, upper, size = fixed
        trial = program.moved(x, program.unit_values(x, size), fraction * step)
        trial = _onto_bounds(trial, lower, upper, x)

        settled = (np.abs(change) <= tolerance * np.abs(cost)) | (length <= tolerance**2)
        located = accepted & (((length <= tolerance) & settled & (regular > 0)) | (cost < enough))
        stuck = (fraction * np.maximum(base_length, 1) < shortest) | np.isinf(base_cost)
        ends = going & (located | stuck | (iteration == iterations))
        if ends.any():
            at, found = active[ends], located[ends]
            stepped = found & (cost[ends] >= enough)
            nodes.x[:, at] = np.where(stepped, trial[:, ends], x[:, ends])
            nodes.multipliers[:, at] = multipliers[:, ends]
            nodes.cost[at] = base_cost[ends] + np.where(stepped, change[ends], 0)
            nodes.state[at] = np.where(found, LOCATED, OPEN)
            going &= ~ends
        if not going.any():
            return
        if going.mean() < 0.85:
            keep = np.flatnonzero(going)
            fixed = (*(a[:, keep] for a in fixed),)  # type: ignore[assignment]
            base = [a[:, keep] for a in base]
            trial, trial_multipliers, base_violation, penalty = (
                a[:, keep] for a in (trial, trial_multipliers, base_violation, penalty)
            )
            active, going, base_cost, base_length, fraction = (
                a[keep] for a in (active, going, base_cost, base_length, fraction)
            )


def _onto_bounds(x: Array, lower: Array, upper: Array, origin: Array) -> Array:
    """Clip to the bounds; a step that was aimed at one lands on it exactly."""
    margin = 1e-12 * np.abs(x - origin) + 1e-15 * np.abs(x)
    return np.where(x - margin <= lower, lower, np.where(x + margin >= upper, upper, x))
