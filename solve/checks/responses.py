"""How optima move with a parameter, by the implicit function theorem on their KKT conditions.

The limits that bind stay binding, and the Lagrangian stays stationary (Fiacco's sensitivity
theorem). A response is NaN where that settles nothing: at a limit that binds without a price, where
binding limits contradict each other, or where the cost is flat.
"""

import casadi as ca
import numpy as np

from ...data.schema import Array
from ..nlp.compile.kernel import SX, Kernel, column
from ..nlp.compile.model import CompiledModel

_BINDING = 1e-7  # of a side's scale
_NOISE = 1e-7  # of the terms of a sum: what the solver's error may leave of one that is 0
_SINGULAR = 1e10  # the condition number of equations that have been scaled


def decision_responses(
    model: CompiledModel, x: Array, p: Array, parameter: str, held: Array, bounded: Array
) -> Array:
    """dx/d`parameter` at the optima `x`. The masks `held` and `bounded` have the shape of `x`.

    A decision that is `bounded` is on a bound of the caller's.
    """
    (_,), residual, scale = model.side_kernel(x, p)
    binding = np.abs(residual) <= _BINDING * scale
    functions = [*model.terms.values(), *(side.residual for side in model.sides)]
    derivatives = _derivatives(model, functions, parameter)(x, p)
    n, terms = len(model.names), len(model.terms)
    first, second = (part.reshape(len(functions), -1, x.shape[1]) for part in derivatives)
    found = np.full(x.shape, np.nan)
    is_curved = np.array([side.variable is None for side in model.sides], dtype=bool)
    variables = [side.variable or 0 for side in model.sides]  # of those that are not curved
    for at in range(x.shape[1]):
        move = np.where(held[:, at] | bounded[:, at], 0.0, np.nan)
        limits = [
            j
            for j in np.flatnonzero(binding[:, at] & ~is_curved)
            if not model.integer[variables[j]]
        ]
        slopes = first[terms:, :, at]
        steps = [
            (variables[j], -slopes[j, n] / slopes[j, variables[j]])
            for j in limits
            if slopes[j, variables[j]]
        ]
        for i, step in steps:
            move[i] = step if np.isnan(move[i]) else move[i]
        if not all(np.isclose(move[i], step, rtol=_NOISE, atol=0) for i, step in steps):
            continue
        rows = np.flatnonzero(binding[:, at] & is_curved)
        used = [*range(terms), *(terms + rows)]
        sides = np.bincount([i for i, _ in steps], minlength=n) + bounded[:, at]
        for j in limits:
            sides[variables[j]] += model.equality[j]
        needs_price = np.append((sides == 1) & ~held[:, at], ~model.equality[rows])
        hessians = second[used, :, at].reshape(len(used), n + 1, n)
        found[:, at] = _solved(first[used, :, at], hessians, terms, move, needs_price)
    return found


def without_noise(parts: Array) -> Array:
    """The sum over the first axis, which is 0 if the parts cancel as far as they are known."""
    total = parts.sum(axis=0)
    return np.where(np.abs(total) <= _NOISE * np.abs(parts).sum(axis=0), 0, total)


def _derivatives(model: CompiledModel, functions: list[SX], parameter: str) -> Kernel:
    """(x, p) to each function's gradient in x and the parameter, and the slopes of that in x."""
    both = column([model.x, model.p[model.inputs.index(parameter)]])
    gradients = [ca.gradient(ca.SX(function), both) for function in functions]
    hessians = [ca.vec(ca.jacobian(gradient, model.x).T) for gradient in gradients]
    return Kernel([model.x, model.p], [ca.densify(column(part)) for part in (gradients, hessians)])


def _solved(
    gradients: Array, hessians: Array, terms: int, move: Array, needs_price: Array
) -> Array:
    """One optimum's response, of which `move` has the part that bounds decide.

    The first `terms` functions are the cost's, and the others binding constraints. `needs_price`
    marks the decisions, and then the constraints, that an inequality holds.
    """
    unknown, free = move + np.nan, np.flatnonzero(np.isnan(move))
    step = np.append(np.nan_to_num(move), 1)
    moving = np.flatnonzero(step)  # the slopes in a decision that stays may be infinite
    jacobian = gradients[terms:, free]
    if not all(
        np.isfinite(a).all()
        for a in (gradients[:, free], hessians[:, [*free, *moving]][:, :, free])
    ):
        return unknown
    size = np.abs(gradients[:terms, free]).sum(axis=0)
    size[size == 0] = 1
    prices = np.linalg.lstsq(
        jacobian.T / size[:, None], -gradients[:terms, free].sum(axis=0) / size
    )[0]
    weights = np.append(np.ones(terms), prices)
    parts = weights[:, None] * gradients[:, :-1]
    pulls = np.append(
        (without_noise(parts) != 0) | np.isinf(parts).any(axis=0),
        (np.abs(parts[terms:, free]) > _NOISE * size).any(axis=1),
    )
    if (needs_price & ~pulls).any():
        return unknown
    if not len(free):
        return move
    weighted = weights[:, None, None] * hessians[:, :, free]
    matrix = np.block(
        [[weighted[:, free].sum(axis=0), jacobian.T], [jacobian, np.zeros((len(prices),) * 2)]]
    )
    pushes = (weighted[:, moving] * step[moving, None]).reshape(-1, len(free))
    shifts = (gradients[terms:, moving] * step[moving]).T
    right = -np.append(pushes.sum(axis=0), shifts.sum(axis=0))
    right_size = np.append(np.abs(pushes).sum(axis=0), np.abs(shifts).sum(axis=0))
    scale = np.ones(len(matrix))
    for _ in range(8):  # Ruiz's equilibration
        scale = scale / np.sqrt(np.abs(matrix * scale * scale[:, None]).max(axis=1))
    scaled = matrix * scale * scale[:, None]
    if not np.isfinite(scaled).all() or np.linalg.cond(scaled) > _SINGULAR:
        return unknown
    inverse = np.linalg.inv(scaled) * scale * scale[:, None]
    solution = inverse @ right
    noise = _NOISE * np.abs(inverse) @ (right_size + np.abs(matrix) @ np.abs(solution))
    found = move.copy()
    found[free] = np.where(np.abs(solution) <= noise, 0, solution)[: len(free)]
    return found
