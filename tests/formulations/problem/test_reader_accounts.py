"""Each component of a model counts, or is refused by name.

Most models here add something to the cost 2 + (x - target)^2 with a target of 6, so the optimum is
the allowed x nearest to 6.
"""

import logging
import math
from itertools import combinations

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct, Disjunction
from pyomo.mpec import Complementarity, complements
from pyomo.network import Port

import lotwise as lw

ITEM = {"target": 6}
pytestmark = pytest.mark.slow


def edited(edit):
    """The example differs from `ITEM`, so that a value kept from it would show."""

    def model(m):
        m.x = pyo.Var(bounds=(0, 12), initialize=1)
        m.cost_terms["miss"] = 2 + (m.x - m.target) ** 2
        edit(m)

    return lw.Formulation("aim", model, parameters=["target"], example={"target": 5})


def optimum(edit):
    solution = lw.optimize(edited(edit), ITEM)
    assert solution.status == "optimal", solution.message
    return solution.values["x"], solution.cost


def near(*numbers):
    return pytest.approx(numbers, abs=1e-6)


# Parameters that the model replaces


def lot_size(leftover):
    def model(m):
        leftover(m)
        m.lot = pyo.Var(bounds=(1, None), initialize=10)
        m.total = pyo.Objective(expr=8 * m.sales / m.lot + 2 * m.lot)  # least at 8 sqrt(sales)

    return lw.Formulation("lot", model, parameters=["sales"])


LEFTOVERS = {
    "mutable": lambda m: setattr(m, "sales", pyo.Param(initialize=100, mutable=True)),
    "immutable": lambda m: setattr(m, "sales", pyo.Param(initialize=100)),
    "by default": lambda m: setattr(m, "sales", pyo.Param(default=100, mutable=True)),
    "assigned": lambda m: setattr(m, "sales", 100),
}
CALLS = {
    "optimize": lw.optimize,
    "evaluate": lambda f, item: lw.evaluate(f, item, {"lot": 20}),
    "certify": lw.certify,
    "calculus": lw.calculus,
    "derive": lw.derive,
    "check_convexity": lambda f, item: lw.check_convexity(f, item, "lot", {"lot": (1, 9)}),
}


@pytest.mark.filterwarnings("ignore:no column is a parameter")
@pytest.mark.parametrize("leftover", LEFTOVERS.values(), ids=LEFTOVERS)
def test_a_leftover_param_serves_only_the_item_that_has_its_value(leftover):
    out = lw.optimize_batch(lot_size(leftover), pd.DataFrame({"sales": [100, 900]}))
    assert out["status"].tolist() == ["optimal", "invalid"]
    assert out["cost"][0] == pytest.approx(80)
    assert "the value given for sales has no effect" in out["message"][1]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_no_call_answers_for_a_value_that_the_model_replaces(call):
    with pytest.raises(lw.InputError, match="sales has no effect"):
        call(lot_size(LEFTOVERS["mutable"]), {"sales": 900})


@pytest.mark.parametrize(
    "leftover",
    [
        lambda m: setattr(m, "need", pyo.Param(m.shops, initialize={1: 3, 2: 4}, mutable=True)),
        lambda m: setattr(m, "need", pyo.Param(m.shops, initialize={1: 3, 2: 4})),
        lambda m: m.need[2].set_value(4),
    ],
    ids=["mutable", "immutable", "one entry"],
)
def test_a_leftover_indexed_param_is_named_by_its_entry(leftover):
    def model(m):
        leftover(m)
        m.x = pyo.Var(initialize=1)
        m.cost_terms["miss"] = 1 + (m.x - m.need[1] - m.need[2]) ** 2

    f = lw.Formulation("shops", model, parameters=[lw.Parameter("need", index="shops")])
    assert lw.optimize(f, {"need": [3, 4]}).values["x"] == pytest.approx(7)
    with pytest.raises(lw.InputError, match=r"need\[2\] has no effect"):
        lw.optimize(f, {"need": [3, 9]})


def test_an_extension_that_sets_a_parameter_warns():
    solution = lw.optimize(lot_size(lambda m: None).extend(LEFTOVERS["assigned"]), {"sales": 900})
    assert solution.cost == pytest.approx(80)
    assert "sales has no effect" in solution.warnings[0]


