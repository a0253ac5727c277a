"""The one place that calls IPOPT: cyipopt's build, or CasADi's where that cannot be imported.

Calls take turns, because MUMPS keeps global state. IPOPT's log goes to a file and from there to
`sys.stdout`: a notebook does not show the process's own output, and a pipe would fill up while
IPOPT holds the interpreter.
"""

import os
import re
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Protocol

import numpy as np

from ....data.errors import InputError
from ....data.schema import Array
from ..compile.interrupts import handlers_wrapped
from . import casadi_build
from .options import Value, readings, refusal, with_file_read

SOLVED, ACCEPTABLE, INFEASIBLE_PROBLEM, TINY_STEP, DIVERGING = 0, 1, 2, 3, 4  # IPOPT's return codes
ITERATION_LIMIT, CPU_TIME_LIMIT, WALL_TIME_LIMIT, INVALID_OPTION = -1, -4, -5, -12
NOT_CALLED = 100  # no code of IPOPT's: it has had nothing to move in a sub-problem
_MESSAGES = {
    SOLVED: "IPOPT found a local optimum.",
    ACCEPTABLE: "IPOPT met only its looser, acceptable tolerances.",
    INFEASIBLE_PROBLEM: "IPOPT found no feasible point nearby; the problem may be infeasible.",
    TINY_STEP: "IPOPT's steps became too small to go on.",
    DIVERGING: "IPOPT's iterates diverge; the problem may be unbounded.",
    5: "IPOPT was told to stop.",
    6: "IPOPT found a feasible point of a problem with as many equations as variables.",
    ITERATION_LIMIT: "IPOPT reached its limit on iterations (max_iter).",
    -2: "IPOPT's restoration phase failed.",
    -3: "IPOPT could not compute a step.",
    CPU_TIME_LIMIT: "IPOPT ran out of time (max_cpu_time).",
    WALL_TIME_LIMIT: "IPOPT ran out of time (max_wall_time).",
    -10: "IPOPT found more equations than free variables.",
    -11: "IPOPT found the problem's bounds inconsistent.",
    INVALID_OPTION: "IPOPT cannot run with these options.",
    -13: "IPOPT met a value or a derivative that is not a finite number.",
    -102: "IPOPT ran out of memory.",
}
_ALWAYS = {"sb": "yes", "option_file_name": ""}  # a stray ipopt.opt must not change results
# IPOPT is stuck once this many steps in a row were each halved so often for want of a cost.
_STUCK, _HALVINGS = 5, 25
_SUMMARY = 5  # the print level with one line for each iteration

_MOST_KEPT = 32
_kept: dict[object, tuple[Any, "_Watch"]] = {}  # idle problems, from the least recently used
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit a call that is half done
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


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


class Scaling(NamedTuple):
    """Factors that IPOPT applies under `nlp_scaling_method="user-scaling"`."""

    objective: float
    variables: Array
    rows: Array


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


class Build(NamedTuple):
    """An IPOPT that is installed. `source` is "cyipopt" or "CasADi"."""

    source: str
    version: tuple[int, ...]
    problem: Callable[..., Any]
    no_value: type[Exception]  # what a callback raises to say that it failed


@cache
def build() -> Build:
    """The IPOPT in use."""
    try:
        import cyipopt

        version = tuple(cyipopt.IPOPT_VERSION)
        return Build("cyipopt", version, cyipopt.Problem, cyipopt.CyIpoptEvaluationError)
    except Exception as absent:  # a build for another NumPy raises ValueError
        try:
            version = casadi_build.version()
        except (OSError, AttributeError) as error:
            raise ImportError(
                f"no IPOPT can be loaded, from cyipopt ({absent}) or from CasADi ({error}). "
                f"Install CasADi with pip, or cyipopt with conda."
            ) from None
    return Build("CasADi", version, casadi_build.Problem, casadi_build.EvaluationError)


