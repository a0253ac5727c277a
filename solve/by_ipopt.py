"""The optimum of the items that one compiled model serves, by IPOPT."""

from typing import Any

import numpy as np

from ..data.items import Columns, take
from .nlp.compile.cases import Cases, Restrictions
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
from .results import Results, describe


def solve_by_ipopt(
    model: CompiledModel,
    columns: Columns,
    count: int,
    restrictions: Restrictions,
    settings: Settings,
    candidates: list[dict[str, Any]] | None = None,
) -> Results:
    """A list given as `candidates` receives the policies that were compared."""
    cases = Cases(model, columns, count, restrictions)
    results = Results.blank(count)
    if faults := faults_at_start(cases):
        results.refuse(list(faults), "failed", list(faults.values()))
        if len(rest := np.setdiff1d(np.arange(count), list(faults))):
            others = take(columns, rest), len(rest), restrictions[rest]
            results.put(rest, solve_by_ipopt(model, *others, settings, candidates))
        return results
    nodes, winners, spent = search(cases, settings, every_segment=candidates is not None)
    if candidates is not None:
        candidates += list_candidates(cases, nodes, nodes[winners], settings, spent)
        winners = overall_best(cases, nodes, winners)
    best = nodes[winners[nodes.state[winners] == State.VERIFIED]]
    if unsound := lost_digits(model, nodes[winners]):
        best = best[~np.isin(best.item, list(unsound))]
    x, _, off_edge = policies_of(cases, best)
    solved = describe(model, take(columns, best.item), x, best.p, cases.segment[best.case])
    if off_edge.any():
        solved.warnings[NOT_ATTAINED] = off_edge * 1.0
    solved.duals = shadow_prices(cases, best)
    results.put(best.item, solved)
    np.add.at(results.iterations, cases.item, spent)

    winner_of = dict(zip(nodes.item[winners].tolist(), winners[:, None], strict=True))
    for item in np.setdiff1d(np.arange(count), best.item).tolist():
        if item in unsound:
            results.refuse([item], "failed", unsound[item])
            continue
        winner = nodes[winner_of[item]] if item in winner_of else None
        own = nodes[nodes.item == item]
        results.refuse([item], *diagnose(cases, item, own, winner, settings))
    faults = faults_at_end(model, nodes, results.status == "optimal")
    results.refuse(list(faults), "failed", list(faults.values()))
    return results
