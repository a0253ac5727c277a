"""A second look along each integer, for a minimum that branch and bound cannot see.

It bounds a range by a local optimum of the continuous relaxation. If the cost rises and then falls
again in the integer, that bound is wrong, and a cheaper minimum is cut off.
"""

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from ..kkt.verify import ACTIVE, kkt_terms
from .local import CLEARLY, descend

_RATIO = 4.0
_CUTS = _RATIO ** np.arange(4)  # the least value alone, the next 3, the next 12, the next 48
_STEPS = 25


def probe(cases: Cases, best: Nodes, settings: Settings, spent: Array) -> tuple[Nodes, Nodes]:
    """Local optima over ranges of an integer: those cheaper than their case's `best`, and the rest.

    Each range is descended from its upper end. They only add to a finished search, so one that
    does not converge, as when it is infeasible, is dropped. IPOPT's iterations are added to
    `spent`, by case.
    """
    is_integer, cheaper, dearer = cases.model.integer, [], []
    lower, upper = (ends[:, best.case] for ends in (cases.lower, cases.upper))
    for i in np.flatnonzero(is_integer):
        value = np.round(best.x[i])
        first = np.where(np.isfinite(lower[i]), lower[i], value - _CUTS[-1] / 2)
        cuts = first - 1 + np.array([0, *_CUTS, np.inf])[:, None]
        low, high = cuts[:-1] + 1, np.minimum(cuts[1:], upper[i])
        low = np.vstack([low, np.maximum(low, value + 1)])  # each without the best value itself
        high = np.vstack([np.minimum(high, value - 1), high])
        piece, case = np.nonzero(low <= high)
        nodes = best[case]
        nodes.lower[is_integer] = lower[is_integer][:, case]
        nodes.upper[is_integer] = upper[is_integer][:, case]
        nodes.lower[i], nodes.upper[i] = low, high = low[piece, case], high[piece, case]
        nodes.x[i] = np.where(np.isfinite(high), high, low + (_RATIO - 1) * (low - first[case]))
        _follow_the_integers(cases, nodes, best.x[:, case])
        nodes.multipliers[:], nodes.iterations[:], nodes.starts[:] = 0, 0, 1
        known = nodes.cost.copy()
        descend(cases.model.program, nodes, settings, _STEPS)
        np.add.at(spent, nodes.case, nodes.iterations)
        located, saves = nodes.state == State.LOCATED, nodes.cost < known - CLEARLY * abs(known)
        cheaper.append(nodes[located & saves])
        dearer.append(nodes[located & ~saves])
    return Nodes.join(*cheaper), Nodes.join(*dearer)


def beyond_ranges(cases: Cases, probes: Nodes) -> Nodes:
    """Those that the end of their range has stopped, with the integers free to go on from there."""
    is_integer, freed = cases.model.integer, probes[np.arange(len(probes))]
    at_end = (probes.x == probes.lower) | (probes.x == probes.upper)
    freed.lower[is_integer] = cases.lower[is_integer][:, probes.case]
    freed.upper[is_integer] = cases.upper[is_integer][:, probes.case]
    was_pressed, is_pressed = (
        kkt_terms(cases.model.program, nodes, slack=ACTIVE).held for nodes in (probes, freed)
    )
    return freed[(at_end & was_pressed & ~is_pressed)[is_integer].any(axis=0)]


def _follow_the_integers(cases: Cases, nodes: Nodes, before: Array) -> None:
    """Scale each positive decision as its start changes with the integers, from those `before`."""
    model, is_integer = cases.model, cases.model.integer[:, None]

    def start(x: Array) -> Array:
        box = (np.where(is_integer, x, end) for end in (nodes.lower, nodes.upper))
        return model.start_kernel(nodes.p, *box)[1]

    scaled = np.clip(nodes.x * start(nodes.x) / start(before), nodes.lower, nodes.upper)
    follows = model.program.positive[:, None] & ~is_integer & np.isfinite(scaled) & (scaled > 0)
    nodes.x = np.where(follows, scaled, nodes.x)
