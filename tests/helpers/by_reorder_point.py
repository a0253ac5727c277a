"""The three (Q, r) papers' costs in terms of r, and exhaustive search over them.

Written from the equations in docs/formulations.md, with the investments at their closed forms.
"""

import numpy as np
from scipy.special import gammaincc, ndtr


def crashing(p):
    """Lead times in weeks at the breakpoints, rising, and the cost per order at each."""
    if "lead_time" in p:
        return np.array([p["lead_time"]]), np.zeros(1)
    parts = p.get("lead_time_components") or [
        [p[f"{name}_{j}"] for name in ("normal_days", "minimum_days", "crash_cost")]
        for j in range(1, 10)
        if f"normal_days_{j}" in p
    ]
    normal, least, rate = np.array(sorted(parts, key=lambda part: part[2]), dtype=float).T
    saved = np.cumsum([0, *(normal - least)])
    weeks = np.maximum(normal.sum() - saved, 0) / 7
    return weeks[::-1], np.cumsum([0, *((normal - least) * rate)])[::-1]


def shortage(distribution, p, r, L):
    mean, spread = p["demand"] / 52 * L, p["demand_std"] * np.sqrt(L)
    k = (r - mean) / spread
    if distribution == "gamma":
        shape, scale = (mean / spread) ** 2, spread**2 / mean
        short = mean * gammaincc(shape + 1, r / scale) - r * gammaincc(shape, r / scale)
    elif distribution == "normal":
        short = spread * (np.exp(-k * k / 2) / np.sqrt(2 * np.pi) - k * ndtr(-k))
    else:
        short = spread * (np.hypot(1, k) - k) / 2
    return np.where(spread > 0, short, 0)


@np.errstate(all="ignore")
def cost(f, p, Q, r, L, slack=0.0):
    """With the best A and eta; infinite where a constraint is broken by more than `slack`."""
    D, h, rate = p["demand"], p["holding_cost"], p["capital_rate"]
    safety, E = r - D / 52 * L, shortage(f.options["distribution"], p, r, L)
    feasible, good = safety >= -slack * r, 1 - p.get("defect_rate_mean", 0)
    orders = D / (good * Q)
    A = np.minimum(p["setup_cost"], rate * p["setup_investment"] / orders)
    total = rate * p["setup_investment"] * np.log(p["setup_cost"] / A)
    total = total + orders * (A + np.interp(L, *crashing(p)))
    if f.name == "variable_backorder":
        lost = E - E / (1 + p["backorder_sensitivity"] * E)
    else:
        lost = (1 - p["backorder_fraction"]) * E
    total = total + h * (safety + lost)
    if f.name == "service_level":
        feasible = feasible & (E <= (1 - p["fill_rate"]) * Q * (1 + slack))
    else:
        total = total + orders * (p["shortage_cost"] * E + p["lost_sale_cost"] * lost)
    if f.name == "defective_lots":
        mean, other = p["defect_rate_mean"], p["defective_holding_cost"]
        gamma = h + 2 * (other - h) * mean + (h - 2 * other) * (mean**2 + p["defect_rate_variance"])
        total = total + (Q * gamma / 2 + p["inspection_cost"] * D) / good
    else:
        charge, first = rate * p["quality_investment"], p["out_of_control_probability"]
        per_eta = p["defect_cost"] * D * Q / 2
        eta = np.minimum(first, charge / per_eta)
        total = total + h * Q / 2 + charge * np.log(first / eta) + per_eta * eta
    return np.where(feasible, total, np.inf)


def least_cost(f, p, lots, points, steps=40):
    """The least over every lot size, every reorder point and a grid of each segment, with its Q, r.

    The grid also has the lead time at which each r is exactly the mean demand.
    """
    ends = crashing(p)[0]
    grid = np.unique(np.linspace(ends[:-1], ends[1:], steps)) if len(ends) > 1 else ends
    best = (np.inf, np.nan, np.nan)
    for r in points:
        L = np.append(grid, np.clip(r * 52 / p["demand"] * (1 - 1e-15), ends[0], ends[-1]))
        costs = cost(f, p, lots[:, None], r, L).min(axis=1)
        best = min(best, (costs.min(), lots[costs.argmin()], r))
    return best
