"""Polynomials with rational coefficients, and their signs while each variable keeps an extent.

A polynomial in x from `low` to `high` is a sum of Bernstein polynomials, which are not negative
there. If the coefficients of that sum agree in sign, the polynomial has their sign. All of this is
exact. It may give no answer, but never a wrong one.
"""

import random
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from fractions import Fraction

import flint

from ..ratios import Polynomial, at_ratio, coefficients, degrees
from .literals import ANY, AT_LEAST_ZERO, NEGATIVE, POSITIVE, ZERO, Extent, Signs, sign_of

WIDTH = 96  # variables
CONTEXT = flint.fmpq_mpoly_ctx.get(("x", WIDTH), "lex")
VARIABLES, ONE = CONTEXT.gens(), CONTEXT.constant(1)
_STEPS = 1500  # changes of basis for one sign
_FACTORED = 400  # terms, beyond which only simple factors are sought
_CORNERS = 12  # tried first, since two that differ in sign save that work


@dataclass(frozen=True, eq=False)
class Factor:
    """A monic polynomial that is not split further. `Factoring` makes one object for each."""

    polynomial: Polynomial
    degrees: dict[int, int]  # of the variables that it has


Factors = tuple[tuple[Factor, int], ...]


class Factoring:
    """Factorises, and remembers."""

    def __init__(self) -> None:
        self._found: dict[str, Factors] = {}

    def __call__(self, polynomial: Polynomial) -> tuple[flint.fmpq, Factors]:
        """A number, and the irreducible factors with their powers."""
        if polynomial.is_constant():
            return polynomial.leading_coefficient() if polynomial else flint.fmpq(0), ()
        monic = polynomial / polynomial.leading_coefficient()
        if (key := str(monic)) not in self._found:
            self._found[key] = self._split(monic)
        return polynomial.leading_coefficient(), self._found[key]

    def _split(self, monic: Polynomial) -> Factors:
        """FLINT's general method is slow with many variables, and most cases need only a gcd."""
        used = degrees(monic)
        if (content := monic.term_content()) != 1 and monic.total_degree() > 1:
            parts = [(VARIABLES[i], n) for i, n in degrees(content).items()]
            parts.append((monic / content, 1))
        elif (i := next((i for i, n in used.items() if n == 1), None)) is not None:
            content = monic.derivative(i).gcd(monic.subs({i: 0}))
            parts = [(monic, 1)] if content == 1 else [(content, 1), (monic / content, 1)]
        elif len(monic) > _FACTORED:
            parts = [(monic, 1)]
        else:
            few = flint.fmpq_mpoly_ctx.get(tuple(CONTEXT.names()[i] for i in used), "lex")
            found = monic.project_to_context(few).factor()[1]
            parts = [(part.project_to_context(CONTEXT), int(n)) for part, n in found]
        if len(parts) == 1 and parts[0][1] == 1:
            return ((Factor(monic, used), 1),)
        powers: Counter[Factor] = Counter()
        for part, n in parts:
            powers.update({factor: n * m for factor, m in self(part)[1]})
        return tuple(powers.items())


def remainder(polynomial: Polynomial, i: int, divisor: Polynomial) -> Polynomial:
    """Of a lower degree in variable `i`, and equal to `polynomial` where `divisor` is 0.

    That is up to a power of the divisor's leading coefficient, so the sign is kept if that is
    positive.
    """
    parts, (*lower, lead) = coefficients(polynomial, i), coefficients(divisor, i)
    if len(parts) <= len(lower):
        return polynomial
    while len(parts) > len(lower):
        if top := parts.pop():
            parts = [part * lead for part in parts]
            for place, part in enumerate(lower, start=len(parts) - len(lower)):
                parts[place] = parts[place] - top * part
    return sum((part * VARIABLES[i] ** n for n, part in enumerate(parts)), 0 * ONE)


def exact(number: Fraction) -> flint.fmpq:
    """As FLINT's rational."""
    return flint.fmpq(number.numerator, number.denominator)


def sign_within(
    polynomial: Polynomial,
    extents: Sequence[Extent],
    linked: Collection[int] = (),
    by_coefficients: Callable[[Polynomial], Signs] | None = None,
) -> Signs:
    """The signs that it may have, with each variable free within its extent.

    The variables in `linked` depend on each other. They are left to `by_coefficients`, which gets
    polynomials whose other variables are free from 0 upwards.
    """
    if (plain := _by_terms(polynomial, extents)) is not None:
        return plain
    if not linked and changes_sign(polynomial, extents):
        return ANY
    return _by_basis(polynomial, extents, [_STEPS], linked, by_coefficients)


