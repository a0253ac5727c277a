"""A model as an .nl file for other solvers."""

import math
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pyomo.environ as pyo

from ...data.errors import InputError, ModelError
from ...data.io.output import check_writable
from ...data.schema import Params
from ...formulations.building.builder import check_segment
from ...formulations.formulation import Formulation
from ..instance import Instance
from .algebra.cases import callers_limits, case_problems, one_of
from .algebra.from_problem import VariesWithSegment, algebraic_problem
from .algebra.intervals import INF, Empty, Ranges, hull
from .algebra.nl import ScaledModel
from .algebra.problem import AlgebraicProblem, Point
from .algebra.special import elementary
from .algebra.sums import symbol, total

_ROOM = 1e-2  # the bounds keep policies this much dearer than the start
_TINY = 1e-7  # a solver takes a variable this small for zero, so only its logarithm is written


def export_nl(
    formulation: Formulation | str,
    params: Params,
    path: str | PathLike[str],
    *,
    segment: int | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
) -> Path:
    """Write one item's model as an AMPL .nl file, for other solvers.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        path: The .nl file. The names go into .col and .row files beside it.
        segment: One segment's number. By default the file holds every segment, with binary
            variables to choose one, so that its optimum is the overall one. Cases are chosen in
            the same way, and include the edges of their strict inequalities.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        The path of the .nl file.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> lw.export_nl(f, f.example, "model.nl").name
        'model.nl'
    """
    path = Path(path)
    if path.suffix != ".nl":
        raise InputError(f"{path} must end in .nl, as solvers pick their reader by the suffix.")
    for suffix in (".nl", ".col", ".row"):
        check_writable(path.with_suffix(suffix))
    instance = Instance.of_item(formulation, params, fix, bounds)
    whole = instance.problem
    if segment is not None:
        check_segment(segment, len(whole.segment_values))
    cases = case_problems(instance)
    problems = {
        at: case.problem
        for at, case in enumerate(cases)
        if case.problem is not None and segment in (None, case.segment)
    }
    starts = {at: _rough_optimum(problem) for at, problem in problems.items()}
    cost = min((cost for cost, _ in starts.values()), default=INF)
    unit = abs(cost) if 1e-9 < abs(cost) < INF else 1.0
    cutoff = cost + _ROOM * unit
    for at, problem in list(problems.items()):
        try:
            problems[at] = replace(problem, start=starts[at][1]).below(cutoff)
        except Empty:
            del problems[at]
    if not problems:
        raise ModelError(f"{whole.name} has no feasible policy here, so nothing was written.")
    first = min(problems, key=lambda at: starts[at][0])
    problem = problems[first]
    if len(problems) > 1:
        joined = None if cases[0].region else _joined(instance, problems, first)
        problem = joined or one_of(problems, first)

    scaled = ScaledModel(elementary(problem, safe=False), unit, cutoff)
    if profit := whole.maximised:
        scaled.add(profit, pyo.Objective(expr=-unit * scaled.cost, sense=pyo.maximize))
    else:
        scaled.add("cost", pyo.Objective(expr=unit * scaled.cost))
    _add_decisions(scaled, list(problems[first].box))
    scaled.write(path)
    return path


def _rough_optimum(problem: AlgebraicProblem) -> tuple[float, Point]:
    """A decent policy, by steps along the axes, to scale by; its cost is inf unless feasible."""

    def merit(point: Point) -> tuple[float, float]:
        near = Ranges.at(point)
        try:
            values = [(near.of(x)[0], allowed) for x, allowed in problem.rows.values()]
            broken = sum(max(low - value, value - high, 0) for value, (low, high) in values)
            return broken, near.of(problem.cost)[1]
        except Empty:
            return INF, INF

    # A step inwards, since the box is padded beyond the limits that constraints set.
    box = {
        name: (low + 1e-9 * size, high - 1e-9 * size) if high - low > 1e-8 * size else (low, high)
        for name, (low, high) in problem.box.items()
        for size in [0 if name in problem.integers else problem.sizes[name]]
    }
    inner = replace(problem, box=box)
    point = inner.inside(problem.start)
    best, step = merit(point), 1.0
    for _ in range(100):
        before = best
        for name, sign in [(name, sign) for name in problem.used for sign in (1, -1)]:
            by = math.ceil(step) if name in problem.integers else step * problem.sizes[name]
            trial = inner.inside(point | {name: point[name] + sign * by})
            if (found := merit(trial)) < best:
                best, point = found, trial
        step = step if best < before else step / 2
        if step < 0.01:
            break
    return (INF if best[0] else best[1]), point


def _joined(
    instance: Instance, parts: dict[int, AlgebraicProblem], first: int
) -> AlgebraicProblem | None:
    """One problem for several segments: each segment Param is a sum over binary variables.

    None if the segments differ by more than numbers in one formula.
    """
    whole, chosen = instance.problem, {f"segment_{at}": at for at in parts}
    varying = {}
    for param, base in whole.segment_values[first].items():
        changes = {name: whole.segment_values[at][param] - base for name, at in chosen.items()}
        if param in whole.parameters:
            varying[param] = total(symbol(name) * by for name, by in changes.items()) + base
    try:
        problem = algebraic_problem(whole.in_segment(first), callers_limits(instance), varying)
    except VariesWithSegment:
        return None
    return replace(
        problem,
        rows=problem.rows | {"one_segment": (total(map(symbol, chosen)) - 1, (0.0, 0.0))},
        box=hull([part.box for part in parts.values()]) | dict.fromkeys(chosen, (0.0, 1.0)),
        start=parts[first].start | {name: float(at == first) for name, at in chosen.items()},
        sizes=problem.sizes | dict.fromkeys(chosen, 1.0),
        integers=(*problem.integers, *chosen),
    )


def _add_decisions(scaled: ScaledModel, names: list[str]) -> None:
    """Give each decision a variable in its own name and unit, for reading the solution."""
    problem = scaled.problem
    start = problem.inside(problem.start)
    for name in names:
        value, column = problem.value(name, start[name]), scaled.columns.get(name)
        if column is None:  # fixed, or of no effect
            var = scaled.add(name, pyo.Var(initialize=value))
            scaled.require(f"{name}_value", var, (value, value))
        elif column.name != name:
            size = value if name in problem.positive else column.unit
            if size >= _TINY:
                given = scaled.coordinate(name)
                share = pyo.exp(given - start[name]) if name in problem.positive else given / size
                var = scaled.add(name, pyo.Var(initialize=value))
                scaled.require(f"{name}_value", var / size - share, (0, 0))
