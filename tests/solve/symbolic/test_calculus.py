"""Derivatives, convexity and policies, against hand derivations and finite differences."""

import math

import pytest
import sympy
from derivation_models import EOQ, LIMITED, WELLS

import lotwise as lw

CHANG = lw.formulation("service_level")


def test_calculus_gives_harris_conditions():
    found = lw.calculus(LIMITED)
    Q, D, A, h, price, room = sympy.symbols("Q demand setup_cost holding_cost storage capacity")
    assert found.objective == D * A / Q + h * Q / 2
    assert found.gradient == {"Q": -D * A / Q**2 + h / 2}
    assert found.derivative("Q", "Q") == 2 * D * A / Q**3
    assert found.conditions["Q"].lhs == -D * A / Q**2 + h / 2 + price
    assert found.conditions["storage"].lhs == price * (Q - room)
    with pytest.raises(lw.InputError, match="Did you mean 'Q'"):
        found.derivative("q")


def test_calculus_writes_changs_11_in_his_symbols():
    found = lw.calculus(CHANG)
    assert found.latex(found.gradient["A"]) == r"\frac{D}{Q} - \frac{\theta b}{A}"
    assert r"\lambda_{\text{service}\_\text{level}}" in found._repr_latex_()
    assert "A" not in lw.calculus(CHANG.with_options(reduce_setup=False)).conditions


@pytest.mark.slow
@pytest.mark.parametrize("name", lw.formulation_names())
def test_sympy_agrees_with_the_cost_and_its_finite_differences(name):
    f = lw.formulation(name, **({"whole_units": False} if name == "reorder_point" else {}))
    found, best = lw.calculus(f), lw.optimize(f, f.example)
    # Factors that differ, since a common one leaves A/Q, and so a slope of 0, as it was.
    policy = {n: best.values[n] * (1.03 + 0.04 * i) for i, n in enumerate(found.decisions)}
    policy |= {"m": 3} if "m" in best.values else {}
    there = lw.evaluate(f, f.example, policy)
    model = f.build(f.example, there.segment)
    point = {n: policy.get(n, getattr(model.component(n), "value", 0)) for n in found.symbols}

    def cost(variable, factor):
        return lw.evaluate(f, f.example, policy | {variable: policy[variable] * factor}).cost

    assert float(found.objective.subs(point)) == pytest.approx(there.cost, rel=1e-9)
    for variable, slope in found.gradient.items():
        difference = (cost(variable, 1.0001) - cost(variable, 0.9999)) / (2e-4 * policy[variable])
        function = sympy.lambdify(list(found.symbols.values()), slope)
        assert function(*point.values()) == pytest.approx(difference, rel=1e-4)


@pytest.mark.slow
def test_sympys_derivatives_pass_the_derivative_check():
    f = lw.formulation("variable_backorder")
    found = lw.calculus(f)
    claims = {name: str(slope) for name, slope in found.gradient.items()}
    claims["k", "k"] = str(found.derivative("k", "k", of="cost_shortage"))
    result = lw.check_derivative(f, f.example, claims, samples=20)
    assert [finding.holds for finding in result.claims.values()] == [True] * 5 + [False]
    claim = {"k, k": claims["k", "k"]}
    assert lw.check_derivative(f, f.example, claim, of="cost_shortage", samples=20).holds


@pytest.mark.parametrize(
    ("claim", "cause"),
    [
        ("holding_cost/2", "cost term setup is missing"),
        ("holding_cost/2 + demand*setup_cost/Q^2", "cost term setup has the wrong sign"),
        ("holding_cost - demand*setup_cost/Q^2", "cost term holding is off by a factor of 2"),
    ],
)
def test_a_wrong_derivative_names_the_term(claim, cause):
    found = lw.check_derivative(EOQ, EOQ.example, {"Q": claim})
    assert cause in found.cause
    assert found.actual == pytest.approx(12 - 120000 / found.witness["Q"] ** 2, abs=1e-9)


def test_a_lagrangian_without_its_multiplier_fails():
    partial = "-(A + crash_cost)*demand/Q^2 + holding_cost/2 + defect_cost*demand*eta/2"
    claim = {"Q": partial}
    assert lw.check_derivative(CHANG, CHANG.example, claim).holds
    found = lw.check_derivative(CHANG, CHANG.example, claim, of="lagrangian")
    assert "constraint service_level is missing" in found.cause


