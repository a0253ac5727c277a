"""Whether the optimal cost of a case is concave in the lead time.

Let some decisions follow the lead time so that the binding constraints stay tight. If the cost is
then concave in it for any value of the others, so is its minimum over those. A Lagrangian that is
concave in the lead time is not enough, since a constraint may move with it.
"""

from itertools import combinations

import sympy
from sympy import Expr, Symbol

from .algebra.polynomials import factored, slope
from .algebra.tidy import written_out
from .optimality import System


def is_concave(system: System, L: Symbol) -> bool:
    """True if that is proved."""
    problem = system.problem

    moving = {x: e for x, e in problem.constants.items() if problem.depends_on_lead_time(e)}

    def opened(expr: Expr) -> Expr:
        return written_out(system.inner(expr), moving)

    tight = [opened(limit.residual) for limit in system.binding if limit not in system.holding]
    terms = [opened(term) for term in problem.terms.values()]
    if not any(residual.has(L) for residual in tight):
        return _never_bends_up(system, terms, {L: sympy.S.One})
    residual = sympy.Matrix(tight)
    for followers in combinations(map(system.variable, system.free), len(tight)):
        slopes = residual.jacobian(followers)
        if system.signs(determinant := slopes.det(method="berkowitz")):
            rates = -slopes.adjugate() * residual.diff(L) / determinant
            path = {x: factored(rate) for x, rate in zip(followers, rates, strict=True)}
            if _never_bends_up(system, terms, path | {L: sympy.S.One}):
                return True
    return False


def _never_bends_up(system: System, terms: list[Expr], rates: dict[Symbol, Expr]) -> bool:
    def along(expr: Expr) -> Expr:
        return factored(sympy.Add(*(slope(expr, x) * rate for x, rate in rates.items())))

    bends = [along(along(term)) for term in terms]
    if all(system.signs(bend) in (0, -1) for bend in bends):
        return True
    return system.signs(sympy.Add(*bends)) in (0, -1)
