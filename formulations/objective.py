"""What is minimised: the sum of `m.cost_terms`, whether the model states a cost or a profit."""

from collections.abc import Iterator

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric

from ..data.errors import ModelError
from .declarations import Component, Expr, Model, declared
from .usage import nodes


def add_objective(m: Model) -> None:
    """Turn the model's own Objective, if it has one, into cost terms, and minimise their sum."""
    own = list(m.component_data_objects(pyo.Objective, active=True))
    if len(own) > 1 or (own and len(m.cost_terms) and own[0].sense == pyo.minimize):
        raise ModelError(
            f"objective {own[-1].name!r} cannot be used: a formulation minimises the sum of "
            f"m.cost_terms, or has one Objective. Add or replace terms there."
        )
    if own and own[0].sense == pyo.minimize:
        m.cost_terms[own[0].local_name] = own[0].expr
    elif own:
        _add_negated(m, own[0])
    for objective in own:
        objective.deactivate()
    if not len(m.cost_terms):
        raise ModelError(f"{m.name} has no cost: add at least one entry to m.cost_terms.")
    name = "objective" if m.component("objective") is None else "lotwise_objective"
    m.add_component(name, pyo.Objective(expr=sum(m.cost_terms.values())))


def _add_negated(m: Model, profit: Component) -> None:
    """Add the term that makes the cost terms sum to minus `profit`, which must use them all."""
    terms = {id(term): name for name, term in m.cost_terms.items()}
    inside = {id(node) for node in nodes([profit.expr])}
    if left_out := [name for key, name in terms.items() if key not in inside]:
        raise ModelError(
            f"objective {profit.name!r} does not include the cost term {left_out[0]!r}, which "
            f"would be ignored. Subtract m.cost_terms[{left_out[0]!r}] in it."
        )
    declared(m).maximised = profit.local_name
    parts = list(_addends(profit.expr, 1))
    subtracted = sorted(id(part) for sign, part in parts if sign < 0 and id(part) in terms)
    rest = [
        -part if sign > 0 else part for sign, part in parts if sign > 0 or id(part) not in terms
    ]
    if not terms:
        name, remainder = profit.local_name, -profit.expr
    elif subtracted == sorted(terms):
        name, remainder = "revenue", sum(rest)
    else:
        name, remainder = "remainder", -profit.expr - sum(m.cost_terms.values())
    while name in m.cost_terms:
        name = f"other_{name}"
    m.cost_terms[name] = remainder


def _addends(expr: Expr, sign: int) -> Iterator[tuple[int, Expr]]:
    """The parts of a sum, each with its sign."""
    if isinstance(expr, numeric.SumExpression):
        for part in expr.args:
            yield from _addends(part, sign)
    elif isinstance(expr, numeric.NegationExpression):
        yield from _addends(expr.args[0], -sign)
    else:
        yield sign, expr
