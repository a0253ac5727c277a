"""The long-run cost of a (Q, r) policy with backorders (Hadley and Whitin, 1963; Zheng, 1992)."""

from dataclasses import replace
from types import SimpleNamespace

from ...data.papers import read_paper
from ...data.schema import COMPONENTS, LEAD_TIME, PARAMETERS, TARGETS
from .. import pieces
from ..building.statement import declare_regularity
from ..declarations import Model, Regularity
from ..formulation import Formulation, as_built_in
from . import analytical
from .notes import NO_STOCK, add_notes
from .starts import set_starts


def model(m: Model, options: SimpleNamespace) -> None:
    """Each lot costs a setup, also where one review orders several."""
    pieces.add_lead_time_crashing(m)
    pieces.add_reorder_policy(m, options.distribution, whole_units=options.whole_units)

    lots = m.demand / m.Q
    m.cost_terms["setup"] = lots * m.setup_cost
    m.cost_terms["crashing"] = lots * m.crash_cost
    m.cost_terms["holding"] = m.holding_cost * m.average_stock
    m.cost_terms["backorders"] = m.backorder_cost * m.average_backorders
    m.cost_terms["shortage"] = lots * m.shortage_cost * m.expected_shortage
    if not pieces.is_zero(m, m.fill_rate):
        pieces.add_fill_rate_constraint(m)
    elif pieces.is_zero(m, m.backorder_cost):
        # Waiting is free, so the cost may fall for ever as r falls and Q grows. Wherever it has a
        # minimum, and demand cannot be negative, that meets this bound.
        m.r.setlb(0)
        pieces.add_assumption(m, sum(m.cost_terms.values()) <= m.shortage_cost * m.demand, NO_STOCK)
    set_starts(m, options.distribution)
    add_notes(m, options)
    one_minimum = Regularity.ONE_TURN_IN_SEGMENT | Regularity.ONE_MINIMUM_IN_INTEGERS
    declare_regularity(m, Regularity.WELL_BEHAVED | one_minimum)


def _coverage(options: SimpleNamespace) -> float:
    return 1.0


formulation = as_built_in(
    Formulation(
        "reorder_point",
        model,
        parameters=[
            *("demand", "demand_std", "holding_cost", "setup_cost", LEAD_TIME, COMPONENTS),
            # Any of the targets may be left out, and 0 says the same.
            *(replace(PARAMETERS[name], above=None, at_least=0, default=0) for name in TARGETS),
            *("review_period", "lead_time_std", "weeks_per_year"),
        ],
        options={"distribution": ("gamma", "normal", "poisson"), "whole_units": (True, False)},
        analytical=analytical.solve,
        analytical_fixes=("L", "Q", "r"),
        analytical_coverage=_coverage,
        **read_paper("reorder_point"),
    )
)
