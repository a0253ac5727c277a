"""A problem's expressions in SymPy. Importing this needs the `symbolic` extra."""

import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction

import pyomo.environ as pyo
import sympy
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from sympy.printing.latex import LatexPrinter

from ...data.errors import ModelError
from ...formulations.declarations import Component, Expr, Node
from ...formulations.integrals.nodes import Integral
from ...formulations.integrals.quadrature import is_infinite
from ...formulations.known_function import KnownCall, KnownFunction, Partial
from ...formulations.pickles import storable
from ...formulations.pieces import gamma
from ...formulations.problem.conditions import as_test, comparisons, counted
from ...formulations.problem.external_function import Callbacks, as_known
from ...formulations.problem.functions import FUNCTIONS, Namespace, function_of
from ...formulations.problem.problem import Problem
from ...formulations.pyomo_internals import called_function, operands
from ...formulations.traversal import is_operation


class _Normal(sympy.Function):
    """A function of the standard normal distribution that keeps its name through calculus.

    `_imp_` serves `lambdify`, and `rewrite(sympy.erfc)` gives the function in standard ones.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.record = FUNCTIONS[cls.__name__]
        cls._imp_ = staticmethod(cls.record.value)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return self.record.derivative(Namespace(SYMPY_FUNCTIONS.get), self.args[0])

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        if self.args[0].is_number:
            return self.rewrite(sympy.erfc).evalf(math.ceil(precision / math.log2(10)))
        return None

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        notation = self.record.notation.replace(r"\left(%s\right)", "(%s)")
        text = notation % printer._print(self.args[0])
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


class normal_pdf(_Normal):
    """The density."""

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.exp(-(k**2) / 2) / sympy.sqrt(2 * sympy.pi)


class normal_tail(_Normal):
    """P(Z > k)."""

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.erfc(k / sympy.sqrt(2)) / 2


class normal_loss(_Normal):
    """E[(Z - k)+]."""

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return (normal_pdf(k) - k * normal_tail(k)).rewrite(sympy.erfc)


class normal_quantile(_Normal):
    """The k at which P(Z <= k) is the argument."""

    def _eval_rewrite_as_erfc(self, p: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.sqrt(2) * sympy.erfinv(2 * p - 1)


@functools.lru_cache(maxsize=256)
def _known(function: KnownFunction, partial: Partial) -> type[sympy.Function]:
    """A SymPy function for one partial derivative: `gamma_loss_d1` is the slope in x."""

    def fdiff(self: sympy.Function, argindex: int = 1) -> sympy.Expr:
        if len(partial) == 2:
            raise ModelError(f"{function.name} has two derivatives, and this needs a third.")
        return _known(function, tuple(sorted((*partial, argindex - 1))))(*self.args)

    def evaluate(self: sympy.Function, precision: int) -> sympy.Expr | None:
        if all(argument.is_number for argument in self.args):
            return sympy.Float(function.at(partial, *map(float, self.args)))
        return None

    def latex(self: sympy.Function, printer: LatexPrinter, exp: str | None = None) -> str:
        upright = function.name.replace("_", r"\_")
        notation = function.notation or rf"\operatorname{{{upright}}}\left(%s\right)"
        text = "".join(rf"\partial_{{{i + 1}}} " for i in partial)
        text += notation % ", ".join(map(printer._print, self.args))
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"

    def reduce(self: sympy.Function, protocol: int) -> tuple[object, ...]:
        """`pickle` cannot find the class by its name."""
        return _unpickled_call, (storable(function), partial, *self.args)

    name = re.sub(r"\W", "_", function.name) + "".join(f"_d{i + 1}" for i in partial)
    numbers = staticmethod(functools.partial(function.at, partial))
    methods = {"fdiff": fdiff, "_eval_evalf": evaluate, "_latex": latex, "_imp_": numbers}
    return type(name, (sympy.Function,), methods | {"__reduce_ex__": reduce})


def _unpickled_call(
    function: KnownFunction, partial: Partial, *arguments: sympy.Expr
) -> sympy.Expr:
    """A gamma loss is the same function as before, so that expressions in it compare equal."""
    if not isinstance(function.partials, Callbacks):
        function = next((own for own in gamma.OF_ORDER if own.name == function.name), function)
    return _known(function, partial)(*arguments)


@functools.lru_cache(maxsize=64)
def _external(component: Component, arity: int) -> type[sympy.Function]:
    return _known(as_known(component, arity), ())


SYMPY_FUNCTIONS: dict[str, Callable[..., sympy.Basic]] = {
    name: getattr(sympy, name)
    for name in (
        *("exp", "log", "sqrt", "floor", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {
    **{kind.__name__: kind for kind in (normal_loss, normal_tail, normal_pdf, normal_quantile)},
    "abs": lambda x: sympy.Piecewise((x, x >= 0), (-x, True)),  # Abs takes x for complex
    "ceil": sympy.ceiling,
    "max": sympy.Max,
    "min": sympy.Min,
}
_ARITHMETIC: list[tuple[type, Callable[..., sympy.Basic]]] = [
    (numeric.SumExpression, sympy.Add),
    (numeric.ProductExpression, sympy.Mul),
    (numeric.DivisionExpression, operator.truediv),
    (numeric.PowExpression, sympy.Pow),
    (numeric.NegationExpression, operator.neg),
]


class SympyLowering:
    """A problem's expressions with a symbol for each decision and Param, by its name.

    Anything else that has a value, such as a Param of another model, is that number.
    """

    def __init__(self, problem: Problem, kept: Mapping[str, Expr] | None = None) -> None:
        """`kept` has named expressions that stay symbols too."""
        named = {variable.name: variable.var for variable in problem.variables}
        named |= {indicator.name: indicator for indicator in problem.indicators()}
        named |= {**problem.parameters, **problem.constants, **(kept or {})}
        # Each entry keeps its node, and so its id, alive.
        self._done = {id(node): (node, sympy.Symbol(name)) for name, node in named.items()}
        self._names = {*named, *problem.component_names}
        self.functions = Namespace(self.native)

    def __call__(self, expr: Expr) -> sympy.Basic:
        if id(expr) not in self._done:
            lowered = self._operation(expr) if is_operation(expr) else self.number(pyo.value(expr))
            self._done[id(expr)] = expr, lowered
        return self._done[id(expr)][1]

    def number(self, value: float) -> sympy.Expr:
        return simple_number(float(value))

    def native(self, name: str) -> Callable[..., sympy.Basic] | None:
        """SymPy's function of this name."""
        return SYMPY_FUNCTIONS.get(name)

    def known_call(self, node: Node, arguments: list[sympy.Basic]) -> sympy.Basic:
        """A call of a `KnownFunction` or an `ExternalFunction`."""
        if isinstance(node, KnownCall):
            return _known(node.function, ())(*arguments)
        return _external(called_function(node), len(arguments))(*arguments)

    def integral(self, node: Integral) -> sympy.Basic:
        """SymPy's own, which it differentiates by Leibniz's rule."""
        t, lower, upper, integrand = node.args
        if id(t) not in self._done:
            name = node.variable.getname()
            taken = self._names | {str(self(outer)) for outer in node.outer_variables()}
            while name in taken:
                name += "_"
            self._done[id(t)] = t, sympy.Symbol(name)
        ends = (sympy.sympify(end) if is_infinite(end) else self(end) for end in (lower, upper))
        return sympy.Integral(self(integrand), (self(t), *ends))

    def test(self, test: Node) -> sympy.Basic:
        """The condition of an `Expr_if`."""
        test = as_test(test)
        if isinstance(test, bool):
            return sympy.true if test else sympy.false
        if isinstance(test, logical.BooleanExpression):
            tests, holds = counted(test)
            return _logic(list(map(self.test, tests)), holds)
        links = comparisons(test)
        return sympy.And(*(sympy.Rel(self(a), self(b), relation) for a, relation, b in links))

    def _operation(self, node: Node) -> sympy.Basic:
        if node.is_named_expression_type():
            return self(node.expr)
        if isinstance(node, numeric.Expr_ifExpression):
            test, yes, no = node.args
            return sympy.Piecewise((self(yes), self.test(test)), (self(no), True))
        if isinstance(node, relational.RelationalExpression | logical.BooleanExpression):
            return sympy.Piecewise((1, self.test(node)), (0, True))
        if isinstance(node, Integral):
            return self.integral(node)
        arguments = list(map(self, operands(node)))
        for kind, operation in _ARITHMETIC:
            if isinstance(node, kind):
                return operation(*arguments)
        if isinstance(node, KnownCall | numeric.ExternalFunctionExpression):
            return self.known_call(node, arguments)
        if (function := function_of(node)) is None:
            raise ModelError(f"{node.getname()} cannot be written in SymPy.")
        return getattr(self.functions, function.name)(*arguments)


