"""Every T weeks, an order lifts the position to S. The lead time L can be crashed.

S must cover normal demand over the T + L weeks until the next order arrives. A share of each
shortage waits, and the rest is lost. As in the (Q, r) papers, shortages are taken as rare.
"""

import pyomo.environ as pyo

import lotwise as lw


def model(m):
    lw.pieces.add_lead_time_crashing(m)
    T = lw.pieces.add_decision(m, "T", "Time between reviews", "weeks", start=8)
    k = lw.pieces.add_decision(m, "k", "Safety factor", domain=pyo.NonNegativeReals, start=1.5)

    weekly, spread = m.demand / m.weeks_per_year, m.demand_std * pyo.sqrt(T + m.L)
    lw.pieces.add_output(m, "S", weekly * (T + m.L) + k * spread, "Order-up-to level", "units")
    short = spread * lw.pieces.normal_loss(k)  # in a cycle
    lost = (1 - m.backorder_fraction) * short

    cycles = m.weeks_per_year / T
    m.cost_terms["setup"] = cycles * m.setup_cost
    m.cost_terms["crashing"] = cycles * m.crash_cost
    m.cost_terms["holding"] = m.holding_cost * (weekly * T / 2 + k * spread + lost)
    m.cost_terms["shortage"] = cycles * (m.shortage_cost * short + m.lost_sale_cost * lost)


example = {
    "demand": 600,
    "demand_std": 7,
    "holding_cost": 20,
    "setup_cost": 200,
    "shortage_cost": 50,
    "lost_sale_cost": 150,
    "backorder_fraction": 0.5,
    "lead_time_components": [(20, 6, 0.4), (20, 6, 1.2), (16, 9, 5.0)],
}
formulation = lw.Formulation(
    "periodic_review",
    model,
    title="Periodic review, with a lead time that can be crashed",
    parameters=[*example, "weeks_per_year"],
    example=example,
)
