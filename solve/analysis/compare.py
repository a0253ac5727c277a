"""The investments that a model declares, and what each of them saves."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lotwise.data.errors import InputError
from lotwise.formulations.declarations import Model
from lotwise.formulations.formulation import Formulation
from lotwise.solve.analysis.study import Bounds, Fix, Study, Variants, percent
from lotwise.solve.compile.model import reference_model
from lotwise.solve.running.results import Results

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
        and the policy. Savings are against the first row, "none".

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
        {"saving": saving, "saving_pct": percent(saving, results.cost[0])},
    )


def levels(study: Study) -> dict[str, str]:
    """Each investment that is open, with the decision that it moves. Raises if there is none."""
    model = reference_model(study.f)
    declared = [
        name.removesuffix("_invested") for name in model.outputs if name.endswith("_invested")
    ]
    limited = {side.name: model.names[side.variable or 0] for side in model.limits}
    found = {
        name: limited[f"{name}_limit"]
        for name in declared
        if f"{name}_limit" in limited and f"{name}_investment" in model.terms
    }
    if not found:
        off = [option for option, value in study.f.options.items() if value is False]
        hint = f" These options are switched off: {', '.join(off)}." if off and declared else ""
        raise InputError(
            f"{study.f.name} has no investment. One called NAME has a constraint NAME_limit on one "
            f"decision, an output NAME_invested and a cost term NAME_investment.{hint}"
        )
    if all(level in study.fix for level in found.values()):
        raise InputError(
            f"no investment is left to choose once {', '.join(found.values())} is fixed."
        )
    return {name: level for name, level in found.items() if level not in study.fix}


def without(study: Study, investments: Sequence[str]) -> Study:
    """The study with the levels of `investments` held where they were.

    Each limit becomes an equality, whose shadow price keeps its meaning and gains a sign: it is
    negative where the first dollar invested would pay.
    """

    def hold(m: Model) -> None:
        for name in investments:
            limit = m.component(f"{name}_limit")
            slack = limit.lower - limit.body if limit.upper is None else limit.body - limit.upper
            limit.set_value(slack == 0)

    return study.under(study.f.extend(hold, name=study.f.name)) if investments else study
