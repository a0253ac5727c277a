"""Optimise a table of items."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..data.checks import accepts, check_table
from ..data.components import is_component_column
from ..data.errors import InputError, ParameterError
from ..data.headers import match_headers
from ..data.items import Columns, Items, cells_of, take
from ..data.members import cell_of
from ..data.schema import COMPONENTS, LEAD_TIME, PARAMETERS
from ..formulations.formulation import Formulation, check_parameter_names, with_members
from ..formulations.registry import formulation as named
from .compile.cases import Restrictions
from .compile.model import reference_model
from .ipopt.call import checked_options
from .ipopt.run import Settings
from .running.jobs import Job
from .running.parallel import run_jobs
from .running.results import Results

_CHUNK = {"ipopt": 1200, "analytical": 8000}
_SMALL_MODEL_CHUNK = 4800  # a warm item without segments costs so little that overheads show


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
    """One row for each row of `frame`: its columns, `status`, `message`, `cost` and the values.

    A column overrides `defaults`, and a blank cell takes the default. A bad row is `invalid` and
    stops no other. An input column named like a result is kept as `input_<name>`.

    `workers` is a number of processes, and `client` a `dask.distributed.Client`. `details` adds
    `segment`, `binding`, `cost_<term>`, `dual_<constraint>` and IPOPT's `iterations`. A long run
    shows a bar on a terminal unless `progress` is False; a function gets the number of rows as
    each chunk ends.

    Newton steps locate each optimum and IPOPT finishes. With `warm_start=False` IPOPT does all the
    work, as in `optimize`. `ipopt_options` go to every call of IPOPT. The result's `attrs` have
    `warm_start`, `ipopt_options` and the `iterations` in all.
    """
    f = named(formulation)
    items = check_frame(f, frame, defaults)
    f = with_members(f, items.columns)
    restrictions = Restrictions.read(reference_model(f).names, items.count, fix, bounds)
    settings = Settings(options=checked_options(ipopt_options), warm_start=warm_start)
    job = Job(f, items.columns, items.count, method, restrictions, settings)
    results = solve_table(
        job, items, workers=workers, client=client, chunk_size=chunk_size, progress=progress
    )
    out = joined(frame, result_columns(f, items.columns, results, details=details))
    out.attrs |= {
        "warm_start": bool(warm_start) and method == "ipopt",
        "ipopt_options": dict(settings.options),
        "iterations": int(results.iterations.sum()),
    }
    return out


def check_frame(f: Formulation, frame: pd.DataFrame, defaults: Mapping[str, Any] | None) -> Items:
    """Check each row. Raises if no row could be valid: a bad default, or a parameter nowhere."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the items must be a pandas DataFrame, not {type(frame).__name__}.")
    schema, defaults = f.parameters, {} if defaults is None else dict(defaults)
    # One set of defaults may serve several formulations.
    foreign = [name for name in defaults if accepts(PARAMETERS, name) and not accepts(schema, name)]
    if foreign:
        warnings.warn(f"{f.name} does not use the defaults {', '.join(foreign)}.", stacklevel=3)
    defaults = {name: value for name, value in defaults.items() if name not in foreign}
    check_parameter_names(f, defaults)
    positions = match_headers(frame.columns, schema)
    cells = {name: cells_of(frame.iloc[:, position]) for name, position in positions.items()}

    # What no column can override has to be usable as it stands.
    lead_times = [n for n in cells if n in (LEAD_TIME, COMPONENTS) or is_component_column(n)]
    shared = {name: parameter for name, parameter in schema.items() if name not in cells}
    if lead_times:
        shared = {n: p for n, p in shared.items() if n not in (LEAD_TIME, COMPONENTS)}
    families = [cell[0] if (cell := cell_of(schema, name)) else name for name in cells]
    by_row = {schema[name].index for name in families if name in schema} - {None}
    shared = {n: p for n, p in shared.items() if p.index not in by_row}
    probe = check_table(shared, [name for name in f.required if name in shared], 1, {}, defaults)
    if probe.problems:
        raise ParameterError(f"{probe.problems[0]} Set it in the defaults or in a column.")
    return check_table(schema, f.required, len(frame), cells, defaults)


def solve_table(
    job: Job,
    items: Items,
    *,
    workers: int = 1,
    client: Any = None,
    chunk_size: int | None = None,
    progress: bool | Callable[[int], object] | None = False,
) -> Results:
    """Solve the valid ones of `items`, whose values `job` holds, a chunk at a time."""
    for name, number in (("workers", workers), ("chunk_size", chunk_size)):
        if number is not None and (not isinstance(number, int | np.integer) or number < 1):
            raise InputError(f"{name} is {number!r}; it must be a whole number, at least 1.")
    results = Results.before_solving(items)
    valid, size = np.flatnonzero(items.valid), chunk_size or _usual_chunk(job)
    chunks = [valid[start : start + size] for start in range(0, len(valid), size)]
    hidden = None if progress is None else progress is not True  # None: only on a terminal
    with tqdm(total=items.count, unit="item", delay=1, leave=False, disable=hidden) as bar:
        advance = progress if callable(progress) else bar.update
        advance(len(items.problems))
        for position, part in run_jobs([job[rows] for rows in chunks], workers or 1, client):
            results.put(chunks[position], part)
            advance(len(part))
    return results


def _usual_chunk(job: Job) -> int:
    model = reference_model(job.formulation)
    if job.method == "ipopt" and job.settings.warm_start and model.built_in and not model.segments:
        return _SMALL_MODEL_CHUNK
    if job.method == "ipopt":  # the open ranges of an item, and the size of each, grow with these
        return max(_CHUNK["ipopt"] // max(int(model.integer.sum()) // 4, 1) ** 3, 1)
    return _CHUNK[job.method]


def result_columns(
    f: Formulation, columns: Columns, results: Results, *, details: bool = False
) -> Columns:
    """The results by column name. The names do not depend on which rows were solved."""
    model, blank = reference_model(f), np.full(len(results), np.nan)
    names = list(model.units)
    if model.segments is not None:
        names += model.segments.outputs(take(columns, slice(0)), blank[:0])
    table = {"status": results.status, "message": results.message, "cost": results.cost}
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
