"""Sarkar and Moon's cost (9) written out, and a SciPy search, to check edits of that model."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

WEEKS = [3, 4, 6, 8]  # the ends of the example's segments, and the crashing cost at each
CRASH_COSTS = [57.4, 22.4, 5.6, 0]
ENDS = [(L, L) for L in WEEKS]  # where the paper shows the optimum to be


def loss(k):
    return np.exp(-k * k / 2) / np.sqrt(2 * np.pi) - k * ndtr(-k)


def terms(params, Q, k, A, eta, L):
    p = SimpleNamespace(**params)
    spread, cycles = p.demand_std * np.sqrt(L), p.demand / Q
    short = spread * loss(k)
    lost = short * (1 - 1 / (1 + p.backorder_sensitivity * short))
    return {
        "setup_investment": p.capital_rate * p.setup_investment * np.log(p.setup_cost / A),
        "quality_investment": p.capital_rate
        * p.quality_investment
        * np.log(p.out_of_control_probability / eta),
        "setup": cycles * A,
        "crashing": cycles * np.interp(L, WEEKS, CRASH_COSTS),
        "holding": p.holding_cost * (Q / 2 + k * spread + lost),
        "shortages": cycles * (p.shortage_cost * short + p.lost_sale_cost * lost),
        "defects": p.defect_cost * p.demand * Q * eta / 2,
    }


def least(params, change=None, holds=None, lead_times=ENDS, Q=(1, 1e4)):
    """The least cost, with the terms of `change(x, terms)` put in, subject to `holds(x) >= 0`."""

    def policy(z):
        return SimpleNamespace(**dict(zip(("Q", "k", "A", "eta", "L"), np.exp(z), strict=True)))

    def cost(z):
        own = terms(params, **vars(policy(z)))
        return sum((own | (change(policy(z), own) if change else {})).values()) / 1000

    A0, eta0 = params["setup_cost"], params["out_of_control_probability"]
    constraints = [{"type": "ineq", "fun": lambda z: holds(policy(z))}] if holds else []
    found = [
        minimize(
            cost,
            np.log([np.clip(90, *Q), 2, A0 / 2, eta0 / 5, np.mean(ends)]),
            method="SLSQP",
            bounds=np.log([Q, (1e-3, 8), (1e-3, A0), (1e-9, eta0), ends]),
            constraints=constraints,
            options={"ftol": 1e-13, "maxiter": 100},
        )
        for ends in lead_times
    ]
    return 1000 * min(r.fun for r in found if not holds or np.min(holds(policy(r.x))) > -1e-7)
