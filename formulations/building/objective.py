"""What is minimised: the sum of `m.cost_terms`, whether the model states a cost or a profit."""

from collections.abc import Iterator
from contextlib import contextmanager

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import replace_expressions

from ...data.errors import ModelError
from ..declarations import Component, Expr, Model, declared
from ..traversal import nodes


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
        own[0].deactivate()
    elif own:  # it stays the Objective, so that another Pyomo solver maximises it too
        return _add_negated(m, own[0])
    if not len(m.cost_terms):
        raise ModelError(f"{m.name} has no cost: add at least one entry to m.cost_terms.")
    name = "objective" if m.component("objective") is None else "lotwise_objective"
    m.add_component(name, pyo.Objective(expr=sum(m.cost_terms.values())))


@contextmanager
def following_terms(m: Model) -> Iterator[None]:
    """Let an edit of a maximising model add and delete cost terms, as it would in any other."""
    before, objectives = dict(m.cost_terms.items()), _maximising(m)
    yield
    for profit in (own for own in _maximising(m) if any(own is old for old in objectives)):
        inside = {id(node) for node in nodes([profit.expr])}
        for name, term in m.cost_terms.items():
            if before.get(name) is not term and id(term) not in inside:
                profit.set_value(profit.expr - term)
        kept = {id(term) for term in m.cost_terms.values()}
        if gone := {id(term): 0 for term in before.values() if id(term) not in kept}:
            profit.set_value(replace_expressions(profit.expr, gone, remove_named_expressions=False))


def _maximising(m: Model) -> list[Component]:
    own = m.component_data_objects(pyo.Objective, active=True)
    return [objective for objective in own if objective.sense == pyo.maximize]


def _add_negated(m: Model, profit: Component) -> None:
    """Add the term that makes the cost terms sum to minus `profit`, which must use them all."""
    terms = {id(term): name for name, term in m.cost_terms.items()}
    inside = {id(node) for node in nodes([profit.expr])}
    if left_out := [name for key, name in terms.items() if key not in inside]:
        raise ModelError(
            f"objective {profit.name!r} does not include the cost term {left_out[0]!r}, which "
            f"would be ignored. Subtract m.cost_terms[{left_out[0]!r}] in it."
        )
    if isinstance(m.component("objective"), pyo.Var | pyo.Expression):
        raise ModelError("a value cannot be called 'objective': results use that name.")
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
