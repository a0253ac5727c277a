"""The page for one item."""

import io
import math
from collections.abc import Mapping

import numpy as np

from lotwise.data.errors import InputError
from lotwise.data.indexed import spread
from lotwise.data.members import family_of
from lotwise.data.schema import COMPONENTS
from lotwise.formulations.formulation import Formulation
from lotwise.solve.analysis.study import Bounds, Fix
from lotwise.solve.nlp.compile.model import reference_model
from lotwise.solve.nlp.search.shadow_prices import explain_price
from lotwise.solve.objective_sense import sense_of
from lotwise.solve.optimize import optimize
from lotwise.solve.solution import Solution

from ..plots import lead_time_curve, style
from .document import Document, amount


def solution_page(solution: Solution, fix: Fix, bounds: Bounds) -> Document:
    """The policy, its cost terms, what binds, the candidates and the inputs."""
    f = solution.formulation
    page = Document(f"{f.name}: {solution.status}", subtitle(f))
    if solution.status == "optimal":
        _add_optimum(page, solution)
        if "L" in solution.values:
            _add_lead_time_curve(page, solution, fix, bounds)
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


def add_inputs(page: Document, f: Formulation, params: Mapping[str, object]) -> None:
    """List parameters with their units."""
    rows = []
    for name, value in spread(f.parameters, params).items():
        known = f.parameters.get(family_of(name))
        if value is None and name != family_of(name):
            continue
        described = (known.unit, known.meaning) if known else ("", "")
        if name == COMPONENTS and isinstance(value, list | tuple | np.ndarray):
            value = "; ".join(", ".join(map(str, component)) for component in value)
        rows.append((name, value, *described))
    page.listing(("Parameter", "Value", "Unit", "Meaning"), rows)


def _add_optimum(page: Document, solution: Solution) -> None:
    values, unit = solution.values, solution.formulation.cost_unit
    units, meanings = solution.units, solution.meanings
    model = reference_model(solution.formulation)
    integers = [variable.name for variable in model.problem.variables if variable.is_integer]
    headline = [name for name in ("Q", "r", "L", "mean_lead_time", *integers) if name in values]
    cards = [
        (meanings[name] or name, amount(values[name]), units[name])
        for name in dict.fromkeys(headline or model.names)
    ]
    sense, total = sense_of(solution.formulation), solution.objective
    page.cards([(sense.title, f"{total:,.2f}" if abs(total) >= 1 else amount(total), unit), *cards])
    for warning in solution.warnings:
        page.paragraph(f"Warning: {warning}", alert=True)

    page.section("Policy")
    if solution.case:
        page.paragraph(f"It lies in the case {solution.case}.")
    rows = [(n, value, units.get(n, ""), meanings.get(n, "")) for n, value in values.items()]
    page.listing(("Name", "Value", "Unit", "Meaning"), rows)
    page.section(f"Parts of the {sense.name}" if sense.maximised else "Cost terms")
    parts = {name: sense.of(term) for name, term in solution.breakdown.items()}
    page.bars({unit: dict(sorted(parts.items(), key=lambda pair: -pair[1]))})
    page.section("Binding constraints")
    if solution.binding:
        prices = [
            (name, solution.duals.get(name), *explain_price(solution.formulation, name))
            for name in solution.binding
        ]
        page.paragraph("A shadow price is a rate at the optimum. It holds for small changes.")
        page.listing(("Constraint", "Shadow price", "Unit", "Meaning"), prices)
    else:
        page.paragraph("None.")

    if len(solution.candidates):
        page.section("Candidates")
        method = "IPOPT" if solution.method == "ipopt" else "the analytical solution"
        text = f"The policies that were compared, from {method}."
        table = solution.candidates.dropna(axis=1, how="all").astype(object)
        if sense.maximised:
            table = table.drop(columns="cost")
        if model.segments:
            text += " A segment is a range of lead times in which one component is shortened."
        else:
            table = table.drop(columns="segment", errors="ignore")
        page.paragraph(text)
        page.listing(list(table.columns), table.to_numpy().tolist(), units | {sense.column: unit})


def _add_lead_time_curve(page: Document, solution: Solution, fix: Fix, bounds: Bounds) -> None:
    f, params = solution.formulation, solution.params
    try:
        ax = lead_time_curve(f, params, style.detached_axes(), fix=fix, bounds=bounds)
    except ImportError:
        return page.paragraph("With the plot extra, cost against lead time is drawn here.")
    except InputError as error:
        return page.paragraph(f"Cost against lead time is not drawn: {error}")
    caption = f"The {sense_of(f).best} {sense_of(f).name} at each lead time."
    lowest = optimize(f, params, fix=fix, bounds=bounds).cost
    if not math.isclose(lowest, solution.cost, rel_tol=1e-6):
        caption += " The policy above was found under other limits than this curve."
    svg = io.BytesIO()
    ax.figure.figure.savefig(svg, format="svg", metadata={"Date": None})
    page.picture(svg.getvalue(), caption)
