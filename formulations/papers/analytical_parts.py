"""What the analytical solutions of the three (Q, r) papers share.

Arrays have one column an item, and one row for each lead time that the papers try.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from lotwise.data.schema import Array


def end_points(p: SimpleNamespace) -> tuple[Array, Array]:
    """Each L_i in weeks with its crashing cost R(L_i); or the one L that the caller fixed."""
    normal, minimum, rate = np.nan_to_num(p.lead_time_components).T
    cheapest_first = np.argsort(rate, axis=0)
    days = np.take_along_axis(normal - minimum, cheapest_first, axis=0)
    rate = np.take_along_axis(rate, cheapest_first, axis=0)
    none = np.zeros((1, len(p.demand)))
    cut = np.vstack([none, days.cumsum(axis=0)])
    weeks = (minimum.sum(axis=0) + (cut[-1] - cut)) / 7
    weeks = np.where(np.isnan(p.lead_time), weeks, p.lead_time)
    if "L" not in p.fixed:
        return weeks, np.vstack([none, (days * rate).cumsum(axis=0)])
    crashed = np.clip(7 * (weeks[0] - p.fixed["L"]) - cut[:-1], 0, days)
    return none + p.fixed["L"], none + (crashed * rate).sum(axis=0)


def cheapest(table: dict[str, Array]) -> dict[str, Any]:
    """Keep, for each item, the row of least cost. A NaN cost wins, so that it is noticed."""
    shape = table["cost"].shape
    best = np.argmin(table["cost"], axis=0), np.arange(shape[1])
    return {name: np.broadcast_to(values, shape)[best] for name, values in table.items()}


def service(
    p: SimpleNamespace, L: Array, k: Array, shortage: Array, sold: Array
) -> dict[str, Array]:
    """What follows from a safety factor, given the units `sold` from one lot."""
    safety_stock = k * p.demand_std * np.sqrt(L)
    return {
        "L": L,
        "k": k,
        "r": p.demand * L / p.weeks_per_year + safety_stock,
        "safety_stock": safety_stock,
        "expected_shortage": shortage,
        "achieved_fill_rate": 1 - shortage / sold,
    }


def yearly_charge(p: SimpleNamespace, scale: Array, enabled: bool) -> Array:
    """capital_rate * scale; infinite for an investment that is switched off, so it never pays."""
    return p.capital_rate * scale if enabled else np.full_like(p.demand, np.inf)


def investment_cost(charge: Array, original: Array, level: Array) -> Array:
    """Yearly cost of having brought `original` down to `level`."""
    return np.where(level < original, charge * np.log(original / level), 0)


def lot_size(fixed: Array, per_unit: Array, investments: SimpleNamespace) -> Array:
    """Solve per_unit*Q^2 + 2*Q*min(c*Q, quality) = 2*fixed + 2*min(D*A0, setup*Q) for Q.

    This is the papers' condition on Q once those on A and eta are put in, bounds included.
    `investments` has the yearly charges `setup` and `quality`, `setups` = D*A0, and `defects` =
    c = s*D*eta0/2. The root is the larger over eta's two cases of the smaller over A's two.
    """

    def root(a: Array, b: Array, c: Array) -> Array:  # of a*Q^2 - 2*b*Q - 2*c
        radical = np.sqrt(b * b + 2 * a * c)
        return np.where(b >= 0, (b + radical) / a, 2 * c / (radical - b))

    def given_eta(a: Array, quality: Array | float) -> Array:
        with_investment = root(a, investments.setup - quality, fixed)
        return np.fmin(with_investment, root(a, 0 * a - quality, fixed + investments.setups))

    at_bound = given_eta(per_unit + 2 * investments.defects, 0.0)
    return np.fmax(at_bound, given_eta(per_unit, investments.quality))
