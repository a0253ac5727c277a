"""Refuse a model whose equations hold the value that a decision had while it was built.

`if pyo.value(m.Q) >= 500` runs once, on Q's start, so the model states another problem than its
author meant. Reading a decision to set another's start is harmless. To tell the two apart, a model
that reads one is built again while that read gives other numbers, and must come out the same.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import FrameType

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.gdp import Disjunct

from ...data.errors import ModelError
from ..declarations import Expr, Model
from .builder import Draft

_FACTORS = (1.37, 0.61, 3, 0.3, 10, 0.1, 100, 0.01, 1e4, 1e-4, 1e6, 0, -1, -1e4)
_PLAIN_VALUE, _PLAIN_CALL = VarData.value, VarData.__call__


@dataclass
class _Reads:
    """The decisions that one build read, with where it did so. `pretended` gives other values."""

    pretended: dict[str, float] = field(default_factory=dict)
    seen: dict[str, tuple[VarData, str]] = field(default_factory=dict)
    while_free: set[str] = field(default_factory=set)

    def of_free_decisions(self) -> list[str]:
        return [n for n, (var, _) in self.seen.items() if n in self.while_free or not var.fixed]

    def refusal(self, name: str, effect: str) -> ModelError:
        return ModelError(
            f"the model reads the value of the decision {name}{self.seen[name][1]}, {effect}. That "
            f"code runs once, before {name} is solved for. Use m.{name} itself in the expression, "
            f"with Pyomo's functions, and write cases as pyo.Expr_if(m.{name} >= limit, a, b)."
        )


_reads: ContextVar[_Reads | None] = ContextVar("decisions_read", default=None)
_builds: list[_Reads] = []  # under way, in any thread
_lock = threading.Lock()


def without_frozen_decisions(build: Callable[[], Draft]) -> Draft:
    """What `build` gives, unless that depends on the value of a decision."""
    reads = _Reads()
    try:
        with _recording(reads):
            draft = build()
    except ModelError as error:
        for name in reads.of_free_decisions():
            if reads.seen[name][0].value is None and _is_about_no_value(error, name):
                raise reads.refusal(name, "which has none yet") from error
        raise
    names = reads.of_free_decisions()
    stated = _stated(draft.model) if names else {}
    for factor in _FACTORS if names else ():
        for name in names:
            try:
                with _recording(_Reads({name: factor * (reads.seen[name][0].value or 1)})):
                    other = _stated(build().model)
            except ModelError:  # the number is outside the domain of the code that read it
                continue
            for part in stated | other:
                if stated.get(part) != other.get(part):
                    raise reads.refusal(name, f"and {part} depends on it")
    return draft


def _is_about_no_value(error: ModelError, name: str) -> bool:
    cause = str(error.__cause__)
    return "NoneType" in cause or ("uninitialized" in cause and name in cause)


def _stated(m: Model) -> dict[str, str]:
    """Everything that the model states, as text by component. Starts are no part of that."""

    def every(*kinds: type) -> Iterator[Model]:
        return m.component_data_objects(kinds, active=True, descend_into=(pyo.Block, Disjunct))

    stated = {c.name: _text(c.expr) for c in every(pyo.Expression, pyo.Constraint, pyo.Objective)}
    stated |= {p.name: repr(p.value) for p in every(pyo.Param) if hasattr(p, "value")}
    for var in every(pyo.Var):
        stated[var.name] = f"{var.lower} {var.upper} {var.domain} {var.fixed and var.value}"
    return stated | {repr(text): _text(holds) for holds, text in m.declared.assumptions}


def _text(expr: Expr) -> str:
    """Like `str`, but without the serial number that an ExternalFunction gets in each build."""
    words, pending = [], [expr]
    while pending:
        node = pending.pop()
        if hasattr(node, "is_expression_type") and node.is_expression_type():
            name = type(node).__name__ if not node.is_numeric_type() else node.getname()
            words.append(f"{name}/{node.nargs()}{getattr(node, 'strict', '')}")
            pending.extend(node.args)
        elif type(node).__name__ != "_PythonCallbackFunctionID":
            words.append(str(node))
    return " ".join(words)


@contextmanager
def _recording(reads: _Reads) -> Iterator[None]:
    """Pyomo has no hook for a read, so its two ways are replaced while any model is being built."""
    token = _reads.set(reads)
    with _lock:
        _builds.append(reads)
        VarData.value, VarData.__call__ = _PLAIN_VALUE.getter(_watched_value), _watched_value
    try:
        yield
    finally:
        _reads.reset(token)
        with _lock:
            _builds.pop()
            if not _builds:
                VarData.value, VarData.__call__ = _PLAIN_VALUE, _PLAIN_CALL


def _watched_value(var: VarData, exception: bool = True) -> float | None:
    value, reads = _PLAIN_VALUE.fget(var), _reads.get()
    declarations = getattr(var.model(), "declared", None) if reads else None
    if (
        reads is None or declarations is None or declarations.first_segment is None
    ):  # not the model being built
        return value
    reads.seen.setdefault(var.name, (var, _place(sys._getframe(1))))
    if not var.fixed:
        reads.while_free.add(var.name)
    return reads.pretended.get(var.name, value)


def _place(frame: FrameType | None) -> str:
    """The line of the user's code that is running."""
    while frame and frame.f_globals.get("__name__", "").startswith("pyomo."):
        frame = frame.f_back
    if frame is None or frame.f_globals.get("__name__", "").startswith("lotwise."):
        return ""
    return f" ({frame.f_code.co_filename}, line {frame.f_lineno})"
