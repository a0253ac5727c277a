"""The search over segments and integers.

Integers are searched by branching. A range of an integer is closed once its optimum is whole, or
once its optimum over real values is no better than the best whole one found. The search ends when
every range is closed. It runs once more from any cheaper start that `probes.py` finds.
"""

import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.cases import Cases
from lotwise.solve.engine.ipopt import Settings
from lotwise.solve.engine.local import explore, finish
from lotwise.solve.engine.newton import locate
from lotwise.solve.engine.program import Nodes, State
from lotwise.solve.engine.recheck import recheck
from lotwise.solve.probes import cheaper_starts
from lotwise.solve.starts import first_nodes, whole_range

MOST_BRANCHES = 20_000  # for one item; reaching it gives `failed`, never a capped answer
MOST_DEPTH = 500
_TIE = 2e-8  # located costs are not sharper than this


def search(cases: Cases, settings: Settings, *, every_segment: bool) -> tuple[Nodes, Array]:
    """All final nodes, and the indices of those that won their group.

    A group is an item, or with `every_segment` one segment and one value of the integers. A winner
    is VERIFIED unless its group has no optimum.
    """
    nodes = _branch(cases, first_nodes(cases), settings, every_segment)
    if cases.model.integer.any():
        best = nodes[best_of(nodes, nodes.case)]
        if len(starts := cheaper_starts(cases, best[best.state == State.LOCATED])):
            nodes = Nodes.join(nodes, _branch(cases, starts, settings, every_segment))
    group = nodes.item
    if every_segment:
        keys = np.vstack([nodes.case, np.round(nodes.x[cases.model.integer])])
        group = np.unique(np.nan_to_num(keys), axis=1, return_inverse=True)[1].ravel()
    while True:
        winners = best_of(nodes, group)
        unfinished = winners[nodes.state[winners] == State.LOCATED]
        if not len(unfinished):
            return nodes, winners
        chosen = nodes[unfinished]
        located = chosen.cost.copy()
        _release(cases, chosen)
        finish(cases.model.program, chosen, settings)
        lost = (chosen.state == State.FAILED) | (chosen.state == State.INFEASIBLE)
        chosen.cost[lost], chosen.state[lost] = located[lost], State.FAILED
        nodes[unfinished] = chosen


def best_of(nodes: Nodes, group: Array) -> Array:
    """For each group, the first node among those of least cost; a verified one if there is one."""
    if not len(nodes):
        return np.zeros(0, dtype=int)
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, nodes.cost)
    least = least[group]
    tied = np.flatnonzero(nodes.cost <= least + _TIE * np.where(np.isinf(least), 0, np.abs(least)))
    tied = tied[np.argsort(nodes.state[tied] != State.VERIFIED, kind="stable")]
    return tied[np.unique(group[tied], return_index=True)[1]]


def _branch(cases: Cases, nodes: Nodes, settings: Settings, every_segment: bool) -> Nodes:
    integer = cases.model.integer
    incumbent = np.full(len(cases.item), np.inf)
    branches = np.zeros(len(cases.item), dtype=int)
    leaves = []
    for depth in range(MOST_DEPTH + 1):
        explore(cases.model.program, nodes, settings)
        nodes.cost[nodes.state == State.INFEASIBLE] = np.inf
        # Nothing is known of a failed node, so no other may be called the best.
        nodes.state[np.isnan(nodes.cost)] = State.FAILED
        nodes.cost[nodes.state == State.FAILED] = -np.inf
        if not integer.any():
            return nodes
        off = np.abs(nodes.x - np.round(nodes.x)) * integer[:, None]
        fractional = (nodes.state == State.LOCATED) & (off.max(axis=0) > 1e-7)
        np.add.at(branches, nodes.item, fractional)
        spent = fractional & ((branches[nodes.item] > MOST_BRANCHES) | (depth == MOST_DEPTH))
        nodes.state[spent], nodes.cost[spent] = State.FAILED, -np.inf
        fractional &= ~spent
        group = nodes.case if every_segment else nodes.item
        leaves.append(nodes[~fractional])
        np.minimum.at(incumbent, group[~fractional], nodes.cost[~fractional])
        promising = fractional & (nodes.cost < incumbent[group])
        if not promising.any():
            break
        nodes = _split(nodes[promising], off.argmax(axis=0)[promising])
    return Nodes.join(*leaves)


def _split(parents: Nodes, variable: Array) -> Nodes:
    """The ranges below and above each parent's fractional value."""
    every = np.arange(len(parents))
    below, above = parents[every], parents[every]
    floor = np.floor(parents.x[variable, every])
    below.upper[variable, every] = below.x[variable, every] = floor
    above.lower[variable, every] = above.x[variable, every] = floor + 1
    children = Nodes.join(below, above)
    return children[(children.lower <= children.upper).all(axis=0)]


def _release(cases: Cases, nodes: Nodes) -> None:
    """Fix the integers, and free the segment's variable so that its own condition is tested."""
    model = cases.model
    whole = model.integer
    nodes.lower[whole] = nodes.upper[whole] = nodes.x[whole] = np.round(nodes.x[whole])
    i = model.segmented
    if i is None or whole[i]:
        return
    low, high = cases.lower[i, nodes.case], cases.upper[i, nodes.case]
    on_edge = ((nodes.x[i] == nodes.lower[i]) | (nodes.x[i] == nodes.upper[i])) & (low < high)
    at_zero = nodes.x[i] == 0
    nodes.lower[i] = np.where(at_zero, 0, whole_range(low, high))
    nodes.upper[i] = np.where(at_zero, 0, high)
    if on_edge.any():
        moving = np.flatnonzero(on_edge & ~recheck(model.program, nodes, slack=1e-4).held[i])
        if len(moving):
            part = nodes[moving]
            locate(model.program, part)
            nodes[moving] = part
