"""Models with cases, against grids over the same formulas in NumPy and against closed forms."""

import math
from functools import reduce
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from case_models import formulation
from pyomo.gdp import Disjunct, Disjunction

import lotwise as lw
from lotwise.solve.nlp.compile.cases import Cases
from lotwise.solve.nlp.compile.model import reference_model
from lotwise.solve.nlp.search.starts import first_nodes
from lotwise.solve.nlp.sqp.iteration import locate

P = lw.pieces
BOTH_STARTS = pytest.mark.parametrize("warm", [False, True])
PYOMO = SimpleNamespace(If=pyo.Expr_if, max=P.maximum, min=P.minimum, log=pyo.log)
NUMPY = SimpleNamespace(
    If=np.where,
    max=lambda *values: reduce(np.maximum, values),
    min=lambda *values: reduce(np.minimum, values),
    log=np.log,
)
EXTRAS = {
    "jumps": lambda o, x, y, p: o.If(x > p.c, 0, p.e) + o.If(y <= p.d, 0, p.e / 2),
    "product": lambda o, x, y, p: o.If(x * y >= p.c * p.d, 0, p.e),
    "strict_product": lambda o, x, y, p: o.If(x * y > p.c * p.d, 0, p.e),
    "and_or": lambda o, x, y, p: o.If(((x >= p.c) & (y < p.d)) | ~(x + y <= p.c + p.d + 3), 0, p.e),
    "kinks": lambda o, x, y, p: p.e * abs(x - y) + o.max(x - p.c, 2 * (y - p.d), 0),
    "concave_kinks": lambda o, x, y, p: o.min(p.e * x, p.c, y + 1) - abs(y - p.d) / 3,
    "no_value_outside": lambda o, x, y, p: (
        o.If(x >= p.c, (x - p.c) ** 1.5, p.e) + o.If(y > p.d, o.log(1 + y - p.d) / 9, p.e / 3)
    ),
    "nested": lambda o, x, y, p: o.If(abs(x - y) >= p.e, o.If(x < p.c, 1, 0), o.max(2, y - p.d)),
    "one_value": lambda o, x, y, p: o.If(x == p.c, 0, p.e),
}


def cost_with(extra, o, x, y, p):
    return p.a / x + x + p.b / y + y + EXTRAS[extra](o, x, y, p)


def two_decisions(extra, integers):
    def model(m):
        for number, name in enumerate("xy"):
            domain = pyo.PositiveIntegers if number < integers else pyo.PositiveReals
            P.add_decision(m, name, start=3, bounds=(1, 20), domain=domain)
        m.cost_terms["all"] = cost_with(extra, PYOMO, m.x, m.y, m)

    return formulation(model, a=9, b=9, c=4, d=4, e=1)


def lot_model(extra, domain=pyo.PositiveReals):
    """10,000 / Q + Q, least at Q = 100, and whatever `extra(m)` adds or returns."""

    def model(m):
        P.add_decision(m, "Q", start=80, domain=domain)
        m.cost_terms["lot"] = 10_000 / m.Q + m.Q
        if (term := extra(m)) is not None:
            m.cost_terms["extra"] = term

    return formulation(model)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "integers"),
    [(extra, number % 2) for number, extra in enumerate(EXTRAS)]
    + [("strict_product", 1), ("strict_product", 2), ("jumps", 2)],
)
def test_no_point_of_a_grid_is_cheaper_and_the_cost_is_the_formulas(extra, integers):
    rng, count = np.random.default_rng(integers), 12
    items = pd.DataFrame(
        {name: rng.uniform(2, 90, count) for name in "ab"}
        | {name: rng.integers(2, 24, count) / 2 for name in "cd"}  # so that edges meet integers
        | {"e": rng.uniform(0.1, 5, count)}
    )
    f = two_decisions(extra, integers)
    grid = np.meshgrid(*(np.arange(1, 20.01, 1 if n < integers else 1 / 8) for n in range(2)))
    for out in (lw.optimize_batch(f, items), lw.optimize_batch(f, items[:2], warm_start=False)):
        assert (out.status == "optimal").all()
        with np.errstate(invalid="ignore", divide="ignore"):
            least = np.array([cost_with(extra, NUMPY, *grid, p).min() for p in out.itertuples()])
            true = cost_with(extra, NUMPY, out.x.to_numpy(), out.y.to_numpy(), out)
        np.testing.assert_allclose(out.cost, true, rtol=1e-8)
        assert (out.cost <= least * (1 + 1e-7)).all()


