"""Look for a feasible point, by minimising the squared violations of the rows."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..compile.program import Nodes, Program, State
from ..kkt.verify import check_kkt

_RESCALINGS = 3  # a row's scale can change by orders of magnitude on the way


def seek_feasibility(
    program: Program, nodes: Nodes, minimise: Callable[[Program, Nodes], None]
) -> None:
    """Move each node to its least violation. Where some remains, it is locally INFEASIBLE.

    `minimise` works in place, and marks a node LOCATED if it has found a minimum.
    """
    nodes.multipliers[:] = 0
    pending = np.arange(len(nodes))
    for _ in range(_RESCALINGS):
        part = nodes[pending]
        row_scale = check_kkt(program, part).row_scale
        weights = 1 / np.where(row_scale > 0, row_scale, 1)
        search = replace(part, p=np.vstack([part.p, weights]), multipliers=part.multipliers[:0])
        minimise(program.least_violation, search)
        here = check_kkt(program, part)
        broken = (program.violation(here.rows) > 1e-5 * here.row_scale).any(axis=0)
        hopeless = broken & (part.state == State.LOCATED) & (part.cost > 1e-10)
        part.state = np.where(hopeless, State.INFEASIBLE, State.OPEN)
        nodes[pending] = part
        pending = pending[broken & ~hopeless]
        if not len(pending):
            break
