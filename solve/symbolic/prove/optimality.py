"""The conditions that every local minimum meets, whichever of its limits bind.

A minimum is also one in any subset of the decisions, with the others held where they are. So an
integer has no condition, and neither has a decision at a kink, under a root that is 0, or in a
function that the prover does not know.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from .literals import AT_LEAST_ZERO, AT_MOST_ZERO, NEGATIVE, NONZERO, ZERO, Literal
from .model import Constraint, ExactModel
from .paths import Path, determinant, in_unknown_functions, slope, within


@dataclass(frozen=True)
class Conditions:
    """For minimising `cost` over `free`, within `limits`, all of which are smooth in `free`."""

    cost: Expr
    limits: tuple[Constraint, ...]
    free: tuple[Symbol, ...]

    @cached_property
    def priced(self) -> list[Constraint]:
        """The limits that a free decision affects."""
        return [limit for limit in self.limits if limit.residual.has(*self.free)]

    @cached_property
    def curved(self) -> list[Constraint]:
        """Those of them that are not linear."""
        return [
            limit
            for limit in self.priced
            if any(slope(limit.residual, x).has(*self.free) for x in self.free)
        ]

    def feasible(self) -> list[Literal]:
        """That every limit is kept."""
        return [
            Literal(one.residual, ZERO if one.equality else AT_MOST_ZERO) for one in self.limits
        ]

    @cached_property
    def stationary(self) -> list[Literal]:
        """That the Lagrangian has no slope, and that no inequality has a negative multiplier."""
        total = self.cost + sum(limit.multiplier * limit.residual for limit in self.priced)
        signs = [Literal(one.multiplier, AT_LEAST_ZERO) for one in self.priced if not one.equality]
        return signs + [Literal(slope(total, x), ZERO) for x in self.free]

    def degenerate(self) -> Iterator[tuple["Conditions", Literal]]:
        """The ways for a minimum to have no multipliers.

        By Fritz John's conditions over the polyhedron of the linear limits, the limits' gradients
        alone must then cancel, with some weight on a curved one.
        """
        for limit in self.curved:
            yield replace(self, cost=sympy.S.Zero), Literal(limit.multiplier, NONZERO)

    def without_curved(self) -> "Conditions":
        """With the decisions of curved limits held. Linear limits always have multipliers."""
        return self.holding(set().union(*(limit.residual.free_symbols for limit in self.curved)))

    def holding(self, held: Collection[Symbol | None]) -> "Conditions":
        """Fewer conditions, which are quicker to work with."""
        return replace(self, free=tuple(x for x in self.free if x not in held))

    def second_order(self, slack: Sequence[Constraint], order: int = 1) -> list[Literal]:
        """That the cost does not curve down in the decisions that only slack limits have.

        No principal minor of their Hessian is negative. These are the minors of one `order`.
        """
        binding = [limit.residual for limit in self.priced if limit not in slack]
        inside = [x for x in self.free if not any(residual.has(x) for residual in binding)]
        hessians = (
            [[slope(self.cost, *sorted((x, y), key=str)) for y in xs] for x in xs]
            for xs in combinations(inside, order)
        )
        return [Literal(determinant(hessian), AT_LEAST_ZERO) for hessian in hessians]


def alternatives(limit: Constraint) -> tuple[list[Literal], list[Literal]]:
    """That an inequality is slack and has no price, and that it binds."""
    slack = [Literal(limit.residual, NEGATIVE), Literal(limit.multiplier, ZERO)]
    return slack, [Literal(limit.residual, ZERO)]


def optima(path: Path, model: ExactModel) -> Iterator[tuple[Path, Conditions | None]]:
    """The paths on which the model has a value, each with its conditions, or None if in doubt."""
    parts = sympy.Tuple(model.names["cost"], *(limit.residual for limit in model.limits))
    for after, found in within(path.afresh(), model.domain, parts):
        if found is None:
            if after.doubtful:
                yield after, None
            continue
        cost, *residuals = found
        limits = [one._replace(residual=e) for one, e in zip(model.limits, residuals, strict=True)]
        held = after.rough | after.unknown | in_unknown_functions(found)
        yield after, Conditions(cost, tuple(limits), tuple(x for x in model.free if x not in held))
