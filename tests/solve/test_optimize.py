"""`optimize` finds the true optimum, and says `optimal` only when it has."""

import math
from dataclasses import replace

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import QR_NAMES, every_variant, params_of, random_items

import lotwise as lw
from lotwise.data.components import flatten
from lotwise.solve.nlp.ipopt import run as ipopt
from lotwise.solve.nlp.search import branching as search
from lotwise.solve.nlp.search import local

quick = settings(max_examples=25, deadline=None, derandomize=True, database=None)


def assert_optimal(f, params):
    s = lw.optimize(f, params)
    assert s.status == "optimal", s.message
    flat, v = flatten(params), s.values
    assert s.cost == pytest.approx(oracle.cost(f, flat, v["Q"], v["k"], v["L"]), rel=1e-8)
    assert v["achieved_fill_rate"] >= params.get("fill_rate", -math.inf) - 1e-9
    assert s.cost <= oracle.least_cost(f, flat) * (1 + 1e-7)
    return s


@pytest.mark.slow
@pytest.mark.parametrize("f", every_variant(QR_NAMES), ids=repr)
def test_no_grid_finds_a_cheaper_policy(f):
    frame = random_items(f, 12, 30, seed=3, most_components=10)
    for row in range(len(frame)):
        assert_optimal(f, params_of(frame, row))


@pytest.mark.slow
@pytest.mark.parametrize("name", QR_NAMES)
@pytest.mark.parametrize("factor", [30, 1 / 30])
def test_each_parameter_thirty_times_off(name, factor):
    f = lw.formulation(name)
    for key, value in f.example.items():
        if not isinstance(value, list) and f.parameters[key].allows(value * factor):
            changed = {key: value * factor}
            if key.startswith("defect_rate"):
                changed["defect_rate_variance"] = 0.001
            assert_optimal(f, f.example | changed)


def test_the_cheaper_of_two_local_minima_in_the_lot_size():
    f = lw.formulation("variable_backorder")
    values = [8600, 63.8, 1.53, 302, 0.0204, 200, 0.000108, 630, 2970, 2.42, 303, 29]
    components = [(58.5, 41.6, 1.2), (11.4, 10.3, 0.705)]
    params = dict(zip(f.example, [*values, components], strict=True))
    s = assert_optimal(f, params)
    tiny_lots = lw.optimize(f, params, bounds={"Q": (None, 0.22)})
    assert tiny_lots.values["Q"] < 0.21  # a minimum of its own, away from the bound
    assert tiny_lots.cost > s.cost * 1.001
    assert lw.optimize(f, params, "analytical").status == "not_applicable"


def test_a_dip_just_above_a_lead_time_of_zero():
    f = lw.formulation("service_level")
    params = f.example | {
        "demand_std": 200,
        "fill_rate": 0.98,
        "lead_time_components": [(56, 0, 3)],
    }
    assert 0 < assert_optimal(f, params).values["L"] < 0.01


@pytest.mark.slow
@quick
@given(st.permutations([(20, 6, 0.4), (20, 6, 1.2), (16, 9, 5.0), (5, 5, 0.1), (9, 2, 1.2)]))
def test_the_order_of_components_does_not_matter(components):
    f = lw.formulation("variable_backorder")
    assert_optimal(f, f.example | {"lead_time_components": components})


@pytest.mark.slow
@quick
@given(st.sampled_from(QR_NAMES), st.floats(-6, 6))
def test_the_currency_does_not_matter(name, exponent):
    f, rate = lw.formulation(name), 10**exponent
    money = {key: v * rate for key, v in f.example.items() if f.parameters[key].unit[:1] == "$"}
    money["lead_time_components"] = [
        (a, b, c * rate) for a, b, c in f.example["lead_time_components"]
    ]
    base, other = lw.optimize(f, f.example), lw.optimize(f, f.example | money)
    assert other.cost == pytest.approx(base.cost * rate, rel=1e-9)
    assert other.values["Q"] == pytest.approx(base.values["Q"], rel=1e-7)


def test_the_integer_search_has_no_cap():
    f = lw.formulation("vendor_buyer")
    params = f.example | {"setup_cost": 1e6, "ordering_cost": 0.5, "crash_coefficient": 0.01}
    s = lw.optimize(f, params)
    every_m = np.arange(1, 3001)
    frame = random_items(f, len(every_m), 1, seed=0)[[]]
    costs = lw.optimize_batch(f, frame, params, method="analytical", fix={"m": every_m})["cost"]
    assert 300 < every_m[costs.argmin()] < 3000
    assert s.values["m"] == every_m[costs.argmin()]
    assert s.cost == pytest.approx(costs.min(), rel=1e-10)


