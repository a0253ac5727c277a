"""A batch of Poisson items against stockpyl's `r_q_poisson_exact` in a loop, in CPU time.

    pip install stockpyl
    python benchmarks/reorder_point.py

stockpyl is slow enough to be timed on the first items only. The run fails unless every method
gives the same Q and r for those, and lotwise's two the same cost for all.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from stockpyl.rq import r_q_poisson_exact

import lotwise as lw

METHODS = {
    "Branch and bound on SQP steps (a batch's default)": {},
    'Federgruen and Zheng on arrays (method="analytical")': {"method": "analytical"},
}


def random_items(count: int) -> pd.DataFrame:
    """Slow and medium movers with a backorder cost, each number log-uniform in its range."""
    rng = np.random.default_rng(0)
    ranges = {
        "demand": (1, 200),
        "lead_time": (1, 26),
        "holding_cost": (5, 100),
        "backorder_cost": (100, 2000),
        "setup_cost": (20, 200),
    }
    return pd.DataFrame({n: np.exp(rng.uniform(*np.log(r), count)) for n, r in ranges.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000, help="in lotwise's batch")
    parser.add_argument("--looped", type=int, default=100, help="of those, for stockpyl")
    args = parser.parse_args()
    warnings.simplefilter("ignore", lw.InputWarning)
    f, items = lw.formulation("reorder_point", distribution="poisson"), random_items(args.items)

    start = time.process_time()
    optima = [
        r_q_poisson_exact(
            i.holding_cost, i.backorder_cost, i.setup_cost, i.demand, i.lead_time / 52
        )
        for i in items.head(args.looped).itertuples()
    ]
    loop = (time.process_time() - start) / len(optima)
    print(f"{'stockpyl, in a loop':55}{1000 * loop:9.3f} ms an item")

    costs = []
    for label, how in METHODS.items():
        start = time.process_time()  # the first call compiles the model, and that is counted
        found = lw.optimize_batch(f, items, progress=False, **how)
        each = (time.process_time() - start) / len(items)
        np.testing.assert_allclose(found[["r", "Q", "cost"]].head(len(optima)), optima, rtol=1e-8)
        costs.append(found["cost"])
        print(f"{label:55}{1000 * each:9.3f} ms an item, {loop / each:,.0f} times as fast")
    np.testing.assert_allclose(costs[0], costs[1], rtol=3e-8, equal_nan=False)


if __name__ == "__main__":
    main()
