"""Pyomo expressions as CasADi expressions, which can be differentiated exactly."""

import functools
from collections.abc import Iterable

import casadi as ca
import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

from ....data.errors import ModelError
from ....formulations.declarations import Component, Expr, Node
from ....formulations.integrals.nodes import Integral, IntegrationVariable
from ....formulations.integrals.quadrature import is_infinite
from ....formulations.known_function import KnownCall, KnownFunction
from ....formulations.problem.conditions import comparisons, counted
from ....formulations.problem.external_function import as_known
from ....formulations.pyomo_internals import called_function, operands
from ....formulations.traversal import is_node
from .calls import Placeholder
from .cancellation import careful_sum
from .functions import ARITHMETIC, KINKED, SMOOTH
from .integrals import CompiledIntegral, Line
from .kernel import SX

ROUNDING = 1e-14  # of its scale: two sides that differ by less are equal


def scale_of(value: ca.SX, variables: ca.SX) -> ca.SX:
    """The change in `value` per relative change in all its variables."""
    changes = ca.fabs(ca.gradient(value, variables) * variables)
    return ca.sum1(ca.if_else(variables != 0, changes, 0))


_placeholder = functools.cache(Placeholder)


def only_where(applies: SX, value: SX, variables: SX) -> SX:
    """`value`, for use where `applies`. Elsewhere it is cut off from the variables.

    A formula may have no value outside its region, and the chain rule would carry that NaN into
    every derivative, even with a weight of 0.
    """
    used = ca.vertcat(ca.SX(0, 1), *(s for s in ca.symvar(value) if ca.depends_on(variables, s)))
    return ca.substitute(value, used, ca.if_else(applies, used, 1)) if used.numel() else value


def is_plain(node: Node) -> bool:
    """Whether a node is arithmetic or a smooth function, which needs nothing but its operands."""
    if isinstance(node, numeric.UnaryFunctionExpression):
        return node.getname() in SMOOTH
    return isinstance(node, (numeric.SumExpression, *(kind for kind, _ in ARITHMETIC)))


