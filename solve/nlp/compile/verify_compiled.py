"""Check a compiled model against a plain Pyomo build, for an item that it was not built from.

The reads that `formulations/building/watching.py` records are the known ways for a value to be
frozen into a model. This catches the others. It reads the Pyomo model itself, not a `Problem`.
It costs one build for the first item that varies a parameter, and nothing once each has varied.
"""

import math
from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo

from ....data.errors import ModelError
from ....data.items import take
from ....data.schema import Array
from ....formulations.declarations import Expr, Model
from ....formulations.formulation import Formulation, draft_of
from .cases import Cases
from .model import CompiledModel

Item = Mapping[str, Array]  # a table of one row
Stated = dict[str, list[float]]  # by component, its values at some points

_SPREAD = (1.0, 0.37, 2.9)  # the points, as multiples of the variables' sizes
_AGREEMENT = 1e-9
_MOST_BUILDS = 4  # for one call


def find_frozen(f: Formulation, model: CompiledModel, columns: Item, rows: Array) -> set[str]:
    """Parameters for whose values in `rows` the model is not right, although it has read none."""
    for _ in range(_MOST_BUILDS):
        names = [name for name in model.unchecked if name in columns]
        values = np.array([columns[name][rows] for name in names]).reshape(len(names), len(rows))
        built = np.array([model.item[name][0] for name in names])[:, None]
        distance = np.nan_to_num(np.abs(values - built) / (np.abs(values) + np.abs(built) + 1e-300))
        if not distance.any():
            break
        at = int(((distance > 0) + distance).sum(axis=0).argmax())  # most unlike the one built
        item = _filled(take(columns, rows[[at]]), model.item)
        if not _is_right_for(f, model, item):
            return {
                name for name in model.inputs if name in item and item[name] != model.item[name]
            }
        model.unchecked -= {names[i] for i in np.flatnonzero(distance[:, at])}
    return set()


def disagreement(f: Formulation, model: CompiledModel, item: Item) -> str:
    """The first component of a plain build for `item` whose values the model does not give."""
    x, p = _points(model, item)
    plain = draft_of(f, item).model
    return _difference(_by_casadi(model, x, p), _by_pyomo(plain, model, x))


def _is_right_for(f: Formulation, model: CompiledModel, item: Item) -> bool:
    """Pyomo loses digits that a compiled model keeps, so a second compiled one settles a doubt."""

    def differs_from_its_own(item: Item) -> str:
        own, (x, p) = CompiledModel(f, item), _points(model, item)
        if own.names != model.names:
            return "the list of decisions"
        return _difference(_by_casadi(model, x, p), _by_casadi(own, x, _points(own, item)[1]))

    try:
        # A plain build takes one case at a point, and two compiled models compare them all.
        plainly_right = not model.regions.are_cases and not disagreement(f, model, item)
        if plainly_right or not differs_from_its_own(item):
            return True
    except Exception:  # the user's own code; the item then reports it from a build of its own
        return False
    if part := differs_from_its_own(model.item):
        raise ModelError(
            f"{f.name} was built twice for the same parameters, and {part} came out differently. "
            f"Make whatever changed a parameter, not a global variable or a random number."
        )
    return False


def _filled(item: Item, usual: Item) -> Item:
    """A parameter that the item lacks is as it was in the model."""
    lacks = [n for n, v in usual.items() if n in item and v.ndim == 1 and np.isnan(item[n][0])]
    return {**item, **{name: usual[name] for name in lacks}}


def _points(model: CompiledModel, item: Item) -> tuple[Array, Array]:
    """Values of the variables, each column a point, and the inputs of the item's first segment."""
    cases = Cases(model, item, 1)
    first = np.repeat(np.arange(len(model.regions)), len(_SPREAD))
    spread = np.tile(_SPREAD, len(model.regions))
    p, lower, upper = cases.p[:, first], cases.lower[:, first], cases.upper[:, first]
    size = model.start_kernel(p, lower, upper)[0]
    uneven = 1 + np.arange(len(size))[:, None] / 17  # so that a difference of two is not 0
    x = np.clip(size * uneven * spread, lower, upper)
    return np.where(np.isfinite(x), x, 1), p


def _by_casadi(model: CompiledModel, x: Array, p: Array) -> Stated:
    terms, outputs, holds, residual, _ = model.report_kernel(x, p)
    names = [f"cost term {name!r}" for name in model.terms]
    names += [f"expression {name!r}" for name in model.outputs]
    names += [f"the assumption {text!r}" for _, text in model.declarations.assumptions]
    stated = dict(zip(names, np.vstack([terms, outputs, holds]).tolist(), strict=True))
    for side, values in zip(model.sides, residual.tolist(), strict=True):
        name = f"a bound of {model.names[side.variable or 0]}" if side.own else side.name
        stated.setdefault(name, []).extend(values)
    return stated


def _by_pyomo(m: Model, model: CompiledModel, x: Array) -> Stated:
    variables = {var.name: var for var in m.component_data_objects(pyo.Var)}
    parts: dict[str, list[Expr]] = {f"cost term {str(n)!r}": [t] for n, t in m.cost_terms.items()}
    for data in m.component_data_objects(pyo.Expression):
        if data.parent_component() is not m.cost_terms:
            parts[f"expression {data.name!r}"] = [data]
    parts |= {f"the assumption {text!r}": [holds] for holds, text in m.declared.assumptions}
    for name, var in variables.items():
        held = var.value if var.fixed else None
        ends = [(var.lower, -1), (var.upper, 1), (held, -1), (held, 1)]
        parts[f"a bound of {name}"] = _residuals(var, ends)
    for c in m.component_data_objects(pyo.Constraint, active=True):
        parts[c.name] = _residuals(c.body, [(c.upper, 1), (None if c.equality else c.lower, -1)])

    columns = []
    for point in x.T.tolist():
        for name, value in zip(model.names, point, strict=True):
            if name in variables:
                variables[name].set_value(value, skip_validation=True)
        columns.append({name: [*map(_number, exprs)] for name, exprs in parts.items()})
    return {
        name: [column[name][i] for i in range(len(exprs)) for column in columns]
        for name, exprs in parts.items()
        if exprs
    }


def _residuals(body: Expr, ends: list[tuple[Expr, int]]) -> list[Expr]:
    given = [(end, sign) for end, sign in ends if end is not None]
    return [sign * (body - end) for end, sign in given if not math.isinf(_number(end))]


def _number(expr: Expr) -> float:
    try:
        return float(expr() if callable(expr) else expr)
    except (ArithmeticError, TypeError, ValueError):  # outside a function's domain
        return math.nan


def _difference(one: Stated, other: Stated) -> str:
    for name in one | other:
        a, b = np.array(one.get(name, [])), np.array(other.get(name, []))
        if a.shape != b.shape or (np.abs(a - b) > _AGREEMENT * (np.abs(a) + np.abs(b))).any():
            return name
    return ""
