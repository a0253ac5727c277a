"""Where the solver starts, and the scale on which it moves r.

The cost has nearly a kink where r meets a steady demand, and the fill rate is flat far from the
demand. Newton's method crosses neither well. So it starts from the best policy for certain demand,
with a rough safety stock on top. Nothing here enters a result.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...data.schema import Array
from ..declarations import Expr, Model, declared
from ..known_function import KnownFunction, Partial
from ..pieces import add_start, is_zero

Formula = Callable[[Array, "_Item"], Array]  # of the start of Q, and the item

_LARGEST_CHANCE = 0.4  # of a shortage; it keeps the start off the mean of the demand
_BESIDE = 2  # standard deviations from the demand to the further starts
_REACH = 4  # standard deviations, beyond which demand has too little weight for a second minimum
_SHORTER = 6  # steps in r, so that none leaps from one of two minima's basins into the other's
_FAR = 30  # likewise, beyond which the start is too far from the demand for that


class _Item(NamedTuple):
    """Arrays, or the expressions that give them. Costs are over the holding cost."""

    in_lead_time: Array  # the mean demand
    in_period: Array
    variance: Array  # of the demand of both
    jump: Array | Expr  # the usual size of one order of lumpy demand
    backflow: Array | Expr  # the shortage a lot that negative demand adds
    squared_eoq: Array
    waiting: Array  # the backorder cost
    affordable: Array  # the stock that costs as much as being short of all demand
    fill_rate: Array

    @property
    def spread(self) -> Array:
        return np.sqrt(self.variance)

    @property
    def can_be_negative(self) -> Array:
        """Whether the demand of a lead time has any weight below 0."""
        weekly_share = self.in_lead_time / (self.in_lead_time + self.in_period)
        return self.in_lead_time <= _REACH * self.spread * np.sqrt(weekly_share)

    @property
    def is_bounded(self) -> Array:
        """Whether the model keeps r at 0 or above."""
        return self.fill_rate + self.waiting == 0

    @property
    def covered_jump(self) -> Array:
        """As much of a jump as may be worth stocking."""
        return np.where(self.fill_rate > 0, self.jump, np.minimum(self.jump, self.affordable))

    @property
    def late(self) -> Array:
        """The share x of a certain demand that it is best to backorder.

        With the best lot size, the cost is that of the EOQ times
        sqrt((1 - x)^2 + waiting x^2) + price x.
        """
        price = self.affordable / np.sqrt(self.squared_eoq)
        slope = price * np.sqrt(self.waiting / (1 - price**2 + self.waiting))
        share = np.where(price < 1, (1 - slope) / (1 + self.waiting), 0)
        return np.minimum(share, 1 - self.fill_rate)


def set_starts(m: Model, distribution: str) -> None:
    """Give Q and r starts that suit the targets, in place of those of `add_reorder_policy`."""
    weekly = m.demand / m.weeks_per_year
    own = weekly if distribution == "poisson" else m.demand_std**2
    lead, period, from_lead_time = m.L, m.review_period, (weekly * m.lead_time_std) ** 2
    is_random = not is_zero(m, m.lead_time_std)
    if distribution == "poisson" and is_random:  # the wait for a review is part of the lead time
        from_lead_time += (weekly * period) ** 2 / 12
        lead, period = lead + period / 2, 0
    jump: Expr = own / weekly if distribution == "gamma" else 0
    if distribution != "normal" and is_random:
        jump += from_lead_time / (weekly * lead)
    has_backflow = distribution == "normal" and not is_zero(m, m.review_period)
    backflow: Expr = own / (2 * weekly) if has_backflow else 0
    item = _Item(
        in_lead_time=weekly * lead,
        in_period=weekly * period,
        variance=own * (lead + period) + from_lead_time,
        jump=jump,
        backflow=backflow,
        squared_eoq=2 * m.demand * m.setup_cost / m.holding_cost,
        waiting=m.backorder_cost / m.holding_cost,
        affordable=m.shortage_cost * m.demand / m.holding_cost,
        fill_rate=m.fill_rate,
    )

    def start(formula: Formula, Q: Expr = m.Q) -> Expr:
        return _START(_FORMULAS.index(formula), Q, *item)

    starts, sizes = declared(m).starts, declared(m).sizes
    starts["Q"], starts["r"] = start(_lot, 0), start(_level)
    sizes["r"] = start(_size) + (1 / 2 if m.r.is_integer() else 0)
    if has_backflow:  # it can make the positions near the mean dearer than those on either side
        has_two_minima = start(_may_have_two_minima) > 0
        above = item.in_lead_time + item.in_period + _BESIDE * item.variance**0.5
        add_start(m, has_two_minima, r=above)
        add_start(m, has_two_minima, Q=start(_lot_below), r=start(_level_below))
        add_start(m, start(_may_end_below) > 0, r=start(_level_all_below))


def _lot(_: Array, item: _Item) -> Array:
    late, in_transit = item.late, item.in_lead_time + item.in_period / 2
    squared = item.squared_eoq / ((1 - late) ** 2 + item.waiting * late**2)
    from_zero = item.squared_eoq + late * in_transit * (in_transit + 2 * item.affordable)
    certain = np.sqrt(np.where(item.is_bounded, from_zero, squared))
    # Where the demand spreads over far more than a lot, the lot adds Q^2 / (24 width) in stock.
    for_spread = 6 * item.squared_eoq * (item.spread / 2 + item.covered_jump)
    for_period = 6 * item.squared_eoq * item.in_period / (1 + item.waiting)
    # That holds for a review period only while the whole lot stays below its demand.
    within = 2 * _short_share(certain, item) * item.in_period
    for_period = np.minimum(for_period, (within + np.cbrt(2 * item.squared_eoq * within)) ** 3)
    return np.cbrt(certain**3 + for_spread + for_period)


def _short_share(Q: Array, item: _Item) -> Array:
    """The share of a review period's demand that the strictest target lets be short."""
    share = np.minimum(1 - item.fill_rate, 1 / (1 + item.waiting))
    return np.minimum(share, (Q + item.in_period) / item.affordable)


