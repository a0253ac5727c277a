"""The cost of a case, shortened by its first-order conditions."""

from collections.abc import Iterator
from itertools import compress

import sympy
from sympy import Expr

from .algebra.polynomials import factored, reduced, size
from .algebra.roots import LINEAR, POWER, powers_of, square_root
from .algebra.tidy import Tidy, plain, written_out
from .elimination import State, Step
from .optimality import System

_SHORT = 22  # the size up to which the cost is given in the parameters alone
_WORTH = 0.75  # of the size that the model's own form has


def optimal_cost(system: System, state: State, tidy: Tidy) -> tuple[Expr, bool]:
    """The cost, and whether that is another form than the model's."""
    problem = system.problem
    nothing = {x: 0 for x in problem.values if system.inner(x) == 0}
    terms = [term.xreplace(system.held | nothing) for term in problem.terms.values()]
    written = plain(sympy.Add(*terms))
    if state.unknowns:
        return written, False
    # Terms with a logarithm or the like stay as they are.
    inner = [system.inner(term) for term in terms]
    stays = [any(call.free_symbols for call in e.atoms(sympy.Function)) for e in inner]
    rest = sympy.Add(*(e for e, stay in zip(inner, stays, strict=True) if not stay))
    rest = written_out(rest, {s.unknown: s.root.value for s in state.steps if s.substituted})
    rational = {s.unknown: s.root.value for s in state.steps if s.root.kind == LINEAR}
    forms = [tidy(rest), tidy(written_out(rest, rational))]
    roots = [step for step in state.steps if not step.substituted and step.root.kind != LINEAR]
    decided = [plain(x) for x in (*map(system.variable, problem.unknowns), *problem.values)]

    def length(expr: Expr) -> tuple[bool, int]:
        """A short formula in the parameters says more than a shorter one in the decisions."""
        return size(expr) > _SHORT or expr.has(*decided), size(expr)

    if len(roots) == 1:
        forms += _reduced(rest, roots[0], tidy)
    elif roots:  # each root has a share of the cost, if no term holds two
        rest, shares = sympy.expand_mul(rest), []
        for step in roots:
            rest, share = rest.as_independent(step.unknown, as_Add=True)
            shares.append(min([tidy(share), *_reduced(share, step, tidy)], key=length))
        forms.append(sympy.Add(tidy(rest), *shares))
    best = min((plain(sympy.Add(*compress(terms, stays))) + form for form in forms), key=length)
    is_better = not length(best)[0] or size(best) <= _WORTH * size(written)
    return (best, True) if is_better or not written.has(*decided) else (written, False)


def _reduced(cost: Expr, step: Step, tidy: Tidy) -> Iterator[Expr]:
    """`cost` as alpha + beta*x, where it is made of x and 1/x, and x solves a quadratic."""
    x, square = step.unknown, factored(step.root.value**2)
    if step.root.quadratic is None and step.root.kind != POWER:
        return
    a, b, c = step.root.quadratic or (1, 0, -square)
    ring, *sides = reduced(cost * x)
    top, bottom = map(ring.expression, sides)
    found = powers_of(top, x)
    if bottom.has(x) or not found or found[0] != x or not {*found[1]} <= {0, 1, 2}:
        return
    inverse, alpha, beta = (found[1].get(sympy.S(n), 0) / bottom for n in range(3))
    alpha, beta = factored(alpha - inverse * b / c), factored(beta - inverse * a / c)
    yield tidy(alpha) + tidy(beta) * plain(x)
    if step.root.kind == POWER and (sign := tidy.signs(beta * step.root.value)):
        yield tidy(alpha) + sign * square_root(beta**2 * square, tidy)
