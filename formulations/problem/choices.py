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
from pyomo.gdp import Disjunction

from ...data.errors import ModelError
from ..declarations import Component, Expr, Model
from ..traversal import EVERYWHERE, leaves, nodes
from .conditions import Condition, conditions_of, counted
from .disjunctions import disjunct_name, possible_disjuncts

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


def is_switch(node: Expr) -> bool:
    """Whether `node` itself picks among smooth expressions."""
    kinds = (numeric.Expr_ifExpression, numeric.MaxExpression, numeric.MinExpression)
    return isinstance(node, (*kinds, numeric.AbsExpression))


def depends_on_decisions(expr: Expr) -> bool:
    return any(leaf.is_variable_type() for leaf in leaves([expr]))


class Choices:
    """The choices in a model's cost and constraints. Derived values alone make none."""

    def __init__(self, m: Model) -> None:
        self.all: list[Choice] = []
        self._by_key: dict[object, Choice] = {}
        self._keys: dict[object, int] = {}
        self._key_of: dict[int, tuple[Expr, int]] = {}  # each keeps its node, and so its id, alive
        self._rewritten: dict[int, tuple[Expr, Smooth]] = {}
        self._disjunctions: dict[int, Choice] = {}
        self._add_indicators(m)
        roots = [*m.cost_terms.values()]
        roots += [c.expr for c in m.component_data_objects(pyo.Constraint, active=True)]
        self.forks: Forks = ()
        if self._disjunctions or any(map(_decides, nodes(roots))):
            self.forks = _joined([*(self._smooth(root).forks for root in roots), self._within(m)])

    def smooth(self, expr: Expr) -> Expr:
        """A cost term, or a side of a constraint, as it follows the selectors."""
        return self._smooth(expr).expr if self.all else expr

    def indicators(self) -> Iterator[tuple[Component, Expr]]:
        """Each disjunct's `binary_indicator_var`, and its value in terms of the selectors."""
        return iter(self._indicators)

    def _add_indicators(self, m: Model) -> None:
        self._indicators: list[tuple[Component, Expr]] = []
        for either in m.component_data_objects(Disjunction, True, descend_into=EVERYWHERE):
            choice = self._disjunctions[id(either)] = self._new_choice()
            places = {id(d): place for place, d in enumerate(possible_disjuncts(either))}
            for disjunct in either.disjuncts:
                var, place = disjunct.binary_indicator_var, places.get(id(disjunct))
                if id(var) in self._rewritten:
                    raise ModelError(f"{disjunct.name} cannot be in two disjunctions.")
                value = 0 if place is None else pyo.Expr_if(choice.selector == place, 1, 0)
                self._rewritten[id(var)] = var, Smooth(value)
                self._indicators.append((var, value))

    def _within(self, block: Component) -> Forks:
        """The disjunctions that stand directly in a model or in a disjunct."""
        forks = []
        for either in block.component_data_objects(Disjunction, active=True):
            choice = self._disjunctions[id(either)]
            for disjunct in possible_disjuncts(either):
                stated = disjunct.component_data_objects(pyo.Constraint, active=True)
                conditions = [c for one in stated for c in conditions_of(one.expr, either.name)]
                choice.alternatives.append(self._alternative(conditions, disjunct_name(disjunct)))
            forks.append(Fork(choice, [self._within(d) for d in possible_disjuncts(either)]))
        return tuple(forks)

    def _new_choice(self) -> Choice:
        selector = pyo.Param(mutable=True, initialize=0, name=f"choice[{len(self.all)}]")
        selector.construct()
        self.all.append(Choice(selector))
        return self.all[-1]

    def _alternative(self, conditions: list[Condition], name: str = "") -> Alternative:
        sides = [self._smooth(side) for c in conditions for side in (c.left, c.right)]
        return Alternative(conditions, _joined(side.forks for side in sides), name)

    def _smooth(self, node: Expr) -> Smooth:
        if id(node) not in self._rewritten:
            self._rewritten[id(node)] = node, self._rewrite(node)
        return self._rewritten[id(node)][1]

    def _rewrite(self, node: Expr) -> Smooth:
        if not hasattr(node, "is_expression_type") or not node.is_expression_type():
            return Smooth(node)
        if isinstance(node, numeric.Expr_ifExpression):
            test, yes, no = node.arg(0), self._smooth(node.arg(1)), self._smooth(node.arg(2))
            if yes.forks or no.forks or depends_on_decisions(test):
                return self._either(test, yes, no)
        elif _decides(node):
            return self._extreme(node)
        parts = [self._smooth(arg) for arg in node.args]
        forks = _joined(part.forks for part in parts)
        if all(part.expr is arg for part, arg in zip(parts, node.args, strict=True)):
            return Smooth(node)
        if node.is_named_expression_type():
            return Smooth(_shared(parts[0].expr), forks)
        if isinstance(node, numeric.SumExpression):
            return Smooth(numeric.SumExpression([part.expr for part in parts]), forks)
        if isinstance(node, numeric.ProductExpression):
            return Smooth(parts[0].expr * parts[1].expr, forks)
        return Smooth(node.create_node_with_local_data(tuple(part.expr for part in parts)), forks)

    def _extreme(self, node: Expr) -> Smooth:
        """Each argument of a maximum applies where it is at least all others."""
        if isinstance(node, numeric.AbsExpression):
            (x,) = node.args
            values, tests = [x, -x], [[Condition(0, "<=", x)], [Condition(x, "<=", 0)]]
        else:
            values, order = list(node.args), 1 if isinstance(node, numeric.MaxExpression) else -1
            pairs = [[(b, a)[::order] for b in values if b is not a] for a in values]
            tests = [[Condition(low, "<=", high) for low, high in own] for own in pairs]
        return self._fork(self._key(node), tests, [self._smooth(value) for value in values])

    def _either(self, test: Expr, yes: Smooth, no: Smooth) -> Smooth:
        """`yes` where `test` holds and `no` elsewhere, one comparison at a time."""
        if not hasattr(test, "is_expression_type"):
            return yes if test else no
        if test.is_named_expression_type():
            return self._either(test.expr, yes, no)
        if isinstance(test, relational.RelationalExpression):
            if isinstance(test, relational.NotEqualExpression):
                return self._compare(Condition(test.arg(0), "==", test.arg(1)), no, yes)
            for condition in reversed(conditions_of(test)):
                yes = self._compare(condition, yes, no)
            return yes
        if isinstance(test, logical.BooleanExpression):
            return self._logic(test, yes, no)
        if test.is_logical_type():
            raise ModelError(f"{test} cannot be a condition: compare a Var or an expression.")
        return self._compare(Condition(test, "==", 0), no, yes)  # a number is true unless it is 0

    def _logic(self, test: Expr, yes: Smooth, no: Smooth) -> Smooth:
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
        return Smooth(_shared(expr), (Fork(choice, [value.forks for value in values]),))

    def _key(self, node: Expr) -> int:
        """Equal for expressions that are written alike."""
        if id(node) not in self._key_of:
            key: object = node
            if hasattr(node, "is_expression_type"):
                if node.is_named_expression_type():
                    return self._key(node.expr)
                key = ("leaf", id(node))
                if node.is_expression_type():
                    key = (*_operation(node), *map(self._key, node.args))
            self._key_of[id(node)] = node, self._keys.setdefault(key, len(self._keys))
        return self._key_of[id(node)][1]


def _operation(node: Expr) -> tuple[object, ...]:
    """What tells one operation from another, apart from its arguments."""
    if isinstance(node, relational.RelationalExpression):
        return type(node), getattr(node, "strict", None)
    return node.getname(), *(id(getattr(node, name, None)) for name in ("_fcn", "function"))


def _decides(node: Expr) -> bool:
    """Whether `node` is a switch that a decision can throw."""
    if not is_switch(node):
        return False
    return depends_on_decisions(
        node.arg(0) if isinstance(node, numeric.Expr_ifExpression) else node
    )


def _joined(groups: Iterable[Forks]) -> Forks:
    return tuple(dict.fromkeys(fork for group in groups for fork in group))


def _shared(expr: Expr) -> Expr:
    """`expr` as a named expression, which readers walk once however often it is used."""
    named = pyo.Expression(expr=expr)
    named.construct()
    return named
