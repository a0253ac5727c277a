"""Extending a formulation with ordinary Pyomo.

Expected values come from SciPy on the cost in `by_hand`, from finite differences, or from the
parent formulation at parameters that make it the same problem.
"""

import math
import sys

import pandas as pd
import pyomo.environ as pyo
import pytest
from by_hand import least
from pytest import approx
from solving import solved

import lotwise as lw

F = lw.formulation("variable_backorder")
P = F.example


def storage(m):
    m.storage = pyo.Constraint(expr=m.Q + m.safety_stock <= m.capacity)


def freight(m):
    m.cost_terms["freight"] = 3 * m.demand / pyo.sqrt(m.Q)


@pytest.mark.slow
def test_extensions_chain_and_leave_their_parents_alone():
    first = F.extend(freight)
    second = first.extend(storage, parameters={"capacity": 100.0})

    def change(x, _):
        return {"freight": 1800 / math.sqrt(x.Q)}

    expected = least(P, change, lambda x: 100 - x.Q - x.k * 7 * math.sqrt(x.L))
    assert solved(second).cost == approx(expected, rel=1e-7)
    assert solved(first).cost == approx(least(P, change), rel=1e-7)
    assert solved(F).cost == approx(2806.114, abs=5e-4)  # Sarkar and Moon's example
    assert "capacity" not in first.parameters and "freight" not in solved(F).breakdown


def by_assignment(m):
    m.cost_terms["crashing"] = 2 * m.cost_terms["crashing"]


def in_place(m):
    m.cost_terms["crashing"] *= 2


def by_deleting(m):
    del m.cost_terms["crashing"]
    m.cost_terms["crashing"] = 2 * m.crash_cost * m.demand / m.Q


def through_an_output(m):
    m.crash_cost = 2 * m.crash_cost


def by_a_new_output(m):
    old = m.crash_cost
    m.del_component(old)
    m.crash_cost = pyo.Expression(expr=2 * old)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit", [by_assignment, in_place, by_deleting, through_an_output, by_a_new_output]
)
def test_each_way_to_replace_a_term(edit):
    doubled = [[normal, minimum, 2 * cost] for normal, minimum, cost in P["lead_time_components"]]
    assert solved(F.extend(edit)).cost == approx(solved(F, lead_time_components=doubled).cost)


def test_replacing_a_constraint_is_silent(capfd, caplog):
    def edit(m):
        m.service_level = pyo.Constraint(expr=m.achieved_fill_rate >= 0.99)

    g = lw.formulation("service_level").extend(edit)
    assert solved(g).cost == approx(3098.94, abs=0.005)  # Chang, Table 3
    assert "fill_rate" not in g.required
    assert capfd.readouterr() == ("", "") and not caplog.records


@pytest.mark.slow
def test_a_deactivated_constraint_is_gone():
    g = F.extend(storage, {"capacity": 60}).extend(lambda m: m.storage.deactivate())
    assert solved(g).cost == approx(solved(F).cost) and "storage" not in solved(g).duals


@pytest.mark.slow
def test_replacing_a_variable():
    def edit(m):
        m.del_component("Q")
        m.Q = pyo.Var(bounds=(150, 400))

    assert solved(F.extend(edit)).cost == approx(least(P, Q=(150, 400)), rel=1e-7)


@pytest.mark.slow
def test_a_new_variable():
    def edit(m):  # 50 (x + 4 / x) is least at x = 2
        m.x = pyo.Var(domain=pyo.PositiveReals)
        m.cost_terms["x"] = 50 * (m.x + 4 / m.x)

    solution = solved(F.extend(edit))
    assert (solution.values["x"], solution.cost) == approx((2, solved(F).cost + 200))


@pytest.mark.slow
def test_a_parameter_becomes_a_decision():
    def edit(m):
        m.safety_factor = pyo.Var(bounds=(1, 3))

    f = lw.formulation("vendor_buyer")
    assert solved(f.extend(edit)).cost == approx(solved(f, safety_factor=1).cost)
    assert "safety_factor" not in f.extend(edit).required


def assigned(m):
    m.holding_cost = m.demand / 20


def from_itself(m):
    m.holding_cost = m.holding_cost * m.demand / 400


def by_value(m):
    m.holding_cost = pyo.value(m.demand) / 20


def by_attribute(m):
    m.holding_cost.set_value(m.demand.value / 20)


def by_a_new_param(m):
    m.holding_cost = pyo.Param(initialize=m.demand / 20)


def by_a_mutable_param(m):
    m.holding_cost = pyo.Param(mutable=True, within=pyo.Any)
    m.holding_cost = m.demand / 20


def by_an_expression_of_the_old(m):
    old = m.holding_cost
    m.holding_cost = pyo.Expression(expr=old * m.demand / 400)


