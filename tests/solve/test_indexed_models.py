"""Models with a decision for each member, against calculations that share nothing with them."""

import itertools
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from paths import ROOT

import lotwise as lw
from lotwise.cli import main

FILE = str(ROOT / "docs" / "examples" / "several_buyers.py")
BUYERS = lw.formulation(FILE)
JOINT = lw.formulation(str(ROOT / "docs" / "examples" / "joint_replenishment.py"))
LISTS = ("buyer_demand", "shipment_cost", "buyer_holding_cost")
NAMED = {
    "setup_cost": 500,
    "holding_cost": 1.5,
    "buyer_demand": {"North": 900, "south east": 2100},
    "shipment_cost": {"North": 20, "south east": 35},
    "buyer_holding_cost": {"North": 9, "south east": 5},
}


def arrays(p):
    return (np.array(list(p[n].values()) if isinstance(p[n], dict) else p[n], float) for n in LISTS)


def buyers_cost(p, n):
    """For given shipments the cost is a / T + b T, whose least value is 2 sqrt(a b)."""
    (d, fee, h), n = arrays(p), np.asarray(n)
    a = p["setup_cost"] + (fee * n).sum(axis=-1)
    b = (d * (p["holding_cost"] + (h - p["holding_cost"]) / n)).sum(axis=-1) / 2
    return 2 * np.sqrt(a * b)


def steps(x):
    """The whole n >= 1 that minimises n + x^2 / n. It changes where x^2 = n (n + 1)."""
    return np.maximum(np.ceil((np.sqrt(1 + 4 * x**2) - 1) / 2), 1)


def between_changes(scales):
    """One x in each stretch on which no `steps(x * scale)` changes, up to 400 steps each."""
    n = np.arange(1, 400)
    changes = np.sort((np.sqrt(n * (n + 1))[:, None] / scales).ravel())
    return np.concatenate([changes[:1] / 2, (changes[1:] + changes[:-1]) / 2])[:, None]


def best_buyers(p):
    """At a given T each buyer chooses alone, so the optimum is among the choices at some T."""
    d, fee, h = arrays(p)
    scales = np.sqrt(d * (h - p["holding_cost"]) / (2 * fee))
    choices = steps(between_changes(scales) * scales)
    costs = buyers_cost(p, choices)
    return costs.min(), choices[costs.argmin()].tolist()


def random_buyers(count, seed):
    rng = np.random.default_rng(seed)
    ranges = dict(zip(LISTS, [(100, 4000), (10, 120), (3, 12)], strict=True))
    lists = {name: rng.uniform(*ends, count).tolist() for name, ends in ranges.items()}
    return {"setup_cost": rng.uniform(300, 4000), "holding_cost": 1.0} | lists


@pytest.mark.slow
def test_the_example_agrees_with_enumeration():
    every = np.array(list(itertools.product(range(1, 21), repeat=3)))
    costs = buyers_cost(BUYERS.example, every)
    s = lw.optimize(BUYERS, BUYERS.example)
    assert s.cost == pytest.approx(costs.min(), rel=1e-10)
    assert s.by_member()["n"].tolist() == every[costs.argmin()].tolist()
    assert best_buyers(BUYERS.example)[0] == pytest.approx(costs.min(), rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "warm"), [(0, False), (1, True), (2, True)])
def test_ten_buyers_agree_with_the_decomposition(seed, warm):
    p = random_buyers(10, seed)
    s, (cost, n) = lw.optimize(BUYERS, p, warm_start=warm), best_buyers(p)
    assert s.cost == pytest.approx(cost, rel=1e-10)
    assert s.by_member()["n"].tolist() == n
    assert len(s.candidates) <= 10


@pytest.mark.slow
@pytest.mark.parametrize(("count", "seed", "warm"), [(4, 0, False), (8, 1, True), (8, 2, True)])
def test_joint_replenishment_agrees_with_the_decomposition(count, seed, warm):
    rng = np.random.default_rng(seed)
    d, fee, h = 10 ** rng.uniform(1, 4, count), rng.uniform(5, 50, count), rng.uniform(1, 3, count)
    scales = np.sqrt(2 * fee / (h * d))  # at a given T, product i has k = steps(scale / T)
    k = steps(between_changes(scales) * scales)
    costs = np.sqrt(2 * (30 + (fee / k).sum(axis=1)) * (h * d * k).sum(axis=1))
    p = {"setup_cost": 30, "product_demand": d, "line_cost": fee, "product_holding_cost": h}
    s = lw.optimize(JOINT, p, warm_start=warm)
    assert s.cost == pytest.approx(costs.min(), rel=1e-10)
    assert s.by_member()["k"].tolist() == k[costs.argmin()].tolist()


