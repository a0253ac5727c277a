"""Demand and its deviation for each item, from a history."""

from typing import Any

import pandas as pd

from ..schema import Params
from ..tables.conversions import YEAR
from ..tables.read_items import HasParameters, schema_of
from .layout import Dates, Headers, Layout, Wanted
from .read_history import Source, open_history


def estimate_demand(
    history: Source,
    *,
    periods: Headers | None = None,
    item: Headers | None = None,
    date: Headers | None = None,
    quantity: Headers | None = None,
    period: str | None = None,
    gaps: str | None = None,
    date_format: str | None = None,
    negatives: str | None = None,
    span: Dates | None = None,
    where: Wanted | None = None,
    items: Source | None = None,
    weeks_per_year: float | None = None,
    formulation: HasParameters | None = None,
    defaults: Params | None = None,
    allow_for_error: bool = False,
    **reading: Any,
) -> pd.DataFrame:
    """Each item's `demand` and `demand_std`, from its history, in a frame for `optimize_batch`.

    A wide history has a row for each item and a column for each period. A long one has a row for
    each item and date, or a row for each date and a column for each product. Whatever is read in
    a way that may not be meant gives an `InputWarning`.

    Args:
        history: A DataFrame, or a file of any format that `read_items` reads.
        periods: The columns of a wide history, as "FIRST:LAST" or a list. By default, those
            whose headers look like periods.
        item: The column that names the item, or a list of several, such as item and site.
        date: The column of a long history's dates, or a list such as year and month.
        quantity: The column of its quantities. For a column a product, give them as "FIRST:LAST"
            or a list, or give `date` alone.
        period: "day", "week", "month", "quarter" or "year". Shorter periods are summed into it.
            By default, the one that the labels show.
        gaps: Whether a period without a figure is "zero", or one to "skip". By default a blank
            cell of a wide history is skipped, and all else is zero.
        date_format: Such as "%d/%m/%Y", where the dates leave it open.
        negatives: What a negative quantity is: "returns" to subtract, something to "ignore", or
            the "demand" itself, with receipts positive.
        span: The first and last day that the history covers, as "2024-01-01:2024-12-31" or a pair.
        where: Picks the rows of a long history, as in `{"type": ["sale", "sample"]}`.
        items: A table of items, if that is kept apart. Its rows are matched on `item`.
        weeks_per_year: The weeks in a year, if not 52.
        formulation: Needed only if the table has parameters of your own.
        defaults: What a conversion lacks, such as the `holding_rate` for a `unit_cost`.
        allow_for_error: Whether to raise `demand_std`, by the factor `error_allowance`, because it
            and `demand` are only estimates. That needs the lead time and any `review_period`, in
            columns or in `defaults`.
        **reading: `columns`, `sheet` and the other options of `read_items`. With `items`, they
            apply to that table, and `history_sheet` picks the sheet of the history.

    Returns:
        A row for each item: the columns that describe it, `demand` a year, `demand_std` of a week,
        and the count of `history_periods`. Its `demand_pattern` is smooth, erratic, intermittent
        or lumpy, by `demand_interval` and `demand_cv2`, and the last two count as `intermittent`.
        `history_note` says why an estimate is missing. `attrs["history"]` has the span found.

    Example:
        >>> import pandas as pd
        >>> import lotwise as lw
        >>> months = ["2024-11", "2024-12", "2025-01"]
        >>> sales = pd.DataFrame({"sku": "A", "month": months, "sold": [40, 50, 60]})
        >>> out = lw.estimate_demand(sales, item="sku", date="month", quantity="sold")
        >>> out["demand"].tolist(), out.attrs["history"]
        ([600.0], '3 months, from 2024-11 to 2025-01')
    """
    layout = Layout(
        periods, item, date, quantity, period, gaps, date_format, negatives, span, where
    )
    year = {} if weeks_per_year is None else {YEAR: weeks_per_year}
    table = open_history(
        history,
        layout,
        schema_of(formulation),
        items,
        defaults={**(defaults or {}), **year},
        **reading,
    )
    table.allow_for_error = allow_for_error
    out = table.whole()
    if not (table.keeps_rows and isinstance(history if items is None else items, pd.DataFrame)):
        out = out.reset_index(drop=True)
    out.attrs["history"] = str(table.reading.periods)
    return out
