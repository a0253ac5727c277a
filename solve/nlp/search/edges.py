"""What the search does about optima on the edge of a region.

IPOPT solves a region with its edges, and to a tolerance. Where the cost jumps, the model itself
may give such a point the neighbour's formula: the inequality is strict, or rounding breaks it. The
policy is then a point just inside. If there is none, the optimum belongs to no policy at all.
"""

import numpy as np
from scipy.optimize import nnls

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..compile.translate import ROUNDING
from ..compile.true_region import SAME, holds_exactly, survey, true_inputs
from ..ipopt.run import Settings
from .local import explore
from .starts import nodes_at

_MARGIN = 2e-9  # in unit steps: how far a policy keeps from a strict inequality
_ROUNDING = 0.4 * ROUNDING  # and from one that rounding could break
_NEARBY = 1e-5  # a constraint further off is not in the way of so short a step
_CLEARLY = 1e-7  # relative to a cost
_STRIDE, _MOST_STRIDES = 0.05, 60  # in unit steps
NOT_ATTAINED = (
    "The cost falls towards an edge that a strict inequality leaves out of this case, so the "
    "policy lies just inside that edge. Write >= or <= if the edge belongs to the case."
)


def policies_of(cases: Cases, nodes: Nodes) -> tuple[Array, Array, Array]:
    """For each optimum, a policy at which the model itself has that cost.

    With it come the node's state, which is INFEASIBLE if there is no such policy and FAILED if
    none was found, and whether the policy had to be taken off a strict inequality.
    """
    model, x, state = cases.model, nodes.x.copy(), nodes.state.copy()
    off_edge = np.zeros(len(nodes), dtype=bool)
    if not model.exact.any() or not len(nodes):
        return x, state, off_edge
    x[model.integer] = np.round(x[model.integer])
    equality, exact, strict = model.equality, model.exact, model.strict
    (cost,), residual, scale = model.side_kernel(x, nodes.p)
    scale = np.nan_to_num(scale, posinf=0)
    near = np.where(strict[:, None], residual >= -SAME * scale, residual > -_ROUNDING / 2 * scale)
    near &= strict[:, None] | (residual != 0)
    near = exact[:, None] & (near | (equality[:, None] & (residual != 0)))
    on_edge = np.flatnonzero(near.any(axis=0) & np.isin(state, (State.LOCATED, State.VERIFIED)))
    if not len(on_edge):
        return x, state, off_edge
    every = survey(model, x[:, on_edge], nodes.p[:, on_edge])
    region = every.true_region()
    true, region_cost = every.of(region), cost[on_edge]
    on_a_kink = (np.abs(true.cost - region_cost) <= SAME * np.abs(region_cost)) & (true.miss == 0)
    on_a_kink &= (region != cases.region[nodes.case[on_edge]]) & ~true.on_open_edge
    on_edge = on_edge[~on_a_kink]

    part = nodes[on_edge]
    part.x[:] = x[:, on_edge]
    x[:, on_edge], state[on_edge] = _moved_inside(cases, part)
    off_edge[on_edge] = (near[strict][:, on_edge].any(axis=0)) & (x[:, on_edge] != part.x).any(0)
    return x, state, off_edge


def drop_false_optima(cases: Cases, nodes: Nodes) -> None:
    """Close the finished nodes whose optimum no policy has."""
    state = policies_of(cases, nodes)[1]
    nodes.cost[(state == State.INFEASIBLE) & (nodes.state != state)] = np.inf
    nodes.state[:] = state


def reopen_false_optima(cases: Cases, nodes: Nodes, whole: Array) -> None:
    """Where a node in `whole` has such an optimum, have branch and bound cut that point out.

    An integer that has other values left is made to look fractional. Without one, the node closes.
    """
    which = np.flatnonzero(whole)
    part = nodes[which]
    false = which[policies_of(cases, part)[1] == State.INFEASIBLE]
    has_room = (nodes.lower < nodes.upper)[:, false] & cases.model.integer[:, None]
    closed = false[~has_room.any(axis=0)]
    nodes.state[closed], nodes.cost[closed] = State.INFEASIBLE, np.inf
    i, at = has_room.argmax(axis=0)[has_room.any(axis=0)], false[has_room.any(axis=0)]
    value = np.round(nodes.x[i, at])
    nodes.x[i, at] = value + np.where(value < nodes.upper[i, at], 0.5, -0.5)


def across_edges(cases: Cases, nodes: Nodes, best: Nodes) -> Nodes:
    """New starts at each `best` optimum, in the regions that it touches and that do worse.

    A region with several minima may have been left at a dear one. The best point is then not even
    known to be a local optimum of the model, until the search has gone on from it on that side.
    """
    every = survey(cases.model, best.x, best.p)
    first = best.case - cases.region[best.case]
    case = first + np.arange(len(cases.model.regions))[:, None]
    least = np.full(len(cases.item), np.inf)
    np.minimum.at(least, nodes.case, nodes.cost)
    room = _CLEARLY * np.abs(best.cost)
    wanted = every.touches & (every.miss == 0) & (every.cost <= best.cost + room)
    wanted &= (least[case] > every.cost + room) & ~cases.empty[:, case].any(axis=0)
    wanted &= ~cases.hollow[case] & (case != best.case)
    return nodes_at(cases, case[wanted], best[np.nonzero(wanted)[1]])


