"""Turn the global solver's rough point into an optimum that IPOPT has verified."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ...formulations.declarations import Model, declared
from ..optimize import optimize
from ..solution import Solution
from .algebra.intervals import INF, Interval
from .algebra.problem import AlgebraicProblem, Point

_RADII = (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)


def polish(
    known: Solution,
    problem: AlgebraicProblem,
    point: Point,
    wanted: float,
    limits: Mapping[str, Interval],
) -> Solution:
    """The cheapest of `known` and the optima found from `point`; one below `wanted` will do.

    A narrow well is easily left, so IPOPT is held ever closer to the point until it stays.
    """

    def start_there(m: Model) -> None:
        start = {name: problem.value(name, at) for name, at in point.items()}
        declared(m).other_starts.append((True, start))

    f = known.formulation
    started, best = f.extend(start_there, name=f.name), known
    for radius in (INF, *_RADII):
        bounds = {}
        for name, at in point.items():
            reach = radius * problem.sizes[name]
            if name in problem.integers and radius < INF:
                at, reach = round(at), 0
            low, high = limits.get(name, (-INF, INF))
            near = (problem.value(name, at - reach), problem.value(name, at + reach))
            if radius < INF:
                low, high = (min(max(end, low), high) for end in near)
            bounds[name] = (low, high)
        found = optimize(started, known.params, bounds=bounds)
        if found.status == "optimal" and (math.isnan(best.cost) or found.cost < best.cost):
            best = replace(found, formulation=f)
        if best.cost <= wanted:
            break
    return best