def test_a_param_of_the_same_name_in_a_block_is_another_one():
    def edit(m):
        m.shop = pyo.Block()
        m.shop.target = pyo.Param(initialize=4, mutable=True)
        m.cap = pyo.Constraint(expr=m.x <= m.shop.target)

    assert optimum(edit) == near(4, 6)


# Disjunctions: x <= 3 costs 11 at best, and x >= 7 costs 3


def low_or_high(m):
    m.low, m.high = Disjunct(), Disjunct()
    m.low.limit = pyo.Constraint(expr=m.x <= 3)
    m.high.limit = pyo.Constraint(expr=m.x >= 7)
    m.side = Disjunction(expr=[m.low, m.high])


def limit_on_the_indicator(m):
    m.never = pyo.Constraint(expr=m.high.binary_indicator_var <= 6 - m.target)


def variable_in_a_disjunct(m):
    m.high.floor = pyo.Var(bounds=(8, 9))
    m.high.above = pyo.Constraint(expr=m.x >= m.high.floor)


def fixed_variable_in_a_disjunct(m):
    variable_in_a_disjunct(m)
    m.high.floor.fix(8.5)


def block_in_a_disjunct(m):
    m.high.inner = pyo.Block()
    m.high.inner.above = pyo.Constraint(expr=m.x >= m.target + 2)


def forced_inner_disjunct(m):
    m.low.inner = Disjunction(expr=[[m.x <= 1], [m.x >= 2]])
    m.low.inner.disjuncts[0].indicator_var.fix(True)


ON_DISJUNCTS = {
    "as it is": (lambda m: None, 7),
    "upper bound": (lambda m: m.high.binary_indicator_var.setub(0), 3),
    "lower bound": (lambda m: m.low.binary_indicator_var.setlb(1), 3),
    "fractional bound": (lambda m: m.high.binary_indicator_var.setub(0.5), 3),
    "fixed binary": (lambda m: m.high.binary_indicator_var.fix(0), 3),
    "fixed Boolean": (lambda m: m.low.indicator_var.fix(True), 3),
    "deactivated disjunct": (lambda m: m.high.deactivate(), 3),
    "deactivated constraint": (lambda m: m.low.limit.deactivate(), 6),
    "deactivated disjunction": (lambda m: m.side.deactivate(), 6),
    "constraint on the indicator": (limit_on_the_indicator, 3),
    "variable": (variable_in_a_disjunct, 8),
    "fixed variable": (fixed_variable_in_a_disjunct, 8.5),
    "block": (block_in_a_disjunct, 8),
    "forced inner disjunct": (forced_inner_disjunct, 1),
}


@pytest.mark.parametrize(("change", "x"), ON_DISJUNCTS.values(), ids=ON_DISJUNCTS)
def test_all_that_is_said_of_a_disjunct_counts(change, x):
    def edit(m):
        low_or_high(m)
        change(m)

    assert optimum(edit) == near(x, 2 + (x - 6) ** 2)


# A Piecewise: the fee is 2 x up to x = 8, so the optimum is x = 5, at a cost of 13


def tariff(m, **changes):
    m.fee = pyo.Var(bounds=(-30, 30))
    m.cost_terms["fee"] = m.fee
    form = {"pw_pts": [0, 8, 12], "f_rule": [0, 16, 16], "pw_constr_type": "EQ", "pw_repn": "CC"}
    m.tariff = pyo.Piecewise(m.fee, m.x, **form | changes)


ON_PIECEWISE = {
    "as it is": (lambda m: None, 5, 13),
    "constraint": (lambda m: setattr(m.tariff, "cap", pyo.Constraint(expr=m.x <= 2)), 2, 22),
    "fixed binary": (lambda m: m.tariff.CC_bin_y[2].fix(1), 8, 22),
    "bounded binary": (lambda m: m.tariff.CC_bin_y[1].setub(0), 8, 22),
    "priced binary": (lambda m: m.cost_terms.add("first", 50 * m.tariff.CC_bin_y[1]), 8, 22),
    "deactivated": (lambda m: m.tariff.deactivate(), 6, -28),
}


