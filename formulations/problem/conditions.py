"""Comparisons under which an alternative applies, and how a result words them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression
from pyomo.core.expr.visitor import replace_expressions
from pyomo.repn import generate_standard_repn

from ...data.errors import ModelError
from ..declarations import Expr, Node
from ..pyomo_internals import operands
from ..traversal import is_node, is_operation, leaves, nodes

MOST_CASES = 1024  # in one segment of one item
_UNSHOWN = "lotwise_callback"
_REVERSED = {"<": ">", "<=": ">=", "==": "="}


class Limit(NamedTuple):
    """A condition read as a limit on its subject, the side that holds the decisions."""

    subject: str
    relation: str  # <, <=, =, >= or >
    end: str
    number: float | None  # the end, if it is a plain number


@dataclass(eq=False)
class Condition:
    """`left <= right`, `left < right` or `left == right`.

    One without a `disjunction` decides which formula applies, so it has to hold exactly. One with
    is a constraint of that disjunction, and holds to the tolerance of constraints.
    """

    left: Expr
    relation: str
    right: Expr
    disjunction: str = ""

    @cached_property
    def limit(self) -> Limit:
        if (found := self._on_one_variable()) is not None:
            return found
        subject, relation, end = self.left, self.relation.replace("==", "="), self.right
        if _decisions_in(end) and not _decisions_in(subject):
            subject, relation, end = end, _REVERSED[self.relation], subject
        number = float(end) if isinstance(end, int | float) else None
        return Limit(quoted(subject), relation, quoted(end), number)

    @property
    def name(self) -> str:
        """What a result calls it where it binds."""
        return f"{self} in {self.disjunction}" if self.disjunction else str(self)

    def __str__(self) -> str:
        return " ".join(self.limit[:3])

    def _on_one_variable(self) -> Limit | None:
        """`0 <= Q - 100` is `Q >= 100`."""
        inner = list(nodes([self.left, self.right]))
        if any(n.is_named_expression_type() or n.is_parameter_type() for n in inner):
            return None
        if _decisions_in(self.left, self.right) != 1 or any(getattr(n, "fixed", 0) for n in inner):
            return None
        if pyo.polynomial_degree(self.left - self.right) != 1:
            return None
        linear = generate_standard_repn(self.left - self.right)
        if not linear.linear_vars or abs(linear.linear_coefs[0]) != 1:  # which leaves no rounding
            return None
        end = 0.0 - linear.constant / linear.linear_coefs[0]
        relation = self.relation if linear.linear_coefs[0] > 0 else _REVERSED[self.relation]
        return Limit(linear.linear_vars[0].name, relation.replace("==", "="), quoted(end), end)


def too_many_cases(name: str) -> ModelError:
    return ModelError(
        f"{name} has more than {MOST_CASES:,} cases, which is the limit, since each is solved. "
        f"Independent conditions multiply, so nest those that exclude each other. A maximum that "
        f"only raises the cost can be a decision with one constraint for each argument."
    )


def as_test(test: Node) -> Expr:
    """The condition of an `Expr_if` as a comparison, a logical operation, True or False.

    As in Pyomo, a number is true unless it is 0.
    """
    while is_operation(test) and test.is_named_expression_type():
        test = test.expr
    if not is_node(test):
        return bool(test)
    if isinstance(test, relational.RelationalExpression | logical.BooleanExpression):
        return test
    if test.is_logical_type():
        raise ModelError(f"{test} cannot be a condition: compare a Var or an expression.")
    return relational.NotEqualExpression((test, 0))


def comparisons(relation: Node) -> list[tuple[Expr, str, Expr]]:
    """A Pyomo comparison as its links, each with one of <, <=, == and !=. A range has two."""
    if isinstance(relation, relational.EqualityExpression | relational.NotEqualExpression):
        sign = "==" if isinstance(relation, relational.EqualityExpression) else "!="
        return [(relation.arg(0), sign, relation.arg(1))]
    strict = relation.strict if isinstance(relation.strict, tuple) else (relation.strict,)
    links = zip(relation.args, strict, relation.args[1:], strict=False)
    return [(left, "<" if is_strict else "<=", right) for left, is_strict, right in links]


def conditions_of(relation: Node, disjunction: str = "") -> list[Condition]:
    """A Pyomo comparison as one condition, or as two if it has two ends."""
    if not isinstance(relation, relational.RelationalExpression):
        return [] if pyo.value(relation) else [Condition(1, "<=", 0, disjunction)]
    return [
        Condition(left, sign, right, disjunction)
        for left, sign, right in comparisons(relation)
        if not _is_open(left, -math.inf) and not _is_open(right, math.inf)
    ]


def counted(test: Node) -> tuple[Sequence[Expr], Callable[[int], bool]]:
    """A logical operation as its operands, and its verdict on how many of them are true."""
    args = list(test.args)
    if isinstance(test, logical.ImplicationExpression):
        return [pyo.lnot(args[0]), args[1]], lambda true: true > 0
    if test.getname() in ("atleast", "atmost", "exactly"):
        if list(leaves(args[:1])):
            raise ModelError(f"the count in {test} must be a plain number.")
        count = pyo.value(args.pop(0))
    rules: dict[type, Callable[[int], bool]] = {
        logical.AndExpression: lambda true: true == len(args),
        logical.OrExpression: lambda true: true > 0,
        logical.NotExpression: lambda true: true == 0,
        logical.XorExpression: lambda true: true == 1,
        logical.EquivalenceExpression: lambda true: true != 1,
        logical.AtLeastExpression: lambda true: true >= count,
        logical.AtMostExpression: lambda true: true <= count,
        logical.ExactlyExpression: lambda true: true == count,
    }
    if type(test) not in rules:
        raise ModelError(f"{test} cannot be a condition: join comparisons with &, | and ~.")
    return args, rules[type(test)]


class NumericRanges(NamedTuple):
    """What plain numbers in conditions say of their subjects. An end has whether it counts."""

    lowest: Mapping[str, tuple[float, bool]] = {}
    highest: Mapping[str, tuple[float, bool]] = {}

    def within(self, conditions: Iterable[Condition]) -> "NumericRanges | None":
        """None if they leave some subject no value, as Q < 2 and Q >= 5 do."""
        lowest, highest = dict(self.lowest), dict(self.highest)
        for subject, relation, _, number in (condition.limit for condition in conditions):
            if number is None or not subject.isidentifier():
                continue
            if relation[0] != "<":
                end = (number, relation == ">")
                lowest[subject] = max(lowest.get(subject, end), end)
            if relation[0] != ">":
                end = (number, relation != "<")
                highest[subject] = min(highest.get(subject, end), end)
            if subject in lowest and subject in highest and lowest[subject] >= highest[subject]:
                return None
        return NumericRanges(lowest, highest)


def worded(conditions: Iterable[Condition], *, short: bool = True) -> list[str]:
    """Such as "200 <= Q < 500". If `short`, a subject keeps one limit on each side.

    That is the tightest of plain numbers, and otherwise the last, as in a chain of price breaks.
    """
    if not short:
        return list(dict.fromkeys(map(str, conditions)))
    ends: dict[str, dict[str, Limit]] = {}
    for limit in (condition.limit for condition in conditions):
        own, side = ends.setdefault(limit.subject, {}), limit.relation[0]
        known = own.get(side, limit)
        if known.number is not None and limit.number is not None:
            pair, sign = (known, limit), 1 if side == "<" else -1
            limit = min(pair, key=lambda one: (sign * (one.number or 0), len(one.relation)))
        own[side] = limit
    texts = []
    for own in ends.values():
        if "=" in own:
            texts.append(" ".join(own["="][:3]))
        elif len(own) == 2:
            low = own[">"]
            texts.append(" ".join((low.end, low.relation.replace(">", "<"), *own["<"][:3])))
        else:
            texts += [" ".join(limit[:3]) for limit in own.values()]
    return texts


def quoted(expr: Expr) -> str:
    """`expr` as text, with a derived value under its name where Pyomo would write it out."""
    if isinstance(expr, int | float):
        return f"{expr:.12g}"
    named = [n for n in nodes([expr], named=False) if n.is_named_expression_type()]
    stand_ins = {id(n): pyo.Var(name=n.name) for n in named}
    for call in nodes([expr], named=False):
        # Pyomo appends a number to the arguments of a callback, and it differs from build to build.
        if isinstance(call, ExternalFunctionExpression):
            extra = call.args[len(operands(call)) :]
            stand_ins |= {id(number): pyo.Var(name=_UNSHOWN) for number in extra}
    for stand_in in stand_ins.values():
        stand_in.construct()
    text = str(replace_expressions(expr, stand_ins)).replace("'", "")
    text = text.replace(f", {_UNSHOWN}", "")
    return " ".join(text.split())


def _decisions_in(*expressions: Expr) -> int:
    return sum(leaf.is_variable_type() for leaf in leaves(expressions))


def _is_open(end: Expr, infinity: float) -> bool:
    return end is None or (isinstance(end, float) and end == infinity)
