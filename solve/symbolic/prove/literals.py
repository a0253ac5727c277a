"""Statements about signs, of which every proof is made."""

from fractions import Fraction
from functools import cache
from typing import NamedTuple

from sympy import Expr, Symbol

Signs = frozenset[int]  # those of -1, 0 and 1 that a quantity may have
NEGATIVE, ZERO, POSITIVE = frozenset({-1}), frozenset({0}), frozenset({1})
AT_MOST_ZERO, NONZERO, AT_LEAST_ZERO = NEGATIVE | ZERO, NEGATIVE | POSITIVE, ZERO | POSITIVE
ANY = NONZERO | ZERO


class Literal(NamedTuple):
    """That `expr` has one of `signs`. It is only ever stated where `expr` is defined."""

    expr: Expr
    signs: Signs


class Extent(NamedTuple):
    """The values from `low` to `high`, where None is no limit, that have one of `signs`."""

    low: Fraction | None = None
    high: Fraction | None = None
    signs: Signs = ANY

    def __hash__(self) -> int:
        """Without those of the fractions, which are slow."""
        low, high, signs = self
        return hash((low and low.numerator, high and high.numerator, signs))


Extents = dict[Symbol, Extent]


class Unsupported(Exception):
    """The claim or the model has something that no proof here can handle."""


@cache
def product(first: Signs, second: Signs) -> Signs:
    """The signs that a product can have."""
    return frozenset(a * b for a in first for b in second)


@cache
def power(signs: Signs, exponent: int) -> Signs:
    """The signs that a whole power can have."""
    return frozenset(sign ** abs(exponent) for sign in signs)


def sign_of(number: object) -> Signs:
    """The one sign of an exact number."""
    return POSITIVE if number > 0 else NEGATIVE if number < 0 else ZERO  # type: ignore[operator]


def is_strict(signs: Signs) -> bool:
    """Whether a quantity is known to be positive, or known to be negative."""
    return signs in (POSITIVE, NEGATIVE)
