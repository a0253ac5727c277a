"""The Lagrangian sub-problems: each item's best policy when the resource has a price."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ...data.schema import Array
from ..instance import Instance
from ..nlp.compile.cases import Restrictions
from ..results import Results
from .resource import CHARGE, PRICE, USE


@dataclass(frozen=True)
class Plan:
    """One policy an item. The last axis of each array runs over the items."""

    x: Array
    cost: Array  # without the charge for the resource
    use: Array
    floor: Array  # no policy of the item has a lower cost + price * use
    price: float = 0.0

    def __getitem__(self, rows: Array | slice) -> "Plan":
        return replace(self, **{name: values[..., rows] for name, values in self._arrays().items()})

    def with_rows(self, rows: Array, other: "Plan") -> "Plan":
        """This plan, with the policies of `other` for the items in `rows`."""
        arrays = {name: values.copy() for name, values in self._arrays().items()}
        for name, new in other._arrays().items():
            arrays[name][..., rows] = new
        return replace(self, **arrays)

    @cached_property
    def total_cost(self) -> float:
        return float(self.cost.sum())

    @cached_property
    def total_use(self) -> float:
        return float(self.use.sum())

    def bound(self, limit: float) -> float:
        """No plan within `limit` costs less (weak duality)."""
        return float(self.floor.sum()) - self.price * limit

    def _arrays(self) -> dict[str, Any]:
        return {"x": self.x, "cost": self.cost, "use": self.use, "floor": self.floor}


class Pricer:
    """Solves the items of `instance`, whose formulation is priced, by passing them to `solve`.

    A box, (2, decisions, items), holds further lower and upper limits on the decisions.
    """

    def __init__(self, instance: Instance, solve: Callable[[Instance], Results]) -> None:
        self.instance, self._solve = instance, solve
        self.model = instance.reference

    def whole_box(self) -> Array:
        """The box of the caller's own bounds."""
        box = np.full((2, len(self.model.names), self.instance.count), np.inf)
        box[0] = -np.inf
        for name, ends in self.instance.restrictions.bounded.items():
            box[:, self.model.names.index(name)] = ends
        return box

    def at(self, prices: Sequence[float], rows: Array, box: Array) -> tuple[list[Plan], Results]:
        """For each price, the plan of `rows` alone, NaN where unsolved; all in one batch."""
        every = np.tile(rows, len(prices))
        instance, ends = self.instance[every], box[:, :, every]
        names = enumerate(self.model.names)
        bounded = {name: ends[:, i] for i, name in names if np.isfinite(ends[:, i]).any()}
        price = np.repeat(np.asarray(prices, float), len(rows))
        limits = Restrictions(instance.restrictions.fixed, bounded)
        items = replace(instance.items, columns=instance.columns | {PRICE: price})
        results = self._solve(Instance(instance.formulation, items, limits))

        blank = np.full(len(every), np.nan)
        x = np.array([results.values.get(name, blank) for name in self.model.names])
        terms = [np.nan_to_num(term) for name, term in results.breakdown.items() if name != CHARGE]
        use = results.values.get(USE, blank)
        cost = sum(terms, 0 * use)
        joined = Plan(x, cost, use, cost + price * use)
        plans = [joined[j * len(rows) : (j + 1) * len(rows)] for j in range(len(prices))]
        return [replace(plan, price=p) for plan, p in zip(plans, prices, strict=True)], results

    def between(self, low: Plan, high: Plan | None, prices: list[float], box: Array) -> list[Plan]:
        """Whole plans at `prices`, which lie above that of `low` and below that of `high`.

        An item's least priced cost is concave in the price, so the chord is a floor for it. That
        is exact for an item that uses the same at both ends, and safe for one whose solve fails.
        """
        rows = np.arange(self.instance.count) if high is None else responsive(low, high)
        plans = []
        for part in self.at(prices, rows, box)[0]:
            if high is None:
                known = replace(low, floor=np.full_like(low.floor, -np.inf), price=part.price)
            else:
                share = (part.price - low.price) / (high.price - low.price)
                chord = (1 - share) * low.floor + share * high.floor
                known = replace(high, floor=chord, price=part.price)
            solved = np.isfinite(part.floor)
            plans.append(known.with_rows(rows[solved], part[solved]))
        return plans

    def twins(self, item: int, box: Array) -> Array:
        """The items that nothing tells apart from `item`, itself included."""
        same = np.ones(self.instance.count, dtype=bool)
        tables = [np.moveaxis(column, 0, -1) for column in self.instance.columns.values()]
        for table in (*tables, box, *self.instance.restrictions.fixed.values()):
            of_item = table[..., [item]]
            equal = (table == of_item) | (np.isnan(table) & np.isnan(of_item))
            same &= equal.all(axis=tuple(range(table.ndim - 1)))
        return np.flatnonzero(same)


def responsive(low: Plan, high: Plan) -> Array:
    """The items that may change their policy between two prices."""
    return np.flatnonzero((low.use != high.use) | np.isinf(low.floor) | np.isinf(high.floor))
