"""Each back end against Pyomo's own evaluation of small random models of every supported shape.

All back ends start from one reading of the model, so a fault there would make them agree on a wrong
answer. Every expected value here comes from a plain ConcreteModel that lotwise never sees.

To search further, set GENERATED_SEEDS to a range such as 1:50.
"""

import os
import random

import pyomo.environ as pyo
import pyscipopt
import pytest
import sympy
from generated_models import BOX, Generated, covering, segment_params
from plain_models import Plain, as_formula, excess_of
from pyomo.gdp import Disjunction
from read_latex import Printed

import lotwise as lw

pytestmark = pytest.mark.slow
SEEDS = range(*map(int, os.environ.get("GENERATED_SEEDS", "0:1").split(":")))


def every_shape(size):
    """Models of `size` shapes each, in random combinations."""
    models = [model for seed in SEEDS for model in covering(seed, size)]
    return pytest.mark.parametrize("model", models, ids=str)


def with_shapes(*groups):
    """For a back end that refuses some shapes, or that takes long over others."""
    models = [Generated(seed, tuple(group.split())) for seed in SEEDS for group in groups]
    return pytest.mark.parametrize("model", models, ids=str)


def plain_of(model, item):
    return Plain(model.plain_model(item))


def numbers_of(plain):
    """The plain model's Params, Vars and derived values by name."""
    numbers = plain.numbers | {output.name: pyo.value(output) for output in plain.outputs}
    return numbers | (segment_params(numbers["L"]) if "L" in numbers else {})


def sampled_costs(plain, rng, count, **where):
    return [plain.cost for _ in range(count) if plain.move_to(plain.draw(rng, **where))]


@every_shape(3)
def test_evaluate(model):
    f, rng = model.formulation(), random.Random(model.seed)
    for item in (model.item(0), model.item(1)):
        plain = plain_of(model, item)
        for astray in (0, 0, 0, 0, 0.1, 0.1, 0.3, 0.3):
            policy = plain.draw(rng, astray=astray)
            if not all(0.2 < policy[name] < 3.3 for name in "xy"):  # the functions' domains
                continue
            is_feasible = plain.move_to(policy)
            found = lw.evaluate(f, item, policy)
            assert found.feasible == is_feasible, (policy, found.violations)
            assert found.violations.keys() & {c.name for c in plain.constraints} == plain.violated()
            if is_feasible or not plain.indicators:  # otherwise there is no disjunct to charge for
                assert found.cost == pytest.approx(plain.cost, rel=1e-11)
            for output in plain.outputs:
                assert found.values[output.name] == pytest.approx(pyo.value(output), abs=1e-11)


@every_shape(2)
def test_optimize(model):
    item, rng = model.item(1), random.Random(model.seed)
    solution, plain = lw.optimize(model.formulation(), item), plain_of(model, item)
    if solution.status == "infeasible":  # as some shapes together may be
        assert not sampled_costs(plain, rng, 2000)
        return
    assert solution.status == "optimal", solution.message
    assert plain.move_to(solution.values)
    assert solution.cost == pytest.approx(plain.cost, rel=1e-9)
    if "tangle" in model.shapes:  # which may have several local optima in one case
        return
    others = sampled_costs(plain, rng, 150)
    for step in (0.3, 0.03, 0.003):
        others += sampled_costs(plain, rng, 60, around=solution.values, step=step)
    assert min(others) >= solution.cost - 1e-6


def number_of(expr, numbers):
    at = expr.xreplace({x: sympy.Float(numbers[x.name], 20) for x in expr.free_symbols})
    return float(at.evalf(20))


@every_shape(4)
def test_calculus(model):
    calculus, rng = lw.calculus(model.formulation()), random.Random(model.seed)
    plain = plain_of(model, model.item(1))
    free = [name for name, var in plain.variables.items() if var.is_continuous() and not var.fixed]
    assert sorted(calculus.decisions) == sorted(free)
    for _ in range(4):
        plain.move_to(plain.draw(rng))
        numbers = numbers_of(plain)
        assert number_of(calculus.cost, numbers) == pytest.approx(plain.cost, rel=1e-11)
        for output in plain.outputs:
            found = number_of(calculus.values[output.name], numbers)
            assert found == pytest.approx(pyo.value(output), abs=1e-11)
        for name in free:
            slope = plain.slope(plain.cost_expr, plain.variables[name])
            found = number_of(calculus.derivative(name), numbers)
            assert found == pytest.approx(slope, rel=1e-6, abs=1e-7)


@with_shapes(
    "indexed ranged",
    "blocks equality",
    "inequalities piecewise",
    "disjunction",
    "nested_disjunction",
)
def test_the_constraints_of_calculus(model):
    """A policy within its bounds is feasible if it meets all the constraints of some case."""
    calculus, rng = lw.calculus(model.formulation()), random.Random(model.seed)
    plain = plain_of(model, model.item(1))
    for _ in range(12):
        is_feasible = plain.move_to(plain.draw(rng))
        numbers = numbers_of(plain)
        residuals = [
            {name: number_of(residual, numbers) for name, residual in case.constraints.items()}
            for case in calculus.cases.values() or [calculus]
        ]
        assert any(max(case.values(), default=0) <= 1e-9 for case in residuals) == is_feasible
        for one in plain.constraints:
            names = (one.name, f"{one.name}_lower", f"{one.name}_upper")
            largest = max(residuals[0][name] for name in names if name in residuals[0])
            assert largest == pytest.approx(excess_of(one), abs=1e-9)


