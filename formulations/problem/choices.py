"""Where a model is not smooth, and the choice that it makes there.

`Expr_if`, `abs`, a maximum or minimum, and a `Disjunction` each choose one of a few smooth
alternatives. `Choices` gives each such choice a Param, its selector, and rewrites expressions to
follow the selectors. With those held, the model is smooth.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from ...data.errors import ModelError
from ..declarations import Component, Expr, Node
from ..pyomo_internals import called_function
from ..traversal import is_node, is_operation, leaves, nodes
from .conditions import MOST_CASES, Condition, as_test, conditions_of, counted, too_many_cases
from .problem import Disjunction, Problem
from .rewriting import detached_expression, detached_param, with_operands

MOST_COMPARISONS = 10_000  # each is a constraint of the compiled model
UNREACHED = -1  # the selector of a choice that lies in an alternative not taken
Forks: TypeAlias = tuple["Fork", ...]


class Smooth(NamedTuple):
    """An expression that follows the selectors, and the outermost choices in it."""

    expr: Expr
    forks: Forks = ()


@dataclass(eq=False)
class Alternative:
    """One side of a choice. `forks` are the choices that its conditions contain."""

    conditions: list[Condition]
    forks: Forks
    name: str = ""  # without one, the conditions name it


@dataclass(eq=False)
class Choice:
    """Alternatives, of which the value of `selector` picks one."""

    selector: Component
    alternatives: list[Alternative] = field(default_factory=list)


@dataclass(eq=False)
class Fork:
    """One use of a choice, with the further choices that lie behind each alternative."""

    choice: Choice
    behind: list[Forks]


def is_switch(node: Node) -> bool:
    """Whether `node` itself picks among smooth expressions."""
    kinds = (numeric.Expr_ifExpression, numeric.MaxExpression, numeric.MinExpression)
    return isinstance(node, (*kinds, numeric.AbsExpression))


def depends_on_decisions(expr: Expr) -> bool:
    return any(leaf.is_variable_type() for leaf in leaves([expr]))


class Choices:
    """The choices in a model's cost and constraints. Derived values alone make none."""

    def __init__(self, problem: Problem, *, of_formulas: bool = True) -> None:
        """Without `of_formulas`, only disjunctions make choices, and formulas keep branching."""
        self.all: list[Choice] = []
        self._name, self._of_formulas, self._comparisons = problem.name, of_formulas, 0
        self._by_key: dict[object, Choice] = {}
        self._keys: dict[object, int] = {}
        self._key_of: dict[int, tuple[Expr, int]] = {}  # each keeps its node, and so its id, alive
        self._rewritten: dict[int, tuple[Expr, Smooth]] = {}
        self._disjunctions = {one: self._new_choice() for one in problem.all_disjunctions()}
        self.indicators = list(self._indicators())  # each with its value in the selectors
        self._rewritten |= {id(var): (var, Smooth(value)) for var, value in self.indicators}
        roots = [*problem.cost_terms.values(), *(one.expr for one in problem.constraints)]
        self.forks: Forks = ()
        if self._disjunctions or any(map(self._decides, nodes(roots))):
            of_roots = [self._smooth(root).forks for root in roots]
            self.forks = _joined([*of_roots, self._among(problem.disjunctions)])

    def smooth(self, expr: Expr) -> Expr:
        """A cost term, or a side of a constraint, as it follows the selectors."""
        return self._smooth(expr).expr if self.all else expr

    def rewritten(self) -> dict[int, Expr]:
        """By id, what `smooth` has put in place of the nodes that it changed."""
        return {at: new.expr for at, (old, new) in self._rewritten.items() if new.expr is not old}

    def _indicators(self) -> Iterator[tuple[Component, Expr]]:
        for disjunction, choice in self._disjunctions.items():
            yield from ((indicator, 0) for indicator in disjunction.ruled_out)
            for place, disjunct in enumerate(disjunction.disjuncts):
                if disjunct.indicator is not None:
                    yield disjunct.indicator, pyo.Expr_if(choice.selector == place, 1, 0)

    def _among(self, disjunctions: Sequence[Disjunction]) -> Forks:
        forks = []
        for disjunction in disjunctions:
            choice, name = self._disjunctions[disjunction], disjunction.name
            for disjunct in disjunction.disjuncts:
                conditions = [c for one in disjunct.relations for c in conditions_of(one, name)]
                choice.alternatives.append(self._alternative(conditions, disjunct.label))
            behind = [self._among(one.disjunctions) for one in disjunction.disjuncts]
            forks.append(Fork(choice, behind))
        return tuple(forks)

    def _new_choice(self) -> Choice:
        if len(self.all) == MOST_CASES:  # each makes at least one more
            raise too_many_cases(self._name)
        self.all.append(Choice(detached_param(f"choice[{len(self.all)}]", 0)))
        return self.all[-1]

    def _decides(self, node: Node) -> bool:
        """Whether `node` is a switch that a decision can throw."""
        if not self._of_formulas or not is_switch(node):
            return False
        is_test = isinstance(node, numeric.Expr_ifExpression)
        return depends_on_decisions(node.arg(0) if is_test else node)

    def _alternative(self, conditions: list[Condition], name: str = "") -> Alternative:
        sides = [self._smooth(side) for c in conditions for side in (c.left, c.right)]
        return Alternative(conditions, _joined(side.forks for side in sides), name)

    def _smooth(self, node: Node) -> Smooth:
        if id(node) not in self._rewritten:
            self._rewritten[id(node)] = node, self._rewrite(node)
        return self._rewritten[id(node)][1]

    def _rewrite(self, node: Node) -> Smooth:
        if not is_operation(node):
            return Smooth(node)
        if isinstance(node, numeric.Expr_ifExpression):
            yes, no = self._smooth(node.arg(1)), self._smooth(node.arg(2))
            if yes.forks or no.forks or self._decides(node):
                return self._either(node.arg(0), yes, no)
        elif self._decides(node):
            return self._extreme(node)
        parts = [self._smooth(arg) for arg in node.args]
        forks = _joined(part.forks for part in parts)
        return Smooth(with_operands(node, [part.expr for part in parts]), forks)

    def _extreme(self, node: Node) -> Smooth:
        """Each argument of a maximum applies where it is at least all others."""
        if isinstance(node, numeric.AbsExpression):
            (x,) = node.args
            values, tests = [x, -x], [[Condition(0, "<=", x)], [Condition(x, "<=", 0)]]
            return self._fork(self._key(node), tests, [self._smooth(value) for value in values])
        values = list(node.args)
        if len(values) > MOST_CASES:
            raise too_many_cases(self._name)
        self._comparisons += len(values) * (len(values) - 1)
        if self._comparisons > MOST_COMPARISONS:
            raise ModelError(
                f"{self._name} cannot be handled: its maxima and minima compare over "
                f"{MOST_COMPARISONS:,} pairs of arguments, which is the limit. A maximum that only "
                f"raises the cost can be a decision with one constraint for each argument."
            )
        if isinstance(node, numeric.MaxExpression):
            tests = [[Condition(b, "<=", a) for b in values if b is not a] for a in values]
        else:
            tests = [[Condition(a, "<=", b) for b in values if b is not a] for a in values]
        return self._fork(self._key(node), tests, [self._smooth(value) for value in values])

    def _either(self, test: Node, yes: Smooth, no: Smooth) -> Smooth:
        """`yes` where `test` holds and `no` elsewhere, one comparison at a time."""
        test = as_test(test)
        if isinstance(test, bool):
            return yes if test else no
        if isinstance(test, logical.BooleanExpression):
            return self._logic(test, yes, no)
        if isinstance(test, relational.NotEqualExpression):
            return self._compare(Condition(test.arg(0), "==", test.arg(1)), no, yes)
        for condition in reversed(conditions_of(test)):
            yes = self._compare(condition, yes, no)
        return yes

    def _logic(self, test: Node, yes: Smooth, no: Smooth) -> Smooth:
        tests, holds = counted(test)

        @cache
        def after(seen: int, true: int) -> Smooth:
            outcomes = {holds(true + more) for more in range(len(tests) - seen + 1)}
            if len(outcomes) == 1:
                return yes if outcomes.pop() else no
            return self._either(tests[seen], after(seen + 1, true + 1), after(seen + 1, true))

        return after(0, 0)

    def _compare(self, condition: Condition, yes: Smooth, no: Smooth) -> Smooth:
        """A comparison and its opposite are one choice, wherever they are written."""
        a, b = condition.left, condition.right
        if condition.relation == "<":
            return self._compare(Condition(b, "<=", a), no, yes)
        key = (condition.relation, self._key(a), self._key(b))
        tests = [[condition], [Condition(b, "<", a)]]
        if condition.relation == "==":
            return self._fork(key, [*tests, [Condition(a, "<", b)]], [yes, no, no])
        return self._fork(key, tests, [yes, no])

    def _fork(self, key: object, tests: list[list[Condition]], values: Sequence[Smooth]) -> Smooth:
        if key not in self._by_key:
            alternatives = [self._alternative(conditions) for conditions in tests]
            self._by_key[key] = self._new_choice()
            self._by_key[key].alternatives = alternatives
        choice, expr = self._by_key[key], values[-1].expr
        for place in reversed(range(len(values) - 1)):
            expr = numeric.Expr_ifExpression((choice.selector == place, values[place].expr, expr))
        return Smooth(
            detached_expression("", expr), (Fork(choice, [value.forks for value in values]),)
        )

    def _key(self, node: Node) -> int:
        """Equal for expressions that are written alike."""
        if id(node) not in self._key_of:
            key: object = node
            if is_node(node):
                if node.is_named_expression_type():
                    return self._key(node.expr)
                key = ("leaf", id(node))
                if node.is_expression_type():
                    key = (*_operation(node), *map(self._key, node.args))
            self._key_of[id(node)] = node, self._keys.setdefault(key, len(self._keys))
        return self._key_of[id(node)][1]


def _operation(node: Node) -> tuple[object, ...]:
    """What tells one operation from another, apart from its arguments."""
    if isinstance(node, relational.RelationalExpression):
        return type(node), getattr(node, "strict", None)
    if isinstance(node, numeric.ExternalFunctionExpression):
        return type(node), id(called_function(node))
    return node.getname(), id(getattr(node, "function", None))


def _joined(groups: Iterable[Forks]) -> Forks:
    return tuple(dict.fromkeys(fork for group in groups for fork in group))
