"""Sarkar and Moon's conditions (16)-(19) and (27)-(30), re-derived and solved as a root."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ....data.schema import Array
from .. import analytical_parts as parts
from ..analytical_iteration import lot_and_factor, not_covered


def coverage(options: SimpleNamespace) -> float:
    """The share of `cross_check`'s instances that `solve` covers, rounded down."""
    if options.distribution == "gamma":
        return 0.86
    return 0.96 if options.reduce_setup else 0.95


def solve(p: SimpleNamespace, options: SimpleNamespace) -> dict[str, Any]:
    """The best end point: with k >= 0 the cost is concave in L, so end points suffice.

    That is not so for gamma demand, where an item with a cheaper lead time inside is declined.
    """
    D, h, A0, eta0 = p.demand, p.holding_cost, p.setup_cost, p.out_of_control_probability
    s, rho = p.defect_cost, p.backorder_sensitivity
    setup = parts.yearly_charge(p, p.setup_investment, options.reduce_setup)
    quality = parts.yearly_charge(p, p.quality_investment, options.improve_quality)
    L, R = parts.lead_times(p, options.distribution)
    spread = p.demand_std * np.sqrt(L)

    Q, k, shortage, several = lot_and_factor(
        options.distribution,
        _lost_sales,
        rho=rho,
        spread=spread,
        mean=D * L / p.weeks_per_year,
        h=h,
        per_unit=h,
        crashing=D * R,
        short=D * p.shortage_cost,
        lost=D * p.lost_sale_cost,
        setups=D * A0,
        setup=setup,
        defects=s * D * eta0 / 2,
        quality=quality,
    )
    eta = np.fmin(eta0, 2 * quality / (s * D * Q))  # (18) or (29)
    A = np.fmin(A0, setup * Q / D)  # (19) or (30)
    beta = 1 / (1 + rho * shortage)  # (8)
    lost, _ = _lost_sales(SimpleNamespace(rho=rho), shortage)
    answer: dict[str, Any] = {"Q": Q, "A": A, "eta": eta, "backorder_fraction": beta}
    answer |= {"crash_cost": R} | parts.service(p, L, k, shortage, Q)
    answer["breakdown"] = {  # (6)
        "setup": D * A / Q,
        "crashing": D * R / Q,
        "holding": h * (Q / 2 + k * spread + lost),
        "shortage": D * p.shortage_cost * shortage / Q,
        "lost_sales": D * p.lost_sale_cost * lost / Q,
        "defects": s * D * Q * eta / 2,
    }
    parts.add_setup_and_quality(answer, p, options)
    best = parts.cheapest(p, answer)
    return best | {"not_applicable": not_covered(p, best, several)}


def _lost_sales(v: SimpleNamespace, shortage: Array) -> tuple[Array, Array]:
    xi = v.rho * shortage
    return shortage * xi / (1 + xi), xi * (2 + xi) / (1 + xi) ** 2