TWO_MINIMA_IN_M = [
    (326, 3.4, 3750, 0.000324, 7.8, 10700, 12.3, 41.6, 43.9, 0.39, 0.274, 0.41, 136, 1.73),
    (727, 6.08, 3106, 2.35e-5, 36.5, 3042, 3.607, 93.4, 178.5, 0.302, 0.1874, 0.348, 144, 3.54),
]


@pytest.mark.parametrize("method", ["ipopt", "analytical"])
@pytest.mark.parametrize(("values", "best"), list(zip(TWO_MINIMA_IN_M, (4, 1), strict=True)))
def test_the_cheaper_of_two_minima_in_m_is_found(values, best, method):
    f = lw.formulation("vendor_buyer")
    params = dict(zip(f.example, values, strict=True))
    costs = [lw.optimize(f, params, fix={"m": m}).cost for m in range(1, 9)]
    assert costs[1] > max(costs[0], min(costs[2:])) and np.argmin(costs) + 1 == best
    s = lw.optimize(f, params, method)
    assert s.values["m"] == best and s.cost == pytest.approx(min(costs), rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("well", [1, 3, 12, 50, 200])
def test_any_integer_is_searched_beyond_a_hump(well):
    def model(m):
        lw.pieces.add_decision(m, "n", domain=pyo.PositiveIntegers, start=1 if well > 4 else 30)
        dip = pyo.exp(-4 * pyo.log(m.n / well) ** 2)
        m.cost_terms["all"] = 10 + pyo.log(m.n / (1 if well > 4 else 30)) ** 2 / 10 - 5 * dip

    f = lw.Formulation("hump", model, parameters=[])
    costs = [lw.evaluate(f, {}, {"n": n}).cost for n in range(1, 260)]
    assert lw.optimize(f, {}).cost == pytest.approx(min(costs), rel=1e-10)


def test_a_lead_time_that_fades_out_of_the_cost_is_unbounded():
    f = lw.formulation("vendor_buyer")
    values = (822, 52, 187, 0.000483, 15.2, 3762, 9.38, 95.5, 20.7, 0.946, 0.01175, 0, 3930, 19.4)
    s = lw.optimize(f, dict(zip(f.example, values, strict=True)))
    assert s.status == "unbounded" and "L" in s.message


def test_a_search_that_is_cut_short_is_not_optimal(monkeypatch):
    monkeypatch.setattr(search, "MOST_BRANCHES", 0)
    s = lw.optimize("vendor_buyer", lw.formulation("vendor_buyer").example)
    assert s.status == "failed"
    assert "search over integers" in s.message


@pytest.mark.slow
@pytest.mark.parametrize("name", ["service_level", "variable_backorder"])
def test_a_wrong_point_that_ipopt_calls_optimal_is_caught(monkeypatch, name):
    real = ipopt.call_ipopt

    def liar(*args, **kwargs):
        answer = real(*args, **kwargs)
        return replace(answer, x=answer.x - 1e-4, status=0)

    monkeypatch.setattr(ipopt, "call_ipopt", liar)
    s = lw.optimize(name, lw.formulation(name).example)
    assert s.status == "failed"
    assert "Q" in s.message
    assert math.isnan(s.cost)


@pytest.mark.slow
def test_ipopt_alone_reaches_the_optimum_when_the_newton_start_fails(monkeypatch):
    real, calls = local.locate, []

    def only_after_ipopt(program, nodes, *, tolerance=local.ROUGH, **options):
        calls.append(tolerance)
        if tolerance == local.FINE:
            real(program, nodes, tolerance=tolerance, **options)

    monkeypatch.setattr(local, "locate", only_after_ipopt)
    f = lw.formulation("service_level")
    warm = lw.optimize(f, f.example, warm_start=True)
    assert warm.cost == pytest.approx(lw.optimize(f, f.example, "analytical").cost, rel=1e-9)
    assert local.FINE in calls


def toy(cost, start, **bounds):
    def model(m):
        m.x = pyo.Var(initialize=start, **bounds)
        m.cost_terms["only"] = cost(m.x)

    return lw.optimize(lw.Formulation("toy", model, parameters=[]), {})


def test_a_start_on_a_maximum_is_left():
    s = toy(lambda x: (x**2 - 1) ** 2 + 3, 0)
    assert (s.cost, abs(s.values["x"])) == pytest.approx((3, 1))


@pytest.mark.parametrize(
    ("cost", "domain"),
    [
        (lambda x: -x, pyo.Reals),
        (pyo.log, pyo.PositiveReals),
        (lambda x: 5 + 1 / x, pyo.PositiveReals),
    ],
)
def test_no_finite_optimum(cost, domain):
    s = toy(cost, 1, domain=domain)
    assert s.status == "unbounded"
    assert " x " in s.message


@pytest.mark.parametrize("size", [1e-6, 1, 1e6])
def test_a_plain_variable_of_any_magnitude(size):
    s = toy(lambda x: pyo.cosh(x / size - 1) if size > 1 else (x / size - 1) ** 2 + 1, None)
    assert s.values["x"] == pytest.approx(size, rel=1e-6)


@pytest.mark.slow
def test_fix_and_bounds():
    f = lw.formulation("service_level")
    fixed = lw.optimize(f, f.example, fix={"L": 6})
    assert fixed.cost == pytest.approx(3036.68, abs=5e-3)  # Chang, Table 2
    assert lw.optimize(f, f.example, bounds={"L": (6, None)}).cost == pytest.approx(fixed.cost)
    outside = lw.optimize(f, f.example, fix={"L": 9})
    assert outside.status == "infeasible"
    assert "fix['L']" in outside.message
    assert "L <= 8" in outside.message
    assert lw.optimize(f, f.example, "analytical", fix={"L": 9}).status == "infeasible"
    assert lw.optimize(f, f.example, "analytical", fix={"Q": 99}).status == "not_applicable"
    tight = lw.optimize(f, f.example, bounds={"Q": (None, 20), "k": (None, 1)})
    assert tight.status == "infeasible"
    assert all(name in tight.message for name in ("service_level", "bounds['Q']", "bounds['k']"))
    for wrong in ({"fix": {"l": 6}}, {"fix": {"L": math.nan}}, {"bounds": {"L": (6, 4)}}):
        with pytest.raises(lw.InputError, match="'L'"):
            lw.optimize(f, f.example, **wrong)


@pytest.mark.slow
def test_ipopt_is_silent_unless_asked(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ipopt.opt").write_text("print_level 5\n")
    f = lw.formulation("service_level")
    lw.optimize(f, f.example)
    assert capfd.readouterr() == ("", "")
    lw.optimize(f, f.example, tee=True)
    assert "Optimal Solution Found" in capfd.readouterr().out


def test_a_solution_prints_as_tables():
    f = lw.formulation("service_level").extend(lambda m: None, name="<mine>")
    s = lw.optimize(f, f.example)
    for text in (str(s), s._repr_html_()):
        assert all(
            part in text for part in ("122.152", "weeks", "holding", "service_level", "3,036.68")
        )
    assert "<mine>" not in s._repr_html_()


def test_evaluate_against_the_papers_formula():
    f = lw.formulation("service_level", improve_quality=False)
    e = lw.evaluate(f, f.example, {"Q": 120, "k": 2, "A": 200, "L": 4})
    assert e.cost == pytest.approx(5 * (200 + 22.4) + 20 * (60 + 28) + 75 * 600 * 120 * 0.0002 / 2)
    assert e.feasible
    broken = lw.evaluate(f, f.example, {"Q": 120, "k": 0, "A": 250, "L": 4})
    assert not broken.feasible
    assert broken.violations["service_level"] == pytest.approx(14 - 2 * 0.015 * 120)
    assert broken.violations["setup_limit"] == pytest.approx(50)
    assert not lw.evaluate(f, f.example, {"Q": 120, "k": 5, "A": 200, "L": 9}).feasible
    with pytest.raises(lw.InputError, match="lacks k"):
        lw.evaluate(f, f.example, {"Q": 120, "A": 200, "L": 4})
    g = lw.formulation("vendor_buyer")
    assert not lw.evaluate(g, g.example, {"m": 2.5, "Q": 120, "L": 6}).feasible


@pytest.mark.slow
@pytest.mark.parametrize("f", every_variant(), ids=repr)
def test_a_solutions_values_evaluate_to_its_cost(f):
    s = lw.optimize(f, f.example)
    e = lw.evaluate(f, f.example, s.values)
    assert e.feasible
    assert e.cost == pytest.approx(s.cost, rel=1e-12)
