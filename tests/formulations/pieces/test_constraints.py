"""The solver under added constraints, on items far from the examples."""

import numpy as np
import oracle
import pyomo.environ as pyo
import pytest
from instances import params_of, random_items

import lotwise as lw


@pytest.mark.slow
@pytest.mark.parametrize("distribution", ["normal", "distribution_free"])
def test_infeasible_exactly_when_a_grid_finds_no_room(distribution):
    def storage(m):
        m.storage = pyo.Constraint(expr=m.Q + m.safety_stock <= m.capacity)

    f = lw.formulation("service_level", distribution=distribution)
    frame = random_items(f, 40, 30, seed=6)
    least_room = []
    for row in range(len(frame)):
        p = params_of(frame, row)
        spread = p["demand_std"] * np.sqrt(oracle.crashing_curve(p)[0][0])
        Q = spread * np.logspace(-4, 4, 2000)
        k = oracle.least_factor((1 - p["fill_rate"]) * Q / spread, distribution)
        least_room.append((Q + k * spread).min())
    share = np.resize([0.3, 0.999, 1.001, 3], len(frame))
    out = lw.optimize_batch(
        f.extend(storage, {"capacity": None}), frame.assign(capacity=share * least_room)
    )
    assert list(out["status"]) == list(np.where(share > 1, "optimal", "infeasible"))
    assert out["message"][share < 1].str.contains("service_level.*storage").all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["service_level", "defective_lots", "variable_backorder"])
def test_a_budget_of_zero_costs_what_no_investment_does_and_has_a_price(name):
    def budget(m):
        m.budget = pyo.Constraint(
            expr=m.setup_invested + getattr(m, "quality_invested", 0) <= m.cap
        )

    f = lw.formulation(name)
    frame = random_items(f, 60, 5, seed=7).assign(cap=0.0)
    g = f.extend(budget, {"cap": None})
    none = lw.optimize_batch(g, frame, details=True)
    off = f.with_options(**{option: False for option, on in f.options.items() if on is True})
    np.testing.assert_allclose(none["cost"], lw.optimize_batch(off, frame)["cost"], rtol=1e-8)
    little = lw.optimize_batch(g, frame.assign(cap=0.01))
    saved = (none["cost"] - little["cost"]) / 0.01
    np.testing.assert_allclose(none["dual_budget"], saved, rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize(("sign", "weeks"), [(1, 3.5), (-1, 6), (-1, 6.5)])
def test_the_price_of_a_limit_on_the_lead_time_at_and_between_breakpoints(sign, weeks):
    def limit(m):
        m.limit = pyo.Constraint(expr=sign * m.L <= m.cap)

    f = lw.formulation("service_level").extend(limit, {"cap": None})
    params = f.example | {"cap": sign * weeks}
    s = lw.optimize(f, params)
    saved = (s.cost - lw.optimize(f, params | {"cap": sign * weeks + 1e-5}).cost) / 1e-5
    assert s.duals["limit"] == pytest.approx(saved, rel=1e-4, abs=1e-4)
