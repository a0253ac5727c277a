"""Pyomo's `Disjunction`."""

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct, Disjunction

from ...data.errors import ModelError
from ..declarations import Component, Model
from ..traversal import EVERYWHERE, leaves

MOST_CASES = 1024  # in one segment of one item


def too_many_cases(name: str) -> ModelError:
    return ModelError(
        f"{name} has more than {MOST_CASES:,} cases, which is the limit, since each is solved. "
        f"Independent conditions multiply, so nest those that exclude each other. A maximum that "
        f"only raises the cost can be a decision with one constraint for each argument."
    )


def possible_disjuncts(either: Component) -> list[Component]:
    """Those of a disjunction that are not deactivated, nor ruled out by a fixed indicator."""
    fixed = {id(d): d.indicator_var.value for d in either.disjuncts if d.indicator_var.fixed}
    forced = [d for d in either.disjuncts if fixed.get(id(d))]
    found = forced or [d for d in either.disjuncts if d.active and id(d) not in fixed]
    if not found or len(forced) > 1:
        raise ModelError(
            f"{either.name} cannot be handled: it needs exactly one disjunct, and "
            f"{'several are fixed as true' if forced else 'all are ruled out'}."
        )
    return found


def disjunct_name(disjunct: Component) -> str:
    """What results call it; nothing if Pyomo made it from a list of constraints."""
    is_from_a_list = "_disjuncts" in disjunct.parent_component().local_name
    return getattr(disjunct, "doc", "") or ("" if is_from_a_list else disjunct.name)


def check_disjunctions(m: Model) -> None:
    """Refuse what would be passed over if one disjunct of each disjunction were simply imposed."""
    used = {id(leaf) for leaf in used_outside(m, set())}
    listed = set()
    for either in m.component_data_objects(Disjunction, descend_into=EVERYWHERE):
        listed |= {id(disjunct) for disjunct in either.disjuncts}
        indicated = any(id(d.binary_indicator_var) in used for d in either.disjuncts)
        if indicated and not either.xor:
            raise ModelError(
                f"{either.name} cannot be handled: with xor=False, its indicators cannot be used "
                f"in expressions. List each combination as a disjunct."
            )
        if either.active:
            listed |= {-id(disjunct) for disjunct in either.disjuncts}
    for disjunct in m.component_data_objects(Disjunct, active=True, descend_into=EVERYWHERE):
        forced = disjunct.indicator_var.fixed and disjunct.indicator_var.value
        if id(disjunct) not in listed or (forced and -id(disjunct) not in listed):
            raise ModelError(f"{disjunct.name} cannot be handled: it is in no active Disjunction.")
        unread = (pyo.LogicalConstraint, pyo.Objective, pyo.SOSConstraint)
        for part in disjunct.component_data_objects(unread, active=True):
            raise ModelError(
                f"{part.name!r} cannot be handled: a disjunct holds constraints and disjunctions, "
                f"and this is a {part.ctype.__name__}."
            )


def implied_variables(m: Model) -> set[str]:
    """Those that every disjunct of some disjunction sets by an equation, such as a price."""

    def set_by(disjunct: Component) -> set[str]:
        stated = disjunct.component_data_objects(pyo.Constraint, active=True)
        sides = [side for one in stated if one.equality for side in one.expr.args]
        return {side.name for side in sides if isinstance(side, VarData)}

    found: set[str] = set()
    for either in m.component_data_objects(Disjunction, active=True):
        each = [set_by(d) for d in possible_disjuncts(either) if not getattr(d, "is_riser", False)]
        found |= set.intersection(*each) if each else set()
    return found


def used_outside(m: Model, blocks: set[int]) -> list[Component]:
    """The Vars and Params in all that the model states outside the blocks of given ids."""
    stated = m.component_data_objects((pyo.Expression, pyo.Constraint), True, False, EVERYWHERE)
    return list(leaves(data.expr for data in stated if id(data.parent_block()) not in blocks))
