"""Any Pyomo model as a sparse problem for IPOPT, and the recheck of IPOPT's answer."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from lotwise.data.errors import ModelError
from lotwise.data.schema import Array
from lotwise.formulations.usage import leaves
from lotwise.solve.engine.call import INFEASIBLE_PROBLEM, Bounds, call_ipopt
from lotwise.solve.engine.translate import Translator

_DEFAULTS = {"bound_relax_factor": 0.0, "check_derivatives_for_naninf": "yes"}
_UNSCALED = {"nlp_scaling_method": "none", "tol": 1e-10, "mu_init": 1e-6, "s_max": 1e30}
_CONVERGED = (0, 1, 3, 6)  # IPOPT's codes for a point that may be optimal: the recheck decides
_REJECTED = -1000
_FEASIBLE, _STATIONARY = 1e-7, 1e-6
_UNDERSTOOD = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block)


@dataclass(frozen=True)
class Outcome:
    """`code` is IPOPT's, and 0 only for a point that passed the recheck."""

    code: int
    message: str
    x: Array = field(default_factory=lambda: np.zeros(0))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    z: tuple[Array, Array] = field(default_factory=lambda: (np.zeros(0), np.zeros(0)))


class Problem:
    """The active part of a model, as the callbacks that IPOPT asks for."""

    def __init__(self, model: Any) -> None:
        _refuse_what_cannot_be_solved(model)
        self.objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(self.objectives) > 1:
            names = ", ".join(objective.name for objective in self.objectives)
            raise ModelError(f"{model.name} has several active objectives ({names}); keep one.")
        self.sign = -1 if any(o.sense == pyo.maximize for o in self.objectives) else 1
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        ranges = [_bounded(constraint) for constraint in self.constraints]
        found = leaves([*(o.expr for o in self.objectives), *(body for body, _ in ranges)])
        self.variables = [leaf for leaf in found if leaf.is_variable_type() and not leaf.fixed]
        for var in self.variables:
            if not var.is_continuous():
                raise ModelError(
                    f"variable {var.name!r} is not continuous, and IPOPT would ignore that. "
                    f"Fix it, or relax its domain yourself."
                )
        self.lower, self.upper = _limits([var.bounds for var in self.variables])
        self.row_lower, self.row_upper = _limits([ends for _, ends in ranges])

        x = ca.SX.sym("x", len(self.variables))
        symbols = dict(zip(map(id, self.variables), x.nonzeros(), strict=True))
        translate = Translator({key: ca.SX(symbol) for key, symbol in symbols.items()}, x)
        costs = (translate(o.expr, f"objective {o.name!r}") for o in self.objectives)
        bodies = [
            translate(body, f"constraint {constraint.name!r}")
            for constraint, (body, _) in zip(self.constraints, ranges, strict=True)
        ]
        rows = ca.densify(ca.vertcat(ca.SX(0, 1), *bodies))
        self.moving = np.array(ca.which_depends(rows, x, 1, True) if x.numel() else [], dtype=bool)
        self.moving.resize(len(bodies))  # a row of fixed variables is checked, not given to IPOPT
        self._all_rows = ca.Function("rows", [x], [rows])
        self._compile(x, self.sign * sum(costs, ca.SX(0)), rows[np.flatnonzero(self.moving), 0])

    def _compile(self, x: Any, cost: Any, rows: Any) -> None:
        multipliers, weight = ca.SX.sym("multipliers", rows.numel()), ca.SX.sym("weight")
        jacobian = ca.jacobian(rows, x)
        hessian = ca.tril(ca.hessian(weight * cost + ca.dot(multipliers, rows), x)[0])
        hessian += ca.diag(ca.SX.zeros(x.numel()))  # cyipopt reads an empty pattern as dense
        self._jacobian_at, self._hessian_at = (
            tuple(np.array(indices, dtype=int) for indices in matrix.sparsity().get_triplet())
            for matrix in (jacobian, hessian)
        )
        self._cost = _function([x], cost)
        self._gradient = _function([x], ca.densify(ca.gradient(cost, x)))
        self._jacobian = _function([x], jacobian)
        self._hessian = _function([x, multipliers, weight], hessian)

    def solve(self, options: Mapping[str, Any], asked: Mapping[str, Any]) -> Outcome:
        """Run IPOPT; if its scaling hid a fault in the point, once more from there without it."""
        start = np.array([0.0 if var.value is None else var.value for var in self.variables])
        if reason := self._plain_conflict(start):
            return Outcome(INFEASIBLE_PROBLEM, reason)
        if not self.variables:
            return Outcome(0, "Every variable is fixed.", multipliers=np.zeros(len(self.moving)))
        options, began = dict(options), time.process_time()
        for defaults in (_DEFAULTS, _DEFAULTS | _UNSCALED):
            outcome = self._run(start, defaults | options)
            if outcome.code not in _CONVERGED:
                return outcome
            if not (fault := self._fault(outcome, asked)):
                return replace(outcome, code=0)
            start = outcome.x
            if "max_cpu_time" in options:
                left = options["max_cpu_time"] - (time.process_time() - began)
                options["max_cpu_time"] = max(left, 1e-6)
        return Outcome(_REJECTED, f"IPOPT stopped at a point where {fault}.")

    def _run(self, start: Array, options: Mapping[str, Any]) -> Outcome:
        ends = (self.lower, self.upper, self.row_lower[self.moving], self.row_upper[self.moving])
        answer = call_ipopt(_Callbacks(self), Bounds(*ends), start, options)
        multipliers = np.zeros(len(self.moving))
        multipliers[self.moving] = answer.multipliers.rows
        x, z = np.clip(answer.x, self.lower, self.upper), answer.multipliers[1:]
        pinned = self.lower == self.upper  # IPOPT takes these out, and may give them no multiplier
        slope = (self._gradient(x) + self._pulls(x, multipliers)[0])[pinned]
        z[0][pinned], z[1][pinned] = np.maximum(slope, 0), np.maximum(-slope, 0)
        return Outcome(answer.status, answer.message, x, multipliers, z)

    def objective(self, x: Array) -> float:
        """The objective, as something to minimise."""
        return float(self._cost(x)[0])

    def _rows(self, x: Array) -> Array:
        return np.array(self._all_rows(x).nonzeros())

    def _pulls(self, x: Array, multipliers: Array) -> tuple[Array, Array]:
        """The constraints' part of the Lagrangian's gradient, and the size of its terms."""
        rows, columns = self._jacobian_at
        terms = self._jacobian(x) * multipliers[self.moving][rows]
        return np.bincount(columns, terms, len(x)), np.bincount(columns, np.abs(terms), len(x))

    def _plain_conflict(self, start: Array) -> str:
        """Why the model is infeasible, if that is plain without solving."""
        for i in np.flatnonzero(self.lower > self.upper):
            return f"the lower bound of {self.variables[i].name} is above its upper bound."
        rows = self._rows(start)
        allowed = _FEASIBLE * np.maximum(np.abs(rows), 1)
        kept = (self.row_lower - allowed <= rows) & (rows <= self.row_upper + allowed)
        for j in np.flatnonzero((~self.moving & ~kept) | (self.row_lower > self.row_upper)):
            return f"constraint {self.constraints[j].name} cannot hold for any free variable."
        return ""

    def _fault(self, outcome: Outcome, options: Mapping[str, Any]) -> str:
        """The optimality condition that fails in the model's own units, if any."""
        x, multipliers, (z_lower, z_upper) = outcome.x, outcome.multipliers, outcome.z
        feasible = max(_FEASIBLE, options.get("constr_viol_tol", 0), options.get("tol", 0))
        stationary = max(_STATIONARY, options.get("dual_inf_tol", 0), 100 * options.get("tol", 0))
        cost, rows, gradient = self.objective(x), self._rows(x), self._gradient(x)
        if not np.isfinite(cost):
            return "the objective has no finite value"

        size = np.abs(rows)
        at, columns = self._jacobian_at
        reach = np.bincount(at, np.abs(self._jacobian(x) * x[columns]), self.moving.sum())
        size[self.moving] += np.nan_to_num(reach, posinf=0)
        excess = np.maximum(self.row_lower - rows, rows - self.row_upper)
        for j in np.flatnonzero(~(excess <= feasible * np.maximum(1, size / 100))):
            return f"constraint {self.constraints[j].name} is broken by {excess[j]:.3g}"

        pull, pull_size = self._pulls(x, multipliers)
        slope = gradient + pull - z_lower + z_upper
        allowed = stationary * np.maximum(1, np.abs(gradient) + pull_size)
        # Where the curvature is huge, the nearest floating-point number still has a slope.
        first, second = self._hessian_at
        bend = np.abs(self._hessian(x, multipliers[self.moving], 1.0) * x[first])
        allowed += 1e-14 * np.nan_to_num(bend[first == second], posinf=0)
        for i in np.flatnonzero(~(np.abs(slope) <= allowed) & (self.lower < self.upper)):
            return f"the slope in {self.variables[i].name} is still {slope[i]:.3g}"

        prices = np.concatenate([z_lower, z_upper, -multipliers, multipliers])
        slack = np.concatenate(
            [x - self.lower, self.upper - x, rows - self.row_lower, self.row_upper - rows]
        )
        priced = (prices > 0) & np.isfinite(slack)
        if (prices[priced] * slack[priced]).max(initial=0) > stationary * max(1, abs(cost)):
            return "a bound with slack still has a price"
        return ""


