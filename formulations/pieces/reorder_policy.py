"""A lot size and a reorder point, with the long-run stock and service that they give."""

import pyomo.environ as pyo

from ...data.errors import InputError, unknown
from ..declarations import Model, declared
from .basics import add_decision, add_output
from .demand_over_time import gamma_means, normal_means, poisson_means
from .policy import add_lot_size
from .quantities import add_whole_units

_MEANS = {"gamma": gamma_means, "normal": normal_means, "poisson": poisson_means}


def add_reorder_policy(m: Model, distribution: str = "gamma", *, whole_units: bool = True) -> None:
    """Add `Q`, the reorder point `r`, and the long-run averages of a policy with backorders.

    Those are `average_stock`, `average_backorders`, `achieved_fill_rate`, `expected_shortage` and
    `safety_stock`. They follow from `m.L`, `review_period`, `lead_time_std`, `demand` and, unless
    demand is Poisson, `demand_std`. Unlike with `add_order_policy`, `r` may be negative.

    Args:
        m: The model.
        distribution: "gamma", "normal" or "poisson".
        whole_units: Whether `Q` and `r` are whole numbers. For Poisson demand they always are.

    Example:
        >>> import lotwise as lw
        >>> def model(m):
        ...     lw.pieces.add_lead_time_crashing(m)
        ...     lw.pieces.add_reorder_policy(m, "poisson")
        ...     m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
        ...     m.cost_terms["stock"] = 20 * m.average_stock + 150 * m.average_backorders
        >>> item = {"demand": 1.5, "holding_cost": 20, "setup_cost": 100, "lead_time": 104}
        >>> others = ["lead_time_components", "lead_time_std", "review_period", "weeks_per_year"]
        >>> s = lw.optimize(lw.Formulation("mine", model, parameters=[*item, *others]), item)
        >>> s.values["Q"], s.values["r"]  # Snyder and Shen, Example 5.8
        (5.0, 3.0)
    """
    if distribution not in _MEANS:
        raise InputError(unknown("distribution", distribution, _MEANS))
    is_counted = distribution == "poisson"
    is_whole = whole_units or is_counted
    weekly = m.demand / m.weeks_per_year
    in_transit = weekly * (m.L + m.review_period / 2)
    variance = (weekly if is_counted else m.demand_std**2) * (m.L + m.review_period)
    spread = pyo.sqrt(variance + (weekly * m.lead_time_std) ** 2)

    add_lot_size(m)
    if is_whole:
        add_whole_units(m)
    domain = pyo.Integers if is_whole else pyo.Reals
    start = in_transit + spread / 2 - m.Q / 1000  # certain demand has a kink at its mean
    size = spread + m.Q + weekly * m.review_period / 10
    add_decision(m, "r", "Reorder point", "units", domain=domain, start=start, size=size)
    declared(m).offsets.add("r")
    declared(m).coarse_integer = "r"  # one unit of it serves as well as many more in a lot

    # After a review the position is uniform on (r, r + Q], or for Poisson demand on r + 1 to r + Q.
    backorders, short = _MEANS[distribution](m)
    position = m.r + (m.Q + 1) / 2 if is_counted else m.r + m.Q / 2
    add_output(m, "safety_stock", m.r - weekly * m.L, "Safety stock", "units")
    add_output(m, "average_backorders", backorders, "Mean backorders", "units")
    stock = position - in_transit + m.average_backorders
    add_output(m, "average_stock", stock, "Mean stock on hand", "units")
    add_output(m, "expected_shortage", short * m.Q, "Expected shortage", "units/cycle")
    add_output(m, "achieved_fill_rate", 1 - short, "Share of demand met from stock")
