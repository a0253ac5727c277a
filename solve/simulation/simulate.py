"""Plan independent runs of a policy, and gather what they show."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral, Real

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data.errors import InputError
from ...data.schema import Params
from ...formulations.formulation import Formulation
from ...formulations.registry import formulation as named
from ..evaluate import Policy
from . import reading
from .demand import DISTRIBUTIONS, Demand, from_distribution, from_history
from .result import Simulation, comparison, statistics
from .system import System
from .warehouse import PATH_COLUMNS, Warehouse

_RUNS = 30
_USUAL_ORDERS, _MOST_USUAL_ORDERS, _MOST_ORDERS = 20_000, 200_000, 20_000_000
_MOST_USUAL_PERIODS, _MOST_PERIODS = 20_000_000, 300_000_000
_COUNT_EVERY = math.sqrt(5) - 2  # cycles; irrational, so that counts fall on every phase of one
_PATH_CYCLES, _PATH_POINTS = 10, 1500


@dataclass(frozen=True)
class _Plan:
    """Lengths of time, in years."""

    cycle: float
    warm_up: float
    years: float


def simulate(
    formulation: Formulation | str,
    params: Params,
    policy: Policy | None = None,
    *,
    demand: str | ArrayLike | None = None,
    period: str | None = None,
    block: int = 1,
    years: float | None = None,
    seed: int = 0,
    confidence: float = 0.95,
) -> Simulation:
    """Run `policy`, by default the optimum, and set its costs beside the formula's.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        policy: A `Solution`, or a dict of decisions in which `r` may stand for `k`.
        demand: "normal", "gamma", "poisson", or a history with one number for each period. The
            default is the formulation's `distribution` if it is one of these, or else "normal".
        period: That of a history: "day", "week", "month", "quarter" or "year".
        block: How many periods in a row are drawn from a history at a time.
        years: The time measured in all. The default is long enough for 20,000 orders.
        seed: Of the random numbers. The same seed gives the same result.
        confidence: The level of the intervals around the simulated figures.

    Returns:
        A `Simulation`, whose `table` has each cost term and the fill rate, as the formula gives it
        and as simulated.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> run = lw.simulate(f, f.example, years=200)
        >>> round(run.formula.cost, 2), run.years
        (2860.21, 200.0)
    """
    if years is not None and not (isinstance(years, Real) and 0 < years < math.inf):
        raise InputError(f"years is {years!r}; it must be a number above 0.")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed is {seed!r}; it must be a whole number, at least 0.")
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise InputError(f"confidence is {confidence!r}; it must be above 0 and below 1.")
    f = named(formulation)
    reading.refuse_if_unsuited(f)
    formula, notes = reading.evaluated(f, params, policy)
    known = reading.declared_values(f, formula)
    system = reading.system_of(f, known)
    if not math.isfinite(formula.cost):
        raise InputError(f"the policy has no finite cost in {f.name}. {' '.join(notes)}".strip())
    distribution = f.options.get("distribution", "")
    if distribution == "poisson":  # which has no use for a demand_std
        known["demand_std"] = math.sqrt(known["demand"] / known["weeks_per_year"])
    if demand is None:
        demand = distribution if distribution in DISTRIBUTIONS else "normal"
    process = _demand(demand, period, block, known)
    plan = _plan(system, process, years)

    *streams, path_stream = map(
        np.random.default_rng, np.random.SeedSequence(seed).spawn(_RUNS + 1)
    )
    length, step = plan.years / _RUNS, plan.cycle * _COUNT_EVERY
    tallies = (_warmed_up(system, process, plan, length, rng).run(length, step) for rng in streams)
    runs = pd.DataFrame([asdict(tally) for tally in tallies], dtype=float)
    charges = reading.charges(list(formula.breakdown), known)
    table = comparison(formula, runs, length, charges, reading.redefined_terms(f), confidence)
    if known.get("fill_rate"):
        required = f"{known['fill_rate']:g} is required"
        table.iloc[-1, -1] = "; ".join(filter(None, [table.iloc[-1, -1], required]))
    if distribution == "distribution_free":
        notes.append("The formula is for the worst distribution with this mean and deviation.")
    return Simulation(
        table=table,
        formula=formula,
        statistics=statistics(runs, plan.years),
        path=_path(system, process, plan, path_stream),
        notes=[*notes, *_differences(process, known)],
        demand=process.description,
        years=plan.years,
        seed=int(seed),
        confidence=confidence,
    )


def _demand(
    demand: str | ArrayLike, period: str | None, block: int, known: Mapping[str, float]
) -> Demand:
    weeks = known["weeks_per_year"]
    if not isinstance(demand, str):
        in_step = known.get("review_period", 0) > 0
        return from_history(demand, period, block, weeks, known["demand"], in_step=in_step)
    if period is not None or block != 1:
        raise InputError(f"period and block describe a history, but demand is {demand!r}.")
    return from_distribution(demand, known["demand"], known.get("demand_std", 0) ** 2 * weeks)


def _differences(process: Demand, known: Mapping[str, float]) -> list[str]:
    """Say where the simulated demand is not the one that the formula was given."""
    actual = {
        "demand": process.mean,
        "demand_std": math.sqrt(process.variance / known["weeks_per_year"]),
    }
    return [
        f"The simulated {name} is {value:.4g}; the formula uses {known.get(name, 0):.4g}."
        for name, value in actual.items()
        if not math.isclose(value, known.get(name, 0), rel_tol=0.05)
    ]


def _plan(system: System, process: Demand, years: float | None) -> _Plan:
    cycle = system.good_lot / process.mean
    # How long the system remembers its start: until then, chance outweighs the mean demand.
    memory = system.reach + process.variance / process.mean**2
    warm_up = 10 * cycle + 5 * memory
    if years is None:
        years = min(max(_USUAL_ORDERS * cycle, 1000 * memory), _MOST_USUAL_ORDERS * cycle)
        if process.periods_per_year:
            years = min(years, _MOST_USUAL_PERIODS / process.periods_per_year)
        years = float(f"{years:.2g}")
    limits = (
        (1 / cycle, _MOST_ORDERS, "orders"),
        (process.periods_per_year, _MOST_PERIODS, "periods of history"),
    )
    for rate, most, what in limits:
        if (count := (years + _RUNS * warm_up) * rate) > most:
            advice = "Ask for fewer years."
            if _RUNS * warm_up * rate > most:
                advice = "The warm-up alone is too long for this lot size and this demand."
            raise InputError(
                f"{years:g} years and their warm-up come to {count:.3g} {what}; the limit is "
                f"{most:,}. {advice}"
            )
    return _Plan(cycle, warm_up, float(years))


def _warmed_up(
    system: System, process: Demand, plan: _Plan, years: float, rng: np.random.Generator
) -> Warehouse:
    """A warehouse in its steady state, with demand for `years` more."""
    warehouse = Warehouse(system, process, plan.warm_up + years, rng)
    warehouse.run(plan.warm_up, plan.cycle * _COUNT_EVERY)
    return warehouse


def _path(system: System, process: Demand, plan: _Plan, rng: np.random.Generator) -> pd.DataFrame:
    """One more run, short and closely watched."""
    years = max(_PATH_CYCLES * plan.cycle, 3 * system.reach)
    warehouse = _warmed_up(system, process, plan, years, rng)
    warehouse.path, start = [], warehouse.now
    warehouse.run(years, years / _PATH_POINTS)
    path = pd.DataFrame(warehouse.path, columns=list(PATH_COLUMNS))
    return path.assign(time=path["time"] - start)
