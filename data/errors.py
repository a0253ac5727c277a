"""The errors that lotwise raises for input it cannot use, and for work it cannot finish."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class InputError(ValueError):
    """A name, file, table or argument cannot be used."""


class ParameterError(InputError):
    """A parameter is missing, unknown or outside its range."""


class MissingError(ParameterError):
    """Neither a column nor a default gives the parameters `names`."""

    def __init__(self, message: str, names: Iterable[str] = ()) -> None:
        super().__init__(message)
        self.names = tuple(names)


class ModelError(InputError):
    """A Pyomo model holds something that lotwise cannot solve."""


class InputWarning(UserWarning):
    """The input was read, but perhaps not as its owner meant."""


class WorkersLostError(RuntimeError):
    """Worker processes or a cluster went away before the work was done."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and suggest the nearest or list them all."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"unknown {kind} {name!r}. Did you mean {by_lower_case[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}. " + (
        f"Choose from {', '.join(names)}." if names else "There are none here."
    )


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, which comes with the {extra!r} extra. "
            f'In the lotwise checkout, run: pip install ".[{extra}]"'
        ) from error
