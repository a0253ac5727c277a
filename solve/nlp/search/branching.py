"""The search over segments, regions and integers.

Integers are searched by branching. A range of an integer is closed once its optimum is an integer,
or once its optimum over real values is no better than the best integer one found. The search ends
when every range is closed. It runs again from any cheaper start that `from_bounds.py` or
`probes.py` finds.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ....data.schema import Array
from ....formulations.declarations import Regularity
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from ..kkt.verify import ACTIVE, check_kkt
from .concavity import ends_can_settle, unsettled_cases
from .edges import across_edges, drop_false_optima, policies_of, reopen_false_optima, walk_downhill
from .from_bounds import cheaper_from_bounds
from .local import descend, explore, finish
from .near_misses import reopen_near_misses
from .probes import beyond_ranges, probe
from .saddle_points import escape_saddle_points
from .several_integers import (
    already_searched,
    branching_variable,
    cheapest_few,
    has_several,
    rounded,
)
from .starts import end_nodes, first_nodes, inner_nodes, smooth_from
from .value_by_value import coarse_integer, infeasible_at_bounds, neighbours
from .without_effect import idle_variables

MOST_BRANCHES = 20_000  # for one item; reaching it gives `failed`, never a capped answer
MOST_DEPTH = 500
_MANY_BRANCHES = 1000  # from here on, a range that can save no more than `_TIE` is closed
_MOST_CROSSINGS = 8  # from one region into the next; each finds a cheaper policy or ends
_MOST_ROUNDS_OF_BOUNDS = 8  # likewise
_INTEGRAL = 1e-7  # a value this near an integer counts as one
_TIE = 2e-8  # located costs are not sharper than this
_INTEGER_TIE = 1e-11  # finished costs are, and large neighbouring integers differ by little


def search(cases: Cases, settings: Settings, *, every_segment: bool) -> tuple[Nodes, Array, Array]:
    """All final nodes, the indices of those that won their group, and IPOPT's iterations by case.

    A group is an item, or with `every_segment` one segment and one value of the integers. A winner
    is VERIFIED unless its group has no optimum.
    """
    settings = labelled(cases, settings)
    spent = np.zeros(len(cases.item), dtype=int)
    incumbent = np.full(len(cases.item), np.inf)

    def branch(roots: Nodes) -> Nodes:
        return _branch(cases, roots, settings, every_segment, spent, incumbent)

    if ends_can_settle(cases.model):
        first = end_nodes(cases, every_segment=every_segment)
        nodes = branch(first)
        if len(wide := unsettled_cases(cases, nodes)):
            nodes = Nodes.join(nodes, branch(inner_nodes(cases, wide)))
    else:
        first = first_nodes(cases, every_segment=every_segment)
        nodes = branch(first)
    roots, regularity = first, cases.model.declarations.regularity
    for _ in range(0 if Regularity.STARTS_SUFFICE in regularity else _MOST_ROUNDS_OF_BOUNDS):
        origins, to_beat = roots[best_of(roots, roots.case)], np.full(len(spent), np.inf)
        np.minimum.at(to_beat, nodes.case, nodes.cost)
        origins = origins[(origins.state == State.LOCATED) & (to_beat[origins.case] > -np.inf)]
        if not len(roots := cheaper_from_bounds(cases, origins, to_beat, settings, spent)):
            break
        nodes = Nodes.join(nodes, branch(roots))
    if cases.model.integer.any() and Regularity.ONE_MINIMUM_IN_INTEGERS not in regularity:
        best = nodes[best_of(nodes, nodes.case)]
        cheaper, dearer = probe(cases, best[best.state == State.LOCATED], settings, spent)
        if not has_several(cases.model):
            incumbent[:] = np.inf  # so that the candidates show both sides of a second minimum
        elif len(cheaper):
            roots = first[best_of(first, first.case)]
            roots = roots[np.searchsorted(roots.case, cheaper.case)]
            cheaper = cheaper[~already_searched(cheaper, roots)]
        if len(cheaper):
            nodes = Nodes.join(nodes, branch(Nodes.join(cheaper, beyond_ranges(cases, cheaper))))
        if every_segment and cases.model.segments is None:  # else it saw only part of a segment
            nodes = Nodes.join(nodes, dearer[_off_integer(cases, dearer).max(axis=0) <= _INTEGRAL])
    nodes, winners = _finished(cases, nodes, settings, every_segment, spent)
    crossed = np.zeros(len(cases.item), dtype=bool)
    for _ in range(_MOST_CROSSINGS if len(cases.model.regions) > 1 else 0):
        best = nodes[overall_best(cases, nodes, winners)]
        more = across_edges(cases, nodes, best[best.state == State.VERIFIED])
        more = more[~crossed[more.case]]
        if not len(more):
            break
        crossed[more.case] = True
        walk_downhill(cases, more, settings)
        np.add.at(spent, more.case, more.iterations)
        nodes, winners = _finished(cases, Nodes.join(nodes, more), settings, every_segment, spent)
    return nodes, winners, spent


def _finished(
    cases: Cases, nodes: Nodes, settings: Settings, every_segment: bool, spent: Array
) -> tuple[Nodes, Array]:
    """The nodes, once IPOPT has finished the winner of each group, and the winners' indices."""
    group = nodes.item
    if every_segment:
        nodes = cheapest_few(cases.model, nodes) if has_several(cases.model) else nodes
        keys = np.vstack([nodes.case, np.round(nodes.x[cases.model.integer])])
        group = groups_of(np.where(np.isnan(keys), 0, keys))
    while True:
        winners = contenders = best_of(nodes, group)
        if cases.model.integer.any() and not every_segment:
            contenders = _near_ties(cases, nodes, winners)
        unfinished = contenders[nodes.state[contenders] == State.LOCATED]
        if not len(unfinished):
            return nodes, winners if contenders is winners else overall_best(
                cases, nodes, contenders
            )
        chosen = nodes[unfinished]
        located = chosen.cost.copy()
        _release(cases, chosen, settings)
        finish(cases.model.program, chosen, settings)
        np.add.at(spent, chosen.case, chosen.iterations - nodes.iterations[unfinished])
        lost = (chosen.state == State.FAILED) | (chosen.state == State.INFEASIBLE)
        # A search that ran off to somewhere dearer must not let the second best win.
        lost |= (chosen.state == State.UNBOUNDED) & ~(chosen.cost <= located)
        chosen.cost[lost], chosen.state[lost] = located[lost], State.FAILED
        drop_false_optima(cases, chosen)
        nodes[unfinished] = chosen


