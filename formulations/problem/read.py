"""Read a built model as a `Problem`. Each component is accounted for, or refused by name.

The model is left as it is.
"""

import math
from collections.abc import Iterator
from numbers import Real

import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction

from ...data.errors import ModelError
from ..building.builder import Draft
from ..declarations import Component, Model, declared
from ..traversal import EVERYWHERE, leaves, mentioned, nodes
from .disjunctions import check_disjunctions, read_disjunctions
from .piecewise import generated_parts
from .problem import Constraint, Problem, Side, Variable, is_finite

# What states nothing by itself, or is read here. Any other active component is refused.
_UNDERSTOOD = (
    *(pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
    *(Disjunction, Disjunct),
)
_SOS_SUFFIX = "sosno"  # by which an .nl file gets special ordered sets


def read_problem(draft: Draft) -> Problem:
    m, declarations = draft.model, declared(draft.model)
    generated = generated_parts(m)
    _refuse_other_components(m, generated)
    check_disjunctions(m)
    constraints = m.component_data_objects(pyo.Constraint, active=True)
    outputs = {
        data.name: data
        for data in m.component_data_objects(pyo.Expression)
        if data.parent_component() is not m.cost_terms
    }
    variables = read_variables(m, generated)
    objective = next(m.component_data_objects(pyo.Objective, active=True))
    reported = {variable.name: variable.var for variable in variables} | outputs
    segments = declarations.segments
    problem = Problem(
        name=m.name,
        variables=variables,
        parameters=draft.inputs,
        constants={param.name: param for param in _numbers(m) if param.name not in draft.inputs},
        cost_terms={str(name): term for name, term in m.cost_terms.items()},
        profit=objective.expr if declarations.maximised else None,
        outputs=outputs,
        constraints=tuple(_constraint(c) for c in constraints if id(c) not in generated),
        disjunctions=read_disjunctions(m, generated),
        declarations=declarations,
        segment_values=tuple(segments.rows(draft.item)) if segments else ({},),
        members=draft.members,
        indexed_by=dict(_indexed_components(m, list(draft.members))),
        meanings={name: data.parent_component().doc or "" for name, data in reported.items()},
        component_names=frozenset(part.local_name for part in m.component_objects()),
        used=frozenset(mentioned(m) | draft.read),
        read=frozenset(draft.read),
        overrides=draft.overrides,
        model=m,
    )
    _refuse_unusable_variables(problem)
    return problem


def read_variables(m: Model, left_out: frozenset[int] = frozenset()) -> tuple[Variable, ...]:
    """The decisions. A disjunct's own Var is one if anything uses it, and its indicator is none."""
    declarations = declared(m)
    variables = [var for var in m.component_data_objects(pyo.Var) if id(var) not in left_out]
    if disjuncts := list(m.component_data_objects(Disjunct, descend_into=EVERYWHERE)):
        known = left_out | {*map(id, variables), *(id(d.binary_indicator_var) for d in disjuncts)}
        stated = m.component_data_objects((pyo.Expression, pyo.Constraint), True, False, EVERYWHERE)
        used = set(map(id, leaves(data.expr for data in stated))) - known
        everywhere = m.component_data_objects(pyo.Var, descend_into=EVERYWHERE)
        variables += [var for var in everywhere if id(var) in used]
    last = declarations.segments.variable if declarations.segments else None
    return tuple(
        Variable(
            var,
            var.name,
            lower=var.lower if is_finite(var.lower) else None,
            upper=var.upper if is_finite(var.upper) else None,
            fixed=var.value if var.fixed else None,
            is_integer=var.is_integer(),
            excludes_zero=var.domain is pyo.PositiveReals,
            start=declarations.starts.get(var.name, 1.0) if var.value is None else var.value,
            size=declarations.sizes.get(var.name),
        )
        for var in sorted(variables, key=lambda var: var.name == last)
    )


def _constraint(constraint: ConstraintData) -> Constraint:
    try:
        lower, body, upper = constraint.lower, constraint.body, constraint.upper
    except ValueError as error:
        raise ModelError(f"constraint {constraint.name!r} cannot be handled: {error}") from error
    sides = [Side(body, upper, "upper")] if is_finite(upper) else []
    if is_finite(lower) and not constraint.equality:
        sides.append(Side(lower, body, "lower"))
    return Constraint(constraint.name, constraint.expr, tuple(sides), constraint.equality)


def _numbers(m: Model) -> Iterator[ParamData]:
    """The Params that hold a finite number. An immutable indexed one leaves no trace of itself."""
    for param in m.component_data_objects(pyo.Param, descend_into=EVERYWHERE):
        value = pyo.value(param, exception=False) if isinstance(param, ParamData) else None
        if isinstance(value, Real) and math.isfinite(value):
            yield param


def _indexed_components(m: Model, indexes: list[str]) -> Iterator[tuple[str, str]]:
    for index in indexes:
        for part in m.component_objects():
            if part.is_indexed() and part.index_set() is m.component(index):
                yield part.name, index


def _refuse_other_components(m: Model, generated: frozenset[int]) -> None:
    for part in m.component_objects(active=True, descend_into=EVERYWHERE):
        if part.ctype is pyo.Suffix and part.local_name == _SOS_SUFFIX:
            raise ModelError(f"{part.name!r} cannot be handled: it declares special ordered sets.")
        is_indicator = part is getattr(part.parent_block(), "indicator_var", None)
        if part.ctype in _UNDERSTOOD or id(part) in generated or is_indicator:
            continue
        if not part.is_indexed() or any(getattr(one, "active", True) for one in part.values()):
            raise ModelError(f"{part.name!r} cannot be handled: it is a {part.ctype.__name__}.")


def _refuse_unusable_variables(problem: Problem) -> None:
    for variable in problem.variables:
        if not (variable.var.is_continuous() or variable.is_integer):
            raise ModelError(f"variable {variable.name!r} must range over reals or integers.")
        for bound, beyond in ((variable.var.lower, math.inf), (variable.var.upper, -math.inf)):
            if isinstance(bound, float) and bound == beyond:
                raise ModelError(f"variable {variable.name!r} has no value within its bounds.")
        if variable.var.fixed and variable.fixed is None:
            raise ModelError(f"variable {variable.name!r} is fixed, but has no value.")
    known = {*(id(variable.var) for variable in problem.variables), *map(id, problem.indicators())}
    outputs = [(f"the expression {name!r}", output) for name, output in problem.outputs.items()]
    seen: set[int] = set()
    for owner, expr in (*problem.statements(), *outputs):
        for node in nodes([expr], seen=seen):
            if reason := _why_unusable(node, known):
                raise ModelError(f"{owner} cannot be handled: {reason}.")


def _why_unusable(node: Component, variables: set[int]) -> str:
    if node.is_named_expression_type() and node.expr is None:
        return f"{node.name} has no formula"
    if not node.is_expression_type() and node.is_indexed():
        return f"it uses {node.name} without an index"
    if isinstance(node, VarData) and id(node) not in variables and not node.fixed:
        return f"its variable {node.name} is not part of the model"
    return ""
