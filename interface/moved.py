"""Where the classes and functions that the pickles of earlier releases name are now.

A pickle names each by its module. A module that has moved is stood in for by an empty one, which
imports the new module only when a pickle asks for something.
"""

import importlib
import sys
from types import ModuleType

_PAPERS = (
    "defective_lots",
    "lead_time_variance",
    "service_level",
    "variable_backorder",
    "vendor_buyer",
)
_MODULES = {
    **{
        f"formulations.papers.{p}_analytical": f"formulations.papers.{p}.analytical"
        for p in _PAPERS
    },
    "formulations.draft": "formulations.building.builder",
    "formulations.other_solvers": "formulations.building.other_solvers",
    "formulations.papers.reorder_point": "formulations.reorder_point",
    "formulations.papers.reorder_point.analytical": "formulations.reorder_point.analytical",
    "formulations.papers.reorder_point.model": "formulations.reorder_point.model",
    "formulations.symbolic": "solve.symbolic.to_sympy",
    "solve.closed_form": "solve.symbolic.derive",
    "solve.closed_form.case": "solve.symbolic.derive.case",
    "solve.closed_form.derivation": "solve.symbolic.derive.derivation",
    "solve.closed_form.numeric": "solve.symbolic.derive.numeric",
    "solve.closed_form.numeric.analytical": "solve.symbolic.derive.numeric.analytical",
    "solve.closed_form.numeric.optimum": "solve.symbolic.derive.numeric.optimum",
    "solve.closed_form.problem": "solve.symbolic.derive.problem",
    "solve.derivation": "solve.checks",
    "solve.derivation.check_policy": "solve.checks.check_policy",
    "solve.derivation.proof": "solve.symbolic.prove",
    "solve.derivation.proof.result": "solve.symbolic.prove.result",
    "solve.derivation.report": "solve.checks.report",
}
# What has another name now, or has left its module: from its old path to its new module and name.
_NAMES = {
    "formulations.other_solvers._listed": ("formulations.building.other_solvers", "data_objects"),
    "solve.closed_form.problem.Limit": ("solve.symbolic.derive.problem", "Constraint"),
    "solve.closed_form.problem.Problem": ("solve.symbolic.derive.problem", "SymbolicProblem"),
}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # tools ask every loaded module for `__file__` and the like
            raise AttributeError(name)
        old = self.__name__.removeprefix("lotwise.")
        module, name = _NAMES.get(f"{old}.{name}", (_MODULES[old], name))
        return getattr(importlib.import_module(f"lotwise.{module}"), name)


def add_old_paths() -> None:
    """Let `pickle` find every moved module under its old name."""
    for old in _MODULES:
        sys.modules[f"lotwise.{old}"] = _MovedModule(f"lotwise.{old}")
