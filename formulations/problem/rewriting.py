"""Changed copies of Pyomo expressions. The originals stay, and a derived value keeps its name."""

from collections.abc import Mapping, Sequence

import pyomo.environ as pyo
from pyomo.core.base.expression import ScalarExpression
from pyomo.core.base.param import ScalarParam
from pyomo.core.expr import numeric_expr as numeric

from ..declarations import Expr, Node
from ..traversal import is_operation


class _DetachedExpression(ScalarExpression):
    label = ""

    def getname(self, *args: object, **options: object) -> str:
        return self.label


class _DetachedParam(ScalarParam):
    label = ""

    def getname(self, *args: object, **options: object) -> str:
        return self.label


def detached_expression(name: str, expr: Expr) -> Expr:
    """A named expression of no model. Back ends walk one once, however often it is used."""
    named = _DetachedExpression(expr=expr)
    named.label = name
    named.construct()
    return named


def detached_param(name: str, value: float) -> ScalarParam:
    """A mutable Param of no model."""
    param = _DetachedParam(mutable=True, initialize=value, within=pyo.Any)
    param.label = name
    param.construct()
    return param


def with_operands(node: Node, operands: Sequence[Expr]) -> Expr:
    """`node` itself if these are its arguments, and otherwise its operation on them."""
    if all(new is old for new, old in zip(operands, node.args, strict=True)):
        return node
    if node.is_named_expression_type():
        return detached_expression(node.name, operands[0])
    if isinstance(node, numeric.SumExpression):  # a linear one would claim to be linear still
        return numeric.SumExpression(list(operands))
    if isinstance(node, numeric.ProductExpression):
        return numeric.ProductExpression(tuple(operands))
    return node.create_node_with_local_data(tuple(operands))


class Substitution:
    """Puts other expressions in place of the nodes with given ids. What was shared stays so."""

    def __init__(self, replacements: Mapping[int, Expr]) -> None:
        self._done = dict(replacements)
        self._originals: list[Expr] = []  # kept alive, so that no other node gets their ids

    def __call__(self, expr: Expr | None) -> Node:
        if id(expr) not in self._done and is_operation(expr):
            self._originals.append(expr)
            self._done[id(expr)] = self.rebuilt(expr)
        return self._done.get(id(expr), expr)

    def rebuilt(self, node: Node) -> Expr:
        return with_operands(node, [self(arg) for arg in node.args])
