"""What several buyers cost to solve: python benchmarks/members.py

Times are CPU seconds on docs/examples/several_buyers.py, with its model already compiled.
"""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lotwise as lw

MODEL = lw.formulation(str(Path(__file__).parents[1] / "docs" / "examples" / "several_buyers.py"))
RANGES = {"buyer_demand": (100, 4000), "shipment_cost": (10, 120), "buyer_holding_cost": (3, 12)}
ROWS, SINGLY = 200, 3


def items(buyers: int) -> pd.DataFrame:
    """Seeded random vendors."""
    rng = np.random.default_rng(buyers)
    columns = {"setup_cost": rng.uniform(300, 4000, ROWS), "holding_cost": np.ones(ROWS)}
    for name, ends in RANGES.items():
        columns |= {f"{name}_{i}": rng.uniform(*ends, ROWS) for i in range(1, buyers + 1)}
    return pd.DataFrame(columns)


def seconds(work: Callable[[], object]) -> float:
    """The CPU time of one call."""
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    """Print one line for each number of buyers."""
    print("buyers  optimize (s)  batch (ms an item)  ratio")
    for buyers in (3, 10, 20):
        frame = items(buyers)
        rows = frame.head(SINGLY).to_dict("records")
        lw.optimize(MODEL, rows[0])
        lw.optimize_batch(MODEL, frame.head(1))
        single = sum(seconds(partial(lw.optimize, MODEL, row)) for row in rows) / SINGLY
        batch = seconds(partial(lw.optimize_batch, MODEL, frame, progress=False)) / ROWS
        print(f"{buyers:6}  {single:12.2f}  {1000 * batch:18.1f}  {single / batch:5.0f}")


if __name__ == "__main__":
    main()
