"""Run IPOPT on any Pyomo model until its answer passes the KKT check, or cannot."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ....data.schema import Array
from ..ipopt import call
from ..ipopt.call import Answer, Bounds, Multipliers, Scaling, call_ipopt
from ..kkt.second_order import MOST_ROUNDS
from .deadline import Deadline, OutOfTime
from .problem import PluginProblem
from .sparse import SparseProgram
from .verdict import Verdict

_DEFAULTS = {"bound_relax_factor": 0.0, "check_derivatives_for_naninf": "yes"}
_LARGE = 500  # variables, from which the factorisations take most of IPOPT's time
# MUMPS still scales and pivots, and IPOPT still refines any step whose residual is too large.
_IF_LARGE = {"min_refinement_steps": 0, "mumps_permuting_scaling": 0, "mumps_mem_percent": 100}
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")
_AGAIN = {"nlp_scaling_method": "user-scaling", "tol": 1e-12, "mu_init": 1e-8, "s_max": 1e30}
_AGAIN |= dict.fromkeys(_PUSHES, 1e-6)
_CONVERGED = (0, 1, 3, 6)  # IPOPT's codes for a point that may be optimal: the KKT check decides
_STALLED = (call.ITERATION_LIMIT, -2, -3)  # and for one that may lie next to a singularity
_INVALID_NUMBER = -13  # for a function that it cannot use
_REJECTED = -1000
_INFINITE = 1e20  # as IPOPT's diverging_iterates_tol


class Runs:
    """The runs of one solve, which share its limits and its log.

    IPOPT gets `options`. Only the tolerances in `asked` loosen the KKT check.
    """

    def __init__(
        self, options: Mapping[str, Any], asked: Mapping[str, Any], deadline: Deadline
    ) -> None:
        self.options, self.asked, self.deadline = options, asked, deadline
        self.iterations, self.log = 0, b""

    def solve(self, problem: PluginProblem) -> Answer:
        """The answer; its status is 0 only for a point that passed the KKT check in time."""
        start = problem.start()
        none = Multipliers(np.zeros(int(problem.moving.sum())), start * 0, start * 0)
        try:
            answer = self._from(problem, start, none)
            if fault := problem.fault_at(answer.x, solved=answer.success):
                answer = replace(answer, status=_INVALID_NUMBER, message=fault)
            self.deadline.check()
        except OutOfTime as limit:
            answer = Answer(start, none, limit.code, f"{limit} while solving.", 0)
        return replace(answer, iterations=self.iterations)

    def _from(self, problem: PluginProblem, start: Array, none: Multipliers) -> Answer:
        if reason := problem.plain_conflict(start):
            return Answer(start, none, call.INFEASIBLE_PROBLEM, reason, 0)
        if not problem.variables:
            return Answer(start, none, call.SOLVED, "Every variable is fixed.", 0)
        warm = self.options.get("warm_start_init_point") == "yes"
        scaled = self.options.get("nlp_scaling_method") == "user-scaling"
        answer = self._run(
            problem,
            start,
            _DEFAULTS | (_IF_LARGE if len(start) >= _LARGE else {}) | dict(self.options),
            problem.given_scaling() if scaled else None,
            problem.given_multipliers() if warm else None,
        )
        with np.errstate(all="ignore"):
            return self._verified(problem, start, answer)

    def _verified(self, problem: PluginProblem, start: Array, answer: Answer) -> Answer:
        options = _DEFAULTS | _AGAIN | dict(self.options) | {"warm_start_init_point": "no"}
        program = SparseProgram(problem, start, self.deadline.check)
        ever_held = np.zeros(len(start), dtype=bool)
        if program.equality.sum() > 1:  # one may repeat others
            options.setdefault("perturb_always_cd", "yes")
        infinite = self.options.get("diverging_iterates_tol", _INFINITE)
        infeasibility = ""  # of the point before
        for rounds_left in reversed(range(MOST_ROUNDS)):
            is_far = answer.status == call.DIVERGING or np.abs(answer.x).max() > infinite
            if is_far and infeasibility and Verdict(program, answer, self.asked).infeasibility:
                fault = f"{infeasibility}, and the variables then ran off without mending that"
                break
            if self._cut_short(answer) or answer.status not in (*_CONVERGED, *_STALLED):
                return answer
            if is_far:
                message = "The variables grow without limit; the problem may be unbounded."
                return replace(answer, status=call.DIVERGING, message=message)
            verdict = Verdict(program, answer, self.asked)
            fault, infeasibility = verdict.fault(), verdict.infeasibility
            if fault or answer.status in _STALLED:
                point, held = verdict.on_singularities()
                if answer.status in _STALLED and not (rounds_left and (held & ~ever_held).any()):
                    return answer
                ever_held |= held
                if held.any():
                    verdict = Verdict(program, replace(answer, x=point), self.asked)
                if rounds_left:
                    answer = self._run(problem, point, options, verdict.scaling(), held=held)
                continue
            if (far := verdict.unbounded_variable(infinite)) is not None:
                name = problem.variables[far].name
                message = f"The objective improves without end in {name}, however slowly."
                return replace(answer, status=call.DIVERGING, message=message)
            for point in verdict.restarts():
                held = verdict.on_singularities()[1] & (point == answer.x)
                other = self._run(problem, point, options, verdict.scaling(), held=held)
                if self._cut_short(other):
                    return other
                if verdict.beaten_by(Verdict(program, other, self.asked)):
                    answer, fault = other, "the objective can still improve"
                    break
            else:
                return replace(answer, status=call.SOLVED, message="IPOPT found a local optimum.")
        return replace(answer, status=_REJECTED, message=f"IPOPT stopped at a point where {fault}.")

    def _cut_short(self, answer: Answer) -> bool:
        """Whether a limit of the caller's ended the run."""
        if answer.status == call.ITERATION_LIMIT:
            return "max_iter" in self.options
        return answer.status in (call.CPU_TIME_LIMIT, call.WALL_TIME_LIMIT)

    def _run(
        self,
        problem: PluginProblem,
        start: Array,
        options: Mapping[str, Any],
        scaling: Scaling | None,
        multipliers: Multipliers | None = None,
        held: Array | bool = False,
    ) -> Answer:
        self.deadline.check()
        left = self.deadline.left()
        if "max_iter" in options:
            left["max_iter"] = max(options["max_iter"] - self.iterations, 0)
        lower, upper = (np.where(held, start, end) for end in problem.bounds[:2])
        padded, n = _Padded(problem, lower, upper), len(start)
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

        x, (rows, low, high) = np.clip(answer.x[:n], lower, upper), answer.multipliers
        lagrangian_gradient = problem.gradient(x) + problem.jacobian_matrix(x).T @ rows
        fixed = lower == upper  # IPOPT takes these out, and may give them no multiplier
        low = np.where(fixed, np.maximum(lagrangian_gradient, 0), low[:n])
        high = np.where(fixed, np.maximum(-lagrangian_gradient, 0), high[:n])
        return replace(answer, x=x, multipliers=Multipliers(rows, low, high))


class _Padded:
    """The problem with idle variables added, until there are more variables than equations.

    Otherwise IPOPT ignores the objective or refuses, though some equations may repeat others.
    """

    def __init__(self, problem: PluginProblem, lower: Array, upper: Array) -> None:
        *_, row_lower, row_upper = problem.bounds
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
        entries = self.problem.hessian(x[: self.n], multipliers, weight)
        return self.pad(entries, 1)  # a curvature of 1 holds the idle variables at 0

    def hessianstructure(self) -> tuple[Array, Array]:
        idle = self.n + np.arange(self.extra)
        rows, columns = self.problem.hessian_at
        return np.concatenate([rows, idle]), np.concatenate([columns, idle])
