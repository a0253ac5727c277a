"""The model at many points at once: every name's value there, and exact partial derivatives."""

from dataclasses import dataclass
from functools import reduce

import casadi as ca
import numpy as np
import pyomo.environ as pyo

from ...data.components import component_columns
from ...data.items import Columns, take
from ...data.schema import COMPONENTS, Array, Params
from ...formulations.formulation import Formulation, checked_item
from ...formulations.traversal import leaves
from ..nlp.compile.cases import UNRESTRICTED, Cases, Restrictions
from ..nlp.compile.compiled_models import compiled_models
from ..nlp.compile.external_checks import refuse_wrong_derivatives
from ..nlp.compile.kernel import SX, Kernel, column
from ..nlp.compile.model import CompiledModel, reference_model
from ..nlp.compile.true_region import true_inputs
from ..results import Results
from .arithmetic import Value
from .formula import RESPONSE
from .responses import decision_responses, without_noise

_ON_BOUND = 1e-9  # relative


def functions_of(model: CompiledModel) -> list[str]:
    """What can be differentiated."""
    terms = (f"cost_{term}" for term in model.terms)
    return ["cost", *_profit_names(model), "lagrangian", *terms, *model.outputs]


def _profit_names(model: CompiledModel) -> list[str]:
    """The names for the negative of the cost, in a model that maximises."""
    names = dict.fromkeys(
        ["objective", model.declarations.maximised] if model.declarations.maximised else []
    )
    return [name for name in names if name not in ("cost", "lagrangian")]


def variables_of(model: CompiledModel) -> list[str]:
    """What it can be differentiated by: decisions, parameters and multipliers."""
    return [*model.names, *model.inputs, *model.constraint_names]


def names_of(f: Formulation, params: Params) -> list[str]:
    """Every name that has a value at a point of the item `params`."""
    model, columns = reference_model(f), checked_item(f, params).columns
    names = [*parameter_values(columns), *variables_of(model), *functions_of(model)]
    names += [*_constants(model), *(f"dual_{name}" for name in model.constraint_names)]
    if model.segments is not None:
        names += model.segments.outputs(take(columns, slice(0)), np.empty(0))
    return list(dict.fromkeys(names))


def parameter_values(columns: Columns) -> Columns:
    """Checked columns, with the components spread over numbered names."""
    values = {name: cells for name, cells in columns.items() if name != COMPONENTS}
    if COMPONENTS in columns:
        count, width, _ = columns[COMPONENTS].shape
        spread = columns[COMPONENTS].reshape(count, 3 * width).T
        values |= dict(zip(component_columns(width), spread, strict=True))
    return values


def _constants(model: CompiledModel) -> dict[str, float]:
    """The Params that the model sets itself."""
    return {name: pyo.value(param) for name, param in model.problem.constants.items()}


@dataclass
class _Group:
    """The points that share a compiled model."""

    model: CompiledModel
    rows: Array
    arguments: list[Array]  # decisions, Params and multipliers


