"""Whole-number policies that break a constraint by a hair.

A solver's tolerance allows for the error in real variables. Where the search chooses only
integers there is no such error, so a constraint must hold up to rounding.
"""

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..kkt.verify import Tolerances, check_kkt

_ROUNDING = Tolerances(feasibility=1e-12)


def reopen_near_misses(cases: Cases, nodes: Nodes, is_whole: Array) -> None:
    """Make such a node fractional, so that it is split again. A single point is infeasible."""
    model, integer = cases.model, cases.model.integer
    # A real value that the caller gives, as from an earlier optimum, has a solver's error in it.
    if not model.rows or any(not integer[model.names.index(n)] for n in cases.restrictions.fixed):
        return
    is_free = nodes.lower < nodes.upper
    is_searched = (cases.lower < cases.upper)[integer].any(axis=0)[nodes.case]
    at = np.flatnonzero(is_whole & is_searched & ~is_free[~integer].any(axis=0))
    if not len(at):
        return
    points = nodes[at]
    points.x[integer] = np.round(points.x[integer])
    misses = check_kkt(model.program, points, within=_ROUNDING).violated.any(axis=0)
    can_split = is_free[:, at].any(axis=0)
    closed = at[misses & ~can_split]
    nodes.state[closed], nodes.cost[closed] = State.INFEASIBLE, np.inf
    split = at[misses & can_split]
    variable = is_free[:, split].argmax(axis=0)
    value = np.round(nodes.x[variable, split])
    nodes.x[variable, split] = value + np.where(value < nodes.upper[variable, split], 0.5, -0.5)
