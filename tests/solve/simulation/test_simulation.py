"""The simulation against cases with exact answers.

Each check uses a 99.9% interval, and also bounds that interval's width, so that it can fail.
"""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

import lotwise as lw
from lotwise.solve.simulation.demand import from_distribution

PLAIN = lw.formulation("defective_lots", reduce_setup=False)
PERFECT = {
    "demand": 520,
    "demand_std": 5,
    "holding_cost": 1,
    "setup_cost": 1,
    "backorder_fraction": 1,
    "shortage_cost": 1,
    "lost_sale_cost": 1,
    "defective_holding_cost": 1,
    "inspection_cost": 1,
    "defect_rate_mean": 0,
    "defect_rate_variance": 0,
    "lead_time": 4,
}
NASRI = lw.formulation("lead_time_variance", reduce_variance=False)


def run(policy, f=PLAIN, base=PERFECT, *, years, demand="normal", period=None, **changes):
    return lw.simulate(
        f, base | changes, policy, demand=demand, period=period, years=years, confidence=0.999
    )


def assert_covers(simulation, name, exact, within):
    row = simulation.table.loc[name]
    assert row.low - 1e-9 * abs(exact) <= exact <= row.high + 1e-9 * abs(exact)
    assert row.high - row.low <= 2 * within * abs(exact)


@pytest.mark.slow
def test_constant_demand_gives_the_economic_order_quantity_costs():
    # Harris: D/Q orders and Q/2 in stock, here with five or six orders outstanding.
    simulation = run({"Q": 37, "k": 0}, years=300, demand_std=0, lead_time=20)
    assert_covers(simulation, "setup", 520 / 37, 0.003)
    assert_covers(simulation, "holding", 37 / 2, 0.003)
    assert simulation.fill_rate == 1
    assert simulation.table.loc["shortage", "high"] == 0
    assert simulation.statistics["most_orders_outstanding"] == 6


@pytest.mark.slow
@pytest.mark.parametrize(("fraction", "sensitivity"), [(1, 0), (0.4, 0), (0, 0), (1, 0.1)])
def test_partial_backorders_under_constant_demand(fraction, sensitivity):
    # By hand: 40 units in a lead time against r = 25 leaves 15 short in each cycle. The part lost
    # lengthens the cycle, and the part that waits comes off the next lot.
    f, params = PLAIN, PERFECT | {"backorder_fraction": fraction}
    if sensitivity:
        f = lw.formulation("variable_backorder", reduce_setup=False, improve_quality=False)
        params = {name: PERFECT.get(name, 0) for name in f.required if "components" not in name}
        params |= {"backorder_sensitivity": sensitivity, "weeks_per_year": 52}
    waits = fraction / (1 + sensitivity * 15)
    cycle = (100 + 15 * (1 - waits)) / 520
    simulation = run({"Q": 100, "r": 25}, f, params, years=900, demand=[10, 10], period="week")
    assert_covers(simulation, "setup", 1 / cycle, 0.005)
    assert_covers(simulation, "shortage", 15 / cycle, 0.005)
    assert_covers(simulation, "lost_sales", 15 * (1 - waits) / cycle, 0.005)
    assert_covers(simulation, "holding", (100 - 15 * waits) ** 2 / (2 * 520 * cycle), 0.005)
    assert_covers(simulation, "fill_rate", 1 - 15 / (520 * cycle), 0.001)


def poisson_exact(mean, Q, r):
    """Hadley and Whitin (1963), 4-7: the position is uniform on r + 1 ... r + Q."""
    x, positions = np.arange(400), np.arange(r + 1, r + Q + 1)[:, None]
    chance = stats.poisson.pmf(x, mean)
    on_hand = (np.maximum(positions - x, 0) @ chance).mean()
    backordered = (np.maximum(x - positions, 0) @ chance).mean()
    return on_hand, backordered, ((positions > x) @ chance).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("Q", "r"), [(20, 6), (3, 7), (1, 9), (12, -2)])
