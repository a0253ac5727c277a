"""Finding a formulation by name."""

import importlib
from typing import Any

from lotwise.data.errors import InputError, unknown
from lotwise.formulations.formulation import Formulation

BUILT_IN = (
    "service_level",
    "defective_lots",
    "variable_backorder",
    "lead_time_variance",
    "vendor_buyer",
)


def formulation_names() -> list[str]:
    """The names that `formulation` accepts."""
    return list(BUILT_IN)


def formulation(name: str | Formulation, /, **options: Any) -> Formulation:
    """The formulation called `name`, under `options`."""
    if isinstance(name, Formulation):
        return name.with_options(**options)
    if name not in BUILT_IN:
        raise InputError(unknown("formulation", name, formulation_names()))
    found = importlib.import_module(f"lotwise.formulations.papers.{name}").formulation
    return found.with_options(**options)
