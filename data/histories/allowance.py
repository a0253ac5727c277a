"""How much to raise `demand_std` because mean and variance are only estimates from a history.

A policy has to cover the demand of h periods, its lead time and one review period. From a history
of n periods with sample variance v, the variance of the error in predicting that demand is taken as

    h v (1 + h / n) (1 + c).

The first factor is exact for independent periods: the estimated mean is off by a variance of v / n,
and by the same amount in each of the h periods. In the second, c is the squared relative standard
error of v, which follows from the history's kurtosis. A variance that rests on 2 / c degrees of
freedom gives Student's t, whose variance is 1 + c times as large, to first order. A history with a
single sale has c near 1, and a steady one 2 / n. Nothing in this is fitted to data.
"""

import numpy as np
import pandas as pd

from ..checks import Schema, check_table
from ..components import is_component_column
from ..items import cells_of
from ..remarks import note, warn
from ..schema import COMPONENTS, DAYS_PER_WEEK, LEAD_TIME, PARAMETERS, Array, Params
from ..tables.conversions import YEAR, convert
from .history import History

ALLOWANCE = "error_allowance"
_TIMES = {name: PARAMETERS[name] for name in (LEAD_TIME, COMPONENTS, "review_period", YEAR)}


def with_allowance(history: History, schema: Schema, defaults: Params) -> pd.DataFrame:
    """The estimates, with `demand_std` multiplied by the new column `ALLOWANCE`."""
    estimates = history.estimates()
    weeks = _weeks_to_cover(*convert(history.items, schema, defaults))
    factor = error_allowance(history, np.nan_to_num(weeks))
    if np.isnan(weeks).any():
        warn(
            "an item without a lead time gets no allowance for the error of its mean. Give the "
            "lead time in a column or in the defaults with which the history is read."
        )
    note(f"demand_std is the history's times {ALLOWANCE}, for the error of the estimates.")
    return estimates.assign(demand_std=estimates["demand_std"] * factor, **{ALLOWANCE: factor})


def error_allowance(history: History, weeks: Array) -> Array:
    """For each item, the factor on the deviation of the demand in so many `weeks`."""
    seen, lengths = ~np.isnan(history.quantities), history.periods.lengths
    amounts, count, covered = np.nan_to_num(history.quantities), seen.sum(axis=1), seen @ lengths
    with np.errstate(all="ignore"):
        mean = amounts.sum(axis=1) / covered
        squares = np.where(seen, amounts - mean[:, None] * lengths, 0) ** 2 / lengths
        kurtosis = count * (squares**2).sum(axis=1) / squares.sum(axis=1) ** 2
        of_variance = (kurtosis - (count - 3) / (count - 1)) / count
        factor = np.sqrt((1 + weeks / history.weeks / covered) * (1 + of_variance))
    return np.where(np.isfinite(factor), factor, 1)


def _weeks_to_cover(frame: pd.DataFrame, defaults: Params) -> Array:
    """The lead time without crashing, and the review period. NaN where there is none."""
    names = [name for name in frame if name in _TIMES or is_component_column(str(name))]
    times = check_table(_TIMES, (), len(frame), {n: cells_of(frame[n]) for n in names}, defaults)
    days = times.columns[COMPONENTS][:, :, 0]
    summed = np.where(np.isnan(days).all(axis=1), np.nan, np.nansum(days, axis=1) / DAYS_PER_WEEK)
    fixed = times.columns[LEAD_TIME]
    return np.where(np.isnan(fixed), summed, fixed) + times.columns["review_period"]
