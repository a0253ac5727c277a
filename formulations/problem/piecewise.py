"""Read Pyomo's `Piecewise` as a disjunction of its straight pieces, whatever its `pw_repn`."""

import operator
from collections.abc import Iterator
from itertools import pairwise

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData

from ..building.piecewise_points import generated_for
from ..declarations import Component, Model, declared
from ..pyomo_internals import piecewise_form
from ..traversal import EVERYWHERE
from .conditions import MOST_CASES, conditions_of, too_many_cases, worded
from .problem import Disjunct, Disjunction

_RELATIONS = {"<=": operator.le, ">=": operator.ge, "==": operator.eq}


def generated_parts(m: Model) -> frozenset[int]:
    """The ids of each `Piecewise` that is read by its points, and of Pyomo's parts of it."""
    found: set[int] = set()
    for one in m.component_data_objects(pyo.Block, descend_into=EVERYWHERE):
        if isinstance(one, PiecewiseData):
            if len(piecewise_form(one).xs) - 1 > MOST_CASES:
                raise too_many_cases(one.name)
            if (parts := generated_for(m, one)) is not None:
                found |= {id(one), *map(id, parts)}
    return frozenset(found)


def read_piecewise(block: Component, generated: frozenset[int]) -> Iterator[Disjunction]:
    """Each that stands directly in a model or a disjunct."""
    for one in block.component_data_objects(pyo.Block, active=True):
        if id(one) in generated:
            # Risers come last, so that a tie is named after none.
            pieces = sorted(_pieces(one), key=lambda piece: piece.is_riser)
            yield Disjunction(one.name, tuple(pieces), is_piecewise=True)


def _pieces(one: PiecewiseData) -> Iterator[Disjunct]:
    x, y, xs, ys, relation = piecewise_form(one)
    xs = [pyo.value(point) for point in xs]
    ys = declared(one.model()).heights.get(one.name) or [pyo.value(point) for point in ys]
    for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True)):
        if x0 == x1:
            where, holds = [x == x0], []
            if relation != "<=":
                holds.append(y >= pyo.Expr_if(y0 <= y1, y0, y1))
            if relation != ">=":
                holds.append(y <= pyo.Expr_if(y0 <= y1, y1, y0))
        else:
            is_flat = y0 is y1 or (y0 == y1) is True
            line = y0 if is_flat else y0 + (y1 - y0) / (x1 - x0) * (x - x0)
            where, holds = [x >= x0, x <= x1], [_RELATIONS[relation](y, line)]
        (label,) = worded(condition for end in where for condition in conditions_of(end))
        yield Disjunct(label, (*where, *holds), is_riser=x0 == x1)