@every_shape(2)
def test_to_latex(model):
    printed, rng = Printed(lw.to_latex(model.formulation())), random.Random(model.seed)
    plain = plain_of(model, model.item(0))
    m = plain.m
    objectives = list(m.component_map(pyo.Objective)) or list(m.cost_terms)
    choices = [*m.component_map(Disjunction), *({"tariff"} & set(m.component_map()))]
    assert printed.labels == {*objectives, *choices, *(one.name for one in plain.constraints)}
    for _ in range(15):
        policy = plain.draw(rng, astray=0.15)
        if "fee" in policy and m.fee_may_exceed:
            policy["fee"] += 1e-9  # slopes are printed with 12 digits
        if not all(0.2 < policy[name] < 3.3 for name in "xy"):
            continue
        is_feasible = plain.move_to(policy)
        numbers = numbers_of(plain)
        assert printed.cost(numbers) == pytest.approx(plain.cost, rel=1e-10)
        assert printed.allows(numbers) == is_feasible, policy
        for symbol, formula in printed.definitions(numbers):
            assert formula == pytest.approx(symbol, abs=1e-10)


@with_shapes("fixed equality own_objective", "named ranged profit", "integer")
def test_derive(model):
    derivation, rng = lw.derive(model.formulation()), random.Random(model.seed)
    assert derivation.complete, derivation.warning
    item, held = model.item(1), dict.fromkeys(derivation.given, 1)  # the integers
    solution = lw.optimize(derivation.formulation, item, "analytical", fix=held)
    plain = plain_of(model, item)
    for name, value in held.items():
        plain.variables[name].fix(value)
    assert solution.status == "optimal", solution.message
    assert plain.move_to(solution.values)
    assert solution.cost == pytest.approx(plain.cost, rel=1e-9)
    others = sampled_costs(plain, rng, 100)
    others += sampled_costs(plain, rng, 100, around=solution.values, step=0.01)
    assert min(others) >= solution.cost - 1e-6


def proof_of(model, formula):
    """Of the claim that this is the cost of every policy."""
    vary = {"a": (1, 2), "b": (1.5, 2), "x": BOX, "y": BOX}
    f, claim = model.formulation(), {"cost": formula}
    options = {"anywhere": True, "samples": 10, "prove": True, "time_limit": None}
    return lw.check_derivation(f, model.item(), claim, vary, **options)


@with_shapes(
    "exponentials powers normal",
    "hyperbolics fixed profit",
    "indexed blocks named integer",
    "expr_if own_objective",
    "kinks",
    "lead_time",
)
def test_the_prover(model):
    """The false claim is too nearly true for the samples to notice."""
    cost = as_formula(plain_of(model, model.item()).cost_expr)
    true = proof_of(model, cost)
    assert true.verdict == "proved", true
    false = proof_of(model, f"{cost} + x / 1e9")
    assert false.verdict != "proved"


@with_shapes("ranged")
def test_the_prover_knows_the_constraints(model):
    """The optimum meets each of them, but not each with a margin, since one cuts off the bowl."""
    f, item = model.formulation(), model.item()
    plain = plain_of(model, item)
    excesses = []
    for one in plain.constraints:
        if one.has_lb():
            excesses.append(as_formula(one.lower - one.body))
        if one.has_ub():
            excesses.append(as_formula(one.body - one.upper))
    worst = f"max({', '.join(excesses)})"
    claims = {f"max(0, {worst})": "0", f"max(0, 1e-9 + {worst})": "0"}
    options = {"samples": 5, "atol": 1e-6, "prove": True, "time_limit": None}
    check = lw.check_derivation(f, item, claims, {"a": (1, 2)}, **options)
    true, false = (claim.verdict for claim in check.claims.values())
    assert true == "proved"
    assert false != "proved"


@with_shapes(
    "exponentials ranged profit",
    "hyperbolics powers inequalities",
    "trigonometry fixed param_bounds own_objective",
    "indexed blocks equality",
    "named integer",
    "normal",
    "expr_if",
    "kinks disjunction",
    "extremes",
    "lead_time",
    "nested_disjunction piecewise",
)
def test_certify_and_export_nl(model, tmp_path):
    f, item, rng = model.formulation(), model.item(1), random.Random(model.seed)
    certificate, plain = lw.certify(f, item, gap=1e-5), plain_of(model, item)
    assert certificate.certified, certificate.message
    assert plain.move_to(certificate.solution.values)
    cost = plain.cost
    assert certificate.lower_bound == pytest.approx(cost, rel=1.1e-5)
    others = sampled_costs(plain, rng, 150)
    others += sampled_costs(plain, rng, 100, around=certificate.solution.values, step=0.03)
    assert certificate.lower_bound <= min(cost, *others) + 1e-6

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(lw.export_nl(f, item, tmp_path / "model.nl")))
    scip.setParam("limits/gap", 1e-5)
    scip.setParam("limits/time", 60)
    scip.optimize()
    sign = -1 if "profit" in model.shapes else 1
    assert sign * scip.getObjVal() == pytest.approx(cost, rel=2e-5)
