"""One call: a formulation, checked items, and the caller's `fix` and `bounds`, resolved once.

Every public function that solves, evaluates or analyses a model starts from an `Instance`. So the
members of an index, and r in place of k, mean the same in all of them.
"""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from tqdm import tqdm

from ..data.errors import InputError, unknown
from ..data.items import Columns, Items, take
from ..data.members import Members, places_of
from ..data.schema import Array, Params
from ..formulations.formulation import (
    Formulation,
    checked_item,
    deciding,
    ignored_values,
    problem_of,
    refuse_ignored_values,
    with_members,
)
from ..formulations.problem.problem import Problem
from ..formulations.registry import formulation as named
from .analytical import solve_analytically
from .by_ipopt import solve_by_ipopt
from .nlp.compile.cases import UNRESTRICTED, Restrictions
from .nlp.compile.compiled_models import compiled_models
from .nlp.compile.interrupts import keeping_interrupts
from .nlp.compile.model import CompiledModel, reference_model
from .nlp.ipopt.run import Settings
from .parallel import run_each
from .policies import assess
from .results import Results

Fix = Mapping[str, Any] | None  # by decision: one value, or one for each item
Bounds = Mapping[str, Any] | None  # by decision: a lower and an upper limit, each like a value
Progress = bool | Callable[[int], object] | None
METHODS = ("ipopt", "analytical")
_CHUNK = {"ipopt": 1200, "analytical": 8000}
_SMALL_MODEL_CHUNK = 4800  # a warm item of a small model costs so little that overheads show
_SMALL_MODEL = 3  # decisions
# MUMPS is not thread-safe (coin-or/Ipopt 733), and a Dask worker may run tasks on several threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Instance:
    """Items of one formulation, under restrictions. It is data, and can go to another process."""

    formulation: Formulation
    items: Items
    restrictions: Restrictions = UNRESTRICTED

    @classmethod
    def of_item(
        cls,
        formulation: Formulation | str,
        params: Params,
        fix: Fix = None,
        bounds: Bounds = None,
        *,
        naming: Iterable[str] | None = None,
    ) -> "Instance":
        """Like `of_table`, for one item. Raises `ParameterError` unless it is valid."""
        f = named(formulation)
        return cls.of_table(f, checked_item(f, params), fix, bounds, naming=naming)

    @classmethod
    def of_table(
        cls,
        f: Formulation,
        items: Items,
        fix: Fix = None,
        bounds: Bounds = None,
        *,
        naming: Iterable[str] | None = None,
        members: Members | None = None,
    ) -> "Instance":
        """`naming` has whatever else the call treats as decisions, besides `fix` and `bounds`.

        Results have a column for each of `members`, by default those that any item has.
        """
        f = with_members(f, items.columns if members is None else places_of(members))
        f = with_decisions(f, fix, bounds, naming)
        return cls(f, items, Restrictions.read(reference_model(f).names, items.count, fix, bounds))

    @property
    def columns(self) -> Columns:
        """The items' parameters."""
        return self.items.columns

    @property
    def count(self) -> int:
        """The number of items."""
        return self.items.count

    @property
    def reference(self) -> CompiledModel:
        """The compiled model that fixes the names in results, whichever items are solved."""
        return reference_model(self.formulation)

    @cached_property
    def compiled(self) -> CompiledModel:
        """The compiled model that serves the first item."""
        model, _ = next(compiled_models(self.formulation, take(self.columns, slice(1)), 1))
        if isinstance(model, Exception):
            raise InputError(f"the model cannot be built: {model!r}") from model
        return model

    @cached_property
    def problem(self) -> Problem:
        """What the model states for the first item, with its values in the Params."""
        item = take(self.columns, slice(1))
        problem = problem_of(self.formulation, item)
        refuse_ignored_values(self.formulation, problem.overrides, item)
        return problem

    def __getitem__(self, rows: Array) -> "Instance":
        """Some of the valid items, by their indices."""
        items = Items(len(rows), take(self.columns, rows))
        return Instance(self.formulation, items, self.restrictions[rows])

    def holding(self, decisions: Columns) -> "Instance":
        """With these decisions held at one value an item, in place of their other restrictions."""
        own = self.restrictions
        fixed = own.fixed | {name: np.array([at, at]) for name, at in decisions.items()}
        bounded = {name: ends for name, ends in own.bounded.items() if name not in decisions}
        return replace(self, restrictions=Restrictions(fixed, bounded))

    def solve(
        self,
        method: str = "ipopt",
        settings: Settings | None = None,
        *,
        workers: int = 1,
        client: Any = None,
        chunk_size: int | None = None,
        progress: Progress = False,
    ) -> Results:
        """The optimum of each valid item, a chunk at a time. See `optimize_batch`."""
        settings = settings or Settings()
        _check_method(method, settings)
        for name, number in (("workers", workers), ("chunk_size", chunk_size)):
            if number is not None and (not isinstance(number, int | np.integer) or number < 1):
                raise InputError(f"{name} is {number!r}; it must be a whole number, at least 1.")
        results = Results.before_solving(self.items)
        valid = np.flatnonzero(self.items.valid)
        size = chunk_size or _usual_chunk(self.reference, method, settings)
        chunks = [valid[start : start + size] for start in range(0, len(valid), size)]
        solve = partial(Instance.solve_at_once, method=method, settings=settings)
        hidden = None if progress is None else progress is not True  # None: only on a terminal
        with tqdm(total=self.count, unit="item", delay=1, leave=False, disable=hidden) as bar:
            advance = progress if callable(progress) else bar.update
            advance(len(self.items.problems))
            for at, part in run_each(solve, [self[rows] for rows in chunks], workers or 1, client):
                results.put(chunks[at], part)
                advance(len(part))
        return results

    def solve_at_once(
        self, method: str, settings: Settings, candidates: list[dict[str, Any]] | None = None
    ) -> Results:
        """All items as one chunk. A list given as `candidates` receives the policies compared."""
        _check_method(method, settings)

        def solve(model: CompiledModel, rows: Array) -> Results:
            columns, limits = take(self.columns, rows), self.restrictions[rows]
            if method == "ipopt":
                return solve_by_ipopt(model, columns, len(rows), limits, settings, candidates)
            return solve_analytically(self.formulation, model, columns, len(rows), limits)

        return self._with_each_model(solve)

    def evaluate(self, policy: Mapping[str, Any]) -> Results:
        """What the model says of a policy: a number, or one number an item, for each decision."""

        def evaluate(model: CompiledModel, rows: Array) -> Results:
            own = {name: np.broadcast_to(at, self.count)[rows] for name, at in policy.items()}
            return assess(model, take(self.columns, rows), len(rows), own)

        return self._with_each_model(evaluate)

    def _with_each_model(self, work: Callable[[CompiledModel, Array], Results]) -> Results:
        results = Results.blank(self.count)
        with _ONE_AT_A_TIME, keeping_interrupts(), np.errstate(all="ignore"):
            for model, rows in compiled_models(self.formulation, self.columns, self.count):
                if isinstance(model, Exception):
                    results.refuse(rows, "failed", f"the model cannot be built: {model!r}")
                    continue
                for name in model.used:  # a branch of the model may need more than the example
                    if (missing := np.isnan(self.columns[name][rows])).any():
                        results.refuse(rows[missing], "invalid", f"{name} is missing.")
                        rows = rows[~missing]
                warned = {}
                overrides = model.problem.overrides
                for items, text, is_error in ignored_values(
                    self.formulation, overrides, self.columns
                ):
                    if is_error:
                        results.refuse(rows[items[rows]], "invalid", text)
                        rows = rows[~items[rows]]
                    else:
                        warned[text] = items
                if len(rows):
                    part = work(model, rows)
                    is_solved = part.status == "optimal"
                    part.warnings |= {
                        text: 1.0 * at[rows] * is_solved for text, at in warned.items()
                    }
                    results.put(rows, part)
        return results


