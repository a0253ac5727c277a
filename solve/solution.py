"""What `optimize` and `evaluate` return."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from ..data.errors import InputError, unknown
from ..data.items import Columns
from ..data.members import cell_name, family_of
from ..data.remarks import counted
from ..formulations.formulation import Formulation
from .display import Page, Shown
from .nlp.compile.model import reference_model
from .nlp.search.shadow_prices import explain_price
from .objective_sense import sense_of
from .results import Results, Route

if TYPE_CHECKING:
    import pandas as pd


def solver_account(
    iterations: int, routes: Counter[int], warm_start: bool, ipopt_options: Mapping[str, Any]
) -> str:
    """Who did the work. `routes` has the number of items that took each `Route`."""
    start = "a warm start by Newton steps" if warm_start else "a cold start"
    options = ", ".join(f"{name}={value}" for name, value in ipopt_options.items())
    given = f", with {options}" if options else ""
    said = [f"IPOPT took {counted(iterations, 'iteration')} from {start}{given}."]
    unmoved, again = routes[Route.NOTHING_FREE], routes[Route.SOLVED_AGAIN]
    if unmoved and unmoved == routes.total() and not iterations:
        said = []
    if unmoved:
        which = "the optimum" if routes.total() == 1 else f"{unmoved:,} of the optima"
        said.append(
            f"IPOPT was not called on {which}, where every decision is whole, fixed or on a bound. "
            f"lotwise's own search and KKT check did the work."
        )
    if again:
        said.append(
            f"The first search found no optimum for {counted(again, 'item')}, which IPOPT then "
            f"took alone, from a cold start."
        )
    return " ".join(said)


@dataclass(repr=False)
class _Policy(Shown):
    formulation: Formulation
    params: dict[str, Any]
    cost: float
    values: dict[str, float]  # the decisions, then what follows from them
    breakdown: dict[str, float]
    binding: list[str]
    warnings: list[str]
    segment: int | None
    units: dict[str, str]
    meanings: dict[str, str]
    case: str = field(default="", kw_only=True)  # in a model with cases, such as "Q >= 500"

    @property
    def objective(self) -> float:
        """The value of the model's objective: the cost, or the profit if the model maximises."""
        return sense_of(self.formulation).of(self.cost)

    def by_member(self, index: str | None = None) -> "pd.DataFrame":
        """A row for each member of `index`, with its decisions, values and shadow prices.

        `index` may be left out if the model has only one.
        """
        import pandas as pd

        problem = reference_model(self.formulation).problem
        indexes = list(problem.members)
        if not indexes:
            raise InputError(f"{self.formulation.name} has no indexed parameter.")
        if index is None and len(indexes) > 1:
            raise InputError(f"say which index: {' or '.join(indexes)}.")
        if (index := index or indexes[0]) not in indexes:
            raise InputError(unknown("index", index, indexes))
        members, table = problem.members[index], {}
        for prefix, numbers in (("", self.values), ("dual_", getattr(self, "duals", {}))):
            for name in dict.fromkeys(map(family_of, numbers)):
                if problem.indexed_by.get(name) == index:
                    table[prefix + name] = [numbers.get(cell_name(name, i)) for i in members]
        return pd.DataFrame(table, pd.Index(list(members), name=index), dtype=float)

    def _case(self) -> list[str]:
        return [f"Case: {self.case}"] if self.case else []

    def _headline(self) -> str:
        f = self.formulation
        return f"{sense_of(f).name} {self.objective:,.7g} {f.cost_unit}"

    def _add_policy(self, page: Page) -> None:
        rows = [
            (name, value, self.units.get(name, ""), self.meanings.get(name, ""))
            for name, value in self.values.items()
        ]
        page.table(("Policy", "Value", "Unit", "Meaning"), rows)
        if (sense := sense_of(self.formulation)).maximised:
            if len(self.breakdown) > 1:
                parts = [(name, sense.of(term)) for name, term in self.breakdown.items()]
                page.table((f"Part of {sense.name}", self.formulation.cost_unit), parts)
            return
        shares = [
            (name, term, f"{term / self.cost:.1%}" if self.cost else "")
            for name, term in self.breakdown.items()
        ]
        page.table(("Cost term", self.formulation.cost_unit, "Share"), shares)


