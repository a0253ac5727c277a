"""One run of a formulation's functions, and which parameter values shaped the result.

A compiled model serves every item, with Params as inputs. That is only right while the
functions treat Params as symbols. If one reads a Param's value, as in `if pyo.value(m.demand) >
100`, the read is recorded, and the model then serves only items that share that value.
"""

import inspect
import logging
import sys
import traceback
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType, SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.param import ParamData, ScalarParam

from ...data.checks import Schema
from ...data.errors import InputError, ModelError, unknown
from ...data.members import Member, Members, cell_name, indexes_of, members_of
from ...data.schema import COMPONENTS, LEAD_TIME, PARAMETERS, Array, Parameter
from ..declarations import Component, Declarations, Expr, Model, Segments
from ..problem.piecewise import follow_points, is_reading_listed_points
from ..traversal import leaves, used
from .edits import following_replacements, put, settle_segments, substituted
from .objective import add_objective, following_terms

Step = Callable[..., object]
_CASES_HINT = "\nWrite cases as pyo.Expr_if(condition, a, b), not with Python's if, max or min."
_reads: ContextVar[set[str] | None] = ContextVar("reads", default=None)


@dataclass
class Draft:
    """A built model whose variables have no start yet."""

    model: Model
    inputs: list[str]  # the Params through which an item's values enter
    read: set[str]  # the inputs whose values were read while building
    members: Members  # of each index; the model serves only items that have these


def _note_read(param: ParamData) -> None:
    """Record that the caller of `param()` read its value, unless that read is harmless."""
    reads = _reads.get()
    if reads is not None and not _is_harmless(sys._getframe(2)):
        reads.add(param.local_name)


class _WatchedParam(ScalarParam):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        _note_read(self)
        return super().__call__(*args, **kwargs)

    def set_value(self, value: Expr, *args: Any) -> None:
        """`m.holding_cost = m.price * m.rate` turns the Param into that expression."""
        if hasattr(value, "is_expression_type") and self.parent_block() is not None:
            put(self.parent_block(), self.local_name, pyo.Expression(expr=value, doc=self.doc))
        else:
            super().set_value(value, *args)


class _WatchedEntry(ParamData):
    """One member's number of an indexed Param."""

    __slots__ = ()

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        _note_read(self)
        return super().__call__(*args, **kwargs)


def as_plain_params(m: Model) -> None:
    """Give a finished model Pyomo's own classes of Param, since some solvers know no others."""
    plain = {_WatchedParam: ScalarParam, _WatchedEntry: ParamData}
    for param in m.component_data_objects(pyo.Param):
        if type(param) in plain:
            param.__class__ = plain[type(param)]


def _is_harmless(frame: FrameType | None) -> bool:
    """Whether Pyomo itself reads the value, to check a start or to build a `Piecewise`."""
    while frame and frame.f_globals.get("__name__", "").startswith("pyomo."):
        if frame.f_globals["__name__"].endswith(".var") and frame.f_code.co_name == "set_value":
            given = frame.f_locals.get("val")
            return given is None or isinstance(given, int | float)
        if is_reading_listed_points(frame):
            return True
        frame = frame.f_back
    return False


@contextmanager
def watching(reads: set[str] | None) -> Iterator[None]:
    """Record in `reads` the Params whose values are read; with None, record nothing."""
    token = _reads.set(reads)
    try:
        yield
    finally:
        _reads.reset(token)


def mutable_param(value: float, doc: str = "") -> pyo.Param:
    """A scalar Param that is an input of the compiled model."""
    return _WatchedParam(mutable=True, initialize=value, within=pyo.Any, doc=doc)


class _CostTerms(IndexedExpression):
    """Lets `m.cost_terms[name]` be redefined from its old self, which Pyomo makes a cycle."""

    def __setitem__(self, name: Hashable, value: Expr) -> Component:
        if name in self._data and value is not self._data[name]:
            old = self._data[name]
            value = substituted(value, {id(old): old.expr})
        return super().__setitem__(name, value)

    def add(self, index: Hashable, expr: Expr) -> Component:
        """Pyomo's own method leaves the term without a usable name."""
        return self.__setitem__(index, expr)


