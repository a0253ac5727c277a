"""Run a formulation's analytical solution, and add what follows from its decisions."""

from collections.abc import Mapping
from types import SimpleNamespace

import numpy as np

from lotwise.data.errors import ModelError
from lotwise.data.items import take
from lotwise.data.schema import Array
from lotwise.formulations.draft import call_with_options
from lotwise.formulations.formulation import Formulation
from lotwise.solve.cases import Cases, Restrictions
from lotwise.solve.compiled import CompiledModel
from lotwise.solve.diagnose import diagnose
from lotwise.solve.policies import assess
from lotwise.solve.results import Results
from lotwise.solve.starts import first_nodes

_DISAGREES = (
    "the analytical cost differs from the model's cost of the same decisions. One of the two is "
    "wrong; run validate."
)


def solve_analytically(
    formulation: Formulation,
    model: CompiledModel,
    columns: Mapping[str, Array],
    count: int,
    restrictions: Restrictions,
) -> Results:
    """The numbers that the solution returns are kept; the model supplies only the others."""
    if formulation.analytical is None:
        reason = f'{formulation.name} has no analytical solution. Use method="ipopt".'
        return Results.blank(count, "not_applicable", reason)
    unsupported = {*restrictions.bounded, *restrictions.fixed.keys() - formulation.analytical_fixes}
    if unsupported:
        names = ", ".join(sorted(unsupported))
        reason = f'the analytical solution cannot restrict {names}. Use method="ipopt".'
        return Results.blank(count, "not_applicable", reason)

    fixed = {name: ends[0] for name, ends in restrictions.fixed.items()}
    given = SimpleNamespace(
        **{name: values.copy() for name, values in columns.items()}, fixed=fixed
    )
    answer = dict(call_with_options(formulation.analytical, given, formulation.options))
    results = Results.blank(count, "optimal")
    for reason, where in answer.pop("not_applicable", {}).items():
        outside = np.broadcast_to(where, count) & (results.status == "optimal")
        results.refuse(outside, "not_applicable", reason)
    if fixed:
        _refuse_impossible(results, Cases(model, columns, count, restrictions))
    rows = np.flatnonzero(results.status == "optimal")
    if not len(rows):
        return results
    if "cost" not in answer:
        raise ModelError(f"the analytical solution of {formulation.name} returns no 'cost'.")

    def chosen(table: Mapping[str, Array]) -> dict[str, Array]:
        return {name: np.broadcast_to(v, count)[rows].astype(float) for name, v in table.items()}

    duals = chosen(answer.pop("duals", {}))
    values = chosen(answer)
    cost = values.pop("cost")
    part = assess(model, take(columns, rows), len(rows), values)
    part.warnings[_DISAGREES] = 1.0 * (np.abs(part.cost - cost) > 1e-6 * np.abs(cost))
    part.cost, part.duals = cost, duals
    part.values |= values
    undefined = ~np.isfinite([cost, *(part.values[name] for name in model.names)]).all(axis=0)
    part.refuse(undefined, "not_applicable", "the analytical solution gives no number here.")
    for name, excess in part.violations.items():
        part.refuse(excess > 0, "not_applicable", f"the analytical solution breaks {name} here.")
    results.put(rows, part)
    return results


def _refuse_impossible(results: Results, cases: Cases) -> None:
    possible = np.bincount(cases.item, ~cases.empty.any(axis=0)) > 0
    if not possible.all():
        none = first_nodes(cases)[np.zeros(0, dtype=int)]
        for item in np.flatnonzero(~possible).tolist():
            results.refuse([item], *diagnose(cases, item, none, None))
