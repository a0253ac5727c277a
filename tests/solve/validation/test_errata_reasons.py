"""The register's reasons: doing what each says the authors did must give their printed digits.

The cost functions here are written from the papers, and use no model or solver of lotwise.
"""

import re
from decimal import ROUND_HALF_UP, Decimal
from math import exp, log, pi, sqrt

import pytest
from errata_page import errata_page
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT
from scipy.optimize import minimize, minimize_scalar
from scipy.special import ndtr

import lotwise as lw
from lotwise.cli import main
from lotwise.data.papers import figures as files
from lotwise.data.papers.figures import read_printed, read_register
from lotwise.data.papers.printed import digits, within_rounding
from lotwise.data.schema import COMPONENTS
from lotwise.solve.validation.quantities import Case
from lotwise.solve.validation.validate import _check_figure

PAGE = ROOT / "docs" / "errata.md"
METHODS = ("ipopt", "analytical")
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


@pytest.mark.slow
def test_the_errata_page_is_current():
    page = PAGE.read_text(encoding="utf-8")
    assert page == errata_page(), "run: python docs/errata_page.py"


def test_every_link_on_the_page_has_its_heading():
    page = PAGE.read_text(encoding="utf-8")
    headings = re.findall(r"^#{2,3} (.*)", page, re.MULTILINE)
    anchors = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
    links = re.findall(r"\]\(#(.*?)\)", page)
    assert links and all(anchors.count(link) == 1 for link in links)


def test_the_readme_repeats_the_counts_of_the_page():
    totals = re.search(r"\| All \|.*", PAGE.read_text(encoding="utf-8"))[0]
    counts = re.findall(r"\d+", totals)  # checked, agreeing, then causes and figures by verdict
    readme = (PAGE.parents[1] / "README.md").read_text(encoding="utf-8")
    stated = re.search(r"- Of the papers' \d+ printed results.*?errata\.md", readme, re.DOTALL)[0]
    assert re.findall(r"\d+", stated) == [counts[0], *counts[1::2], counts[-2]]


@pytest.mark.slow
def test_the_command_counts_causes_and_sets_quoted_figures_apart(capsys):
    assert main(["validate", "defective_lots", "--samples", "5"]) == 0
    assert "Distinct causes: quoted 1, rounding 3." in capsys.readouterr().out


def test_a_figure_that_may_be_damaged_is_not_called_an_erratum():
    (row, _, _), *_ = explained("variable_backorder", "zero is missing")
    assert files.registered(row, "eta")[0] == "conversion"


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [("90562.1", "mismatch"), ("10590.0", "mismatch"), ("10562.1", "rounding")],  # Jou, Table 1
)
def test_rounding_excuses_only_a_small_gap(printed, verdict):
    entry = {"buyer_cost": ("10561.23", "Q was rounded.")}
    row = lw.Printed("Table 1", {"buyer_cost": printed}, fix={"m": 1}, rounding=entry)
    found = _check_figure(row, "buyer_cost", [jous_case(method) for method in METHODS])
    assert found["verdict"] == verdict
    assert ("too far" in found["note"]) == (verdict == "mismatch")


def jous_case(method):
    f = lw.formulation("vendor_buyer")
    return Case(f, method, f.example, {"m": 1})


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.integers(10, 390), st.integers(-9, 9), st.integers(0, 8))
def test_the_limit_on_a_short_figure_is_two_last_places(value, off, places):
    printed, right = (f"{n / 10**places:.{places}f}" for n in (value + off, value))
    assert within_rounding(printed, right) == (abs(off) < 2)


def test_a_slip_of_the_last_digit_cannot_be_registered_as_an_erratum(monkeypatch):
    figures = {("Table 2", "out_of_control_probability=0.001", "Q"): "107.28"}  # printed as 108
    monkeypatch.setattr(
        files, "read_register", lambda _: [files.Entry("t", "erratum", "r", figures)]
    )
    with pytest.raises(lw.InputError, match="only in its last digit"):
        files.read_printed.__wrapped__("vendor_buyer")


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


def test_the_quoted_reorder_points_use_11_units_a_week():
    for row, _, text in explained("defective_lots", "11 units"):
        _, _, k = best(chuang(4, row.params["backorder_fraction"], normal, A=200))
        assert prints_as(44 + 14 * k, text)


def test_chuang_et_al_printed_the_best_policy_for_six_weeks():
    cost, Q, k = best(chuang(6, 0.5, normal))
    assert prints_as(cost, "4162.82")
    assert prints_as(Q, "76") and prints_as(3600 / 52 + 7 * sqrt(6) * k, "106")
    assert prints_as(580 * Q / 750, "58.55")
    least, best_Q, _ = best(chuang(4, 0.5, normal))
    assert prints_as(cost - least, "1.40") and prints_as(best_Q, "87")
    assert cost - least < chuang(6, 0.5, lambda k: normal(k - 0.01))(Q, k) - cost


