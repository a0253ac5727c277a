"""The three (Q, r) models by brute force, written from the papers and sharing nothing with lotwise.

Grids that zoom in need no derivatives, no starts and no concavity argument.
"""

from types import SimpleNamespace

import numpy as np
from scipy.special import erfcx


def loss(k, distribution):
    if distribution == "normal":
        return np.exp(-k * k / 2) * (1 / np.sqrt(2 * np.pi) - k / 2 * erfcx(k / np.sqrt(2)))
    return (np.sqrt(1 + k * k) - k) / 2


_K = np.linspace(0, 12, 60_001)
_MINUS_LOG_LOSS = -np.log(loss(_K, "normal"))


def least_factor(allowed, distribution):
    """The smallest k >= 0 whose loss is at most `allowed`."""
    if distribution == "normal":
        return np.interp(-np.log(allowed), _MINUS_LOG_LOSS, _K)
    return np.maximum(1 / (4 * allowed) - allowed, 0)


def crashing_curve(params):
    """Lead times in weeks, ascending, and the crashing cost at each."""
    if "lead_time" in params:
        return np.array([params["lead_time"]]), np.zeros(1)
    fields = ("crash_cost", "normal_days", "minimum_days")
    numbers = [name.rpartition("_")[2] for name in params if name.startswith("crash_cost_")]
    parts = sorted(tuple(params[f"{field}_{n}"] for field in fields) for n in numbers)
    days, costs = [sum(normal for _, normal, _ in parts)], [0.0]
    for rate, normal, minimum in parts:
        days.append(max(days[-1] - (normal - minimum), 0))
        costs.append(costs[-1] + rate * (normal - minimum))
    days = np.where(np.array(days) < 1e-12 * days[0], 0, days)
    return days[::-1] / 7, np.array(costs[::-1])


def cost(f, params, Q, k, L, short=None):
    """Yearly cost with the best A and eta for this Q. `short` is the shortage in a cycle."""
    p, on = SimpleNamespace(**params), f.options
    spread = p.demand_std * np.sqrt(L)
    short = spread * loss(k, on["distribution"]) if short is None else short
    good = 1 - params.get("defect_rate_mean", 0)
    orders = p.demand / (good * Q)
    A = np.minimum(p.setup_cost, p.capital_rate * p.setup_investment / orders)
    A = A if on["reduce_setup"] else p.setup_cost
    total = p.capital_rate * p.setup_investment * np.log(p.setup_cost / A)
    total = total + orders * (A + np.interp(L, *crashing_curve(params)))
    if f.name == "variable_backorder":
        lost = short * (1 - 1 / (1 + p.backorder_sensitivity * short))
    else:
        lost = short * (1 - p.backorder_fraction)
    total = total + p.holding_cost * (k * spread + lost)
    if f.name != "service_level":
        total = total + orders * (p.shortage_cost * short + p.lost_sale_cost * lost)
    if f.name == "defective_lots":
        h, other, mean = p.holding_cost, p.defective_holding_cost, p.defect_rate_mean
        gamma = h + 2 * (other - h) * mean + (h - 2 * other) * (mean**2 + p.defect_rate_variance)
        return total + Q * gamma / (2 * good) + p.inspection_cost * p.demand / good
    eta0, per_eta = p.out_of_control_probability, p.defect_cost * p.demand * Q / 2
    eta = eta0
    if on["improve_quality"] and eta0 * p.defect_cost > 0:
        eta = np.minimum(eta0, p.capital_rate * p.quality_investment / per_eta)
        total = total + p.capital_rate * p.quality_investment * np.log(eta0 / eta)
    return total + p.holding_cost * Q / 2 + per_eta * eta


def zoom(function, low, high, points, levels):
    """The least value of `function` between the arrays `low` and `high`; it gets one more axis."""
    low, high = np.broadcast_arrays(low, high)
    for count in [points] + [9] * levels:
        grid = np.linspace(low, high, count, axis=-1)
        values = function(grid)
        best = np.argmin(values, axis=-1)[..., None]
        low, high = (
            np.take_along_axis(grid, np.clip(best + side, 0, count - 1), -1)[..., 0]
            for side in (-1, 1)
        )
    return values.min(axis=-1)


def least_cost(f, params):
    """The cost of the best policy that the grids find, which is never below the optimum."""
    ends = crashing_curve(params)[0]
    classic = np.log(2 * params["demand"] * params["setup_cost"] / params["holding_cost"]) / 2
    distribution = f.options["distribution"]

    def over_q(function, shape):
        return zoom(
            lambda z: function(np.exp(z)), np.full(shape, classic - 18), classic + 12, 120, 9
        )

    def under_service(L):
        def at(Q):
            spread = np.maximum(params["demand_std"] * np.sqrt(L[..., None]), 1e-100)
            k = least_factor((1 - params["fill_rate"]) * Q / spread, distribution)
            return cost(f, params, Q, k, L[..., None])

        return over_q(at, L.shape)

    def with_penalty(stretched):
        k = np.sinh(stretched)[..., None]
        return over_q(lambda Q: cost(f, params, Q, k, ends[:, None, None]), stretched.shape)

    if f.name == "service_level":
        roots = np.sqrt(np.append(ends, ends[-1]))
        return zoom(lambda u: under_service(u * u), roots[:-1], roots[1:], 33, 4).min()
    return zoom(with_penalty, 0 * ends, 3 if distribution == "normal" else 12, 40, 6).min()
