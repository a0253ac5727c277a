"""Starts on the finite bounds, for a minimum that a descent from the model's own starts misses.

Each real decision in turn is held at each of its finite bounds while the others descend. If the
cost then falls inward, the decision is let go. A policy that is cheaper than the best so far
becomes the start for another round. With many bounds that is slow, so it is left out where the
problem looks convex.

A descent may also leap over a minimum and land on a bound. From there, ranges inward are searched.
"""

from dataclasses import replace

import numpy as np

from ....data.schema import Array
from ..compile.cases import Cases
from ..compile.program import Nodes, State
from ..ipopt.run import Settings
from ..kkt.verify import ACTIVE, kkt_terms
from .local import CLEARLY, descend, is_cheaper
from .starts import nodes_at
from .value_by_value import infeasible_at_bounds

_STEPS = 25
_FEW_BOUNDS = 8  # which are always tried
_SAMPLES = 8  # of the curvature, on each side of an optimum
_DOUBLINGS = np.arange(-4.0, 11)  # of a decision's size: the far ends of the ranges inward
_AT_ONCE = 10_000  # starts


def cheaper_from_bounds(
    cases: Cases, origins: Nodes, to_beat: Array, settings: Settings, spent: Array
) -> Nodes:
    """Other local minima than the `origins`, each cheaper than its case's cost `to_beat`.

    Each keeps to its bound or its range, since IPOPT's barrier might push it over a ridge.
    They only add to a finished search, so a start that leads to no policy is dropped. IPOPT's
    iterations are added to `spent`, by case.
    """

    def promising(nodes: Nodes, origin: Array) -> Nodes:
        np.add.at(spent, nodes.case, nodes.iterations)
        is_origin = np.isclose(nodes.cost, origins.cost[origin], rtol=CLEARLY, atol=0)
        is_origin &= nodes.state == State.LOCATED
        return nodes[is_cheaper(cases.model.program, nodes, to_beat[nodes.case]) & ~is_origin]

    whole = nodes_at(cases, origins.case, origins)
    whole.multipliers[:] = origins.multipliers
    wanted = _bounds_to_try(cases, whole)
    if len(many := np.flatnonzero(wanted.sum(axis=(0, 1)) > _FEW_BOUNDS)):
        wanted[:, :, many[_looks_convex(cases, whole[many])]] = False
    end, variable, origin = np.nonzero(wanted)
    bound = np.array([whole.lower, whole.upper])[end, variable, origin]
    found = [whole[[]]]
    for first in range(0, len(origin), _AT_ONCE):
        at = slice(first, first + _AT_ONCE)
        nodes = _started_on(cases, whole[origin[at]], variable[at], bound[at], settings)
        found.append(promising(nodes, origin[at]))
    for i in np.flatnonzero(~_is_searched(cases)).tolist():
        nodes, origin = _ranges_inward(cases, whole, i)
        if len(nodes):
            descend(cases.model.program, nodes, settings, _STEPS)
            found.append(promising(nodes, origin))
    return Nodes.join(*found)


