"""Test a user's own functions at the points that a result rests on.

IPOPT and the KKT check both believe the derivatives that they are given. So each one that was used
is compared with differences of the one below it, with Richardson's extrapolation over a range of
steps (Ridders, "Accurate computation of F'(x) and F'(x) F''(x)", 1982).
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ....data.errors import ModelError
from ....data.schema import Array
from ....formulations.declarations import Component
from ....formulations.known_function import Partial
from ....formulations.problem.external_function import Callbacks
from ....formulations.pyomo_internals import without_values
from .kernel import Kernel

if TYPE_CHECKING:
    from .model import CompiledModel

_USUAL_STEP = 1e-5  # relative; most derivatives are confirmed by this step alone
_SHORT_STEP = 1e-7
_STEPS = 4.0 ** -np.arange(1, 15)
_ALLOWED = {1: 1e-7, 2: 1e-4}  # relative error, by the order of the derivative
_CLEARLY = 10  # times its own error, by which a difference must miss to refute a derivative
_ROUNDING = 1e-15
_NEARBY = 1e-3  # relative


def _external_calls(
    kernel: Kernel, inputs: Sequence[Array]
) -> Iterator[tuple[Callbacks, list[Partial], Array]]:
    for call, arguments in kernel.calls_at(*inputs):
        if isinstance(call.function.partials, Callbacks):
            yield call.function.partials, list(call.results), arguments


def wrong_derivatives(kernel: Kernel, *inputs: Array) -> dict[int, str]:
    """For each column at which `kernel` uses a wrong derivative of the user's, what is wrong."""
    faults: dict[int, str] = {}
    with np.errstate(all="ignore"):
        for function, partials, points in _external_calls(kernel, inputs):
            for partial in sorted(filter(None, partials), key=len):
                faults = _refuted(function, partial, points) | faults
    return faults


def refuse_wrong_derivatives(kernel: Kernel, *inputs: Array) -> None:
    """Raise the first of `wrong_derivatives`."""
    for fault in wrong_derivatives(kernel, *inputs).values():
        raise ModelError(fault)


def exceptions(kernel: Kernel, *inputs: Array, nearby: bool = False) -> dict[int, tuple[str, str]]:
    """For each column at which the user's code raises: who raised what, and the details.

    A solver stops just short of where a function has no value, so `nearby` looks there too.
    """
    found: dict[int, tuple[str, str]] = {}
    for function, partials, points in _external_calls(kernel, inputs):
        changes = _NEARBY * np.eye(len(points))
        for factor in (1, *(1 + changes), *(1 - changes)) if nearby else (1,):
            moved = (points.T * factor).T
            with np.errstate(all="ignore"):
                missing = np.isnan(function(partials, *moved)).any(axis=0)
                for at in np.flatnonzero(missing & np.isfinite(moved).all(axis=0)).tolist():
                    if error := function.error_at(moved[:, at], max(map(len, partials))):
                        found.setdefault(at, (error[0], f"at {_listed(moved[:, at])}: {error[1]}"))
    return found


def varying_parts(model: "CompiledModel") -> list[Component]:
    """The Vars and Params that are symbols once compiled."""
    problem = model.problem
    return [*(variable.var for variable in problem.variables), *problem.parameters.values()]


def refuse_hidden_inputs(kernel: Kernel, varying: Sequence[Component], *inputs: Array) -> None:
    """Raise if a function reads one of these Vars or Params by itself, and not as an argument."""
    for function, partials, points in _external_calls(kernel, inputs):
        with np.errstate(all="ignore"):
            usual = np.array(function(partials, *points))
            at = np.flatnonzero(np.isfinite(usual).all(axis=0))[:1]
            with without_values(varying):
                if np.allclose(function(partials, *points[:, at]), usual[:, at], 1e-9, 0):
                    continue
            for part in varying:
                with without_values([part]):
                    if not np.allclose(function(partials, *points[:, at]), usual[:, at], 1e-9, 0):
                        break
            alone = np.allclose(function(partials, *points[:, at]), usual[:, at], 1e-9, 0)
        if not alone:
            raise ModelError(f"{function.name} gives different results for the same arguments.")
        raise ModelError(
            f"the ExternalFunction {function.name} reads the value of {part.name}, which would "
            f"not follow the item or the solve. Pass {part.name} to it as an argument."
        )


def _refuted(function: Callbacks, partial: Partial, points: Array) -> dict[int, str]:
    """The columns of `points` at which differences contradict one derivative."""
    lower, along = partial[:-1], partial[-1]
    here, claimed = function([lower, partial], *points)
    size = np.where(points[along] == 0, 1, np.abs(points[along]))
    # A Hessian may itself come from differences, whose noise is a share of the gradient.
    allowed = _ALLOWED[len(partial)] * (np.abs(claimed) + 1e-2 * bool(lower) * np.abs(here) / size)

    def one_sided(at: Array, step: float) -> Array:
        moved = points[:, at].copy()
        moved[along] += step * size[at]
        return (function([lower], *moved)[0] - here[at]) / (moved[along] - points[along, at])

    def quotient(at: Array, step: float) -> Array:
        """Central, or one-sided at the edge of the function's domain."""
        up, down = one_sided(at, step), one_sided(at, -step)
        return np.where(np.isfinite(up), np.where(np.isfinite(down), (up + down) / 2, up), down)

    at = np.flatnonzero(np.isfinite(here) & np.isfinite(claimed))
    at = at[~(np.abs(quotient(at, _USUAL_STEP) - claimed[at]) <= allowed[at])]
    for step in (_SHORT_STEP, -_SHORT_STEP) if lower else ():  # a spline's Hessian jumps at a knot
        at = at[~(np.abs(one_sided(at, step) - claimed[at]) <= allowed[at])]
    if not len(at):
        return {}
    quotients = np.array([quotient(at, step) for step in _STEPS])
    estimates = (16 * quotients[1:] - quotients[:-1]) / 15
    jumps = np.abs(np.diff(estimates, axis=0))
    rounding = _ROUNDING * np.abs(here[at]) / (_STEPS[2:-1, None] * size[at])
    errors = np.nan_to_num(np.maximum(jumps[1:], jumps[:-1]) + rounding, nan=np.inf, posinf=np.inf)
    best = estimates[1:-1][errors.argmin(axis=0), np.arange(len(at))]
    # Steps that are wider than a narrow peak agree with each other, and are all wrong.
    confirmed = (np.abs(estimates - claimed[at]) < allowed[at]).any(axis=0)
    wrong = ~confirmed & (np.abs(best - claimed[at]) > allowed[at] + _CLEARLY * errors.min(axis=0))
    places = " and ".join(str(i + 1) for i in partial)
    what, source = (
        (f"Hessian of {function.name} is wrong in arguments {places}", "gradient")
        if lower
        else (f"gradient of {function.name} is wrong in argument {places}", "value")
    )
    return {
        column: f"the {what}: at {_listed(points[:, column])} it gives {claimed[column]:.9g}, but "
        f"differences of the {source} give {slope:.9g}."
        for column, slope in zip(at[wrong].tolist(), best[wrong], strict=True)
    }


def _listed(point: Array) -> str:
    return f"({', '.join(f'{value:.9g}' for value in point)})"
