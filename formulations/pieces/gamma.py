"""The chance of a shortage and its expected size, when demand has a gamma distribution."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from ...data.schema import Array
from ..declarations import Expr
from ..known_function import KnownFunction, Partial
from .incomplete_gamma import standard_losses

_X, _SHAPE, _SCALE = range(3)


def gamma_tail(x: Expr, shape: Expr, scale: Expr) -> Expr:
    """P(X > x) for a gamma variable X. Any argument may hold decisions.

    Args:
        x: The level, such as a reorder point. It may be negative.
        shape: (mean / standard deviation)^2, at least 0. With a shape of 0, X is 0.
        scale: variance / mean, above 0.

    Returns:
        A Pyomo expression, or a number for numbers. It is NaN outside the ranges above.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.gamma_tail(10, 1, 5), 6)  # exponential: exp(-2)
        0.135335
    """
    return OF_ORDER[0](x, shape, scale)


def gamma_loss(x: Expr, shape: Expr, scale: Expr) -> Expr:
    """E[(X - x)+] for a gamma variable X: the expected shortage. Any argument may hold decisions.

    Args:
        x: The level, such as a reorder point. It may be negative.
        shape: (mean / standard deviation)^2, at least 0. With a shape of 0, X is 0.
        scale: variance / mean, above 0.

    Returns:
        A Pyomo expression, or a number for numbers. It is NaN outside the ranges above.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.gamma_loss(10, 1, 5), 6)  # exponential: 5 exp(-2)
        0.676676
    """
    return OF_ORDER[1](x, shape, scale)


def gamma_loss2(x: Expr, shape: Expr, scale: Expr) -> Expr:
    """E[((X - x)+)^2] / 2 for a gamma variable X, which is `gamma_loss` integrated from x up.

    Args:
        x: The level, such as a reorder point. It may be negative.
        shape: (mean / standard deviation)^2, at least 0. With a shape of 0, X is 0.
        scale: variance / mean, above 0.

    Returns:
        A Pyomo expression, or a number for numbers. It is NaN outside the ranges above.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.gamma_loss2(10, 1, 5), 6)  # exponential: 25 exp(-2)
        3.383382
    """
    return OF_ORDER[2](x, shape, scale)


def _partials(
    order: int, wanted: Sequence[Partial], x: Array, shape: Array, scale: Array
) -> list[Array]:
    """Write G(n, a) for the loss of order n and shape a.

    Its slope in x is -G(n - 1, a), and its slope in the scale is a * G(n - 1, a + 1).
    """
    z = np.where((scale > 0) & (scale < np.inf), x / scale, np.nan)
    results = {}
    for shift in {partial.count(_SCALE) for partial in wanted}:
        group = {p: order - p.count(_X) - shift for p in wanted if p.count(_SCALE) == shift}
        depth = max(partial.count(_SHAPE) for partial in group)
        jets = standard_losses(set(group.values()), depth, z, shape + shift)
        for partial, n in group.items():
            value = jets[n][partial.count(_SHAPE)]
            if shift:
                value = value * math.prod(shape + i for i in range(shift))
            if partial == (_SHAPE, _SCALE):
                value = value + jets[n][0]
            results[partial] = (-1) ** partial.count(_X) * scale**n * value
    return [results[partial] for partial in wanted]


OF_ORDER = tuple(
    KnownFunction(name, functools.partial(_partials, n), rf"G_{n}\left(%s\right)", meaning)
    for n, (name, meaning) in enumerate(
        [
            ("gamma_tail", "gamma tail at a level, shape and scale"),
            ("gamma_loss", "gamma loss at a level, shape and scale"),
            ("gamma_loss2", "second-order gamma loss at a level, shape and scale"),
        ]
    )
)
