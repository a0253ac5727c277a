"""Optimise a table of items under one joint limit."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...data.errors import InputError
from ...data.input_report.report import InputReport
from ...data.items import Items
from ...data.members import Members, have_members, indexes_of, members_of
from ...data.schema import Params
from ...data.tables.conversions import with_sources
from ...data.tables.row_warnings import marked_as_totals
from ...formulations.formulation import Declared, Formulation
from ...formulations.registry import formulation as named
from ..frames import check_and_account
from ..instance import Instance
from ..objective_sense import sense_of
from ..optimize_batch import joined, result_columns
from ..results import Results
from .branching import close_gap
from .market import Market, Terms
from .pricing import Plan, Pricer
from .resource import CHARGE, PRICE, Usage, priced
from .result import SharedSolution

_PROHIBITIVE = 1e3  # times the usual price: what an item still uses then, it cannot do without


def optimize_shared(
    formulation: Formulation | str,
    frame: pd.DataFrame,
    usage: Usage,
    limit: float,
    defaults: Params | None = None,
    *,
    weight: str | None = None,
    parameters: Declared = (),
    gap: float = 1e-6,
    time_limit: float = 60,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    workers: int = 1,
    client: Any = None,
    details: bool = False,
    progress: bool | None = None,
) -> SharedSolution:
    """The cheapest policies for the rows of `frame` whose `usage` adds up to at most `limit`.

    The lower bound holds if each item's own optimum, which IPOPT finds, is global. A row that has
    no optimum by itself is left out.

    Args:
        formulation: A formulation, or its name.
        frame: One item in each row, as for `optimize_batch`.
        usage: What an item uses: "investment", "storage", the name of a decision or derived value,
            or a function from the model to a Pyomo expression.
        limit: The most that all items together may use.
        defaults: Parameters for which a row has no value.
        weight: A column or parameter by which each item's usage is multiplied.
        parameters: The new parameters that a `usage` function needs.
        gap: The share of the total cost that may stay unproven.
        time_limit: Seconds for narrowing the gap, once the resource is priced.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.
        workers: The number of processes.
        client: A `dask.distributed.Client` to solve on instead.
        details: Whether to add each item's segment, binding constraints and cost terms.
        progress: Whether a long run shows a bar. By default it does on a terminal.

    Returns:
        A result with the `status`, the `policies`, their total `cost`, what they have `used`, and
        the `shadow_price`: the cost that one more unit of the limit saves. The `attrs` of the
        policies hold the account of the input, as for `optimize_batch`.

    Example:
        >>> import lotwise as lw
        >>> import pandas as pd
        >>> f = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
        >>> items = pd.DataFrame({"demand": [900, 1500], "demand_std": [4, 6]})
        >>> defaults = {"holding_cost": 3, "setup_cost": 80, "lead_time": 2, "fill_rate": 0.95}
        >>> defaults |= {"backorder_fraction": 1, "out_of_control_probability": 0, "defect_cost": 0}
        >>> plan = lw.optimize_shared(f, items, "storage", 400, defaults)
        >>> plan.status, round(plan.used)
        ('optimal', 400)
    """
    check_limits(limit, gap, time_limit)
    f = priced(named(formulation), usage, weight, parameters)
    read_as, weights = None, [] if weight is None else [weight]
    declared = named(formulation).parameters
    if weight in with_sources(declared) and weight not in declared:
        read_as = priced(named(formulation), usage, None, parameters)  # as for unit_cost
    items, account = check_and_account(f, frame, defaults, read_as=read_as, also_read=weights)
    account.forget(PRICE)
    options: dict[str, Any] = {"gap": gap, "time_limit": time_limit, "fix": fix, "bounds": bounds}
    options |= {"workers": workers, "client": client, "details": details, "progress": progress}
    return run_shared(f, frame, items, account, limit, **options)


def check_limits(limit: float, gap: float, time_limit: float) -> None:
    """Refuse a joint limit, a gap or a time limit that cannot be used."""
    _check_number("limit", limit, math.isfinite, "a finite number")
    _check_number("gap", gap, lambda value: 1e-9 <= value <= 1, "between 1e-9 and 1")
    _check_number("time_limit", time_limit, lambda value: value >= 0, "at least 0")


def run_shared(
    f: Formulation,
    frame: pd.DataFrame,
    items: Items,
    account: InputReport,
    limit: float,
    *,
    gap: float,
    time_limit: float,
    fix: Mapping[str, Any] | None,
    bounds: Mapping[str, Any] | None,
    workers: int,
    details: bool,
    client: Any = None,
    progress: bool | None = None,
) -> SharedSolution:
    """`optimize_shared`, once `f` is `priced` and `items` are the checked rows of `frame`."""
    if items.columns[PRICE].any():
        raise InputError(f"{PRICE} cannot be given: sharing finds that price.")
    instance = Instance.of_table(f, items, fix, bounds, members=_common_members(f, items))
    f = instance.formulation
    results = Results.before_solving(items)
    rows = np.flatnonzero(items.valid)

    hidden = None if progress is None else not progress  # None: only on a terminal
    with tqdm(unit=" solves", delay=1, leave=False, disable=hidden) as bar:
        solve = partial(Instance.solve, workers=workers, client=client, progress=bar.update)
        alone = Pricer(instance[rows], solve)
        (free,), first = alone.at([0.0], np.arange(len(rows)), alone.whole_box())
        results.put(rows, first)
        solved = first.status == "optimal"
        rows = rows[solved]
        plan, summary = _share(Pricer(instance[rows], solve), free[solved], limit, gap, time_limit)

    if plan is None:
        results.refuse(rows, summary["status"], summary["message"])
    else:
        policy = dict(zip(instance.reference.names, plan.x, strict=True))
        results.put(rows, instance[rows].evaluate(policy))
    if left_out := items.count - len(rows):
        summary["message"] = (
            f"{summary['message']} Left out of the sums: {left_out:,} of {items.count:,} rows, "
            f"each with its own status and message."
        ).strip()
    table = result_columns(instance, results, details=details)
    # An item's own multipliers belong to the priced problem, and to no one price across a jump.
    table = {n: v for n, v in table.items() if n != f"cost_{CHARGE}" and not n.startswith("dual_")}
    policies = joined(frame, table | {"warnings": account.marked(table["warnings"])})
    policies.attrs |= account.attrs
    if (totals := marked_as_totals(policies)).any():
        summary["message"] = (
            f"{summary['message']} Rows that look like totals ({totals.sum():,} in all) are in "
            f"the sums, and take {policies['resource_use'][totals].sum():.6g} of the limit from "
            f"the items. Delete them if they are totals."
        ).strip()
    if (sense := sense_of(f)).maximised:
        policies.attrs["maximised"] = sense.name
    return SharedSolution(policies=policies, limit=float(limit), cost_unit=f.cost_unit, **summary)


def _common_members(f: Formulation, items: Items) -> Members | None:
    """The members that all valid rows have. The search needs the same decisions in each."""
    rows = np.flatnonzero(items.valid)
    if not len(rows):
        return None
    members = members_of(indexes_of(f.parameters), items.columns, rows[0])
    if not have_members(members, items.columns, items.count)[rows].all():
        raise InputError(
            f"rows that share a limit must have the same {' and '.join(members)}, in the same "
            f"order: the search compares the same decisions in every row."
        )
    return members


def _share(
    pricer: Pricer, free: Plan, limit: float, gap: float, time_limit: float
) -> tuple[Plan | None, dict[str, Any]]:
    """The best plan, from the one without a limit, and the fields of the result."""
    if not pricer.instance.count:
        return None, {"status": "failed", "message": "There is no item to solve."}
    cost, use = float(np.abs(free.cost).sum()) or 1.0, float(np.abs(free.use).sum())
    tolerance = gap * (abs(free.total_cost) or 1.0)
    terms = Terms(limit, 1e-13 * use, tolerance, cost / (use or abs(limit) or 1.0))
    market = Market(pricer, terms, pricer.whole_box(), [free])
    market.clear()
    summary: dict[str, Any] = {"unlimited_cost": free.total_cost, "unlimited_use": free.total_use}
    if market.high is None:
        return None, summary | _no_plan(market)

    best = close_gap(market, time_limit)
    summary |= {"status": "optimal", "message": "", "cost": best.plan.total_cost}
    summary |= {"used": best.plan.total_use, "shadow_price": best.price, "lower_bound": best.bound}
    if best.plan.total_cost - best.bound > gap * (abs(best.plan.total_cost) or 1.0):
        cause = "time_limit ended the search" if best.timed_out else "branching cannot narrow it"
        message = f"The plan fits the limit, but its gap is above {gap:g}: {cause}."
        summary |= {"status": "feasible", "message": message}
    return best.plan, summary


def _no_plan(market: Market) -> dict[str, str]:
    """Why no price makes the items fit."""
    last = [plan for plan in market.plans if np.isfinite(plan.floor).all()][-1]
    found = f"even at a price of {last.price:.3g} a unit, the items use {last.total_use:.6g}."
    if last.price >= _PROHIBITIVE * market.terms.usual_price:
        limit = market.terms.limit
        return {"status": "infeasible", "message": f"The limit of {limit:g} cannot be met: {found}"}
    message = f"No plan was found: {found} At higher prices, some item has no optimum."
    return {"status": "failed", "message": message}


def _check_number(name: str, value: float, holds: Callable[[float], bool], rule: str) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
        raise InputError(f"{name} is {value!r}; it must be {rule}.")
