"""Certificates, against the grids of `oracle.py`, closed forms and wells of known depth."""

import math
import sys

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import QR_NAMES, every_variant, params_of, random_items
from scipy.special import erfcx

import lotwise as lw
from lotwise.data.components import flatten
from lotwise.solve.certification import certify as search
from lotwise.solve.certification import scip
from lotwise.solve.certification.algebra import special, sums
from lotwise.solve.certification.algebra.intervals import Ranges
from lotwise.solve.nlp.search import branching as local_search

SARKAR = lw.formulation("variable_backorder")
EXAMPLES = [f for f in every_variant() if False not in f.options.values()]


def one_variable(cost, **declared):
    def model(m):
        lw.pieces.add_decision(m, "x", **declared)
        m.cost_terms["all"] = cost(m.x)

    return lw.Formulation("own", model, parameters=[])


@pytest.mark.slow
@pytest.mark.parametrize("f", EXAMPLES, ids=repr)
def test_each_example_is_certified_without_a_box(f):
    found = lw.certify(f, f.example, gap=1e-4)
    if f.name in QR_NAMES:
        optimum = oracle.least_cost(f, flatten(f.example))
    else:
        optimum = lw.optimize(f, f.example, "analytical").cost
    assert found.certified and not found.limited_to
    assert found.cost == pytest.approx(optimum, rel=1e-6)
    assert optimum * (1 - 1.01e-4) <= found.lower_bound <= optimum


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([f for f in EXAMPLES if f.name in QR_NAMES]), st.integers(0, 1000))
def test_the_bound_is_below_every_policy_of_a_random_item(f, seed):
    params = params_of(random_items(f, 1, 3, seed, most_components=3), 0)
    found = lw.certify(f, params)
    assert found.certified and found.lower_bound <= oracle.least_cost(f, params)


@pytest.mark.slow
@pytest.mark.parametrize(("at", "width", "depth"), [(900, 0.5, 12_000), (12, 0.2, 40_000)])
def test_a_narrow_deeper_well_far_from_the_start_is_found(at, width, depth):
    def well(m):
        m.cost_terms["well"] = -depth * pyo.exp(-(((m.Q - at) / width) ** 2))

    found = lw.certify(SARKAR.extend(well), SARKAR.example)
    floor = lw.optimize(SARKAR, SARKAR.example, fix={"Q": at}).cost - depth
    assert found.local_cost == pytest.approx(2806.11, abs=0.01)  # IPOPT alone misses it
    assert found.certified and "global search found this policy" in found.message
    assert found.lower_bound <= found.cost <= floor
    assert found.cost == pytest.approx(floor, rel=1e-6)
    assert found.solution.status == "optimal"
    assert found.solution.values["Q"] == pytest.approx(at, abs=0.01)


@pytest.mark.slow
def test_an_m_that_the_local_search_misses_is_found(monkeypatch):
    monkeypatch.setattr(local_search, "probe", lambda cases, best, *_: (best[:0], best[:0]))
    f = lw.formulation("vendor_buyer")
    values = (727, 6.08, 3106, 2.35e-5, 36.5, 3042, 3.607, 93.4, 178.5, 0.302, 0.1874, 0.348, 144)
    params = dict(zip(f.example, (*values, 3.54), strict=True))
    far = f.extend(lambda m: m.declared.starts.update(m=20))
    found = lw.certify(far, params)
    assert found.certified and found.cost < found.local_cost
    assert found.cost == pytest.approx(lw.optimize(f, params, "analytical").cost, rel=1e-9)
    assert found.box["m"][1] < math.inf and not found.limited_to


@pytest.mark.slow
def test_a_time_limit_gives_the_gap_reached():
    found = lw.certify(SARKAR, SARKAR.example, time_limit=1e-6)
    assert not found.certified and "time limit" in found.message
    assert found.lower_bound < found.cost == pytest.approx(2806.11, abs=0.01)
    assert found.gap == pytest.approx(1 - found.lower_bound / found.cost)


def test_a_box_that_cannot_be_derived_is_reported():
    f = one_variable(lambda x: 2 + pyo.log(x) ** 2 / (1 + pyo.log(x) ** 2) * pyo.cos(1 / (1 + x)))
    found = lw.certify(f, {}, time_limit=10)
    low, high = found.limited_to["x"]
    assert 0 < low < 1 < high and "limited to" in found.message and "within a box" in str(found)
    assert not lw.certify(f, {}, bounds={"x": (0.1, 10)}).limited_to


@pytest.mark.slow
def test_restrictions_and_integers_hold():
    packed = SARKAR.extend(lw.pieces.add_pack_size, {"pack_size": 24})
    found = lw.certify(packed, packed.example, fix={"L": 8})
    costs = [lw.optimize(SARKAR, SARKAR.example, fix={"L": 8, "Q": Q}).cost for Q in (48, 72, 96)]
    assert found.certified and found.cost == pytest.approx(min(costs), rel=1e-9)


def test_no_optimum_is_no_certificate():
    found = lw.certify(SARKAR, SARKAR.example, bounds={"L": (9, 10)})
    assert not found.certified and math.isnan(found.cost) and "infeasible" in found.message
    assert not lw.certify(one_variable(lambda x: 1 / x), {}).certified


@pytest.mark.slow
def test_a_bound_above_a_known_policy_is_not_claimed(monkeypatch):
    monkeypatch.setattr(
        search, "run_scip", lambda _, goal, *a, **k: scip.ScipResult("ok", goal.cutoff)
    )
    found = lw.certify(SARKAR, SARKAR.example)
    assert not found.certified and found.lower_bound == -math.inf and "fault" in found.message


@pytest.mark.parametrize("name", ["normal_loss", "normal_tail"])
def test_the_stated_error_of_the_normal_functions_holds(name):
    form = special.log_normal(name, sums.symbol("k"))
    k = np.concatenate([np.linspace(0, 10, 401), np.geomspace(10, 300, 50)])
    tail = erfcx(k / math.sqrt(2)) / 2
    exact = np.log(tail if name == "normal_tail" else 1 / math.sqrt(2 * math.pi) - k * tail)
    written = np.array([Ranges.at({"k": value}).of(form)[0] for value in k.tolist()])
    assert np.abs(written - (exact - k**2 / 2)).max() < special.NORMAL_ERROR


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.lists(st.floats(-3, 3), min_size=6, max_size=6))
def test_an_interval_holds_every_value(numbers):
    (x_low, x, x_high), (y_low, y, y_high) = sorted(numbers[:3]), sorted(numbers[3:])
    X, Y = sums.symbol("x"), sums.symbol("y", sums.POSITIVE)
    form = (X - Y) ** 2 / (Y + 1) - sums.apply("normal_loss", X) * X**3 + sums.apply("exp", X) - 1
    loss = oracle.loss(x, "normal")
    value = (x - math.exp(y)) ** 2 / (math.exp(y) + 1) - loss * x**3 + math.expm1(x)
    low, high = Ranges({"x": (x_low, x_high), "y": (y_low, y_high)}).of(form)
    assert low - 1e-11 <= value <= high + 1e-11


@pytest.mark.parametrize(("bad", "named"), [({"gap": 0}, "gap"), ({"time_limit": -1}, "time_")])
def test_bad_arguments_are_named(bad, named):
    with pytest.raises(lw.InputError, match=named):
        lw.certify(SARKAR, SARKAR.example, **bad)


def test_without_scip_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    with pytest.raises(ImportError, match=r"\[global\]"):
        lw.certify(SARKAR, SARKAR.example)
