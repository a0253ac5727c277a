"""The register's reasons: doing what each says the authors did must give their printed digits.

The cost functions here are written from the papers, and use no model or solver of lotwise.
"""

from math import exp, log, pi, sqrt
from pathlib import Path

import pytest
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr

import lotwise as lw
from lotwise.data.printed.files import read_printed, read_register
from lotwise.data.printed.rows import digits
from lotwise.solve.validation.errata import errata_page

CRASHING = {8: 0, 6: 5.6, 4: 22.4, 3: 57.4}


def explained(name, words):
    """The row, quantity and digits of each figure of the entry with `words` in its title."""
    (entry,) = (entry for entry in read_register(name) if words in entry.title)
    rows = {(row.source, row.case): row for row in read_printed(name)}
    return [
        (rows[s, c], quantity, rows[s, c].figures[quantity]) for s, c, quantity in entry.recomputed
    ]


def prints_as(value, text, units=0.5):
    printed, unit = digits(text)
    return abs(value - printed) <= units * unit


def normal(k, pi=pi):
    return exp(-k * k / 2) / sqrt(2 * pi) - k * ndtr(-k)


def worst(k):
    return (sqrt(1 + k * k) - k) / 2


def best(cost):
    """The least of cost(Q, k), with Q and k."""
    found = minimize(lambda x: cost(exp(x[0]), x[1]), [4.6, 2], method="Nelder-Mead", tol=1e-7)
    return found.fun, exp(found.x[0]), found.x[1]


def test_the_errata_page_is_current():
    page = (Path(__file__).parents[1] / "docs" / "errata.md").read_text(encoding="utf-8")
    assert page == errata_page(), "run: python -m lotwise.solve.validation.errata docs/errata.md"


def test_chang_left_the_crashing_cost_out_of_25():
    Q = (sqrt(40**2 + 19.4 * (1200 * 200 + 20 * 196 / 0.03)) - 40) / 19.4
    stock, eta = 196 / (0.06 * Q) - 0.015 * Q, 80 / (45_000 * Q)
    cost = 40 * log(0.0002 / eta) + 600 * 222.4 / Q + 20 * (Q / 2 + stock) + 40
    theirs = {"Q": Q, "r": 2400 / 52 + stock, "eta": eta, "cost": cost}
    theirs["saving_pct"] = 100 * (1 - cost / 3360.11)
    for _, quantity, text in explained("service_level", "crashing cost"):
        assert prints_as(theirs[quantity], text)


def chuang(L, beta, loss, A=None):
    def cost(Q, k):
        setup, short = A or 580 * Q / 750, 7 * sqrt(L) * loss(k)
        per_order = setup + CRASHING[L] + (200 - 150 * beta) * short
        stock = 7 * sqrt(L) * k + (1 - beta) * short
        return 580 * log(200 / setup) + 750 * per_order / Q + 20 * stock + 10 * Q + 1200

    return cost


def test_chuang_et_al_used_11_units_a_week():
    for row, _, text in explained("defective_lots", "11 units"):
        _, _, k = best(chuang(4, row.params["backorder_fraction"], normal, A=200))
        assert prints_as(44 + 14 * k, text)


def test_chuang_et_al_printed_the_best_policy_for_six_weeks():
    cost, Q, k = best(chuang(6, 0.5, normal))
    assert prints_as(cost, "4162.82")
    assert prints_as(Q, "76") and prints_as(3600 / 52 + 7 * sqrt(6) * k, "106")
    assert prints_as(580 * Q / 750, "58.55")
    assert prints_as(cost - best(chuang(4, 0.5, normal))[0], "1.40")


def test_the_normal_costs_of_chuang_et_al_are_within_one_step_of_a_table():
    for row, quantity, text in explained("defective_lots", "from tables"):
        if quantity == "cost":
            case = int(row.figures["L"]), row.params["backorder_fraction"]
            cost, Q, k = best(chuang(*case, normal))
            step = chuang(*case, lambda k: normal(k - 0.01))(Q, k) - cost
            assert abs(digits(text)[0] - cost) < 2 < step < 4


def test_chuang_et_al_rounded_the_worst_case_loss():
    for row, _, text in explained("defective_lots", "distribution-free costs"):
        beta = row.params["backorder_fraction"]
        _, Q, k = best(chuang(4, beta, worst))
        assert prints_as(chuang(4, beta, lambda k: round(worst(k), 4))(Q, k), text)


