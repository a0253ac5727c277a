"""Jou, Huang and Lo's conditions, re-derived: L from (6), Q as a root, and a search over m."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ....data.items import take
from ....data.schema import Array
from ..analytical_iteration import root

_SEARCH_CAP = 100  # doublings and halvings of m
_SCAN = 1.5 ** np.arange(1, 24)  # up to 10,000 times the first minimum
_NO_LEAD_TIME = (
    "(6) gives no finite lead time: with demand_std or safety_factor at 0, a longer one is always "
    "cheaper."
)


def coverage(options: SimpleNamespace) -> float:
    """`solve` covers every one of `cross_check`'s instances that has an optimum."""
    return 1.0


def solve(p: SimpleNamespace) -> dict[str, Any]:
    """The paper stops at the first m whose successor costs no less; this looks on from there."""
    given = {name: values for name, values in vars(p).items() if name != "fixed"}
    if "m" in p.fixed:
        m = p.fixed["m"]
    else:
        m = _next_minimum(np.zeros_like(p.demand), given)
        cost = _given_m(m, given)["cost"]
        falls = _last_fall(m, cost, given)
        if len(rows := np.flatnonzero(falls > m)):
            later = _next_minimum(falls[rows], take(given, rows))
            dearer = _given_m(later, take(given, rows))["cost"] >= cost[rows]
            m[rows] = np.where(dearer, m[rows], later)
    best = _given_m(m, given)
    endless = (p.safety_factor * p.demand_std == 0) & (p.crash_coefficient > 0)
    return best | _details(p, best) | {"not_applicable": {_NO_LEAD_TIME: endless}}


def _details(p: SimpleNamespace, best: dict[str, Array]) -> dict[str, Any]:
    """The reorder point, and each party's cost by term."""
    m, Q, L, D, i = best["m"], best["Q"], best["L"], p.demand, p.interest_rate
    safety_stock = p.safety_factor * p.demand_std * np.sqrt(L)
    # By (6), crashing costs 1/(2a) of what the safety stock does over one delivery cycle.
    held = p.holding_rate * p.purchase_cost * safety_stock * -np.expm1(-Q * i / D) / i
    crash_cost = held / (2 * p.crash_exponent)
    all_cycles = -1 / np.expm1(-m * Q * i / D)
    ordering, crashing = all_cycles * m * p.ordering_cost, all_cycles * m * crash_cost
    setup = all_cycles * p.setup_cost
    defects = all_cycles * p.defect_cost * p.out_of_control_probability * (m * Q) ** 2 / 2
    return {
        "r": D * L / p.weeks_per_year + safety_stock,
        "safety_stock": safety_stock,
        "crash_cost": crash_cost,
        "breakdown": {
            "ordering": ordering,
            "crashing": crashing,
            "buyer_holding": best["buyer_cost"] - ordering - crashing,
            "setup": setup,
            "defects": defects,
            "vendor_holding": best["vendor_cost"] - setup - defects,
        },
    }


def _next_minimum(after: Array, given: dict[str, Array]) -> Array:
    """An m beyond `after` at which the cost stops falling, by doubling and then halving."""
    falls, rises = after.copy(), np.full_like(after, np.inf)
    for _ in range(_SEARCH_CAP):
        if not len(rows := np.flatnonzero(rises - falls > 1)):
            break
        trial = np.minimum(2 * falls[rows] + 1, (falls[rows] + rises[rows]) / 2) // 1
        falling = _falls_after(trial, take(given, rows))
        falls[rows] = np.where(falling, trial, falls[rows])
        rises[rows] = np.where(falling, rises[rows], trial)
    return np.where(rises - falls > 1, np.nan, rises)


def _last_fall(m: Array, cost: Array, given: dict[str, Array]) -> Array:
    """The last point of a scan beyond `m` at which the cost falls again, or else 0.

    Ordering costs at least A*D/(i*Q). With the vendor's holding term, which grows as m*Q, that
    exceeds `cost` for every Q from some m on, and there the scan ends.
    """
    v = SimpleNamespace(**given)
    product = 2 * v.ordering_cost * v.demand * v.holding_rate * v.production_cost
    load = v.demand / v.production_rate
    end = ((cost * v.interest_rate) ** 2 / product + 1 - 2 * load) / (1 - load)
    scan = np.ceil(m * _SCAN[:, None])
    step, rows = np.nonzero((scan < end) & (np.diff(scan, axis=0, prepend=m[None]) > 0))
    last = np.zeros_like(m)
    if len(rows):
        trial = scan[step, rows]
        np.maximum.at(last, rows, trial * _falls_after(trial, take(given, rows)))
    return last


def _falls_after(m: Array, given: dict[str, Array]) -> Array:
    here, following = _given_m(np.array([m, m + 1]), given)["cost"]
    return following < here - 1e-14 * here


def _given_m(m: Array, given: dict[str, Array]) -> dict[str, Array]:
    given = given | {"m": m}
    v = SimpleNamespace(**given)
    x = np.exp(root(_slope, np.log(1e-15 / m), np.log(100 / m), given))
    Q, L, buyer, vendor, holding = _first_cycle(x, v)
    all_cycles = -1 / np.expm1(-m * x)
    buyer, vendor = buyer * all_cycles, vendor * all_cycles + holding * Q  # (3)
    costs = {"cost": buyer + vendor, "buyer_cost": buyer, "vendor_cost": vendor}
    return costs | {"m": m, "Q": Q, "L": L, "run_size": m * Q}


def _first_cycle(x: Array, v: SimpleNamespace) -> tuple[Array, ...]:
    """Q, L, (1), (2) without its holding term, and that term's present value per unit of Q.

    `x` is Q*i/D, the interest over one delivery cycle.
    """
    D, i, a, C = v.demand, v.interest_rate, v.crash_exponent, v.crash_coefficient
    Q, discount = x * D / i, -np.expm1(-x)
    stock_value = v.holding_rate * v.purchase_cost / i
    per_root_week = stock_value * v.safety_factor * v.demand_std * discount
    L = np.where(C > 0, (2 * a * C / per_root_week) ** (1 / (a + 0.5)), 0)  # (6)
    lead_time_cost = per_root_week * np.sqrt(L) * (1 + 1 / (2 * a))  # safety stock and C*L^-a
    buyer = v.m * (v.ordering_cost + stock_value * D / i * (x - discount) + lead_time_cost)
    vendor = v.setup_cost + v.defect_cost * (v.m * Q) ** 2 * v.out_of_control_probability / 2
    lots = v.m * (1 - D / v.production_rate) - 1 + 2 * D / v.production_rate
    return Q, L, buyer, vendor, v.holding_rate * v.production_cost / i * lots / 2


def _slope(log_x: Array, v: SimpleNamespace) -> Array:
    """Has the sign of dPVC/dQ: the log of its rising part over its falling part."""
    x, D, i = np.exp(log_x), v.demand, v.interest_rate
    Q, L, buyer, vendor, holding = _first_cycle(x, v)
    safety_stock = v.safety_factor * v.demand_std * np.sqrt(L)
    stock = safety_stock * i / D * np.exp(-x) - np.expm1(-x)
    defects = v.defect_cost * v.m**2 * Q * v.out_of_control_probability
    growth = v.m * v.holding_rate * v.purchase_cost / i * stock + defects
    discount = -np.expm1(-v.m * x)
    rising = (growth + holding * discount) * discount
    return np.log(rising / ((buyer + vendor) * v.m * i / D)) + v.m * x
