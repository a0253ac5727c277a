"""Which columns of a table hold the quantities of its history."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..io.header_row import YEAR
from ..io.numbers import readings
from ..io.table import header_text
from ..io.totals import is_total
from ..items import is_blank
from ..remarks import note, warn
from ..schema import Array
from ..tables.naming import position_of
from .keys import is_item
from .labels import Labels, all_readings, period_like, with_year
from .layout import Headers, Layout, column_range, listed
from .words import tokens, unit_in

_SUMMARIES = {
    "ytd",
    "avg",
    "average",
    "mean",
    "std",
    "stdev",
    "moyenne",
    "durchschnitt",
    "promedio",
}
_PLANS = {"forecast", "fcst", "budget", "plan", "planned", "prognose", "prevision"}
_OF_LOGS = {"qty", "quantity", "sales", "sold", "demand", "units", "price", "amount", "order"}
_LONGER = {"day": ("quarter", "year"), "week": ("month", "quarter", "year")}
_LONGER |= {"month": ("quarter", "year"), "quarter": ("year",)}


def plain_headers(headers: Sequence[str]) -> list[str]:
    """The headers, with pandas' name for a blank one blank again."""
    return [re.sub(r"^Unnamed: \d+$", "", header) for header in headers]


def period_columns(layout: Layout, headers: Sequence[str], top: pd.DataFrame) -> list[int]:
    """The columns of a wide history. `top` has the first rows of the table."""
    headers = plain_headers(headers)
    if layout.periods is None or (isinstance(layout.periods, str) and layout.periods == "auto"):
        found = period_like(headers, layout.date_format)
        if found:
            found = [i for i in range(found[0], found[-1] + 1) if i in found or not headers[i]]
        _refuse_dates_in_rows(headers, top, found)
    else:
        found = _named(layout.periods, headers)
    if not isinstance(layout.periods, Collection) or isinstance(layout.periods, str):
        found = [i for i in found if headers[i] or not _is_text(top[i])]
        found = _without_totals(_without_longer(found, headers), headers, top)
    if len(found) < 2:
        raise InputError(
            "a history needs two periods at least. Name its columns with periods= (--history "
            "FIRST:LAST), or for a long one give item=, date= and quantity= (--history-item, "
            "--history-date, --history-quantity)."
        )
    return found


def wide_labels(
    headers: Sequence[str], above: Sequence[str], columns: Sequence[int], source: str
) -> Labels:
    """The labels of a wide history, with the years that the row `above` its headers gives."""
    texts, places = [headers[i] for i in columns], [f"column {i + 1}" for i in columns]
    labels = Labels(texts, places, in_order=True, source=source)
    merged = [""]  # a blank cell is under the same heading as the one before it
    for text in (*above, *[""] * len(headers)):
        merged.append(text or merged[-1])
    groups = [merged[i + 1] for i in columns]
    plans = [at for at, group in enumerate(groups) if _PLANS & {*tokens(group)}]
    if 0 < len(plans) < len(columns):
        labels.warn(
            f"{labels.at(plans[0])} stands under {groups[plans[0]]!r}, but is read as demand. "
            f"Leave such columns out with periods= (--history FIRST:LAST)."
        )
    if not (all(texts) and all(map(YEAR.fullmatch, groups))):
        return labels
    dated = [with_year(year, text) for year, text in zip(groups, texts, strict=True)]
    stamps = [next(iter(one.stamps.values()), None) for one in all_readings(dated)]
    for year in set(groups):
        own = [stamp for stamp, group in zip(stamps, groups, strict=True) if group == year]
        numbers = [stamp.number for stamp in own if stamp and stamp.year == int(year)]
        # A fiscal year runs over New Year, so its number is not the year of each month.
        if len(numbers) < len(own) or sorted(set(numbers)) not in (numbers, numbers[::-1]):
            return labels
    if any(stamp.year for one in all_readings(texts) for stamp in one.stamps.values()):
        return labels
    note("The year of each period is in the row above the headers.")
    return replace(labels, texts=dated)


def product_columns(
    layout: Layout, headers: Sequence[str], top: pd.DataFrame, taken: Collection[int]
) -> list[int]:
    """The columns of quantities in a long history: one, or one for each product."""
    headers = plain_headers(headers)
    if layout.quantity is not None:
        found = _named(layout.quantity, headers)
        if len(found) == 1:
            return found
    else:
        found = [i for i, header in enumerate(headers) if header and not _is_calendar(header)]
        found = [i for i in found if i not in taken]
        _refuse_log([headers[i] for i in found], top[list(taken)])
        found = [i for i in found if not _is_text(top[i])]
    found = _without_totals([i for i in found if i not in taken], headers, top)
    if not found:
        raise InputError("no column holds quantities. Name it with quantity= (--history-quantity).")
    return found


