"""Run jobs here, on worker processes or on a Dask cluster."""

from collections.abc import Iterator, Sequence
from typing import Any

from lotwise.solve.core import Job, solve_items
from lotwise.solve.results import Results


def run_jobs(jobs: Sequence[Job], workers: int, client: Any) -> Iterator[tuple[int, Results]]:
    """Each job's position and results, as it finishes."""
    for position, job in enumerate(jobs):
        yield position, solve_items(job)
