"""Inventory models as Pyomo formulations, solved by IPOPT and checked against their papers.

`__init__.pyi` lists the public names. Each is imported on first use, so that the command line
starts without the solver stack.
"""

import ast
import importlib
from pathlib import Path

from . import moved, registration

__version__ = "0.1.0"

_HOME = {
    alias.name: line.module
    for line in ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")).body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
_MODULES = ("pieces", "plots")
__all__ = sorted(_HOME)

moved.add_old_paths()
registration.register()


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return importlib.import_module(f"{_HOME[name]}.{name}")
    if name in _HOME:
        return getattr(importlib.import_module(_HOME[name]), name)
    raise AttributeError(f"module 'lotwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
