"""What a derivation finds for one set of binding constraints."""

from collections.abc import Container
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import sympy
from sympy import Expr

from .problem import Constraint

CHECKED, UNREACHED, DISAGREES, NOT_DERIVED = "checked", "unreached", "disagrees", "not derived"


class Dropped(NamedTuple):
    """A set of constraints that cannot bind at an optimum, and why."""

    binding: tuple[str, ...]
    reason: str


@dataclass
class IntegerRule:
    """What the best value of an integer meets, since neither of its neighbours costs less."""

    integer: str
    condition: sympy.Basic
    step: Expr | None  # has the sign of cost(m + 1) - cost(m); None if no short form was found
    ratio: tuple[Expr, Expr] | None = None  # a and b, if `step` is a m (m + 1) - b
    held: tuple[str, ...] = ()  # decisions without a formula, which keep their optimal values
    is_guarded: bool = False  # a neighbour counts only if the case applies to it too
    rises_if: sympy.Basic = sympy.false  # where `step` was shown to rise with m
    sufficient_if: sympy.Basic = sympy.false
    checked: int = 0  # instances on which it held at IPOPT's optimum


@dataclass
class Case:
    """The optimum where exactly the constraints and bounds in `binding` hold with equality.

    Symbols carry the model's names, and a multiplier that of its constraint. `formulas` gives each
    name in the parameters, the given decisions, the `unknowns` and the names before it. The
    `unknowns` are the roots of `equations`. The case applies where all of `conditions` hold,
    unless one of its `rivals`, which were seen to apply at the same time, costs less.
    """

    limits: tuple[Constraint, ...] = field(repr=False)
    formulas: dict[str, Expr] = field(default_factory=dict)
    unknowns: tuple[str, ...] = ()
    equations: tuple[sympy.Eq, ...] = ()
    conditions: tuple[sympy.Rel, ...] = ()
    concave: bool | None = None  # the optimal cost, in the lead time; None if that is not known
    status: str = UNREACHED
    checked: int = 0  # instances on which it agreed with IPOPT
    note: str = ""
    rivals: tuple["Case", ...] = field(default=(), repr=False, compare=False)
    shortened: bool = field(default=False, repr=False)  # the cost, from how the model has it
    region: str = ""  # the model's own case, as a solution names it
    optimal_if: sympy.Basic | None = field(default=None, repr=False, compare=False)  # by a theorem
    rules: tuple["IntegerRule", ...] = field(default=(), repr=False, compare=False)

    @property
    def binding(self) -> tuple[str, ...]:
        """The names of the constraints and bounds that hold with equality."""
        return tuple(limit.name for limit in self.limits)

    @property
    def usable(self) -> bool:
        """Whether it has formulas."""
        return self.status in (CHECKED, UNREACHED)

    @property
    def closed(self) -> bool:
        """Whether the formulas give everything, with no equation left to solve."""
        return self.usable and not self.equations

    @property
    def integer_rules(self) -> dict[str, sympy.Basic]:
        """For each integer, a condition that its best value meets if this case is the optimum."""
        return {rule.integer: rule.condition for rule in self.rules}

    @property
    def sufficient_rules(self) -> dict[str, sympy.Basic]:
        """For each integer, where its rule is sufficient too. False if that was not shown."""
        return {rule.integer: rule.sufficient_if for rule in self.rules}

    @cached_property
    def condition(self) -> sympy.Basic | None:
        """When this case is the optimum, in the parameters, the given decisions and `unknowns`.

        That is all of `conditions`, and a cost no higher than that of a closed rival that applies.
        """
        if not self.usable:
            return None
        if self.optimal_if is not None:
            return self.optimal_if
        cost, parts = self._cost_and_conditions()
        for rival in (rival for rival in self.rivals if rival.closed):
            other, applies = rival._cost_and_conditions()
            parts.append(sympy.Implies(sympy.And(*applies), sympy.Le(cost, other, evaluate=False)))
        return sympy.And(*parts)

    def written_out(self, kept: Container[str] = ()) -> dict[Expr, Expr]:
        """Each formula without the names of the others, except for those that are `kept`."""
        values: dict[Expr, Expr] = {}
        for name, formula in self.formulas.items():
            if name not in kept:
                values[sympy.Symbol(name)] = formula.xreplace(values)
        return values

    def _cost_and_conditions(self) -> tuple[Expr, list[sympy.Basic]]:
        """The cost and the conditions, without the names that `formulas` defines."""
        values = self.written_out()
        return values[sympy.Symbol("cost")], [
            type(c)(c.lhs.xreplace(values), c.rhs.xreplace(values), evaluate=False)
            for c in self.conditions
        ]
