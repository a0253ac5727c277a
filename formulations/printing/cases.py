"""The LaTeX of what makes cases: conditions, formulas with an `if`, and disjunctions."""

from collections.abc import Callable

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.gdp import Disjunction

from ..declarations import Component, Expr
from ..problem.disjunctions import possible_disjuncts

Writer = Callable[[Expr], str]  # the LaTeX of any expression
_CONNECTIVES = {
    logical.AndExpression: r"\text{ and }",
    logical.OrExpression: r"\text{ or }",
    logical.XorExpression: r"\text{ xor }",
    logical.ImplicationExpression: r"\Rightarrow",
    logical.EquivalenceExpression: r"\Leftrightarrow",
}


def branches(write: Writer, expr: Expr) -> str:
    """An `Expr_if` as one brace, with a line for each that is nested in its `else`."""
    lines: list[str] = []
    while isinstance(expr, numeric.Expr_ifExpression):
        test, yes, expr = expr.args
        word = "else if" if lines else "if"
        lines.append(rf"{write(yes)} & \text{{{word} }} {condition(write, test)}")
    lines.append(rf"{write(expr)} & \text{{otherwise}}")
    return r"\begin{cases} " + r" \\ ".join(lines) + r" \end{cases}"


def condition(write: Writer, test: Expr) -> str:
    """Comparisons joined by words."""
    if not isinstance(test, logical.BooleanExpression):
        return write(test)
    parts = [condition(write, arg) for arg in test.args]
    if type(test) not in _CONNECTIVES:
        name = "not" if isinstance(test, logical.NotExpression) else test.getname()
        return rf"\text{{{name}}}\left({', '.join(parts)}\right)"
    parts = [
        rf"\left({part}\right)" if type(arg) in _CONNECTIVES else part
        for arg, part in zip(test.args, parts, strict=True)
    ]
    return f" {_CONNECTIVES[type(test)]} ".join(parts)


def disjunction(write: Writer, either: Component) -> str:
    """A brace with a line for each disjunct, one of which must hold."""
    lines = []
    for disjunct in possible_disjuncts(either):
        stated = disjunct.component_data_objects(pyo.Constraint, active=True)
        inner = disjunct.component_data_objects(Disjunction, active=True)
        parts = [write(c.expr) for c in stated] + [disjunction(write, d) for d in inner]
        lines.append(r",\quad ".join(parts) or r"\text{no condition}")
    return r"\text{one of }\begin{cases} " + r" \\ ".join(lines) + r" \end{cases}"
