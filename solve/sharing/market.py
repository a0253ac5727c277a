"""The Lagrangian dual: the price at which the items' use falls to the limit, and a plan there."""

import math
from dataclasses import dataclass

import numpy as np

from ...data.schema import Array
from .pricing import Plan, Pricer, responsive

_NARROW = 1e-8  # a relative range of prices below which the solver tells no policies apart
_FINE = 1e-3  # the price is always found to this, relative
_BATCH = 48  # solves that take hardly longer together than one does
_HIGHEST = 1e12  # times the usual price; see `Terms`
_JUMP = 100  # a decision jumps if it moves this many times faster than the price


@dataclass(frozen=True)
class Terms:
    """What stays the same throughout the search."""

    limit: float
    rounding: float  # by how much a sum may pass the limit
    tolerance: float  # the gap to reach, as a cost
    usual_price: float  # at which the resource costs as much as all else

    def fits(self, plan: Plan) -> bool:
        return plan.total_use <= self.limit + self.rounding


class Market:
    """The items, each within its part of `box`, with their plans at the prices tried so far.

    `high` is the plan at the lowest price that fits the limit, and `low` the one before it.
    """

    def __init__(self, pricer: Pricer, terms: Terms, box: Array, plans: list[Plan]) -> None:
        self.pricer, self.terms, self.box = pricer, terms, box
        self.plans: list[Plan] = []
        self._add(plans)

    def clear(self, cutoff: float = math.inf) -> None:
        """Close in on the price. Stop early if the bound reaches `cutoff`."""
        growth = 4.0
        while self.high is None and self.bound < cutoff:
            price = max(self.low.price * growth, self.terms.usual_price / 10)
            if self.low.price >= _HIGHEST * self.terms.usual_price:
                return
            price = min(price, _HIGHEST * self.terms.usual_price)
            self._add(self.pricer.between(self.low, None, [price], self.box))
            growth = min(growth**1.5, 1e4)
        before = [math.inf] * 3  # the widths of the last rounds
        while self.high is not None and self.bound < cutoff and not self._is_cleared(self.high):
            width = self.high.price - self.low.price
            prices = self._guesses(self.high, slow=width > before[-3] / 2)
            before.append(width)
            self._add(self.pricer.between(self.low, self.high, prices, self.box))

    @property
    def price(self) -> float:
        """The clearing price, as far as it is known."""
        return math.nan if self.high is None else self.high.price

    def filled(self) -> Plan | None:
        """The plan at the higher price, with as many policies of the lower one as still fit."""
        if self.high is None:
            return None
        extra, room = self.low.use - self.high.use, self.terms.limit - self.high.total_use
        chosen = []
        worthwhile = np.flatnonzero((extra > 0) & (self.low.cost < self.high.cost))
        for item in worthwhile[np.argsort(-extra[worthwhile], kind="stable")].tolist():
            if extra[item] <= room - self.terms.rounding:
                room -= extra[item]
                chosen.append(item)
        rows = np.array(chosen, dtype=int)
        return self.high.with_rows(rows, self.low[rows])

    def jumps(self) -> Array:
        """How far each decision of each item jumps at the price, relative; 0 if it only moves."""
        if self.high is None or self.high.price == 0:
            return np.zeros_like(self.low.x)
        low, high, model = self.low.x, self.high.x, self.pricer.model
        change = np.abs(high - low) / np.maximum(np.abs(high) + np.abs(low), 1e-300)
        smooth = min(_JUMP * max(1 - self.low.price / self.high.price, 1e-6), 0.1)
        jumping = np.where(model.integer[:, None], change > 0, change > smooth)
        return change * (jumping & (self.low.use > self.high.use))

    def within(self, box: Array) -> "Market | None":
        """The market in a smaller box; None if an item has no policy there.

        Raises `Unsolved` if that cannot be told.
        """
        rows = np.flatnonzero((box != self.box).any(axis=(0, 1)))
        kept = self._few_plans()
        parts, results = self.pricer.at([plan.price for plan in kept], rows, box)
        if (results.status.reshape(len(kept), -1) == "infeasible").all(axis=0).any():
            return None
        if np.isnan(parts[0].floor).any():
            raise Unsolved
        pairs = zip(kept, parts, strict=True)
        plans = [old.with_rows(rows, new) for old, new in pairs if not np.isnan(new.floor).any()]
        return Market(self.pricer, self.terms, box, plans)

    def _add(self, plans: list[Plan]) -> None:
        self.plans = sorted([*self.plans, *plans], key=lambda plan: plan.price)
        self.bound = max(plan.bound(self.terms.limit) for plan in self.plans)
        first = next((j for j, plan in enumerate(self.plans) if self.terms.fits(plan)), None)
        self.high = None if first is None else self.plans[first]
        self.low = self.plans[-1 if first is None else max(first - 1, 0)]

    def _few_plans(self) -> list[Plan]:
        """The plans at price 0 and around the clearing price, one for each order of distance."""
        distance = {
            round(math.log10(abs(plan.price / self.price - 1) + _NARROW) / 1.5) * 2
            + (plan.price < self.price): plan
            for plan in self.plans[1:]
        }
        return [self.plans[0], *distance.values()]

    def _is_cleared(self, high: Plan) -> bool:
        width, drop = high.price - self.low.price, self.low.total_use - high.total_use
        if width <= _NARROW * high.price or high.price * drop <= 1e-6 * self.terms.tolerance:
            return True
        # Many items fill the limit well without a sharp price, and each round of them is dear.
        many = len(responsive(self.low, high)) > _BATCH
        if not many or width > _FINE * high.price or width * drop > self.terms.tolerance / 10:
            return False
        plan = self.filled()
        assert plan is not None
        return plan.total_cost - self.bound <= self.terms.tolerance or bool(self.jumps().any())

    def _guesses(self, high: Plan, *, slow: bool) -> list[float]:
        """Prices to try next, best first, and as many as one small batch holds."""
        low, limit = self.low, self.terms.limit
        a, b = low.price, high.price
        drop = low.total_use - high.total_use
        middle = b / 8 if a == 0 else math.sqrt(a * b)
        smooth = self._interpolated() or a + (b - a) * (low.total_use - limit) / drop
        tie = (high.total_cost - low.total_cost) / drop  # where the two plans cost the same
        # Aim a little past the guess, away from the nearer end, so that both ends close in.
        step = math.copysign(
            max(0.02 * min(smooth - a, b - smooth), _NARROW * b / 3), a + b - 2 * smooth
        )
        near = max((b - a) / 300, _NARROW * b / 3)
        guesses = [smooth + step, middle, smooth - step, tie - near, tie + near]
        guesses += [smooth + step / 100, smooth - step / 100, (a + tie) / 2, (tie + b) / 2]
        if slow or high.total_use >= limit:  # on a plateau, use says nothing of the price
            guesses.insert(0, middle)
        count = max(_BATCH // len(responsive(low, high)), 1)
        return list(dict.fromkeys(price for price in (*guesses, middle) if a < price < b))[:count]

    def _interpolated(self) -> float | None:
        """The price by inverse interpolation through the three plans nearest the limit."""
        assert self.high is not None
        limit = self.terms.limit
        priced = [plan for plan in self.plans if plan.price > 0]
        nearest = sorted(priced, key=lambda plan: abs(plan.total_use - limit))[:3]
        over = [plan.total_use - limit for plan in nearest]
        if len(set(over)) < max(len(over), 2):
            return None
        logarithm = sum(
            math.log(plan.price)
            * math.prod(other / (other - this) for other in over if other != this)
            for plan, this in zip(nearest, over, strict=True)
        )
        price = math.exp(min(logarithm, 700))
        return price if self.low.price < price < self.high.price else None


class Unsolved(Exception):
    """The solver could not settle an item within a box."""