def test_poisson_demand_with_full_backorders(Q, r):
    on_hand, backordered, filled = poisson_exact(8, Q, r)
    simulation = run({"Q": Q, "r": r}, years=25 * Q + 25, demand="poisson", lead_time=0.8)
    assert_covers(simulation, "holding", on_hand, 0.08)
    assert_covers(simulation, "fill_rate", filled, 0.05)
    assert_covers(simulation, "shortage", 520 * (1 - filled), 0.12)
    assert simulation.statistics["mean_backordered"] == pytest.approx(backordered, rel=0.15)


@pytest.mark.slow
def test_poisson_demand_with_lost_sales():
    # Hadley and Whitin, 4-11: with r < Q one order is outstanding, and a cycle sees Q + b units.
    x = np.arange(200)
    b = np.maximum(x - 38, 0) @ stats.poisson.pmf(x, 40)
    simulation = run({"Q": 50, "r": 38}, years=1500, demand="poisson", backorder_fraction=0)
    assert_covers(simulation, "lost_sales", 520 * b / (50 + b), 0.05)
    assert_covers(simulation, "setup", 520 / (50 + b), 0.005)
    assert_covers(simulation, "holding", 50 / (50 + b) * (51 / 2 + 38 - 40 + b), 0.01)


@pytest.mark.slow
def test_poisson_demand_one_for_one_with_lost_sales_is_erlangs_loss_system():
    # Karush (1957): with 6 units and 4 demanded in a lead time, the share lost is Erlang's B(6, 4).
    blocked = stats.poisson.pmf(6, 4) / stats.poisson.cdf(6, 4)
    changes = {"backorder_fraction": 0, "lead_time": 0.4}
    simulation = run({"Q": 1, "r": 5}, years=50, demand="poisson", **changes)
    assert_covers(simulation, "fill_rate", 1 - blocked, 0.02)


