"""One Newton step, written symbolically so that it runs on many sub-problems at once."""

import casadi as ca

from lotwise.solve.engine.kernel import Kernel, column
from lotwise.solve.engine.linear import TINY, factor, restricted, stiffness, substitute
from lotwise.solve.engine.program import Local, Program
from lotwise.solve.engine.translate import SX

LONGEST_STEP = 2.0
_ROUNDS = 4  # changes of the active set within one step; the next step carries on from there


def step_kernel(program: Program) -> Kernel:
    """(x, multipliers, p, lower, upper, size) to the step and what the line search needs.

    That is the step, its multipliers, the rows, the least weights on their violations that make
    the step a descent, and (cost, predicted change, step length, regular). A short step is close
    to a minimum if it is regular: its active set is settled and it met no negative curvature.
    """
    x = program.x
    lower, upper, size = (ca.SX.sym(name, program.n) for name in ("lower", "upper", "size"))
    unit, movable = program.units(size), lower < upper
    near = program.local(unit, movable)
    # Where the cost is nearly linear in a variable, add curvature so that its step stays short.
    # The addition vanishes with the residual, so the final steps are Newton's own.
    diagonal = ca.fabs(ca.densify(ca.diag(near.hessian)))
    curvature = ca.fmax(diagonal, ca.fabs(near.residual) / LONGEST_STEP)
    near.hessian = near.hessian + ca.diag(curvature - diagonal)
    at_lower, at_upper = (x <= lower) * (near.residual >= 0), (x >= upper) * (near.residual < 0)

    if program.m:
        room = [ca.if_else(movable, program.steps_to(end, unit), 0) for end in (lower, upper)]
        step, multipliers, needed, change, regular = _active_set_step(
            program, near, curvature, movable, [at_lower, at_upper], room
        )
    else:  # a projected Newton step: the caller clips it to the bounds
        free = movable * (1 - at_lower - at_upper)
        step, regular = _descend(near.hessian, near.gradient, free, curvature, near.residual)
        multipliers = needed = column([])
        change = ca.dot(near.gradient, step) / 2
    summary = column([program.cost, change, ca.mmax(ca.fabs(step)), regular])
    inputs = [x, program.multipliers, program.p, lower, upper, size]
    return Kernel(inputs, [step, multipliers, program.rows, needed, summary])


def _descend(matrix: SX, slope: SX, free: SX, curvature: SX, residual: SX) -> tuple[SX, SX]:
    """Newton's step in the free variables, turned downhill, and whether it was so already."""
    floor = ca.fmax(1e-7 * curvature + TINY, ca.fabs(residual) / (2 * LONGEST_STEP))
    lower, found, pivots = factor(
        restricted(matrix, free), lambda i, pivot: ca.fmax(ca.fabs(pivot), floor[i])
    )
    convex = ca.mmin(column(found) >= -1e-6 * curvature)
    return -substitute(lower, pivots, free * slope), convex


def _active_set_step(
    program: Program, near: Local, curvature: SX, movable: SX, held: list[SX], room: list[SX]
) -> tuple[SX, ...]:
    """A few rounds of the primal active-set method on the quadratic model.

    Each round moves towards the minimum on the present face until a bound or a row blocks it, so
    the step descends even if the rounds run out. An active row enters as a stiff penalty, which
    copes with rows that depend on each other.
    """
    g, J, H, rows = near.gradient, near.jacobian, near.hessian, program.rows
    (at_lower, at_upper), (down, up) = held, room
    equality = ca.DM(program.equality.astype(float))

    def violation(values: SX) -> SX:
        return ca.fmax(values, -equality * values)

    reach = ca.sum2(ca.densify(ca.fabs(J)))
    active = ca.fmax(equality, rows >= -1e-3 * reach * (program.multipliers > 0))
    droppable = (1 - equality) * (rows <= 1e-4 * reach)  # a broken row is mended first
    step, reached = ca.SX.zeros(program.n), rows
    for _ in range(_ROUNDS):
        free = movable * (1 - at_lower - at_upper)
        weights = active * stiffness(J, curvature, free)
        estimate = active * program.multipliers
        slope = g + ca.mtimes(H, step) + ca.mtimes(J.T, estimate + weights * reached)
        matrix = H + ca.mtimes([J.T, ca.diag(weights), J])
        direction, convex = _descend(matrix, slope, free, curvature, near.residual)
        rise = ca.densify(ca.mtimes(J, direction))
        signed = estimate + weights * (reached + rise)

        falling, rising = direction < 0, direction > 0
        to_bound = ca.if_else(falling, down - step, 0) + ca.if_else(rising, up - step, 0)
        to_bound = ca.if_else(falling + rising, to_bound / direction, 2)
        to_row = ca.if_else((1 - active) * (rise > 0), -reached / rise, 2)
        share = ca.fmax(0, ca.fmin(1, ca.fmin(ca.mmin(to_bound), ca.mmin(to_row))))
        step, reached, whole = step + share * direction, reached + share * rise, share == 1

        multipliers = ca.fmax(signed, 0) + equality * ca.fmin(signed, 0)
        pull = g + ca.mtimes(H, step) + ca.mtimes(J.T, multipliers)
        dropped = whole * droppable * (signed < 0)
        released = whole * (1 - ca.mmax(dropped)) * (at_lower * (pull < 0) + at_upper * (pull > 0))
        blocked = (1 - whole) * (to_bound <= share)
        at_lower = at_lower * (1 - released) + blocked * falling
        at_upper = at_upper * (1 - released) + blocked * rising
        active = active * (1 - dropped) + (1 - whole) * (to_row <= share)

    sound = ca.mmin((violation(reached) <= 1e-6 * reach) * (signed == multipliers))
    regular = convex * whole * sound * (1 - ca.mmax(movable * released))
    gain = ca.dot(ca.fabs(signed), violation(rows) - violation(reached))
    needed = 1.5 * ca.fabs(signed) * ca.fmax(1, ca.if_else(gain > 0, ca.dot(g, step) / gain, 1))
    change = ca.dot(g, step) + ca.bilin(H, step, step) / 2 + ca.dot(multipliers, reached)
    return step, multipliers, needed, change, regular
