"""The cost and feasibility of one policy."""

import math
from collections.abc import Mapping
from typing import Any

from ..data.errors import ModelError, ParameterError
from ..formulations.formulation import Formulation, checked_item, with_members
from ..formulations.registry import formulation as named
from .jobs import evaluate_items
from .nlp.compile.model import reference_model
from .policies import read_policy
from .posing import disagreements, posed_for_policy
from .solution import Evaluation, first_row, result_fields


def evaluate(
    formulation: Formulation | str, params: Mapping[str, Any], policy: Mapping[str, float]
) -> Evaluation:
    """The cost and feasibility of a given policy.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        policy: A value for every decision that the model leaves free. `r` may stand for `k`.
            If both are given and disagree, the decision counts, and the result warns of it.

    Returns:
        An `Evaluation`, with the `cost`, whether the policy is `feasible`, and the `violations` of
        constraints.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> policy = {"Q": 120, "k": 0, "A": 200, "eta": 1e-4, "L": 4}
        >>> list(lw.evaluate(f, f.example, policy).violations)
        ['service_level']
    """
    f = named(formulation)
    items = checked_item(f, params)
    f = posed_for_policy(with_members(f, items.columns), policy)
    results = evaluate_items(f, items.columns, 1, read_policy(reference_model(f), policy))
    if results.status[0] != "optimal":
        raise (ParameterError if results.status[0] == "invalid" else ModelError)(results.message[0])
    violations = {name: by for name, by in first_row(results.violations).items() if by != 0}
    feasible = not violations and math.isfinite(results.cost[0])
    fields = result_fields(f, params, results)
    fields["warnings"] += disagreements(f, policy, fields["values"])
    return Evaluation(**fields, feasible=feasible, violations=violations)
