"""The optimum again after each change of each parameter."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.members import family_of
from ...formulations.formulation import Formulation
from ..instance import Bounds, Fix
from .regimes import change, regimes
from .study import Study, finite_numbers, percent


def sensitivity(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    changes: Iterable[float] = (-0.5, -0.25, 0.25, 0.5),
    *,
    parameters: Iterable[str] | None = None,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """One row for each parameter and each relative change, with every decision optimised anew.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        changes: Relative changes; 0.5 is +50%.
        parameters: The names of those to change. By default all that the model uses, with each
            number of a list by itself.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the columns `parameter`, `change`, the changed `value`, `status`, `message`,
        `cost`, `cost_change_pct`, `regime_change` and the policy. A change that leaves the
        parameter's range gives an `invalid` row. A model that maximises also has `objective` and
        `objective_change_pct`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> table = lw.sensitivity(f, f.example, [-0.5, 0.5], parameters=["setup_cost"])
        >>> table["cost_change_pct"].round(2).tolist()
        [-14.33, 8.38]
    """
    study = Study(formulation, params, fix, bounds)
    shares, present = finite_numbers("changes", changes), study.chosen(parameters)
    base = study.optimum.cost
    # The unchanged item goes first, for its regime.
    pairs = [(next(iter(present)), 0.0), *itertools.product(present, shares)]
    names, by = (np.array(cells) for cells in zip(*pairs, strict=True))
    values = np.array([present[name] for name in names]) * (1 + by)

    variants = study.solve({name: np.where(names == name, values, np.nan) for name in present})
    found = regimes(study, variants)
    rise = percent(variants.results.cost - base, base)
    effects = {
        "cost_change_pct": rise,
        f"{study.sense.column}_change_pct": study.sense.of(rise),
        "regime_change": np.array([change(found[0], regime) for regime in found]),
    }
    table = study.table(variants, {"parameter": names, "change": by, "value": values}, effects)
    for row, (name, value) in enumerate(zip(names, values, strict=True)):
        if (parameter := study.f.parameters.get(family_of(name))) and not parameter.allows(value):
            table.loc[row, "message"] = parameter.complaint(value, str(name), typed=False)
    return table.iloc[1:].reset_index(drop=True)
