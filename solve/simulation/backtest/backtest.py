"""Fit on the first part of a history, optimise, and replay the rest."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ....data.errors import InputError
from ....data.histories.read_history import Source
from ....data.input_report.report import InputReport
from ....data.items import Columns, Items
from ....data.schema import Array, Params
from ....data.tables.conversions import periods_in_year
from ....formulations.formulation import Formulation
from ....formulations.registry import formulation as named
from ...frames import check_and_account
from ...instance import Instance
from ...optimize_batch import joined, result_columns
from .. import reading
from . import totals
from .inputs import Split, open_both, split
from .outcomes import Outcomes, Rules, current_promise, messages, outcomes

_STARTS_FULL = (
    "the fitted periods are shorter than the lead time, so the replay starts with too much on hand."
)


def backtest(
    formulation: Formulation | str,
    items: Source | None,
    history: Source | Array | None = None,
    defaults: Params | None = None,
    test_periods: int = 24,
    *,
    current: Mapping[str, str] | None = None,
    allow_for_error: bool = False,
    review: str | float | None = None,
    opening: str = "spread",
    seed: int = 0,
    method: str = "ipopt",
    workers: int = 1,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    details: bool = False,
    **reading_options: Any,
) -> pd.DataFrame:
    """Fit each item on the start of its history, optimise, and run the policy through the rest.

    The last `test_periods` have no effect on the policies. The replay takes only the policy and
    the prices from the model. A bad row is `invalid`, and stops no other.

    Args:
        formulation: Any (Q, r) formulation, or its name.
        items: A DataFrame or a file with one item in each row. None if `history` has all columns.
        history: In any layout that `estimate_demand` reads, or an array of items by periods. None
            if it is in `items`. Two DataFrames are matched on `item=`, or else on the first shared
            column that is no parameter, or else on their index.
        defaults: Parameters for which a row has no value.
        test_periods: How many periods at the end are replayed.
        current: The columns of today's policies, as `{"Q": header, "r": header}`. By default they
            are found under headers such as `order_quantity` and `reorder_point`; `{}` is none.
        allow_for_error: Whether to raise `demand_std` for the error of a short history.
        review: How often the replay looks at the stock, in weeks or as a period such as "month".
            The default is the model's `review_period`, which for a paper is continuous review.
        opening: "spread" averages over the positions from r to r + Q, run in through the fitted
            periods. "full" starts the test with r + Q in stock.
        seed: For random lead times and defects, which a history does not record.
        method: "ipopt", or "analytical" for the formulation's analytical solution.
        workers: The number of processes that optimise.
        fix: Decisions to hold, as in `optimize_batch`.
        bounds: Limits for decisions, as in `optimize_batch`.
        details: Whether to add each cost term, promised and delivered.
        **reading_options: `item`, `periods`, `columns` and the other options of `estimate_demand`.

    Returns:
        The frame of `optimize_batch` for the fitted periods, then `test_demand`, `test_years`, and
        `promised_` and `delivered_` `fill_rate`, `stock` and `cost`. Today's policies add the same
        behind `current_`. `attrs` has the account of the input, a `summary` to print, and the
        `totals` and the `comparison` with today, each of which `pd.DataFrame` turns into a table.

    Example:
        >>> import lotwise as lw
        >>> import pandas as pd
        >>> items = pd.DataFrame({"unit_cost": [40], "lead_time_months": 1})
        >>> sales = [[3, 0, 5, 1, 0, 4, 2, 0, 6, 0, 9, 1]]
        >>> shared = dict(holding_rate=0.25, setup_cost=20, fill_rate=0.95, review_period_months=1)
        >>> out = lw.backtest("reorder_point", items, sales, shared, 4, period="month")
        >>> float(out.demand[0]), float(out.test_demand[0]), bool(out.promised_fill_rate[0] >= 0.95)
        (22.5, 16.0, True)
    """
    f, rules, defaults = named(formulation), Rules(review, opening, seed), dict(defaults or {})
    refuse_if_unsuited(f, allow_for_error=allow_for_error)
    decimal = reading_options.get("decimal")
    table = open_both(f, items, history, defaults, reading_options)
    table.allow_for_error = allow_for_error
    data = split(table, test_periods, current, decimal)
    frame = table.whole()
    if not (table.keeps_rows and isinstance(history if items is None else items, pd.DataFrame)):
        frame = frame.reset_index(drop=True)
    checked, account = check_and_account(
        f, frame.drop(columns=list(data.current_columns)), defaults
    )
    solving: dict[str, Any] = {"method": method, "workers": workers, "fix": fix, "bounds": bounds}
    return run_backtest(f, frame, checked, account, data, rules, details=details, **solving)


def refuse_if_unsuited(f: Formulation, *, allow_for_error: bool) -> None:
    """Raise unless the policies of `f` can be replayed as asked."""
    reading.refuse_if_unsuited(f, "backtested")
    if allow_for_error and "demand_std" not in f.required:
        raise InputError(
            f"allow_for_error (--allow-for-error) raises demand_std, which {f.name} does not use "
            f"under these options."
        )


def run_backtest(
    f: Formulation,
    frame: pd.DataFrame,
    items: Items,
    account: InputReport,
    data: Split,
    rules: Rules,
    *,
    method: str,
    workers: int,
    fix: Mapping[str, Any] | None,
    bounds: Mapping[str, Any] | None,
    details: bool,
) -> pd.DataFrame:
    """`backtest`, once its input is read. `items` are the checked rows of `frame`."""
    instance = Instance.of_table(f, items, fix, bounds)
    f, optimum = instance.formulation, instance.solve(method, workers=workers, progress=None)
    new = outcomes(f, items.columns, optimum, data, rules)

    table = result_columns(instance, optimum)
    table["message"] = table["message"] + messages(items.count, new.problems, "not replayed: ")
    marks = InputReport(marks={**account.marks, _STARTS_FULL: np.flatnonzero(new.starts_full)})
    table["warnings"] = marks.marked(table["warnings"])
    test = data.history[-data.test_periods :]
    per_year = periods_in_year(test.periods.period, test.weeks_per_year)
    table[totals.TEST_DEMAND] = np.nansum(np.maximum(test.quantities, 0), axis=1)
    table["test_years"] = ~np.isnan(test.quantities) @ test.periods.lengths / per_year
    table |= _columns(new, "", details)
    if data.current:
        stated, promise, given = current_promise(f, items, optimum, data.current)
        today = outcomes(stated, items.columns, promise, data, rules)
        table |= {totals.CURRENT + name: values for name, values in given.items()}
        table |= _columns(today, totals.CURRENT, details)
        problems = {row: text for row, text in enumerate(promise.message) if text} | today.problems
        table[f"{totals.CURRENT}message"] = messages(items.count, problems, "not replayed: ")
        table[f"{totals.CURRENT}warnings"] = promise.texts(promise.warnings, " ")

    out = joined(frame, table)
    facts = {
        "formulation": f.name,
        "fitted": str(data.history.periods[: -data.test_periods]),
        "replayed": str(test.periods),
    }
    notes = _notes(f, new, test.periods.period, rules)
    out.attrs = account.attrs | facts | {"replay_notes": notes}
    out.attrs |= {"totals": totals.totals(out), "comparison": totals.comparison(out)}
    out.attrs["summary"] = totals.summary(out, facts, notes)
    return out


def _columns(found: Outcomes, start: str, details: bool) -> Columns:
    table = {}
    for name in found.promised:
        table[f"promised_{name}"] = found.promised[name]
        table[f"delivered_{name}"] = found.delivered[name]
    return {
        start + name: values for name, values in (table | (found.terms if details else {})).items()
    }


def _notes(f: Formulation, found: Outcomes, period: str, rules: Rules) -> list[str]:
    """What a reader has to know of this replay."""
    notes = []
    if found.reviews_within_periods:
        notes.append(
            f"Stock is reviewed within each {period}, over which its demand is spread evenly. That "
            f"is kind to lumpy demand; review='{period}' (--review {period}) is not."
        )
    if rules.review:
        every = rules.review if isinstance(rules.review, str) else f"{rules.review:g} weeks"
        notes.append(f"The replay reviews the stock every {every}, whatever the model assumes.")
    if rules.opening == "full":
        notes.append("Each item starts with r + Q in stock, which flatters a short replay.")
    if found.carried:
        notes.append(f"Not replayed, and so delivered as promised: {', '.join(found.carried)}.")
    if changed := sorted(reading.redefined_terms(f)):
        notes.append(f"Changed by the extension, but replayed as usual: {', '.join(changed)}.")
    return notes
