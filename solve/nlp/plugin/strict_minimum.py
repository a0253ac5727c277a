"""The second-order sufficient conditions, which spare a point the restarts beside it.

A positive definite reduced Hessian is not enough at an inexact point: that of z**3 is so just above
0. But such curvature vanishes within a few Newton steps, where that of a strict minimum hardly
changes, as in Kantorovich's theorem. So the conditions must also hold well beyond the Newton step.
"""

import numpy as np
from scipy import sparse

from ....data.schema import Array
from ..compile.program import Nodes
from ..kkt.sparse_matrix import KKTMatrix
from ..kkt.verify import KKTCheck
from .sparse import SparseProgram

_STEPS = 10  # Newton steps to the second point
_KEPT = 0.5  # the share of the curvature, and of each multiplier, that must remain there
_MARGIN = 1e-7  # a smaller share of a variable's own curvature may be rounding


def is_strict_minimum(program: SparseProgram, node: Nodes, kkt: KKTCheck) -> bool:
    """Whether a KKT point has strict complementarity and a reduced Hessian that stays definite."""
    x, unit, multipliers = node.x[:, 0], kkt.unit[:, 0], kkt.multipliers[:, 0]
    gradient, on_bound = kkt.lagrangian_gradient[:, 0], kkt.active_bound[:, 0]
    free = np.flatnonzero(~on_bound)
    binding = np.flatnonzero(program.equality | (multipliers > 0))
    if not len(free) or kkt.held[free].any():
        return False
    to_units = sparse.diags_array(unit, format="csr")

    def derivatives(at: Array, prices: Array) -> tuple[sparse.csr_array, sparse.csr_array]:
        hessian = to_units @ program.hessian(at, prices) @ to_units
        return hessian[free], program.jacobian(at)[binding] @ to_units

    def factors(hessian: sparse.csr_array, jacobian: sparse.csr_array) -> KKTMatrix:
        return KKTMatrix(hessian[:, free], jacobian[:, free], kkt.curvature[free, 0], -_MARGIN)

    hessian, jacobian = derivatives(x, multipliers)
    if not (np.isfinite(hessian.data).all() and (here := factors(hessian, jacobian)).definite):
        return False
    # IPOPT stops short of the active bounds, so the step also closes those gaps.
    step = np.where(on_bound, np.where(gradient > 0, program.lower, program.upper) - x, 0) / unit
    change = np.zeros(len(multipliers))
    step[free], change[binding] = here.newton_step(
        gradient[free] + hessian @ step, kkt.rows[binding, 0] + jacobian @ step
    )
    beyond = np.clip(x + _STEPS * unit * step, program.lower, program.upper)
    prices = multipliers + _STEPS * change
    slope = unit * (program.problem.gradient(beyond) + program.jacobian(beyond).T @ prices)
    pressed = on_bound & (program.lower < program.upper)
    if not (
        (prices >= _KEPT * multipliers)[~program.equality].all()
        and (slope[pressed] / gradient[pressed] >= _KEPT).all()
    ):
        return False
    later, jacobian = derivatives(beyond, prices)
    return bool(
        np.isfinite(later.data).all() and factors(later - _KEPT * hessian, jacobian).definite
    )
