"""One large sparse problem in the form that `kkt/verify.py` judges."""

from collections.abc import Callable

import casadi as ca
import numpy as np
from scipy import sparse

from ....data.schema import Array
from ..compile.linear import NEGATIVE_PIVOT
from ..compile.program import Checkable, Nodes, State
from ..ipopt.call import Answer
from ..kkt.asymptotes import Start
from ..kkt.second_order import NUDGE, nudges
from ..kkt.sparse_matrix import KKTMatrix
from ..kkt.verify import Derivatives, conditions, kkt_kernel
from .problem import PluginProblem

_OF_A_LIMIT = 1e-6  # a row's scale is at least this share of its limit, which is rounded too
_MOST_FADED = 1e6  # a row's scale at the start counts up to this multiple of what is left of it
_STEEP = 10  # times the gradient at a neighbour


class SparseProgram(Checkable):
    """Each finite limit of a constraint is a row <= 0, or = 0, as in a `Program`."""

    def __init__(self, problem: PluginProblem, start: Array, on_time: Callable[[], None]) -> None:
        """`on_time` is called at each evaluation, and raises to end the checks."""
        self.problem, self._on_time = problem, on_time
        self.lower, self.upper, row_lower, row_upper = problem.bounds
        above = np.flatnonzero(np.isfinite(row_upper))
        below = np.flatnonzero(np.isfinite(row_lower) & (row_lower != row_upper))
        self.origin = np.concatenate([above, below])  # the constraint of each row
        self.sign = np.concatenate([np.ones(len(above)), -np.ones(len(below))])
        self.limit = np.concatenate([row_upper[above], row_lower[below]])
        self.equality = (row_lower == row_upper)[self.origin]
        self.size = np.where(self.lower < self.upper, np.minimum(self.upper - self.lower, 1), 1)
        self.kernels = {kkt_kernel: self._kkt_terms}
        unit = self.unit_values(start, self.size)
        self.start = Start(start, unit, (abs(self.jacobian(start)) @ unit).clip(max=1))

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
            np.abs(self.problem.gradient(x[:, 0])) + abs(self.jacobian(x[:, 0])).sum(axis=0)
            for x in (node.x, node.x + NUDGE * unit * inward)
        )
        return here > _STEEP * nearby

    def largest_term(self, node: Nodes) -> float:
        """The most by which a unit step in one variable changes the objective."""
        x = node.x[:, 0]
        unit = self.unit_values(node.x, node.size)[:, 0] * (self.lower < self.upper)
        second_order = abs(self.hessian(x, 0 * self.sign)) @ unit
        first_order, nearby = np.abs(self.problem.gradient(x)) * unit, self._gradient_nearby(node)
        singular = first_order > _STEEP * nearby
        here = np.where(singular, 0, _finite(first_order + second_order * unit))
        return float(max(here.max(), nearby.max()))

    def jacobian(self, x: Array) -> sparse.csr_array:
        """The rows' derivatives, with 0 for any that is not finite."""
        rows = self.problem.jacobian_matrix(x)[self.origin]
        rows.data = _finite(rows.data) * np.repeat(self.sign, np.diff(rows.indptr))
        return rows

    def hessian(self, x: Array, multipliers: Array) -> sparse.csr_array:
        """The Lagrangian's second derivatives."""
        return self.problem.hessian_matrix(x, self.by_constraint(self.sign * multipliers))

    def _row_scale(self, jacobian: sparse.csr_array, unit: Array) -> Array:
        """What a unit step in all its variables changes in each row.

        A row such as x**2 == 0 has no gradient where it holds, so the start's counts too. But not
        without limit, or y/x == 0 would hold for any y once x is large.
        """
        slopes = abs(jacobian)
        from_start = np.minimum(self.start.row_scale, _MOST_FADED * (slopes @ self.start.unit))
        return np.maximum.reduce([slopes @ unit, from_start, _OF_A_LIMIT * np.abs(self.limit)])

    def _kkt_terms(self, *inputs: Array) -> list[Array]:
        """The KKT terms, as the kernel of a `Program` gives them."""
        x, given, _, lower, upper, size, slack = (values[..., 0] for values in inputs)
        problem, unit = self.problem, self.unit_values(x, size)
        moves = np.where(lower < upper, unit, 0)
        to_units = sparse.diags_array(moves, format="csr")
        ((cost,),), rows = self.values(inputs[0], inputs[2])
        gradient, jacobian = np.where(moves, problem.gradient(x) * unit, 0), self.jacobian(x)
        row_scale = self._row_scale(jacobian, unit)
        jacobian = jacobian @ to_units

        hessian = to_units  # until `conditions` has chosen the multipliers

        def lagrangian(multipliers: ca.DM) -> list[ca.DM]:
            nonlocal hessian
            chosen = _array(multipliers)
            hessian = to_units @ self.hessian(x, chosen) @ to_units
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
        minimum |= not (len(free) and np.isfinite(hessian.data).all())
        if not minimum:
            matrix = KKTMatrix(hessian, jacobian[binding][:, free], curvature[free], NEGATIVE_PIVOT)
            minimum, step[free] = (
                matrix.definite,
                matrix.flattest_descent(lagrangian_gradient[free]),
            )
        terms = [[cost], lagrangian_gradient, curvature, row_scale, rows[:, 0], multipliers]
        terms += [held + active_bound, [minimum], step]
        return [np.array(values, float)[:, None] for values in terms]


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
