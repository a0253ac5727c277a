"""What a derivation finds for one set of binding constraints."""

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

    @cached_property
    def condition(self) -> sympy.Basic | None:
        """When this case is the optimum, in the parameters, the given decisions and `unknowns`.

        That is all of `conditions`, and a cost no higher than that of a closed rival that applies.
        """
        if not self.usable:
            return None
        cost, parts = self._written_out()
        for rival in (rival for rival in self.rivals if rival.closed):
            other, applies = rival._written_out()
            parts.append(sympy.Implies(sympy.And(*applies), sympy.Le(cost, other, evaluate=False)))
        return sympy.And(*parts)

    def _written_out(self) -> tuple[Expr, list[sympy.Basic]]:
        """The cost and the conditions, without the names that `formulas` defines."""
        values: dict[Expr, Expr] = {}
        for name, formula in self.formulas.items():
            values[sympy.Symbol(name)] = formula.xreplace(values)
        return values[sympy.Symbol("cost")], [
            type(c)(c.lhs.xreplace(values), c.rhs.xreplace(values), evaluate=False)
            for c in self.conditions
        ]
