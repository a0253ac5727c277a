"""The cost and feasibility of given decisions, from the model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..data.errors import InputError, unknown
from ..data.schema import Array
from ..formulations.members import by_entry
from ..formulations.problem.disjunctions import implied_variables
from .nlp.compile.cases import Cases
from .nlp.compile.model import CompiledModel
from .results import Results, describe


def assess(
    model: CompiledModel, columns: Mapping[str, Array], count: int, policy: Mapping[str, Any]
) -> Results:
    """Describe one policy an item. A decision that has only one possible value may be left out."""
    cases = Cases(model, columns, count)
    case = np.flatnonzero((cases.segment == 0) & (cases.region == 0))
    if model.segments is not None and model.segments.variable in policy:
        value = np.broadcast_to(policy[model.segments.variable], count)[cases.item]
        own = [k for k in range(cases.own_count) if cases.variables[k] == model.segmented]
        outside = np.max(
            [np.maximum(cases.lowers[k] - value, value - cases.uppers[k]) for k in own], 0
        )
        case = np.lexsort((np.maximum(outside, 0), cases.item))[case]  # the nearest segment

    x = np.empty((len(model.names), count))
    by_region = {
        i
        for i, ends in enumerate(cases.lower.reshape(len(x), -1, len(model.regions)))
        if (ends != ends[:, :1]).any()
    }
    for i, name in enumerate(model.names):
        if name in policy:
            x[i] = policy[name]
        elif name in implied_variables(model.model):
            x[i] = np.nan  # to follow from the disjunct that holds
        elif (cases.lower[i] == cases.upper[i]).all() and i not in by_region:
            x[i] = cases.lower[i, case]
        else:
            raise InputError(
                f"the policy lacks {name}; the decisions are {', '.join(model.names)}."
            )
    results = describe(model, columns, x, cases.p[:, case], cases.segment[case])
    for i, name in enumerate(model.names):
        x[i] = results.values[name]
        if model.integer[i]:
            results.violations[f"{name} being whole"] = np.abs(x[i] - np.round(x[i]))
        if model.program.positive[i]:
            results.violations[f"{name} > 0"] = np.where(x[i] == 0, np.inf, 0)
    return results


def read_policy(model: CompiledModel, policy: Mapping[str, Any]) -> dict[str, float]:
    """The decisions in a user's policy. Derived values, as in a solution's, are passed over."""
    decisions = {}
    for name, value in by_entry("policy", policy, [*model.names, *model.outputs]).items():
        if name in model.names:
            try:
                decisions[name] = float(value)
            except (TypeError, ValueError):
                decisions[name] = np.nan
            if not np.isfinite(decisions[name]):
                raise InputError(f"the policy's {name} is {value!r}; it must be a finite number.")
        elif name not in model.outputs and not (model.segments and str(name)[-1:].isdigit()):
            raise InputError(unknown("decision", name, model.names))
    return decisions
