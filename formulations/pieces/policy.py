"""The lot size and the reorder point."""

import pyomo.environ as pyo

from ...data.errors import InputError, unknown
from ..declarations import Expr, Model, StandIn, declared
from .basics import add_assumption, add_decision, add_output, is_zero
from .gamma import gamma_loss, gamma_tail
from .loss import normal_loss, normal_tail, worst_case_loss

_DISTRIBUTIONS = ("normal", "distribution_free", "gamma")
# A standard deviation below this share of the mean is lost in the rounding of r. Gamma demand is
# then taken as its limit, which is normal.
_NEARLY_CERTAIN = 1e-5
# Demand comes in lumps of about its variance over its mean, by half of which it overshoots r before
# an order is placed. `benchmarks/lumpy_demand.py` shows where that starts to cost fill rate.
LUMPY_FROM = 0.05  # of Q + r
TOO_LUMPY = (
    f"demand is too lumpy for this model: its variance over its mean exceeds {LUMPY_FROM:.0%} of "
    "Q + r, so stock falls well below r before an order is placed, and the fill rate is likely to "
    "be overstated. Use reorder_point with gamma demand and your review_period, and check the "
    "policies with backtest."
)
_R_AND_K = "Once k and L are given, r follows: it is k standard deviations above the mean demand."
_R_TOO_LOW = (
    "An r below the mean demand in the lead time needs a negative safety factor, and this model "
    "holds only for k >= 0. The formulation reorder_point allows any r."
)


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

    That is `r`, `safety_stock`, `expected_shortage` per cycle and `achieved_fill_rate`. Under every
    distribution, `r` is `k` standard deviations above the mean demand in the lead time. Callers
    may give `r` in place of `k`, in a policy, `fix` or `bounds`.

    Args:
        m: The model. It needs the lead time `L`, which `add_lead_time_crashing` adds.
        distribution: Of demand in the lead time: "normal", "gamma", or "distribution_free" for the
            worst one with this mean and standard deviation.
        good_share: The part of a lot that can be sold.

    Example:
        >>> import lotwise as lw
        >>> def model(m):
        ...     lw.pieces.add_lead_time_crashing(m)
        ...     lw.pieces.add_order_policy(m, "gamma")
        ...     m.cost_terms["holding"] = m.holding_cost * (m.Q / 2 + m.safety_stock)
        ...     per_order = m.setup_cost + m.crash_cost + m.shortage_cost * m.expected_shortage
        ...     m.cost_terms["ordering"] = m.demand / m.Q * per_order
        >>> paper = lw.formulation("variable_backorder")
        >>> f = lw.Formulation("skewed", model, parameters=paper.parameters)
        >>> lw.optimize(f, paper.example).status
        'optimal'
    """
    if distribution not in _DISTRIBUTIONS:
        raise InputError(unknown("distribution", distribution, _DISTRIBUTIONS))
    declared(m).distribution = distribution
    spread = m.demand_std * pyo.sqrt(m.L)
    add_lot_size(m)
    # Where demand in the lead time is certain, k has no effect and stays at its start.
    start = pyo.Expr_if(spread > 0, 1.5, 0)
    add_decision(m, "k", "Safety factor", domain=pyo.NonNegativeReals, start=start, size=1)

    safety_stock = m.k * spread
    add_output(m, "r", m.demand * m.L / m.weeks_per_year + safety_stock, "Reorder point", "units")
    add_output(m, "safety_stock", safety_stock, "Safety stock", "units")
    declared(m).stand_ins["r"] = StandIn("k", _R_AND_K, _R_TOO_LOW)
    if _is_skewed(m):
        shortage = gamma_loss(m.r, *_shape_and_scale(m))
    else:
        loss = worst_case_loss if distribution == "distribution_free" else normal_loss
        shortage = spread * loss(m.k)
    add_output(m, "expected_shortage", shortage, "Expected shortage", "units/cycle")
    filled = 1 - m.expected_shortage / (good_share * m.Q)
    add_output(m, "achieved_fill_rate", filled, "Share of demand met from stock")
    weekly = m.demand / m.weeks_per_year
    add_assumption(m, m.demand_std**2 <= LUMPY_FROM * weekly * (m.Q + m.r), TOO_LUMPY)


def shortage_chance(m: Model) -> Expr:
    """The chance that a cycle has a shortage; without a distribution, Cantelli's bound on it."""
    if _is_skewed(m):
        return gamma_tail(m.r, *_shape_and_scale(m))
    return 1 / (1 + m.k**2) if declared(m).distribution == "distribution_free" else normal_tail(m.k)


def _is_skewed(m: Model) -> bool:
    if declared(m).distribution != "gamma":
        return False
    varies = m.demand_std > _NEARLY_CERTAIN * m.demand / m.weeks_per_year
    return not is_zero(m, pyo.Expr_if(varies, 1, 0))


def _shape_and_scale(m: Model) -> tuple[Expr, Expr]:
    """Of demand in the lead time, as the sum of independent weeks."""
    weekly = m.demand / m.weeks_per_year
    return (weekly / m.demand_std) ** 2 * m.L, m.demand_std**2 / weekly
