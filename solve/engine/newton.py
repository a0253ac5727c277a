"""Newton steps on many sub-problems at once, to give IPOPT a start next to the solution.

The method is sequential quadratic programming with a line search. It is allowed to fail: a
sub-problem that it leaves open goes to IPOPT from its plain start.
"""

import casadi as ca
import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.kernel import Kernel, column
from lotwise.solve.engine.linear import TINY, factor, restricted, stiffness, substitute
from lotwise.solve.engine.program import LOCATED, OPEN, Nodes, Program

ROUGH = 1e-3  # a last step this long leaves about 1e-6 in x, and 1e-9 in the predicted cost
FINE = 1e-7
_LONGEST_STEP = 2.0
_ACTIVE_SET_ROUNDS = 3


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
        program.kernels[locate] = _step_kernel(program)
    kernel = program.kernels[locate]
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
        step, multipliers, rows, summary = kernel(trial, trial_multipliers, *fixed)
        cost, change, length, convex = summary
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
        fraction = np.where(
            accepted, _LONGEST_STEP / np.maximum(length, _LONGEST_STEP), fraction / 3
        )
        x, old_multipliers, step, multipliers = base
        trial_multipliers = old_multipliers + fraction * (multipliers - old_multipliers)
        if program.m:
            base_violation = np.where(accepted, violation, base_violation)
            needed = 1.5 * np.abs(multipliers)
            penalty = np.where(accepted, np.maximum(needed, (penalty + needed) / 4), penalty)
        _, lower, upper, size = fixed
        trial = program.moved(x, program.unit_values(x, size), fraction * step)
        trial = _onto_bounds(trial, lower, upper, x)

        settled = (np.abs(change) <= tolerance * np.abs(cost)) | (length <= tolerance**2)
        located = accepted & (((length <= tolerance) & settled & (convex > 0)) | (cost < enough))
        stuck = (fraction < 1e-9) | (base_length == 0) | np.isinf(base_cost)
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


def _step_kernel(program: Program) -> Kernel:
    """One step, its multipliers, the rows, and (cost, predicted change, step length, convex)."""
    n, m, x = program.n, program.m, program.x
    lower, upper, size = (ca.SX.sym(name, n) for name in ("lower", "upper", "size"))
    unit, movable = program.units(size), lower < upper
    near = program.local(unit, movable)
    g, J, rows = near.gradient, near.jacobian, program.rows

    # Where the cost is nearly linear in a variable, add curvature so that its step stays short.
    # The addition vanishes with the residual, so the final steps are Newton's own.
    diagonal = ca.densify(ca.diag(near.hessian))
    curvature = ca.fmax(ca.fabs(diagonal), ca.fabs(near.residual) / _LONGEST_STEP)
    H = near.hessian + ca.diag(curvature - ca.fabs(diagonal))

    at_lower = (x <= lower) * (near.residual >= 0)
    at_upper = (x >= upper) * (near.residual < 0)
    equality = ca.DM(program.equality.astype(float))
    active = ca.fmax(equality, ca.fmax(program.multipliers > 0, rows > 0)) if m else column([])
    down, up = (ca.if_else(movable, program.steps_to(b, unit), 0) for b in (lower, upper))
    for _ in range(_ACTIVE_SET_ROUNDS if m else 1):
        free = movable * (1 - at_lower) * (1 - at_upper)
        # Without rows, only variables already on a bound are held, and the step is clipped later.
        held = ca.if_else(at_lower, down, 0) + ca.if_else(at_upper, up, 0) if m else ca.SX(n, 1)
        # An active row enters as a stiff penalty, which copes with rows that depend on each other.
        weights = active * stiffness(J, curvature, free)
        estimate = active * program.multipliers
        matrix = H + ca.mtimes([J.T, ca.diag(weights), J])
        right = g + ca.mtimes(J.T, estimate + weights * rows) + ca.mtimes(matrix, held)
        L, found, pivots = factor(
            restricted(matrix, free),
            lambda i, pivot: ca.fmax(ca.fabs(pivot), 1e-7 * curvature[i] + TINY),
        )
        step = held - substitute(L, pivots, free * right)
        reached = rows + ca.mtimes(J, step)
        signed = estimate + weights * reached
        multipliers = equality * signed + (1 - equality) * ca.fmax(signed, 0) if m else signed
        pull = g + ca.mtimes(H, step) + ca.mtimes(J.T, multipliers)
        at_lower = at_lower * (pull >= 0) + free * (step < down)
        at_upper = at_upper * (pull <= 0) + free * (step > up)
        was_active = active
        if m:
            active = ca.fmax(equality, active * (signed > 0) + (1 - active) * (reached > 0))

    change = ca.dot(g, step) + (ca.bilin(H, step, step) / 2 if m else -ca.dot(g, step) / 2)
    convex = ca.mmin(column([found[i] >= -1e-6 * curvature[i] for i in range(n)]))
    length = ca.mmax(ca.fabs(step))
    if m:  # no solution while the active set changes or a row stays broken
        broken = equality * ca.fabs(reached) + (1 - equality) * reached
        reach = ca.sum2(ca.densify(ca.fabs(J)))
        convex *= ca.mmin((active == was_active) * (broken <= 1e-6 * reach))
        change += ca.dot(multipliers, reached)
    inputs = [x, program.multipliers, program.p, lower, upper, size]
    return Kernel(inputs, [step, multipliers, rows, column([program.cost, change, length, convex])])
