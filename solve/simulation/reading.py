"""What to simulate, read from the names that a model declares."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo

from ...data.errors import InputError
from ...data.items import Columns
from ...data.schema import Array, Params
from ...formulations.formulation import Formulation
from ...formulations.problem.problem import Problem
from ...formulations.problem.support import BackEnd, Shape
from ..evaluate import Policy, evaluate_with_notes
from ..instance import Instance
from ..nlp.compile.model import SOLVER, reference_model
from ..optimize import optimize
from ..solution import Evaluation, Solution
from .system import System

Price = TypeVar("Price", float, Array)

# A cost term is something that the warehouse counts, times the first of these prices declared.
TERMS = {
    "setup": ("orders", ("A", "setup_cost")),
    "ordering": ("orders", ("ordering_cost", "A", "setup_cost")),
    "crashing": ("orders", ("crash_cost",)),
    "holding": ("on_hand", ("holding_cost",)),
    "backorders": ("backordered", ("backorder_cost",)),
    "defective_holding": ("rejected", ("defective_holding_cost",)),
    "shortage": ("short", ("shortage_cost",)),
    "lost_sales": ("lost", ("lost_sale_cost",)),
    "defects": ("reworked", ("defect_cost",)),
    "inspection": ("received", ("inspection_cost",)),
}
SIMULATION = BackEnd(
    "simulate", "cannot be simulated", {**SOLVER.refuses, Shape.PROFIT: "Only costs are simulated."}
)
_UNDERSTOOD = {"Q", "q", "packs", "r", "k", "t", "L", "V", "A", "eta", "backorder_fraction"}


def refuse_if_unsuited(f: Formulation, done: str = "simulated") -> None:
    """Raise unless the model is a yearly cost of ordering Q at a reorder point."""
    model = reference_model(f)
    names, terms = {*model.units, *f.required}, set(model.terms)
    timed = names & {"L", "lead_time", "lead_time_max"} or terms & {"backorders", "shortage"}
    replace(SIMULATION, failure=f"cannot be {done}").require(model.problem)
    reasons = {
        f"its cost is in {f.cost_unit!r}, not a cost per year": "/year" not in f.cost_unit,
        "it makes lots at a finite production_rate": "production_rate" in names,
        "it has no lot size called Q": "Q" not in model.units,
        "it has no parameter called demand": "demand" not in names | set(f.parameters),
        "it has a lead time or shortages but no reorder point called r": timed and "r" not in names,
        f"it has none of the cost terms {', '.join(TERMS)}": not terms & set(TERMS),
    }
    if found := [reason for reason, applies in reasons.items() if applies]:
        raise InputError(
            f"{f.name} cannot be {done}: {'; '.join(found)}. The simulation runs one stock "
            f"point that orders Q units at a reorder point and receives each lot whole."
        )


def evaluated(
    f: Formulation, params: Params, policy: Policy | None
) -> tuple[Evaluation, list[str]]:
    """What the model says of the policy, by default the optimum, and notes on that policy."""
    if policy is None:
        policy = optimize(f, params)
    if isinstance(policy, Solution) and policy.status != "optimal":
        raise InputError(f"there is no policy to simulate ({policy.status}): {policy.message}")
    formula, notes = evaluate_with_notes(f, params, policy)
    if not formula.values["Q"] > 0:
        raise InputError(f"the policy's Q is {formula.values['Q']:g}; it must be above 0.")
    if formula.violations:
        notes.append(f"The policy breaks {', '.join(formula.violations)}.")
    decisions = reference_model(formula.formulation).names
    if others := [name for name in decisions if name not in _UNDERSTOOD]:
        notes.append(f"{', '.join(others)} act only through the lot size, times and prices.")
    return formula, notes


def declared_values(f: Formulation, formula: Evaluation) -> dict[str, float]:
    """The parameters that the model uses, as it holds them, and the values of the policy."""
    problem = Instance.of_item(f, formula.params).problem
    known = _declared(f, problem.in_segment(formula.segment or 0), {}, formula.values)
    return {name: value for name, value in known.items() if math.isfinite(value)}


def declared_columns(f: Formulation, columns: Columns, values: Columns, count: int) -> Columns:
    """`declared_values` for a table: the items' `columns`, and the `values` of their policies."""
    known = _declared(f, reference_model(f).problem, columns, values)
    return {name: np.broadcast_to(value, count) for name, value in known.items()}


def _declared(
    f: Formulation, problem: Problem, columns: Columns, values: Mapping[str, Any]
) -> dict[str, Any]:
    used = problem.used | {*f.required, "demand"}
    held = {
        name: columns[name] if name in columns else float(pyo.value(param))
        for name, param in {**problem.parameters, **problem.constants}.items()
        if name in used
    }
    known = {"weeks_per_year": 52.0} | held | dict(values)
    if "backorder_sensitivity" in held and "backorder_fraction" not in held:
        known.pop("backorder_fraction", None)  # the formula's answer; the warehouse finds its own
    return known


def system_of(f: Formulation, known: Mapping[str, float]) -> System:
    """The system in which whatever the model does not declare is absent."""
    shortest = longest = known.get("L", known.get("lead_time", 0))
    if "lead_time_max" in known:
        shortest, longest = known.get("lead_time_min", 0), known["lead_time_max"]
        if "mean_lead_time" in known:  # investment has pulled in the upper end
            longest = 2 * known["mean_lead_time"] - shortest
    shape = f.options.get("lead_time_shape", "uniform")
    if shape not in ("uniform", "truncated_normal"):
        raise InputError(f"{f.name} cannot be simulated: its lead_time_shape is {shape!r}.")
    eta = known.get("eta", known.get("out_of_control_probability", 0))
    share = known.get("backorder_fraction", 1)
    if not (0 <= shortest <= longest and 0 <= eta < 1 and 0 <= share <= 1):
        raise InputError(
            "the policy cannot be run: a lead time must be at least 0, and eta and "
            "backorder_fraction between 0 and 1."
        )
    return System(
        lot_size=known["Q"],
        reorder_point=known.get("r", 0),
        shortest_lead_time=shortest / known["weeks_per_year"],
        longest_lead_time=longest / known["weeks_per_year"],
        lead_time_shape=shape,
        backorder_fraction=share,
        backorder_sensitivity=known.get("backorder_sensitivity", 0),
        defect_rate_mean=known.get("defect_rate_mean", 0),
        defect_rate_variance=known.get("defect_rate_variance"),
        out_of_control_probability=eta,
        lead_time_std=known.get("lead_time_std", 0) / known["weeks_per_year"] if longest else 0,
        review_period=known.get("review_period", 0) / known["weeks_per_year"],
    )


def charges(terms: list[str], known: Mapping[str, Price]) -> dict[str, tuple[str, Price]]:
    """For each term that can be simulated, what it counts and at what price."""
    found = {}
    for term in terms:
        counted, prices = TERMS.get(term, ("", ()))
        if price := next((name for name in prices if name in known), None):
            found[term] = (counted, known[price])
    return found


def redefined_terms(f: Formulation) -> set[str]:
    """The terms that an extension changed, so that their names may no longer say what they are."""
    return reference_model(f).declarations.edited_terms & TERMS.keys()