@pytest.mark.slow
def test_normal_demand_with_full_backorders():
    # The position is r + uniform(0, Q) + exponential with mean variance / (2 * drift), as in
    # Bather (1966); a cycle's shortage is E(X - r)+ less the backorders that it starts with.
    Q, r = 30, 42

    def loss(y):
        z = (y - 40) / 10
        return 10 * (stats.norm.pdf(z) - z * stats.norm.sf(z))

    excess = 25 / (2 * 10)
    shares = (np.arange(300) + 0.5) / 300
    backordered = loss(r + Q * shares[:, None] + stats.expon.ppf(shares, scale=excess)).mean()
    simulation = run({"Q": Q, "r": r}, years=1500)
    assert_covers(simulation, "holding", r + Q / 2 + excess - 40 + backordered, 0.025)
    assert_covers(simulation, "fill_rate", 1 - (loss(r) - loss(r + Q)) / Q, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("Q", [40, 4])
def test_gamma_demand_with_full_backorders(Q):
    # Under an (r, nQ) policy the position is uniform on (r, r + Q] (Zipkin, 2000, 6.2).
    X = stats.gamma(16, scale=2.5)
    on_hand = integrate.quad(lambda y: y * X.cdf(y) - 40 * stats.gamma.cdf(y / 2.5, 17), 42, 42 + Q)
    simulation = run({"Q": Q, "r": 42}, years=15_000 * Q / 520, demand="gamma")
    assert_covers(simulation, "holding", on_hand[0] / Q, 0.1)
    assert_covers(simulation, "setup", 520 / Q, 0.025)


@pytest.mark.parametrize(
    ("name", "passed"),
    [
        ("normal", lambda t: stats.invgauss.cdf(t, 3 / 2 / (9 / 4), scale=9 / 4)),
        ("gamma", lambda t: stats.gamma.sf(3, t, scale=2)),
        ("poisson", lambda t: stats.poisson.sf(2, 2 * t)),
    ],
)
def test_the_time_to_reach_a_level_has_its_exact_distribution(name, passed):
    advance = from_distribution(name, 2, 4).start(np.random.default_rng(0), math.inf)

    def passage():
        time, level, reached = 0, 3, False
        while not reached:
            elapsed, amount, reached = advance(1.7, level)
            time, level = time + elapsed, level - amount
        return time

    assert stats.kstest([passage() for _ in range(5000)], passed).pvalue > 0.001


@pytest.mark.slow
def test_a_history_is_drawn_from_with_its_own_distribution():
    # With Q far below a month's demand and a lead time of one month, the lead-time demand is
    # u * a + (1 - u) * b for independent months a and b and a uniform u.
    history, u = [0, 0, 0, 12], (np.arange(2000) + 0.5) / 2000
    position = 6 + u[::20, None]
    stock = [np.maximum(position - u * a - (1 - u) * b, 0).mean() for a in history for b in history]
    simulation = run({"Q": 1, "r": 6}, years=800, demand=history, period="month", lead_time=52 / 12)
    assert_covers(simulation, "holding", np.mean(stock), 0.04)
    assert_covers(simulation, "setup", 36, 0.1)
    assert "The simulated demand is 36; the formula uses 520." in simulation.notes


@pytest.mark.slow
def test_blocks_keep_the_order_of_a_history():
    # Alternating weeks of 0 and 20 bring exactly 40 in any four weeks; drawn singly, up to 80.
    def short(block):
        policy = {"Q": 70, "r": 40}
        simulation = lw.simulate(PLAIN, PERFECT, policy, demand=[0, 20] * 50, block=block, years=90)
        assert "100 weeks" in simulation.demand
        return 1 - simulation.fill_rate

    assert short(100) < 0.01 < 0.1 < short(1)


@pytest.mark.slow
@pytest.mark.parametrize(("Q", "eta"), [(100, 2e-6), (100, 0.02), (7, 0.5)])
def test_defects_are_those_of_the_exact_geometric_process(Q, eta):
    # Porteus (1986), before his approximation: unit j is defective with chance 1 - (1 - eta)^j.
    f = lw.formulation("variable_backorder", reduce_setup=False, improve_quality=False)
    exact = sum(1 - (1 - eta) ** j for j in range(1, Q + 1))
    changes = {"out_of_control_probability": eta, "defect_cost": 1, "demand_std": 0}
    simulation = run({"Q": Q, "k": 0, "L": 8}, f, f.example, years=12_000 * Q / 600, **changes)
    assert_covers(simulation, "defects", exact * 600 / Q, 0.03)
    if Q * eta > 1:
        assert simulation.table.loc["defects", "difference_pct"] < -40


@pytest.mark.slow
@pytest.mark.parametrize("variance", [0, 0.02, 0.16])
def test_defective_lots_with_no_lead_time(variance):
    # Renewal reward: a lot lasts Q(1 - p)/D, which gives the two integrals of Chuang et al. (2).
    changes = {"defect_rate_mean": 0.2, "defect_rate_variance": variance, "lead_time": 0}
    simulation = run({"Q": 50, "k": 0}, years=800, demand_std=0, **changes)
    assert_covers(simulation, "holding", 50 * (0.64 + variance) / 1.6, 0.01)
    assert_covers(simulation, "inspection", 520 / 0.8, 0.025)
    if variance < 0.16:  # else a wholly bad lot and its replacement arrive as one delivery
        assert_covers(simulation, "defective_holding", 50 * (0.16 - variance) / 0.8, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["uniform", "truncated_normal"])
def test_nasris_cost_where_orders_cannot_cross(shape):
    # Nasri et al. (2.9), with the true variance of a normal that is cut at three deviations.
    D, K, h, p, rho, q, t, mean = 5200, 500, 10, 20, 0.25, 0.2, -0.01, 2.5 / 52
    V = (5 / 52) ** 2 * (1 / 12 if shape == "uniform" else stats.truncnorm.var(-3, 3) / 36)
    exact = K * (1 + rho) / q + D * (1 + rho) / (2 * q) * (h + p) * (V + (t - mean) ** 2)
    exact += D * h * (t - mean) + h * (rho + D * q) / (2 * (1 + rho)) + 5 * D * q * rho / (1 + rho)
    f = NASRI.with_options(lead_time_shape=shape)
    simulation = run({"q": q, "t": t}, f, f.example, years=2000)
    assert_covers(simulation, "total", exact, 0.005)
    assert simulation.statistics["share_of_orders_crossing"] == 0


@pytest.mark.slow
def test_orders_that_cross():
    # At phase u of a cycle, the order placed u + j cycles ago is still out with chance
    # P(lead time > that age), independently of the others: a Poisson-binomial count.
    Q, r, D, longest = 200, 500, 5200, 10 / 52
    on_hand = backordered = 0
    for u in (np.arange(400) + 0.5) / 400:
        chances = [1.0]
        for out in 1 - np.minimum((u + np.arange(6)) * Q / D / longest, 1):
            chances = np.convolve(chances, [1 - out, out])
        net = r + Q * (1 - u) - Q * np.arange(7)
        on_hand += chances @ np.maximum(net, 0) / 400
        backordered += chances @ np.maximum(-net, 0) / 400
    changes = {"lead_time_max": 10, "defect_rate_mean": 0}
    simulation = run({"Q": Q, "r": r}, NASRI, NASRI.example, years=1000, **changes)
    assert_covers(simulation, "holding", 10 * on_hand, 0.05)
    assert_covers(simulation, "backorders", 20 * backordered, 0.1)
    assert simulation.statistics["share_of_orders_crossing"] > 0.3


@pytest.mark.slow
def test_investment_narrows_the_lead_time():
    f = lw.formulation("lead_time_variance")
    simulation = run(None, f, f.example, years=1500, lead_time_min=1, lead_time_max=6)
    assert simulation.formula.values["mean_lead_time"] < 3
    assert_covers(simulation, "total", simulation.formula.cost, 0.005)


@pytest.mark.slow
def test_intervals_cover_as_often_as_they_claim(monkeypatch):
    # Of 100 intervals at 80%, between 68 and 91 cover with a chance of 99.7%.
    monkeypatch.setattr("lotwise.solve.simulation.simulate._PATH_POINTS", 1)
    on_hand, _, filled = poisson_exact(40, 60, 36)
    hits = {"holding": 0, "fill_rate": 0}
    for seed in range(100):
        table = lw.simulate(
            PLAIN,
            PERFECT,
            {"Q": 60, "r": 36},
            demand="poisson",
            years=30,
            seed=seed,
            confidence=0.8,
        ).table
        for name, exact in zip(hits, (on_hand, filled), strict=True):
            hits[name] += table.loc[name, "low"] <= exact <= table.loc[name, "high"]
    assert all(68 <= count <= 91 for count in hits.values()), hits


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25)
@given(
    Q=st.floats(3, 300),
    r=st.floats(0, 150),
    fraction=st.sampled_from([0, 0.3, 1]),
    lead_time=st.floats(0.1, 8),
    demand=st.sampled_from(["normal", "gamma", "poisson", (0, 0, 30), (9, 11)]),
)
def test_the_position_never_rests_below_the_reorder_point(Q, r, fraction, lead_time, demand):
    changes = {"backorder_fraction": fraction, "lead_time": lead_time}
    path = run({"Q": Q, "r": r}, years=1, demand=demand, **changes).path
    resting = path.drop_duplicates("time", keep="last")
    assert (resting["position"] >= r - 1e-6).all()
    assert (path["position"][path["event"] == "order"] <= r + 1e-6).all()
    assert path["time"].is_monotonic_increasing
    assert fraction or (path["net_stock"] >= -1e-9).all()
    outstanding = (path["position"] - path["net_stock"]) / Q
    assert np.allclose(outstanding, outstanding.round())