def call_ipopt(
    callbacks: Callbacks,
    bounds: Bounds,
    start: Array,
    options: Mapping[str, object],
    multipliers: Multipliers | None = None,
    *,
    tee: bool = False,
    scaling: Scaling | None = None,
    gives_up: bool = False,
    recurs: bool = False,
) -> Answer:
    """Run IPOPT once. It reads `multipliers` only under `warm_start_init_point="yes"`.

    A user's options come through `checked_options`. Whatever a callback raises, and Ctrl-C, stop
    IPOPT and are raised here. If it `gives_up`, it stops once it is stuck at the edge of the
    points at which the problem has a value. If a call with the same bounds, structure and options
    often `recurs`, IPOPT's problem is kept, since setting one up takes as long as two iterations.
    """
    given: dict[str, Any] = _ALWAYS | {"print_level": _SUMMARY if tee else 0} | dict(options)
    keep = recurs and scaling is None and not (given["print_level"] or "output_file" in given)
    with (
        _lock,
        _log_shown(given) as show,
        _opened(callbacks, bounds, given, show, keep=keep) as (problem, watch),
    ):
        watch.gives_up = gives_up
        if scaling is not None:
            problem.set_problem_scaling(*scaling)
        x, info = problem.solve(start, *(multipliers or ()))
    status = int(info["status"])
    if status == INVALID_OPTION:
        checked_options(options)  # which names the option, unless it fails on this problem alone
    found = Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    message = _MESSAGES.get(status, f"IPOPT failed with its return code {status}.")
    return Answer(x, found, status, message, watch.iterations)


def checked_options(options: Mapping[str, object] | None) -> dict[str, Any]:
    """A user's options as IPOPT takes them; an InputError names one that it refuses.

    A number may have any real type, or be text. IPOPT itself is the judge: it is given the options
    and a problem of one variable, which also shows up a linear solver that cannot be loaded.
    """
    given = with_file_read({} if options is None else options)
    asked = tuple((name, repr(value), readings(value)) for name, value in given.items())
    typed = dict(_checked(asked)) if asked else {}
    if file := typed.get("output_file"):
        path = Path(str(file))
        if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
            raise InputError(f"IPOPT cannot write its output_file {file}.")
    return typed


@lru_cache(maxsize=64)
def _checked(asked: tuple[tuple[str, str, tuple[Value, ...]], ...]) -> dict[str, Value]:
    typed = {}
    with _trial({}) as (problem, _, _):
        for name, _, values in asked:
            for value in values:
                if _accepts(problem, name, value):
                    typed[name] = value
    for name, shown, _ in asked:
        if name not in typed:
            with _trial({"print_options_documentation": "yes"}) as (problem, _, log):
                for value in (0, ""):  # one has the wrong type, so IPOPT describes the option
                    _accepts(problem, name, value)
            raise refusal(name, shown, "".join(log))
    if reason := _cannot_run(typed):
        rest = {name: {k: v for k, v in typed.items() if k != name} for name in typed}
        blamed = [name for name in typed if not _cannot_run(rest[name])] or list(typed)
        names = " with ".join(f"{name}={typed[name]!r}" for name in blamed)
        raise InputError(f"this IPOPT cannot run with the option {names}: {reason}")
    return typed


def _cannot_run(options: Mapping[str, Value]) -> str:
    """Why IPOPT fails on a trivial problem with these options, if they are the cause."""
    with _trial(options) as (_, status, log):
        pass
    if status != INVALID_OPTION and status > -100:  # from -100 on, IPOPT itself broke down
        return ""
    found = re.search(r"Exception message: *(?:.*evaluated false: *)?(.+)", "".join(log))
    return found[1].strip() if found else f"its return code is {status}."


@contextmanager
def _trial(options: Mapping[str, Value]) -> Iterator[tuple[Any, int, list[str]]]:
    """Solve a trivial problem in silence. Gives the problem, the status and, on exit, the log.

    Only after a solve does IPOPT write its complaints about options to the log, not the screen.
    """
    log: list[str] = []
    bounds = Bounds(np.zeros(1), np.full(1, np.inf), np.zeros(0), np.zeros(0))
    with _lock, TemporaryDirectory(prefix="lotwise-") as folder:
        file = Path(folder) / "ipopt.log"
        quiet = {"print_level": 0, "output_file": str(file), "file_print_level": _SUMMARY}
        with _opened(_Parabola(), bounds, {}, lambda: None) as (problem, _):
            for name, value in {**options, **_ALWAYS, **quiet, "max_iter": 1}.items():
                problem.add_option(name, value)
            yield problem, int(problem.solve(np.ones(1))[1]["status"]), log
        log.append(file.read_text("utf-8", "replace") if file.exists() else "")


