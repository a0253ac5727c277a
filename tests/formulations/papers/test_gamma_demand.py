"""The three (Q, r) papers under gamma demand."""

import numpy as np
import pytest
from gamma_oracle import least_cost, shortage
from instances import QR_NAMES, params_of, random_items
from scipy import stats

import lotwise as lw
from lotwise.cli import main

# Its best lead time is 0.05 weeks, in a dip between 0 and a peak of the cost.
DIP = {
    "demand": 76.71,
    "demand_std": 6.408,
    "holding_cost": 3.679,
    "setup_cost": 46.85,
    "capital_rate": 0.005391,
    "setup_investment": 443.1,
    "out_of_control_probability": 3.623e-05,
    "defect_cost": 1772,
    "quality_investment": 23.49,
    "backorder_sensitivity": 0.7746,
    "shortage_cost": 5.001,
    "lost_sale_cost": 6.67,
    "normal_days_1": 23.29,
    "minimum_days_1": 0,
    "crash_cost_1": 1.2,
}


def gamma(name, **options):
    return lw.formulation(name, distribution="gamma", **options)


def lead_time_demand(params, L):
    mean, variance = params["demand"] * L / 52, params["demand_std"] ** 2 * L
    return stats.gamma(mean**2 / variance, scale=variance / mean)


@pytest.mark.slow
@pytest.mark.parametrize("name", QR_NAMES)
def test_no_grid_finds_a_better_policy(name):
    f = gamma(name)
    items = random_items(f, 2, 30, seed=7, most_components=2)
    warm, cold = (lw.optimize_batch(f, items, warm_start=w, progress=False) for w in (True, False))
    with np.errstate(all="ignore"):
        grids = np.array([least_cost(f, params_of(items, row)) for row in items.index])
    for found in (warm, cold):
        assert found["cost"].to_numpy() == pytest.approx(grids, rel=1e-5)
        assert (found["cost"] <= grids * (1 + 1e-9)).all()


@pytest.mark.slow
def test_a_minimum_close_to_no_lead_time_is_found_and_the_end_points_decline_it():
    f = gamma("variable_backorder")
    grid = least_cost(f, DIP)
    for warm_start in (True, False):
        s = lw.optimize(f, DIP, warm_start=warm_start)
        assert s.cost == pytest.approx(grid, rel=1e-6)
        assert 0 < s.values["L"] < 0.1
    closed = lw.optimize(f, DIP, method="analytical")
    assert closed.status == "not_applicable"


@pytest.mark.slow
@pytest.mark.parametrize("name", QR_NAMES[1:])
def test_the_papers_conditions_agree_with_ipopt(name):
    f = gamma(name)
    items = random_items(f, 30, 10, seed=3)
    ipopt, closed = (
        lw.optimize_batch(f, items, method=method, progress=False)
        for method in ("ipopt", "analytical")
    )
    covered = closed["status"] == "optimal"
    assert covered.sum() >= 20
    for column in ("cost", "Q", "r", "L"):
        assert ipopt[column][covered].tolist() == pytest.approx(closed[column][covered].tolist())


@pytest.mark.slow
def test_the_reported_values_are_those_of_scipys_distribution():
    f = gamma("variable_backorder").extend(
        lw.pieces.add_cycle_service_level, ["cycle_service_level"]
    )
    params = f.example | {"cycle_service_level": 0.995}
    v = lw.optimize(f, params).values
    demand = lead_time_demand(params, v["L"])
    assert v["r"] == pytest.approx(demand.ppf(0.995))
    assert v["safety_stock"] == pytest.approx(v["r"] - demand.mean())
    assert v["expected_shortage"] == pytest.approx(demand.expect(lambda x: x - v["r"], lb=v["r"]))
    at_once = lw.optimize(f, params | {"lead_time_components": [(20, 0, 0.01)]}).values
    assert (at_once["L"], at_once["r"], at_once["expected_shortage"]) == (0, 0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("demand_std", [0, 1e-9, 1e-3])
def test_steady_demand_gives_the_normal_limit(demand_std):
    f = lw.formulation("defective_lots")
    params = f.example | {"demand_std": demand_std}
    assert lw.optimize(gamma(f), params).cost == pytest.approx(lw.optimize(f, params).cost, 1e-8)


@pytest.mark.slow
def test_evai_prices_the_distribution_free_policy_under_gamma_demand():
    f = gamma("defective_lots")
    used = lw.evai(f, f.example).table.iloc[1]
    assert (used["policy"], used["distribution"]) == ("distribution_free", "gamma")
    assert used["expected_shortage"] == pytest.approx(shortage(f.example, used["k"], used["L"]))


@pytest.mark.slow
def test_the_simulation_draws_gamma_demand_unless_told_otherwise():
    f = gamma("defective_lots")
    assert lw.simulate(f, f.example, years=30).demand == "gamma demand"
    assert lw.simulate(f, f.example, years=30, demand="normal").demand == "normal demand"


@pytest.mark.slow
def test_latex_derivations_and_the_command_line_know_the_loss(capsys):
    f = gamma("defective_lots")
    assert r"G_1\text{: gamma loss" in lw.to_latex(f)
    weekly = "(demand / weeks_per_year)"
    slope = f"gamma_tail(r, {weekly}**2 * L / demand_std**2, demand_std**2 / {weekly})"
    for sign, holds in (("-", True), ("", False)):
        claim = f"{sign}demand_std * sqrt(L) * {slope}"
        report = lw.check_derivative(f, f.example, {"k": claim}, of="expected_shortage")
        assert bool(report) is holds
    assert main(["solve", f.name, "--set", "distribution=gamma"]) == 0
    assert f"{lw.optimize(f, f.example).cost:,.2f}" in capsys.readouterr().out


@pytest.mark.slow
def test_certify_says_why_it_cannot():
    f = gamma("defective_lots")
    with pytest.raises(lw.ModelError, match=r"gamma_loss of L, k.*needs a formula"):
        lw.certify(f, f.example)
