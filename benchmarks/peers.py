"""What an analyst would do without lotwise's batches. A loop maps one item to its least cost."""

import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from handwritten import MODELS, Item, Subproblem, cost_scale, subproblems
from scipy.optimize import minimize

import lotwise as lw

Peer = Callable[[Item], float]
# For each paper, the fastest stack and barrier of those tried: 35 to 560 sub-problems, under the
# monotone rule from several starts, and the adaptive one with each oracle and with a corrector.
_LOW_START = {"mu_init": 1e-3, "bound_mult_init_val": 0.1, "bound_push": 0.1}
_STACKS: dict[str, tuple[int, dict[str, Any]]] = {
    "service_level": (280, {}),
    "defective_lots": (140, {}),
    "variable_backorder": (140, _LOW_START),
    "lead_time_variance": (560, _LOW_START),
    "vendor_buyer": (140, {}),
}
_QUIET = {"print_level": 0, "sb": "yes", "tol": 1e-8}
_SMALL_BLOCKS = {
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "nlp_scaling_method": "none",
}


def casadi_loop(name: str, sample: Item) -> Peer:
    """CasADi's own IPOPT, with the solver built once and the parameters as inputs."""
    names, model = _casadi_model(name, sample)
    solver = _casadi_ipopt(model, 1, {"mu_strategy": "adaptive"})

    def solve(sub: Subproblem, scale: float) -> float:
        values = [*(sub.p[key] for key in names), scale]
        return float(solver(x0=sub.start, lbx=sub.lower, ubx=sub.upper, p=values, ubg=0)["f"])

    return _loop(name, solve)


def stacked_ipopt(
    name: str, sample: Item, *, ends_only: bool = False
) -> Callable[[list[Item]], np.ndarray]:
    """The loop's sub-problems, many to a call of IPOPT as one block-diagonal problem.

    With `ends_only` it takes the papers' word that the best lead time is the end of a segment.
    """
    (names, model), (size, barrier) = _casadi_model(name, sample), _STACKS[name]
    solver, of_stack = _casadi_ipopt(model, size, _SMALL_BLOCKS | barrier), model.map(size)
    values_of = operator.itemgetter(*names)

    def solve(subs: list[Subproblem], scales: np.ndarray) -> np.ndarray:
        p = np.column_stack([[values_of(sub.p) for sub in subs], scales])
        start, lower, upper = np.array([(s.start, s.lower, s.upper) for s in subs]).swapaxes(0, 1)
        if name == "lead_time_variance":
            start = _balanced_start(SimpleNamespace(**dict(zip(names, p.T, strict=False))))
        costs = np.empty(len(subs))
        for first in range(0, len(subs), size):
            rows = np.minimum(np.arange(first, first + size), len(subs) - 1)
            is_filler = (np.arange(first, first + size) > rows)[:, None]  # held, so it costs little
            low, high = (np.where(is_filler, start[rows], end[rows]) for end in (lower, upper))
            free_rows = np.repeat(np.where(is_filler, np.inf, 0), model.size1_out(1))
            found = solver(
                x0=start[rows].ravel(),
                lbx=low.ravel(),
                ubx=high.ravel(),
                p=p[rows].ravel(),
                ubg=free_rows,
            )
            cost = of_stack(ca.reshape(found["x"], -1, size), p[rows].T)[0].full()[0]
            costs[first : first + size] = cost[: len(subs) - first]
        return costs * scales

    def least_costs(items: list[Item]) -> np.ndarray:
        scales = np.array([cost_scale(name, item) for item in items])
        waiting = [subproblems(name, item) for item in items]
        best, going = np.full(len(items), np.inf), np.arange(len(items))
        if name != "vendor_buyer":
            pairs = [(i, sub) for i in going for sub in waiting[i]]
            if ends_only and name != "lead_time_variance":
                pairs = [(i, sub) for i, sub in pairs if sub.lower[2] == sub.upper[2]]
            owner, subs = zip(*pairs, strict=True)
            np.minimum.at(best, list(owner), solve(list(subs), scales[list(owner)]))
            return best
        while len(going):  # m = 1, 2, ... for all items whose cost still falls
            costs = solve([next(waiting[i]) for i in going], scales[going])
            going, costs = going[costs < best[going]], costs[costs < best[going]]
            best[going] = costs
        return best

    return least_costs


