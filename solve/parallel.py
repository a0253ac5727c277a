"""Run work here, on worker processes or on a Dask cluster. Workers get data, never models."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..data.errors import InputError, WorkersLostError, require

Task = TypeVar("Task")
Answer = TypeVar("Answer")
_ATTEMPTS = 3
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_ALLOCATOR_THREAD = b"jemalloc_bg_thd\n"  # starts when PyArrow is imported, and is safe to fork


def run_each(
    function: Callable[[Task], Answer], tasks: Sequence[Task], workers: int, client: Any
) -> Iterator[tuple[int, Answer]]:
    """Each task's position and `function(task)`, as it finishes."""
    calls = [partial(function, task) for task in tasks]
    if client is not None:
        if workers > 1:
            raise InputError("give workers= or client=, not both: the cluster has its own workers.")
        return _on_cluster(calls, client)
    if workers > 1 and len(calls) > 1:
        return _on_processes(calls, workers)
    return ((position, call()) for position, call in enumerate(calls))


def _on_cluster(calls: Sequence[Callable[[], Answer]], client: Any) -> Iterator[tuple[int, Answer]]:
    """Dask gives the tasks of a worker that dies to the others."""
    distributed = require("distributed", "dask")
    if not isinstance(client, distributed.Client):
        raise InputError(f"client must be a dask.distributed.Client, not {client!r}.")
    pending = {}
    try:
        pending = {client.submit(call, pure=False): i for i, call in enumerate(calls)}
        for future in distributed.as_completed(list(pending), loop=client.loop):
            answer = future.result()
            yield pending.pop(future), answer
    except distributed.KilledWorker as error:
        raise WorkersLostError("the same rows killed several Dask workers in turn.") from error
    except Exception as error:  # how a lost scheduler shows depends on the moment and the version
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise WorkersLostError("the Dask scheduler was lost, or cancelled the work.") from error
    finally:
        if client.status == "running":
            with suppress(OSError):
                client.cancel(list(pending))


def _on_processes(
    calls: Sequence[Callable[[], Answer]], workers: int
) -> Iterator[tuple[int, Answer]]:
    left = dict(enumerate(calls))
    for _ in range(_ATTEMPTS):  # a worker that dies takes its pool along, but no finished task
        pool, keep = open_pool(workers)
        try:
            futures = {pool.submit(call): position for position, call in left.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
                del left[futures[future]]
            return
        except BrokenProcessPool as error:
            cause = error
        finally:
            if left or not keep:
                pool.shutdown(kill_workers=bool(left))
    raise WorkersLostError(
        f"worker processes died {_ATTEMPTS} times; try fewer workers, or workers=1 to see why."
    ) from cause


def open_pool(workers: int) -> tuple[Any, bool]:
    """A pool that needs no `__main__` guard, and whether to keep it for the next call.

    Forked workers start at once. Others take a second to import the solver, so they are kept.
    """
    import loky

    start = {"max_workers": workers, "initializer": _start_worker, "initargs": (os.getpid(),)}
    if _can_fork():
        return loky.ProcessPoolExecutor(context=multiprocessing.get_context("fork"), **start), False
    return loky.get_reusable_executor(timeout=60, env=_ONE_THREAD, **start), True


def _can_fork() -> bool:
    """Whether this is Linux, and no other thread could leave a lock held in a forked worker.

    Libraries start threads that Python does not know of, so the kernel's list is read. OpenBLAS
    stops its own at any fork, and a trial fork leaves only the threads that do not.
    """
    threads = threading.enumerate()
    if sys.platform != "linux" or sum(thread.name != "tqdm_monitor" for thread in threads) > 1:
        return False
    try:
        if _native_threads() > len(threads):
            with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
                if not (child := os.fork()):
                    os._exit(0)
            os.waitpid(child, 0)
        return _native_threads() <= len(threads)
    except OSError:
        return False


def _native_threads() -> int:
    tasks = Path("/proc/self/task").iterdir()
    return sum((task / "comm").read_bytes() != _ALLOCATOR_THREAD for task in tasks)


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit if it is killed, which only POSIX lets a child see."""
    gc.freeze()  # loky forces collections, and each would walk all that has been imported
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