@pytest.mark.parametrize(("change", "x", "cost"), ON_PIECEWISE.values(), ids=ON_PIECEWISE)
def test_all_that_is_said_of_a_piecewise_counts(change, x, cost):
    def edit(m):
        tariff(m)
        change(m)

    assert optimum(edit) == near(x, cost)


@pytest.mark.parametrize(("lower", "x", "cost"), [(0, 8, 6), (None, 5, -3)])
def test_a_convex_piecewise_goes_on_beyond_its_points_as_in_pyomo(lower, x, cost):
    """Pyomo states fee >= 2 (x - 8) and fee >= 4 (x - 9). It adds x >= 8 only if x has a bound."""

    def edit(m):
        m.x.domain = pyo.Reals
        m.x.setlb(lower)
        points = {"pw_pts": [8, 10, 12], "f_rule": [0, 4, 12], "warn_domain_coverage": False}
        tariff(m, pw_constr_type="LB", unbounded_domain_var=True, **points)

    assert optimum(edit) == near(x, cost)


# Other components


def in_a_disjunct(component):
    def edit(m):
        low_or_high(m)
        m.high.odd = component(m)

    return edit


def special_ordered_set(m):
    m.pair = pyo.Var([1, 2], bounds=(0, 1))
    m.odd = pyo.SOSConstraint(var=m.pair, sos=1)


def in_a_piecewise(m):
    tariff(m)
    m.tariff.odd = pyo.BooleanVar()


def variable_of_another_model(m):
    m.others = [pyo.ConcreteModel()]
    m.others[0].odd = pyo.Var(bounds=(0, 1))
    m.cap = pyo.Constraint(expr=m.x <= m.others[0].odd)


def adding(component):
    return lambda m: m.add_component("odd", component(m))


REFUSED = {
    "SOSConstraint": special_ordered_set,
    "Complementarity": adding(lambda m: Complementarity(expr=complements(m.x >= 0, m.x >= 1))),
    "Port": adding(lambda m: Port(initialize={"flow": m.x})),
    "ContinuousSet": adding(lambda m: ContinuousSet(bounds=(0, 1))),
    "BooleanVar": adding(lambda m: pyo.BooleanVar()),
    "a domain with gaps": adding(lambda m: pyo.Var(domain=pyo.RangeSet(0, 9, 3))),
    "a Disjunct on its own": adding(lambda m: Disjunct()),
    "a range with a variable end": adding(lambda m: pyo.Constraint(expr=(0, m.x**2, m.x))),
    "LogicalConstraint": in_a_disjunct(lambda m: pyo.LogicalConstraint(expr=m.low.indicator_var)),
    "Objective in a disjunct": in_a_disjunct(lambda m: pyo.Objective(expr=m.x)),
    "BooleanVar in a Piecewise": in_a_piecewise,
    "a variable of another model": variable_of_another_model,
}


@pytest.mark.parametrize("edit", REFUSED.values(), ids=REFUSED)
def test_what_cannot_be_read_is_refused_by_name(edit):
    for call in (lw.to_latex, lw.calculus, lambda f: lw.optimize(f, ITEM)):
        with pytest.raises(lw.ModelError, match="odd"):
            call(edited(edit))


def test_a_deactivated_component_needs_no_reading():
    def edit(m):
        special_ordered_set(m)
        m.odd.deactivate()

    assert optimum(edit) == near(6, 2)


def test_a_variable_of_a_deactivated_block_keeps_its_bounds():
    def edit(m):
        m.shut = pyo.Block()
        m.shut.floor = pyo.Var(bounds=(8, 9))
        m.shut.deactivate()
        m.above = pyo.Constraint(expr=m.x >= m.shut.floor)

    assert optimum(edit) == near(8, 6)


@pytest.mark.parametrize(
    "edit",
    [
        adding(lambda m: pyo.Constraint(expr=m.target <= 5.5)),
        adding(lambda m: pyo.Constraint(rule=lambda m: pyo.Constraint.Infeasible)),
        adding(lambda m: pyo.Constraint(expr=m.x <= -math.inf)),
        lambda m: m.x.setlb(math.inf),
    ],
    ids=["on Params alone", "Infeasible", "at most minus infinity", "a lower bound of infinity"],
)
def test_a_limit_that_nothing_meets_gives_no_optimum(edit):
    try:
        status = lw.optimize(edited(edit), ITEM).status
    except lw.ModelError:
        status = "infeasible"
    assert status == "infeasible"


