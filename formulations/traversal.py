"""Walks over Pyomo expressions, and the components that a model's expressions mention."""

from collections.abc import Iterable, Iterator
from typing import TypeGuard

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from .declarations import Component, Expr, Model, Node, declared

EVERYWHERE = (pyo.Block, Disjunct)  # Pyomo looks inside a disjunct only if asked to


def is_node(expr: object) -> TypeGuard[Node]:
    """Whether it is Pyomo's, and no plain number."""
    return hasattr(expr, "is_expression_type")


def is_operation(expr: object) -> TypeGuard[Node]:
    """Whether it has arguments, as a named expression does, and a number, Param or Var does not."""
    return is_node(expr) and expr.is_expression_type()


def nodes(
    expressions: Iterable[Expr], *, named: bool = True, seen: set[int] | None = None
) -> Iterator[Node]:
    """Each Pyomo object in `expressions`, once; inside named expressions too if `named`.

    Walks that share `seen` pass over what an earlier one has met.
    """
    seen = set() if seen is None else seen
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if id(node) in seen or not is_node(node):
            continue
        seen.add(id(node))
        yield node
        if node.is_expression_type() and (named or not node.is_named_expression_type()):
            pending.extend(node.args)


def leaves(expressions: Iterable[Expr]) -> Iterator[Component]:
    """Each Var and mutable Param in `expressions`, once."""
    return (n for n in nodes(expressions) if n.is_variable_type() or n.is_parameter_type())


def depth(expr: Expr) -> int:
    """The number of operations on the longest way from the top to a leaf."""
    levels: dict[int, int] = {}
    pending = [expr] if is_operation(expr) else []
    while pending:
        inner = [arg for arg in pending[-1].args if is_operation(arg)]
        if unknown := [arg for arg in inner if id(arg) not in levels]:
            pending += unknown
        else:
            levels[id(pending.pop())] = 1 + max((levels[id(arg)] for arg in inner), default=0)
    return levels.get(id(expr), 0)


def statements(m: Model) -> list[Expr]:
    """The cost terms, derived values, constraints and bounds."""
    found = [*m.component_data_objects(pyo.Expression)]
    kinds = (pyo.Constraint, pyo.Objective)
    found += [c.expr for c in m.component_data_objects(kinds, True, descend_into=EVERYWHERE)]
    variables = m.component_data_objects(pyo.Var, descend_into=EVERYWHERE)
    return found + [bound for var in variables for bound in (var.lower, var.upper)]


def used(m: Model) -> list[Component]:
    """The Vars and Params on which the model's results depend."""
    declarations = declared(m)
    expressions = [*statements(m), *declarations.starts.values(), *declarations.sizes.values()]
    expressions += [expr for expr, _ in declarations.zero_tests]
    expressions += [y for heights in declarations.heights.values() for y in heights]
    assumed = leaves(holds for holds, _ in declarations.assumptions)
    return list(
        leaves([*expressions, *(n for n in assumed if n.name not in declarations.optional)])
    )


def mentioned(m: Model) -> set[str]:
    """Their names."""
    return {leaf.name for leaf in used(m)}


def used_outside(m: Model, parts: set[int]) -> list[Component]:
    """The Vars and Params in all that the model states, except in the parts of given ids."""
    stated = m.component_data_objects((pyo.Expression, pyo.Constraint), True, False, EVERYWHERE)
    return list(leaves(data.expr for data in stated if id(data) not in parts))
