"""Chuang, Ouyang and Lin's conditions, (11)-(13) and (17)-(19), at every end point."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from lotwise.formulations.papers import analytical_parts as parts
from lotwise.formulations.papers.analytical_iteration import lot_and_factor, outside_the_paper


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The paper's algorithm. With k >= 0 the cost is concave in L, so end points suffice."""
    D, h, A0, Mp = p.demand, p.holding_cost, p.setup_cost, p.defect_rate_mean
    h_defective, beta = p.defective_holding_cost, p.backorder_fraction
    second_moment = Mp**2 + p.defect_rate_variance
    gamma = h + 2 * (h_defective - h) * Mp + (h - 2 * h_defective) * second_moment  # (2)
    ordered = D / (1 - Mp)
    setup = parts.yearly_charge(p, p.setup_investment, options.reduce_setup)
    L, R = parts.end_points(p)
    spread = p.demand_std * np.sqrt(L)

    Q, k, shortage = lot_and_factor(
        options.distribution,
        lambda v, shortage: ((1 - v.beta) * shortage, 1 - v.beta),
        beta=beta,
        spread=spread,
        h=h,
        per_unit=gamma / (1 - Mp),
        crashing=ordered * R,
        short=ordered * p.shortage_cost,
        lost=ordered * p.lost_sale_cost,
        setups=ordered * A0,
        setup=setup,
        defects=np.array(0.0),
        quality=np.array(np.inf),
    )
    A = np.fmin(A0, setup * Q / ordered)  # (12) or (18)
    penalty = p.shortage_cost + p.lost_sale_cost * (1 - beta)
    cost = (  # (6) or (16)
        parts.investment_cost(setup, A0, A)
        + ordered * (A + R + penalty * shortage) / Q
        + h * (k * spread + (1 - beta) * shortage)
        + Q * gamma / (2 * (1 - Mp))
        + p.inspection_cost * ordered
    )
    best = parts.cheapest(
        {"cost": cost, "Q": Q, "A": A} | parts.service(p, L, k, shortage, Q * (1 - Mp))
    )
    return best | {"not_applicable": outside_the_paper(best)}
