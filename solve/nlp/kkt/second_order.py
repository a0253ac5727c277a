"""Where to start again from a point that meets the KKT check's conditions, but may be no minimum.

The conditions look at the point alone, and three kinds of point deceive them:

- A flat one, such as z = 0 for the cost -z**3. The cost curves down at one of its neighbours.
- One next to a singularity, as of -sqrt(z) at 0, whose curvature makes any slope look small.
- One in a steep valley whose floor still falls. The walls hide that from each single variable.
"""

from collections.abc import Iterator

import numpy as np

from ....data.schema import Array
from ..compile.program import Checkable, Nodes
from .verify import KKTCheck, check_kkt

MOST_ROUNDS = 8  # of starting again from a point that is in doubt
NUDGE = 1e-3  # the distance to a neighbour, in unit steps
_RESTARTS = (10 * NUDGE, 0.3)  # a very flat cost has no slope to follow nearby
_SINGULAR = 100  # times the curvature at a neighbour
_ROUNDING = 1e-12


def restart_points(
    program: Checkable, nodes: Nodes, here: KKTCheck
) -> Iterator[tuple[Array, Nodes]]:
    """The indices of nodes in doubt, each time with those nodes moved to where they may gain."""

    def moved(step: Array) -> Nodes:
        beside = nodes[np.arange(len(nodes))]
        beside.x = np.clip(program.moved(nodes.x, here.unit, step), nodes.lower, nodes.upper)
        beside.multipliers = here.multipliers.copy()
        return beside

    def restarts(doubted: Array, direction: Array) -> Iterator[tuple[Array, Nodes]]:
        for distance in _RESTARTS if doubted.any() else ():
            yield np.flatnonzero(doubted), moved(distance * direction)[doubted]

    for direction in nudges(program, nodes, here.unit):
        direction = direction * ~here.active_bound
        there = check_kkt(program, moved(NUDGE * direction), slack=np.inf, held=here.active_bound)
        singular = (~here.active_bound & (here.curvature > _SINGULAR * there.curvature)).any(axis=0)
        yield from restarts((singular | ~there.minimum) & np.isfinite(there.cost), direction)

    # Beyond a minimum's own Newton step the cost rises. On a valley's floor it goes on falling.
    onward = np.nan_to_num(here.step / np.abs(here.step).max(axis=0))
    (cost,), rows = program.values(moved(_RESTARTS[0] * onward).x, nodes.p)
    gain = here.cost - cost + (here.multipliers * (here.rows - rows)).sum(axis=0)
    foreseen = -_RESTARTS[0] * (onward * np.where(here.held, 0, here.lagrangian_gradient)).sum(
        axis=0
    )
    as_foreseen = (foreseen / 2 < gain) & (gain < 2 * foreseen)
    yield from restarts(as_foreseen & (gain > _ROUNDING * np.abs(here.cost)), onward)


def nudges(program: Checkable, nodes: Nodes, unit: Array) -> Iterator[Array]:
    """Two directions, in which each variable goes both ways, or else away from its bound.

    The lengths differ, so that a difference of two variables moves too.
    """
    down, up = (program.moved(nodes.x, unit, np.full_like(unit, s)) for s in (-NUDGE, NUDGE))
    can_fall, can_rise = down > nodes.lower, up < nodes.upper
    lengths = np.random.default_rng(0).uniform(0.5, 1, (len(unit), 1))
    for side in (1, -1):
        yield lengths * np.where(can_fall == can_rise, side, np.where(can_rise, 1, -1))
