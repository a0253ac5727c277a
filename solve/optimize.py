"""Optimise one item."""

from collections.abc import Mapping
from typing import Any

from ..data.errors import ParameterError
from ..formulations.formulation import Formulation, checked_item
from ..formulations.registry import formulation as named
from .compile.cases import Restrictions
from .compile.model import reference_model
from .ipopt.call import checked_options
from .ipopt.run import Settings
from .running.jobs import Job, solve_items
from .running.single import first_row, result_fields
from .solution import Solution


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
    fields = result_fields(f, params, results)
    if method == "analytical" and results.status[0] == "optimal":
        row = {"segment": fields["segment"], "status": "optimal", "cost": fields["cost"]}
        candidates.append(row | {name: fields["values"][name] for name in model.names})
    return Solution(
        **fields,
        status=results.status[0],
        message=results.message[0],
        method=method,
        duals=first_row(results.duals),
        _candidates=candidates,
        iterations=int(results.iterations[0]),
        warm_start=bool(warm_start) and method == "ipopt",
        ipopt_options=dict(settings.options),
    )
