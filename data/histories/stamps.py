"""Every way to read one label of a history, such as `JAN96`, `KW 3` or `04/03/24`."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from .words import tokens, unit_of

ANY = "any"  # the convention of a label that can be read one way only
LEAP_YEAR = 2000  # stands in for a year that a label does not give
MOST = {"week": 53, "month": 12, "quarter": 4}
_LAST_CENTURY_FROM = 50  # for a year of two digits
_SPREADSHEET_EPOCH = date(1899, 12, 30)
_TIME = re.compile(r"[ T,]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[AaPp][Mm])? ?[A-Z]{0,4}[-+:\d]*")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b", re.IGNORECASE)
_WEEK_OF = re.compile(  # before the date that names a week
    r"^(?:w/?[ce]|(?:week|wk) (?:of|ending|commencing|starting|beginning))\b", re.IGNORECASE
)
_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?\b", re.I)


class Stamp(NamedTuple):
    """The `number`th day, week, month or quarter of `year`. A day's number is its ordinal."""

    unit: str
    year: int | None
    number: int

    def __str__(self) -> str:
        if self.unit == "day":
            day = date.fromordinal(self.number)
            return str(day) if self.year else f"{day.day} {day:%b}"
        if self.unit == "month" and not self.year:
            return f"{date(LEAP_YEAR, self.number, 1):%b}"
        part = {"week": "W{:02}", "month": "{:02}", "quarter": "Q{}", "year": ""}[self.unit]
        return f"{self.year or ''}-{part.format(self.number)}".strip("-")


class Readings(NamedTuple):
    """A label's stamp under each convention that fits it, and its words that mean nothing here."""

    stamps: dict[str, Stamp]
    words: tuple[str, ...] = ()


def without_time(label: str) -> str:
    """`2024-03-04 09:30` is `2024-03-04`."""
    return _TIME.sub("", label) if ":" in label else label


def by_format(label: str, form: str) -> Readings:
    """The one reading that the codes of `strptime` give."""
    for text in (label, without_time(label)):
        with suppress(ValueError, re.error):
            if re.search("%[VWU]", form) and not re.search("%[uwaA]", form):
                parts = re.sub("%[VWU]", "%M", form).replace("%G", "%Y")  # minutes reach 53 too
                read = datetime.strptime(text, parts)
                return Readings(
                    _one("week", read.year if "%y" in parts.lower() else None, read.minute)
                )
            if not re.search("%[YyGcx]", form):
                day = datetime.strptime(f"{LEAP_YEAR} {text}", f"%Y {form}")
                has_day = re.search("%[dj]", form)
                stamp = ("day", None, day.toordinal()) if has_day else ("month", None, day.month)
                return Readings({ANY: Stamp(*stamp)})
            day = datetime.strptime(text, form)
            return Readings({ANY: Stamp("day", day.year, day.toordinal())})
    return Readings({})


def readings(label: str, months: Mapping[str, int]) -> Readings:
    """All that `label` may mean. `months` has the number of each word that names one."""
    if re.fullmatch(r"[3-5]\d{4}(\.\d+)?", label):  # a spreadsheet's date without its format
        day = _SPREADSHEET_EPOCH + timedelta(int(float(label)))
        return Readings({ANY: Stamp("day", day.year, day.toordinal())})
    parts = tokens(_ORDINAL.sub("", _WEEKDAY.sub("", _WEEK_OF.sub("", without_time(label)))))
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if any(len(number) > 8 for number in numbers):
        return Readings({})
    named = [word for word in words if word in months]
    if len(named) == 1:
        found = _with_month(months[named[0]], numbers)
        return Readings(found, tuple(w for w in words if w not in (*named, "de", "of")))
    marks = [word for word in words if unit_of(word) in MOST or word == "m"]
    others = tuple(word for word in words if word not in marks and unit_of(word) != "year")
    if len(marks) == 1 and len(numbers) < 3:
        unit = unit_of(marks[0]) or "month"
        after = parts[parts.index(marks[0]) + 1 :][:1]
        own = after[0] if after and after[0] in numbers else None
        found = _with_unit(unit, numbers, own)
        return Readings({} if marks == ["m"] and len(numbers) == 1 else found, others)
    return Readings({} if named else _of_numbers(numbers), others)