def _near_ties(cases: Cases, nodes: Nodes, winners: Array) -> Array:
    """The winners, and for other values of the integers a node that only finishing can rank."""
    least = np.full(cases.item.max(initial=0) + 1, np.nan)
    least[nodes.item[winners]] = nodes.cost[winners]
    tied = np.flatnonzero(np.isclose(nodes.cost, least[nodes.item], rtol=_TIE, atol=0))
    tied = tied[np.isfinite(nodes.cost[tied])]
    if len(tied) <= np.isfinite(least).sum():
        return winners
    keys = np.vstack([nodes.item[tied], np.round(nodes.x[cases.model.integer][:, tied])])
    return np.union1d(winners, tied[best_of(nodes[tied], groups_of(keys))])


def overall_best(cases: Cases, nodes: Nodes, winners: Array) -> Array:
    """For each item, the best of the winners of its segments and integer values."""
    if len(winners := np.sort(winners)) == 1:
        return winners
    tie = _INTEGER_TIE if cases.model.integer.any() else _TIE
    return winners[best_of(nodes[winners], nodes.item[winners], tie)]


def best_of(nodes: Nodes, group: Array, tie: float = _TIE) -> Array:
    """For each group, the first node among those of least cost; a verified one if there is one."""
    if len(nodes) <= 1:
        return np.arange(len(nodes))
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, nodes.cost)
    least = least[group]
    tied = np.flatnonzero(nodes.cost <= least + tie * np.where(np.isinf(least), 0, np.abs(least)))
    tied = tied[np.argsort(nodes.state[tied] != State.VERIFIED, kind="stable")]
    return tied[np.unique(group[tied], return_index=True)[1]]


def groups_of(keys: Array) -> Array:
    """A number for each column, shared by equal columns and rising with their order."""
    order = np.lexsort(keys[::-1])
    group = np.zeros(len(order), dtype=int)
    group[order[1:]] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0).cumsum()
    return group


def labelled(cases: Cases, settings: Settings) -> Settings:
    """`settings`, with each sub-problem named in IPOPT's log."""
    return replace(settings, label=partial(_label, cases))


def _off_integer(cases: Cases, nodes: Nodes) -> Array:
    """How far each integer variable is from an integer; 0 for the others."""
    return np.abs(nodes.x - np.round(nodes.x)) * cases.model.integer[:, None]


