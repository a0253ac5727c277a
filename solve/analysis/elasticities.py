"""How the optimal cost responds to a small change of each parameter."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...formulations.formulation import Formulation
from ..compile.cases import Cases
from .envelope import Envelope
from .study import Bounds, Fix, Study

_STEPS = np.array([1e-2, 1e-4, 1e-6, 1e-8])  # the first that crosses no corner is used
_ROUNDING = 1e-14
_DIFFERENCES = 10.0 ** -np.arange(3, 9)
_COLUMNS = ["parameter", "value", "elasticity", "derivative", "from_below", "from_above", "note"]


def elasticities(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    *,
    parameters: Iterable[str] | None = None,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """For each parameter, the percentage by which the optimal cost changes when it rises by 1%.

    If the model maximises a profit, the figures are those of the profit.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        parameters: The names of those to change. By default all that the model uses, with each
            number of a list by itself.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the columns `parameter`, `value`, `elasticity`, `derivative` (cost per unit of
        the parameter), that derivative `from_below` and `from_above`, and a `note`. At a kink the
        two differ, and `elasticity` and `derivative` are NaN.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> table = lw.elasticities(f, f.example, parameters=["holding_cost"])
        >>> table["elasticity"].round(2).tolist()
        [0.6]
    """
    study = Study(formulation, params, fix, bounds)
    present = study.chosen(parameters)
    with np.errstate(all="ignore"):
        envelope = Envelope(study)
        rows = [_row(study, envelope, name, value) for name, value in present.items()]
    return study.annotated(pd.DataFrame(rows, columns=_COLUMNS))


def _row(study: Study, envelope: Envelope, name: str, value: float) -> tuple[Any, ...]:
    size, cost = abs(value) or 1.0, abs(study.optimum.cost)
    sides, notes = {}, []
    for sign in (-1, 1):
        steps = sign * size * _STEPS
        steps = steps[study.check({name: value + 3 * steps}).valid]
        if not len(steps):
            notes.append(f"{name} cannot {'rise' if sign > 0 else 'fall'} from here.")
            continue
        exact = (_by_envelope(study, envelope, name, value, step) for step in steps)
        slope = next((slope for slope in exact if not np.isnan(slope)), np.nan)
        if np.isnan(slope):
            slope = _by_differences(study, name, value, sign * size)
            outcome = "none was found" if np.isnan(slope) else "it is estimated"
            notes.append(f"The model gives no derivative here; by differences, {outcome}.")
        sides[sign] = study.aim.of(slope) + 0.0

    slopes = np.array(list(sides.values()) or [np.nan])
    derivative = slopes.mean()
    if np.isinf(slopes).any():
        notes.append(f"On one side the {study.aim.name} jumps, or no policy is feasible.")
        derivative = np.nan
    elif np.ptp(slopes) > 1e-5 * np.abs(slopes).max() + 1e-8 * cost / size:
        notes.append(f"The optimal {study.aim.name} has a kink here.")
        derivative = np.nan
    elasticity = derivative * value / (cost or np.nan) + 0.0
    below, above = sides.get(-1, np.nan), sides.get(1, np.nan)
    return name, value, elasticity, derivative, below, above, " ".join(dict.fromkeys(notes))


def _by_envelope(study: Study, envelope: Envelope, name: str, value: float, step: float) -> float:
    """The derivative on the side of `step`; NaN if that step does not reveal it.

    A parameter may enter through the segment table, which is not a Pyomo expression but is linear
    in each number between corners. Its values along the step give its slope, and its limit too:
    the least change can reorder the segments or open a new one.
    """
    columns = study.check({name: value + step * np.arange(1, 4)}).columns
    if not study.model.serves(columns, 3).all():
        return np.nan
    cases = Cases(study.model, columns, 3)
    first, second, third = (cases.p[:, cases.item == item] for item in range(3))
    if not first.shape == second.shape == third.shape:
        return np.nan
    rounding = _ROUNDING * (np.abs(first) + np.abs(third))
    if (np.abs(first - 2 * second + third) > rounding).any():
        return np.nan
    motion = np.where(np.abs(second - first) > rounding, second - first, 0)
    return envelope.rate(first - motion, motion, from_zero=value == 0) / step


def _by_differences(study: Study, name: str, value: float, reach: float) -> float:
    """The one-sided derivative from ever smaller steps, once two extrapolations agree."""
    steps, cost = reach * _DIFFERENCES, study.optimum.cost
    quotients = (study.solve({name: value + steps}).results.cost - cost) / steps
    limits = (10 * quotients[1:] - quotients[:-1]) / 9
    agree = np.abs(np.diff(limits)) <= 1e-4 * np.abs(limits[1:]) + 1e-8 * abs(cost / reach)
    return float(limits[1:][agree][0]) if agree.any() else np.nan
