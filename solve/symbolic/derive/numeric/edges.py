"""Keep a policy in its region, since the cost may jump at an edge."""

from collections.abc import Mapping

import numpy as np

from .....data.items import Columns
from .....data.schema import Array
from ..problem import SymbolicProblem
from .lagrangian import Lagrangian
from .values import ROUNDING, Values

_INSIDE = 2e-9  # how far, relatively, a policy stays from an edge that is left out, as IPOPT's does
_KEPT = 1e-12  # by which a limit may be exceeded, relatively


def is_allowed(problem: SymbolicProblem, known: Mapping[str, Array], count: int) -> Array:
    """Where the parameters and the given decisions keep the limits that concern them alone."""
    values = Values(known, {x.name: value for x, value in problem.constants.items()})
    allowed = np.ones(count, bool)
    for limit in problem.given_limits:
        low, high = values.of(limit.low), values.of(limit.high)
        residual = np.abs(low - high) if limit.equality else low - high
        rounding = (ROUNDING if limit.of_region else _KEPT) * np.abs(high)
        allowed &= residual < -rounding if limit.strict else residual <= rounding
    return allowed


def moved_inside(lagrangian: Lagrangian, point: Columns, count: int) -> tuple[Columns, Array]:
    """The decisions, and where they were moved off an edge. NaN if that breaks another limit.

    A point is moved if it is on an edge that its region leaves out, or by rounding beyond any edge.
    """
    problem, moved, point = lagrangian.problem, np.zeros(count, bool), dict(point)
    for edge in (limit for limit in problem.limits if limit.of_region and not limit.equality):
        values = Values(point, {})
        residual, size = values.measured(lagrangian.of(edge.residual))
        outside = residual >= -ROUNDING * size if edge.strict else residual > ROUNDING * size / 2
        slopes = {x.name: values.of(lagrangian.of(edge.residual, x)) for x in problem.unknowns}
        units = {x: np.where(point[x] == 0, problem.starts[x], np.abs(point[x])) for x in slopes}
        norm = np.sqrt(sum((slopes[x] * units[x]) ** 2 for x in slopes))
        length = residual / norm + _INSIDE
        for x, slope in slopes.items():
            point[x] = np.where(outside, point[x] - length * slope * units[x] ** 2 / norm, point[x])
        moved |= outside
    broken = np.zeros(count, bool)
    for limit in problem.limits if moved.any() else ():
        residual, size = Values(point, {}).measured(lagrangian.of(limit.residual))
        broken |= moved & ~((np.abs(residual) if limit.equality else residual) <= _KEPT * size)
    return {x.name: np.where(broken, np.nan, point[x.name]) for x in problem.unknowns}, moved
