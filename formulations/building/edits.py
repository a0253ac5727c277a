"""Keep a model whole when one of its components takes the place of another of the same name."""

from collections.abc import Iterator
from contextlib import contextmanager
from graphlib import CycleError, TopologicalSorter

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.expr.visitor import replace_expressions

from ...data.errors import ModelError
from ..declarations import Component, Expr, Model, declared
from ..pyomo_internals import piecewise_form, set_piecewise_variables
from ..traversal import EVERYWHERE, is_node, leaves, nodes, statements

_REPLACEABLE = (pyo.Var, pyo.Param, pyo.Expression)


def put(m: Model, name: str, component: Component) -> Component:
    """Add `m.<name>` and return it. It takes the place of any component of that name."""
    old = m.component(name)
    if old is not None:
        declared(m).replaced.append((name, old))
        m.del_component(old)
    m.add_component(name, component)
    return component


def substituted(expr: Expr, replacements: dict[int, Component]) -> Expr:
    """`expr` with other things for the components of given ids, outside named expressions."""
    if id(expr) in replacements:
        return replacements[id(expr)]
    if not is_node(expr) or expr.is_named_expression_type():
        return expr
    return replace_expressions(
        expr, replacements, descend_into_named_expressions=False, remove_named_expressions=False
    )


@contextmanager
def following_replacements(m: Model) -> Iterator[None]:
    """Afterwards, whatever mentioned a replaced component mentions its successor."""
    declarations = declared(m)
    declarations.replaced = list(components_by_name(m).items())
    earlier = [(data, data.expr) for data in m.component_data_objects(pyo.Expression)]
    yield
    for data, expr in earlier:  # `m.x = 2 * m.x` means twice the old one
        if data.expr is not expr:
            data.set_value(substituted(data.expr, {id(data): expr}))
    _refuse_cycles(m)
    now = components_by_name(m) | {
        c.name: c for c in m.component_objects(pyo.Param) if not c.is_indexed()
    }
    successors = {
        id(old): now[name] for name, old in declarations.replaced if now.get(name, old) is not old
    }
    if successors:
        rebind(m, successors)
        _rebind_starts(m, successors)
        _refuse_cycles(m)
    declarations.replaced = []


def settle_segments(m: Model) -> None:
    """Drop segments that nothing uses any more; otherwise keep their variable within them."""
    declarations = declared(m)
    if declarations.segments is None:
        return
    name, own = (
        declarations.segments.variable,
        {id(m.component(p)) for p in declarations.segments.params},
    )

    def uses_them(*expressions: Expr) -> bool:
        return any(id(leaf) in own for leaf in leaves(expressions))

    if not uses_them(*statements(m)):
        for param in declarations.segments.params:
            m.del_component(param)
        for table in (declarations.starts, declarations.sizes):
            for stale in [key for key, expr in table.items() if uses_them(expr)]:
                del table[stale]
        declarations.segments = None
        return
    var = m.component(name)
    if var is None or var.ctype is not pyo.Var or var.is_indexed():
        raise ModelError(
            f"{name} must stay a variable while its cost is piecewise. Hold it with fix= or "
            f"m.{name}.fix(), tie it down with a constraint, or replace its cost as well."
        )
    # Outside its segment, a segment's cost formula is wrong, so other bounds come on top.
    for side, end in zip(("lower", "upper"), declarations.segments.ends, strict=True):
        bound = getattr(var, side)
        if bound is None or not any(leaf is m.component(end) for leaf in nodes([bound])):
            if bound is not None:
                holds = var >= bound if side == "lower" else var <= bound
                put(m, f"{name}_{side}_bound", pyo.Constraint(expr=holds))
            setattr(var, side, m.component(end))


def components_by_name(m: Model) -> dict[str, Component]:
    """Every single Var, mutable Param and Expression, in blocks and under indices too."""
    return {data.name: data for data in m.component_data_objects(_REPLACEABLE) if is_node(data)}


def _named(expressions: list[Expr], *, descend: bool = True) -> list[Component]:
    return [n for n in nodes(expressions, named=descend) if n.is_named_expression_type()]


def _refuse_cycles(m: Model) -> None:
    named = {id(data): data for data in _named(statements(m))}
    uses = {key: [id(n) for n in _named([data.expr], descend=False)] for key, data in named.items()}
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = ", ".join(named[key].name for key in error.args[1][1:])
        raise ModelError(f"{cycle} cannot be handled: the definition is circular.") from None


def rebind(m: Model, successors: dict[int, Component]) -> None:
    """Put successors for the components of given ids in everything that the model states."""

    def updated(expr: Expr, owner: Component = None) -> Expr:
        # A replacement may be defined from the component that it replaces.
        return substituted(expr, {k: new for k, new in successors.items() if new is not owner})

    holders = m.component_data_objects((pyo.Constraint, pyo.Objective), descend_into=EVERYWHERE)
    for data in (*_named(statements(m)), *holders):
        data.set_value(updated(data.expr, data))
    for block in m.component_data_objects(pyo.Block, descend_into=EVERYWHERE):
        if isinstance(block, PiecewiseData):  # which is read from its form, not its parts
            form = piecewise_form(block)
            set_piecewise_variables(block, updated(form.x), updated(form.y))
    declarations = declared(m)
    declarations.assumptions = [
        (updated(holds), message) for holds, message in declarations.assumptions
    ]


def _rebind_starts(m: Model, successors: dict[int, Component]) -> None:
    """The same in the variables' bounds and starts. Starts of former variables go."""
    declarations, variables = (
        declared(m),
        {var.name: var for var in m.component_data_objects(pyo.Var)},
    )
    for var in variables.values():
        if any(id(node) in successors for node in nodes([var.lower, var.upper])):
            var.lower, var.upper = (substituted(b, successors) for b in (var.lower, var.upper))

    def kept(table: dict[str, Expr]) -> dict[str, Expr]:
        return {n: substituted(expr, successors) for n, expr in table.items() if n in variables}

    declarations.starts, declarations.sizes = kept(declarations.starts), kept(declarations.sizes)
    declarations.other_starts = [
        (substituted(w, successors), kept(s)) for w, s in declarations.other_starts
    ]
