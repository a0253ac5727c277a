"""Nasri, Paknejad and Affisco's solution as printed: (2.1)-(2.14), then Theorem 3.1.

It has no iteration. Its three rows are the three columns of Table 1. The mean lead time follows
the variance as in the tables: the interval shrinks towards its lower end.
"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from ....data.papers.printed import RESULT, Row
from .. import printed_parts as parts


def run(p: SimpleNamespace, options: SimpleNamespace) -> Iterator[Row]:
    """The basic, the quality-adjusted and the improved solution, then the choice (3.5)."""
    parts.require_option(options, "lead_time_shape", "uniform", "truncated_normal")
    D, K, h, b = p.demand, p.setup_cost, p.holding_cost, p.backorder_cost  # b is the paper's p
    half_width = np.sqrt(3) if options.lead_time_shape == "uniform" else 3  # in deviations
    shortest, longest = p.lead_time_min / p.weeks_per_year, p.lead_time_max / p.weeks_per_year
    mu, V0 = (shortest + longest) / 2, ((longest - shortest) / (2 * half_width)) ** 2
    inverses = 1 / h + 1 / b

    q0 = np.sqrt((2 * K / D + (h + b) * V0) * inverses)  # (2.1)
    t0 = mu - np.sqrt(h / b * (2 * K / ((h + b) * D) + V0))  # (2.2)
    Q0 = np.sqrt((2 * D * K + V0 * D**2 * (h + b)) * inverses)  # (2.3)
    EAC0 = np.sqrt((2 * D * K + V0 * D**2 * (h + b)) / inverses)  # (2.4)
    basic = {"q": q0, "t": t0, "V": V0, "Q": Q0, "cost": EAC0}
    yield {"step": "basic", **basic, "note": "no defects; (2.1)-(2.4)"}

    rho = p.defect_rate_mean / (1 - p.defect_rate_mean)  # (2.8)
    eta = np.sqrt(1 + 2 * p.defective_holding_cost * rho * inverses)  # (2.14)
    adjusted = {
        "q": (1 + rho) / eta * q0,  # (2.10)
        "t": mu + (t0 - mu) / eta,  # (2.11)
        "V": V0,
        "Q": (1 + rho) / eta * Q0,  # (2.12)
        "cost": h / 2 * rho / (1 + rho) + eta * EAC0,  # (2.13)
    }
    yield {"step": "adjusted", **adjusted, "note": "(2.10)-(2.14)"}
    if not options.reduce_variance:
        yield {"step": RESULT, **adjusted, "note": "the variance is held at V0"}
        return

    charge = p.capital_rate * p.variance_investment  # i / Gamma
    bracket = charge + np.sqrt(charge**2 + 2 * eta**2 * D * K / inverses)
    V = 2 * charge / (h * b * D**2 * eta**2) * bracket  # (3.6)
    improved = {
        "q": (1 + rho) * inverses / (eta**2 * D) * bracket,  # (3.7)
        "t": shortest + half_width * np.sqrt(V) - bracket / (eta**2 * D * b),  # (3.8)
        "V": V,
        "Q": (1 + rho) * inverses / eta**2 * bracket,  # (3.10)
    }
    if V >= V0:  # the sentence after (3.11) rules out its second cost
        yield {"step": "improved", **improved, "note": "(3.6)-(3.10)"}
        yield {"step": RESULT, **adjusted, "note": "(3.5): V_imp >= V0, so nothing is invested"}
        return
    improved["cost"] = (
        charge * np.log(V0 / V)
        + h / 2 * rho / (1 + rho)
        + eta * np.sqrt(2 * D * K * h * b / (h + b) + h * b * D**2 * V)
    )
    yield {"step": "improved", **improved, "note": "(3.6)-(3.11)"}
    yield {"step": RESULT, **improved, "note": "(3.5): V_imp < V0"}
