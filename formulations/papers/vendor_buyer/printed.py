"""Jou, Huang and Lo's algorithm: Steps 1 to 6 of section 4, in two readings.

"printed" takes (3), (8) and (9) as they stand in the text. "corrected" mends the slips that the
errata list, some of which may be the typesetter's, and is the reading that gives Table 1. Each
correction is marked below by `corrected`. The steps themselves are the same in both.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from ....data.papers.printed import RESULT, Row
from ....data.schema import Array
from .. import printed_parts as parts

_CYCLES = np.geomspace(1e-9, 1e2, 1101)  # the values of Q i / D between which (8) is searched


def run(p: SimpleNamespace) -> Iterator[Row]:
    """For each reading, one row for each m that it tries, then its result."""
    for reading in ("printed", "corrected"):
        for row in _steps(p, corrected=reading == "corrected"):
            yield {"reading": reading, **row}


def _steps(p: SimpleNamespace, corrected: bool) -> Iterator[Row]:
    before = {"cost": np.inf}
    for m in range(1, parts.MOST_ITERATIONS + 1):  # Steps 1 and 5
        try:
            point = _Equations(p, m, corrected).solve()
        except parts.BreakdownError as breakdown:
            yield {"m": m, **breakdown.row}
            yield {"step": RESULT, "note": f"it breaks down at m = {m}"}
            return
        yield {"step": "2-4", **point, "note": "(8), (9), (6), (3)" if m == 1 else ""}
        if point["cost"] > before["cost"]:
            yield {"step": RESULT, **before, "note": "Step 6: the next m costs more"}
            return
        before = point
    yield {"step": RESULT, "note": f"the cost still falls at m = {m}, where the trace stops"}


@dataclass
class _Equations:
    """The paper's equations for one m. Q may be an array."""

    p: SimpleNamespace
    m: int
    corrected: bool

    def solve(self) -> parts.Point:
        """Steps 2 to 4, with the least root of (8) that satisfies (9)."""
        from scipy.optimize import brentq  # slow to import, and only a trace needs it

        grid = _CYCLES * self.p.demand / self.p.interest_rate
        slopes = self.at(grid).slope
        if np.isnan(slopes).all():
            raise parts.BreakdownError("2", "(8) has no value if k, sigma or C is 0")
        roots = [
            brentq(lambda Q: self.at(Q).slope, grid[j], grid[j + 1], xtol=1e-300)
            for j in np.flatnonzero(slopes[:-1] * slopes[1:] < 0)
        ]
        if not roots:
            searched = f"from {grid[0]:.3g} to {grid[-1]:.3g}"
            raise parts.BreakdownError("2", f"no Q {searched} solves (8)")
        for Q in roots:
            if (found := self.at(Q)).curvature > 0:
                return parts.checked("4", {"m": self.m, "Q": Q, "L": found.L, "cost": found.cost})
        raise parts.BreakdownError("3", f"(9) is not positive at Q = {roots[0]:.6g}")

    def at(self, Q: float | Array) -> SimpleNamespace:
        """`L` from (6), `cost` from (3), `slope` from (8) and `curvature` from (9)."""
        p, m, corrected = self.p, self.m, self.corrected
        D, P, A, S, i = p.demand, p.production_rate, p.ordering_cost, p.setup_cost, p.interest_rate
        k, sigma, C, a = p.safety_factor, p.demand_std, p.crash_coefficient, p.crash_exponent
        rCP, rCV = p.holding_rate * p.purchase_cost, p.holding_rate * p.production_cost
        defects = p.defect_cost * m**2 * p.out_of_control_probability
        E, Em = np.exp(-Q * i / D), np.exp(-m * Q * i / D)
        u, um = -np.expm1(-Q * i / D), -np.expm1(-m * Q * i / D)  # 1 - E and 1 - Em
        lots = m * (1 - D / P) - 1 + (2 * D / P if corrected else 2 * P / D)
        B, power = (2 * i * a * C / (rCP * k * sigma)) ** (1 / (a + 0.5)), 2 * a / (2 * a + 1)

        L = B / u ** (1 / (a + 0.5))  # (6)
        run = S + defects * Q**2 / 2
        stock = (Q + k * sigma * np.sqrt(L)) * u + Q * E - D / i * u
        buyer = m * A + m * rCP / i * stock + m * C * L**-a
        cost = (buyer + rCV / i * um * Q / 2 * lots + run) / um  # (3)

        def buyer_at_best_L(safety: float | Array) -> float | Array:
            return m * A + m * rCP / i * (Q + safety - D / i * u)

        def growth(deviation: float) -> float | Array:
            rise = power * u ** (power - 1) * i / D * E
            holding = m * rCP / i * (k * deviation * np.sqrt(B) * rise + u)
            return holding + m * C * B**-a * rise + defects * Q

        crash, safety = C * B**-a * u**power, k * sigma * np.sqrt(B) * u**power
        cycle = buyer_at_best_L(safety) + (m * crash if corrected else crash) + run
        slope = (growth(sigma) + rCV / (2 * i) * um * lots) / um  # (8)
        slope -= m * i / D * Em / (um**2 if corrected else um) * cycle

        deviation = sigma if corrected else a
        safety = k * deviation * np.sqrt(B) * u ** (power if corrected else power - 1)
        cycle = buyer_at_best_L(safety) + m * crash + run
        bend = (power - 1) * u ** (power - 2) * (i / D * E) ** 2
        bend -= u ** (power - 1) * (i / D) ** 2 * E
        holding = m * rCP / i * (power * k * sigma * np.sqrt(B) * bend + i / D * E)
        curvature = (  # (9)
            (holding + m * power * C * B**-a * bend + defects) / um
            - 2 / um**2 * m * i / D * Em * growth(deviation)
            + (1 + Em) / (um**3 if corrected else um**2) * (m * i / D) ** 2 * Em * cycle
        )
        return SimpleNamespace(L=L, cost=cost, slope=slope, curvature=curvature)
