"""The cost and feasibility of one policy."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..data.errors import InputError, ModelError, ParameterError, unknown
from ..data.items import is_blank
from ..data.schema import Params
from ..formulations.formulation import Formulation, checked_item, with_members
from ..formulations.members import by_entry
from ..formulations.registry import formulation as named
from .instance import Instance
from .nlp.compile.model import CompiledModel, reference_model
from .policies import POLICY_VALUES, linear_decision
from .solution import Evaluation, Solution, first_row, result_fields

Policy = Solution | Evaluation | Mapping[str, float]


def evaluate(
    formulation: Formulation | str, params: Mapping[str, Any], policy: Policy
) -> Evaluation:
    """The cost and feasibility of a given policy.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        policy: A value for every decision that the model leaves free, or a solution. `Q` and `r`
            may each stand for a decision that they are linear in, such as `packs` or `k`. If both
            are given and disagree, the decision counts, and the result warns of it.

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
    return evaluate_with_notes(named(formulation), params, policy)[0]


def evaluate_with_notes(
    f: Formulation, params: Params, policy: Policy
) -> tuple[Evaluation, list[str]]:
    """The evaluation, and those of its warnings that are about the policy as it was given."""
    items = checked_item(f, params)
    model = reference_model(with_members(f, items.columns))
    given = _given_values(model, policy)
    instance = Instance.of_table(f, items, naming=_stand_ins_given(model, given))
    numbers = _read_policy(instance.reference, given)
    results = instance.evaluate(numbers)
    if results.status[0] != "optimal":
        raise (ParameterError if results.status[0] == "invalid" else ModelError)(results.message[0])
    violations = {name: by for name, by in first_row(results.violations).items() if by != 0}
    feasible = not violations and math.isfinite(results.cost[0])
    fields = result_fields(instance.formulation, params, results)
    notes = list(_disagreements(instance.reference, numbers, fields["values"]))
    fields["warnings"] += notes
    return Evaluation(**fields, feasible=feasible, violations=violations), notes


def _given_values(model: CompiledModel, policy: Policy) -> dict[str, Any]:
    """A dict, or those values of a result that are its decisions or follow from them here."""
    if isinstance(policy, Solution) and policy.status != "optimal":
        raise InputError(f"the solution has no policy ({policy.status}): {policy.message}")
    if isinstance(policy, Solution | Evaluation):
        stand_ins = reference_model(policy.formulation).declarations.stand_ins.values()
        known = model.units.keys() - {one.decision for one in stand_ins if one.is_decided}
        return {name: value for name, value in policy.values.items() if name in known}
    try:
        return dict(policy)
    except (TypeError, ValueError):
        raise InputError(
            f"policy must be a Solution or a dict of decisions, not {policy!r}."
        ) from None


def _stand_ins_given(model: CompiledModel, given: Mapping[str, Any]) -> list[str]:
    """The stand-ins that count. If their decision is given too, the model's own one does."""
    return [
        name
        for name, stand_in in model.declarations.stand_ins.items()
        if name in given and (stand_in.decision not in given or stand_in.is_decided)
    ]


def _read_policy(model: CompiledModel, given: Mapping[str, Any]) -> dict[str, float]:
    """The decisions, and what may stand for one. Other derived values are passed over."""
    stand_ins = model.declarations.stand_ins.values()
    exchangeable = {*POLICY_VALUES, *(stand_in.decision for stand_in in stand_ins)}
    numbers = {}
    for name, value in by_entry("policy", given, [*model.names, *model.outputs]).items():
        if name in model.names or (name in model.outputs and name in exchangeable):
            try:
                number = float(value)
            except (TypeError, ValueError):
                number = math.nan
            if math.isfinite(number):
                numbers[name] = number
            elif name in model.names or not is_blank(value):
                raise InputError(f"the policy's {name} is {value!r}; it must be a finite number.")
        elif name not in model.outputs and not (model.segments and str(name)[-1:].isdigit()):
            raise InputError(unknown("decision", name, model.names))
    return numbers


def _disagreements(
    model: CompiledModel, numbers: Mapping[str, float], values: Mapping[str, float]
) -> Iterator[str]:
    """A warning for each derived value that the policy gives at odds with its decision."""
    stand_ins = model.declarations.stand_ins
    decision_behind = {name: stand_in.decision for name, stand_in in stand_ins.items()}
    decision_behind |= {stand_in.decision: name for name, stand_in in stand_ins.items()}
    for name in (name for name in numbers if name in model.outputs):
        given, actual = numbers[name], values[name]
        if math.isclose(given, actual, rel_tol=1e-6, abs_tol=1e-9):
            continue
        decision = decision_behind.get(name) or linear_decision(model, name)
        if decision is None:
            continue
        if decision not in numbers:
            raise InputError(f"no {decision} gives {name} = {given:g}: it is {actual:g}.")
        is_final = decision in stand_ins and stand_ins[decision].is_whole
        advice = "" if is_final else f" Leave {decision} out to have {name} count."
        yield f"{name} is {actual:g}, as {decision} implies, not {given:.12g}.{advice}"
