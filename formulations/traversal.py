"""Which components a model's expressions mention, and the start that its variables get."""

from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct

from ..data.errors import ModelError
from .declarations import Component, Expr, Model, declared

EVERYWHERE = (pyo.Block, Disjunct)  # Pyomo looks inside a disjunct only if asked to


def nodes(expressions: Iterable[Expr], *, named: bool = True) -> Iterator[Expr]:
    """Each Pyomo object in `expressions`, once; inside named expressions too if `named`."""
    seen: set[int] = set()
    pending = list(expressions)
    while pending:
        node = pending.pop()
        if id(node) in seen or not hasattr(node, "is_expression_type"):
            continue
        seen.add(id(node))
        yield node
        if node.is_expression_type() and (named or not node.is_named_expression_type()):
            pending.extend(node.args)


def leaves(expressions: Iterable[Expr]) -> Iterator[Component]:
    """Each Var and mutable Param in `expressions`, once."""
    return (n for n in nodes(expressions) if n.is_variable_type() or n.is_parameter_type())


def statements(m: Model) -> list[Expr]:
    """The cost terms, derived values, constraints and bounds."""
    found = [*m.component_data_objects(pyo.Expression)]
    kinds = (pyo.Constraint, pyo.Objective)
    found += [c.expr for c in m.component_data_objects(kinds, True, descend_into=EVERYWHERE)]
    return found + [b for v in m.component_data_objects(pyo.Var) for b in (v.lower, v.upper)]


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


def start_order(m: Model) -> list[VarData]:
    """The variables, each after those that its declared start mentions."""
    variables = {var.name: var for var in m.component_data_objects(pyo.Var)}
    starts = declared(m).starts
    needs = {
        name: [leaf.name for leaf in leaves([starts.get(name)]) if leaf.name in variables]
        for name in variables
    }
    try:
        return [variables[name] for name in TopologicalSorter(needs).static_order()]
    except CycleError as error:
        raise ModelError(f"the starts of {', '.join(error.args[1][1:])} form a cycle.") from None


def load_starts(m: Model) -> None:
    """Give each variable its start, and fix those whose bounds leave no choice."""
    starts = declared(m).starts
    for var in start_order(m):
        if var.fixed:
            continue
        start = var.value if var.value is not None else pyo.value(starts.get(var.name, 1.0))
        lower, upper = var.bounds
        if lower is not None:
            start = max(start, lower)
        if upper is not None:
            start = min(start, upper)
        var.set_value(round(start) if var.is_integer() else start, skip_validation=True)
        if lower is not None and lower == upper:
            var.fix()
