"""The operations of the formula language, on arrays that remember how much has cancelled.

A truth value is 1 or 0, or NaN where it cannot be decided.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...data.schema import Array

_STEP = 1e-12
_TIE = 1e-11  # two sides this close, relative to their sizes, are equal
_FLAT = 1e-9  # an eigenvalue this small, in a Hessian scaled to a unit diagonal, is zero


class Value(NamedTuple):
    """Numbers, and the size of what went into each: 1000 - 999 is 1, of size about 2000."""

    value: Array
    size: Array

    @classmethod
    def of(cls, numbers: ArrayLike) -> "Value":
        """Numbers in which nothing has cancelled."""
        numbers = np.asarray(numbers, dtype=float)
        return cls(numbers, np.abs(numbers))


def apply(function: Callable[..., Array], arguments: Sequence[Value]) -> Value:
    """`function` of `arguments`, with their sizes carried through to first order."""
    values = [argument.value for argument in arguments]
    result = function(*values)
    size = np.abs(result)
    for i, argument in enumerate(arguments):
        moved = function(*values[:i], argument.value + _STEP * argument.size, *values[i + 1 :])
        size = size + np.nan_to_num(np.abs(moved - result) / _STEP, posinf=0)
    return Value(result, size)


def compare(allowed: tuple[int, ...], left: Value, right: Value) -> Value:
    """Whether the sign of `left - right` is one of `allowed`."""
    gap = left.value - right.value
    tied = np.isfinite(gap) & (np.abs(gap) <= _TIE * (left.size + right.size))
    return truth(np.isin(np.where(tied, 0, np.sign(gap)), allowed), np.isnan(gap))


def truth(holds: ArrayLike, undecided: ArrayLike = False) -> Value:
    """A truth value."""
    value = np.where(undecided, np.nan, holds)
    return Value(value, np.zeros_like(value))


def connect(decisive: int, parts: Sequence[Value]) -> Value:
    """`and` (0 decides) or `or` (1 decides). One decisive part outweighs an undecided one."""
    values = np.array(np.broadcast_arrays(*(part.value for part in parts)))
    decided = (values == decisive).any(axis=0)
    return truth(decided == bool(decisive), ~decided & np.isnan(values).any(axis=0))


def choose(condition: Value, first: Value, second: Value) -> Value:
    """`first if condition else second`."""
    cases = [condition.value == 1, condition.value == 0]
    return Value(*(np.select(cases, pair, np.nan) for pair in zip(first, second, strict=True)))


def determinant(*entries: Array) -> Array:
    """Of the square matrices whose entries are given row by row."""
    return np.linalg.det(_square(entries))


def least_curvature(entries: Sequence[Value]) -> tuple[Array, Array]:
    """Each Hessian's least eigenvalue once it is scaled to a unit diagonal, and its direction.

    The scaling changes no sign, and makes the answer independent of the variables' units.
    """
    hessian, sizes = _square([e.value for e in entries]), _square([e.size for e in entries])
    finite = np.asarray(np.isfinite(hessian).all(axis=(1, 2)))
    hessian = np.where(finite[:, None, None] & (np.abs(hessian) > _TIE * sizes), hessian, 0)
    scale = np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)))
    # A variable with no curvature of its own is scaled by its largest cross term.
    cross = (np.abs(hessian) / np.where(scale > 0, scale, 1)[:, None, :]).max(axis=2)
    scale = np.select([scale > 0, cross > 0], [scale, cross], 1)
    values, vectors = np.linalg.eigh(hessian / scale[:, :, None] / scale[:, None, :])
    least = np.where(np.abs(values[:, 0]) <= _FLAT, 0, values[:, 0])
    return np.where(finite, least, np.nan), vectors[:, :, 0] / scale


def _square(entries: Sequence[Array]) -> Array:
    order = round(len(entries) ** 0.5)
    return np.stack(entries, axis=-1).reshape(-1, order, order)
