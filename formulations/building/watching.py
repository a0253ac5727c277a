"""Record which values a formulation's code takes out of the model while it builds it.

Pyomo has no hook for a read. So while one model is built, its own Params, Vars and blocks are of
subclasses that report to the build's `Watch`. Pyomo's classes, and other models, stay as they are.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from ..declarations import Component, Expr, Model
from ..pyomo_internals import change_class, has_listed_heights
from ..traversal import is_node
from .edits import put


class DecisionRead(Exception):
    """Raised at the read of a decision, so that its traceback shows the line."""


@dataclass
class Watch:
    """The reads of one build. It can also alter what a read of a decision gives."""

    pretended: dict[str, float] = field(default_factory=dict)  # values to give in its place
    stop_at: str | None = None  # a decision whose read raises `DecisionRead`
    params: set[str] = field(default_factory=set)
    decisions: dict[str, VarData] = field(default_factory=dict)
    while_free: set[str] = field(default_factory=set)  # the decisions that were not fixed then
    is_paused: bool = False  # for Params
    components: list[Component] = field(default_factory=list)  # those that are watched

    @property
    def free_decisions(self) -> list[str]:
        """The decisions that were read, except those that are fixed throughout."""
        return [n for n, var in self.decisions.items() if n in self.while_free or not var.fixed]


_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


@contextmanager
def watching(m: Model, watch: Watch) -> Iterator[None]:
    """Watch `m` and all that is added to it. Afterwards they have Pyomo's classes again."""
    token = _current.set(watch)
    try:
        _watch(m)
        yield
    finally:
        _current.reset(token)
        for component in watch.components:
            change_class(component, _plain)


@contextmanager
def unrecorded() -> Iterator[None]:
    """Within the block, Params may be read without the model then depending on their values."""
    watch = _current.get() or Watch()
    before, watch.is_paused = watch.is_paused, True
    try:
        yield
    finally:
        watch.is_paused = before


def add_input(m: Model, name: str, value: object, doc: str, *index: pyo.Set) -> Component:
    """Add a Param that is an input of the compiled model."""
    param = put(m, name, pyo.Param(*index, mutable=True, initialize=value, within=pyo.Any, doc=doc))
    _watch(param)
    return param


def _watch(component: Component) -> None:
    if (watch := _current.get()) is not None and not component.is_reference():
        change_class(component, _watched)
        watch.components.append(component)


def _plain(kind: type) -> type:
    return vars(kind).get("unwatched", kind)


@cache
def _watched(kind: type) -> type:
    if "unwatched" in vars(kind):
        return kind
    if issubclass(kind, BlockData):
        methods: dict[str, object] = {"add_component": _add_component}
    elif issubclass(kind, ParamData):
        methods = {"__call__": _read_param, "set_value": _set_param}
    else:
        value = VarData.value.getter(_read_decision)
        methods = {"__call__": _read_decision, "value": value, "set_value": _set_decision}
    return type(kind.__name__, (kind,), {"__slots__": (), "unwatched": kind, **methods})


def _add_component(block: BlockData, name: str, component: Component) -> None:
    """A `Piecewise` reads the Params in its lists, which `follow_points` sees to afterwards."""
    if isinstance(component, pyo.Var | pyo.Block):
        _watch(component)
    if isinstance(component, pyo.Block):  # which may have been filled before it was added
        for inner in _parts_of(component):
            _watch(inner)
    is_listed = isinstance(component, pyo.Piecewise) and has_listed_heights(component)
    with unrecorded() if is_listed else nullcontext():
        block.unwatched.add_component(block, name, component)


def _parts_of(block: Component) -> Iterator[Component]:
    for entry in block.values():
        for part in entry.component_objects(descend_into=False):
            if isinstance(part, pyo.Var | pyo.Block) and not part.is_reference():
                yield part
                yield from _parts_of(part) if isinstance(part, pyo.Block) else ()


def _read_param(param: ParamData, *args: Any, **kwargs: Any) -> Any:
    if (watch := _current.get()) is not None and not watch.is_paused:
        watch.params.add(param.local_name)
    return param.unwatched.__call__(param, *args, **kwargs)


def _set_param(param: ParamData, value: Expr, *args: Any) -> None:
    """`m.holding_cost = m.price * m.rate` turns the Param into that expression."""
    is_single = param.parent_component() is param and param.parent_block() is not None
    if is_single and is_node(value):
        put(param.parent_block(), param.local_name, pyo.Expression(expr=value, doc=param.doc))
    else:
        param.unwatched.set_value(param, value, *args)


def _read_decision(var: VarData, exception: bool = True) -> float | None:
    value, watch = VarData.value.fget(var), _current.get()
    if watch is None:
        return value
    if var.name == watch.stop_at:
        raise DecisionRead
    watch.decisions.setdefault(var.name, var)
    if not var.fixed:
        watch.while_free.add(var.name)
    return watch.pretended.get(var.name, value)


def _set_decision(var: VarData, val: Expr, *args: Any, **kwargs: Any) -> None:
    """Pyomo reads the bounds to check a number against them, which changes nothing."""
    with unrecorded() if val is None or isinstance(val, int | float) else nullcontext():
        var.unwatched.set_value(var, val, *args, **kwargs)
