"""Starts on the finite bounds, for a minimum that a descent from the model's own starts misses.

Each real decision in turn is held at each of its finite bounds while the others descend. If the
cost then falls inward, the decision is let go. A policy that is cheaper than the best so far
becomes the start for another round.
"""

from dataclasses import replace

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from ..kkt.verify import ACTIVE, check_kkt
from .local import CLEARLY, descend, is_cheaper
from .starts import nodes_at
from .value_by_value import infeasible_at_bounds

_STEPS = 25


def cheaper_from_bounds(
    cases: Cases, origins: Nodes, to_beat: Array, settings: Settings, spent: Array
) -> Nodes:
    """Other local minima than the `origins`, each cheaper than its case's cost `to_beat`.

    One that rests on a bound stays held there, since IPOPT's barrier might push it over a ridge.
    They only add to a finished search, so a start that leads to no policy is dropped. IPOPT's
    iterations are added to `spent`, by case.
    """
    program, whole = cases.model.program, nodes_at(cases, origins.case, origins)
    variable, origin, bound = _bounds_to_try(cases, whole)
    nodes, every = whole[origin], np.arange(len(origin))
    if not len(nodes):
        return nodes
    nodes.lower[variable, every] = nodes.upper[variable, every] = nodes.x[variable, every] = bound
    nodes.iterations[:] = 0
    has_value = np.isfinite(program.values(nodes.x, nodes.p)[0][0])
    _descend(cases, nodes, has_value & ~infeasible_at_bounds(cases.model, nodes), settings)

    freed = replace(nodes, lower=whole.lower[:, origin], upper=whole.upper[:, origin])
    falls_inward = ~check_kkt(program, freed, slack=ACTIVE).held[variable, every]
    let_go = falls_inward & (nodes.state == State.LOCATED)
    let_go &= ~is_cheaper(program, nodes, origins.cost[origin])
    nodes[let_go] = freed[let_go]
    _descend(cases, nodes, let_go, settings)
    np.add.at(spent, nodes.case, nodes.iterations)
    is_origin = np.isclose(nodes.cost, origins.cost[origin], rtol=CLEARLY, atol=0)
    is_origin &= nodes.state == State.LOCATED
    return nodes[is_cheaper(program, nodes, to_beat[nodes.case]) & ~is_origin]


def _bounds_to_try(cases: Cases, nodes: Nodes) -> tuple[Array, Array, Array]:
    """The variable, the node and the value of each finite bound on which the node is not yet."""
    model, bounds = cases.model, np.array([nodes.lower, nodes.upper])
    is_searched = model.integer | (np.arange(len(model.names)) == model.segmented)  # at its ends
    wanted = np.isfinite(bounds) & (bounds != nodes.x) & ~is_searched[:, None]
    wanted &= (bounds > 0) | ~model.program.positive[:, None]
    _, variable, node = np.nonzero(wanted)
    return variable, node, bounds[wanted]


def _descend(cases: Cases, nodes: Nodes, which: Array, settings: Settings) -> None:
    if which.any():
        part = nodes[which]
        descend(cases.model.program, part, settings, _STEPS)
        nodes[which] = part
