"""What an analyst would do without lotwise's batches. Each peer maps one item to its least cost."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from handwritten import MODELS, Item, Subproblem, cost_scale, subproblems
from scipy.optimize import minimize

import lotwise as lw

Peer = Callable[[Item], float]


def casadi_loop(name: str, sample: Item) -> Peer:
    """CasADi's own IPOPT, with the solver built once and the parameters as inputs."""
    first = next(subproblems(name, sample))
    names = list(first.p)
    z, p = ca.SX.sym("z", len(first.start)), ca.SX.sym("p", len(names) + 1)
    symbols = SimpleNamespace(**{key: p[j] for j, key in enumerate(names)})
    cost, rows = MODELS[name](z, symbols, ca)
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-8, "mu_strategy": "adaptive"}
    problem = {"x": z, "p": p, "f": cost / p[-1], "g": ca.vertcat(*rows)}
    solver = ca.nlpsol(
        "peer", "ipopt", problem, {"print_time": False, "calc_lam_p": False, "ipopt": quiet}
    )

    def solve(sub: Subproblem, scale: float) -> float:
        values = [*(sub.p[key] for key in names), scale]
        return float(solver(x0=sub.start, lbx=sub.lower, ubx=sub.upper, p=values, ubg=0)["f"])

    return _loop(name, solve)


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
