"""One SQP step, written symbolically so that it runs on many sub-problems at once.

The step solves a quadratic program (QP) built on the Hessian of the Lagrangian. With bounds alone
it is a projected Newton step (Bertsekas, "Projected Newton methods for optimization problems with
simple constraints", 1982). With general constraints, the rows, it comes from the primal active-set
method (Nocedal and Wright, "Numerical Optimization", 2006, section 16.5), in which an active row
enters as a stiff augmented Lagrangian (section 17.3). That copes with linearly dependent rows.
Where the Hessian is indefinite, the factorisation is modified so that the step still descends
(section 3.4).

Steps are relative, as `Local` describes: a length of 1 changes a positive variable by a factor e.
"""

from functools import reduce
from typing import NamedTuple

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.kernel import SX, Kernel, column
from ..compile.linear import (
    LEAST_PIVOT,
    NEGATIVE_PIVOT,
    TINY,
    factor,
    restricted,
    stiffness,
    substitute,
)
from ..compile.program import Program

LONGEST_STEP = 2.0
_ROUNDS = 4  # changes of the active set within one step; the next step carries on from there
# A row's distance from its limit, as a share of what a unit step in all its variables moves it:
_STAYS_ACTIVE = 1e-3  # with this much slack, a row that has a multiplier starts active
_VIOLATED = 1e-4  # a row that is this far over is satisfied before it may leave the active set
_SATISFIED = 1e-6  # a step that leaves a row further over than this is not regular
_NOT_BLOCKING = 2  # the step size to a constraint that does not block: anything above 1
_PENALTY_MARGIN = 1.5  # a row's penalty must exceed its multiplier (section 18.3)


class Step(NamedTuple):
    """A step and what the line search needs. The last axis of every array runs over nodes."""

    direction: Array
    multipliers: Array  # at the end of the step
    least_penalty: Array  # on each row's violation, for the step to be a descent
    change: Array  # in the cost, as the QP predicts it
    length: Array
    regular: Array  # the active set is settled and no curvature was negative
    cost: Array  # where the step begins
    rows: Array


class Stepper:
    """The SQP steps of one program. A step that is short and regular ends near a minimum."""

    def __init__(self, program: Program) -> None:
        x = program.x
        lower, upper, size = (ca.SX.sym(name, program.n) for name in ("lower", "upper", "size"))
        unit, movable = program.units(size), lower < upper
        local = program.local(unit, movable)
        # Where the cost is nearly linear in a variable, add curvature so that its step stays
        # short. The addition vanishes with the gradient, so the final steps are Newton's.
        diagonal = ca.fabs(ca.densify(ca.diag(local.hessian)))
        curvature = ca.fmax(diagonal, ca.fabs(local.lagrangian_gradient) / LONGEST_STEP)
        local.hessian = local.hessian + ca.diag(curvature - diagonal)
        at_lower = _all(x <= lower, local.lagrangian_gradient >= 0)
        at_upper = _all(x >= upper, local.lagrangian_gradient < 0)
        inputs = [x, program.multipliers, program.p, lower, upper, size]
        here = [program.cost, program.rows]

        self._round: Kernel | None = None
        if not program.m:  # the caller clips the step to the bounds
            free = _free(movable, at_lower, at_upper)
            step, convex = _newton_direction(
                local.hessian, local.gradient, free, curvature, local.lagrangian_gradient
            )
            change, no_rows = ca.dot(local.gradient, step) / 2, column([])
            self._begin = Kernel(inputs, [*here, step, no_rows, _summary(step, change, convex)])
            return

        down, up = (ca.if_else(movable, program.steps_to(end, unit), 0) for end in (lower, upper))
        row_scale = local.row_scale
        qp = _QP(
            local.gradient, local.jacobian, local.lagrangian_gradient, ca.tril(local.hessian),
            curvature, program.rows, row_scale, program.multipliers, movable, down, up,
        )  # fmt: skip
        nearly_active = program.rows >= -_STAYS_ACTIVE * row_scale * (program.multipliers > 0)
        active = ca.logic_or(ca.DM(program.equality.astype(float)), nearly_active)
        start = ca.SX.zeros(program.n)
        working = _WorkingSet(*map(ca.densify, (start, program.rows, at_lower, at_upper, active)))
        self._begin = Kernel(inputs, [*here, _packed(qp), *_round(program, qp, working)])
        qp, working = _QP(*map(_symbols_like, qp)), _WorkingSet(*map(_symbols_like, working))
        self._round = Kernel([_packed(qp), column(working)], _round(program, qp, working))

    def __call__(
        self, x: Array, multipliers: Array, p: Array, lower: Array, upper: Array, size: Array
    ) -> Step:
        """The step of each node from `x`."""
        (cost,), rows, *found = self._begin(x, multipliers, p, lower, upper, size)
        if self._round is not None:
            qp, working, (settled,), *found = found
            unsettled = np.arange(len(cost))
            for _ in range(_ROUNDS - 1):
                if not len(keep := np.flatnonzero(settled == 0)):
                    break
                unsettled = unsettled[keep]
                qp, working = qp.take(keep, axis=1), working.take(keep, axis=1)
                working, (settled,), *better = self._round(qp, working)
                for old, new in zip(found, better, strict=True):
                    old[:, unsettled] = new
        direction, of_rows, (change, length, regular) = found
        qp_multipliers, least_penalty = of_rows[: len(rows)], of_rows[len(rows) :]
        return Step(
            direction, qp_multipliers, least_penalty, change, length, regular > 0, cost, rows
        )