@pytest.mark.slow
@pytest.mark.parametrize(
    "edit",
    [
        assigned,
        from_itself,
        by_value,
        by_attribute,
        by_a_new_param,
        by_a_mutable_param,
        by_an_expression_of_the_old,
    ],
)
def test_a_replaced_parameter_follows_each_row(edit):
    frame = pd.DataFrame({"demand": [300.0, 900.0], "holding_cost": [10.0, 35.0]})
    scale = frame.holding_cost / 400 if edit in (from_itself, by_an_expression_of_the_old) else 0.05
    expected = lw.optimize_batch(F, frame.assign(holding_cost=frame.demand * scale), P)
    assert list(lw.optimize_batch(F.extend(edit), frame, P).cost) == approx(list(expected.cost))


@pytest.mark.slow
def test_an_edit_that_branches_on_a_value_does_so_for_each_row():
    def edit(m):
        if pyo.value(m.demand) > 700:
            m.cost_terms["licence"] = 100

    frame = pd.DataFrame({"demand": [600.0, 900.0, 500.0, 900.0]})
    extra = lw.optimize_batch(F.extend(edit), frame, P).cost - lw.optimize_batch(F, frame, P).cost
    assert list(extra) == approx([0, 100, 0, 100], abs=1e-5)


@pytest.mark.slow
def test_an_edit_that_raises_for_one_row_stops_no_other():
    def edit(m):
        m.cost_terms["root"] = math.sqrt(pyo.value(m.demand) - 500)

    out = lw.optimize_batch(F.extend(edit), pd.DataFrame({"demand": [400.0, 600.0]}), P)
    assert list(out.status) == ["failed", "optimal"] and "ValueError" in out.message[0]


@pytest.mark.slow
def test_new_parameters_are_checked_columns():
    g = F.extend(storage, [lw.Parameter("capacity", above=0, default=100)])
    out = lw.optimize_batch(g, pd.DataFrame({"capacity": [80, None, -1, 1000]}), P)
    assert list(out.status) == ["optimal", "optimal", "invalid", "optimal"]
    assert list(out.Q + out.safety_stock)[:2] == approx([80, 100])
    assert "capacity is -1" in out.message[2] and out.cost[3] == approx(solved(F).cost)
    with pytest.raises(lw.ParameterError, match="capacity is missing"):
        lw.optimize(F.extend(storage, ["capacity"]), P)


@pytest.mark.slow
def test_indexed_components_and_blocks():
    def split(m):  # two carriers at quadratic costs x^2 and 3 x^2 take 3/4 and 1/4
        m.road = pyo.Block()
        m.road.rate = pyo.Param(["a", "b"], initialize={"a": 100, "b": 300}, mutable=True)
        m.road.share = pyo.Var(["a", "b"], bounds=(0, 1))
        m.road.all = pyo.Constraint(expr=sum(m.road.share.values()) == 1)
        m.road.most = pyo.Constraint(["a", "b"], rule=lambda b, i: b.share[i] <= 0.6)
        m.cost_terms["road"] = sum(m.road.rate[i] * m.road.share[i] ** 2 for i in "ab")

    def narrower(m):
        m.road.del_component("share")
        m.road.share = pyo.Var(["a", "b"], bounds=(0.45, 1))

    solution = solved(F.extend(split))
    assert solution.breakdown["road"] == approx(100 * 0.6**2 + 300 * 0.4**2)
    assert solution.duals["road.most[a]"] == approx(600 * 0.4 - 200 * 0.6)
    assert solution.duals["road.most[b]"] == approx(0, abs=1e-6)
    assert solved(F.extend(split).extend(narrower)).values["road.share[b]"] == approx(0.45)


def test_fix_and_bounds_hold_for_one_solve():
    assert lw.optimize(F, P, fix={"L": 6}).cost == approx(least(P, lead_times=[(6, 6)]), rel=1e-7)
    bounded = lw.optimize(F, P, bounds={"Q": (120, None), "L": (4.5, 5.5)})
    assert bounded.cost == approx(
        least(P, lead_times=[(4.5, 4.5), (5.5, 5.5)], Q=(120, 1e4)), rel=1e-7
    )
    assert solved(F).values["L"] == approx(4)


