"""Leave points that are stationary but no minimum, such as z = 0 for the cost -z**3."""

import numpy as np

from ....data.schema import Array
from ..compile.program import Nodes, Program, State
from ..ipopt.run import Settings
from ..kkt.second_order import MOST_ROUNDS, restart_points
from ..kkt.verify import ACTIVE, check_kkt
from .local import explore

_CLEARLY = 1e-8  # located costs are not sharper than this


def escape_saddle_points(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Replace each located node that is in doubt by any cheaper one reached from beside it."""
    which = np.flatnonzero(nodes.state == State.LOCATED)
    for _ in range(MOST_ROUNDS):
        if not len(which):
            return
        part, moved = nodes[which], np.zeros(len(which), dtype=bool)
        here = check_kkt(program, part, slack=ACTIVE)
        for doubted, again in restart_points(program, nodes[which], here):
            doubted, again = doubted[~moved[doubted]], again[~moved[doubted]]
            if not len(doubted):
                continue
            again.multipliers[:], again.iterations = 0, part.iterations[doubted]
            explore(program, again, settings)
            part.iterations[doubted] = again.iterations
            better = _is_cheaper(program, again, part.cost[doubted])
            part[doubted[better]], moved[doubted[better]] = again[better], True
        nodes[which] = part
        which = which[moved & (part.state == State.LOCATED)]
    nodes.state[which] = State.FAILED


def _is_cheaper(program: Program, nodes: Nodes, known: Array) -> Array:
    """A feasible point counts even if its search failed: the known one is then no optimum."""
    here = check_kkt(program, nodes, slack=ACTIVE)
    ended = (nodes.state == State.LOCATED) | (nodes.state == State.UNBOUNDED)
    cost = np.where(ended, nodes.cost, here.cost)
    return (ended | here.feasible) & (cost < known - _CLEARLY * np.abs(known))
