"""Derivatives of the optimal cost, by the envelope theorem.

As the inputs p move, the optimal cost changes at the rate of cost + multipliers * constraints in p
alone. Where the multipliers are not unique, the largest rate applies; where several segments hold
the optimum, the least. Both make a kink, so each direction is taken by itself.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import linprog, nnls

from ...data.schema import Array
from ..nlp.compile.external_checks import refuse_wrong_derivatives
from ..nlp.compile.kernel import SX, Kernel, column
from .study import Study

_TIGHT = 1e-8
_SAME_COST = 1e-10
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass
class Point:
    """The cost and the tight constraints near an optimum, per relative change of each decision."""

    x: Array
    p: Array
    unit: Array  # of a relative change
    free: Array  # the decisions that can move smoothly; the derivatives by x are by these
    tight: Array  # places in `Envelope.residual`
    cost: float
    cost_by_x: Array
    cost_by_p: Array
    tight_by_x: Array
    tight_by_p: Array
    singular: Array  # the tight constraints that hold a decision where it has no derivative
    idle: bool  # some decision has no effect here, so its value is arbitrary


class Envelope:
    """The first derivatives of the model at each optimum of an item."""

    def __init__(self, study: Study) -> None:
        self.model = model = study.model
        residual = [side.residual for side in model.sides]
        residual += [-side.residual for side in model.sides if side.equality]
        asked = [*study.restrictions.fixed.items(), *study.restrictions.bounded.items()]
        for name, ((low,), (high,)) in asked:
            x = model.x[model.names.index(name)]
            residual += [low - x] * int(np.isfinite(low)) + [x - high] * int(np.isfinite(high))
        self.residual = column(residual)
        both = column([model.program.cost, self.residual])
        slopes = [by_each(both, symbols) for symbols in (model.x, model.p)]
        self._kernel = Kernel([model.x, model.p], [both, *slopes])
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
        values, by_x, by_p = (part[:, 0] for part in self._kernel(x[:, None], p[:, None]))
        by_x, by_p = (part.reshape(-1, len(values)).T for part in (by_x, by_p))
        unit = np.where(x == 0, 1, np.abs(x))
        by_x = by_x * unit
        smooth = np.isfinite(by_x).all(axis=0)
        reach = _TIGHT * np.where(np.isfinite(by_x) & (x != 0), np.abs(by_x), 0).sum(axis=1)
        cost, residual, reach = values[0], values[1:], reach[1:]
        if (residual > reach).any() or abs(cost - self._cost) > _TIGHT * abs(self._cost):
            return None
        refuse_wrong_derivatives(self._kernel, x[:, None], p[:, None])
        tight = 1 + np.flatnonzero(residual >= -reach)
        free = smooth & ~self.model.integer
        singular = (by_x[tight][:, ~smooth] != 0).any(axis=1)
        idle = bool((by_x[0, ~self.model.integer] == 0).any())
        slopes = by_x[0, free], by_p[0], by_x[tight][:, free], by_p[tight]
        return Point(x, p, unit, free, tight - 1, cost, *slopes, singular, idle)


def by_each(values: SX, symbols: SX) -> SX:
    """The Jacobian, column by column, so that a derivative that does not exist spoils no other."""
    return column([ca.jacobian(values, symbols[i]) for i in range(symbols.numel())])


def rate_at(point: Point, motion: Array, *, from_zero: bool) -> float:
    """The rate of change of the least cost near one optimum."""
    moving = motion != 0
    direct = point.cost_by_p[moving] @ motion[moving]
    push = point.tight_by_p[:, moving] @ motion[moving]
    # A parameter that leaves zero can give an idle decision an effect.
    if (point.idle and from_zero) or not np.isfinite(push).all() or push[point.singular].any():
        return np.nan
    return direct + priced(point, push)[0] if push.any() else direct


def priced(point: Point, push: Array) -> tuple[float, Array]:
    """The most that multipliers * push can be, and the multipliers that give it.

    It is infinite if no nearby policy stays feasible.
    """
    norms, multipliers = np.abs(point.tight_by_x).max(axis=1, initial=0), np.zeros(len(push))
    used, scale = norms > 0, abs(point.cost) or 1.0
    if (push[~used] > 0).any():
        return np.inf, multipliers
    if not used.any():
        return 0.0, multipliers
    normals, push = point.tight_by_x[used] / norms[used, None], push[used] / norms[used]
    found = nnls(normals.T, -point.cost_by_x / scale)[0]
    if push.any():  # among those that balance the same gradient; the rest is the solver's rounding
        sense = -push / np.abs(push).max()
        best = linprog(sense, A_eq=normals.T, b_eq=normals.T @ found, options=_TOLERANCES)
        if not best.success:
            return np.inf if best.status == 3 else np.nan, multipliers
        found = best.x
    multipliers[used] = found * scale / norms[used]
    return float(found @ push * scale), multipliers
