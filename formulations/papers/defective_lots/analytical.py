"""Chuang, Ouyang and Lin's conditions (11)-(13) and (17)-(19), re-derived and solved as a root."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import analytical_parts as parts
from ..analytical_iteration import lot_and_factor, not_covered


def coverage(options: SimpleNamespace) -> float:
    """The share of `cross_check`'s instances that `solve` covers, rounded down."""
    if options.distribution == "gamma":
        return 0.86
    return 0.95 if options.reduce_setup else 0.93


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The best end point: with k >= 0 the cost is concave in L, so end points suffice.

    That is not so for gamma demand, where an item with a cheaper lead time inside is declined.
    """
    D, h, A0, Mp = p.demand, p.holding_cost, p.setup_cost, p.defect_rate_mean
    h_defective, beta = p.defective_holding_cost, p.backorder_fraction
    second_moment = Mp**2 + p.defect_rate_variance
    gamma = h + 2 * (h_defective - h) * Mp + (h - 2 * h_defective) * second_moment  # (2)
    ordered = D / (1 - Mp)
    setup = parts.yearly_charge(p, p.setup_investment, options.reduce_setup)
    L, R = parts.lead_times(p, options.distribution)
    spread = p.demand_std * np.sqrt(L)

    Q, k, shortage, several = lot_and_factor(
        options.distribution,
        lambda v, shortage: ((1 - v.beta) * shortage, 1 - v.beta),
        beta=beta,
        spread=spread,
        mean=D * L / p.weeks_per_year,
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
    lost = (1 - beta) * shortage
    held_defective = Q * h_defective * (Mp - second_moment) / (1 - Mp)  # gamma's part in h'
    breakdown = {  # (6) or (16)
        "setup": ordered * A / Q,
        "crashing": ordered * R / Q,
        "holding": h * (k * spread + lost) + Q * gamma / (2 * (1 - Mp)) - held_defective,
        "defective_holding": held_defective,
        "shortage": ordered * p.shortage_cost * shortage / Q,
        "lost_sales": ordered * p.lost_sale_cost * lost / Q,
        "inspection": p.inspection_cost * ordered,
    }
    answer: dict[str, Any] = {"Q": Q, "A": A, "crash_cost": R, "breakdown": breakdown}
    answer |= parts.service(p, L, k, shortage, Q * (1 - Mp))
    parts.add_investment(
        answer, "setup", p, enabled=options.reduce_setup, original=A0, level=A, marginal=ordered / Q
    )
    best = parts.cheapest(p, answer)
    return best | {"not_applicable": not_covered(p, best, several)}
