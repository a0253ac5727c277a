"""What cases cost in a batch, against the same paper's model without them.

Run `python benchmarks/cases.py`. The figures are CPU times from one run, with a warm start.
"""

import time
from pathlib import Path

import numpy as np
import pandas as pd

import lotwise as lw

EXAMPLES = Path(__file__).parents[1] / "docs" / "examples"
COUNT = 2000


def milliseconds_an_item(f: lw.Formulation, items: pd.DataFrame) -> float:
    lw.optimize_batch(f, items[:300], f.example)  # compiles the model
    start = time.process_time()
    out = lw.optimize_batch(f, items, f.example)
    spent = time.process_time() - start
    assert (out.status == "optimal").all()
    return 1000 * spent / len(items)


def main() -> None:
    spread = 10 ** np.random.default_rng(0).uniform(-1, 1, (2, COUNT))
    items = pd.DataFrame({"demand": 600 * spread[0], "setup_cost": 200 * spread[1]})
    # Any extension is searched from more starts than a paper's own model, so this one is too.
    smooth = milliseconds_an_item(
        lw.formulation("variable_backorder").extend(lambda m: None), items
    )
    print(f"{'no cases':20} {smooth:.2f} ms an item")
    for name, cases in (("delayed_payment", 2), ("all_units_discount", 3)):
        own = milliseconds_an_item(lw.formulation(EXAMPLES / f"{name}.py"), items)
        print(f"{name:20} {own:.2f} ms an item, {own / smooth:.1f} times as long for {cases} cases")


if __name__ == "__main__":
    main()
