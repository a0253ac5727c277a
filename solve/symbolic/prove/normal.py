"""The sign of a polynomial in a safety factor k, its normal tail and its normal loss.

The three are not independent, so their extents alone show little. Collected by its other variables,
the polynomial has coefficients in k alone. Arb bounds each of these up to `_FAR`. Beyond that,
Laplace's continued fraction for Mills' ratio gives

    loss/tail = 1/(k + 2/(k + 3/(k + ... + n/(k + t)))), with 0 < t < (n + 1)/k,

which leaves a polynomial in variables that are taken as independent.
"""

from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, fmpq

from ..ratios import Polynomial, at_ratio, coefficients
from .intervals import Interval, normal_loss_of, normal_tail_of, rounded
from .literals import (
    ANY,
    NEGATIVE,
    NONZERO,
    POSITIVE,
    ZERO,
    Extent,
    Signs,
    is_strict,
    power,
    product,
    sign_of,
)
from .polynomials import (
    CONTEXT,
    VARIABLES,
    WIDTH,
    Factor,
    Factoring,
    changes_sign,
    exact,
    narrowed,
    sign_within,
)

_FAR = Fraction(3)
_CUTS = (Fraction(1, 2),)  # values of k on whose two sides the terms may be paired differently
_DEPTH = 8  # n in the continued fraction
_BOXES = 1500
_LOSS = 2  # the variables of a coefficient are k, the tail and the loss
_Monomial = tuple[int, ...]
_factored = Factoring()


class Normal(NamedTuple):
    """The variables that stand for k, its tail and its loss."""

    k: int
    tail: int
    loss: int


def sign_with_normal(polynomial: Polynomial, extents: Sequence[Extent], normal: Normal) -> Signs:
    """The signs that it may have, with the other variables free within their extents."""
    low, high, signs = extents[normal.k]
    if low is None:
        return ANY
    extents = [e if i in normal else _widened(e) for i, e in enumerate(extents)]
    at = arb(exact(low))
    near = [low, *(Fraction(float(f(at))) for f in (normal_tail_of, normal_loss_of))]
    if changes_sign(polynomial.subs(dict(zip(normal, map(exact, near), strict=True))), extents):
        return ANY
    cuts = [cut for cut in _CUTS if low < cut and (high is None or cut < high)]
    pieces = [Extent(start, end, signs) for start, end in pairwise([low, *cuts, high])]

    def by_coefficients(part: Polynomial) -> Signs:
        collected = _collected(part, normal)
        found = _of_sum(collected, extents, extents[normal.k])
        if found != ANY or not cuts:
            return found
        found = frozenset()
        for piece in pieces:
            if (
                found := found | _of_sum(collected, extents, narrowed(piece, None, None, ANY))
            ) >= NONZERO:
                return ANY
        return found

    return sign_within(polynomial, extents, normal, by_coefficients)


def _widened(extent: Extent) -> Extent:
    """To all positive numbers, or to all shares, which leaves far fewer coefficients."""
    if -1 in extent.signs:
        return extent
    is_share = extent.high is not None and extent.high <= 1
    return Extent(Fraction(0), Fraction(1) if is_share else None, extent.signs)


def _collected(polynomial: Polynomial, normal: Normal) -> dict[_Monomial, Polynomial]:
    """The coefficient of each monomial in the other variables."""
    found: dict[_Monomial, dict[_Monomial, fmpq]] = defaultdict(dict)
    for powers, number in polynomial.terms():
        others = list(map(int, powers))
        own = tuple(others[i] for i in normal) + (0,) * (WIDTH - len(normal))
        for i in normal:
            others[i] = 0
        found[tuple(others)][own] = number
    return {monomial: CONTEXT.from_dict(terms) for monomial, terms in found.items()}


