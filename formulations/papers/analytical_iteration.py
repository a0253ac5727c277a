"""The common root of the conditions on Q and k, for Chuang et al. and for Sarkar and Moon.

Both papers alternate between a condition on Q and one on k. For a given k each condition is a
formula for Q, so their common solution is a root in k alone. A bracketing iteration finds it in a
few steps, where alternating can crawl or oscillate.
"""

from collections.abc import Callable
from types import SimpleNamespace

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import gammaincc, gammainccinv, ndtr, ndtri

from ...data.items import take
from ...data.schema import Array, Numbers
from .analytical_parts import end_points, lot_size

ITERATION_CAP = 200
_SEVERAL = 'the conditions on Q and k have several solutions here. Use method="ipopt".'
_NEGATIVE_K = (
    "the conditions on Q and k give a negative safety factor here; the optimum has k = 0, which "
    'they do not cover. Use method="ipopt".'
)
_INSIDE = (
    "under gamma demand a lead time inside a segment is cheaper here than any end point. "
    'Use method="ipopt".'
)
_SCAN = np.linspace(0, 1, 129)[:, None]

# From the item's values and the shortage E: the units lost, and their derivative in E.
LostSales = Callable[[SimpleNamespace, Array], tuple[Array, Array]]


def root(
    function: Callable[[Array, SimpleNamespace], Array],
    low: Numbers,
    high: Numbers,
    given: dict[str, Array],
) -> Array:
    """Where `function(x, given)` changes sign between `low` and `high`; NaN if not found."""

    def wrapped(x: Array, *values: Array) -> Array:
        return function(x, SimpleNamespace(**dict(zip(given, values, strict=True))))

    found = find_root(
        wrapped,
        (low, high),
        args=tuple(given.values()),
        tolerances={"xatol": 1e-11, "xrtol": 1e-11, "fatol": 1e-13},
        maxiter=ITERATION_CAP,
    )
    return np.where(found.success, found.x, np.nan)


def lot_and_factor(
    distribution: str, lost_sales: LostSales, **given: Array
) -> tuple[Array, Array, Array, Array]:
    """Q, k and the shortage that minimise, for k >= 0, a cost of the form

        (crashing + short*E + lost*lost_sales(E)) / Q + per_unit*Q/2 + h*(k*spread + lost_sales(E))

    plus the setup and defect terms that `lot_size` describes. The fourth array marks the
    items for which the conditions have several solutions at some lead time.
    """
    given = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    v = SimpleNamespace(**given)

    def conditions(k: Array, v: SimpleNamespace) -> tuple[Array, Array, Array]:
        loss, slope = _loss(k, distribution, v)
        shortage = v.spread * loss
        lost, leaving = lost_sales(v, shortage)
        from_q = lot_size(v.crashing + v.short * shortage + v.lost * lost, v.per_unit, v)
        from_k = slope * (v.short + v.lost * leaving) / (v.h * (1 - slope * leaving))
        return from_q, from_k, shortage

    def gap(stretched: Array, v: SimpleNamespace) -> Array:  # has the sign of d cost / dk
        from_q, from_k, _ = conditions(np.sinh(stretched), v)
        return np.log(from_q / from_k)

    # Beyond `far`, more safety stock does not pay even at the smallest lot and dearest shortage.
    smallest = v.h * lot_size(v.crashing, v.per_unit, v)
    far = np.arcsinh(_factor(smallest / (smallest + v.short + v.lost), distribution, v)) + 0.01
    largest, at_zero, _ = conditions(0 * far, v)
    positive = (largest < at_zero) & (v.spread > 0)
    k = np.zeros_like(far)
    if positive.any():
        some = take(given, positive)
        k[positive] = np.sinh(root(gap, 0.0, far[positive], some))

    # The gap rises with k, and so has one root, unless the quality investment, which is concave
    # in Q, outweighs the setup and crashing terms. Scan those items for a fall through zero.
    convex_part = 2 * v.crashing + np.minimum(v.setup * largest, 2 * v.setups)
    doubtful = (v.defects * largest > v.quality) & (v.quality * largest > convex_part)
    if distribution == "gamma":  # that argument needs a log-concave density
        doubtful |= v.mean < v.spread
    several = np.zeros_like(doubtful)
    if doubtful.any():
        some = take(given, doubtful)
        rising = gap(_SCAN * far[doubtful], SimpleNamespace(**some)) > 0
        several[doubtful] = (rising[:-1] & ~rising[1:]).any(axis=0)
    Q, _, shortage = conditions(k, v)
    return Q, k, shortage, several.any(axis=0)


def not_covered(p: SimpleNamespace, best: dict[str, Array], several: Array) -> dict[str, Array]:
    """The items to decline, by reason. A NaN is no reason: it is a failure."""
    return {
        _SEVERAL: several,
        _NEGATIVE_K: (best["k"] == 0) & (best["expected_shortage"] > 0),
        _INSIDE: (best["L"] != end_points(p)[0]).all(axis=0) & np.isfinite(best["cost"]),
    }


def _loss(k: Array, distribution: str, v: SimpleNamespace) -> tuple[Array, Array]:
    """Expected shortage per standard deviation, and how fast it falls with k."""
    if distribution == "normal":
        tail = ndtr(-k)
        return np.exp(-k * k / 2) / np.sqrt(2 * np.pi) - k * tail, tail
    if distribution == "gamma":
        shape = _shape(v)
        level = shape + k * np.sqrt(shape)
        tail = gammaincc(shape, level)
        return (shape * gammaincc(shape + 1, level) - level * tail) / np.sqrt(shape), tail
    radical = np.sqrt(1 + k * k)
    loss = 0.5 / (radical + k)
    return loss, loss / radical


def _factor(slope: Array, distribution: str, v: SimpleNamespace) -> Array:
    """The k >= 0 at which the loss falls at the rate `slope`."""
    slope = np.minimum(slope, 0.5)
    if distribution == "normal":
        return np.abs(ndtri(slope))
    if distribution == "gamma":
        shape = _shape(v)
        return np.maximum(gammainccinv(shape, slope) - shape, 0) / np.sqrt(shape)
    return (0.5 - slope) / np.sqrt(slope * (1 - slope))


def _shape(v: SimpleNamespace) -> Array:
    """Of gamma demand in the lead time. Any shape serves where there is no spread."""
    return np.where(v.spread > 0, (v.mean / v.spread) ** 2, 1.0)
