"""Leave points that are flat but no minimum, such as z = 0 for the cost -z**3.

There the slope and the curvature are both zero, so no test at the point itself can tell. The
curvature is therefore tested at its neighbours. Where the cost curves down, the search starts
again on that side, and a cheaper result takes the point's place. The same is done next to a
singularity, as of -sqrt(z) at 0, whose curvature makes any slope look small.
"""

import numpy as np

from ...data.schema import Array
from ..compile.program import Nodes, Program, State
from ..ipopt.conditions import MOST_ROUNDS, NUDGE, nudges
from ..ipopt.recheck import ACTIVE, recheck
from ..ipopt.run import Settings
from .local import explore

_RESTARTS = (10 * NUDGE, 0.3)  # in unit steps; a very flat cost has no slope to follow nearby
_SINGULAR = 100  # times the curvature at a neighbour
_CLEARLY = 1e-8  # located costs are not sharper than this


def leave_flat_points(program: Program, nodes: Nodes, settings: Settings) -> None:
    """Replace each located node by any cheaper one that is reached from beside it."""
    which = np.flatnonzero(nodes.state == State.LOCATED)
    for _ in range(MOST_ROUNDS):
        if not len(which):
            return
        part = nodes[which]
        here = recheck(program, part, slack=ACTIVE)
        moved = np.zeros(len(part), dtype=bool)
        for direction in nudges(~here.pressed, *_room(program, part, here.unit)):
            beside = _moved(program, part, here.unit, NUDGE * direction)
            beside.multipliers = here.multipliers
            there = recheck(program, beside, slack=np.inf, held=here.pressed)
            singular = (~here.pressed & (here.curvature > _SINGULAR * there.curvature)).any(axis=0)
            for distance in _RESTARTS:
                doubted = np.flatnonzero(
                    (singular | ~there.minimum) & np.isfinite(there.cost) & ~moved
                )
                if not len(doubted):
                    break
                step = distance * direction[:, doubted]
                again = _moved(program, part[doubted], here.unit[:, doubted], step)
                again.multipliers[:] = 0
                explore(program, again, settings)
                part.iterations[doubted] = again.iterations
                better = _is_cheaper(program, again, part.cost[doubted])
                part[doubted[better]], moved[doubted[better]] = again[better], True
        nodes[which] = part
        which = which[moved & (part.state == State.LOCATED)]
    nodes.state[which] = State.FAILED


def _room(program: Program, nodes: Nodes, unit: Array) -> tuple[Array, Array]:
    """Whether each variable can take a nudge down, and one up."""
    down, up = (program.moved(nodes.x, unit, np.full_like(unit, s)) for s in (-NUDGE, NUDGE))
    return down > nodes.lower, up < nodes.upper


def _moved(program: Program, nodes: Nodes, unit: Array, step: Array) -> Nodes:
    moved = nodes[np.arange(len(nodes))]
    moved.x = np.clip(program.moved(nodes.x, unit, step), nodes.lower, nodes.upper)
    return moved


def _is_cheaper(program: Program, nodes: Nodes, known: Array) -> Array:
    """A feasible point counts even if its search failed: the known one is then no optimum."""
    here = recheck(program, nodes, slack=ACTIVE)
    located = nodes.state == State.LOCATED
    cost = np.where(located | (nodes.state == State.UNBOUNDED), nodes.cost, here.cost)
    usable = located | (nodes.state == State.UNBOUNDED) | here.feasible
    return usable & (cost < known - _CLEARLY * np.abs(known))
