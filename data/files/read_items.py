"""`read_items` and `estimate_demand`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, Protocol

import pandas as pd

from lotwise.data.checks import Schema
from lotwise.data.errors import InputError
from lotwise.data.files.conversions import YEAR
from lotwise.data.files.naming import Renames
from lotwise.data.files.reader import FilePath, ItemTable
from lotwise.data.histories.history import History
from lotwise.data.schema import PARAMETERS, Params


class HasParameters(Protocol):
    """All that a reader needs of a `Formulation`."""

    @property
    def parameters(self) -> Schema: ...


def read_items(
    path: FilePath,
    columns: Renames | None = None,
    *,
    formulation: HasParameters | None = None,
    defaults: Params | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, Parquet or JSON file into a frame for `optimize_batch`.

    Parameters get their own names and become numbers; a cell that is no number keeps its text,
    which makes its row invalid. Other columns are left as they are.

    `columns` maps a header of the file to a name of ours, to a list of names, or to None to keep
    it from being read as a parameter. `formulation` is needed only for parameters of your own.
    `defaults` supplies what a conversion lacks, such as the `holding_rate` for a `unit_cost`.
    The other arguments are found from the file, unless it is ambiguous.
    """
    table = ItemTable(
        path,
        _schema(formulation),
        columns=columns,
        defaults=defaults,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    return table.whole().reset_index(drop=True)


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
    table = ItemTable(
        history,
        _schema(formulation),
        defaults={**(defaults or {}), **({} if weeks_per_year is None else {YEAR: weeks_per_year})},
        history=History(periods, item, date, quantity, period, gaps, date_format),
        **reading,
    )
    keeps_index = isinstance(history, pd.DataFrame) and date is None
    return table.whole() if keeps_index else table.whole().reset_index(drop=True)


def _schema(formulation: HasParameters | None) -> Schema:
    if formulation is None:
        return PARAMETERS
    if not isinstance(getattr(formulation, "parameters", None), Mapping):
        raise InputError(f"formulation is {formulation!r}; give lw.formulation(name), or nothing.")
    return formulation.parameters
