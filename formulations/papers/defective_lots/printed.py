"""Chuang, Ouyang and Lin's algorithm as printed: Steps 1 to 4 of section 4, with (11)-(13).

Section 5 takes the same steps with (17)-(19). The normal functions are computed, where the paper
reads them from tables. With the setup cost fixed, as in Table 2, only Step 2(ii) applies.
"""

from collections.abc import Iterator
from statistics import NormalDist
from types import SimpleNamespace

import numpy as np

from ....data.papers.printed import Row
from .. import printed_parts as parts


def run(p: SimpleNamespace, options: SimpleNamespace) -> Iterator[Row]:
    """One row for each pass through (ii)-(iv) and for the cost at each lead time; the result."""
    parts.require_option(options, "distribution", "normal", "distribution_free")
    normal = options.distribution == "normal"
    for_Q, for_A, for_k = ("(11)", "(12)", "(13)") if normal else ("(17)", "(18)", "(19)")
    D, h, h_defective, A0 = p.demand, p.holding_cost, p.defective_holding_cost, p.setup_cost
    eta, b, beta = p.capital_rate, p.setup_investment, p.backorder_fraction
    Mp, Vp = p.defect_rate_mean, p.defect_rate_variance
    gamma = h + 2 * (h_defective - h) * Mp + (h - 2 * h_defective) * (Mp**2 + Vp)  # (2)
    penalty = p.shortage_cost + p.lost_sale_cost * (1 - beta)

    def safety_factor(step: str, Q: float) -> float:
        if normal:
            tail = h * Q * (1 - Mp) / (h * Q * (1 - Mp) * (1 - beta) + D * penalty)  # (13)
            if 0 < tail < 1:
                return -NormalDist().inv_cdf(tail)
            reason = f"(13) asks for a probability of {tail:.4g}"
        else:
            right = D * penalty / (h * Q * (1 - Mp)) + (1 - beta)  # (19)
            if right > 1:
                return (right - 2) / (2 * np.sqrt(right - 1))
            reason = f"the left side of (19) is above 1 for every k, and its right is {right:.4g}"
        raise parts.BreakdownError(step, f"at Q = {Q:.6g}, {reason}")

    def solve_at(L: float, R: float) -> parts.Steps:
        spread = p.demand_std * np.sqrt(L)

        def converge(step: str, note: str, **held: float) -> parts.Steps:
            def update(x: parts.Point) -> parts.Point:
                shortage = spread * parts.loss(options.distribution, x["k"])
                Q = np.sqrt(2 * D * (x["A"] + R + penalty * shortage) / gamma)  # (11) or (17)
                A = eta * b * Q * (1 - Mp) / D  # (12) or (18)
                return {"Q": Q, "k": safety_factor(step, Q), "A": A} | held

            return parts.iterate(step, {"A": A0, "k": 0.0}, update, note)

        if options.reduce_setup:
            x = yield from converge("1", f"from A = A0, k = 0; {for_Q}, {for_A}, {for_k}")
        if not options.reduce_setup or x["A"] > A0:
            x = yield from converge("2(ii)", f"A = A0, from k = 0; {for_Q}, {for_k}", A=A0)

        Q, k, A = x["Q"], x["k"], x["A"]
        G = parts.loss(options.distribution, k)
        cost = (
            parts.investment(eta, b, A0, A)
            + D * (A + R + penalty * spread * G) / (Q * (1 - Mp))
            + h * spread * (k + (1 - beta) * G)
            + Q * gamma / (2 * (1 - Mp))
            + p.inspection_cost * D / (1 - Mp)
        )
        x = parts.checked("3", x | {"r": parts.reorder_point(p, k, L), "cost": cost})
        note = parts.with_sign_of_k("(6)" if normal else "(16)", k)
        yield {"step": "3", **x, "note": note}
        return x

    return parts.over_lead_times(p, solve_at, "Step 4")
