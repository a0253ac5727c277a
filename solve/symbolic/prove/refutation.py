"""Show that no point, or no optimum, meets a set of literals."""

from collections.abc import Sequence
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from .bisection import Point, search
from .elimination import Elimination
from .facts import Contradiction, Facts
from .generators import Generators
from .literals import ZERO, Literal
from .model import Constraint, ExactModel
from .optimality import Conditions, alternatives
from .projection import has_roots, projects_to_nothing, root_by_root
from .result import ALGEBRA, FIRST_ORDER, INTERVALS, SECOND_ORDER

_BOXES = 2000  # for one search by interval arithmetic
_MINORS = (2, 3)  # the orders of those that the second-order conditions take together
_FEW = 3  # limits, whose cases are soon gone through
_FIRST_BOXES = 30  # while another way is still to be tried


class Refuter:
    """`methods` collects what its successes used, and `points` where its failures were stuck."""

    def __init__(self, model: ExactModel, generators: Generators) -> None:
        self.model, self.generators = model, generators
        self.methods: set[str] = set()
        self.points: list[Point] = []
        self.stuck_on: list[Literal] = []  # at the last of those points
        self._unknowns = {*model.free, *(limit.multiplier for limit in model.limits)}
        self._regular: dict[tuple[Conditions, tuple[Literal, ...]], Conditions] = {}
        self._projected: dict[frozenset[Literal], bool] = {}
        self._failing: dict[Literal, bool] = {}
        self._numbers = {
            x: sympy.Rational(low)
            for x, (low, high, _) in model.extents.items()
            if low is not None and low == high
        }

    def anywhere(self, literals: Sequence[Literal]) -> bool:
        """Whether no point in the ranges meets them."""
        return self._by_algebra(literals) or self._by_all_means(literals)

    def at_optimum(
        self, literals: Sequence[Literal], conditions: Conditions, setting: tuple[Literal, ...]
    ) -> bool:
        """Whether no local minimum does. `setting` holds those under which `conditions` apply."""
        known = [*conditions.feasible(), *literals]
        if (not has_roots(known) and self._by_algebra(known)) or self._by_projection(literals):
            return True
        mentioned = set().union(
            *(literal.expr.free_symbols for literal in literals[len(setting) :])
        )
        fewer, tried = conditions.holding({self.model.segmented}), []
        for some in (fewer, conditions) if mentioned & {*fewer.free} else (conditions,):
            if (some, setting) not in self._regular:
                self._regular[some, setting] = self._with_multipliers(some, setting)
            if (some := self._regular[some, setting]) not in tried:
                tried.append(some)
                if self._in_every_case(known, some, mentioned):
                    self.methods.add(FIRST_ORDER)
                    return True
        return False

    def _with_multipliers(self, conditions: Conditions, setting: Sequence[Literal]) -> Conditions:
        """The KKT conditions that are necessary. At a cusp, a minimum need not meet them all."""
        for limits_alone, weighted in conditions.degenerate():
            known = [*conditions.feasible(), *setting, weighted]
            if not self._in_every_case(known, limits_alone, set()):
                return conditions.without_curved()
        return conditions

    def _in_every_case(
        self, literals: list[Literal], conditions: Conditions, mentioned: set[Symbol]
    ) -> bool:
        curved, mentioned = conditions.curved, mentioned & {*conditions.free}

        def order(limit: Constraint) -> tuple[bool, bool]:
            return limit not in curved, limit.residual.free_symbols.isdisjoint(mentioned)

        waiting = sorted((one for one in conditions.priced if not one.equality), key=order)
        slack = [one for one in waiting if self._is_contradictory(literals + alternatives(one)[1])]
        literals = literals + [literal for one in slack for literal in alternatives(one)[0]]
        waiting = [one for one in waiting if one not in slack]
        return self._divide(literals, conditions, waiting, slack)

    def _divide(
        self,
        literals: list[Literal],
        conditions: Conditions,
        waiting: list[Constraint],
        slack: list[Constraint],
    ) -> bool:
        """Branch on the active set, a constraint at a time, for as long as that is needed."""
        second_order = conditions.second_order(slack)
        if any(map(self._is_never_met, second_order)):
            self.methods.add(SECOND_ORDER)
            return True
        stationary = [*conditions.stationary, *literals]
        if waiting:
            is_slow = len(waiting) <= _FEW and has_roots(
                literals
            )  # each case is then quicker alone
            if self._is_contradictory(stationary) if is_slow else self._by_algebra(stationary):
                self.methods.add(ALGEBRA)
                return True
            limit, (is_slack, binds) = waiting[0], alternatives(waiting[0])
            return self._divide(
                literals + is_slack, conditions, waiting[1:], [*slack, limit]
            ) and self._divide(literals + binds, conditions, waiting[1:], slack)
        methods = [self._by_algebra, self._by_projection]
        if any(
            method(stationary) for method in (methods[::-1] if has_roots(literals) else methods)
        ):
            return True
        minors = [one for n in _MINORS for one in conditions.second_order(slack, n)]
        if any(self._is_contradictory([*literals, one]) for one in minors):
            self.methods.add(SECOND_ORDER)
            return True
        if self._by_all_means(stationary):
            return True
        if any(self._by_algebra([*stationary, one]) for one in second_order):
            self.methods.add(SECOND_ORDER)
            return True
        return False

    def _is_never_met(self, literal: Literal) -> bool:
        """Whether it fails by itself, as the convexity of a cost that is concave does."""
        if literal not in self._failing:
            self._failing[literal] = self._by_algebra([literal])
        return self._failing[literal]

    def _is_contradictory(self, literals: Sequence[Literal]) -> bool:
        """By their signs alone, without elimination."""
        facts = Facts(self.generators)
        with suppress(Contradiction):
            for literal in literals:
                facts.state(literal)
            facts.settle()
            return False
        return True

    def _by_all_means(self, literals: Sequence[Literal]) -> bool:
        """With the numbers of what does not vary, and then of each segment in turn."""
        mentioned = set().union(*(literal.expr.free_symbols for literal in literals))
        segments = [values for values in self.model.segments if mentioned & values.keys()] or [{}]
        if self._by_intervals(literals, _FIRST_BOXES):
            return True
        return all(
            self._by_intervals(_with(literals, self._numbers | values), _BOXES)
            for values in segments
        )

    def _by_algebra(self, literals: Sequence[Literal]) -> bool:
        return self._left(literals, only=False) is None

    def _by_projection(self, literals: Sequence[Literal]) -> bool:
        """One case of a theorem usually excludes another by a few of its conditions."""
        parts = root_by_root(literals)
        for part in sorted(parts, key=lambda part: frozenset(part) not in self._projected):
            if (key := frozenset(part)) not in self._projected:
                self._projected[key] = projects_to_nothing(part, self.generators)
            if self._projected[key]:
                self.methods.add(ALGEBRA)
                return True
        return False

    def _by_intervals(self, literals: Sequence[Literal], boxes: int) -> bool:
        known = list(literals)
        for only in (True, False) if self.model.at_optimum else (False,):
            if (left := self._left(literals, only=only)) is None:
                return True
            known += left
        found = search(list(dict.fromkeys(known)), self.model.extents, boxes)
        if found.ruled_out:
            self.methods.add(INTERVALS)
        else:
            self.points.append(found.point)
            self.stuck_on = list(literals)
        return found.ruled_out

    def _left(self, literals: Sequence[Literal], *, only: bool) -> list[Literal] | None:
        """What elimination leaves of the literals, or None if it finds a contradiction."""
        facts = Facts(self.generators)
        with suppress(Contradiction):
            for literal in _with(
                literals, _plain_solutions(literals, self._unknowns | {*self.model.decisions})
            ):
                facts.state(literal)
            return Elimination(facts, self._unknowns, only=only).run()
        self.methods.add(ALGEBRA)
        return None


def _plain_solutions(literals: Sequence[Literal], unknowns: set[Symbol]) -> dict[Symbol, Expr]:
    """From equations such as A - A0 = 0. These values go inside roots and functions, too."""
    found: dict[Symbol, Expr] = {}
    for expr, signs in literals:
        present = expr.free_symbols & unknowns if signs == ZERO else set()
        if len(present) == 1 and (x := present.pop()) not in found:
            for value in (x - expr, x + expr):
                if not value.has(x):
                    found[x] = value
    return found


def _with(literals: Sequence[Literal], values: dict[Symbol, Expr]) -> list[Literal]:
    """The literals with values put in, and the equations that say so."""
    found = [Literal(expr.xreplace(values), signs) for expr, signs in literals]
    if any(expr.has(sympy.zoo, sympy.nan, sympy.I) for expr, _ in found):
        return [*literals, *(Literal(x - value, ZERO) for x, value in values.items())]
    return [*(Literal(x - value, ZERO) for x, value in values.items()), *found]
