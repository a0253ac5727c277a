"""One run of a formulation's functions, and which parameter values shaped the result.

A compiled model serves every item, with Params as inputs. That is only right while the
functions treat Params as symbols. If one reads a Param's value, as in `if pyo.value(m.demand) >
100`, the read is recorded, and the model then serves only items that share that value.
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from types import FrameType, SimpleNamespace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.param import ScalarParam
from pyomo.core.expr.visitor import replace_expressions

from lotwise.data.checks import Schema
from lotwise.data.errors import InputError, ModelError
from lotwise.data.schema import COMPONENTS, LEAD_TIME, Array
from lotwise.formulations.declarations import Declarations, Expr, Model, Segments

Step = Callable[..., object]
_reads: ContextVar[set[str] | None] = ContextVar("reads", default=None)


@dataclass
class Draft:
    """A built model whose variables have no start yet."""

    model: Model
    inputs: list[str]  # the Params through which an item's values enter
    read: set[str]  # the inputs whose values were read while building


class _WatchedParam(ScalarParam):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        reads = _reads.get()
        if reads is not None and not _checking_a_bound(sys._getframe(1)):
            reads.add(self.local_name)
        return super().__call__(*args, **kwargs)


def _checking_a_bound(frame: FrameType | None) -> bool:
    """Whether Pyomo itself reads the value, only to warn of a start outside a Var's bounds."""
    while frame and frame.f_globals.get("__name__", "").startswith("pyomo."):
        if frame.f_globals["__name__"].endswith(".var") and frame.f_code.co_name == "set_value":
            given = frame.f_locals.get("val")
            return given is None or isinstance(given, int | float)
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


def mutable_param(value: float, doc: str = "") -> Any:
    """A scalar Param that is an input of the compiled model."""
    kind = pyo.Param if _reads.get() is None else _WatchedParam
    return kind(mutable=True, initialize=value, within=pyo.Any, doc=doc)


class _CostTerms(IndexedExpression):
    """Lets `m.cost_terms[name]` be redefined from its old self, which Pyomo makes a cycle."""

    def __setitem__(self, name: Any, value: Expr) -> Any:
        if name in self._data and value is not self._data[name]:
            old = self._data[name]
            value = replace_expressions(value, {id(old): old.expr}, remove_named_expressions=False)
        return super().__setitem__(name, value)


def make_draft(
    name: str,
    schema: Schema,
    steps: Sequence[Step],
    options: Mapping[str, Any],
    item: Mapping[str, Array],
    *,
    segment: int = 0,
    watch: bool = True,
) -> Draft:
    """Run `steps` on a new model that holds the values of `item`, a table of one row."""
    m = pyo.ConcreteModel(name=name)
    given = {
        key: float(item[key][0])
        for key in schema
        if key != COMPONENTS and (key != LEAD_TIME or COMPONENTS not in schema)
    }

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
    with watching(read if watch else None):
        for key, value in given.items():
            if hasattr(m, key):
                raise ModelError(f"a parameter cannot be called {key!r}: the model uses that name.")
            m.add_component(key, mutable_param(value, schema[key].meaning))
        for step in steps:
            _run(step, m, options)
    m.declared.first_segment = None
    if m.declared.segments is None and segment != 0:
        raise InputError(f"segment is {segment!r}; {name} has only segment 0.")
    _add_objective(m)
    return Draft(m, [key for key, value in given.items() if _still_holds(m, key, value)], read)


def _still_holds(m: Model, name: str, value: float) -> bool:
    """Whether a Param is as it was given; one that an edit set or replaced is a constant."""
    param = m.component(name)
    if not isinstance(param, ScalarParam) or not param.mutable:
        return False
    return param.value is value


def call_with_options(function: Callable[..., Any], first: Any, options: Mapping[str, Any]) -> Any:
    """Call `function(first)`, or `function(first, options)` if it asks for a second argument."""
    positional = [
        p
        for p in inspect.signature(function).parameters.values()
        if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) and p.default is p.empty
    ]
    return function(first, SimpleNamespace(**options)) if len(positional) > 1 else function(first)


def _run(step: Step, m: Model, options: Mapping[str, Any]) -> None:
    kinds = (pyo.Var, pyo.Param, pyo.Expression)
    before = {c.local_name: c for c in m.component_objects(kinds, descend_into=False)}
    try:
        call_with_options(step, m, options)
    except AttributeError as error:
        if error.obj is not m and "'ConcreteModel' object has no attribute" not in str(error):
            raise
        raise ModelError(
            f"{getattr(step, '__name__', 'the edit')} uses a component that the model lacks "
            f"({error}). A new parameter must be listed in parameters=."
        ) from error
    replaced = {
        id(old): m.component(name)
        for name, old in before.items()
        if not old.is_indexed() and m.component(name) is not None and m.component(name) is not old
    }
    if replaced:
        _rebind(m, replaced)


def _rebind(m: Model, replaced: dict[int, Any]) -> None:
    """Point every expression at the components that took the place of others of their name."""

    def updated(expr: Expr, owner: Any = None) -> Expr:
        # A replacement may be defined from the component that it replaces.
        others = {key: new for key, new in replaced.items() if new is not owner}
        return replace_expressions(
            expr, others, descend_into_named_expressions=False, remove_named_expressions=False
        )

    for data in m.component_data_objects((pyo.Expression, pyo.Constraint, pyo.Objective)):
        data.set_value(updated(data.expr, data))
    for var in m.component_data_objects(pyo.Var):
        var.lower, var.upper = updated(var.lower), updated(var.upper)
    told: Declarations = m.declared
    for table in (told.starts, told.sizes, *(start for _, start in told.other_starts)):
        table.update({name: updated(expr) for name, expr in table.items()})
    told.other_starts = [(updated(when), start) for when, start in told.other_starts]
    told.assumptions = [(updated(holds), message) for holds, message in told.assumptions]


def _add_objective(m: Model) -> None:
    own = list(m.component_data_objects(pyo.Objective, active=True))
    if own and (len(m.cost_terms) or len(own) > 1 or own[0].sense != pyo.minimize):
        raise ModelError(
            f"objective {own[-1].name!r} cannot be used: a formulation minimises the sum of "
            f"m.cost_terms. Add or replace terms there."
        )
    if own:
        m.cost_terms[own[0].local_name] = own[0].expr
        own[0].deactivate()
    if not len(m.cost_terms):
        raise ModelError(f"{m.name} has no cost: add at least one entry to m.cost_terms.")
    name = "objective" if m.component("objective") is None else "lotwise_objective"
    m.add_component(name, pyo.Objective(expr=sum(m.cost_terms.values())))
