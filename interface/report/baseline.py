"""What a batch would cost without its investments and crashing, or with given decisions."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lotwise.data.errors import InputError, unknown
from lotwise.data.items import Columns
from lotwise.data.schema import Array
from lotwise.formulations.formulation import Formulation
from lotwise.solve.baseline import baseline_decisions
from lotwise.solve.frames import check_frame
from lotwise.solve.instance import Instance
from lotwise.solve.nlp.compile.model import CompiledModel
from lotwise.solve.results import Results

RowFix = Mapping[str, ArrayLike] | None  # one value for all rows, or one for each
RowBounds = Mapping[str, tuple[ArrayLike | None, ArrayLike | None]] | None


@dataclass
class Baseline:
    """One result for each row of the batch, and the baseline in words."""

    description: str
    results: Results


def input_columns(batch: pd.DataFrame) -> pd.DataFrame:
    """The columns that went into a batch: those to the left of `status`."""
    return batch.iloc[:, : list(batch.columns).index("status")]


def solve_baseline(
    f: Formulation,
    batch: pd.DataFrame,
    defaults: Mapping[str, object] | None,
    chosen: Mapping[str, ArrayLike] | None,
    fix: RowFix,
    bounds: RowBounds,
    workers: int,
) -> Baseline | None:
    """Solve the optimal rows again with some decisions held. None if there is nothing to hold."""
    solved = (batch["status"] == "optimal").to_numpy(dtype=bool)
    if not solved.any() or (chosen is not None and not chosen):
        return None
    items = check_frame(f, input_columns(batch), defaults)
    rows = np.flatnonzero(solved)
    _confirm(Instance.of_table(f, items, fix, bounds)[rows], batch.iloc[rows])

    instance = Instance.of_table(f, items, fix, bounds, naming=chosen)
    model = instance.reference
    with np.errstate(all="ignore"):
        if chosen is None:
            held, phrases = baseline_decisions(instance)
        else:
            held, phrases = _given(model, batch, chosen)
    if not held:
        return None
    items.complain(~solved | ~np.isfinite(list(held.values())).all(axis=0), lambda _: "left out")
    instance = instance.holding(held)
    free = ", ".join(name for name in model.names if name not in instance.restrictions.fixed)
    description = " and ".join(phrases) + (f", and {free} optimised again" if free else "")
    return Baseline(description, instance.solve(workers=workers))


def _confirm(instance: Instance, batch: pd.DataFrame) -> None:
    """Refuse a formulation or defaults other than the batch's, which would give false savings."""
    f, names = instance.formulation, instance.reference.names
    advice = "Give the formulation, options and defaults that the batch was solved with."
    if missing := [name for name in names if name not in batch]:
        raise InputError(f"the batch has no column {missing[0]}, a decision of {f.name}. {advice}")
    policy = {name: batch[name].to_numpy(dtype=float) for name in names}
    found = instance.evaluate(policy)
    for name, values in ({"cost": found.cost} | found.values).items():
        stated = batch[name].to_numpy(dtype=float) if name in batch else values
        if (wrong := ~np.isclose(values, stated, rtol=1e-6, atol=1e-9, equal_nan=True)).any():
            at = int(np.argmax(wrong))
            raise InputError(
                f"row {batch.index[at]} of the batch has {name} {stated[at]:.7g}, but its policy "
                f"gives {values[at]:.7g} under {f.name} with these defaults. {advice}"
            )


def _given(
    model: CompiledModel, batch: pd.DataFrame, chosen: Mapping[str, ArrayLike]
) -> tuple[Columns, list[str]]:
    held: dict[str, Array] = {}
    phrases = []
    for name, value in chosen.items():
        if name not in model.names:
            raise InputError("baseline: " + unknown("decision", name, model.names))
        if isinstance(value, str):
            if value not in batch:
                raise InputError("baseline: " + unknown("column", value, map(str, batch.columns)))
            numbers = pd.to_numeric(batch[value], errors="coerce")
            held[name] = numbers.to_numpy(dtype=float, na_value=np.nan)
            phrases.append(f"{name} as in the column {value}")
            continue
        try:
            held[name] = np.broadcast_to(np.asarray(value, dtype=float), len(batch))
        except (TypeError, ValueError):
            raise InputError(
                f"baseline[{name!r}] must be a number, one number a row, or a column's name."
            ) from None
        phrases.append(f"{name} as given" if np.ndim(value) else f"{name} = {held[name][0]:g}")
    return held, phrases