def _of_sum(terms: dict[_Monomial, Polynomial], extents: Sequence[Extent], k: Extent) -> Signs:
    """No variable in the monomials is negative. Two terms may outweigh the one between them."""
    signs = {monomial: _of_coefficient(coefficient, k) for monomial, coefficient in terms.items()}
    side = max((POSITIVE, NEGATIVE), key=list(signs.values()).count)
    doubtful = [monomial for monomial, own in signs.items() if not own <= side | ZERO]
    spare = [monomial for monomial, own in signs.items() if own == side]
    if len(doubtful) > len(spare) / 2:
        return ANY
    is_strict_sum = any(
        all(0 not in extents[i].signs for i, n in enumerate(monomial) if n) for monomial in spare
    )
    for middle in doubtful:
        for first in spare:  # a*x^2 + b*x*y + c*y^2 has the sign of a*x^2 + c*y^2 if 4*a*c > b^2
            last = tuple(2 * m - n for m, n in zip(middle, first, strict=True))
            if last in spare and POSITIVE == _of_coefficient(
                4 * terms[first] * terms[last] - terms[middle] ** 2, k
            ):
                spare = [monomial for monomial in spare if monomial not in (first, last)]
                break
        else:
            return ANY
    return side if is_strict_sum else side | ZERO


def _of_coefficient(coefficient: Polynomial, k: Extent) -> Signs:
    number, factors = _factored(coefficient)
    signs = sign_of(number)
    for factor, n in factors:
        signs = product(signs, power(_in_k_alone(factor, k), n))
    return signs


@lru_cache(4096)
def _in_k_alone(factor: Factor, extent: Extent) -> Signs:
    polynomial, (low, high, _) = factor.polynomial, extent
    assert low is not None
    apart = [
        extent,
        Extent(Fraction(0), Fraction(1), POSITIVE),
        Extent(Fraction(0), None, POSITIVE),
    ]
    if (signs := sign_within(polynomial, apart)) != ANY:
        return signs
    parts = []
    if low <= _FAR:
        parts.append(_by_intervals(polynomial, low, _FAR if high is None else min(high, _FAR)))
    if (high is None or high > _FAR) and ANY not in parts:
        parts.append(_in_the_tail(polynomial, max(low, _FAR), high))
    return frozenset().union(*parts)


def _by_intervals(polynomial: Polynomial, low: Fraction, high: Fraction) -> Signs:
    terms = [(number, [int(n) for n in powers[:3]]) for powers, number in polynomial.terms()]

    def enclosure(start: Fraction, end: Fraction) -> Interval:
        ends = [arb(exact(start)), arb(exact(end))]
        balls = [ends[0].union(ends[1])]
        balls += [
            f(ends[0]).union(f(ends[1])) for f in (normal_tail_of, normal_loss_of)
        ]  # both fall
        total = arb(0)
        for number, powers in terms:
            term = arb(number)
            for ball, n in zip(balls, powers, strict=True):
                for _ in range(n):
                    term *= ball
            total += term
        return rounded(total)

    sign, waiting = enclosure(low, low).signs, [(low, high)]
    for _ in range(_BOXES if is_strict(sign) else 0):
        start, end = waiting.pop()
        if enclosure(start, end).signs != sign:
            middle = (start + end) / 2
            if enclosure(middle, middle).signs != sign:
                break
            waiting += [(start, middle), (middle, end)]
        if not waiting:
            return sign
    return ANY


def _in_the_tail(polynomial: Polynomial, low: Fraction, high: Fraction | None) -> Signs:
    k, tail, share = VARIABLES[:3]  # t's share of its bound takes the place of the loss
    top, bottom = (_DEPTH + 1) * share, k
    for n in range(_DEPTH, 0, -1):
        top, bottom = n * bottom, k * bottom + top
    parts = coefficients(polynomial, _LOSS)
    most = Fraction(rounded(normal_tail_of(arb(exact(_FAR)))).high)
    extents = [
        Extent(low, high, POSITIVE),
        *(Extent(Fraction(0), end, POSITIVE) for end in (most, Fraction(1))),
    ]
    return sign_within(at_ratio(parts, (tail * top, bottom), len(parts) - 1), extents)
