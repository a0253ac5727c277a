"""Items under one joint limit, against brute force and closed forms."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from by_hand import CRASH_COSTS, WEEKS, terms
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.optimize import minimize

import lotwise as lw
from lotwise.cli import main

F = lw.formulation("variable_backorder")
P = F.example
THREE = pd.DataFrame(
    {"demand": [600, 900, 300], "demand_std": [7, 9, 4], "holding_cost": [20, 12, 35]},
    index=["a", "b", "c"],
)
A0, ETA0 = P["setup_cost"], P["out_of_control_probability"]


def eoq(m):
    lw.pieces.add_lot_size(m)
    m.cost_terms["total"] = m.setup_cost * m.demand / m.Q + m.holding_cost * m.Q / 2


# An item costs demand / Q + Q, so lots under a limit on their sum go as the root of demand.
EOQ = lw.Formulation("eoq", eoq, parameters={"demand": None, "setup_cost": 1, "holding_cost": 2})
WHOLE = EOQ.extend(lw.pieces.add_whole_units)


def stock(p, Q, k, A, eta, L):
    return Q + k * p["demand_std"] * np.sqrt(L)


def invested(p, Q, k, A, eta, L):
    return 5800 * np.log(A0 / A) + 400 * np.log(ETA0 / eta)


def brute_force(frame, usage, limit, lead_times):
    """SciPy on the three items as one problem, for every combination of lead times."""
    p = P | {name: column.to_numpy() for name, column in frame.items()}
    bounds = np.log(np.repeat([(1, 1e4), (1e-4, 8), (1e-2, A0), (1e-9, ETA0)], 3, axis=0))
    start, costs = np.log(np.repeat([50, 1.5, A0 / 2, ETA0 / 2], 3)), []
    for L in map(np.array, lead_times):

        def cost(z, L=L):
            return sum(terms(p, *np.exp(z).reshape(4, 3), L).values()).sum() / 1000

        def room(z, L=L):
            return 1 - usage(p, *np.exp(z).reshape(4, 3), L).sum() / limit

        constraint = {"type": "ineq", "fun": room}
        found = minimize(cost, start, bounds=bounds, constraints=constraint, tol=1e-10)
        costs.append(1000 * found.fun if room(found.x) > -1e-7 else np.inf)
        start = found.x
    return min(costs)


@pytest.mark.slow
def test_three_items_under_a_budget():
    shared = lw.optimize_shared(F, THREE, "investment", 8000, P, details=True)
    expected = brute_force(THREE, invested, 8000, itertools.product(WEEKS, repeat=3))
    assert shared.status == "optimal" and shared.cost == approx(expected)
    assert shared.lower_bound <= expected * (1 + 1e-8) and 0 <= shared.gap <= 1e-6
    policies = shared.policies
    assert list(policies.index) == ["a", "b", "c"] and policies.resource_use.sum() <= 8000
    # The costs are those of the formulation itself, with no charge for the resource.
    decisions = [policies[name] for name in ("Q", "k", "A", "eta", "L")]
    assert list(policies.cost) == approx(list(sum(terms(P | dict(THREE), *decisions).values())))
    assert policies.filter(regex="^cost_").sum().sum() == approx(shared.cost)
    less, more = (lw.optimize_shared(F, THREE, "investment", 8000 + d, P).cost for d in (-5, 5))
    assert shared.shadow_price == approx((less - more) / 10, rel=1e-4)


@pytest.mark.slow
def test_three_items_with_a_duality_gap():
    same = pd.DataFrame({"demand_std": [7.0] * 3})  # all three jump at one price
    by_price = lw.optimize_shared(F, same, "storage", 151, P, time_limit=0)
    shared = lw.optimize_shared(F, same, "storage", 151, P)
    grid = itertools.combinations_with_replacement([3, 3.5, 4, 6], 3)
    expected = brute_force(same, stock, 151, grid)
    assert by_price.status == "feasible" and "time_limit" in by_price.message
    assert by_price.lower_bound < expected * (1 - 1e-6) and by_price.used <= 151
    assert shared.status == "optimal" and shared.cost == approx(expected, rel=1e-7)
    assert by_price.lower_bound < shared.lower_bound <= expected * (1 + 1e-8)
    less, more = (lw.optimize_shared(F, same, "storage", 151 + d, P).cost for d in (-0.01, 0.01))
    assert shared.shadow_price == approx((less - more) / 0.02, rel=1e-3)


@pytest.mark.slow
def test_an_optimum_inside_a_segment():
    # Under a limit on the lead time itself, one item takes all of it, which no price would give.
    shared = lw.optimize_shared(F, THREE[:1], "L", 3.7, P)
    assert shared.cost == approx(lw.optimize(F, P, bounds={"L": (None, 3.7)}).cost, rel=2e-6)
    assert shared.policies.crash_cost["a"] == approx(np.interp(3.7, WEEKS, CRASH_COSTS), rel=1e-3)


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    st.lists(st.sampled_from([3, 10, 10, 47, 90]), min_size=3, max_size=3),
    st.lists(st.sampled_from([1, 1, 2.5, 4]), min_size=3, max_size=3),
    st.floats(12, 40),
)
def test_whole_lots_match_enumeration(demand, volume, limit):
    lots = np.array(list(itertools.product(range(1, 12), repeat=3)))
    expected = (demand / lots + lots).sum(axis=1)[lots @ volume <= limit].min()
    frame = pd.DataFrame({"demand": demand, "volume": volume})
    shared = lw.optimize_shared(WHOLE, frame, "Q", limit, weight="volume")
    assert shared.status == "optimal" and shared.cost == approx(expected)
    assert shared.used <= limit and shared.lower_bound <= expected * (1 + 1e-9)


def test_many_items_against_the_closed_form():
    demand = np.random.default_rng(0).uniform(1, 1000, 300)
    roots = np.sqrt(demand)
    shared = lw.optimize_shared(EOQ, pd.DataFrame({"demand": demand}), "Q", roots.sum() / 3)
    assert shared.cost == approx(roots.sum() * (3 + 1 / 3))
    assert shared.shadow_price == approx(8, rel=1e-3)  # (1 + price) Q^2 = demand
    assert list(shared.policies.Q) == approx(list(roots / 3), rel=1e-3)


@pytest.mark.slow
def test_many_equal_items_split_between_two_lots():
    shared = lw.optimize_shared(WHOLE, pd.DataFrame({"demand": [90] * 100}), "Q", 437)
    assert shared.status == "optimal"
    assert shared.policies.Q.value_counts().to_dict() == {4: 63, 5: 37}


def test_usage_as_a_function_with_parameters_of_its_own():
    frame = pd.DataFrame({"demand": [100, 100], "volume": [3, None]})
    shared = lw.optimize_shared(
        EOQ, frame, lambda m: m.volume * m.Q, 15 + 80 / 3, parameters={"volume": 8}
    )
    assert shared.shadow_price == approx(1)  # Q = 10 / sqrt(1 + price * volume)
    assert list(shared.policies.Q) == approx([5, 10 / 3])


@pytest.mark.slow
def test_fix_and_bounds_apply_to_each_item():
    frame = pd.DataFrame({"demand": [100, 100]})
    shared = lw.optimize_shared(EOQ, frame, "Q", 10, bounds={"Q": ([7, 0], None)})
    assert list(shared.policies.Q) == approx([7, 3])
    assert set(lw.optimize_shared(F, THREE, "Q", 150, P, fix={"L": 5}).policies.L) == {5}


@pytest.mark.slow
def test_a_slack_limit_has_no_price():
    shared = lw.optimize_shared(F, THREE, "investment", 1e9, P)
    assert (shared.status, shared.shadow_price, shared.gap) == ("optimal", 0, approx(0))
    assert list(shared.policies.cost) == approx(list(lw.optimize_batch(F, THREE, P).cost))


@pytest.mark.slow
def test_a_zero_budget_is_the_model_without_investment():
    shared = lw.optimize_shared(F, THREE, "investment", 0, P)
    off = lw.optimize_batch(F.with_options(reduce_setup=False, improve_quality=False), THREE, P)
    assert (shared.status, shared.used, shared.cost) == ("optimal", 0, approx(off.cost.sum()))
    # The first dollar goes where it saves most: a term's yearly cost over its scale, less interest.
    saved = np.maximum(A0 * off.demand / off.Q / 5800, 75 * off.demand * off.Q * ETA0 / 2 / 400)
    assert shared.shadow_price == approx(saved.max() - 0.1, rel=1e-5)


@pytest.mark.parametrize(("f", "limit"), [(WHOLE, 1.9), (EOQ, 0), (EOQ, -5)])
def test_an_impossible_limit(f, limit):
    shared = lw.optimize_shared(f, pd.DataFrame({"demand": [9, 4]}), "Q", limit)
    assert shared.status == "infeasible" and "cannot be met" in str(shared)
    assert set(shared.policies.status) == {"infeasible"} and shared.policies.Q.isna().all()
    assert np.isnan([shared.cost, shared.lower_bound, shared.gap]).all()


def test_rows_without_a_policy_are_left_out_and_counted():
    def floor(m):
        m.floor = pyo.Constraint(expr=pyo.inequality(m.least, m.Q, 50))

    frame = pd.DataFrame({"demand": [100, -1, 400, 9], "least": [0, 0, 0, 60]})
    shared = lw.optimize_shared(EOQ.extend(floor, ["least"]), frame, "Q", 15)
    assert list(shared.policies.status) == ["optimal", "invalid", "optimal", "infeasible"]
    assert list(shared.policies.Q.dropna()) == approx([5, 10]) and "2 of 4" in shared.message
    for rows in (frame[1:2], frame[:0]):
        assert lw.optimize_shared(EOQ, rows, "Q", 15).status == "failed"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"usage": "stoarge"}, "Did you mean 'storage'"),
        ({"usage": "investment"}, "no investment"),
        ({"usage": lambda m: None}, "must return an amount"),
        ({"usage": lambda m: m.Q <= 5}, "must return an amount"),
        ({"usage": lambda m: m.volume * m.Q}, "volume.*parameters="),
        ({"weight": "volume"}, "volume is missing"),
        ({"limit": float("nan")}, "limit is nan"),
        ({"limit": "5"}, "limit is '5'"),
        ({"gap": 0}, "gap is 0"),
        ({"defaults": {"resource_price": 2}}, "cannot be given"),
    ],
)
def test_unusable_arguments(changes, words):
    arguments = {"usage": "Q", "limit": 5} | changes
    with pytest.raises(lw.InputError, match=words):
        lw.optimize_shared(EOQ, pd.DataFrame({"demand": [9]}), **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(("weight", "each"), [("volume", [1.5, 2]), ("unit_cost", [80, 40])])
def test_the_command(tmp_path, capsys, weight, each):
    items, output = tmp_path / "items.csv", tmp_path / "out.csv"
    items.write_text("sku;Demand;Unit cost;volume\n007;600;80;1,5\n008;900;40;2\n")
    given = {n: v for n, v in P.items() if n not in ("demand", "holding_cost")}
    command = ["share", "variable_backorder", str(items), "--usage", "Q", "--weight", weight]
    command += [f"--set={n}={v}" for n, v in (given | {"holding_rate": 0.25}).items()]
    limit = 50 * sum(each)
    assert main([*command, "--limit", str(limit), "--output", str(output)]) == 0
    assert "Shadow price" in capsys.readouterr().out
    assert pd.read_csv(output).Q @ each == approx(limit)
    assert main([*command, "--limit", "-1"]) == 1
    out, err = capsys.readouterr()
    assert out.startswith("sku,") and "007" in out and "cannot be met" in err
    assert main([*command, "--limit", "1", "--output", str(items)]) == 2
