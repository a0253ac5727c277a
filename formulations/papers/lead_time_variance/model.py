"""Nasri, Paknejad and Affisco: lot size with a random lead time whose variance can be reduced."""

from types import SimpleNamespace

import pyomo.environ as pyo

from ... import pieces
from ...building.statement import declare_regularity
from ...declarations import Model, Regularity, declared
from .. import paper
from . import analytical, printed

_WIDTH_SQUARED_OVER_VARIANCE = {"uniform": 12, "truncated_normal": 36}


def model(m: Model, options: SimpleNamespace) -> None:
    """Model (3.1), with the inventory cost (2.9). Time is in years."""
    D, h, p = m.demand, m.holding_cost, m.backorder_cost
    shape = _WIDTH_SQUARED_OVER_VARIANCE[options.lead_time_shape]
    original_width = (m.lead_time_max - m.lead_time_min) / m.weeks_per_year
    original = original_width**2 / shape

    # q and t start from the policy with planned backorders for a certain lead time.
    late_share = h / (h + p)
    cycle = pyo.sqrt(2 * m.setup_cost / (D * h * (1 - late_share)))
    pieces.add_decision(m, "q", "Time that one order's units would last", "years", start=cycle)
    pieces.add_decision(
        m,
        "t",
        "Time from ordering to the start of the demand that the order serves",
        "years",
        domain=pyo.Reals,
        size=cycle,
    )
    pieces.add_log_investment(
        m,
        "variance",
        "V",
        original,
        m.variance_investment,
        meaning="Lead-time variance",
        unit="years^2",
        enabled=options.reduce_variance,
    )
    if options.reduce_variance:  # from where a further cut would save about what it costs
        balance = 2 * cycle * m.capital_rate * m.variance_investment / (D * (h + p))
        declared(m).starts["V"] = balance
    half_width = pyo.sqrt(shape * m.V) / 2  # the interval shrinks towards its lower end
    mean = m.lead_time_min / m.weeks_per_year + half_width
    declared(m).starts["t"] = mean - late_share * cycle
    pieces.add_output(m, "Q", D * m.q, "Lot size", "units")
    pieces.add_output(m, "r", D * m.t, "Reorder point", "units")
    pieces.add_output(m, "mean_lead_time", mean * m.weeks_per_year, "Mean lead time", "weeks")

    rho = m.defect_rate_mean / (1 - m.defect_rate_mean)  # (2.8)
    cycles = (1 + rho) / m.q
    early = m.t - mean
    waiting = cycles * D * (m.V + early**2) / 2  # mean units on backorder
    stock = waiting + D * early + (rho + D * m.q) / (2 * (1 + rho))
    m.cost_terms["setup"] = cycles * m.setup_cost
    m.cost_terms["holding"] = h * stock
    m.cost_terms["backorders"] = p * waiting
    m.cost_terms["defective_holding"] = m.defective_holding_cost * D * m.q * rho / (1 + rho)

    # (2.5)-(2.7), for a lead time that is symmetric about its mean.
    for ratio in (h / p, p / h):
        pieces.add_assumption(
            m,
            ratio * half_width**2 - m.V <= 2 * m.setup_cost / ((h + p) * D),
            "orders may cross: the lead time varies too much for the no-crossover condition "
            "(2.5)-(2.7), on which the cost formula rests.",
        )
    declare_regularity(m, Regularity.WELL_BEHAVED)


formulation = paper(
    "lead_time_variance",
    model,
    options={"lead_time_shape": ("uniform", "truncated_normal"), "reduce_variance": (True, False)},
    algorithm=printed.run,
    analytical=analytical.solve,
    analytical_coverage=analytical.coverage,
)
