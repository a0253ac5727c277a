"""What `simulate` returns: estimates from independent runs, beside the formula."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..display import Page, Shown
from ..nlp.compile.model import reference_model
from ..solution import Evaluation

_AVERAGES = ("on_hand", "backordered", "rejected")
_FROM_STOCKOUTS = ("short", "lost", "backordered")
_FEWEST_STOCKOUTS = 50  # with fewer, a t interval misses far more often than it claims
_NOTHING = (math.nan, math.nan, math.nan)


@dataclass(repr=False)
class Simulation(Shown):
    """A policy's simulated cost and service.

    `table` has a row for each cost term, then `total` and `fill_rate`, with the `formula`'s value,
    the `simulated` one, its interval from `low` to `high`, `difference_pct` and a `note`. `path` is
    a stretch of the stock over time, in years. `formula` is the result of `evaluate`.
    """

    table: pd.DataFrame
    formula: Evaluation
    statistics: dict[str, float]
    path: pd.DataFrame
    notes: list[str]
    demand: str
    years: float
    seed: int
    confidence: float

    @property
    def cost(self) -> float:
        """The simulated total, with the formula's value for each term that was not simulated."""
        return float(self.table["simulated"].iloc[-2])

    @property
    def fill_rate(self) -> float:
        """The simulated share of demand met from stock."""
        return float(self.table["simulated"].iloc[-1])

    def _page(self) -> Page:
        f, values = self.formula.formulation, self.formula.values
        shown = [name for name in ("Q", "r", "L", "mean_lead_time") if name in values]
        page = Page(
            f"{f.name}: simulated cost {self.cost:,.6g} {f.cost_unit}, "
            f"formula {self.formula.cost:,.6g}",
            [
                f"{self.years:,.10g} years of {self.demand}, seed {self.seed}. Policy: "
                + ", ".join(f"{name} = {values[name]:,.6g}" for name in shown)
                + ".",
                *self.notes,
                *(f"Warning: {warning}" for warning in self.formula.warnings),
            ],
        )
        level = f"{100 * self.confidence:g}%"
        rows = [
            (name, *numbers, "" if math.isnan(change) else f"{change:+z.1f}%", note)
            for name, *numbers, change, note in self.table.itertuples()
        ]
        header = ("", "Formula", "Simulated", f"{level} low", f"{level} high", "Difference", "Note")
        page.table(header, rows)
        page.table(("Observed", "Value"), list(self.statistics.items()))
        return page


def comparison(
    formula: Evaluation,
    runs: pd.DataFrame,
    length: float,
    charges: Mapping[str, tuple[str, float]],
    redefined: Collection[str],
    confidence: float,
) -> pd.DataFrame:
    """The table of a `Simulation`, from one tally for each run of `length` years."""
    quantile = stdtrit(len(runs) - 1, (1 + confidence) / 2)

    def estimate(values: pd.Series) -> tuple[float, float, float]:
        mean, margin = values.mean(), quantile * values.sem()
        return mean, mean - margin, mean + margin

    stockouts = int(runs["stockouts"].sum())
    expected = stockouts or formula.values.get("expected_shortage", 0) > 0
    rare = f"stockouts seen: {stockouts}, too few for an interval"
    rare *= bool(expected) and stockouts < _FEWEST_STOCKOUTS

    def unless_rare(found: tuple[float, float, float]) -> tuple[float, float, float, str]:
        return (found[0], math.nan, math.nan, rare) if rare else (*found, "")

    investments = reference_model(formula.formulation).declarations.investments
    fixed_charges = {investment.term for investment in investments.values()}
    rows, total, carried = [], pd.Series(0.0, runs.index), 0
    for term, value in formula.breakdown.items():
        if term not in charges:
            why = "a fixed charge" if term in fixed_charges else "no rule for this term"
            rows.append((term, value, *_NOTHING, f"not simulated: {why}"))
            total, carried = total + value, carried + 1
            continue
        counted, price = charges[term]
        costs = price * runs[counted] / (1 if counted in _AVERAGES else length)
        found = estimate(costs)
        mean, low, high, note = unless_rare(found) if counted in _FROM_STOCKOUTS else (*found, "")
        changed = (
            "changed by the extension; simulated in its usual sense" if term in redefined else ""
        )
        rows.append((term, value, mean, low, high, "; ".join(filter(None, [note, changed]))))
        total += costs
    note = "with the formula's value where not simulated" if carried else ""
    rows.append(("total", formula.cost, *estimate(total), note))

    filled = _NOTHING
    if (demanded := runs["demanded"].mean()) > 0:  # a ratio of means, linearised for its interval
        unmet = runs["short"].mean() / demanded
        filled = estimate(1 - unmet - (runs["short"] - unmet * runs["demanded"]) / demanded)
    promised = formula.values.get("achieved_fill_rate", math.nan)
    rows.append(("fill_rate", promised, *unless_rare(filled)))

    columns = ["quantity", "formula", "simulated", "low", "high", "note"]
    table = pd.DataFrame(rows, columns=columns).set_index("quantity")
    base = table["formula"].where(table["formula"].abs() > 1e-12 * abs(formula.cost), np.nan)
    base.iloc[-1] = promised
    table.insert(4, "difference_pct", 100 * (table["simulated"] - base) / base.abs())
    return table


def statistics(runs: pd.DataFrame, years: float) -> dict[str, float]:
    """How the system behaved, whatever it cost."""
    sums = runs.sum()
    found = {
        "orders_per_year": sums["orders"] / years,
        "mean_on_hand": runs["on_hand"].mean(),
        "mean_backordered": runs["backordered"].mean(),
        "lost_per_year": sums["lost"] / years,
        "stockouts_per_order": sums["stockouts"] / max(sums["orders"], 1),
        "share_of_orders_crossing": sums["overtaking"] / max(sums["orders"], 1),
        "most_orders_outstanding": runs["most_outstanding"].max(),
    }
    return {name: float(value) for name, value in found.items()}