def test_a_step_under_a_stale_multiplier_is_not_taken_for_an_optimum():
    """From (6, 3), two nearly parallel conditions give a multiplier of 1e7 on the way."""
    item = {"a": 52.186468, "b": 85.69518, "c": 5.5, "d": 1.5, "e": 0.363163}
    model = reference_model(two_decisions("nested", 2))
    nodes = first_nodes(Cases(model, {name: np.array([v]) for name, v in item.items()}, 1))
    region = model.regions.names.index("abs(x - y) >= e and x - y <= 0 and x >= c")
    node = nodes[nodes.case == region]
    locate(model.program, node)
    assert node.x[:, 0] == pytest.approx(np.sqrt([item["a"], item["b"]]), rel=1e-4)


@BOTH_STARTS
def test_an_optimum_on_a_closed_edge_is_exactly_there(warm):
    f = lot_model(lambda m: pyo.Expr_if(m.Q >= 200, 0, 60))
    s = lw.optimize(f, {}, warm_start=warm)
    assert (s.values["Q"], s.cost, s.case, s.warnings) == (200, 250, "Q >= 200", [])
    assert s.candidates.set_index("case").cost.to_dict() == pytest.approx(
        {"Q >= 200": 250, "Q < 200": 260}
    )
    assert "Case: Q >= 200" in str(s)


@BOTH_STARTS
def test_an_open_edge_gives_a_policy_just_inside_and_a_warning(warm):
    f = lot_model(lambda m: pyo.Expr_if(m.Q > 200, 0, 60))
    s = lw.optimize(f, {}, warm_start=warm)
    assert 200 < s.values["Q"] < 200 + 1e-6
    assert s.cost == pytest.approx(250, rel=1e-8)
    assert "strict inequality" in s.warnings[0]
    assert lw.evaluate(f, {}, s.values).cost == s.cost
    assert lw.optimize(f, {}, fix=s.values).cost == s.cost
    assert lw.evaluate(f, {}, {"Q": 200}).cost == 310


@BOTH_STARTS
def test_an_open_edge_of_an_integer_is_the_next_one(warm):
    f = lot_model(lambda m: pyo.Expr_if(m.Q > 200, 0, 60), pyo.PositiveIntegers)
    s = lw.optimize(f, {}, warm_start=warm)
    assert (s.values["Q"], s.warnings) == (201, [])


@BOTH_STARTS
@pytest.mark.parametrize("side", [lambda Q: Q, lambda Q: 1 / 200 * Q**2], ids=["bound", "row"])
def test_a_constraint_that_leaves_only_the_open_edge_denies_the_case(side, warm):
    def extra(m):
        m.room = pyo.Constraint(expr=side(m.Q) <= 200)
        return pyo.Expr_if(side(m.Q) > 200, 0, 60)

    f = lot_model(extra)
    s = lw.optimize(f, {}, warm_start=warm)
    assert (s.values["Q"], s.cost) == pytest.approx((100, 260))
    assert lw.optimize(f, {}, fix={"Q": 200}, warm_start=warm).cost == 310


def test_sides_that_differ_by_rounding_are_equal():
    def extra(m):
        step = pyo.Expr_if(m.Q / 7.3 >= 192 / 7.3, 0, 60)  # Pyomo multiplies Q by 1 / 7.3
        return P.add_output(m, "step", step)

    assert 192 * (1 / 7.3) < 192 / 7.3
    s = lw.optimize(lot_model(extra, pyo.PositiveIntegers), {})
    assert (s.values["Q"], s.values["step"], s.breakdown["extra"]) == (192, 0, 0)


@BOTH_STARTS
def test_a_formula_need_have_no_value_on_an_edge_that_is_not_its_own(warm):
    def model(m):
        P.add_decision(m, "x", domain=pyo.NonNegativeReals)
        m.cost_terms["all"] = pyo.Expr_if(m.x > 0, 9 / m.x + m.x, 7)

    f = formulation(model)
    assert lw.optimize(f, {}, warm_start=warm).cost == pytest.approx(6)
    assert lw.optimize(f, {}, fix={"x": 0}, warm_start=warm).cost == 7


@BOTH_STARTS
def test_the_search_goes_on_across_an_edge_that_is_no_minimum(warm):
    def model(m):  # on the left, the start leads to the dearer minimum at 0
        P.add_decision(m, "x", start=0.5, domain=pyo.Reals, bounds=(0, 9))
        left = 9 - 8 * pyo.exp(-4 * (m.x - 4.8) ** 2) + m.x / 10
        edge = 9.5 - 8 * math.exp(-0.16)
        m.cost_terms["all"] = pyo.Expr_if(m.x >= 5, edge + m.x - 5, left)

    x = np.linspace(4, 5, 100_001)
    least = (9 - 8 * np.exp(-4 * (x - 4.8) ** 2) + x / 10).min()
    assert lw.optimize(formulation(model), {}, warm_start=warm).cost == pytest.approx(least)


