"""Pyomo expressions as SymPy expressions. Importing this needs the `symbolic` extra."""

import functools
import math
import re
from collections.abc import Callable, Container
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from scipy.special import ndtri
from sympy.printing.latex import LatexPrinter

from ...data.errors import ModelError
from ...formulations.declarations import Component, Expr
from ...formulations.known_function import KnownCall, KnownFunction, Partial
from ...formulations.pieces import loss
from ...formulations.problem.conditions import counted
from ...formulations.problem.external_function import as_known, external_arguments


class _Normal(sympy.Function):
    """A function of the standard normal distribution that keeps its name through calculus.

    `_imp_` serves `lambdify`, and `rewrite(sympy.erfc)` gives the function in standard ones.
    """

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        if self.args[0].is_number:
            return self.rewrite(sympy.erfc).evalf(math.ceil(precision / math.log2(10)))
        return None

    def _latex(self, printer: LatexPrinter, exp: str | None = None) -> str:
        text = self.notation % printer._print(self.args[0])
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


class normal_pdf(_Normal):
    """The density."""

    notation = r"\phi(%s)"
    _imp_ = staticmethod(lambda k: math.e ** (-k * k / 2) / math.sqrt(2 * math.pi))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -self.args[0] * self

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.exp(-(k**2) / 2) / sympy.sqrt(2 * sympy.pi)


class normal_tail(_Normal):
    """P(Z > k)."""

    notation = r"\left(1 - \Phi(%s)\right)"
    _imp_ = staticmethod(np.vectorize(loss.normal_tail))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -normal_pdf(self.args[0])

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return sympy.erfc(k / sympy.sqrt(2)) / 2


class normal_loss(_Normal):
    """E[(Z - k)+]."""

    notation = r"\psi(%s)"
    _imp_ = staticmethod(np.vectorize(loss.normal_loss))

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return -normal_tail(self.args[0])

    def _eval_rewrite_as_erfc(self, k: sympy.Expr, **hints: object) -> sympy.Expr:
        return (normal_pdf(k) - k * normal_tail(k)).rewrite(sympy.erfc)


class normal_quantile(sympy.Function):
    """The k at which P(Z <= k) is the argument."""

    _imp_ = staticmethod(ndtri)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return 1 / normal_pdf(self)

    def _eval_evalf(self, precision: int) -> sympy.Expr | None:
        if self.args[0].is_number:
            root = sympy.sqrt(2) * sympy.erfinv(2 * self.args[0] - 1)
            return root.evalf(math.ceil(precision / math.log2(10)))
        return None


@functools.lru_cache(maxsize=256)
def _known(function: KnownFunction, partial: Partial = ()) -> type[sympy.Function]:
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

    name = re.sub(r"\W", "_", function.name) + "".join(f"_d{i + 1}" for i in partial)
    numbers = staticmethod(functools.partial(function.at, partial))
    methods = {"fdiff": fdiff, "_eval_evalf": evaluate, "_latex": latex, "_imp_": numbers}
    return type(name, (sympy.Function,), methods)


@functools.lru_cache(maxsize=64)
def _external(component: Component, arity: int) -> type[sympy.Function]:
    return _known(as_known(component, arity))


