"""Pyomo's ExternalFunction. The model is Harris's, so Q = sqrt(2 D A / h) is the right value."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.interpolate import CubicHermiteSpline

import lotwise as lw

pytestmark = pytest.mark.slow
ITEM = {"demand": 500, "setup_cost": 200, "holding_cost": 20}
ITEMS = pd.DataFrame({"demand": np.geomspace(5, 5e4, 250)})
REST = {"setup_cost": 200, "holding_cost": 20}


def ratio(args, fgh, fixed):
    a, q = args
    return a / q, [1 / q, -a / q**2], [0, -1 / q**2, 2 * a / q**3]


def on_numbers_only(args, fgh, fixed):
    return ratio([math.fsum([arg]) for arg in args], fgh, fixed)


def different_on_arrays(args, fgh, fixed):
    return ratio([np.max(arg) for arg in args], fgh, fixed)


def changed(part, place, factor):
    def callback(args, fgh, fixed):
        result = ratio(args, fgh, fixed)
        result[part][place] *= factor
        return result

    return callback


SEPARATE = {
    "function": lambda a, q: a / q,
    "gradient": lambda args, fixed: ratio(args, 1, fixed)[1],
    "hessian": lambda args, fixed: ratio(args, 2, fixed)[2],
}


def harris(**callbacks):
    def model(m):
        lw.pieces.add_decision(m, "Q", start=30)
        m.per_year = pyo.ExternalFunction(**callbacks)
        m.cost_terms["setup"] = m.setup_cost * m.per_year(m.demand, m.Q)
        m.cost_terms["holding"] = m.holding_cost * m.Q / 2

    return lw.Formulation("harris", model, parameters=list(ITEM), example=ITEM)


def plain(**callbacks):
    m = pyo.ConcreteModel()
    m.Q = pyo.Var(bounds=(1, None), initialize=30)
    m.per_year = pyo.ExternalFunction(**callbacks)
    m.cost = pyo.Objective(expr=200 * m.per_year(500, m.Q) + 10 * m.Q)
    return m


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(
    "callbacks",
    [{"fgh": ratio}, {"fgh": on_numbers_only}, {"fgh": different_on_arrays}, SEPARATE],
)
def test_each_way_of_writing_it_gives_the_economic_order_quantity(callbacks, warm_start):
    out = lw.optimize_batch(harris(**callbacks), ITEMS, REST, warm_start=warm_start)
    assert out["Q"].to_numpy() == pytest.approx(np.sqrt(20 * ITEMS["demand"]), rel=1e-7)


def test_code_that_takes_arrays_is_not_called_for_each_item():
    calls = []
    f = harris(fgh=lambda *given: calls.append(1) or ratio(*given))
    lw.optimize_batch(f, pd.concat([ITEMS] * 8, ignore_index=True), REST)
    assert len(calls) < 2000 / 4


def test_it_reaches_workers():
    out = lw.optimize_batch(harris(**SEPARATE), ITEMS, REST, workers=2, chunk_size=100)
    assert out["Q"].to_numpy() == pytest.approx(np.sqrt(20 * ITEMS["demand"]), rel=1e-7)


def test_the_analyses_and_latex_use_it():
    f = harris(fgh=ratio)
    assert r"\text{per\_year}\left(D, Q\right)" in lw.to_latex(f)
    assert lw.check_derivative(f, ITEM, {"Q": "holding_cost/2 - setup_cost*demand/Q**2"})
    with pytest.raises(lw.ModelError, match=r"'setup' has per_year of Q.*needs a formula"):
        lw.certify(f, ITEM)


@pytest.mark.parametrize(("missing", "word"), [("gradient", "gradient"), ("hessian", "Hessian")])
def test_a_missing_derivative_is_refused(missing, word):
    callbacks = {name: given for name, given in SEPARATE.items() if name != missing}
    with pytest.raises(lw.ModelError, match=f"per_year has no {word}"):
        lw.optimize(harris(**callbacks), ITEM)


def test_a_function_of_parameters_needs_no_derivative():
    def model(m):
        lw.pieces.add_decision(m, "Q")
        m.gamma = pyo.ExternalFunction(math.gamma)
        m.cost_terms["all"] = m.gamma(m.demand) / m.Q + m.Q

    f = lw.Formulation("factorial", model, parameters=["demand"])
    assert lw.optimize(f, {"demand": 5}).values["Q"] == pytest.approx(math.sqrt(24))


@pytest.mark.parametrize("warm_start", [False, True])
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        (changed(1, 1, 1.00001), "gradient of per_year is wrong in argument 2"),
        (changed(1, 1, -1), "gradient of per_year is wrong in argument 2"),
        (changed(2, 2, 1.5), "Hessian of per_year is wrong in arguments 2 and 2"),
    ],
)
def test_a_wrong_derivative_is_never_optimal(wrong, message, warm_start):
    s = lw.optimize(harris(fgh=wrong), ITEM, warm_start=warm_start)
    assert s.status == "failed"
    assert message in s.message
    assert math.isnan(s.cost)


@pytest.mark.parametrize("warm_start", [False, True])
def test_a_derivative_that_is_right_at_the_start_is_tested_at_the_end_too(warm_start):
    def wrong_above_50(args, fgh, fixed):
        return (changed(1, 1, 1.00001) if args[1] > 50 else ratio)(args, fgh, fixed)

    items = pd.DataFrame({"demand": [500, 80]})
    out = lw.optimize_batch(harris(fgh=wrong_above_50), items, REST, warm_start=warm_start)
    assert out["status"].tolist() == ["failed", "optimal"]
    assert "gradient of per_year is wrong" in out["message"][0]


def test_a_spline_is_not_refuted_at_its_knots():
    knots = np.arange(10.0, 200, 10)  # among them the start and the optimum
    curve = CubicHermiteSpline(knots, 1 / knots, -1 / knots**2)

    def interpolated(args, fgh, fixed):
        a, q = args
        return a * curve(q), [curve(q), a * curve(q, 1)], [0, curve(q, 1), a * curve(q, 2)]

    assert lw.optimize(harris(fgh=interpolated), ITEM).values["Q"] == pytest.approx(100)


def test_a_wrong_slope_in_a_parameter_stops_only_what_uses_it():
    f = harris(fgh=changed(1, 0, 0))
    assert lw.optimize(f, ITEM).values["Q"] == pytest.approx(100)
    with pytest.raises(lw.ModelError, match="gradient of per_year is wrong in argument 1"):
        lw.elasticities(f, ITEM)


def test_a_hessian_in_the_wrong_layout_is_refused():
    def square(args, fgh, fixed):
        value, gradient, (aa, aq, qq) = ratio(args, fgh, fixed)
        return value, gradient, [aa, aq, aq, qq]

    with pytest.raises(lw.ModelError, match="list of 3: its upper triangle"):
        lw.optimize(harris(fgh=square), ITEM)


@pytest.mark.parametrize("warm_start", [False, True])
def test_an_exception_fails_its_own_item_and_is_quoted(warm_start):
    def tariff(args, fgh, fixed):
        if args[0] == 7 or args[1] > 400:
            raise LookupError("no tariff")
        return ratio(args, fgh, fixed)

    items = pd.DataFrame({"demand": [500, 7, 50_000]})  # the last one's optimum is 1,000
    how = {"warm_start": warm_start, "ipopt_options": {"max_iter": 12}}
    out = lw.optimize_batch(harris(fgh=tariff), items, REST, **how)
    assert out["status"].tolist() == ["optimal", "failed", "failed"]
    for message in out["message"][1:]:
        assert all(part in message for part in (__file__, "raised LookupError", "no tariff"))
    given = lw.evaluate(harris(fgh=tariff), ITEM, {"Q": 500})
    assert math.isnan(given.cost)
    assert "raised LookupError" in given.warnings[0]


def test_a_parameter_read_behind_the_models_back_is_refused():
    def model(m):
        lw.pieces.add_decision(m, "Q", start=30)

        def orders(args, fgh, fixed):
            value, gradient, hessian = ratio([pyo.value(m.demand), *args], fgh, fixed)
            return value, gradient[1:], hessian[2:]

        m.orders = pyo.ExternalFunction(fgh=orders)
        m.cost_terms["all"] = m.setup_cost * m.orders(m.Q) + m.holding_cost * m.Q / 2

    f = lw.Formulation("hidden", model, parameters=list(ITEM), example=ITEM)
    with pytest.raises(lw.ModelError, match="reads the value of demand"):
        lw.optimize(f, ITEM | {"demand": 2000})


def test_the_pyomo_solver_takes_it():
    m = plain(fgh=ratio)
    assert pyo.check_optimal_termination(pyo.SolverFactory("lotwise").solve(m))
    assert m.Q.value == pytest.approx(100)


def test_the_pyomo_solver_takes_a_gamma_loss():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.cost = pyo.Objective(expr=m.x + 10 * lw.pieces.gamma_loss(m.x, 1, 4))
    pyo.SolverFactory("lotwise").solve(m)
    assert m.x.value == pytest.approx(4 * math.log(10))  # the newsvendor's critical fractile


@pytest.mark.parametrize(
    ("callback", "message"),
    [(changed(1, 1, 1.001), "gradient of per_year is wrong"), (lambda *_: {}["key"], "KeyError")],
)
def test_the_pyomo_solver_reports_a_fault_and_loads_nothing(callback, message):
    m = plain(fgh=callback)
    results = pyo.SolverFactory("lotwise").solve(m)
    assert not pyo.check_optimal_termination(results)
    assert message in results.solver.message
    assert m.Q.value == 30


def test_the_pyomo_solver_refuses_a_variable_read_behind_its_back():
    m = plain(fgh=lambda args, *rest: ratio([args[0] + m.Q.value, args[1]], *rest))
    with pytest.raises(lw.ModelError, match="reads the value of Q"):
        pyo.SolverFactory("lotwise").solve(m)
    assert m.Q.value == 30
