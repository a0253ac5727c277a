"""The sides of constraints, of bounds and of the conditions that mark out a region."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import casadi as ca

from ....formulations.problem.choices import Choices
from .kernel import SX
from .translate import Translator, only_where

_IDLE = -1.0  # the residual of an inequality outside its region


@dataclass
class Side:
    """One side of a constraint or of a variable's own bounds: residual <= 0, or = 0."""

    name: str
    residual: SX
    equality: bool = False
    variable: int | None = None  # set if it is linear in one variable, and so a simple bound
    own: bool = False
    in_force: SX = None  # for the condition of a region: whether the selectors impose it
    exact: bool = False  # it decides which formula applies, so no tolerance excuses it
    strict: bool = False  # residual < 0, though the search includes the edge

    @property
    def of_region(self) -> bool:
        return self.in_force is not None


def only_variable(body: SX, x: SX) -> int | None:
    """The variable in which `body` is linear, if it has no other. A constant has the first."""
    slopes = ca.jacobian(body, x)
    involved = [i for i in slopes.sparsity().get_col() if not slopes[i].is_zero()]
    return [*involved, 0][0] if len(involved) <= 1 and not ca.depends_on(slopes, x) else None


def region_sides(choices: Choices, translate: Translator, x: SX) -> Iterator[Side]:
    """The conditions of every alternative. Each always holds unless its selector picks it."""
    for choice in choices.all:
        for place, alternative in enumerate(choice.alternatives):
            in_force = translate(choice.selector, "a selector") == place
            for condition in alternative.conditions:
                exact, equality = not condition.disjunction, condition.relation == "=="
                name = condition.name
                left, right = (
                    translate(choices.smooth(side), f"the condition {name!r}")
                    for side in (condition.left, condition.right)
                )
                body = only_where(in_force, left - right, x)
                yield Side(
                    name,
                    ca.if_else(in_force, body, 0 if equality else _IDLE),
                    equality,
                    only_variable(left - right, x),
                    in_force=in_force,
                    exact=exact,
                    strict=condition.relation == "<",
                )


def implied_value(sides: Iterable[Side], variable: SX) -> SX | None:
    """`variable` by the equation in force, among the disjuncts' that are linear in it.

    It is NaN where none is in force, and None if there is no such equation at all.
    """
    value = None
    for side in sides:
        if side.of_region and side.equality and not side.exact:
            slope = ca.densify(ca.jacobian(side.residual, variable))
            if not slope.is_zero() and not ca.depends_on(slope, variable):
                solved = -ca.substitute(side.residual, variable, ca.SX(0)) / slope
                value = ca.if_else(side.in_force, solved, math.nan if value is None else value)
    return value
