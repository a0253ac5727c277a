"""The one form that every layout of a history is read into, and the demand that it implies."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..errors import InputError
from ..items import Items
from ..schema import Array, Numbers
from ..tables.conversions import USUAL_YEAR, WEEKS_IN, periods_in_year
from .periods import Periods

NOTE = "history_note"
ESTIMATES = (
    *("demand", "demand_std", "history_periods"),
    *("demand_interval", "intermittent", "demand_cv2", "demand_pattern", NOTE),
)
# Syntetos, Boylan and Croston (2005) divide items by the mean interval between demands, in
# periods, and by the squared coefficient of variation of the sizes of those demands.
INTERMITTENT_INTERVAL = 1.32
ERRATIC_CV2 = 0.49
_PATTERNS = np.array(["smooth", "erratic", "intermittent", "lumpy"], dtype=object)
_ABOUT_DEMAND = re.compile(r"\bdemand(?:_std)? is (?:missing[^.]*|.*?; it must be [^.]*)\. ?")
_ROUNDING = 1e-13
_DAY_OFF = 0.2  # an item's demands on a day of the weekend, as a share of those on a weekday


@dataclass(frozen=True)
class Fault:
    """Why an item's history cannot be used, and the cell at fault if there is one."""

    reason: str
    cell: str | None = None


@dataclass(frozen=True)
class History:
    """The demand of each of `items` in each of `periods`.

    `history[:-24]` is the same items over all but the last 24 periods.
    """

    items: pd.DataFrame  # a row for each item: its key, and whatever else the table says of it
    quantities: Array  # items by periods; NaN where there is no figure
    periods: Periods
    faults: Mapping[int, Fault] = field(default_factory=dict)  # by position in `items`
    weeks_per_year: Numbers = USUAL_YEAR  # for all, or for each item

    def __getitem__(self, part: slice) -> "History":
        if not len(periods := self.periods[part]):
            raise InputError(f"no period is left of a history of {self.periods}.")
        return replace(self, quantities=self.quantities[:, part], periods=periods)

    @property
    def weeks(self) -> Numbers:
        """The weeks in one whole period."""
        return WEEKS_IN[self.periods.period](self.weeks_per_year)

    def estimates(self) -> pd.DataFrame:
        """`items`, with the columns `ESTIMATES` to their right.

        Demand in a period of length t is taken to have mean m t and variance v t. These are the
        unbiased estimates of m and v, which for whole periods are the sample mean and variance.
        """
        seen = ~np.isnan(self.quantities)
        seen[list(self.faults)] = False
        amounts, lengths = np.where(seen, self.quantities, 0), self.periods.lengths
        counts, sold = seen.sum(axis=1), amounts > 0
        with np.errstate(all="ignore"):
            mean = amounts.sum(axis=1) / (seen @ lengths)
            rates = amounts / lengths
            variance = _variance(rates - mean[:, None], seen, lengths)
            variance[variance < (_ROUNDING * mean) ** 2] = 0
            size = np.where(sold, rates, 0).sum(axis=1) / sold.sum(axis=1)
            cv2 = _variance(rates - size[:, None], sold, np.ones(len(lengths))) / size**2
            interval = (counts - self._days_off(seen, sold)) / sold.sum(axis=1)
        is_rare = interval > INTERMITTENT_INTERVAL
        pattern = _PATTERNS[2 * is_rare + (cv2 > ERRATIC_CV2)]
        demand = mean * periods_in_year(self.periods.period, self.weeks_per_year)
        columns = (
            self._spoiled(demand),
            np.sqrt(variance / self.weeks),
            counts,
            np.where(np.isfinite(interval), interval, np.nan),
            is_rare,
            cv2,
            pd.array(np.where(sold.any(axis=1), pattern, ""), dtype=str),
            pd.array(self._notes(demand, seen), dtype=str),
        )
        estimates = pd.DataFrame(dict(zip(ESTIMATES, columns, strict=True)))
        items = self.items.drop(columns=list(ESTIMATES), errors="ignore")
        both = pd.concat([items.reset_index(drop=True), estimates], axis=1)
        return both.set_axis(self.items.index)

    def _days_off(self, seen: Array, sold: Array) -> Array:
        """For each item, its empty Saturdays and Sundays, if it is hardly ever sold on those."""
        count, weekdays = np.zeros(len(seen)), self.periods.weekdays
        if weekdays is None:
            return count

        def share(days: Array) -> Array:
            return sold[:, days].sum(axis=1) / seen[:, days].sum(axis=1)

        for day in (weekdays == 5, weekdays == 6):
            is_off = share(day) < _DAY_OFF * share(weekdays < 5)
            count += is_off * (seen & ~sold)[:, day].sum(axis=1)
        return count

    def _spoiled(self, demand: Array) -> Array:
        """An item with text in its history has that text as its demand, so no default fills it."""
        cells = {row: fault.cell for row, fault in self.faults.items() if fault.cell is not None}
        if cells:
            demand = demand.astype(object)
            demand[list(cells)] = list(cells.values())
        return demand

    def _notes(self, demand: Array, seen: Array) -> Array:
        """Why an item lacks a usable `demand` or `demand_std`."""
        notes, counts = np.full(len(demand), "", dtype=object), seen.sum(axis=1)
        period, labels = self.periods.period, self.periods.labels
        span = f"from {labels[0]} to {labels[-1]}"
        for row in np.flatnonzero((counts < 2) | ~(demand > 0)).tolist():
            if fault := self.faults.get(row):
                state = "missing" if fault.cell is None else "unknown"
                notes[row] = f"demand is {state}: {fault.reason}"
            elif not counts[row]:
                notes[row] = f"demand is missing: the item's history is blank {span}."
            elif not np.nan_to_num(self.quantities[row]).any():
                notes[row] = f"demand is 0: the item has no sales {span}."
            elif not demand[row] > 0:
                total = np.nansum(self.quantities[row])
                notes[row] = (
                    f"demand is not above 0: the item's quantities {span} add up to {total:g}. "
                    f"Say what a negative one is with negatives= (--negatives)."
                )
            else:
                only = labels[seen[row].argmax()]
                notes[row] = (
                    f"demand_std is missing: it takes two {period}s, and there is only {only}."
                )
        return notes


def explained(items: Items, frame: pd.DataFrame) -> Items:
    """`items`, with each complaint about an estimated demand put in terms of the history."""
    if items.problems and list(frame.columns).count(NOTE) == 1:
        notes = frame[NOTE].to_numpy(dtype=object)
        for row, problem in items.problems.items():
            if isinstance(notes[row], str) and notes[row] and _ABOUT_DEMAND.search(problem):
                items.problems[row] = f"{notes[row]} {_ABOUT_DEMAND.sub('', problem)}".strip()
    return items


def _variance(errors: Array, counted: Array, weights: Array) -> Array:
    count = counted.sum(axis=1)
    return np.where(count > 1, np.where(counted, errors, 0) ** 2 @ weights / (count - 1), np.nan)
