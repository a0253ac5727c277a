"""Interval arithmetic on sums: their range over a box, and the box that a range implies."""

import math
from collections.abc import Collection, Iterable, Mapping

from .sums import FUNCTIONS, GROUP, LINEAR, POSITIVE, Atom, Sum

Interval = tuple[float, float]
Box = dict[str, Interval]
Row = tuple[Sum, Interval]  # a sum and the range that it must keep

INF = math.inf
_ALL = (-INF, INF)
_HUGE = 1e150  # ends are moved outwards so that no product overflows or underflows
_ROUNDING = 1e-14
_PAD = 1e-12  # every inference is widened by this, relative to the numbers in it


class Empty(Exception):
    """No point of the box satisfies the rows."""


class Ranges:
    """The range of any sum over one box."""

    def __init__(self, box: Mapping[str, Interval]) -> None:
        self.box = dict(box)
        self._known: dict[tuple[str, str], Interval] = {}

    @classmethod
    def at(cls, point: Mapping[str, float]) -> "Ranges":
        """The box of a single point."""
        return cls({name: (value, value) for name, value in point.items()})

    def of(self, x: Sum) -> Interval:
        """Holds every value that `x` takes in the box."""
        terms = self.terms(x)
        low, high = (sum(ends) for ends in zip((0.0, 0.0), *terms, strict=True))
        # A difference that is 0 at a bound must not get a sign from rounding.
        if -_ROUNDING * sum(abs(end) for end, _ in terms) < low < 0:
            low = 0.0
        return low, max(low, high)

    def terms(self, x: Sum) -> list[Interval]:
        """The range of each term."""
        return [_product([(c, c), *self._factors(factors)]) for c, factors in x.floats]

    def narrow(self, x: Sum, allowed: Interval) -> None:
        """Shrink the box, keeping every point at which `x` is within `allowed`."""
        terms = self.terms(x)
        for j, (c, factors) in enumerate(x.floats):
            others = terms[:j] + terms[j + 1 :]
            room = (
                -_padded_sum([-allowed[0], *(high for _, high in others)]),
                _padded_sum([allowed[1], *(-low for low, _ in others)]),
            )
            if room[0] <= terms[j][0] and terms[j][1] <= room[1]:
                continue
            room, values = _meet(room, terms[j]), self._factors(factors)
            for i, (atom, power) in enumerate(factors):
                rest = _product([(c, c), *values[:i], *values[i + 1 :]])
                if not (rest[0] <= 0 <= rest[1] and room[0] <= 0 <= room[1]):
                    share = _padded(_product([room, _power(rest, -1.0)]))
                    self._narrow_atom(atom, _padded(_root(share, power, self._atom(atom))))

    def _factors(self, factors: list[tuple[Atom, float]]) -> list[Interval]:
        return [_power(self._atom(atom), power) for atom, power in factors]

    def _atom(self, atom: Atom) -> Interval:
        if atom.kind == LINEAR:
            return self.box[atom.key]
        if atom.kind == POSITIVE:
            return _function("exp", self.box[atom.key])
        if (atom.kind, atom.key) not in self._known:
            inner = self.of(atom.argument)
            value = inner if atom.kind == GROUP else _function(atom.kind, inner)
            self._known[atom.kind, atom.key] = value
        return self._known[atom.kind, atom.key]

    def _narrow_atom(self, atom: Atom, allowed: Interval) -> None:
        if atom.kind in (POSITIVE, "exp"):
            allowed = _padded(_function("log", allowed), 1)
        elif atom.kind == "log":
            allowed = _padded(_function("exp", allowed))
        elif atom.kind == "expm1":
            low, high = (math.log1p(end) if end > -1 else -INF for end in allowed)
            allowed = _padded((low, max(high, -30.0)))
        elif atom.kind not in (LINEAR, GROUP):
            return
        if atom.argument is None:
            self.box[atom.key] = _meet(self.box[atom.key], allowed)
        else:
            self.narrow(atom.argument, allowed)


