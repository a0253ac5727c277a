"""Sarkar and Moon's two special cases: every customer waits, and none does."""

import math

import pytest
from scipy.optimize import minimize
from scipy.special import ndtr

import lotwise as lw

SARKAR, CHUANG = lw.formulation("variable_backorder"), lw.formulation("defective_lots")
each_case = pytest.mark.parametrize(("rho", "beta"), [(0, 1), (1e9, 0)], ids=["case 1", "case 2"])
each_distribution = pytest.mark.parametrize("distribution", ["normal", "distribution_free"])


def model_7(x, L, crashing, beta, distribution):
    """The paper's (7) with the data of Example 1; x is log Q, k, log theta and log A."""
    Q, k, theta, A = math.exp(x[0]), x[1], math.exp(x[2]), math.exp(x[3])
    normal = math.exp(-k * k / 2) / math.sqrt(2 * math.pi) - k * ndtr(-k)
    psi = normal if distribution == "normal" else (math.hypot(1, k) - k) / 2
    return (
        0.1 * (400 * math.log(0.0002 / theta) + 5800 * math.log(200 / A))
        + (A + crashing) * 600 / Q
        + 20 * (Q / 2 + k * 7 * math.sqrt(L))
        + (20 * (1 - beta) + 600 / Q * (50 + 150 * (1 - beta))) * 7 * math.sqrt(L) * psi
        + 75 * 600 * Q * theta / 2
    )


@each_case
@each_distribution
def test_a_case_is_the_model_with_a_constant_backorder_rate(rho, beta, distribution):
    limits = [(0, 8), (0, 9), (-20, math.log(0.0002)), (0, math.log(200))]
    direct = min(
        minimize(model_7, [4, 1, -10, 4], (*end, beta, distribution), bounds=limits, tol=1e-13).fun
        for end in [(8, 0), (6, 5.6), (4, 22.4), (3, 57.4)]
    )
    f = SARKAR.with_options(distribution=distribution)
    s = lw.optimize(f, f.example | {"backorder_sensitivity": rho})
    assert s.cost == pytest.approx(direct, rel=1e-8)
    assert s.values["backorder_fraction"] == pytest.approx(beta, abs=1e-7)


@each_case
@each_distribution
def test_with_perfect_quality_a_case_is_chuangs_model(rho, beta, distribution):
    perfect = {"defect_rate_mean": 0, "defect_rate_variance": 0, "inspection_cost": 0}
    chuang = lw.optimize(
        CHUANG.with_options(distribution=distribution),
        CHUANG.example | perfect | {"backorder_fraction": beta},
    )
    sarkar = lw.optimize(
        SARKAR.with_options(distribution=distribution),
        SARKAR.example | {"backorder_sensitivity": rho, "out_of_control_probability": 0},
    )
    assert sarkar.cost == pytest.approx(chuang.cost, rel=1e-8)
    for name in ("Q", "r", "A", "L"):
        assert sarkar.values[name] == pytest.approx(chuang.values[name], rel=1e-6)


def test_the_cost_rises_from_case_1_to_case_2_within_the_stated_bound():
    table = lw.sweep(SARKAR, SARKAR.example, {"backorder_sensitivity": [0, 0.1, 10, 1e3, 1e9]})
    assert (table["cost"].diff().dropna() > 0).all()
    finite = table.iloc[1:-1]
    bound = (20 + 150 * 600 / finite["Q"]) / finite["backorder_sensitivity"]
    assert (table["cost"].iloc[-1] - finite["cost"] < bound).all()
