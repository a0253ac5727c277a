"""The sub-problems with which the search begins: both ends of each segment, and its inside."""

import numpy as np

from ....data.schema import Array
from ....formulations.declarations import Regularity
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.call import NOT_CALLED

# A constraint or skewed demand can bend the cost so that a segment holds a dip as well as a peak.
# The inside is then searched in parts, shorter towards the low end, where a root changes fastest.
_PARTS = np.linspace(0, 1, 5) ** 2
_NEAR_ZERO = 8.0 ** np.arange(-8, 0)
_ABOVE_ZERO = 1e-9  # sqrt(L) has no derivative at 0, so that end is solved by itself


def first_nodes(cases: Cases, *, every_segment: bool = True) -> Nodes:
    """Nodes in order of preference among equal costs: ends before insides, long before short."""
    ends = end_nodes(cases, every_segment=every_segment)
    if cases.model.segmented is None:
        return ends
    return Nodes.join(ends, inner_nodes(cases, wide_cases(cases)))


def end_nodes(cases: Cases, *, every_segment: bool) -> Nodes:
    """A node for each end of each segment. Without segments, one for each case.

    Without `every_segment` only each item's best is wanted. If the cost is continuous across
    the segments, an end that two of them share then needs only one node.
    """
    model, case, i = cases.model, _open_cases(cases), cases.model.segmented
    if i is None:
        return _started(cases, case)
    low, high = cases.lower[i], cases.upper[i]
    needs_high_end = np.ones(len(cases.item), dtype=bool)
    if Regularity.CONTINUOUS in model.declarations.regularity and not every_segment:
        longer, shorter = case[:-1], case[1:]
        shared = (cases.item[longer] == cases.item[shorter]) & (low[longer] == high[shorter])
        needs_high_end[shorter[shared]] = False
    # A segment that a limit has cut down to a point goes first: at a shared end, its slope is the
    # one that the limit's shadow price refers to.
    point, wide = case[low[case] == high[case]], wide_cases(cases)
    wanted = np.column_stack([needs_high_end[wide], np.ones(len(wide), dtype=bool)])
    ends = np.concatenate([low[point], np.column_stack([high[wide], low[wide]])[wanted]])
    case = np.concatenate([point, np.column_stack([wide, wide])[wanted]])
    return _started(cases, case, (ends, ends))


def inner_nodes(cases: Cases, wide: Array) -> Nodes:
    """Nodes that cover the inside of the segments of some `wide` cases."""
    model, i = cases.model, cases.model.segmented
    bottom, top = smooth_from(cases.lower[i], cases.upper[i])[wide], cases.upper[i, wide]
    if Regularity.ONE_TURN_IN_SEGMENT in model.declarations.regularity and not model.rows:
        return _started(cases, wide, (bottom, top))
    cuts = bottom * (1 - _PARTS[:, None]) + top * _PARTS[:, None]
    # The lowest part is cut again, as often as it spans a factor of 8.
    finer = np.maximum(cuts[1] * _NEAR_ZERO[:, None], bottom)
    cuts = np.vstack([bottom, np.where(bottom > 0, finer, bottom), cuts[1:]])
    part, column = np.nonzero(cuts[:-1] < cuts[1:])
    return _started(cases, wide[column], (cuts[part, column], cuts[part + 1, column]))


def wide_cases(cases: Cases) -> Array:
    """Those whose segment is more than a point."""
    case, i = _open_cases(cases), cases.model.segmented
    return case[cases.lower[i, case] < cases.upper[i, case]]


def nodes_at(cases: Cases, case: Array, points: Nodes) -> Nodes:
    """A node over the whole of each case, which starts where one of `points` stands."""
    nodes, i = points[np.arange(len(points))], cases.model.segmented
    nodes.case, nodes.p = case, cases.p[:, case]
    nodes.lower, nodes.upper = cases.lower[:, case], cases.upper[:, case]
    if i is not None:
        nodes.lower[i] = smooth_from(nodes.lower[i], nodes.upper[i])
    nodes.x = np.clip(nodes.x, nodes.lower, nodes.upper)
    nodes.multipliers[:], nodes.state[:], nodes.starts[:] = 0, State.OPEN, 1
    return nodes


def smooth_from(low: Array, high: Array) -> Array:
    """The lower end of the range in which a segment's variable is free."""
    return np.where(low == 0, _ABOVE_ZERO * high, low)


def _open_cases(cases: Cases) -> Array:
    """Those with room for a policy. A region that is cut down to its edge goes first."""
    case = np.flatnonzero(~cases.empty.any(axis=0))
    if not cases.model.regions.are_cases:
        return case
    return case[np.argsort((cases.lower < cases.upper).sum(axis=0)[case], kind="stable")]


def _started(cases: Cases, case: Array, part: tuple[Array, Array] | None = None) -> Nodes:
    """A node for each of the model's starts in each case, on a `part` of its segment."""
    model, i = cases.model, cases.model.segmented
    p, lower, upper = cases.p[:, case], cases.lower[:, case], cases.upper[:, case]
    if part is not None:
        lower[i] = upper[i] = (part[0] + part[1]) / 2
    size, *starts = model.start_kernel(p, lower, upper)
    if part is not None:
        lower[i], upper[i] = part
        size[i] = np.where(upper[i] > 0, np.minimum(size[i], upper[i]), size[i])
    nodes = Nodes(
        item=cases.item[case],
        case=case,
        p=p,
        lower=lower,
        upper=upper,
        size=size,
        x=starts[0],
        multipliers=np.zeros((model.program.m, len(case))),
        cost=np.full(len(case), np.nan),
        state=np.full(len(case), State.OPEN),
        iterations=np.zeros(len(case), int),
        starts=np.ones(len(case), int),
        outcome=np.full(len(case), NOT_CALLED),
    )
    parts = [nodes]
    for x, (wanted,) in zip(starts[2::2], starts[3::2], strict=True):
        usable = np.isfinite(x) & ((x > 0) | ~model.program.positive[:, None])
        chosen = (wanted > 0) & usable.all(axis=0)
        parts.append(nodes[chosen])
        parts[-1].x = x[:, chosen]
    return Nodes.join(*parts) if len(parts) > 1 else nodes
