"""What a model tells the solver beyond its Pyomo components."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ..data.errors import ModelError
from ..data.items import Columns
from ..data.schema import Array

Model = Any  # a pyomo ConcreteModel, whose components are attributes
Expr = Any  # a number or a Pyomo expression
Component = Any  # a Var, Param, Expression or Constraint of a model, or one entry of it
Row = dict[str, float | str]  # one step of a paper's printed algorithm
Algorithm = Callable[..., Iterable[Row]]
RESULT = "result"  # the step of the row at which an algorithm ends


@dataclass(frozen=True)
class Segments:
    """A variable whose range is searched piece by piece, with other Param values on each piece.

    `table` maps parameter columns to those Params, each (items, segments), padded with NaN.
    `ends` names the two that are the variable's lower and upper bound.
    `outputs` maps the columns and the variable's values to further results.
    """

    variable: str
    params: tuple[str, ...]
    ends: tuple[str, str]
    table: Callable[[Mapping[str, Array]], Columns]
    outputs: Callable[[Mapping[str, Array], Array], Columns]
    output_unit: str


@dataclass
class StandIn:
    """A derived value that callers may give for a decision; see `change_of_variables.py`."""

    decision: str
    relation: str  # a sentence on how the two are related
    too_low: str  # and one for a value that would make the decision negative
    is_whole: bool = False
    is_decided: bool = False  # the model has been restated, and the value is a decision


@dataclass
class Declarations:
    """Kept on the model as `m.declared`, and filled in by the pieces."""

    units: dict[str, str] = field(default_factory=dict)
    starts: dict[str, Expr] = field(default_factory=dict)
    other_starts: list[tuple[Expr, dict[str, Expr]]] = field(default_factory=list)
    sizes: dict[str, Expr] = field(default_factory=dict)
    # Decisions such as a reorder point, whose distance from 0 says nothing about a sensible step.
    offsets: set[str] = field(default_factory=set)
    baseline: dict[str, float] = field(default_factory=dict)  # see `add_decision`
    assumptions: list[tuple[Expr, str]] = field(default_factory=list)
    optional: set[str] = field(default_factory=set)  # Params that no assumption makes required
    # The values at the points of each Piecewise that has Params among them.
    heights: dict[str, list[Expr]] = field(default_factory=dict)
    zero_tests: list[tuple[Expr, bool]] = field(default_factory=list)
    distribution: str | None = None  # of lead-time demand, once there is a safety factor
    coarse_integer: str | None = None  # one that the search takes value by value
    stand_ins: dict[str, StandIn] = field(default_factory=dict)
    explanations: dict[str, str] = field(default_factory=dict)  # of constraints in a conflict
    segments: Segments | None = None
    maximised: str | None = None  # the name of the Objective, if the cost is its negative
    replaced: list[tuple[str, Component]] = field(default_factory=list)  # see `replacing.py`
    first_segment: Callable[[Segments], Mapping[str, float]] | None = None


def declared(m: Model) -> Declarations:
    """The declarations of a model that a `Formulation` is building or has built."""
    if not hasattr(m, "declared"):
        raise ModelError("pieces work on the model that a Formulation passes to your function.")
    return m.declared
