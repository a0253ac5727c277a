"""Derivatives of the optimal cost, by the envelope theorem.

As the inputs p move, the optimal cost changes at the rate of cost + multipliers * constraints in p
alone. Where the multipliers are not unique, the largest rate applies; where several segments hold
the optimum, the least. Both make a kink, so each direction is taken by itself.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.optimize import linprog, nnls

from ...data.schema import Array
from ..compile.external_checks import refuse_wrong_derivatives
from ..compile.kernel import Kernel, column
from .study import Study

_TIGHT = 1e-8
_SAME_COST = 1e-10
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


@dataclass
class _Point:
    """The cost and the tight constraints near an optimum, per relative change of each decision."""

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
        excess = [side.excess for side in model.sides]
        excess += [-side.excess for side in model.sides if side.equality]
        asked = [*study.restrictions.fixed.items(), *study.restrictions.bounded.items()]
        for name, ((low,), (high,)) in asked:
            x = model.x[model.names.index(name)]
            excess += [low - x] * int(np.isfinite(low)) + [x - high] * int(np.isfinite(high))
        both = column([model.program.cost, *excess])
        # A column at a time, so that a derivative which does not exist spoils no other.
        slopes = [
            column([ca.jacobian(both, symbols[i]) for i in range(symbols.numel())])
            for symbols in (model.x, model.p)
        ]
        self._kernel = Kernel([model.x, model.p], [both, *slopes])
        best = study.optimum
        tied = best.candidates[best.candidates["cost"] <= best.cost + _SAME_COST * abs(best.cost)]
        self._optima = np.unique(tied[model.names].to_numpy(dtype=float), axis=0)
        self._cost = best.cost

    def rate(self, inputs: Array, motion: Array, *, from_zero: bool) -> float:
        """The optimal cost's rate of change as `inputs`, one column a segment, move by `motion`.

        NaN where the model's derivatives do not settle it.
        """
        rates = []
        for p, dp in zip(inputs.T, motion.T, strict=True):
            for point in filter(None, (self._point(x, p) for x in self._optima)):
                # A parameter that leaves zero can give an idle decision an effect.
                rates.append(np.nan if point.idle and from_zero else _rate(point, dp))
        return float(np.min(rates)) if rates else np.nan

    def _point(self, x: Array, p: Array) -> _Point | None:
        """None unless `x` is an optimum on the segment whose inputs are `p`."""
        values, by_x, by_p = (part[:, 0] for part in self._kernel(x[:, None], p[:, None]))
        by_x, by_p = (part.reshape(-1, len(values)).T for part in (by_x, by_p))
        by_x = by_x * np.where(x == 0, 1, np.abs(x))
        smooth = np.isfinite(by_x).all(axis=0)
        reach = _TIGHT * np.where(np.isfinite(by_x) & (x != 0), np.abs(by_x), 0).sum(axis=1)
        cost, excess, reach = values[0], values[1:], reach[1:]
        if (excess > reach).any() or abs(cost - self._cost) > _TIGHT * abs(self._cost):
            return None
        refuse_wrong_derivatives(self._kernel, x[:, None], p[:, None])
        tight = 1 + np.flatnonzero(excess >= -reach)
        free = smooth & ~self.model.integer
        singular = (by_x[tight][:, ~smooth] != 0).any(axis=1)
        idle = bool((by_x[0, ~self.model.integer] == 0).any())
        return _Point(
            cost, by_x[0, free], by_p[0], by_x[tight][:, free], by_p[tight], singular, idle
        )


def _rate(point: _Point, motion: Array) -> float:
    moving = motion != 0
    direct = point.cost_by_p[moving] @ motion[moving]
    push = point.tight_by_p[:, moving] @ motion[moving]
    if not np.isfinite(push).all() or push[point.singular].any():
        return np.nan
    return direct + _price(point, push) if push.any() else direct


def _price(point: _Point, push: Array) -> float:
    """The most that multipliers * push can be; infinite if no nearby policy stays feasible."""
    norms = np.abs(point.tight_by_x).max(axis=1, initial=0)
    if (push[norms == 0] > 0).any():
        return np.inf
    normals, push = (
        point.tight_by_x[norms > 0] / norms[norms > 0, None],
        push[norms > 0] / norms[norms > 0],
    )
    if not push.any():
        return 0.0
    size, scale = np.abs(push).max(), abs(point.cost) or 1.0
    multipliers = nnls(normals.T, -point.cost_by_x / scale)[0]
    # Those that balance the same gradient; what is left of it is the solver's rounding.
    best = linprog(-push / size, A_eq=normals.T, b_eq=normals.T @ multipliers, options=_TOLERANCES)
    return -best.fun * size * scale if best.success else np.inf if best.status == 3 else np.nan
