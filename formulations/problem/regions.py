"""The regions in which a model is smooth: one for each way to make the choices that it reaches."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np
from pyomo.core.expr.numeric_expr import Expr_ifExpression
from pyomo.core.expr.relational_expr import EqualityExpression, InequalityExpression

from ...data.errors import ModelError
from ..declarations import Expr, Node
from .choices import UNREACHED, Choice, Choices, Forks
from .conditions import MOST_CASES, Condition, NumericRanges, too_many_cases, worded
from .problem import Constraint, Problem, Side
from .rewriting import Substitution

Taken = dict[Choice, int]  # the alternative of each choice that is reached


class Regions:
    """A smooth problem has one region, without a name."""

    def __init__(self, problem: Problem, *, of_formulas: bool = True) -> None:
        """Without `of_formulas`, a region is a choice of disjuncts, and need not be smooth."""
        self._problem = problem
        try:
            self.choices = Choices(problem, of_formulas=of_formulas)
        except RecursionError:
            raise ModelError(
                f"{problem.name} cannot be handled: its cases nest too deeply."
            ) from None
        self._taken = list(islice(_ways(self.choices.forks), MOST_CASES + 1))
        if len(self._taken) > MOST_CASES:
            raise too_many_cases(problem.name)
        rows = [[taken.get(c, UNREACHED) for taken in self._taken] for c in self.choices.all]
        self.selectors = np.array(rows, dtype=float).reshape(len(rows), len(self))

    def __len__(self) -> int:
        return len(self._taken)

    @property
    def are_cases(self) -> bool:
        """Whether the model makes any choice."""
        return bool(self.choices.all)

    @cached_property
    def names(self) -> list[str]:
        """What results call each region, such as "200 <= Q < 500". No two are alike."""
        names = [_name(taken, short=True) for taken in self._taken]
        uses = Counter(names)
        names = [
            name if uses[name] == 1 else _name(taken, short=False)
            for name, taken in zip(names, self._taken, strict=True)
        ]
        uses = Counter(names)
        return [name if uses[name] == 1 else f"{name} ({at})" for at, name in enumerate(names)]

    def problem(self, region: int) -> Problem:
        """The problem in one region: its formulas there, and its conditions as constraints."""
        if not self.are_cases:
            return self._problem
        taken = self._taken[region]
        select = _Selection({id(c.selector): taken.get(c, UNREACHED) for c in self.choices.all})
        follow_selectors = Substitution(self.choices.rewritten())
        conditions = tuple(map(_as_constraint, _conditions(taken)))
        narrowed = replace(
            self._problem, constraints=(*conditions, *self._problem.constraints), disjunctions=()
        )
        return narrowed.rewritten(follow_selectors).rewritten(select)


class _Selection(Substitution):
    """Keeps the alternative that each selector picks."""

    def __init__(self, places: dict[int, int]) -> None:
        super().__init__({})
        self._places = places

    def rebuilt(self, node: Node) -> Expr:
        if node.is_named_expression_type() and not node.name:  # which only served sharing
            return self(node.expr)
        if isinstance(node, Expr_ifExpression) and isinstance(node.arg(0), EqualityExpression):
            selector, place = node.arg(0).args
            if id(selector) in self._places:
                return self(node.arg(1 if self._places[id(selector)] == place else 2))
        return super().rebuilt(node)


def _as_constraint(condition: Condition) -> Constraint:
    left, right, relation = condition.left, condition.right, condition.relation
    if relation == "==":
        expr = EqualityExpression((left, right))
    else:
        expr = InequalityExpression((left, right), strict=relation == "<")
    sides = (Side(left, right),)
    return Constraint(
        condition.name, expr, sides, relation == "==", of_region=True, strict=relation == "<"
    )


def _ways(forks: Forks) -> Iterator[Taken]:
    """Depth first. A way whose plain numbers contradict each other is not followed."""
    waiting: list[tuple[Forks, Taken, NumericRanges]] = [(forks, {}, NumericRanges())]
    while waiting:
        pending, taken, ranges = waiting.pop()
        passed = set()
        while pending and pending[0].choice in taken:
            fork, pending = pending[0], pending[1:]
            if fork not in passed:
                passed.add(fork)
                pending = fork.behind[taken[fork.choice]] + pending
        if not pending:
            yield taken
            continue
        choice = pending[0].choice
        for place, alternative in reversed(list(enumerate(choice.alternatives))):
            # Disjuncts are kept, so that a model with no feasible policy can say what conflicts.
            narrower = ranges.within(c for c in alternative.conditions if not c.disjunction)
            if narrower is not None:
                waiting.append((alternative.forks + pending, taken | {choice: place}, narrower))


def _conditions(taken: Taken) -> list[Condition]:
    return [c for choice, at in taken.items() for c in choice.alternatives[at].conditions]


def _name(taken: Taken, *, short: bool) -> str:
    chosen = [choice.alternatives[place] for choice, place in taken.items()]
    unnamed = [c for one in chosen if not one.name for c in one.conditions]
    parts = [one.name for one in chosen if one.name] + worded(unnamed, short=short)
    return " and ".join(parts) or ("otherwise" if taken else "")
