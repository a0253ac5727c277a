"""The page for one item."""

import io
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from lotwise.data.errors import InputError
from lotwise.data.schema import COMPONENTS
from lotwise.formulations.formulation import Formulation
from lotwise.plots import lead_time_curve, style
from lotwise.report.document import Document, amount
from lotwise.solve.single import optimize
from lotwise.solve.solution import Solution

_HEADLINE_VALUES = ("Q", "r", "L", "mean_lead_time", "m")


def solution_page(solution: Solution, restrictions: Mapping[str, Any]) -> Document:
    """The policy, its cost terms, what binds, the candidates and the inputs."""
    f = solution.formulation
    page = Document(f"{f.name}: {solution.status}", subtitle(f))
    if solution.status == "optimal":
        _add_optimum(page, solution)
        if "L" in solution.values:
            _add_lead_time_curve(page, solution, restrictions)
    else:
        page.paragraph(solution.message, alert=True)
    page.section("Inputs")
    add_inputs(page, f, solution.params)
    return page


def subtitle(f: Formulation) -> str:
    """What a formulation is, where it comes from, and its options."""
    options = ", ".join(f"{name} = {value}" for name, value in f.options.items())
    parts = (f.title, f.citation, options and f"Options: {options}")
    return " ".join(f"{part.removesuffix('.')}." for part in parts if part)


def add_inputs(page: Document, f: Formulation, params: Mapping[str, Any]) -> None:
    """List parameters with their units."""
    rows = []
    for name, value in params.items():
        known = f.parameters.get(name)
        described = (known.unit, known.meaning) if known else ("", "")
        if name == COMPONENTS and isinstance(value, list | tuple | np.ndarray):
            value = "; ".join(", ".join(map(str, component)) for component in value)
        rows.append((name, value, *described))
    page.listing(("Parameter", "Value", "Unit", "Meaning"), rows)


def _add_optimum(page: Document, solution: Solution) -> None:
    values, unit = solution.values, solution.formulation.cost_unit
    units, meanings = solution.units, solution.meanings
    cards = [
        (meanings[name] or name, amount(values[name]), units[name])
        for name in _HEADLINE_VALUES
        if name in values
    ]
    page.cards([("Cost", f"{solution.cost:,.7g}", unit), *cards])
    for warning in solution.warnings:
        page.paragraph(f"Warning: {warning}", alert=True)

    page.section("Policy")
    rows = [(n, value, units.get(n, ""), meanings.get(n, "")) for n, value in values.items()]
    page.listing(("Name", "Value", "Unit", "Meaning"), rows)
    page.section("Cost terms")
    page.bars({unit: dict(sorted(solution.breakdown.items(), key=lambda pair: -pair[1]))})
    page.section("Binding constraints")
    if solution.binding:
        prices = [(name, solution.duals.get(name)) for name in solution.binding]
        page.listing(("Constraint", "Shadow price"), prices)
    else:
        page.paragraph("None.")

    if len(solution.candidates):
        page.section("Candidates")
        page.paragraph(f"The best policy of each case searched, by the {solution.method} method.")
        candidates = solution.candidates.astype(object)
        page.listing(list(candidates.columns), candidates.to_numpy().tolist())


def _add_lead_time_curve(
    page: Document, solution: Solution, restrictions: Mapping[str, Any]
) -> None:
    f, params = solution.formulation, solution.params
    try:
        ax = lead_time_curve(f, params, style.detached_axes(), **restrictions)
    except ImportError:
        return page.paragraph("With the plot extra, cost against lead time is drawn here.")
    except InputError as error:
        return page.paragraph(f"Cost against lead time is not drawn: {error}")
    caption = "The least cost at each lead time."
    if not math.isclose(optimize(f, params, **restrictions).cost, solution.cost, rel_tol=1e-6):
        caption += " The policy above was found under other limits than this curve."
    svg = io.BytesIO()
    ax.figure.savefig(svg, format="svg", metadata={"Date": None})
    page.picture(svg.getvalue(), caption)
