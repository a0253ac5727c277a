"""What `certify` returns."""

import math
from dataclasses import dataclass

from ..display import Page, Shown
from ..objective_sense import sense_of
from ..solution import Solution


@dataclass(frozen=True, repr=False)
class Certificate(Shown):
    """No policy costs less than `lower_bound`, and `solution` costs `cost`.

    `gap` is their difference over the cost, and `certified` says that it is as small as was asked.
    `limited_to` is empty unless the claim holds only within those ranges of decisions.
    `box` has the ranges that were searched, `segment_bounds` the bound on each segment, and
    `local_cost` the cost that `optimize` alone had found.

    If the model maximises, these are of the negated profit: read `objective` and `objective_bound`.
    """

    certified: bool
    cost: float
    lower_bound: float
    gap: float
    message: str
    solution: Solution
    local_cost: float
    limited_to: dict[str, tuple[float, float]]
    box: dict[str, tuple[float, float]]
    segment_bounds: list[float]

    @property
    def objective(self) -> float:
        """The objective of `solution`: its cost, or its profit."""
        return self.solution.objective

    @property
    def objective_bound(self) -> float:
        """No policy has a better objective: a lower cost, or a higher profit."""
        return sense_of(self.solution.formulation).of(self.lower_bound)

    def _page(self) -> Page:
        f, units = self.solution.formulation, self.solution.units
        verdict = "certified" if self.certified else "not certified"
        scope = " within a box" if self.limited_to else ""
        page = Page(f"{f.name}: {verdict}{scope}", [self.message])
        if math.isnan(self.cost):
            return page
        sense = sense_of(f)
        bound = "Upper bound" if sense.maximised else "Lower bound"
        figures = [f"{self.objective:,.8g}", f"{self.objective_bound:,.8g}", f"{self.gap:.2g}"]
        page.table((f"{sense.title} ({f.cost_unit})", bound, "Gap"), [figures])
        rows = [
            (name, self.solution.values[name], float(low), float(high), units[name])
            for name, (low, high) in self.box.items()
        ]
        page.table(("Decision", "Value", "Searched from", "To", "Unit"), rows)
        return page
