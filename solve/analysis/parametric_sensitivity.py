"""Derivatives of the optimal decisions, and of what follows from them.

Differentiating the optimality conditions along a change of the inputs gives a linear system in the
change of the decisions. A limit that is tight but has no price may hold or let go, so in general
the system is a small quadratic program, and each direction has its own. Where the multipliers are
not unique, those that price the change highest are the ones that go on.
"""

import casadi as ca
import numpy as np
from scipy.linalg import null_space

from ...data.schema import Array
from ..nlp.compile.kernel import Kernel, column
from .envelope import Envelope, Point, by_each, priced, rate_at

_PRICED = 1e-7  # a limit binds if its pull is this share of the terms in a decision's condition
_FLAT = 1e-9  # curvature below this share of the decisions' own is none
_NOISE = 1e-10  # a sum that is this share of its terms has cancelled
_SAME = 1e-7  # relative: two values, or two rates, that differ by less are one
_SECANT, _SECANT_GAP = 1e-6, 1e-3  # a relative step that shows a corner, and by what share it does


class Statics:
    """The second derivatives of the model at each optimum of an item."""

    def __init__(self, envelope: Envelope, optimum: dict[str, float]) -> None:
        self._envelope, model = envelope, envelope.model
        self.names = [*model.names, *model.outputs]
        self._reported = np.array([optimum[name] for name in self.names])
        multipliers = ca.SX.sym("multiplier", envelope.residual.numel())
        lagrangian = model.program.cost + ca.dot(multipliers, envelope.residual)
        slope = by_each(lagrangian, model.x)
        self._second = Kernel(
            [model.x, model.p, multipliers], [by_each(slope, model.x), by_each(slope, model.p)]
        )
        values = column([model.x, *model.outputs.values()])
        self._values = Kernel(
            [model.x, model.p], [values, by_each(values, model.x), by_each(values, model.p)]
        )

    def rates(self, inputs: Array, motion: Array, reach: float, *, from_zero: bool) -> Array:
        """The rate of change of each of `names`, as in `Envelope.rate`.

        `motion` is `reach` times the parameter's size. A value that jumps, because another policy
        is as good and then takes over, has an infinite rate. It is NaN where the model's
        derivatives do not settle it.
        """
        unknown = np.full(len(self.names), np.nan)
        points = list(self._envelope.points(inputs, motion))
        costs = np.array([rate_at(point, dp, from_zero=from_zero) for point, dp in points])
        if not len(costs) or not np.isfinite(costs.min()):
            return unknown
        tie = _SAME * (abs(costs.min()) + abs(points[0][0].cost) * reach / 100)
        found = [
            self._rates_at(point, dp, reach)
            for (point, dp), cost in zip(points, costs, strict=True)
            if cost <= costs.min() + tie
        ]
        allowed = _SAME * (np.abs(found[0]) + np.abs(self._reported) * reach)
        agree = [(rates == found[0]) | (np.abs(rates - found[0]) < allowed) for rates in found]
        return np.where(np.all(agree, axis=0), found[0], unknown)

    def _rates_at(self, point: Point, dp: Array, reach: float) -> Array:
        values, by_x, by_p = (part[:, 0] for part in self._values(*_columns(point.x, point.p)))
        by_x, by_p = (part.reshape(-1, len(values)).T for part in (by_x, by_p))
        dx, loose = self._step(point, dp, reach)
        terms = np.hstack([_times(by_x, dx), _times(by_p, dp)])
        rates, size = terms.sum(axis=1), np.abs(terms).sum(axis=1)
        rates[np.abs(rates) <= _NOISE * size] = 0
        for direction in loose.T:  # along which every policy is as good
            along = _times(by_x, direction)
            rates[np.abs(along.sum(axis=1)) > _SAME * np.abs(along).sum(axis=1)] = np.nan

        # A derived value may have a corner or a step of its own, which its derivative misses.
        scale = np.nansum(np.abs(_times(by_x, point.x)), axis=1) + np.abs(values)
        near = _SECANT / reach
        beside = self._values(*_columns(point.x + near * dx, point.p + near * dp))[0][:, 0]
        gap = np.abs((beside - values) / near - rates)
        rates[~(gap <= _SECANT_GAP * (size + scale * reach))] = np.nan
        jump = values - self._reported
        return np.where(np.abs(jump) > _SAME * scale, np.copysign(np.inf, jump), rates)

    def _step(self, point: Point, dp: Array, reach: float) -> tuple[Array, Array]:
        """The change of the decisions, and as columns the directions in which it is not unique."""
        push = _times(point.tight_by_p, dp).sum(axis=1)
        prices = priced(point, push)[1]
        multipliers = np.zeros(self._envelope.residual.numel())
        multipliers[point.tight] = prices
        by_x, by_p = (a[:, 0] for a in self._second(*_columns(point.x, point.p, multipliers)))
        n, free, unit = len(point.x), point.free, point.unit[point.free]
        hessian = by_x.reshape(n, n)[np.ix_(free, free)] * np.outer(unit, unit)
        pull = _times(by_p.reshape(-1, n).T, dp).sum(axis=1)[free] * unit
        dx, normals = np.zeros(n), point.tight_by_x
        # Curvature need not exist in a decision that a bound keeps still, as L at 0, or in one
        # that has no effect, as k there.
        pulls = np.abs(normals) * prices[:, None]
        own = np.abs(point.cost_by_x) + np.nan_to_num(np.abs(hessian.diagonal()), posinf=0)
        is_still_bound = (push == 0) & ((normals != 0).sum(axis=1) == 1)
        absent = (pulls[is_still_bound] > _PRICED * own).any(axis=0)
        absent |= (point.cost_by_x == 0) & ~np.isfinite(hessian.diagonal() + pull)
        hessian[absent], hessian[:, absent], pull[absent] = 0, 0, 0
        if not np.isfinite(hessian.sum() + pull.sum()):
            return dx + np.nan, np.zeros((n, 0))

        # Each decision is measured so that the terms of its own condition come to 1.
        terms = np.abs(hessian).max(axis=0, initial=0) + np.abs(point.cost_by_x) + pulls.sum(axis=0)
        binds = (pulls > _PRICED * terms).any(axis=1)
        is_idle = (terms == 0) & (pull == 0)  # and so moves only if a limit pushes it
        stretch = 1 / np.sqrt(np.where(terms > 0, terms, abs(point.cost) or 1.0))
        hessian = hessian * np.outer(stretch, stretch) + np.diag(is_idle)
        step, flat = _quadratic_program(hessian, pull * stretch, normals * stretch, push, binds)
        step, loose = step * stretch, np.zeros((n, flat.shape[1]))
        dx[free] = np.where(np.abs(step) <= _NOISE * reach, 0, step) * unit
        loose[free] = np.where(np.abs(flat) > _SAME, flat, 0) * (stretch * unit)[:, None]
        return dx, loose


