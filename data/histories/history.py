"""Demand and its deviation, estimated from a history."""

import warnings
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import InputError, unknown
from ..files.conversions import WEEKS_IN, periods_in_year
from ..files.naming import position_of
from ..files.table import header_text
from ..schema import Array, Numbers
from .periods import looks_like_period, number_periods

ESTIMATES = ("demand", "demand_std", "history_periods", "demand_interval", "intermittent")
# Syntetos, Boylan and Croston (2005): the mean interval between demands, in periods, above which
# demand counts as intermittent.
INTERMITTENT_INTERVAL = 1.32


@dataclass(frozen=True)
class History:
    """Where a table keeps its history. It is long if it has a `date`, and wide otherwise."""

    periods: str | Sequence[Hashable] | None = None
    item: str | None = None
    date: str | None = None
    quantity: str | None = None
    period: str | None = None
    gaps: str | None = None
    date_format: str | None = None

    def __post_init__(self) -> None:
        if self.gaps not in (None, "zero", "skip"):
            raise InputError(unknown("gaps", self.gaps, ("zero", "skip")))
        if (self.date is None) != (self.quantity is None) or (self.date and self.periods):
            raise InputError(
                "a long history needs date= and quantity= (--history-date, --history-quantity), "
                "and a wide one periods= (--history) alone."
            )

    def positions(self, headers: Sequence[str]) -> list[int]:
        """The columns that hold quantities."""
        if self.quantity is not None:
            return [position_of(self.quantity, headers)]
        if self.periods is None or (isinstance(self.periods, str) and self.periods == "auto"):
            found = [i for i, header in enumerate(headers) if looks_like_period(header)]
        elif isinstance(self.periods, str):
            if self.periods.count(":") != 1:
                raise InputError(f"write the history's columns {self.periods!r} as FIRST:LAST.")
            ends = sorted(position_of(end.strip(), headers) for end in self.periods.split(":"))
            found = [i for i in range(ends[0], ends[1] + 1) if headers[i]]
        else:
            found = [position_of(header_text(header), headers) for header in self.periods]
        if len(found) < 2:
            raise InputError(
                "a history needs two periods at least. Name its columns with periods= (--history "
                "FIRST:LAST), or for a long one give item=, date= and quantity= (--history-item, "
                "--history-date, --history-quantity)."
            )
        return found

    def of_wide(self, labels: Sequence[str], cells: Sequence[Array], year: Numbers) -> pd.DataFrame:
        """The estimates for each row, from one array of quantities for each label."""
        period, numbers = number_periods(labels, self.period, self.date_format, in_order=True)
        values, texts = _numbers(np.column_stack(cells))
        if self.gaps is None and np.isnan(values).sum() > len(texts):
            warnings.warn(
                "blank cells of the history are skipped. If they mean no demand, give gaps='zero' "
                "(--gaps zero).",
                stacklevel=2,
            )
        if self.gaps == "zero":
            values = np.nan_to_num(values)
        totals = pd.DataFrame(values.T).groupby(numbers).sum(min_count=1).to_numpy().T
        absent = 0 if self.gaps == "skip" else numbers.max() + 1 - totals.shape[1]
        if absent and self.gaps is None:
            warnings.warn(
                f"{absent} {period}s of the history have no column, and count as no demand. To "
                f"leave them out, give gaps='skip' (--gaps skip).",
                stacklevel=2,
            )
        rows, columns = np.nonzero(~np.isnan(totals))
        counts = np.bincount(rows, minlength=len(totals))
        counts = np.where(counts > 0, counts + absent, 0)
        estimates = _estimates(rows, totals[rows, columns], counts, period, year)
        return _spoiled(estimates, {row: text for (row, _), text in texts.items()}, cells)

    def of_long(self, item: Array, dates: pd.Series, cells: Array, year: Numbers) -> pd.DataFrame:
        """The estimates for items 0, 1, ..., from one entry of each array for each record."""
        labels = dates.astype(object).map(header_text)
        if not len(labels):
            raise InputError("the history has no rows.")
        if (labels == "").any():
            raise InputError(f"row {(labels == '').idxmax()}: {self.date} is blank.")
        codes, distinct = pd.factorize(labels)
        period, numbers = number_periods(
            list(distinct), self.period, self.date_format, in_order=False
        )
        values, texts = _numbers(cells)
        if self.gaps is None and np.isnan(values).sum() > len(texts):
            warnings.warn(f"a blank {self.quantity} counts as no demand.", stacklevel=2)
        totals = pd.Series(values).groupby([item, numbers[codes]]).sum(min_count=1).dropna()
        rows = totals.index.get_level_values(0).to_numpy()
        counts = np.bincount(rows, minlength=item.max() + 1)
        if self.gaps != "skip":
            counts[:] = numbers.max() + 1
        estimates = _estimates(rows, totals.to_numpy(), counts, period, year)
        return _spoiled(estimates, {item[row]: text for (row,), text in texts.items()}, [cells])


def _numbers(cells: Array) -> tuple[Array, dict[tuple[int, ...], str]]:
    """The cells as floats, and by place those that are text, which become NaN."""
    if cells.dtype != object:
        return cells.astype(float), {}
    is_text = np.vectorize(lambda cell: isinstance(cell, str), otypes=[bool])(cells)
    texts = {tuple(place): cells[tuple(place)] for place in np.argwhere(is_text).tolist()}
    return np.where(is_text, np.nan, cells).astype(float), texts


def _estimates(
    rows: Array, totals: Array, counts: Array, period: str, year: Numbers
) -> pd.DataFrame:
    """Item i has `counts[i]` periods: the `totals` where `rows` is i, and zeros for the rest."""

    def sums(values: Array) -> Array:
        return np.bincount(rows, values, len(counts))

    weeks = WEEKS_IN[period](year)
    with np.errstate(all="ignore"):
        mean = sums(totals) / counts
        zeros = counts - sums(np.ones(len(rows)))
        squares = sums((totals - mean[rows]) ** 2) + zeros * mean**2
        deviation = np.sqrt(np.where(counts > 1, squares / (counts - 1), np.nan) / weeks)
        interval = counts / sums(totals > 0)
    columns = (
        mean * periods_in_year(period, year),
        deviation,
        counts,
        np.where(np.isfinite(interval), interval, np.nan),
        interval > INTERMITTENT_INTERVAL,
    )
    return pd.DataFrame(dict(zip(ESTIMATES, columns, strict=True)))


def _spoiled(
    estimates: pd.DataFrame, texts: dict[int, str], cells: Sequence[Array]
) -> pd.DataFrame:
    """An item with text in its history gets that text as its demand, so that it is invalid."""
    if any(column.dtype == object for column in cells):
        estimates = estimates.astype({"demand": object})
        estimates.loc[list(texts), "demand"] = list(texts.values())
    return estimates
