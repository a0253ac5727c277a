"""The roots of the equations that a case leaves, for many items at once."""

from collections.abc import Callable, Mapping

import numpy as np
import sympy
from scipy.optimize.elementwise import find_root

from .....data.items import Columns, take
from .....data.schema import Array
from ..case import Case
from ..problem import SymbolicProblem
from .values import Values

# Multiples of a decision's start: 7% apart near it, and reaching 10 orders of magnitude each way.
_GRID = np.exp(1.5 * np.sinh(np.linspace(-3.45, 3.45, 150)))
_BLOCK = 1000  # items scanned at once
_POLE = 1e-6  # a change of sign is a root only if the residual falls to this share
_SCATTERED, _STARTS, _STEPS = 200, 4, 60
_DIFFERENCE, _ARRIVED = 1e-6, 1e-10


def solve_equations(
    problem: SymbolicProblem, case: Case, known: Mapping[str, Array], count: int
) -> tuple[Array, Columns]:
    """The item of each root that was found, and the values of the case's unknowns there."""
    if not case.equations:
        return np.arange(count), {}
    # With its denominator multiplied out, an equation has no pole that could hide a root.
    sides = [(equation.lhs, *sympy.fraction(equation.rhs)) for equation in case.equations]

    def at(rows: Array, x: list[Array]) -> Values:
        return Values(take(known, rows) | dict(zip(case.unknowns, x, strict=True)), case.formulas)

    def residuals(rows: Array, x: list[Array]) -> list[Array]:
        v, zero = at(rows, x), 0 * (rows + x[0])
        return [v.of(left) * v.of(bottom) - v.of(top) + zero for left, top, bottom in sides]

    positive = {x.name: bool(x.is_positive) for x in problem.unknowns}
    positive |= {limit.name: not limit.equality for limit in case.limits}
    scales = np.array([problem.starts.get(name, 1.0) for name in case.unknowns])
    signed = np.array([not positive[name] for name in case.unknowns])
    found = []
    for start in range(0, max(count, 1), _BLOCK):
        rows = np.arange(start, min(start + _BLOCK, count))
        if len(sides) == 1:
            grid = scales[0] * (np.r_[-_GRID[::-1], _GRID] if signed[0] else _GRID)
            found.append(_scan(lambda r, x: residuals(r, [x])[0], rows, grid))
        else:
            found.append(_newton(residuals, lambda r, x: at(r, x)["cost"], rows, scales, signed))
    rows, x = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    return rows, dict(zip(case.unknowns, x, strict=True))


def _scan(
    residual: Callable[[Array, Array], Array], rows: Array, grid: Array
) -> tuple[Array, Array]:
    """A root in each cell of the grid over which the sign changes."""
    values = residual(rows[:, None], grid[None, :])
    left, right = values[:, :-1], values[:, 1:]
    row, cell = np.nonzero(((left < 0) != (right < 0)) & np.isfinite(left + right))
    if not len(row):
        return row, np.empty((1, 0))
    found = find_root(
        lambda x, item: residual(item.astype(int), x),
        (grid[cell], grid[cell + 1]),
        args=(rows[row].astype(float),),
        tolerances={"xrtol": 1e-14},
    )
    is_root = np.abs(found.f_x) <= _POLE * np.abs(left - right)[row, cell]
    return rows[row][is_root], found.x[None, is_root]


def _newton(
    residuals: Callable[[Array, list[Array]], list[Array]],
    cost: Callable[[Array, list[Array]], Array],
    items: Array,
    scales: Array,
    signed: Array,
) -> tuple[Array, Array]:
    """Damped Newton steps, in logarithms, from the cheapest of some scattered points."""
    n = len(scales)

    def point(z: Array) -> list[Array]:
        return [scales[i] * (np.sinh if signed[i] else np.exp)(z[i]) for i in range(n)]

    scattered = np.random.default_rng(0).normal(size=(n, _SCATTERED))
    scattered *= np.linspace(0, 3, _SCATTERED)
    costs = cost(items[:, None], point(scattered[:, None, :])) + np.zeros((len(items), _SCATTERED))
    cheapest = np.argsort(costs, axis=1)[:, : _STARTS - 1]
    z = scattered[:, np.c_[cheapest, np.zeros(len(items), int)].ravel()]
    rows, arrived = np.repeat(items, _STARTS), np.zeros(z.shape[1], bool)
    live = np.arange(len(rows))
    for _ in range(_STEPS):
        now = np.array(residuals(rows[live], point(z[:, live])))
        moved = [
            residuals(rows[live], point(z[:, live] + d[:, None])) for d in np.eye(n) * _DIFFERENCE
        ]
        slopes = ((np.array(moved) - now) / _DIFFERENCE).transpose(2, 1, 0)
        usable = np.isfinite(slopes).all(axis=(1, 2))
        usable[usable] = np.linalg.det(slopes[usable]) != 0
        live = live[usable]
        step = np.linalg.solve(slopes[usable], now.T[usable, :, None])[:, :, 0].T
        length = np.abs(step).max(axis=0, initial=0)
        z[:, live] -= step / np.maximum(length, 1)
        arrived[live] = length < _ARRIVED
        if not len(live := live[~arrived[live]]):
            break
    return rows[arrived], np.array(point(z[:, arrived]))
