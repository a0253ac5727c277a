"""SolverFactory("lotwise") against Pyomo's .nl file solved by the `ipopt` executable.

    python benchmarks/plugin.py [VARIABLES ...]

The executable must be on the PATH. Times are CPU seconds, its own included, and the best of three.
"""

import os
import sys
import time
from collections.abc import Callable

import pyomo.environ as pyo

import lotwise  # noqa: F401  (registers the solver)

TARGET = 1.5


def shared_budget(m: pyo.ConcreteModel, n: int) -> None:
    """Lot sizes of many items, with one row that holds them all."""
    m.Q = pyo.Var(range(n), bounds=(1e-3, None), initialize=5)
    m.cost = pyo.Objective(expr=sum((100 + i) / m.Q[i] + (1 + i % 7) * m.Q[i] for i in range(n)))
    m.space = pyo.Constraint(expr=sum((1 + i % 3) * m.Q[i] for i in range(n)) <= 8 * n)


def production_plan(m: pyo.ConcreteModel, n: int) -> None:
    """A balance for each period, a convex cost of production, and bounds that bind."""
    periods = range(n // 2)
    m.made = pyo.Var(periods, bounds=(0, 14), initialize=10)
    m.stock = pyo.Var(periods, bounds=(0, None), initialize=1)
    m.balance = pyo.Constraint(
        periods,
        rule=lambda m, t: m.stock[t] == (m.stock[t - 1] if t else 0) + m.made[t] - 4 - t * 7 % 12,
    )
    m.cost = pyo.Objective(expr=sum(pyo.exp(m.made[t] / 5) + 0.3 * m.stock[t] for t in periods))


def chain(m: pyo.ConcreteModel, n: int) -> None:
    """No constraints, and each variable coupled to the next."""
    m.x = pyo.Var(range(n), initialize=2)
    terms = ((m.x[i + 1] - m.x[i] ** 2) ** 2 + (m.x[i] - 0.5) ** 2 for i in range(n - 1))
    m.cost = pyo.Objective(expr=sum(terms))


def timed(
    solver: str, fill: Callable[[pyo.ConcreteModel, int], None], n: int
) -> tuple[float, float]:
    """The time of one solve, and its objective."""
    m = pyo.ConcreteModel()
    fill(m, n)
    began = time.process_time() + sum(os.times()[2:4])
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return time.process_time() + sum(os.times()[2:4]) - began, pyo.value(m.cost)


def main(sizes: list[int]) -> int:
    """Print the table. The exit status is 1 if a ratio misses the target."""
    if not pyo.SolverFactory("ipopt").available(exception_flag=False):
        sys.exit("The ipopt executable is not on the PATH; conda-forge's ipopt package has one.")
    print("| Model | Variables | lotwise | ipopt | Ratio |\n|---|---|---|---|---|")
    worst = 0.0
    for fill in (shared_budget, production_plan, chain):
        for n in sizes:
            (ours, cost), (theirs, expected) = (
                min(timed(solver, fill, n) for _ in range(3)) for solver in ("lotwise", "ipopt")
            )
            assert abs(cost - expected) <= 1e-6 * abs(expected), (cost, expected)
            worst = max(worst, ours / theirs)
            print(f"| {fill.__name__} | {n} | {ours:.2f} | {theirs:.2f} | {ours / theirs:.1f} |")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main([int(word) for word in sys.argv[1:]] or [1000, 8000]))
