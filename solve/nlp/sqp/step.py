"""One Newton step, written symbolically so that it runs on many sub-problems at once.

The step minimises a quadratic model of the cost. With bounds alone it is a projected Newton step
(Bertsekas, "Projected Newton methods for optimization problems with simple constraints", 1982).
With rows it comes from the primal active-set method (Nocedal and Wright, "Numerical Optimization",
2006, section 16.5), in which an active row enters as a stiff augmented Lagrangian (section 17.3).
That copes with rows that depend on each other. Where the model curves downward, the factorisation
is modified so that the step still descends (section 3.4).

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
_BROKEN = 1e-4  # a row that is this far over is mended before it may leave the active set
_MENDED = 1e-6  # a step that leaves a row further over than this is not regular
_OUT_OF_REACH = 2  # for an obstacle that is not in the way: any share of a step above 1
_PENALTY_MARGIN = 1.5  # a row's penalty must exceed its multiplier (section 18.3)


class Step(NamedTuple):
    """A step and what the line search needs. The last axis of every array runs over nodes."""

    direction: Array
    multipliers: Array  # at the end of the step
    least_penalty: Array  # on each row's violation, for the step to be a descent
    change: Array  # in the cost, as the quadratic model predicts it
    length: Array
    regular: Array  # the active set is settled and no curvature was negative
    cost: Array  # where the step begins
    rows: Array


class Stepper:
    """The Newton steps of one program. A step that is short and regular ends near a minimum."""

    def __init__(self, program: Program) -> None:
        x = program.x
        lower, upper, size = (ca.SX.sym(name, program.n) for name in ("lower", "upper", "size"))
        unit, movable = program.units(size), lower < upper
        near = program.local(unit, movable)
        # Where the cost is nearly linear in a variable, add curvature so that its step stays
        # short. The addition vanishes with the residual, so the final steps are Newton's own.
        diagonal = ca.fabs(ca.densify(ca.diag(near.hessian)))
        curvature = ca.fmax(diagonal, ca.fabs(near.lagrangian_gradient) / LONGEST_STEP)
        near.hessian = near.hessian + ca.diag(curvature - diagonal)
        at_lower = _all(x <= lower, near.lagrangian_gradient >= 0)
        at_upper = _all(x >= upper, near.lagrangian_gradient < 0)
        inputs = [x, program.multipliers, program.p, lower, upper, size]
        here = [program.cost, program.rows]

        self._round: Kernel | None = None
        if not program.m:  # the caller clips the step to the bounds
            free = _free(movable, at_lower, at_upper)
            step, convex = _descend(
                near.hessian, near.gradient, free, curvature, near.lagrangian_gradient
            )
            change, no_rows = ca.dot(near.gradient, step) / 2, column([])
            self._begin = Kernel(inputs, [*here, step, no_rows, _summary(step, change, convex)])
            return

        down, up = (ca.if_else(movable, program.steps_to(end, unit), 0) for end in (lower, upper))
        row_scale = near.row_scale
        model = _Model(
            near.gradient, near.jacobian, near.lagrangian_gradient, ca.tril(near.hessian),
            curvature, program.rows, row_scale, program.multipliers, movable, down, up,
        )  # fmt: skip
        tight = program.rows >= -_STAYS_ACTIVE * row_scale * (program.multipliers > 0)
        active = ca.logic_or(ca.DM(program.equality.astype(float)), tight)
        start = ca.SX.zeros(program.n)
        face = _Face(*map(ca.densify, (start, program.rows, at_lower, at_upper, active)))
        self._begin = Kernel(inputs, [*here, _packed(model), *_round(program, model, face)])
        model, face = _Model(*map(_symbols_like, model)), _Face(*map(_symbols_like, face))
        self._round = Kernel([_packed(model), column(face)], _round(program, model, face))

    def __call__(
        self, x: Array, multipliers: Array, p: Array, lower: Array, upper: Array, size: Array
    ) -> Step:
        """The step of each node from `x`."""
        (cost,), rows, *found = self._begin(x, multipliers, p, lower, upper, size)
        if self._round is not None:
            model, face, (settled,), *found = found
            unsettled = np.arange(len(cost))
            for _ in range(_ROUNDS - 1):
                if not len(keep := np.flatnonzero(settled == 0)):
                    break
                unsettled = unsettled[keep]
                model, face = model.take(keep, axis=1), face.take(keep, axis=1)
                face, (settled,), *better = self._round(model, face)
                for old, new in zip(found, better, strict=True):
                    old[:, unsettled] = new
        direction, of_rows, (change, length, regular) = found
        aimed, least_penalty = of_rows[: len(rows)], of_rows[len(rows) :]
        return Step(direction, aimed, least_penalty, change, length, regular > 0, cost, rows)


class _Model(NamedTuple):
    """The quadratic model at a point: what all rounds of one step share."""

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


class _Face(NamedTuple):
    """How far the rounds have come, and the bounds and rows that hold there."""

    step: SX
    rows: SX  # their values at the end of `step`, to first order
    at_lower: SX
    at_upper: SX
    active: SX


def _round(program: Program, model: _Model, face: _Face) -> list[SX]:
    """Move towards the minimum on the face until a bound or a row blocks the way.

    Every round descends, so the step is usable even if the rounds run out. The result is the next
    face, whether it is settled, the step, its multipliers and least penalties, and its summary.
    """
    g, J, H = model.gradient, model.jacobian, ca.tril2symm(model.lower_hessian)
    equality = ca.DM(program.equality.astype(float))

    free = _free(model.movable, face.at_lower, face.at_upper)
    weights = face.active * stiffness(J, model.curvature, free)
    estimate = face.active * model.multipliers
    slope = g + ca.mtimes(H, face.step) + ca.mtimes(J.T, estimate + weights * face.rows)
    matrix = H + ca.mtimes([J.T, ca.diag(weights), J])
    direction, convex = _descend(matrix, slope, free, model.curvature, model.lagrangian_gradient)
    rise = ca.densify(ca.mtimes(J, direction))
    signed = estimate + weights * (face.rows + rise)  # multipliers, before their sign is enforced

    falling, rising = direction < 0, direction > 0
    room = ca.if_else(falling, model.down, model.up) - face.step
    to_bound = ca.if_else(ca.logic_or(falling, rising), room / direction, _OUT_OF_REACH)
    to_row = ca.if_else(_all(ca.logic_not(face.active), rise > 0), -face.rows / rise, _OUT_OF_REACH)
    share = ca.fmax(0, ca.fmin(1, ca.fmin(ca.mmin(to_bound), ca.mmin(to_row))))
    full_step, cut_short = share == 1, share != 1
    step, rows = face.step + share * direction, face.rows + share * rise

    # At the face's minimum, leave the rows that pull the wrong way, or else such bounds.
    multipliers = ca.fmax(signed, 0) + equality * ca.fmin(signed, 0)
    bend = ca.mtimes(H, step)
    pull = g + bend + ca.mtimes(J.T, multipliers)
    droppable = _all(1 - equality, model.rows <= _BROKEN * model.row_scale)
    dropped = _all(full_step, droppable, signed < 0)
    inward = ca.logic_or(_all(face.at_lower, pull < 0), _all(face.at_upper, pull > 0))
    released = _all(_all(full_step, _none(dropped)), inward)
    kept, blocked = ca.logic_not(released), _all(cut_short, to_bound <= share)
    following = _Face(
        step,
        rows,
        ca.logic_or(_all(face.at_lower, kept), _all(blocked, falling)),
        ca.logic_or(_all(face.at_upper, kept), _all(blocked, rising)),
        ca.logic_or(_all(face.active, ca.logic_not(dropped)), _all(cut_short, to_row <= share)),
    )
    settled = _all(full_step, convex, _none(dropped), _none(_all(model.movable, released)))

    def violation(values: SX) -> SX:
        return ca.fmax(values, -equality * values)

    sound = _all(violation(rows) <= _MENDED * model.row_scale, signed == multipliers)
    regular = _all(settled, *ca.vertsplit(sound))
    climb = ca.dot(g, step)
    mended = ca.dot(ca.fabs(signed), violation(model.rows) - violation(rows))
    penalty = (
        _PENALTY_MARGIN * ca.fabs(signed) * ca.fmax(1, ca.if_else(mended > 0, climb / mended, 1))
    )
    change = climb + ca.dot(bend, step) / 2 + ca.dot(multipliers, rows)
    of_rows = column([multipliers, penalty])
    return [column(following), settled, step, of_rows, _summary(step, change, regular)]


def _descend(
    matrix: SX, slope: SX, free: SX, curvature: SX, lagrangian_gradient: SX
) -> tuple[SX, SX]:
    """Newton's step in the free variables, turned downhill, and whether it was so already."""
    floor = ca.fmax(
        LEAST_PIVOT * curvature + TINY, ca.fabs(lagrangian_gradient) / (2 * LONGEST_STEP)
    )
    lower, found, pivots = factor(
        restricted(matrix, free), lambda i, pivot: ca.fmax(ca.fabs(pivot), floor[i])
    )
    convex = _all(*ca.vertsplit(column(found) >= -NEGATIVE_PIVOT * curvature))
    return -substitute(lower, pivots, free * slope), convex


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
