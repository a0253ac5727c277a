"""Where the fill rate that a paper's model promises parts from the one that gamma demand gets.

This is the evidence for `LUMPY_FROM` in `formulations/pieces/policy.py`.
"""

import warnings

import numpy as np
import pandas as pd

import lotwise as lw

COUNT, WEEKLY = 3000, 10
BANDS = [0, 0.02, 0.05, 0.1, 0.2, np.inf]
SHARED = {"demand": 52 * WEEKLY, "holding_cost": 1, "fill_rate": 0.95}
NO_DEFECTS = {"backorder_fraction": 1, "out_of_control_probability": 0, "defect_cost": 0}


def random_items() -> pd.DataFrame:
    """Weekly deviations of 0.1 to 15 means, lots of 1 to 100 weeks, lead times of 0 to 40."""
    rng = np.random.default_rng(0)

    def between(low: float, high: float) -> np.ndarray:
        return low * (high / low) ** rng.random(COUNT)

    lead_time = between(0.25, 40) * (rng.random(COUNT) > 0.1)
    setup_cost = (WEEKLY * between(1, 100)) ** 2 / (2 * SHARED["demand"])
    return pd.DataFrame(
        {"demand_std": WEEKLY * between(0.1, 15), "lead_time": lead_time, "setup_cost": setup_cost}
    )


def gaps(f: lw.Formulation, items: pd.DataFrame) -> pd.DataFrame:
    """Each policy, its lumps as a share of Q + r, and the points of fill rate that it misses."""
    out = lw.optimize_batch(f, items, SHARED | NO_DEFECTS, progress=False)
    exact = lw.optimize_batch(
        lw.formulation("reorder_point", whole_units=False),
        items,
        SHARED | {"fill_rate": 0, "backorder_cost": 1},
        method="analytical",
        fix={"Q": out["Q"], "r": out["r"]},
    )
    assert (out["status"] == "optimal").all()
    assert (exact["status"] == "optimal").all()
    return out.assign(
        lumps=out["demand_std"] ** 2 / WEEKLY / (out["Q"] + out["r"]),
        missed=100 * (out["achieved_fill_rate"] - exact["achieved_fill_rate"]),
    )


def main() -> None:
    warnings.simplefilter("ignore", lw.InputWarning)
    items, columns = random_items(), {}
    paper = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
    for distribution in ("normal", "gamma", "distribution_free"):
        f = paper.with_options(distribution=distribution)
        out = gaps(f, items)
        bands = out["missed"].groupby(pd.cut(out["lumps"], BANDS), observed=True)
        columns[distribution] = bands.agg(
            lambda gap: f"{gap.median():.1f} ({gap.min():.1f} to {gap.max():.1f})"
        )
        for lumps in (0.02, 0.05, 0.2):
            row = out.loc[(out["lumps"] - lumps).abs().idxmin()]
            item = row[items.columns].to_dict() | SHARED | NO_DEFECTS
            fill = lw.simulate(f, item, demand="gamma").table.iloc[-1]
            simulated = 100 * (fill["formula"] - fill["simulated"])
            print(f"{distribution} at {lumps:.0%}: {row.missed:.1f}, simulated {simulated:.1f}")
    print(pd.DataFrame(columns).to_string())


if __name__ == "__main__":
    main()
