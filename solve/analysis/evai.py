"""What it is worth to know the distribution of demand."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...data.errors import InputError
from ...formulations.formulation import Formulation
from ..evaluate import evaluate
from ..instance import Bounds, Fix
from .finding import Finding
from .study import Study, percent

_OPTION, _NORMAL, _FREE = "distribution", "normal", "distribution_free"


def evai(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    *,
    fix: Fix = None,
    bounds: Bounds = None,
) -> Finding:
    """The expected value of additional information, as `.value`, with the policies in `.table`.

    That is the cost of the distribution-free policy when demand is normal, less the normal optimum.
    If `formulation` has the distribution "gamma", gamma demand takes the place of normal demand.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A result with that `value`, a `message`, and the policies in a `table`. The value is NaN if
        the distribution-free policy breaks a constraint under the known distribution.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> round(lw.evai(f, f.example).value, 2)
        172.94
    """
    study = Study(formulation, params, fix, bounds)
    f = study.f
    truth = "gamma" if f.options.get(_OPTION) == "gamma" else _NORMAL
    if not {truth, _FREE} <= set(f.choices.get(_OPTION, ())):
        raise InputError(
            f"evai compares two models of demand, and {f.name} has no option {_OPTION} with the "
            f"choices {truth!r} and {_FREE!r}."
        )
    known, free = (study.under(f.with_options(distribution=name)) for name in (truth, _FREE))
    decisions = {name: free.optimum.values[name] for name in free.model.names}
    if set(decisions) != set(known.model.names):
        raise InputError(
            f"{f.name} has other decisions under each distribution, so no policy carries over."
        )
    used = evaluate(known.f, study.params, decisions)

    rows = [
        (truth, truth, known.optimum),
        (_FREE, truth, used),
        (_FREE, "worst case", free.optimum),
    ]
    table = pd.DataFrame(
        {"policy": policy, "distribution": demand, "cost": result.cost}
        | study.sense.beside(result.cost)
        | {name: value for name, value in result.values.items() if name not in ("policy", _OPTION)}
        | {"warnings": " ".join(result.warnings)}
        for policy, demand, result in rows
    )
    study.annotated(table, used.values)
    if not used.feasible:
        broken = ", ".join(used.violations) or "the domain of the cost"
        message = f"Under {truth} demand the distribution-free policy breaks {broken}."
        return Finding(f"{f.name}: no EVAI", math.nan, message, table)
    value = used.cost - known.optimum.cost
    verb, side = ("yields", "below") if study.sense.maximised else ("costs", "above")
    best = known.optimum.objective
    message = (
        f"When demand is {truth}, the distribution-free policy {verb} {used.objective:,.7g}, which "
        f"is {percent(value, best):.2f}% {side} the optimum, {best:,.7g}."
    )
    return Finding(f"{f.name}: EVAI {value:,.6g} {f.cost_unit}", value, message, table)
