"""The time limits of one solve, which cover compiling, every run of IPOPT and the checks."""

import time
from collections.abc import Mapping
from typing import Any

from ..ipopt.call import CPU_TIME_LIMIT, WALL_TIME_LIMIT

_CLOCKS = {"max_cpu_time": time.process_time, "max_wall_time": time.perf_counter}
_CODES = {"max_cpu_time": CPU_TIME_LIMIT, "max_wall_time": WALL_TIME_LIMIT}
_LEAST = 1e-9  # IPOPT takes no limit of 0


class OutOfTime(Exception):
    """A time limit has passed. `code` is what IPOPT returns for that limit."""

    def __init__(self, option: str) -> None:
        super().__init__(f"lotwise ran out of time ({option})")
        self.code = _CODES[option]


class Deadline:
    """Its time starts when it is made."""

    def __init__(self) -> None:
        self._began = {name: now() for name, now in _CLOCKS.items()}
        self._ends: dict[str, float] = {}

    def limit(self, options: Mapping[str, Any]) -> None:
        """Add the time limits among these options of IPOPT's. The earliest on each clock holds."""
        for name in _CLOCKS.keys() & options.keys():
            end = self._began[name] + options[name]
            self._ends[name] = min(end, self._ends.get(name, end))

    def check(self) -> None:
        """Raise `OutOfTime` once a limit has passed."""
        for name, end in self._ends.items():
            if _CLOCKS[name]() > end:
                raise OutOfTime(name)

    def left(self) -> dict[str, float]:
        """The time that remains, as options for IPOPT."""
        return {name: max(end - _CLOCKS[name](), _LEAST) for name, end in self._ends.items()}

    def elapsed(self) -> float:
        """Seconds on the wall clock."""
        return _CLOCKS["max_wall_time"]() - self._began["max_wall_time"]
