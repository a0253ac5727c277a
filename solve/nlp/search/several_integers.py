"""What keeps branch and bound small with several integers, such as one for each buyer.

Each further integer doubles the ways to round. A rounding heuristic therefore gives a good
incumbent early, to prune with, and the branching variable is the integer whose rounding costs most.
"""

import numpy as np

from ....data.schema import Array
from ..compile.model import CompiledModel
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from .local import descend

MOST_LISTED = 10  # combinations of the integers among the candidates, for each range of a segment
_STEPS = 25
_SAME_PLACE = 1e-3  # relative


def has_several(model: CompiledModel) -> bool:
    return bool(model.integer.sum() > 1)


def rounded(model: CompiledModel, nodes: Nodes, settings: Settings) -> Nodes:
    """The optimum of each node with its integers rounded. It is OPEN if none was found."""
    whole, is_integer = nodes[np.arange(len(nodes))], model.integer
    whole.x[is_integer] = np.round(whole.x[is_integer])
    whole.lower[is_integer] = whole.upper[is_integer] = whole.x[is_integer]
    whole.iterations[:] = 0
    descend(model.program, whole, settings, _STEPS)
    return whole


def branching_variable(model: CompiledModel, nodes: Nodes, fractional: Array) -> Array:
    """For each node, the variable among the `fractional` ones to branch on.

    That is the one with the largest product of the rises in the Lagrangian when it alone is
    rounded down and up. The choice affects the effort, and never the result.
    """

    def lagrangian(x: Array) -> Array:
        cost, rows = model.program.values(x, nodes.p)
        return cost[0] + (nodes.multipliers * rows).sum(axis=0)

    relaxed, scores = lagrangian(nodes.x), np.ones_like(nodes.x)
    for i in np.flatnonzero(model.integer):
        for rounding in (np.floor, np.ceil):
            x = nodes.x.copy()
            x[i] = rounding(x[i])
            # Where the Lagrangian is linear in it, the value nearest a half goes first.
            least = 1e-10 * np.abs(relaxed * (x[i] - nodes.x[i]))
            scores[i] *= np.fmax(lagrangian(x) - relaxed, least)
    return np.where(fractional, np.nan_to_num(scores), -1).argmax(axis=0)


def already_searched(probes: Nodes, roots: Nodes) -> Array:
    """Which probes ended at the projection of their root, the optimum of the relaxation.

    With the other integers left real, such a probe is often cheaper than the incumbent,
    but it has found no second minimum.
    """
    projected = np.clip(roots.x, probes.lower, probes.upper)
    probed = (probes.lower > roots.lower) | (probes.upper < roots.upper)
    near = np.abs(probes.x - projected) <= _SAME_PLACE * np.abs(projected)
    return (roots.state == State.LOCATED) & (near | ~probed).all(axis=0)


def cheapest_few(model: CompiledModel, nodes: Nodes) -> Nodes:
    """`nodes` without the located ones that are too dear to be listed as candidates."""
    located = np.flatnonzero(nodes.state == State.LOCATED)
    if len(located) <= MOST_LISTED:
        return nodes
    i = model.segmented
    ends = [] if i is None else [nodes.lower[i], nodes.upper[i]]
    group = np.unique([nodes.case, *ends], axis=1, return_inverse=True)[1].ravel()
    kept = nodes.state != State.LOCATED
    listed: dict[int, set[tuple[float, ...]]] = {}
    for at in located[np.argsort(nodes.cost[located], kind="stable")]:
        combinations = listed.setdefault(group[at], set())
        if len(combinations) < MOST_LISTED:
            combinations.add(tuple(np.round(nodes.x[model.integer, at])))
            kept[at] = True
    return nodes[kept]