def test_the_normal_costs_of_chuang_et_al_are_within_one_step_of_a_table():
    for row, quantity, text in explained("defective_lots", "from tables"):
        if quantity == "cost":
            case = int(row.figures["L"]), row.params["backorder_fraction"]
            cost, Q, k = best(chuang(*case, normal))
            step = chuang(*case, lambda k: normal(k - 0.01))(Q, k) - cost
            assert abs(digits(text)[0] - cost) < 2 < step < 4


def test_chuang_et_al_rounded_the_worst_case_loss():
    for row, _, text in explained("defective_lots", "loss was rounded"):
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
    for row, _, text in explained("variable_backorder", "keep the lead time"):
        assert prints_as(change_at(4, row), text, 1 if text in ("+1.62", "+2.05") else 0.5)
    ((row, _, text),) = explained("variable_backorder", "passes the limit")
    assert prints_as(change_at(4, row, limited=False), text)


@pytest.mark.parametrize("words", ["not reproduced", "fit no version"])
def test_no_lead_time_gives_the_unexplained_sensitivities(words):
    for row, _, text in explained("variable_backorder", words):
        assert not any(prints_as(change_at(L, row), text, 2) for L in CRASHING)


def test_no_reorder_point_gives_the_cost_in_the_evai_of_sarkar_and_moon():
    cost = sarkar(4, normal, 114.91)
    assert prints_as(cost(118.87, (76.86 - 2400 / 52) / 14), "2979.02")
    assert minimize_scalar(lambda k: cost(118.87, k)).fun > 2882


def test_the_evai_nearly_follows_from_holding_stock_for_the_normal_reorder_point():
    cost = sarkar(4, normal, 114.91)(118.87, (76.86 - 2400 / 52) / 14) - 20 * (76.86 - 69.63)
    assert prints_as(cost, "2,834.42") and prints_as(cost - 2833.95, "0.47")


def test_the_capital_rates_of_table_5_nearly_follow_with_the_defect_cost_still_raised():
    base, _, _ = best(sarkar(4, normal, defect_cost=93.75))
    rows = explained("variable_backorder", "still raised")
    for (row, _, text), stated in zip(rows, ["-16.15", "-6.77", "+4.72"], strict=True):
        change = 100 * (best(sarkar(4, normal, defect_cost=93.75, **row.params))[0] / base - 1)
        assert prints_as(change, stated) and prints_as(change, text, 1.5)


@pytest.mark.parametrize(
    ("words", "stated"),
    [("still raised", "-16.04 -6.72 +4.65"), ("not reproduced", "-9.49 -3.81 +2.36 +3.51")],
)
def test_the_sensitivities_to_the_capital_rate_at_four_weeks(words, stated):
    rows = explained("variable_backorder", words)
    for (row, _, _), text in zip(rows, stated.split(), strict=True):
        assert prints_as(change_at(4, row), text)


def test_the_damaged_cells_of_sarkar_and_moon_contradict_their_own_rows():
    assert prints_as(80 / (45_000 * 98.52), "0.0000180")  # (18)
    shortage = (1 / 0.8364 - 1) / 0.1  # (8)
    assert prints_as(1 - shortage / 143.21, "0.9863")


def test_the_equations_of_sarkar_and_moon_can_have_a_saddle_point():
    f = lw.formulation("variable_backorder")
    params = {name: value for name, value in f.example.items() if name != COMPONENTS} | {
        "lead_time": 8,
        "demand_std": 70,
        "quality_investment": 17000,
        "defect_cost": 750,
        "out_of_control_probability": 0.01,
        "backorder_sensitivity": 1e-6,
    }
    found = lw.check_policy(
        f, params, {"Q": 2.72921, "k": 2.90787, "A": 2.63823, "eta": 0.00276841}
    )
    assert found.feasible and found.stationary and found.second_order == "indefinite"


def test_sl_is_not_the_chance_of_no_shortage():
    assert prints_as(ndtr(best(sarkar(4, normal))[2]), "0.9532")


def test_sarkar_and_moon_cut_digits_off():
    (entry,) = (e for e in read_register("variable_backorder") if "cut off" in e.title)
    printed = [text for _, _, text in explained("variable_backorder", "cut off")]
    assert all(map(str.startswith, entry.recomputed.values(), printed))


def test_sarkar_and_moon_rounded_twice():
    for row, quantity, text in explained("variable_backorder", "rounded up"):
        right = Decimal(row.rounding[quantity][0])
        twice = right.quantize(Decimal("0.001")).quantize(Decimal("0.01"), ROUND_HALF_UP)
        assert 0 < Decimal(text) - right < Decimal("0.007")
        assert (twice == Decimal(text)) == (text != "118.23")


def test_the_last_digits_of_nasri_et_al():
    for row, quantity, text in explained("lead_time_variance", "one out"):
        right = row.rounding[quantity][0]
        assert prints_as(float(right), text, 1)
        assert right.startswith(text.replace(",", "")) == (text not in ("6,910.64", "942.23"))


