"""Derive each set of limits that might bind, within a time limit."""

import time
from collections.abc import Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from itertools import combinations

from ....data.errors import ModelError
from ...time_limit import Worker
from .. import failed_algebra
from .algebra.tidy import Tidy
from .case import NOT_DERIVED, Case, Dropped
from .optimality import System, is_concave
from .problem import Constraint, SymbolicProblem
from .statement import Statement

MOST_LIMITS = 12  # each one doubles the number of cases
_SHARE = 0.5  # of the time that is left, for one case while others wait
_latest: list[tuple[SymbolicProblem, Tidy]] = []  # what the cases of one problem can share


def derive_cases(problem: SymbolicProblem, time_limit: float | None) -> Iterator[Case | Dropped]:
    """Every case, and every set of limits that is none. Without a limit, in this process."""
    sets = _active_sets(problem)
    if time_limit is None:
        for binding in sets:
            yield from derive_case(problem, binding)
        return
    with closing(Worker()) as worker:
        worker.start()
        deadline = time.monotonic() + time_limit
        for binding in sets:
            left = deadline - time.monotonic()
            try:
                if left <= 0:
                    raise TimeoutError
                share = 1 if binding is sets[-1] else _SHARE
                yield from worker.call(partial(derive_case, problem, binding), left * share)
            except TimeoutError:
                why = f"it was not finished within the time limit of {time_limit:g} s"
                yield Case(binding, status=NOT_DERIVED, note=why)
            except BrokenProcessPool:
                yield Case(binding, status=NOT_DERIVED, note="the process that worked on it died")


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
