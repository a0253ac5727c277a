"""Constraints on service, on the size of an order and on storage."""

import pyomo.environ as pyo

from ...data.errors import ModelError
from ..building.edits import put
from ..declarations import Expr, Model, declared
from .basics import add_output
from .policy import shortage_chance


def add_fill_rate_constraint(m: Model) -> None:
    """Add the constraint `minimum_fill_rate`: `achieved_fill_rate >= fill_rate`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_fill_rate_constraint, ["fill_rate"])
        >>> s = lw.optimize(g, f.example | {"fill_rate": 0.9999})
        >>> round(s.values["achieved_fill_rate"], 6)
        0.9999
    """
    if m.component("achieved_fill_rate") is None:
        raise _needs_order_policy(m, "a fill-rate constraint")
    put(m, "minimum_fill_rate", pyo.Constraint(expr=m.achieved_fill_rate >= m.fill_rate))


def add_cycle_service_level(m: Model) -> None:
    """Add the constraint `cycle_service`: no shortage in `cycle_service_level` of all cycles.

    Without a distribution, the chance of a shortage is at most 1 / (1 + k^2) (Cantelli).

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_cycle_service_level, ["cycle_service_level"])
        >>> s = lw.optimize(g, f.example | {"cycle_service_level": 0.99})
        >>> round(s.values["k"], 3)  # the normal quantile
        2.326
    """
    if declared(m).distribution is None:
        raise _needs_order_policy(m, "a cycle service level")
    short = shortage_chance(m)
    achieved = pyo.Expr_if(m.demand_std * m.L > 0, 1 - short, 1)
    add_output(m, "achieved_cycle_service_level", achieved, "Chance of a cycle without shortage")
    put(m, "cycle_service", pyo.Constraint(expr=short <= 1 - m.cycle_service_level))


def add_minimum_order(m: Model) -> None:
    """Add the constraint `minimum_order`: `Q >= minimum_order_quantity`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_minimum_order, ["minimum_order_quantity"])
        >>> s = lw.optimize(g, f.example | {"minimum_order_quantity": 150})
        >>> round(s.values["Q"], 6)
        150.0
    """
    put(m, "minimum_order", pyo.Constraint(expr=m.Q >= m.minimum_order_quantity))


def add_storage_limit(m: Model) -> None:
    """Add the constraint `storage`: `Q` plus any safety stock is at most `storage_capacity`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_storage_limit, ["storage_capacity"])
        >>> s = lw.optimize(g, f.example | {"storage_capacity": 80})
        >>> round(s.values["Q"] + s.values["safety_stock"], 6)
        80.0
    """
    put(m, "storage", pyo.Constraint(expr=peak_stock(m) <= m.storage_capacity))


def peak_stock(m: Model) -> Expr:
    """The expected net stock once a lot has arrived: `Q`, and `safety_stock` if there is any."""
    return m.Q if m.component("safety_stock") is None else m.Q + m.safety_stock


def _needs_order_policy(m: Model, piece: str) -> ModelError:
    return ModelError(
        f"{piece} needs the safety factor k as a decision, which {m.name} lacks. "
        f"It comes with add_order_policy."
    )