def test_a_condition_written_twice_or_negated_is_one_choice():
    f = lot_model(lambda m: pyo.Expr_if(m.Q**2 >= 4e4, 0, 30) + pyo.Expr_if(m.Q**2 < 4e4, 30, 0))
    s = lw.optimize(f, {})
    assert (len(s.candidates), s.cost) == (2, pytest.approx(250))


@pytest.mark.parametrize(
    "holds",
    [
        lambda Q: pyo.Expr_if(Q >= 120, 1, 0) >= 0.5,
        lambda Q: abs(Q - 100) >= 20,
        lambda Q: ~pyo.inequality(50, Q, 120, strict=True),
        lambda Q: pyo.atleast(2, Q >= 50, Q >= 120, Q >= 300),
        lambda Q: (Q >= 50).implies(Q >= 120),
        lambda Q: pyo.xor(Q >= 120, Q >= 300),
    ],
)
def test_conditions_of_every_kind_in_a_cost_and_in_a_derived_value(holds):
    f = lot_model(lambda m: P.add_output(m, "fee", pyo.Expr_if(holds(m.Q), 0, 9)))
    assert lw.optimize(f, {}, warm_start=True).values == {"Q": 120, "fee": 0}
    assert lw.evaluate(f, {}, {"Q": 119}).values["fee"] == 9


def test_a_constraint_may_have_cases():
    def extra(m):
        m.not_a_pallet = pyo.Constraint(expr=abs(m.Q - 100) >= 20)

    s = lw.optimize(lot_model(extra), {})
    assert s.values["Q"] == 120
    assert s.duals["not_a_pallet"] == pytest.approx(1 - 10_000 / 120**2)


@BOTH_STARTS
@pytest.mark.parametrize(
    "kink", [lambda Q: P.minimum(0, (200 - Q) / 2), lambda Q: pyo.Expr_if(Q < 200, 0, 100 - Q / 2)]
)
def test_a_limit_on_a_kink_is_priced_by_the_side_that_it_shuts_off(kink, warm):
    def extra(m):
        m.least = pyo.Constraint(expr=m.Q >= 200)
        return kink(m.Q)

    s = lw.optimize(lot_model(extra), {}, warm_start=warm)
    assert s.duals["least"] == pytest.approx(1 - 10_000 / 200**2)


@pytest.mark.slow
@BOTH_STARTS
def test_cases_in_the_lead_time_cut_across_its_segments(warm):
    def model(m):
        P.add_lead_time_crashing(m)
        m.cost_terms["all"] = m.crash_cost + 5 * m.L + pyo.Expr_if(m.L > m.due, 30, 0)

    parts = [(14, 7, 1.0), (14, 7, 2.0)]  # 7 and then 14 a week, from 4 weeks down to 2
    f = formulation(model, lead_time_components=parts, due=3)
    items = pd.DataFrame({"due": [5, 3.5, 3, 2.5, 2, 1]})
    out = lw.optimize_batch(f, items, {"lead_time_components": parts}, warm_start=warm)
    assert list(out.L) == [4, 3.5, 3, 2.5, 2, 4]
    assert list(out.cost) == pytest.approx([20, 21, 22, 26.5, 31, 50])
    assert list(out.case) == ["L <= due"] * 5 + ["L > due"]


def test_no_case_with_a_policy_is_infeasible_and_a_falling_case_is_unbounded():
    def two_ranges(m):
        m.size = Disjunction(expr=[[m.Q <= 50], [m.Q >= 150]])

    s = lw.optimize(lot_model(two_ranges), {}, bounds={"Q": (60, 140)})
    assert (s.status, s.case) == ("infeasible", "")
    assert "Q <= 50 in size" in s.message
    assert "Q >= 150 in size" in s.message
    s = lw.optimize(lot_model(lambda m: pyo.Expr_if(m.Q >= 900, -2 * m.Q, 0)), {})
    assert s.status == "unbounded"


@pytest.mark.slow
def test_too_many_cases_are_refused_and_plain_numbers_prune_them():
    def independent(m):
        m.x = pyo.Var(range(40), initialize=1)
        return sum(abs(x) for x in m.x.values())

    with pytest.raises(lw.ModelError, match="more than 1,024 cases"):
        lw.optimize(lot_model(independent), {})
    steps = lot_model(lambda m: sum(pyo.Expr_if(m.Q >= 30 * j, -9, 0) for j in range(1, 15)))
    s = lw.optimize(steps, {}, warm_start=True)
    assert (len(s.candidates), s.case, s.values["Q"]) == (15, "120 <= Q < 150", 120)


