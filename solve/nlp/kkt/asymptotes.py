"""Constraints that hold only in the limit, as 1 + exp(-x) <= 1 does once x is large.

No tolerance tells such a row from one that holds, since rounding takes the violation to exactly 0.
Its path does: a variable has run off until the row no longer feels it, the row is broken where
that variable started, and going on gains no slack. That is harmless only if other variables can
take up what is left, as y can in y == exp(-x).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....data.schema import Array
from ..compile.program import Checkable, Nodes
from .sparse_matrix import factorised
from .verify import KKTCheck

FADED = 1e-4  # of a row's scale: a unit step that changes it by less is not felt
_FARTHEST = 0.5  # of the longest way that a faded variable of the row has come
_ONWARD = 0.25  # of the way that a variable has come
_REGULARISATION = 1e-10  # well below the square of `FADED`
_UNMENDED = 0.1  # the share of a violation that least squares may leave
_ROUNDS = 5  # of adding the bounds and inequalities that are in the way


class Start(NamedTuple):
    """Where the solve began, with the unit steps and the rows' scales there."""

    x: Array
    unit: Array
    row_scale: Array


def held_only_in_the_limit(
    program: Checkable,
    node: Nodes,
    kkt: KKTCheck,
    jacobian: sparse.csr_array,
    start: Start,
    tolerance: float,
) -> tuple[int, int] | None:
    """Such a row and the variable that has run off, at a point that is feasible to `tolerance`.

    The `jacobian` there has an entry, if only a 0, for each variable of each row.
    """
    x, scale = node.x[:, 0], kkt.row_scale[:, 0]
    active = kkt.rows[:, 0] >= -tolerance * scale
    slopes = jacobian.tocoo()
    rows, columns = slopes.coords
    felt = slopes.data * kkt.unit[columns, 0]
    faded = np.abs(felt) <= FADED * scale[rows]

    onward = x + _ONWARD * (x - start.x)
    has_room = (node.lower[:, 0] <= onward) & (onward <= node.upper[:, 0])
    way = (has_room * np.abs(x - start.x) / start.unit)[columns]
    way *= faded & active[rows]
    longest = np.zeros(len(scale))
    np.maximum.at(longest, rows, way)
    runs = way > _FARTHEST * longest[rows]
    if not runs.any():
        return None

    has_run = np.bincount(columns[runs], minlength=len(x)) > 0
    back, further = (
        program.values(np.where(has_run, point, x)[:, None], node.p)[1]
        for point in (start.x, onward)
    )
    broken = program.violation(back)[:, 0] > tolerance * np.maximum(scale, start.row_scale)
    suspect = (longest > 0) & broken & (np.abs(further[:, 0]) <= tolerance * scale)
    if not suspect.any():
        return None
    kept = (felt[~faded] / scale[rows[~faded]], (rows[~faded], columns[~faded]))
    wanted = np.where(suspect, -np.sign(back[:, 0]), 0)
    left = _unmended(program, node, kkt, sparse.csr_array(kept, slopes.shape), wanted, active)
    for row in np.flatnonzero(left > _UNMENDED):
        return int(row), int(columns[runs & (rows == row)][0])
    return None


def _unmended(
    program: Checkable,
    node: Nodes,
    kkt: KKTCheck,
    jacobian: sparse.csr_array,
    wanted: Array,
    active: Array,
) -> Array:
    """The share of each row's `wanted` change that no step within the other limits can make."""
    kept, free = program.equality | (wanted != 0), (node.lower < node.upper)[:, 0]
    inward = kkt.active_bound[:, 0] * np.sign(kkt.lagrangian_gradient[:, 0])
    n = len(free)
    for _ in range(_ROUNDS):
        part = jacobian[np.flatnonzero(kept)] @ sparse.diags_array(1.0 * free)
        factors = factorised(sparse.eye_array(n), part, _REGULARISATION)
        step = (
            np.zeros(n) if factors is None else factors.solve(np.r_[np.zeros(n), wanted[kept]])[:n]
        )
        change = jacobian @ step
        crossed, broken = inward * step < 0, active & ~kept & (change > FADED)
        if not (crossed.any() or broken.any()):
            break
        kept, free = kept | broken, free & ~crossed
    return wanted * (wanted - change)
