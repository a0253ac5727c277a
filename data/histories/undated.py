"""Labels that give no year, such as `Nov` or `W52`, and labels that are no dates at all."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from ..errors import InputError
from ..schema import Array
from ..tables.conversions import WEEKS_IN
from .days import first_day, month_of, spacing
from .labels import Labels
from .stamps import LEAP_YEAR, MOST, Stamp
from .words import tokens, unit_in, unit_of

_NUMBERED = re.compile(r"(\D*?)(-?)(\d{1,6})(?:\.0)?")


def numbered_stamps(labels: Labels, period: str | None) -> list[Stamp] | None:
    """Bare numbers as the weeks, months or quarters of a year, if they can all be that."""
    unit, numbers = _unit(labels, period), _numbers(labels.texts)
    if unit not in MOST or numbers is None:
        return None
    if labels.in_order:  # columns need no calendar: each is the next period
        return None
    if numbers.min() >= 1 and numbers.max() <= MOST[unit]:
        return [Stamp(unit, None, number) for number in numbers.tolist()]
    years, parts = np.divmod(numbers, 100)  # 2452, 2501
    if years.min() >= 10 and years.max() < 50 and parts.min() >= 1 and parts.max() <= MOST[unit]:
        return [Stamp(unit, 2000 + n // 100, n % 100) for n in numbers.tolist()]
    return None


def counted(labels: Labels, period: str | None) -> tuple[str, Array, list[str]]:
    """For labels that are no dates: the period, the number of each label's, and their names."""
    texts, unit = labels.texts, _unit(labels, period)
    if unit is None:
        raise InputError(
            f"{labels.at(0)} does not say how long a period is. Give period= (--period): "
            f"{', '.join(WEEKS_IN)}."
        )
    numbers = _numbers(texts)
    if numbers is not None and not labels.in_order:
        own = dict(zip(numbers.tolist(), texts, strict=True))
        names = [own.get(n, str(n)) for n in range(numbers.min(), numbers.max() + 1)]
        return unit, numbers - numbers.min(), names
    if not labels.in_order:
        labels.warn(
            f"{labels.at(0)} is not a date, so each of {len(texts)} such labels is one {unit}."
        )
    order = np.arange(len(texts))
    if numbers is not None and len(texts) > 1:
        backwards = np.median(np.diff(numbers)) < 0
        order = order[::-1] if backwards else order
        steps = np.diff(numbers[order])
        if len(jumps := np.flatnonzero((steps != 1) & (numbers[order][1:] > 1))):
            before, after = texts[order[jumps[0]]], texts[order[jumps[0] + 1]]
            labels.warn(
                f"{after!r} follows {before!r}, yet each column is read as the next {unit}."
            )
    return unit, order, [texts[i] or labels.places[i] for i in order.tolist()]


def rounds(labels: Labels, stamps: Sequence[Stamp]) -> Array:
    """For each label without a year, how many New Years lie between the first period and it."""
    unit, numbers = stamps[0].unit, np.array([stamp.number for stamp in stamps])
    if unit == "day":
        numbers, size = numbers - date(LEAP_YEAR, 1, 1).toordinal() + 1, 366
    else:
        size = max(52, numbers.max()) if unit == "week" else MOST[unit]
    forwards, backwards = ((np.diff(way) - 1) % size + 1 for way in (numbers, numbers[::-1]))
    newest_first = backwards.sum() < forwards.sum()
    ordered, steps = (numbers[::-1], backwards) if newest_first else (numbers, forwards)
    # A pivot table may sort its columns as text: Apr, Feb, Jan, Mar.
    is_sorted = len(set(numbers)) == len(numbers) and list(labels.texts) == sorted(labels.texts)
    if labels.in_order and not (is_sorted and steps.sum() >= size):
        years = np.cumsum([0, *(np.diff(ordered) <= 0)])
        return years[::-1] if newest_first else years

    distinct = np.unique(numbers)
    gaps = np.diff(distinct, prepend=distinct[-1] - size)
    shortest = distinct[gaps == gaps.max()]  # the starts that leave the fewest periods empty
    # Rows that go round the year once, in either direction, show where it starts.
    start = ordered[0] if steps.sum() < size else distinct[0]
    if start not in shortest:
        other = shortest[0]
        if np.sort(gaps)[-2] <= (7 if unit == "day" else 1):
            start = other
        else:
            taken, rival = (labels.texts[int(np.argmax(numbers == n))] for n in (start, other))
            labels.warn(
                f"the labels have no year. The history is read as starting with {taken!r}, but "
                f"may start with {rival!r}. Add a column of years."
            )
    return (numbers < start).astype(int)


def filled(stamps: Sequence[Stamp], places: Sequence[int], count: int) -> list[Stamp] | None:
    """Stamps for `count` columns, of which those at `places` have `stamps` and the rest no header.

    None, unless the columns can be evenly spaced in time.
    """
    unit, has_year = stamps[0].unit, stamps[0].year is not None
    size = 52 if unit == "week" else MOST.get(unit, 1)
    numbers = np.array([s.number + (unit != "day") * ((s.year or 0) * size - 1) for s in stamps])
    in_months = unit == "day" and spacing(numbers) not in ("day", "week")
    numbers = month_of(numbers) if in_months else numbers
    gaps, columns = np.diff(numbers), np.diff(places)
    steps = (gaps[:1] // columns[:1]).tolist() if unit == "day" else [1, -1]
    for step in steps:
        misfit = gaps - step * columns
        if step and not (misfit if has_year or unit == "day" else misfit % size).any():
            every = numbers[0] + step * (np.arange(count) - places[0])
            if unit == "day":
                days = (first_day(every) if in_months else every).tolist()
                return [stamps[0]._replace(number=day) for day in days]
            return [
                Stamp(unit, n // size if has_year else None, n % size + 1) for n in every.tolist()
            ]
    return None


def _unit(labels: Labels, period: str | None) -> str | None:
    words = {word for text in labels.texts for word in tokens(text) if word.isalpha()}
    own = unit_of(words.pop()) if len(words) == 1 else None
    named = unit_in(labels.header)
    return period or own or (named if named != "day" else None)  # a "day" may open a week


def _numbers(texts: Sequence[str]) -> Array | None:
    """The number in each of `P1`, `P2`, ...; `t-2` and `t-1` count up to the present."""
    found = [match for text in texts if (match := _NUMBERED.fullmatch(text))]
    if len(found) < len(texts) or len({match[1].lower() for match in found}) > 1:
        return None
    numbers = np.array([int(match[3]) for match in found])
    counts_down = all(match[2] for match in found) and numbers[0] > numbers[-1]
    signs = [-1 if match[2] and (counts_down or not match[1]) else 1 for match in found]
    return numbers * signs
