"""Run calls that may never return in another process, which can be ended on every platform."""

import math
import os
import signal
from collections.abc import Callable
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from numbers import Real
from typing import Any, TypeVar

from ..data.errors import InputError
from .parallel import open_pool

Answer = TypeVar("Answer")
_START_SECONDS = 120  # for a worker to come up, on a machine that is very busy


class Worker:
    """A process for one call at a time. It is replaced if a call overruns."""

    def __init__(self) -> None:
        self._pool: Any = None
        self._keep, self._pid = False, 0

    def start(self) -> None:
        """Have the process ready, so that its imports do not count against a call."""
        if self._pool is None:
            self._pool, self._keep = open_pool(1)
            self._pid = self._pool.submit(os.getpid).result(_START_SECONDS)

    def call(self, function: Callable[[], Answer], seconds: float) -> Answer:
        """`function()`. Raises TimeoutError after `seconds`, or BrokenProcessPool if it dies."""
        self.start()
        try:
            return self._pool.submit(function).result(seconds)
        except (TimeoutError, KeyboardInterrupt):
            with suppress(OSError):  # on Windows this terminates the process outright
                os.kill(self._pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            self._discard()
            raise
        except BrokenProcessPool:
            self._discard()
            raise

    def close(self) -> None:
        """End the process, unless it is one that batches keep between calls."""
        if self._pool is not None and not self._keep:
            self._discard()

    def _discard(self) -> None:
        self._pool.shutdown()
        self._pool = None


def check_time_limit(seconds: object) -> None:
    """Refuse what is no limit for a `Worker`. None means that none is used."""
    if seconds is not None and not (isinstance(seconds, Real) and 0 < float(seconds) < math.inf):
        raise InputError(f"time_limit is {seconds!r}; it must be seconds above 0, or None.")
