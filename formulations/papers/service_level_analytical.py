"""Chang's closed form, (19)-(26), at every end point of the lead time."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from lotwise.formulations.papers import analytical_parts as parts


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The paper's algorithm.

    The closed form solves the problem without k >= 0, whose cost is concave in L. So its best
    end point is the true optimum exactly when k is not negative there.
    """
    if options.distribution != "distribution_free":
        return {"not_applicable": {"Chang solves only the distribution-free model.": True}}
    D, h, A0, eta0 = p.demand, p.holding_cost, p.setup_cost, p.out_of_control_probability
    beta, tau, s = p.backorder_fraction, 1 - p.fill_rate, p.defect_cost
    L, R = parts.end_points(p)
    spread = p.demand_std * np.sqrt(L)
    certain = (spread == 0).all(axis=0)  # no shortage can occur, and the constraint is slack
    setup = parts.yearly_charge(p, p.setup_investment, options.reduce_setup)
    quality = parts.yearly_charge(p, p.quality_investment, options.improve_quality)

    # (19), (24), (25) and (26) are the four cases of this one equation.
    Q = parts.lot_size(
        h * spread**2 / (4 * tau) + D * R,
        h * np.where(certain, 1, 1 - 2 * tau * beta),
        SimpleNamespace(setup=setup, quality=quality, setups=D * A0, defects=s * D * eta0 / 2),
    )
    eta = np.fmin(eta0, 2 * quality / (s * D * Q))  # (21)
    A = np.fmin(A0, setup * Q / D)  # (22)
    shortage = np.where(certain, 0, tau * Q)  # (18)
    safety_stock = spread**2 / (4 * tau * Q) - shortage  # (20), times the spread
    k = np.where(certain, 0, safety_stock / spread)
    cost = (
        parts.investment_cost(setup, A0, A)
        + parts.investment_cost(quality, eta0, eta)
        + D * (A + R) / Q
        + h * (Q / 2 + safety_stock + (1 - beta) * shortage)
        + s * D * Q * eta / 2
    )
    multiplier = np.where(certain, 0, h / 2 * (beta + (spread / (2 * tau * Q)) ** 2))  # (23)
    best = parts.cheapest(
        {"cost": cost, "Q": Q, "A": A, "eta": eta, "multiplier": multiplier}
        | parts.service(p, L, k, shortage, Q)
    )
    reason = (
        "the closed form gives a negative safety factor here. With k >= 0 the best lead time "
        'may lie inside a segment, which the paper does not cover. Use method="ipopt".'
    )
    duals = {"service_level": best.pop("multiplier")}
    return best | {"duals": duals, "not_applicable": {reason: best["k"] < 0}}
