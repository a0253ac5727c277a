"""What a model tells the solver beyond its Pyomo components."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import NamedTuple, TypeAlias

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base import component as pyomo_component
from pyomo.core.expr.boolean_value import BooleanValue
from pyomo.core.expr.numvalue import NumericValue

from ..data.errors import ModelError
from ..data.items import Columns
from ..data.schema import Array

Model: TypeAlias = pyo.ConcreteModel
Node: TypeAlias = NumericValue | BooleanValue  # a Var, a Param or an operation
Expr: TypeAlias = Node | float
Component: TypeAlias = pyomo_component.Component | pyomo_component.ComponentData
TOTAL_INVESTED = "total_invested"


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

    def rows(self, item: Mapping[str, Array]) -> list[dict[str, float]]:
        """The values of `params` on each segment of one item."""
        _, segments, table = segment_rows(self, item, 1)
        return [{name: float(table[name][at]) for name in self.params} for at in segments]


def segment_rows(
    segments: Segments | None, columns: Mapping[str, Array], count: int
) -> tuple[Array, Array, Columns]:
    """A row for each item and each of its segments: the item, the segment, and its Params."""
    table = segments.table(columns) if segments else {}
    exists = ~np.isnan(next(iter(table.values()))) if table else np.ones((count, 1), bool)
    item, segment = np.nonzero(exists)
    return item, segment, {name: cells[exists] for name, cells in table.items()}


@dataclass
class StandIn:
    """A derived value that callers may give for a decision; see `change_of_variables.py`."""

    decision: str
    relation: str  # a sentence on how the two are related
    too_low: str  # and one for a value that would make the decision negative
    is_whole: bool = False
    is_decided: bool = False  # the model has been restated, and the value is a decision


class Investment(NamedTuple):
    """Money that lowers a level: the names of its parts, which an edit may since have removed."""

    limit: str  # the constraint that keeps the level at most at its original value
    invested: str  # the derived value that holds the dollars
    term: str  # the cost term that charges for them

    @classmethod
    def called(cls, name: str) -> "Investment":
        return cls(f"{name}_limit", f"{name}_invested", f"{name}_investment")


class Regularity(Flag):
    """What is known of a problem for all items. Each property spares the search a precaution."""

    NONE = 0
    CONTINUOUS = auto()  # the cost is, where two segments meet
    ONE_TURN_IN_SEGMENT = auto()  # unless a general constraint bends the cost there
    # If the optimal cost is concave at both ends of a segment, with the same constraints active,
    # then no policy inside is cheaper than both ends.
    CONCAVE_BETWEEN_ENDS = auto()
    ONE_MINIMUM_IN_INTEGERS = auto()
    STARTS_SUFFICE = auto()  # no bound hides a minimum that the model's own starts miss
    NO_FLAT_SADDLES = auto()  # a point that meets the second-order conditions is a minimum
    FINITE_SHADOW_PRICES = auto()
    KEEPS_DIGITS = auto()  # no term subtracts nearly equal numbers
    WELL_BEHAVED = (
        CONTINUOUS | STARTS_SUFFICE | NO_FLAT_SADDLES | FINITE_SHADOW_PRICES | KEEPS_DIGITS
    )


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
    investments: dict[str, Investment] = field(default_factory=dict)
    edited_terms: set[str] = field(default_factory=set)  # those that an extension has rewritten
    regularity: Regularity = Regularity.NONE  # see `declare_regularity`
    # Only while the model is built:
    vouched_for: dict[str, str] = field(default_factory=dict)
    replaced: list[tuple[str, Component]] = field(default_factory=list)  # see `edits.py`
    add_segments: Callable[[Segments, Mapping[str, str]], None] | None = None


def declared(m: Model) -> Declarations:
    """The declarations of a model that a `Formulation` is building or has built."""
    if not hasattr(m, "declared"):
        raise ModelError("pieces work on the model that a Formulation passes to your function.")
    return m.declared


def declare_named_investments(m: Model) -> None:
    """Without a piece, a model declares an investment by naming its parts as `Investment` does."""
    outputs = [name for name in m.component_map(pyo.Expression) if name != TOTAL_INVESTED]
    for name in (*outputs, *map(str, m.cost_terms)):
        stem = name.rpartition("_")[0]
        investment = Investment.called(stem)
        if name == (investment.invested if name in outputs else investment.term):
            declared(m).investments.setdefault(stem, investment)
