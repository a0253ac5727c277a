"""A lower bound on a sum in a few variables, by interval branch and bound on its box.

Each part is also bounded by the mean value form: its central value less what the gradient allows.
That error falls with the square of the part's width, even where terms cancel. All open parts are
taken at once.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from ....data.schema import Array
from ....formulations.problem.functions import FUNCTIONS
from .intervals import INF, Box, Ranges
from .sums import GROUP, LINEAR, POSITIVE, Atom, Sum, apply, number

Ends = tuple[Array, Array]  # a lower and an upper end for each part
_MOST_OPEN = 50_000  # parts at one time
_MOST_LEVELS = 80
_ROUNDING = 1e-12  # of each term of a sum
_ROOT_2PI = math.sqrt(2 * math.pi)
# Monotone functions: the values on arrays, and the derivative as a sum.
_FUNCTIONS: dict[str, tuple[Callable[[Array], Array], Callable[[Sum], Sum]]] = {
    GROUP: (lambda x: x, lambda x: number(1)),
    "exp": (np.exp, lambda x: apply("exp", x)),
    "expm1": (np.expm1, lambda x: apply("exp", x)),
    "log": (np.log, lambda x: x**-1),
    "normal_tail": (FUNCTIONS["normal_tail"].value, lambda x: apply("exp", x**2 / -2) / -_ROOT_2PI),
    "normal_loss": (FUNCTIONS["normal_loss"].value, lambda x: -apply("normal_tail", x)),
}


def lower_end(x: Sum, box: Box, enough: Callable[[float], float]) -> float:
    """No value of `x` in the box is below this.

    `enough` maps the least value seen so far to the bound at which the division may stop.
    """
    names, plain = sorted(x.names), Ranges(box).of(x)[0]
    low, high = (np.array([[box[name][side]] for name in names], float) for side in (0, 1))
    if not (names and np.isfinite([low, high]).all() and _is_covered(x)):
        return plain
    gradient, least, closed = [derivative(x, name) for name in names], INF, INF
    for _ in range(_MOST_LEVELS):
        middle = (low + high) / 2
        with np.errstate(all="ignore"):
            parts = _Parts(dict(zip(names, zip(low, high, strict=True), strict=True)))
            centre = _Parts({n: (at, at) for n, at in zip(names, middle, strict=True)}).of(x)[0]
            steepest = np.array([np.abs(parts.of(one)).max(axis=0) for one in gradient])
            blur = np.where(high > low, steepest * (high - low) / 2, 0)
            bound = np.fmax(parts.of(x)[0], centre - blur.sum(axis=0))
        least = min(least, centre[np.isfinite(centre)].min(initial=INF))
        goal = enough(least)
        is_open = bound < goal
        if least <= goal or not 0 < is_open.sum() <= _MOST_OPEN / 2:
            break
        closed = min(closed, bound[~is_open].min(initial=INF))
        # Divide the variable that blurs a part most, or its widest if the gradient has no bound.
        widths = (high - low) / [[(box[n][1] - box[n][0]) or 1] for n in names]
        along = np.where(np.isfinite(blur).all(axis=0), blur, widths)[:, is_open].argmax(axis=0)
        cut = np.arange(len(names))[:, None] == along
        low, high, middle = low[:, is_open], high[:, is_open], middle[:, is_open]
        low, high = (
            np.hstack([low, np.where(cut, middle, low)]),
            np.hstack([np.where(cut, middle, high), high]),
        )
    return max(plain, float(min(closed, bound.min())))


def derivative(x: Sum, name: str) -> Sum:
    """The derivative in one coordinate."""
    terms: list = []
    for product, coefficient in x.terms.items():
        for atom, power in product:
            alone = Sum([(((atom, Fraction(1)),), Fraction(1))])
            if name not in alone.names:
                continue
            if atom.argument is None:
                inner = alone if atom.kind == POSITIVE else number(1)
            else:
                inner = _FUNCTIONS[atom.kind][1](atom.argument) * derivative(atom.argument, name)
            lowered = tuple((a, p - (a == atom)) for a, p in product if (a, p) != (atom, 1))
            terms += (Sum([(lowered, coefficient * power)]) * inner).terms.items()
    return Sum(terms)


def _is_covered(x: Sum) -> bool:
    atoms = (atom for product in x.terms for atom, _ in product if atom.argument is not None)
    return all(atom.kind in _FUNCTIONS and _is_covered(atom.argument) for atom in atoms)


class _Parts:
    """The range of a sum on many boxes. Where it may have no value, the range is everything."""

    def __init__(self, coordinates: dict[str, Ends]) -> None:
        self._coordinates = coordinates
        self._zero = np.zeros_like(next(iter(coordinates.values()))[0])
        self._known: dict[Atom, Ends] = {}

    def of(self, x: Sum) -> Ends:
        low = high = self._zero
        for coefficient, factors in x.floats:
            a = b = self._zero + coefficient
            for atom, power in factors:
                a, b = _hull(*(end * other for end in self._power(atom, power) for other in (a, b)))
            low, high = low + (a - _ROUNDING * abs(a)), high + (b + _ROUNDING * abs(b))
        return np.where(np.isnan(low), -INF, low), np.where(np.isnan(high), INF, high)

    def _power(self, atom: Atom, power: float) -> Ends:
        if atom not in self._known:
            if atom.argument is None:
                a, b = self._coordinates[atom.key]
                self._known[atom] = (a, b) if atom.kind == LINEAR else (np.exp(a), np.exp(b))
            else:
                self._known[atom] = _hull(*map(_FUNCTIONS[atom.kind][0], self.of(atom.argument)))
        a, b = self._known[atom]
        if power == 1:
            return a, b
        at_zero = np.where((a <= 0) & (b >= 0), 0 if power > 0 else np.nan, a)
        return _hull(a**power, b**power, at_zero**power)


def _hull(*values: Array) -> Ends:
    """NaN, which stands for a value that is not known, is kept."""
    return np.minimum.reduce(values), np.maximum.reduce(values)
