"""Many sub-problems as the one block-diagonal problem that IPOPT sees, each on its own scale."""

from collections.abc import Mapping
from enum import Enum
from typing import Any

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.kernel import SX, Kernel, column
from ..compile.linear import TINY, factor
from ..compile.program import Local, Nodes, Program
from ..kkt.verify import ACTIVE, check_kkt

TOLERANCE = 1e-10
_LONGEST_STEP = 2.0  # in unit steps
_NEARBY, _CLOSE = 1e-3, 1e-6  # the distances, in unit steps, between which a barrier is counted on
_MOST_STRETCH = 1e6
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


class Stack:
    """The callbacks that IPOPT asks for, in steps from the nodes' present points."""

    def __init__(
        self,
        program: Program,
        nodes: Nodes,
        run: Run,
        options: Mapping[str, Any],
        *,
        plain_cost: bool,
    ) -> None:
        if Stack not in program.kernels:
            program.kernels[Stack] = _Derivatives(program)
        self.derivatives: _Derivatives = program.kernels[Stack]
        self.program, self.p, self.origin = program, nodes.p, nodes.x.copy()
        here = check_kkt(program, nodes, slack=ACTIVE)
        self.unit, self.multipliers = here.unit, here.multipliers
        # A variable that rests on a bound with nothing pulling it off leaves IPOPT no interior.
        on_bound = (nodes.x == nodes.lower) | (nodes.x == nodes.upper)
        resting = here.held | (on_bound & here.stationary)
        self.free = ~resting if run in (Run.NEAR, Run.SHARP) else nodes.lower < nodes.upper
        self.free &= ~(here.held & (here.curvature == 0))  # only the barrier would move these
        if run is Run.STACKED:  # a block that has no value at its start is left out
            self.free &= np.isfinite(here.cost + here.curvature.sum(axis=0) + here.rows.sum(axis=0))
        self.included = self.free.any(axis=0)
        # A slope as steep as that of sqrt(x) at 0 is gone once IPOPT has stepped off the bound.
        steep = (
            on_bound
            & (np.abs(here.lagrangian_gradient) > _STEEP * np.abs(here.cost))
            & (here.cost != 0)
        )
        size = np.where(self.free, np.where(steep, np.abs(here.cost), here.curvature), 0).max(
            axis=0
        )
        self.cost_scaling, self.row_scaling = _inverse(size), _inverse(here.row_scale)
        # IPOPT's tolerance is one for all variables, and the KKT check's is relative to each.
        self.stretch: Array | float = 1.0
        if run is Run.SHARP:
            self.stretch = np.clip(size * _inverse(here.curvature), 1, _MOST_STRETCH)
            # Looser options of the caller's must not leave the point short of the KKT check.
            loosest = max(options["tol"], options["bound_relax_factor"])
            self.cost_scaling *= np.clip(options["tol"] / TOLERANCE, 1, _MOST_STRETCH)
            self.row_scaling *= np.clip(loosest / TOLERANCE, 1, _MOST_STRETCH)
        self.left_to_ipopt = 1.0
        if plain_cost:  # IPOPT then scales the cost itself, and logs it in the model's units
            self.left_to_ipopt, self.cost_scaling = self.cost_scaling.item(), np.ones(1)
        self.damped, self.box = run is Run.STACKED, (nodes.lower, nodes.upper)

        (rows, columns), (first, second) = self.derivatives.patterns
        self.kept = np.zeros(here.rows.shape, dtype=bool)  # rows that a free variable can move
        np.logical_or.at(self.kept, rows, self.free[columns])
        if program.switches is not None:
            self.kept &= program.switches(nodes.p)[0] > 0
        self.beyond_repair = ~self.kept & (program.violation(here.rows) > ACTIVE * here.row_scale)
        self.in_jacobian = (self.free[columns] & self.kept[rows]).T
        self.in_hessian = (self.free[first] & self.free[second]).T
        variable, row = _numbering(self.free), _numbering(self.kept)
        self.jacobian_at = row[rows].T[self.in_jacobian], variable[columns].T[self.in_jacobian]
        self.hessian_at = variable[first].T[self.in_hessian], variable[second].T[self.in_hessian]
        self.entry_scaling = self.row_scaling[rows]
        self.slope_scale: Array = self.cost_scaling
        self.curvature_scale: Array | float = 1.0
        if isinstance(self.stretch, np.ndarray):
            self.slope_scale = self.cost_scaling * self.stretch
            self.entry_scaling = self.entry_scaling * self.stretch[columns]
            self.curvature_scale = self.stretch[first] * self.stretch[second]
        self.last: tuple[bytes, tuple[Array, ...], list[Array]] = b"", (), []

    def steps_to(self, bound: Array) -> Array:
        logarithmic = self.program.positive[:, None]
        steps = np.where(
            logarithmic, np.log(bound / self.origin), (bound - self.origin) / self.unit
        )
        return (steps / self.stretch).T[self.free.T]

    def point(self, z: Array) -> Array:
        return self.program.moved(self.origin, self.unit, spread(z, self.free) * self.stretch)

    def at(self, z: Array) -> tuple[tuple[Array, ...], list[Array]]:
        """The kernels' inputs, and the values and first derivatives, computed once a point."""
        if (key := z.tobytes()) != self.last[0]:
            inputs = self.point(z), self.p, self.unit, self.free
            self.last = key, inputs, self.derivatives.first(*inputs)
        return self.last[1:]

    def first_order(self, z: Array) -> list[Array]:
        return self.at(z)[1]

    def objective(self, z: Array) -> float:
        cost, gradient, _, jacobian = self.first_order(z)
        if self.damped and not np.isfinite(gradient.sum() + jacobian.sum()):
            return np.nan  # so that IPOPT shortens its step
        return float((cost[0] * self.cost_scaling)[self.included].sum())

    def gradient(self, z: Array) -> Array:
        return (self.first_order(z)[1] * self.slope_scale).T[self.free.T]

    def constraints(self, z: Array) -> Array:
        return (self.first_order(z)[2] * self.row_scaling).T[self.kept.T]

    def jacobian(self, z: Array) -> Array:
        return (self.first_order(z)[3] * self.entry_scaling).T[self.in_jacobian]

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.jacobian_at

    def hessian(self, z: Array, multipliers: Array, weight: float) -> Array:
        scaled = spread(multipliers, self.kept) * self.row_scaling
        inputs = (*self.at(z)[0], scaled, weight * self.cost_scaling)
        if self.damped:  # one block's overflow must not end the call
            entries = self.derivatives.damped(*inputs, *self.box)[0]
            entries[~np.isfinite(entries)] = 0
        else:
            (entries,) = self.derivatives.second(*inputs)
        return (entries * self.curvature_scale).T[self.in_hessian]

    def hessianstructure(self) -> tuple[Array, Array]:
        return self.hessian_at