def _ranges_inward(cases: Cases, optima: Nodes, i: int) -> tuple[Nodes, Array]:
    """Ranges of variable i, ever further from the bound on which an optimum has it, and whose.

    There are none if that variable bends the Lagrangian downward nowhere on the way.
    """
    program = cases.model.program
    inward = 1.0 * (optima.x[i] == optima.lower[i]) - (optima.x[i] == optima.upper[i])
    origin = np.repeat(np.flatnonzero(inward), len(_DOUBLINGS))
    nodes = optima[origin]
    if not len(nodes):
        return nodes, origin
    doublings, x = np.resize(_DOUBLINGS, len(origin)), nodes.x[i].copy()

    def after(doublings: Array) -> Array:
        if program.positive[i]:
            moved = x * 2 ** (inward[origin] * (doublings - _DOUBLINGS[0] + 1) / 2)
        else:
            size = np.minimum(nodes.size[i], nodes.upper[i] - nodes.lower[i])
            moved = x + inward[origin] * size * 2**doublings
        return np.clip(moved, nodes.lower[i], nodes.upper[i])

    near, nodes.x[i], far = after(doublings - 1), after(doublings - 0.5), after(doublings)
    held = np.tile(_is_searched(cases), len(nodes))
    bends = ~kkt_terms(program, nodes, slack=np.inf, held=held).minimum
    held[i] = True
    bends &= kkt_terms(program, nodes, slack=np.inf, held=held).minimum
    nodes.lower[i], nodes.upper[i] = np.minimum(near, far), np.maximum(near, far)
    nodes.iterations[:], nodes.multipliers[:] = 0, 0
    wanted = np.isin(origin, origin[bends]) & (near != far)
    return nodes[wanted], origin[wanted]


def _started_on(
    cases: Cases, whole: Nodes, variable: Array, bound: Array, settings: Settings
) -> Nodes:
    """Where each node ends if it starts with one variable on a bound."""
    program, every = cases.model.program, np.arange(len(whole))
    nodes = whole[every]
    nodes.lower[variable, every] = nodes.upper[variable, every] = nodes.x[variable, every] = bound
    nodes.iterations[:], nodes.multipliers[:] = 0, 0
    has_value = np.isfinite(program.values(nodes.x, nodes.p)[0][0])
    _descend(cases, nodes, has_value & ~infeasible_at_bounds(cases.model, nodes), settings)

    freed = replace(nodes, lower=whole.lower, upper=whole.upper)
    falls_inward = ~kkt_terms(program, freed, slack=ACTIVE).held[variable, every]
    let_go = falls_inward & (nodes.state == State.LOCATED)
    let_go &= ~is_cheaper(program, nodes, whole.cost)
    nodes[let_go] = freed[let_go]
    _descend(cases, nodes, let_go, settings)
    return nodes


def _bounds_to_try(cases: Cases, nodes: Nodes) -> Array:
    """By end, variable and node, the finite bounds on which a node does not stand yet."""
    bounds = np.array([nodes.lower, nodes.upper])
    wanted = np.isfinite(bounds) & (bounds != nodes.x) & ~_is_searched(cases)
    return wanted & ((bounds > 0) | ~cases.model.program.positive[:, None])


def _is_searched(cases: Cases) -> Array:
    """The variables whose ranges the search divides itself, as a column."""
    model = cases.model
    return (model.integer | (np.arange(len(model.names)) == model.segmented))[:, None]


def _looks_convex(cases: Cases, optima: Nodes) -> Array:
    """Whether the Lagrangian has no negative curvature at points between each optimum and its box.

    If it had none anywhere, the optimum would be global. Each variable takes every one of the
    evenly spaced shares of its way, in an order of its own.
    """
    program, held = cases.model.program, np.broadcast_to(_is_searched(cases), optima.x.shape)
    shares = np.tile((np.arange(_SAMPLES) + 0.99) / _SAMPLES, (program.n, 1))
    shares = np.random.default_rng(0).permuted(shares, axis=1)
    unit, is_convex = program.unit_values(optima.x, optima.size), np.ones(len(optima), dtype=bool)
    for bound, sign in ((optima.lower, -1), (optima.upper, 1)):
        far = np.where(np.isfinite(bound), bound, program.moved(optima.x, unit, sign + 0 * unit))
        for share in shares.T:
            x = np.where(held, optima.x, optima.x + share[:, None] * (far - optima.x))
            is_convex &= kkt_terms(program, replace(optima, x=x), slack=np.inf, held=held).minimum
    return is_convex


def _descend(cases: Cases, nodes: Nodes, which: Array, settings: Settings) -> None:
    if which.any():
        part = nodes[which]
        descend(cases.model.program, part, settings, _STEPS)
        nodes[which] = part
