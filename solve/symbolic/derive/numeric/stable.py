"""A case's formulas in a form that keeps its digits.

The textbook root (p + sqrt(p**2 + q*r))/q cancels where p < 0 and q is small, and is 0/0 at q = 0.
There it is evaluated as r/(sqrt(p**2 + q*r) - p) (Higham, Accuracy and Stability of Numerical
Algorithms, section 1.8). The rewriting starts from the printed formulas, so a check covers both.
"""

from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from ..algebra.polynomials import factored, size
from ..algebra.tidy import written_out
from ..case import Case
from ..problem import SymbolicProblem
from .values import IfNegative


def stable_case(problem: SymbolicProblem, case: Case) -> Case:
    """The same case, with the roots in its decisions rewritten."""
    decisions = {x.name for x in problem.unknowns}
    of_model = {x.name for x in (*problem.constants, *problem.values, *problem.outputs)}
    kept = {"cost", *decisions, *of_model, *case.binding}
    parts = {Symbol(name): e for name, e in case.formulas.items() if name not in kept}
    roots = {
        name: _stable(written_out(formula, parts))
        for name, formula in case.formulas.items()
        if name in decisions
    }
    return replace(case, formulas=case.formulas | roots)


def _stable(expr: Expr) -> Expr:
    if expr.is_Atom:
        return expr
    for factor in sympy.Mul.make_args(expr):
        if factor.is_Add and (radicals := [term for term in factor.args if _is_radical(term)]):
            root = max(radicals, key=size)
            rest, others = factor - root, expr / factor
            conjugate = factored(others * (root**2 - rest**2)) / (root - rest)
            return IfNegative(root * rest, conjugate, expr)
    return expr.func(*map(_stable, expr.args))


def _is_radical(term: Expr) -> bool:
    """Whether it has the square root of a sum as a factor."""
    return any(
        f.is_Pow and f.exp == sympy.S.Half and f.base.is_Add for f in sympy.Mul.make_args(term)
    )
