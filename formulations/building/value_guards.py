"""Refuse a model whose equations hold the value that a decision had while it was built.

`if pyo.value(m.Q) >= 500` runs once, on Q's start, so the model states another problem than its
author meant. Reading a decision to set another's start is harmless. To tell the two apart, a model
that reads one is built again while that read gives other numbers, and must come out the same.
"""

import traceback
from collections.abc import Callable

from ...data.errors import ModelError
from .builder import Draft
from .statement import statement
from .watching import DecisionRead, Watch

Build = Callable[[Watch], Draft]
_FACTORS = (1.37, 0.61, 3, 0.3, 10, 0.1, 100, 0.01, 1e4, 1e-4, 1e6, 0, -1, -1e4)
_LIBRARIES = ("pyomo.", "lotwise.")


def without_frozen_decisions(build: Build) -> Draft:
    """What `build` gives, unless that depends on the value of a decision."""
    watch = Watch()
    try:
        draft = build(watch)
    except ModelError as error:
        for name in watch.free_decisions:
            if watch.decisions[name].value is None and _is_about_no_value(error, name):
                raise _refusal(build, name, "which has none yet") from error
        raise
    names = watch.free_decisions
    stated = statement(draft.model) if names else {}
    for factor in _FACTORS if names else ():
        for name in names:
            pretended = {name: factor * (watch.decisions[name].value or 1)}
            try:
                other = statement(build(Watch(pretended)).model)
            except ModelError:  # the number is outside the domain of the code that read it
                continue
            for part in stated | other:
                if stated.get(part) != other.get(part):
                    raise _refusal(build, name, f"and {part} depends on it")
    return draft


def _is_about_no_value(error: ModelError, name: str) -> bool:
    cause = str(error.__cause__)
    return "NoneType" in cause or ("uninitialized" in cause and name in cause)


def _refusal(build: Build, name: str, effect: str) -> ModelError:
    return ModelError(
        f"the model reads the value of the decision {name}{_place(build, name)}, {effect}. That "
        f"code runs once, before {name} is solved for. Use m.{name} itself in the expression, "
        f"with Pyomo's functions, and write cases as pyo.Expr_if(m.{name} >= limit, a, b)."
    )


def _place(build: Build, name: str) -> str:
    """The line of the user's code that first reads a decision, from a build that stops there."""
    try:
        build(Watch(stop_at=name))
    except (DecisionRead, ModelError) as error:
        stop = error.__cause__ or error
        for frame, line in reversed(list(traceback.walk_tb(stop.__traceback__))):
            if not frame.f_globals.get("__name__", "").startswith(_LIBRARIES):
                return f" ({frame.f_code.co_filename}, line {line})"
    return ""
