"""Sarkar and Moon's equations (16)-(19) and (27)-(30), and their four conditions, as printed.

The paper prints no steps: it refers to Ouyang, Chen and Chang (2002). The order here is that of
the sister papers: Chuang, Ouyang and Lin's iteration from A0, theta0 and k = 0, repeated, as in
Chang's Step 2, while a level comes out at or above its original. (17) and (28) have k on both
sides, and are solved for it in each pass. The factor rho is cancelled in (16), and sigma sqrt(L)
in (28), so that both have a value when it is 0. The paper's theta is `eta` in the rows.
"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from ....data.papers.printed import Row
from .. import printed_parts as parts

_WIDEST_K = {"normal": 37.0, "distribution_free": 1e6}  # beyond, the loss has no digits left
_CONDITIONS = {
    (): "free",
    ("eta",): "condition 2",
    ("A",): "condition 3",
    ("A", "eta"): "condition 4",
}


def run(p: SimpleNamespace, options: SimpleNamespace) -> Iterator[Row]:
    """One row for each pass and for the cost at each lead time, then the result."""
    from scipy.optimize import brentq  # slow to import, and only a trace needs it

    parts.require_option(options, "distribution", "normal", "distribution_free")
    normal, widest = options.distribution == "normal", _WIDEST_K[options.distribution]
    D, h, s, rho = p.demand, p.holding_cost, p.defect_cost, p.backorder_sensitivity
    alpha, b, B = p.capital_rate, p.quality_investment, p.setup_investment
    pi, pi0 = p.shortage_cost, p.lost_sale_cost
    original = {"A": p.setup_cost, "eta": p.out_of_control_probability}
    enabled = {"A": options.reduce_setup, "eta": options.improve_quality}

    def solve_at(L: float, R: float) -> parts.Steps:
        spread = p.demand_std * np.sqrt(L)

        def lot_size(k: float, theta: float, A: float) -> float:
            shortage = spread * parts.loss(options.distribution, k)
            if normal:  # (16)
                pi_bar = pi + pi0 * rho * shortage / (1 + rho * shortage)
                return np.sqrt(2 * D * (A + pi_bar * shortage + R) / (h + s * D * theta))
            xi1 = 2 * shortage  # (27)
            above = (2 * A * D + pi * D * xi1 + 2 * D * R) * (2 + rho * xi1)
            below = (h + s * D * theta) * (2 + rho * xi1)
            return np.sqrt((above + pi0 * D * rho * xi1**2) / below)

        def imbalance(k: float, Q: float) -> float:
            """Between the two sides of the equation for k; it rises with k."""
            psi = parts.loss(options.distribution, k)
            if normal:  # (17)
                square = (1 + rho * spread * psi) ** 2
                below = (D * pi0 + h * Q) - (D * pi + h * Q + D * pi0) * square
                return -parts.upper_tail(k) - square * h * Q / min(below, -np.finfo(float).tiny)
            square = (2 + rho * 2 * spread * psi) ** 2  # (28)
            return square / (h + D * pi0 / Q) * (2 * h + h * k / psi - D * pi / Q) + 4 - square

        def converge(held: tuple[str, ...]) -> parts.Steps:
            step = _CONDITIONS[held]

            def update(x: parts.Point) -> parts.Point:
                Q = lot_size(x["k"], x["eta"], x["A"])
                if not imbalance(-widest, Q) < 0 < imbalance(widest, Q):
                    equation = "(17)" if normal else "(28)"
                    raise parts.BreakdownError(step, f"at Q = {Q:.6g}, no k solves {equation}")
                return {
                    "Q": Q,
                    "k": brentq(imbalance, -widest, widest, args=(Q,), maxiter=2000),
                    "eta": 2 * alpha * b / (s * D * Q),  # (18) or (29)
                    "A": alpha * B * Q / D,  # (19) or (30)
                } | {name: original[name] for name in held}

            note = "from A0, theta0, k = 0; " + ("(16)-(19)" if normal else "(27)-(30)")
            return parts.iterate(step, original | {"k": 0.0}, update, note)

        held = tuple(name for name in original if not enabled[name])
        while True:  # each round holds one more level, so there are three at most
            x = yield from converge(held)
            too_high = tuple(name for name in original if x[name] >= original[name])
            if too_high == held:
                break
            held = too_high

        Q, k, theta, A = x["Q"], x["k"], x["eta"], x["A"]
        shortage = spread * parts.loss(options.distribution, k)
        lost = rho * shortage / (1 + rho * shortage)
        cost = (
            parts.investment(alpha, b, original["eta"], theta)
            + parts.investment(alpha, B, original["A"], A)
            + A * D / Q
            + h * (Q / 2 + k * spread)
            + (h * lost + D / Q * (pi + pi0 * lost)) * shortage
            + D / Q * R
            + s * D * Q * theta / 2
        )
        x = parts.checked("cost", x | {"r": parts.reorder_point(p, k, L), "cost": cost})
        note = parts.with_sign_of_k("(9)" if normal else "(22)", k)
        yield {"step": "cost", **x, "note": note}
        return x

    return parts.over_lead_times(p, solve_at, "the paper prints its equations but no steps")
