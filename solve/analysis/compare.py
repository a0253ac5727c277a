"""What each of a model's investments saves."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...formulations.formulation import Formulation
from ..instance import Bounds, Fix
from ..results import Results
from .investments import levels, without
from .study import Study, Variants, percent

_EVERY_SUBSET_UP_TO = 4


def compare(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    *,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """The optimum with no investment, with each alone, and with them together (Chang, Table 4).

    Of more than four investments, only each alone and all together are solved.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the columns `investments`, `status`, `message`, `cost`, `saving`, `saving_pct`
        and the policy. Savings are against the first row, "none". For a model that maximises they
        are `gain` and `gain_pct`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.compare(f, f.example)["investments"].tolist()
        ['none', 'setup', 'quality', 'setup + quality']
    """
    study = Study(formulation, params, fix, bounds)
    names = list(levels(study))
    sizes = range(len(names) + 1) if len(names) <= _EVERY_SUBSET_UP_TO else (0, 1, len(names))
    allowed = [subset for size in sizes for subset in itertools.combinations(names, size)]

    results = Results.blank(len(allowed))
    for row, subset in enumerate(allowed):
        held = without(study, [name for name in names if name not in subset])
        results.put(np.array([row]), held.solve_items(study.copies(1)).results)
    saving = results.cost[0] - results.cost
    return study.table(
        Variants(study.copies(len(allowed)), results),
        {"investments": np.array([" + ".join(subset) or "none" for subset in allowed])},
        {study.sense.gain: saving, f"{study.sense.gain}_pct": percent(saving, results.cost[0])},
    )
