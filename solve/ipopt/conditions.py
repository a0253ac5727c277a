"""What both rechecks share."""

from collections.abc import Iterator

import numpy as np

from ...data.schema import Array

NUDGE = 1e-3  # the step to a neighbouring point, in units of the variables
MOST_ROUNDS = 8  # of starting again from a point that is in doubt


def nudges(loose: Array, can_fall: Array, can_rise: Array) -> Iterator[Array]:
    """Directions to the neighbours at which curvature is tested. Variables are the first axis.

    Each loose variable goes both ways, or away from its bound. The lengths differ, so that a
    difference of two variables moves too.
    """
    shape = (-1,) + (1,) * (loose.ndim - 1)
    lengths = np.random.default_rng(0).uniform(0.5, 1, len(loose)).reshape(shape) * loose
    for side in (1, -1):
        yield lengths * np.where(can_fall == can_rise, side, np.where(can_rise, 1, -1))
