"""Derive each set of limits that might bind, within a time limit."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from itertools import combinations

from ....data.errors import ModelError
from ...time_limit import Answer, Worker
from .. import failed_algebra
from .algebra.tidy import Tidy
from .case import NOT_DERIVED, Case, Dropped
from .optimality import System, is_concave
from .problem import Constraint, SymbolicProblem
from .statement import Statement

MOST_LIMITS = 12  # each one doubles the number of cases
_SHARE = 0.5  # of the time that is left, for one case while others wait
_latest: list[tuple[SymbolicProblem, Tidy]] = []  # what the cases of one problem can share


class Unfinished(Exception):
    """Why a piece of algebra has no result."""


class Algebra:
    """Runs each piece of a derivation's algebra. Without a time limit, in this process."""

    def __init__(self, time_limit: float | None) -> None:
        self._time_limit, self._worker = time_limit, Worker()
        if time_limit is not None:
            self._worker.start()
        self._deadline = time.monotonic() + (time_limit or 0)

    def __call__(self, work: Callable[[], Answer], *, is_last: bool = False) -> Answer:
        """`work()`, or else raises Unfinished."""
        left = self._deadline - time.monotonic()
        try:
            if self._time_limit is None:
                return work()
            if left <= 0:
                raise TimeoutError
            return self._worker.call(work, left if is_last else left * _SHARE)
        except TimeoutError:
            why = f"it was not finished within the time limit of {self._time_limit:g} s"
        except BrokenProcessPool:
            why = "the process that worked on it died"
        except Exception as error:  # SymPy raises many kinds, and the other pieces still stand
            why = failed_algebra(error)
        raise Unfinished(why)

    def close(self) -> None:
        """End the process."""
        self._worker.close()


def derive_cases(problems: Sequence[SymbolicProblem], algebra: Algebra) -> Iterator[Case | Dropped]:
    """Every case of every region, and every set of limits that is none."""
    sets = [(problem, binding) for problem in problems for binding in _active_sets(problem)]
    for number, (problem, binding) in enumerate(sets, 1):
        try:
            found = algebra(partial(derive_case, problem, binding), is_last=number == len(sets))
        except Unfinished as why:
            found = [Case(binding, status=NOT_DERIVED, note=str(why))]
        for one in found:
            if isinstance(one, Case):
                yield replace(one, region=problem.region)
            else:
                yield dropped_in(problem.region, *one)


def dropped_in(region: str, binding: tuple[str, ...], reason: str) -> Dropped:
    """With the region, if there is one, named in the reason."""
    return Dropped(binding, f"{reason} (region {region})" if region else reason)


def derive_case(problem: SymbolicProblem, binding: tuple[Constraint, ...]) -> list[Case | Dropped]:
    """A case for each root that may be a minimum, or else the reason that there is none."""
    if not _latest or _latest[0][0] != problem:
        _latest[:] = [(problem, Tidy(problem.signs()))]
    tidy, names = _latest[0][1], tuple(limit.name for limit in binding)
    found: list[Case | Dropped] = []
    try:
        system = System(problem, binding, tidy.signs)
        for state in system.solve():
            if state.stuck:
                return [Case(binding, status=NOT_DERIVED, note=state.stuck)]
            if state.impossible:
                found.append(Dropped(names, state.impossible))
            else:
                found.append(Statement(system, state, tidy).case())
        cases = [case for case in found if isinstance(case, Case)]
        if cases and problem.segmented is not None and is_concave(system, problem.segmented):
            for case in cases:
                case.concave = True
    except Exception as error:  # SymPy raises many kinds, and the other cases still stand
        return [Case(binding, status=NOT_DERIVED, note=failed_algebra(error))]
    return [case for i, case in enumerate(cases) if case not in cases[:i]] or found[:1]


def _active_sets(problem: SymbolicProblem) -> list[tuple[Constraint, ...]]:
    """The small sets first, and those with a decision on its own bound last."""
    optional = [limit for limit in problem.limits if not limit.equality]
    if len(optional) > MOST_LIMITS:
        raise ModelError(
            f"the model has {len(optional)} inequalities and bounds, which make "
            f"{2 ** len(optional):,} cases. A derivation takes at most {MOST_LIMITS}: "
            "remove bounds that never bind."
        )
    sets = [
        tuple(limit for limit in problem.limits if limit.equality or limit in chosen)
        for count in range(len(optional) + 1)
        for chosen in combinations(optional, count)
    ]
    return sorted(sets, key=lambda binding: sum(limit.is_bound for limit in binding))
