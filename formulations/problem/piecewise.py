"""Pyomo's `Piecewise`, restated as a disjunction of its straight pieces."""

from collections.abc import Iterator
from itertools import pairwise
from types import FrameType

import pyomo.environ as pyo
from pyomo.core.base.piecewise import Bound, PiecewiseData
from pyomo.gdp import Disjunction

from ..declarations import Component, Expr, Model, declared
from ..traversal import EVERYWHERE, leaves
from .conditions import conditions_of, worded
from .disjunctions import MOST_CASES, too_many_cases, used_outside


def is_reading_listed_points(frame: FrameType) -> bool:
    """Whether Pyomo is building a `Piecewise` from lists, whose Params `follow_points` sees to."""
    if frame.f_code is not pyo.Piecewise.add.__code__:
        return False
    return not callable(frame.f_locals["self"]._f_rule)


def follow_points(m: Model) -> list[Expr]:
    """Keep the Params in a listed `f_rule` as Params, so that one build serves many items.

    Returns the points that stay numbers. Pyomo itself needs numbers in `pw_pts`.
    """
    restated, frozen, declarations = {id(whole) for whole in _restatable(m)}, [], declared(m)
    for whole in m.component_objects(pyo.Block, descend_into=EVERYWHERE):
        if not isinstance(whole, pyo.Piecewise) or callable(rule := whole._f_rule):
            continue
        for index, one in whole.items():
            ys = list(rule[index] if isinstance(rule, dict) else rule)
            given = [y for y in ys if not isinstance(y, int | float)]
            kept = all(p.is_parameter_type() and p.model() is m for p in leaves(given))
            if given and kept and id(whole) in restated:
                declarations.heights[one.name] = ys
            else:
                frozen += given
            frozen += [x for x in one._domain_pts if not isinstance(x, int | float)]
    return frozen


def restate_piecewise(m: Model) -> None:
    """Replace each `Piecewise` by a disjunction of its straight pieces, whatever its `pw_repn`."""
    for whole in list(_restatable(m)):
        pieces = {index: _pieces(m, one) for index, one in whole.items() if one.active}
        parent, name, is_indexed = whole.parent_block(), whole.local_name, whole.is_indexed()
        parent.del_component(whole)
        either = Disjunction(pyo.Any) if is_indexed else Disjunction()
        parent.add_component(name, either)
        for index, own in pieces.items():
            either[index] = [constraints for _, constraints, _ in own]
            for disjunct, (text, _, is_riser) in zip(either[index].disjuncts, own, strict=True):
                disjunct.doc, disjunct.is_riser = text, is_riser


def _restatable(m: Model) -> Iterator[Component]:
    """One whose own weights or binaries the model uses elsewhere is left as it is."""
    for whole in m.component_objects(pyo.Block, active=True):
        if not isinstance(whole, pyo.Piecewise):
            continue
        inner = {id(var) for one in whole.values() for var in one.component_data_objects(pyo.Var)}
        if not any(id(leaf) in inner for leaf in used_outside(m, set(map(id, whole.values())))):
            yield whole


def _pieces(m: Model, function: PiecewiseData) -> list[tuple[str, list[Expr], bool]]:
    """Each piece's name, its constraints, and whether it is a step's riser, as Pyomo allows."""
    x, y = function.referenced_variables()
    xs, ys = ([pyo.value(v) for v in pts] for pts in (function._domain_pts, function._range_pts))
    ys = declared(m).heights.get(function.name, ys)
    if len(xs) - 1 > MOST_CASES:
        raise too_many_cases(function.name)
    pieces, kind = [], function._bound_type
    for (x0, y0), (x1, y1) in pairwise(zip(xs, ys, strict=True)):
        if is_riser := x0 == x1:
            where = [x == x0]
            holds = [y >= pyo.Expr_if(y0 <= y1, y0, y1)] * (kind != Bound.Upper)
            holds += [y <= pyo.Expr_if(y0 <= y1, y1, y0)] * (kind != Bound.Lower)
        else:
            where, line = [x >= x0, x <= x1], y0 + (y1 - y0) / (x1 - x0) * (x - x0)
            line = y0 if y0 is y1 or (y0 == y1) is True else line
            holds = [{Bound.Lower: y >= line, Bound.Upper: y <= line, Bound.Equal: y == line}[kind]]
        (text,) = worded(condition for one in where for condition in conditions_of(one))
        pieces.append((text, where + holds, is_riser))
    return sorted(pieces, key=lambda piece: piece[2])  # so that a tie is named after no riser
