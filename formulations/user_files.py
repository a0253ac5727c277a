"""Run a user's Python file and take its formulation."""

import sys
import threading
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ..data.errors import InputError, ModelError, unknown
from .formulation import Formulation, is_built_in


@dataclass
class _Loaded:
    sources: dict[Path, bytes]  # the file, and the modules beside it that it imported
    found: dict[str, Formulation]

    def is_current(self) -> bool:
        return all(p.is_file() and p.read_bytes() == text for p, text in self.sources.items())


_loaded: dict[Path, _Loaded] = {}
_running: list[dict[Path, bytes]] = []  # the sources of each running file, outermost first
_lock = threading.RLock()


def from_file(path: Path, variable: str | None = None) -> Formulation:
    """The file's formulation, or the one in `variable`. The file runs again only once edited."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    key = path.resolve()
    with _lock:
        if key not in _loaded or not _loaded[key].is_current():
            _loaded[key] = _run(key, path)
        for sources in _running:  # a file that builds on this one is out of date when this one is
            sources.update(_loaded[key].sources)
        return _choose(path, _loaded[key].found, variable)


def _choose(path: Path, found: dict[str, Formulation], variable: str | None) -> Formulation:
    if variable is not None and variable not in found:
        raise InputError(f"{path}: " + unknown("formulation", variable, found))
    if (variable or "formulation") in found:
        return found[variable or "formulation"]
    if not found:
        raise InputError(
            f"{path} defines no formulation. End it with `formulation = lw.Formulation(...)` or "
            f"`formulation = lw.formulation(NAME).extend(...)`."
        )
    own = {name: f for name, f in found.items() if not is_built_in(f)} or found
    if len({id(f) for f in own.values()}) > 1:
        raise InputError(
            f"{path} defines several formulations: {', '.join(own)}. Call one of them "
            f"`formulation`, or choose one as in {path}:{list(own)[-1]}."
        )
    return next(iter(own.values()))


def _run(path: Path, shown: Path) -> _Loaded:
    if any(next(iter(sources)) == path for sources in _running):
        raise InputError(f"{shown} loads itself.")
    module = ModuleType(f"lotwise_file_{len(_running)}_{path.stem.replace('.', '_')}")
    module.__file__ = str(path)
    sources = {path: path.read_bytes()}
    try:
        with _as_a_script(module, path.parent, sources):
            exec(compile(sources[path], str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        raise ModelError(
            f"{shown}{lines[-1] if lines else ''}: {type(error).__name__}: {error}"
        ) from error
    found = {name: f for name, f in vars(module).items() if isinstance(f, Formulation)}
    return _Loaded(sources, found)


@contextmanager
def _as_a_script(module: ModuleType, folder: Path, sources: dict[Path, bytes]) -> Iterator[None]:
    """Let `module` import its neighbours, add them to `sources`, and then forget them all.

    cloudpickle sends a function by value if its module is not in `sys.modules`, so workers need
    no copy of these files. No bytecode is kept, since it can outlive an edit in the same second.
    """
    before, no_bytecode = set(sys.modules), sys.dont_write_bytecode
    added = [] if str(folder) in sys.path else [str(folder)]
    sys.modules[module.__name__], sys.dont_write_bytecode = module, True
    sys.path += added  # last, so that no neighbour hides an installed package
    _running.append(sources)
    try:
        yield
    finally:
        _running.pop()
        sys.path[:] = [entry for entry in sys.path if entry not in added]
        sys.dont_write_bytecode = no_bytecode
        del sys.modules[module.__name__]
        for name in set(sys.modules) - before:
            file = Path(getattr(sys.modules[name], "__dict__", {}).get("__file__") or "")
            stem = folder.joinpath(*name.split("."))
            if file in (stem.with_suffix(".py"), stem / "__init__.py"):
                sources[file] = file.read_bytes()
                del sys.modules[name]
