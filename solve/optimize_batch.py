"""Optimise a table of items."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..data.items import Columns, take
from ..formulations.formulation import Formulation
from ..formulations.registry import formulation as named
from .frames import check_and_account
from .instance import Instance
from .nlp.compile.model import has_cases
from .nlp.ipopt.call import checked_options
from .nlp.ipopt.run import Settings
from .objective_sense import sense_of
from .results import Results, Route


def optimize_batch(
    formulation: Formulation | str,
    frame: pd.DataFrame,
    defaults: Mapping[str, Any] | None = None,
    *,
    method: str = "ipopt",
    workers: int = 1,
    client: Any = None,
    fix: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Any] | None = None,
    details: bool = False,
    chunk_size: int | None = None,
    progress: bool | Callable[[int], object] | None = None,
    warm_start: bool = True,
    ipopt_options: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Find the best policy for each row of a table.

    A column overrides `defaults`, and a blank cell takes the default. A bad row is `invalid` and
    stops no other. Columns such as `unit_cost` and `lead_time_days` are converted. Where the input
    may not be read as you meant it, there is an `InputWarning`.

    Args:
        formulation: A formulation, or its name.
        frame: One item in each row. Columns that are no parameter pass through.
        defaults: Parameters for which a row has no value.
        method: "ipopt", or "analytical" for the formulation's analytical solution.
        workers: The number of processes.
        client: A `dask.distributed.Client` to solve on instead.
        fix: Decisions to hold, each at a value or at one value for each row.
        bounds: A lower and an upper limit for decisions; None leaves that side open.
        details: Whether to add `segment`, `binding`, `cost_<term>`, `dual_<constraint>` and
            IPOPT's `iterations`.
        chunk_size: The number of rows that are solved together.
        progress: Whether a long run shows a bar, as it does by default on a terminal. A function
            gets the number of rows as each chunk ends.
        warm_start: Whether Newton steps locate each optimum before IPOPT finishes. With False,
            IPOPT does all the work, as in `optimize`.
        ipopt_options: Options for every call of IPOPT.

    Returns:
        The rows and columns of `frame`, then `status`, `message`, `cost`, the values and
        `warnings`. A model that maximises also gives `objective`, the negative of `cost`.
        An input column named like a result is kept as `input_<name>`. In `attrs`,
        `account` is a short text on the input. Its parts are `sources`, `assumed_units`,
        `unread_columns`, `input_notes` and `input_warnings`. There are also `warm_start`,
        `ipopt_options` and the `iterations` in all. `nothing_free` counts the optima in which
        IPOPT had no decision to move, and `solved_again` the rows that were solved once more, as
        by `optimize`, because the batch's own search found no optimum.

    Example:
        >>> import lotwise as lw
        >>> import pandas as pd
        >>> f = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
        >>> items = pd.DataFrame({"demand": [1200, -4], "demand_std": 8, "unit_cost": [12.5, 900]})
        >>> shared = dict(setup_cost=40, holding_rate=0.25, lead_time=2, fill_rate=0.98)
        >>> shared |= dict(backorder_fraction=1, out_of_control_probability=0, defect_cost=0)
        >>> out = lw.optimize_batch(f, items, shared)
        >>> list(out.status), out.attrs["sources"]["holding_cost"]
        (['optimal', 'invalid'], 'unit_cost x holding_rate')
    """
    f = named(formulation)
    items, report = check_and_account(f, frame, defaults)
    instance = Instance.of_table(f, items, fix, bounds)
    settings = Settings(options=checked_options(ipopt_options), warm_start=warm_start)
    results = instance.solve(
        method, settings, workers=workers, client=client, chunk_size=chunk_size, progress=progress
    )
    table = result_columns(instance, results, details=details)
    out = joined(frame, table | {"warnings": report.marked(table["warnings"])})
    if (sense := sense_of(instance.formulation)).maximised:
        out.attrs["maximised"] = sense.name
    out.attrs |= report.attrs | {
        "warm_start": bool(warm_start) and method == "ipopt",
        "ipopt_options": dict(settings.options),
        "iterations": int(results.iterations.sum()),
        "nothing_free": int((results.route == Route.NOTHING_FREE).sum()),
        "solved_again": int((results.route == Route.SOLVED_AGAIN).sum()),
    }
    return out


def result_columns(instance: Instance, results: Results, *, details: bool = False) -> Columns:
    """The results by column name. The names do not depend on which rows were solved."""
    f, model, blank = instance.formulation, instance.reference, np.full(len(results), np.nan)
    names = list(model.units)
    if model.segments is not None:
        names += model.segments.outputs(take(instance.columns, slice(0)), blank[:0])
    table = {"status": results.status, "message": results.message, "cost": results.cost}
    if has_cases(f):
        table["case"] = results.case
    table |= sense_of(f).beside(results.cost)
    table |= dict.fromkeys(names, blank) | results.values
    table["warnings"] = results.texts(results.warnings, " ")
    if details:
        table |= {"segment": results.segment, "binding": results.texts(results.binding, ", ")}
        table |= {f"cost_{n}": results.breakdown.get(n, blank) for n in model.terms}
        table |= {f"dual_{n}": results.duals.get(n, blank) for n in model.constraint_names}
        table.setdefault("iterations", results.iterations)
    return table


def joined(frame: pd.DataFrame, table: Columns) -> pd.DataFrame:
    """`frame` with `table` to its right, and its own columns renamed where the names clash."""
    taken, renamed = {*frame.columns, *table}, {}
    for name in table:
        if name in frame.columns:
            renamed[name] = f"input_{name}"
            while renamed[name] in taken:
                renamed[name] = f"input_{renamed[name]}"
    left = frame.rename(columns=renamed).reset_index(drop=True)
    return pd.concat([left, pd.DataFrame(table)], axis=1).set_axis(frame.index)
