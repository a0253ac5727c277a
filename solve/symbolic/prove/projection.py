"""Look for a contradiction by removing one variable after another from equations and inequalities.

The conditions of a theorem's cases compare roots of different equations. They are hard in the
decisions, but linear in most parameters, each of which occurs in few of them. So every square root
becomes a variable with its equation, an equation is solved for the variable that occurs least, and
a variable that only inequalities hold is removed by Fourier and Motzkin's method. A product is
divided by the sign of one factor.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce

import sympy
from sympy import Expr, ordered

from ..ratios import Polynomial, coefficients
from .facts import Contradiction, Facts
from .generators import SPARE, Generators
from .literals import (
    ANY,
    AT_LEAST_ZERO,
    AT_MOST_ZERO,
    NONZERO,
    POSITIVE,
    ZERO,
    Extent,
    Literal,
    Signs,
    is_strict,
    power,
    product,
)
from .polynomials import ONE, VARIABLES, WIDTH, Factor, narrowed

_STEPS = 60  # equations and branchings, in all branches together
_SHORT, _LONGER = 8, (20, 100)  # terms of the inequalities that are combined first, and after that
_TRIED = 4  # ways to solve an equation that are compared
_LARGEST = 4000  # terms that one step may be expected to make
_Fact = tuple[Factor, Signs]
_Bound = tuple[Polynomial, Polynomial, Signs]  # rest + lead*x has these signs, and no negative one


def projects_to_nothing(literals: Sequence[Literal], generators: Generators) -> bool:
    """Whether it shows that no point meets the literals."""
    literals, roots = _with_roots_named(literals)
    plain = [one for one in literals if one.signs != ZERO and not one.expr.has(*roots.values())]
    for base, root in roots.items():
        literals += [Literal(root, AT_LEAST_ZERO), Literal(root**2 - base, ZERO)]
        for term in sympy.Add.make_args(base):  # sqrt(a^2 + c) is above a and -a if c > 0
            a = sympy.Mul(*(x ** (sympy.S(n) / 2) for x, n in term.as_powers_dict().items()))
            if (
                a.is_number
                or a.has(sympy.I)
                or any(not x.exp.is_Integer for x in a.atoms(sympy.Pow))
            ):
                continue
            near = [one for one in plain if one.expr.free_symbols <= base.free_symbols]
            if _has_no_point([*near, Literal(base - a**2, AT_MOST_ZERO)], generators):
                literals += [Literal(root - a, POSITIVE), Literal(root + a, POSITIVE)]
    return _has_no_point(literals, generators)


def root_by_root(literals: Sequence[Literal]) -> list[tuple[Literal, ...]]:
    """The literals without all roots but one, for each root from the last, and then all of them."""
    own = [[p.base for p in ordered(one.expr.atoms(sympy.Pow)) if _is_root(p)] for one in literals]
    radicands = dict.fromkeys(base for bases in reversed(own) for base in bases)
    parts = [
        tuple(one for one, bases in zip(literals, own, strict=True) if set(bases) <= {radicand})
        for radicand in radicands
    ]
    return list(dict.fromkeys([*parts, tuple(literals)]))


def has_roots(literals: Sequence[Literal]) -> bool:
    """Whether they hold the square root of a formula, which is what this method is good at."""
    return any(_is_root(part) for expr, _ in literals for part in expr.atoms(sympy.Pow))


def _is_root(expr: Expr) -> bool:
    """Not sqrt(1 + x^2), which the generators make rational."""
    if not (expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2):
        return False
    rest = expr.base - 1
    return not expr.base.is_Atom and not (rest.is_Pow and rest.exp == 2 and rest.base.is_Symbol)


def _has_no_point(literals: Sequence[Literal], generators: Generators) -> bool:
    facts = Facts(generators)
    try:
        for literal in literals:
            facts.state(literal)
        for i, relation in facts.definitions:
            facts.add_rule(i, relation)
    except Contradiction:
        return True
    return _is_empty(facts, iter(range(_STEPS)))


def _with_roots_named(literals: Sequence[Literal]) -> tuple[list[Literal], dict[Expr, Expr]]:
    """With a symbol for each square root, and those symbols by radicand."""
    roots: dict[Expr, Expr] = {}

    def named(expr: Expr) -> Expr:
        return roots.setdefault(expr.base, sympy.Symbol(f"root {len(roots)}")) ** expr.exp.p

    return [Literal(expr.replace(_is_root, named), signs) for expr, signs in literals], roots


def _is_empty(facts: Facts, steps: Iterator[int]) -> bool:
    try:
        for _ in steps:
            facts.settle()
            _name_differences(facts)
            _name_squares(facts)
            if (solved := _with_an_equation_solved(facts)) is not None:
                facts = solved
                continue
            _combine(facts.copy(), _SHORT)
            if (factor := _open_factor(facts)) is not None:
                return _is_empty_for_each_sign(facts, factor, steps)
            for longest in _LONGER:
                _combine(facts.copy(), longest)
            break
    except Contradiction:
        return True
    return False


def _combine(facts: Facts, longest: int) -> None:
    """Remove every variable from the facts of up to `longest` terms. Raises `Contradiction`."""
    facts.products = {
        factors: signs
        for factors, signs in facts.products.items()
        if len(factors) == 1 and len(factors[0][0].polynomial) <= longest
    }
    for _ in range(WIDTH):
        if not _remove_a_variable(facts):
            break


def _is_empty_for_each_sign(facts: Facts, factor: Factor, steps: Iterator[int]) -> bool:
    for sign in sorted(facts.of_factor(factor)):
        branch = facts.copy()
        try:
            branch.assume(factor.polynomial, frozenset({sign}))
        except Contradiction:
            continue
        if not _is_empty(branch, steps):
            return False
    return True


def _open_factor(facts: Facts) -> Factor | None:
    """The shortest of unknown sign, in a product that says something of its factors."""
    found = []
    for factors, signs in facts.products.items():
        own = [(factor, facts.of_factor(factor), n) for factor, n in factors]
        possible = reduce(product, (power(s, n) for _, s, n in own), POSITIVE)
        if len(factors) > 1 and not possible <= signs:
            found += [factor for factor, s, _ in own if len(s) > 1]
    return min(found, key=lambda factor: len(factor.polynomial), default=None)


def _with_an_equation_solved(facts: Facts) -> Facts | None:
    """For a variable without a sign to keep, or else for that which leaves the shortest facts."""
    held = _held(facts)
    moves = []
    for equation in (factor for factor, signs in facts.simple() if signs == ZERO):
        for i in (i for i, n in equation.degrees.items() if n == 1 and i not in facts.rules):
            rest, lead = _in_one_variable(equation, i)
            growth = sum(
                len(other.polynomial) * max(len(rest), len(lead)) ** other.degrees[i]
                for other in held
                if other is not equation and i in other.degrees
            )
            is_plain = not rest or facts.extents[i].signs == ANY
            if (is_plain or growth <= _LARGEST) and is_strict(facts.sign(lead, 0)):
                moves.append((not is_plain, growth, i, equation))
    moves.sort(key=lambda move: move[:3])
    results = []
    for is_signed, growth, i, equation in moves[:_TRIED]:
        results.append(facts.copy())
        results[-1].add_rule(i, equation.polynomial)
        if not is_signed or not growth:
            break
    return min(results, key=_size, default=None)


def _size(facts: Facts) -> int:
    return sum(len(factor.polynomial) * max(factor.degrees.values()) for factor in _held(facts))


def _name_differences(facts: Facts) -> None:
    """Where two variables occur only as x - y, give that a variable."""
    held = [factor for factor in _held(facts) if len(factor.degrees) > 1]
    alike: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for i in sorted({i for factor in held for i in factor.degrees} - facts.rules.keys()):
        alike[tuple(factor.degrees.get(i, 0) for factor in held)].append(i)
    for group in alike.values():
        for i, j in itertools.combinations(group, 2):
            polynomials = [factor.polynomial for factor in held if i in factor.degrees]
            if max(map(len, polynomials)) > 2 and not any(
                one.derivative(i) + one.derivative(j) for one in polynomials
            ):
                difference = VARIABLES[i] - VARIABLES[j]
                if facts.sign(difference) <= AT_MOST_ZERO:
                    i, difference = j, -difference
                _name(facts, i, difference)
                break


def _name_squares(facts: Facts) -> None:
    """Where a variable occurs only in even powers, give its square a variable."""
    held = [factor for factor in _held(facts) if len(factor.degrees) > 1]
    even = {i for factor in held for i in factor.degrees} - facts.rules.keys()
    for factor in held:
        strides = factor.polynomial.deflation()[1]
        even -= {i for i in factor.degrees if strides[i] % 2}
    for i in sorted(even):
        _name(facts, i, VARIABLES[i] ** 2)


def _name(facts: Facts, i: int, value: Polynomial) -> None:
    """Replace variable `i` by a spare one that stands for `value`, if one is left."""
    for new in [j for j in range(WIDTH - SPARE, WIDTH) if j not in facts.present][:1]:
        facts.present.add(new)
        facts.extents[new] = narrowed(Extent(), None, None, facts.sign(value))
        facts.add_rule(i, value - VARIABLES[new])


def _held(facts: Facts) -> list[Factor]:
    return list(dict.fromkeys(factor for factors in facts.products for factor, _ in factors))


def _remove_a_variable(facts: Facts) -> bool:
    """The one that loses fewest facts, and then makes the fewest terms."""
    simple, moves = facts.simple(), []
    for i in {i for factor, _ in simple for i in factor.degrees}:
        lows, highs, lost = _bounds_on(i, simple, facts)
        growth = sum(len(a[0]) * len(b[1]) + len(a[1]) * len(b[0]) for a in lows for b in highs)
        if growth <= _LARGEST:
            moves.append(((lost, growth, i), lows, highs))
    if not moves:
        return False
    (lost, _, i), lows, highs = min(moves, key=lambda move: move[0])
    for _, own_lows, own_highs in moves if lost else ():  # a last look, before facts are lost
        for polynomial, signs in _combinations(own_lows, own_highs):
            if len(polynomial) <= _SHORT and not facts.sign(polynomial) & signs:
                raise Contradiction
    for factors in list(facts.products):
        if any(i in factor.degrees for factor, _ in factors):
            del facts.products[factors]
    for polynomial, signs in _combinations(lows, highs):
        facts.assume(polynomial, signs)
    return True


def _combinations(lows: list[_Bound], highs: list[_Bound]) -> Iterator[tuple[Polynomial, Signs]]:
    """That each lower bound is below each upper one."""
    for (rest, lead, first), (other_rest, other_lead, second) in itertools.product(lows, highs):
        signs = POSITIVE if POSITIVE in (first, second) else AT_LEAST_ZERO
        yield other_rest * lead - rest * other_lead, signs


def _bounds_on(i: int, simple: list[_Fact], facts: Facts) -> tuple[list[_Bound], list[_Bound], int]:
    """The lower and the upper bounds on a variable, and how many of its facts are neither."""
    lows: list[_Bound] = []
    highs: list[_Bound] = []
    lost = 0
    if -1 not in facts.extents[i].signs:
        lows.append((0 * ONE, ONE, facts.extents[i].signs))
    for factor, signs in simple:
        if i not in factor.degrees:
            continue
        rest, lead = _in_one_variable(factor, i)
        if (
            factor.degrees[i] > 1
            or signs >= NONZERO
            or not is_strict(leading := facts.sign(lead, 0))
        ):
            lost += 1
            continue
        for side in (side for side in (1, -1) if -side not in signs):
            bound = side * rest, side * lead, product(signs, frozenset({side}))
            (lows if side in leading else highs).append(bound)
    return lows, highs, lost


@lru_cache(4096)
def _in_one_variable(factor: Factor, i: int) -> tuple[Polynomial, Polynomial]:
    """Its constant and its leading coefficient."""
    rest, *_, lead = coefficients(factor.polynomial, i)
    return rest, lead
