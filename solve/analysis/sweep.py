"""The optimum over a grid of one or two parameters or decisions."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, ParameterError
from ...data.schema import Array
from ...formulations.formulation import Formulation
from ...formulations.members import entries_of, spelled
from ..instance import Bounds, Fix, with_decisions
from ..nlp.compile.model import reference_model
from .regimes import Bracket, Regime, change, labels, regimes, split
from .study import Study, Variants, finite_numbers

MOST_POINTS = 1_000_000
_ROUNDS = 5  # of eight parts each: to 3e-5 of the step between two rows


def sweep(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    over: Mapping[str, Iterable[float]],
    *,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """One row for each value of one parameter, or for each pair of values of two.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        over: One or two parameters, each with its values. It may name a decision, such as L or r,
            which is then held at each value while the others are optimised.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the swept columns, then `status`, `message`, `cost`, `regime`, `regime_change`
        and the policy. Two optima are in the same regime if they have the same segment, integers
        and binding constraints. `regime_change` says how a row's regime differs from that at the
        previous value of either parameter. With one parameter, `change_at` is the value at which
        the row's regime begins; it is empty for an integer decision.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.sweep(f, f.example, {"L": [8, 6, 4, 3]})["cost"].round(2).tolist()  # Chang's Table 2
        [3245.25, 3036.68, 2860.21, 2898.02]
    """
    return sweep_study(Study(formulation, params, fix, bounds), over)


def sweep_study(study: Study, over: Mapping[str, Iterable[float]]) -> pd.DataFrame:
    if not isinstance(over, Mapping) or len(over) not in (1, 2):
        raise InputError(
            "a sweep is over one or two parameters or decisions, each with its values: "
            '{"demand": [300, 600]}.'
        )
    model = reference_model(with_decisions(study.f, over, study.fix, study.bounds))
    over = {spelled(name, model.names): values for name, values in over.items()}
    for name in over:
        if entries := entries_of(name, model.names):
            raise InputError(f"sweep one entry of {name} at a time, such as {entries[0]}.")
    held = [name for name in over if name in model.names]
    if twice := [name for name in held if name in study.fix]:
        raise InputError(f"{twice[0]} is both fixed and swept; leave out one of the two.")
    try:
        units = {name: study.parameter(name).unit for name in over if name not in held}
    except ParameterError as error:
        decisions = ", ".join(model.names)
        raise ParameterError(f"{error} A sweep also takes a decision: {decisions}.") from None
    axes = [finite_numbers(f"the values of {name}", values) for name, values in over.items()]
    shape = tuple(len(axis) for axis in axes)
    if np.prod(shape) > MOST_POINTS:
        raise InputError(f"the sweep has {np.prod(shape):,} points; the limit is {MOST_POINTS:,}.")
    grids = np.meshgrid(*axes, indexing="ij")
    changes = {name: grid.ravel() for name, grid in zip(over, grids, strict=True)}

    # Regimes pass over the limits of a fixed decision; `_solve` gives each row its own value.
    fix = study.fix | {name: changes[name][0] for name in held}
    study = Study(study.f, study.params, fix, study.bounds)
    variants = _solve(study, changes)
    found = regimes(study, variants)
    marks = {
        "regime": np.array(labels(found)),
        "regime_change": np.array([_change(found, row, shape) for row in range(len(found))]),
    }
    if len(over) == 1:
        marks["change_at"] = _beginnings(study, next(iter(over)), axes[0], found)
    table = study.table(variants, changes, marks)
    repeated = [f"model_{name}" for name in held]
    table = table.drop(columns=repeated, errors="ignore")
    table.attrs["details"] = [name for name in table.attrs["details"] if name not in repeated]
    table.attrs["units"] |= units
    return table


def _solve(study: Study, changes: Mapping[str, Array]) -> Variants:
    """The optimum of each row of `changes`, in which a decision is held at its value."""
    decisions = reference_model(study.f).names
    held = {name: values for name, values in changes.items() if name in decisions}
    varied = {name: values for name, values in changes.items() if name not in held}
    items = study.check(varied) if varied else study.copies(len(next(iter(held.values()))))
    return study.solve_items(items, held)


def _change(found: list[Regime | None], row: int, shape: tuple[int, ...]) -> str:
    """Against the row before, along the last parameter and then along the first."""
    before = []
    if row % shape[-1] > 0:
        before.append(row - 1)
    if row >= shape[-1]:
        before.append(row - shape[-1])
    texts = (change(found[other], found[row]) for other in before)
    return next(filter(None, texts), "")


def _beginnings(study: Study, name: str, values: Array, found: list[Regime | None]) -> Array:
    """For each row in another regime than the row before, the value at which it begins."""
    model, beginnings = reference_model(study.f), np.full(len(found), np.nan)
    if name in model.names and model.integer[model.names.index(name)]:
        return beginnings
    rows = [
        row
        for row in range(1, len(found))
        if found[row] and found[row - 1] and found[row] != found[row - 1]
    ]
    around = [Bracket(values[row - 1], values[row], found[row - 1], found[row]) for row in rows]
    for _ in range(_ROUNDS):
        inside = split(around, lambda at: regimes(study, _solve(study, {name: at})))
        around = [parts[-1] for parts in inside]
    beginnings[rows] = [bracket.middle for bracket in around]
    return beginnings
