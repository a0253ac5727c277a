"""Line-search SQP on many sub-problems at once, to give IPOPT a start next to the solution.

The method is sequential quadratic programming with a backtracking line search on the l1 merit
function (Nocedal and Wright, "Numerical Optimization", 2006, algorithm 18.3). The penalties follow
the multipliers as in Powell, "A fast algorithm for nonlinearly constrained optimization
calculations", 1978. The method is allowed to fail: a sub-problem that it leaves open goes to IPOPT
from its plain start.
"""

from dataclasses import dataclass

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.kernel import Kernel
from ..compile.program import Nodes, Program, State
from .step import LONGEST_STEP, Step, Stepper

ROUGH = 1e-3  # a last step this long leaves about 1e-6 in x, and 1e-9 in the predicted cost
FINE = 1e-7

_BACKTRACK = 3  # a rejected trial is followed by one this many times nearer
_COST_ROUNDING = 1e-14  # a relative rise of the merit function that is no rise
_CLOSE = 0.1  # after a step shorter than this, ...
_CONTRACTION = 4  # ... one that is this many times shorter again shows convergence
_PENALTY_DECAY = 4  # a penalty that is too high falls by up to this factor at each step
_STALE = 10  # a multiplier is stale at this many times the QP's
_LEVEL = 1e-7  # a relative change of the cost so small that the cost has levelled off
_SHORTEST_TRIAL = 1e-7
_SHORTEST_TRIAL_WITH_ROWS = 1e-3  # there, a restart without multipliers is the better remedy
_COMPACT_BELOW = 0.85  # finished nodes are carried along until only this share is still going
_STEP_ROUNDING, _POINT_ROUNDING = 1e-12, 1e-15  # relative errors in landing on a bound
_CONSTANT = 1e-9  # a relative change that is only rounding


@dataclass
class _Iterates:
    """The SQP iterates of the unfinished nodes. The last axis of every array runs over them."""

    index: Array  # in the caller's nodes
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
    direction: Array
    qp_multipliers: Array
    length: Array
    # The line search along that step.
    penalty: Array
    fraction: Array  # the step size

    @classmethod
    def starting(cls, nodes: Nodes) -> "_Iterates":
        """No point is accepted yet, so the first is taken at any finite cost."""
        count = len(nodes)
        return cls(
            index=np.arange(count),
            going=np.ones(count, dtype=bool),
            p=nodes.p,
            lower=nodes.lower,
            upper=nodes.upper,
            size=nodes.size,
            x=nodes.x.copy(),
            multipliers=nodes.multipliers.copy(),
            cost=np.full(count, np.inf),
            violation=np.zeros(nodes.multipliers.shape),
            direction=np.zeros(nodes.x.shape),
            qp_multipliers=nodes.multipliers.copy(),
            length=np.full(count, np.inf),
            penalty=np.zeros(nodes.multipliers.shape),
            fraction=np.ones(count),
        )

    def line_search(self, x: Array, multipliers: Array, step: Step, violation: Array) -> Array:
        """Accept the trials that lower the merit function, and say which. The others backtrack."""
        penalty_change = (self.penalty * (violation - self.violation)).sum(axis=0)
        merit_change = step.cost - self.cost + penalty_change
        # Close to a solution, a much shorter next step is better evidence than the merit function.
        contracts = (self.length < _CLOSE) & (step.length < self.length / _CONTRACTION)
        descends = merit_change <= _COST_ROUNDING * np.abs(step.cost)
        accepted = (descends | contracts) & np.isfinite(step.change)
        decayed = (self.penalty + step.least_penalty) / _PENALTY_DECAY
        updates = {
            "x": x,
            "multipliers": multipliers,
            "cost": step.cost,
            "violation": violation,
            "direction": step.direction,
            "qp_multipliers": step.multipliers,
            "length": step.length,
            "penalty": np.maximum(step.least_penalty, decayed),
            "fraction": LONGEST_STEP / np.maximum(step.length, LONGEST_STEP),
        }
        rejected = np.flatnonzero(~accepted)  # few, so they are written over the new values
        for name, values in updates.items():
            if len(rejected):
                values[..., rejected] = getattr(self, name)[..., rejected]
            setattr(self, name, values)
        self.fraction[rejected] /= _BACKTRACK
        return accepted

    def trial(self, program: Program) -> tuple[Array, Array]:
        """The next point and multipliers to try."""
        (x,) = program.kept(_trial_kernel)(
            self.x, self.direction, self.fraction, self.lower, self.upper, self.size
        )
        return x, self.multipliers + self.fraction * (self.qp_multipliers - self.multipliers)