def tightened(box: Box, rows: Iterable[Row], integers: Iterable[str], passes: int = 20) -> Box:
    """A box that holds every point of `box` that satisfies the rows. Raises Empty if none does."""
    for _ in range(passes):
        ranges = Ranges(box)
        for x, allowed in rows:
            if not x.terms:
                _meet((0, 0), allowed)
            ranges.narrow(x, allowed)
        for name in integers:
            low, high = ranges.box[name]
            whole = (
                math.ceil(low - 1e-9) if low > -1e15 else low,
                math.floor(high + 1e-9) if high < 1e15 else high,
            )
            ranges.box[name] = _meet(whole, _ALL)
        before, box = box, ranges.box
        if not any(_shrank(before[name], ends) for name, ends in box.items()):
            break
    return box


def hull(boxes: Collection[Box]) -> Box:
    """The smallest box that holds all of `boxes`, which have the same names."""
    return {
        name: (min(box[name][0] for box in boxes), max(box[name][1] for box in boxes))
        for name in next(iter(boxes), {})
    }


def _shrank(old: Interval, new: Interval) -> bool:
    moved = [abs(a - b) for a, b in zip(old, new, strict=True) if a != b]
    width = new[1] - new[0]
    return any(by == INF or by > (0.02 * width if width < INF else 0.1) for by in moved)


def _meet(a: Interval, b: Interval) -> Interval:
    low, high = max(a[0], b[0]), min(a[1], b[1])
    if low > high:
        raise Empty
    return low, high


def _padded_sum(values: list[float]) -> float:
    return INF if INF in values else sum(values) + _PAD * sum(map(abs, values))


def _padded(x: Interval, floor: float = 0) -> Interval:
    return x[0] - _PAD * (abs(x[0]) + floor), x[1] + _PAD * (abs(x[1]) + floor)


def _outwards(low: float, high: float) -> Interval:
    return -_upwards(-low), _upwards(high)


def _upwards(end: float) -> float:
    if -1 / _HUGE < end < 1 / _HUGE:
        return 1 / _HUGE if end > 0 else 0.0
    return INF if end > _HUGE else max(end, -_HUGE)


def _product(factors: list[Interval]) -> Interval:
    low, high = factors[0]
    for a, b in factors[1:]:
        corners = [x * y if x and y else 0.0 for x in (low, high) for y in (a, b)]
        low, high = _outwards(min(corners), max(corners))
    return low, high


def _power(x: Interval, power: float) -> Interval:
    if power == 1:
        return x
    low, high = x if power.is_integer() else _meet(x, (0.0, INF))
    if low >= 0:
        ends = sorted(_raised(end, power) for end in (low, high))
        return _outwards(ends[0], ends[1] if ends[1] or not high else 1 / _HUGE)
    if power % 2 == 0:
        return _power(_function("abs", x), power)
    mirror = _power((max(-high, 0.0), -low), power)
    if high <= 0:
        return -mirror[1], -mirror[0]
    return (-mirror[1], _power((0.0, high), power)[1]) if power > 0 else _ALL


def _raised(base: float, power: float) -> float:
    try:
        return abs(base) ** power
    except (OverflowError, ZeroDivisionError):
        return INF


def _root(value: Interval, power: float, base: Interval) -> Interval:
    """The part of `base` whose `power` can be within `value`."""
    if power == 1:
        return _meet(value, base)
    found: list[float] = []
    for sign in (1, -1) if power.is_integer() else (1,):
        size = value if sign == 1 or power % 2 == 0 else (-value[1], -value[0])
        if size[1] >= 0:
            low, high = _padded(_power((max(size[0], 0.0), size[1]), 1 / power))
            low, high = (low, high) if sign == 1 else (-high, -low)
            if low <= base[1] and base[0] <= high:
                found += _meet((low, high), base)
    if not found:
        raise Empty
    return min(found), max(found)


def _function(name: str, x: Interval) -> Interval:
    low, high = x
    if name in ("sin", "cos"):
        return (FUNCTIONS[name](low),) * 2 if low == high else (-1.0, 1.0)
    if name == "log":
        if high <= 0:
            raise Empty
        return math.log(low) if low > 0 else -INF, math.log(high)
    # The others are monotone on each side of 0.
    points = (low, high, 0.0) if low < 0 < high else x
    values = [INF if name[:3] == "exp" and p > 700 else FUNCTIONS[name](p) for p in points]
    never_zero = name in ("exp", "normal_loss", "normal_tail")
    return _outwards(min(values), max(*values, 1 / _HUGE) if never_zero else max(values))
