"""Run a formulation's analytical solution, and add what follows from its decisions."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from ..data.errors import ModelError
from ..data.items import Columns, take
from ..data.members import cell_name, indexes_of, members_of, places_of
from ..data.schema import Array
from ..formulations.building.builder import call_with_options
from ..formulations.formulation import Formulation, has_added_whole_units, with_members
from ..formulations.members import entries_of
from .nlp.compile.cases import Cases, Restrictions
from .nlp.compile.model import CompiledModel, reference_model
from .nlp.search.diagnose import diagnose
from .nlp.search.starts import first_nodes
from .policies import assess
from .results import Results

_DISAGREES = (
    "the analytical cost differs from the model's cost of the same decisions. One of the two is "
    "wrong; run validate."
)
_CONFIRMED = 1e-8
_INTEGRAL_DIFFERS = (
    "the formula for an integral does not give the model's cost here: it loses its digits, or the "
    'integral diverges. Use method="ipopt".'
)
_NO_NUMBER = 'the analytical solution gives no number here. Use method="ipopt".'


@dataclass(frozen=True)
class Returned:
    """What an analytical solution itself returns. Nothing in it comes from the model."""

    values: Columns  # with the cost
    breakdown: Columns
    duals: Columns
    declined: Columns  # for each reason, a mask of the items

    @property
    def quantities(self) -> Columns:
        """Every number, under the name of its column in a batch with `details`."""
        terms = {f"cost_{name}": term for name, term in self.breakdown.items()}
        return self.values | terms | {f"dual_{name}": dual for name, dual in self.duals.items()}


def ask(
    formulation: Formulation, columns: Mapping[str, Array], count: int, fixed: Columns
) -> Returned:
    """Call the analytical solution, and give each of its arrays one entry an item.

    The items have the same members. What is indexed goes in and comes out as (items, members).
    """
    assert formulation.analytical is not None
    members = members_of(indexes_of(formulation.parameters), columns)
    lists = {
        name: np.column_stack([columns[cell_name(name, member)] for member in members[p.index]])
        for name, p in formulation.parameters.items()
        if p.index and members[p.index]
    }
    copies = {name: cells.copy() for name, cells in columns.items()}
    given = SimpleNamespace(**copies, **lists, **members, fixed=fixed)
    with np.errstate(all="ignore"):
        returned = dict(call_with_options(formulation.analytical, given, formulation.options))
    model = reference_model(with_members(formulation, places_of(members)))
    if model.declarations.maximised and "objective" in returned:
        returned["cost"] = -np.asarray(returned.pop("objective"))

    def arrays(table: Mapping[str, Array], kind: type = float) -> Columns:
        flat = dict(table)
        for name, values in table.items():
            if entries := entries_of(name, [*model.units, *model.constraint_names]):
                if np.shape(values)[1:] != (len(entries),):
                    raise ModelError(f"the analytical {name} needs a column for each of {entries}.")
                flat |= dict(zip(entries, np.transpose(flat.pop(name)), strict=True))
        return {name: np.broadcast_to(v, count).astype(kind) for name, v in flat.items()}

    declined = arrays(returned.pop("not_applicable", {}), bool)
    breakdown, duals = arrays(returned.pop("breakdown", {})), arrays(returned.pop("duals", {}))
    return Returned(arrays(returned), breakdown, duals, declined)


def solve_analytically(
    formulation: Formulation,
    model: CompiledModel,
    columns: Mapping[str, Array],
    count: int,
    restrictions: Restrictions,
) -> Results:
    """The numbers that the solution returns are kept; the model supplies only the others.

    An item that the solution declines is `not_applicable`. One for which it gives no number, or a
    policy that breaks a constraint, is `failed`.
    """
    if formulation.analytical is None:
        reason = f'{formulation.name} has no analytical solution. Use method="ipopt".'
        return Results.blank(count, "not_applicable", reason)
    if has_added_whole_units(formulation):
        reason = 'the analytical solution is not in whole units. Use method="ipopt".'
        return Results.blank(count, "not_applicable", reason)
    unsupported = {*restrictions.bounded, *restrictions.fixed.keys() - formulation.analytical_fixes}
    if unsupported:
        names = ", ".join(sorted(unsupported))
        reason = f'the analytical solution cannot restrict {names}. Use method="ipopt".'
        return Results.blank(count, "not_applicable", reason)

    fixed = {name: ends[0] for name, ends in restrictions.fixed.items()}
    answer = ask(formulation, columns, count, fixed)
    results = Results.blank(count, "optimal")
    for reason, where in answer.declined.items():
        results.refuse(where & (results.status == "optimal"), "not_applicable", reason)
    if fixed:
        _refuse_impossible(results, Cases(model, columns, count, restrictions))
    rows = np.flatnonzero(results.status == "optimal")
    if not len(rows):
        return results
    if "cost" not in answer.values:
        raise ModelError(f"the analytical solution of {formulation.name} returns no 'cost'.")

    values = take(answer.values, rows)
    cost = values.pop("cost")
    part = assess(model, take(columns, rows), len(rows), values, restrictions[rows])
    part.warnings[_DISAGREES] = 1.0 * (np.abs(part.cost - cost) > 1e-6 * np.abs(cost))
    is_unconfirmed = ~(np.abs(part.cost - cost) <= _CONFIRMED * np.abs(cost))
    part.cost, part.duals = cost, take(answer.duals, rows)
    part.values |= values
    part.breakdown |= {n: term[rows] for n, term in answer.breakdown.items() if n in model.terms}
    undefined = ~np.isfinite([cost, *(part.values[name] for name in model.names)]).all(axis=0)
    part.refuse(undefined, "failed", _NO_NUMBER)
    for name, excess in part.violations.items():
        part.refuse(excess > 0, "failed", f"the analytical solution breaks {name} here.")
    if model.translate.integrals and getattr(formulation.analytical, "is_exact", False):
        part.refuse(is_unconfirmed, "not_applicable", _INTEGRAL_DIFFERS)
    results.put(rows, part)
    return results


def _refuse_impossible(results: Results, cases: Cases) -> None:
    possible = np.bincount(cases.item, ~cases.empty.any(axis=0)) > 0
    if not possible.all():
        none = first_nodes(cases)[np.zeros(0, dtype=int)]
        for item in np.flatnonzero(~possible).tolist():
            results.refuse([item], *diagnose(cases, item, none, None))
