"""Newton steps on many sub-problems at once, to give IPOPT a start next to the solution.

The method is sequential quadratic programming with a line search. It is allowed to fail: a
sub-problem that it leaves open goes to IPOPT from its plain start.
"""

from dataclasses import dataclass

import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.program import Nodes, Program, State
from lotwise.solve.engine.step import LONGEST_STEP, step_kernel

ROUGH = 1e-3  # a last step this long leaves about 1e-6 in x, and 1e-9 in the predicted cost
FINE = 1e-7


@dataclass
class _Walk:
    """The nodes that are still moving. The last axis of every array runs over them."""

    index: Array
    going: Array
    p: Array
    lower: Array
    upper: Array
    size: Array
    # The last accepted point, and the step from it.
    x: Array
    multipliers: Array
    cost: Array
    violation: Array
    step: Array
    aimed_multipliers: Array
    length: Array
    # The line search along that step.
    penalty: Array
    fraction: Array

    def trial(self, program: Program) -> tuple[Array, Array]:
        x = program.moved(self.x, program.unit_values(self.x, self.size), self.fraction * self.step)
        change = self.fraction * (self.aimed_multipliers - self.multipliers)
        return _onto_bounds(x, self.lower, self.upper, self.x), self.multipliers + change

    def accept(self, where: Array, **news: Array) -> None:
        for name, values in news.items():
            setattr(self, name, np.where(where, values, getattr(self, name)))


def locate(
    program: Program,
    nodes: Nodes,
    *,
    tolerance: float = ROUGH,
    iterations: int = 60,
    enough: float | None = None,
) -> None:
    """Move each node downhill until it is LOCATED at a local minimum.

    With `enough`, only the cost matters: a node is also located once its cost is below that, or
    has levelled off while a variable runs away.
    """
    if locate not in program.kernels:
        program.kernels[locate] = step_kernel(program)
    shortest = 1e-3 if program.m else 1e-7  # with rows, a restart is the better remedy
    x, multipliers = nodes.x.copy(), nodes.multipliers.copy()
    ones, none = np.ones(len(nodes)), np.zeros_like(multipliers)
    walk = _Walk(
        np.arange(len(nodes)), ones > 0, nodes.p, nodes.lower, nodes.upper, nodes.size,
        x, multipliers, np.inf * ones, none, np.zeros_like(x), multipliers, np.inf * ones,
        none, ones,
    )  # fmt: skip

    for iteration in range(iterations + 1):
        step, aimed, rows, needed, (cost, change, length, regular) = program.kernels[locate](
            x, multipliers, walk.p, walk.lower, walk.upper, walk.size
        )
        violation = program.violation(rows)
        worse = cost - walk.cost + (walk.penalty * (violation - walk.violation)).sum(axis=0)
        # Close to a solution, a much shorter next step is better evidence than the merit function.
        contracts = (walk.length < 0.1) & (length < walk.length / 4)
        accepted = ((worse <= 1e-14 * np.abs(cost)) | contracts) & np.isfinite(change)
        walk.fraction = walk.fraction / 3
        walk.accept(
            accepted,
            x=x,
            multipliers=multipliers,
            cost=cost,
            violation=violation,
            step=step,
            aimed_multipliers=aimed,
            length=length,
            penalty=np.maximum(needed, (walk.penalty + needed) / 4),
            fraction=LONGEST_STEP / np.maximum(length, LONGEST_STEP),
        )
        x, multipliers = walk.trial(program)

        settled = (np.abs(change) <= tolerance * np.abs(cost)) | (length <= tolerance**2)
        converged = accepted & (length <= tolerance) & settled & (regular > 0)
        located = converged
        if enough is not None:
            level = accepted & (regular > 0) & (np.abs(change) <= 1e-7 * cost)
            located = converged | level | (walk.cost < enough)
        stuck = (walk.fraction * np.maximum(walk.length, 1) < shortest) | np.isinf(walk.cost)
        ends = np.flatnonzero(walk.going & (located | stuck | (iteration == iterations)))
        if len(ends):
            at, last_step = walk.index[ends], converged[ends]
            nodes.x[:, at] = np.where(last_step, x[:, ends], walk.x[:, ends])
            nodes.multipliers[:, at] = walk.aimed_multipliers[:, ends]
            nodes.cost[at] = walk.cost[ends] + np.where(last_step, change[ends], 0)
            nodes.state[at] = np.where(located[ends], State.LOCATED, State.OPEN)
            walk.going[ends] = False
        keep = np.flatnonzero(walk.going)
        if not len(keep):
            return
        if len(keep) < 0.85 * len(walk.going):
            walk = _Walk(*(values.take(keep, axis=-1) for values in vars(walk).values()))
            x, multipliers = x.take(keep, axis=-1), multipliers.take(keep, axis=-1)


def _onto_bounds(x: Array, lower: Array, upper: Array, origin: Array) -> Array:
    """Clip to the bounds; a step that was aimed at one lands on it exactly."""
    margin = 1e-12 * np.abs(x - origin) + 1e-15 * np.abs(x)
    return np.where(x - margin <= lower, lower, np.where(x + margin >= upper, upper, x))
