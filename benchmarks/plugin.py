"""SolverFactory("lotwise") against Pyomo's .nl file solved by the `ipopt` executable.

    python benchmarks/plugin.py [--same-ipopt] [VARIABLES ...]

The executable must be on the PATH, and runs with its default options. Each side is timed from the
built model to the loaded solution, in CPU seconds that include the executable's. The two take
turns; the table has the median of each one's times, and of the ratios within a turn.

Builds of IPOPT differ in speed. With --same-ipopt, lotwise drives the executable's own library
instead of the one that it installs, so the ratio shows lotwise's work alone. That needs the library
in ../lib from the executable, as conda-forge has it.
"""

import argparse
import gc
import os
import resource
import shutil
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

import pyomo.environ as pyo

from lotwise.solve.nlp.ipopt import call, casadi_build

TARGET = 1.5
TURNS = 5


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


def steep_valleys(m: pyo.ConcreteModel, n: int) -> None:
    """Rosenbrock's function in pairs, so steep that it curves down right beside its minimum."""
    m.x = pyo.Var(range(n), initialize=lambda _, i: 1 if i % 2 else -1.2)
    pairs = [(m.x[i], m.x[i + 1]) for i in range(0, n - 1, 2)]
    m.cost = pyo.Objective(expr=1 + sum(1e4 * (b - a**2) ** 2 + (1 - a) ** 2 for a, b in pairs))


def control(m: pyo.ConcreteModel, n: int) -> None:
    """A bounded force brings Van der Pol's oscillator to rest, in Euler's steps."""
    steps, h = range(n // 3), 10 / (n // 3)
    x = m.x = pyo.Var(range(len(steps) + 1), initialize=0)
    v = m.v = pyo.Var(range(len(steps) + 1), initialize=0)
    u = m.u = pyo.Var(steps, bounds=(-0.75, 1), initialize=0)
    x[0].fix(1)
    v[0].fix(0)
    m.moves = pyo.Constraint(steps, rule=lambda _, t: x[t + 1] == x[t] + h * v[t])
    m.speeds = pyo.Constraint(
        steps, rule=lambda _, t: v[t + 1] == v[t] + h * ((1 - x[t] ** 2) * v[t] - x[t] + u[t])
    )
    m.cost = pyo.Objective(expr=h * sum(x[t] ** 2 + v[t] ** 2 + u[t] ** 2 for t in steps))


def common_cycle(m: pyo.ConcreteModel, n: int) -> None:
    """Items ordered every k cycles: the cycle is in each item's row, and one row holds all k."""
    items = range(n)
    T = m.T = pyo.Var(bounds=(1e-3, None), initialize=1)
    k = m.k = pyo.Var(items, bounds=(1, None), initialize=2)
    m.shelf_life = pyo.Constraint(items, rule=lambda _, i: k[i] * T <= 3 + i % 3)
    m.total = pyo.Constraint(expr=sum(k.values()) <= 2 * n)
    terms = ((1 + i % 50) / (k[i] * T) + (1 + i % 7) * k[i] * T for i in items)
    m.cost = pyo.Objective(expr=n / T + sum(terms))


def clock() -> float:
    """CPU time, with that of the processes that have ended. `os.times` counts only hundredths."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def timed(
    solver: str, fill: Callable[[pyo.ConcreteModel, int], None], n: int
) -> tuple[float, float]:
    """The time of one solve, and its objective."""
    m = pyo.ConcreteModel()
    fill(m, n)
    gc.collect()  # so that neither side pays for the other's models
    began = clock()
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    return clock() - began, pyo.value(m.cost)


def use_library_of(executable: str) -> None:
    """Have lotwise call the executable's IPOPT, as it calls CasADi's."""
    folder = Path(executable).resolve().parents[1] / "lib"
    files = [*folder.glob("libipopt.so.3"), *folder.glob("libipopt.3.dylib")]
    if not files:
        sys.exit(f"There is no IPOPT library in {folder}.")
    runtime = folder / "libstdc++.so.6"  # it may be newer than the one that Python has loaded
    if runtime.exists() and os.environ.get("LD_PRELOAD") != str(runtime):
        os.execve(sys.executable, sys.orig_argv, os.environ | {"LD_PRELOAD": str(runtime)})
    library, version = casadi_build.load(files[0]), pyo.SolverFactory("ipopt").version()[:3]
    casadi_build.library = lambda: library
    same = call.Build("the executable", version, casadi_build.Problem, casadi_build.EvaluationError)
    call.build = lambda: same


def main() -> int:
    """Print the table. The exit status is 1 if a ratio misses the target."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 8000], metavar="VARIABLES")
    parser.add_argument("--same-ipopt", action="store_true")
    args = parser.parse_args()
    if not (executable := shutil.which("ipopt")):
        sys.exit("The ipopt executable is not on the PATH; conda-forge's ipopt package has one.")
    if args.same_ipopt:
        use_library_of(executable)
    versions = call.build().version, pyo.SolverFactory("ipopt").version()[:3]
    own, other = (".".join(map(str, version)) for version in versions)
    print(f"lotwise calls IPOPT {own} from {call.build().source}. The executable is {other}.\n")
    solvers = ("lotwise", "ipopt")
    for solver in solvers:  # imports are not timed
        timed(solver, chain, 10)
    print("| Model | Variables | lotwise | ipopt | Ratio |\n|---|---|---|---|---|")
    worst = 0.0
    for fill in (shared_budget, production_plan, chain, steep_valleys, control, common_cycle):
        for n in args.sizes:
            turns = []
            for _ in range(TURNS):
                (ours, cost), (theirs, expected) = (timed(solver, fill, n) for solver in solvers)
                assert abs(cost - expected) <= 1e-6 * abs(expected), (cost, expected)
                turns.append((ours, theirs, ours / theirs))
            ours, theirs, ratio = map(statistics.median, zip(*turns, strict=True))
            worst = max(worst, ratio)
            print(f"| {fill.__name__} | {n} | {ours:.3f} | {theirs:.3f} | {ratio:.2f} |")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
