"""One run of a formulation's functions, and which parameter values shaped the result.

A compiled model serves every item, with Params as inputs. That is only right while the
functions treat Params as symbols. If one reads a Param's value, as in `if pyo.value(m.demand) >
100`, the read is recorded, and the model then serves only items that share that value.
"""

import inspect
import logging
import math
import traceback
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.param import ScalarParam

from ...data.checks import Schema
from ...data.errors import InputError, ModelError, unknown
from ...data.members import Members, cell_name, family_of, indexes_of, members_of
from ...data.schema import COMPONENTS, LEAD_TIME, PARAMETERS, Array
from ..declarations import Component, Declarations, Expr, Model, Segments, declare_named_investments
from ..pyomo_internals import held_value, without_values
from ..traversal import leaves, used
from .edits import following_replacements, settle_segments, substituted
from .objective import add_objective, following_terms
from .other_solvers import guard_writing
from .piecewise_points import follow_points
from .statement import cost_statement, drop_lapsed_regularity
from .watching import Watch, add_input, watching

Step = Callable[..., object]
_PYOMO_LOGS = [logging.getLogger(name) for name in ("pyomo.core", "pyomo.common.numeric_types")]
_CASES_HINT = "\nWrite cases as pyo.Expr_if(condition, a, b), not with Python's if, max or min."


@dataclass(frozen=True)
class Recipe:
    """What it takes to build a formulation's model."""

    name: str
    schema: Schema
    options: Mapping[str, Any]
    steps: Sequence[Step]  # the model's function, then each edit
    added_by: Mapping[str, int]  # the step for which a parameter appears, if not the first
    restatements: Sequence[Step]  # lotwise's own last steps, such as a change of variables


class Override(NamedTuple):
    """A parameter in whose place the model's code has put a number of its own."""

    value: float  # NaN for a member that the model's own Param lacks
    is_leftover: bool  # the function that is given the parameter does so, which makes it useless


@dataclass
class Draft:
    """A built model whose variables have no start yet."""

    model: Model
    item: Mapping[str, Array]  # the table of one row that it was built for
    inputs: dict[str, Component]  # the Params through which an item's values enter
    read: set[str]  # the inputs whose values were read while building
    members: Members  # of each index; the model serves only items that have these
    overrides: dict[str, Override]


class _CostTerms(IndexedExpression):
    """Lets `m.cost_terms[name]` be redefined from its old self, which Pyomo makes a cycle."""

    def __setitem__(self, name: Hashable, value: Expr) -> Component:
        if name in self and value is not self[name]:
            value = substituted(value, {id(self[name]): self[name].expr})
        return super().__setitem__(name, value)

    def add(self, index: Hashable, expr: Expr) -> Component:
        """Pyomo's own method leaves the term without a usable name."""
        return self.__setitem__(index, expr)


def make_draft(recipe: Recipe, item: Mapping[str, Array], segment: int, watch: Watch) -> Draft:
    """Run the recipe on a new model that holds the values of `item`, a table of one row."""
    if COMPONENTS in recipe.schema:  # items lack them if a later step replaces what uses them
        item = {LEAD_TIME: np.ones(1), COMPONENTS: np.empty((1, 0, 3)), **item}
    m = pyo.ConcreteModel(name=recipe.name)
    guard_writing(m)
    inputs = _Inputs(m, recipe.schema, item, segment)
    m.declared = declarations = Declarations(add_segments=inputs.add_segments)
    m.cost_terms = _CostTerms(pyo.Any, doc="The terms whose sum is minimised")
    with watching(m, watch):
        leftovers = _run_steps(m, recipe, inputs)
        for step in recipe.restatements:
            _run(step, m, recipe.options)
        for point in follow_points(m):
            pyo.value(point)  # which records its Params as read
        _evaluate_own_params(m)
    settle_segments(m)
    declarations.add_segments = None
    if declarations.segments is None and segment != 0:
        raise InputError(f"segment is {segment!r}; {recipe.name} has only segment 0.")
    add_objective(m)
    read = watch.params | inputs.replaced_but_in_use()
    overrides = {}
    for name, value in inputs.overridden().items():
        # Code that reads parameters may well work this one out from them, on purpose.
        if name not in read and (name in leftovers or not read):
            overrides[name] = Override(value, name in leftovers and not read)
    kept = {name: inputs.params[name] for name in inputs.values if inputs.still_holds(name)}
    return Draft(m, item, kept, read, inputs.members, overrides)


