"""Sarkar and Moon: a (Q, r) policy in which fewer customers wait as shortages grow."""

from types import SimpleNamespace

from ... import pieces
from ...building.statement import declare_regularity
from ...declarations import Model
from .. import order_policy_regularity, paper
from ..lot_size_starts import add_lot_size_starts
from . import analytical, printed


def model(m: Model, options: SimpleNamespace) -> None:
    """Model (9) under normal demand, (22) under the worst distribution."""
    pieces.add_lead_time_crashing(m)
    pieces.add_order_policy(m, options.distribution)
    pieces.add_setup_investment(m, enabled=options.reduce_setup)
    pieces.add_quality_investment(m, enabled=options.improve_quality)
    add_lot_size_starts(m, options)

    impatience = m.backorder_sensitivity * m.expected_shortage
    pieces.add_output(m, "backorder_fraction", 1 / (1 + impatience), "Share that waits")  # (8)
    lost = m.expected_shortage * impatience / (1 + impatience)

    cycles = m.demand / m.Q
    m.cost_terms["setup"] = cycles * m.A
    m.cost_terms["crashing"] = cycles * m.crash_cost
    m.cost_terms["holding"] = m.holding_cost * (m.Q / 2 + m.safety_stock + lost)
    m.cost_terms["shortage"] = cycles * m.shortage_cost * m.expected_shortage
    m.cost_terms["lost_sales"] = cycles * m.lost_sale_cost * lost
    m.cost_terms["defects"] = cycles * m.defect_cost * pieces.defects_per_run(m, m.Q, m.eta)
    declare_regularity(m, order_policy_regularity(options))


formulation = paper(
    "variable_backorder",
    model,
    options={
        "distribution": ("normal", "distribution_free", "gamma"),
        "reduce_setup": (True, False),
        "improve_quality": (True, False),
    },
    algorithm=printed.run,
    analytical=analytical.solve,
    analytical_coverage=analytical.coverage,
    analytical_fixes=("L",),
)