def sarkar(L, loss, A=None, limited=True, **changes):
    p = lw.formulation("variable_backorder").example | changes
    setup, quality = (p["capital_rate"] * p[f"{n}_investment"] for n in ("setup", "quality"))

    def cost(Q, k):
        level = A or min(setup * Q / 600, p["setup_cost"] if limited else 1e9)
        eta, short = 2 * quality / (p["defect_cost"] * 600 * Q), 7 * sqrt(L) * loss(k)
        lost = short * (1 - 1 / (1 + 0.1 * short))
        per_order = level + CRASHING[L] + p["shortage_cost"] * short + p["lost_sale_cost"] * lost
        invested = setup * log(p["setup_cost"] / level) + quality * log(0.0002 / eta)
        stock = Q / 2 + 7 * sqrt(L) * k + lost
        return invested + 600 * per_order / Q + p["holding_cost"] * stock + quality

    return cost


def change_at(L, row, **details):
    loss = worst if row.options else normal
    changed, base = best(sarkar(L, loss, **row.params, **details)), best(sarkar(4, loss))
    return 100 * (changed[0] / base[0] - 1)


def test_sarkar_and_moon_took_pi_as_3_142():
    for row, _, text in explained("variable_backorder", "low by"):
        A = 200 if row.options else None
        cost, _, _ = best(sarkar(row.fix["L"], lambda k: normal(k, 3.142), A))
        assert prints_as(cost, text, 3 if text == "3028.78" else 0.5)


def test_sarkar_and_moon_kept_four_weeks_and_once_broke_the_limit_on_a():
    for row, _, text in explained("variable_backorder", "re-optimise"):
        assert prints_as(change_at(4, row), text, 1 if text in ("+1.62", "+2.05") else 0.5)
    ((row, _, text),) = explained("variable_backorder", "ignores the limit")
    assert prints_as(change_at(4, row, limited=False), text)


@pytest.mark.parametrize("words", ["capital rate", "fit no version"])
def test_no_lead_time_gives_the_unexplained_sensitivities(words):
    for row, _, text in explained("variable_backorder", words):
        assert not any(prints_as(change_at(L, row), text, 2) for L in CRASHING)


def test_no_reorder_point_gives_the_cost_in_the_evai_of_sarkar_and_moon():
    cost = sarkar(4, normal, 114.91)
    assert prints_as(cost(118.87, (76.86 - 2400 / 52) / 14), "2979.02")
    assert minimize_scalar(lambda k: cost(118.87, k)).fun > 2882


def test_sl_is_not_the_chance_of_no_shortage():
    assert prints_as(ndtr(best(sarkar(4, normal))[2]), "0.9532")


def test_sarkar_and_moon_cut_digits_off():
    (entry,) = (e for e in read_register("variable_backorder") if "cut off" in e.title)
    printed = [text for _, _, text in explained("variable_backorder", "cut off")]
    assert all(map(str.startswith, entry.recomputed.values(), printed))


def test_nasri_et_al_kept_the_first_rows_bracket_in_t():
    def bracket(theta):
        return 20 + sqrt(400 + 5.2e6 * (1 + 1.5 * theta / (1 - theta)) / 0.15)

    for row, _, text in explained("lead_time_variance", "wrong t"):
        theta = row.params["defect_rate_mean"]
        rho = theta / (1 - theta)
        scale = 5200 * (1 + 1.5 * rho)
        q, V = (1 + rho) * 0.15 * bracket(theta) / scale, bracket(theta) / (26_000 * scale)
        early = -bracket(0.025) / (20 * scale)
        cost = (
            20 * log((7 / 52) ** 2 / 12 / V)
            + (1 + rho) * (500 + 78_000 * (V + early**2)) / q
            + 52_000 * early
            + 5 * (rho + 5200 * q) / (1 + rho)
            + 26_000 * q * theta
        )
        assert prints_as(cost, text)


def test_nasri_et_al_rounded_v0():
    def root(V):
        return sqrt(5.2e6 + 30 * 5200**2 * V)

    assert prints_as(1.25 * root(0.001109) * sqrt(0.15 / 1.375), "1,019.66")
    assert prints_as(1 + root(0.001109) * sqrt(1.375 / 0.15), "7,478.51")
    assert prints_as(1 + root(0.00151) * sqrt(1.375 / 0.15), "7,675.31")
    assert prints_as(100 * (1 - 0.000382 / 0.0015), "74.53")
    assert prints_as(52 * sqrt((5 / 52) ** 2 / 12) - sqrt(52 * 0.0003823), "1.30")


