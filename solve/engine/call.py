"""The one place that calls IPOPT."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import cyipopt

from lotwise.data.errors import InputError
from lotwise.data.schema import Array

SOLVED, ACCEPTABLE, INFEASIBLE_PROBLEM = 0, 1, 2  # IPOPT's return codes
ITERATION_LIMIT, CPU_TIME_LIMIT, WALL_TIME_LIMIT = -1, -4, -5

_ALWAYS = {"sb": "yes", "option_file_name": ""}  # a stray ipopt.opt must not change results


class Callbacks(Protocol):
    """A problem to minimise. Matrices are given as entries at fixed (rows, columns)."""

    def objective(self, x: Array, /) -> float: ...
    def gradient(self, x: Array, /) -> Array: ...
    def constraints(self, x: Array, /) -> Array: ...
    def jacobian(self, x: Array, /) -> Array: ...
    def jacobianstructure(self) -> tuple[Array, Array]: ...
    def hessian(self, x: Array, multipliers: Array, weight: float, /) -> Array: ...
    def hessianstructure(self) -> tuple[Array, Array]: ...


class Bounds(NamedTuple):
    """The limits of the variables and of the constraints; infinite where there is none."""

    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array


class Multipliers(NamedTuple):
    """In IPOPT's signs: `gradient + jacobian.T @ rows - lower + upper` is 0 at an optimum."""

    rows: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Answer:
    """Where IPOPT stopped, and why. `status` is its return code."""

    x: Array
    multipliers: Multipliers
    status: int
    message: str
    iterations: int

    @property
    def success(self) -> bool:
        """Whether IPOPT met its tolerances; its looser "acceptable" level does not count."""
        return self.status == SOLVED


def call_ipopt(
    callbacks: Callbacks,
    bounds: Bounds,
    start: Array,
    options: Mapping[str, object],
    multipliers: Multipliers | None = None,
    *,
    tee: bool = False,
) -> Answer:
    """Run IPOPT once. It reads `multipliers` only under `warm_start_init_point="yes"`."""
    watched = _Watched(callbacks)
    problem = cyipopt.Problem(len(start), len(bounds.row_lower), watched, *bounds)
    for name, value in (_ALWAYS | {"print_level": 5 if tee else 0} | dict(options)).items():
        try:
            problem.add_option(name, value)
        except TypeError:
            raise InputError(f"IPOPT does not accept the option {name}={value!r}.") from None
    x, info = problem.solve(start, *(multipliers or ()))
    problem.close()
    if watched.error is not None:
        raise watched.error
    found = Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    return Answer(x, found, int(info["status"]), info["status_msg"].decode(), watched.iterations)


def checked_options(options: Mapping[str, object] | None) -> dict[str, object]:
    """A user's options as IPOPT takes them; an InputError names one that it refuses."""
    return dict(options or {})


class _Watched:
    """Callbacks that count the iterations and keep what they raise."""

    def __init__(self, callbacks: Callbacks) -> None:
        self.iterations = 0
        self.error: BaseException | None = None
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            setattr(self, name, self._guarded(getattr(callbacks, name)))
        self.jacobianstructure = callbacks.jacobianstructure
        self.hessianstructure = callbacks.hessianstructure

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*arguments: object) -> object:
            try:
                return function(*arguments)
            except BaseException as error:  # cyipopt can swallow it, even a Ctrl-C (cyipopt 286)
                self.error = error
                raise

        return guarded

    def intermediate(self, mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        return self.error is None
