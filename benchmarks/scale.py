"""How a warm batch of `variable_backorder` scales with items and workers, as ratios in one run.

python benchmarks/scale.py
"""

import multiprocessing
import resource
import statistics
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import lotwise as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
from instances import random_items

f = lw.formulation("variable_backorder")
frame = random_items(f, 100_000, 2, seed=0)


def seconds(count: int, workers: int = 1) -> float:
    """The wall time to solve the first `count` items."""
    start = time.perf_counter()
    solved = lw.optimize_batch(f, frame.head(count), workers=workers, progress=False)
    elapsed = time.perf_counter() - start
    assert (solved["status"] == "optimal").all()
    return elapsed


def report(label: str, ratio: Callable[[], float], rounds: int) -> None:
    """Each round times both sides in turn, since a shared machine's speed drifts."""
    ratios = sorted(ratio() for _ in range(rounds))
    spread = f" ({ratios[0]:.2f} to {ratios[-1]:.2f} in {rounds} rounds)" * (rounds > 1)
    print(f"{label}: {statistics.median(ratios):.2f}x{spread}", flush=True)


def speed_up() -> float:
    """Two workers against one."""
    return seconds(50_000) / seconds(50_000, 2)


def two_halves() -> float:
    """The wall time of two processes that solve 25,000 items each and exchange nothing."""
    halves = [
        multiprocessing.get_context("fork").Process(target=seconds, args=[25_000]) for _ in "ab"
    ]
    start = time.perf_counter()
    for half in halves:
        half.start()
    for half in halves:
        half.join()
    return time.perf_counter() - start


seconds(1000)
report(
    "Time per item, 100,000 against 10,000 items",
    lambda: seconds(100_000) / seconds(10_000) / 10,
    5,
)
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(f"Peak memory, 100,000 items, one worker: {peak / 1e6:.0f} MB")
report("Two workers against one, 50,000 items, start included", speed_up, 9)
report("The machine's own limit: two separate halves", lambda: seconds(50_000) / two_halves(), 9)
threading.Thread(target=time.sleep, args=(3600,), daemon=True).start()  # as in a notebook
report("The same in a process with threads, first call", speed_up, 1)
report("The same in a process with threads, later calls", speed_up, 9)