def check_segment(segment: int, count: int) -> None:
    if not isinstance(segment, int | np.integer) or not 0 <= segment < count:
        raise InputError(f"segment is {segment!r}; it must be from 0 to {count - 1}.")


def _run_steps(m: Model, recipe: Recipe, inputs: "_Inputs") -> set[str]:
    """Returns the parameters that the step for which they appeared has itself replaced."""
    leftovers: set[str] = set()
    first_costs: dict[str, str] = {}
    assigned: set[str] = set()
    for number, step in enumerate(recipe.steps):
        if number == 1:
            first_costs = cost_statement(m)
        new = [key for key in recipe.schema if recipe.added_by.get(key, 0) == number]
        added = [name for key in new for name in inputs.add(key)]
        assigned |= _run(step, m, recipe.options)
        leftovers |= {name for name in added if not inputs.still_holds(name)}
        declare_named_investments(m)
    if rewritten := assigned & first_costs.keys():
        costs = cost_statement(m)
        m.declared.edited_terms = {n for n in rewritten if costs.get(n) != first_costs[n]}
    drop_lapsed_regularity(m)
    return leftovers


class _Inputs:
    """The Params through which one item's values enter a model."""

    def __init__(self, m: Model, schema: Schema, item: Mapping[str, Array], segment: int) -> None:
        self._m, self._schema, self._item, self._segment = m, schema, item, segment
        self.members = members_of(indexes_of(schema), item)
        in_segments = (LEAD_TIME, COMPONENTS) if COMPONENTS in schema else ()
        names = [key for key in schema if not schema[key].index and key not in in_segments]
        names += [
            cell_name(key, member)
            for key, parameter in schema.items()
            if parameter.index
            for member in self.members[parameter.index]
        ]
        self.values = {name: float(item[name][0]) for name in names}
        self.params: dict[str, Component] = {}

    def add(self, key: str) -> list[str]:
        """Add one parameter's Param. Returns the names of its entries."""
        m, parameter = self._m, self._schema[key]
        if not parameter.index and key not in self.values:
            return []
        if hasattr(m, key):
            raise ModelError(f"a parameter cannot be called {key!r}: the model uses that name.")
        if parameter.index:
            members = self._index_set(parameter.index)
            values = {member: self.values[cell_name(key, member)] for member in members}
            param = add_input(m, key, values, parameter.meaning, members)
        else:
            param = add_input(m, key, self.values[key], parameter.meaning)
        entries = {entry.name: entry for entry in param.values()}
        self.params |= entries
        return list(entries)

    def add_segments(self, segments: Segments, meanings: Mapping[str, str]) -> None:
        """Add the Params that differ between segments, with the values of the chosen one."""
        rows = segments.rows(self._item)
        check_segment(self._segment, len(rows))
        self._m.declared.segments = segments
        for name, value in rows[self._segment].items():
            self.values[name] = value
            self.params[name] = add_input(self._m, name, value, meanings[name])

    def still_holds(self, name: str) -> bool:
        """Whether a Param is as it was given. One that was set or replaced is a constant."""
        param = self.params[name]
        return self._is_in_model(param) and held_value(param) is self.values[name]

    def replaced_but_in_use(self) -> set[str]:
        """These are constants now, as if their values had been read."""
        m = self._m
        gone = {id(p): name for name, p in self.params.items() if not self._is_in_model(p)}
        return {gone[id(leaf)] for leaf in used(m) if id(leaf) in gone} if gone else set()

    def overridden(self) -> dict[str, float]:
        """The parameters that the model has as Params of its own, with their values there."""
        found = {}
        for name in self.values.keys() & self._item.keys():
            param = self._m.component(family_of(name))
            if isinstance(param, pyo.Param) and not self.still_holds(name):
                entries = {cell_name(param.name, i): entry for i, entry in param.items()}
                entry = entries.get(name) if param.is_indexed() else param
                value = None if entry is None else pyo.value(entry, exception=False)
                found[name] = float(value) if isinstance(value, Real) else math.nan
        return found

    def _is_in_model(self, param: Component) -> bool:
        """Pyomo's `find_component` would do, but all threads share the lexer that it uses."""
        whole = param.parent_component()
        return whole is not None and whole.parent_block() is self._m

    def _index_set(self, index: str) -> pyo.Set:
        m, members = self._m, list(self.members[index])
        if not hasattr(m, index):
            m.add_component(index, pyo.Set(initialize=members, dimen=1))
        if not isinstance(getattr(m, index), pyo.Set) or list(getattr(m, index)) != members:
            raise ModelError(f"an index cannot be called {index!r}: the model uses that name.")
        return getattr(m, index)


