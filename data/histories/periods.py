"""From the labels of a history to its periods: which each label is in, and how long they are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..errors import InputError
from ..remarks import note, warn
from ..schema import Array
from ..tables.conversions import WEEKS_IN
from . import days as calendar
from .labels import Labels, stamps_of
from .layout import Layout
from .stamps import LEAP_YEAR, MOST, Stamp
from .undated import counted, filled, numbered_stamps, rounds

LEFT_OUT = -1
Span = tuple[int, int] | None  # the first and last day, if the user gave them
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAYS_IN = {"day": 1, "week": 7, "month": 364 / 12, "quarter": 91, "year": 364}
_ENOUGH_COVER = 0.95
_MOST_PERIODS = 100_000


@dataclass(frozen=True)
class Periods:
    """The periods of a history, oldest first.

    A length is 1 for a whole `period`. It is less for one that the history covers in part, and
    7/5 for a working day, which stands for its share of a weekend too.
    """

    period: str
    labels: tuple[str, ...]
    lengths: Array
    weekdays: Array | None = None  # of each period, if it is a day with a date; Monday is 0
    has_year: bool = True

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, part: slice) -> "Periods":
        weekdays = None if self.weekdays is None else self.weekdays[part]
        return replace(
            self, labels=self.labels[part], lengths=self.lengths[part], weekdays=weekdays
        )

    def __str__(self) -> str:
        if len(self) == 1:
            return f"1 {self.period}, {self.labels[0]}"
        return f"{len(self):,} {self.period}s, from {self.labels[0]} to {self.labels[-1]}"


def find_periods(labels: Labels, layout: Layout, busy: Array) -> tuple[Periods, Array]:
    """The periods, and for each label the position of its own, or `LEFT_OUT`.

    `busy` marks the labels under which some item has demand.
    """
    named = [i for i, text in enumerate(labels.texts) if text]
    stamps = stamps_of(labels.only(named), layout.period, layout.date_format) if named else None
    stamps = stamps or numbered_stamps(labels, layout.period)
    if blank := ", ".join(labels.places[i] for i, text in enumerate(labels.texts) if not text):
        if stamps and not (stamps := filled(stamps, named, len(labels.texts))):
            labels.warn(f"{blank}: no header, and no period fits between the others, so left out.")
            places = np.full(len(busy), LEFT_OUT)
            periods, places[named] = find_periods(labels.only(named), layout, busy[named])
            return periods, places
        note(f"Read as periods, though without a header: {blank}.")
    if layout.span and not (stamps and stamps[0].year):
        raise InputError(f"{labels.at(0)} has no year, so span= (--history-span) cannot be used.")
    if stamps is None:
        period, places, names = counted(labels, layout.period)
        return Periods(period, tuple(names), np.ones(len(names))), places
    unit, order = stamps[0].unit, list(WEEKS_IN)
    if layout.period and order.index(layout.period) < order.index(unit):
        text = f"{labels.at(0)} is a whole {unit}, but period is {layout.period!r}."
        if layout.period == "week" and not any(map(str.isalpha, labels.texts[0])):
            text += " If it is a week, give date_format='%Y-%V' (--date-format)."
        raise InputError(text)
    has_year = stamps[0].year is not None
    if has_year and labels.in_order and len(set(stamps)) < len(stamps):
        again = next(i for i, stamp in enumerate(stamps) if stamps.index(stamp) < i)
        labels.warn(f"{labels.at(again)} repeats an earlier column's {unit}, and is added to it.")
    if not has_year:
        stamps = _in_some_year(stamps, rounds(labels, stamps))
    days = np.array([_first_day(stamp) for stamp in stamps])
    kept = _kept(labels, days, unit, layout.dates) if has_year else np.ones(len(days), dtype=bool)
    stamps = [stamp for stamp, keep in zip(stamps, kept, strict=True) if keep]
    natural = calendar.spacing(days[kept]) if unit == "day" else unit
    period = layout.period or natural
    if unit == "day" and order.index(period) < order.index(natural) and kept.sum() > 3:
        labels.warn(
            f"the dates are whole {natural}s apart, but are read as {period}s, mostly empty."
        )
    if unit == "week" and not has_year and period != "week":
        labels.warn(f"weeks without a year cannot be summed into {period}s, so they stay weeks.")
        period = "week"

    places = np.full(len(days), LEFT_OUT)
    if period in _MONTHS_IN:
        found = _months(days[kept], natural, period, layout.dates, has_year)
    elif unit == "week":
        found = _numbered_weeks(stamps, layout.dates, has_year)
    elif period == "week":
        found = _weeks(days[kept], natural, layout.dates, has_year)
    else:
        found = _days(days[kept], busy[kept], layout.dates, has_year)
    periods, places[kept] = found
    return replace(periods, has_year=has_year), places


def _in_some_year(stamps: Sequence[Stamp], turns: Array) -> list[Stamp]:
    """Stamps with made-up years, among which a leap year falls only where 29 February does."""
    if stamps[0].unit != "day":
        return [s._replace(year=2001 + n) for s, n in zip(stamps, turns.tolist(), strict=True)]
    days = [date.fromordinal(stamp.number) for stamp in stamps]
    pairs = list(zip(days, turns.tolist(), strict=True))

    def dated(first: int) -> list[Stamp]:
        return [
            Stamp("day", first + n, day.replace(year=first + n).toordinal()) for day, n in pairs
        ]

    if leaps := [n for day, n in pairs if (day.month, day.day) == (2, 29)]:
        if len({n % 4 for n in leaps}) > 1:
            raise InputError("29 February comes in years that are not four apart. Add the years.")
        return dated(LEAP_YEAR - leaps[0])
    ways = [dated(first) for first in (2001, LEAP_YEAR, LEAP_YEAR - 1)]
    return min(ways, key=lambda way: len({s.number % 7 for s in way}) > 1)  # weekly, if it can be


def _first_day(stamp: Stamp) -> int:
    year = stamp.year or LEAP_YEAR
    if stamp.unit == "day":
        return stamp.number
    if stamp.unit == "week":
        return date.fromisocalendar(year, 1, 1).toordinal() + 7 * (stamp.number - 1)
    return date(year, (stamp.number - 1) * _MONTHS_IN[stamp.unit] + 1, 1).toordinal()


def _kept(labels: Labels, days: Array, unit: str, span: Span) -> Array:
    """Mask of the labels that belong to the history."""
    out = (days < span[0]) | (days > span[1]) if span else calendar.strays(days, _DAYS_IN[unit])
    if out.all():
        raise InputError(f"{labels.at(0)} and all other dates are outside span= (--history-span).")
    if out.any():
        first, more = labels.at(int(out.argmax())), int(out.sum()) - 1
        others = {0: "", 1: ", and so is one more"}.get(more, f", and so are {more:,} more dates")
        if span:
            note(f"{first} is outside the span and is left out{others}.")
        else:
            labels.warn(
                f"{first} is far from the other dates, so its quantities are left out{others}. "
                f"Correct it, or say what the history covers with span= (--history-span)."
            )
    elif not span and np.ptp(days) > _MOST_PERIODS:
        ends = f"{labels.at(int(days.argmin()))} and {labels.texts[int(days.argmax())]!r}"
        raise InputError(f"{ends} are centuries apart. Correct the one that is wrong.")
    return ~out


def _name(unit: str, year: int, number: int, has_year: bool) -> str:
    return str(Stamp(unit, year if has_year else None, number))


def _day_names(days: Array, has_year: bool) -> tuple[str, ...]:
    return tuple(_name("day", LEAP_YEAR, day, has_year) for day in days.tolist())


def _days(days: Array, busy: Array, span: Span, has_year: bool) -> tuple[Periods, Array]:
    first, last = span or (days.min(), days.max())
    every = np.arange(first, last + 1)
    closed = calendar.closed_weekdays(days, busy) if has_year or len(every) > 28 else []
    every = every[~np.isin(calendar.weekday(every), closed)]
    if closed:
        names = " and ".join(f"{calendar.WEEKDAYS[day]}s" for day in closed)
        moved = len(set(days[busy & np.isin(calendar.weekday(days), closed)]))
        days_off = names if has_year else "Days off"
        text = f"{days_off} are not counted, so a week has {7 - len(closed)} days."
        if moved:
            text += f" The demand on {moved} of them goes to the working day before."
        note(text)
    lengths = np.full(len(every), 7 / (7 - len(closed)))
    weekdays = calendar.weekday(every) if has_year else None
    places = np.maximum(np.searchsorted(every, days, side="right") - 1, 0)
    return Periods("day", _day_names(every, has_year), lengths, weekdays), places


def _weeks(days: Array, natural: str, span: Span, has_year: bool) -> tuple[Periods, Array]:
    """Weeks that are named by a date. They start on the weekday of the first one."""
    first, last = span or (days.min(), days.max())
    step = 7
    if natural == "week":
        usual = int(np.bincount(days % 7).argmax())
        days = days + (usual - days + 3) % 7 - 3
        first, last = (first + (usual - first) % 7, last) if span else (days.min(), days.max())
        first, last = min(first, days.min()), max(last, days.max())
        gaps = set(np.diff(np.unique(days)).tolist())
        if len(gaps) == 1 and len(set(days)) > 3 and not span:
            step = gaps.pop()
        if step > 7:
            note(f"The dates are {step // 7} weeks apart, and each stands for that many.")
    edges = np.arange(first, last + step + 1, step)
    names = _day_names(edges[:-1], has_year)
    lengths = np.full(len(names), step / 7)
    if natural == "day":
        lengths = _covered(days, edges, span, "week", names)
    return Periods("week", names, lengths), (days - first) // step


def _numbered_weeks(stamps: list[Stamp], span: Span, has_year: bool) -> tuple[Periods, Array]:
    """Weeks 1 to 52 of each year, and a week 0 or 53 only where the history has it."""
    own = [(stamp.year or 0, stamp.number) for stamp in stamps]
    ends = [*own, *(tuple(date.fromordinal(day).isocalendar())[:2] for day in span or ())]
    first, last = min(ends), max(ends)
    years = range(first[0], last[0] + 1)
    usual = {(year, week) for year in years for week in range(1, 53)}
    weeks = sorted({*own, *(week for week in usual if first <= week <= last)})
    for year in years if has_year else ():
        is_long = date(year, 12, 28).isocalendar().week == MOST["week"]
        if is_long and year < last[0] and (year, 53) not in own:
            note(f"{year}-W53 is not in the history, and is not counted.")
        for week in (0,) if is_long else (0, 53):
            if (year, week) in own:
                warn(
                    f"{year}-W{week:02} is no ISO week. It counts as a whole one, but may be short."
                )
    position = {week: i for i, week in enumerate(weeks)}
    names = tuple(_name("week", *week, has_year) for week in weeks)
    return Periods("week", names, np.ones(len(weeks))), np.array([position[week] for week in own])


def _months(
    days: Array, natural: str, period: str, span: Span, has_year: bool
) -> tuple[Periods, Array]:
    """Months, quarters or years."""
    size = _MONTHS_IN[period]
    ends = np.array(span or (days.min(), days.max()))
    first, last = calendar.month_of(ends) // size
    if natural == "week":  # each goes whole to the month of its date, so months have 4 or 5
        weeks = np.union1d(
            np.arange(days.min(), ends[0] - 1, -7), np.arange(days.min(), ends[1] + 4, 7)
        )
        weeks = np.minimum(weeks, ends[1])
    numbers = np.arange(first, last + 1)
    names = tuple(_name(period, n * size // 12, n % (12 // size) + 1, has_year) for n in numbers)
    if natural == "day":
        edges = calendar.first_day(np.arange(first, last + 2) * size)
        lengths = _covered(days, edges, span, period, names)
    elif natural == "week":
        counts = np.bincount(calendar.month_of(weeks) // size - first, minlength=len(names))
        lengths = np.maximum(counts, 1) * 7 / _DAYS_IN[period]
        note(f"Each {period} counts for the whole weeks that are summed into it.")
    else:
        own = min(_MONTHS_IN[natural], size)
        start, end = calendar.month_of(ends) // own
        lengths = np.bincount(np.arange(start, end + 1) * own // size - first) * own / size
        _note_partial(names, lengths)
    return Periods(period, names, lengths), calendar.month_of(days) // size - first


def _covered(days: Array, edges: Array, span: Span, period: str, names: Sequence[str]) -> Array:
    """The share of each period's working days that a history of days covers.

    A period at either end is whole if the days that it lacks could be without demand by chance.
    """
    first, last = span or (days.min(), days.max())
    silence = 0 if span else calendar.usual_silence(days)
    start = first if first - edges[0] > silence else edges[0]
    end = last if edges[-1] - 1 - last > silence else edges[-1] - 1
    every = np.arange(edges[0], edges[-1])
    closed = calendar.closed_weekdays(days, np.ones(len(days), dtype=bool))
    every = every[~np.isin(calendar.weekday(every), closed) | np.isin(every, (first, last))]
    places = np.searchsorted(edges, every, side="right") - 1
    lengths = np.bincount(places, (every >= start) & (every <= end)) / np.bincount(places)
    _note_partial(names, lengths)
    share = (last - first + 1) / (edges[-1] - edges[0])
    if np.isinf(silence) and share < _ENOUGH_COVER:
        warn(
            f"the dates cover {share:.0%} of the {period}s that they fall in. If the first or last "
            f"{period} is incomplete, demand comes out too low: say what the history covers with "
            f"span= (--history-span)."
        )
    return lengths


def _note_partial(names: Sequence[str], lengths: Array) -> None:
    for at in np.flatnonzero(lengths < 1).tolist():
        note(f"The history covers {lengths[at]:.0%} of {names[at]}, which counts for that much.")
