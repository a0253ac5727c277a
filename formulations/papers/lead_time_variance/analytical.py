"""Nasri, Paknejad and Affisco's closed forms (2.1)-(2.14) and (3.5)-(3.11), re-derived."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import analytical_parts as parts


def coverage(options: SimpleNamespace) -> float:
    """The share of `cross_check`'s instances that `solve` covers."""
    return 1.0


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The quality-adjusted solution at V = min(V0, V_imp)."""
    D, K, h, b = p.demand, p.setup_cost, p.holding_cost, p.backorder_cost
    deviations = np.sqrt(12) if options.lead_time_shape == "uniform" else 6  # in the interval
    V0 = ((p.lead_time_max - p.lead_time_min) / p.weeks_per_year / deviations) ** 2
    charge = parts.yearly_charge(p, p.variance_investment, options.reduce_variance)
    rho = p.defect_rate_mean / (1 - p.defect_rate_mean)  # (2.8)
    inverses = 1 / h + 1 / b
    eta = np.sqrt(1 + 2 * p.defective_holding_cost * rho * inverses)  # (2.14)

    bracket = charge + np.sqrt(charge**2 + 2 * eta**2 * D * K / inverses)
    V = np.fmin(V0, 2 * charge * bracket / (h * b * D**2 * eta**2))  # (3.5), (3.6)
    mean = p.lead_time_min / p.weeks_per_year + deviations * np.sqrt(V) / 2
    q = (1 + rho) / eta * np.sqrt((2 * K / D + (h + b) * V) * inverses)  # (2.1), (2.10)
    t = mean - np.sqrt(h / b * (2 * K / ((h + b) * D) + V)) / eta  # (2.2), (2.11)
    basic = np.sqrt((2 * D * K + V * D**2 * (h + b)) / inverses)  # (2.4)
    inventory = h / 2 * rho / (1 + rho) + eta * basic  # (2.13)
    breakdown = {
        "setup": K * (1 + rho) / q,
        "backorders": b * D * (1 + rho) * (V + (mean - t) ** 2) / (2 * q),
        "defective_holding": p.defective_holding_cost * D * q * p.defect_rate_mean,
    }
    breakdown["holding"] = inventory - sum(breakdown.values())
    answer: dict[str, Any] = {"q": q, "t": t, "V": V, "Q": D * q, "r": D * t}
    answer |= {"mean_lead_time": mean * p.weeks_per_year, "breakdown": breakdown}
    parts.add_investment(
        answer, "variance", p,
        enabled=options.reduce_variance, original=V0, level=V,
        marginal=eta * D**2 * h * b / (2 * basic),
    )  # fmt: skip
    return answer | {"cost": sum(breakdown.values())}  # (3.11)
