"""Interval branch and bound: divide a box until every part is ruled out, or a point survives."""

import heapq
import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

from sympy import Expr, Rational, Symbol

from .intervals import EVERYTHING, Interval, MaybeUndefined, enclose, magnitude
from .literals import ZERO, Extent, Extents, Literal

Point = dict[Symbol, float]
_Box = dict[Expr, Interval]


@dataclass
class Search:
    """Without `ruled_out`, `point` meets all the literals, or is where the search was stuck."""

    ruled_out: bool
    point: Point


def search(literals: Sequence[Literal], extents: Extents, boxes: int) -> Search:
    """Whether no point meets all the literals. Those with an unbounded symbol are left out."""
    whole = _bounded(extents)
    exactly = {x: Rational(low) for x, (low, high, _) in extents.items() if low and low == high}
    usable = [one for one in literals if _symbols(one.expr) <= whole.keys()]
    # A number such as 1/10 has an enclosure of some width, in which x = 1/10 would stay open.
    usable = [one for one in usable if one.signs != ZERO or one.expr.xreplace(exactly) != 0]
    whole = {x: whole[x] for x in _ordered(x for one in usable for x in _symbols(one.expr))}
    waiting, box = [(whole, usable)], whole
    for _ in range(boxes):
        box, open_ = waiting.pop()
        signs = [_tight(one.expr, box).signs for one in open_]
        if all(found & one.signs for found, one in zip(signs, open_, strict=True)):
            open_ = [one for found, one in zip(signs, open_, strict=True) if found - one.signs]
            centre = {x: Interval(ends.middle, ends.middle) for x, ends in box.items()}
            unmet = [one for one in open_ if _loose(one.expr, centre).signs - one.signs]
            unmet.sort(key=lambda one: len(_symbols(one.expr)))
            if not (halves := next(filter(None, (_halves(one.expr, box) for one in unmet)), None)):
                break
            waiting += [(half, open_) for half in halves]
        if not waiting:
            return Search(True, {})
    return Search(False, {x: ends.middle for x, ends in box.items()})


def along_axes(literals: Sequence[Literal], extents: Extents, at: Point, boxes: int) -> list[Point]:
    """Where searches end that move one variable each. A thin sheet is soon found on a line."""
    wide = [x for x in at if extents[x].low != extents[x].high]
    pinned = extents | {x: Extent(Fraction(at[x]), Fraction(at[x])) for x in wide}
    return [search(literals, pinned | {x: extents[x]}, boxes).point for x in wide]


def nearest_zero(expr: Expr, extents: Extents, boxes: int) -> Point:
    """A point at which `expr` is small in size, if its symbols are bounded. It is only a guess."""
    whole = _bounded(extents)
    if not _symbols(expr) <= whole.keys():
        return {}
    box, count = {x: whole[x] for x in _ordered(_symbols(expr))}, itertools.count()
    waiting: list[tuple[float, int, _Box]] = []
    while next(count) < boxes and (halves := _halves(expr, box)):
        for half in halves:
            heapq.heappush(waiting, (magnitude(_tight(expr, half)).low, -next(count), half))
        box = heapq.heappop(waiting)[2]
    return {x: ends.middle for x, ends in box.items()}


def _bounded(extents: Extents) -> _Box:
    box = {x: Interval.of(extent) for x, extent in extents.items()}
    return {x: ends for x, ends in box.items() if math.isfinite(ends.high - ends.low)}


def _ordered(symbols: Iterable[Symbol]) -> list[Symbol]:
    return sorted(set(symbols), key=lambda symbol: symbol.name)


@lru_cache(4096)
def _symbols(expr: Expr) -> frozenset[Symbol]:
    return frozenset(expr.free_symbols)


@lru_cache(4096)
def _gradient(expr: Expr) -> list[tuple[Symbol, Expr]]:
    return [(x, expr.diff(x)) for x in _ordered(_symbols(expr))]


def _loose(expr: Expr, known: _Box) -> Interval:
    try:
        return enclose(expr, known)
    except MaybeUndefined:
        return EVERYTHING


def _tight(expr: Expr, box: _Box) -> Interval:
    """An enclosure that takes a variable at its ends wherever `expr` is monotone in it."""
    known = dict(box)
    first = _loose(expr, known)
    if 0 not in first.signs or first is EVERYTHING:
        return first
    least, most = dict(box), dict(box)
    for x, partial in _gradient(expr):
        if box[x].low < box[x].high and (signs := _loose(partial, known).signs) >= {-1, 1}:
            continue
        low, high = box[x]
        if low != high and -1 in signs:  # `expr` falls with x
            low, high = high, low
        least[x], most[x] = Interval(low, low), Interval(high, high)
    return Interval(_loose(expr, least).low, _loose(expr, most).high)


def _halves(expr: Expr, box: _Box) -> list[_Box]:
    """The box, cut across the variable that moves `expr` most. Nothing if none can be cut."""
    known = dict(box)

    def effect(pair: tuple[Symbol, Expr]) -> tuple[float, float]:
        low, high = box[pair[0]]
        steepest = magnitude(_loose(pair[1], known)).high
        return steepest * (high - low), (high - low) / max(abs(low), abs(high), 1e-9)

    wide = [
        (x, partial) for x, partial in _gradient(expr) if box[x].low < box[x].middle < box[x].high
    ]
    if not wide:
        return []
    x = max(wide, key=effect)[0]
    (low, high), middle = box[x], box[x].middle
    return [box | {x: Interval(low, middle)}, box | {x: Interval(middle, high)}]
