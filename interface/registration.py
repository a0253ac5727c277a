"""Make `SolverFactory("lotwise")` known to Pyomo, without importing Pyomo to do so."""

import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOME = "pyomo.opt.base.solvers"  # the module that defines SolverFactory


def register() -> None:
    """Register the solver now if Pyomo is loaded, and otherwise as soon as it is."""
    if _HOME in sys.modules:
        _add_to(sys.modules[_HOME])
    elif not any(isinstance(finder, _Hook) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Hook())


def _add_to(module: ModuleType) -> None:
    module.SolverFactory.register("lotwise", doc="IPOPT, through cyipopt")(_solver)


def _solver(**settings: Any) -> Any:
    from lotwise.solve.nlp.plugin.solver import LotwiseSolver

    return LotwiseSolver(**settings)


class _Hook:
    """An import finder that leaves the work to the usual ones, and registers afterwards."""

    def __init__(self) -> None:
        self._searching = False

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _HOME or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is not None and spec.loader is not None:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, usual: Any) -> None:
        self._usual = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)

    def exec_module(self, module: ModuleType) -> None:
        self._usual.exec_module(module)
        sys.meta_path[:] = [finder for finder in sys.meta_path if not isinstance(finder, _Hook)]
        _add_to(module)