def year_column(headers: Sequence[str], cells: pd.DataFrame, taken: Collection[int]) -> int | None:
    """The column that gives the year, where the labels of the periods do not."""
    for i, header in enumerate(headers):
        if i not in taken and unit_in(header) == "year":
            texts = [header_text(cell) for cell in cells[i].dropna().unique()]
            century = "(19|20)?" if len(tokens(header)) == 1 else "(19|20)"  # not "Demand a year"
            is_year = [
                re.fullmatch(rf"\D{{0,3}}{century}\d\d(\.0)?", t) or is_total(t) for t in texts
            ]
            if texts and all(is_year):
                return i
    return None


def _refuse_log(headers: Sequence[str], dates: pd.DataFrame) -> None:
    """The prices and order numbers of a log must not pass for products."""
    is_plain = [len(tokens(h)) == 1 and (is_item(h) or tokens(h)[0] in _OF_LOGS) for h in headers]
    if (any(is_plain) and len(headers) > 1) or dates.dropna().astype(str).duplicated().any():
        raise InputError(
            "name the column of quantities with quantity= (--history-quantity), or if each "
            "product has one, give them as FIRST:LAST."
        )


def _is_calendar(header: str) -> bool:
    words = tokens(header)
    return len(words) == 1 and (unit_in(header) is not None or words[0] in ("weekday", "date"))


def _named(named: Headers, headers: Sequence[str]) -> list[int]:
    names = listed(named, headers)
    if isinstance(named, str) and len(names) == 1 and ":" in named and named not in headers:
        return column_range(named, headers)
    return [position_of(name, headers) for name in names]


def _numbers(cells: pd.Series) -> Array:
    if cells.dtype.kind in "fiu":
        return cells.to_numpy(dtype=float, na_value=np.nan)
    texts = ["" if is_blank(cell) else str(cell) for cell in cells]
    values = {text: next(iter(readings(text).values()), np.nan) for text in set(texts)}
    return np.array([values[text] for text in texts], dtype=float)


def _is_text(cells: pd.Series) -> bool:
    return bool(np.isnan(_numbers(cells)).all()) and not all(map(is_blank, cells))


def _without_longer(found: list[int], headers: Sequence[str]) -> list[int]:
    """Leave out `Q1` and `2024` among months: they add up other columns."""
    units = [
        {s.unit for s in one.stamps.values()} for one in all_readings([headers[i] for i in found])
    ]
    usual = max(_LONGER, key=lambda unit: sum(unit in own for own in units))
    longer = [i for i, own in zip(found, units, strict=True) if own and own <= {*_LONGER[usual]}]
    if not longer or 2 * sum(usual in own for own in units) <= len(found):
        return found
    note(f"Not read as periods, being longer: {', '.join(repr(headers[i]) for i in longer)}.")
    return [i for i in found if i not in longer]


def _without_totals(found: list[int], headers: Sequence[str], top: pd.DataFrame) -> list[int]:
    """Leave out a column that is headed like a total, or is the sum of all the others."""
    totals = [i for i in found if is_total(headers[i]) or _SUMMARIES & {*tokens(headers[i])}]
    if totals:
        note(f"Not read as demand, being totals: {', '.join(repr(headers[i]) for i in totals)}.")
    found = [i for i in found if i not in totals]
    if len(found) < 4 or len(top) < 2:
        return found
    dated = period_like([headers[i] for i in found])
    ends = [end for end in (len(found) - 1, 0) if end not in dated]
    for end in ends:
        values = np.nan_to_num(np.column_stack([_numbers(top[i]) for i in found]))
        own = values[:, end]
        if np.count_nonzero(own) > 1 and np.allclose(2 * own, values.sum(axis=1)):
            at = found.pop(end)
            warn(f"column {at + 1} ({headers[at]!r}) is the sum of the others, so it is left out.")
            break
    return found


def _refuse_dates_in_rows(headers: Sequence[str], top: pd.DataFrame, found: list[int]) -> None:
    """The codes of products, each over a column, must not pass for numbered periods."""
    named = all_readings([headers[i] for i in found])
    if 0 in found or len(top) < 3 or any(one.stamps for one in named):
        return
    texts = [header_text(cell) for cell in top[0].iloc[:20]]
    dated = [one.stamps for one in all_readings(texts)]
    is_dates = all(dated) and not any(re.fullmatch(r"[A-Za-z]?\d+", text) for text in texts)
    if is_dates:
        name = headers[0] or "#1"
        raise InputError(
            f"{name!r} holds dates, such as {texts[0]!r}. If each other column is a product, give "
            f"date={name!r} (--history-date) alone; for a column of quantities, add item= and "
            f"quantity= (--history-item, --history-quantity)."
        )
