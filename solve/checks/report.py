"""What the checks of formulas return."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...data.items import Columns
from ...data.schema import Array
from ..display import Page, Shown, cell_text
from ..nlp.compile.model import reference_model
from ..symbolic.prove.result import PROVED, REFUTED, UNDECIDED, Proof
from .causes import likely_cause
from .kinks import Kink
from .prover import Prover, refutation
from .ranges import REACH, in_words
from .sampling import Space
from .trial import Claim, Trial, simplest_failure


@dataclass
class ClaimCheck:
    """The outcome for one claim. From `cause` on, the fields are set only if it fails."""

    statement: str
    holds: bool
    checked: int
    share: float  # of the checked samples that fail
    cause: str = ""
    counterexample: dict[str, Any] | None = None  # all the parameters
    witness: dict[str, float] | None = None  # the decisions, and any multipliers that were sampled
    claimed: float | None = None
    actual: float | None = None
    _story: list[str] = field(default_factory=list, repr=False)
    proof: Proof | None = field(default=None, kw_only=True)  # with prove=True

    @property
    def verdict(self) -> str:
        """One of "proved", "refuted" and "undecided". Samples alone never prove."""
        if self.proof is not None:
            return self.proof.verdict
        return UNDECIDED if self.counterexample is None else REFUTED

    @property
    def proved(self) -> bool:
        """Whether it has been established for all values in the ranges."""
        return self.verdict == PROVED


@dataclass(repr=False)
class Check(Shown, ClaimCheck):
    """The outcome for all claims: that of the first that fails, or else is not proved.

    `claims` has each claim's own, and `table` one row for each claim and checked sample.
    """

    claims: dict[str, ClaimCheck] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    notes: list[str] = field(default_factory=list)
    _title: str = ""

    def __bool__(self) -> bool:
        return self.holds

    def _page(self) -> Page:
        lines = []
        for finding in self.claims.values():
            story = [*finding._story, *(finding.proof.lines() if finding.proof else [])]
            lines += ["", finding.statement, *(f"  {line}" for line in story)]
        if any(finding.holds and not finding.proved for finding in self.claims.values()):
            lines += ["", "Passing is evidence, not proof: only these samples were tried."]
        return Page(self._title, [*self.notes, *lines])


def run(
    claims: Sequence[Claim],
    space: Space,
    samples: int,
    seed: int,
    prover: Prover | None = None,
    kink: Kink | None = None,
) -> Check:
    """Try the claims on one batch of points from `space`, and with `prover` on all of it.

    A `kink` refutes the claims even where they hold at every point.
    """
    inputs, kinds = space.draw(samples, seed)
    points = space.points(inputs)
    trials = [claim.at(points) for claim in claims]
    outcomes: Sequence[tuple[Proof | None, dict[str, float] | None]] = [(None, None)] * len(claims)
    if prover and kink:
        outcomes = [(refutation(space, "the samples"), None)] * len(claims)
    elif prover:
        outcomes = prover.settle(claims, trials, space)
    findings, tables = {}, []
    for claim, trial, (proof, missed) in zip(claims, trials, outcomes, strict=True):
        tables.append(_table(claim, trial, space, kinds))
        if kink and not trial.failed.any():
            findings[claim.key] = _kink_finding(claim, trial, space, kink)
            tables.append(_table(claim, kink.there, space, np.array(["counterexample"])))
        elif missed is None:
            findings[claim.key] = _finding(claim, trial, space, inputs)
        else:
            there = claim.at(space.points({n: np.array([value]) for n, value in missed.items()}))
            findings[claim.key] = _narrow_finding(claim, trial, space, there)
            tables.append(_table(claim, there, space, np.array(["counterexample"])))
        findings[claim.key].proof = proof
    first = min(findings.values(), key=lambda c: (c.holds, c.counterexample is None, c.proved))
    if first.proved:
        verdict = "the claim is proved" if len(claims) == 1 else "all the claims are proved"
    elif first.holds:
        verdict = "the claim holds" if len(claims) == 1 else "all the claims hold"
        verdict += " in the samples, but the proof is undecided" if prover else ""
    else:
        verdict = "a claim does not hold" if first.counterexample else "nothing could be checked"
    return Check(
        **vars(first),
        claims=findings,
        table=pd.concat(tables, ignore_index=True),
        notes=_notes(space, kinds, trials[0]),
        _title=f"{space.f.name}: {verdict}",
    )


def _finding(claim: Claim, trial: Trial, space: Space, inputs: Columns) -> ClaimCheck:
    checked, failed = int(trial.checked.sum()), int(trial.failed.sum())
    found = ClaimCheck(claim.text, trial.holds, checked, failed / checked if checked else np.nan)
    scope = f" where {claim.where.text}" if claim.where else ""
    if not checked:
        found.cause = f"no sample was solved{scope}"
        if trial.points.usable.any() and not scope:
            found.cause = f"the model gives {claim.key} no finite value at any sample"
        found._story = [f"Not checked: {found.cause}."]
    elif not failed:
        within = "" if claim.left.is_condition else f", to {claim.rtol:g} relative"
        found._story = [f"Holds in all {checked:,} samples{scope}{within}."]
    else:
        found.cause = likely_cause(claim, trial, space)
        found._story = [
            f"Fails in {failed:,} of {checked:,} samples{scope} ({100 * found.share:.3g}%)."
        ]
        found._story += [f"Likely cause: {found.cause}."] if checked > 1 else []
        _add_counterexample(found, claim, space, *simplest_failure(claim, space, inputs, trial))
    return found


def _narrow_finding(claim: Claim, samples: Trial, space: Space, there: Trial) -> ClaimCheck:
    """For a claim that fails `there`, at one point, and at none of the samples."""
    checked, cause = int(samples.checked.sum()) + 1, "fails in a region that the samples miss"
    found = ClaimCheck(claim.text, False, checked, 1 / checked, cause)
    scope = f" where {claim.where.text}" if claim.where else ""
    found._story = [f"Fails{scope} in a region that the samples miss."]
    _add_counterexample(found, claim, space, there, 0)
    point = {name: float(there.points.values[name][0]) for name in space.ranges}
    moved = [f"{name} = {at!r}" for name, at in point.items() if at != space.base[name]]
    found._story[1] = f"Counterexample: {', '.join(moved)}."  # with every digit
    return found


def _kink_finding(claim: Claim, samples: Trial, space: Space, kink: Kink) -> ClaimCheck:
    checked = int(samples.checked.sum()) + 1
    found = ClaimCheck(claim.text, False, checked, 1 / checked, kink.cause)
    found._story = [f"Holds within the pieces in {checked - 1:,} samples, but {kink.cause}."]
    _add_counterexample(found, claim, space, kink.there, 0)
    found._story[-1] = kink.detail
    return found


def _add_counterexample(
    found: ClaimCheck, claim: Claim, space: Space, trial: Trial, row: int
) -> None:
    values = {name: float(column[row]) for name, column in trial.points.values.items()}
    changed = {
        name: values[name]
        for name in space.ranges
        if space.is_parameter(name) and values[name] != space.given[name]
    }
    sampled = [name for name in space.ranges if not space.is_parameter(name)]
    found.counterexample = space.params | changed
    found.witness = {name: values[name] for name in (*space.model.names, *sampled)}
    found.claimed, found.actual = float(trial.claimed[row]), float(trial.actual[row])
    sides = [
        "not a number"
        if np.isnan(side)
        else str(bool(side)).lower()
        if claim.left.is_condition
        else f"{side:,.7g}"
        for side in (found.claimed, found.actual)
    ]
    model, policy = ("IPOPT", "Optimum") if space.at_optimum else ("the model", "Policy")
    found._story += [
        f"Counterexample: {listed(changed) or 'the parameters as given'}.",
        f"{policy} there: {listed(found.witness)}.",
        f"The claim gives {sides[0]}; {model} gives {sides[1]}.",
    ]


def listed(values: dict[str, float]) -> str:
    """Such as "Q = 120, k = 2"."""
    return ", ".join(
        f"{name} = {cell_text(value).replace(',', '')}" for name, value in values.items()
    )


def _table(claim: Claim, trial: Trial, space: Space, kinds: Array) -> pd.DataFrame:
    results, blank = trial.points.results, np.full(len(kinds), np.nan)
    columns = {"claim": claim.key, "sample": kinds}
    columns |= {name: trial.points.values.get(name, blank) for name in space.ranges}
    columns |= {"claimed": trial.claimed, "actual": trial.actual, "error": trial.error}
    columns |= {"holds": ~trial.failed, "binding": results.texts(results.binding, ", ")}
    return pd.DataFrame(columns)[trial.checked]


def _notes(space: Space, kinds: Array, trial: Trial) -> list[str]:
    counts, results = Counter(kinds.tolist()), trial.points.results
    ranges = [
        f"{name} {in_words(ends, space.excluded(name))}"
        for name, ends in space.ranges.items()
        if ends[0] < ends[1]
    ]
    against = "IPOPT's optimum" if space.at_optimum else "the model"
    notes = [f"Compared with {against} at one point."]
    if ranges:
        some = "" if counts["corner"] == 2 ** len(ranges) else f" of the {2 ** len(ranges):,}"
        notes = [
            f"Compared with {against} at the given point, {counts['corner']:,}{some} corners and "
            f"{counts['random']:,} random samples.",
            f"Ranges: {', '.join(ranges)}.",
        ]
    if any(map(space.is_open, space.ranges)):
        notes.append(f"Samples of an open range stay within a factor of {REACH:g} of the item.")
    for name, stand_in in reference_model(space.differentiated).declarations.stand_ins.items():
        if stand_in.is_decided and not space.at_optimum:
            notes.append(
                f"{name} is a decision here, so derivatives hold it and not {stand_in.decision}."
            )
        elif not space.at_optimum and name in space.model.names:
            notes.append(f"{name} only picks the policies: derivatives hold {stand_in.decision}.")
    for status, count in Counter(results.status[~trial.points.usable].tolist()).items():
        reason = results.message[results.status == status][0]
        notes.append(f"Left out as {status}: {count:,} of {len(kinds):,}. The first: {reason}")
    return notes