def differentiated(expr: sympy.Expr, *variables: sympy.Expr) -> sympy.Expr:
    """The derivative, without the integrals of no length that Leibniz's rule leaves."""
    found = expr.diff(*variables)
    empty = (one for one in found.atoms(sympy.Integral) if any(a == b for _, a, b in one.limits))
    return found.xreplace(dict.fromkeys(empty, sympy.S.Zero))


def _logic(tests: list[sympy.Basic], holds: Callable[[int], bool], true: int = 0) -> sympy.Basic:
    """Whether the number of `tests` that are true, with `true` more, is one that `holds`."""
    verdicts = {holds(true + more) for more in range(len(tests) + 1)}
    if len(verdicts) == 1:
        return sympy.true if verdicts.pop() else sympy.false
    yes, no = _logic(tests[1:], holds, true + 1), _logic(tests[1:], holds, true)
    if yes is sympy.true or no is sympy.true:
        return tests[0] | no if yes is sympy.true else ~tests[0] | yes
    return (tests[0] & yes) | (~tests[0] & no)


def exact_number(value: float) -> sympy.Expr:
    """The simple fraction that rounds to `value`, or else the shortest decimal that does."""
    number = simple_number(value)
    return sympy.Rational(repr(value)) if number.is_Float else number


def simple_number(value: float) -> sympy.Expr:
    """0.5 as 1/2, so that SymPy keeps roots and cancels exactly."""
    simple = Fraction(value).limit_denominator(1000) if math.isfinite(value) else None
    if simple is not None and float(simple) == value:
        return sympy.Rational(simple.numerator, simple.denominator)
    return sympy.Float(value)