class Translator(StreamBasedExpressionVisitor):
    """`symbols` maps the `id` of a Var or Param to its symbol; other Params are constants.

    A fixed Var without a symbol is a constant too. `variables` holds the symbols in which an
    expression has to be smooth. `selectors` are the Params that pick among a model's formulas.
    """

    def __init__(
        self, symbols: dict[int, SX], variables: SX, selectors: Iterable[Component] = ()
    ) -> None:
        super().__init__()
        self._selectors = set(map(id, selectors))
        self._symbols, self._variables = symbols, variables
        self._named: dict[tuple[int, bool], SX] = {}
        self._owner, self._smooth = "", True
        self.externals: dict[tuple[int, int], Placeholder] = {}  # by component and arity
        # By the node's id. Each entry keeps its node, and the placeholder in its value, alive.
        self.integrals: dict[tuple[int, bool], tuple[Node, Placeholder, SX]] = {}

    def __call__(self, expr: Expr, owner: str, *, smooth: bool = True) -> SX:
        """Translate `expr`, which belongs to the component called `owner`."""
        self._owner, self._smooth = owner, smooth
        return self.walk_expression(expr)

    def initializeWalker(self, expr: Expr) -> tuple[bool, SX | None]:
        return self.beforeChild(None, expr, 0)

    def beforeChild(self, node: Node | None, child: Node, index: int) -> tuple[bool, SX | None]:
        if id(child) in self._symbols:
            return False, self._symbols[id(child)]
        if (id(child), self._smooth) in self._named:
            return False, self._named[id(child), self._smooth]
        if isinstance(child, Integral):
            return False, self._integral(child)
        if isinstance(child, IntegrationVariable):
            raise self._refusal(f"it uses {child} outside its integral")
        if is_node(child):
            if child.is_expression_type():
                return True, None
            if child.is_indexed():
                raise self._refusal(f"it uses {child.name} without an index")
            if child.is_variable_type() and not child.fixed:
                raise self._refusal(f"its variable {child.name} is not part of the model")
        try:
            return False, ca.SX(float(pyo.value(child, exception=False)))
        except (TypeError, ValueError):
            raise self._refusal(f"{child} has no numeric value") from None

    def exitNode(self, node: Node, args: list[SX]) -> SX:
        if node.is_named_expression_type():
            self._named[id(node), self._smooth] = args[0]
            return args[0]
        if isinstance(node, numeric.SumExpression):
            return careful_sum(args)
        for kind, operation in ARITHMETIC:
            if isinstance(node, kind):
                return operation(*args)
        if isinstance(node, relational.RelationalExpression):
            return self._comparison(node, args)
        if isinstance(node, logical.BooleanExpression):
            return self._logic(node, args)
        if isinstance(node, KnownCall):
            return _placeholder(node.function, len(args))(args)
        if isinstance(node, numeric.ExternalFunctionExpression):
            return self._external(called_function(node), args[: len(operands(node))])
        name = node.getname()
        if isinstance(node, numeric.UnaryFunctionExpression) and name in SMOOTH:
            return SMOOTH[name](args[0])
        if isinstance(node, numeric.Expr_ifExpression):
            self._require_constant("Expr_if", args[:1])
            test, yes, no = args
            if self._selectors.intersection(map(id, getattr(node.arg(0), "args", ()))):
                yes = only_where(test, yes, self._variables)
                no = only_where(ca.logic_not(test), no, self._variables)
            return ca.if_else(test, yes, no)
        if name in KINKED:
            self._require_constant(name, args)
            return KINKED[name](*args)
        raise self._refusal(f"lotwise cannot differentiate {name} ({type(node).__name__})")

    def _integral(self, node: Integral) -> SX:
        if (key := (id(node), self._smooth)) in self.integrals:
            return self.integrals[key][2]
        inner = Translator(dict(self._symbols), self._variables)
        inner._selectors, inner.externals = self._selectors, self.externals
        translate = functools.partial(inner, owner=self._owner, smooth=self._smooth)
        variable, *limits, integrand = node.args
        lower, upper = (end if is_infinite(end) else translate(end) for end in limits)
        inner._symbols[id(variable)] = t = ca.SX.sym("t")
        lines = {
            id(line.node): Line(ca.SX.sym("line"), translate(line.slope), translate(line.offset))
            for line in node.lines()
        }
        inner._symbols |= {key: line.symbol for key, line in lines.items()}
        compiled = CompiledIntegral(t, lower, upper, translate(integrand), list(lines.values()))
        compiled.inner = inner.integrals
        arguments = compiled.arguments or [ca.SX(0)]
        placeholder = Placeholder(KnownFunction("an integral", compiled), len(arguments))
        self.integrals[key] = node, placeholder, placeholder(arguments)
        return self.integrals[key][2]

    def _external(self, component: Component, args: list[SX]) -> SX:
        key = id(component), len(args)
        if not args:
            raise self._refusal(f"{component.name} is called without arguments")
        if key not in self.externals:
            self.externals[key] = Placeholder(as_known(component, len(args)), len(args))
        return self.externals[key](args)

    def _comparison(self, node: Node, args: list[SX]) -> SX:
        self._require_constant("a comparison", args)
        holds = ca.SX(1)
        for left, (_, sign, _), right in zip(args, comparisons(node), args[1:], strict=False):
            level = self._level(left, right)
            if sign in ("==", "!="):
                return level if sign == "==" else ca.logic_not(level)
            less = left < right
            holds *= less * ca.logic_not(level) if sign == "<" else ca.logic_or(less, level)
        return holds

    def _level(self, left: SX, right: SX) -> SX:
        """Whether the two are equal, or differ by no more than the rounding of the variables."""
        if not ca.depends_on(left - right, self._variables):
            return ca.eq(left, right)
        scale = scale_of(left - right, self._variables)
        return ca.fabs(left - right) <= ROUNDING * ca.if_else(scale < ca.inf, scale, 0)

    def _logic(self, node: Node, args: list[SX]) -> SX:
        tests, holds = counted(node)
        if isinstance(node, logical.ImplicationExpression):
            args = [ca.logic_not(args[0]), args[1]]
        true = sum(args[-len(tests) :])
        return sum((true == count for count in range(len(tests) + 1) if holds(count)), ca.SX(0))

    def _require_constant(self, what: str, args: list[SX]) -> None:
        if self._smooth and ca.depends_on(ca.vertcat(*args), self._variables):
            raise self._refusal(
                f"{what} of a variable is not smooth, and IPOPT needs two derivatives. "
                f"State it with an extra variable and constraints"
            )

    def _refusal(self, reason: str) -> ModelError:
        return ModelError(f"{self._owner} cannot be handled: {reason}.")