def _inverse(size: Array) -> Array:
    return 1 / np.where(np.isfinite(size) & (size > 0), size, 1.0)


class _Derivatives:
    """One block's derivatives, and where their entries stand."""

    def __init__(self, program: Program) -> None:
        given, free = ca.SX.sym("unit", program.n), ca.SX.sym("free", program.n)
        weight = ca.SX.sym("weight")
        unit = column([(program.x if log else given)[i] for i, log in enumerate(program.positive)])
        near = program.local(unit, free, weight)
        hessian = ca.tril(near.hessian) + ca.diag(ca.SX.zeros(program.n))
        self.patterns = [
            [np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet()]
            for matrix in (near.jacobian, hessian)
        ]
        inputs = [program.x, program.p, given, free]
        self.first = Kernel(
            inputs, [program.cost, near.gradient, program.rows, column(near.jacobian.nonzeros())]
        )
        inputs += [program.multipliers, weight]
        self.second = Kernel(inputs, [column(hessian.nonzeros())])
        lower, upper = ca.SX.sym("lower", program.n), ca.SX.sym("upper", program.n)
        room = [ca.fabs(program.steps_to(bound, unit)) for bound in (lower, upper)]
        damped = hessian + ca.diag(_damping(program, near, room))
        self.damped = Kernel([*inputs, lower, upper], [column(damped.nonzeros())])


def _damping(program: Program, near: Local, room: list[SX]) -> SX:
    """What to add to one block's diagonal so that its step is short and goes downhill.

    IPOPT would mend one block's negative curvature by damping every block. This is the modified
    Cholesky factorisation (Gill, Murray and Wright 1981, 4.4.2) of the block's Hessian with an
    estimate of the barrier's. It vanishes at a strict minimum.
    """
    J, slope = near.jacobian, ca.fabs(near.lagrangian_gradient)
    distance = ca.if_else(near.lagrangian_gradient > 0, *room)
    matrix = near.hessian + ca.diag(
        ca.if_else(distance < _NEARBY, slope / ca.fmax(distance, _CLOSE), 0)
    )
    if program.m:
        row_scale = near.row_scale
        slack = ca.fmax(ca.fabs(program.rows), _CLOSE * row_scale + TINY)
        weights = ca.if_else(row_scale > 0, ca.fabs(program.multipliers) / slack, 0)
        matrix = matrix + ca.mtimes([J.T, ca.diag(weights), J])
    least = slope / _LONGEST_STEP + TINY
    _, found, pivots = factor(matrix, lambda i, pivot: ca.fmax(ca.fabs(pivot), least[i]))
    return column(pivots) - column(found)
