"""The `Problem`: frozen data that says everything a built model states.

Its expressions stay Pyomo trees. Compiling, LaTeX, calculus, derivations, proofs and certificates
each lower them to their own kind of expression, and none looks at the Pyomo model itself.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression, NumericExpression

from ...data.members import Members
from ..building.builder import Override
from ..declarations import Declarations, Expr, Model, Node, Segments
from .rewriting import Substitution, detached_param


@dataclass(frozen=True, eq=False)
class Variable:
    """A decision. Its bounds include those of its domain, and may be formulas in Params."""

    var: VarData
    name: str
    lower: Expr | None
    upper: Expr | None
    fixed: float | None
    is_integer: bool
    excludes_zero: bool  # its domain is the positive reals, so a lower bound of 0 is never reached
    start: Expr  # which may mention other decisions
    size: Expr | None  # a typical magnitude, if one is declared

    @property
    def is_positive(self) -> bool:
        """Whether it is above 0 for every item."""
        return self.excludes_zero or (isinstance(self.lower, int | float) and self.lower > 0)

    @property
    def lowers(self) -> list[Expr]:
        """Each of the lower bounds that Pyomo joins in a maximum, such as the domain's 0."""
        return bound_parts(self.lower, MaxExpression)

    @property
    def uppers(self) -> list[Expr]:
        """Each of the upper bounds."""
        return bound_parts(self.upper, MinExpression)

    @property
    def pinned(self) -> Expr | None:
        """Its only possible value, if it is fixed or has the same formula as both bounds."""
        if self.fixed is not None:
            return self.fixed
        uppers = set(map(_spelling, self.uppers))
        return next((lower for lower in self.lowers if _spelling(lower) in uppers), None)


class Side(NamedTuple):
    """`left <= right`, or in an equality `left == right`. Its residual is left - right."""

    left: Expr
    right: Expr
    end: str = "upper"  # or "lower": the bound of the constraint that it stands for


@dataclass(frozen=True, eq=False)
class Constraint:
    """A named constraint, or a condition of the region that the problem was narrowed to."""

    name: str
    expr: Node  # as it was written
    sides: tuple[Side, ...]  # a range has two
    equality: bool = False
    of_region: bool = False
    strict: bool = False


@dataclass(frozen=True, eq=False)
class Disjunct:
    """One alternative: relations that then hold, and further choices within it."""

    label: str  # what results call it; without one, its relations name it
    relations: tuple[Node, ...]
    disjunctions: tuple["Disjunction", ...] = ()
    indicator: VarData | None = None  # 1 where it is chosen
    is_riser: bool = False  # the vertical part of a step in a piecewise function