def test_convexity_has_a_witness_where_the_second_derivative_is_negative():
    params = {"tilt": 0}  # the second derivative in x[1] is then 3x^2 - 1
    found = lw.check_convexity(WELLS, params, ["x[1]", "x[2]"], {"x[1]": (-2, 2)})
    assert not found.holds and abs(found.witness["x[1]"]) < 3**-0.5
    assert found.share == pytest.approx(3**-0.5 / 2, abs=0.01)
    assert lw.check_convexity(WELLS, params, "x[1]", {"x[1]": (0.58, 2)}).holds
    assert lw.check_convexity(WELLS, params, "x[1]", {"x[1]": (-0.57, 0.57)}, concave=True).holds


def test_convexity_is_joint_and_does_not_depend_on_units():
    """With eta near 1e-5, the (Q, eta) minor is 2D(A + R)/Q^3 * theta*B/eta^2 - (sD/2)^2."""
    assert all(lw.check_convexity(CHANG, CHANG.example, n, {}).holds for n in ("Q", "eta"))
    found = lw.check_convexity(CHANG, CHANG.example, ["Q", "eta"], {})
    at = lw.evaluate(CHANG, found.counterexample, found.witness).values
    assert 1200 * (at["A"] + at["crash_cost"]) / at["Q"] ** 3 * 40 / at["eta"] ** 2 < 22500**2


def test_a_product_is_neither_convex_nor_concave_but_a_line_is_both():
    for concave in (False, True):
        shape = {"concave": concave, "of": "cost_holding", "samples": 10}
        assert lw.check_convexity(EOQ, EOQ.example, "Q", **shape).holds
        assert not lw.check_convexity(EOQ, EOQ.example, "Q, holding_cost", **shape).holds


def test_a_policy_off_the_eoq():
    found = lw.check_policy(EOQ, EOQ.example, {"Q": 200})
    assert found.feasible and not found.stationary and not found.holds and found.binding == []
    assert found.residuals == {"Q": pytest.approx(9)} and found.excess_cost == pytest.approx(600)
    assert found.eigenvalues == [pytest.approx(2 * 600 / 3000)]


def test_a_policy_on_and_beyond_a_constraint():
    params = LIMITED.example | {"capacity": 50}
    found = lw.check_policy(LIMITED, params, {"Q": 50})
    assert found.holds and found.multipliers == {"storage": pytest.approx(36)}
    beyond = lw.check_policy(LIMITED, params, {"Q": 100})
    assert not beyond.holds and beyond.violations == {"storage": pytest.approx(50)}
    assert not lw.check_policy(LIMITED, LIMITED.example, {"Q": 150}).stationary  # wrong sign


@pytest.mark.parametrize(
    ("x", "verdict"),
    [(-1, "optimal"), (0, "stationary, but not a minimum"), (1, "stationary, but not the optimum")],
)
def test_second_order_tells_stationary_points_apart(x, verdict):
    found = lw.check_policy(WELLS, WELLS.example, {"x[1]": x, "x[2]": 1})
    assert f"the policy is {verdict}\n" in str(found) and found.holds == (x == -1)
    assert found.multipliers == {"link": pytest.approx(-0.5)}  # -2y / (1 + 3y^2)


@pytest.mark.slow
@pytest.mark.parametrize("name", lw.formulation_names())
def test_each_papers_optimum_passes_also_when_rounded(name):
    f = lw.formulation(name)
    rounded = {n: float(f"{v:.6g}") for n, v in lw.optimize(f, f.example).values.items()}
    found = lw.check_policy(f, f.example, rounded)
    assert found.holds and found.second_order == "positive definite"


def test_changs_multiplier_comes_from_the_policy_alone():
    best = lw.optimize(CHANG, CHANG.example, "analytical").values
    expected = 10 * (1 + (7 * math.sqrt(4) / (0.03 * best["Q"])) ** 2)  # (23)
    found = lw.check_policy(CHANG, CHANG.example, best)
    assert found.multipliers["service_level"] == pytest.approx(expected)


def test_a_breakpoint_must_be_a_minimum_from_both_sides():
    """At L = 6 Chang's cost rises towards 8 weeks, and falls towards 4 (Table 2)."""
    policy = lw.optimize(CHANG, CHANG.example, fix={"L": 6}).values
    assert not lw.check_policy(CHANG, CHANG.example, policy).stationary


def test_a_policy_without_a_lead_time_or_without_a_cost():
    params = {n: v for n, v in CHANG.example.items() if n != "lead_time_components"}
    params["lead_time"] = 0
    assert lw.check_policy(CHANG, params, lw.optimize(CHANG, params).values).holds
    assert not lw.check_policy(EOQ, EOQ.example, {"Q": 0}).feasible
    assert not lw.check_policy(EOQ, EOQ.example, {"Q": -100}).feasible
