"""Chang: a (Q, r) policy under a fill-rate constraint."""

from types import SimpleNamespace

import pyomo.environ as pyo

from ... import pieces
from ...building.statement import declare_regularity
from ...declarations import Model
from .. import order_policy_regularity, paper
from ..lot_size_starts import add_lot_size_starts
from . import analytical, printed


def model(m: Model, options: SimpleNamespace) -> None:
    """Model (5)."""
    pieces.add_lead_time_crashing(m)
    pieces.add_order_policy(m, options.distribution)
    pieces.add_setup_investment(m, enabled=options.reduce_setup)
    pieces.add_quality_investment(m, enabled=options.improve_quality)
    add_lot_size_starts(m, options)

    cycles = m.demand / m.Q
    lost = (1 - m.backorder_fraction) * m.expected_shortage
    m.cost_terms["setup"] = cycles * m.A
    m.cost_terms["crashing"] = cycles * m.crash_cost
    m.cost_terms["holding"] = m.holding_cost * (m.Q / 2 + m.safety_stock + lost)
    m.cost_terms["defects"] = cycles * m.defect_cost * pieces.defects_per_run(m, m.Q, m.eta)

    # Doubled on both sides as in (5), which makes the multiplier the paper's lambda.
    allowed = (1 - m.fill_rate) * m.Q
    m.service_level = pyo.Constraint(expr=2 * m.expected_shortage <= 2 * allowed)
    declare_regularity(m, order_policy_regularity(options))


formulation = paper(
    "service_level",
    model,
    options={
        "distribution": ("distribution_free", "normal", "gamma"),
        "reduce_setup": (True, False),
        "improve_quality": (True, False),
    },
    algorithm=printed.run,
    analytical=analytical.solve,
    analytical_coverage=analytical.coverage,
    analytical_fixes=("L",),
)
