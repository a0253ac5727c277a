"""One run of SCIP on one problem."""

import tempfile
import threading
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo

from ...data.errors import require
from .algebra.brackets import with_named_brackets
from .algebra.intervals import INF
from .algebra.nl import ScaledModel
from .algebra.problem import AlgebraicProblem, Point
from .algebra.special import elementary

TOLERANCE = 1e-7  # relative to the cost
_ONE_AT_A_TIME = threading.Lock()  # SCIP's own IPOPT is not thread-safe
_SETTINGS = {
    "numerics/feastol": TOLERANCE,
    "constraints/nonlinear/tightenlpfeastol": False,  # it would go below what the LP solver can do
    "expr/pow/expandmaxexponent": 1,  # an expanded square cancels
    "misc/usesymmetry": 0,
    "heuristics/multistart/freq": -1,
    "heuristics/mpec/freq": -1,
}


@dataclass(frozen=True)
class Goal:
    """Costs at which SCIP can stop, and the unit to which its tolerance is relative."""

    unit: float
    cutoff: float  # dearer policies are of no interest
    enough: float  # a lower bound that ends the run
    better: float  # a cost that ends the run, so that the policy can be polished


@dataclass(frozen=True)
class ScipResult:
    """`bound` holds in the problem's box. `point` is SCIP's cheapest, if it has one."""

    status: str
    bound: float
    point: Point | None = None
    cost: float = INF


def run_scip(
    problem: AlgebraicProblem, goal: Goal, seconds: float, *, nodes: int = -1, tee: bool
) -> ScipResult:
    """Bound the problem's cost from below."""
    scip = require("pyscipopt", "global").Model()
    scip.hideOutput(not tee)
    scaled = ScaledModel(
        elementary(with_named_brackets(problem), safe=True), goal.unit, goal.cutoff
    )
    scaled.add("cost", pyo.Objective(expr=scaled.cost))
    with tempfile.TemporaryDirectory() as folder:
        scaled.write(Path(folder) / "problem.nl")
        scip.readProblem(str(Path(folder) / "problem.nl"))
    # SCIP's bound is only as sharp as its tolerance, so that much is taken off it.
    limits = {"time": min(seconds, 1e9), "totalnodes": nodes, "absgap": TOLERANCE}
    if goal.enough < INF:
        limits["dual"] = goal.enough / goal.unit + 1.01 * TOLERANCE
    if goal.better > -INF:
        limits["primal"] = min(goal.better / goal.unit, 1e19)
    scip.setParams(_SETTINGS | {f"limits/{name}": value for name, value in limits.items()})
    try:
        with _ONE_AT_A_TIME:
            scip.optimizeNogil()  # so that a worker can see that its parent has gone
    except Exception as error:  # pyscipopt has no narrower class
        return ScipResult(str(error), -INF)
    status, bound = scip.getStatus(), scip.getDualbound()
    if status == "userinterrupt":
        raise KeyboardInterrupt
    if status in ("unbounded", "inforunbd") or scip.isInfinity(-bound):
        bound = -INF
    bound = INF if status == "infeasible" else (bound - TOLERANCE) * goal.unit
    bound = min(bound, goal.cutoff)
    if not scip.getNSols():
        return ScipResult(status, bound)
    best = scip.getBestSol()
    values = {var.name: scip.getSolVal(best, var) for var in scip.getVars()}
    point = {
        name: c.unit * values[c.name] for name, c in scaled.columns.items() if c.name in values
    }
    cost = scip.getSolObjVal(best) * goal.unit
    return ScipResult(status, bound, problem.inside(problem.start | point), cost)