@pytest.mark.slow
def test_rounding_alone_does_not_decide_under_a_joint_constraint():
    def limit(m):
        m.trucks = pyo.Constraint(expr=sum(m.n[i] for i in m.buyers) <= 8)

    every = np.array([n for n in itertools.product(range(1, 7), repeat=3) if sum(n) <= 8])
    for warm in (False, True):
        s = lw.optimize(BUYERS.extend(limit), BUYERS.example, warm_start=warm)
        assert s.cost == pytest.approx(buyers_cost(BUYERS.example, every).min(), rel=1e-10)


@pytest.mark.slow
def test_a_second_minimum_in_one_of_several_integers_is_found():
    def model(m):
        n = lw.pieces.add_decision(m, "n", index=m.parts, domain=pyo.PositiveIntegers, start=2)
        wells = pyo.exp(-(pyo.log(n[1] / 2.4) ** 2) * 2) + 2 * pyo.exp(
            -(pyo.log(n[1] / 40) ** 2) * 2
        )
        m.cost_terms["all"] = 5 - wells + 0.01 * (n[2] - m.aim[2]) ** 2

    f = lw.Formulation("wells", model, parameters=[lw.Parameter("aim", index="parts")])
    assert lw.optimize(f, {"aim": [0, 3.3]}).by_member()["n"].tolist() == [40, 3]  # by design


@pytest.mark.slow
@pytest.mark.parametrize("warm", [True, False])
def test_a_batch_of_rows_of_different_lengths(warm):
    rows = [random_buyers(count, seed) for seed, count in enumerate([1, 3, 2, 3])]
    frame = pd.DataFrame(
        {"setup_cost": p["setup_cost"]}
        | {f"{name}_{i}": value for name in LISTS for i, value in enumerate(p[name], 1)}
        for p in rows
    )
    out = lw.optimize_batch(BUYERS, frame, {"holding_cost": 1}, warm_start=warm)
    assert out["cost"].tolist() == pytest.approx([best_buyers(p)[0] for p in rows], rel=1e-9)
    assert out["n[3]"].isna().tolist() == [True, False, True, False]


@pytest.mark.slow
def test_members_are_fixed_bounded_and_evaluated():
    for fix in ({"n": [2, 5]}, {"n": {"south east": 5, "North": 2}}, {"n": 5, "n[North]": 2}):
        assert lw.optimize(BUYERS, NAMED, fix=fix).cost == pytest.approx(buyers_cost(NAMED, [2, 5]))
    bounded = lw.optimize(BUYERS, NAMED, bounds={"n": (None, 2)})
    every = list(itertools.product((1, 2), repeat=2))
    assert bounded.cost == pytest.approx(buyers_cost(NAMED, every).min())
    by_hand = 500 + 55 + (900 * 9 + 2100 * 5) / 2
    assert lw.evaluate(BUYERS, NAMED, {"T": 1, "n": 1}).cost == pytest.approx(by_hand)
    with pytest.raises(lw.InputError, match=r"n\[west\]"):
        lw.optimize(BUYERS, NAMED, fix={"n": {"west": 1}})
    with pytest.raises(lw.InputError, match="has 3 values"):
        lw.optimize(BUYERS, NAMED, fix={"n": [1, 2, 3]})


