"""`derive` refuses what it cannot take, withholds what IPOPT contradicts, and never hangs."""

import dataclasses
import functools
import os
import time

import pyomo.environ as pyo
import pytest
import sympy
from derived import BASIC, EOQ, case_of, derived, own

import lotwise as lw
from lotwise.solve import parallel
from lotwise.solve.symbolic.derive import active_sets
from lotwise.solve.symbolic.derive.case import Dropped
from lotwise.solve.time_limit import Worker

pytestmark = pytest.mark.slow
LIMITED = EOQ.extend(lw.pieces.add_storage_limit, {"storage_capacity": 150})
DERIVE_CASE = active_sets.derive_case


def spoil(monkeypatch, change):
    """Have `change` alter what is derived for the case in which the storage limit binds."""

    def spoiled(problem, binding):
        found = DERIVE_CASE(problem, binding)
        return [change(found[0])] if binding else found

    monkeypatch.setattr(active_sets, "derive_case", spoiled)


@pytest.mark.parametrize("name", ["cost", "storage"])
def test_a_formula_that_is_slightly_wrong_is_withheld(monkeypatch, name):
    spoil(
        monkeypatch,
        lambda case: dataclasses.replace(
            case, formulas=case.formulas | {name: case.formulas[name] * 0.9999}
        ),
    )
    d = derived(LIMITED)
    case = case_of(d, "storage")
    assert case.status == "disagrees" and not case.formulas and case.condition is None
    assert f"{name} is" in case.note and "withheld" in repr(d) and not d.complete
    assert (
        lw.optimize(d.formulation, LIMITED.example, method="analytical").status == "not_applicable"
    )


def test_a_case_that_was_wrongly_dropped_is_noticed(monkeypatch):
    spoil(monkeypatch, lambda case: Dropped(case.binding, "no reason"))
    d = derived(LIMITED)
    assert "storage binds" in d.warning and not d.complete


def test_a_case_that_no_instance_reaches_is_marked():
    def tiny(m):
        m.Q.setlb(1e-9)

    d = derived(EOQ.extend(tiny))
    assert [case.status for case in d.cases] == ["checked", "unreached"]
    assert "NOT CHECKED" in " ".join(repr(d).split())


def stuck_on_the_first(problem, binding):
    if not binding:
        sympy.Integer(7) ** 10**10  # one call into C, which no signal handler interrupts
    return DERIVE_CASE(problem, binding)


def test_the_time_limit_ends_a_stuck_case_and_keeps_the_others(monkeypatch):
    monkeypatch.setattr(active_sets, "derive_case", stuck_on_the_first)
    monkeypatch.setattr(active_sets, "_SHARE", 0.01)
    d = lw.derive(LIMITED, time_limit=100)
    assert [case.status for case in d.cases] == ["not derived", "checked"]
    assert "time limit" in d.cases[0].note and not d.complete
    best = lw.optimize(d.formulation, LIMITED.example, method="analytical")
    assert best.status == "not_applicable"


def test_a_worker_is_ended_and_replaced_where_there_is_no_fork(monkeypatch):
    monkeypatch.setattr(parallel, "_can_fork", lambda: False)
    worker = Worker()
    first = worker.call(os.getpid, 60)
    with pytest.raises(TimeoutError):
        worker.call(functools.partial(time.sleep, 600), 0.1)
    assert worker.call(os.getpid, 60) not in (first, os.getpid())
    with pytest.raises(TimeoutError):  # which leaves no process behind
        worker.call(functools.partial(time.sleep, 600), 0.1)


def stepped(m):
    m.cost_terms["pallets"] = pyo.ceil(m.Q / 40)


def kinked(m):
    m.cost_terms["targets"] = sum(abs(m.Q - i * m.demand) for i in range(1, 7))


def many(m):
    m.limits = pyo.Constraint(range(13), rule=lambda m, i: m.Q <= 500 + i)


@pytest.mark.parametrize(
    ("edit", "reason"),
    [
        (stepped, "'pallets' has ceil of Q"),
        (kinked, "64 cases"),
        (many, "13 inequalities"),
    ],
)
def test_a_shape_that_cannot_be_derived_is_refused_with_its_cause(edit, reason):
    with pytest.raises(lw.ModelError, match=reason):
        derived(EOQ.extend(edit))


def test_a_model_that_reads_a_value_is_derived_for_that_value_alone():
    def bulk(m):
        if pyo.value(m.demand) > 5000:
            m.cost_terms["handling"] = m.Q

    d = derived(EOQ.extend(bulk))
    assert d.complete
    best = lw.optimize(d.formulation, BASIC | {"demand": 6000}, method="analytical")
    assert best.status == "not_applicable" and "demand = 900" in best.message


def test_a_branch_on_a_parameter_at_the_end_of_its_range_is_not_lost():
    def checks(m):
        m.cost_terms["checks"] = pyo.Expr_if(m.inspection_cost > 0, m.Q, 0)

    d = derived(EOQ.extend(checks, {"inspection_cost": 2}))
    best = lw.optimize(d.formulation, BASIC | {"inspection_cost": 0}, method="analytical")
    assert best.status == "not_applicable" and "inspection_cost > 0" in best.message


def test_a_decision_without_effect_is_not_given_a_formula():
    d = derived(EOQ.extend(lambda m: lw.pieces.add_decision(m, "idle")))
    assert d.cases[0].status == "not derived" and "determine idle" in d.cases[0].note


def test_a_decision_can_be_taken_as_given():
    def stocked(m):
        lw.pieces.add_lot_size(m)
        lw.pieces.add_decision(m, "n", start=2)
        m.cost_terms["all"] = m.setup_cost * m.demand * m.n / m.Q + m.holding_cost * m.Q + 9 / m.n

    d = derived(own(stocked, **BASIC), given="n")
    assert d.cases[0].status == "checked" and "n" not in d.cases[0].formulas
    best = lw.optimize(d.formulation, BASIC, method="analytical", fix={"n": 3})
    assert best.values["Q"] == pytest.approx((80 * 900 * 3 / 6) ** 0.5)
    assert "has to be fixed" in lw.optimize(d.formulation, BASIC, method="analytical").message


@pytest.mark.parametrize(
    "arguments", [{"time_limit": 0}, {"time_limit": "1"}, {"given": ["q"]}, {"seed": -1}]
)
def test_a_bad_argument_is_named(arguments):
    with pytest.raises(lw.InputError, match=next(iter(arguments))):
        lw.derive(EOQ, **arguments)
