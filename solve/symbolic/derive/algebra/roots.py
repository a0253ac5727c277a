"""Solve one equation for one unknown, where a short formula exists.

That is where the equation is linear, a pure power or a quadratic in some power of the unknown, or
of one exponential, logarithm or normal tail that holds it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy
from sympy import Expr

from ...to_sympy import normal_quantile, normal_tail
from .polynomials import factored, factors, size
from .signs import Signs
from .tidy import Part

Shorten = Callable[[Expr], Expr]
LINEAR, POWER, QUADRATIC, INVERSE = range(4)  # kinds of root, the simplest first


@dataclass(frozen=True)
class Root:
    """One solution. It exists where every expression in `needs` is positive."""

    value: Expr
    kind: int
    shown: Callable[[Shorten], Expr]
    divisor: Expr = sympy.S.One
    needs: tuple[Expr, ...] = ()
    positive: bool = False  # known to be, wherever it exists
    quadratic: tuple[Expr, Expr, Expr] | None = None  # a, b and c, if a*x**2 + b*x + c = 0


def roots(equation: Expr, x: Expr, signs: Signs, rising: int | None = None) -> list[Root] | None:
    """Every solution of `equation` = 0, which is multiplied out. None if there is no formula.

    With `rising`, only those at which `rising * equation` rises with `x`, where that can be told.
    """
    if (found := powers_of(equation, x)) is None:
        return None
    base, terms = found
    if base == x:
        solved = _of_powers(terms, signs(x) == 1, signs, rising)
    else:
        positive = signs(base) == 1 or not all(power.is_Integer for power in terms)
        solved = _inverted(_of_powers(terms, positive, signs, None), base, x, signs)
    return solved and [root for root in solved if all(signs(e) != -1 for e in root.needs)]


def powers_of(equation: Expr, x: Expr) -> tuple[Expr, dict[Expr, Expr]] | None:
    """The one base through which `x` enters, and the coefficient of each of its powers."""
    bases, terms = set(), dict[Expr, Expr]()
    for term in sympy.Add.make_args(equation):
        coefficient, rest = term.as_independent(x, as_Add=False)
        total = sympy.S.Zero
        for factor in sympy.Mul.make_args(rest) if rest != 1 else ():
            base, power = factor.as_base_exp()
            if power.has(x):
                power, inner = power.as_content_primitive()
                base = base**inner
            bases.add(base)
            total += power
        terms[total] = terms.get(total, 0) + coefficient
    return (bases.pop(), terms) if len(bases) == 1 else None


def _of_powers(
    terms: dict[Expr, Expr], positive: bool, signs: Signs, rising: int | None
) -> list[Root] | None:
    powers = list(terms)
    if all(power.is_Rational for power in powers):
        powers.sort()
    elif len(powers) == 2 and signs(powers[1] - powers[0]) == -1:
        powers.reverse()
    if len(powers) not in (2, 3) or not (positive or powers[0] == 0):
        return None
    step = powers[1] - powers[0]
    rising = rising if signs(step) == 1 else None
    if len(powers) == 2:
        return _pure(terms[powers[1]], terms[powers[0]], step, positive, rising)
    if powers[2] - powers[1] != step or not (positive or step == 1):
        return None
    c, b, a = (terms[power] for power in powers)
    found = _quadratic(a, b, c, positive, signs, rising)
    return found if step == 1 else [_raised(root, 1 / step) for root in found]


def _pure(a: Expr, c: Expr, power: Expr, positive: bool, rising: int | None) -> list[Root] | None:
    """a * x**power + c = 0."""
    value = factored(-c / a)
    needs = (rising * a,) if rising and (positive or power == 1) else ()
    linear = Root(value, LINEAR, lambda tidy: tidy(value), a, needs)
    if power == 1:
        return [linear]
    root = _raised(linear, 1 / power)
    if positive:
        return [root]
    if power.is_even:
        return [root, Root(-root.value, POWER, lambda tidy: -root.shown(tidy), a, root.needs)]
    return None


def _raised(root: Root, power: Expr) -> Root:
    needs = root.needs if root.positive else (*root.needs, root.value)
    kind = root.kind if power.is_Integer else max(root.kind, POWER)

    def shown(tidy: Shorten) -> Expr:
        if root.kind == LINEAR and power == sympy.S.Half:
            return square_root(root.value, tidy)
        return root.shown(tidy) ** tidy(power)

    value = sympy.expand_power_base(root.value ** factored(power), deep=False)
    return Root(value, kind, shown, root.divisor, needs, positive=True)


def square_root(value: Expr, tidy: Shorten) -> Expr:
    """Tidied, with the squares of positive symbols taken out."""
    squares = [(x, power) for x, power in factors(value)[1] if x.is_Symbol and x.is_positive]
    outside = sympy.Mul(*(x ** (power // 2) for x, power in squares if power % 2 == 0))
    return tidy(outside) * sympy.sqrt(tidy(factored(value / outside**2)))


def _quadratic(
    a: Expr, b: Expr, c: Expr, positive: bool, signs: Signs, rising: int | None
) -> list[Root]:
    if rising is None and positive and {signs(a), signs(c)} == {1, -1}:
        rising = signs(a)  # the roots have opposite signs
    sides = [rising] if rising else [1, -1]
    return [_rising_root(side * a, side * b, side * c, signs) for side in sides]


def _rising_root(a: Expr, b: Expr, c: Expr, signs: Signs) -> Root:
    """The root of a*x**2 + b*x + c at which it rises."""
    opposite = signs(a) == 1 and signs(c) == -1
    discriminant = b**2 - 4 * a * c

    def shown(tidy: Shorten) -> Expr:  # as (p + sqrt(p**2 + q*r))/q, in the scale that is shortest
        def parts(scale: Expr) -> list[Expr]:
            return [tidy(factored(e / scale)) for e in (-b / 2, a, -c)]

        shared = [_shared(one, other, signs) for one, other in ((a, b), (a, c), (b, c))]
        scale = min(dict.fromkeys([*shared, 1]), key=lambda s: _length(parts(s)))
        numbers = [abs(factors(e / scale)[0]) for e in (a, b / 2, c)]
        p, q, r = min((parts(scale * n) for n in dict.fromkeys(numbers)), key=_length)
        p, q, r = (-Part(-e) if e.could_extract_minus_sign() else Part(e) for e in (p, q, r))
        return (p + sympy.sqrt(p**2 + q * r)) / q

    value = (sympy.sqrt(discriminant) - b) / (2 * a)
    needs = () if opposite else (discriminant,)
    return Root(value, QUADRATIC, shown, a, needs, opposite, (a, b, c))


def _length(parts: list[Expr]) -> int:
    p, q, r = map(size, parts)
    return 2 * p + 2 * q + r


def _shared(one: Expr, other: Expr, signs: Signs) -> Expr:
    """The largest common factor that is known to be positive."""
    first, second = dict(factors(one)[1]), dict(factors(other)[1])
    common = [f for f in first if f in second and signs(f)]
    return sympy.Mul(*((signs(f) * f) ** min(first[f], second[f]) for f in common))


def _inverted(outer: list[Root] | None, base: Expr, x: Expr, signs: Signs) -> list[Root] | None:
    """The values of `x` at which `base` takes the values `outer`."""
    z = sympy.Dummy(real=True)
    needs: list[Expr]
    if base.is_Add or base.is_Mul or (base.is_Pow and base.exp == -1):
        inner, level, needs = base, z, []
    elif isinstance(base, sympy.log):
        inner, level, needs = base.args[0], sympy.exp(z), []
    elif isinstance(base, normal_tail):
        inner, level, needs = base.args[0], normal_quantile(1 - z), [z, 1 - z]
    elif (base.is_Pow or isinstance(base, sympy.exp)) and not base.base.has(x):
        inner, level, needs = base.exp, sympy.log(z) / sympy.log(base.base), [z]
    else:
        return None
    w = sympy.Dummy(real=True)
    equation = [f for f, power in factors(inner - w)[1] if power > 0 and f.has(x)]
    solved = roots(equation[0], x, signs) if len(equation) == 1 else None
    if outer is None or solved is None:
        return None

    def joined(first: Root, second: Root) -> Root:
        at = level.xreplace({z: first.value})

        def shown(tidy: Shorten) -> Expr:
            whole = first.shown(tidy)
            known = tidy(at) if first.kind == LINEAR else level.xreplace({z: whole})
            return second.shown(tidy).xreplace({sympy.Symbol(w.name): known})

        wanted = [e.xreplace({z: first.value}) for e in needs]
        wanted += [e.xreplace({w: at}) for e in second.needs]
        value = second.value.xreplace({w: at})
        return Root(value, INVERSE, shown, first.divisor, (*first.needs, *wanted))

    return [joined(first, second) for first in outer for second in solved]
