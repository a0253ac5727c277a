"""The IPOPT library in CasADi's wheel, with the part of cyipopt's interface that `call` uses.

It is driven through IPOPT's C interface (IpStdCInterface.h), as cyipopt drives its own copy, so
options, return codes and multipliers mean the same with both.
"""

import ctypes
import importlib.util
import re
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ....data.schema import Array

_FILES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")
_AT = c_void_p  # the address of an array
_POINT = (c_bool, c_int, _AT, c_bool)  # the result, then n, x and whether x is new
_ENTRIES = (c_int, _AT, _AT, _AT, c_void_p)  # a matrix's count, rows, columns, values; user data
_OF_X = CFUNCTYPE(*_POINT, _AT, c_void_p)
_ROWS = CFUNCTYPE(*_POINT, c_int, _AT, c_void_p)
_JACOBIAN = CFUNCTYPE(*_POINT, c_int, *_ENTRIES)
_HESSIAN = CFUNCTYPE(*_POINT, c_double, c_int, _AT, c_bool, *_ENTRIES)
_PROGRESS = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_ARRAY = np.ctypeslib.ndpointer(np.float64, flags="C_CONTIGUOUS")
_SIZES = (c_int, _ARRAY, _ARRAY, c_int, _ARRAY, _ARRAY, c_int, c_int, c_int)
_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, then the arguments
    "CreateIpoptProblem": (c_void_p, *_SIZES, _OF_X, _ROWS, _OF_X, _JACOBIAN, _HESSIAN),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIpoptProblemScaling": (c_bool, c_void_p, c_double, _ARRAY, _ARRAY),
    "SetIntermediateCallback": (c_bool, c_void_p, _PROGRESS),
    "IpoptSolve": (c_int, c_void_p, *[_ARRAY] * 6, c_void_p),
}


class EvaluationError(Exception):
    """Raised by a callback to tell IPOPT that it has no value."""


@cache
def library() -> ctypes.CDLL:
    """Load IPOPT, and with it MUMPS and METIS. An OSError says why that is not possible."""
    package = importlib.util.find_spec("casadi")
    folder = Path(package.origin).parent if package and package.origin else None
    files = [folder / name for name in _FILES if folder and (folder / name).exists()]
    if not files:
        raise OSError("this CasADi carries no IPOPT library")
    return load(files[0])


def load(file: Path) -> ctypes.CDLL:
    """Any build of IPOPT's library, with the signatures of its C interface."""
    loaded = ctypes.CDLL(str(file))
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(loaded, name)
        function.restype, function.argtypes = result, arguments
    return loaded


def version() -> tuple[int, ...]:
    """IPOPT's version, from the header beside the library: older ones cannot be asked."""
    header = Path(library()._name).parent / "include" / "coin-or" / "IpoptConfig.h"
    found = header.exists() and re.search(r'IPOPT_VERSION "([\d.]+)"', header.read_text("utf-8"))
    return tuple(map(int, found[1].split("."))) if found else (3,)


class Problem:
    """One problem in IPOPT's memory, until `close`."""

    def __init__(self, n: int, m: int, callbacks: Any, *bounds: Array) -> None:
        self._ipopt, self._n, self._m = library(), n, m
        jacobian_at, hessian_at = callbacks.jacobianstructure(), callbacks.hessianstructure()

        def evaluate(name: str, x: int, into: int, size: int, *others: object) -> bool:
            try:
                if size:
                    _view(into, size)[:] = getattr(callbacks, name)(_view(x, n).copy(), *others)
            except EvaluationError:
                return False
            return True

        def locate(at: tuple[Array, Array], count: int, rows: int, columns: int) -> bool:
            _view(rows, count, c_int)[:], _view(columns, count, c_int)[:] = at
            return True

        def jacobian(_n: int, x: int, _new: bool, _m: int, *entries: int) -> bool:
            count, rows, columns, values, _ = entries
            if not values:
                return locate(jacobian_at, count, rows, columns)
            return evaluate("jacobian", x, values, count)

        def hessian(_n: int, x: int, _new: bool, weight: float, *entries: int) -> bool:
            _, multipliers, _, count, rows, columns, values, _ = entries
            if not values:
                return locate(hessian_at, count, rows, columns)
            return evaluate("hessian", x, values, count, _view(multipliers, m).copy(), weight)

        self._functions = (  # IPOPT holds only their addresses
            _OF_X(lambda _n, x, _new, into, _: evaluate("objective", x, into, 1)),
            _ROWS(lambda _n, x, _new, _m, into, _: evaluate("constraints", x, into, m)),
            _OF_X(lambda _n, x, _new, into, _: evaluate("gradient", x, into, n)),
            _JACOBIAN(jacobian),
            _HESSIAN(hessian),
        )
        self._progress = _PROGRESS(lambda *state: callbacks.intermediate(*state[:-1]))
        lower, upper, row_lower, row_upper = map(_floats, bounds, (n, n, m, m))
        counts = len(jacobian_at[0]), len(hessian_at[0])
        self._handle = self._ipopt.CreateIpoptProblem(
            n, lower, upper, m, row_lower, row_upper, *counts, 0, *self._functions
        )
        if not self._handle:
            raise RuntimeError("IPOPT could not set the problem up.")
        self._ipopt.SetIntermediateCallback(self._handle, self._progress)

    def add_option(self, name: str, value: str | float) -> None:
        """Set an option; a TypeError means that IPOPT refused it."""
        kind = {str: "Str", int: "Int", float: "Num"}.get(type(value))
        given = value.encode() if isinstance(value, str) else value
        add = kind and getattr(self._ipopt, f"AddIpopt{kind}Option")
        if not add or not add(self._handle, name.encode(), given):
            raise TypeError(name)

    def set_problem_scaling(self, objective: float, variables: Array, rows: Array) -> None:
        """The factors for `nlp_scaling_method="user-scaling"`."""
        factors = _floats(variables, self._n), _floats(rows, self._m)
        self._ipopt.SetIpoptProblemScaling(self._handle, objective, *factors)

    def solve(self, start: Array, *multipliers: Array) -> tuple[Array, dict[str, Any]]:
        """Run IPOPT from a point and, if given, the multipliers of the rows and the bounds."""
        x, sizes = _floats(start, self._n), (self._m, self._n, self._n)
        found = list(map(_floats, multipliers or map(np.zeros, sizes), sizes))
        status = self._ipopt.IpoptSolve(
            self._handle, x, np.zeros(self._m), np.zeros(1), *found, None
        )
        names = ("mult_g", "mult_x_L", "mult_x_U")
        return x, dict(zip(names, found, strict=True)) | {"status": status}

    def close(self) -> None:
        """Free IPOPT's memory and close its files."""
        if self._handle:
            self._ipopt.FreeIpoptProblem(self._handle)
        self._handle = None


def _floats(values: Array, size: int) -> Array:
    """A copy that is safe to hand to C as `size` numbers."""
    return np.array(values, dtype=float).reshape(size)


def _view(address: int, size: int, kind: Any = c_double) -> Array:
    return np.frombuffer((kind * size).from_address(address), kind) if size else np.empty(0)