@pytest.mark.slow
def test_each_members_constraint_has_its_own_shadow_price():
    def model(m):
        Q = lw.pieces.add_decision(m, "Q", index=m.shops, start=lambda i: m.room[i] / 2)
        m.fits = pyo.Constraint(m.shops, rule=lambda m, i: Q[i] <= m.room[i])
        m.cost_terms["all"] = sum(400 / Q[i] + Q[i] for i in m.shops)

    def closed(p):
        Q = np.minimum(p.room, 20)
        return {"Q": Q, "cost": (400 / Q + Q).sum(axis=1), "duals": {"fits": 400 / Q**2 - 1}}

    room = lw.Parameter("room", above=0, index="shops")
    f = lw.Formulation("shops", model, parameters=[room], analytical=closed, example={"room": [9]})
    for method in ("ipopt", "analytical"):
        table = lw.optimize(f, {"room": {"a": 10, "b": 50}}, method).by_member()
        assert table.to_numpy() == pytest.approx(np.array([[10, 3], [20, 0]]), abs=1e-7)
    assert set(lw.cross_check(f, samples=10)["verdict"]) == {"agrees"}


@pytest.mark.slow
def test_analyses_change_one_member_and_keep_the_others():
    doubled = NAMED | {"buyer_demand": {"North": 900, "south east": 4200}}
    table = lw.sensitivity(BUYERS, NAMED, [1.0], parameters=["buyer_demand"])
    assert table["parameter"].tolist() == ["buyer_demand[North]", "buyer_demand[south east]"]
    assert table["cost"][1] == pytest.approx(best_buyers(doubled)[0])
    swept = lw.sweep(BUYERS, NAMED, {"shipment_cost": [50]})
    assert swept["cost"][0] == pytest.approx(best_buyers(NAMED | {"shipment_cost": [50, 50]})[0])
    s = lw.optimize(BUYERS, NAMED).values
    slope = lw.elasticities(BUYERS, NAMED, parameters="shipment_cost[North]")["derivative"][0]
    assert slope == pytest.approx(s["n[North]"] / s["T"])  # the envelope theorem


@pytest.mark.slow
def test_claims_name_members():
    right = "buyer_demand[North] * T / n[North]"
    how = {"vary": {"buyer_demand": (500, 900)}, "samples": 3}
    assert lw.check_derivation(BUYERS, NAMED, {"q[North]": right}, **how).holds
    assert not lw.check_derivation(BUYERS, NAMED, {"q[North]": f"2 * {right}"}, **how).holds


@pytest.mark.slow
def test_certify_takes_bounds_on_all_members():
    pytest.importorskip("pyscipopt")
    certificate = lw.certify(BUYERS, NAMED, bounds={"n": (1, 30)})
    assert certificate.certified
    assert certificate.lower_bound <= best_buyers(NAMED)[0] == pytest.approx(certificate.cost)


def test_latex_gives_each_entry_its_components_symbol():
    text = lw.to_latex(BUYERS)
    assert r"F_{\text{3}}\, n_{\text{3}}" in text
    assert text.count(r"buyer\_demand") == 1  # in the legend


@pytest.mark.slow
def test_a_list_in_set_replaces_the_cells_of_a_template(tmp_path, capsys):
    defaults, output = str(tmp_path / "d.toml"), tmp_path / "out.csv"
    assert main(["template", FILE, "-o", defaults]) == 0
    sets = [f"--set={name}={{North=900,South=30}}" for name in LISTS]
    assert main(["solve", FILE, "--defaults", defaults, *sets, "-o", str(output)]) == 0
    p = BUYERS.example | {name: [900, 30] for name in LISTS}
    out = pd.read_csv(output)
    assert out["cost"][0] == pytest.approx(best_buyers(p)[0])
    assert "n[North]" in out and "n[1]" not in out
    assert main(["describe", FILE]) == 0
    assert "buyer_demand[buyers]" in capsys.readouterr().out


@pytest.mark.slow
def test_every_chunk_of_a_file_of_lists_has_the_same_columns(tmp_path):
    items, output = tmp_path / "items.json", tmp_path / "out.csv"
    items.write_text('[{"buyer_demand": [700]}, {"buyer_demand": [700, 90]}]')
    shared = {"setup_cost": 300, "holding_cost": 1, "shipment_cost": 10, "buyer_holding_cost": 6}
    sets = [f"--set={name}={value}" for name, value in shared.items()]
    assert main(["solve", FILE, str(items), *sets, "--chunk-size=1", "-o", str(output)]) == 0
    out = pd.read_csv(output)
    cost, n = best_buyers(shared | {"buyer_demand": [700, 90]})
    assert (out["cost"][1], out["n[2]"][1]) == pytest.approx((cost, n[1]))
    assert math.isnan(out["n[2]"][0])
