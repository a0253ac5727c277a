"""From the labels of a history, such as `JAN96` or `2024-03-04`, to numbered periods."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from ..errors import InputError, unknown
from ..files.conversions import WEEKS_IN
from ..schema import Array

_MONTHS = "january february march april may june july august september october november december"
_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_TIME = re.compile(r"[ T]\d\d?:\d\d.*")
_NUMBERED = re.compile(r"(?:[a-z]+[ _-]?)?(\d{1,4})", re.IGNORECASE)
# Each is tried on all the labels, once a month's name is its number after an M.
_FORMATS = {
    "day": ["%Y-%m-%d", "%Y%m%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"],
    "week": ["%G-W%V", "%GW%V", "W%V-%G"],
    "month": ["%Y-%m", "%m-%Y", "%Y-M%m", "M%m-%Y", "M%m-%y", "M%m"],
    "quarter": ["%Y-Q%m", "%YQ%m", "Q%m-%Y"],
}
_FORMATS["day"] += ["%d-M%m-%Y", "%d-M%m-%y", "M%m-%d-%Y"]


def looks_like_period(label: str) -> bool:
    """Whether a header is a date, a month, or a numbered period such as `W12`."""
    numbered = r"((d|day|w|wk|week|m|month|q|p|t|period|demand|sales)[ _-]?)?\d{1,6}"
    return bool(re.fullmatch(numbered, label, re.IGNORECASE) or _calendars([label], None))


def number_periods(
    labels: Sequence[str], period: str | None, date_format: str | None, *, in_order: bool
) -> tuple[str, Array]:
    """The period, and for each label the number of its period, counted from 0.

    Labels that are not dates are one period each; `in_order` says that they leave no gaps.
    """
    if period is not None and period not in WEEKS_IN:
        raise InputError(unknown("period", period, WEEKS_IN))
    calendars = _calendars(labels, date_format)
    if not calendars:
        return _undated(labels, period, date_format, in_order)
    (unit, days), *others = calendars
    if others:
        at = next(i for i, day in enumerate(days) if day != others[0][1][i])
        raise InputError(
            f"the date {labels[at]!r} may be {days[at]} or {others[0][1][at]}. Say which with "
            f"date_format= (--date-format), such as '%d/%m/%Y'."
        )
    order = list(WEEKS_IN)
    natural = _spacing(days) if unit == "day" else unit
    period = period or natural
    if order.index(period) < order.index(unit):
        raise InputError(f"period is {period!r}, but {labels[0]!r} is a whole {unit}.")
    if in_order and days[0].year == 1900:  # names of months, which may go round several years
        steps = np.diff([day.month for day in days], prepend=days[0].month - 1)
        return period, (np.cumsum((steps - 1) % 12 + 1) - 1) // _MONTHS_IN[period]
    if period in ("day", "week"):
        numbers = np.array([day.toordinal() for day in days])
        numbers = (numbers - numbers.min()) // (7 if period == "week" else 1)
    else:
        numbers = np.array([day.year * 12 + day.month - 1 for day in days]) // _MONTHS_IN[period]
        numbers -= numbers.min()
    covered = ((max(days) - min(days)).days + 1) / (7 * WEEKS_IN[period](52) * (numbers.max() + 1))
    if natural == "day" and covered < 0.95:
        warnings.warn(
            f"the dates cover {covered:.0%} of the {period}s that they fall in. If the first or "
            f"last {period} is incomplete, demand comes out too low: use a shorter period.",
            stacklevel=2,
        )
    return period, numbers


def _undated(
    labels: Sequence[str], period: str | None, date_format: str | None, in_order: bool
) -> tuple[str, Array]:
    odd = [label for label in labels if not _calendars([label], date_format)]
    if date_format or len(odd) < len(labels) / 2:
        fault = f"{odd[0]!r} is not a date like the others" if odd else "the dates differ in form"
        raise InputError(f"{fault}. Correct it, or give date_format= (--date-format).")
    if period is None:
        words = {re.sub(r"[\d _-]", "", label.lower()) for label in labels}
        period = next((name for name in WEEKS_IN if words == {name}), None)
    if period is None:
        raise InputError(
            f"{labels[0]!r} does not say how long a period is. Give period= (--period): "
            f"{', '.join(WEEKS_IN)}."
        )
    numbered = [int(match[1]) for label in labels if (match := _NUMBERED.fullmatch(label))]
    if not in_order and len(numbered) == len(labels):
        return period, np.array(numbered) - min(numbered)
    if not in_order:
        note = f"{labels[0]!r} is not a date, so each of {len(labels)} such labels is one {period}."
        warnings.warn(note, stacklevel=2)
    return period, np.arange(len(labels))


def _calendars(labels: Sequence[str], date_format: str | None) -> list[tuple[str, list[date]]]:
    """Each different way to read all the labels as dates, with the unit that its form shows."""
    if date_format:
        formats, texts = {"day": [date_format]}, list(labels)
    else:
        formats, texts = _FORMATS, [_tidy(label) for label in labels]
    found: list[tuple[str, list[date]]] = []
    for unit, forms in formats.items():
        for form in forms:
            with suppress(ValueError, re.error):
                days = [_date(text, form, unit) for text in texts]
                if days not in [other for _, other in found]:
                    found.append((unit, days))
    # 01/02/2024, 01/03/2024, ... are the starts of months, not the first days of each January.
    starts = [c for c in found if len(set(c[1])) > 12 and all(day.day == 1 for day in c[1])]
    return starts or found


def _date(text: str, form: str, unit: str) -> date:
    if form == "%Y%m%d" and len(text) != 8:
        raise ValueError(text)
    if unit == "week":
        text, form = f"{text} 1", f"{form} %u"
    day = datetime.strptime(text, form).date()
    return day.replace(month=3 * day.month - 2) if unit == "quarter" else day


def _tidy(label: str) -> str:
    """`JAN96` becomes `M1-96`, `202403` `2024-03`, and `4/3/2024 09:00` `4-3-2024`."""

    def month(word: re.Match[str]) -> str:
        found = [i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(word[0].lower())]
        return f"-M{found[0]}-" if found else word[0]

    if re.fullmatch(r"[Mm]\d+", label):  # M1, M2, ... count periods
        return ""
    if re.fullmatch(r"[3-5]\d{4}(\.\d+)?", label):  # a spreadsheet's date without its format
        return str(date(1899, 12, 30) + timedelta(int(float(label))))
    text = re.sub(r"[A-Z]{3,}", month, _TIME.sub("", label).upper())
    text = re.sub(r"\A((?:19|20)\d\d)(\d\d)\Z", r"\1-\2", text)
    return re.sub(r"[-/._, ']+", "-", text).strip("-")


def _spacing(days: list[date]) -> str:
    """The longest period of which all the dates mark the same point."""
    if len(set(days)) < 2:
        return "day"
    if len({day.day for day in days}) == 1 or all((d + timedelta(1)).day == 1 for d in days):
        if len({day.month % 3 for day in days}) > 1:
            return "month"
        return "quarter" if len({day.month for day in days}) > 1 else "year"
    return "week" if len({day.weekday() for day in days}) == 1 else "day"