def make_draft(
    name: str,
    schema: Schema,
    steps: Sequence[Step],
    options: Mapping[str, Any],
    item: Mapping[str, Array],
    *,
    segment: int = 0,
    watch: bool = True,
    added_by: Mapping[str, int],
) -> Draft:
    """Run `steps` on a new model that holds the values of `item`, a table of one row.

    `added_by` gives the step for which a parameter appears, if that is not the first.
    """
    m = pyo.ConcreteModel(name=name)
    if COMPONENTS in schema:  # items lack them if a later step replaces what uses them
        item = {LEAD_TIME: np.ones(1), COMPONENTS: np.empty((1, 0, 3)), **item}
    given = {
        key: float(item[key][0])
        for key in schema
        if key != COMPONENTS and (key != LEAD_TIME or COMPONENTS not in schema)
        if not schema[key].index
    }
    members = members_of(indexes_of(schema), item)
    cells = {
        key: {member: cell_name(key, member) for member in members[parameter.index]}
        for key, parameter in schema.items()
        if parameter.index
    }
    given |= {cell: float(item[cell][0]) for own in cells.values() for cell in own.values()}

    def chosen_segment(segments: Segments) -> dict[str, float]:
        table = segments.table(item)
        count = int((~np.isnan(table[segments.params[0]][0])).sum())
        if not isinstance(segment, int | np.integer) or not 0 <= segment < count:
            raise InputError(f"segment is {segment!r}; it must be from 0 to {count - 1}.")
        values = {key: float(table[key][0, segment]) for key in segments.params}
        given.update(values)
        return values

    m.declared = Declarations(first_segment=chosen_segment)
    m.cost_terms = _CostTerms(pyo.Any, doc="The terms whose sum is minimised")
    read: set[str] = set()
    params: dict[str, Component] = {}
    with watching(read if watch else None):
        for number, step in enumerate(steps):
            for key in schema:
                if added_by.get(key, 0) != number or not (key in given or key in cells):
                    continue
                if hasattr(m, key):
                    raise ModelError(
                        f"a parameter cannot be called {key!r}: the model uses that name."
                    )
                if index := schema[key].index:
                    values = {member: given[cell] for member, cell in cells[key].items()}
                    params |= _add_indexed(m, schema[key], index, values)
                else:
                    params[key] = put(m, key, mutable_param(given[key], schema[key].meaning))
            with following_terms(m):
                _run(step, m, options)
        with watching(None):
            frozen = follow_points(m)
        for point in frozen:
            pyo.value(point)  # which records its Params as read
        _evaluate_own_params(m)
    settle_segments(m)
    m.declared.first_segment = None
    if m.declared.segments is None and segment != 0:
        raise InputError(f"segment is {segment!r}; {name} has only segment 0.")
    add_objective(m)
    # A replaced Param that is still in use is a constant now, as if its value had been read.
    if gone := {id(p): key for key, p in params.items() if m.find_component(key) is not p}:
        read |= {gone[id(leaf)] for leaf in used(m) if id(leaf) in gone}
    inputs = [key for key, value in given.items() if _still_holds(m, key, value)]
    return Draft(m, inputs, read, members)


def _add_indexed(
    m: Model, parameter: Parameter, index: str, values: Mapping[Member, float]
) -> dict[str, Component]:
    """Add an indexed Param, and its Set if it is the first. Returns its entries by name."""
    if not hasattr(m, index):
        m.add_component(index, pyo.Set(initialize=list(values), dimen=1))
    members = getattr(m, index)
    if not isinstance(members, pyo.Set) or list(members) != list(values):
        raise ModelError(f"an index cannot be called {index!r}: the model uses that name.")
    param = pyo.Param(
        members, mutable=True, initialize=values, within=pyo.Any, doc=parameter.meaning
    )
    for entry in put(m, parameter.name, param).values():
        entry.__class__ = _WatchedEntry
    return {entry.name: entry for entry in param.values()}


def _evaluate_own_params(m: Model) -> None:
    """Pyomo lets a Param hold an expression. Take its value now, while reads are recorded."""

    def evaluate(param: Component) -> None:
        if isinstance(param, ScalarParam) and param.mutable:
            param[None]  # Pyomo looks at a default only when it is first needed
        if hasattr(held := getattr(param, "_value", None), "is_expression_type"):
            param._value = None  # so that a circular definition has no value
            for inner in leaves([held]):
                evaluate(inner)
            try:
                param.set_value(pyo.value(held))
            except (ArithmeticError, TypeError, ValueError) as error:
                raise ModelError(f"the Param {param.name} = {held} has no value.") from error

    scalars = [p for p in m.component_objects(pyo.Param) if not p.is_indexed()]
    for param in (*scalars, *m.component_data_objects(pyo.Param), *used(m)):
        evaluate(param)


def _still_holds(m: Model, name: str, value: float) -> bool:
    """Whether a Param is as it was given; one that an edit set or replaced is a constant."""
    param = m.find_component(name)
    return isinstance(param, _WatchedParam | _WatchedEntry) and param._value is value


def call_with_options(function: Callable[..., Any], first: Any, options: Mapping[str, Any]) -> Any:
    """Call `function(first)`, or `function(first, options)` if it asks for a second argument."""
    positional = [
        p
        for p in inspect.signature(function).parameters.values()
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) and p.default is p.empty
    ]
    return function(first, SimpleNamespace(**options)) if len(positional) > 1 else function(first)


def _run(step: Step, m: Model, options: Mapping[str, Any]) -> None:
    log = logging.getLogger("pyomo.core")
    log.addFilter(_worth_logging)
    try:
        with following_replacements(m):
            call_with_options(step, m, options)
    except InputError:
        raise
    except Exception as error:
        raise ModelError(_explained(error, step, m)) from error
    finally:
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