@BOTH_STARTS
def test_named_disjuncts_with_a_charge_each(warm):
    def extra(m):
        m.van, m.truck = Disjunct(), Disjunct()
        m.van.fits = pyo.Constraint(expr=m.Q <= 80)
        m.truck.fits = pyo.Constraint(expr=m.Q**2 <= 300**2)
        m.vehicle = Disjunction(expr=[m.van, m.truck])
        return 10 * m.van.binary_indicator_var + 40 * m.truck.binary_indicator_var

    f = lot_model(extra)
    s = lw.optimize(f, {}, warm_start=warm)
    assert (s.case, s.values["Q"], s.cost) == ("van", 80, 215)
    assert [lw.evaluate(f, {}, {"Q": Q}).case for Q in (50, 81)] == ["van", "truck"]
    assert not lw.evaluate(f, {}, {"Q": 301}).feasible
    forced = f.extend(lambda m: m.truck.indicator_var.fix(True))
    assert lw.optimize(forced, {}, warm_start=warm).cost == pytest.approx(240)


def test_a_disjunct_follows_the_item_and_a_replaced_decision():
    def sizes(m):
        m.size = Disjunction(expr=[[m.Q <= m.small], [m.Q >= 150]])

    f = lot_model(lambda m: None).extend(sizes, ["small"]).extend(P.add_pack_size, ["pack_size"])
    out = lw.optimize_batch(f, pd.DataFrame({"small": [40, 90]}), {"pack_size": 20})
    assert list(out.Q) == [160, 80]


@pytest.mark.parametrize(
    ("part", "words"),
    [
        (lambda d, m: pyo.Objective(expr=m.Q), "this is an Objective"),
        (lambda d, m: pyo.LogicalConstraint(expr=m.b.indicator_var), "LogicalConstraint"),
        (lambda d, m: Disjunct(), "in no active Disjunction"),
    ],
)
def test_what_a_disjunct_would_hide_is_refused(part, words):
    def extra(m):
        m.a, m.b = Disjunct(), Disjunct()
        m.a.part = part(m.a, m)
        m.either = Disjunction(expr=[m.a, m.b])

    with pytest.raises(lw.ModelError, match=words):
        lw.optimize(lot_model(extra), {})


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "INC", "MC", "LOG", "DLOG"])
def test_every_form_of_piecewise_has_the_same_optimum(form):
    def extra(m):
        m.Q.setlb(10), m.Q.setub(400)
        m.fee = pyo.Var()
        m.rate = pyo.Piecewise(
            m.fee, m.Q, pw_pts=[10, 50, 400], f_rule=[0, 0, -262.5], pw_constr_type="EQ",
            pw_repn=form,
        )  # fmt: skip
        return m.fee

    f = lot_model(extra)
    s = lw.optimize(f, {})  # beyond 50 the slope in Q is 1/4, so Q = sqrt(10,000 / (1/4))
    assert (s.values["Q"], s.cost, s.case) == (
        pytest.approx(200),
        pytest.approx(137.5),
        "50 <= Q <= 400",
    )
    assert lw.evaluate(f, {}, {"Q": 150}).values["fee"] == pytest.approx(-75)
    assert not lw.evaluate(f, {}, {"Q": 150, "fee": -80}).feasible
    with pytest.raises(lw.InputError, match="lacks Q"):
        lw.evaluate(f, {}, {"fee": -75})


@BOTH_STARTS
def test_an_indexed_piecewise_with_steps_and_slopes(warm):
    def model(m):
        m.Q, m.fee = pyo.Var([1, 2], bounds=(10, 400), initialize=50), pyo.Var([1, 2])
        points, fees = [10, 200, 200, 400], {1: [60, 60, 0, 20], 2: [40, 40, 0, 20]}
        m.rate = pyo.Piecewise([1, 2], m.fee, m.Q, pw_pts=points, f_rule=fees, pw_constr_type="LB")
        m.cost_terms["all"] = sum(10_000 / m.Q[i] + m.Q[i] + m.fee[i] for i in (1, 2))

    s = lw.optimize(formulation(model), {}, warm_start=warm)
    assert (s.values["Q[1]"], s.values["Q[2]"], s.cost) == pytest.approx((200, 100, 250 + 240))


def test_a_value_frozen_into_one_case_is_found():
    def model(m):
        P.add_decision(m, "Q", start=80)
        m.cost_terms["all"] = 10_000 / m.Q + m.Q + pyo.Expr_if(m.Q >= 200, 0, m.fee._value)

    f = formulation(model, fee=10)
    assert [lw.optimize(f, {"fee": fee}).cost for fee in (10, 60)] == pytest.approx([210, 250])
