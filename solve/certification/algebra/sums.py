"""Expressions as sums of products of powers, with exact coefficients.

Exact arithmetic shows what cancels. That lets a cost be rewritten so that each term keeps one
sign, which is what interval arithmetic needs in order to bound an unbounded variable.
"""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

from ....formulations.pieces.loss import normal_loss, normal_tail

LINEAR, POSITIVE, GROUP = "linear", "positive", "group"


def _expm1_ratio(x: float) -> float:
    return math.expm1(x) / x if x else 1.0


def _expm2_ratio(x: float) -> float:
    if abs(x) > 0.1:
        return (_expm1_ratio(x) - 1) / x
    return sum(x**n / math.factorial(n + 2) for n in range(10, -1, -1))


FUNCTIONS: dict[str, Callable[[float], float]] = {
    "exp": math.exp,
    "log": math.log,
    "expm1": math.expm1,
    "expm2": lambda x: math.expm1(x) - x if abs(x) > 0.1 else x * x * _expm2_ratio(x),
    "expm1_ratio": _expm1_ratio,  # over x
    "expm2_ratio": _expm2_ratio,  # over x**2
    "normal_loss": normal_loss,
    "normal_tail": normal_tail,
    "abs": abs,
    "sin": math.sin,
    "cos": math.cos,
    "atan": math.atan,
}


@dataclass(frozen=True, order=True)
class Atom:
    """A coordinate (LINEAR), its exponential (POSITIVE), a bracket (GROUP) or a function.

    `key` is the coordinate's name, or a digest of `argument`.
    """

    kind: str
    key: str
    argument: Any = field(default=None, compare=False, repr=False)


Product = tuple[tuple[Atom, Fraction], ...]  # atoms in order, each with its power


class Sum:
    """Immutable. Multiplying keeps brackets, since expanding one can hide its sign."""

    def __init__(self, terms: Iterable[tuple[Product, Fraction]] = ()) -> None:
        total: dict[Product, Fraction] = {}
        for product, coefficient in terms:
            total[product] = total.get(product, 0) + coefficient
        self.terms = {product: total[product] for product in sorted(total) if total[product]}

    @cached_property
    def key(self) -> str:
        """Equal for equal sums, in any process."""
        return hashlib.sha256(repr(self.terms).encode()).hexdigest()

    @cached_property
    def floats(self) -> list[tuple[float, list[tuple[Atom, float]]]]:
        """Each term's coefficient and factors, in floating point."""
        return [(float(c), [(a, float(p)) for a, p in term]) for term, c in self.terms.items()]

    @cached_property
    def names(self) -> frozenset[str]:
        """The coordinates on which the sum depends."""
        atoms = (atom for product in self.terms for atom, _ in product)
        return frozenset().union(*(a.argument.names if a.argument else [a.key] for a in atoms))

    @property
    def constant(self) -> Fraction | None:
        """The value, if it depends on nothing."""
        return None if any(self.terms) else self.terms.get((), Fraction(0))

    def parts(self) -> Iterator["Sum"]:
        """Each term by itself."""
        return (Sum([term]) for term in self.terms.items())

    def __add__(self, other: "Sum | float") -> "Sum":
        return total([self, number(other)])

    def __sub__(self, other: "Sum | float") -> "Sum":
        return self + number(other) * -1

    def __rsub__(self, other: float) -> "Sum":
        return number(other) - self

    def __neg__(self) -> "Sum":
        return self * -1

    def __mul__(self, other: "Sum | float") -> "Sum":
        other = number(other)
        if self.constant is None and other.constant is None:
            return _expanded(_bracketed(self), _bracketed(other))
        return _expanded(self, other)

    def __truediv__(self, other: "Sum | float") -> "Sum":
        return self * number(other) ** -1

    def __pow__(self, other: "Sum | float") -> "Sum":
        power = number(other).constant
        if power is None:
            return apply("exp", apply("log", self) * other)
        if power in (0, 1):
            return self if power else number(1)
        if (value := self.constant) is not None:
            return number(_raised(value, power))
        ((product, coefficient),) = _bracketed(self).terms.items()
        signed = [p for atom, p in product if atom.kind not in (POSITIVE, "exp")]
        if power.denominator > 1 and (coefficient < 0 or signed not in ([], [1])):
            product, coefficient = ((Atom(GROUP, self.key, self), Fraction(1)),), Fraction(1)
        return Sum([(tuple((a, p * power) for a, p in product), _raised(coefficient, power))])


def number(value: "Sum | float | Fraction") -> Sum:
    """`value` as a Sum."""
    return value if isinstance(value, Sum) else Sum([((), Fraction(value))])


