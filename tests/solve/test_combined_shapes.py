"""Models that have several shapes at once, against enumeration and grids."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lotwise as lw

pytestmark = pytest.mark.slow
SETUPS = pd.DataFrame({"setup_cost": [10, 60, 500]})
DEMAND = lw.Parameter("buyer_demand", index="buyers", above=0)


def costs(model, item, parameters):
    f = lw.Formulation(model.__name__, model, parameters=["setup_cost", *parameters])
    out = lw.optimize_batch(f, SETUPS, item)
    assert set(out.status) == {"optimal"}
    return out


def test_an_external_function_in_the_conditions_of_indexed_cases():
    def capped(m):
        Q = lw.pieces.add_decision(m, "Q", index=m.buyers, start=50)
        m.root = pyo.ExternalFunction(
            fgh=lambda x, *_: (x[0] ** 0.5, [0.5 * x[0] ** -0.5], [-0.25 * x[0] ** -1.5])
        )
        for i in m.buyers:
            fee = lw.pieces.minimum(8 * m.root(Q[i]), 100)
            m.cost_terms[f"buyer_{i}"] = m.buyer_demand[i] / Q[i] * (m.setup_cost + fee) + 4 * Q[i]

    out, Q = costs(capped, {"buyer_demand": [1000, 300]}, [DEMAND]), np.geomspace(5, 2000, 50_000)
    for A, cost in zip(SETUPS.setup_cost, out.cost, strict=True):
        each = [d / Q * (A + np.minimum(8 * Q**0.5, 100)) + 4 * Q for d in (1000, 300)]
        assert cost == pytest.approx(np.min(each, axis=1).sum(), rel=1e-8)
    assert out.case[1] == "8*root(Q[1]) >= 100 and 8*root(Q[2]) <= 100"


def test_a_profit_with_price_breaks_in_whole_packs():
    def shop(m):
        lw.pieces.add_decision(m, "Q", start=100)
        price = lw.pieces.add_decision(m, "price", start=20, bounds=(None, 37))
        sales = lw.pieces.add_output(m, "demand", 3000 - 80 * price)
        lw.pieces.add_pack_size(m)
        lw.pieces.add_quantity_discount(m, kind="all_units")
        m.cost_terms["stock"] = m.setup_cost * sales / m.Q + 1.5 * m.Q
        profit = price * sales - sum(m.cost_terms.values())
        m.profit = pyo.Objective(expr=profit, sense=pyo.maximize)

    item = {"pack_size": 48, "break_quantity": [0, 400, 900], "break_price": [12, 11.8, 11.4]}
    Q = 48 * np.arange(1, 100)
    for A, profit in zip(SETUPS.setup_cost, costs(shop, item, item).objective, strict=True):
        unit = np.select([Q >= 900, Q >= 400], [11.4, 11.8], 12) + A / Q
        assert profit == pytest.approx((20 * (37.5 - unit) ** 2 - 1.5 * Q).max(), rel=1e-9)


def test_a_piecewise_of_params_is_built_once_for_many_items():
    builds = []

    def tariff(m):
        builds.append(1)
        Q = lw.pieces.add_decision(m, "Q", start=100, bounds=(1, 2000))
        m.fee = pyo.Var()
        m.tariff = pyo.Piecewise(
            m.fee,
            Q,
            pw_pts=[1, 80, 400, 400, 2000],
            f_rule=[5, m.top, m.top, m.full, m.top],
            pw_constr_type="EQ",
            warning_tol=-1.0,
        )
        m.cost_terms["all"] = 900 * (20 + m.fee) / Q + 2 * Q

    f = lw.Formulation("tariff", tariff, parameters=["full", "top"])
    rng = np.random.default_rng(0)
    items = pd.DataFrame(rng.uniform([0, 10], [100, 200], (60, 2)), columns=["full", "top"])
    out = lw.optimize_batch(f, items)
    assert len(builds) < 20
    Q = np.r_[np.geomspace(1, 2000, 20_000), 400]
    for (full, top), cost in zip(items.to_numpy(), out.cost, strict=True):
        fee = np.where(
            Q < 400, np.interp(Q, [1, 80], [5, top]), np.interp(Q, [400, 2000], [full, top])
        )
        assert cost == pytest.approx((900 * (20 + fee) / Q + 2 * Q).min(), rel=1e-7)
    assert len(set(out.case)) > 1


def test_reports_name_the_case(tmp_path):
    def free_above(m):
        Q = lw.pieces.add_decision(m, "Q", start=100)
        m.cost_terms["all"] = 600 * (m.setup_cost + pyo.Expr_if(Q == 150, 0, 90)) / Q + 2 * Q

    f = lw.Formulation("free_above", free_above, parameters=["setup_cost"])
    page = lw.write_report(lw.optimize(f, {"setup_cost": 20}), tmp_path / "one.html")
    assert "It lies in the case Q = 150." in page.read_text(encoding="utf-8")
    page = lw.write_report(lw.optimize_batch(f, SETUPS), tmp_path / "all.html", f)
    assert ">Q = 150<" in page.read_text(encoding="utf-8")


def test_a_function_that_ends_before_the_optimum_is_soon_given_up():
    calls = []

    def table(x, *_):
        calls.append(1)
        if x[0] > 100:
            raise ValueError("beyond the table")
        return x[0], [1.0], [0.0]

    def model(m):  # the optimum would be at 110
        Q = lw.pieces.add_decision(m, "Q", start=50)
        m.table = pyo.ExternalFunction(fgh=table)
        m.cost_terms["all"] = 605 * m.setup_cost / Q + 10 * m.table(Q)

    s = lw.optimize(lw.Formulation("short", model, parameters=["setup_cost"]), {"setup_cost": 200})
    assert s.status == "failed"
    assert "beyond the table" in s.message
    assert len(calls) < 10_000  # four starts of 300 iterations, each with 40 halvings, take 48,000
