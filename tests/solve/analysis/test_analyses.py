"""Sensitivity, sweeps, the comparison of investments, EVAI and the frontier."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from instances import NAMES
from scipy.optimize import brentq
from scipy.stats import norm

import lotwise as lw
from lotwise.data.components import flatten

CHANG, CHUANG, SARKAR, NASRI, JOU = map(lw.formulation, NAMES)


def analytical(f, changes, **keywords):
    return lw.optimize(f, flatten(f.example) | changes, "analytical", **keywords)


@pytest.mark.parametrize("f", [CHUANG, SARKAR, NASRI, JOU], ids=repr)
def test_sensitivity_agrees_with_the_analytical_solution(f):
    table = lw.sensitivity(f, f.example, changes=(-0.5, 0.5))
    assert set(table["parameter"]) == set(flatten(f.example))
    rows = [
        flatten(f.example) | {r.parameter: flatten(f.example)[r.parameter] * (1 + r.change)}
        for r in table.itertuples()
    ]
    expected = lw.optimize_batch(f, pd.DataFrame(rows), method="analytical")
    assert list(table["status"]) == list(expected["status"])
    np.testing.assert_allclose(table["cost"], expected["cost"], rtol=1e-8)
    change = 100 * (expected["cost"] / analytical(f, {}).cost - 1)
    np.testing.assert_allclose(table["cost_change_pct"], change, atol=1e-6)
    for decision in {"L", "m"} & set(table):
        np.testing.assert_allclose(table[decision], expected[decision], rtol=1e-5)
        assert table[decision].nunique() > 1


def test_sensitivity_reproduces_sarkar_and_moons_table_5_for_the_setup_cost():
    table = lw.sensitivity(SARKAR, SARKAR.example, parameters=["setup_cost"])
    np.testing.assert_allclose(table["cost_change_pct"], [-14.33, -5.95, 4.61, 8.38], atol=0.005)


def test_a_change_out_of_range_is_a_row():
    table = lw.sensitivity(CHANG, CHANG.example, [0.5], parameters=["fill_rate", "demand_std"])
    assert list(table["status"]) == ["invalid", "optimal"]
    assert table["message"][0] == "fill_rate is 1.4775; it must be above 0.5 and below 1."
    assert math.isnan(table["cost_change_pct"][0])
    assert analytical(CHANG, {"demand_std": 10.5}).values["L"] == 3
    assert table["regime_change"][1] == "L = 4 to L = 3"


def test_sensitivity_keeps_the_whole_of_a_models_own_message():
    def edit(m):
        if m.demand.value > 800:
            raise lw.ModelError("too much demand. Did you mean the other warehouse?")

    table = lw.sensitivity(CHANG.extend(edit), CHANG.example, [0.5], parameters=["demand"])
    assert "Did you mean the other warehouse?" in table["message"][0]


@pytest.mark.slow
def test_sensitivity_covers_what_the_model_uses():
    f = CHANG.with_options(reduce_setup=False).extend(
        lambda m: m.add_component("storage", pyo.Constraint(expr=m.Q <= m.room)), {"room": 100.0}
    )
    params = {n: v for n, v in CHANG.example.items() if n != "lead_time_components"}
    names = set(lw.sensitivity(f, params | {"lead_time": 5}, [0.1])["parameter"])
    assert names == set(params) - {"setup_investment"} | {"lead_time", "room"}


@pytest.mark.slow
def test_a_sweep_marks_and_locates_a_change_of_segment():
    table = lw.sweep(CHANG, CHANG.example, {"fill_rate": [0.98, 0.985, 0.99, 0.995]})
    np.testing.assert_allclose(
        table["cost"][1:], [2860.21, 3098.94, 3601.21], atol=0.005
    )  # Table 3
    assert list(table["regime_change"]) == ["", "", "L = 4 to L = 3", ""]

    def gap(rate):
        four, three = (analytical(CHANG, {"fill_rate": rate}, fix={"L": L}).cost for L in (4, 3))
        return four - three

    assert table["change_at"][2] == pytest.approx(brentq(gap, 0.985, 0.99), abs=2e-7)


@pytest.mark.slow
def test_a_sweep_marks_a_bound_and_an_integer():
    table = lw.sweep(CHANG, CHANG.example, {"setup_cost": [200, 150, 100]})
    assert list(table["regime_change"]) == ["", "", "setup_limit starts to bind"]
    assert table["change_at"][2] == pytest.approx(analytical(CHANG, {}).values["A"], abs=2e-3)

    costs = np.linspace(50, 900, 9)
    table = lw.sweep(JOU, JOU.example, {"setup_cost": costs})
    best = [analytical(JOU, {"setup_cost": cost}).values["m"] for cost in costs]
    assert list(table["regime"]) == [f"m = {m:.0f}" for m in best]
    assert list(table["regime_change"] != "") == [False, *(np.diff(best) != 0)]


def test_a_sweep_marks_the_callers_bound():
    table = lw.sweep(NASRI, NASRI.example, {"setup_cost": [100, 900]}, bounds={"q": (None, 0.2)})
    assert table["regime_change"][1] == "q <= 0.2 starts to bind"


@pytest.mark.parametrize(
    "over",
    [
        {"holding_cost": np.linspace(15, 22, 30)},
        {"minimum_days_1": np.linspace(2, 9, 30)},  # the end itself moves
        {"crash_cost_1": np.linspace(0.4, 1.6, 31)},  # two crashed components swap their order
    ],
)
def test_an_optimum_on_a_shared_end_stays_in_one_regime(over):
    table = lw.sweep(CHANG, CHANG.example, over)
    assert (table["crashed_days_2"] == 14).all() and (table["crashed_days_3"] == 0).all()
    assert table["regime"].nunique() == 1 and (table["regime_change"] == "").all()


def test_crashing_another_component_is_a_change_even_at_the_same_lead_time():
    params = SARKAR.example | {"lead_time_components": [[20, 6, 1], [20, 6, 2], [16, 9, 5]]}
    table = lw.sweep(SARKAR, params, {"crash_cost_1": [1, 3]}, fix={"L": 6})
    assert table["regime"].nunique() == 2
    assert table["change_at"][1] == pytest.approx(2, abs=1e-4)


def test_a_sweep_of_two_with_invalid_rows_and_a_parameter_that_the_item_lacks():
    over = {"lead_time": [4, 6], "setup_cost": [-1, 50, 200]}
    table = lw.sweep(CHANG, CHANG.example, over)
    assert table[list(over)].to_numpy().tolist() == [[a, b] for a in (4, 6) for b in (-1, 50, 200)]
    assert list(table["status"]) == ["invalid", "optimal", "optimal"] * 2
    assert list(table["regime_change"]) == ["", "", "setup_limit stops binding"] * 2
    assert table["cost"][5] == pytest.approx(
        analytical(CHANG, {"crash_cost_1": 0}, fix={"L": 6}).cost
    )


@pytest.mark.slow
def test_compare_reproduces_changs_table_4():
    table = lw.compare(CHANG, CHANG.example).set_index("investments")
    printed = table.loc[["none", "setup", "setup + quality"]]
    np.testing.assert_allclose(printed["cost"], [3360.11, 3208.80, 2860.21], atol=0.005)
    np.testing.assert_allclose(printed["saving_pct"], [0, 4.50, 14.88], atol=0.005)
    np.testing.assert_allclose(printed["Q"], [118, 98, 122], atol=0.5)
    # The table prints Q = 136 and 2929.75 for quality alone; the paper's own (25) gives these.
    Q = (math.sqrt(40**2 + 19.4 * (1200 * 222.4 + 20 * 49 * 4 / 0.03)) - 40) / 19.4
    assert table.loc["quality", "Q"] == pytest.approx(Q, rel=1e-8)
    alone = analytical(CHANG.with_options(reduce_setup=False), {})
    assert table.loc["quality", "cost"] == pytest.approx(alone.cost, rel=1e-9)


@pytest.mark.slow
def test_compare_reproduces_nasris_table_2_and_leaves_out_what_is_closed():
    np.testing.assert_allclose(
        lw.compare(NASRI, NASRI.example)["cost"], [7308.25, 7248.16], atol=0.005
    )
    for f, fix in ((CHANG.with_options(reduce_setup=False), None), (CHANG, {"A": 150})):
        assert list(lw.compare(f, f.example, fix=fix)["investments"]) == ["none", "quality"]


@pytest.mark.slow
def test_compare_finds_an_investment_that_an_extension_adds():
    def edit(m):
        lw.pieces.add_log_investment(m, "tooling", "S", m.setup_cost, 4000)

    f = JOU.extend(edit, {"capital_rate": 1.0})
    table = lw.compare(f, f.example)
    assert list(table["investments"]) == ["none", "tooling"]
    assert table["cost"][0] == pytest.approx(analytical(JOU, {}).cost, rel=1e-8)
    assert table["saving"][1] > 0


def normal_shortage(policy):
    k = policy["k"]
    return 7 * math.sqrt(policy["L"]) * (norm.pdf(k) - k * norm.sf(k))


@pytest.mark.parametrize("distribution", ["normal", "distribution_free"])
def test_evai_of_sarkar_and_moon(distribution):
    # Model (9), written out at the distribution-free policy. Section 4 prints 2833.95 for this.
    x = analytical(SARKAR.with_options(distribution="distribution_free"), {}).values
    Q, short = x["Q"], normal_shortage(x)
    lost = short * 0.1 * short / (1 + 0.1 * short)
    cost = (
        580 * math.log(200 / x["A"])
        + 40 * math.log(2e-4 / x["eta"])
        + 600 / Q * (x["A"] + 22.4 + 50 * short + 150 * lost)
        + 20 * (Q / 2 + 14 * x["k"] + lost)
        + 75 * 600 * Q * x["eta"] / 2
    )
    found = lw.evai(SARKAR.with_options(distribution=distribution), SARKAR.example)
    assert found.value == pytest.approx(cost - analytical(SARKAR, {}).cost, rel=1e-6)
    assert found.table["cost"][2] == pytest.approx(3500.73, abs=0.005)  # Table 4


def test_evai_of_chuang_et_al():
    found = lw.evai(CHUANG, CHUANG.example)
    assert found.table["cost"][1] == pytest.approx(4148, abs=0.5)  # section 6
    assert found.value == pytest.approx(found.table["cost"][1] - analytical(CHUANG, {}).cost)
    assert "EVAI" in repr(found) and "<table>" in found._repr_html_()


@pytest.mark.slow
def test_evai_has_no_value_if_the_policy_does_not_carry_over():
    def edit(m):
        m.exact = pyo.Constraint(expr=m.achieved_fill_rate == 0.99)

    found = lw.evai(SARKAR.extend(edit), SARKAR.example)
    assert math.isnan(found.value) and "breaks exact" in found.message


def test_the_frontier_of_service_level_is_changs_table_3():
    table = lw.frontier(CHANG, CHANG.example, [0.985, 0.99, 0.995])
    np.testing.assert_allclose(table["cost"], [2860.21, 3098.94, 3601.21], atol=0.005)


@pytest.mark.slow
def test_the_frontier_by_constraint_is_changs_without_shortage_costs():
    f = SARKAR.with_options(distribution="distribution_free")
    params = f.example | {"shortage_cost": 0, "backorder_sensitivity": 0}
    table = lw.frontier(f, params, [0.985, 0.99, 0.995])
    np.testing.assert_allclose(table["cost"], [2860.21, 3098.94, 3601.21], atol=0.005)


def test_the_frontier_and_its_piece_need_only_an_achieved_fill_rate():
    """A lot of Q runs 2 units short, so a fill rate of 99.5% takes Q = 400."""

    def model(m):
        lw.pieces.add_decision(m, "Q", start=100)
        lw.pieces.add_output(m, "achieved_fill_rate", 1 - 2 / m.Q)
        m.cost_terms["all"] = m.demand / m.Q + m.Q

    f, params = lw.Formulation("own", model, parameters=["demand"]), {"demand": 600}
    limited = f.extend(lw.pieces.add_fill_rate_constraint, {"fill_rate": 0.995})
    assert lw.optimize(limited, params).cost == pytest.approx(600 / 400 + 400)
    assert lw.frontier(f, params, [0.995])["cost"][0] == pytest.approx(600 / 400 + 400)


@pytest.mark.slow
def test_the_default_frontier_rises_from_the_free_optimum():
    table = lw.frontier(CHUANG, CHUANG.example)
    assert table["cost"][0] == pytest.approx(analytical(CHUANG, {}).cost, rel=1e-9)
    assert (np.diff(table["cost"]) > 0).all()
    np.testing.assert_allclose(table["achieved_fill_rate"], table["fill_rate"], atol=1e-8)


def test_a_sweep_over_lead_time_and_fill_rate_is_changs_table_2():
    table = lw.sweep(CHANG, CHANG.example, {"fill_rate": [0.99, 0.995], "L": [8, 6, 4, 3]})
    printed = [3670.78, 3390.89, 3124.51, 3098.94, 4672.30, 4230.69, 3765.61, 3601.21]
    assert list(table["cost"]) == pytest.approx(printed, abs=5e-3)
    assert list(table["Q"].round()) == [172, 154, 138, 136, 225, 203, 175, 165]
    assert "model_L" not in table


def test_a_sweep_over_m_is_jous_table_1():
    table = lw.sweep(JOU, JOU.example, {"m": [1, 2, 3, 4, 5]})
    assert list(table["Q"].round()) == [304, 173, 124, 97, 81]
    printed = [30450.6, 28628.6, 28422.7, 28634.8, 29008.0]  # at those rounded lot sizes
    assert list(table["cost"]) == pytest.approx(printed, rel=1e-5)
    assert table["change_at"].isna().all()


def test_a_value_that_a_swept_decision_cannot_take_has_its_own_row():
    assert list(lw.sweep(JOU, JOU.example, {"m": [2.5, 3]})["status"]) == ["infeasible", "optimal"]
    table = lw.sweep(CHANG, CHANG.example, {"L": [9, 8, 6]}, bounds={"L": (7, None)})
    assert list(table["status"]) == ["infeasible", "optimal", "infeasible"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lw.evai(NASRI, NASRI.example), "no option distribution"),
        (lambda: lw.frontier(JOU, JOU.example), "has no fill rate"),
        (lambda: lw.compare(JOU, JOU.example), "has no investment"),
        (lambda: lw.compare(CHANG, {}), "demand is missing"),
        (lambda: lw.sweep(CHANG, {}, {"demand": [1]}), "holding_cost is missing"),
        (lambda: lw.sweep(CHANG, CHANG.example, {}), "one or two parameters"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"L": [4]}, fix={"L": 6}), "both fixed and swept"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"x": [4]}), "also takes a decision: Q, k"),
        (lambda: lw.sensitivity(CHANG, CHANG.example, parameters=["L"]), "L is a decision"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"demand": []}), "is empty"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"demand": [math.nan]}), "finite numbers"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"crash_cost_4": [1]}), "has no crash_cost_4"),
        (lambda: lw.sweep(CHANG, CHANG.example, {"shortage_cost": [1]}), "not a parameter of"),
        (lambda: lw.sensitivity(CHANG, CHANG.example, "50%"), "finite numbers"),
        (lambda: lw.sensitivity(CHANG, CHANG.example, fix={"L": 1}), "infeasible"),
        (
            lambda: lw.sweep(
                CHANG.with_options(reduce_setup=False), CHANG.example, {"setup_investment": [1]}
            ),
            "does not use setup_investment",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(lw.InputError, match=message):
        call()
