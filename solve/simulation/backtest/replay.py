"""Many systems run at once against recorded demand. Time is in years, and there are no costs.

A period's demand is spread evenly over it, so the stock is a straight line from one event to the
next, and there is no time step. The events are the end of a period, a delivery, a review, the
position falling to r under continuous review, and the net stock passing 0.
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ....data.items import Columns
from ....data.schema import Array
from ..system import System

OPENINGS = ("spread", "full")
STARTS = 10  # the most opening stocks over which an item is averaged
_SUMS = ("demanded", "short", "lost", "orders", "received", "reworked")
AVERAGES = ("on_hand", "backordered", "rejected")
_SAME_TIME = 1e-9  # events closer than this are simultaneous
_SAME_LEVEL = 1e-9  # of a lot and the reorder point
_ITEMS_AT_A_TIME = 2_000


def replay(
    systems: Sequence[System],
    quantities: Array,
    lengths: Array,
    first: int,
    opening: str = "spread",
    seed: int = 0,
) -> Columns:
    """What each system does in the periods from `first` on, under the names of a `Tally`.

    `quantities` and `lengths` are items by periods. A period whose quantity is NaN is cut out of
    the item's time. With the `opening` "full", period `first` starts with r + Q in stock. With
    "spread", results are means over positions from r to r + Q, each run in from period 0.
    """
    lengths = np.where(np.isnan(quantities), 0, lengths)
    if opening == "full":
        quantities, lengths, first = quantities[:, first:], lengths[:, first:], 0
    found = {name: np.zeros(len(systems)) for name in (*_SUMS, *AVERAGES)}
    rng = np.random.default_rng(seed)
    for start in range(0, len(systems), _ITEMS_AT_A_TIME):
        part = slice(start, start + _ITEMS_AT_A_TIME)
        amounts, years = np.nan_to_num(quantities[part]), lengths[part]
        item, stock = _openings(systems[part], amounts, opening)
        runs = _Runs(systems[part], item, stock, -years[:, :first].sum(axis=1)[item], rng)
        for period in range(amounts.shape[1]):
            runs.is_counting = period >= first
            runs.pass_period(amounts[item, period], years[item, period])
        for name, values in runs.tally.items():
            found[name][part] = np.bincount(item, values) / np.bincount(item)
    found["years"] = lengths[:, first:].sum(axis=1)
    return found | {name: found[name] / found["years"] for name in AVERAGES}


def _openings(systems: Sequence[System], amounts: Array, opening: str) -> tuple[Array, Array]:
    """For each run, its item and the stock that it starts with."""
    lot, level = np.array([(s.good_lot, s.reorder_point) for s in systems]).T
    if opening == "full":
        return np.arange(len(systems)), level + lot
    # A fraction of a unit would stay for ever among whole lots and whole demands.
    is_whole = (lot % 1 == 0) & (amounts % 1 == 0).all(axis=1)
    counts = np.where(is_whole, np.minimum(lot, STARTS), STARTS).astype(int)
    item = np.repeat(np.arange(len(systems)), counts)
    place = np.arange(len(item)) - (np.cumsum(counts) - counts)[item]
    above = lot[item] * (place + 0.5) / counts[item]
    # Where `above` is whole, it lies between two positions: take the lower and the upper in turn.
    whole = np.where(place % 2, np.floor(above) + 1, np.ceil(above))
    return item, np.where(is_whole[item], np.floor(level[item]) + whole, level[item] + above)


class _Runs:
    """The state of every run. `rows` are always positions among the runs."""

    def __init__(
        self, systems: Sequence[System], item: Array, stock: Array, now: Array, rng: Generator
    ) -> None:
        def each(name: str) -> Array:
            return np.array([getattr(system, name) for system in systems], dtype=float)[item]

        self.systems, self.rng, self.is_counting = [systems[i] for i in item.tolist()], rng, False
        self.lot, self.good_lot = each("lot_size"), each("good_lot")
        self.reorder_point, self.review_period = each("reorder_point"), each("review_period")
        self.lead_time, self.is_random = each("longest_lead_time"), each("has_random_lead_time") > 0
        self.has_rejects = each("defect_rate_mean") > 0
        self.has_rework = each("out_of_control_probability") > 0
        self.is_impatient = each("backorder_sensitivity") > 0
        self.waiting_share = each("backorder_fraction")
        self.tiny = _SAME_LEVEL * (self.good_lot + np.abs(self.reorder_point))

        self.now, self.net = now, stock
        self.lots_out, self.rejected, self.short_ever, self.lots_ever = np.zeros((4, len(item)))
        self.due, self.lots_due = np.full((len(item), 1), np.inf), np.zeros((len(item), 1))
        self.next_due, self.review_at = np.full((2, len(item)), np.inf)
        self.last_delivery = np.full(len(item), -np.inf)
        self.tally = {name: np.zeros(len(item)) for name in (*_SUMS, *AVERAGES)}

    def pass_period(self, amounts: Array, lengths: Array) -> None:
        """Let each run meet its amount of demand in its length of time."""
        rows, end = np.flatnonzero(lengths > 0), self.now + lengths
        rate = amounts / np.where(lengths > 0, lengths, 1)
        self._count("demanded", rows, np.maximum(amounts[rows], 0))
        while len(rows):
            self._serve(rows, rate[rows], end[rows])
            self._receive(rows)
            self._review(rows)
            rows = rows[self.now[rows] < end[rows]]

    def _count(self, name: str, rows: Array, amounts: Array) -> None:
        if self.is_counting:
            self.tally[name][rows] += amounts

    def _above_reorder_point(self, rows: Array) -> Array:
        position = self.net[rows] + self.lots_out[rows] * self.good_lot[rows]
        return position - self.reorder_point[rows]

    def _serve(self, rows: Array, rate: Array, end: Array) -> None:
        """Move on to the next event. A negative rate is one of returns, which go into stock."""
        net, now, review_at = self.net[rows], self.now[rows], self.review_at[rows]
        is_empty = np.abs(net) <= self.tiny[rows]
        is_short = (rate > 0) & (is_empty | (net < 0))
        fall = np.where(is_short, self.waiting_share[rows] * rate, rate)
        with np.errstate(all="ignore"):
            to_zero = np.where(~is_empty & (net * fall > 0), net / fall, np.inf)
            is_watched = (fall > 0) & (review_at == np.inf)
            to_reorder = np.where(is_watched, self._above_reorder_point(rows) / fall, np.inf)
        planned = np.minimum(self.next_due[rows], review_at) - now
        span = np.maximum(np.minimum(np.minimum(to_zero, to_reorder), planned), 0)
        is_last = span >= end - now - _SAME_TIME
        span = np.where(is_last, end - now, span)

        self.now[rows], self.net[rows] = np.where(is_last, end, now + span), net - fall * span
        short, middle = is_short * rate * span, net - fall * span / 2
        self.short_ever[rows] += short
        if self.is_counting:
            self._count("short", rows, short)
            self._count("lost", rows, (rate - fall) * span)
            self._count("on_hand", rows, np.maximum(middle, 0) * span)
            self._count("backordered", rows, np.maximum(-middle, 0) * span)
            self._count("rejected", rows, self.rejected[rows] * span)

    def _receive(self, rows: Array) -> None:
        rows = rows[self.next_due[rows] <= self.now[rows] + _SAME_TIME]
        due, now = self.due[rows], self.now[rows]
        is_here = due <= now[:, None] + _SAME_TIME
        lots = (self.lots_due[rows] * is_here).sum(axis=1)
        due[is_here] = np.inf
        self.due[rows], self.next_due[rows] = due, due.min(axis=1)
        rejected = self._drawn("rejected", rows, lots * self.has_rejects[rows])
        self.net[rows] += lots * self.lot[rows] - rejected
        self.lots_out[rows] -= lots
        self.lots_ever[rows] += lots
        # Rejected units go back with the next delivery; lots that come together are one delivery.
        self.rejected[rows] = rejected + self.rejected[rows] * (now == self.last_delivery[rows])
        self.last_delivery[rows] = now
        self._count("received", rows, lots * self.lot[rows])
        for row in rows[self.is_impatient[rows]].tolist():
            shortage = self.short_ever[row] / self.lots_ever[row]
            self.waiting_share[row] = self.systems[row].waiting_share(shortage)

    def _review(self, rows: Array) -> None:
        """Reviews fall on multiples of their period. Only one that may order is an event."""
        self.review_at[rows] = np.inf
        lacking = self.tiny[rows] - self._above_reorder_point(rows)
        rows, lacking = rows[lacking >= 0], lacking[lacking >= 0]
        now, period = self.now[rows], self.review_period[rows]
        review_at = np.ceil((now - _SAME_TIME) / np.where(period > 0, period, 1)) * period
        waits = (period > 0) & (review_at > now + _SAME_TIME)
        self.review_at[rows[waits]] = review_at[waits]
        self._order(rows[~waits], np.floor(lacking / self.good_lot[rows])[~waits] + 1)

    def _order(self, rows: Array, lots: Array) -> None:
        """The lots of one order travel together."""
        is_random = self.is_random[rows]
        lead_time = self._drawn("lead_time", rows, is_random) + self.lead_time[rows] * ~is_random
        if not np.isinf(self.due[rows]).any(axis=1).all():  # make room for more open orders
            self.due = np.hstack([self.due, np.full_like(self.due, np.inf)])
            self.lots_due = np.hstack([self.lots_due, self.lots_due])
        free, arrival = self.due[rows].argmax(axis=1), self.now[rows] + lead_time
        self.due[rows, free], self.lots_due[rows, free] = arrival, lots
        self.next_due[rows] = np.minimum(self.next_due[rows], arrival)
        self.lots_out[rows] += lots
        if self.is_counting:
            spoiled = self._drawn("reworked", rows, lots * self.has_rework[rows])
            self._count("orders", rows, lots)
            self._count("reworked", rows, spoiled)

    def _drawn(self, what: str, rows: Array, counts: Array) -> Array:
        """For each row, the sum of so many random draws from a method of its `System`."""
        sums = np.zeros(len(rows))
        for at in np.flatnonzero(counts).tolist():
            draw = getattr(self.systems[rows[at]], what)
            sums[at] = sum(draw(self.rng) for _ in range(int(counts[at])))
        return sums
