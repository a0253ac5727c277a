"""Bound every segment from below, and take up any cheaper policy that turns up on the way."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real

from ...data.errors import InputError, require
from ...data.schema import Params
from ...formulations.formulation import Formulation
from ..instance import Instance
from ..nlp.compile.model import reference_model
from ..objective_sense import sense_of
from ..optimize import optimize
from ..solution import Solution
from .algebra.bisection import lower_end
from .algebra.brackets import below, has_cancelling_bracket
from .algebra.cases import callers_limits, case_problems
from .algebra.intervals import INF, Box, Empty, Ranges, hull
from .algebra.problem import AlgebraicProblem
from .certificate import Certificate
from .polish import polish
from .scip import TOLERANCE, Goal, ScipResult, run_scip

SMALLEST_GAP = 1e-6
_ROOM = 1e-2  # the box holds policies this much dearer than the best, so a wrong bound can show
_REACH = 1e4  # where no end can be derived, the search goes this factor beyond the best policy
_OPEN_NODES = 2000  # SCIP's try at a range that has no end


def certify(
    formulation: Formulation | str,
    params: Params,
    gap: float = 1e-4,
    *,
    time_limit: float = 60.0,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    tee: bool = False,
) -> Certificate:
    """Optimise, and prove with SCIP that no policy is cheaper by more than the share `gap`.

    Needs the `global` extra.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        gap: The share of the cost that may stay unproven.
        time_limit: Seconds, after which the gap reached so far is returned.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.
        tee: Whether to show SCIP's log.

    Returns:
        A `Certificate`: whether the optimum is `certified`, the `solution`, the `lower_bound` on
        the cost of any policy, and the `gap` between the two.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.certify(f, f.example, gap=0.01).certified
        True
    """
    if not (isinstance(gap, Real) and SMALLEST_GAP <= gap < 1):
        raise InputError(f"gap is {gap!r}; it must be at least {SMALLEST_GAP:g} and below 1.")
    if not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(f"time_limit is {time_limit!r}; it must be a positive number of seconds.")
    require("pyscipopt", "global")
    deadline = time.monotonic() + time_limit
    local = optimize(formulation, params, fix=fix, bounds=bounds)
    # With k beside r, tied by an equation, there is no division, and SCIP bounds it far better.
    stand_ins = reference_model(local.formulation).declarations.stand_ins
    both = [name for r, one in stand_ins.items() if one.is_decided for name in (r, one.decision)]
    instance = Instance.of_item(local.formulation, params, fix, bounds, naming=both)
    search = _Search(local, instance, gap, tee)
    if local.status != "unbounded":
        search.run(deadline)
    return search.certificate()


class _Search:
    def __init__(self, local: Solution, instance: Instance, gap: float, tee: bool) -> None:
        self.local = self.best = local
        self.limits, self.gap, self.tee = callers_limits(instance), gap, tee
        self.cases = case_problems(instance)
        self.problems = [case.problem for case in self.cases]
        self.bounds = [INF if problem is None else -INF for problem in self.problems]
        self.boxes: dict[int, Box] = {}  # both in the model's own variables
        self.limited_to: Box = {}
        self.stopped = ""  # why a segment was left short of the goal

    @property
    def goal(self) -> Goal:
        cost = self.best.cost
        if math.isnan(cost):
            return Goal(self._unit_at_start(), INF, INF, INF)
        unit = abs(cost) if abs(cost) > 1e-9 else 1.0
        allowed = self.gap * unit
        return Goal(unit, cost + _ROOM * unit, cost - allowed, cost - allowed / 2)

    def _unit_at_start(self) -> float:
        problem = next(filter(None, self.problems), None)
        try:
            unit = abs(Ranges.at(problem.start).of(problem.cost)[0]) if problem else 1.0
        except Empty:
            return 1.0
        return unit if 0 < unit < INF else 1.0

    def run(self, deadline: float) -> None:
        """Share the time among the open segments, and what is left among those that ran out."""
        waiting = list(range(len(self.problems)))
        while waiting:
            segment, before = waiting.pop(0), self.best
            if self.bounds[segment] >= self.goal.enough:
                continue
            seconds = (deadline - time.monotonic()) / (len(waiting) + 1)
            status = self._bound(segment, seconds)
            if self.best is not before:
                if self.limited_to:  # the limits follow the best policy
                    self.bounds = [INF if p is None else -INF for p in self.problems]
                    self.limited_to = {}
                waiting, self.stopped = list(range(len(self.problems))), ""
            elif status == "timelimit" and deadline - time.monotonic() > max(seconds, 0):
                waiting.append(segment)
            elif self.bounds[segment] < self.goal.enough:
                self.stopped = status

    def _bound(self, segment: int, seconds: float) -> str:
        """Raise one segment's bound or improve the best policy, and say how SCIP ended."""
        problem, goal, ends = self.problems[segment], self.goal, time.monotonic() + seconds
        assert problem is not None
        if self.best.status == "optimal":
            values = self.best.values
            problem = replace(
                problem, start={n: problem.coordinate(n, values[n]) for n in problem.box}
            )
        run = None
        try:
            problem = below(problem, goal.cutoff)
            if open_ended := [n for n in problem.used if INF in map(abs, problem.box[n])]:
                # SCIP can branch on a half line, but not safely where exp() of it overflows.
                if not problem.positive.intersection(open_ended) or seconds <= 0:
                    run = self._run(segment, problem, goal, seconds / 2, _OPEN_NODES)
                if run is None or (
                    run.bound < goal.enough and run.cost > goal.better and seconds > 0
                ):
                    problem, run = below(self._limited(problem, open_ended), goal.cutoff), None
        except Empty:
            self.bounds[segment] = goal.cutoff
            return "infeasible"
        run = run or self._run(segment, problem, goal, ends - time.monotonic())
        if run.point is not None and run.cost <= goal.better:
            wanted = run.cost + self.gap * goal.unit / 10
            polished = polish(self.best, problem, run.point, wanted, self.limits)
            if polished.cost < goal.better + self.gap * goal.unit / 4:
                self.best = polished
            else:  # feasible only within SCIP's tolerance, or beyond IPOPT
                run = self._run(
                    segment, problem, replace(goal, better=-INF), ends - time.monotonic()
                )
        return run.status

    def _run(
        self, segment: int, problem: AlgebraicProblem, goal: Goal, seconds: float, nodes: int = -1
    ) -> ScipResult:
        run = ScipResult("timelimit", -INF)
        margin = TOLERANCE * goal.unit
        plain = Ranges(problem.box).of(problem.cost)[0] - margin
        if seconds > 0 and has_cancelling_bracket(problem):  # on which SCIP gains very slowly
            wanted = goal.enough + 2 * margin
            plain = lower_end(problem.cost, problem.box, lambda _: wanted) - margin
            if plain >= goal.enough:
                run, seconds = ScipResult("bisected", min(plain, goal.cutoff)), 0
        if seconds > 0:
            run = run_scip(problem, goal, seconds, nodes=nodes, tee=self.tee)
        self.bounds[segment] = max(self.bounds[segment], run.bound, min(plain, goal.cutoff))
        self.boxes[segment] = {
            name: (problem.value(name, low), problem.value(name, high))
            for name, (low, high) in problem.box.items()
        }
        return run

    def _limited(self, problem: AlgebraicProblem, names: list[str]) -> AlgebraicProblem:
        """Close the open ends of the box, and record that the claim stops there."""
        box, centre = dict(problem.box), problem.inside(problem.start)
        for name in names:
            reach = _REACH * max(abs(centre[name]), problem.sizes[name])
            if name in problem.positive:
                reach = math.log(_REACH)
            low, high = box[name]
            made = (
                centre[name] - reach if low == -INF else -INF,
                centre[name] + reach if high == INF else INF,
            )
            box[name] = max(low, made[0]), min(high, made[1])
            low, high = self.limited_to.get(name, (-INF, INF))
            made = problem.value(name, made[0]), problem.value(name, made[1])
            self.limited_to[name] = max(low, made[0]), min(high, made[1])
        return replace(problem, box=box)

    def _by_segment(self, bounds: list[float]) -> list[float]:
        """The least bound among each segment's cases."""
        least: dict[int, float] = {}
        for case, bound in zip(self.cases, bounds, strict=True):
            least[case.segment] = min(least.get(case.segment, INF), bound)
        return list(least.values())

    def _fault(self) -> str:
        """A bound above the cost of a policy that is known to be feasible proves nothing."""
        known: list[tuple[int | None, float]] = [(self.best.segment, self.best.cost)]
        if not self.limited_to:
            rows = self.local.candidates
            known += zip(rows["segment"], rows["cost"], strict=True)
        bounds = self._by_segment(self.bounds)
        for segment, cost in known:
            if segment is not None and bounds[segment] > cost:
                return (
                    f"The bound {bounds[segment]:.10g} on segment {segment} is above "
                    f"{cost:.10g}, the cost of a feasible policy. That is a numerical fault, so "
                    f"no bound is claimed."
                )
        return ""

    def certificate(self) -> Certificate:
        """The result so far."""
        fault = self._fault()
        bounds = self._by_segment([-INF] * len(self.bounds) if fault else self.bounds)
        bound, cost = min(bounds), self.best.cost
        gap = (cost - bound) / self.goal.unit
        message = fault or self._message(bound, gap)
        return Certificate(
            bool(gap <= self.gap), cost, bound, gap, message, self.best, self.local.cost,
            self.limited_to, hull(self.boxes.values()), bounds,
        )  # fmt: skip

    def _message(self, bound: float, gap: float) -> str:
        best, local, sense = self.best, self.local, sense_of(self.local.formulation)
        if best.status != "optimal":
            parts = [f"There is no optimum to certify ({best.status}): {best.message}"]
            if bound == INF:
                parts.append("The global search confirms that no policy is feasible.")
        elif gap <= self.gap:
            better = "better" if sense.maximised else "cheaper"
            parts = [f"No policy is {better} by more than {self.gap:g} of the {sense.name}."]
        elif self.stopped == "timelimit":
            parts = [f"The time limit was reached at a gap of {gap:.2g}."]
        else:
            parts = [f"SCIP stopped ({self.stopped}) at a gap of {gap:.2g}."]
        if best is not local:
            alone = f"{local.objective:,.7g}" if local.status == "optimal" else "none"
            parts.append(f"The global search found this policy; IPOPT alone had found {alone}.")
        if self.limited_to:
            ranges = (_range_text(name, *ends) for name, ends in self.limited_to.items())
            parts.append(
                f"The claim is limited to {' and '.join(ranges)}, as the {sense.name} does not "
                f"show where these decisions end. Pass bounds to choose the ranges."
            )
        return " ".join(parts)


def _range_text(name: str, low: float, high: float) -> str:
    text = name if low == -INF else f"{low:.6g} <= {name}"
    return text if high == INF else f"{text} <= {high:.6g}"
