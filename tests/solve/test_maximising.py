"""A profit to maximise: its value, and its sign wherever it is shown."""

import math

import matplotlib
import pandas as pd
import pyomo.environ as pyo
import pytest
from paths import ROOT
from scipy.optimize import minimize_scalar

import lotwise as lw
from lotwise.cli import main

FILE = str(ROOT / "docs" / "examples" / "price_and_lot_size.py")
PRICING = lw.formulation(FILE)
ITEM = PRICING.example
pytestmark = pytest.mark.slow


def best(room=math.inf, **changes):
    """The profit and the price, by a search over the price with the economic lot size at each."""
    p = ITEM | changes

    def loss(price):
        sales = p["market_size"] - p["price_slope"] * price
        Q = min(math.sqrt(2 * p["setup_cost"] * sales / p["holding_cost"]), room)
        margin = price - p["purchase_cost"] - p["setup_cost"] / Q
        return p["holding_cost"] * Q / 2 - margin * sales

    ends = (p["purchase_cost"], 0.99 * p["market_size"] / p["price_slope"])
    found = minimize_scalar(loss, bounds=ends, options={"xatol": 1e-10})
    return -found.fun, found.x


@pytest.mark.parametrize("warm", [False, True])
def test_the_objective_is_the_profit_and_the_cost_its_negative(warm):
    s, (profit, price) = lw.optimize(PRICING, ITEM, warm_start=warm), best()
    assert (s.objective, s.cost, s.values["price"]) == pytest.approx((profit, -profit, price))
    assert s.breakdown["revenue"] == pytest.approx(-price * s.values["sales"])
    assert s.candidates["objective"].tolist() == pytest.approx([profit])
    assert f"profit {profit:,.7g}" in repr(s) and f"-{profit:,.6g}" not in repr(s)


def test_a_cost_is_its_own_objective():
    f = lw.formulation("service_level")
    assert lw.optimize(f, f.example).objective == pytest.approx(
        2860.21, abs=0.005
    )  # Chang, Table 2
    assert "objective" not in lw.optimize_batch(f, pd.DataFrame({"demand": [600]}), f.example)


def test_a_shadow_price_is_the_gain_in_profit():
    def limit(m):
        m.room = pyo.Constraint(expr=m.Q <= 200)

    s = lw.optimize(PRICING.extend(limit), ITEM)
    assert s.duals["room"] == pytest.approx((best(200.01)[0] - best(199.99)[0]) / 0.02, rel=1e-5)
    assert "Gain in profit per unit" in repr(s)


def test_an_edit_adds_and_deletes_cost_terms():
    def edit(m):
        del m.cost_terms["holding"]
        m.cost_terms["dearer_holding"] = 5 * m.Q / 2

    assert lw.optimize(PRICING.extend(edit), ITEM).objective == pytest.approx(
        best(holding_cost=5)[0]
    )


def test_a_term_that_the_objective_leaves_out_is_refused():
    def model(m):
        x = lw.pieces.add_decision(m, "x")
        m.cost_terms["rent"] = x
        m.profit = pyo.Objective(expr=pyo.log(x), sense=pyo.maximize)

    with pytest.raises(lw.ModelError, match="does not include the cost term 'rent'"):
        lw.optimize(lw.Formulation("careless", model, parameters=[]), {})


def test_a_profit_without_end_is_said_to_rise():
    def model(m):
        m.profit = pyo.Objective(expr=pyo.sqrt(lw.pieces.add_decision(m, "x")), sense=pyo.maximize)

    s = lw.optimize(lw.Formulation("endless", model, parameters=[]), {})
    assert s.status == "unbounded" and "profit keeps rising" in s.message


def test_a_built_model_still_maximises():
    m = PRICING.build(ITEM)
    pyo.SolverFactory("lotwise").solve(m)
    assert m.profit.active and pyo.value(m.profit) == pytest.approx(best()[0])


def test_a_batch_and_its_report_show_profits(tmp_path):
    sizes = [2500, 4000]
    out = lw.optimize_batch(PRICING, pd.DataFrame({"market_size": sizes}), ITEM, details=True)
    profits = [best(market_size=size)[0] for size in sizes]
    assert out["objective"].tolist() == pytest.approx(profits)
    path = lw.write_report(out, tmp_path / "r.html", PRICING, defaults=ITEM, baseline={"Q": 50})
    gain = sum(profits) - sum(best(50, market_size=size)[0] for size in sizes)
    text = path.read_text(encoding="utf-8")
    assert "Total profit" in text and f">{sum(profits):,.0f}<" in text and f">{gain:,.0f}<" in text


def test_a_shared_limit_gives_up_the_least_profit():
    plan = lw.optimize_shared(PRICING, pd.DataFrame({"market_size": [3000] * 2}), "Q", 400, ITEM)
    assert plan.objective == pytest.approx(2 * best(200)[0])  # by symmetry
    assert "Total profit" in repr(plan)


def test_analyses_and_plots_follow_the_profit():
    matplotlib.use("Agg")
    from lotwise.plots.style import detached_axes

    profit, price = best()
    table = lw.sensitivity(PRICING, ITEM, [0.25], parameters=["purchase_cost"])
    change = 100 * (best(purchase_cost=15)[0] / profit - 1)
    assert table["objective_change_pct"][0] == pytest.approx(change) and change < 0
    ax = lw.plots.tornado(table, detached_axes())
    assert ax.patches[0].get_width() == pytest.approx(change) and "profit" in ax.get_xlabel()
    slope = lw.elasticities(PRICING, ITEM, parameters="purchase_cost")["derivative"][0]
    assert slope == pytest.approx(-(3000 - 80 * price))  # a dollar on each unit sold
    ax = lw.plots.regime_map(lw.sweep(PRICING, ITEM, {"holding_cost": [3, 6]}), detached_axes())
    assert list(ax.lines[0].get_ydata()) == pytest.approx([profit, best(holding_cost=6)[0]])


def test_claims_may_name_the_profit():
    right = "setup_cost * sales / Q^2 - holding_cost / 2"
    how = {"vary": {}, "samples": 10}
    assert lw.check_derivative(PRICING, ITEM, {"Q": right}, of="profit", **how).holds
    assert not lw.check_derivative(PRICING, ITEM, {"Q": right}, of="cost", **how).holds
    assert lw.check_convexity(PRICING, ITEM, "price", of="profit", concave=True, **how).holds
    assert lw.to_latex(PRICING).count(r"\max_{Q, p}") == 1


def test_certify_bounds_the_profit_from_above():
    pytest.importorskip("pyscipopt")
    certificate, profit = lw.certify(PRICING, ITEM), best()[0]
    assert certificate.certified and "Upper bound" in repr(certificate)
    assert profit <= certificate.objective_bound <= profit * (1 + 1.1e-4)


def test_the_command_line_and_the_log_speak_of_profit(tmp_path, capsys):
    assert main(["solve", FILE, "--tee", "-o", str(tmp_path / "out.csv")]) == 0
    assert pd.read_csv(tmp_path / "out.csv")["objective"][0] == pytest.approx(best()[0])
    shown = capsys.readouterr().out
    assert "minus the profit" in shown and f"profit at this point: {best()[0]:,.0f}"[:-1] in shown