def walk_downhill(cases: Cases, nodes: Nodes, settings: Settings) -> None:
    """Take each node to the minimum next to its start, with its integers held.

    IPOPT may leap from there to a dearer one, so it gets a small box, which follows the point.
    """
    program, is_integer = cases.model.program, cases.model.integer
    nodes.lower[is_integer] = nodes.upper[is_integer] = nodes.x[is_integer]
    nodes.iterations[:], going = 0, np.arange(len(nodes))
    for _ in range(_MOST_STRIDES):
        part = nodes[going]
        lower, upper, unit = part.lower, part.upper, program.unit_values(part.x, part.size)
        part.lower = np.maximum(lower, program.moved(part.x, unit, np.full_like(unit, -_STRIDE)))
        part.upper = np.minimum(upper, program.moved(part.x, unit, np.full_like(unit, _STRIDE)))
        explore(program, part, settings)
        stopped = ((part.x <= part.lower) & (part.x > lower)) | (
            (part.x >= part.upper) & (part.x < upper)
        )
        part.lower, part.upper = lower, upper
        nodes[going] = part
        going = going[stopped.any(axis=0) & (part.state == State.LOCATED)]
        if not len(going):
            break
    nodes.state[going] = State.FAILED
    nodes.cost[nodes.state == State.INFEASIBLE] = np.inf
    nodes.cost[nodes.state == State.FAILED] = -np.inf


def _moved_inside(cases: Cases, nodes: Nodes) -> tuple[Array, Array]:
    """The nearest points that meet the exact conditions and all constraints, and the states."""
    model, x, state = cases.model, nodes.x.copy(), nodes.state.copy()
    equality, exact, strict = model.equality, model.exact, model.strict
    lower, upper = cases.lower[:, nodes.case], cases.upper[:, nodes.case]
    unit = np.where(x == 0, nodes.size, np.abs(x))
    free = (lower < upper) & ~model.integer[:, None]
    _, residual, scale = model.side_kernel(x, nodes.p)
    jacobian = np.nan_to_num(model.side_gradient_kernel(x, nodes.p), posinf=0, neginf=0) * unit
    row_scale = np.abs(jacobian * free).sum(axis=1)
    holds = holds_exactly(model.unsigned(residual), scale, strict[:, None])
    stuck = exact[:, None] & ~holds & (row_scale == 0)
    state[stuck.any(axis=0)] = State.INFEASIBLE
    # With a gradient of 0, as of x**2 > 0 at 0, nothing says which way the region lies.
    general = np.array([side.variable is None for side in model.sides])[:, None]
    level = stuck & general & ~jacobian.any(axis=1) & free.any(axis=0)
    state[level.any(axis=0)] = State.FAILED

    moving = np.flatnonzero(~stuck.any(axis=0))
    in_the_way = (row_scale > 0) & (residual > -_NEARBY * row_scale)
    for at in moving.tolist():
        rows, columns = in_the_way[:, at], free[:, at]
        normals = jacobian[rows, :, at][:, columns] / row_scale[rows, at, None]
        room = -residual[rows, at] / row_scale[rows, at]
        to_ends = np.array([upper[:, at] - x[:, at], x[:, at] - lower[:, at]]) / unit[:, at]
        both, axes = equality[rows], np.eye(columns.sum())
        for rounding in (_ROUNDING, -_ROUNDING):  # the second for a region that is only an edge
            kept = np.where(strict, _MARGIN, np.where(exact & ~equality, rounding, -_ROUNDING))
            step = _shortest_step(
                np.vstack([normals, -normals[both], axes, -axes]),
                np.concatenate([room - kept[rows], _ROUNDING - room[both], *to_ends[:, columns]]),
            )
            if step is not None:
                x[columns, at] += step * unit[columns, at]
                break
        else:
            state[at] = State.INFEASIBLE

    x = np.clip(x, lower, upper)
    cost, inputs = model.program.values(x, nodes.p)[0][0], true_inputs(model, x, nodes.p)[1]
    true_cost = model.program.values(x, inputs)[0][0]
    # The model may be cheaper still there, by another disjunct.
    confirmed = true_cost <= cost + SAME * np.abs(cost)
    confirmed &= survey(model, x, nodes.p).of(cases.region[nodes.case]).inside
    state[~confirmed & (state == nodes.state)] = State.FAILED
    return x, state


def _shortest_step(normals: Array, room: Array) -> Array | None:
    """The shortest d with normals @ d <= room; None if there is none close by.

    Lawson and Hanson, "Solving Least Squares Problems", 1974, chapter 23, algorithm LDP.
    """
    near = room < _NEARBY
    size = -room.min(initial=0)
    if size == 0:
        return np.zeros(normals.shape[1])
    matrix = -np.vstack([normals[near].T, room[near] / size])
    target = np.eye(len(matrix))[-1]
    rest = matrix @ nnls(matrix, target)[0] - target
    return -rest[:-1] / rest[-1] * size if -rest[-1] > 1e-9 else None
