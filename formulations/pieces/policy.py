"""The lot size and the reorder point."""

import pyomo.environ as pyo

from ...data.errors import InputError, unknown
from ..declarations import Expr, Model, declared
from .basics import add_decision, add_output
from .loss import normal_loss, worst_case_loss

_LOSS = {"normal": normal_loss, "distribution_free": worst_case_loss}


def add_lot_size(m: Model) -> None:
    """Add the lot size `Q`, started at the classical economic order quantity.

    Example:
        >>> import lotwise as lw
        >>> def eoq(m):
        ...     lw.pieces.add_lot_size(m)
        ...     m.cost_terms["all"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2
        >>> item = {"demand": 500, "setup_cost": 200, "holding_cost": 20}
        >>> f = lw.Formulation("eoq", eoq, parameters=list(item))
        >>> round(lw.optimize(f, item).values["Q"], 6)
        100.0
    """
    start = pyo.sqrt(2 * m.demand * m.setup_cost / m.holding_cost)
    add_decision(m, "Q", "Lot size", "units", start=start)


def add_order_policy(m: Model, distribution: str = "normal", *, good_share: Expr = 1) -> None:
    """Add `Q`, the safety factor `k >= 0`, and what follows from them and from `m.L`.

    That is `r`, `safety_stock`, `expected_shortage` per cycle and `achieved_fill_rate`.
    `good_share` is the part of a lot that can be sold.
    """
    if distribution not in _LOSS:
        raise InputError(unknown("distribution", distribution, _LOSS))
    declared(m).distribution = distribution
    spread = m.demand_std * pyo.sqrt(m.L)
    add_lot_size(m)
    # Where demand in the lead time is certain, k has no effect and stays at its start.
    start = pyo.Expr_if(spread > 0, 1.5, 0)
    add_decision(m, "k", "Safety factor", domain=pyo.NonNegativeReals, start=start, size=1)

    safety_stock = m.k * spread
    add_output(m, "r", m.demand * m.L / m.weeks_per_year + safety_stock, "Reorder point", "units")
    add_output(m, "safety_stock", safety_stock, "Safety stock", "units")
    shortage = spread * _LOSS[distribution](m.k)
    add_output(m, "expected_shortage", shortage, "Expected shortage", "units/cycle")
    filled = 1 - m.expected_shortage / (good_share * m.Q)
    add_output(m, "achieved_fill_rate", filled, "Share of demand met from stock")