def locate(
    program: Program,
    nodes: Nodes,
    *,
    tolerance: float = ROUGH,
    iterations: int = 60,
    enough: float | None = None,
) -> None:
    """Run SQP on each node until it is LOCATED at a local minimum.

    With `enough`, only the cost matters: a node is also located once its cost is below that, or
    has levelled off while a variable runs away.
    """
    stepper = program.kept(Stepper)
    shortest = _SHORTEST_TRIAL_WITH_ROWS if program.m else _SHORTEST_TRIAL
    iterates = _Iterates.starting(nodes)
    x, multipliers = nodes.x.copy(), nodes.multipliers.copy()

    for iteration in range(iterations + 1):
        step = stepper(x, multipliers, iterates.p, iterates.lower, iterates.upper, iterates.size)
        accepted = iterates.line_search(x, multipliers, step, program.violation(step.rows))
        # A multiplier that is far too large adds curvature, which makes any step look final.
        stale = (np.abs(multipliers) > _STALE * np.abs(step.multipliers)).any(axis=0)
        x, multipliers = iterates.trial(program)

        trusted, change = accepted & step.regular & ~stale, np.abs(step.change)
        small = (change <= tolerance * np.abs(step.cost)) | (step.length <= tolerance**2)
        located = converged = trusted & (step.length <= tolerance) & small
        if enough is not None:
            levelled = trusted & (change <= _LEVEL * step.cost)
            located = converged | levelled | (iterates.cost < enough)
        too_short = iterates.fraction * np.maximum(iterates.length, 1) < shortest
        stuck = too_short | np.isinf(iterates.cost)
        ends = np.flatnonzero(iterates.going & (located | stuck | (iteration == iterations)))
        if not len(ends) and iterates.going.any():
            continue
        at, takes_last_step = iterates.index[ends], converged[ends]
        nodes.x[:, at] = np.where(takes_last_step, x.take(ends, 1), iterates.x.take(ends, 1))
        nodes.multipliers[:, at] = iterates.qp_multipliers.take(ends, 1)
        nodes.cost[at] = iterates.cost[ends] + np.where(takes_last_step, step.change[ends], 0)
        nodes.state[at] = np.where(located[ends], State.LOCATED, State.OPEN)
        iterates.going[ends] = False

        keep = np.flatnonzero(iterates.going)
        if not len(keep):
            return
        if len(keep) < _COMPACT_BELOW * len(iterates.going):
            iterates = _Iterates(*(array.take(keep, axis=-1) for array in vars(iterates).values()))
            x, multipliers = x.take(keep, axis=-1), multipliers.take(keep, axis=-1)


def _trial_kernel(program: Program) -> Kernel:
    """(x, direction, fraction, lower, upper, size) to the point that far along, within bounds.

    A step that ends at a bound lands on it exactly.
    """
    names = ("direction", "lower", "upper", "size")
    direction, lower, upper, size = (ca.SX.sym(name, program.n) for name in names)
    origin, fraction = program.x, ca.SX.sym("fraction")
    step = fraction * direction
    x = program.point_after(step, program.units(size))
    margin = _STEP_ROUNDING * ca.fabs(x - origin) + _POINT_ROUNDING * ca.fabs(x)
    below, above = x - margin <= lower, x + margin >= upper
    for i in _linear_but_for_a_logarithm(program):
        direct = origin[i] * ca.fmax(1 + step[i], np.exp(-LONGEST_STEP))
        x[i] = ca.fmax(direct, lower[i])
    inside = ca.if_else(below, lower, ca.if_else(above, upper, x))
    return Kernel([origin, direction, fraction, lower, upper, size], [inside])


def _linear_but_for_a_logarithm(program: Program) -> list[int]:
    """The positive variables that enter the cost as a*x - b*log(x), as investments do, and no row.

    Newton's step z in log x is then b/(a*x) - 1. So x*(1 + z) is the minimum itself, which
    x*exp(z) takes several steps to reach. The two paths set out in the same direction, so the line
    search holds on either. The form is tested at two arbitrary points; a wrong guess costs steps.
    """
    arbitrary = np.random.default_rng(0).uniform(0.3, 0.7, (program.n + program.p.numel(), 1))
    found = []
    for i in np.flatnonzero(program.positive).tolist():
        x = program.x[i]
        if not program.in_rows[i]:
            a = ca.jacobian(x * ca.jacobian(program.cost, x), x)
            points = np.repeat(arbitrary, 2, axis=1)
            points[i, 1] *= 2
            value, other = Kernel([program.x, program.p], [a])(points)[0][0]
            if abs(other - value) < _CONSTANT * value:
                found.append(i)
    return found
