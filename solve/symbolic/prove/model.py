"""What a proof may use: a model and its ranges in SymPy, in which nothing is rounded or assumed.

`derive` takes a quantity that cannot be negative for positive, and lets SymPy simplify by that. A
proof has to cover the ends of the ranges, so its symbols carry no assumptions.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from sympy import Expr, Symbol

from .domains import Domain
from .literals import Extents, Literal
from .parsed import Parsed


class Constraint(NamedTuple):
    """A constraint or a bound: `residual` is at most 0, or for an equality 0."""

    multiplier: Symbol
    residual: Expr
    equality: bool = False


@dataclass
class ExactModel:
    """What a proof may use. It is plain data, so that another process can work on it."""

    at_optimum: bool
    names: dict[str, Expr] = field(default_factory=dict)
    domains: dict[str, Domain] = field(default_factory=dict)  # where each of those has a value
    domain: Domain = ()  # where the cost and all constraints have
    extents: Extents = field(default_factory=dict)
    given: list[Literal] = field(default_factory=list)  # true of every point in question
    rules: list[str] = field(default_factory=list)  # what a proof then assumes, in words
    form: list[Literal] = field(default_factory=list)  # where the model has this form
    fix: dict[Symbol, Parsed | Expr] = field(default_factory=dict)
    segments: list[dict[Symbol, Expr]] = field(default_factory=list)  # their Params' values
    decisions: list[Symbol] = field(default_factory=list)
    segmented: Symbol | None = None
    free: list[Symbol] = field(default_factory=list)  # continuous, and chosen by the optimum
    pinned: list[Symbol] = field(default_factory=list)  # continuous, and held by two equal bounds
    limits: list[Constraint] = field(default_factory=list)
