"""Open the pickles of release 0.1.0, in which each paper was two modules and not a folder."""

import importlib
import sys
from types import ModuleType
from typing import Any

_PAPERS = (
    "defective_lots",
    "lead_time_variance",
    "service_level",
    "variable_backorder",
    "vendor_buyer",
)
_LATER_ATTRIBUTES: dict[str, Any] = {
    "algorithm": None,
    "analytical_coverage": 0.0,
    "_members": {},
    "_deciding": frozenset(),
    "_whole_units": False,
}


class _Analytical(ModuleType):
    """`NAME_analytical`, which stands for `NAME.analytical` without importing it."""

    @property
    def solve(self) -> object:
        return importlib.import_module(".".join(self.__name__.rsplit("_", 1))).solve


def add_released_modules(package: str) -> None:
    """Let `pickle` find the analytical solutions in `package` under their released names."""
    for name in (f"{package}.{paper}_analytical" for paper in _PAPERS):
        sys.modules[name] = _Analytical(name)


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
