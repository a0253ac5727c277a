"""Chang's algorithm as printed: Steps 1 to 5 of section 4, with (19)-(22) and (24)-(26).

With an investment switched off, as in Table 4, its level is held from the start.
"""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from ....data.papers.printed import Row
from .. import printed_parts as parts


def run(p: SimpleNamespace, options: SimpleNamespace) -> Iterator[Row]:
    """One row for each step at each lead time, then the result."""
    parts.require_option(options, "distribution", "distribution_free")
    D, h, sigma, s = p.demand, p.holding_cost, p.demand_std, p.defect_cost
    A0, eta0, beta = p.setup_cost, p.out_of_control_probability, p.backorder_fraction
    theta, b, B, tau = p.capital_rate, p.setup_investment, p.quality_investment, 1 - p.fill_rate
    H = h * (1 - 2 * tau * beta)

    def solve_at(L: float, R: float) -> parts.Steps:
        spread, safety = sigma * np.sqrt(L), h * sigma**2 * L / (2 * tau)

        def take(step: str, equations: str, Q: float, **held: float) -> parts.Steps:
            point = {
                "Q": Q,
                "k": spread / (4 * tau * Q) - tau * Q / spread,  # (20)
                "eta": 2 * theta * B / (s * D * Q),  # (21)
                "A": theta * b * Q / D,  # (22)
            } | held
            yield {"step": step, **point, "note": equations}
            parts.checked(step, {name: point[name] for name in ("Q", "k")})
            return point

        hold_eta, hold_A = not options.improve_quality, not options.reduce_setup
        if not hold_eta and not hold_A:
            net = theta * (b - B)
            Q = (net + np.sqrt(net**2 + H * (safety + 2 * D * R))) / H
            x = yield from take("1", "(19)-(22)", Q)
            hold_eta, hold_A = x["eta"] >= eta0, x["A"] >= A0
        if hold_eta and not hold_A:
            slope = H + s * D * eta0
            Q = (theta * b + np.sqrt((theta * b) ** 2 + slope * (safety + 2 * D * R))) / slope
            x = yield from take("2(ii)", "eta = eta0; (24), (20), (22)", Q, eta=eta0)
            hold_A = x["A"] >= A0
        elif hold_A and not hold_eta:
            Q = (np.sqrt((theta * B) ** 2 + H * (2 * D * (A0 + R) + safety)) - theta * B) / H
            x = yield from take("2(iii)", "A = A0; (25), (20), (21)", Q, A=A0)
            hold_eta = x["eta"] >= eta0
        if hold_eta and hold_A:
            Q = np.sqrt((2 * D * (A0 + R) + safety) / (H + s * D * eta0))
            x = yield from take("3", "eta = eta0, A = A0; (26), (20)", Q, eta=eta0, A=A0)

        Q, k, eta, A = x["Q"], x["k"], x["eta"], x["A"]
        cost = (
            parts.investment(theta, b, A0, A)
            + parts.investment(theta, B, eta0, eta)
            + A * D / Q
            + h * (Q / 2 + k * spread)
            + h * (1 - beta) * spread * (np.sqrt(1 + k**2) - k) / 2
            + D / Q * R
            + s * D * Q * eta / 2
        )
        x = parts.checked("4", x | {"r": parts.reorder_point(p, k, L), "cost": cost})
        yield {"step": "4", **x, "note": parts.with_sign_of_k("(5)", k)}
        return x

    return parts.over_lead_times(p, solve_at, "Step 5")