def _level(Q: Array, item: _Item) -> Array:
    def safety_factor(width: Array, cover: Array) -> Array:
        """Roughly a normal quantile. Only the positions within `width` of r are ever short."""
        chance = (Q + item.in_period + width) / np.maximum(cover, item.affordable)
        return np.sqrt(-2 * np.log(np.fmin(chance, _LARGEST_CHANCE))) - 1

    strictness = np.where(item.fill_rate > 0, 1 / (1 - item.fill_rate), 0)
    spread, jump = item.spread, item.covered_jump
    cover = np.maximum((spread + item.backflow) * strictness, spread * (1 + item.waiting))
    safety_stock = spread * safety_factor(spread, cover)
    safety_stock += jump * safety_factor(jump, jump * strictness) ** 2 / 2
    safety_stock = np.where(spread + item.in_period > 0, safety_stock, -Q / 1000)  # off the kink
    return item.in_lead_time + item.in_period + safety_stock - _uncovered(Q, item)


def _uncovered(Q: Array, item: _Item) -> Array:
    """By how much r may fall short of a certain demand over a lead time and a review period."""
    allowed = np.where(item.fill_rate > 0, (1 - item.fill_rate) * Q - item.backflow, np.inf)
    of_lot = np.clip(allowed, 0, item.late * Q)
    short = _short_share(Q, item) * item.in_period
    of_period = np.maximum(short, np.sqrt(2 * item.in_period * of_lot) - of_lot)
    of_period = np.where(2 * short > Q, short + Q / 2 - of_lot, of_period)
    of_period = np.where(2 * of_lot > item.in_period, item.in_period / 2, of_period)
    return of_lot + of_period


def _size(Q: Array, item: _Item) -> Array:
    size = item.spread + item.covered_jump + item.in_period / 20 + _uncovered(Q, item)
    size = np.where(_may_have_two_minima(Q, item), size / _SHORTER, size)
    size = np.where(_may_end_below(Q, item), np.minimum(size, item.spread / 2), size)
    return np.where(size > 0, size, Q)


def _level_below(Q: Array, item: _Item) -> Array:
    return -_BESIDE * item.spread - np.where(item.fill_rate > 0, 0, item.late * Q)


def _lot_below(Q: Array, item: _Item) -> Array:
    """A lot that meets the fill rate although r is below the demand."""
    short = item.in_lead_time + item.in_period / 2 + item.backflow - _level_below(Q, item)
    return np.where(item.fill_rate > 0, np.maximum(short / (1 - item.fill_rate), Q), Q)


def _may_have_two_minima(Q: Array, item: _Item) -> Array:
    """1 if demand can be negative, and shortages are cheap enough to leave r below it."""
    stock_above = Q + item.in_period + _REACH * item.spread  # more than such a policy costs
    stock_below = _lot_below(Q, item) * item.fill_rate**2 / 2
    is_cheap = (item.affordable < 2 * stock_above) & (stock_below < stock_above)
    is_near = _uncovered(Q, item) < _FAR * item.spread
    return 1.0 * (
        item.can_be_negative & is_cheap & is_near & (item.affordable + item.fill_rate > 0)
    )


def _level_all_below(Q: Array, item: _Item) -> Array:
    return -Q - item.spread / 6


def _may_end_below(Q: Array, item: _Item) -> Array:
    """1 if there may be a third minimum, at which even r + Q is below the demand."""
    is_cheap = item.affordable < 2 * (Q + item.in_period + _REACH * item.spread)
    is_allowed = (item.fill_rate == 0) & (item.waiting > 0) & (item.affordable > 0)
    return 1.0 * (item.can_be_negative & is_cheap & is_allowed)


def _partials(wanted: Sequence[Partial], which: Array, Q: Array, *columns: Array) -> list[Array]:
    """One function serves for all formulas, since each costs time to compile. None has a slope."""
    item, value = _Item(*columns), np.empty(len(Q))
    for number in np.unique(which):
        value = np.where(which == number, _FORMULAS[int(number)](Q, item), value)
    return [np.full_like(value, np.nan) if partial else value for partial in wanted]


_FORMULAS: list[Formula] = [
    _lot,
    _level,
    _size,
    _lot_below,
    _level_below,
    _may_have_two_minima,
    _level_all_below,
    _may_end_below,
]
_START = KnownFunction("start", _partials)
