"""Derivatives of the optimal cost, by the envelope theorem.

As the inputs p move, the optimal cost changes at the rate of cost + multipliers * constraints in p
alone. Where the multipliers are not unique, the largest rate applies; where several segments hold
the optimum, the least. Both make a kink, so each direction is taken by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import linprog

from ...data.schema import Array
from ..nlp.compile.external_checks import refuse_wrong_derivatives
from ..nlp.compile.kernel import SX, Kernel, column
from ..nlp.compile.model import CompiledModel
from ..nlp.kkt.active_set import active_set, fit_multipliers
from .study import Study

_ACTIVE = 1e-8
_SAME_COST = 1e-10
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass
class Point:
    """The cost and the active constraints near an optimum, per relative change of each decision."""

    x: Array
    p: Array
    unit: Array  # of a relative change
    free: Array  # the decisions that can move smoothly; the derivatives by x are by these
    active: Array  # places in `Envelope.residual`
    cost: float
    cost_by_x: Array
    cost_by_p: Array
    active_by_x: Array
    active_by_p: Array
    singular: Array  # the active constraints that hold a decision where it has no derivative
    idle: bool  # some decision has no effect here, so its value is arbitrary


class WithJacobians:
    """Expressions of a model, with their Jacobians in the decisions x and in the inputs p."""

    def __init__(self, model: CompiledModel, values: SX) -> None:
        jacobians = [jacobian_by_column(values, symbols) for symbols in (model.x, model.p)]
        self.kernel = Kernel([model.x, model.p], [values, *jacobians])

    def __call__(self, x: Array, p: Array) -> tuple[Array, Array, Array]:
        """The values and both Jacobians at one point."""
        values, *by_column = (part[:, 0] for part in self.kernel(x[:, None], p[:, None]))
        by_x, by_p = (part.reshape(-1, len(values)).T for part in by_column)
        return values, by_x, by_p


class Envelope:
    """The first derivatives of the model at each optimum of an item."""

    def __init__(self, study: Study) -> None:
        self.model = model = study.model
        residual = [side.residual for side in model.sides]
        residual += [-side.residual for side in model.sides if side.equality]
        asked = [*study.restrictions.fixed.items(), *study.restrictions.bounded.items()]
        for name, ((low,), (high,)) in asked:
            x = model.x[model.names.index(name)]
            if np.isfinite(low):
                residual.append(low - x)
            if np.isfinite(high):
                residual.append(x - high)
        self.residual = column(residual)
        self._functions = WithJacobians(model, column([model.program.cost, self.residual]))
        best = study.optimum
        tied = best.candidates[best.candidates["cost"] <= best.cost + _SAME_COST * abs(best.cost)]
        self._optima = np.unique(tied[model.names].to_numpy(dtype=float), axis=0)
        self._cost = best.cost

    def rate(self, inputs: Array, motion: Array, *, from_zero: bool) -> float:
        """The optimal cost's rate of change as `inputs`, one column a segment, move by `motion`.

        NaN where the model's derivatives do not settle it.
        """
        rates = [rate_at(*pair, from_zero=from_zero) for pair in self.points(inputs, motion)]
        return float(np.min(rates)) if rates else np.nan

    def points(self, inputs: Array, motion: Array) -> Iterator[tuple[Point, Array]]:
        """Each optimum on each segment that holds it, with the motion of that segment's inputs."""
        for p, dp in zip(inputs.T, motion.T, strict=True):
            for point in filter(None, (self._point(x, p) for x in self._optima)):
                yield point, dp

    def _point(self, x: Array, p: Array) -> Point | None:
        """None unless `x` is an optimum on the segment whose inputs are `p`."""
        values, by_x, by_p = self._functions(x, p)
        unit = np.where(x == 0, 1, np.abs(x))
        by_x = by_x * unit
        smooth = np.isfinite(by_x).all(axis=0)
        cost, residual = values[0], values[1:]
        is_active = active_set(residual, by_x[1:, x != 0], _ACTIVE)
        if (residual[~is_active] > 0).any() or abs(cost - self._cost) > _ACTIVE * abs(self._cost):
            return None
        refuse_wrong_derivatives(self._functions.kernel, x[:, None], p[:, None])
        active = 1 + np.flatnonzero(is_active)
        free = smooth & ~self.model.integer
        singular = (by_x[active][:, ~smooth] != 0).any(axis=1)
        idle = bool((by_x[0, ~self.model.integer] == 0).any())
        derivatives = by_x[0, free], by_p[0], by_x[active][:, free], by_p[active]
        return Point(x, p, unit, free, active - 1, cost, *derivatives, singular, idle)


def jacobian_by_column(values: SX, symbols: SX) -> SX:
    """The Jacobian, column by column, so that a derivative that does not exist spoils no other."""
    return column([ca.jacobian(values, symbols[i]) for i in range(symbols.numel())])


def rate_at(point: Point, motion: Array, *, from_zero: bool) -> float:
    """The rate of change of the least cost near one optimum."""
    moving = motion != 0
    direct = point.cost_by_p[moving] @ motion[moving]
    push = point.active_by_p[:, moving] @ motion[moving]
    # A parameter that leaves zero can give an idle decision an effect.
    if (point.idle and from_zero) or not np.isfinite(push).all() or push[point.singular].any():
        return np.nan
    return direct + worst_multipliers(point, push)[0] if push.any() else direct


def worst_multipliers(point: Point, push: Array) -> tuple[float, Array]:
    """The most that multipliers * push can be at a KKT point, and the multipliers that give it.

    `push` is the change in the active constraints as the inputs move. The result is infinite if no
    nearby policy stays feasible.
    """
    norms, multipliers = np.abs(point.active_by_x).max(axis=1, initial=0), np.zeros(len(push))
    used, scale = norms > 0, abs(point.cost) or 1.0
    if (push[~used] > 0).any():
        return np.inf, multipliers
    if not used.any():
        return 0.0, multipliers
    normals, push = point.active_by_x[used] / norms[used, None], push[used] / norms[used]
    found = fit_multipliers(point.cost_by_x / scale, normals)
    if push.any():  # among those that balance the same gradient; the rest is the solver's rounding
        objective = -push / np.abs(push).max()
        best = linprog(objective, A_eq=normals.T, b_eq=normals.T @ found, options=_TOLERANCES)
        if not best.success:
            return np.inf if best.status == 3 else np.nan, multipliers
        found = best.x
    multipliers[used] = found * scale / norms[used]
    return float(found @ push * scale), multipliers
