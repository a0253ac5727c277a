"""Pyomo's `ExternalFunction`, with the user's own derivatives, as a `KnownFunction`."""

import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...data.errors import ModelError
from ...data.schema import Array
from ..declarations import Component
from ..known_function import KnownFunction, Partial
from ..pyomo_internals import external_code

_ARRAYS_FROM = 32  # points; fewer are not worth the trial
_AGREEMENT = 1e-12
_ORDERS = ("value", "gradient", "Hessian")


def external_name(component: Component) -> str:
    """Its name in the model, or that of its callback if it is in none."""
    if component.parent_block() is not None:
        return str(component.name)
    code = external_code(component)
    callback = code and (code.fgh or code.function)
    return str(getattr(callback, "__name__", "function")).strip("<>")


def as_known(component: Component, arity: int) -> KnownFunction:
    """An ExternalFunction that is called with this many arguments."""
    callbacks = Callbacks(component, arity)
    return KnownFunction(callbacks.name, callbacks)


class Callbacks:
    """The `partials` of one ExternalFunction. A point at which the user's code raises is NaN.

    The code is written for numbers, but often works on arrays too. It is given many points at once
    for as long as that agrees with some of them taken alone.
    """

    def __init__(self, component: Component, arity: int) -> None:
        self.name, self.arity = external_name(component), arity
        if (code := external_code(component)) is None:
            raise ModelError(
                f"the ExternalFunction {self.name} is in a compiled library. Give lotwise Python "
                f"callbacks: ExternalFunction(fgh=...)."
            )
        self._combined, *separate = code
        self._separate: list[Any] = separate
        self._takes_arrays = True

    def require(self, order: int) -> None:
        """Raise unless the derivatives up to this order were given."""
        for what, given in zip(_ORDERS[: order + 1], self._separate, strict=False):
            if self._combined is None and given is None:
                raise ModelError(
                    f"the ExternalFunction {self.name} has no {what}, and lotwise does not guess "
                    f"derivatives. Give it function=, gradient= and hessian=, or fgh=."
                )

    def __call__(self, wanted: Sequence[Partial], *arguments: Array) -> list[Array]:
        self.require(max(map(len, wanted)))
        points = np.array(arguments).T
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        results = np.full((len(wanted), len(points)), np.nan)
        results[:, finite] = self._at_once(wanted, points[finite])
        return list(results)

    def error_at(self, point: Array, order: int) -> tuple[str, str] | None:
        """The exception that the user's code raises at one point, and where it does so."""
        try:
            _numbers(self._evaluate([(0,) * order], point.tolist()))
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [f" ({f.filename}, line {f.lineno})" for f in frames if f.filename != __file__]
            return f"{self.name}{''.join(own[:1])} raised {type(error).__name__}", str(error)
        return None

    def _at_once(self, wanted: Sequence[Partial], points: Array) -> Array:
        if self._takes_arrays and len(points) >= _ARRAYS_FROM:
            some = [0, len(points) // 2, -1]
            alone = self._one_by_one(wanted, points[some])
            with suppress(Exception), warnings.catch_warnings(action="ignore"):
                rows = self._evaluate(wanted, list(points.T.copy()))
                found = np.array([np.broadcast_to(row, len(points)) for row in rows])
                agrees = np.isclose(found[:, some], alone, rtol=_AGREEMENT, atol=0)
                if found.dtype.kind in "fi" and agrees.all():
                    return found
            self._takes_arrays = not np.isfinite(alone).all()  # then the trial showed nothing
        return self._one_by_one(wanted, points)

    def _one_by_one(self, wanted: Sequence[Partial], points: Array) -> Array:
        results = np.full((len(points), len(wanted)), np.nan)
        for row, point in zip(results, points.tolist(), strict=True):
            try:
                row[:] = _numbers(self._evaluate(wanted, point))
            except _WrongLength:
                raise
            except Exception:  # the solver steps back, and the checks of its result report it
                continue
        return results.T

    def _evaluate(self, wanted: Sequence[Partial], arguments: list[Any]) -> list[Any]:
        order, fixed = max(map(len, wanted)), [False] * self.arity
        if self._combined is not None:
            value, gradient, hessian = self._combined(arguments, order, fixed)
        else:
            value = self._separate[0](*arguments)
            gradient = self._separate[1](list(arguments), fixed) if order > 0 else None
            hessian = self._separate[2](list(arguments), fixed) if order > 1 else None
        if order > 0:
            self._require_length("gradient", gradient, self.arity, "one for each argument")
        if order > 1:
            count = self.arity * (self.arity + 1) // 2
            self._require_length("Hessian", hessian, count, "its upper triangle, column by column")
        pick: tuple[Callable[..., Any], ...] = (
            lambda: value,
            lambda i: gradient[i],
            lambda i, j: hessian[i + j * (j + 1) // 2],
        )
        return [pick[len(partial)](*partial) for partial in wanted]

    def _require_length(self, what: str, given: Any, count: int, layout: str) -> None:
        try:
            fits = len(given) == count
        except TypeError:
            fits = False
        if not fits:
            raise _WrongLength(
                f"the {what} of the ExternalFunction {self.name} is {given!r}. It must be a flat "
                f"list of {count}: {layout}."
            )


class _WrongLength(ModelError):
    """A fault of the callback at every point, not of one point."""


def _numbers(values: list[Any]) -> list[float]:
    return [float(value) for value in values]
