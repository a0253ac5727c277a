"""Choose the page for a result, and write it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import pandas as pd
from numpy.typing import ArrayLike

from lotwise.data.errors import InputError
from lotwise.data.io.output import check_writable, replacing
from lotwise.formulations.formulation import Formulation, with_members
from lotwise.formulations.registry import formulation as named
from lotwise.solve.analysis.study import Bounds, Fix
from lotwise.solve.frames import check_frame
from lotwise.solve.solution import Solution

from .backtest import backtest_page
from .baseline import RowBounds, RowFix, input_columns, solve_baseline
from .batch import batch_page
from .solution import solution_page
from .validation import validation_page, worst_first


def write_report(
    result: Solution | pd.DataFrame,
    path: str | os.PathLike[str],
    formulation: Formulation | str | None = None,
    *,
    defaults: Mapping[str, object] | None = None,
    baseline: Mapping[str, ArrayLike] | None = None,
    fix: RowFix = None,
    bounds: RowBounds = None,
    workers: int = 1,
    sections: Mapping[str, pd.DataFrame] | None = None,
    title: str | None = None,
) -> Path:
    """Write one self-contained page for a `Solution`, a batch, a backtest or a validation.

    For a batch, savings come from solving each row again with no investment and no crashing. That
    needs the `formulation`, `defaults`, `fix` and `bounds` that it was solved with.

    Args:
        result: What `optimize`, `optimize_batch`, `backtest` or `validate` returned.
        path: The file, whose name ends in .html. One that exists is replaced.
        formulation: That of the batch, or its name. Without it there are no savings and no units.
        defaults: Those of the batch.
        baseline: Other decisions to hold when measuring savings, each at a number, an array or the
            name of a column. `{}` leaves the savings out.
        fix: What `result` was solved with.
        bounds: What `result` was solved with.
        workers: The number of processes that solve the baseline.
        sections: Tables to add, each under its title.
        title: The page's heading.

    Returns:
        The path of the page.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "report.html")
        ...     lw.write_report(lw.optimize(f, f.example), path).name
        'report.html'
    """
    path = Path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: the name of a report must end in .html.")
    check_writable(path)
    sections = sections or {}
    for name, table in sections.items():
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"section {name!r} must be a DataFrame, not {type(table).__name__}.")

    columns = set(result.columns) if isinstance(result, pd.DataFrame) else set()
    if isinstance(result, Solution):
        page = solution_page(result, cast(Fix, fix), cast(Bounds, bounds))
    elif {"status", "message", "delivered_fill_rate"} <= columns:
        f = None if formulation is None else named(formulation)
        page = backtest_page(result, f, defaults or {})
    elif {"status", "message", "cost"} <= columns:
        f = None if formulation is None else named(formulation)
        if f and any(parameter.index for parameter in f.parameters.values()):
            f = with_members(f, check_frame(f, input_columns(result), defaults).columns)
        compared = (
            solve_baseline(f, result, defaults, baseline, fix, bounds, workers) if f else None
        )
        page = batch_page(result, f, defaults or {}, compared)
    elif {"formulation", "verdict"} <= columns:
        page = validation_page(result, sections)
    else:
        raise InputError(
            "a report needs a Solution, the frame from optimize_batch (with status, message and "
            "cost) or the frame from validate (with formulation and verdict)."
        )
    for name, table in sections.items():
        page.section(str(name))
        page.table(worst_first(table), facets=["formulation", "verdict"], digits=8)
    page.title = title or page.title

    with replacing(path) as scratch:
        scratch.write_text(page.html(), encoding="utf-8", errors="replace")
    return path