class _Parabola:
    objective = staticmethod(lambda x: float(x @ x))
    gradient = staticmethod(lambda x: 2 * x)
    constraints = jacobian = staticmethod(lambda x: np.zeros(0))
    hessian = staticmethod(lambda x, multipliers, weight: np.full(1, 2 * weight))
    jacobianstructure = staticmethod(lambda: (np.zeros(0, int), np.zeros(0, int)))
    hessianstructure = staticmethod(lambda: (np.zeros(1, int), np.zeros(1, int)))


def _accepts(problem: Any, name: str, value: object) -> bool:
    try:
        problem.add_option(name, value)
    except (TypeError, OverflowError):
        return False
    return True


@contextmanager
def _log_shown(options: dict[str, Any]) -> Iterator[Callable[[], object]]:
    """Point the options at a log file, and give a function that prints what is new in it."""
    if not (level := options["print_level"]):
        if options.get("output_file"):
            options.setdefault("file_print_level", _SUMMARY)
        yield lambda: None
        return
    with ExitStack() as stack:
        if not options.get("output_file"):
            folder = stack.enter_context(TemporaryDirectory(prefix="lotwise-"))
            options |= {"output_file": str(Path(folder) / "ipopt.log"), "file_print_level": level}
        options |= {"print_level": 0, "file_print_level": options.get("file_print_level", level)}
        mode = "a+" if options.get("file_append") == "yes" else "w+"
        file = Path(options["output_file"])
        log = stack.enter_context(file.open(mode, encoding="utf-8", errors="replace"))

        def show() -> None:
            print(log.read() if file.is_file() else "", end="", file=sys.stdout, flush=True)

        stack.callback(show)
        yield show


@contextmanager
def _opened(
    callbacks: Callbacks,
    bounds: Bounds,
    options: Mapping[str, Any],
    show: Callable[[], object],
    *,
    keep: bool = False,
) -> Iterator[tuple[Any, "_Watch"]]:
    """IPOPT's problem. On exit it is freed or kept, and what was raised meanwhile is raised."""
    ipopt, key = build(), None
    if keep:
        arrays = (*bounds, *callbacks.jacobianstructure(), *callbacks.hessianstructure())
        key = (ipopt, *options.items(), *(array.tobytes() for array in arrays))
    problem: Any
    problem, watch = _kept.pop(key, None) or (None, _Watch(ipopt.no_value))
    watch.begin(callbacks, show)
    # A signal's handler mostly runs on entry to a callback, before any `try` in it.
    with handlers_wrapped(watch.keeping), ExitStack() as unless_kept:
        is_new = problem is None
        if is_new:
            problem = ipopt.problem(len(bounds.lower), len(bounds.row_lower), watch, *bounds)
        unless_kept.callback(problem.close)
        for name, value in options.items() if is_new else ():
            if not _accepts(problem, name, value):
                problem.add_option(name, checked_options({name: value})[name])
        yield problem, watch
        if keep and watch.error is None:
            unless_kept.pop_all()
            _kept[key] = problem, watch
        if len(_kept) > _MOST_KEPT:
            _kept.pop(next(iter(_kept)))[0].close()
    if watch.error is not None:
        raise watch.error


class _Watch:
    """The callbacks as IPOPT gets them. An exception cannot pass through C, so it is kept."""

    def __init__(self, no_value: type[Exception]) -> None:
        self._no_value = no_value
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
            setattr(self, name, partial(self._evaluate, name))

    def begin(self, callbacks: Callbacks, show: Callable[[], object]) -> None:
        """Get ready for one call."""
        self._callbacks, self._show, self.iterations = callbacks, show, 0
        self.error: BaseException | None = None
        self.gives_up, self._missing, self._stuck = False, 0, 0

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._callbacks.jacobianstructure()

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._callbacks.hessianstructure()

    def keeping(self, function: Callable[..., object], *arguments: object) -> object:
        """Call a function, and keep what it raises."""
        try:
            return function(*arguments)
        except BaseException as error:
            self.error = self.error or error
            return None

    def _evaluate(self, name: str, *arguments: object) -> object:
        value = None if self.error else self.keeping(getattr(self._callbacks, name), *arguments)
        if self.error:
            raise self._no_value
        if self.gives_up and isinstance(value, float) and np.isnan(value):
            self._missing += 1
        return value

    def intermediate(self, mode: int, iteration: int, *_: float) -> bool:
        self.iterations = iteration
        self.keeping(self._show)
        self._stuck = self._stuck + 1 if self._missing >= _HALVINGS else 0
        self._missing = 0
        return self.error is None and self._stuck < _STUCK
