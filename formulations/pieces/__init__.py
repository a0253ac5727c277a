"""Functions that add a common part of an inventory model to an ordinary Pyomo model."""

from .basics import add_assumption, add_decision, add_output, add_start, is_zero
from .crashing import add_lead_time_crashing, add_lot_dependent_crashing, add_power_law_crashing
from .discounts import add_quantity_discount
from .extremes import maximum, minimum
from .gamma import gamma_loss, gamma_loss2, gamma_tail
from .integrals import integral
from .investment import (
    add_investment_budget,
    add_log_investment,
    add_power_law_investment,
    add_power_law_quality_investment,
    add_power_law_setup_investment,
    add_quality_investment,
    add_setup_investment,
)
from .limits import (
    add_cycle_service_level,
    add_fill_rate_constraint,
    add_minimum_order,
    add_storage_limit,
)
from .loss import normal_loss, normal_loss2, normal_tail, worst_case_loss
from .policy import add_lot_size, add_order_policy
from .production import defects_per_run
from .quantities import add_pack_size, add_whole_policy, add_whole_units
from .reorder_policy import add_reorder_policy

__all__ = [
    "add_assumption",
    "add_cycle_service_level",
    "add_decision",
    "add_fill_rate_constraint",
    "add_investment_budget",
    "add_lead_time_crashing",
    "add_log_investment",
    "add_lot_dependent_crashing",
    "add_lot_size",
    "add_minimum_order",
    "add_order_policy",
    "add_output",
    "add_pack_size",
    "add_power_law_crashing",
    "add_power_law_investment",
    "add_power_law_quality_investment",
    "add_power_law_setup_investment",
    "add_quality_investment",
    "add_quantity_discount",
    "add_reorder_policy",
    "add_setup_investment",
    "add_start",
    "add_storage_limit",
    "add_whole_policy",
    "add_whole_units",
    "defects_per_run",
    "gamma_loss",
    "gamma_loss2",
    "gamma_tail",
    "integral",
    "is_zero",
    "maximum",
    "minimum",
    "normal_loss",
    "normal_loss2",
    "normal_tail",
    "worst_case_loss",
]
