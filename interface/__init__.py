"""Inventory models as Pyomo formulations, solved by IPOPT and checked against their papers.

Names are imported on first use, so that the command line starts without the solver stack.
"""

import importlib
from typing import Any

from lotwise import registration

__version__ = "0.1.0"

_PUBLIC = {
    "lotwise.data.errors": ["InputError", "ModelError", "ParameterError"],
    "lotwise.data.schema": ["Parameter"],
    "lotwise.formulations.formulation": ["Formulation"],
    "lotwise.formulations.registry": ["formulation", "formulation_names"],
    "lotwise.solve.optimize_batch": ["optimize_batch"],
    "lotwise.solve.optimize": ["evaluate", "optimize"],
    "lotwise.solve.solution": ["Evaluation", "Solution"],
    "lotwise.data.files": ["estimate_demand", "read_items", "write_table"],
    "lotwise.data.papers.printed": ["Printed"],
    "lotwise.solve.certification.export_nl": ["export_nl"],
    "lotwise.formulations.to_latex": ["to_latex"],
    "lotwise.report": ["write_report"],
    "lotwise.solve.analysis": [
        "break_even",
        "compare",
        "elasticities",
        "evai",
        "frontier",
        "sensitivity",
        "sweep",
    ],
    "lotwise.solve.certification": ["certify"],
    "lotwise.solve.derivation": [
        "calculus",
        "check_convexity",
        "check_derivation",
        "check_derivative",
        "check_policy",
    ],
    "lotwise.solve.sharing": ["optimize_shared"],
    "lotwise.solve.simulation": ["simulate"],
    "lotwise.solve.validation": ["cross_check", "trace", "validate"],
    "lotwise.solve.validation.audit": ["audit"],
}
_MODULES = {"pieces": "lotwise.formulations.pieces", "plots": "lotwise.plots"}
_HOME = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted([*_HOME, *_MODULES])

registration.register()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(_MODULES[name])
    if name in _HOME:
        return getattr(importlib.import_module(_HOME[name]), name)
    raise AttributeError(f"module 'lotwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
