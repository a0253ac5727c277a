"""`prove=True`: attempt each claim within a time limit, and try the points that look suspect."""

import math
import re
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...data.errors import InputError, require
from ...data.items import Columns
from ..symbolic.prove.result import METHODS, PROVED, REFUTED, UNDECIDED, Attempt, Goal, Proof
from ..time_limit import Answer, Worker, check_time_limit
from .formula import Formula
from .sampling import Space
from .trial import Claim, Trial

if TYPE_CHECKING:
    from ..symbolic.prove.model import ExactModel

TIME_LIMIT = 30.0  # seconds for one claim
_AFTERWARDS = 0.25  # of that, for each later step in the search for a counterexample
_DIGITS = (4, 7, 10, 17)
_FAR, _FAR_POINTS = (1e3, 1e6), 32  # factors from the item, and corners and samples at each
_CONFIRMED = 10  # failing points that are looked at exactly
Point = dict[str, float]
_CALCULUS = re.compile(r"\b(diff|minor|convex|concave)\(")


class Prover:
    """Each claim gets `time_limit` seconds in another process. With None, it runs in this one."""

    def __init__(self, time_limit: float | None = TIME_LIMIT) -> None:
        for module in ("sympy", "flint"):
            require(module, "symbolic")
        check_time_limit(time_limit)
        self.time_limit = time_limit

    def settle(
        self, claims: Sequence[Claim], trials: Sequence[Trial], space: Space
    ) -> list[tuple[Proof, Point | None]]:
        """Each outcome, with the counterexample if the samples have missed it."""
        from ..symbolic.prove.literals import Unsupported
        from .exact_model import exact_models

        models: list[ExactModel] | str
        try:
            models = exact_models(space)
        except Unsupported as error:
            models = str(error)
        with closing(Worker()) as worker:
            pairs = zip(claims, trials, strict=True)
            return [self._outcome(claim, trial, space, models, worker) for claim, trial in pairs]

    def _outcome(
        self,
        claim: Claim,
        trial: Trial,
        space: Space,
        models: "list[ExactModel] | str",
        worker: Worker,
    ) -> tuple[Proof, Point | None]:
        from ..symbolic.prove.attempt import attempt, confirms, glance

        def undecided(reason: str) -> tuple[Proof, None]:
            return Proof(UNDECIDED, reason=reason, ranges=dict(space.ranges)), None

        if trial.failed.any():
            return refutation(space, "the samples"), None
        if isinstance(models, str):
            return undecided(models)
        if not (goal := _goal(claim)):
            return undecided("a Python function can only be sampled")
        late = f"it was not finished within the limit of {self.time_limit or math.inf:g} s"
        try:
            try:
                found = self._call(worker, partial(attempt, models, goal))
            except TimeoutError:
                found = self._call(worker, partial(glance, models, goal), _AFTERWARDS)
                found.reason = late
            far = _far_points(space) if found.reason else []
            for point, values in _failures(claim, space, found.suspects + far):
                if self._call(worker, partial(confirms, models, goal, values), _AFTERWARDS):
                    return refutation(space, "the attempt at a proof"), point
        except TimeoutError:
            return undecided(late)
        except BrokenProcessPool:
            return undecided("the process that worked on it died")
        if not trial.holds:  # a claim about no point at all would be true
            return undecided("no sample shows that the claim is about any point")
        if reason := found.reason or claim.unprovable:
            return undecided(reason)
        *others, last = (method for method in METHODS if method in found.methods)
        method = " and ".join(filter(None, [", ".join(others), last]))
        return Proof(
            PROVED, method, "", dict(space.ranges), _assumptions(claim, space, found)
        ), None

    def _call(self, worker: Worker, call: Callable[[], Answer], share: float = 1) -> Answer:
        return call() if self.time_limit is None else worker.call(call, share * self.time_limit)


def refutation(space: Space, origin: str) -> Proof:
    """By a counterexample from `origin`."""
    against = "IPOPT's optimum" if space.at_optimum else "the model"
    method = f"a counterexample from {origin}, compared with {against}"
    return Proof(REFUTED, method, ranges=dict(space.ranges))


def _goal(claim: Claim) -> Goal | None:
    left, right, where = claim.left, claim.right, claim.where
    if (
        isinstance(left, Formula)
        and isinstance(right, Formula)
        and isinstance(where, Formula | None)
    ):
        return Goal(left.parsed, right.parsed, where.parsed if where else None)
    return None


def _far_points(space: Space) -> list[Point]:
    """Suspects in open ranges, beyond the samples. Rounding may mislead there."""
    points = []
    for reach in _FAR if any(map(space.is_open, space.ranges)) else ():
        inputs, kinds = space.draw(_FAR_POINTS, 0, _FAR_POINTS, reach)
        points += [{n: float(f"{v[i]:.4g}") for n, v in inputs.items()} for i in range(len(kinds))]
    return points


def _failures(claim: Claim, space: Space, suspects: Sequence[Point]) -> list[tuple[Point, Point]]:
    """The suspects at which the claim fails by more than its tolerance, with all values there.

    Each is also tried with fewer digits, and those come first.
    """
    if not suspects or not (base := space.base):
        return []
    rounded = dict.fromkeys(
        tuple(float(f"{point[n]:.{digits}g}") if n in point else usual for n, usual in base.items())
        for digits in _DIGITS
        for point in suspects
    )
    columns = zip(base, np.transpose(list(rounded)), strict=True)
    inputs = {name: np.clip(values, *space.ranges[name]) for name, values in columns}
    points = space.points(inputs)

    def row_of(table: Columns, row: int) -> Point:
        return {name: float(values[row]) for name, values in table.items()}

    rows = np.flatnonzero(claim.at(points).failed)[:_CONFIRMED]
    return [(row_of(inputs, row), row_of(points.values, row)) for row in rows]


def _assumptions(claim: Claim, space: Space, found: Attempt) -> list[str]:
    assumed = list(found.given)
    if space.at_optimum:
        assumed.append("that an optimum exists; the proof then covers every local one")
    if claim.responses:
        assumed.append(
            "that the optimum and its multipliers move smoothly, with the same limits binding: "
            "a jump to another optimum is not covered"
        )
    if claim.where:
        assumed.append(claim.where.text)
    parts = [side for side in (claim.left, claim.right, claim.where) if isinstance(side, Formula)]
    parts += [helper for side in parts for helper in side.helpers.values()]
    if segments := space.model.segments:
        name = segments.variable
        if any(name in part.names and _CALCULUS.search(part.text) for part in parts):
            assumed.append(f"that {name} stays within one segment: the kinks are not covered")
    if found.skips_edges:
        assumed.append("a policy at which the model is smooth: no edge of a case, no root of 0")
    return assumed


def prover_for(prove: bool, time_limit: float | None) -> Prover | None:
    """What the arguments of a check ask for."""
    if not isinstance(prove, bool | np.bool_):
        raise InputError(f"prove is {prove!r}; it must be True or False.")
    return Prover(time_limit) if prove else None
