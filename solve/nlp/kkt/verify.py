"""The KKT check: first- and second-order conditions at a point, from the model's derivatives.

A point passes if it is feasible, if the gradient of the Lagrangian vanishes with multipliers that
have the right sign and are 0 off the active set, and if the Hessian of the Lagrangian has no
negative curvature along the active constraints. That last test reads the pivots of an L D L'
factorisation, in which each active constraint enters as a stiff penalty.

Nothing here relies on IPOPT's exit status or scaling. Each residual is compared with the terms that
make it up, so the tests mean the same in any units. Formulations and the Pyomo solver are both
judged here.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import casadi as ca
import numpy as np

from ....data.schema import Array
from ..compile.kernel import SX, Kernel, column
from ..compile.linear import (
    LEAST_PIVOT,
    NEGATIVE_PIVOT,
    TINY,
    factor,
    restricted,
    stiffness,
    substitute,
)
from ..compile.program import Checkable, Nodes, Program, State

Matrix: TypeAlias = SX | ca.DM  # symbols for a `Program`, numbers for one large sparse problem

FEASIBILITY = 1e-9  # a constraint may be violated by what this relative change of x mends
STATIONARITY = 1e-8  # the relative Newton step that may remain in a variable
ACTIVE = 1e-4  # short of the optimum, a constraint with this little slack counts as active
_FAR = 1e15  # a variable that has grown or shrunk by this factor has no finite optimum
_DIVERGED = 1e25  # and by this factor, need not be followed any further
_WAY_BACK = 1e3  # the factor by which such a variable is taken back, to see that the cost rises


class Tolerances(NamedTuple):
    """How nearly the conditions must hold."""

    feasibility: float = FEASIBILITY
    stationarity: float = STATIONARITY
    negligible: float = 0.0  # a change in the cost that is too small to count


_STRICT = Tolerances()


class Derivatives(NamedTuple):
    """A problem at the point x, with derivatives per unit step."""

    x: Matrix
    cost: Matrix
    rows: Matrix
    equality: Matrix
    gradient: Matrix
    jacobian: Matrix
    row_scale: Matrix
    lagrangian: Callable[[Matrix], Sequence[Matrix]]  # from multipliers to its gradient and Hessian


class Conditions(NamedTuple):
    """The terms of the KKT conditions, named as in `KKTCheck`."""

    multipliers: Matrix
    binding: Matrix
    lagrangian_gradient: Matrix
    hessian: Matrix
    curvature: Matrix
    active_bound: Matrix
    held: Matrix


@dataclass
class KKTTerms:
    """Arrays are (variables, nodes), (rows, nodes) or (nodes,)."""

    cost: Array
    lagrangian_gradient: Array  # gradient of the Lagrangian, per unit step
    curvature: Array  # size of the terms with which that gradient is compared
    step: Array  # a direction such as Newton's, in unit steps, along the active constraints
    unit: Array
    row_scale: Array  # change in each constraint from a unit step in all its variables
    rows: Array
    multipliers: Array  # zero on inactive constraints
    active_bound: Array  # variables that are fixed, or at a bound with a positive multiplier
    held: Array  # those, and the ones in which the problem is flat
    minimum: Array


@dataclass
class KKTCheck(KKTTerms):
    """The terms, and what they show within given tolerances."""

    violated: Array  # constraints
    feasible: Array
    stationary: Array

    @property
    def optimal(self) -> Array:
        """Feasible, stationary, and without a direction of negative curvature."""
        return self.feasible & self.stationary.all(axis=0) & self.minimum & np.isfinite(self.cost)


def kkt_terms(
    program: Checkable, nodes: Nodes, *, slack: float = FEASIBILITY, held: Array | None = None
) -> KKTTerms:
    """The terms at each node's point and multipliers. A constraint within `slack` of 0 is active.

    Variables given as `held` are treated as fixed.
    """
    box = nodes.lower, nodes.upper
    if held is not None:
        box = np.where(held, nodes.x, nodes.lower), np.where(held, nodes.x, nodes.upper)
    inputs = (nodes.x, nodes.multipliers, nodes.p, *box, nodes.size)
    outputs = program.kept(kkt_kernel)(*inputs, np.full(len(nodes), slack))
    cost, lagrangian_gradient, curvature, row_scale, rows, multipliers = outputs[:6]
    holding, minimum, step = outputs[6:]  # `holding` is `held` + `active_bound`
    unit = program.unit_values(nodes.x, nodes.size)
    return KKTTerms(
        cost[0], lagrangian_gradient, curvature, step, unit, row_scale, rows, multipliers,
        active_bound=holding > 1, held=holding > 0, minimum=minimum[0] > 0,
    )  # fmt: skip


def check_kkt(
    program: Checkable,
    nodes: Nodes,
    *,
    slack: float = FEASIBILITY,
    held: Array | None = None,
    within: Tolerances = _STRICT,
) -> KKTCheck:
    """Test the `kkt_terms` of each node."""
    terms = kkt_terms(program, nodes, slack=slack, held=held)
    gradient, curvature = np.abs(terms.lagrangian_gradient), terms.curvature
    inside = (nodes.lower <= nodes.x) & (nodes.x <= nodes.upper)
    violated = ~(program.violation(terms.rows) <= within.feasibility * terms.row_scale)
    small = gradient <= within.stationarity * curvature
    # What the remaining step would save must be negligible too, whatever a unit step means.
    allowed = within.stationarity / 100 * np.abs(terms.cost)
    allowed = allowed + (within.stationarity / 1000) ** 2 * curvature
    small &= gradient**2 / (curvature + TINY) <= np.maximum(allowed, within.negligible)
    return KKTCheck(
        **vars(terms),
        violated=violated,
        feasible=np.asarray(inside.all(axis=0) & ~violated.any(axis=0)),
        stationary=terms.held | small | (gradient < within.negligible),
    )


def runaway(program: Program, node: Nodes, flat: float = 1e-11) -> tuple[int, bool] | None:
    """The variable in which one node is unbounded, if any, and whether that variable grows."""
    kkt = check_kkt(program, node, slack=ACTIVE)
    if not (program.violation(kkt.rows) <= 1e-6 * kkt.row_scale).all():
        return None
    x, size, lagrangian_gradient = node.x[:, 0], node.size[:, 0], kkt.lagrangian_gradient[:, 0]
    open_above = np.isinf(node.upper[:, 0])
    open_below = np.where(program.positive, node.lower[:, 0] == 0, np.isinf(node.lower[:, 0]))
    grown = (np.abs(x) > _FAR * size) & np.where(x > 0, open_above, open_below)
    shrunk = program.positive & (x < size / _FAR) & open_below
    # A term that dies away, such as 1/x, flattens out long before x is far.
    fading = np.abs(lagrangian_gradient) < flat * abs(kkt.cost[0])
    fading &= np.where(lagrangian_gradient < 0, open_above, open_below)
    fading &= np.abs(lagrangian_gradient) > 1e-4 * kkt.curvature[:, 0]
    for found, grows in ((grown, x > 0), (shrunk, ~shrunk), (fading, lagrangian_gradient < 0)):
        found = found & ~program.is_offset  # far from where it matters, the cost is flat in one
        for i in np.flatnonzero(found).tolist():
            if not ((grown | shrunk)[i] and _cheaper_on_the_way_back(program, node, kkt, i)):
                return i, bool(grows[i])
    return None


def _cheaper_on_the_way_back(program: Program, node: Nodes, kkt: KKTCheck, i: int) -> bool:
    """Whether variable i is far out although a feasible point on the way back is cheaper."""
    back = node.x.copy()
    back[i] *= _WAY_BACK if abs(back[i, 0]) < node.size[i, 0] else 1 / _WAY_BACK
    (cost,), rows = program.values(np.clip(back, node.lower, node.upper), node.p)
    feasible = (program.violation(rows) <= program.violation(kkt.rows)).all()
    return bool(feasible and cost[0] < kkt.cost[0] - STATIONARITY * abs(kkt.cost[0]))


def mark_runaways(program: Program, nodes: Nodes, starts: Array) -> None:
    """Mark as UNBOUNDED the open nodes that are very far out, with a cost that still falls.

    One that only levels off stays open, since a finite optimum elsewhere may be cheaper.
    """
    left = np.flatnonzero(nodes.state == State.OPEN)
    x, size = nodes.x[:, left], nodes.size[:, left]
    grown = np.abs(x) > _DIVERGED * size
    far = grown | (program.positive[:, None] & (x < size / _DIVERGED))
    for at in np.flatnonzero(far.any(axis=0)).tolist():
        node = nodes[left[[at]]]
        kkt = check_kkt(program, node, slack=ACTIVE)
        outward = np.where(grown[:, at], np.sign(x[:, at]), -1)
        at_start = program.values(starts[:, left[[at]]], node.p)[0].item()
        noise = STATIONARITY * abs(at_start - kkt.cost[0])
        falls = outward * kkt.lagrangian_gradient[:, 0] < -noise
        if (falls & far[:, at]).any() and runaway(program, node) is not None:
            nodes.state[left[at]], nodes.cost[left[at]] = State.UNBOUNDED, -np.inf


def conditions(
    point: Derivatives, lower: Matrix, upper: Matrix, given: Matrix, slack: Matrix
) -> Conditions:
    """What `check_kkt` judges, from `given` multipliers. It takes symbols or sparse numbers."""
    x, rows, equality, J = point.x, point.rows, point.equality, point.jacobian
    multipliers, binding = given, given
    if rows.numel():
        active = 1 - (rows < -slack * point.row_scale)
        multipliers = equality * given + (1 - equality) * active * ca.fmax(given, 0)
        binding = ca.fmax(equality, multipliers > 0)
    lagrangian_gradient, hessian = point.lagrangian(multipliers)
    constraint_terms = ca.mtimes(ca.fabs(J).T, ca.fabs(multipliers))
    diagonal = ca.sum2(ca.project(hessian, ca.Sparsity.diag(x.numel())))  # `ca.diag` is far slower
    curvature = ca.densify(ca.fabs(diagonal) + ca.fabs(point.gradient) + constraint_terms)
    if equality.numel() and float(ca.mmax(equality)):
        curvature += _borrowed_curvature(point, curvature, lower < upper)
    # Next to a singularity, as of sqrt(L) at 0, the curvature dwarfs even a steep gradient.
    least_multiplier = STATIONARITY * ca.fmin(
        curvature, ca.fabs(point.cost) + ca.fabs(point.gradient) + constraint_terms
    )
    at_lower = (x <= lower) * (lagrangian_gradient > least_multiplier)
    at_upper = (x >= upper) * (lagrangian_gradient < -least_multiplier)
    active_bound = ca.fmax(1 - (lower < upper), at_lower + at_upper)
    flat = curvature + ca.sum2(ca.fabs(hessian)) + ca.sum1(ca.fabs(J)).T == 0
    held = ca.fmax(active_bound, flat)
    return Conditions(
        multipliers, binding, lagrangian_gradient, hessian, curvature, active_bound, held
    )


def _borrowed_curvature(point: Derivatives, curvature: Matrix, movable: Matrix) -> Matrix:
    """For a variable that is in no cost term, the curvature of those that an equality ties it to.

    It has only the equality's multiplier, which is mere rounding at an optimum that the
    equality does not limit.
    """
    squares, costless = point.jacobian**2, movable * (point.gradient == 0)
    compliance = ca.mtimes(squares, (movable - costless) / (curvature + TINY))
    ties = point.equality * (ca.mtimes(squares > 0, costless) == 1) * (compliance > 0)
    return costless * ca.densify(ca.mtimes(squares.T, ties / (compliance + TINY)))


def kkt_kernel(program: Program) -> Kernel:
    """The KKT terms of many small problems at once. `plugin/sparse.py` has those of a large one."""
    n, x = program.n, program.x
    lower, upper, size = (ca.SX.sym(name, n) for name in ("lower", "upper", "size"))
    given, slack = ca.SX.sym("given", program.m), ca.SX.sym("slack")
    unit = program.units(size)
    local = program.local(unit, lower < upper)
    J = local.jacobian
    everywhere = ca.fabs(ca.densify(program.local(unit, x != 0).jacobian))
    row_scale = ca.fmax(ca.sum2(everywhere), local.row_scale)

    def lagrangian(multipliers: SX) -> list[SX]:
        return ca.substitute(
            [local.lagrangian_gradient, local.hessian], [program.multipliers], [multipliers]
        )

    equality = ca.DM(program.equality.astype(float))
    point = Derivatives(
        x, program.cost, program.rows, equality, local.gradient, J, row_scale, lagrangian
    )
    multipliers, binding, lagrangian_gradient, hessian, curvature, active_bound, held = conditions(
        point, lower, upper, given, slack
    )
    weights = binding * stiffness(J, curvature, 1 - held)
    matrix = restricted(hessian + ca.mtimes([J.T, ca.diag(weights), J]), 1 - held)
    factors, found, pivots = factor(
        matrix, lambda i, pivot: ca.fmax(pivot, LEAST_PIVOT * curvature[i] + TINY)
    )
    minimum = ca.mmin(column([found[i] >= -NEGATIVE_PIVOT * curvature[i] for i in range(n)]))
    step = -substitute(factors, pivots, ca.if_else(held, 0, ca.densify(lagrangian_gradient)))
    return Kernel(
        [x, given, program.p, lower, upper, size, slack],
        [
            program.cost,
            lagrangian_gradient,
            curvature,
            row_scale,
            program.rows,
            multipliers,
            held + active_bound,
            minimum,
            step,
        ],
    )
