"""How `variable_backorder` scales with items and workers, as ratios within one run.

python benchmarks/scale.py
"""

import resource
import sys
import threading
import time
from pathlib import Path

import lotwise as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from instances import random_items

f = lw.formulation("variable_backorder")
frame = random_items(f, 100_000, 2, seed=0)


def seconds(count: int, workers: int = 1, repeats: int = 3) -> float:
    """The least wall time to solve the first `count` items."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        solved = lw.optimize_batch(f, frame.head(count), workers=workers, progress=False)
        times.append(time.perf_counter() - start)
        assert (solved["status"] == "optimal").all()
    return min(times)


small, large = seconds(10_000), seconds(100_000)
print(f"Time per item, 100,000 against 10,000 items: {large / small / 10:.2f}x")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
    1 if sys.platform == "darwin" else 1024
)
print(f"Peak memory, 100,000 items, one worker: {peak / 1e6:.0f} MB")
one = seconds(50_000)
print(f"Two workers against one, 50,000 items, start included: {one / seconds(50_000, 2):.2f}x")
threading.Thread(target=time.sleep, args=(600,), daemon=True).start()  # as in a notebook
print(f"The same in a process with threads, first call: {one / seconds(50_000, 2, 1):.2f}x")
print(f"The same in a process with threads, later calls: {one / seconds(50_000, 2):.2f}x")
