"""Which row of a file is its header, if any is."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise, tee
from typing import NamedTuple

from ..errors import InputError
from ..header_hints import period_called
from ..items import Cell, is_blank
from ..remarks import note, warn
from .numbers import readings
from .table import Recognises, Row, header_text, known_names, top_rows
from .totals import is_total

NO_HEADER = 0  # as `header_row`
# Numbers that name periods: years, 202401, 20240131, and the days that Excel counts from 1900.
_PERIOD_RANGES = ((1900, 2100), (190_001, 210_053), (19_000_101, 21_001_231))
_EXCEL_DAYS = (30_000, 60_000)
_PERIOD_AND_YEAR = re.compile(r"\d{1,3}[.,](?:19|20)\d\d|(?:19|20)\d\d[.,]\d\d?")  # 01.2024
YEAR = re.compile(r"(?:19|20)\d\d")
_UNIT_SIGN = re.compile("[%$€£¥]")
_UNIT_WORD = re.compile("units?|pcs|pieces?|ea|each|stk|per|order|eur|usd|gbp|kg|percent")


class Header(NamedTuple):
    """The top of a table."""

    start: int  # the number of the last row before the items
    cells: list[Cell]  # blank, if the table has no header
    above: list[str]  # the row just above it


def find_header(
    rows: Iterable[Row], recognises: Recognises, header_row: int | None, label: str
) -> Header:
    """The header that `header_row` names, or else the likeliest."""
    rows, again = tee(rows)
    number, cells = _header(rows, recognises, header_row, label)
    if not any(cells):
        return Header(number, cells, [])
    above, below = [], None
    for row in again:
        if row[0] == number - 1:
            above = [header_text(cell) for cell in row[1]]
        elif row[0] > number:
            below = row
            break
    if _is_years(above):  # a pivot table names its totals in that row
        totals = {at: text for at, text in enumerate(above) if is_total(text)}
        cells = [totals.get(at, c) if is_blank(c) else c for at, c in enumerate(cells)]
    if below is None or not _is_units(below[1]):
        return Header(number, cells, above)
    note(f"Row {below[0]} holds the columns' units, so it is no item.")
    for header, unit in zip(cells, below[1], strict=False):
        periods = {period_called(word) for word in _words(unit)} - {None}
        if periods - {period_called(word) for word in _words(header)}:
            warn(
                f"{label}, row {below[0]}: the unit {unit!r} under {header!r} is not read. Put it "
                f"in the header, or say what the column is with columns= (--column)."
            )
    return Header(below[0], cells, above)


def _is_units(cells: list[Cell]) -> bool:
    """Whether a row has nothing but units, such as `pcs/year`, `[$]` and `%`, and dashes."""
    texts = [str(cell).strip() for cell in cells if not is_blank(cell)]
    words = [word for text in texts for word in _words(text)]
    has_unit = bool(words) or any(_UNIT_SIGN.search(text) for text in texts)
    return (
        has_unit
        and len(texts) > 1
        and all(_UNIT_WORD.fullmatch(w) or period_called(w) for w in words)
    )


def _words(cell: Cell) -> list[str]:
    return re.findall(r"[^\W_]+", "" if is_blank(cell) else str(cell).casefold())


def _header(rows: Iterable[Row], recognises: Recognises, header_row: int | None, label: str) -> Row:
    if header_row not in (None, NO_HEADER):
        for row in rows:
            if row[0] == header_row:
                return row
        raise InputError(
            f"header_row (--header-row) is {header_row!r}, but no such row has any cells."
        )
    if not (top := top_rows(rows)):
        raise InputError("there is no table: the file is empty.")
    blank: list[Cell] = [""] * max(len(cells) for _, cells in top)
    if header_row == NO_HEADER:
        return 0, blank

    known = known_names(top, recognises)
    at = _likeliest(top, known)
    for years in range(min(at + 1, len(top) - 2)) if not known[at] else ():
        cells, below = top[years + 1][1], top[years + 2 : years + 5]
        if _is_years(top[years][1]) and _filled(cells) > 2 and not _is_item(cells, below):
            _mention_rows_above(top[:years], top[years + 1], label)
            return top[years + 1]
    if known[at] or not _is_item(top[at][1], top[at + 1 : at + 4]):
        _mention_rows_above(top[:at], top[at], label)
        return top[at]
    while at and len(_numbers(top[at - 1][1])) > 1:  # items with blank cells
        at -= 1
    if at and _filled(top[at - 1][1]) > 1 and not _numbers(top[at - 1][1]):
        number, cells = top[at - 1]
        warn(
            f"{label}: row {number} is taken as the header, though it names only {_filled(cells)} "
            f"of {len(blank)} columns. Confirm it with --header-row {number} (header_row=)."
        )
        return number, cells + blank[len(cells) :]
    number = top[at][0]
    or_not = f" If not, --header-row {NO_HEADER} says so." if at == 0 else ""
    warn(
        f"{label}: row {number} holds numbers, so it is read as an item, and the file as having no "
        f"header. If row {number} is the header, give --header-row {number} (header_row=).{or_not}"
    )
    _mention_rows_above(top[:at], top[at], label)
    return number - 1, blank


def _likeliest(top: Sequence[Row], known: list[int]) -> int:
    """The row with the most known names; among equals, the first that is as wide as the table."""
    filled = [_filled(cells) for _, cells in top]
    usual = max(Counter(filled).items(), key=lambda pair: pair[::-1])[0]
    wide = [count >= usual or count > max(2, usual * 0.7) for count in filled]
    return max(range(len(top)), key=lambda i: (known[i], wide[i], -i))


def _is_years(cells: list[Cell]) -> bool:
    """Whether a row has years that each stand over several columns, as in a pivot table."""
    texts = [header_text(cell) for cell in cells[1:]]
    years = [text for text in texts if YEAR.fullmatch(text)]
    only_years = all(text in ("", *years) or is_total(text) for text in texts)
    return only_years and 0 < 2 * len(set(years)) <= len(texts)


def _is_item(cells: list[Cell], below: Sequence[Row]) -> bool:
    """Whether a row has numbers wherever the rows below do, and they are no labels of periods."""
    numbers = _numbers(cells)
    if not numbers:
        return False
    words = {at for at, cell in enumerate(cells) if at not in numbers and not is_blank(cell)}
    if below and any(all(at in _numbers(row) for _, row in below) for at in words):
        return False
    texts = [str(cells[at]).strip() for at in numbers]
    if len(set(texts)) == len(texts) > 1 and all(map(_PERIOD_AND_YEAR.fullmatch, texts)):
        return _named_alike(cells, below)
    values = list(numbers.values())
    if any(all(low <= value <= high for value in values) for low, high in _PERIOD_RANGES):
        in_order = values in (sorted(set(values)), sorted(set(values), reverse=True))
        if in_order and all(value.is_integer() for value in values):
            return _named_alike(cells, below)
    steps = [later - earlier for earlier, later in pairwise(values)]
    counts_up = (
        bool(steps)
        and all(
            abs(step) == 1 or (later == 1 and step <= -11)  # a new year
            for step, later in zip(steps, values[1:], strict=True)
        )
    )
    dates = len(steps) > 1 and all(0 < abs(step) <= 31 for step in steps)
    if counts_up or (dates and _EXCEL_DAYS[0] < values[0] < _EXCEL_DAYS[1]):
        return _named_alike(cells, below)
    return True


def _named_alike(cells: list[Cell], below: Sequence[Row]) -> bool:
    """Whether the first cell is a code of the same form as those below it: `A`, `P-17`."""
    forms = {
        re.sub(r"\d+", "9", re.sub(r"[^\W\d]", "a", str(row[0]).strip()))
        for row in (cells, *(row for _, row in below))
    }
    form = forms.pop()
    return bool(below) and not forms and (form == "a" or ("9" in form and form != "9"))


def _mention_rows_above(above: Sequence[Row], header: Row, label: str) -> None:
    for number, cells in above:
        is_wide = _filled(cells) >= _filled(header[1]) - 1
        if len(_numbers(cells)) > 1 and is_wide and not _is_years(cells):
            warn(
                f"{label}, row {number}: this may be an item, but it is not read, since the table "
                f"starts in row {header[0]}. If that is wrong, give --header-row (header_row=)."
            )
            return
    if above:
        note(f"The table starts in row {header[0]}; no item above it is read.")


def _filled(cells: list[Cell]) -> int:
    return sum(not is_blank(cell) for cell in cells)


def _numbers(cells: list[Cell]) -> dict[int, float]:
    """The cells that hold a number, by position."""
    found = {at: readings(str(cell)) for at, cell in enumerate(cells) if not is_blank(cell)}
    return {at: next(iter(values.values())) for at, values in found.items() if values}
