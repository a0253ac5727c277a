"""Run jobs here, on worker processes or on a Dask cluster. Workers get data, never models."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from typing import Any

from lotwise.data.errors import InputError, require
from lotwise.solve.core import Job, solve_items
from lotwise.solve.results import Results

_ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def run_jobs(jobs: Sequence[Job], workers: int, client: Any) -> Iterator[tuple[int, Results]]:
    """Each job's position and results, as it finishes."""
    if client is not None:
        if workers > 1:
            raise InputError("give workers= or client=, not both: the cluster has its own workers.")
        return _on_cluster(jobs, client)
    if workers > 1 and len(jobs) > 1:
        return _on_processes(jobs, workers)
    return ((position, solve_items(job)) for position, job in enumerate(jobs))


def _on_cluster(jobs: Sequence[Job], client: Any) -> Iterator[tuple[int, Results]]:
    """Dask gives the jobs of a worker that dies to the others."""
    distributed = require("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    pending = {
        client.submit(partial(solve_items, job), pure=False): i for i, job in enumerate(jobs)
    }
    try:
        for future in distributed.as_completed(list(pending), loop=client.loop):
            results = future.result()
            yield pending.pop(future), results
    finally:
        client.cancel(list(pending))


def _on_processes(jobs: Sequence[Job], workers: int) -> Iterator[tuple[int, Results]]:
    left = dict(enumerate(jobs))
    for _ in range(_ATTEMPTS):  # a worker that dies takes its pool along, but no finished job
        pool, keep = _pool(workers)
        try:
            futures = {pool.submit(solve_items, job): position for position, job in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
            return
        except BrokenProcessPool as error:
            cause = error
        finally:
            if left or not keep:
                pool.shutdown(kill_workers=bool(left))
    raise RuntimeError(
        f"worker processes died {_ATTEMPTS} times; try fewer workers, or workers=1 to see why."
    ) from cause


def _pool(workers: int) -> tuple[Any, bool]:
    """A pool that needs no `__main__` guard, and whether to keep it for the next call.

    Forked workers start at once, but forking is safe only on Linux and without other threads, so
    not in a notebook. There, workers take a second to import the solver, and are kept for reuse.
    """
    import loky

    start: dict[str, Any] = {"max_workers": workers, "initializer": _start_worker}
    threads = [thread for thread in threading.enumerate() if thread.name != "tqdm_monitor"]
    if sys.platform == "linux" and len(threads) == 1:
        return loky.ProcessPoolExecutor(context=multiprocessing.get_context("fork"), **start), False
    return loky.get_reusable_executor(timeout=60, env=_ONE_THREAD, **start), True


def _start_worker() -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed."""
    gc.freeze()  # loky forces collections, and each would walk all that has been imported
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
