"""What a set of dates shows: its spacing, the days without business, and dates that are strays."""

from datetime import date

import numpy as np

from ..schema import Array

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_EPOCH = date(1970, 1, 1).toordinal()
_PLACEHOLDER_YEARS = {1904, 1970, 1980, 2099}  # besides those outside 1901 to 2099
_FULL = 0.6  # of the days, for a history to count as kept daily: five days in seven, less holidays
_RARE = 0.1
_MANY_DATES = 30


def weekday(days: Array) -> Array:
    """0 for a Monday. Here and below, days are ordinals."""
    return (days - 1) % 7


def month_of(days: Array) -> Array:
    """Months since the start of the year 0."""
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int) + 1970 * 12


def first_day(months: Array) -> Array:
    """The inverse of `month_of`."""
    return (months - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(int) + _EPOCH


def spacing(days: Array) -> str:
    """The longest period of which each date stands for one."""
    days = np.unique(days)
    if len(days) < 2:
        return "day"
    months, gaps = month_of(days), np.diff(days)
    same_point = len(set(days - first_day(months))) == 1 or (month_of(days + 1) > months).all()
    if same_point:
        if len(set(months % 3)) > 1:
            return "month"
        return "quarter" if len(set(months % 12)) > 1 else "year"
    if len(set(gaps)) > 1 and len(days) > 3 and (np.diff(months) == 1).all() and gaps.min() > 24:
        return "month"  # such as the last working day of each
    shifted = 1 - np.bincount(weekday(days)).max() / len(days)  # by a holiday
    return "week" if shifted == 0 or (shifted <= 2 * _RARE and gaps.min() > 3) else "day"


def closed_weekdays(days: Array, busy: Array) -> list[int]:
    """The days of the week on which a history that is kept daily has next to no demand.

    `busy` marks the `days` on which some item has demand.
    """
    span = np.arange(days.min(), days.max() + 1)
    there = np.bincount(weekday(span), minlength=7)
    used = np.bincount(weekday(np.unique(days[busy])), minlength=7)
    # One quiet Wednesday is chance, and one quiet Sunday is not.
    seen = there >= np.array([4, 4, 4, 4, 4, 1, 1])
    closed = seen & (used <= _RARE * there)
    is_daily = used[~closed].sum() >= _FULL * there[~closed].sum() and used.sum() > 3
    return np.flatnonzero(closed).tolist() if is_daily and closed.sum() <= 3 else []


def usual_silence(days: Array) -> float:
    """How many days in a row may pass without a date by chance; inf if there are too few to say."""
    days = np.unique(days)
    if len(days) < 2 or (len(days) < _MANY_DATES and len(days) <= _FULL * (np.ptp(days) + 1)):
        return np.inf
    return float(np.quantile(np.diff(days) - 1, 0.95, method="higher"))


def strays(days: Array, unit_days: float) -> Array:
    """Mask of the dates far from the rest: placeholders such as 1900-01-01, and slips in a year."""
    kept = np.unique(days)
    years = month_of(kept) // 12
    is_stock = (years <= 1900) | (years > 2099) | np.isin(years, list(_PLACEHOLDER_YEARS))
    if is_stock.any() and not is_stock.all():
        rest = kept[~is_stock]
        distance = np.maximum(rest[0] - kept, kept - rest[-1])
        kept = kept[~(is_stock & (distance > 5 * 366))]
    while len(kept) > 3:
        gaps = np.diff(kept)
        at = int(gaps.argmax()) + 1
        few, rest = sorted((kept[:at], kept[at:]), key=len)
        is_far = gaps.max() > max(300, np.ptp(rest), 10 * unit_days, 10 * np.median(np.diff(rest)))
        if not is_far or len(few) > max(1, len(rest) // 20):
            break
        kept = rest
    return ~np.isin(days, kept)
