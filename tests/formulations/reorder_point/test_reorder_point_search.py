"""The best whole pair, against exhaustive enumeration; also with pieces added to the model."""

import numpy as np
import pandas as pd
import pytest
from reorder_oracle import ITEM, enumerated, table

import lotwise as lw

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::lotwise.InputWarning")]

F = lw.formulation("reorder_point")
LOTS, LEVELS = range(1, 320), range(-40, 160)


def random_items(count, seed):
    """From a unit in five years to 300 a year, and from steady to one lump in many years."""
    rng = np.random.default_rng(seed)

    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high), count))

    demand, holding, kind = between(0.2, 300), between(2, 200), np.arange(count) % 5
    return pd.DataFrame(
        {
            "demand": demand,
            "demand_std": np.sqrt(demand / 52 * between(0.1, 50)),
            "holding_cost": holding,
            "setup_cost": between(1, 100),
            "lead_time": between(0.5, 30) * (rng.random(count) < 0.85),
            "review_period": between(0.5, 13) * (rng.random(count) < 0.5),
            "fill_rate": (1 - between(0.002, 0.7)) * np.isin(kind, (0, 3, 4)),
            "backorder_cost": holding * between(0.3, 100) * np.isin(kind, (1, 4)),
            "shortage_cost": holding * between(0.1, 30) * np.isin(kind, (2, 3, 4)),
        }
    )


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gamma", "normal", "poisson"])
def test_both_methods_find_the_best_whole_pair(distribution):
    f, items = F.with_options(distribution=distribution), random_items(50, 1)
    rows = [row for _, row in items.iterrows()]
    least = [enumerated(distribution, row, range(1, 400), range(-300, 700))[0] for row in rows]
    for method in ("ipopt", "analytical"):
        found = lw.optimize_batch(f, items, method=method)
        assert found["cost"].tolist() == pytest.approx(least, rel=1e-7)
        assert (found[["Q", "r"]] % 1 == 0).all(axis=None)
        assert (found["r"] < 0).any()


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gamma", "poisson"])
@pytest.mark.parametrize("spread", [0, 300])
def test_a_very_fast_item(distribution, spread):
    f = F.with_options(distribution=distribution)
    item = ITEM | {"demand": 520_000, "demand_std": spread, "setup_cost": 40, "review_period": 0.5}
    s = lw.optimize(f, item)
    Q, r = int(s.values["Q"]), int(s.values["r"])
    least = enumerated(distribution, item, range(Q - 500, Q + 500), range(r - 400, r + 400))[0]
    assert [s.cost, lw.optimize(f, item, "analytical").cost] == pytest.approx([least] * 2, rel=2e-8)


@pytest.mark.slow
def test_the_best_pair_is_no_rounding():
    real = lw.optimize(F.with_options(whole_units=False), ITEM).values
    whole = lw.optimize(F, ITEM).values
    assert (whole["Q"], whole["r"]) == enumerated("gamma", ITEM, LOTS, LEVELS)[1:]
    assert abs(whole["Q"] - real["Q"]) > 3


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gamma", "normal", "poisson"])
def test_the_methods_agree_on_random_lead_times(distribution):
    f = F.with_options(distribution=distribution, whole_units=False)
    items = random_items(20, 2).query("lead_time > 0 and backorder_cost > 0 and fill_rate > 0")
    items = items.assign(lead_time_std=items["lead_time"] / 3, review_period=[0, 3])
    ours, theirs = (lw.optimize_batch(f, items, method=m)["cost"] for m in ("ipopt", "analytical"))
    assert ours.tolist() == pytest.approx(theirs.tolist(), rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["gamma", "poisson"])
def test_crashing_beats_every_lead_time_of_a_grid(distribution):
    f = F.with_options(distribution=distribution)
    item = ITEM | {"lead_time": None, "lead_time_components": [(21, 7, 0.3), (14, 7, 9.0)]}

    def best_at(L):  # the cheap component goes first, from 5 weeks down to 3
        crashing = 0.3 * 7 * min(5 - L, 2) + 9 * 7 * max(3 - L, 0)
        fixed = item | {"lead_time": L, "setup_cost": 200 + crashing}
        return enumerated(distribution, fixed, LOTS, LEVELS)[0]

    s = lw.optimize(f, item)
    assert s.cost == pytest.approx(best_at(s.values["L"] - 1e-8), rel=1e-7)
    assert s.cost <= min(map(best_at, np.linspace(2, 5, 61))) * (1 + 1e-8)
    assert lw.optimize(f, item, "analytical").status == "not_applicable"
    assert lw.optimize(f, item, "analytical", fix={"L": 2.5}).cost == pytest.approx(best_at(2.5))


def investment(Q, r):  # Porteus: the best setup cost for a lot size
    A = np.minimum(0.1 * 5800 * Q / 600, 200)
    return 0.1 * 5800 * np.log(200 / A) + (A - 200) * 600 / Q


@pytest.mark.slow
@pytest.mark.parametrize(
    ("piece", "added", "extra"),
    [
        (
            lw.pieces.add_setup_investment,
            {"capital_rate": 0.1, "setup_investment": 5800},
            investment,
        ),
        (
            lw.pieces.add_storage_limit,
            {"storage_capacity": 80},
            lambda Q, r: np.where(Q + r - 600 * 4 / 52 <= 80, 0, np.inf),
        ),
        (lw.pieces.add_pack_size, {"pack_size": 24}, lambda Q, r: np.where(Q % 24, np.inf, 0)),
        (
            lw.pieces.add_quantity_discount,
            {"break_quantity": [0, 200, 300], "break_price": [100, 99, 98.9]},
            lambda Q, r: 600 * np.select([Q >= 300, Q >= 200], [98.9, 99], 100),
        ),
    ],
    ids=["investment", "storage", "packs", "discount"],
)
def test_pieces_extend_it(piece, added, extra):
    s = lw.optimize(F.extend(piece, list(added)), ITEM | added)
    expected = enumerated("gamma", ITEM, LOTS, LEVELS, extra)
    assert (s.cost, s.values["Q"], s.values["r"]) == pytest.approx(expected, rel=1e-8)


def test_limits_that_allow_no_policy_are_infeasible():
    assert table("gamma", ITEM, range(1, 51), range(-50, 11))[1].max() < 0.95
    assert lw.optimize(F, ITEM, bounds={"Q": (1, 50), "r": (None, 10)}).status == "infeasible"


def test_lumpy_normal_demand_has_a_second_minimum_at_a_negative_r():
    item = {"demand": 0.5, "demand_std": 0.064, "holding_cost": 0.05, "setup_cost": 45}
    item |= {"lead_time": 1.9, "review_period": 6.2, "fill_rate": 0.85, "shortage_cost": 2.4}
    s = lw.optimize(F.with_options(distribution="normal"), item, warm_start=True)
    expected = enumerated("normal", item, LOTS, LEVELS)
    assert (s.cost, s.values["Q"], s.values["r"]) == pytest.approx(expected)
    assert s.values["r"] < -1
