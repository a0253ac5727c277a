"""Compare IPOPT with the analytical solution on random instances."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from lotwise.data.errors import InputError
from lotwise.data.schema import Array
from lotwise.formulations.formulation import Formulation
from lotwise.solve.batch import check_frame, solve_table
from lotwise.solve.core import METHODS, Job
from lotwise.solve.validation.figures import AGREEMENT, chosen
from lotwise.solve.validation.quantities import declines
from lotwise.solve.validation.sampling import random_items

_GAPS = ("cost_gap", "value_gap", "dual_gap")
_LIMITS = (AGREEMENT, 1e-5, 1e-5)  # a cost is flat at its optimum, so the rest is less sharp
_SMALL = 1e-3  # a gap is relative to at least this share of the quantity's median size
_COLUMNS = ["formulation", "options", "case", "instances", "compared", *_GAPS, "verdict", "note"]


def cross_check(
    formulation: Formulation | str | None = None, *, samples: int = 300, seed: int = 0
) -> pd.DataFrame:
    """Solve `samples` random instances both ways, under every combination of options.

    There is one row for each `case`, the set of constraints that bind at IPOPT's optimum. It has
    the number of `instances`, how many were `compared` (the analytical solution may decline some)
    and the largest relative gap in the cost, the values and the multipliers. `verdict` is `agrees`,
    `not_applicable` or `mismatch`; the `note` of a mismatch has the parameters of an instance.
    """
    check_sampling(samples, seed)
    records: list[dict[str, Any]] = []
    for f in chosen(formulation):
        if f.analytical is None:
            raise InputError(f"{f.name} has no analytical solution to compare IPOPT with.")
        frame = random_items(f, samples, np.random.default_rng(seed))
        for values in itertools.product(*f.choices.values()):
            records += _check(f.with_options(**dict(zip(f.choices, values, strict=True))), frame)
    return pd.DataFrame(records, columns=_COLUMNS)


def check_sampling(samples: int, seed: int) -> None:
    """Refuse arguments that `cross_check` cannot use."""
    for name, number, least in (("samples", samples, 1), ("seed", seed, 0)):
        if not isinstance(number, int | np.integer) or number < least:
            raise InputError(f"{name} is {number!r}; it must be a whole number, at least {least}.")


def _check(f: Formulation, frame: pd.DataFrame) -> Iterator[dict[str, Any]]:
    items = check_frame(f, frame, {})
    ipopt, paper = (solve_table(Job(f, items.columns, items.count, m), items) for m in METHODS)
    solved = ipopt.status == "optimal"
    compared = solved & (paper.status == "optimal")
    declined = np.array([declines(*pair) for pair in zip(paper.status, paper.message, strict=True)])
    # Both methods may find that there is no optimum; IPOPT may never simply fail.
    faults = ~compared & (~declined | (ipopt.status == "failed"))
    reasons = "IPOPT is " + ipopt.status + ", the analytical solution " + paper.status + ". "
    reasons = np.where(faults, reasons + np.where(solved, paper.message, ipopt.message), "")

    gaps = np.full((len(_GAPS), items.count), np.nan)
    pairs = (
        ({"cost": ipopt.cost}, {"cost": paper.cost}),
        (ipopt.values, paper.values),
        (ipopt.duals, paper.duals),
    )
    for largest, limit, (ours, theirs) in zip(gaps, _LIMITS, pairs, strict=True):
        for name in (name for name in ours if name in theirs):
            gap = _relative_gap(ours[name], theirs[name], compared)
            np.fmax(largest, gap, out=largest)
            for i in np.flatnonzero((gap > limit) & (reasons == "")):
                reasons[i] = (
                    f"{name} is {ours[name][i]:.9g} by IPOPT, {theirs[name][i]:.9g} analytically."
                )

    binding = ipopt.texts(ipopt.binding, ", ")
    cases = np.where(solved, np.where(binding == "", "interior", binding), ipopt.status)
    options = " ".join(f"{name}={value}" for name, value in f.options.items())
    for case in sorted(set(cases), key=lambda name: (name != "interior", name)):
        rows = np.flatnonzero(cases == case)
        wrong, left = rows[reasons[rows] != ""], rows[declined[rows]]
        verdict = "agrees" if compared[rows].any() else "not_applicable"
        note = f"Not compared: {paper.message[left[0]]}" if len(left) else ""
        if len(wrong):
            verdict = "mismatch"
            instance = frame.iloc[wrong[0]].to_dict()
            note = f"{len(wrong)} differ. {reasons[wrong[0]]} The instance: {instance}"
        numbers = (len(rows), int(compared[rows].sum()), *np.fmax.reduce(gaps[:, rows], axis=1))
        yield dict(zip(_COLUMNS, (f.name, options, case, *numbers, verdict, note), strict=True))


def _relative_gap(ours: Array, theirs: Array, compared: Array) -> Array:
    """NaN where there is nothing to compare; infinite where only one method has a number."""
    size = np.fmax(np.abs(ours), np.abs(theirs))
    present = compared & ~np.isnan(size)
    if (sizes := size[present & (size > 0)]).size:
        size = np.maximum(size, _SMALL * np.median(sizes))
    with np.errstate(invalid="ignore"):
        gap = np.where(ours == theirs, 0, np.abs(ours - theirs) / size)
    return np.where(present, np.nan_to_num(gap, nan=np.inf), np.nan)
