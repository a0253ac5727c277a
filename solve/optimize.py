"""Optimise one item, or evaluate one policy."""

import math
from collections.abc import Mapping
from typing import Any

from lotwise.data.errors import ModelError, ParameterError
from lotwise.data.items import Columns
from lotwise.formulations.formulation import Formulation, checked_item
from lotwise.formulations.registry import formulation as named
from lotwise.solve.compile.cases import Restrictions
from lotwise.solve.compile.model import reference_model
from lotwise.solve.ipopt.call import checked_options
from lotwise.solve.ipopt.run import Settings
from lotwise.solve.running.jobs import Job, evaluate_items, solve_items
from lotwise.solve.running.policies import read_policy
from lotwise.solve.running.results import Results
from lotwise.solve.solution import Evaluation, Solution


def optimize(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    method: str = "ipopt",
    *,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    tee: bool = False,
    ipopt_options: Mapping[str, Any] | None = None,
    warm_start: bool = False,
) -> Solution:
    """The cheapest policy over all segments and integers.

    `method` is "ipopt" or "analytical". `fix` and `bounds` restrict decisions for this solve.
    IPOPT solves every segment and integer value from the model's own starts; with `warm_start`,
    Newton steps locate the optima first and IPOPT finishes. `ipopt_options` go to every call of
    IPOPT, and `tee` shows the log of each. Raises `ParameterError`, a `ValueError`, for invalid
    parameters.

    >>> import lotwise as lw
    >>> f = lw.formulation("service_level")
    >>> lw.optimize(f, f.example, ipopt_options={"max_iter": 100}).status
    'optimal'
    """
    f = named(formulation)
    items = checked_item(f, params)
    model = reference_model(f)
    restrictions = Restrictions.read(model.names, 1, fix, bounds)
    settings = Settings(tee, checked_options(ipopt_options), warm_start, cost_unit=f.cost_unit)
    candidates: list[dict[str, Any]] = []
    results = solve_items(Job(f, items.columns, 1, method, restrictions, settings), candidates)
    if results.status[0] == "invalid":
        raise ParameterError(results.message[0])
    fields = _fields(f, params, results)
    if method == "analytical" and results.status[0] == "optimal":
        row = {"segment": fields["segment"], "status": "optimal", "cost": fields["cost"]}
        candidates.append(row | {name: fields["values"][name] for name in model.names})
    return Solution(
        **fields,
        status=results.status[0],
        message=results.message[0],
        method=method,
        duals=_first(results.duals),
        _candidates=candidates,
        iterations=int(results.iterations[0]),
        warm_start=bool(warm_start) and method == "ipopt",
        ipopt_options=dict(settings.options),
    )


def evaluate(
    formulation: Formulation | str, params: Mapping[str, Any], policy: Mapping[str, float]
) -> Evaluation:
    """The cost and feasibility of `policy`, which gives every decision that is not pinned."""
    f = named(formulation)
    items = checked_item(f, params)
    results = evaluate_items(f, items.columns, 1, read_policy(reference_model(f), policy))
    if results.status[0] != "optimal":
        raise (ParameterError if results.status[0] == "invalid" else ModelError)(results.message[0])
    violations = {name: by for name, by in _first(results.violations).items() if by != 0}
    feasible = not violations and math.isfinite(results.cost[0])
    return Evaluation(**_fields(f, params, results), feasible=feasible, violations=violations)


def _first(table: Columns) -> dict[str, float]:
    return {name: float(values[0]) for name, values in table.items()}


def _fields(f: Formulation, params: Mapping[str, Any], results: Results) -> dict[str, Any]:
    model = reference_model(f)
    values = dict.fromkeys(model.units, math.nan) | _first(results.values)
    extra = [name for name in values if name not in model.units]
    unit = model.segments.output_unit if model.segments else ""
    return {
        "formulation": f,
        "params": dict(params),
        "cost": float(results.cost[0]),
        "values": values,
        "breakdown": dict.fromkeys(model.terms, math.nan) | _first(results.breakdown),
        "binding": [name for name, flags in results.binding.items() if flags[0] > 0],
        "warnings": [text for text, flags in results.warnings.items() if flags[0] > 0],
        "segment": None if math.isnan(results.segment[0]) else int(results.segment[0]),
        "units": model.units | dict.fromkeys(extra, unit),
        "meanings": dict(model.meanings),
    }
