"""Solve or evaluate checked items. Every public call comes through here."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..data.errors import InputError, unknown
from ..data.items import Columns, take
from ..data.schema import Array
from ..formulations.formulation import Formulation
from .analytical import solve_analytically
from .nlp.compile.cases import UNRESTRICTED, Cases, Restrictions
from .nlp.compile.compiled_models import compiled_models
from .nlp.compile.interrupts import keeping_interrupts
from .nlp.compile.model import CompiledModel
from .nlp.compile.program import State
from .nlp.ipopt.run import Settings
from .nlp.search.branching import overall_best, search
from .nlp.search.candidates import list_candidates
from .nlp.search.diagnose import diagnose
from .nlp.search.edges import NOT_ATTAINED, policies_of
from .nlp.search.external_faults import faults_at_end, faults_at_start
from .nlp.search.lost_digits import lost_digits
from .nlp.search.shadow_prices import shadow_prices
from .policies import assess
from .results import Results, describe

METHODS = ("ipopt", "analytical")
# MUMPS is not thread-safe (coin-or/Ipopt 733), and a Dask worker may run jobs on several threads.
ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Job:
    """Items to solve, as data that can be sent to another process."""

    formulation: Formulation
    columns: Columns
    count: int
    method: str = "ipopt"
    restrictions: Restrictions = UNRESTRICTED
    settings: Settings = field(default_factory=Settings)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(unknown("method", self.method, METHODS))
        if self.method != "ipopt" and self.settings.options:
            raise InputError(f"ipopt_options have no effect with the method {self.method!r}.")

    def __getitem__(self, rows: Array) -> "Job":
        columns, restrictions = take(self.columns, rows), self.restrictions[rows]
        return Job(self.formulation, columns, len(rows), self.method, restrictions, self.settings)


def solve_items(job: Job, candidates: list[dict[str, Any]] | None = None) -> Results:
    """The optimum of each item. A list given as `candidates` receives the policies compared."""

    def solve(model: CompiledModel, rows: Array) -> Results:
        part = job[rows]
        if job.method == "ipopt":
            return _by_ipopt(model, part, candidates)
        return solve_analytically(
            job.formulation, model, part.columns, part.count, part.restrictions
        )

    return _by_model(job.formulation, job.columns, job.count, solve)


def evaluate_items(
    formulation: Formulation, columns: Columns, count: int, policy: Mapping[str, Any]
) -> Results:
    """What the model says of given decisions: a number, or one number an item, for each."""

    def evaluate(model: CompiledModel, rows: Array) -> Results:
        own = {name: np.broadcast_to(values, count)[rows] for name, values in policy.items()}
        return assess(model, take(columns, rows), len(rows), own)

    return _by_model(formulation, columns, count, evaluate)


def _by_model(
    formulation: Formulation,
    columns: Columns,
    count: int,
    work: Callable[[CompiledModel, Array], Results],
) -> Results:
    results = Results.blank(count)
    with ONE_AT_A_TIME, keeping_interrupts(), np.errstate(all="ignore"):
        for model, rows in compiled_models(formulation, columns, count):
            if isinstance(model, Exception):
                results.refuse(rows, "failed", f"the model cannot be built: {model!r}")
                continue
            for name in model.used:  # a branch of the model may need more than the example does
                if (missing := np.isnan(columns[name][rows])).any():
                    results.refuse(rows[missing], "invalid", f"{name} is missing.")
                    rows = rows[~missing]
            if len(rows):
                results.put(rows, work(model, rows))
    return results


def _by_ipopt(model: CompiledModel, job: Job, candidates: list[dict[str, Any]] | None) -> Results:
    cases = Cases(model, job.columns, job.count, job.restrictions)
    results = Results.blank(job.count)
    if faults := faults_at_start(cases):
        results.refuse(list(faults), "failed", list(faults.values()))
        if len(rest := np.setdiff1d(np.arange(job.count), list(faults))):
            results.put(rest, _by_ipopt(model, job[rest], candidates))
        return results
    nodes, winners, spent = search(cases, job.settings, every_segment=candidates is not None)
    if candidates is not None:
        candidates += list_candidates(cases, nodes, nodes[winners], job.settings, spent)
        winners = overall_best(cases, nodes, winners)
    best = nodes[winners[nodes.state[winners] == State.VERIFIED]]
    if unsound := lost_digits(model, nodes[winners]):
        best = best[~np.isin(best.item, list(unsound))]
    x, _, off_edge = policies_of(cases, best)
    solved = describe(model, take(job.columns, best.item), x, best.p, cases.segment[best.case])
    if off_edge.any():
        solved.warnings[NOT_ATTAINED] = off_edge * 1.0
    solved.duals = shadow_prices(cases, best)
    results.put(best.item, solved)
    np.add.at(results.iterations, cases.item, spent)

    winner_of = dict(zip(nodes.item[winners].tolist(), winners[:, None], strict=True))
    for item in np.setdiff1d(np.arange(job.count), best.item).tolist():
        if item in unsound:
            results.refuse([item], "failed", unsound[item])
            continue
        winner = nodes[winner_of[item]] if item in winner_of else None
        own = nodes[nodes.item == item]
        results.refuse([item], *diagnose(cases, item, own, winner, job.settings))
    faults = faults_at_end(model, nodes, results.status == "optimal")
    results.refuse(list(faults), "failed", list(faults.values()))
    return results
