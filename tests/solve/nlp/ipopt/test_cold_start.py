"""IPOPT does the solving, and its verdict counts. Expected costs are the papers' closed forms."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from instances import NAMES, QR_NAMES, random_items

import lotwise as lw
from lotwise.cli import main
from lotwise.solve.nlp.ipopt import run as ipopt
from lotwise.solve.nlp.ipopt.call import ITERATION_LIMIT
from lotwise.solve.nlp.search import local

F = lw.formulation("variable_backorder")
TWO = pd.DataFrame({"demand": [600, 900]})
BOTH_STARTS = pytest.mark.parametrize("warm_start", [False, True])


def closed_form(f, params=None):
    return pytest.approx(lw.optimize(f, params or f.example, "analytical").cost, rel=1e-8)


@pytest.fixture
def no_newton_steps(monkeypatch):
    monkeypatch.setattr(local, "locate", lambda *_, **__: pytest.fail("Newton steps were taken"))


@pytest.fixture
def calls(monkeypatch):
    """The options of every call of IPOPT."""
    real, seen = ipopt.call_ipopt, []

    def spy(stack, bounds, start, options, *args, **kwargs):
        seen.append(options)
        return real(stack, bounds, start, options, *args, **kwargs)

    monkeypatch.setattr(ipopt, "call_ipopt", spy)
    return seen


def change_answers(monkeypatch, change):
    real = ipopt.call_ipopt
    monkeypatch.setattr(ipopt, "call_ipopt", lambda *args, **kwargs: change(real(*args, **kwargs)))


@pytest.mark.parametrize("name", NAMES)
def test_ipopt_alone_solves_each_example(name, no_newton_steps):
    f = lw.formulation(name)
    s = lw.optimize(f, f.example)
    assert s.cost == closed_form(f) and s.warm_start is False
    assert s.iterations == s.candidates["iterations"].sum() >= 4
    assert f"{s.iterations} iterations" in str(s) and "cold start" in str(s)


def test_a_warm_start_is_reported_and_is_the_default_of_a_batch():
    s = lw.optimize(F, F.example, warm_start=True)
    assert s.cost == closed_form(F) and s.warm_start and "Newton steps" in str(s)
    warm = lw.optimize_batch(F, TWO, F.example, details=True)
    cold = lw.optimize_batch(F, TWO, F.example, details=True, warm_start=False)
    assert (warm.attrs["warm_start"], cold.attrs["warm_start"]) == (True, False)
    assert warm["iterations"].max() <= 2 < cold["iterations"].min()
    assert cold.attrs["iterations"] == cold["iterations"].sum()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=2, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32 - 1))
def test_cold_and_warm_agree_with_parameters_varied_30_fold(name, seed):
    f = lw.formulation(name)
    items = random_items(f, 10, 30, seed, most_components=4)
    warm, cold = (lw.optimize_batch(f, items, warm_start=start) for start in (True, False))
    assert set(warm["status"]) == set(cold["status"]) == {"optimal"}
    np.testing.assert_allclose(cold["cost"], warm["cost"], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lead_time_variance", "vendor_buyer", "defective_lots"])
def test_nothing_is_optimal_from_a_cold_start_if_ipopt_returns_its_start(name, monkeypatch):
    change_answers(monkeypatch, lambda answer: replace(answer, x=0 * answer.x, status=0))
    assert lw.optimize(name, lw.formulation(name).example).status == "failed"


@BOTH_STARTS
def test_the_right_point_is_not_optimal_unless_ipopt_says_so(monkeypatch, warm_start):
    change_answers(monkeypatch, lambda answer: replace(answer, status=-3))
    f = lw.formulation("lead_time_variance")
    s = lw.optimize(f, f.example, warm_start=warm_start)
    assert s.status == "failed" and "not accepted by IPOPT" in s.message


@pytest.mark.parametrize(
    ("warm_start", "name", "limit"),
    [(False, "max_iter", 0), (True, "max_iter", 0), (False, "max_cpu_time", 1e-9)],
)
def test_a_limit_is_honoured_and_reported(warm_start, name, limit, calls):
    f, asked = lw.formulation("lead_time_variance"), {name: limit}
    s = lw.optimize(f, f.example, warm_start=warm_start, ipopt_options=asked)
    assert s.status == "failed" and f"{name}={limit}" in s.message and s.ipopt_options == asked
    out = lw.optimize_batch(f, TWO, f.example, warm_start=warm_start, ipopt_options=asked)
    assert set(out["status"]) == {"failed"} and "limit" in out["message"][0]
    assert {options[name] for options in calls} == {limit}


def test_retries_do_not_add_up_to_more_than_the_limit():
    f = lw.formulation("lead_time_variance")
    assert lw.optimize(f, f.example, ipopt_options={"max_iter": 2}).status == "failed"


@BOTH_STARTS
def test_a_linear_solver_that_does_not_exist_is_refused(warm_start):
    with pytest.raises(ValueError, match="linear_solver"):
        lw.optimize(F, F.example, warm_start=warm_start, ipopt_options={"linear_solver": "none"})


@BOTH_STARTS
@pytest.mark.parametrize(
    "asked",
    [{"tol": 1e-4}, {"bound_relax_factor": 1e-8}, {"mu_strategy": "monotone", "mu_init": 0.1}],
)
def test_looser_options_reach_every_call_and_still_give_the_optimum(warm_start, asked, calls):
    f = lw.formulation("service_level")
    s = lw.optimize(f, f.example, warm_start=warm_start, ipopt_options=asked)
    assert s.cost == closed_form(f)
    assert calls and all(options.items() >= asked.items() for options in calls)


def test_further_starts_are_tried_and_counted(no_newton_steps):
    def model(m):
        m.x = pyo.Var(initialize=0)  # on the maximum between the minima at -1 and 1
        m.cost_terms["only"] = (m.x**2 - 1) ** 2 + 3

    s = lw.optimize(lw.Formulation("wells", model, parameters=[]), {})
    assert s.cost == pytest.approx(3) and list(s.candidates["starts"]) == [2]


def test_a_hard_item_does_not_send_its_stack_to_be_solved_one_by_one(calls, no_newton_steps):
    def model(m):
        m.x = pyo.Var(initialize=1, domain=pyo.PositiveReals)
        m.cost_terms["only"] = 4 / m.x + m.slope * m.x  # least at 4 sqrt(slope), if slope > 0

    f = lw.Formulation("lot", model, parameters=[lw.Parameter("slope")], example={"slope": 1})
    slopes = np.arange(60.0)
    out = lw.optimize_batch(f, pd.DataFrame({"slope": slopes}), warm_start=False)
    assert out["status"][0] == "unbounded"
    np.testing.assert_allclose(out["cost"][1:], 4 * np.sqrt(slopes[1:]), rtol=1e-10)
    assert len(calls) < 20


def test_a_stack_that_runs_out_of_iterations_is_not_trusted(monkeypatch):
    change_answers(monkeypatch, lambda answer: replace(answer, status=ITERATION_LIMIT))
    f = lw.formulation("lead_time_variance")
    assert set(lw.optimize_batch(f, TWO, f.example, warm_start=False)["status"]) == {"failed"}


@pytest.mark.parametrize("name", QR_NAMES)
def test_the_barrier_leaves_no_trace(name):
    f = lw.formulation(name)
    assert lw.optimize(f, f.example | {"demand_std": 0}).values["k"] == 0  # k has no effect
    s = lw.optimize(f, f.example | {"setup_investment": 1e7})  # too dear to be worth it
    assert s.values["A"] == f.example["setup_cost"] and s.values["L"] in (8, 6, 4, 3)


@pytest.mark.parametrize("name", ["defective_lots", "variable_backorder"])
def test_a_lead_time_that_can_be_crashed_to_nothing(name, no_newton_steps):
    f = lw.formulation(name)
    params = f.example | {"lead_time_components": [(14, 0, 1.0)]}
    assert lw.optimize(f, params).cost == closed_form(f, params)


def test_the_log_has_one_labelled_solve_at_a_time_in_the_models_units(capfd):
    s = lw.optimize(F, F.example, tee=True)
    solves = capfd.readouterr().out.split("\n=== ")[1:]
    assert all(solve.count("EXIT:") == 1 and "in $/year" in solve for solve in solves)
    assert {8, 6, 4, 3} <= {float(L) for L in re.findall(r"L = (\d+): IPOPT", "".join(solves))}
    counts = [int(re.search(r"Number of Iterations\.*: (\d+)", solve)[1]) for solve in solves]
    assert sum(counts) == s.iterations
    costs = [float(re.search(r"Objective\.+: +\S+ +(\S+)", solve)[1]) for solve in solves]
    assert min(costs) == closed_form(F)


@pytest.mark.slow
def test_the_command_is_cold_for_one_item_and_warm_for_a_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TWO.to_csv("items.csv", index=False)
    assert main(["template", "lead_time_variance", "--output", "base.toml"]) == 0

    def run(arguments):
        status = main(f"solve lead_time_variance --defaults base.toml {arguments}".split())
        return status, "".join(capsys.readouterr())

    for arguments, start in [
        ("", "cold"),
        ("--warm-start", "warm"),
        ("items.csv", "warm"),
        ("items.csv --no-warm-start --ipopt-option max_iter=50", "cold"),
    ]:
        status, shown = run(arguments)
        assert status == 0 and f"from a {start} start" in shown
    for items in ("", "items.csv"):
        status, shown = run(f"{items} --ipopt-option max_iter=0")
        assert status == 1 and "max_iter=0" in shown
        assert run(f"{items} --ipopt-option max_itr=5")[0] == 2
        assert run(f"{items} --ipopt-option max_iter")[0] == 2
        assert run(f"{items} --no-warm-start --method analytical")[0] == 2
