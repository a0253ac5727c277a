"""Chang's closed form (19)-(26), re-derived so that its four cases are one equation."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import analytical_parts as parts


def coverage(options: SimpleNamespace) -> float:
    """The share of `cross_check`'s instances that `solve` covers, rounded down."""
    if options.distribution != "distribution_free":
        return 0.0
    if options.reduce_setup:
        return 0.88 if options.improve_quality else 0.92
    return 0.79 if options.improve_quality else 0.84


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The best end point of the lead time.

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
    multiplier = np.where(certain, 0, h / 2 * (beta + (spread / (2 * tau * Q)) ** 2))  # (23)
    answer: dict[str, Any] = {"Q": Q, "A": A, "eta": eta, "crash_cost": R}
    answer |= parts.service(p, L, k, shortage, Q)
    answer["duals"] = {"service_level": multiplier}
    answer["breakdown"] = {
        "setup": D * A / Q,
        "crashing": D * R / Q,
        "holding": h * (Q / 2 + safety_stock + (1 - beta) * shortage),
        "defects": s * D * Q * eta / 2,
    }
    parts.add_setup_and_quality(answer, p, options)
    best = parts.cheapest(p, answer)
    reason = (
        "the closed form gives a negative safety factor here. With k >= 0 the best lead time "
        'may lie inside a segment, which the paper does not cover. Use method="ipopt".'
    )
    return best | {"not_applicable": {reason: best["k"] < 0}}
