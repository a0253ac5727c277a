"""The active set, the multipliers and the reduced Hessian at a point that comes without them.

`verify.py` tests the multipliers that a solver returns. `check_policy` and the sensitivity analyses
have only the point, and build its KKT conditions from these steps, each with its own scaling and
tolerances. A constraint is residual <= 0, or = 0, and its gradient is a row of a dense Jacobian.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from ....data.schema import Array


def active_set(residuals: Array, jacobian: Array, tolerance: float) -> Array:
    """Which residuals are no further from 0 than a step of `tolerance` in each variable moves them.

    A derivative that is not finite does not count.
    """
    row_scale = np.nan_to_num(np.abs(jacobian), posinf=0).sum(axis=1)
    return np.abs(residuals) <= tolerance * row_scale


def fit_multipliers(gradient: Array, jacobian: Array, equality: Array | None = None) -> Array:
    """The multipliers of active constraints that leave the least gradient of the Lagrangian.

    This is non-negative least squares. Only the multiplier of an `equality` may be negative.
    """
    count = len(jacobian)
    either_sign = np.zeros(count, dtype=bool) if equality is None else equality
    weights, _ = nnls(np.vstack([jacobian, -jacobian[either_sign]]).T, -gradient)
    multipliers = weights[:count]
    multipliers[either_sign] -= weights[count:]
    return multipliers


class ReducedHessian(NamedTuple):
    """The `matrix` Z'HZ, where the columns of `basis`, Z, span the null space of a Jacobian."""

    matrix: Array
    basis: Array


def reduced_hessian(hessian: Array, jacobian: Array, rcond: float | None = None) -> ReducedHessian:
    """`hessian` in the directions that keep the constraints of `jacobian` active.

    A singular value of the Jacobian below `rcond` times the largest counts as 0.
    """
    basis = null_space(jacobian, rcond=rcond) if len(jacobian) else np.eye(len(hessian))
    return ReducedHessian(basis.T @ hessian @ basis, basis)
