"""A value that is taken while a model is built either follows the item or is refused by name."""

import math
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.core.base.var import VarData

import lotwise as lw
from lotwise.formulations.formulation import checked_item
from lotwise.solve.nlp.compile.model import CompiledModel, reference_model
from lotwise.solve.nlp.compile.verify_compiled import disagreement

EXAMPLE = {"demand": 800, "setup_cost": 100, "holding_cost": 1}  # Harris's lot size is 400


def eoq(edit):
    def model(m):
        m.Q = pyo.Var(bounds=(1, None), initialize=120)
        m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
        m.cost_terms["holding"] = m.holding_cost * m.Q / 2
        edit(m)

    return lw.Formulation("eoq", model, parameters=list(EXAMPLE), example=EXAMPLE)


def capped(limit):
    return eoq(lambda m: m.add_component("shelf", pyo.Constraint(expr=m.Q <= limit(m))))


def own(m, name, *index, **arguments):
    m.add_component(name, pyo.Param(*index, **arguments))
    return m.component(name)


def nested(m):
    outer = own(m, "outer", mutable=True)
    outer.value = own(m, "inner", default=m.demand / 4, mutable=True) / 2
    return outer


EIGHTH_OF_DEMAND = {
    "default": lambda m: own(m, "cap", default=m.demand / 8, mutable=True),
    "default rule": lambda m: own(m, "cap", [8], default=lambda m, i: m.demand / i, mutable=True)[
        8
    ],
    "indexed default": lambda m: own(m, "cap", [1, 2], default=m.demand / 8, mutable=True)[2],
    "initialize": lambda m: own(m, "cap", initialize=m.demand / 8, mutable=True),
    "initialize from a value": lambda m: own(m, "cap", initialize=pyo.value(m.demand) / 8),
    "one Param in another": nested,
    "math": lambda m: math.sqrt(pyo.value(m.demand) ** 2 / 64),
    "a read that only the safety net sees": lambda m: m.demand._value / 8,
}


@pytest.mark.slow
@pytest.mark.parametrize("way", EIGHTH_OF_DEMAND)
def test_a_limit_follows_the_item(way):
    """The limit is below Harris's lot size, so it is the optimum."""
    items = pd.DataFrame({"demand": [400, 800, 1600, 400]})
    out = lw.optimize_batch(capped(EIGHTH_OF_DEMAND[way]), items, EXAMPLE)
    assert list(out.Q) == pytest.approx([50, 100, 200, 50])


@pytest.mark.parametrize(
    "edit",
    [
        lambda m: m.Q.setub(pyo.value(m.demand) / 8),
        lambda m: m.Q.setub(m.demand._value / 8),
        lambda m: m.Q.fix(m.demand / 8),
    ],
)
def test_a_bound_follows_the_item(edit):
    assert lw.optimize(eoq(edit), EXAMPLE | {"demand": 1600}).values["Q"] == pytest.approx(200)


def term(value):
    return lambda m: m.cost_terms.add("extra", value(m))


@pytest.mark.parametrize(
    "edit",
    [
        term(lambda m: 30 if pyo.value(m.Q) >= 2500 else 40),
        term(lambda m: 30 if m.Q.value < 5 else 40),
        term(lambda m: math.sqrt(m.Q())),
        term(lambda m: min(pyo.value(m.cost_terms["holding"]), 500)),
        term(lambda m: own(m, "rent", default=2 * m.Q, mutable=True)),
        term(lambda m: 1 if lw.pieces.is_zero(m, m.Q) else 2),
        lambda m: m.Q.setub(2 * m.Q.value),
        lambda m: lw.pieces.add_output(m, "orders", m.demand / pyo.value(m.Q)),
    ],
)
def test_reading_a_decision_is_refused_by_name(edit):
    with pytest.raises(lw.ModelError, match=r"value of the decision Q.*Expr_if"):
        lw.optimize(eoq(edit), EXAMPLE)


def test_reading_a_decision_that_has_no_value_names_the_line():
    g = lw.formulation("service_level").extend(term(lambda m: 5 if m.Q.value > 100 else 0))
    with pytest.raises(lw.ModelError, match=r"decision Q \(.*test_frozen_values.py, line \d+\)"):
        lw.optimize(g, g.example)


def test_pythons_if_on_a_decision_points_to_cases():
    with pytest.raises(lw.ModelError, match=r"pyo\.Expr_if"):
        lw.optimize(eoq(term(lambda m: 5 if m.Q > 100 else 0)), EXAMPLE)


@pytest.mark.slow
def test_harmless_reads_are_allowed():
    """A start, a fixed variable and another model's variable. Harris's cost is 400."""
    other = pyo.ConcreteModel()
    other.Q = pyo.Var(initialize=7)

    def edit(m):
        m.y = pyo.Var(initialize=max(math.sqrt(m.Q.value), 5))
        m.rent = pyo.Var()
        m.rent.fix(3)
        m.room = pyo.Constraint(expr=m.y <= m.Q)
        m.square = pyo.ExternalFunction(
            lambda y: y * y, lambda y, fixed=None: [2 * y[0]], lambda y, fixed=None: [2.0]
        )
        m.cost_terms["extra"] = m.square(m.y - 2) + m.rent.value + other.Q.value

    assert lw.optimize(eoq(edit), EXAMPLE).cost == pytest.approx(410)


def test_pyomo_is_left_as_it_was():
    before = VarData.value, VarData.__call__
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(lambda _: eoq(lambda m: None).build(EXAMPLE), range(9)))
    with pytest.raises(lw.ModelError):
        eoq(lambda m: 1 / 0).build(EXAMPLE)
    assert before == (VarData.value, VarData.__call__)
    assert VarData.__call__.__module__.startswith("pyomo.")


def test_a_global_that_has_changed_is_refused():
    limit = [100]
    f = capped(lambda m: limit[0])
    lw.optimize(f, EXAMPLE)
    limit[0] = 50
    with pytest.raises(lw.ModelError, match="shelf came out differently"):
        lw.optimize(f, EXAMPLE | {"demand": 900})


def test_the_safety_net_costs_one_build_for_a_sound_model():
    builds = []
    f = eoq(builds.append)
    lw.optimize(f, EXAMPLE)
    before = len(builds)
    for first in (100, 200):
        lw.optimize_batch(f, pd.DataFrame({"demand": range(first, first + 50)}), EXAMPLE)
    assert len(builds) == before + 1


@pytest.mark.parametrize(
    "name",
    ["service_level", "variable_backorder", "defective_lots", "lead_time_variance", "vendor_buyer"],
)
def test_a_compiled_paper_is_its_plain_pyomo_build(name):
    f = lw.formulation(name)
    other = {key: 0.9 * v if isinstance(v, int | float) else v for key, v in f.example.items()}
    assert disagreement(f, reference_model(f), checked_item(f, other).columns) == ""


def test_the_comparison_names_what_is_frozen():
    f = eoq(term(lambda m: m.demand._value))
    model = CompiledModel(f, checked_item(f, EXAMPLE).columns)
    other = checked_item(f, EXAMPLE | {"demand": 801}).columns
    assert disagreement(f, model, other) == "cost term 'extra'"
