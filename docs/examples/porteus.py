"""Porteus's EOQ with investment in setup cost and process quality, as a new formulation."""

import numpy as np

import lotwise as lw

EXAMPLE = {"demand": 600, "holding_cost": 20, "setup_cost": 200, "capital_rate": 0.1}
EXAMPLE |= {"setup_investment": 5800, "quality_investment": 400}
EXAMPLE |= {"out_of_control_probability": 0.0002, "defect_cost": 75}  # Chang's data


def model(m):
    lw.pieces.add_lot_size(m)  # Q
    lw.pieces.add_setup_investment(m)  # 0 < A <= setup_cost
    lw.pieces.add_quality_investment(m)  # 0 < eta <= out_of_control_probability
    runs = m.demand / m.Q
    m.cost_terms["setup"] = runs * m.A
    m.cost_terms["holding"] = m.holding_cost * m.Q / 2
    m.cost_terms["defects"] = runs * m.defect_cost * lw.pieces.defects_per_run(m, m.Q, m.eta)


def analytical(p):
    """Each investment is made or not. Solve the four cases for Q, and keep the cheapest."""
    D, h, A0, eta0 = p.demand, p.holding_cost, p.setup_cost, p.out_of_control_probability
    b, B = p.capital_rate * p.setup_investment, p.capital_rate * p.quality_investment
    rework = p.defect_cost * D / 2
    with np.errstate(all="ignore"):
        # Q times the slope of the cost is zero: u Q^2 - v Q - w = 0.
        u = h / 2 + np.outer([1, 1, 0, 0], rework * eta0)
        v = np.outer([0, 1, 0, 1], b) - np.outer([0, 0, 1, 1], B)
        w = np.outer([1, 0, 1, 0], A0 * D)
        Q = (v + np.sqrt(v**2 + 4 * u * w)) / (2 * u)
        A, eta = np.minimum(A0, b * Q / D), np.minimum(eta0, B / (rework * Q))
        cost = A * D / Q + (h / 2 + rework * eta) * Q + b * np.log(A0 / A)
        cost += B * np.log(np.where(eta0 > 0, eta0 / eta, 1))
    best = np.nanargmin(cost, axis=0), np.arange(len(D))
    return {"Q": Q[best], "A": A[best], "eta": eta[best], "cost": cost[best]}


formulation = lw.Formulation(
    "porteus",
    model,
    parameters=list(EXAMPLE),
    example=EXAMPLE,
    analytical=analytical,
    title="EOQ with investment in setup cost and quality",
    citation="Porteus (1986), Optimal lot sizing, process quality improvement and setup cost "
    "reduction",
    # With both investments, Q = 2 (580 - 40) / 20, A = 580 Q / 600 and eta = 40 / (22,500 Q).
    printed=[
        lw.Printed("Closed form, not in the paper", {"Q": "54.0", "A": "52.2", "eta": "3.29e-5"})
    ],
)