def symbol(name: str, kind: str = LINEAR) -> Sum:
    """A variable. The coordinate of a POSITIVE one is its logarithm."""
    return _single(Atom(kind, name))


def total(sums: Iterable[Sum]) -> Sum:
    """Add up, turning `exp(x) - 1` and `exp(x) - 1 - x` into functions that do not cancel."""
    result = Sum(term for part in sums for term in part.terms.items())
    for product, coefficient in result.terms.items():
        for atom, power in product:
            if power == 1 and atom.kind in ("exp", "expm1") and len(atom.argument.terms) == 1:
                rest = Sum([(tuple(f for f in product if f[0] != atom), coefficient)])
                lead, name = (
                    (rest, "expm1") if atom.kind == "exp" else (rest * atom.argument, "expm2")
                )
                ((partner, weight),) = lead.terms.items()
                if result.terms.get(partner) == -weight:
                    others = Sum(t for t in result.terms.items() if t[0] not in (product, partner))
                    return others + rest * apply(name, atom.argument)
    return result


def apply(name: str, x: Sum | float) -> Sum:
    """One of FUNCTIONS."""
    x = number(x)
    if (value := x.constant) is not None:
        return number(FUNCTIONS[name](float(value)))
    if name == "log" and len(x.terms) == 1:
        ((product, coefficient),) = x.terms.items()
        if coefficient > 0 and all(atom.kind == POSITIVE for atom, _ in product):
            return total(symbol(a.key) * number(p) for a, p in product) + math.log(coefficient)
    return _single(Atom(name, x.key, x))


def rewritten(x: Sum, replace: Callable[[str, Sum], Sum]) -> Sum:
    """`x` with each function given by `replace(name, argument)`, innermost first."""
    terms: list[tuple[Product, Fraction]] = []
    for product, coefficient in x.terms.items():
        term = number(coefficient)
        for atom, power in product:
            new = _single(atom) if atom.argument is None else rewritten(atom.argument, replace)
            term *= (replace(atom.kind, new) if atom.kind in FUNCTIONS else new) ** number(power)
        terms += term.terms.items()
    return Sum(terms)


def with_square_completed(x: Sum, name: str) -> Sum:
    """Write the terms that are a*v**2 + b*v + c in the variable `name` as a square and a rest."""
    found = [(part, _quadratic(part, name)) for part in x.parts()]
    c, b, a = (total(q[n] for _, q in found if q and n < len(q)) for n in range(3))
    if len(a.terms) != 1 or any(atom.kind != POSITIVE for atom, _ in next(iter(a.terms))):
        return x
    shift = _expanded(b, a**-1) / 2
    square = a * (symbol(name) + shift) ** 2
    return total([square, c, _expanded(b, shift) / -2, *(part for part, q in found if not q)])


def _quadratic(x: Sum, name: str) -> list[Sum] | None:
    """The coefficients of 1, v and v**2, or None if `x` is no such polynomial."""
    result = [Sum(), Sum(), Sum()]
    for product, coefficient in x.terms.items():
        free = tuple((atom, p) for atom, p in product if name not in _single(atom).names)
        term = [Sum([(free, coefficient)]), Sum(), Sum()]
        for atom, power in (factor for factor in product if factor not in free):
            inner = _quadratic(atom.argument, name) if atom.kind == GROUP else None
            if atom.kind == LINEAR:
                inner = [Sum(), number(1), Sum()]
            if inner is None or power not in (1, 2):
                return None
            for _ in range(int(power)):
                pairs = [
                    (i + j, _expanded(s, t))
                    for i, s in enumerate(term)
                    for j, t in enumerate(inner)
                ]
                if any(degree > 2 and part.terms for degree, part in pairs):
                    return None
                term = [total(part for degree, part in pairs if degree == n) for n in range(3)]
        result = [old + new for old, new in zip(result, term, strict=True)]
    return result


def _single(atom: Atom) -> Sum:
    return Sum([(((atom, Fraction(1)),), Fraction(1))])


def _bracketed(x: Sum) -> Sum:
    return _single(Atom(GROUP, x.key, x)) if len(x.terms) > 1 else x


def _expanded(x: Sum, y: Sum) -> Sum:
    return Sum((_merged(p, q), c * d) for p, c in x.terms.items() for q, d in y.terms.items())


def _merged(first: Product, second: Product) -> Product:
    powers = dict(first)
    for atom, power in second:
        powers[atom] = powers.get(atom, 0) + power
    return tuple(sorted((atom, power) for atom, power in powers.items() if power))


def _raised(value: Fraction, power: Fraction) -> Fraction:
    exact = power.denominator == 1 and abs(power) <= 8
    return value ** int(power) if exact else Fraction(math.pow(value, power))