def _quadratic_program(
    hessian: Array, pull: Array, normals: Array, push: Array, binds: Array
) -> tuple[Array, Array]:
    """Minimise d'Hd/2 + pull'd with normals d + push <= 0, and = 0 where it `binds`.

    By active sets. Returns d, NaN if there is no minimum, and the flat directions there.
    """
    n, norms = len(pull), np.linalg.norm(normals, axis=1)
    used = norms > 0
    normals, push, binds = normals[used] / norms[used, None], push[used] / norms[used], binds[used]
    active = binds.copy()
    for _ in range(4 * len(push) + 1):
        held = normals[active]
        d = np.linalg.lstsq(held, -push[active], rcond=_FLAT)[0] if len(held) else np.zeros(n)
        along = null_space(held, rcond=_FLAT) if len(held) else np.eye(n)
        curvature, axes = np.linalg.eigh(along.T @ hessian @ along)
        axes, curved = along @ axes, curvature > _FLAT
        slopes = axes.T @ (hessian @ d + pull)
        d = d - axes[:, curved] @ (slopes[curved] / curvature[curved])
        noise = _SAME * np.abs([*d, *push, *pull]).max(initial=0)
        excess = normals @ d + push
        if (curvature < -_FLAT).any() or (np.abs(slopes[~curved]) > noise).any():
            break
        if (np.abs(excess[active]) > noise).any():
            break
        prices = np.zeros(len(push))
        if len(held):
            prices[active] = np.linalg.lstsq(held.T, -(hessian @ d + pull), rcond=_FLAT)[0]
        prices[binds] = 0
        if (prices < -noise).any():
            active[prices.argmin()] = False
        elif (excess > noise).any():
            active[excess.argmax()] = True
        else:
            return d, axes[:, ~curved]
    return np.full(n, np.nan), np.zeros((n, 0))


def _times(slopes: Array, change: Array) -> Array:
    """Each slope times its change. One that does not exist does no harm where nothing changes."""
    return np.where(change != 0, slopes * change, 0)


def _columns(*vectors: Array) -> list[Array]:
    return [vector[:, None] for vector in vectors]
