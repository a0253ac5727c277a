"""Many sub-problems as the one block-diagonal problem that IPOPT sees, each on its own scale."""

import math
from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.kernel import SX, Kernel, column
from ..compile.linear import TINY, factor
from ..compile.program import Local, Nodes, Program
from ..kkt.verify import ACTIVE, KKTTerms, check_kkt, kkt_terms

TOLERANCE = 1e-10
_LONGEST_STEP = 2.0  # in unit steps
_NEARBY, _CLOSE = 1e-3, 1e-6  # the distances, in unit steps, between which a barrier is counted on
_MOST_SCALING = 1e6
# MUMPS pays for each front of its factorisation, and a dense block of few variables is one front.
_DENSE_UP_TO = 8
_MOST_SHIFT, _LIMIT_DIGITS = 100, 13  # in unit steps; counting from further off would cost digits
_STEEP = 1e4  # times the cost, for a unit step


class Run(Enum):
    """The kinds of call, by the words with which a log names them."""

    STACKED = "from the start"
    ALONE = "from the start, with more iterations allowed"
    NEAR = "to finish, with the variables that rest on a bound held there"
    SHARP = "to finish, with each variable on a scale of its own"


def spread(values: Array, mask: Array) -> Array:
    """Undo `array.T[mask.T]`, with zeros elsewhere."""
    full = np.zeros(mask.T.shape)
    full[mask.T] = values
    return full.T


def _numbering(mask: Array) -> Array:
    return spread(np.arange(mask.sum()), mask).astype(int)


class _FirstOrder(NamedTuple):
    """All blocks at one point. The cost is 0 in a block that has nothing free."""

    x: Array
    cost: Array
    gradient: Array
    rows: Array
    jacobian: Array
    sum_of_slopes: Array  # to tell whether they are all finite


