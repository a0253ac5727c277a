"""One large sparse problem in the form that `kkt/verify.py` judges.

The test of curvature counts the negative pivots of the KKT matrix (Nocedal and Wright, Numerical
Optimization, 2nd edition, theorem 16.3), which stays sparse even if one row holds every variable.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ....data.schema import Array
from ..compile.linear import NEGATIVE_PIVOT, TINY
from ..compile.program import Checkable, Nodes, State
from ..ipopt.call import Answer
from ..kkt.second_order import NUDGE, nudges
from ..kkt.verify import Derivatives, conditions, kkt_kernel
from .problem import PluginProblem

_REGULARISATION = 1e-8  # of the KKT matrix, so that active rows may be linearly dependent
_OF_A_LIMIT = 1e-6  # a row's scale is at least this share of its limit, which is rounded too
_SOLVES = 3  # the first gives Newton's step, and each further one leans it more along a valley
_DENSE = 10  # times the root of a matrix's size: COLAMD's measure of a dense row
_STEEP = 10  # times the gradient at a neighbour


class SparseProgram(Checkable):
    """Each finite limit of a constraint is a row <= 0, or = 0, as in a `Program`."""

    def __init__(self, problem: PluginProblem, start: Array, on_time: Callable[[], None]) -> None:
        """`on_time` is called at each evaluation, and raises to end the checks."""
        self.problem, self.start, self._on_time = problem, start, on_time
        self.lower, self.upper, row_lower, row_upper = problem.bounds
        above = np.flatnonzero(np.isfinite(row_upper))
        below = np.flatnonzero(np.isfinite(row_lower) & (row_lower != row_upper))
        self.origin = np.concatenate([above, below])  # the constraint of each row
        self.sign = np.concatenate([np.ones(len(above)), -np.ones(len(below))])
        self.limit = np.concatenate([row_upper[above], row_lower[below]])
        self.equality = (row_lower == row_upper)[self.origin]
        self.size = np.where(self.lower < self.upper, np.minimum(self.upper - self.lower, 1), 1)
        self.kernels = {kkt_kernel: self._kkt_terms}
        # A row such as x*y <= 0 has no gradient where it holds, so the start's counts too.
        at_start = (abs(self._jacobian(start)) @ np.maximum(np.abs(start), self.size)).clip(max=1)
        self._least_row_scale = np.maximum(at_start, _OF_A_LIMIT * np.abs(self.limit))

    def node(self, answer: Answer) -> Nodes:
        """IPOPT's answer, as a table of one sub-problem."""
        return self._node(answer.x, self.sign * answer.multipliers.rows[self.origin])

    def _node(self, x: Array, multipliers: Array) -> Nodes:
        zero = np.zeros(1, dtype=int)
        return Nodes(
            zero, zero, np.zeros((0, 1)), self.lower[:, None], self.upper[:, None],
            self.size[:, None], x[:, None], multipliers[:, None], np.full(1, np.nan),
            np.full(1, State.OPEN), zero, zero, zero,
        )  # fmt: skip

    def by_constraint(self, of_rows: Array) -> Array:
        """Sums over the rows of each of the problem's constraints."""
        return np.bincount(self.origin, of_rows, len(self.problem.bounds.row_lower))

    def values(self, x: Array, p: Array) -> list[Array]:
        """The cost and the rows."""
        self._on_time()
        rows = self.sign * (self.problem.constraints(x[:, 0])[self.origin] - self.limit)
        return [np.array([[self.problem.objective(x[:, 0])]]), rows[:, None]]

    def unit_values(self, x: Array, size: Array) -> Array:
        """The length of a unit step in each variable."""
        return np.maximum(np.abs(x), size)

    def moved(self, x: Array, unit: Array, step: Array) -> Array:
        """The point one `step` away from x."""
        return x + unit * step

    def _gradient_nearby(self, node: Nodes) -> Array:
        """The objective's gradient per unit step: each entry's larger size at two neighbours."""
        unit = self.unit_values(node.x, node.size)
        points = (node.x + NUDGE * unit * direction for direction in nudges(self, node, unit))
        gradients = [
            self.problem.gradient(np.clip(x[:, 0], self.lower, self.upper)) for x in points
        ]
        largest = np.abs(_finite(np.array(gradients))).max(axis=0)
        return largest * unit[:, 0] * (self.lower < self.upper)

    def singular(self, node: Nodes) -> Array:
        """The variables whose derivative is far larger than nearby, as that of sqrt(x) at 0."""
        unit = self.unit_values(node.x, node.size)
        inward = next(nudges(self, node, unit))
        here, nearby = (
            np.abs(self.problem.gradient(x[:, 0])) + abs(self._jacobian(x[:, 0])).sum(axis=0)
            for x in (node.x, node.x + NUDGE * unit * inward)
        )
        return here > _STEEP * nearby

    def largest_term(self, node: Nodes) -> float:
        """The most by which a unit step in one variable changes the objective."""
        x = node.x[:, 0]
        unit = self.unit_values(node.x, node.size)[:, 0] * (self.lower < self.upper)
        second_order = abs(self.problem.hessian_matrix(x, self.by_constraint(0 * self.sign))) @ unit
        first_order, nearby = np.abs(self.problem.gradient(x)) * unit, self._gradient_nearby(node)
        singular = first_order > _STEEP * nearby
        here = np.where(singular, 0, _finite(first_order + second_order * unit))
        return float(max(here.max(), nearby.max()))

    def _jacobian(self, x: Array) -> sparse.csr_array:
        rows = self.problem.jacobian_matrix(x)[self.origin]
        rows.data = _finite(rows.data) * np.repeat(self.sign, np.diff(rows.indptr))
        return rows

    def _kkt_terms(self, *inputs: Array) -> list[Array]:
        """The KKT terms, as the kernel of a `Program` gives them."""
        x, given, _, lower, upper, size, slack = (values[..., 0] for values in inputs)
        problem, unit = self.problem, self.unit_values(x, size)
        moves = np.where(lower < upper, unit, 0)
        to_units = sparse.diags_array(moves, format="csr")
        ((cost,),), rows = self.values(inputs[0], inputs[2])
        gradient, jacobian = np.where(moves, problem.gradient(x) * unit, 0), self._jacobian(x)
        row_scale = np.maximum(abs(jacobian) @ unit, self._least_row_scale)
        jacobian = jacobian @ to_units

        hessian = to_units  # until `conditions` has chosen the multipliers

        def lagrangian(multipliers: ca.DM) -> list[ca.DM]:
            nonlocal hessian
            chosen = _array(multipliers)
            hessian = problem.hessian_matrix(x, self.by_constraint(self.sign * chosen))
            hessian = to_units @ hessian @ to_units
            return [_dm(gradient + jacobian.T @ chosen), _dm(hessian)]

        parts = (x, rows[:, 0], self.equality, gradient, jacobian, row_scale)
        at, *others = map(_dm, parts)
        point = Derivatives(at, cost, *others, lagrangian)  # type: ignore[call-arg]
        found = conditions(point, _dm(lower), _dm(upper), _dm(given), float(slack))
        multipliers, curvature = _array(found.multipliers), _array(found.curvature)
        lagrangian_gradient = _array(found.lagrangian_gradient)
        active_bound, held = _array(found.active_bound), _array(found.held)
        if (np.abs(multipliers) * row_scale > _STEEP**3 * np.abs(gradient).max()).any():
            # Dependent rows can have huge multipliers that cancel, and would hide a gradient.
            largest = self.largest_term(self._node(x, given))
            curvature = np.minimum(curvature, largest or np.inf)
        free, step = np.flatnonzero(held == 0), np.zeros(len(x))
        binding = np.flatnonzero(_array(found.binding) * row_scale > 0)
        hessian = hessian[free][:, free]
        # Of a neighbour, at which every row counts as active, only the curvature is asked.
        minimum = bool(
            np.isinf(slack) and (2 * hessian.diagonal() >= abs(hessian).sum(axis=1)).all()
        )
        if not minimum:
            minimum, step[free] = _inertia_and_step(
                hessian, jacobian[binding][:, free], lagrangian_gradient[free], curvature[free]
            )
        terms = [[cost], lagrangian_gradient, curvature, row_scale, rows[:, 0], multipliers]
        terms += [held + active_bound, [minimum], step]
        return [np.array(values, float)[:, None] for values in terms]


