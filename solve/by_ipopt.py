"""The optimum of the items that one compiled model serves, by IPOPT."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..data.items import Columns, take
from .nlp.compile.cases import Cases, Restrictions
from .nlp.compile.model import CompiledModel
from .nlp.compile.program import State
from .nlp.ipopt.call import NOT_CALLED
from .nlp.ipopt.run import Settings
from .nlp.search.branching import overall_best, search
from .nlp.search.candidates import list_candidates
from .nlp.search.diagnose import diagnose
from .nlp.search.edges import NOT_ATTAINED, policies_of
from .nlp.search.external_faults import faults_at_end, faults_at_start
from .nlp.search.lost_digits import lost_digits
from .nlp.search.run_off import run_off
from .nlp.search.second_opinion import items_in_doubt
from .nlp.search.shadow_prices import shadow_prices
from .results import Results, Route, describe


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
    best = won = nodes[winners]
    if not (is_verified := won.state == State.VERIFIED).all():
        best = won[is_verified]
    if unsound := lost_digits(model, won) | run_off(model, best):
        best = best[~np.isin(best.item, list(unsound))]
    x, _, off_edge = policies_of(cases, best)
    items, segment = take(columns, best.item), cases.segment[best.case]
    solved = describe(model, items, x, best.p, segment, restrictions[best.item])
    if off_edge.any():
        solved.warnings[NOT_ATTAINED] = off_edge * 1.0
    solved.route[best.outcome == NOT_CALLED] = Route.NOTHING_FREE
    solved.duals = shadow_prices(cases, best)
    results.put(best.item, solved)
    np.add.at(results.iterations, cases.item, spent)

    is_solved = results.status == "optimal"
    if is_solved.all() and not model.translate.externals:
        return results
    winner_of = dict(zip(nodes.item[winners].tolist(), winners[:, None], strict=True))
    for item in np.flatnonzero(~is_solved).tolist():
        if item in unsound:
            results.refuse([item], "failed", unsound[item])
            continue
        winner = nodes[winner_of[item]] if item in winner_of else None
        own = nodes[nodes.item == item]
        results.refuse([item], *diagnose(cases, item, own, winner, settings))
    faults = faults_at_end(model, nodes, is_solved)
    results.refuse(list(faults), "failed", list(faults.values()))
    if settings.warm_start or candidates is None:  # or else this was the search of `optimize`
        for item in items_in_doubt(cases, won, nodes, settings):
            if item not in faults:
                row = np.array([item])
                again = _solved_again(
                    model, take(columns, row), restrictions[row], settings, candidates
                )
                again.iterations += results.iterations[row]
                results.put(row, again)
    return results


def _solved_again(
    model: CompiledModel,
    item: Columns,
    restrictions: Restrictions,
    settings: Settings,
    candidates: list[dict[str, Any]] | None,
) -> Results:
    """One item as `optimize` solves it by default. Its `candidates` replace those in the list."""
    candidates = [] if candidates is None else candidates
    candidates.clear()
    cold = replace(settings, warm_start=False)
    results = solve_by_ipopt(model, item, 1, restrictions, cold, candidates)
    results.route[:] = Route.SOLVED_AGAIN
    return results