class Stack:
    """The callbacks that IPOPT asks for, in steps from the nodes' present points.

    With `from_bounds`, a variable's steps are counted from one of its bounds instead.
    """

    def __init__(
        self,
        program: Program,
        nodes: Nodes,
        run: Run,
        options: Mapping[str, Any],
        *,
        plain_cost: bool,
        from_bounds: bool = False,
    ) -> None:
        self.derivatives = program.kept(_Derivatives)
        self.program, self.origin = program, nodes.x.copy()
        on_bound = (nodes.x == nodes.lower) | (nodes.x == nodes.upper)
        kkt: KKTTerms
        if run in (Run.NEAR, Run.SHARP):
            kkt = check = check_kkt(program, nodes, slack=ACTIVE)
            # A variable that rests on a bound with a multiplier of 0 leaves IPOPT no interior.
            self.free = ~(kkt.held | (on_bound & check.stationary))
        else:
            kkt, self.free = kkt_terms(program, nodes, slack=ACTIVE), nodes.lower < nodes.upper
        self.unit, self.multipliers = kkt.unit, kkt.multipliers
        self.free &= ~(kkt.held & (kkt.curvature == 0))  # only the barrier would move these
        if run is Run.STACKED:  # a block that has no value at its start is left out
            self.free &= np.isfinite(kkt.cost + kkt.curvature.sum(axis=0) + kkt.rows.sum(axis=0))
        self.included = self.free.any(axis=0)
        # A gradient as steep as that of sqrt(x) at 0 is gone once IPOPT has stepped off the bound.
        cost = np.abs(kkt.cost)
        steep = on_bound & (np.abs(kkt.lagrangian_gradient) > _STEEP * cost) & (cost != 0)
        size = np.where(self.free, np.where(steep, cost, kkt.curvature), 0).max(axis=0)
        self.cost_scaling, self.row_scaling = _inverse(size), _inverse(kkt.row_scale)
        # IPOPT's tolerance is one for all variables, and the KKT check's is relative to each.
        self.variable_scaling = np.ones(nodes.x.shape)
        if run is Run.SHARP:
            self.variable_scaling = np.clip(size * _inverse(kkt.curvature), 1, _MOST_SCALING)
            # Looser options of the caller's must not leave the point short of the KKT check.
            loosest = max(options["tol"], options["bound_relax_factor"])
            self.cost_scaling *= np.clip(options["tol"] / TOLERANCE, 1, _MOST_SCALING)
            self.row_scaling *= np.clip(loosest / TOLERANCE, 1, _MOST_SCALING)
        self.left_to_ipopt = 1.0
        if plain_cost:  # IPOPT then scales the cost itself, and logs it in the model's units
            self.left_to_ipopt, self.cost_scaling = self.cost_scaling.item(), np.ones(1)
        self.damped, self.box = run is Run.STACKED, (nodes.lower, nodes.upper)

        (rows, columns), (first, second) = self.derivatives.patterns
        self.kept = np.zeros(kkt.rows.shape, dtype=bool)  # rows that a free variable can move
        moving_rows, moved_by = self.derivatives.dependencies
        np.logical_or.at(self.kept, moving_rows, self.free[moved_by])
        if program.switches is not None:
            self.kept &= program.switches(nodes.p)[0] > 0
        violated = program.violation(kkt.rows) > ACTIVE * kkt.row_scale
        self.violated_and_fixed = violated & ~self.kept
        self.in_jacobian = (self.free[columns] & self.kept[rows]).T
        self.in_hessian = (self.free[first] & self.free[second]).T
        variable, row = _numbering(self.free), _numbering(self.kept)
        self.jacobian_at = row[rows].T[self.in_jacobian], variable[columns].T[self.in_jacobian]
        self.hessian_at = variable[first].T[self.in_hessian], variable[second].T[self.in_hessian]
        scalings = self.variable_scaling, self.cost_scaling, self.row_scaling
        self.given = np.vstack([self.origin, nodes.p, self.unit, self.free, *scalings])
        self.lower, self.upper = self._steps_to(nodes.lower), self._steps_to(nodes.upper)
        self.start = np.zeros(len(self.lower))
        if from_bounds:  # the limits that IPOPT sees are then the same for many items
            nearest = np.where(np.isfinite(self.lower), self.lower, self.upper)
            self.start = np.where(np.abs(nearest) < _MOST_SHIFT, -nearest, 0)
            self.lower, self.upper = (
                np.round(bound + self.start, _LIMIT_DIGITS) for bound in (self.lower, self.upper)
            )
        self.last: tuple[bytes, _FirstOrder] | None = None

    def _steps_to(self, bound: Array) -> Array:
        logarithmic = self.program.positive[:, None]
        steps = np.where(
            logarithmic, np.log(bound / self.origin), (bound - self.origin) / self.unit
        )
        return (steps / self.variable_scaling).T[self.free.T]

    def at(self, z: Array) -> _FirstOrder:
        """The point, with its scaled values and first derivatives, which are computed once."""
        key = z.tobytes()
        if self.last is None or key != self.last[0]:
            steps = spread(z - self.start, self.free)
            self.last = key, _FirstOrder(*self.derivatives.first(steps, self.given))
        return self.last[1]

    def objective(self, z: Array) -> float:
        here = self.at(z)
        if self.damped and not math.isfinite(here.sum_of_slopes.sum()):
            return np.nan  # so that IPOPT shortens its step
        return float(here.cost.sum())

    def gradient(self, z: Array) -> Array:
        return self.at(z).gradient.T[self.free.T]

    def constraints(self, z: Array) -> Array:
        return self.at(z).rows.T[self.kept.T]

    def jacobian(self, z: Array) -> Array:
        return self.at(z).jacobian.T[self.in_jacobian]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.jacobian_at

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        weights = np.full(self.free.shape[1], weight)
        inputs = self.at(z).x, self.given, spread(multipliers, self.kept), weights
        if not self.damped:
            return self.derivatives.second(*inputs)[0].T[self.in_hessian]
        entries = self.derivatives.damped(*inputs, *self.box)[0].T[self.in_hessian]
        return np.where(np.isfinite(entries), entries, 0)  # an overflow must not end the call

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.hessian_at