def _evaluate_own_params(m: Model) -> None:
    """Pyomo lets a Param hold an expression. Take its value now, while reads are recorded."""

    def evaluate(param: Component) -> None:
        if isinstance(param, ScalarParam) and param.mutable:
            param[None]  # Pyomo looks at a default only when it is first needed
        if hasattr(held := held_value(param), "is_expression_type"):
            try:
                with without_values([param]):  # so that a circular definition has no value
                    for inner in leaves([held]):
                        evaluate(inner)
                    value = pyo.value(held)
                param.set_value(value)
            except ModelError:
                raise
            except (ArithmeticError, TypeError, ValueError) as error:
                raise ModelError(f"the Param {param.name} = {held} has no value.") from error

    scalars = [p for p in m.component_objects(pyo.Param) if not p.is_indexed()]
    for param in (*scalars, *m.component_data_objects(pyo.Param), *used(m)):
        evaluate(param)


def call_with_options(function: Callable[..., Any], first: Any, options: Mapping[str, Any]) -> Any:
    """Call `function(first)`, or `function(first, options)` if it asks for a second argument."""
    positional = [
        p
        for p in inspect.signature(function).parameters.values()
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) and p.default is p.empty
    ]
    return function(first, SimpleNamespace(**options)) if len(positional) > 1 else function(first)


def _run(step: Step, m: Model, options: Mapping[str, Any]) -> set[str]:
    """Returns the cost terms of earlier steps to which this one has given another formula."""
    before = {name: term.expr for name, term in m.cost_terms.items()}
    for log in _PYOMO_LOGS:
        log.addFilter(_worth_logging)
    try:
        with following_terms(m), following_replacements(m):
            call_with_options(step, m, options)
            terms = m.cost_terms.items()
            return {name for name, term in terms if before.get(name, term.expr) is not term.expr}
    except InputError:
        raise
    except Exception as error:
        raise ModelError(_explained(error, step, m)) from error
    finally:
        for log in _PYOMO_LOGS:
            log.removeFilter(_worth_logging)


def _worth_logging(record: logging.LogRecord) -> bool:
    """Replacing a component is what edits are for, and an error is raised as well as logged."""
    return record.levelno < logging.ERROR and "Implicitly replacing" not in str(record.msg)


def _explained(error: Exception, step: Step, m: Model) -> str:
    """Where the user's function raised, and why."""
    where = getattr(step, "__name__", "the edit")
    file = getattr(getattr(step, "__code__", None), "co_filename", None)
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    if lines and not getattr(step, "__module__", "").startswith("lotwise."):
        where += f" ({file}, line {lines[-1]})"
    components = m.component_map()
    if not isinstance(error, AttributeError) or error.obj is not m:
        hint = _CASES_HINT if "non-constant Pyomo expression" in str(error) else ""
        return f"{where} raised {type(error).__name__}: {error}{hint}"
    if error.name == "objective":
        return f"{where}: the objective is the sum of m.cost_terms. Add or replace terms there."
    if error.name in PARAMETERS:
        return f"{where} needs the parameter {error.name}: list it in parameters=."
    problem = unknown("component", error.name, components)
    return f"{where}: {problem} A new parameter must be listed in parameters=."
