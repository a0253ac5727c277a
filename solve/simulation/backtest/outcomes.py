"""What a model promises of each item's policy, and what the replay delivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from ....data.errors import InputError, unknown
from ....data.items import Columns, Items, repeated, take
from ....data.schema import Array
from ....data.tables.conversions import WEEKS_IN, YEAR, periods_in_year
from ....formulations.formulation import Formulation
from ...baseline import baseline_decisions
from ...instance import Instance
from ...nlp.compile.model import reference_model
from ...policies import linear_decision
from ...results import Results
from .. import reading
from ..system import System
from .inputs import Split
from .replay import AVERAGES, OPENINGS, replay

_MOST_ORDERS = 20_000  # of one item, over its whole history


@dataclass(frozen=True)
class Rules:
    """The arguments of `backtest` that say how a policy is replayed."""

    review: str | float | None = None
    opening: str = "spread"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.opening not in OPENINGS:
            raise InputError(unknown("opening", self.opening, OPENINGS))
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"seed is {self.seed!r}; it must be a whole number, at least 0.")
        is_weeks = isinstance(self.review, Real) and 0 <= self.review < np.inf
        if isinstance(self.review, bool) or not (is_weeks or self.review in (None, *WEEKS_IN)):
            raise InputError(
                f"review is {self.review!r}; it must be a number of weeks, at least 0, or one of "
                f"{', '.join(WEEKS_IN)}."
            )


@dataclass
class Outcomes:
    """Columns of results for one policy an item. `problems` says why an item has none."""

    promised: Columns
    delivered: Columns
    terms: Columns  # each cost term, promised and delivered
    problems: dict[int, str]
    carried: list[str]  # the terms for which the replay has no rule
    reviews_within_periods: bool  # so that it matters how demand is spread over one
    starts_full: Array  # the fitted periods are too few to run the policy in


def outcomes(
    f: Formulation, columns: Columns, promise: Results, data: Split, rules: Rules
) -> Outcomes:
    """Replay the `optimal` rows of `promise`, whose `values` hold the policies."""
    count, periods = len(promise), data.history.periods
    quantities, first = data.history.quantities, len(periods) - data.test_periods
    known = reading.declared_columns(f, columns, promise.values, count)
    year = np.broadcast_to(data.history.weeks_per_year, count)
    if rules.review is not None:
        weeks = WEEKS_IN[rules.review](year) if isinstance(rules.review, str) else rules.review
        known["review_period"] = np.broadcast_to(weeks, count)
    lengths = (
        periods.lengths / np.broadcast_to(periods_in_year(periods.period, year), count)[:, None]
    )

    systems, problems = _systems(f, known | {YEAR: year}, promise, quantities, lengths)
    for row in np.flatnonzero(np.isnan(quantities[:, first:]).all(axis=1)).tolist():
        if systems.pop(row, None):
            problems[row] = f"the item's history is blank in the {periods[first:]}."
    rows = np.array(list(systems), dtype=int)
    found = replay(
        list(systems.values()), quantities[rows], lengths[rows], first, rules.opening, rules.seed
    )
    seen = {name: np.full(count, np.nan) for name in found}
    for name, values in found.items():
        seen[name][rows] = values

    costs = {term: value + 0 * seen["years"] for term, value in promise.breakdown.items()}
    charges = reading.charges(list(costs), known)
    for term, (counted, price) in charges.items():
        costs[term] = price * seen[counted] / (1 if counted in AVERAGES else seen["years"])
    blank = np.full(count, np.nan)
    with np.errstate(all="ignore"):
        held = promise.breakdown.get("holding", blank) / known.get("holding_cost", blank)
        promised = {
            "fill_rate": promise.values.get("achieved_fill_rate", blank),
            "stock": promise.values.get("average_stock", held),
            "cost": promise.cost,
        }
        delivered = {
            "fill_rate": np.clip(1 - seen["short"] / seen["demanded"], 0, 1),
            "stock": seen["on_hand"],
            "cost": sum(costs.values(), 0 * seen["years"]),
        }
    terms = {}
    for term in reference_model(f).terms:
        terms[f"promised_cost_{term}"] = promise.breakdown.get(term, blank)
        terms[f"delivered_cost_{term}"] = costs.get(term, blank)
    run_in = (lengths * ~np.isnan(quantities))[:, :first].sum(axis=1)
    starts_full = np.zeros(count, dtype=bool)
    if rules.opening == "spread":
        starts_full[rows] = run_in[rows] < [system.reach for system in systems.values()]
    is_close = any(
        2 * system.review_period <= lengths[row].max() for row, system in systems.items()
    )
    carried = [t for t in costs if t not in charges and np.nan_to_num(costs[t]).any()]
    return Outcomes(promised, delivered, terms, problems, carried, is_close, starts_full)


def _systems(
    f: Formulation, known: Columns, promise: Results, quantities: Array, lengths: Array
) -> tuple[dict[int, System], dict[int, str]]:
    """The system of each row that has a policy, or else why it cannot be replayed."""
    systems, problems = {}, {}
    listed = {name: values.tolist() for name, values in known.items()}
    demanded, years = np.nansum(np.abs(quantities), axis=1), lengths.sum(axis=1)
    for row in np.flatnonzero(promise.status == "optimal").tolist():
        own = {name: cells[row] for name, cells in listed.items() if cells[row] == cells[row]}
        try:
            system = reading.system_of(f, own)
        except InputError as error:
            problems[row] = str(error)
            continue
        orders = demanded[row] / system.good_lot
        if system.review_period and not (
            system.defect_rate_mean or system.out_of_control_probability
        ):
            orders = min(orders, years[row] / system.review_period)
        if orders > _MOST_ORDERS:
            problems[row] = (
                f"lots of {system.lot_size:.4g} take {orders:,.0f} orders over the history; the "
                f"limit is {_MOST_ORDERS:,}."
            )
        else:
            systems[row] = system
    return systems, problems


def current_promise(
    f: Formulation, items: Items, optimum: Results, cells: Mapping[str, Array]
) -> tuple[Formulation, Results, Columns]:
    """What the model says of the table's own Q and r, with no investment and no crashing.

    Any other decision is the optimum's. Also returns the formulation that said it, and Q and r.
    """
    read = Items(items.count, {}, {})
    (lot, no_lot), (level, no_level) = (read.numbers(name, cells[name]) for name in ("Q", "r"))
    read.complain(no_lot != no_level, lambda row: f"{'Q' if no_lot[row] else 'r'} is blank.")
    read.complain((lot <= 0) | np.isinf(lot), lambda row: f"Q is {lot[row]:g}; it must be above 0.")
    read.complain(np.isinf(level), lambda row: f"r is {level[row]:g}; it must be finite.")
    promise, given = Results.before_solving(read), {"Q": lot, "r": level}
    rows = np.flatnonzero(read.valid & ~no_lot & (optimum.status == "optimal"))
    instance = Instance.of_table(f, items, naming=given)[rows]
    if not len(rows):
        return instance.formulation, promise, given

    model = instance.reference
    policy = {name: optimum.values[name][rows] for name in model.names}
    with np.errstate(all="ignore"):
        policy |= baseline_decisions(instance)[0]
    for name in given.keys() & model.outputs.keys():  # which then determine their decisions
        if (decision := linear_decision(model, name)) is not None:
            policy.pop(decision, None)
    found = instance.evaluate(policy | take(given, rows))
    for name, values in take(given, rows).items():
        # A policy that the model cannot express has no promise, but it can still be replayed.
        is_other = ~np.isclose(found.values.get(name, np.nan), values, rtol=1e-6, atol=1e-9)
        for figures in (found.cost, *found.breakdown.values()):
            figures[is_other] = np.nan
        for output in {"achieved_fill_rate", "average_stock"} & found.values.keys():
            found.values[output][is_other] = np.nan
        found.values[name] = values
    promise.put(rows, found)
    return instance.formulation, promise, given


def messages(count: int, problems: Mapping[int, str], start: str) -> Array:
    """A column with each problem in its row, after `start`."""
    texts = repeated("", count)
    texts[list(problems)] = [f"{start}{problem}" for problem in problems.values()]
    return texts
