"""Run IPOPT on any Pyomo model until its answer passes the recheck, or cannot."""

import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.schema import Array
from ..ipopt import call
from ..ipopt.call import Answer, Bounds, Multipliers, Scaling, call_ipopt
from .problem import PluginProblem
from .recheck import Recheck

_DEFAULTS = {"bound_relax_factor": 0.0, "check_derivatives_for_naninf": "yes"}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_AGAIN = {"nlp_scaling_method": "user-scaling", "tol": 1e-12, "mu_init": 1e-8, "s_max": 1e30}
_AGAIN |= dict.fromkeys(_PUSHES, 1e-6)
_CONVERGED = (0, 1, 3, 6)  # IPOPT's codes for a point that may be optimal: the recheck decides
_LIMITS = (call.ITERATION_LIMIT, call.CPU_TIME_LIMIT, call.WALL_TIME_LIMIT)
_CLOCKS = {"max_cpu_time": time.process_time, "max_wall_time": time.perf_counter}
_REJECTED = -1000
_MOST_ROUNDS = 8
_INFINITE = 1e20  # as IPOPT's diverging_iterates_tol


class Runs:
    """The runs of one solve, which share its limits and its log. Its time starts here.

    IPOPT gets `options`. Only the tolerances in `asked` loosen the recheck.
    """

    def __init__(self, options: Mapping[str, Any], asked: Mapping[str, Any]) -> None:
        self.options, self.asked, self.iterations, self.log = options, asked, 0, b""
        self.ends = {
            name: now() + options[name] for name, now in _CLOCKS.items() if name in options
        }

    def solve(self, problem: PluginProblem) -> Answer:
        """The answer; its status is 0 only for a point that passed the recheck."""
        start = problem.start()
        none = Multipliers(np.zeros(int(problem.moving.sum())), start * 0, start * 0)
        if reason := problem.plain_conflict(start):
            return Answer(start, none, call.INFEASIBLE_PROBLEM, reason, 0)
        if not problem.variables:
            return Answer(start, none, call.SOLVED, "Every variable is fixed.", 0)
        warm = self.options.get("warm_start_init_point") == "yes"
        scaled = self.options.get("nlp_scaling_method") == "user-scaling"
        answer = self._run(
            problem,
            start,
            _DEFAULTS | dict(self.options),
            problem.given_scaling() if scaled else None,
            problem.given_multipliers() if warm else None,
        )
        with np.errstate(all="ignore"):
            return replace(self._settled(problem, start, answer), iterations=self.iterations)

    def _settled(self, problem: PluginProblem, start: Array, answer: Answer) -> Answer:
        options = _DEFAULTS | _AGAIN | dict(self.options) | {"warm_start_init_point": "no"}
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            if answer.status not in _CONVERGED:
                return answer
            if np.abs(answer.x).max() > self.options.get("diverging_iterates_tol", _INFINITE):
                message = "The variables grow without limit; the problem may be unbounded."
                return replace(answer, status=call.DIVERGING, message=message)
            here = Recheck(problem, start, answer.x, answer.multipliers, self.asked)
            if fault := here.fault():
                if rounds_left:
                    answer = self._run(problem, answer.x, options, here.scaling())
                continue
            for point in here.doubts():
                other = self._run(problem, point, options, here.scaling())
                if other.status in _LIMITS and (self.ends or "max_iter" in self.options):
                    return other
                there = Recheck(problem, start, other.x, other.multipliers, self.asked)
                if here.beaten_by(there.cost) and not there.broken(other.x):
                    answer, fault = other, "the objective can still improve"
                    break
            else:
                return replace(answer, status=call.SOLVED, message="IPOPT found a local optimum.")
        return replace(answer, status=_REJECTED, message=f"IPOPT stopped at a point where {fault}.")

    def _run(
        self,
        problem: PluginProblem,
        start: Array,
        options: Mapping[str, Any],
        scaling: Scaling | None,
        multipliers: Multipliers | None = None,
    ) -> Answer:
        left = {name: max(end - _CLOCKS[name](), 1e-9) for name, end in self.ends.items()}
        if "max_iter" in options:
            left["max_iter"] = max(options["max_iter"] - self.iterations, 0)
        padded, n = _Padded(problem), len(start)
        if multipliers:
            multipliers = Multipliers(multipliers.rows, *map(padded.pad, multipliers[1:]))
        if scaling:
            scaling = scaling._replace(variables=padded.pad(scaling.variables, 1))
        answer = call_ipopt(
            padded, padded.bounds, padded.pad(start), {**options, **left}, multipliers,
            scaling=scaling,
        )  # fmt: skip
        self.iterations += answer.iterations
        file = Path(options.get("output_file", ""))
        if file.is_file() and options.get("file_append") != "yes":  # each run starts it afresh
            self.log += file.read_bytes()
            file.write_bytes(self.log)

        lower, upper, *_ = problem.bounds
        x, (rows, low, high) = np.clip(answer.x[:n], lower, upper), answer.multipliers
        slope = problem.gradient(x) + problem.jacobian_matrix(x).T @ rows
        pinned = lower == upper  # IPOPT takes these out, and may give them no multiplier
        low = np.where(pinned, np.maximum(slope, 0), low[:n])
        high = np.where(pinned, np.maximum(-slope, 0), high[:n])
        return replace(answer, x=x, multipliers=Multipliers(rows, low, high))


class _Padded:
    """The problem with idle variables added, until there are more variables than equations.

    Otherwise IPOPT ignores the objective or refuses, though some equations may repeat others.
    """

    def __init__(self, problem: PluginProblem) -> None:
        lower, upper, row_lower, row_upper = problem.bounds
        self.problem, self.n = problem, len(lower)
        free, equations = int((lower < upper).sum()), int((row_lower == row_upper).sum())
        self.extra = max(equations - free + 1, 0) if free and problem.objectives else 0
        self.bounds = Bounds(
            self.pad(lower, -np.inf), self.pad(upper, np.inf), row_lower, row_upper
        )

    def pad(self, values: Array, fill: float = 0) -> Array:
        return np.concatenate([values, np.full(self.extra, fill)])

    def objective(self, x: Array) -> float:
        return self.problem.objective(x[: self.n])

    def gradient(self, x: Array) -> Array:
        return self.pad(self.problem.gradient(x[: self.n]))

    def constraints(self, x: Array) -> Array:
        return self.problem.constraints(x[: self.n])

    def jacobian(self, x: Array) -> Array:
        return self.problem.jacobian(x[: self.n])

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self.problem.jacobian_at

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        return self.pad(
            self.problem.hessian(x[: self.n], multipliers, weight), 1
        )  # holds them at 0

    def hessianstructure(self) -> tuple[Array, Array]:
        idle = self.n + np.arange(self.extra)
        rows, columns = self.problem.hessian_at
        return np.concatenate([rows, idle]), np.concatenate([columns, idle])
