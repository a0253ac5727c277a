"""Restarts beside a KKT point that may be a saddle point, or otherwise no minimum.

The KKT check looks at the point alone, and three kinds of point deceive it:

- A degenerate saddle point, such as z = 0 for the cost -z**3, where the Hessian is 0. The curvature
  is negative at one of its neighbours.
- One next to a singularity, as of -sqrt(z) at 0, whose curvature makes any gradient look small.
- One in a steep valley whose floor still falls. The walls hide that from each single variable.

So the check is repeated at two perturbed points, and the cost is tried beyond the Newton step.
"""

from collections.abc import Iterator

import numpy as np

from ....data.schema import Array
from ..compile.program import Checkable, Nodes
from .verify import KKTCheck, check_kkt

MOST_ROUNDS = 8  # of restarts from a suspect point
NUDGE = 1e-3  # the distance to a neighbour, in unit steps
_RESTARTS = (10 * NUDGE, 0.3)  # a very flat cost has no gradient to follow nearby
_SINGULAR = 100  # times the curvature at a neighbour
_ROUNDING = 1e-12


def restart_points(
    program: Checkable, nodes: Nodes, kkt: KKTCheck
) -> Iterator[tuple[Array, Nodes]]:
    """The indices of suspect nodes, each time with those nodes moved to where they may gain."""

    def moved(step: Array) -> Nodes:
        beside = nodes[np.arange(len(nodes))]
        beside.x = np.clip(program.moved(nodes.x, kkt.unit, step), nodes.lower, nodes.upper)
        beside.multipliers = kkt.multipliers.copy()
        return beside

    def restarts(suspect: Array, direction: Array) -> Iterator[tuple[Array, Nodes]]:
        for distance in _RESTARTS if suspect.any() else ():
            yield np.flatnonzero(suspect), moved(distance * direction)[suspect]

    free = ~kkt.active_bound
    for direction in nudges(program, nodes, kkt.unit):
        direction = direction * free
        perturbed = moved(NUDGE * direction)
        neighbour = check_kkt(program, perturbed, slack=np.inf, held=kkt.active_bound)
        singular = (free & (kkt.curvature > _SINGULAR * neighbour.curvature)).any(axis=0)
        suspect = (singular | ~neighbour.minimum) & np.isfinite(neighbour.cost)
        yield from restarts(suspect, direction)

    # Beyond the Newton step of a minimum the cost rises. On a valley's floor it goes on falling.
    onward = np.nan_to_num(kkt.step / np.abs(kkt.step).max(axis=0))
    (cost,), rows = program.values(moved(_RESTARTS[0] * onward).x, nodes.p)
    gain = kkt.cost - cost + (kkt.multipliers * (kkt.rows - rows)).sum(axis=0)
    gradient = np.where(kkt.held, 0, kkt.lagrangian_gradient)
    predicted = -_RESTARTS[0] * (onward * gradient).sum(axis=0)
    as_predicted = (predicted / 2 < gain) & (gain < 2 * predicted)
    yield from restarts(as_predicted & (gain > _ROUNDING * np.abs(kkt.cost)), onward)


def nudges(program: Checkable, nodes: Nodes, unit: Array) -> Iterator[Array]:
    """Two directions, in which each variable goes both ways, or else away from its bound.

    The lengths differ, so that a difference of two variables moves too.
    """
    down, up = (program.moved(nodes.x, unit, np.full_like(unit, s)) for s in (-NUDGE, NUDGE))
    can_fall, can_rise = down > nodes.lower, up < nodes.upper
    lengths = np.random.default_rng(0).uniform(0.5, 1, (len(unit), 1))
    for side in (1, -1):
        yield lengths * np.where(can_fall == can_rise, side, np.where(can_rise, 1, -1))
