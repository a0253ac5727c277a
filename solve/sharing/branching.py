"""Branch and bound, to close the duality gap that a price alone leaves.

Where an item's lead time or integer jumps at the clearing price, no price fills the limit. Its
range is then split between the two values, and each half gets a price of its own. The least bound
over all open halves bounds the whole problem.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass

import numpy as np

from ...data.schema import Array
from .market import Market, Unsolved
from .pricing import Plan


@dataclass
class Best:
    """The incumbent plan, its shadow price, and a lower bound on every plan that fits."""

    plan: Plan
    price: float
    bound: float
    timed_out: bool = False

    def offer(self, market: Market, root: Market) -> None:
        """Take the market's plan if it is cheaper."""
        plan = market.filled()
        if plan is not None and plan.total_cost < self.plan.total_cost:
            # A plan that stops short of the limit, before a jump, has no shadow price.
            exact = market.price > 0 and not market.jumps().any()
            self.plan, self.price = plan, market.price if exact else root.price


def close_gap(root: Market, time_limit: float) -> Best:
    """Branch and bound from a cleared market, least bound first."""
    plan = root.filled()
    assert plan is not None
    best, deadline = Best(plan, root.price, root.bound), time.monotonic() + time_limit
    order = itertools.count()
    waiting, closed = [(root.bound, next(order), root)], math.inf

    def cutoff() -> float:
        return best.plan.total_cost - root.terms.tolerance

    def explore(parent: Market, box: Array) -> Market | None:
        market = parent.within(box)
        if market is not None:
            market.clear(cutoff())
            if market.bound < cutoff():
                best.offer(market, root)
        return market

    while waiting and waiting[0][0] < cutoff():
        if time.monotonic() >= deadline:
            best.timed_out = True
            break
        bound, _, parent = heapq.heappop(waiting)
        try:
            for box in _pinned(parent) if parent is root else []:
                explore(parent, box)
            halves = [explore(parent, box) for box in _halves(parent)]
        except Unsolved:
            halves = []
        if not halves:
            closed = min(closed, bound)
        for half in filter(None, halves):
            if max(half.bound, bound) >= cutoff() or half.high is None:
                closed = min(closed, max(half.bound, bound))
            else:
                heapq.heappush(waiting, (max(half.bound, bound), next(order), half))
    best.bound = min(closed, best.plan.total_cost, *(bound for bound, _, _ in waiting))
    return best


def _jumpers(market: Market) -> list[tuple[int, int]]:
    """Each item that jumps, largest first, with the decision to split: an integer if any."""
    if market.high is None:
        return []
    jumps, model = market.jumps(), market.pricer.model
    segmented = model.segments.variable if model.segments else None
    discrete = 4 * model.integer + 2 * np.array([name == segmented for name in model.names])
    decision = np.where(jumps > 0, jumps + discrete[:, None], 0).argmax(axis=0)
    items = np.flatnonzero(jumps.any(axis=0))
    items = items[np.argsort(market.high.use[items] - market.low.use[items], kind="stable")]
    return [(item, int(decision[item])) for item in items.tolist()]


def _halves(market: Market) -> list[Array]:
    """Two boxes that part the largest jump, and together hold an optimum of the market."""
    for item, i in _jumpers(market)[:1]:
        assert market.high is not None
        low, high = market.low, market.high
        # Cut near the value at which this item would fill the limit.
        share = (market.terms.limit - high.total_use) / (low.use[item] - high.use[item]) % 1
        cut = high.x[i, item] + np.clip(share, 0.1, 0.9) * (low.x[i, item] - high.x[i, item])
        whole = market.pricer.model.integer[i]
        below, above = market.box.copy(), market.box.copy()
        # Among equal items, either all are below the cut, or we may call one above it `item`.
        below[1, i, market.pricer.twins(item, market.box)] = math.floor(cut) if whole else cut
        above[0, i, item] = math.floor(cut) + 1 if whole else cut
        return [below, above]
    return []


def _pinned(market: Market) -> list[Array]:
    """Where several items jump at once: boxes that hold them just under and just over the limit.

    The other decisions then take up the difference. This finds a good plan early, but no bound.
    """
    jumpers, plan = _jumpers(market), market.filled()
    if len(jumpers) < 2 or plan is None:
        return []
    under = market.box.copy()
    for item, i in jumpers:
        under[:, i, item] = plan.x[i, item]
    over = under.copy()
    for item, i in [(j, i) for j, i in jumpers if plan.x[i, j] != market.low.x[i, j]][-1:]:
        over[:, i, item] = market.low.x[i, item]
    return [under, over]