def new_lead_time(m):
    m.L = pyo.Var(bounds=(4.5, 5.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("edit", "ends"),
    [
        (lambda m: m.L.setub(3.5), (3, 3.5)),
        (lambda m: m.L.setlb(6.5), (6.5, 8)),
        (lambda m: m.L.fix(5), (5, 5)),
        (new_lead_time, (4.5, 5.5)),
    ],
)
def test_own_bounds_on_the_lead_time_keep_the_right_crashing_cost(edit, ends):
    assert solved(F.extend(edit)).cost == approx(
        least(P, lead_times=[(L, L) for L in ends]), rel=1e-7
    )


# Each is (the constraint, its right-hand side, the direction in which that gives slack).
CONSTRAINTS = {
    "upper": (lambda m: m.Q <= m.side, 60, 1),
    "lower": (lambda m: m.Q >= m.side, 120, -1),
    "scaled": (lambda m: 250 * m.Q <= m.side, 15_000, 1),
    "nonlinear": (lambda m: m.Q + m.safety_stock <= m.side, 90, 1),
    "nonlinear lower": (lambda m: m.achieved_fill_rate >= m.side, 0.9995, -1),
    "small": (lambda m: m.eta <= m.side, 5e-6, 1),
    "lead time": (lambda m: m.L <= m.side, 3.5, 1),
    "range, top": (lambda m: pyo.inequality(10, m.Q * m.k, m.side), 100, 1),
    "range, bottom": (lambda m: pyo.inequality(m.side, m.Q * m.k, 900), 300, -1),
    "slack": (lambda m: m.Q * m.k <= m.side, 1e4, 1),
    "equality": (lambda m: m.Q + m.safety_stock == m.side, 200, 1),
    "simple equality": (lambda m: m.Q == m.side, 50, 1),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", CONSTRAINTS)
def test_a_shadow_price_is_what_one_more_unit_saves(kind):
    rule, side, direction = CONSTRAINTS[kind]
    g = F.extend(lambda m: m.add_component("rule", pyo.Constraint(expr=rule(m))), ["side"])
    step = direction * 1e-4 * min(side, abs(1 - side))
    frame = pd.DataFrame({"side": [side - step, side, side + step]})
    out = lw.optimize_batch(g, frame, P, details=True)
    saving = (out.cost[0] - out.cost[2]) / (2 * abs(step))
    assert out.dual_rule[1] == approx(saving, rel=1e-4, abs=1e-7)
    assert out.dual_rule[1] >= 0 or "equality" in kind
    assert solved(g, side=side).duals["rule"] == approx(out.dual_rule[1], abs=1e-7, rel=1e-6)


def test_an_extension_has_no_analytical_solution_or_figures_of_its_parent():
    g = F.extend(freight)
    assert lw.optimize(g, P, "analytical").status == "not_applicable"
    assert g.analytical is None and lw.validate(g).empty


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda m: m.Q >= 200, lambda m: m.Q <= 100),
        (lambda m: m.Q >= 200, lambda m: m.Q + m.safety_stock <= 100),
        (lambda m: m.achieved_fill_rate >= 0.999, lambda m: m.Q + m.safety_stock <= 15),
    ],
)
def test_a_conflict_names_its_constraints_and_no_other(first, second):
    def edit(m):
        m.first, m.second = pyo.Constraint(expr=first(m)), pyo.Constraint(expr=second(m))
        m.harmless = pyo.Constraint(expr=m.A * m.Q <= 1e9)

    solution = lw.optimize(F.extend(edit), P)
    assert solution.status == "infeasible", solution.message
    assert "first" in solution.message and "second" in solution.message
    assert "harmless" not in solution.message and math.isnan(solution.cost)


def test_a_fixed_decision_can_be_in_conflict():
    solution = lw.optimize(F, P, fix={"A": 300})
    assert solution.status == "infeasible"
    assert "fix['A']" in solution.message and "setup_limit" in solution.message


def adding(name, make):
    return lambda m: m.add_component(name, make(m))


def circular(m):
    m.one = pyo.Expression(expr=1)
    m.other = pyo.Expression(expr=m.one + m.Q)
    m.one = 2 * m.other


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda m: m.cost_terms.add("steps", pyo.floor(m.Q / 80)), "'steps'.*not smooth"),
        (adding("trucks", lambda m: pyo.Constraint(expr=pyo.ceil(m.Q) <= 9)), "'trucks'"),
        (adding("profit", lambda m: pyo.Objective(expr=m.Q)), "'profit'"),
        (adding("logic", lambda m: pyo.BooleanVar()), "'logic'"),
        (lambda m: m.del_component("k"), "not part of the model"),
        (lambda m: lw.pieces.add_output(m, "L", 5), "L must stay a variable"),
        (circular, "one.*circular"),
        (storage, "capacity.*parameters="),
        (lambda m: m.safety_stok, "Did you mean 'safety_stock'"),
        (lambda m: m.objective, "sum of m.cost_terms"),
        (lambda m: math.sqrt(m.Q), r"test_extend.py, line \d+\) raised TypeError"),
        (lw.pieces.add_pack_size, "needs the parameter pack_size"),
    ],
)
def test_what_cannot_be_handled_is_refused_by_name(edit, words):
    with pytest.raises(lw.ModelError, match=words):
        lw.optimize(F.extend(edit), P)


@pytest.mark.parametrize("name", ["Q", "safety_stock", "cost_terms"])
def test_a_new_parameter_cannot_take_a_name_in_use(name):
    with pytest.raises(lw.ModelError, match=f"cannot be called '{name}'"):
        solved(F.extend(freight, {name: 1}))


def test_an_extension_builds_an_ordinary_model_under_its_options():
    def edit(m, options):
        m.cost_terms["audit"] = 10 if options.reduce_setup else 20

    g = F.extend(edit).with_options(reduce_setup=False)
    model = g.build(P, segment=1).clone()
    assert pyo.value(model.cost_terms["audit"]) == 20 and model.L.bounds == approx((4, 6))


def test_latex_in_a_notebook_needs_no_sympy_and_never_raises(monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    assert "freight" in F.extend(freight)._repr_latex_()
    assert F.extend(storage)._repr_latex_() is None  # capacity is not declared
