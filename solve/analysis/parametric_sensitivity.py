"""Parametric sensitivity: derivatives of the optimal decisions, and of what follows from them.

Differentiating the KKT conditions along a change of the inputs gives a linear system in the change
of the decisions. A weakly active constraint, whose multiplier is 0, may stay active or not, so in
general the system is a small quadratic program, and each direction has its own. Where the
multipliers are not unique, those that price the change highest are the ones that go on.
"""

import casadi as ca
import numpy as np

from ...data.schema import Array
from ..nlp.compile.kernel import Kernel, column
from ..nlp.kkt.active_set import reduced_hessian
from .envelope import Envelope, Point, WithJacobians, jacobian_by_column, rate_at, worst_multipliers

_STRONGLY_ACTIVE = 1e-7  # multiplier * gradient, as a share of the terms of a KKT condition
_FLAT = 1e-9  # curvature below this share of the decisions' own is none
_NOISE = 1e-10  # a sum that is this share of its terms has cancelled
_SAME = 1e-7  # relative: two values, or two rates, that differ by less are one
_SECANT, _SECANT_GAP = 1e-6, 1e-3  # a relative step that shows a corner, and by what share it does


class ParametricSensitivity:
    """The second derivatives of the model at each optimum of an item."""

    def __init__(self, envelope: Envelope, optimum: dict[str, float]) -> None:
        self._envelope, model = envelope, envelope.model
        self.names = [*model.names, *model.outputs]
        self._reported = np.array([optimum[name] for name in self.names])
        multipliers = ca.SX.sym("multiplier", envelope.residual.numel())
        lagrangian = model.program.cost + ca.dot(multipliers, envelope.residual)
        gradient = jacobian_by_column(lagrangian, model.x)
        self._second = Kernel(
            [model.x, model.p, multipliers],
            [jacobian_by_column(gradient, model.x), jacobian_by_column(gradient, model.p)],
        )
        self._values = WithJacobians(model, column([model.x, *model.outputs.values()]))

    def rates(
        self, inputs: Array, motion: Array, relative_step: float, *, from_zero: bool
    ) -> Array:
        """The rate of change of each of `names`, as in `Envelope.rate`.

        `motion` is `relative_step` times the parameter's size. A value that jumps, because another
        policy is as good and then takes over, has an infinite rate. It is NaN where the model's
        derivatives do not settle it.
        """
        unknown = np.full(len(self.names), np.nan)
        points = list(self._envelope.points(inputs, motion))
        costs = np.array([rate_at(point, dp, from_zero=from_zero) for point, dp in points])
        if not len(costs) or not np.isfinite(costs.min()):
            return unknown
        tie = _SAME * (abs(costs.min()) + abs(points[0][0].cost) * relative_step / 100)
        found = [
            self._rates_at(point, dp, relative_step)
            for (point, dp), cost in zip(points, costs, strict=True)
            if cost <= costs.min() + tie
        ]
        allowed = _SAME * (np.abs(found[0]) + np.abs(self._reported) * relative_step)
        agree = [(rates == found[0]) | (np.abs(rates - found[0]) < allowed) for rates in found]
        return np.where(np.all(agree, axis=0), found[0], unknown)

    def _rates_at(self, point: Point, dp: Array, relative_step: float) -> Array:
        values, by_x, by_p = self._values(point.x, point.p)
        dx, flat_directions = self._step(point, dp, relative_step)
        terms = np.hstack([_times(by_x, dx), _times(by_p, dp)])
        rates, size = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        rates[np.abs(rates) <= _NOISE * size] = 0
        for direction in flat_directions.T:  # along which every policy is as good
            along = _times(by_x, direction)
            rates[np.abs(along.sum(axis=1)) > _SAME * np.abs(along).sum(axis=1)] = np.nan

        # A derived value may have a corner or a step of its own, which its derivative misses.
        scale = np.nansum(np.abs(_times(by_x, point.x)), axis=1) + np.abs(values)
        near = _SECANT / relative_step
        beside = self._values(point.x + near * dx, point.p + near * dp)[0]
        gap = np.abs((beside - values) / near - rates)
        rates[~(gap <= _SECANT_GAP * (size + scale * relative_step))] = np.nan
        jump = values - self._reported
        return np.where(np.abs(jump) > _SAME * scale, np.copysign(np.inf, jump), rates)

    def _step(self, point: Point, dp: Array, relative_step: float) -> tuple[Array, Array]:
        """The change of the decisions, and as columns the directions in which it is not unique."""
        push = _times(point.active_by_p, dp).sum(axis=1)
        of_active = worst_multipliers(point, push)[1]
        multipliers = np.zeros(self._envelope.residual.numel())
        multipliers[point.active] = of_active
        inputs = (vector[:, None] for vector in (point.x, point.p, multipliers))
        by_x, by_p = (part[:, 0] for part in self._second(*inputs))
        n, free, unit = len(point.x), point.free, point.unit[point.free]
        hessian = by_x.reshape(n, n)[np.ix_(free, free)] * np.outer(unit, unit)
        gradient = _times(by_p.reshape(-1, n).T, dp).sum(axis=1)[free] * unit
        dx, jacobian = np.zeros(n), point.active_by_x
        # Curvature need not exist in a decision that a bound keeps still, as L at 0, or in one
        # that has no effect, as k there.
        constraint_terms = np.abs(jacobian) * of_active[:, None]
        cost_terms = np.abs(point.cost_by_x) + np.nan_to_num(np.abs(hessian.diagonal()), posinf=0)
        is_still_bound = (push == 0) & ((jacobian != 0).sum(axis=1) == 1)
        absent = (constraint_terms[is_still_bound] > _STRONGLY_ACTIVE * cost_terms).any(axis=0)
        absent |= (point.cost_by_x == 0) & ~np.isfinite(hessian.diagonal() + gradient)
        hessian[absent], hessian[:, absent], gradient[absent] = 0, 0, 0
        if not np.isfinite(hessian.sum() + gradient.sum()):
            return dx + np.nan, np.zeros((n, 0))

        # Each decision is measured so that the terms of its own condition come to 1.
        terms = (
            np.abs(hessian).max(axis=0, initial=0)
            + np.abs(point.cost_by_x)
            + constraint_terms.sum(axis=0)
        )
        binds = (constraint_terms > _STRONGLY_ACTIVE * terms).any(axis=1)
        is_idle = (terms == 0) & (gradient == 0)  # and so moves only if a limit pushes it
        scaling = 1 / np.sqrt(np.where(terms > 0, terms, abs(point.cost) or 1.0))
        hessian = hessian * np.outer(scaling, scaling) + np.diag(is_idle)
        step, flat = _quadratic_program(
            hessian, gradient * scaling, jacobian * scaling, push, binds
        )
        step, flat_directions = step * scaling, np.zeros((n, flat.shape[1]))
        dx[free] = np.where(np.abs(step) <= _NOISE * relative_step, 0, step) * unit
        flat_directions[free] = np.where(np.abs(flat) > _SAME, flat, 0) * (scaling * unit)[:, None]
        return dx, flat_directions


