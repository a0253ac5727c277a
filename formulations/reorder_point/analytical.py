"""The best policy for a given lead time, by methods that share nothing with the model."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ..papers import analytical_parts as parts
from .analytical_costs import Stock
from .analytical_search import best_real_pair, best_whole_pair, federgruen_zheng

_ROUNDING = 1e-10  # a policy that meets the fill rate exactly may be short by this share more
_CRASHED = (
    "the best lead time may lie inside a segment, which this search does not cover. "
    'Fix L, or use method="ipopt".'
)
_ONE_FIXED = 'this search holds Q and r only together. Use method="ipopt".'


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """Federgruen and Zheng's method for Poisson demand, and a search over Q for the rest."""
    lead_times, crash_costs = parts.end_points(p)
    L, crash_cost = lead_times[0], crash_costs[0]
    weekly, is_poisson = p.demand / p.weeks_per_year, options.distribution == "poisson"
    s = Stock(
        options.distribution,
        mean=weekly,
        variance=weekly if is_poisson else p.demand_std**2,
        lead=L,
        lead_variance=p.lead_time_std**2,
        review=p.review_period,
        ordering=p.demand * (p.setup_cost + crash_cost),
        holding=p.holding_cost,
        waiting=p.backorder_cost,
        missing=p.demand * p.shortage_cost,
        allowed=np.where(p.fill_rate > 0, (1 - p.fill_rate) * (1 + _ROUNDING), np.inf),
        lowest=np.where(p.fill_rate + p.backorder_cost > 0, -np.inf, 0),
    )
    is_crashed = lead_times[-1] < L
    is_given = "Q" in p.fixed and "r" in p.fixed
    if not is_given and p.fixed.keys() & {"Q", "r"}:
        return {"not_applicable": {_ONE_FIXED: True}}
    r, Q = (p.fixed.get(name, np.nan) + np.zeros(len(L)) for name in ("r", "Q"))
    multiplier, left = np.zeros(len(L)), ~is_crashed & (not is_given)
    priced = left & ((s.waiting > 0) | (s.lowest == 0))
    if is_poisson and priced.any():  # its answer stands wherever it meets the fill rate
        r[priced], Q[priced] = federgruen_zheng(s[priced])
        left &= np.isnan(Q) | (s.short(r, Q) > s.allowed)
    if left.any() and (is_poisson or options.whole_units):
        r[left], Q[left] = best_whole_pair(s[left])
    elif left.any():
        r[left], Q[left], multiplier[left] = best_real_pair(s[left])

    stock, backorders, short = s.averages(r, Q)
    breakdown = {
        "setup": p.demand * p.setup_cost / Q,
        "crashing": p.demand * crash_cost / Q,
        "holding": p.holding_cost * stock,
        "backorders": p.backorder_cost * backorders,
        "shortage": p.shortage_cost * p.demand * short,
    }
    return {
        "cost": sum(breakdown.values()),
        "Q": Q,
        "r": r,
        "L": L,
        "crash_cost": crash_cost,
        "safety_stock": r - weekly * L,
        "average_stock": stock,
        "average_backorders": backorders,
        "expected_shortage": short * Q,
        "achieved_fill_rate": 1 - short,
        **parts.crashed_days(p, L),
        "breakdown": breakdown,
        "duals": {"minimum_fill_rate": np.where(p.fill_rate > 0, multiplier, np.nan)},
        "not_applicable": {_CRASHED: is_crashed},
    }
