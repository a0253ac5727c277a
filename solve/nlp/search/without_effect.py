"""Find the decisions that have no effect at an optimum, so that their values there are arbitrary.

Such a decision can move without breaking a limit, and the cost is the same wherever it goes. A
price discount is one if no customer waits for it.
"""

import numpy as np

from ....data.items import Columns
from ....data.schema import Array
from ..compile.cases import Cases, Restrictions
from ..compile.model import CompiledModel
from ..compile.program import Nodes
from ..kkt.verify import kkt_terms

_STEPS = np.array([0.3, 0.03, 3e-4])  # in unit steps; the shortest fits a narrow range
_ROUNDING = 1e-13  # relative


def warning_about(decision: str) -> str:
    return f"{decision} has no effect here: other values of it are just as good."


def without_effect(
    model: CompiledModel, x: Array, p: Array, restrictions: Restrictions
) -> dict[str, Columns]:
    """For each such decision, the values that are arbitrary with it, and in which of the optima."""
    program, found = model.program, {}
    (cost,), _ = program.values(x, p)
    # One step is enough to clear nearly every decision.
    stepped = x + np.where(model.integer[:, None] | (x == 0), 1, _STEPS[0] * x)
    rounding = _ROUNDING * np.abs(cost)
    for i, name in enumerate(model.names):
        if name in restrictions.fixed:
            continue
        moved = x.copy()
        moved[i] = stepped[i]
        change = np.abs(program.values(moved, p)[0][0] - cost)
        if (has_effect := (rounding < change) & (change < np.inf)).all():
            continue
        suspects = np.flatnonzero(~has_effect)
        arbitrary = _arbitrary_with(
            model, i, x[:, suspects], p[:, suspects], restrictions[suspects]
        )
        if arbitrary[name].any():
            found[name] = {
                value: np.isin(np.arange(len(cost)), suspects[mask])
                for value, mask in arbitrary.items()
                if mask.any()
            }
    return found


def idle_variables(cases: Cases, nodes: Nodes) -> Array:
    """The real variables that change neither the cost nor a row, at and beside each node's point.

    If their terms merely cancel, their derivatives are rounding, which no test of a minimum can
    judge. The search therefore holds them.
    """
    model, program = cases.model, cases.model.program
    idle = (nodes.lower < nodes.upper) & ~model.integer[:, None]
    unit, is_inside = (
        program.unit_values(nodes.x, nodes.size),
        (nodes.lower < nodes.x) & (nodes.x < nodes.upper),
    )
    start = model.start_kernel(nodes.p, nodes.lower, nodes.upper)[1]
    uneven = _STEPS[1] * program.oblique * (is_inside & idle)
    steps = (np.full_like(unit, step) for step in (_STEPS[0], -_STEPS[0]))
    others = [*(program.moved(nodes.x, unit, step) for step in steps), start]
    for point in (nodes.x, program.moved(nodes.x, unit, uneven)):
        here = np.vstack(program.values(point, nodes.p))
        size = np.abs(here)
        size[1:] += kkt_terms(program, nodes).row_scale
        for values in others:
            for i in np.flatnonzero(idle.any(axis=1)).tolist():
                moved = point.copy()
                moved[i] = np.clip(values[i], nodes.lower[i], nodes.upper[i])
                change = np.abs(np.vstack(program.values(moved, nodes.p)) - here)
                idle[i] &= (change <= _ROUNDING * size).all(axis=0)
        if not idle.any():
            break
    return idle


def _arbitrary_with(
    model: CompiledModel, i: int, x: Array, p: Array, restrictions: Restrictions
) -> Columns:
    """Decision i where it has no effect, and each derived value and cost term that it changes."""
    name, count = model.names[i], x.shape[1]
    lower, upper = restrictions.bounded.get(name, (-np.inf, np.inf))
    terms, outputs, _, residual, scale = model.report_kernel(x, p)
    allowed = np.maximum(model.unsigned(residual), 0) + _ROUNDING * scale
    is_flat, can_move = np.ones(count, dtype=bool), np.zeros(count, dtype=bool)
    changes = np.zeros((len(terms) + len(outputs), count), dtype=bool)
    for value in _other_values(model, i, x, p):
        moved = x.copy()
        moved[i] = value
        new_terms, new_outputs, _, residual, _ = model.report_kernel(moved, p)
        cost = new_terms.sum(axis=0)
        is_flat &= ~_differ(cost, terms.sum(axis=0))
        is_policy = (model.unsigned(residual) <= allowed).all(axis=0) & np.isfinite(cost)
        is_policy &= (lower <= value) & (value <= upper)
        can_move |= is_policy
        changes |= is_policy & _differ(
            np.vstack([new_terms, new_outputs]), np.vstack([terms, outputs])
        )
    names = [*(f"cost_{term}" for term in model.terms), *model.outputs]
    has_no_effect = is_flat & can_move
    return dict(zip(names, changes & has_no_effect, strict=True)) | {name: has_no_effect}


def _other_values(model: CompiledModel, i: int, x: Array, p: Array) -> Array:
    """Values of decision i on both sides of its own, a row for each step."""
    size = model.start_kernel(p, np.full_like(x, -np.inf), np.full_like(x, np.inf))[0]
    steps = _STEPS[:, None] * model.program.unit_values(x, size)[i]
    if model.integer[i]:
        steps = np.ceil(steps)
        steps[0] += 1  # since two neighbours may tie by chance
    return x[i] + np.vstack([steps, -steps])


def _differ(one: Array, other: Array) -> Array:
    """A point without a finite value, such as one beyond a bound, shows no difference."""
    return np.isfinite(one) & (np.abs(one - other) > _ROUNDING * np.abs(other))