# A decision's start must not end up in a constraint


def read_in_a_block_rule(m):
    def rule(block):
        block.y = pyo.Var(bounds=(0, 3), initialize=1)
        block.cap = pyo.Constraint(expr=m.x <= 2 * block.y.value)

    m.shop = pyo.Block(rule=rule)


def test_the_value_of_a_decision_in_a_constraint_is_refused():
    with pytest.raises(lw.ModelError, match="reads the value of the decision"):
        lw.optimize(edited(read_in_a_block_rule), ITEM)


def test_that_refusal_comes_without_an_error_in_pyomos_log(caplog):
    with pytest.raises(lw.ModelError, match="reads the value of the decision"):
        lw.optimize(edited(adding(lambda m: pyo.Constraint(expr=m.x <= pyo.value(m.x)))), ITEM)
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]


# Limits, as docs/shapes.md states them


def nested(levels):
    def edit(m):
        term = m.x
        for _ in range(levels):
            term = pyo.log(2 + term)
        m.cost_terms["deep"] = term

    return edited(edit)


DEEP_CALLS = {
    "to_latex": lw.to_latex,
    "calculus": lw.calculus,
    "derive": lw.derive,
    "certify": lambda f: lw.certify(f, ITEM),
}


@pytest.mark.parametrize("levels", [150, 1500])
@pytest.mark.parametrize("call", DEEP_CALLS.values(), ids=DEEP_CALLS)
def test_an_expression_too_deep_to_follow_is_refused(call, levels):
    with pytest.raises(lw.ModelError, match=r"'deep' is [\d,]+ levels deep.* at most 200"):
        call(nested(levels))


def many_steps(m):
    m.y = pyo.Var(range(11), bounds=(0, 2))
    m.cost_terms["steps"] = sum(abs(y - 1) for y in m.y.values())


def many_pieces(m):
    tariff(m, pw_pts=[at / 100 for at in range(1201)], f_rule=lambda m, x: x * x)


def tangents(count):
    return lambda m: m.cost_terms.add(
        "top", lw.pieces.maximum(m.x * t - t * t for t in range(count))
    )


@pytest.mark.parametrize(
    ("edit", "limit"),
    [
        (many_steps, "1,024 cases"),
        (many_pieces, "1,024 cases"),
        (tangents(2000), "1,024 cases"),
        (tangents(500), "10,000 pairs"),
    ],
    ids=["independent kinks", "pieces", "arguments", "pairs of arguments"],
)
def test_too_many_cases_are_refused(edit, limit):
    with pytest.raises(lw.ModelError, match=limit):
        lw.optimize(edited(edit), ITEM)


# Names


def test_different_members_keep_different_names_in_latex():
    def model(m):
        m.x = pyo.Var(m.shops)
        m.cost_terms["miss"] = sum((m.x[i] - m.need[i]) ** 2 for i in m.shops)

    def printed(member):
        need = lw.Parameter("need", index="shops")
        f = lw.Formulation("shops", model, parameters=[need], example={"need": {member: 1}})
        return lw.to_latex(f), f._repr_latex_()

    texts = [printed(f"north{sign}east") for sign in ("", *" ~^\\_-&%#$<>|")]
    for one, other in combinations(texts, 2):
        assert one[0] != other[0]
        assert one[1] != other[1]


def test_latex_says_which_disjunct_an_indicator_in_the_cost_belongs_to():
    def edit(m):
        low_or_high(m)
        m.cost_terms["toll"] = m.high.binary_indicator_var

    assert "high" in lw.to_latex(edited(edit)).partition("subject to")[2]


def test_latex_keeps_the_domain_where_a_bound_may_be_below_it():
    def printed(domain):
        return lw.to_latex(edited(adding(lambda m: pyo.Var(domain=domain, bounds=(-m.target, 1)))))

    assert printed(pyo.NonNegativeReals) != printed(pyo.Reals)
