"""Solve `reorder_point` for items drawn over the whole of its ranges, and count what goes wrong.

    python benchmarks/reorder_point_ranges.py --items 100000

The items are shared among the distributions and both settings of `whole_units`. A sample is also
solved by `method="analytical"`, a search that shares no code with the model or the solver. The run
fails if any item is not optimal, or if the two costs differ by more than 1e-6.
"""

import argparse
import sys
import time
import warnings

import numpy as np
import pandas as pd

import lotwise as lw

KINDS = [("gamma", True), ("gamma", False), ("normal", True), ("normal", False), ("poisson", True)]
AGREEMENT = 1e-6


def random_items(count: int, seed: int) -> pd.DataFrame:
    """Each number is log-uniform, and is 0 for a share of the items if it may be.

    Demand runs from a unit in a century to ten million a year, and from certain to so lumpy that a
    week's deviation is 30 times its mean. Every combination of the three targets is equally likely.
    """
    rng = np.random.default_rng(seed)

    def between(low: float, high: float, zeros: float = 0) -> np.ndarray:
        values = np.exp(rng.uniform(np.log(low), np.log(high), count))
        return np.where(rng.random(count) < zeros, 0, values)

    demand, holding = between(0.01, 1e7), between(0.01, 1000)
    lead_time = between(0.01, 104, zeros=0.1)
    targets = rng.integers(1, 8, count)  # one bit for each
    return pd.DataFrame(
        {
            "demand": demand,
            "demand_std": demand / 52 * between(1e-4, 30, zeros=0.05),
            "holding_cost": holding,
            "setup_cost": between(0.1, 10_000),
            "lead_time": lead_time,
            "lead_time_std": lead_time * between(1e-3, 1, zeros=0.75),
            "review_period": between(1e-3, 52, zeros=0.4),
            "fill_rate": np.where(targets & 1, 1 - between(1e-5, 0.5), 0),
            "backorder_cost": np.where(targets & 2, holding * between(0.003, 1000), 0),
            "shortage_cost": np.where(targets & 4, holding * between(0.003, 100), 0),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100_000)
    parser.add_argument("--checked", type=int, default=5000, help="of those, by the other search")
    parser.add_argument("--cold", action="store_true", help="leave every sub-problem to IPOPT")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    warnings.simplefilter("ignore", lw.InputWarning)

    faults = 0
    for number, (distribution, whole_units) in enumerate(KINDS):
        f = lw.formulation("reorder_point", distribution=distribution, whole_units=whole_units)
        items = random_items(args.items // len(KINDS), args.seed * len(KINDS) + number)
        start = time.process_time()
        found = lw.optimize_batch(f, items, warm_start=not args.cold, progress=False)
        each = (time.process_time() - start) / len(items)
        unsolved = found["status"] != "optimal"

        sample = items.head(args.checked // len(KINDS))
        other = lw.optimize_batch(f, sample, method="analytical", progress=False)
        excess = (found["cost"] / other["cost"] - 1)[sample.index][~unsolved]
        differing = excess[~(excess.abs() <= AGREEMENT)]
        print(
            f"{distribution}, whole_units={whole_units}: {unsolved.sum()} of {len(items):,} not "
            f"optimal, at {1000 * each:.2f} ms an item. Of {len(sample):,} checked, "
            f"{len(differing)} differ; the cost is from {excess.min():+.1e} to {excess.max():+.1e} "
            "of the other's.",
            flush=True,
        )
        wrong = items.index[unsolved].union(differing.index)
        for row in wrong:
            print(" ", found["status"][row], items.loc[row].to_dict())
        faults += len(wrong)
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
