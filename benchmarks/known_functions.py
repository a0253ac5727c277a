"""What gamma demand and a user's own function cost in a warm batch, as ratios of CPU time."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

import lotwise as lw

ITEMS = pd.DataFrame({"demand": np.geomspace(60, 6000, 5000)})


def seconds(f: lw.Formulation) -> float:
    """The best of three batches, of which the first also compiles."""
    defaults = {name: value for name, value in f.example.items() if name != "demand"}
    times = []
    for _ in range(3):
        began = time.process_time()
        out = lw.optimize_batch(f, ITEMS, defaults, progress=False)
        times.append(time.process_time() - began)
        assert (out["status"] == "optimal").all()
    return min(times)


def with_handling(exp: Callable[[Any], Any] | None) -> lw.Formulation:
    """A paper with one more cost: a callback that uses `exp`, or else Pyomo's own operators."""

    def edit(m: Any) -> None:
        function = pyo.exp
        if exp is not None:
            function = m.own = pyo.ExternalFunction(fgh=lambda x, *_: (y := exp(x[0]), [y], [y]))
        m.cost_terms["handling"] = 100 * function(-m.Q / 100)

    return lw.formulation("variable_backorder").extend(edit)


def main() -> None:
    """Print each ratio."""
    for name in ("service_level", "defective_lots", "variable_backorder"):
        gamma, normal = (seconds(lw.formulation(name, distribution=d)) for d in ("gamma", "normal"))
        print(f"{name}: gamma takes {gamma:.1f} s, {gamma / normal:.1f} times as long as normal")
    operators = seconds(with_handling(None))
    for kind, exp in (("NumPy", np.exp), ("math", math.exp)):
        ratio = seconds(with_handling(exp)) / operators
        print(f"a callback in {kind} takes {ratio:.1f} times as long as Pyomo's operators")


if __name__ == "__main__":
    main()
