"""One small result of each kind. `python every_result.py FOLDER` stores those that pickle.

That is how tests/stored/release_235e38a was written, with that release installed.
"""

import gzip
import pickle
import sys
from pathlib import Path

import pandas as pd

import lotwise as lw

CHANG = lw.formulation("service_level")
ITEM = CHANG.example
POLICY = {"Q": 120, "k": 1, "A": 100, "eta": 1e-4, "L": 4}
PLAIN = CHANG.with_options(reduce_setup=False, improve_quality=False)
BUILT_IN = (
    *("defective_lots", "lead_time_variance", "reorder_point"),
    *("service_level", "variable_backorder", "vendor_buyer"),
)


def solution_of(f):
    return lw.optimize(f, f.example)


def backtest():
    items = pd.DataFrame({"unit_cost": [25], "lead_time_months": 1})
    sales = [[4, 1, 0, 6, 2, 3, 0, 5, 1, 7, 2, 0]]
    rest = {"holding_rate": 0.2, "setup_cost": 30, "fill_rate": 0.9, "review_period_months": 1}
    return lw.backtest("reorder_point", items, sales, rest, 4, period="month")


def derivation():
    return lw.derive(PLAIN, given=["k"])


RESULTS = {
    **{name: lambda name=name: solution_of(lw.formulation(name)) for name in BUILT_IN},
    "analytical": lambda: lw.optimize(CHANG, ITEM, "analytical"),
    "infeasible": lambda: lw.optimize(CHANG, ITEM, bounds={"L": (20, 30)}),
    "r_held": lambda: lw.optimize(CHANG, ITEM, fix={"r": 70}),
    "in_packs": lambda: solution_of(PLAIN.extend(lw.pieces.add_pack_size, {"pack_size": 25})),
    "evaluation": lambda: lw.evaluate(CHANG, ITEM, POLICY),
    "batch": lambda: lw.optimize_batch(CHANG, pd.DataFrame({"demand": [500, 700]}), ITEM),
    "shared": lambda: lw.optimize_shared(
        PLAIN, pd.DataFrame({"demand": [500, 700]}), "Q", 220, ITEM
    ),
    "calculus": lambda: lw.calculus(CHANG),
    "calculus_of_gamma": lambda: lw.calculus(CHANG.with_options(distribution="gamma")),
    "derivation": derivation,
    "check_derivation": lambda: lw.check_derivation(
        CHANG, ITEM, {"A": "100"}, {"demand": (500, 700)}, samples=3
    ),
    "check_derivative": lambda: lw.check_derivative(
        CHANG,
        ITEM,
        {"Q, A": "-demand/Q^2"},
        {"Q": (50, 90)},
        samples=3,
        prove=True,
        time_limit=None,
    ),
    "check_convexity": lambda: lw.check_convexity(CHANG, ITEM, "Q", {"Q": (50, 90)}, samples=3),
    "check_policy": lambda: lw.check_policy(CHANG, ITEM, POLICY),
    "certificate": lambda: lw.certify(PLAIN, ITEM, 1e-2, fix={"L": 4}),
    "simulation": lambda: lw.simulate(CHANG, ITEM, POLICY, years=5),
    "backtest": backtest,
    "sensitivity": lambda: lw.sensitivity(CHANG, ITEM, [0.1], parameters=["demand"]),
    "elasticities": lambda: lw.elasticities(CHANG, ITEM, parameters=["demand"]),
    "sweep": lambda: lw.sweep(CHANG, ITEM, {"demand": [500, 700]}),
    "frontier": lambda: lw.frontier(CHANG, ITEM, [0.98, 0.99]),
    "compare": lambda: lw.compare(CHANG, ITEM),
    "evai": lambda: lw.evai(CHANG, ITEM),
    "break_even": lambda: lw.break_even(CHANG, ITEM, "capital_rate", "setup", within=(0.1, 0.3)),
    "validate": lambda: lw.validate("lead_time_variance"),
    "cross_check": lambda: lw.cross_check(PLAIN, samples=2),
    "trace": lambda: lw.trace(CHANG, ITEM),
    "estimate_demand": lambda: lw.estimate_demand(
        pd.DataFrame({"item": ["bolt"], "2024-01": [4], "2024-02": [1], "2024-03": [6]})
    ),
}


def store(folder):
    """Each file holds a result and its text."""
    for name, make in RESULTS.items():
        result = make()
        try:
            stored = pickle.dumps((result, str(result)), protocol=4)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            print(name, "does not pickle:", error)
        else:
            (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))


if __name__ == "__main__":
    store(Path(sys.argv[1]))
