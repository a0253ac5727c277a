"""Escape from saddle points and other KKT points that are no minimum, as z = 0 is for -z**3."""

import numpy as np

from ..compile.program import Nodes, Program, State
from ..ipopt.run import Settings
from ..kkt.second_order import MOST_ROUNDS, restart_points
from ..kkt.verify import ACTIVE, check_kkt
from .local import explore, is_cheaper


def escape_saddle_points(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Replace each suspect located node by any cheaper one that a restart beside it finds."""
    which = np.flatnonzero(nodes.state == State.LOCATED)
    for _ in range(MOST_ROUNDS):
        if not len(which):
            return
        part, moved = nodes[which], np.zeros(len(which), dtype=bool)
        kkt = check_kkt(program, part, slack=ACTIVE)
        for suspect, restarted in restart_points(program, nodes[which], kkt):
            suspect, restarted = suspect[~moved[suspect]], restarted[~moved[suspect]]
            if not len(suspect):
                continue
            restarted.multipliers[:], restarted.iterations = 0, part.iterations[suspect]
            explore(program, restarted, settings)
            part.iterations[suspect] = restarted.iterations
            better = is_cheaper(program, restarted, part.cost[suspect])
            part[suspect[better]], moved[suspect[better]] = restarted[better], True
        nodes[which] = part
        which = which[moved & (part.state == State.LOCATED)]
    nodes.state[which] = State.FAILED
