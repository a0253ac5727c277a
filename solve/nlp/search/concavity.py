"""Which segments need no search inside, because the optimal cost is concave on them.

By the envelope theorem, the optimal cost's slope in the segment's variable is the Lagrangian's. A
concave function leaves its low end above the chord and reaches its high end from above it too. That
is only a necessary condition, so it is used only where a model declares that it suffices.
"""

import numpy as np

from ....data.schema import Array
from ....formulations.declarations import Regularity
from ..compile.cases import Cases
from ..compile.model import CompiledModel
from ..compile.program import Nodes, State
from .starts import wide_cases


def ends_can_settle(model: CompiledModel) -> bool:
    """An integer's best value may lie inside a segment even if its relaxation's does not."""
    is_declared = Regularity.CONCAVE_BETWEEN_ENDS in model.declarations.regularity
    is_plain = not model.integer.any() and not model.regions.are_cases
    return is_declared and is_plain and model.segmented is not None


def unsettled_cases(cases: Cases, ends: Nodes) -> Array:
    """The cases whose inside may hold a cheaper policy than the solved `ends`."""
    model, i, wide = cases.model, cases.model.segmented, wide_cases(cases)
    at_low, at_high = (_cheapest_at(ends, i, end[i]) for end in (cases.lower, cases.upper))
    at_high[wide] = np.where(at_high[wide] < 0, at_low[wide - 1], at_high[wide])  # a shared end
    low, high = ends[at_low[wide]], ends[at_high[wide]]
    high.p = low.p

    def slope(end: Nodes) -> Array:
        return model.lagrangian_gradient_kernel(end.x, end.p, end.multipliers)[0][i]

    chord = (high.cost - low.cost) / (high.x[i] - low.x[i])
    is_concave = (slope(low) >= chord) & (chord >= slope(high))
    is_alike = (_active_set(model, low) == _active_set(model, high)).all(axis=0)
    are_solved = (low.state == State.LOCATED) & (high.state == State.LOCATED)
    return wide[~(is_concave & is_alike & are_solved)]


def _cheapest_at(ends: Nodes, i: int | None, value: Array) -> Array:
    """For each case, the cheapest of its nodes in which variable `i` is at `value`, or else -1."""
    found, there = np.full(len(value), -1), np.flatnonzero(ends.lower[i] == value[ends.case])
    there = there[np.argsort(ends.cost[there], kind="stable")]
    case, first = np.unique(ends.case[there], return_index=True)
    found[case] = there[first]
    return found


def _active_set(model: CompiledModel, nodes: Nodes) -> Array:
    """The rows with a multiplier, and which of the variables in the rows are on a bound."""
    on_bound = (nodes.x <= nodes.lower) | (nodes.x >= nodes.upper)
    return np.vstack([nodes.multipliers != 0, on_bound[model.program.in_rows]])