class _QP(NamedTuple):
    """The quadratic program at a point: what all rounds of one step share."""

    gradient: SX
    jacobian: SX
    lagrangian_gradient: SX
    lower_hessian: SX  # the lower triangle
    curvature: SX
    rows: SX
    row_scale: SX  # the change in each row from a unit step in all its variables
    multipliers: SX
    movable: SX
    down: SX  # the steps to the bounds
    up: SX


class _WorkingSet(NamedTuple):
    """The step so far, and the bounds and rows that are active at its end."""

    step: SX
    rows: SX  # their values at the end of `step`, to first order
    at_lower: SX
    at_upper: SX
    active: SX


def _round(program: Program, qp: _QP, working: _WorkingSet) -> list[SX]:
    """One iteration of the active-set method: minimise on the working set until something blocks.

    Every round descends, so the step is usable even if the rounds run out. The result is the next
    working set, whether it is optimal, the step, its multipliers and least penalties, and its
    summary.
    """
    g, J, H = qp.gradient, qp.jacobian, ca.tril2symm(qp.lower_hessian)
    equality = ca.DM(program.equality.astype(float))

    free = _free(qp.movable, working.at_lower, working.at_upper)
    weights = working.active * stiffness(J, qp.curvature, free)
    estimate = working.active * qp.multipliers
    qp_gradient = g + ca.mtimes(H, working.step) + ca.mtimes(J.T, estimate + weights * working.rows)
    matrix = H + ca.mtimes([J.T, ca.diag(weights), J])
    direction, convex = _newton_direction(
        matrix, qp_gradient, free, qp.curvature, qp.lagrangian_gradient
    )
    rise = ca.densify(ca.mtimes(J, direction))
    signed = estimate + weights * (working.rows + rise)  # multipliers, of either sign so far

    # The ratio test.
    falling, rising = direction < 0, direction > 0
    room = ca.if_else(falling, qp.down, qp.up) - working.step
    to_bound = ca.if_else(ca.logic_or(falling, rising), room / direction, _NOT_BLOCKING)
    approaching = _all(ca.logic_not(working.active), rise > 0)
    to_row = ca.if_else(approaching, -working.rows / rise, _NOT_BLOCKING)
    step_size = ca.fmax(0, ca.fmin(1, ca.fmin(ca.mmin(to_bound), ca.mmin(to_row))))
    full_step, cut_short = step_size == 1, step_size != 1
    step, rows = working.step + step_size * direction, working.rows + step_size * rise

    # At the working set's minimum, drop the rows with negative multipliers, or else such bounds.
    multipliers = ca.fmax(signed, 0) + equality * ca.fmin(signed, 0)
    hessian_step = ca.mtimes(H, step)
    bound_multipliers = g + hessian_step + ca.mtimes(J.T, multipliers)
    droppable = _all(1 - equality, qp.rows <= _VIOLATED * qp.row_scale)
    dropped = _all(full_step, droppable, signed < 0)
    inward = ca.logic_or(
        _all(working.at_lower, bound_multipliers < 0), _all(working.at_upper, bound_multipliers > 0)
    )
    released = _all(_all(full_step, _none(dropped)), inward)
    kept, blocked = ca.logic_not(released), _all(cut_short, to_bound <= step_size)
    added = _all(cut_short, to_row <= step_size)
    following = _WorkingSet(
        step,
        rows,
        ca.logic_or(_all(working.at_lower, kept), _all(blocked, falling)),
        ca.logic_or(_all(working.at_upper, kept), _all(blocked, rising)),
        ca.logic_or(_all(working.active, ca.logic_not(dropped)), added),
    )
    settled = _all(full_step, convex, _none(dropped), _none(_all(qp.movable, released)))

    def violation(values: SX) -> SX:
        return ca.fmax(values, -equality * values)

    sound = _all(violation(rows) <= _SATISFIED * qp.row_scale, signed == multipliers)
    regular = _all(settled, *ca.vertsplit(sound))
    cost_change = ca.dot(g, step)
    violation_fall = ca.dot(ca.fabs(signed), violation(qp.rows) - violation(rows))
    penalty = (
        _PENALTY_MARGIN
        * ca.fabs(signed)
        * ca.fmax(1, ca.if_else(violation_fall > 0, cost_change / violation_fall, 1))
    )
    change = cost_change + ca.dot(hessian_step, step) / 2 + ca.dot(multipliers, rows)
    of_rows = column([multipliers, penalty])
    return [column(following), settled, step, of_rows, _summary(step, change, regular)]


