"""Read Pyomo's `Disjunction`, with all that fixes, bounds or deactivates its disjuncts."""

import pyomo.environ as pyo
from pyomo import gdp
from pyomo.core.base.var import VarData
from pyomo.core.expr.relational_expr import EqualityExpression

from ...data.errors import ModelError
from ..declarations import Component, Model
from ..traversal import EVERYWHERE, leaves, used_outside
from .piecewise import read_piecewise
from .problem import Disjunct, Disjunction, Problem


def read_disjunctions(block: Component, generated: frozenset[int]) -> tuple[Disjunction, ...]:
    """Those that stand directly in a model or a disjunct, then each `Piecewise` there."""
    found = []
    for either in block.component_data_objects(gdp.Disjunction, active=True):
        possible = _possible_disjuncts(either)
        others = [one for one in either.disjuncts if not any(one is kept for kept in possible)]
        ruled_out = [inner.binary_indicator_var for one in others for inner in _with_inner(one)]
        disjuncts = tuple(_disjunct(one, generated) for one in possible)
        found.append(Disjunction(either.name, disjuncts, tuple(ruled_out)))
    return (*found, *read_piecewise(block, generated))


def check_disjunctions(m: Model) -> None:
    """Refuse what would be passed over if one disjunct of each disjunction were simply imposed."""
    every = list(m.component_data_objects(gdp.Disjunct, descend_into=EVERYWHERE))
    used = {id(leaf) for leaf in used_outside(m, set())} if every else set()
    listed, offered = set(), set()
    for either in m.component_data_objects(gdp.Disjunction, descend_into=EVERYWHERE):
        listed |= set(map(id, either.disjuncts))
        if not either.xor and any(id(d.binary_indicator_var) in used for d in either.disjuncts):
            raise ModelError(
                f"{either.name} cannot be handled: with xor=False, its indicators cannot be used "
                f"in expressions. List each combination as a disjunct."
            )
    for either in m.component_data_objects(gdp.Disjunction, True, descend_into=EVERYWHERE):
        for disjunct in either.disjuncts:
            if id(disjunct) in offered:
                raise ModelError(f"{disjunct.name} cannot be in two disjunctions.")
            offered.add(id(disjunct))
            _check_place(disjunct, either)
    for disjunct in m.component_data_objects(gdp.Disjunct, True, descend_into=EVERYWHERE):
        is_forced = 0 not in _indicator_values(disjunct)
        if id(disjunct) not in listed or (is_forced and id(disjunct) not in offered):
            raise ModelError(f"{disjunct.name} cannot be handled: it is in no active Disjunction.")
        for objective in disjunct.component_data_objects(pyo.Objective, active=True):
            raise ModelError(
                f"{objective.name!r} cannot be handled: a disjunct holds constraints and "
                f"disjunctions, and this is an Objective."
            )


def implied_variables(problem: Problem) -> set[str]:
    """Those that every disjunct of some disjunction sets by an equation, such as a price."""

    def set_by(disjunct: Disjunct) -> set[str]:
        equations = [one for one in disjunct.relations if isinstance(one, EqualityExpression)]
        return {side.name for one in equations for side in one.args if isinstance(side, VarData)}

    found: set[str] = set()
    for disjunction in problem.disjunctions:
        each = [set_by(one) for one in disjunction.disjuncts if not one.is_riser]
        found |= set.intersection(*each) if each else set()
    return found


def _disjunct(disjunct: Component, generated: frozenset[int]) -> Disjunct:
    is_from_a_list = "_disjuncts" in disjunct.parent_component().local_name
    label = getattr(disjunct, "doc", "") or ("" if is_from_a_list else disjunct.name)
    stated = disjunct.component_data_objects(pyo.Constraint, active=True)
    relations = tuple(one.expr for one in stated if id(one) not in generated)
    inner = read_disjunctions(disjunct, generated)
    return Disjunct(label, relations, inner, disjunct.binary_indicator_var)


def _possible_disjuncts(either: Component) -> list[Component]:
    forced = [one for one in either.disjuncts if _is_forced(one)]
    found = [one for one in forced or either.disjuncts if one.active]
    found = [one for one in found if 1 in _indicator_values(one)]
    if not found or len(forced) > 1:
        raise ModelError(
            f"{either.name} cannot be handled: it needs exactly one disjunct, and "
            f"{'several are fixed as true' if len(forced) > 1 else 'all are ruled out'}."
        )
    return found


def _is_forced(disjunct: Component) -> bool:
    """A disjunct must hold if one inside it must."""
    return any(0 not in _indicator_values(one) for one in _with_inner(disjunct))


def _with_inner(disjunct: Component) -> list[Component]:
    return [disjunct, *disjunct.component_data_objects(gdp.Disjunct, descend_into=EVERYWHERE)]


def _indicator_values(disjunct: Component) -> set[int]:
    """Those of 0 and 1 that its bounds, and fixing it, leave."""
    indicator = disjunct.binary_indicator_var
    if not indicator.is_integer() or None in indicator.bounds:
        raise ModelError(f"{indicator.name} cannot be handled: it must stay binary.")
    if list(leaves([indicator.lower, indicator.upper])):
        raise ModelError(
            f"{indicator.name} cannot be handled: its bounds must be plain numbers. Limit it with "
            f"a constraint instead."
        )
    lower, upper = indicator.bounds
    values = {value for value in (0, 1) if lower <= value <= upper}
    return values & {indicator.value} if indicator.fixed else values


def _check_place(disjunct: Component, either: Component) -> None:
    """Pyomo's transformations differ on a disjunct that stands in another one than its choice."""
    if _enclosing_disjunct(disjunct) is not _enclosing_disjunct(either):
        raise ModelError(
            f"{disjunct.name} cannot be handled: it must stand in the same disjunct as "
            f"{either.name}, or like it in none."
        )


def _enclosing_disjunct(part: Component) -> Component | None:
    block = part.parent_block()
    while block is not None and block.ctype is not gdp.Disjunct:
        block = block.parent_block()
    return block
