"""A `Formulation` in a pickle."""

import pickle
from types import ModuleType
from typing import Any

import cloudpickle

_LATER_ATTRIBUTES: dict[str, Any] = {
    "algorithm": None,
    "analytical_coverage": 0.0,
    "_members": {},
    "_deciding": frozenset(),
    "_whole_units": False,
}


def current_state(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a `Formulation`, from those that any release pickled."""
    model, *edits = state["_steps"]
    if not isinstance(model, ModuleType):  # a paper's function `model` has the name of its module
        return _LATER_ATTRIBUTES | state
    paper = vars(model.formulation._copy())
    options = {"_options": paper["_options"] | state["_options"], "_choices": paper["_choices"]}
    if not edits:
        return paper | options
    own = {"_steps": (*paper["_steps"], *edits), "_schema": paper["_schema"] | state["_schema"]}
    return _LATER_ATTRIBUTES | state | options | own


def storable(value: object) -> object:
    """`value`, or what unpickles as it, if it is a function that `pickle` cannot find by name.

    Such are a lambda, a function inside another, and one in a file that `formulation` has run.
    """
    if isinstance(value, tuple) and all(map(callable, value)):
        return tuple(map(storable, value))
    if callable(value):
        try:
            pickle.dumps(value)
        except (pickle.PicklingError, AttributeError, TypeError):
            return _ByValue(value)
    return value


class _ByValue:
    """Its code is stored, which only the same minor version of Python can run."""

    def __init__(self, function: object) -> None:
        self.function = function

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (cloudpickle.dumps(self.function),)
