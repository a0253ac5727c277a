"""Time per item on one core: lotwise against three loops, in one process, on the same items.

python benchmarks/speed.py [--items FILE.csv --defaults FILE.toml]
"""

import argparse
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from peers import casadi_loop, pyomo_rebuild, slsqp_loop

import lotwise as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from instances import NAMES, random_items

PEERS = {"CasADi": (casadi_loop, 300), "SLSQP": (slsqp_loop, 300), "Pyomo": (pyomo_rebuild, 30)}


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The least CPU time of `repeats` runs, in seconds, and the result."""
    best = np.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best = min(best, time.process_time() - start)
    return best, result


def measure(label: str, name: str, frame: pd.DataFrame) -> dict[str, str]:
    """One row of the table. The loops get the first items of `frame`, lotwise all of them."""
    f, items = lw.formulation(name), frame.to_dict("records")
    batch, solved = timed(lambda: lw.optimize_batch(f, frame), 3)
    assert (solved["status"] == "optimal").all()
    closed, by_formula = timed(lambda: lw.optimize_batch(f, frame, method="analytical"), 3)
    assert not ((by_formula["cost"] / solved["cost"] - 1).abs() > 1e-6).any()
    single, _ = timed(lambda: [lw.optimize(f, item) for item in items[:100]], 2)

    seconds, row = {}, {"Items": label, "ipopt, ms": f"{1e3 * batch / len(frame):.3f}"}
    for peer, (make, count) in PEERS.items():
        solve = make(name, items[0])
        solve(items[0])
        total, costs = timed(lambda solve=solve, count=count: [solve(i) for i in items[:count]])
        error = np.array(costs) / solved["cost"].to_numpy()[:count] - 1
        assert error.min() > -1e-6, f"{peer} found a cheaper policy than lotwise"
        seconds[peer], missed = total / count, int((error > 1e-6).sum())
        ratio = f"{seconds[peer] * len(frame) / batch:,.0f}x"
        row[f"against {peer}"] = ratio + (f" ({missed} of {count} missed)" if missed else "")
    row["analytical against CasADi"] = f"{seconds['CasADi'] * len(frame) / closed:,.0f}x"
    row["one optimize against CasADi"] = f"{seconds['CasADi'] * 100 / single:.1f}x"
    return row


def main() -> None:
    """Print a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--items", help="real items for variable_backorder, three components each")
    parser.add_argument("--defaults")
    args = parser.parse_args()
    runs = [(f"`{n}`", n, random_items(lw.formulation(n), 10_000, 2, seed=0)) for n in args.names]
    if args.items:
        defaults = tomllib.loads(Path(args.defaults).read_text()) if args.defaults else {}
        frame = pd.read_csv(args.items).assign(**defaults)
        frame = frame[lw.optimize_batch("variable_backorder", frame)["status"] != "invalid"]
        frame = frame.filter(regex="|".join([*lw.formulation(NAMES[2]).parameters, r"_\d+$"]))
        runs.append(
            (Path(args.items).stem, "variable_backorder", frame.sample(frac=1, random_state=0))
        )
    for number, run in enumerate(runs):
        row = measure(*run)
        if number == 0:
            print("|", " | ".join(row), "|\n" + "|---" * len(row) + "|")
        print("|", " | ".join(row.values()), "|", flush=True)


if __name__ == "__main__":
    main()