def with_decisions(f: Formulation, *lists: Iterable[str] | None) -> Formulation:
    """Change variables so that `fix`, `bounds` and the like can name a stand-in, such as r for k.

    Each of `lists` has names, or is a mapping from names.
    """
    names = {name for given in lists for name in _names_in(given)}
    plain = deciding(f, ())
    wanted: set[str] = set()
    stand_ins = reference_model(plain).declarations.stand_ins if names else {}
    for name, stand_in in stand_ins.items():
        if stand_in.is_whole:  # which makes it a decision already
            wanted |= names & {stand_in.decision}
        elif name in names:
            wanted |= names & {name, stand_in.decision}
    return deciding(plain, wanted)


def _names_in(given: object) -> list[str]:
    """Whatever is no list of names is left for its reader to refuse."""
    if hasattr(given, "keys"):
        given = given.keys()
    return [name for name in given if isinstance(name, str)] if isinstance(given, Iterable) else []


def _check_method(method: str, settings: Settings) -> None:
    if method not in METHODS:
        raise InputError(unknown("method", method, METHODS))
    if method != "ipopt" and settings.options:
        raise InputError(f"ipopt_options have no effect with the method {method!r}.")


def _usual_chunk(model: CompiledModel, method: str, settings: Settings) -> int:
    if method != "ipopt":
        return _CHUNK[method]
    is_small = len(model.names) <= _SMALL_MODEL and not model.segments and len(model.regions) == 1
    if settings.warm_start and is_small:
        return _SMALL_MODEL_CHUNK
    # The open ranges of an item, and the size of each, grow with these.
    growth = max(int(model.integer.sum()) // 4, 1) ** 3 * max(len(model.regions) // 4, 1)
    return max(_CHUNK["ipopt"] // growth, 1)
