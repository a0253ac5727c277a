"""Demand and its deviation for each item, from a file of history."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from ..files.conversions import YEAR
from ..files.read_items import HasParameters, schema_of
from ..files.reader import FilePath
from ..schema import Params
from .history import History
from .tables import HistoryTable


def estimate_demand(
    history: pd.DataFrame | FilePath,
    *,
    periods: str | Sequence[Hashable] | None = None,
    item: str | None = None,
    date: str | None = None,
    quantity: str | None = None,
    period: str | None = None,
    gaps: str | None = None,
    date_format: str | None = None,
    weeks_per_year: float | None = None,
    formulation: HasParameters | None = None,
    defaults: Params | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """One row an item: its other columns, `demand`, `demand_std` and whether it is `intermittent`.

    A wide history has a column for each period: `periods` is "FIRST:LAST" or a list, and without
    it the headers that look like periods are used. A long one has a row for each `item`, `date`
    and `quantity`. `period` is "day", "week", "month", "quarter" or "year", where the labels do not
    show it. `gaps` says whether a period without a figure is "zero" (the default if long) or one
    to "skip" (the default for a blank cell if wide). The rest is as for `read_items`.
    """
    table = HistoryTable(
        history,
        schema_of(formulation),
        defaults={**(defaults or {}), **({} if weeks_per_year is None else {YEAR: weeks_per_year})},
        history=History(periods, item, date, quantity, period, gaps, date_format),
        **reading,
    )
    keeps_index = isinstance(history, pd.DataFrame) and date is None
    return table.whole() if keeps_index else table.whole().reset_index(drop=True)
