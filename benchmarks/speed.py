"""Time per item on one core: lotwise, cold and warm, against IPOPT written by hand.

    python benchmarks/speed.py [NAME ...] [--items FILE.csv --defaults FILE.toml]

Cold, IPOPT solves every sub-problem from the model's own starts, as it does for the peers.
Warm, lotwise's Newton steps locate the optima, and IPOPT only finishes the best of each item.
"""

import argparse
import statistics
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from peers import Peer, casadi_loop, pyomo_rebuild, slsqp_loop, stacked_ipopt

import lotwise as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from instances import NAMES, random_items

ITEMS, COLD_ITEMS = 10_000, 1120  # the latter fills the peers' stacks exactly
AGREEMENT = 1e-6  # relative, between the costs of any two methods
LOOP, STACKED, ENDS = "CasADi loop", "Stacked IPOPT", "Stacked IPOPT, ends only"
RATIOS = {  # by peer, the methods whose speed is given as a multiple of its speed
    STACKED: ["Cold batch", "Warm batch"],
    ENDS: ["Cold batch", "Warm batch"],
    LOOP: [
        STACKED, "Cold batch", "One cold optimize", "Warm batch", "One warm optimize",
        "Analytical batch", "SLSQP loop", "Pyomo loop",
    ],
}  # fmt: skip


@dataclass
class Method:
    """One way to solve the first `count` items, and its CPU time per item in each round."""

    count: int
    solve: Callable[[pd.DataFrame], ArrayLike]  # gives the costs
    seconds: list[float] = field(default_factory=list)

    def run(self, frame: pd.DataFrame) -> np.ndarray:
        """Time one round, and return the costs."""
        items, start = frame.head(self.count), time.process_time()
        costs = self.solve(items)
        self.seconds.append((time.process_time() - start) / len(items))
        return np.asarray(costs, dtype=float)


def methods(name: str, frame: pd.DataFrame) -> dict[str, Method]:
    """What is compared. The slower methods get fewer items."""
    f, sample = lw.formulation(name), frame.iloc[0].to_dict()

    def each(solve: Peer, count: int) -> Method:
        return Method(count, lambda items: [solve(item) for item in items.to_dict("records")])

    def batch(count: int, method: str = "ipopt", warm_start: bool = True) -> Method:
        def solve(items: pd.DataFrame) -> pd.Series:
            return lw.optimize_batch(f, items, method=method, warm_start=warm_start)["cost"]

        return Method(count, solve)

    def stacked(*, ends_only: bool) -> Method:
        solve = stacked_ipopt(name, sample, ends_only=ends_only)
        return Method(COLD_ITEMS, lambda items: solve(items.to_dict("records")))

    return {
        "Warm batch": batch(ITEMS),
        STACKED: stacked(ends_only=False),
        LOOP: each(casadi_loop(name, sample), 60),
        "Cold batch": batch(COLD_ITEMS, warm_start=False),
        ENDS: stacked(ends_only=True),
        "One cold optimize": each(lambda item: lw.optimize(f, item, warm_start=False).cost, 20),
        "One warm optimize": each(lambda item: lw.optimize(f, item, warm_start=True).cost, 20),
        "Analytical batch": batch(ITEMS, "analytical"),
        "SLSQP loop": each(slsqp_loop(name, sample), 20),
        "Pyomo loop": each(pyomo_rebuild(name, sample), 4),
    }


def measure(name: str, frame: pd.DataFrame, rounds: int) -> dict[str, str]:
    """Each method's speed as a multiple of its peers', once its costs are checked."""
    f, compared = lw.formulation(name), methods(name, frame)
    warm = lw.optimize_batch(f, frame, details=True)
    cold = lw.optimize_batch(f, frame.head(200), warm_start=False, details=True)
    assert (warm["status"] == "optimal").all()
    for method in compared.values():  # compiling a model is not timed
        method.solve(frame.head(1))

    for _ in range(rounds):  # all in turn, since a shared machine's speed drifts
        for label, method in compared.items():
            costs = method.run(frame)
            error = np.abs(costs / warm["cost"].to_numpy()[: len(costs)] - 1)
            declined = np.isnan(costs) & (label == "Analytical batch")
            assert (declined | (error <= AGREEMENT)).all(), f"{label} gives other costs for {name}"

    row = {}
    for peer, labels in RATIOS.items():
        seconds = compared[peer].seconds
        row[f"{peer}, ms an item"] = _figure(1e3 * statistics.median(seconds))
        for label in labels:
            ratios = np.divide(seconds, compared[label].seconds)
            low, middle, high = map(_figure, np.quantile(ratios, [0, 0.5, 1]))
            row[f"{label} against {peer}"] = f"{middle}x ({low} to {high})"
    for label, solved in (("cold", cold), ("warm", warm)):
        row[f"IPOPT's iterations an item, {label}"] = _figure(solved["iterations"].mean())
    return row


def _figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def real_items(items: Path, defaults: Path | None) -> pd.DataFrame:
    """The valid rows of a file as `variable_backorder` items, shuffled."""
    f = lw.formulation("variable_backorder")
    frame = pd.read_csv(items).assign(**tomllib.loads(defaults.read_text()) if defaults else {})
    frame = frame[lw.optimize_batch(f, frame)["status"] != "invalid"]
    return frame.filter(regex="|".join([*f.parameters, r"_\d+$"])).sample(frac=1, random_state=0)


def main() -> None:
    """Print a Markdown table, with the median and the range over the rounds."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument(
        "--items", type=Path, help="items for variable_backorder, 3 components each"
    )
    parser.add_argument("--defaults", type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    runs = [(f"`{n}`", n, random_items(lw.formulation(n), ITEMS, 2, seed=0)) for n in args.names]
    if args.items:
        runs.append((args.items.stem, "variable_backorder", real_items(args.items, args.defaults)))
    columns = {label: measure(name, frame, args.rounds) for label, name, frame in runs}
    print("| |", " | ".join(columns), "|\n|---" + "|--:" * len(columns) + "|")
    for measured, figures in pd.DataFrame(columns).iterrows():
        print("|", measured, "|", " | ".join(figures), "|")


if __name__ == "__main__":
    main()