def _quadratic_program(
    hessian: Array, gradient: Array, jacobian: Array, push: Array, binds: Array
) -> tuple[Array, Array]:
    """Minimise d'Hd/2 + gradient'd with jacobian d + push <= 0, and = 0 where it `binds`.

    By the active-set method. Returns d, NaN if there is no minimum, and the flat directions there.
    """
    n, norms = len(gradient), np.linalg.norm(jacobian, axis=1)
    used = norms > 0
    jacobian, push = jacobian[used] / norms[used, None], push[used] / norms[used]
    binds = binds[used]
    active = binds.copy()
    for _ in range(4 * len(push) + 1):
        working = jacobian[active]
        d = np.linalg.lstsq(working, -push[active], rcond=_FLAT)[0] if len(working) else np.zeros(n)
        reduced = reduced_hessian(hessian, working, rcond=_FLAT)
        curvature, axes = np.linalg.eigh(reduced.matrix)
        axes, curved = reduced.basis @ axes, curvature > _FLAT
        reduced_gradient = axes.T @ (hessian @ d + gradient)
        d = d - axes[:, curved] @ (reduced_gradient[curved] / curvature[curved])
        noise = _SAME * np.abs([*d, *push, *gradient]).max(initial=0)
        residual = jacobian @ d + push
        if (curvature < -_FLAT).any() or (np.abs(reduced_gradient[~curved]) > noise).any():
            break
        if (np.abs(residual[active]) > noise).any():
            break
        multipliers = np.zeros(len(push))
        if len(working):
            qp_gradient = hessian @ d + gradient
            multipliers[active] = np.linalg.lstsq(working.T, -qp_gradient, rcond=_FLAT)[0]
        multipliers[binds] = 0
        if (multipliers < -noise).any():
            active[multipliers.argmin()] = False
        elif (residual > noise).any():
            active[residual.argmax()] = True
        else:
            return d, axes[:, ~curved]
    return np.full(n, np.nan), np.zeros((n, 0))


def _times(derivatives: Array, change: Array) -> Array:
    """Each derivative times its change. One that does not exist is harmless if that is 0."""
    return np.where(change != 0, derivatives * change, 0)
