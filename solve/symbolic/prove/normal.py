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
from typing import NamedTuple

from flint import arb, fmpq

from ..ratios import Polynomial, at_ratio, coefficients
from .intervals import Interval, normal_loss_of, normal_tail_of, rounded
from .literals import ANY, POSITIVE, Extent, Signs, is_strict, power, product, sign_of
from .polynomials import CONTEXT, VARIABLES, WIDTH, Factor, Factoring, exact, sign_within

_FAR = Fraction(3)
_DEPTH = 8  # n in the continued fraction
_BOXES = 4000
_LOSS = 2  # the variables of a coefficient are k, the tail and the loss
_factored = Factoring()


class Normal(NamedTuple):
    """The variables that stand for k, its tail and its loss."""

    k: int
    tail: int
    loss: int


def sign_with_normal(polynomial: Polynomial, extents: Sequence[Extent], normal: Normal) -> Signs:
    """The signs that it may have, with the other variables free within their extents."""
    extent = extents[normal.k]
    if extent.low is None:
        return ANY

    def by_coefficients(part: Polynomial) -> Signs:
        collected: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = defaultdict(dict)
        for powers, number in part.terms():
            others = list(map(int, powers))
            own = tuple(others[i] for i in normal) + (0,) * (WIDTH - len(normal))
            for i in normal:
                others[i] = 0
            collected[tuple(others)][own] = number
        found: list[Signs] = []
        for monomial, terms in collected.items():
            number, factors = _factored(CONTEXT.from_dict(terms))
            signs = sign_of(number)
            for factor, n in factors:
                signs = product(signs, power(_in_k_alone(factor, extent), n))
            for i, n in enumerate(monomial):
                signs = product(signs, power(extents[i].signs, n)) if n else signs
            found.append(signs)
            if frozenset().union(*found) >= {-1, 1}:
                return ANY
        return next(filter(is_strict, found), frozenset({0}).union(*found))

    return sign_within(polynomial, extents, normal, by_coefficients)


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