@dataclass(frozen=True, eq=False)
class Disjunction:
    """One of `disjuncts` holds. A `Piecewise` is a disjunction of its straight pieces."""

    name: str
    disjuncts: tuple[Disjunct, ...]
    ruled_out: tuple[VarData, ...] = ()  # the indicators of those that cannot be chosen
    is_piecewise: bool = False


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the sum of `cost_terms` over `variables`, under `constraints` and `disjunctions`."""

    name: str
    variables: tuple[Variable, ...]  # in the order of results: one that has segments comes last
    parameters: Mapping[str, ParamData]  # through which an item's values enter
    constants: Mapping[str, ParamData]  # those that the model sets itself
    cost_terms: Mapping[str, Node]  # named expressions, as the outputs are
    profit: Expr | None  # if the model maximises: its objective, which is minus the cost
    outputs: Mapping[str, Node]  # the derived values
    constraints: tuple[Constraint, ...]
    disjunctions: tuple[Disjunction, ...]
    declarations: Declarations
    segment_values: tuple[Mapping[str, float], ...]  # of the segments' Params, for this item
    members: Members  # of each index
    indexed_by: Mapping[str, str]  # the index of each component that runs over one
    meanings: Mapping[str, str]  # of the decisions and derived values
    component_names: frozenset[str]  # all that the model uses, which no symbol may take
    used: frozenset[str]  # the Vars and Params on which results depend
    read: frozenset[str]  # the parameters whose values shaped the model
    overrides: Mapping[str, Override]
    model: Model  # only held, since a component loses its name when its model goes

    @property
    def names(self) -> list[str]:
        """Those of the decisions."""
        return [variable.name for variable in self.variables]

    @property
    def segments(self) -> Segments | None:
        return self.declarations.segments

    @property
    def maximised(self) -> str | None:
        """The name of the objective, if the model maximises it."""
        return self.declarations.maximised

    def all_disjunctions(self) -> Iterator[Disjunction]:
        """Those inside disjuncts too, each before the ones that it holds."""
        pending = list(self.disjunctions)
        while pending:
            yield (disjunction := pending.pop(0))
            pending += [inner for one in disjunction.disjuncts for inner in one.disjunctions]

    def indicators(self) -> list[VarData]:
        """The binary variable of each disjunct that has one."""
        found: list[VarData] = []
        for disjunction in self.all_disjunctions():
            found += [one.indicator for one in disjunction.disjuncts if one.indicator is not None]
            found += disjunction.ruled_out
        return found

    def statements(self) -> Iterator[tuple[str, Node]]:
        """Each expression on which the optimum depends, with its owner in words."""
        for name, term in self.cost_terms.items():
            yield f"the cost term {name!r}", term
        for constraint in self.constraints:
            kind = "condition" if constraint.of_region else "constraint"
            yield f"the {kind} {constraint.name!r}", constraint.expr
        for disjunction in self.all_disjunctions():
            for disjunct in disjunction.disjuncts:
                yield from ((repr(disjunction.name), one) for one in disjunct.relations)

    def in_segment(self, segment: int) -> "Problem":
        """The same item on one segment. Its Params keep their names."""
        values = self.segment_values[segment]
        params = {n: detached_param(n, values[n]) for n in values if n in self.parameters}
        substitute = Substitution({id(self.parameters[name]): new for name, new in params.items()})
        return replace(self.rewritten(substitute), parameters={**self.parameters, **params})

    def rewritten(self, rewrite: Callable[[Expr | None], Node]) -> "Problem":
        """With `rewrite` applied to each expression that the model states."""

        def constraint(old: Constraint) -> Constraint:
            sides = tuple(
                Side(rewrite(left), rewrite(right), end) for left, right, end in old.sides
            )
            return replace(old, expr=rewrite(old.expr), sides=sides)

        def disjunct(old: Disjunct) -> Disjunct:
            inner = tuple(map(disjunction, old.disjunctions))
            return replace(old, relations=tuple(map(rewrite, old.relations)), disjunctions=inner)

        def disjunction(old: Disjunction) -> Disjunction:
            return replace(old, disjuncts=tuple(map(disjunct, old.disjuncts)))

        def variable(old: Variable) -> Variable:
            parts = ("lower", "upper", "start", "size")
            return replace(old, **{part: rewrite(getattr(old, part)) for part in parts})

        return replace(
            self,
            variables=tuple(map(variable, self.variables)),
            cost_terms={name: rewrite(term) for name, term in self.cost_terms.items()},
            profit=rewrite(self.profit),
            outputs={name: rewrite(output) for name, output in self.outputs.items()},
            constraints=tuple(map(constraint, self.constraints)),
            disjunctions=tuple(map(disjunction, self.disjunctions)),
        )


def is_finite(bound: Expr | None) -> bool:
    """Whether a bound is there. A formula counts, whatever its value for one item."""
    return bound is not None and not (isinstance(bound, float) and math.isinf(bound))


def bound_parts(bound: Expr | None, joined: type[NumericExpression]) -> list[Expr]:
    """The finite arguments of a bound that is a maximum or a minimum, or else the bound."""
    pending, parts = [bound], []
    while pending:
        part = pending.pop(0)
        if isinstance(part, joined):
            pending = [*part.args, *pending]
        elif is_finite(part):
            parts.append(part)
    return parts


def _spelling(bound: Expr) -> float | str:
    is_number = not hasattr(bound, "is_constant") or bound.is_constant()
    return float(pyo.value(bound)) if is_number else str(bound)
