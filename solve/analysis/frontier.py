"""The least cost against the fill rate."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError
from ...formulations.formulation import Formulation
from ...formulations.pieces import add_fill_rate_constraint
from ..instance import Bounds, Fix
from ..nlp.compile.model import reference_model
from .study import Study
from .sweep import sweep_study

_REQUIRED, _ACHIEVED = "fill_rate", "achieved_fill_rate"


_FRONTIER_POINTS = 41


def frontier(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    fill_rates: Iterable[float] | None = None,
    *,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """The least cost at which each fill rate is met.

    A model without the parameter `fill_rate` gets the constraint `minimum_fill_rate` on its
    `achieved_fill_rate`.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        fill_rates: The targets. For a model without the parameter `fill_rate`, the default ones
            start at what its own optimum achieves.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the columns of `sweep`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.frontier(f, f.example, [0.985, 0.995])["cost"].is_monotonic_increasing
        True
    """
    study = Study(formulation, params, fix, bounds)
    most, least = 0.1, 0.001  # shares of demand that go short
    if _REQUIRED not in study.f.required:
        if _ACHIEVED not in reference_model(study.f).outputs:
            raise InputError(
                f"{study.f.name} has no fill rate: a frontier needs the parameter {_REQUIRED} or "
                f"the output {_ACHIEVED}, which the (Q, r) models have."
            )
        if fill_rates is None and (short := 1 - study.optimum.values[_ACHIEVED]) > 1e-9:
            most = min(short, 0.4)
            least = min(most / 30, least)
        limited = study.f.extend(add_fill_rate_constraint, [_REQUIRED], name=study.f.name)
        study = study.under(limited)
    if fill_rates is None:
        fill_rates = 1 - np.geomspace(most, least, _FRONTIER_POINTS)
    return sweep_study(study, {_REQUIRED: fill_rates})
