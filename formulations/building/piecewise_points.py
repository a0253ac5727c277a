"""Whether the points of a `Piecewise` say all that it states, and which of them stay Params."""

from numbers import Real

import pyomo.environ as pyo
from pyomo.core.base.piecewise import PiecewiseData
from pyomo.core.base.var import VarData

from ..declarations import Component, Expr, Model, declared
from ..pyomo_internals import fresh_piecewise, listed_heights, piecewise_form
from ..traversal import EVERYWHERE, leaves, used_outside
from .watching import unrecorded


def follow_points(m: Model) -> list[Expr]:
    """Keep the Params in a listed `f_rule` as Params, so that one build serves many items.

    Returns the points that stay numbers. Pyomo itself needs numbers in `pw_pts`.
    """
    frozen = []
    for one in m.component_data_objects(pyo.Block, descend_into=EVERYWHERE):
        if not isinstance(one, PiecewiseData):
            continue
        heights = listed_heights(one.parent_component(), one.index())
        formulas = [y for y in heights if not isinstance(y, int | float)]
        in_params = all(p.is_parameter_type() and p.model() is m for p in leaves(formulas))
        with unrecorded():
            stay_params = formulas and in_params and generated_for(m, one) is not None
        if stay_params:
            declared(m).heights[one.name] = heights
        else:
            frozen += formulas
        frozen += [x for x in piecewise_form(one).xs if not isinstance(x, int | float)]
    return frozen


def generated_for(m: Model, one: PiecewiseData) -> list[Component] | None:
    """The weights, binaries and constraints that Pyomo made for it, with their entries.

    None if the model has changed any of them, or uses them elsewhere, or if they let x go beyond
    the points. The `Piecewise` is then no more than a block of such parts.
    """
    scratch, parts = fresh_piecewise(one), []
    is_only_lines = not scratch.piecewise.component_map(pyo.Var)  # as for a convex lower limit
    if is_only_lines and not _stays_within_points(one):
        return None
    for made in scratch.piecewise.component_objects():
        part = one.component(made.local_name)
        if part is None or part.ctype is not made.ctype or _state(part) != _state(made):
            return None
        parts += [part, *(part.values() if part.is_indexed() else ())]
    own = set(map(id, parts))
    return None if any(id(leaf) in own for leaf in used_outside(m, own)) else parts


def _stays_within_points(one: PiecewiseData) -> bool:
    """Whether x's bounds keep it there, or the constraints that Pyomo adds to wider bounds."""
    x, _, xs, _, _ = piecewise_form(one)
    if not isinstance(x, VarData):
        return False
    kept_above = isinstance(x.lower, Real) and pyo.value(xs[0]) <= x.lower
    kept_below = isinstance(x.upper, Real) and x.upper <= pyo.value(xs[-1])
    added = "simplified_piecewise_domain_constraint"
    return bool(
        (kept_above or hasattr(one, f"{added}_lower"))
        and (kept_below or hasattr(one, f"{added}_upper"))
    )


def _state(part: Component) -> list[object]:
    """What a model can do to a part without replacing it."""
    if part.ctype is pyo.Var:
        return [(at, var.fixed, var.bounds, var.is_integer()) for at, var in part.items()]
    if part.ctype in (pyo.Constraint, pyo.SOSConstraint) and part.parent_block().active:
        return [(at, one.active) for at, one in part.items()]
    return []
