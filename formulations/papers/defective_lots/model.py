"""Chuang, Ouyang and Lin: a (Q, r) policy with a random share of defective units in each lot."""

from types import SimpleNamespace

from ... import pieces
from ...building.statement import declare_regularity
from ...declarations import Model
from .. import order_policy_regularity, paper
from . import analytical, printed


def model(m: Model, options: SimpleNamespace) -> None:
    """Model (6) under normal demand, (16) under the worst distribution."""
    good = 1 - m.defect_rate_mean
    pieces.add_lead_time_crashing(m)
    pieces.add_order_policy(m, options.distribution, good_share=good)
    pieces.add_setup_investment(m, enabled=options.reduce_setup)

    cycles = m.demand / (good * m.Q)
    lost = (1 - m.backorder_fraction) * m.expected_shortage
    # The two integrals of (2): E[(1 - p)^2] and E[p (1 - p)].
    good_squared = good**2 + m.defect_rate_variance
    good_by_defective = good * m.defect_rate_mean - m.defect_rate_variance
    cycle_stock = m.Q * good_squared / (2 * good)

    m.cost_terms["setup"] = cycles * m.A
    m.cost_terms["crashing"] = cycles * m.crash_cost
    m.cost_terms["holding"] = m.holding_cost * (cycle_stock + m.safety_stock + lost)
    m.cost_terms["defective_holding"] = m.defective_holding_cost * m.Q * good_by_defective / good
    m.cost_terms["shortage"] = cycles * m.shortage_cost * m.expected_shortage
    m.cost_terms["lost_sales"] = cycles * m.lost_sale_cost * lost
    m.cost_terms["inspection"] = m.inspection_cost * m.demand / good
    declare_regularity(m, order_policy_regularity(options))


formulation = paper(
    "defective_lots",
    model,
    options={
        "distribution": ("normal", "distribution_free", "gamma"),
        "reduce_setup": (True, False),
    },
    algorithm=printed.run,
    analytical=analytical.solve,
    analytical_coverage=analytical.coverage,
    analytical_fixes=("L",),
)