def _is_whole_policy(cases: Cases, nodes: Nodes) -> Array:
    return (nodes.state == State.LOCATED) & (_off_integer(cases, nodes).max(axis=0) <= _INTEGRAL)


def _label(cases: Cases, node: Nodes) -> str:
    """One sub-problem in words: its segment, and the ranges of what the search divides."""
    model = cases.model
    parts = [f"Segment {cases.segment[node.case[0]]}"] if model.segments else []
    if model.regions.are_cases:
        parts.append(
            f"{'case' if parts else 'Case'} {model.regions.names[cases.region[node.case[0]]]}"
        )
    parts = parts or ["The model"]
    for i, name in enumerate(model.names):
        low, high = node.lower[i, 0], node.upper[i, 0]
        if i == model.segmented or model.integer[i]:
            parts.append(f"{name} = {low:g}" if low == high else f"{low:g} <= {name} <= {high:g}")
    if node.starts[0] > 1:
        parts.append(f"start {node.starts[0]}")
    return ", ".join(parts)


def _branch(
    cases: Cases,
    nodes: Nodes,
    settings: Settings,
    every_segment: bool,
    spent: Array,
    incumbent: Array,
) -> Nodes:
    """The closed ranges. `nodes` are solved in place, and `incumbent` is each group's best cost."""
    integer, several = cases.model.integer, has_several(cases.model)
    branches = np.zeros(len(cases.item), dtype=int)
    coarse, leaves = coarse_integer(cases.model), []
    for depth in range(MOST_DEPTH + 1):
        nodes.iterations[:] = 0
        explore(cases.model.program, nodes, settings)
        if Regularity.NO_FLAT_SADDLES not in cases.model.declarations.regularity:
            escape_saddle_points(cases.model.program, nodes, settings)
            _retry_without_idle_variables(cases, nodes, settings)
        np.add.at(spent, nodes.case, nodes.iterations)
        # Trouble on an edge that the model gives to another region is none of the model's.
        nodes.state[cases.hollow[nodes.case] & (nodes.state != State.LOCATED)] = State.INFEASIBLE
        nodes.cost[nodes.state == State.INFEASIBLE] = np.inf
        # Nothing is known of a failed node, so no other may be called the best.
        nodes.state[np.isnan(nodes.cost)] = State.FAILED
        nodes.cost[nodes.state == State.FAILED] = -np.inf
        if not integer.any():
            return nodes
        if cases.model.regions.are_cases:
            reopen_false_optima(cases, nodes, _is_whole_policy(cases, nodes))
        reopen_near_misses(cases, nodes, _is_whole_policy(cases, nodes))
        off = _off_integer(cases, nodes)
        fractional = (nodes.state == State.LOCATED) & (off.max(axis=0) > _INTEGRAL)
        np.add.at(branches, nodes.item, fractional)
        given_up = fractional & ((branches[nodes.item] > MOST_BRANCHES) | (depth == MOST_DEPTH))
        nodes.state[given_up], nodes.cost[given_up] = State.FAILED, -np.inf
        fractional &= ~given_up
        group = nodes.case if every_segment else nodes.item
        leaves.append(nodes[~fractional])
        np.minimum.at(incumbent, group[~fractional], nodes.cost[~fractional])
        # Millions of units in stock leave thousands of values whose costs cannot be told apart.
        margin = np.where(branches[nodes.item] > _MANY_BRANCHES, _TIE * np.abs(nodes.cost), 0)
        promising = fractional & (nodes.cost + margin < incumbent[group])
        if several and coarse is None and promising.any():
            lowest = np.flatnonzero(promising)[best_of(nodes[promising], group[promising])]
            whole = rounded(cases.model, nodes[lowest], settings)
            np.add.at(spent, whole.case, whole.iterations)
            reopen_near_misses(cases, whole, whole.state == State.LOCATED)
            is_policy = policies_of(cases, whole)[1] == State.LOCATED
            better = is_policy & (whole.cost < incumbent[group[lowest]])
            leaves.append(whole[better])
            incumbent[group[lowest[better]]] = whole.cost[better]
            promising &= nodes.cost < incumbent[group]
        if not promising.any():
            break
        nodes, off = nodes[promising], off[:, promising]
        if coarse is not None:
            nodes = _split_coarse(nodes, off, coarse, depth)
            hopeless = infeasible_at_bounds(cases.model, nodes)
            nodes.state[hopeless], nodes.cost[hopeless] = State.INFEASIBLE, np.inf
            leaves.append(nodes[hopeless])
            if not len(nodes := nodes[~hopeless]):
                break
            continue
        chosen = (
            branching_variable(cases.model, nodes, off > _INTEGRAL) if several else off.argmax(0)
        )
        nodes = _split(nodes, chosen)
    return Nodes.join(*leaves)


