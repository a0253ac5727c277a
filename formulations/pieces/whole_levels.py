"""A smooth function through the values that a loss has at whole levels.

Between whole levels a cubic (Catmull-Rom) spline joins the values. It only guides the search for
whole numbers, and means nothing by itself.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ...data.schema import Array
from ..known_function import Partial

Partials = Callable[..., Sequence[Array]]  # as a `KnownFunction` has them; the level comes first

NEIGHBOURS = np.arange(-1, 3)[:, None]
# The weight of each neighbour, as a polynomial in the fraction of x, highest power first.
_SPLINE = np.array([[-1, 2, -1, 0], [3, -5, 0, 2], [-3, 4, 1, 0], [1, -1, 0, 0]]) / 2
_DERIVATIVES = [np.array([np.polyder(row, n) for row in _SPLINE]) for n in range(3)]
_LEVEL = 0


def joined(values: Array, x: Array, derivative: int) -> Array:
    """The spline through the values at the neighbours of x, or a derivative of it."""
    fraction = x - np.floor(x)
    weights = np.zeros_like(values)
    for coefficients in _DERIVATIVES[derivative].T:
        weights = weights * fraction + coefficients[:, None]
    # The weights add up to 1 or to 0, so what the values have in common is kept out of the sum.
    change = (weights * (values - values[1])).sum(axis=0)
    return change if derivative else values[1] + change


def joined_where(
    is_sharp: Callable[..., Array], partials: Partials, wanted: Sequence[Partial], *arguments: Array
) -> Sequence[Array]:
    """`partials`, but of the spline wherever the function bends too sharply for Newton's method."""
    sharp = is_sharp(*arguments)
    if not sharp.any():
        return partials(wanted, *arguments)
    results = np.empty((len(wanted), len(sharp)))
    if not sharp.all():
        results[:, ~sharp] = partials(wanted, *(argument[~sharp] for argument in arguments))
    x, *others = (argument[sharp] for argument in arguments)
    levels = np.floor(x) + NEIGHBOURS
    asked = list({p[p.count(_LEVEL) :] for p in wanted})
    found = partials(asked, levels.ravel(), *(np.tile(other, len(levels)) for other in others))
    for result, partial in zip(results, wanted, strict=True):
        in_level = partial.count(_LEVEL)
        values = found[asked.index(partial[in_level:])].reshape(levels.shape)
        result[sharp] = joined(values, x, in_level)
    return list(results)
