"""What the analytical solutions share.

Arrays have one column an item, and one row for each lead time that the papers try.
"""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...data.schema import Array

# Where a segment is scanned, as shares of its length: closely near the ends, to see a shallow dip.
_NEAR_AN_END = 4.0 ** np.arange(-7, -1)
_INSIDE = np.concatenate([_NEAR_AN_END, np.arange(1, 8) / 8, 1 - _NEAR_AN_END])[:, None, None]


def end_points(p: SimpleNamespace) -> tuple[Array, Array]:
    """Each L_i in weeks with its crashing cost R(L_i); or the one L that the caller fixed."""
    _, days, rate, weeks = _crashing_schedule(p)
    none = np.zeros((1, len(p.demand)))
    if "L" not in p.fixed:
        return weeks, np.vstack([none, (days * rate).cumsum(axis=0)])
    return none + p.fixed["L"], none + (_days_cut(days, weeks, p.fixed["L"]) * rate).sum(axis=0)


def lead_times(p: SimpleNamespace, distribution: str) -> tuple[Array, Array]:
    """`end_points`, and then for gamma demand a scan of the inside of each segment."""
    L, R = end_points(p)
    if distribution != "gamma":
        return L, R

    def scanned(ends: Array) -> Array:
        return np.vstack([ends, *(ends[:-1] + _INSIDE * np.diff(ends, axis=0))])

    return scanned(L), scanned(R)


def crashed_days(p: SimpleNamespace, L: Array) -> dict[str, Array]:
    """The days taken off each component to reach the lead time `L`; NaN for an absent one."""
    order, days, _, weeks = _crashing_schedule(p)
    as_given = np.take_along_axis(_days_cut(days, weeks, L), np.argsort(order, axis=0), axis=0)
    as_given[np.isnan(p.lead_time_components.T[0])] = np.nan
    return {f"crashed_days_{number}": cut for number, cut in enumerate(as_given, start=1)}


def _crashing_schedule(p: SimpleNamespace) -> tuple[Array, Array, Array, Array]:
    """The components, cheapest first: their places, spare days and daily rates; then each L_i."""
    normal, minimum, rate = np.nan_to_num(p.lead_time_components).T
    order = np.argsort(rate, axis=0, kind="stable")
    days = np.take_along_axis(normal - minimum, order, axis=0)
    cut = np.vstack([np.zeros((1, len(p.demand))), days.cumsum(axis=0)])
    weeks = (minimum.sum(axis=0) + (cut[-1] - cut)) / 7
    weeks = np.where(np.isnan(p.lead_time), weeks, p.lead_time)
    return order, days, np.take_along_axis(rate, order, axis=0), weeks


def _days_cut(days: Array, weeks: Array, L: Array) -> Array:
    return np.where(weeks[1:] >= L, days, np.clip(7 * (weeks[:-1] - L), 0, days))


def cheapest(p: SimpleNamespace, answer: dict[str, Any]) -> dict[str, Any]:
    """Add up the `breakdown`, and keep each item's lead time of least cost.

    A NaN cost wins, so that it is noticed.
    """
    cost = np.asarray(sum(answer["breakdown"].values()))
    best = np.argmin(cost, axis=0), np.arange(cost.shape[1])

    def pick(table: dict[str, Any]) -> dict[str, Any]:
        return {
            name: pick(part) if isinstance(part, dict) else np.broadcast_to(part, cost.shape)[best]
            for name, part in table.items()
        }

    chosen = pick(answer | {"cost": cost})
    return chosen | crashed_days(p, chosen["L"])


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


def add_investment(
    answer: dict[str, Any],
    name: str,
    p: SimpleNamespace,
    *,
    enabled: bool,
    original: Array,
    level: Array,
    marginal: Array,
) -> None:
    """Put in `answer` the amount invested, its yearly cost and the multiplier of its limit.

    `marginal` is the derivative of all other costs in `level`.
    """
    scale, invests = getattr(p, f"{name}_investment"), level < original
    invested = answer[f"{name}_invested"] = np.where(invests, scale * np.log(original / level), 0)
    if enabled:
        answer["breakdown"][f"{name}_investment"] = p.capital_rate * invested
    held = enabled & ~invests & (original > 0)
    multiplier = np.where(held, p.capital_rate * scale / original - marginal, 0)
    answer.setdefault("duals", {})[f"{name}_limit"] = multiplier


def add_setup_and_quality(
    answer: dict[str, Any], p: SimpleNamespace, options: SimpleNamespace
) -> None:
    """Both investments of Chang and of Sarkar and Moon, for the Q, A and eta in `answer`."""
    Q, A, eta = answer["Q"], answer["A"], answer["eta"]
    add_investment(
        answer, "setup", p,
        enabled=options.reduce_setup, original=p.setup_cost, level=A, marginal=p.demand / Q,
    )  # fmt: skip
    add_investment(
        answer, "quality", p,
        enabled=options.improve_quality, original=p.out_of_control_probability, level=eta,
        marginal=p.defect_cost * p.demand * Q / 2,
    )  # fmt: skip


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
