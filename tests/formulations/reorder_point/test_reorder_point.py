"""The plain policy: published optima, its formulas, and what it refuses or warns of."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reorder_oracle import ITEM, enumerated, table
from scipy import stats

import lotwise as lw
from lotwise.cli import main

GAMMA = lw.formulation("reorder_point")
NORMAL = GAMMA.with_options(distribution="normal")
POISSON = GAMMA.with_options(distribution="poisson")
UNTARGETED = {name: value for name, value in ITEM.items() if name != "fill_rate"}
LUMPY = ITEM | {"demand": 26, "demand_std": 2.5, "lead_time": 8, "review_period": 4}
SNYDER = {
    "demand": 1.5,
    "lead_time": 104,
    "holding_cost": 20,
    "backorder_cost": 150,
    "setup_cost": 100,
}
ROSSETTI = {
    "demand": 45,
    "lead_time": 52 / 6,
    "holding_cost": 950,
    "backorder_cost": 8550,
    "setup_cost": 220,
}


def fill_rate(f, item, Q, r):
    return lw.evaluate(f, item, {"Q": Q, "r": r}).values["achieved_fill_rate"]


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ipopt", "analytical"])
def test_snyder_and_shen_example_5_8(method):
    s = lw.optimize(POISSON, SNYDER, method)
    assert (s.values["r"], s.values["Q"], round(s.cost, 5), s.warnings) == (3, 5, 107.92358, [])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ipopt", "analytical"])
def test_rossetti(method):
    s = lw.optimize(POISSON, ROSSETTI, method)
    assert (s.values["r"], s.values["Q"], round(s.cost, 2)) == (8, 7, 7225.15)
    held = lw.optimize(POISSON, ROSSETTI, method, fix={"r": 9, "Q": 5})
    assert round(held.values["achieved_fill_rate"], 4) == 0.8990


@pytest.mark.slow
@pytest.mark.parametrize("method", ["ipopt", "analytical"])
@pytest.mark.parametrize(
    ("target", "share", "waiting"),  # the share of a lot that is held, and the cost of the rest
    [
        ({"backorder_cost": 30}, 0.6, 30),
        ({"fill_rate": 0.999}, 0.999, 0),
        ({"shortage_cost": 50}, 1, 0),
    ],
)
def test_certain_demand_gives_the_eoq_with_planned_backorders(method, target, share, waiting):
    item = UNTARGETED | target | {"demand_std": 0}
    s = lw.optimize(GAMMA.with_options(whole_units=False), item, method)
    rate = 20 * share**2 + waiting * (1 - share) ** 2
    Q = math.sqrt(2 * 600 * 200 / rate)
    expected = (rate * Q, Q, 600 * 4 / 52 - (1 - share) * Q)
    assert (s.cost, s.values["Q"], s.values["r"]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.slow
@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    distribution=st.sampled_from(["gamma", "normal", "poisson"]),
    review=st.sampled_from([0, 0.5, 6]),
    lead=st.sampled_from([0, 0.7, 9]),
    spread=st.floats(1, 30),
    Q=st.integers(1, 200),
    r=st.integers(-30, 200),
)
def test_any_policy_has_the_cost_of_the_definitions(distribution, review, lead, spread, Q, r):
    item = ITEM | {"review_period": review, "lead_time": lead, "demand_std": spread}
    item |= {"backorder_cost": 70, "shortage_cost": 3}
    found = lw.evaluate(GAMMA.with_options(distribution=distribution), item, {"Q": Q, "r": r})
    cost, fill, _ = (values.item() for values in table(distribution, item, [Q], [r]))
    assert found.cost == pytest.approx(cost, rel=1e-7)
    assert found.values["achieved_fill_rate"] == pytest.approx(fill, abs=1e-7)


@pytest.mark.parametrize("f", [GAMMA, POISSON], ids=str)
def test_continuous_review_is_the_limit_of_periodic_review(f):
    limit = fill_rate(f, LUMPY | {"review_period": 1e-4}, 9, 6)
    assert fill_rate(f, LUMPY | {"review_period": 0}, 9, 6) == pytest.approx(limit, abs=1e-5)


def replayed(draw, Q, r, lead, start, periods=60, runs=40_000):
    """The fill rate when each review orders lots until the position is above r."""
    rng = np.random.default_rng(0)
    position = r + start(rng, runs)
    net, due = position.copy(), np.zeros((periods + lead, runs))
    met = asked = 0
    for period in range(periods):
        due[period + lead] = Q * np.where(position <= r, (r - position) // Q + 1, 0)
        demand = draw(rng, runs)
        net += due[period]
        if period >= lead:
            met, asked = met + np.clip(net, 0, demand).sum(), asked + demand.sum()
        net -= demand
        position += due[period + lead] - demand
    return met / asked


@pytest.mark.slow
def test_a_replay_delivers_the_promise_under_gamma_demand():
    def draw(rng, runs):  # mean 2 and variance 25
        return rng.gamma(4 / 25, 25 / 2, runs)

    delivered = replayed(draw, 6, 14, 2, lambda rng, runs: rng.uniform(0, 6, runs))
    assert fill_rate(GAMMA, LUMPY, 6, 14) == pytest.approx(delivered, abs=0.004)
    # Rounded at random to whole units, the same demand meets a position half a unit higher.
    whole = replayed(
        lambda rng, runs: np.floor(draw(rng, runs) + rng.random(runs)),
        *(6, 14, 2, lambda rng, runs: rng.integers(1, 7, runs) * 1.0),
    )
    assert whole > delivered + 0.005
    assert fill_rate(GAMMA, LUMPY, 6, 14.5) == pytest.approx(whole, abs=0.004)


@pytest.mark.slow
def test_a_replay_delivers_the_promise_under_poisson_demand():
    def start(rng, runs):
        return rng.integers(1, 4, runs) * 1.0

    delivered = replayed(lambda rng, runs: rng.poisson(2, runs), 3, 5, 2, start)
    assert fill_rate(POISSON, LUMPY, 3, 5) == pytest.approx(delivered, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("review", [0, 2])
@pytest.mark.parametrize(
    ("f", "error"), [(GAMMA, 0.004), (POISSON, 0.004), (NORMAL, 0.012)], ids=str
)
def test_a_random_lead_time_is_near_the_mean_over_its_gamma_distribution(f, error, review):
    item, distribution = ITEM | {"review_period": review}, f.options["distribution"]
    leads = stats.gamma.ppf((np.arange(100) + 0.5) / 100, 16, scale=1 / 4)  # mean 4, deviation 1
    r = 55 + 8 * review
    mixed = np.mean([table(distribution, item | {"lead_time": L}, [30], [r])[1] for L in leads])
    found = lw.evaluate(f, item | {"lead_time_std": 1}, {"Q": 30, "r": r})
    assert found.values["achieved_fill_rate"] == pytest.approx(mixed, abs=error)
    assert fill_rate(f, item, 30, r) > mixed + 2 * error
    assert "lead time is random" in found.warnings[0]


@pytest.mark.parametrize(
    ("f", "item", "warning"),
    [
        (GAMMA, LUMPY, None),
        (NORMAL, ITEM | {"review_period": 1}, None),
        (POISSON, ITEM | {"demand_std": 3.4}, None),
        (NORMAL, LUMPY, "too lumpy for the normal"),
        (NORMAL, ITEM, "never undershoots"),
        (POISSON, LUMPY, "too lumpy for the Poisson"),
        (POISSON.with_options(whole_units=False), SNYDER, "has no effect"),
        (GAMMA, UNTARGETED | {"shortage_cost": 0.5}, "cheaper to hold no stock"),
    ],
)
def test_a_result_says_where_it_is_approximate(f, item, warning):
    found = lw.evaluate(f, item, {"Q": 100, "r": 50}).warnings
    assert [warning in text for text in found] == [True] * (warning is not None)


@pytest.mark.parametrize(
    ("item", "message"),
    [
        (UNTARGETED, "a target is missing: give a fill_rate"),
        (UNTARGETED | {"shortage_cost": 0}, "a target is missing"),
        (ITEM | {"fill_rate": 95}, "Did you mean 95%"),
        (ITEM | {"lead_time": 0, "lead_time_std": 1}, "must be 0 where the lead time is 0"),
        (SNYDER, "demand_std is missing"),
    ],
)
def test_bad_input_gets_one_clear_error(item, message):
    with pytest.raises(lw.ParameterError, match=message):
        lw.optimize(GAMMA, item)


def test_what_cannot_apply_says_why():
    with pytest.raises(lw.InputError, match="no printed algorithm"):
        lw.trace(GAMMA, ITEM)
    pytest.importorskip("pyscipopt")
    with pytest.raises(lw.ModelError, match="a global solver needs a formula"):
        lw.certify(GAMMA, ITEM)


@pytest.mark.slow
def test_from_a_history_to_whole_policies_on_the_command_line(tmp_path):
    months = [f"{month}24" for month in ("JAN", "FEB", "MAR", "APR", "MAY", "JUN")]
    rows = [("seal", 2, 8.0, 0, 9, 0, 0, 3, 0), ("valve", 0, 120.0, 1, 0, 0, 2, 0, 1)]
    frame = pd.DataFrame(rows, columns=["part", "Lead Time (months)", "PRICE (£)", *months])
    frame.to_csv(tmp_path / "parts.csv", index=False)
    values = ("holding_rate=0.25", "setup_cost=50", "fill_rate=0.95", "review_period_months=1")
    status = main(
        ["solve", "reorder_point", str(tmp_path / "parts.csv"), "--history", "JAN24:JUN24"]
        + ["--column", "PRICE (£)=unit_cost", "--output", str(tmp_path / "out.csv")]
        + [word for value in values for word in ("--set", value)]
    )
    out, month = pd.read_csv(tmp_path / "out.csv"), 52 / 12
    assert not status
    for (_, lead, price, *history), found in zip(rows, out.itertuples(), strict=True):
        item = {"demand": 12 * np.mean(history), "demand_std": np.std(history, ddof=1) / month**0.5}
        item |= {"lead_time": lead * month, "review_period": month, "fill_rate": 0.95}
        item |= {"holding_cost": price / 4, "setup_cost": 50}
        assert (found.Q, found.r) == enumerated("gamma", item, range(1, 99), range(-9, 99))[1:]
