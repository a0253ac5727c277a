"""A `Formulation` in a pickle."""

from types import ModuleType
from typing import Any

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