def test_nasri_et_al_kept_the_first_rows_bracket_in_t():
    def bracket(theta):
        return 20 + sqrt(400 + 5.2e6 * (1 + 1.5 * theta / (1 - theta)) / 0.15)

    for row, _, text in explained("lead_time_variance", "part of t"):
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
    assert prints_as(100 * (1 - 0.00003725 / 0.0015), "97.52")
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


@pytest.mark.parametrize("words", ["interest rates", "Gamma of Table 3"])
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


def test_the_savings_of_nasri_et_al_follow_from_these_costs():
    for without, with_investment, saving in [
        (6970.17, 6949.07, "0.303"),
        (7041.05, 6963.75, "1.098"),
        (6993.06, 6924.82, "0.976"),
        (6993.06, 6954.82, "0.547"),
        (6927.20, 6927.09, "0.00159"),
    ]:
        assert prints_as(100 * (1 - with_investment / without), saving)


def test_the_lot_size_of_table_5_falls_by_about_9_8_percent():
    falls = []
    for row in read_printed("lead_time_variance"):
        if row.source == "Table 5":
            theta = row.params["defect_rate_mean"]
            Q0 = sqrt(0.15 * (5.2e6 + 30 * 700**2 / 12))  # (2.3)
            without = Q0 / (1 - theta) / sqrt(1 + 1.5 * theta / (1 - theta))  # (2.12)
            falls.append(100 * (1 - float(row.figures["Q"]) / without))
    assert falls == sorted(falls)
    assert prints_as(falls[0], "9.74") and prints_as(falls[-1], "9.80")


@pytest.mark.parametrize(
    ("D", "K", "i", "pays_with_table_2"),
    [
        (5200, 2000, 0.1, False),
        (5200, 500, 0.2, False),
        (5200, 250, 0.1, True),
        (5200, 500, 0.025, True),
        (4000, 500, 0.1, True),
        (15000, 500, 0.1, True),
    ],
)
def test_where_investing_pays_with_perfect_quality(D, K, i, pays_with_table_2):
    def pays(gamma):
        V_imp = 2 * i / (gamma * 200 * D**2) * (i / gamma + sqrt((i / gamma) ** 2 + D * K / 0.075))
        return V_imp < (5 / 52) ** 2 / 12  # (3.6)

    assert pays(0.005) and pays(0.0005) == pays_with_table_2


def test_where_investing_stops_paying_with_the_gamma_of_table_2():
    example = lw.formulation("lead_time_variance").example
    perfect = break_evens(example | {"defect_rate_mean": 0}, 0.0005)
    assert prints_as(perfect["break_even_setup_cost"], "1,505")
    assert prints_as(perfect["break_even_rate_pct"], "16.7")
    assert prints_as(break_evens(example, 0.0005)["break_even_setup_cost"], "2,092")


def test_the_break_even_rates_move_in_the_directions_that_nasri_et_al_give():
    rows = explained("lead_time_variance", "interest rates")[1:]  # a low and a high case of each
    for (low, quantity, low_text), (high, _, high_text) in zip(rows[::2], rows[1::2], strict=True):
        rises = float(high.errata[quantity][0]) > float(low.errata[quantity][0])
        assert rises == (float(high_text) > float(low_text))


def test_the_threshold_of_0_05_needs_the_printed_form_of_5_1():
    V0 = (2 / 52) ** 2 / 12
    first = (1000 + 30 * V0 * 5200) / (30 * V0**2 * 0.005**2 * 5200**3)
    printed, corrected = (0.02 / 150 * (first - last) for last in (200, 200 / (4 * 0.1**2)))
    assert prints_as(printed / (1 + printed), "0.05") and corrected < 0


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


def test_jou_et_al_calculated_from_the_rounded_lot_size():
    for row, quantity, text in explained("vendor_buyer", "rounded before"):
        m, Q = row.fix.get("m") or int(row.figures["m"]), int(row.figures["Q"])
        assert prints_as(jou(m, Q, **row.params)[quantity], text, 1)


def test_the_cost_for_three_deliveries_and_the_lot_size_rounded_up():
    assert prints_as(min(jou(3, Q, demand_std=28)["cost"] for Q in range(100, 200)), "33891.8")
    costs = {Q: jou(2, Q, out_of_control_probability=0.001)["cost"] for Q in range(90, 130)}
    assert min(costs, key=costs.get) == 107
    assert prints_as(costs[108] - costs[107], "0.81")


def test_the_cost_of_jou_et_al_can_rise_and_fall_again_in_m():
    f = lw.formulation("vendor_buyer")
    values = (326, 3.4, 3750, 0.000324, 7.8, 10700, 12.3, 41.6, 43.9, 0.39, 0.274, 0.41, 136, 1.73)
    params = dict(zip(f.example, values, strict=True))
    for m, text in enumerate(["26,784.0", "26,844.1", "26,790.8", "26,769.6"], start=1):
        for method in METHODS:
            assert prints_as(lw.optimize(f, params, method, fix={"m": m}).cost, text)
