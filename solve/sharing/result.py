"""What `optimize_shared` returns."""

import math
from dataclasses import dataclass

import pandas as pd

from ..display import Page, Shown
from ..objective_sense import sense_in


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
        return sense_in(self.policies).of(self.cost)

    @property
    def gap(self) -> float:
        """How far `cost` may be above the optimum, as a share of `cost`."""
        return (self.cost - self.lower_bound) / (abs(self.cost) or 1)

    def _page(self) -> Page:
        title = f"{len(self.policies):,} items under a shared limit: {self.status}"
        page = Page(title, [self.message] if self.message else [])
        if not math.isnan(self.cost):
            unit, sense = self.cost_unit, sense_in(self.policies)
            side, saved = ("Upper", "gained") if sense.maximised else ("Lower", "saved")
            rows = [
                (f"Total {sense.name}", self.objective, unit),
                (f"{side} bound", sense.of(self.lower_bound), unit),
                ("Gap", float(f"{self.gap:.2g}"), f"share of the {sense.name}"),
                ("Limit", self.limit, ""),
                ("Used", self.used, ""),
                ("Shadow price", self.shadow_price, f"{unit} {saved} per unit added to the limit"),
                (f"{sense.title} without the limit", sense.of(self.unlimited_cost), unit),
                ("Use without the limit", self.unlimited_use, ""),
            ]
            page.table(("Result", "Value", "Unit"), rows)
        return page