class Points:
    """Items, each with a policy in `results`. As a `Scope`, it serves formulas."""

    def __init__(
        self,
        f: Formulation,
        columns: Columns,
        results: Results,
        restrictions: Restrictions = UNRESTRICTED,
    ) -> None:
        """If the policies are optima, `restrictions` are those under which they were found."""
        self._restrictions = restrictions
        self._responses: dict[str, Columns] = {}
        self.results, self.count = results, len(results)
        self.usable = results.status == "optimal"
        self.values = parameter_values(columns)
        self._groups: list[_Group] = []
        self._derivatives: dict[tuple[str, ...], dict[str, Value]] = {}
        usable = np.flatnonzero(self.usable)
        with np.errstate(all="ignore"):
            for model, rows in compiled_models(f, take(columns, usable), len(usable)):
                if isinstance(model, CompiledModel) and len(rows):
                    self._add_group(model, columns, usable[rows])
        self.values |= {f"cost_{name}": term for name, term in results.breakdown.items()}
        self.values |= results.duals | {f"dual_{n}": dual for n, dual in results.duals.items()}
        self.values |= results.values | {"cost": results.cost}
        self.values |= dict.fromkeys(_profit_names(reference_model(f)), -results.cost)

    def __call__(self, name: str, *wrt: str) -> Value:
        """The value of `name`, or its partial derivative."""
        if name == RESPONSE:
            return Value.of(self.response(*wrt))
        if not wrt and name != "lagrangian":
            return Value.of(self.values.get(name, np.full(self.count, np.nan)))
        parts = self.parts(name, *wrt).values()
        nothing = np.where(self.usable, 0, np.nan)
        return Value(sum((p.value for p in parts), nothing), sum((p.size for p in parts), nothing))

    def response(self, of: str, parameter: str) -> Array:
        """The derivative of a value at the optimum in a parameter, or NaN where it has none."""
        if parameter not in self._responses:
            self._responses[parameter] = self._decision_responses(parameter)
        moves = self._responses[parameter]
        if of in moves:
            return moves[of]
        with np.errstate(all="ignore"):
            parts = [
                np.where(move == 0, 0, part.value * move)
                for name, move in (moves | {parameter: np.ones(self.count)}).items()
                for part in self.parts(of, name).values()
            ]
            return np.where(self.usable, without_noise(np.array(parts)), np.nan)

    def _decision_responses(self, parameter: str) -> Columns:
        found: Columns = {}
        for group in self._groups:
            model, (x, p, _), limits = group.model, group.arguments, self._restrictions[group.rows]
            held, bounded = np.zeros((2, *x.shape), dtype=bool)
            for i, name in enumerate(model.names):
                held[i] = model.integer[i] or name in limits.fixed
                if name in limits.bounded:
                    bounded[i] = np.isclose(x[i], limits.bounded[name], _ON_BOUND, 0).any(axis=0)
            with np.errstate(all="ignore"):
                moves = decision_responses(model, x, p, parameter, held, bounded)
            tested = leaves(expr for expr, is_zero in model.declarations.zero_tests if is_zero)
            if parameter in {leaf.name for leaf in tested}:  # any change gives it another form
                moves = moves + np.nan
            for name, move in zip(model.names, moves, strict=True):
                found.setdefault(name, np.full(self.count, np.nan))[group.rows] = move
        return found

    def parts(self, of: str, *wrt: str) -> dict[str, Value]:
        """What each cost term and constraint adds to a derivative."""
        key = (of, *sorted(wrt))
        if key not in self._derivatives:
            found: Columns = {}
            for group in self._groups:
                names, kernel = _derivative(group.model, of, wrt)
                with np.errstate(all="ignore"):
                    (values,) = kernel(*group.arguments)
                refuse_wrong_derivatives(kernel, *group.arguments)
                for name, part in zip(names, values, strict=True):
                    found.setdefault(name, np.zeros(self.count))[group.rows] = part
            self._derivatives[key] = {name: Value.of(part) for name, part in found.items()}
        return self._derivatives[key]

    def _add_group(self, model: CompiledModel, columns: Columns, rows: Array) -> None:
        results, cases = self.results, Cases(model, take(columns, rows), len(rows))
        p = cases.p[:, (cases.segment == results.segment[rows][cases.item]) & (cases.region == 0)]
        x = np.array([results.values[name][rows] for name in model.names])
        p = true_inputs(model, x, p)[1]
        none = np.zeros(self.count)
        duals = [results.duals.get(name, none)[rows] for name in model.constraint_names]
        self._groups.append(_Group(model, rows, [x, p, np.reshape(duals, (-1, len(rows)))]))
        for name, values in (*zip(model.inputs, p, strict=True), *_constants(model).items()):
            self.values[name] = self.values.get(name, none + np.nan).copy()
            self.values[name][rows] = values


def _derivative(model: CompiledModel, of: str, wrt: tuple[str, ...]) -> tuple[list[str], Kernel]:
    multipliers = ca.SX.sym("multipliers", len(model.constraint_names))
    inputs = [model.x, model.p, multipliers]
    symbols = dict(zip(variables_of(model), column(inputs).elements(), strict=True))
    parts = {f"cost term {name}": term for name, term in model.terms.items()}
    if of == "lagrangian":
        for name in model.constraint_names:
            sides: list[SX] = [side.residual for side in model.sides if side.name == name]
            parts[f"constraint {name}"] = symbols[name] * reduce(ca.fmax, sides or [0])
    elif of in _profit_names(model):
        parts = {name: -term for name, term in parts.items()}
    elif of != "cost":
        named = {f"cost_{name}": term for name, term in model.terms.items()}
        named |= symbols | model.outputs  # r is a derived value, unless it stands for k
        parts = {of: named.get(of, ca.SX(np.nan))}
    derivative = column(list(parts.values()))
    for name in wrt:
        derivative = ca.jacobian(derivative, symbols[name]) if name in symbols else derivative * 0
    return list(parts), Kernel(inputs, [ca.densify(derivative)])