def _with_month(month: int, numbers: list[str]) -> dict[str, Stamp]:
    if not numbers:
        return _one("month", None, month)
    first, last = numbers[0], numbers[-1]
    if len(numbers) == 1 and len(first) == 4:
        return _one("month", _year(first), month)
    if len(numbers) == 1:
        found = _one("month", _year(first), month, "month-year") if _year(first) else {}
        return found | _day("day-month", None, month, int(first))
    if len(numbers) > 2:
        return {}
    if len(first) == 4:
        return _day(ANY, first, month, int(last))
    if len(last) == 4:
        return _day(ANY, last, month, int(first))
    return _day("d-m-y", last, month, int(first)) | _day("y-m-d", first, month, int(last))


def _with_unit(unit: str, numbers: list[str], own: str | None) -> dict[str, Stamp]:
    """`own` is the number that follows the unit's word, as 03 does in `24W03` and in `W03-24`."""
    if len(numbers) == 1 and len(numbers[0]) == 6:
        return _one(unit, _year(numbers[0][:4]), int(numbers[0][4:]))
    if len(numbers) == 1:
        return _one(unit, None, int(numbers[0]))
    if len(numbers) != 2:
        return {}
    year, number = numbers if own == numbers[1] else numbers[::-1]
    if len(number) == 4 or len(year) == 1:
        year, number = number, year
    return _one(unit, _year(year), int(number)) if _year(year) else {}


def _of_numbers(numbers: list[str]) -> dict[str, Stamp]:
    sizes = [len(number) for number in numbers]
    if sizes == [8]:
        text = numbers[0]
        return _of_numbers([text[:4], text[4:6], text[6:]]) or (
            _of_numbers([text[:2], text[2:4], text[4:]])
        )
    if sizes == [6]:
        text = numbers[0]
        if text[:2] in ("19", "20"):
            return _in_year(text[:4], text[4:])
        if text[2:4] in ("19", "20"):
            return _in_year(text[2:], text[:2])
        return _day("y-m-d", text[:2], int(text[2:4]), int(text[4:]))
    if sizes == [4]:
        return _one("year", int(numbers[0]), 1, "year") if 1900 < int(numbers[0]) < 2100 else {}
    if len(numbers) == 2 and 4 in sizes:
        return _in_year(*(numbers if sizes[0] == 4 else numbers[::-1]))
    if len(numbers) == 2 and max(sizes) < 3:
        a, b = map(int, numbers)
        found = _day("day-month", None, b, a) | _day("month-day", None, a, b)
        found |= _one("month", _year(numbers[1]), a, "month-year") if sizes[1] == 2 else {}
        return found | (_one("month", _year(numbers[0]), b, "year-month") if sizes[0] == 2 else {})
    if len(numbers) != 3:
        return {}
    a, b, c = map(int, numbers)
    if sizes[0] == 4:
        return _day(ANY, numbers[0], b, c)
    found = _day("d-m-y", numbers[2], b, a) | _day("m-d-y", numbers[2], a, b)
    return found | (_day("y-m-d", numbers[0], b, c) if sizes[2] == 2 else {})


def _in_year(year: str, number: str) -> dict[str, Stamp]:
    if int(year) < 1800:
        return {}
    return _one("month", int(year), int(number), "month") | (
        _one("week", int(year), int(number), "week")
    )


def _one(unit: str, year: int | None, number: int, convention: str = ANY) -> dict[str, Stamp]:
    least = 0 if unit == "week" and year else 1  # the days before a year's first Monday
    fits = least <= number <= MOST.get(unit, 1) and year != 0
    return {convention: Stamp(unit, year, number)} if fits else {}


def _day(convention: str, year: str | None, month: int, day: int) -> dict[str, Stamp]:
    number = None if year is None else _year(year)
    try:
        ordinal = date(LEAP_YEAR if year is None else number or 0, month, day).toordinal()
    except ValueError:
        return {}
    return {convention: Stamp("day", number, ordinal)}


def _year(text: str) -> int | None:
    if len(text) == 2:
        return int(text) + (1900 if int(text) >= _LAST_CENTURY_FROM else 2000)
    return int(text) if len(text) == 4 else None