def _newton_direction(
    matrix: SX, gradient: SX, free: SX, curvature: SX, lagrangian_gradient: SX
) -> tuple[SX, SX]:
    """The modified Newton direction in the free variables, and whether `matrix` is convex."""
    floor = ca.fmax(
        LEAST_PIVOT * curvature + TINY, ca.fabs(lagrangian_gradient) / (2 * LONGEST_STEP)
    )
    lower, found, pivots = factor(
        restricted(matrix, free), lambda i, pivot: ca.fmax(ca.fabs(pivot), floor[i])
    )
    convex = _all(*ca.vertsplit(column(found) >= -NEGATIVE_PIVOT * curvature))
    return -substitute(lower, pivots, free * gradient), convex


def _summary(step: SX, change: SX, regular: SX) -> SX:
    return column([change, ca.mmax(ca.fabs(step)), regular])


def _free(movable: SX, at_lower: SX, at_upper: SX) -> SX:
    return _all(movable, ca.logic_not(ca.logic_or(at_lower, at_upper)))


def _all(*conditions: SX) -> SX:
    return reduce(ca.logic_and, conditions)


def _none(conditions: SX) -> SX:
    return ca.logic_not(reduce(ca.logic_or, ca.vertsplit(conditions)))


def _packed(matrices: tuple[SX, ...]) -> SX:
    """The stored entries of all the matrices, as one vector."""
    return column([entry for matrix in matrices for entry in matrix.nonzeros()])


def _symbols_like(matrix: SX) -> SX:
    return ca.SX.sym("entry", matrix.sparsity())
