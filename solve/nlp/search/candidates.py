"""The table of the policies that one item's search compared, as the papers tabulate theirs.

It has a row for each end of a segment, for a segment's optimum if that lies inside it, and for each
value of the integers that the search solved. A segment with no optimum has one row that says why.
A model with cases has these rows for each region that its limits leave any room.
"""

import math
from typing import TypeAlias

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from .branching import best_of, groups_of, labelled
from .edges import drop_false_optima, policies_of
from .local import finish

Candidate: TypeAlias = dict[str, float | str]

_SAME_PLACE = 1e-9  # relative
_SAME_COST = 1e-7
_STATUS = {State.VERIFIED: "optimal", State.INFEASIBLE: "infeasible", State.UNBOUNDED: "unbounded"}


def list_candidates(
    cases: Cases, nodes: Nodes, winners: Nodes, settings: Settings, spent: Array
) -> list[Candidate]:
    """The rows, by segment, from its long end to its short end, and by the integers.

    IPOPT finishes the ends that did not win their segment, and `spent` gains those iterations. A
    segment's cheapest row also counts the iterations of its sub-problems that have no row.
    """
    listed = winners[winners.state == State.VERIFIED]
    if cases.model.segmented is not None:
        listed = Nodes.join(listed, _other_ends(cases, nodes, listed, settings, spent))
    listed.x = policies_of(cases, listed)[0]
    rows: list[Candidate] = []
    shown = ~(cases.empty.any(axis=0) | cases.hollow)
    shown[listed.case] = True
    shown |= not cases.model.regions.are_cases or not shown.any()
    seen: list[tuple[Array, float, Candidate]] = []
    for case in np.flatnonzero(shown).tolist():
        most_starts = int(nodes.starts[nodes.case == case].max(initial=0))
        of_case = listed[listed.case == case]
        if not len(of_case):
            states = winners.state[winners.case == case]
            status = "unbounded" if State.UNBOUNDED in states else "infeasible"
            status = "failed" if State.FAILED in states else status
            effort = {"iterations": int(spent[case]), "starts": most_starts}
            rows.append({**_where(cases, case), "status": status, **effort})
            continue
        of_case.cost[of_case.state != State.VERIFIED] = np.inf
        of_case.iterations[of_case.cost.argmin()] += spent[case] - of_case.iterations.sum()
        of_case.starts[of_case.cost.argmin()] = most_starts
        places = _places(cases, of_case)
        for at in np.lexsort(places[::-1]).tolist():
            row, place, cost = _row(cases, of_case, at), places[:, at], of_case.cost[at]
            # An end that two segments share is listed once, unless the cost jumps there.
            for other_place, other_cost, other in seen:
                if other.get("case") != row.get("case"):
                    continue
                if _same(place, other_place) and math.isclose(cost, other_cost, rel_tol=_SAME_COST):
                    if "iterations" not in cases.model.names:
                        other["iterations"] = int(other["iterations"]) + int(of_case.iterations[at])
                    break
            else:
                rows.append(row)
                seen.append((place, cost, row))
    return rows


def _other_ends(
    cases: Cases, nodes: Nodes, solved: Nodes, settings: Settings, spent: Array
) -> Nodes:
    """The optimum at each end of a solved segment, where that is not among `solved` already."""
    model, i = cases.model, cases.model.segmented
    is_end = (nodes.lower[i] == nodes.upper[i]) & np.isin(nodes.case, solved.case)
    ends = nodes[is_end & np.isin(nodes.state, (State.LOCATED, State.INFEASIBLE))]
    ends.x[i] = ends.lower[i]
    if model.integer.any():  # an infeasible range of an integer says nothing of the whole end
        ends = ends[ends.state == State.LOCATED]
    keys = np.vstack([ends.case, _places(cases, ends)])
    ends = ends[best_of(ends, groups_of(keys))]
    places, known = _places(cases, ends), _places(cases, solved)
    is_new = [
        not any(_same(place, other) for other in known[:, solved.case == case].T)
        for place, case in zip(places.T, ends.case, strict=True)
    ]
    ends = ends[np.flatnonzero(is_new)]

    located = np.flatnonzero(ends.state == State.LOCATED)
    if len(located):
        part, integers = ends[located], model.integer
        part.lower[integers] = part.upper[integers] = part.x[integers] = np.round(part.x[integers])
        finish(model.program, part, labelled(cases, settings))
        drop_false_optima(cases, part)
        np.add.at(spent, part.case, part.iterations - ends.iterations[located])
        ends[located] = part
    return ends


def _places(cases: Cases, nodes: Nodes) -> Array:
    """What tells rows apart, in their order: the segments' variable, negated, and the integers."""
    i = cases.model.segmented
    along = np.zeros(len(nodes)) if i is None else -nodes.x[i]
    return np.vstack([along, np.round(nodes.x[cases.model.integer])])


def _same(place: Array, other: Array) -> bool:
    return math.isclose(place[0], other[0], rel_tol=_SAME_PLACE) and (place[1:] == other[1:]).all()


def _where(cases: Cases, case: int) -> Candidate:
    regions, where = cases.model.regions, {"segment": int(cases.segment[case])}
    return {**where, "case": regions.names[cases.region[case]]} if regions.are_cases else {**where}


def _row(cases: Cases, nodes: Nodes, at: int) -> Candidate:
    model, status = cases.model, _STATUS.get(nodes.state[at], "failed")
    row: Candidate = {**_where(cases, nodes.case[at]), "status": status}
    values = dict(zip(model.names, nodes.x[:, at].tolist(), strict=True))
    if status == "optimal":
        row |= {"cost": float(nodes.cost[at]), **values}
    else:  # an end with no optimum has its place, and no policy
        row |= dict.fromkeys(("cost", *values), math.nan)
        row |= {name: values[name] for name in values if model.names.index(name) == model.segmented}
    effort: Candidate = {"iterations": int(nodes.iterations[at]), "starts": int(nodes.starts[at])}
    return row | effort | row  # a decision of the same name keeps its column
