"""The second-order loss of a gamma process: its growth, and its course over a review period.

During the period the shape grows, and the level falls by any demand that flows steadily.
"""

from collections.abc import Sequence

import numpy as np

from ...data.schema import Array
from ..known_function import Partial
from .gamma import OF_ORDER
from .incomplete_gamma import standard_losses
from .review_period import TAIL, Bend, PeriodLoss

_LEVEL, _SHAPE, _SCALE = range(3)
_SHAPE_STEP = 1e-6
_LEAST_DEVIATION = 0.5  # in the shape; the loss at a level near 0 changes over about so much
_DEVIATIONS_A_LOG = 4  # for a level that falls by the factor e^2, ...
_MOST_LOGS = 1.5  # ... up to so many times


def loss_partials(wanted: Sequence[Partial], x: Array, shape: Array, scale: Array) -> list[Array]:
    """Those of `gamma_loss2`, from one evaluation.

    The loss of order n is homogeneous of degree n in the level and the scale, which turns each
    slope in the scale into slopes in the level.
    """
    z = np.where((scale > 0) & (scale < np.inf), x / scale, np.nan)
    lowest = 2 - max(len(p) - p.count(_SHAPE) for p in wanted)
    depth = max(p.count(_SHAPE) for p in wanted)
    jets = standard_losses(range(lowest, 3), depth, z, shape)

    def standard(order: int, in_scale: int, in_shape: int) -> Array:
        if not in_scale:
            return jets[order][in_shape]
        same, lower = (standard(n, in_scale - 1, in_shape) for n in (order, order - 1))
        return (order - in_scale + 1) * same + z * lower

    results = []
    for partial in wanted:
        in_level, in_shape, in_scale = (partial.count(i) for i in (_LEVEL, _SHAPE, _SCALE))
        value = standard(2 - in_level, in_scale, in_shape)
        results.append((-1) ** in_level * scale ** (2 - in_level - in_scale) * value)
    return results


def growth_partials(wanted: Sequence[Partial], x: Array, shape: Array, scale: Array) -> list[Array]:
    """The slope of the loss in its shape. A third derivative in the shape is a difference."""
    third = (_SHAPE,) * 3
    sources = [tuple(sorted((*partial, _SHAPE))) for partial in wanted]
    asked = list({source[:2] if source == third else source for source in sources})
    found = dict(zip(asked, loss_partials(asked, x, shape, scale), strict=True))
    if third in sources:
        step = _SHAPE_STEP * np.sqrt(1 + shape)
        (further,) = loss_partials([third[:2]], x, shape + step, scale)
        found[third] = (further - found[third[:2]]) / step
    return [found[source] for source in sources]


def width(
    x: Array, shape: Array, scale: Array, fall: Array | float = 0, growth: Array | float = 0
) -> Array:
    """The range of levels over which the chance of a shortage falls."""
    return np.sqrt((shape + 1) * scale**2 + (growth * scale - fall) ** 2)


def _slope_in_level(wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
    return [-loss for loss in OF_ORDER[1].partials(wanted, *arguments)]


def _bend(x: Array, shape: Array, scale: Array, level_change: Array, growth: Array) -> Bend:
    """In units of the scale, a level z is exceeded if a Poisson count of mean z is below the shape.

    The bend is thus where the shape is within `TAIL` of that count's deviations, sqrt(z), of z.
    """
    z, fall = x / scale, -level_change / scale
    speed = growth + fall  # at which the shape and the level approach each other
    steady = fall / speed
    meeting = np.maximum(z - steady * (z - shape), 0)
    centre = TAIL**2 * steady / 2
    before = centre + np.sqrt(centre**2 + TAIL**2 * meeting)
    after = TAIL * np.sqrt(meeting) + TAIL**2 / 6  # the second term is for the count's skew
    last = np.where(z > fall, 1, np.where(z > 0, z / fall, 0))  # while the level is above 0
    ends = np.clip((z - shape + np.array([-before, after])) / speed, 0, last)
    roots = np.sqrt(np.maximum(z - fall * ends, 0))
    drift = speed * (ends[1] - ends[0]) / (np.sqrt(meeting) + _LEAST_DEVIATION)
    logs = np.fmin(np.log(roots[0] / roots[1]), _MOST_LOGS)
    return Bend(ends, drift + _DEVIATIONS_A_LOG * logs, roots)


OVER_A_PERIOD = PeriodLoss(
    loss_partials, (_LEVEL, _SHAPE), (_slope_in_level, growth_partials), _bend
)
