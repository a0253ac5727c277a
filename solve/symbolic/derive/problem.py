"""The symbolic problem that is derived."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Expr, Symbol

from ....data.members import Members
from ....formulations.declarations import Segments
from .algebra.signs import Range, Signs
from .algebra.tidy import plain, written_out


@dataclass(frozen=True)
class Constraint:
    """One side of a constraint, or a bound: `low <= high`, or `low == high`."""

    name: str  # as a solution's `binding` has it
    low: Expr
    high: Expr
    equality: bool = False
    is_bound: bool = False
    of_region: bool = False  # an edge of the region, and no constraint of the model
    strict: bool = False  # the region leaves that edge out

    @property
    def has_price(self) -> bool:
        """Whether a solution reports its multiplier."""
        return not (self.is_bound or self.of_region)

    @property
    def residual(self) -> Expr:
        """At most 0 where the limit is kept."""
        return self.low - self.high

    @property
    def relation(self) -> sympy.Rel:
        """As a reader expects it, in symbols without assumptions."""
        low, high = plain(self.low), plain(self.high)
        if self.equality:
            return sympy.Eq(low, high, evaluate=False)
        found = (sympy.Lt if self.strict else sympy.Le)(low, high, evaluate=False)
        is_lower_limit = low.is_number or (self.of_region and ">" in self.name)
        return found.reversed if is_lower_limit else found

    @property
    def multiplier(self) -> Symbol:
        """It carries the limit's name."""
        return Symbol(self.name, real=True)


@dataclass
class SymbolicProblem:
    """Minimise the sum of `terms` over `unknowns`, within `limits`, for any value of `given`.

    Expressions keep the model's named values as symbols. `constants` defines those that no unknown
    affects, and `values` the others, each from the ones before.
    """

    unknowns: list[Symbol] = field(default_factory=list)
    given: list[Symbol] = field(default_factory=list)
    terms: dict[str, Expr] = field(default_factory=dict)
    limits: list[Constraint] = field(default_factory=list)
    given_limits: list[Constraint] = field(default_factory=list)  # those that no unknown affects
    constants: dict[Symbol, Expr] = field(default_factory=dict)
    values: dict[Symbol, Expr] = field(default_factory=dict)
    outputs: dict[Symbol, Expr] = field(default_factory=dict)  # named values that are only reported
    ranges: dict[Expr, Range] = field(default_factory=dict)
    assumed: list[sympy.Basic] = field(default_factory=list)  # of parameters, beyond their ranges
    segmented: Symbol | None = None  # the decision whose range is searched in segments
    integers: list[Symbol] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    starts: dict[str, float] = field(default_factory=dict)
    symbols: dict[str, str] = field(default_factory=dict)  # LaTeX, by name
    maximised: str | None = None
    members: Members = field(default_factory=dict)  # of each index
    segments: Segments | None = None
    region: str = ""  # of a model with cases: the one to which this problem is narrowed

    @property
    def named(self) -> set[str]:
        """The names of the model's derived values."""
        return {x.name for x in (*self.constants, *self.values, *self.outputs)}

    @property
    def set_by_region(self) -> dict[Symbol, Expr]:
        """The decisions that an equation of the region gives, as a piece gives its height."""
        found: dict[Symbol, Expr] = {}
        for limit in (limit for limit in self.limits if limit.of_region and limit.equality):
            for x, value in ((limit.low, limit.high), (limit.high, limit.low)):
                value = written_out(self.expanded(value), found)
                if x in self.unknowns and x not in found and not value.has(x):
                    found[x] = value
                    break
        return {x: written_out(value, found) for x, value in found.items()}

    def expanded(self, expr: Expr) -> Expr:
        """`expr` in the unknowns themselves."""
        return written_out(expr, self.values)

    @property
    def cost(self) -> Expr:
        """The objective, in the unknowns themselves."""
        return self.expanded(sympy.Add(*self.terms.values()))

    def lagrangian(self, binding: Sequence[Constraint]) -> Expr:
        """The cost, and the excess of each binding limit at the price of its multiplier."""
        return self.cost + sum(b.multiplier * self.expanded(b.residual) for b in binding)

    def depends_on_lead_time(self, expr: Expr) -> bool:
        """Whether `expr` moves with the decision that has segments."""
        return self.segmented in written_out(expr, self.values | self.constants).free_symbols

    def signs(self) -> Signs:
        """What the ranges and the definitions imply."""
        return Signs(self.ranges, self.constants)