def _balanced_start(p: SimpleNamespace) -> np.ndarray:
    """For `lead_time_variance`, the start that lotwise's model has, in the peer's variables."""
    D, h, b = p.demand, p.holding_cost, p.backorder_cost
    stretch = np.sqrt((h + b) / b)
    q = stretch * np.sqrt(2 * p.setup_cost / (D * h))
    V = 2 * q * p.capital_rate * p.variance_investment / (D * (h + b))
    share = V / (((p.lead_time_max - p.lead_time_min) / 52) ** 2 / 12)
    return np.column_stack(
        [np.log(stretch), -stretch * h / (h + b), np.log(np.minimum(share, 0.9))]
    )


def _casadi_model(name: str, sample: Item) -> tuple[list[str], ca.Function]:
    """The names in p, and (z, p with the cost's scale) to the scaled cost and the constraints."""
    first = next(subproblems(name, sample))
    names = list(first.p)
    z, p = ca.SX.sym("z", len(first.start)), ca.SX.sym("p", len(names) + 1)
    symbols = SimpleNamespace(**{key: p[j] for j, key in enumerate(names)})
    cost, rows = MODELS[name](z, symbols, ca)
    outputs = [cost / p[-1], ca.vertcat(ca.SX(0, 1), *rows)]
    return names, ca.Function("model", [z, p], outputs, {"cse": True})


def _casadi_ipopt(model: ca.Function, size: int, options: dict[str, Any]) -> ca.Function:
    z, p = (ca.SX.sym(name, model.size1_in(i), size) for i, name in enumerate("zp"))
    costs, rows = model.map(size)(z, p)
    problem = {"x": ca.vec(z), "p": ca.vec(p), "f": ca.sum2(costs), "g": ca.vec(rows)}
    settings = {"print_time": False, "calc_lam_p": False, "oracle_options": {"cse": True}}
    return ca.nlpsol("peer", "ipopt", problem, settings | {"ipopt": _QUIET | options})


def slsqp_loop(name: str, _: Item) -> Peer:
    """SciPy's SLSQP on the same scaled problems, with its own finite differences."""

    def solve(sub: Subproblem, scale: float) -> float:
        p, model = SimpleNamespace(**sub.p), MODELS[name]
        rows = [{"type": "ineq", "fun": lambda z: -model(z, p, math)[1][0]}]
        found = minimize(
            lambda z: model(z.tolist(), p, math)[0] / scale,
            sub.start,
            method="SLSQP",
            bounds=list(zip(sub.lower, sub.upper, strict=True)),
            constraints=rows if name == "service_level" else (),
            options={"ftol": 1e-11, "maxiter": 200},
        )
        return float(found.fun)

    return _loop(name, solve)


def pyomo_rebuild(name: str, _: Item) -> Peer:
    """A new Pyomo model for every item and segment, solved by IPOPT as any Pyomo model is."""
    f, solver = lw.formulation(name), pyo.SolverFactory("lotwise")

    def solved(model: Any) -> float:
        results = solver.solve(model, load_solutions=False)
        if not pyo.check_optimal_termination(results):
            return math.inf
        model.solutions.load_from(results)
        return float(pyo.value(model.objective))

    def costs(item: Item) -> Iterator[float]:
        if name == "vendor_buyer":
            model = f.build(item)
            for m in itertools.count(1):
                model.m.fix(m)
                yield solved(model)
        slack = sum(
            item.get(f"normal_days_{j}", 0) > item.get(f"minimum_days_{j}", 0) for j in (1, 2, 3)
        )
        for segment in range(max(slack, 1)):
            model = f.build(item, segment)
            yield solved(model)
            for end in model.L.bounds[: 1 if segment else 2] if slack else ():
                model.L.fix(end)
                yield solved(model)

    return lambda item: _least(name, costs(item))


def _loop(name: str, solve: Callable[[Subproblem, float], float]) -> Peer:
    def least_cost(item: Item) -> float:
        scale = cost_scale(name, item)
        return scale * _least(name, (solve(sub, scale) for sub in subproblems(name, item)))

    return least_cost


def _least(name: str, costs: Iterable[float]) -> float:
    best = math.inf
    for cost in costs:
        if name == "vendor_buyer" and cost >= best:  # the paper's rule: stop at the first rise
            break
        best = min(best, cost)
    return best
