"""Branch and bound that takes one integer value by value, outward from its relaxed optimum.

A model asks for this through `Declarations.coarse_integer`. Where a constraint trades one unit of
that integer for many of another, ordinary branching creeps along the constraint a unit at a time,
and half of its ranges are infeasible.
"""

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.model import CompiledModel
from ..compile.program import Nodes
from ..kkt.verify import FEASIBILITY

_SINGLY_UNTIL = 3  # beyond this depth, each round takes twice as many values as the one before
_MOST_VALUES = 256  # in one round, on each side
_ROUNDING = 1e-15  # of a constraint on a share, such as a fill rate that is met exactly


def coarse_integer(model: CompiledModel) -> int | None:
    """The place of that variable, if the model has one and it is still an integer."""
    name = model.declarations.coarse_integer
    is_integer = name in model.names and model.integer[model.names.index(name)]
    return model.names.index(name) if name and is_integer else None


def neighbours(parents: Nodes, i: int, is_whole: Array, depth: int) -> Nodes:
    """The ranges of variable `i` on both sides of its value, of which the nearest hold one value.

    Where it `is_whole`, that value itself is left out.
    """
    singles = min(2 ** max(depth - _SINGLY_UNTIL, 0), _MOST_VALUES) - 1
    parent, step = np.divmod(np.arange(len(parents) * (singles + 1)), singles + 1)
    value = parents.x[i]
    below = np.where(is_whole, np.round(value) - 1, np.floor(value))[parent] - step
    above = np.where(is_whole, np.round(value) + 1, np.ceil(value))[parent] + step
    down, up = parents[parent], parents[parent]
    down.upper[i] = down.x[i] = below
    up.lower[i] = up.x[i] = above
    down.lower[i] = np.maximum(down.lower[i], np.where(step < singles, below, -np.inf))
    up.upper[i] = np.minimum(up.upper[i], np.where(step < singles, above, np.inf))
    children = Nodes.join(down, up)
    return children[children.lower[i] <= children.upper[i]]


def infeasible_at_bounds(model: CompiledModel, nodes: Nodes) -> Array:
    """Which nodes violate a constraint that only a move across their bounds would mend.

    Their violation is at a local minimum already, so they are infeasible without a solve.
    """
    program, found = model.program, np.zeros(len(nodes), dtype=bool)
    if not program.m:
        return found
    rows = program.values(nodes.x, nodes.p)[1]
    on_bounds = ((nodes.x <= nodes.lower) | (nodes.x >= nodes.upper))[model.integer].all(axis=0)
    asked = np.flatnonzero(on_bounds & (program.violation(rows) > 0).any(axis=0))
    part = nodes[asked]
    unit, movable = program.unit_values(part.x, part.size), part.lower < part.upper
    jacobian = model.row_gradient_kernel(part.x, part.p)
    for side, gradient, residual, violation in zip(
        model.rows, jacobian, rows[:, asked], program.violation(rows[:, asked]), strict=True
    ):
        worse = gradient * np.sign(residual)
        held = ((part.x <= part.lower) & (worse > 0)) | ((part.x >= part.upper) & (worse < 0))
        absent = np.array([not ca.depends_on(side.residual, x) for x in ca.vertsplit(model.x)])
        # What is fixed cannot mend a violation, so it widens the tolerance only if all is fixed.
        counts = np.where(movable.any(axis=0), movable, model.integer[:, None]) & (part.x != 0)
        row_scale = np.nansum(np.abs(gradient * unit) * counts, axis=0)
        blocked = (held | ~movable | absent[:, None]).all(axis=0)
        found[asked] |= (violation > FEASIBILITY * row_scale + _ROUNDING) & blocked
    return found
