"""Optimise one item."""

import math
from collections.abc import Mapping
from typing import Any

from ..data.errors import ParameterError
from ..formulations.formulation import Formulation
from .instance import Instance
from .nlp.ipopt.call import checked_options
from .nlp.ipopt.run import Settings
from .objective_sense import sense_of
from .solution import Solution, first_row, result_fields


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
    """The best policy for one item, over all segments and integers.

    Raises `ParameterError`, a `ValueError`, for invalid parameters.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        method: "ipopt" or "analytical".
        fix: Decisions to hold, each at a value. Here and in `bounds`, `r` may stand for `k`.
        bounds: A lower and an upper limit for decisions; None leaves that side open.
        tee: Show the log of each call of IPOPT.
        ipopt_options: Options for every call of IPOPT.
        warm_start: Have lotwise's own Newton steps locate the optima, and IPOPT finish them.
            Without it, IPOPT solves every segment and integer value from the model's own starts.

    Returns:
        A `Solution`. Read its `status` before its numbers.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> s = lw.optimize(f, f.example)
        >>> s.status, round(s.cost, 2), s.values["L"]  # Chang's Table 2
        ('optimal', 2860.21, 4.0)
    """
    instance = Instance.of_item(formulation, params, fix, bounds)
    f, model = instance.formulation, instance.reference
    sense = sense_of(f)
    settings = Settings(
        tee,
        checked_options(ipopt_options),
        warm_start,
        cost_unit=f.cost_unit,
        maximised=model.declarations.maximised,
    )
    candidates: list[dict[str, Any]] = []
    results = instance.solve_at_once(method, settings, candidates)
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
        _candidates=[row | sense.beside(row.get("cost", math.nan)) for row in candidates],
        iterations=int(results.iterations[0]),
        warm_start=bool(warm_start) and method == "ipopt",
        ipopt_options=dict(settings.options),
        _route=int(results.route[0]),
        _arbitrary=tuple(name for name in results.arbitrary if results.is_arbitrary(name)[0]),
    )