def _inertia_and_step(
    hessian: sparse.csr_array,
    jacobian: sparse.csr_array,
    lagrangian_gradient: Array,
    curvature: Array,
) -> tuple[bool, Array]:
    """Whether the reduced Hessian has no negative curvature, and the flattest descent direction."""
    n, m = len(lagrangian_gradient), jacobian.shape[0]
    if not n or not np.isfinite(hessian.data).all():
        return True, np.zeros(n)
    size = curvature + abs(hessian).sum(axis=1)
    shrink = 1 / np.sqrt(np.maximum(size, _REGULARISATION**2 * size.max()) + TINY)
    scale = sparse.diags_array(shrink)
    jacobian = jacobian @ scale
    lengths = abs(jacobian).sum(axis=1)
    jacobian = sparse.diags_array(1 / np.where(lengths > 0, lengths, 1), shape=(m, m)) @ jacobian
    top = scale @ hessian @ scale + NEGATIVE_PIVOT * sparse.eye_array(n)
    matrix = sparse.block_array(
        [[top, jacobian.T], [jacobian, -_REGULARISATION * sparse.eye_array(m)]]
    )
    matrix = matrix.tocsc()
    # Minimum degree takes quadratic time on a dense row, which COLAMD sets aside.
    order = "COLAMD" if np.diff(matrix.indptr).max() > _DENSE * (n + m) ** 0.5 else "MMD_AT_PLUS_A"
    try:
        factors = splu(matrix, order, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return False, np.zeros(n)
    step = -shrink * lagrangian_gradient
    for _ in range(_SOLVES):
        step = factors.solve(np.concatenate([step / (np.abs(step).max() + TINY), np.zeros(m)]))[:n]
    symmetric = np.array_equal(factors.perm_r, factors.perm_c)
    return symmetric and int((factors.U.diagonal() < 0).sum()) <= m, shrink * step


def _dm(values: Array | sparse.csr_array) -> ca.DM:
    if sparse.issparse(values):
        matrix = sparse.csc_matrix(values)
        matrix.sort_indices()
        pattern = ca.Sparsity(*matrix.shape, matrix.indptr.tolist(), matrix.indices.tolist())
        return ca.DM(pattern, _dm(matrix.data))
    return ca.DM(np.asarray(values, float).tolist()) if len(values) else ca.DM(0, 1)


def _array(values: ca.DM) -> Array:
    return np.array(ca.densify(values).nonzeros())


def _finite(values: Array) -> Array:
    return np.nan_to_num(values, posinf=0, neginf=0)
