"""One run of a system, event by event."""

import heapq
import math
from dataclasses import dataclass

from numpy.random import Generator

from .demand import Demand
from .system import System

PATH_COLUMNS = ("time", "net_stock", "position", "event")
_JUST_IN_TIME = 1e-6  # of a review period: rounding in the clock must not make a need miss a review


@dataclass
class Tally:
    """What happened in a stretch of time. The last three are averages over that time."""

    demanded: float = 0
    short: float = 0
    lost: float = 0
    orders: float = 0
    received: float = 0
    reworked: float = 0
    stockouts: float = 0
    overtaking: float = 0
    most_outstanding: float = 0
    on_hand: float = 0
    backordered: float = 0
    rejected: float = 0


class Warehouse:
    """Stock between two deliveries is a function of the net demand since the first of them.

    So a return, which only normal demand has, cancels the latest shortage, waiting or lost.
    """

    def __init__(self, system: System, demand: Demand, horizon: float, rng: Generator) -> None:
        self.system, self.advance, self.rng = system, demand.start(rng, horizon), rng
        self.tiny = 1e-9 * system.good_lot
        self.now = 0.0
        self.opening = system.reorder_point + system.good_lot * (1 - rng.random())  # net stock
        if demand.whole_units:  # a fraction of a unit in stock now would stay there for ever
            self.opening = math.floor(system.reorder_point + self.tiny) + math.ceil(
                self.opening - system.reorder_point
            )
        self.asked = 0.0  # since the net stock was `opening`
        self.due: list[float] = []  # a heap of arrival times
        self.latest_due = 0.0
        self.review_at = math.inf  # only a review that may have to order is an event
        self.rejected, self.last_delivery = 0.0, 0.0
        self.lots_ever, self.short_ever = 0, 0.0
        self.waiting_share = system.waiting_share(0)
        self.tally = Tally()
        self.path: list[tuple[float, float, float, str]] | None = None

    def run(self, years: float, count_every: float) -> Tally:
        """Let `years` pass. Averages come from stock counts on a grid that starts at random."""
        tally = self.tally = Tally(most_outstanding=len(self.due))
        self._book(-1)  # what came before is not this stretch's
        count_every = min(count_every, years)
        end, count_at, counts = self.now + years, self.now + count_every * self.rng.random(), 0
        while self.now < end:
            stop = min(count_at, end, self.review_at, self.due[0] if self.due else end)
            if self._serve_until(stop):
                self._notice()
            elif self.due and stop == self.due[0]:
                self._receive()
            elif stop == self.review_at:
                self.review_at = math.inf
                self._order()
            elif stop == count_at:
                net = self._net_stock()
                tally.on_hand += max(net, 0)
                tally.backordered += max(-net, 0)
                tally.rejected += self.rejected
                count_at, counts = count_at + count_every, counts + 1
                self._record("")
        self._book(1)
        for name in ("on_hand", "backordered", "rejected"):
            setattr(tally, name, getattr(tally, name) / max(counts, 1))
        return tally

    def _serve_until(self, stop: float) -> bool:
        """Meet demand until `stop`, or until the position falls to r. Returns whether it has."""
        level = self._demand_at_reorder() - self.asked if self.review_at == math.inf else math.inf
        if level <= self.tiny:
            return True
        if stop <= self.now:
            return False
        elapsed, amount, reached = self.advance(stop - self.now, level)
        self.now = min(self.now + elapsed, stop) if reached else stop
        self.asked += amount
        return reached

    def _demand_at_reorder(self) -> float:
        """The value of `asked` at which the position is down to the reorder point."""
        stock = max(self.opening, 0)
        above = self.opening + len(self.due) * self.system.good_lot - self.system.reorder_point
        if above <= stock + self.tiny:
            return above
        # Once the shelf is empty, only the customers who wait lower the position.
        return stock + (above - stock) / self.waiting_share if self.waiting_share else math.inf

    def _lost(self) -> float:
        return (1 - self.waiting_share) * max(self.asked - max(self.opening, 0), 0)

    def _net_stock(self) -> float:
        return self.opening - self.asked + self._lost()

    def _book(self, sign: int) -> float:
        """Add the demand since the last delivery to the tally, and return the part short."""
        short = max(self.asked - self.opening, 0) - max(-self.opening, 0)
        self.tally.demanded += sign * self.asked
        if abs(short) <= self.tiny:
            return 0.0
        self.tally.short += sign * short
        self.tally.lost += sign * self._lost()
        return short

    def _notice(self) -> None:
        """Order now, or under periodic review wait for the next one."""
        if period := self.system.review_period:
            self.review_at = max(math.ceil(self.now / period - _JUST_IN_TIME) * period, self.now)
        else:
            self._order()

    def _order(self) -> None:
        """Order the lots that lift the position above r, if any. They travel together."""
        arrival, tally = None, self.tally
        while self._demand_at_reorder() - self.asked <= self.tiny:
            self._record("order")
            arrival = self.now + self.system.lead_time(self.rng) if arrival is None else arrival
            tally.overtaking += arrival < self.latest_due
            self.latest_due = max(self.latest_due, arrival)
            heapq.heappush(self.due, arrival)
            tally.orders += 1
            tally.reworked += self.system.reworked(self.rng)
            tally.most_outstanding = max(tally.most_outstanding, len(self.due))
            self._record("")

    def _receive(self) -> None:
        self._record("")
        heapq.heappop(self.due)
        system, short = self.system, self._book(1)
        rejected = system.rejected(self.rng)
        self.opening, self.asked = self._net_stock() + system.lot_size - rejected, 0.0
        # Rejected units go back with the next delivery; lots that come together are one delivery.
        self.rejected = rejected + self.rejected * (self.now == self.last_delivery)
        self.last_delivery = self.now
        self.tally.received += system.lot_size
        self.tally.stockouts += short > 0
        self.lots_ever, self.short_ever = self.lots_ever + 1, self.short_ever + short
        self.waiting_share = system.waiting_share(self.short_ever / self.lots_ever)
        self._record("delivery")

    def _record(self, event: str) -> None:
        if self.path is not None:
            net = self._net_stock()
            self.path.append((self.now, net, net + len(self.due) * self.system.good_lot, event))
