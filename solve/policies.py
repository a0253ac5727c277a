"""The cost and feasibility of given decisions, from the model."""

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from ..data.errors import InputError
from ..data.schema import Array
from ..formulations.problem.disjunctions import implied_variables
from .nlp.compile.cases import Cases, Restrictions
from .nlp.compile.kernel import Kernel
from .nlp.compile.model import CompiledModel
from .results import Results, describe

# A policy may give these in place of a decision that they are linear in, such as Q for `packs`.
POLICY_VALUES = ("Q", "r")
_INTEGER_ROUNDING = 1e-9  # relative


def assess(
    model: CompiledModel,
    columns: Mapping[str, Array],
    count: int,
    policy: Mapping[str, Any],
    optimal_under: Restrictions | None = None,
) -> Results:
    """Describe one policy an item, as `describe` does.

    It may leave out a decision that has only one possible value, or that its other values imply.
    """
    cases = Cases(model, columns, count)
    case = np.flatnonzero((cases.segment == 0) & (cases.region == 0))
    if model.segments is not None and model.segments.variable in policy:
        value = np.broadcast_to(policy[model.segments.variable], count)[cases.item]
        own = [k for k in range(cases.own_count) if cases.variables[k] == model.segmented]
        outside = np.max(
            [np.maximum(cases.lowers[k] - value, value - cases.uppers[k]) for k in own], 0
        )
        case = np.lexsort((np.maximum(outside, 0), cases.item))[case]  # the nearest segment

    x, missing = np.zeros((len(model.names), count)), []
    by_region = {
        i
        for i, ends in enumerate(cases.lower.reshape(len(x), -1, len(model.regions)))
        if (ends != ends[:, :1]).any()
    }
    for i, name in enumerate(model.names):
        if name in policy:
            x[i] = policy[name]
        elif name in implied_variables(model.problem):
            x[i] = np.nan  # to follow from the disjunct that holds
        elif (cases.lower[i] == cases.upper[i]).all() and i not in by_region:
            x[i] = cases.lower[i, case]
        else:
            missing.append(i)
    for name in (name for name in POLICY_VALUES if name in policy and name in model.outputs):
        if (at := _determined_by(model, name, missing)) is not None:
            x[at] = _solved_for(model, at, name, policy[name], x, cases.p[:, case])
            missing.remove(at)
    if missing:
        raise InputError(
            f"the policy lacks {model.names[missing[0]]}; the decisions are "
            f"{', '.join(model.names)}."
        )
    results = describe(model, columns, x, cases.p[:, case], cases.segment[case], optimal_under)
    for i, name in enumerate(model.names):
        x[i] = results.values[name]
        if model.integer[i]:
            results.violations[f"{name} being whole"] = np.abs(x[i] - np.round(x[i]))
        if model.program.positive[i]:
            results.violations[f"{name} > 0"] = np.where(x[i] == 0, np.inf, 0)
    return results


def linear_decision(model: CompiledModel, output: str) -> str | None:
    """The decision for which a derived value can stand. A real one is preferred to an integer."""
    linear = [i for i in range(len(model.names)) if _determined_by(model, output, [i]) == i]
    return model.names[min(linear, key=lambda i: model.integer[i])] if linear else None


def _determined_by(model: CompiledModel, output: str, missing: list[int]) -> int | None:
    """The one missing decision on which a derived value depends, if it is linear in it."""
    value = model.outputs[output]
    involved = [i for i in missing if ca.depends_on(value, model.x[i])]
    if len(involved) != 1 or involved[0] == model.segmented:
        return None
    decision = model.x[involved[0]]
    return None if ca.depends_on(ca.jacobian(value, decision), decision) else involved[0]


def _solved_for(
    model: CompiledModel, i: int, output: str, wanted: Array, x: Array, p: Array
) -> Array:
    """Decision i where a derived value is as wanted. It is 0 in `x`, and 1 if it has no effect."""
    value = model.outputs[output]
    line = Kernel([model.x, model.p], [value, ca.densify(ca.jacobian(value, model.x[i]))])
    (offset,), (slope,) = line(x, p)
    solved = np.where(slope == 0, 1, (wanted - offset) / slope)
    if model.integer[i]:
        is_whole = np.isclose(solved, np.round(solved), rtol=_INTEGER_ROUNDING, atol=0)
        return np.where(is_whole, np.round(solved), solved)
    return solved
