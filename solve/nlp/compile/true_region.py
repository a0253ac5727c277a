"""The region in which a policy lies, by the model's own conditions and not by the search's.

With that region's selectors, the compiled expressions are the model as it was written.
"""

from dataclasses import dataclass

import numpy as np

from ....data.schema import Array
from .model import CompiledModel
from .translate import ROUNDING

BROKEN = 1e-8  # a constraint holds if this relative change of its variables mends it
SAME = 1e-9  # relative: a policy this near an edge is on it, and such costs are equal
_AT_ONCE = 20_000  # pairs of a policy and a region


@dataclass
class Survey:
    """Policies under the formulas of regions. Arrays are (regions, policies), or (policies,)."""

    cost: Array
    miss: Array  # how far the constraints are broken; 0 if they hold
    inside: Array  # the region's exact conditions hold
    touches: Array  # they do or nearly do
    on_open_edge: Array  # one that is strict holds barely or not at all

    def true_region(self) -> Array:
        """For each policy, the region that it is inside; among disjuncts, the best that holds.

        On a kink, where regions agree, it is the first that includes the edge. Rounding then does
        not decide what a result is called.
        """
        cost = np.where(np.isnan(self.cost), np.inf, self.cost)
        region = np.lexsort((cost, self.miss, ~self.inside), axis=0)[0]
        true = self.of(region)
        agrees = self.touches & ~self.on_open_edge & (self.miss <= true.miss)
        agrees &= np.abs(self.cost - true.cost) <= SAME * np.abs(true.cost)
        return np.where(agrees.any(axis=0), agrees.argmax(axis=0), region)

    def of(self, region: Array) -> "Survey":
        """Each policy in one region."""
        return Survey(*(part[region, np.arange(len(region))] for part in vars(self).values()))


def selected(model: CompiledModel, p: Array, region: Array) -> Array:
    """The inputs `p` with the selectors of given regions, which come last."""
    selectors = model.regions.selectors[:, region]
    return np.vstack([p[: len(p) - len(selectors)], selectors])


def true_inputs(model: CompiledModel, x: Array, p: Array) -> tuple[Array, Array]:
    """The region of each policy in `x`, and the inputs `p` with that region's selectors."""
    if len(model.regions) == 1:
        region = np.zeros(x.shape[1], dtype=int)
    else:
        region = survey(model, x, p).true_region()
    return region, selected(model, p, region)


def survey(model: CompiledModel, x: Array, p: Array) -> Survey:
    """Each policy in every region. A decision that is NaN is what that region's equations imply."""
    count, regions = x.shape[1], len(model.regions)
    step, parts = max(_AT_ONCE // regions, 1), []
    for start in range(0, max(count, 1), step):
        policies = np.arange(start, min(start + step, count))
        at, region = np.tile(policies, regions), np.repeat(np.arange(regions), len(policies))
        found = _surveyed(model, x[:, at], selected(model, p[:, at], region))
        parts.append([part.reshape(regions, -1) for part in found])
    return Survey(*(np.hstack(part) for part in zip(*parts, strict=True)))


def completed(model: CompiledModel, x: Array, p: Array) -> Array:
    """`x`, with each NaN replaced by what a disjunct's equation makes it, such as a price."""
    if not np.isnan(x).any():
        return x
    x = x.copy()
    for _ in range(np.isnan(x).any(axis=1).sum()):  # one may follow from another
        for i in np.flatnonzero(np.isnan(x).any(axis=1)).tolist():
            if (kernel := model.implied(i)) is not None:
                x[i] = np.where(np.isnan(x[i]), kernel(x, p)[0][0], x[i])
    return x


def holds_exactly(residual: Array, scale: Array, strict: Array) -> Array:
    """The test of a condition. In 6 * (1 / 7.3) >= 6 / 7.3, the two sides count as equal."""
    rounding = ROUNDING * np.nan_to_num(scale, posinf=0)
    return np.where(strict, residual < -rounding, residual <= rounding)


def _surveyed(model: CompiledModel, x: Array, p: Array) -> tuple[Array, ...]:
    (cost,), residual, scale = model.side_kernel(completed(model, x, p), p)
    exact, strict = model.exact[:, None], model.strict[:, None]
    residual, scale = model.unsigned(residual), np.nan_to_num(scale, posinf=0)
    share = np.nan_to_num(residual / (scale + residual), nan=2)
    miss = np.where(exact | (residual <= BROKEN * scale), 0, share).sum(axis=0)
    inside = (~exact | holds_exactly(residual, scale, strict)).all(axis=0)
    touches = (~exact | (residual <= SAME * scale)).all(axis=0)
    return cost, miss, inside, touches, (strict & (residual >= -SAME * scale)).any(axis=0)
