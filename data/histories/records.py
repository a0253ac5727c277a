"""The quantities of a history, one record for each cell, and the warnings about them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..remarks import note
from ..schema import Array, Numbers
from .history import Fault, History
from .labels import Labels
from .layout import Layout
from .periods import LEFT_OUT, Periods, find_periods

NO_ITEM = -1
_DASHES = ("-", "–", "—")  # how a spreadsheet may show a zero
_BUSY_PERIOD = 10  # records in a period, at which an empty one is no longer chance
_FEWEST_TO_JUDGE = 6  # periods


class Records:
    """Record i is the quantity `values[i]` of item `items[i]`, under the label `labels[i]`."""

    def __init__(
        self, items: Array, labels: Array, cells: Array, place: Callable[[int], tuple[str, str]]
    ) -> None:
        """From cells as `NumberColumn.read` gives them. `place` locates one, for messages."""
        self.items, self.labels, self.place = items, labels, place
        self.texts: dict[int, str] = {}  # the cells that are no numbers, by record
        if cells.dtype == object:
            self.texts = {i: cell for i, cell in enumerate(cells) if isinstance(cell, str)}
            cells = cells.copy()
            cells[list(self.texts)] = np.nan
        self.values = cells.astype(float)  # NaN for a blank, and for text
        infinite = np.flatnonzero(np.isinf(self.values)).tolist()
        self.texts |= {i: str(self.values[i]) for i in infinite}
        self.values[infinite] = np.nan

    def demands(self, negatives: str | None) -> Array:
        """The values as demand."""
        if negatives in (None, "returns"):
            return self.values
        return np.maximum(-self.values if negatives == "demand" else self.values, 0)


@dataclass
class Tally:
    """Shown all the records of a history through `see`, it can `settle` how they are read."""

    layout: Layout
    count: int  # of labels
    is_log: bool = False  # in a log, a blank is no demand; in a grid of cells it is unknown
    found: dict[str, tuple[int, str]] = field(default_factory=dict)  # how many, and the first

    def __post_init__(self) -> None:
        self.filled, self.totals, self.sizes = np.zeros((3, self.count))

    def see(self, records: Records) -> None:
        """Count these records too."""
        values, demands = records.values, np.nan_to_num(records.demands(self.layout.negatives))
        blank = np.isnan(values)
        blank[list(records.texts)] = False
        self.filled += np.bincount(records.labels, ~blank, self.count)
        self.totals += np.bincount(records.labels, demands, self.count)
        self.sizes += np.bincount(records.labels, np.abs(demands), self.count)
        for kind, mask in (("blank", blank), ("negative", values < 0), ("positive", values > 0)):
            if mask.any():
                at = int(mask.argmax())
                row, column = records.place(at)
                first = f"{row}: {column} is {'blank' if kind == 'blank' else f'{values[at]:g}'}"
                count, first = self.found.get(kind, (0, first))
                self.found[kind] = (count + int(mask.sum()), first)

    def settle(self, labels: Labels) -> "Reading":
        """Find the periods, say which they are, and warn of what may not be meant."""
        periods, places = find_periods(labels, self.layout, self.sizes > 0)
        kept = places != LEFT_OUT
        present, filled, totals = (
            np.bincount(places[kept], weights[kept], len(periods))
            for weights in (np.ones(self.count), self.filled, self.totals)
        )
        note(f"History: {periods}.")
        self._blanks(labels)
        self._signs(labels)
        self._empty_periods(labels, periods, present > 0, filled)
        if self.layout.span is None and periods.period != "day":
            known = (filled > 0) | (self.layout.gaps == "zero")
            _low_ends(labels, np.array(periods.labels)[known], (totals / periods.lengths)[known])
        gaps = self.layout.gaps
        is_skipped = gaps == "skip" or (gaps is None and not self.is_log)
        return Reading(self.layout, periods, places, np.nan if is_skipped else 0)

    def _blanks(self, labels: Labels) -> None:
        if self.layout.gaps is None and "blank" in self.found:
            count, first = self.found["blank"]
            if self.is_log:
                fate = "count as no demand. To leave them out, give gaps='skip' (--gaps skip)."
            else:
                fate = "are skipped. If they mean no demand, give gaps='zero' (--gaps zero)."
            labels.warn(f"{first}. Blank quantities ({count:,} in all) {fate}")

    def _signs(self, labels: Labels) -> None:
        negatives, first = self.found.get("negative", (0, ""))
        positives = self.found.get("positive", (0, ""))[0]
        counted = f"{negatives:,} negative quantit{'y is' if negatives == 1 else 'ies are'}"
        if self.layout.negatives == "demand":
            note(f"{counted} read as demand, and {positives:,} positive left out.")
        elif negatives and self.layout.negatives:
            note(f"{counted} {'subtracted' if self.layout.negatives == 'returns' else 'left out'}.")
        elif negatives:
            advice = (
                "Confirm that with negatives='returns' (--negatives returns), or give 'ignore'."
            )
            if negatives >= positives:
                advice = (
                    "If they are issues from stock and the others receipts, give "
                    "negatives='demand' (--negatives demand)."
                )
            labels.warn(f"{first}. {counted} subtracted from demand, as returns. {advice}")

    def _empty_periods(
        self, labels: Labels, periods: Periods, present: Array, filled: Array
    ) -> None:
        """Periods for which the table has no row or column at all."""
        if present.all():
            return
        empty, gaps = np.flatnonzero(~present), self.layout.gaps
        runs = np.split(empty, np.flatnonzero(np.diff(empty) > 1) + 1)
        runs.sort(key=len, reverse=True)
        first, last = periods.labels[runs[0][0]], periods.labels[runs[0][-1]]
        which = first if first == last else f"{first} to {last}"
        if len(runs) > 1:
            which += f" and {len(empty) - len(runs[0]):,} more"
        text = (
            f"{len(empty):,} of {len(periods):,} {periods.period}s ({which}) "
            f"{'has' if len(empty) == 1 else 'have'} no {'column' if labels.in_order else 'row'}"
        )
        is_days, usual = periods.period == "day", len(runs[1]) + 1 if len(runs) > 1 else 1
        is_long = len(runs[0]) >= max(5 * usual, 28 * is_days) and present.sum() >= _FEWEST_TO_JUDGE
        is_busy = not is_days and filled[present].mean() >= _BUSY_PERIOD
        if gaps is None and (is_long or is_busy or not self.is_log):
            labels.warn(
                f"{text}, which counts as no demand. Confirm that with gaps='zero' (--gaps zero), "
                f"or leave such periods out with 'skip'."
            )
        else:
            note(f"{text}: {'skipped' if gaps == 'skip' else 'no demand'}.")


def _low_ends(labels: Labels, names: Array, totals: Array) -> None:
    """Warn if all items together sold far less at either end, as in a month that is not over."""
    if len(totals) < _FEWEST_TO_JUDGE:
        return
    for end, order in (("last", slice(None, None, -1)), ("first", slice(None))):
        low = max(int(np.argmax(totals[order] != 0)), 1)  # periods yet to come are all zero
        edge, rest = totals[order][:low].max(), totals[order][low:]
        if len(rest) < _FEWEST_TO_JUDGE - 1 or edge < 0:
            continue
        if edge < rest.min() / 2 and edge < rest.mean() - 4 * rest.std():
            which = " to ".join(dict.fromkeys(names[order][[0, low - 1]][order]))
            labels.warn(
                f"all items together have {edge:g} in {which}, and {rest.min():g} or more in any "
                f"other period. If the {end} part of the history is incomplete, leave it out with "
                f"periods= (--history) or span= (--history-span)."
            )


@dataclass(frozen=True)
class Reading:
    """How the records of one table become a `History`."""

    layout: Layout
    periods: Periods
    places: Array  # the period of each label
    blank: float  # what a period is worth that has only blank cells

    def history(
        self, records: Records, wanted: Array, items: pd.DataFrame, year: Numbers
    ) -> History:
        """The history of `items`, whose numbers among the records are `wanted`, or `NO_ITEM`."""
        distinct, rows = np.unique(wanted, return_inverse=True)
        places, shape = self.places[records.labels], (len(distinct), len(self.periods))
        used = np.isin(records.items, distinct) & (places != LEFT_OUT)
        cells = np.searchsorted(distinct, records.items[used]) * shape[1] + places[used]
        demands = records.demands(self.layout.negatives)[used]
        quantities, figures, present = (
            np.bincount(cells, weights, shape[0] * shape[1]).reshape(shape).astype(float)
            for weights in (np.nan_to_num(demands), ~np.isnan(demands), None)
        )
        quantities[figures == 0] = self.blank
        quantities[present == 0] = np.nan if self.layout.gaps == "skip" else 0

        faults: dict[int, Fault] = {}
        for at, text in records.texts.items():
            is_dash = text.strip() in _DASHES
            if used[at] and records.items[at] not in faults and not (is_dash and self.layout.gaps):
                row, column = records.place(at)
                reason = f"{column} is {text!r} in {row} of the history; it must be a number."
                if is_dash:
                    reason += " If it means no demand, give gaps='zero' (--gaps zero)."
                faults[records.items[at]] = Fault(reason, text)
        quantities[np.isin(distinct, [NO_ITEM, *faults])] = np.nan
        by_row = {row: faults[item] for row, item in enumerate(wanted.tolist()) if item in faults}
        return History(items, quantities[rows], self.periods, by_row, year)