def break_evens(p, gamma):
    """(5.1), (5.3) and (5.4) as printed, and (5.3) with the root of its numerator alone."""
    D, K, theta = p["demand"], p["setup_cost"], p["defect_rate_mean"]
    V0, eta2 = (p["lead_time_max"] / 52) ** 2 / 12, 1 + 1.5 * theta / (1 - theta)
    rho = 0.02 / 150 * ((2 * K + 30 * V0 * D) / (30 * V0**2 * gamma**2 * D**3) - 200)
    above, below = V0**2 * gamma**2 * D**3 * eta2 * 200, 4 * (K / 15 + V0 * D)
    return {
        "break_even_defect_rate": rho / (1 + rho),
        "break_even_rate_pct": 100 * sqrt(above / below),
        "break_even_setup_cost": 15 * V0 * D * (V0 * gamma**2 * D**2 * eta2 * 5000 - 1),
        "misplaced_root": 100 * sqrt(above) / below,
    }


@pytest.mark.parametrize("words", ["interest rates", "setup costs", "break-even defect rate"])
def test_the_break_evens_of_nasri_et_al_use_the_gamma_of_table_3(words):
    for row, quantity, text in explained("lead_time_variance", words):
        p = lw.formulation("lead_time_variance").example | row.params
        if quantity != "break_even_defect_rate":
            right = break_evens(p, 1 / p["variance_investment"])[quantity]
            assert prints_as(right, row.errata[quantity][0])
        p["lead_time_max"] = 1 if text == "342" else p["lead_time_max"]
        theirs = break_evens(p, {"1.6": 0.0005, "32.1": 0.01}.get(text, 0.005))
        value = theirs["misplaced_root" if "pct" in quantity else quantity]
        assert prints_as(value, "4.36" if text == "4.3" else text)


def test_seven_weeks_lets_orders_cross():
    V0, half = (7 / 52) ** 2 / 12, 3.5 / 52
    assert prints_as(1000 / (30 * 5200), "0.00641")  # (2.5)
    assert prints_as(half**2 / 0.5 - V0, "0.00755")  # (2.6)


def jou(m, Q, demand=1000, demand_std=7, out_of_control_probability=0.0002):
    D, x = demand, 0.1 * Q / demand
    L = (600 / (5 * 2.33 * demand_std * (1 - exp(-x)))) ** (1 / 3.5)
    stock = (Q + 2.33 * demand_std * sqrt(L)) * (1 - exp(-x)) + Q * exp(-x) + 10 * D * (exp(-x) - 1)
    buyer = m * (25 + 50 * stock + 1000 / L**3) / (1 - exp(-m * x))
    vendor = (400 + 7.5 * (m * Q) ** 2 * out_of_control_probability) / (1 - exp(-m * x))
    vendor += 20 * Q * (m * (1 - D / 3200) - 1 + D / 1600)
    costs = {"buyer_cost": buyer, "vendor_cost": vendor, "cost": buyer + vendor}
    return costs | {"Q": Q, "L": L, "run_size": m * Q}


@pytest.mark.parametrize("words", ["rounded before", "wrong way"])
def test_jou_et_al_calculated_from_the_rounded_lot_size(words):
    for row, quantity, text in explained("vendor_buyer", words):
        m, Q = row.fix.get("m") or int(row.figures["m"]), int(row.figures["Q"])
        assert prints_as(jou(m, Q, **row.params)[quantity], text, 1)


def test_the_two_errata_of_jou_et_al():
    assert prints_as(min(jou(3, Q, demand_std=28)["cost"] for Q in range(100, 200)), "33891.8")
    costs = {Q: jou(2, Q, out_of_control_probability=0.001)["cost"] for Q in range(90, 130)}
    assert min(costs, key=costs.get) == 107


def test_the_cost_of_jou_et_al_can_rise_and_fall_again_in_m():
    f = lw.formulation("vendor_buyer")
    values = (326, 3.4, 3750, 0.000324, 7.8, 10700, 12.3, 41.6, 43.9, 0.39, 0.274, 0.41, 136, 1.73)
    params = dict(zip(f.example, values, strict=True))
    for m, text in enumerate(["26,784.0", "26,844.1", "26,790.8", "26,769.6"], start=1):
        for method in ("ipopt", "analytical"):
            assert prints_as(lw.optimize(f, params, method, fix={"m": m}).cost, text)