class _Callbacks:
    def __init__(self, problem: Problem) -> None:
        self.objective, self.gradient = problem.objective, problem._gradient
        self.constraints = lambda x: problem._rows(x)[problem.moving]
        self.jacobian, self.jacobianstructure = problem._jacobian, lambda: problem._jacobian_at
        self.hessian, self.hessianstructure = problem._hessian, lambda: problem._hessian_at


def _function(inputs: list[Any], output: Any) -> Any:
    function = ca.Function("f", inputs, [output])
    return lambda *values: np.array(function(*values).nonzeros())


def _bounded(constraint: Any) -> tuple[Any, tuple[float | None, float | None]]:
    try:
        return constraint.body, (constraint.lb, constraint.ub)
    except ValueError as error:
        raise ModelError(f"constraint {constraint.name!r} cannot be handled: {error}") from error


def _limits(pairs: list[tuple[float | None, float | None]]) -> tuple[Array, Array]:
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    return np.array(lower, dtype=float), np.array(upper, dtype=float)


def _refuse_what_cannot_be_solved(model: Any) -> None:
    if not hasattr(model, "component_objects") or not model.is_constructed():
        raise ModelError("solve needs a ConcreteModel, a block or an AbstractModel's instance.")
    for part in model.component_objects(active=True):
        # What can be switched off, such as an SOS or a disjunction, changes the problem.
        if part.ctype not in (*_UNDERSTOOD, pyo.Suffix) and hasattr(part, "deactivate"):
            raise ModelError(f"{part.name!r} cannot be handled: it is a {part.ctype.__name__}.")
