"""`prove=True`: attempt each claim within a time limit, and try the points that look suspect."""

import math
import re
from collections.abc import Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from functools import partial
from numbers import Real

import numpy as np

from ....data.errors import InputError, require
from ...running.time_limit import Worker
from ..formula import Formula
from ..sampling import Space
from ..trial import Claim, Trial
from .result import METHODS, PROVED, REFUTED, UNDECIDED, Attempt, Goal, Proof

TIME_LIMIT = 30.0  # seconds for one claim
Point = dict[str, float]
_CALCULUS = re.compile(r"\b(diff|minor|convex|concave)\(")


class Prover:
    """Each claim gets `time_limit` seconds in another process. With None, it runs in this one."""

    def __init__(self, time_limit: float | None = TIME_LIMIT) -> None:
        for module in ("sympy", "flint"):
            require(module, "symbolic")
        is_seconds = isinstance(time_limit, Real) and 0 < time_limit < math.inf
        if time_limit is not None and not is_seconds:
            raise InputError(f"time_limit is {time_limit!r}; it must be seconds above 0, or None.")
        self.time_limit = time_limit

    def settle(
        self, claims: Sequence[Claim], trials: Sequence[Trial], space: Space
    ) -> tuple[list[Proof], list[Point]]:
        """Each outcome, and new points at which a claim fails though its samples hold."""
        proofs, missed = [], []
        attempts = self._attempts(claims, trials, space)
        for claim, trial, found in zip(claims, trials, attempts, strict=True):
            failures = _failures(claim, space, found.suspects)
            missed += failures
            if failures or trial.failed.any():
                proofs.append(refutation(space, bool(failures)))
            elif found.reason:
                proofs.append(Proof(UNDECIDED, reason=found.reason, ranges=dict(space.ranges)))
            else:
                *others, last = (method for method in METHODS if method in found.methods)
                method = " and ".join(filter(None, [", ".join(others), last]))
                assumed = _assumptions(claim, space, found)
                proofs.append(Proof(PROVED, method, "", dict(space.ranges), assumed))
        return proofs, missed

    def _attempts(
        self, claims: Sequence[Claim], trials: Sequence[Trial], space: Space
    ) -> list[Attempt]:
        from .attempt import attempt
        from .exact_model import exact_model
        from .literals import Unsupported

        try:
            model = exact_model(space)
        except Unsupported as error:
            return [Attempt(reason=str(error))] * len(claims)
        found = []
        with closing(Worker()) as worker:
            for claim, trial in zip(claims, trials, strict=True):
                if not (goal := _goal(claim)):
                    found.append(Attempt(reason="a Python function can only be sampled"))
                elif trial.failed.any():
                    found.append(Attempt(reason="a sample fails"))
                else:
                    found.append(self._within_limit(worker, partial(attempt, model, goal)))
                    if not trial.holds:  # a claim about no point at all would be true
                        found[-1].reason = "no sample shows that the claim is about any point"
        return found

    def _within_limit(self, worker: Worker, call: "partial[Attempt]") -> Attempt:
        try:
            return call() if self.time_limit is None else worker.call(call, self.time_limit)
        except TimeoutError:
            return Attempt(reason=f"it was not finished within the limit of {self.time_limit:g} s")
        except BrokenProcessPool:
            return Attempt(reason="the process that worked on it died")


def refutation(space: Space, is_narrow: bool) -> Proof:
    """The outcome for a claim that fails at a sample, or only at a suspect point."""
    origin = "the attempt at a proof" if is_narrow else "the samples"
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
        return Goal(left.parsed, right.parsed, where and where.parsed)
    return None


def _failures(claim: Claim, space: Space, suspects: Sequence[Point]) -> list[Point]:
    """The suspects at which the claim fails by more than its tolerance."""
    if not suspects or not (base := space.base):
        return []
    inputs = {
        name: np.clip([point.get(name, usual) for point in suspects], *space.ranges[name])
        for name, usual in base.items()
    }
    rows = np.flatnonzero(claim.at(space.points(inputs)).failed)
    return [{name: float(values[row]) for name, values in inputs.items()} for row in rows]


def _assumptions(claim: Claim, space: Space, found: Attempt) -> list[str]:
    assumed = list(found.given)
    if space.at_optimum:
        assumed.append("that an optimum exists; the proof then covers every local one")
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
