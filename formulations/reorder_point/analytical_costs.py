"""What an inventory position costs, and a window of them.

After a review the position y is uniform on a window of width Q above r. Every long-run average is
therefore a sum over the window, which is the difference of two tail sums (Zheng, 1992).
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace

import numpy as np

from ...data.schema import Array
from . import analytical_demand

_TAIL = 9.0  # standard deviations, beyond which the normal distribution has no weight


@dataclass(frozen=True)
class Stock:
    """Items under one distribution of demand. Times are in weeks, and costs are yearly."""

    distribution: str
    mean: Array  # of one week's demand
    variance: Array  # likewise
    lead: Array
    lead_variance: Array
    review: Array
    ordering: Array  # if every unit were a lot of its own
    holding: Array  # of one unit
    waiting: Array  # of one unit
    missing: Array  # if no demand were met from stock
    allowed: Array  # the share of demand that may be short; infinite without a fill rate
    lowest: Array  # limit on r

    def __getitem__(self, rows: Array | tuple[Array | slice, None]) -> "Stock":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[1:]})

    @property
    def in_transit(self) -> Array:
        """By how much the net stock is below the position after the last review, on average."""
        return self.mean * (self.lead + self.review / 2)

    @property
    def spread(self) -> Array:
        """The standard deviation of the demand of a lead time and a review period."""
        weeks = self.lead + self.review
        delay = self.lead_variance
        if self.distribution == "poisson":  # a random lead time takes in the wait for a review
            delay = np.where(delay > 0, delay + self.review**2 / 12, 0)
        return np.sqrt(self.variance * weeks + self.mean**2 * delay)

    @property
    def span(self) -> tuple[Array, Array]:
        """Positions between which nearly all the demand of a lead time and a review lies."""
        weeks, spread = self.lead + self.review, self.spread
        jump = self.variance / self.mean + spread**2 / np.maximum(self.mean * weeks, 1e-300)
        low = np.minimum(self.mean * self.lead - _TAIL * spread, 0)
        low = low if self.distribution == "normal" else 0 * low
        return low - 1, self.mean * weeks + _TAIL * spread + _TAIL**2 / 2 * jump + 1

    def at_position(self, y: Array) -> tuple[Array, Array]:
        """The cost without ordering, and the share of demand that is short, at the position y."""
        backorders = self._at(analytical_demand.backorders, 1, y)
        short = self._at(analytical_demand.short, 1, y)
        stock = y - self.in_transit + backorders
        return self.holding * stock + self.waiting * backorders + self.missing * short, short

    def averages(self, r: Array, Q: Array) -> tuple[Array, Array, Array]:
        """The stock on hand, the backorders and the share of demand that is short."""
        bottom, top = self._at(analytical_demand.backorders, 2, np.array([r, r + Q]))
        backorders = (bottom - top) / Q
        middle = r + (Q + (self.distribution == "poisson")) / 2
        return middle - self.in_transit + backorders, backorders, self.short(r, Q)

    def short(self, r: Array, Q: Array) -> Array:
        """The share of demand that is short."""
        bottom, top = self._at(analytical_demand.short, 2, np.array([r, r + Q]))
        return (bottom - top) / Q

    def of_policy(self, r: Array, Q: Array) -> tuple[Array, Array]:
        """The cost, and the share of demand that is short."""
        stock, backorders, short = self.averages(r, Q)
        kept = self.holding * stock + self.waiting * backorders
        return self.ordering / Q + kept + self.missing * short, short

    def _at(self, quantity: Callable[..., Array], order: int, y: Array) -> Array:
        """A function of `analytical_demand`, for positions of any shape."""
        y, *columns = np.broadcast_arrays(
            y, self.mean, self.variance, self.lead, self.lead_variance, self.review
        )
        demand = analytical_demand.Demand(*(column.ravel() for column in columns))
        return quantity(self.distribution, demand, order, y.ravel()).reshape(y.shape)
