"""The point from which a solver starts, for the item that a model was built for."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

import pyomo.environ as pyo

from ...data.errors import ModelError
from ..declarations import Expr, Model
from ..traversal import leaves
from .problem import Variable
from .read import read_variables
from .rewriting import Substitution


def start_order(variables: Sequence[Variable]) -> list[Variable]:
    """Each after those that its start mentions."""
    by_id = {id(variable.var): variable for variable in variables}
    needs = {
        variable: [by_id[id(leaf)] for leaf in leaves([variable.start]) if id(leaf) in by_id]
        for variable in variables
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = ", ".join(variable.name for variable in error.args[1][1:])
        raise ModelError(f"the starts of {cycle} form a cycle.") from None


def start_point(variables: Sequence[Variable]) -> dict[str, float]:
    """Each variable's start, within its bounds."""
    point: dict[str, float] = {}
    for variable in start_order(variables):
        start = value_at(variable.start, variables, point)
        if variable.fixed is None:
            if variable.lower is not None:
                start = max(start, pyo.value(variable.lower))
            if variable.upper is not None:
                start = min(start, pyo.value(variable.upper))
            start = round(start) if variable.is_integer else start
        point[variable.name] = start
    return point


def value_at(expr: Expr, variables: Sequence[Variable], point: dict[str, float]) -> float:
    """The value of an expression in the decisions that `point` has."""
    values = {id(one.var): point[one.name] for one in variables if one.name in point}
    return pyo.value(Substitution(values)(expr))


def load_starts(m: Model) -> None:
    """Give each variable of a model its start, and fix those whose bounds leave no choice."""
    variables = read_variables(m)
    point = start_point(variables)
    for variable in (one for one in variables if not one.var.fixed):
        variable.var.set_value(point[variable.name], skip_validation=True)
        lower, upper = variable.var.bounds
        if lower is not None and lower == upper:
            variable.var.fix()
