"""Show from the signs of second derivatives that a local optimum is a global one."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from ..algebra.inequalities import Inequalities
from ..algebra.polynomials import factored, slope

_MOST_TIED = 3  # decisions in a Hessian whose minors are worked out


def are_convex(exprs: Iterable[Expr], unknowns: Sequence[Symbol], logic: Inequalities) -> bool:
    """Whether no principal minor of any of their Hessians can be negative."""
    for expr in exprs:
        hessian = sympy.Matrix(
            [[factored(slope(slope(expr, x), y)) for x in unknowns] for y in unknowns]
        )
        largest = 1 if hessian.is_diagonal() else len(unknowns)
        if largest > _MOST_TIED:
            return False
        for count in range(1, largest + 1):
            for rows in map(list, combinations(range(len(unknowns)), count)):
                if not logic.is_nonnegative(hessian.extract(rows, rows).det(method="berkowitz")):
                    return False
    return True
