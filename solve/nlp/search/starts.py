"""The sub-problems with which the search begins: both ends of each segment, and its inside."""

import numpy as np

from ....data.schema import Array
from ....formulations.declarations import Regularity
from ..compile.cases import Cases
from ..compile.program import Nodes, State

# A constraint or skewed demand can bend the cost so that a segment holds a dip as well as a peak.
# The inside is then searched in parts, shorter towards the low end, where a root changes fastest.
_PARTS = np.linspace(0, 1, 5) ** 2
_NEAR_ZERO = 8.0 ** np.arange(-8, 0)
_ABOVE_ZERO = 1e-9  # sqrt(L) has no derivative at 0, so that end is solved by itself


def first_nodes(cases: Cases, *, every_segment: bool = True) -> Nodes:
    """Nodes in order of preference among equal costs: ends before insides, long before short.

    Without `every_segment` only each item's best is wanted. If the cost is continuous across
    the segments, an end that two of them share then needs only one node.
    """
    model = cases.model
    case = np.flatnonzero(~cases.empty.any(axis=0))
    i, regularity = model.segmented, model.declarations.regularity
    if model.regions.are_cases:  # as in `_pieces`, a region cut down to its edge goes first
        case = case[np.argsort((cases.lower < cases.upper).sum(axis=0)[case], kind="stable")]
    if i is not None:
        needs_high_end = np.ones(len(cases.item), dtype=bool)
        if Regularity.CONTINUOUS in regularity and not every_segment:
            longer, shorter = case[:-1], case[1:]
            same_item = cases.item[longer] == cases.item[shorter]
            shared = same_item & (cases.lower[i, longer] == cases.upper[i, shorter])
            needs_high_end[shorter[shared]] = False
        plain = Regularity.ONE_TURN_IN_SEGMENT in regularity and not model.rows
        case, low, high = _pieces(case, cases.lower[i], cases.upper[i], needs_high_end, plain)
    p, lower, upper = cases.p[:, case], cases.lower[:, case], cases.upper[:, case]
    if i is not None:  # each piece of a segment starts from its middle
        lower[i] = upper[i] = (low + high) / 2
    size, *starts = model.start_kernel(p, lower, upper)
    if i is not None:
        lower[i], upper[i] = low, high
        size[i] = np.where(high > 0, np.minimum(size[i], high), size[i])

    count = len(case)
    multipliers, cost = np.zeros((model.program.m, count)), np.full(count, np.nan)
    nodes = Nodes(
        cases.item[case], case, p, lower, upper, size, starts[0], multipliers, cost,
        np.full(count, State.OPEN), iterations=np.zeros(count, int), starts=np.ones(count, int),
        outcome=np.zeros(count, int),
    )  # fmt: skip
    parts = [nodes]
    for x, (wanted,) in zip(starts[2::2], starts[3::2], strict=True):
        usable = np.isfinite(x) & ((x > 0) | ~model.program.positive[:, None])
        chosen = (wanted > 0) & usable.all(axis=0)
        parts.append(nodes[chosen])
        parts[-1].x = x[:, chosen]
    return Nodes.join(*parts) if len(parts) > 1 else nodes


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


def _pieces(
    case: Array, low: Array, high: Array, needs_high_end: Array, plain: bool
) -> tuple[Array, Array, Array]:
    """The case and the range of each node. A `plain` model's inside is one part."""
    # A segment that a limit has cut down to a point goes first: at a shared end, its slope is the
    # one that the limit's shadow price refers to.
    point, wide = case[low[case] == high[case]], case[low[case] < high[case]]
    wanted = np.column_stack([needs_high_end[wide], np.ones(len(wide), dtype=bool)])
    of_ends = np.column_stack([wide, wide])[wanted]
    ends = np.column_stack([high[wide], low[wide]])[wanted]
    bottom, top = smooth_from(low, high)[wide], high[wide]
    shares = np.array([0.0, 1.0]) if plain else _PARTS
    cuts = bottom * (1 - shares[:, None]) + top * shares[:, None]
    if not plain:  # the lowest part is cut again, as often as it spans a factor of 8
        finer = np.maximum(cuts[1] * _NEAR_ZERO[:, None], bottom)
        cuts = np.vstack([bottom, np.where(bottom > 0, finer, bottom), cuts[1:]])
    part, column = np.nonzero(cuts[:-1] < cuts[1:])
    return (
        np.concatenate([point, of_ends, wide[column]]),
        np.concatenate([low[point], ends, cuts[part, column]]),
        np.concatenate([low[point], ends, cuts[part + 1, column]]),
    )