def _retry_without_idle_variables(cases: Cases, nodes: Nodes, settings: Settings) -> None:
    if not len(failed := np.flatnonzero(nodes.state == State.FAILED)):
        return
    again = nodes[failed]
    again.x = np.where(
        cases.model.integer[:, None] & (_off_integer(cases, again) <= _INTEGRAL),
        np.round(again.x),
        again.x,
    )
    idle = idle_variables(cases, again)
    again.lower[idle] = again.upper[idle] = again.x[idle]
    if not (wanted := idle.any(axis=0) & ~settings.stopped(again.outcome)).any():
        return
    again, failed = again[wanted], failed[wanted]
    again.state[:] = State.OPEN
    explore(cases.model.program, again, settings)
    # At its optimum the variable must still be idle, or else holding it has changed the problem.
    freed = replace(again, lower=nodes.lower[:, failed], upper=nodes.upper[:, failed])
    is_solved = (again.state == State.LOCATED) & (
        idle_variables(cases, freed) >= idle[:, wanted]
    ).all(axis=0)
    nodes[failed[is_solved]] = again[is_solved]


def _split(parents: Nodes, variable: Array) -> Nodes:
    """The ranges below and above each parent's fractional value."""
    every = np.arange(len(parents))
    below, above = parents[every], parents[every]
    floor = np.floor(parents.x[variable, every])
    below.upper[variable, every] = below.x[variable, every] = floor
    above.lower[variable, every] = above.x[variable, every] = floor + 1
    children = Nodes.join(below, above)
    return children[np.flatnonzero((children.lower <= children.upper).all(axis=0))]


def _split_coarse(parents: Nodes, off: Array, i: int, depth: int) -> Nodes:
    """The ranges beside each parent's value of integer `i`. A whole value is split in another."""
    is_whole = off[i] <= _INTEGRAL
    held = parents[is_whole]
    held.lower[i] = held.upper[i] = held.x[i] = np.round(held.x[i])
    within = _split(held, off[:, is_whole].argmax(axis=0))
    return Nodes.join(within, neighbours(parents, i, is_whole, depth))


def _release(cases: Cases, nodes: Nodes, settings: Settings) -> None:
    """Fix the integers, and free what the search has held, so that its own condition is tested."""
    model, is_integer, i = cases.model, cases.model.integer, cases.model.segmented
    lower, upper = cases.lower[:, nodes.case], cases.upper[:, nodes.case]
    lower[is_integer] = upper[is_integer] = nodes.x[is_integer] = np.round(nodes.x[is_integer])
    was_held = (nodes.x == nodes.lower) & (nodes.lower > lower)
    was_held |= (nodes.x == nodes.upper) & (nodes.upper < upper)
    if i is not None and not is_integer[i]:
        was_held[i] = (nodes.x[i] == nodes.lower[i]) | (nodes.x[i] == nodes.upper[i])
        at_zero = nodes.x[i] == 0
        lower[i] = np.where(at_zero, 0, smooth_from(lower[i], upper[i]))
        upper[i] = np.where(at_zero, 0, upper[i])
    nodes.lower, nodes.upper = lower, upper
    if Regularity.NO_FLAT_SADDLES not in model.declarations.regularity:
        idle = idle_variables(cases, nodes)
        lower[idle] = upper[idle] = nodes.x[idle]
    if not (was_held := was_held & (lower < upper)).any():
        return
    is_moving = (was_held & ~check_kkt(model.program, nodes, slack=ACTIVE).held).any(axis=0)
    if len(moving := np.flatnonzero(is_moving)):
        part = nodes[moving]
        descend(model.program, part, settings)
        leapt = part.cost > nodes.cost[moving] + _TIE * np.abs(nodes.cost[moving])
        if leapt.any():
            again = nodes[moving[leapt]]
            walk_downhill(cases, again, settings)
            again.iterations += part.iterations[leapt]
            part[leapt] = again
        nodes[moving] = part