_FUNCTIONS = {
    name: getattr(sympy, name)
    for name in (
        *("exp", "log", "sqrt", "floor", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {
    "normal_loss": normal_loss,
    "normal_tail": normal_tail,
    "log10": lambda x: sympy.log(x, 10),
    "abs": lambda x: sympy.Piecewise((x, x >= 0), (-x, True)),  # Abs takes x for complex
    "ceil": sympy.ceiling,
    "max": sympy.Max,
    "min": sympy.Min,
}
_OPERATIONS: list[tuple[type, Callable[..., sympy.Basic]]] = [
    (numeric.SumExpression, sympy.Add),
    (numeric.ProductExpression, sympy.Mul),
    (numeric.DivisionExpression, lambda top, bottom: top / bottom),
    (numeric.PowExpression, sympy.Pow),
    (numeric.NegationExpression, lambda x: -x),
    (numeric.Expr_ifExpression, lambda test, yes, no: sympy.Piecewise((yes, test), (no, True))),
    (relational.EqualityExpression, sympy.Eq),
    (relational.NotEqualExpression, sympy.Ne),
]


def to_sympy(expr: Expr, kept: Container[str] = (), *, exact: bool = False) -> sympy.Basic:
    """`expr` with a symbol for each Var and mutable Param, and each named expression in `kept`.

    With `exact`, no number in it is a Float, so that SymPy rounds nothing.
    """
    if not hasattr(expr, "is_expression_type") or not expr.is_expression_type():
        if hasattr(expr, "is_variable_type") and (
            expr.is_variable_type() or not expr.is_constant()
        ):
            return sympy.Symbol(expr.name)
        return (exact_number if exact else _number)(float(pyo.value(expr)))
    if expr.is_named_expression_type() and expr.name in kept:
        return sympy.Symbol(expr.name)
    if isinstance(expr, numeric.ExternalFunctionExpression):
        args = [to_sympy(arg, kept, exact=exact) for arg in external_arguments(expr)]
        return _external(expr._fcn, len(args))(*args)
    args = [to_sympy(arg, kept, exact=exact) for arg in expr.args]
    if isinstance(expr, KnownCall):
        return _known(expr.function)(*args)
    if expr.is_named_expression_type():
        return args[0]
    for kind, operation in _OPERATIONS:
        if isinstance(expr, kind):
            return operation(*args)
    if isinstance(expr, logical.BooleanExpression):
        tests, holds = counted(expr)
        return _logic([to_sympy(test, kept, exact=exact) for test in tests], holds)
    if isinstance(expr, relational.RelationalExpression):
        strict = expr.strict if isinstance(expr.strict, tuple) else (expr.strict,)
        pairs = zip(args, args[1:], strict, strict=False)
        return sympy.And(*(a < b if is_strict else a <= b for a, b, is_strict in pairs))
    if expr.getname() not in _FUNCTIONS:
        raise ModelError(f"{expr.getname()} cannot be written in SymPy.")
    return _FUNCTIONS[expr.getname()](*args)


def _logic(tests: list[sympy.Basic], holds: Callable[[int], bool], true: int = 0) -> sympy.Basic:
    """Whether the number of `tests` that are true, with `true` more, is one that `holds`."""
    verdicts = {holds(true + more) for more in range(len(tests) + 1)}
    if len(verdicts) == 1:
        return sympy.true if verdicts.pop() else sympy.false
    yes, no = _logic(tests[1:], holds, true + 1), _logic(tests[1:], holds, true)
    if yes is sympy.true or no is sympy.true:
        return tests[0] | no if yes is sympy.true else ~tests[0] | yes
    return (tests[0] & yes) | (~tests[0] & no)


def bound_ends(bound: Expr, joined: type | tuple[()] = ()) -> list[Expr]:
    """The finite parts of a bound. Pyomo joins a variable's with its domain's, as a max or min."""
    if isinstance(bound, joined):
        return list(bound.args)  # type: ignore[attr-defined]
    return [] if bound is None or (isinstance(bound, float) and math.isinf(bound)) else [bound]


def exact_number(value: float) -> sympy.Expr:
    """The simple fraction that rounds to `value`, or else the shortest decimal that does."""
    number = _number(value)
    return sympy.Rational(repr(value)) if number.is_Float else number


def _number(value: float) -> sympy.Expr:
    """0.5 as 1/2, so that SymPy keeps roots and cancels exactly."""
    simple = Fraction(value).limit_denominator(1000) if math.isfinite(value) else None
    if simple is not None and float(simple) == value:
        return sympy.Rational(simple.numerator, simple.denominator)
    return sympy.Float(value)
