"""Quantity discounts against the textbook procedure, and all that builds on a model with cases."""

import itertools

import numpy as np
import oracle
import pandas as pd
import pyomo.environ as pyo
import pytest
from case_models import BREAKS, discount_cost, discount_model, formulation, textbook_discount
from hypothesis import given, settings
from hypothesis import strategies as st
from paths import ROOT
from pyomo.gdp import Disjunction

import lotwise as lw
from lotwise.cli import main

KINDS = ["all_units", "incremental"]
MODELS = {kind: discount_model(kind) for kind in KINDS}
ALL_UNITS, ITEM = MODELS["all_units"], MODELS["all_units"].example
MIDDLE = "break_quantity[2] <= Q < break_quantity[3]"
EXAMPLES = ROOT / "docs" / "examples"


def random_items(count, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 5, count)
    return pd.DataFrame(
        {
            "demand": 10 ** rng.uniform(2, 4.5, count),
            "setup_cost": 10 ** rng.uniform(0.5, 2.5, count),
            "holding_rate": rng.uniform(0.1, 0.4, count),
            "break_quantity": [[0, *rng.integers(20, 600, n - 1).cumsum()] for n in sizes],
            "break_price": [list(10 * rng.uniform(0.95, 1, n).cumprod()) for n in sizes],
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("warm", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_items_with_their_own_breaks_get_the_textbook_lot(kind, warm):
    items = random_items(80, seed=1)
    out = lw.optimize_batch(MODELS[kind], items, warm_start=warm)
    lots, costs = zip(*(textbook_discount(kind, i) for i in items.to_dict("records")), strict=True)
    np.testing.assert_allclose(out.cost, costs, rtol=1e-9)
    np.testing.assert_allclose(out.Q, lots, rtol=1e-6)
    assert out.case.nunique() > 3


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=20, derandomize=True, deadline=None)
@given(Q=st.one_of(st.floats(1, 5000), st.sampled_from([299.9999, 300, 800])))
def test_any_lot_is_evaluated_at_its_own_price(kind, Q):
    cost = lw.evaluate(MODELS[kind], ITEM, {"Q": Q}).cost
    assert cost == pytest.approx(discount_cost(kind, Q, ITEM), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_whole_lots_against_every_lot(kind):
    items, lots = random_items(30, seed=2), np.arange(1, 30_000)
    out = lw.optimize_batch(discount_model(kind, whole=True), items)
    least = [discount_cost(kind, lots, item).min() for item in items.to_dict("records")]
    np.testing.assert_allclose(out.cost, least, rtol=3e-8)


@pytest.mark.parametrize(
    ("quantities", "words"),
    [
        ([0, 800, 300], "must rise in order"),
        ([0, 300, 300], "must rise"),
        ([50, 300, 800], "0 or 1"),
    ],
)
def test_breaks_that_are_no_price_list_are_refused(quantities, words):
    with pytest.raises(lw.ParameterError, match=words):
        lw.optimize(ALL_UNITS, ITEM | {"break_quantity": quantities})


def test_the_piece_says_what_it_needs():
    with pytest.raises(lw.ModelError, match="needs the parameter break_quantity"):
        lw.optimize(lw.formulation("service_level").extend(lw.pieces.add_quantity_discount), {})
    with pytest.raises(lw.InputError, match="Did you mean 'all_units'"):
        lw.optimize(discount_model("all-units"), ITEM)


@pytest.mark.slow
def test_a_file_with_price_breaks_on_the_command_line(tmp_path, capsys):
    model, items, out = (tmp_path / name for name in ("model.py", "items.csv", "out.csv"))
    model.write_text("import case_models\nformulation = case_models.discount_model('all_units')\n")
    items.write_text(
        "demand,setup_cost,holding_rate,break_quantity_1,break_price_1,break_quantity_2,"
        "break_price_2\n1200,40,0.25,0,8,300,7.8\n1200,40,0.25,0,8,,\n"
    )
    assert main(["solve", str(model), str(items), "-o", str(out)]) == 0
    table = pd.read_csv(out)
    assert list(table.Q) == pytest.approx([300, np.sqrt(2 * 1200 * 40 / 2)])
    assert table.case[0] == "Q >= break_quantity[2]"
    assert main(["solve", str(model)]) == 0
    assert f"Case: {MIDDLE}" in capsys.readouterr().out


@pytest.mark.slow
def test_the_analyses_see_breaks_and_changes_of_case():
    slopes = lw.elasticities(ALL_UNITS, ITEM).set_index("parameter").derivative
    assert slopes["break_quantity[2]"] == pytest.approx(0.25 * 7.8 / 2 - 40 * 1200 / 300**2)
    assert slopes["break_price[2]"] == pytest.approx(1200 + 0.25 * 300 / 2)
    assert slopes["break_price[3]"] == 0
    table = lw.sweep(ALL_UNITS, ITEM, {"demand": [2400, 3000]})
    assert list(table.case) == [MIDDLE, "Q >= break_quantity[3]"]
    # 7.8 D + sqrt(2 * 40 * 0.25 * 7.8 D) = 7.7 D + 40 D / 800 + 0.25 * 7.7 * 400
    equal_costs = np.roots([0.05, np.sqrt(156), -770]).max() ** 2
    assert table.change_at[1] == pytest.approx(equal_costs, rel=1e-5)
    assert table.regime_change[1].startswith(f"{MIDDLE} to Q >= break_quantity[3]")


@pytest.mark.slow
def test_the_checks_of_a_derivation_follow_the_case():
    slope = "holding_rate*unit_price/2 - setup_cost*demand/Q**2"
    assert lw.check_derivative(ALL_UNITS, ITEM, {"Q": slope}, samples=50)
    assert not lw.check_derivative(MODELS["incremental"], ITEM, {"Q": slope}, samples=50)
    assert "the policy is optimal" in str(lw.check_policy(ALL_UNITS, ITEM, {"Q": 300}))
    # At an incremental break the cost falls on the side below, which is another case.
    assert "not stationary" in str(
        lw.check_policy(MODELS["incremental"], ITEM | {"setup_cost": 1}, {"Q": 300})
    )


@pytest.mark.slow
@pytest.mark.parametrize("limit", [700, 1000, 1500])
def test_a_shared_limit_against_a_grid_over_three_lots(limit):
    items = pd.DataFrame({"demand": [600, 1200, 4000]})
    defaults = {name: value for name, value in ITEM.items() if name != "demand"}
    plan = lw.optimize_shared(ALL_UNITS, items, "Q", limit, defaults)
    lots = np.arange(5.0, 1000, 5)
    a, b, c = (discount_cost("all_units", lots, ITEM | {"demand": d}) for d in items.demand)
    fits = lots[:, None, None] + lots[:, None] + lots <= limit
    least = np.where(fits, a[:, None, None] + b[:, None] + c, np.inf).min()
    own = [
        discount_cost("all_units", row.Q, ITEM | {"demand": row.demand})
        for row in plan.policies.itertuples()
    ]
    assert plan.policies.Q.sum() <= limit * (1 + 1e-9)
    assert plan.cost == pytest.approx(sum(own), rel=1e-9)
    assert least * (1 - 1e-4) <= plan.cost <= least * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_scip_certifies_the_textbook_cost_and_finds_it_in_the_exported_file(kind, tmp_path):
    scip = pytest.importorskip("pyscipopt")
    item = ITEM | {"demand": 5000}
    lot, cost = textbook_discount(kind, item)
    certificate = lw.certify(MODELS[kind], item)
    assert certificate.certified
    assert cost * (1 - 1e-4) <= certificate.lower_bound <= cost
    assert len(certificate.segment_bounds) == 1
    solver = scip.Model()
    solver.hideOutput()
    solver.readProblem(str(lw.export_nl(MODELS[kind], item, tmp_path / "lots.nl")))
    solver.setParam("limits/gap", 1e-6)
    solver.optimize()
    assert solver.getObjVal() == pytest.approx(cost, rel=1e-5)
    assert {v.name: solver.getVal(v) for v in solver.getVars()}["Q"] == pytest.approx(lot, rel=0.05)


@pytest.mark.slow
def test_scip_finds_a_dip_that_the_start_misses_in_one_case():
    pytest.importorskip("pyscipopt")

    def model(m):
        lw.pieces.add_decision(m, "x", domain=pyo.Reals, bounds=(0, 10))
        dip = 5 + m.x / 10 - 5 * pyo.exp(-400 * (m.x - 6.1) ** 2)
        m.cost_terms["all"] = pyo.Expr_if(m.x > 3, dip, 4 + abs(m.x - 1))

    x = np.linspace(6, 6.2, 200_001)
    certificate = lw.certify(formulation(model), {})
    assert (certificate.local_cost, certificate.solution.case) == (4, "x > 3")
    assert certificate.cost == pytest.approx((5 + x / 10 - 5 * np.exp(-400 * (x - 6.1) ** 2)).min())


@pytest.mark.slow
def test_latex_has_the_cases_and_a_disjunction_has_no_one_set_of_conditions():
    def model(m):
        lw.pieces.add_decision(m, "Q")
        m.cost_terms["all"] = pyo.Expr_if((m.Q >= 2) & (m.Q <= 5), 1, 3) + m.Q
        m.size = Disjunction(expr=[[m.Q <= 3], [m.Q >= 4]])

    f = formulation(model)
    assert r"1 & \text{if } 2 \le Q \text{ and } Q \le 5 \\ 3 &" in lw.to_latex(f)
    assert r"\text{one of }\begin{cases} Q \le 3 \\ 4 \le Q \end{cases}" in lw.to_latex(f)
    assert lw.to_latex(ALL_UNITS).count(r"\begin{cases}") == 1
    pytest.importorskip("sympy")
    assert list(lw.calculus(f).cases) == ["Q <= 3", "Q >= 4"]
    with pytest.raises(lw.InputError, match="each case has other constraints"):
        print(lw.calculus(f).conditions)


def least_over_policies(cost, lots):
    """Over k and the breakpoints of the lead time, and over Q in each range of `lots`."""

    def at(k, L, low, high):
        return oracle.zoom(lambda Q: cost(Q, k[..., None], L), 0 * k + low, high, 60, 8)

    return min(
        oracle.zoom(lambda k, L=L, ends=ends: at(k, L, *ends), 0.0, 5.0, 30, 7)
        for L, ends in itertools.product((3, 4, 6, 8), lots)
    )


def paper_cost(item):
    """Sarkar and Moon's cost as the oracle has it, which reads the components as columns."""
    fields = ("normal_days", "minimum_days", "crash_cost")
    numbered = enumerate(item["lead_time_components"], 1)
    flat = {f"{n}_{j}": v for j, part in numbered for n, v in zip(fields, part, strict=True)}
    paper = lw.formulation("variable_backorder")
    return lambda Q, k, L, **changes: oracle.cost(paper, item | flat | changes, Q, k, L)


@pytest.mark.slow
@pytest.mark.parametrize(("prices", "case"), [([100, 99, 98], MIDDLE), ([100, 99.9, 99.8], "Q < ")])
def test_the_example_of_an_all_units_discount(prices, case):
    f = lw.formulation(EXAMPLES / "all_units_discount.py")
    item = f.example | {"break_price": prices}
    paper = paper_cost(item)
    least = min(
        least_over_policies(lambda *x, c=c: 600 * c + paper(*x, holding_cost=0.2 * c), [lots])
        for c, lots in zip(prices, [(10, 150), (150, 400), (400, 2000)], strict=True)
    )
    s = lw.optimize(f, item)
    assert s.cost == pytest.approx(least, rel=1e-9)
    assert s.case.startswith(case)


@pytest.mark.slow
@pytest.mark.parametrize(("weeks", "case"), [(0, ">="), (4, ">="), (12, "<")])
def test_the_example_of_a_delay_in_payment(weeks, case):
    f = lw.formulation(EXAMPLES / "delayed_payment.py")
    item, due = f.example | {"credit_period": weeks}, weeks / 52
    paper = paper_cost(item)

    def cost(Q, k, L):
        """The areas under the stock after the bill is due, and under the sales before it."""
        spread = item["demand_std"] * np.sqrt(L)
        short = spread * oracle.loss(k, "normal")
        carried = k * spread + short - short / (1 + item["backorder_sensitivity"] * short)
        sold_by_then = np.minimum(600 * due, Q)
        unsold = (Q - sold_by_then) ** 2 / 1200
        sold = sold_by_then * (due - sold_by_then / 1200)
        return paper(Q, k, L) + 12 * (unsold * 600 / Q + carried) - 6.5 * sold * 600 / Q

    s = lw.optimize(f, item)
    assert s.cost == pytest.approx(least_over_policies(cost, [(10, 400)]), rel=1e-8)
    assert s.case == f"cycle {case} credit_period/weeks_per_year"


@pytest.mark.slow
def test_the_plain_policy_takes_a_discount():
    plain = lw.formulation("reorder_point")
    f = plain.extend(lw.pieces.add_quantity_discount, BREAKS)
    s = lw.optimize(f, plain.example | {"break_quantity": [0, 200], "break_price": [10, 9]})
    above = lw.optimize(plain, plain.example, bounds={"Q": (200, None)})
    assert s.cost == pytest.approx(above.cost + 9 * plain.example["demand"])
