"""What `optimize_shared` returns."""

import math
from dataclasses import dataclass

import pandas as pd

from ..aim import aim_in
from ..display import Page, Shown


@dataclass(repr=False)
class SharedSolution(Shown):
    """Policies for items under one joint limit. Without a plan, the numbers are NaN.

    `status` is "optimal" if `gap` is within what was asked for, "feasible" if the plan fits but
    the gap is wider, else "infeasible" or "failed". `policies` is laid out as by `optimize_batch`,
    with each item's `resource_use`. `cost` and `used` are sums over the rows that have a policy.
    """

    status: str
    message: str
    policies: pd.DataFrame
    limit: float
    cost_unit: str
    cost: float = math.nan
    used: float = math.nan
    shadow_price: float = math.nan  # what one more unit of the limit saves
    lower_bound: float = math.nan
    unlimited_cost: float = math.nan  # of the same items without the limit
    unlimited_use: float = math.nan

    @property
    def objective(self) -> float:
        """The total cost, or the total profit if the model maximises."""
        return aim_in(self.policies).of(self.cost)

    @property
    def gap(self) -> float:
        """How far `cost` may be above the optimum, as a share of `cost`."""
        return (self.cost - self.lower_bound) / (abs(self.cost) or 1)

    def _page(self) -> Page:
        title = f"{len(self.policies):,} items under a shared limit: {self.status}"
        page = Page(title, [self.message] if self.message else [])
        if not math.isnan(self.cost):
            unit, aim = self.cost_unit, aim_in(self.policies)
            side, saved = ("Upper", "gained") if aim.maximised else ("Lower", "saved")
            rows = [
                (f"Total {aim.name}", self.objective, unit),
                (f"{side} bound", aim.of(self.lower_bound), unit),
                ("Gap", float(f"{self.gap:.2g}"), f"share of the {aim.name}"),
                ("Limit", self.limit, ""),
                ("Used", self.used, ""),
                ("Shadow price", self.shadow_price, f"{unit} {saved} per unit added to the limit"),
                (f"{aim.title} without the limit", aim.of(self.unlimited_cost), unit),
                ("Use without the limit", self.unlimited_use, ""),
            ]
            page.table(("Result", "Value", "Unit"), rows)
        return page
