"""Integrals in closed form, where SymPy's rules of substitution and parts find one."""

import sympy
from sympy import Expr

from .....formulations.problem.functions import FUNCTIONS

_LARGEST = 80  # operations in an integrand; the search runs outside the time limit


def closed(expr: Expr) -> Expr:
    """`expr`, with each integral that has an elementary formula replaced by it, innermost first."""
    return expr.replace(lambda part: isinstance(part, sympy.Integral), _formula_or_itself)


def _formula_or_itself(integral: sympy.Integral) -> Expr:
    if integral.function.has(sympy.Integral) or sympy.count_ops(integral.function) > _LARGEST:
        return integral
    (variable, lower, upper), *outer = integral.limits
    t = (
        sympy.Dummy(positive=True)
        if lower.is_nonnegative and upper.is_extended_nonnegative
        else sympy.Dummy(real=True)
    )
    found = sympy.integrate(
        integral.function.xreplace({variable: t}), (t, lower, upper), manual=True
    )
    is_elementary = all(type(call).__name__ in FUNCTIONS for call in found.atoms(sympy.Function))
    if not is_elementary or found.has(
        sympy.Integral, sympy.I, sympy.nan, sympy.oo, -sympy.oo, sympy.zoo
    ):
        return integral
    return _formula_or_itself(sympy.Integral(found, *outer)) if outer else found
