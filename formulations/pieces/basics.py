"""Declare decisions, derived results, starts and assumptions.

Every piece replaces the components whose names it uses, so it works as an edit too.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias

import pyomo.environ as pyo

from ..building.edits import put
from ..building.watching import unrecorded
from ..declarations import Component, Expr, Model, declared
from ..traversal import is_node

# One expression, or for an indexed component one for each member.
ByMember: TypeAlias = Expr | Mapping[Any, Expr] | Callable[..., Expr]


def add_decision(
    m: Model,
    name: str,
    meaning: str = "",
    unit: str = "",
    *,
    start: ByMember = 1.0,
    domain: pyo.Set = pyo.PositiveReals,
    bounds: tuple[ByMember | None, ByMember | None] = (None, None),
    size: ByMember | None = None,
    baseline: float | None = None,
    index: pyo.Set | None = None,
) -> Component:
    """Add the Var `m.<name>`, with what the solver and the results need to know of it.

    Args:
        m: The model.
        name: The decision's name.
        meaning: What results call it.
        unit: Its unit, for results.
        start: Where the solver starts. It may mention Params and other decisions.
        domain: A Pyomo domain. A positive decision is solved in logarithms, so its magnitude does
            not matter.
        bounds: Its lower and upper limit; None leaves that side open.
        size: A typical magnitude, for a decision that may be zero.
        baseline: In a model without investment or crashing, a report measures savings against the
            decision held at this value.
        index: A Set, such as `m.buyers`, for one decision a member. `start`, `size`, `baseline` and
            each bound may then be a function of the member, a dict or an indexed component.

    Returns:
        The Var.

    Example:
        >>> import lotwise as lw
        >>> def model(m):
        ...     T = lw.pieces.add_decision(m, "T", "Time between orders", "years")
        ...     m.cost_terms["all"] = 50 / T + 200 * T
        >>> round(lw.optimize(lw.Formulation("cycle", model, parameters=[]), {}).values["T"], 6)
        0.5
    """

    def ends(_: Model, *key: Hashable) -> tuple[Expr, Expr]:
        member = key if len(key) > 1 else key[0]
        lower, upper = (_of(end, member) for end in _of(bounds, member))
        return lower, upper

    if index is None:
        var = put(m, name, pyo.Var(domain=domain, bounds=bounds, doc=meaning))
    else:
        var = put(m, name, pyo.Var(index, domain=domain, bounds=ends, doc=meaning))
    declarations = declared(m)
    for member, entry in var.items():
        declarations.units[entry.name], declarations.starts[entry.name] = unit, _of(start, member)
        declarations.sizes.pop(entry.name, None)
        if size is not None:
            declarations.sizes[entry.name] = _of(size, member)
        if baseline is not None:
            declarations.baseline[entry.name] = _of(baseline, member)
    return var


def add_output(
    m: Model,
    name: str,
    expr: ByMember,
    meaning: str = "",
    unit: str = "",
    *,
    index: pyo.Set | None = None,
) -> Component:
    """Add the Expression `m.<name>`, which results report beside the decisions.

    Args:
        m: The model.
        name: The value's name.
        expr: Its expression in Params and decisions.
        meaning: What results call it.
        unit: Its unit, for results.
        index: A Set, for one value a member. `expr` is then a function of the member, or a dict.

    Returns:
        The Expression.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> g = f.extend(lambda m: lw.pieces.add_output(m, "orders", m.demand / m.Q))
        >>> round(lw.optimize(g, f.example).values["orders"], 1)
        4.9
    """
    if index is None:
        output = put(m, name, pyo.Expression(expr=expr, doc=meaning))
    else:  # stated first, since it may mention the component that it replaces
        each = {i: _of(expr, i) for i in index}
        output = put(m, name, pyo.Expression(index, initialize=each, doc=meaning))
    declared(m).units |= dict.fromkeys((entry.name for entry in output.values()), unit)
    return output


def add_start(m: Model, when: Expr = True, **starts: ByMember) -> None:
    """Solve from one more start, as a guard against local optima.

    Args:
        m: The model.
        when: An inequality in Params. Only items for which it holds get the start.
        starts: Values for some of the decisions. An indexed one takes what `add_decision` does.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> g = f.extend(lambda m: lw.pieces.add_start(m, Q=m.demand))
        >>> lw.optimize(g, f.example).status
        'optimal'
    """
    by_entry = {}
    for name, start in starts.items():
        var = m.component(name)
        if var is None or not var.is_indexed():
            by_entry[name] = start
        else:
            by_entry |= {entry.name: _of(start, member) for member, entry in var.items()}
    declared(m).other_starts.append((when, by_entry))


def add_assumption(m: Model, holds: Expr, warning: str, *, optional: Sequence[str] = ()) -> None:
    """Put a warning on every result that breaks a condition.

    Args:
        m: The model.
        holds: An inequality in Params and decisions.
        warning: The text for a result at which it is false.
        optional: Parameters in `holds` that an item may lack. Comparisons with them are then false.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> g = f.extend(lambda m: lw.pieces.add_assumption(m, m.Q <= 100, "over a pallet"))
        >>> lw.optimize(g, f.example).warnings
        ['over a pallet']
    """
    declared(m).assumptions.append((holds, warning))
    declared(m).optional.update(optional)


def is_zero(m: Model, expr: Expr) -> bool:
    """Whether an expression in Params is zero for the item being built.

    Branch on this for a limiting case that needs other equations. Each side is compiled once,
    whereas `pyo.value(expr) == 0` makes lotwise rebuild the model for every distinct value.

    Args:
        m: The model.
        expr: An expression in Params.

    Returns:
        True if it is zero.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> def testing(m):
        ...     if not lw.pieces.is_zero(m, m.defect_cost):
        ...         m.cost_terms["testing"] = 100
        >>> lw.optimize(f.extend(testing), f.example).breakdown["testing"]
        100.0
    """
    with unrecorded():
        zero = bool(pyo.value(expr) == 0)
    declared(m).zero_tests.append((expr, zero))
    return zero


def _of(given: Any, member: Hashable) -> Any:
    """What a function, a dict or an indexed component holds for `member`; else `given` itself."""
    is_pyomo = is_node(given) or hasattr(given, "is_indexed")
    if isinstance(given, Mapping) or (is_pyomo and given.is_indexed()):
        return given[member]
    if callable(given) and not is_pyomo:
        return given(*member) if isinstance(member, tuple) else given(member)
    return given