def _by_terms(polynomial: Polynomial, extents: Sequence[Extent]) -> Signs | None:
    """The sign, if no variable is negative and all the coefficients agree."""
    if not polynomial:
        return ZERO
    signs, used = {sign_of(number) for number in polynomial.coeffs()}, degrees(polynomial)
    if len(signs) > 1 or any(-1 in extents[i].signs for i in used):
        return None
    vanishing: dict[str | int, int] = {i: 0 for i in used if 0 in extents[i].signs}
    return signs.pop() | (frozenset() if polynomial.subs(vanishing) else ZERO)


def changes_sign(polynomial: Polynomial, extents: Sequence[Extent]) -> bool:
    """Whether it seems to, between a few corners. No sign is then worth seeking."""
    ends = {}
    for i in degrees(polynomial):
        low, high, _ = extents[i]
        far = 1000 * sum((abs(end) for end in (low, high) if end is not None), Fraction(1))
        least, most = -far if low is None else low, far if high is None else high
        ends[i] = [exact(least or most / 10**9), exact(most)]
    pick, seen, corner = random.Random(0).choice, set[int](), [flint.fmpq(0)] * WIDTH
    for _ in range(_CORNERS):
        for i, pair in ends.items():
            corner[i] = pick(pair)
        seen |= sign_of(polynomial(*corner))
        if seen >= {-1, 1}:
            return True
    return False


def _by_basis(
    polynomial: Polynomial,
    extents: Sequence[Extent],
    steps: list[int],
    linked: Collection[int],
    by_coefficients: Callable[[Polynomial], Signs] | None,
) -> Signs:
    if (plain := _by_terms(polynomial, extents)) is not None:
        return plain

    def urgency(i: int) -> tuple[bool, bool, bool]:
        """Shares and the like come first: they are behind most differences, as in 1 - x."""
        _, high, signs = extents[i]
        return -1 in signs, high is not None and high <= 1, high is not None

    useful = [i for i in degrees(polynomial) if extents[i][:2] != (0, None) and i not in linked]
    steps[0] -= 1
    if steps[0] < 0:
        return ANY
    if not useful:
        return by_coefficients(polynomial) if by_coefficients else ANY
    i = max(useful, key=urgency)
    parts, at_low, at_high = _in_basis(polynomial, i, extents[i])
    if parts is None:
        return ANY
    signs: list[Signs] = []
    for part in parts:
        signs.append(_by_basis(part, extents, steps, linked, by_coefficients))
        if frozenset().union(*signs) >= {-1, 1}:
            return ANY
    side = frozenset().union(*signs) - ZERO
    zero_at_an_end = (at_low and signs[0] != side) or (at_high and signs[-1] != side)
    never_zero = side in signs and not zero_at_an_end
    return side if side and never_zero else side | ZERO


def _in_basis(
    polynomial: Polynomial, i: int, extent: Extent
) -> tuple[list[Polynomial] | None, bool, bool]:
    """Its coefficients in functions of variable `i` that are positive inside the extent.

    Also whether the variable reaches a value at which only the first counts, and only the last.
    """
    low, high, signs = extent
    parts, t = coefficients(polynomial, i), VARIABLES[i]
    if low is None and high is None:
        return None if any(parts[1::2]) else parts[::2], True, False
    ends: tuple[Fraction | None, Fraction | None]
    if low is None or high is None:
        end = low if high is None else high
        assert end is not None
        top, bottom, ends = exact(end) + (t if high is None else -t), ONE, (end, None)
    else:
        top, bottom, ends = exact(low) + exact(high) * t, 1 + t, (low, high)
    found = coefficients(at_ratio(parts, (top, bottom), len(parts) - 1), i)
    at_low, at_high = (end is not None and (end != 0 or 0 in signs) for end in ends)
    return found + [0 * ONE] * (len(parts) - len(found)), at_low, at_high


def narrowed(extent: Extent, low: Fraction | None, high: Fraction | None, signs: Signs) -> Extent:
    """The values that are in both, with the ends and the signs brought into agreement."""
    lows = [end for end in (extent.low, low) if end is not None]
    highs = [end for end in (extent.high, high) if end is not None]
    signs &= extent.signs
    if signs <= AT_LEAST_ZERO:
        lows.append(Fraction(0))
    if 1 not in signs:
        highs.append(Fraction(0))
    low, high = max(lows, default=None), min(highs, default=None)
    if low is not None and low >= 0:
        signs -= NEGATIVE if low == 0 else NEGATIVE | ZERO
    if high is not None and high <= 0:
        signs -= POSITIVE if high == 0 else POSITIVE | ZERO
    is_empty = low is not None and high is not None and low > high
    return Extent(low, high, frozenset() if is_empty else signs)
