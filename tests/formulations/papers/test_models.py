"""The five Pyomo models and their analytical solutions."""

import math

import mpmath
import numpy as np
import pyomo.environ as pyo
import pytest
from instances import NAMES, QR_NAMES, every_variant, random_items

import lotwise as lw

# Recomputed from the papers' equations without IPOPT.
OPTIMA = {
    "service_level": (2860.205, {"Q": 122.152, "L": 4}),
    "defective_lots": (4042.377, {"Q": 77.337, "L": 6}),
    "variable_backorder": (2806.114, {"Q": 81.309, "L": 4}),
    "lead_time_variance": (7248.157, {"Q": 969.137}),
    "vendor_buyer": (28422.60, {"m": 3, "Q": 123.595, "L": 6.2165}),
}


@pytest.mark.parametrize("method", ["ipopt", "analytical"])
@pytest.mark.parametrize("name", NAMES)
def test_optimum_of_each_example(name, method):
    cost, values = OPTIMA[name]
    s = lw.optimize(name, lw.formulation(name).example, method)
    assert (s.status, s.warnings) == ("optimal", [])
    assert s.cost == pytest.approx(cost, rel=2e-7)
    assert {key: s.values[key] for key in values} == pytest.approx(values, abs=5e-4)
    assert sum(s.breakdown.values()) == pytest.approx(s.cost, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("f", every_variant(), ids=repr)
def test_pyomo_itself_gives_the_same_cost_at_the_optimum(f):
    s = lw.optimize(f, f.example)
    model = f.build(f.example, segment=s.segment)
    assert type(model) is pyo.ConcreteModel
    assert model.demand.mutable
    for var in model.component_data_objects(pyo.Var):
        var.set_value(round(s.values[var.name]) if var.is_integer() else s.values[var.name])
    assert pyo.value(model.objective) == pytest.approx(s.cost, rel=1e-10)
    assert all(c.uslack() > -1e-8 for c in model.component_data_objects(pyo.Constraint))
    assert pyo.value(model.clone().objective) == pyo.value(model.objective)


def test_segments_of_changs_table_1():
    f = lw.formulation("service_level")
    assert [f.build(f.example, j).L.bounds for j in range(3)] == [(6, 8), (4, 6), (3, 4)]
    with pytest.raises(lw.InputError, match="from 0 to 2"):
        f.build(f.example, segment=3)


@pytest.mark.slow
@pytest.mark.parametrize("f", every_variant(), ids=repr)
def test_ipopt_and_the_analytical_solution_agree_on_every_value(f):
    frame = random_items(f, 150, 30, seed=2, most_components=10)
    by_ipopt = lw.optimize_batch(f, frame)
    by_paper = lw.optimize_batch(f, frame, method="analytical")
    assert (by_ipopt["status"] == "optimal").all()
    assert set(by_paper["status"]) <= {"optimal", "not_applicable"}
    applies = by_paper["status"] == "optimal"
    if f.name == "service_level" and f.options["distribution"] == "normal":
        assert not applies.any()
        return
    assert applies.mean() > 0.6
    np.testing.assert_allclose(by_ipopt["cost"][applies], by_paper["cost"][applies], rtol=1e-7)
    for name in {"Q", "k", "A", "eta", "L", "m", "V", "t", "r"} & set(by_ipopt):
        scale = 1e-6 if name in ("k", "t") else 0
        np.testing.assert_allclose(by_ipopt[name][applies], by_paper[name][applies], 1e-5, scale)


@pytest.mark.parametrize("k", [-6, -0.5, 0, *np.linspace(0.1, 8, 14), 20])
def test_normal_loss_against_fifty_digits(k):
    with mpmath.workdps(50):
        exact = float(mpmath.npdf(k) - mpmath.mpf(k) * mpmath.ncdf(-k))
    assert lw.pieces.normal_loss(k) == pytest.approx(exact, rel=1e-13, abs=0)
    f = lw.formulation("variable_backorder")
    policy = {"Q": 100, "k": k, "A": 100, "eta": 1e-5, "L": 4}
    compiled = lw.evaluate(f, f.example, policy).values["expected_shortage"] / 14
    assert compiled == pytest.approx(exact, rel=1e-13, abs=0)


def test_changs_multiplier_23():
    f = lw.formulation("service_level")
    s = lw.optimize(f, f.example | {"backorder_fraction": 0.4})
    ratio = 7 * math.sqrt(s.values["L"]) / (2 * 0.015 * s.values["Q"])
    assert s.duals["service_level"] == pytest.approx(20 / 2 * (0.4 + ratio**2), rel=1e-7)


def test_changs_best_lead_time_lies_inside_a_segment_once_k_is_zero():
    f = lw.formulation("service_level")
    params = f.example | {"fill_rate": 0.89}
    s = lw.optimize(f, params)
    assert (s.cost, s.values["L"]) == pytest.approx((2093.262, 6.960), abs=5e-4)
    assert s.values["k"] == 0
    assert "k >= 0" in s.binding
    ends = [lw.optimize(f, params, fix={"L": L}).cost for L in (3, 4, 6, 8)]
    assert min(ends) == pytest.approx(2095.379, abs=5e-4)
    closed = lw.optimize(f, params, "analytical")
    assert closed.status == "not_applicable"
    assert "negative safety factor" in closed.message
    assert math.isnan(closed.cost)
    assert all(map(math.isnan, closed.values.values()))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ipopt", "analytical"])
@pytest.mark.parametrize("certain", [{"lead_time": 0}, {"lead_time": 5, "demand_std": 0}, {}])
@pytest.mark.parametrize("name", QR_NAMES)
def test_without_risk_or_defects_the_lot_is_the_classical_eoq(name, certain, method):
    f = lw.formulation(name, reduce_setup=False)
    perfect = ["out_of_control_probability", "defect_rate_mean", "defect_rate_variance"]
    zeros = {key: 0 for key in (*perfect, "inspection_cost") if key in f.parameters}
    s = lw.optimize(f, f.example | zeros | {"lead_time_components": []} | certain, method)
    assert s.cost == pytest.approx(math.sqrt(2 * 600 * 200 * 20), rel=1e-10)
    assert s.values["Q"] == pytest.approx(math.sqrt(2 * 600 * 200 / 20), rel=1e-7)
    assert (s.values["k"], s.values["safety_stock"], s.values.get("eta", 0)) == (0, 0, 0)
    assert s.values["r"] == pytest.approx(600 * certain.get("lead_time", 0) / 52)


@pytest.mark.parametrize("method", ["ipopt", "analytical"])
@pytest.mark.parametrize("weeks", [0, 3])
def test_a_certain_lead_time_gives_the_eoq_with_backorders(weeks, method):
    f = lw.formulation("lead_time_variance")
    params = f.example | {"lead_time_min": weeks, "lead_time_max": weeks, "defect_rate_mean": 0}
    s = lw.optimize(f, params, method)
    assert s.cost == pytest.approx(math.sqrt(2 * 5200 * 500 * 10 * 20 / 30), rel=1e-10)
    assert (s.values["V"], s.values["mean_lead_time"]) == pytest.approx((0, weeks))


@pytest.mark.slow
def test_vendor_buyer_limits():
    f = lw.formulation("vendor_buyer")
    free = f.example | {"crash_coefficient": 0, "out_of_control_probability": 0}
    s = lw.optimize(f, free)
    assert s.values["L"] == 0
    assert s.cost == pytest.approx(lw.optimize(f, free, "analytical").cost, rel=1e-9)
    endless = lw.optimize(f, f.example | {"demand_std": 0})
    assert endless.status == "unbounded"
    assert "L grows without limit" in endless.message
    assert lw.optimize(f, f.example | {"demand_std": 0}, fix={"L": 6}).status == "optimal"


@pytest.mark.slow
def test_broken_assumptions_give_warnings():
    f = lw.formulation("lead_time_variance", reduce_variance=False)
    for method in ("ipopt", "analytical"):  # Nasri et al.'s seven weeks break (2.5)-(2.7)
        assert lw.optimize(f, f.example | {"lead_time_max": 6}, method).warnings == []
        (warning,) = lw.optimize(f, f.example | {"lead_time_max": 7}, method).warnings
        assert "orders may cross" in warning
    g = lw.formulation("variable_backorder", improve_quality=False)
    s = lw.optimize(g, g.example | {"out_of_control_probability": 0.02, "defect_cost": 1})
    assert "Q*eta" in s.warnings[0]


def test_components_are_crashed_cheapest_first_and_reported_in_the_users_order():
    f = lw.formulation("service_level")
    shuffled = [(16, 9, 5.0), (10, 10, 0.01), (20, 6, 1.2), (10, 3, 0.4), (7, 0, 0.4)]
    s = lw.optimize(f, f.example | {"lead_time_components": shuffled}, fix={"L": 6.5})
    assert [s.values[f"crashed_days_{j}"] for j in range(1, 6)] == pytest.approx([0, 0, 3.5, 7, 7])
    assert s.values["crash_cost"] == pytest.approx(14 * 0.4 + 3.5 * 1.2)
