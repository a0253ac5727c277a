"""The factors of a sparse KKT matrix, for Newton steps and for the test of curvature.

That test counts the negative pivots (Nocedal and Wright, Numerical Optimization, 2nd edition,
theorem 16.3). The matrix stays sparse even if one row holds every variable.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from ....data.schema import Array
from ..compile.linear import TINY

_REGULARISATION = 1e-8  # so that active rows may be linearly dependent
_SOLVES = 3  # the first gives Newton's step, and each further one leans it more along a valley
_DENSE = 10  # times the root of a matrix's size: COLAMD's measure of a dense row


class KKTMatrix:
    """`definite` says whether the Hessian is positive definite along the rows of the Jacobian.

    Each variable is first scaled by its `curvature`, and `shift` is added to the diagonal. A
    singular matrix is not definite, and its steps are 0.
    """

    def __init__(
        self, hessian: sparse.csr_array, jacobian: sparse.csr_array, curvature: Array, shift: float
    ) -> None:
        m, n = jacobian.shape
        size = curvature + abs(hessian).sum(axis=1)
        self._shrink = 1 / np.sqrt(np.maximum(size, _REGULARISATION**2 * size.max()) + TINY)
        scale = sparse.diags_array(self._shrink)
        jacobian = jacobian @ scale
        lengths = abs(jacobian).sum(axis=1)
        self._shorten = 1 / np.where(lengths > 0, lengths, 1)
        jacobian = sparse.diags_array(self._shorten, shape=(m, m)) @ jacobian
        top = scale @ hessian @ scale + shift * sparse.eye_array(n)
        self._factors = factors = factorised(top, jacobian, _REGULARISATION)
        self.definite = (
            factors is not None
            and np.array_equal(factors.perm_r, factors.perm_c)
            and int((factors.U.diagonal() < 0).sum()) <= m
        )

    def newton_step(self, lagrangian_gradient: Array, rows: Array) -> tuple[Array, Array]:
        """The changes in the variables and in the multipliers that would bring both to 0."""
        step, change = self._solve(-self._shrink * lagrangian_gradient, -self._shorten * rows)
        return self._shrink * step, self._shorten * change

    def flattest_descent(self, lagrangian_gradient: Array) -> Array:
        """A direction of descent that leans towards the least curvature."""
        step = -self._shrink * lagrangian_gradient
        for _ in range(_SOLVES):
            step, _ = self._solve(step / (np.abs(step).max() + TINY), np.zeros(len(self._shorten)))
        return self._shrink * step

    def _solve(self, top: Array, bottom: Array) -> list[Array]:
        right = np.concatenate([top, bottom])
        found = np.zeros(len(right)) if self._factors is None else self._factors.solve(right)
        return np.split(found, [len(top)])


def factorised(
    top: sparse.csr_array, jacobian: sparse.csr_array, regularisation: float
) -> SuperLU | None:
    """[[top, J'], [J, -regularisation]], pivoted on its diagonal. None if it is singular."""
    corner = -regularisation * sparse.eye_array(jacobian.shape[0])
    matrix = sparse.block_array([[top, jacobian.T], [jacobian, corner]]).tocsc()
    # Minimum degree takes quadratic time on a dense row, which COLAMD sets aside.
    order = "COLAMD" if dense_columns(matrix.indptr, matrix.shape[0]).any() else "MMD_AT_PLUS_A"
    try:
        return splu(matrix, order, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None


def dense_columns(starts: Array, rows: int) -> Array:
    """A mask, from where each column's entries start in a compressed matrix."""
    return np.diff(starts) > _DENSE * rows**0.5
