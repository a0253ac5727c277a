"""One item, solved again and again with some of its parameters changed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...data.checks import check_table
from ...data.components import component_columns, is_component_column
from ...data.errors import InputError, ParameterError, unknown
from ...data.indexed import numbers_of, with_every_cell
from ...data.items import Columns, Items
from ...data.members import cell_of, family_of
from ...data.schema import COMPONENTS, Array, Parameter
from ...formulations.formulation import Formulation, check_parameter_names, for_item
from ...formulations.members import by_entry, entries_of, spelled
from ...formulations.registry import formulation as named
from ..frames import check_frame
from ..instance import Bounds, Fix, Instance, with_decisions
from ..nlp.compile.cases import Restrictions
from ..nlp.compile.model import CompiledModel, reference_model
from ..objective_sense import ObjectiveSense, sense_of
from ..optimize import optimize
from ..optimize_batch import result_columns
from ..results import Results
from ..solution import Solution

_HEADLINE = ("Q", "r")  # printed beside the decisions
_CALENDAR = "weeks_per_year"  # a convention, so it is varied only on request


@dataclass
class Variants:
    """Variants of an item, and their optima."""

    items: Items
    results: Results

    @property
    def solved(self) -> Array:
        """Mask of the variants that have an optimum."""
        return self.results.status == "optimal"


class Study:
    """A formulation, an item, and the caller's restrictions, which hold in every solve."""

    def __init__(
        self,
        formulation: Formulation | str,
        params: Mapping[str, Any],
        fix: Fix = None,
        bounds: Bounds = None,
    ) -> None:
        self.f = named(formulation)
        if not hasattr(params, "keys"):
            raise ParameterError(f"params must be a dict of parameters, not {params!r}.")
        self.params = dict(params)
        check_parameter_names(self.f, self.params)
        self.f = with_decisions(for_item(self.f, self.params), fix, bounds)
        decisions = reference_model(self.f).names
        self.fix = by_entry("fix", fix, decisions)
        self.bounds = by_entry("bounds", bounds, decisions, pairs=True)
        self.restrictions = Restrictions.read(decisions, 1, fix, bounds)

    def under(self, formulation: Formulation) -> "Study":
        """The same item and restrictions in another formulation."""
        return Study(formulation, self.params, self.fix, self.bounds)

    @property
    def sense(self) -> ObjectiveSense:
        """Whether the formulation minimises a cost or maximises a profit."""
        return sense_of(self.f)

    @cached_property
    def instance(self) -> Instance:
        """The item as it was given. A sweep may supply a parameter that it lacks."""
        return Instance.of_item(self.f, self.params, self.fix, self.bounds)

    @property
    def columns(self) -> Columns:
        """The item, checked, as a table of one row."""
        return self.instance.columns

    @cached_property
    def optimum(self) -> Solution:
        """The item's own solution. Raises if it has no optimum."""
        solution = optimize(self.f, self.params, fix=self.fix, bounds=self.bounds, warm_start=True)
        if solution.status != "optimal":
            raise InputError(
                f"there is no optimum to analyse; {self.f.name} is {solution.status} for these "
                f"parameters: {solution.message}"
            )
        return solution

    @property
    def model(self) -> CompiledModel:
        """The compiled model that serves the item."""
        return self.instance.compiled

    @cached_property
    def numbers(self) -> dict[str, float]:
        """Each number of the item that the model uses, with lists taken cell by cell."""
        numbers: dict[str, float] = {}
        for name, parameter in self.f.parameters.items():
            if parameter.index:
                cells = numbers_of({name: parameter}, self.columns)
                used = name in self.f.required or not cells.keys().isdisjoint(self.model.used)
                numbers |= cells if used else {}
                continue
            values = self.columns[name][0]
            if name == COMPONENTS and name in self.f.required:
                numbers |= dict(zip(component_columns(len(values)), values.ravel(), strict=True))
            elif name in self.f.required or name in self.model.used:
                numbers[name] = values
        return {name: float(value) for name, value in numbers.items() if not np.isnan(value)}

    def chosen(self, parameters: Iterable[str] | str | None) -> dict[str, float]:
        """The present values of `parameters`, or of all."""
        if parameters is None:
            return {name: value for name, value in self.numbers.items() if name != _CALENDAR}
        names = []
        for name in [parameters] if isinstance(parameters, str) else parameters:
            cells = [cell for cell in self.numbers if is_component_column(cell)]
            cells = cells if name == COMPONENTS else entries_of(name, self.numbers)
            names += cells or [spelled(name, self.numbers)]
        if not names:
            raise InputError("parameters is empty; name at least one, or leave it out for all.")
        for name in names:
            self.parameter(name)
            if name not in self.numbers:
                raise ParameterError(f"this item has no {name}, so there is no value to change.")
        return {name: self.numbers[name] for name in names}

    def parameter(self, name: str) -> Parameter:
        """The unit and range of a parameter that can be varied. Raises for any other name."""
        f, decisions = self.f, reference_model(self.f).names
        if (
            name in decisions
            or name in reference_model(f).declarations.stand_ins
            or entries_of(name, decisions)
        ):
            raise ParameterError(f"{name} is a decision, not a parameter: hold it with fix=.")
        if name == COMPONENTS and name in f.parameters:
            raise ParameterError(f"vary one number of {name}, such as crash_cost_1.")
        if not isinstance(name, str):
            raise ParameterError(unknown("parameter", name, f.required))
        check_parameter_names(f, [name])
        if cell_of(f.parameters, name):
            if (name := spelled(name, self.numbers)) not in self.numbers:
                raise ParameterError(f"this item has no {name}, so there is no value to change.")
            return replace(f.parameters[family_of(name)], name=name, index=None)
        if is_component_column(name):
            if name not in self.numbers:
                raise ParameterError(f"this item has no {name}, so there is no value to change.")
            return Parameter(name, unit="$/day" if "cost" in name else "days", at_least=0)
        if name not in f.required and name not in self.numbers:
            raise ParameterError(f"{f!r} does not use {name}, so changing it changes nothing.")
        return f.parameters[name]

    def check(self, changes: Mapping[str, Array]) -> Items:
        """One variant for each entry of the arrays. NaN leaves a parameter as it is."""
        indexed = {name: p for name, p in self.f.parameters.items() if p.index}
        if indexed:  # the item need not be complete without the changes
            given = check_table(indexed, self.f.required, 1, {}, self.params).columns
            changes = with_every_cell(indexed, given, changes)
        return check_frame(self.f, pd.DataFrame(dict(changes)), self.params)

    def copies(self, count: int) -> Items:
        """The item, `count` times over."""
        columns = {name: np.repeat(cell, count, axis=0) for name, cell in self.columns.items()}
        return Items(count, columns)

    def solve(self, changes: Mapping[str, Array]) -> Variants:
        """The optimum of each variant."""
        return self.solve_items(self.check(changes))

    def solve_items(self, items: Items, fix: Mapping[str, Array] | None = None) -> Variants:
        """The optimum of each of `items`, with the further decisions in `fix` held."""
        instance = Instance.of_table(self.f, items, self.fix | dict(fix or {}), self.bounds)
        return Variants(items, instance.solve())

    def table(
        self, variants: Variants, left: Columns, middle: Columns | None = None
    ) -> pd.DataFrame:
        """`left`, status, message and cost, `middle`, and the policy."""
        found = result_columns(Instance(self.f, variants.items), variants.results)
        first = dict.fromkeys(("status", "message", "cost", self.sense.column))
        own = left | {name: found.pop(name) for name in first}
        own |= middle or {}
        policy = {f"model_{name}" if name in own else name: cells for name, cells in found.items()}
        return self.annotated(pd.DataFrame(own | policy), policy)

    def annotated(self, frame: pd.DataFrame, policy: Iterable[str] = ()) -> pd.DataFrame:
        """`frame` with the units, for plots, and the columns that printing may leave out."""
        model = reference_model(self.f)
        details = [name for name in policy if name not in (*model.names, *_HEADLINE)]
        frame.attrs = {"units": model.units | {"cost": self.f.cost_unit}, "details": details}
        if self.sense.maximised:
            details += ["cost", "cost_change_pct"]
            frame.attrs["units"]["objective"] = self.f.cost_unit
            frame.attrs["maximised"] = self.sense.name
        return frame


def finite_numbers(label: str, values: Any) -> Array:
    """A caller's number or list of numbers, as an array."""
    try:
        numbers = np.array(list(values) if np.iterable(values) else [values], dtype=float)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if isinstance(values, str) or numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise InputError(f"{label} must be a list of finite numbers, not {values!r:.80}.")
    if not len(numbers):
        raise InputError(f"{label} is empty; give at least one number.")
    return numbers


def percent(part: Any, whole: float) -> Any:
    """`part` as a percentage of the size of `whole`; NaN if that is 0."""
    return 100 * part / (abs(whole) or np.nan)