@dataclass(repr=False)
class Solution(_Policy):
    """The optimum of one item. Unless `status` is "optimal", `cost` and `values` are NaN.

    `duals` has each named constraint's shadow price, `binding` the constraints that are tight,
    `breakdown` the cost terms, and `warnings` the paper's assumptions that the policy breaks,
    and any decision without effect. In a model with cases, `case` names the one that holds.
    `iterations` are IPOPT's over all sub-problems, `warm_start` says whether Newton steps went
    first, and `ipopt_options` are those that the caller set.

    If the model maximises a profit, that is `objective`, and `cost` and `breakdown` are negated.
    """

    status: str
    message: str
    method: str
    duals: dict[str, float]
    _candidates: list[dict[str, Any]] = field(default_factory=list)
    iterations: int = 0
    warm_start: bool = False
    ipopt_options: dict[str, Any] = field(default_factory=dict)
    _route: int = 0  # a `Route`
    _arbitrary: tuple[str, ...] = ()  # decisions without effect, and what changes with them

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"ipopt_options": {}} | state)  # which a pickle of 0.1.0 lacks

    @cached_property
    def candidates(self) -> "pd.DataFrame":
        """The best policy at each breakpoint of the lead time, and for each integer value tried.

        A segment whose optimum lies inside it has a further row. A breakpoint that two segments
        share is listed once. A row's `status` is "optimal" for its own lead time or integer.
        A model with cases has these rows for each `case`.
        """
        import pandas as pd

        return pd.DataFrame(self._candidates, columns=self._candidate_columns())

    def _candidate_columns(self) -> list[str]:
        named = (name for row in self._candidates for name in row)
        case = ["case"] if any(isinstance(row.get("case"), str) for row in self._candidates) else []
        first = ("segment", *case, "status", "cost", sense_of(self.formulation).column)
        return list(dict.fromkeys((*first, *named)))

    def _account(self) -> list[str]:
        routes = Counter([self._route])
        account = solver_account(self.iterations, routes, self.warm_start, self.ipopt_options)
        has_searched = self.status == "optimal" or self.iterations or self.ipopt_options
        return [account] if self.method == "ipopt" and has_searched else []

    def _page(self) -> Page:
        f = self.formulation
        if self.status != "optimal":
            return Page(f"{f.name}: {self.status}", [self.message, *self._account()])
        how = "without IPOPT" if self._route == Route.NOTHING_FREE else self.method
        title = f"{f.name}: optimal, {self._headline()} ({how})"
        warnings = [f"Warning: {text}" for text in self.warnings]
        page = Page(title, self._case() + self._account() + warnings)
        self._add_policy(page)
        prices = [(n, self.duals.get(n, ""), *explain_price(f, n)) for n in self.binding]
        page.table(
            ("Binding constraint", "Shadow price", "Unit", "Meaning"),
            prices or [("none", "", "", "")],
        )
        if self.method == "ipopt":
            shown = sense_of(f).column
            names = [name for name in self._candidate_columns() if name != "cost" or name == shown]
            page.table(names, [[row.get(name, "") for name in names] for row in self._candidates])
        return page


@dataclass(repr=False)
class Evaluation(_Policy):
    """The cost of a given policy. `violations` says by how much it breaks each constraint."""

    feasible: bool
    violations: dict[str, float]

    def _page(self) -> Page:
        f, verdict = self.formulation, "feasible" if self.feasible else "not feasible"
        title = f"{f.name}: {verdict}, {self._headline()}"
        page = Page(title, self._case() + [f"Warning: {warning}" for warning in self.warnings])
        if self.violations:
            page.table(("Broken constraint", "By"), list(self.violations.items()))
        self._add_policy(page)
        return page


def first_row(table: Columns) -> dict[str, float]:
    return {name: float(values[0]) for name, values in table.items()}


def result_fields(f: Formulation, params: Mapping[str, Any], results: Results) -> dict[str, Any]:
    model = reference_model(f)
    values = dict.fromkeys(model.units, math.nan) | first_row(results.values)
    extra = [name for name in values if name not in model.units]
    unit = model.segments.output_unit if model.segments else ""
    return {
        "formulation": f,
        "params": dict(params),
        "cost": float(results.cost[0]),
        "values": values,
        "breakdown": dict.fromkeys(model.terms, math.nan) | first_row(results.breakdown),
        "binding": [name for name, flags in results.binding.items() if flags[0] > 0],
        "warnings": [text for text, flags in results.warnings.items() if flags[0] > 0],
        "segment": None if math.isnan(results.segment[0]) else int(results.segment[0]),
        "case": results.case[0],
        "units": model.units | dict.fromkeys(extra, unit),
        "meanings": dict(model.meanings),
    }