def _inverse(size: Array) -> Array:
    return 1 / np.where(np.isfinite(size) & (size > 0), size, 1.0)


class _Derivatives:
    """One block's scaled gradient, Jacobian and Hessian, and where their entries stand."""

    def __init__(self, program: Program) -> None:
        n, x = program.n, program.x
        origin, given_unit, free, scaling, steps, lower, upper = (
            ca.SX.sym(name, n)
            for name in ("origin", "unit", "free", "scaling", "steps", "lower", "upper")
        )
        cost_scaling, row_scaling = ca.SX.sym("cost_scaling"), ca.SX.sym("row_scaling", program.m)
        given = column([origin, program.p, given_unit, free, scaling, cost_scaling, row_scaling])
        weight, multipliers = ca.SX.sym("weight"), ca.SX.sym("scaled_multiplier", program.m)

        unit = column([(x if log else given_unit)[i] for i, log in enumerate(program.positive)])
        local = program.local(unit, free, weight * cost_scaling)
        jacobian, hessian = local.jacobian, ca.tril(local.hessian) + ca.diag(ca.SX.zeros(n))
        if n <= _DENSE_UP_TO:
            jacobian, hessian = ca.densify(jacobian), ca.tril(ca.densify(hessian))
        self.dependencies, *self.patterns = (
            [np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet()]
            for matrix in (local.jacobian, jacobian, hessian)
        )

        def entries(matrix: SX, left: SX, right: SX) -> SX:
            at = zip(matrix.nonzeros(), *matrix.sparsity().get_triplet(), strict=True)
            return column([entry * left[i] * right[j] for entry, i, j in at])

        cost = ca.if_else(ca.sum1(free) > 0, program.cost * cost_scaling, 0)
        slopes = local.gradient * cost_scaling * scaling, entries(jacobian, row_scaling, scaling)
        rows = program.rows * row_scaling
        outputs = [x, cost, slopes[0], rows, slopes[1], ca.sum1(column(slopes))]
        point = ca.substitute(program.point_after(steps * scaling, given_unit), x, origin)
        self.first = Kernel([steps, given], ca.substitute(outputs, [x], [point]))

        def of_multipliers(matrix: SX) -> list[SX]:
            return ca.substitute([matrix], [program.multipliers], [multipliers * row_scaling])

        inputs = [x, given, multipliers, weight]
        self.second = Kernel(inputs, of_multipliers(entries(hessian, scaling, scaling)))
        room = [ca.fabs(program.steps_to(bound, unit)) for bound in (lower, upper)]
        damped = hessian + ca.diag(_damping(program, local, room))  # a damped run has no `scaling`
        self.damped = Kernel([*inputs, lower, upper], of_multipliers(column(damped.nonzeros())))


def _damping(program: Program, local: Local, room: list[SX]) -> SX:
    """Hessian regularisation: a diagonal that makes one block's step a short descent step.

    IPOPT would mend one block's negative curvature by damping every block. This is the modified
    Cholesky factorisation (Gill, Murray and Wright 1981, 4.4.2) of the block's Hessian with an
    estimate of the barrier's. It vanishes at a strict minimum.
    """
    J, gradient = local.jacobian, ca.fabs(local.lagrangian_gradient)
    distance = ca.if_else(local.lagrangian_gradient > 0, *room)
    matrix = local.hessian + ca.diag(
        ca.if_else(distance < _NEARBY, gradient / ca.fmax(distance, _CLOSE), 0)
    )
    if program.m:
        row_scale = local.row_scale
        slack = ca.fmax(ca.fabs(program.rows), _CLOSE * row_scale + TINY)
        weights = ca.if_else(row_scale > 0, ca.fabs(program.multipliers) / slack, 0)
        matrix = matrix + ca.mtimes([J.T, ca.diag(weights), J])
    least = gradient / _LONGEST_STEP + TINY
    _, found, pivots = factor(matrix, lambda i, pivot: ca.fmax(ca.fabs(pivot), least[i]))
    return column(pivots) - column(found)
