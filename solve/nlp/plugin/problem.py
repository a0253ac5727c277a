"""Any Pyomo model as a sparse problem for IPOPT."""

from collections.abc import Callable

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.suffix import SuffixFinder
from scipy import sparse

from ....data.errors import ModelError
from ....data.schema import Array
from ....formulations.declarations import Component, Expr
from ..compile import external_checks as checks
from ..compile.calls import has_calls
from ..compile.kernel import SX, Kernel, column
from ..ipopt.call import Bounds, Multipliers, Scaling
from ..kkt.sparse_matrix import dense_columns
from .shapes import Shapes

FEASIBLE = 1e-7
_UNDERSTOOD = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block)


class PluginProblem:
    """The active part of a model, as something to minimise. Its rows are the `moving` ones."""

    def __init__(self, model: BlockData, on_time: Callable[[], None]) -> None:
        """`on_time` is called between the steps of compiling, and raises to end it."""
        _refuse_what_cannot_be_solved(model)
        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            names = ", ".join(objective.name for objective in self.objectives)
            raise ModelError(f"{model.name} has several active objectives ({names}); keep one.")
        self.sign = -1 if any(o.sense == pyo.maximize for o in self.objectives) else 1
        self.components = list(model.component_data_objects(pyo.Constraint, active=True))
        ranges = []
        for constraint in self.components:
            on_time()
            ranges.append(_bounded(constraint))
        shapes = Shapes(on_time)
        places = [shapes.add(objective.expr, objective) for objective in self.objectives]
        places += [
            shapes.add(body, c) for c, (body, _) in zip(self.components, ranges, strict=True)
        ]
        self.variables = shapes.variables
        for var in self.variables:
            if not var.is_continuous():
                raise ModelError(
                    f"variable {var.name!r} is not continuous, and IPOPT would ignore that. "
                    f"Fix it, or relax its domain yourself."
                )
        self.lower, self.upper = _limits([var.bounds for var in self.variables])
        self.row_lower, self.row_upper = _limits([ends for _, ends in ranges])

        x, translated, translate = shapes.translated(places)
        self._externals = translate.externals
        cost, rows = ca.vertsplit(translated, [0, len(self.objectives), len(places)])
        # A row of fixed variables is checked, not given to IPOPT.
        self.moving = np.zeros(len(ranges), dtype=bool)
        if depends := ca.which_depends(rows, x, 1, True) if x.numel() else []:
            self.moving[:] = depends
        self._all_rows = _function([x], rows)
        self._kept = [self.components[j] for j in np.flatnonzero(self.moving)]
        ends = self.row_lower[self.moving], self.row_upper[self.moving]
        self.bounds = Bounds(self.lower, self.upper, *ends)
        self._compile(
            x, self.sign * ca.densify(ca.sum1(cost)), rows[np.flatnonzero(self.moving), 0], on_time
        )

    def _compile(self, x: SX, cost: SX, rows: SX, on_time: Callable[[], None]) -> None:
        multipliers, weight = ca.SX.sym("multipliers", rows.numel()), ca.SX.sym("weight")
        on_time()
        jacobian = _jacobian(rows, x)
        on_time()
        gradient = ca.densify(ca.gradient(cost, x))
        on_time()
        slope = weight * gradient + ca.mtimes(jacobian.T, multipliers)
        hessian = ca.tril(ca.jacobian(slope, x, {"symmetric": True}))
        hessian += ca.SX.zeros(ca.Sparsity.diag(x.numel()))  # cyipopt takes no pattern as dense
        on_time()
        self.jacobian_at, self.hessian_at = _pattern(jacobian), _pattern(hessian)
        self._cost = _function([x], cost)
        self.gradient = _function([x], gradient)
        self.jacobian = _function([x], jacobian)
        on_time()
        self.hessian = _function([x, multipliers, weight], hessian)
        if self._externals:
            used = [cost, gradient, rows, jacobian, hessian]
            self._used = Kernel([x, multipliers, weight], [column(u.nonzeros()) for u in used])

    def fault_at(self, x: Array, *, solved: bool) -> str:
        """What is wrong with an ExternalFunction where IPOPT stopped, if anything."""
        if not self._externals:
            return ""
        at = x[:, None], np.ones((len(self._kept) + 1, 1))
        checks.refuse_hidden_inputs(self._used, self.variables, *at)
        raised = {} if solved else checks.exceptions(self._used, *at, nearby=True)
        return checks.wrong_derivatives(self._used, *at).get(0, " ".join(raised.get(0, ())))

    def objective(self, x: Array) -> float:
        """The objective, as something to minimise."""
        return float(self._cost(x)[0])

    def constraints(self, x: Array) -> Array:
        """The rows' values."""
        return self._all_rows(x)[self.moving]

    def row_name(self, row: int) -> str:
        """The name of a row's constraint."""
        return str(self._kept[row].name)

    def jacobian_matrix(self, x: Array) -> sparse.csr_array:
        """The rows' derivatives."""
        return sparse.csr_array((self.jacobian(x), self.jacobian_at), (len(self._kept), len(x)))

    def hessian_matrix(self, x: Array, multipliers: Array) -> sparse.csr_array:
        """The Lagrangian's second derivatives, both triangles."""
        half = sparse.csr_array((self.hessian(x, multipliers, 1.0), self.hessian_at), (len(x),) * 2)
        return (half + sparse.tril(half, -1).T).tocsr()

    def start(self) -> Array:
        """The variables' values."""
        return np.array([0.0 if var.value is None else var.value for var in self.variables], float)

    def given_scaling(self) -> Scaling:
        """The factors in the suffix `scaling_factor`."""
        groups = (self.objectives, self.variables, self._kept)
        objective, variables, rows = (_suffix("scaling_factor", group, 1) for group in groups)
        for group, factors in zip(groups, (objective, variables, rows), strict=True):
            for i in np.flatnonzero(factors <= 0):
                raise ModelError(f"the scaling_factor of {group[i].name} must be above 0.")
        return Scaling(float(objective.prod()), variables, rows)

    def given_multipliers(self) -> Multipliers:
        """The start in the suffixes `dual`, `ipopt_zL_in` and `ipopt_zU_in`, in IPOPT's signs."""
        return Multipliers(
            -self.sign * _suffix("dual", self._kept, 0),
            self.sign * _suffix("ipopt_zL_in", self.variables, 0),
            -self.sign * _suffix("ipopt_zU_in", self.variables, 0),
        )

    def plain_conflict(self, start: Array) -> str:
        """Why the model is infeasible, if that is plain without solving."""
        for i in np.flatnonzero(self.lower > self.upper):
            return f"the lower bound of {self.variables[i].name} is above its upper bound."
        rows = self._all_rows(start)
        allowed = FEASIBLE * np.maximum(np.abs(rows), 1)
        kept = (self.row_lower - allowed <= rows) & (rows <= self.row_upper + allowed)
        for j in np.flatnonzero((~self.moving & ~kept) | (self.row_lower > self.row_upper)):
            return f"constraint {self.components[j].name} cannot hold for any free variable."
        return ""


