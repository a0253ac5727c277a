"""Run a paper's printed algorithm, and set where it ends beside the model's optimum."""

import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, ModelError
from ...data.papers.printed import RESULT, Row
from ...formulations.building.builder import call_with_options
from ...formulations.formulation import Formulation, checked_item, is_extended
from ...formulations.registry import formulation as named
from ..evaluate import evaluate
from ..nlp.compile.model import reference_model
from ..optimize import optimize
from ..solution import Solution

_SAME_COST = 1e-7  # relative; an iteration stops with its decisions good to about 1e-8
_FIRST = ("reading", "step", "iteration")
_LAST = ("cost", "model_cost", "excess_pct", "note")


def trace(formulation: Formulation | str, params: Mapping[str, Any]) -> pd.DataFrame:
    """Run the paper's algorithm as it is printed, with one row for each step.

    Raises `InputError` for an option that the paper does not cover, and for a formulation with no
    printed algorithm, such as an extended one.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.

    Returns:
        A table with the columns `step`, in the paper's numbering, `iteration`, the values so far,
        `cost` by the paper's formula, and `note`, which names the equations or says why a step
        breaks down. The row whose step is "result" is where the algorithm ends, and the last,
        "optimum", is IPOPT's. These two have `model_cost`, the model's cost of a feasible policy,
        and `excess_pct`, its percentage above the optimum. `attrs["summary"]` says the same in
        sentences. If the paper's formulas have to be corrected to give its own tables, both runs
        are there, under `reading`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> steps = lw.trace(f, f.example)
        >>> steps.loc[steps["step"] == "4", "cost"].round(2).tolist()  # Chang's Table 2
        [3245.25, 3036.68, 2860.21, 2898.02]
    """
    f = named(formulation)
    if f.algorithm is None:
        why = ": a paper's does not solve an extended model" if is_extended(f) else ""
        raise InputError(f"{f.name} has no printed algorithm to trace{why}. Use optimize.")
    columns = checked_item(f, params).columns
    item = SimpleNamespace(**{name: cells[0] for name, cells in columns.items()})
    with np.errstate(all="ignore"):
        rows = [dict(row) for row in call_with_options(f.algorithm, item, f.options)]
    results = [row for row in rows if row.get("step") == RESULT]
    if not results:
        raise ModelError(f'the algorithm of {f.name} yields no row whose step is "{RESULT}".')

    best = optimize(f, params)
    summary = [_compare(row, best) for row in results]
    model = reference_model(f)
    named_values = [*model.names, *(name for row in rows for name in row)]
    shown = [name for name in dict.fromkeys(named_values) if name not in _FIRST + _LAST]
    rows.append(_optimum(best, shown))
    if best.status != "optimal":
        summary.append(f"The model has no optimum to compare; it is {best.status}: {best.message}")
    summary += [f"Warning: {warning}" for warning in best.warnings]

    first = [name for name in _FIRST if any(name in row for row in rows)]
    table = pd.DataFrame(rows, columns=[*first, *shown, *_LAST])
    table = table.fillna({"reading": "", "note": ""})
    if "iteration" in table:
        table["iteration"] = table["iteration"].astype("Int64")
    units = model.units | dict.fromkeys(("cost", "model_cost"), f.cost_unit)
    table.attrs = {"units": units, "summary": summary}
    return table


def _optimum(best: Solution, shown: list[str]) -> Row:
    if best.status != "optimal":
        return {"step": "optimum", "note": f"{best.status}: {best.message}"}
    values = {name: best.values[name] for name in shown if name in best.values}
    costs = {"cost": best.cost, "model_cost": best.cost, "excess_pct": 0.0}
    return {"step": "optimum", **values, **costs, "note": "IPOPT, on the model"}


def _compare(row: Row, best: Solution) -> str:
    """Add to `row` what the model says of its policy, and return that as a sentence."""
    who = f"The algorithm as {row.get('reading', 'printed')}"
    names = reference_model(best.formulation).names
    policy = {name: float(row.get(name, math.nan)) for name in names}
    if not all(map(math.isfinite, policy.values())):
        return f"{who} gives no policy: {row.get('note', 'a decision has no value')}."
    ends = f"{who} ends at " + ", ".join(f"{name} = {x:.6g}" for name, x in policy.items())
    judged = evaluate(best.formulation, best.params, policy)
    if not judged.feasible:
        broken = ", ".join(judged.violations) or "the domain of the cost"
        row["note"] = f"{row.get('note', '')}; not feasible".lstrip("; ")
        optimum = f" The optimum costs {best.cost:,.7g}." if best.status == "optimal" else ""
        return f"{ends}, which is not feasible: it breaks {broken}.{optimum}"
    row["model_cost"] = judged.cost
    ends += f", which costs {judged.cost:,.7g} {best.formulation.cost_unit}"
    if best.status != "optimal":
        return f"{ends}."
    excess = judged.cost - best.cost
    if abs(excess) <= _SAME_COST * abs(best.cost):
        row["excess_pct"] = 0.0
        return f"{ends}: the optimum."
    row["excess_pct"] = share = 100 * excess / (abs(best.cost) or math.nan)
    side = "above" if excess > 0 else "below"
    return f"{ends}: {abs(share):.3g}% {side} IPOPT's {best.cost:,.7g}."
