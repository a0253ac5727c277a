"""The five models as an analyst would write them for a solver loop: by hand, and well scaled.

Each takes the scaled variables `z`, the parameters `p` and a math library, and returns the cost
and a list of constraints that must not be positive. Options are at their defaults.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

Item = dict[str, float]
Terms = tuple[Any, list[Any]]


@dataclass
class Subproblem:
    """One call of a solver."""

    p: Item
    start: list[float]
    lower: list[float]
    upper: list[float]


def _policy(z: Any, p: SimpleNamespace, lib: Any) -> tuple[Any, ...]:
    """z is (log Q/EOQ, k, sqrt L, log A/A0[, log eta/eta0])."""
    Q = lib.sqrt(2 * p.demand * p.setup_cost / p.holding_cost) * lib.exp(z[0])
    per_order = p.setup_cost * lib.exp(z[3]) + p.crash_base + p.crash_rate * (p.longest - z[2] ** 2)
    return Q, z[1], p.demand_std * z[2], per_order, -p.capital_rate * p.setup_investment * z[3]


def _quality(z: Any, p: SimpleNamespace, lib: Any, Q: Any) -> Any:
    eta = p.out_of_control_probability * lib.exp(z[4])
    return p.defect_cost * p.demand * Q * eta / 2 - p.capital_rate * p.quality_investment * z[4]


def _normal_loss(k: Any, lib: Any) -> Any:
    return lib.exp(-k * k / 2) / math.sqrt(2 * math.pi) - k * (1 - lib.erf(k / math.sqrt(2))) / 2


def service_level(z: Any, p: SimpleNamespace, lib: Any) -> Terms:
    """Chang (5)."""
    Q, k, spread, per_order, invested = _policy(z, p, lib)
    short = spread / (2 * (lib.sqrt(1 + k * k) + k))
    holding = p.holding_cost * (Q / 2 + k * spread + (1 - p.backorder_fraction) * short)
    cost = invested + p.demand * per_order / Q + holding + _quality(z, p, lib, Q)
    return cost, [short / ((1 - p.fill_rate) * Q) - 1]


def defective_lots(z: Any, p: SimpleNamespace, lib: Any) -> Terms:
    """Chuang, Ouyang and Lin (6)."""
    Q, k, spread, per_order, invested = _policy(z, p, lib)
    h, other, mean = p.holding_cost, p.defective_holding_cost, p.defect_rate_mean
    gamma = h + 2 * (other - h) * mean + (h - 2 * other) * (mean**2 + p.defect_rate_variance)
    short = spread * _normal_loss(k, lib)
    lost = (1 - p.backorder_fraction) * short
    per_order += p.shortage_cost * short + p.lost_sale_cost * lost
    yearly = p.demand * (per_order / Q + p.inspection_cost) + Q * gamma / 2
    return invested + yearly / (1 - mean) + h * (k * spread + lost), []


def variable_backorder(z: Any, p: SimpleNamespace, lib: Any) -> Terms:
    """Sarkar and Moon (9)."""
    Q, k, spread, per_order, invested = _policy(z, p, lib)
    short = spread * _normal_loss(k, lib)
    lost = short * (1 - 1 / (1 + p.backorder_sensitivity * short))
    per_order += p.shortage_cost * short + p.lost_sale_cost * lost
    holding = p.holding_cost * (Q / 2 + k * spread + lost)
    return invested + p.demand * per_order / Q + holding + _quality(z, p, lib, Q), []


def lead_time_variance(z: Any, p: SimpleNamespace, lib: Any) -> Terms:
    """Nasri, Paknejad and Affisco (3.1); z is (log q, t - mean, log V/V0), in EOQ cycles."""
    D, h, rho = p.demand, p.holding_cost, p.defect_rate_mean / (1 - p.defect_rate_mean)
    cycle = lib.sqrt(2 * p.setup_cost / (D * h))
    q, early = cycle * lib.exp(z[0]), cycle * z[1]
    V = ((p.lead_time_max - p.lead_time_min) / 52) ** 2 / 12 * lib.exp(z[2])
    cost = (1 + rho) / q * (p.setup_cost + D * (h + p.backorder_cost) * (V + early**2) / 2)
    cost += D * h * early + (h * (rho + D * q) / 2 + p.defective_holding_cost * D * q * rho) / (
        1 + rho
    )
    return cost - p.capital_rate * p.variance_investment * z[2], []


def vendor_buyer(z: Any, p: SimpleNamespace, lib: Any) -> Terms:
    """Jou, Huang and Lo (3) for a given m; z is (log Q/EOQ, log L)."""
    D, i, m, rate = p.demand, p.interest_rate, p.m, p.holding_rate * p.purchase_cost
    Q = lib.sqrt(2 * D * (p.ordering_cost + p.setup_cost / m) / rate) * lib.exp(z[0])
    discount = -lib.expm1(-Q * i / D)
    stock = p.safety_factor * p.demand_std * lib.exp(z[1] / 2) * discount + Q - D / i * discount
    buyer = (
        p.ordering_cost + rate / i * stock + p.crash_coefficient * lib.exp(-p.crash_exponent * z[1])
    )
    vendor = p.setup_cost + p.defect_cost * (m * Q) ** 2 * p.out_of_control_probability / 2
    load = D / p.production_rate
    holding = p.holding_rate * p.production_cost / i * Q / 2 * (m * (1 - load) - 1 + 2 * load)
    return (m * buyer + vendor) / -lib.expm1(-m * Q * i / D) + holding, []


MODELS: dict[str, Callable[[Any, SimpleNamespace, Any], Terms]] = {
    f.__name__: f
    for f in (service_level, defective_lots, variable_backorder, lead_time_variance, vendor_buyer)
}


def cost_scale(name: str, item: Item) -> float:
    """The classical EOQ cost, or its present value."""
    if name == "vendor_buyer":
        holding = item["holding_rate"] * item["purchase_cost"]
        return math.sqrt(2 * item["demand"] * item["setup_cost"] * holding) / item["interest_rate"]
    return math.sqrt(2 * item["demand"] * item["setup_cost"] * item["holding_cost"])


def subproblems(name: str, item: Item) -> Iterator[Subproblem]:
    """Each end point and each segment; for `vendor_buyer`, m = 1, 2, ... without end."""
    if name == "lead_time_variance":
        yield Subproblem(item, [0, 0, -0.1], [-20, -20, -40], [20, 20, 0])
    elif name == "vendor_buyer":
        m = 0
        while m := m + 1:
            yield Subproblem(item | {"m": m}, [0, 2], [-20, -20], [20, 20])
    else:
        extra = 1 if name == "defective_lots" else 2
        for p, low, high in _lead_time_ranges(item):
            low, high = math.sqrt(low), math.sqrt(high)
            start = [0, 1.5, (low + high) / 2] + [-0.1] * extra
            yield Subproblem(p, start, [-20, 0, low] + [-40] * extra, [20, 100, high] + [0] * extra)


def _lead_time_ranges(item: Item) -> Iterator[tuple[Item, float, float]]:
    fields = ("crash_cost", "normal_days", "minimum_days")
    parts = sorted(tuple(item[f"{field}_{j}"] for field in fields) for j in (1, 2, 3))
    longest, base = sum(normal for _, normal, _ in parts) / 7, 0.0
    yield item | {"longest": longest, "crash_base": 0, "crash_rate": 0}, longest, longest
    for rate, normal, minimum in parts:
        if normal > minimum:
            shortest = max(longest - (normal - minimum) / 7, 0)
            p = item | {"longest": longest, "crash_base": base, "crash_rate": 7 * rate}
            yield p, shortest, longest
            yield p, shortest, shortest
            longest, base = shortest, base + rate * (normal - minimum)
