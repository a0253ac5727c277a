"""Finding a formulation: built in, in a user's file, or registered by an installed package."""

import importlib
import os
import re
import warnings
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any

from ..data.errors import InputError, ModelError, unknown
from .formulation import Formulation
from .user_files import from_file

PAPERS = (
    "service_level",
    "defective_lots",
    "variable_backorder",
    "lead_time_variance",
    "vendor_buyer",
)
BUILT_IN = (*PAPERS, "reorder_point")
ENTRY_POINT_GROUP = "lotwise.formulations"
_FILE = re.compile(r"(?P<path>.+\.py)(:(?P<variable>\w+))?", re.IGNORECASE)


def formulation_names() -> list[str]:
    """The names that `formulation` accepts.

    Returns:
        The built-in names, then those that installed packages register. A registered one that
        cannot be used is left out, with a warning that says why.

    Example:
        >>> import lotwise as lw
        >>> "service_level" in lw.formulation_names()
        True
    """
    names = list(BUILT_IN)
    for name, entries in sorted(_registered().items()):
        try:
            _from_package(name, entries)
        except InputError as error:
            warnings.warn(str(error), stacklevel=2)
        else:
            names.append(name)
    return names


def formulation(name: str | os.PathLike[str] | Formulation, /, **options: Any) -> Formulation:
    """Find a formulation by its name or its file.

    Args:
        name: One of `formulation_names()`, or a Python file that defines a formulation:
            "my_model.py", or "my_models.py:second" to choose among several. The file is run as any
            script is, and again whenever it has changed.
        options: The formulation's own options, such as `distribution`.

    Returns:
        The `Formulation` under these options.

    Example:
        >>> import lotwise as lw
        >>> lw.formulation("service_level", distribution="normal").name
        'service_level'
    """
    return (name if isinstance(name, Formulation) else _find(name)).with_options(**options)


def _find(name: object) -> Formulation:
    if not isinstance(name, str | os.PathLike):
        raise InputError(f"a formulation is a name, a .py file or a Formulation, not {name!r}.")
    text = str(os.fspath(name))
    if text in BUILT_IN:
        folder = f"papers.{text}" if text in PAPERS else text
        return importlib.import_module(f"lotwise.formulations.{folder}").formulation
    if file := _FILE.fullmatch(text):
        return from_file(Path(file["path"]).expanduser(), file["variable"])
    registered = _registered()
    if text in registered:
        return _from_package(text, registered[text])
    nearby = [f"{text}.py"] if os.path.isfile(f"{text}.py") else []  # noqa: PTH113 (never raises)
    raise InputError(unknown("formulation", text, nearby or [*BUILT_IN, *registered]))


def _registered() -> dict[str, list[EntryPoint]]:
    try:
        entries = entry_points(group=ENTRY_POINT_GROUP)
    except Exception as error:  # any installed package's metadata may be malformed
        warnings.warn(f"the installed packages' entry points are unreadable: {error}", stacklevel=3)
        return {}
    return {name: [entry for entry in entries if entry.name == name] for name in entries.names}


def _from_package(name: str, entries: list[EntryPoint]) -> Formulation:
    targets = sorted({entry.value for entry in entries})
    problem = f"the registered formulation {name!r} ({', '.join(targets)}) cannot be used"
    if name in BUILT_IN:
        raise InputError(f"{problem}: a built-in one has that name.")
    if len(targets) > 1:
        raise InputError(f"{problem}: several packages register that name.")
    try:
        found = entries[0].load()
    except (Exception, SystemExit) as error:
        raise ModelError(f"{problem}: {type(error).__name__}: {error}") from error
    if not isinstance(found, Formulation):
        raise ModelError(f"{problem}: it is a {type(found).__name__}, not a Formulation.")
    return found
