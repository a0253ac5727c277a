"""The warnings that say where a result of `reorder_point` is approximate."""

from types import SimpleNamespace

import pyomo.environ as pyo

from .. import pieces
from ..declarations import Model

_LUMPY = 0.5  # a deviation of this share of the mean makes normal demand negative 2% of the time
_OVERDISPERSED = 2  # the variance over the mean, which is 1 for Poisson demand
NO_STOCK = (
    "this is the best policy with r >= 0, but it is cheaper to hold no stock and pay the "
    "shortage_cost on all demand. Give a fill_rate or a backorder_cost if waiting matters."
)
_REMEDY = 'Use distribution="gamma".'


def add_notes(m: Model, options: SimpleNamespace) -> None:
    """Each warning has the condition under which it is not needed."""
    weekly = m.demand / m.weeks_per_year
    pieces.add_assumption(
        m,
        m.lead_time_std <= 0,
        "the result is approximate, since the lead time is random: its demand is fitted by mean "
        "and variance, and orders are taken not to overtake each other.",
    )
    if options.distribution == "normal":
        weeks = m.L + m.review_period
        variance = m.demand_std**2 * weeks + (weekly * m.lead_time_std) ** 2
        pieces.add_assumption(
            m,
            variance <= (_LUMPY * weekly * weeks) ** 2,
            "demand is too lumpy for the normal distribution, which is often negative here, so "
            f"the fill rate is overstated. {_REMEDY}",
        )
        pieces.add_assumption(
            m,
            pyo.Expr_if(m.review_period > 0, 0, m.demand_std) <= 0,
            "the result is approximate: under continuous review, normal demand never undershoots "
            f"r, whereas real orders do. To count that, {_REMEDY[0].lower()}{_REMEDY[1:]}",
        )
    if options.distribution == "poisson":
        pieces.add_assumption(
            m,
            pyo.Expr_if(m.demand_std**2 > _OVERDISPERSED * weekly, 1, 0) <= 0,
            "demand is too lumpy for the Poisson distribution, which leaves demand_std out, so "
            f"the fill rate is overstated. {_REMEDY}",
            optional=["demand_std"],
        )
        if not options.whole_units:
            pieces.add_assumption(
                m, m.Q <= 0, "whole_units=False has no effect: Poisson demand is in whole units."
            )