def _suffix(name: str, components: list[Component], default: float) -> Array:
    finder = SuffixFinder(name, default)
    values = np.array([pyo.value(finder.find(part)) for part in components], dtype=float)
    for i in np.flatnonzero(~np.isfinite(values)):
        raise ModelError(f"the {name} of {components[i].name} is not a finite number.")
    return values


def _jacobian(rows: SX, x: SX) -> SX:
    """Dense columns are taken apart: beside a dense row, they would cost a sweep per variable."""
    dense = dense_columns(np.array(ca.jacobian_sparsity(rows, x).colind()), rows.numel())
    if dense.all() or not dense.any():
        return ca.jacobian(rows, x)
    groups = np.flatnonzero(dense), np.flatnonzero(~dense)
    parts = ca.horzcat(*(ca.jacobian(rows, x[group.tolist()]) for group in groups))
    return parts[:, np.argsort(np.concatenate(groups)).tolist()]


def _pattern(matrix: SX) -> tuple[Array, Array]:
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=int), np.array(columns, dtype=int)


def _function(inputs: list[SX], output: SX) -> Callable[..., Array]:
    function = ca.Function("f", inputs, [output])
    if has_calls(function):
        kernel = Kernel(inputs, [column(output.nonzeros())])
        return lambda *values: kernel(*(np.reshape(v, (-1, 1)) for v in values))[0][:, 0]
    size = function.nnz_out(0)

    def evaluate(*values: Array | float) -> Array:
        given, result = [np.array(value, float, ndmin=1) for value in values], np.empty(size)
        buffer, run = function.buffer()
        for i, array in enumerate(given):
            buffer.set_arg(i, array.data)
        buffer.set_res(0, result.data)
        run()
        return result

    return evaluate


def _bounded(constraint: ConstraintData) -> tuple[Expr, tuple[float | None, float | None]]:
    try:
        lower, body, upper = constraint.to_bounded_expression()
        if all(end is None or end.__class__ in (int, float) for end in (lower, upper)):
            return body, (lower, upper)
        return body, (constraint.lb, constraint.ub)
    except ValueError as error:
        raise ModelError(f"constraint {constraint.name!r} cannot be handled: {error}") from error


def _limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array(lower, dtype=float), np.array(upper, dtype=float)


def _refuse_what_cannot_be_solved(model: BlockData) -> None:
    if not hasattr(model, "component_map") or not model.is_constructed():
        raise ModelError(
            "solve needs a ConcreteModel, a block or an AbstractModel's instance, "
            "from pyomo.environ and not pyomo.kernel."
        )
    for part in model.component_objects(active=True):
        # What can be switched off, such as an SOS or a disjunction, changes the problem.
        if part.ctype not in (*_UNDERSTOOD, pyo.Suffix) and hasattr(part, "deactivate"):
            raise ModelError(f"{part.name!r} cannot be handled: it is a {part.ctype.__name__}.")
