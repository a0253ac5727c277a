"""The one way to read all the labels of a history, or the reason why there is none."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ..errors import InputError
from ..remarks import warn
from .stamps import ANY, MOST, Readings, Stamp, by_format, readings
from .words import months_among, tokens, unit_in, unit_of

_FORMAT_OPTION = "date_format= (--date-format)"
_CLEARLY_DENSER = 4
_ENDS_OF_YEARS = {"01-01", "03-31", "06-30", "09-30", "12-31"}  # 31/12/23 is not in 2031
_QUANTITY_WORDS = {"demand", "sales", "sold", "qty", "quantity", "units", "usage", "sum", "of"}
_COUNTER = re.compile(r"(?:d|day|w|wk|week|m|month|q|p|t|period|demand|sales)?[ _-]?\d{1,6}", re.I)


@dataclass(frozen=True)
class Labels:
    """The labels of a history: the headers of a wide one, or the distinct dates of a long one."""

    texts: Sequence[str]
    places: Sequence[str]  # where each is first found, such as "row 4"
    header: str = ""  # of their column
    in_order: bool = False  # each is a column, and they stand in the order of time or its reverse
    source: str = "the history"  # the file's name

    def warn(self, text: str) -> None:
        """Give a warning about these labels, after the name of their file."""
        warn(f"{self.source}{',' if text.startswith(('row ', 'column ')) else ':'} {text}")

    def only(self, kept: Sequence[int]) -> "Labels":
        """Those at the positions `kept`."""
        texts, places = ([part[i] for i in kept] for part in (self.texts, self.places))
        return replace(self, texts=texts, places=places)

    def at(self, i: int) -> str:
        """The place and the value of a label, to open a message."""
        return f"{self.places[i]}: {self.texts[i]!r}"


def all_readings(texts: Sequence[str], date_format: str | None = None) -> list[Readings]:
    """What each label may mean, with months named in the language that suits them all."""
    if date_format:
        return [by_format(text, date_format) for text in texts]
    months = months_among({word for text in texts for word in tokens(text) if word.isalpha()})
    # As a number, 2024.10 is 2024.1.
    if any(re.fullmatch(r"\d{4}\.0[1-9]", text) for text in texts):
        texts = [re.sub(r"^(\d{4}\.\d)$", r"\g<1>0", text) for text in texts]
    known = set(texts)
    # pandas reads a second "Jan" as "Jan.1".
    plain = [re.sub(r"(?<=[^\W\d])\.[1-9]$", "", text) for text in texts]
    return [readings(p if p in known else t, months) for p, t in zip(plain, texts, strict=True)]


def with_year(year: str, label: str) -> str:
    """One label from a year and the rest of a date: `24` and `3` give `202403`."""
    if digits := re.fullmatch(r"\D{0,3}(\d\d|\d{4})", year):
        year = digits[1] if len(digits[1]) == 4 else f"20{digits[1]}"
        return f"{year}{int(label):02}" if re.fullmatch(r"\d\d?", label) else f"{year} {label}"
    return f"{year} {label}"


def period_like(headers: Sequence[str], date_format: str | None = None) -> list[int]:
    """Which headers are dates or months, or if two are not, numbered periods such as `P12`."""
    found = all_readings(headers, date_format)
    dated = [i for i, one in enumerate(found) if one.stamps and {*one.words} <= _QUANTITY_WORDS]
    counters = [i for i, header in enumerate(headers) if _is_counter(header)]
    both = sorted({*dated, *counters})
    return dated if len(set(dated) - set(counters)) > 1 and len(dated) > len(counters) else both


def _is_counter(header: str) -> bool:
    *words, last = tokens(header) or [""]
    own = [unit_of(word) for word in words if word not in _QUANTITY_WORDS]
    return bool(_COUNTER.fullmatch(header)) or (last.isdecimal() and own in [[u] for u in MOST])


def stamps_of(labels: Labels, period: str | None, date_format: str | None) -> list[Stamp] | None:
    """What each label means, or None if they are not dates."""
    found = all_readings(labels.texts, date_format)
    usual_words = Counter(one.words for one in found if one.stamps).most_common(1)
    options = [one.stamps if one.words == usual_words[0][0] else {} for one in found if usual_words]
    odd = [i for i in range(len(found)) if not options or not options[i]]
    if not date_format and (len(odd) >= len(found) / 2 or _are_counters(labels, options, period)):
        return None
    if odd:
        kind = f"in the form {date_format!r}" if date_format else "like the others"
        raise InputError(
            f"{labels.at(odd[0])} is not a date {kind}. Correct it, or give {_FORMAT_OPTION}."
        )
    _warn_if_half_converted(labels)
    conventions = dict.fromkeys(name for one in options for name in one)
    ways = {name: [one.get(name) or one.get(ANY) for one in options] for name in conventions}
    whole: dict[str, list[Stamp]] = {}
    for name, way in ways.items():
        stamps = _of_one_kind([stamp for stamp in way if stamp], labels.in_order)
        if len(stamps) == len(way) and stamps not in whole.values():
            whole[name] = stamps
    if not whole:
        raise _differing(labels, list(ways.values()))
    if {"month", "week"} <= set(whole):
        return whole[_months_or_weeks(labels, whole["month"], period)]
    return _likeliest(labels, whole)


def _warn_if_half_converted(labels: Labels) -> None:
    """A spreadsheet of another country swaps day and month where it can, and leaves the rest."""
    dates, texts = (
        {i: found for i, text in enumerate(labels.texts) if (found := re.match(pattern, text))}
        for pattern in (r"\d{4}-(\d\d)-(\d\d)", r"(\d\d?)[/.-](\d\d?)[/.-]\d\d")
    )
    can_swap = [[max(map(int, m.groups())) <= 12 for m in own.values()] for own in (dates, texts)]
    swapped = [i for i, found in dates.items() if found[1] != found[2]]
    if swapped and texts and all(can_swap[0]) and not any(can_swap[1]):
        labels.warn(
            f"{labels.at(swapped[0])} may have day and month swapped: a spreadsheet seems to have "
            f"converted only the dates up to the 12th, and not {labels.texts[min(texts)]!r}. "
            f"Export the history again."
        )


def _are_counters(labels: Labels, options: list[dict[str, Stamp]], period: str | None) -> bool:
    """`W1` to `W80` count periods, and so may 2019, 2020, ... if they are said to be weeks."""
    if not all(re.fullmatch(r"\D*\d{1,4}", text) for text in labels.texts):
        return False
    if all(set(one) == {"year"} for one in options):
        return (period or unit_in(labels.header)) not in (None, "year")
    words = {tuple(tokens(text)[:-1]) for text in labels.texts}
    return len(words) == 1 and not all(options) and any(map(unit_of, words.pop()))


def _of_one_kind(stamps: list[Stamp], in_order: bool) -> list[Stamp]:
    """`stamps`, or none if their units differ. Headers may give the year only now and then."""
    kinds = {(stamp.unit, stamp.year is None) for stamp in stamps}
    if in_order and len(kinds) == 2 and {unit for unit, _ in kinds} in [{u} for u in MOST]:
        return [stamp._replace(year=None) for stamp in stamps]
    return stamps if len(kinds) == 1 else []


def _differing(labels: Labels, ways: list[list[Stamp | None]]) -> InputError:
    """Name the first label that does not fit the way in which most can be read."""

    def fitting(way: list[Stamp | None]) -> list[bool]:
        kinds = [stamp and (stamp.unit, stamp.year is None) for stamp in way]
        usual = Counter(filter(None, kinds)).most_common(1)[0][0]
        return [kind == usual for kind in kinds]

    fits = max(map(fitting, ways), key=sum)
    return InputError(
        f"{labels.at(fits.index(False))} differs in form from {labels.texts[fits.index(True)]!r} "
        f"({labels.places[fits.index(True)]}). Write them alike."
    )


def _months_or_weeks(labels: Labels, months: list[Stamp], period: str | None) -> str:
    """Settle labels such as 202403, when none has a number above 12."""
    named = unit_in(labels.header)
    if named in ("week", "month"):
        return named
    numbers = {stamp.number for stamp in months}
    if len({stamp.year for stamp in months}) > 1 or any("-" in text for text in labels.texts):
        return "month"
    if period is None and 12 not in numbers and all(text.isdecimal() for text in labels.texts):
        labels.warn(
            f"{labels.texts[0]!r} and the like are read as months, but may be weeks. Say which "
            f"with period= (--period)."
        )
    return "week" if period == "week" else "month"


def _likeliest(labels: Labels, ways: dict[str, list[Stamp]]) -> list[Stamp]:
    """A reading wins if the others leave far more of their periods empty.

    The order of day and month is never settled in this way, since a wrong one may look as full.
    """

    def emptiness(stamps: list[Stamp]) -> float:
        unit = stamps[0].unit
        days = {str(stamp)[5:] for stamp in stamps}
        if unit == "day" and len(days) == 1 and days <= _ENDS_OF_YEARS:
            return 1
        size = MOST.get(unit, 0)
        numbers = sorted({(stamp.year or 0) * size + stamp.number for stamp in stamps})
        gaps = [b - a for a, b in pairwise(numbers)]
        if unit == "day" and stamps[0].year is None and gaps:  # they may run over New Year
            gaps = sorted([*gaps, 366 - sum(gaps)])[:-1]
        weekly = unit == "day" and stamps[0].year is None and not any(gap % 7 for gap in gaps)
        return max(sum(gaps) / max(len(gaps), 1) / (7 if weekly else 1), 1)

    # 01/02/2024, 01/03/2024, ... are the starts of months, not the first days of each January.
    for stamps in (ways.get(name, []) for name in ("d-m-y", "m-d-y")):
        if len(set(stamps)) > 12 and all(str(stamp).endswith("-01") for stamp in stamps):
            return stamps
    least = min(map(emptiness, ways.values()))
    left = {name: s for name, s in ways.items() if emptiness(s) < _CLEARLY_DENSER * least}
    if {"d-m-y", "m-d-y"} & set(left):
        left = {name: stamps for name, stamps in ways.items() if name in ("d-m-y", "m-d-y")}
    if "month-year" in left and emptiness(left["month-year"]) == least:
        left = {"month-year": left["month-year"]}
    first, *others = left.values()
    if others:
        at = next(i for i, stamp in enumerate(first) if stamp != others[0][i])
        raise InputError(
            f"{labels.at(at)} may be {first[at]} or {others[0][at]}. Say which with "
            f"{_FORMAT_OPTION}, such as '%d/%m/%Y'."
        )
    return first
