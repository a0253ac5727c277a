"""Declare decisions, derived results, starts and assumptions.

Every piece replaces the components whose names it uses, so it works as an edit too.
"""

import pyomo.environ as pyo

from ..declarations import Component, Expr, Model, declared
from ..draft import watching
from ..replacing import put


def add_decision(
    m: Model,
    name: str,
    meaning: str = "",
    unit: str = "",
    *,
    start: Expr = 1.0,
    domain: pyo.Set = pyo.PositiveReals,
    bounds: tuple[Expr, Expr] = (None, None),
    size: Expr = None,
    baseline: float | None = None,
) -> Component:
    """Add the Var `m.<name>` and return it.

    `start` may mention Params and other decisions. A positive decision is solved in logarithms,
    so its magnitude does not matter. For one that may be zero, `size` is a typical magnitude.
    In a model without investment or crashing, a report measures savings against the decision held
    at `baseline`.
    """
    var = put(m, name, pyo.Var(domain=domain, bounds=bounds, doc=meaning))
    told = declared(m)
    told.units[name], told.starts[name] = unit, start
    told.sizes.pop(name, None)
    if size is not None:
        told.sizes[name] = size
    if baseline is not None:
        told.baseline[name] = baseline
    return var


def add_output(m: Model, name: str, expr: Expr, meaning: str = "", unit: str = "") -> Component:
    """Add the Expression `m.<name>`, which results report beside the decisions, and return it."""
    declared(m).units[name] = unit
    return put(m, name, pyo.Expression(expr=expr, doc=meaning))


def add_start(m: Model, when: Expr = True, **starts: Expr) -> None:
    """Solve from one more start, for items where `when` holds: a guard against local optima."""
    declared(m).other_starts.append((when, starts))


def add_assumption(m: Model, holds: Expr, warning: str) -> None:
    """Put `warning` on every result at which the inequality `holds` is false."""
    declared(m).assumptions.append((holds, warning))


def is_zero(m: Model, expr: Expr) -> bool:
    """Whether an expression in Params is zero for the item being built.

    Branch on this for a limiting case that needs other equations. Each side is compiled once,
    whereas `pyo.value(expr) == 0` makes lotwise rebuild the model for every distinct value.
    """
    with watching(None):
        zero = bool(pyo.value(expr) == 0)
    declared(m).zero_tests.append((expr, zero))
    return zero
