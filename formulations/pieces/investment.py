"""Capital spent to bring a level, such as the setup cost, below its original value."""

import pyomo.environ as pyo

from lotwise.formulations.declarations import Expr, Model
from lotwise.formulations.pieces.basics import add_decision, add_output, is_zero


def add_log_investment(
    m: Model,
    name: str,
    decision: str,
    original: Expr,
    scale: Expr,
    *,
    meaning: str = "",
    unit: str = "",
    enabled: bool = True,
) -> None:
    """Make `decision` a level that `scale * ln(original / decision)` dollars buy (Porteus).

    Adds the Var `decision`, the constraint `<name>_limit`, the output `<name>_invested` and the
    cost term `<name>_investment`, charged at `capital_rate`. If not `enabled`, or if there is
    nothing to reduce, the level stays at `original`.
    """
    if enabled and not is_zero(m, original):
        level = add_decision(m, decision, meaning, unit, start=original)
        invested = scale * pyo.log(original / level)
    else:
        level = add_decision(
            m, decision, meaning, unit, domain=pyo.NonNegativeReals, bounds=(original, original)
        )
        invested = 0
    m.add_component(f"{name}_limit", pyo.Constraint(expr=level <= original))
    amount = add_output(m, f"{name}_invested", invested, f"Invested in {name}", "$")
    if enabled:
        m.cost_terms[f"{name}_investment"] = m.capital_rate * amount


def add_setup_investment(m: Model, *, enabled: bool = True) -> None:
    """Add the setup cost `A`, with 0 < A <= setup_cost."""
    scale = m.setup_investment if enabled else 0
    add_log_investment(
        m, "setup", "A", m.setup_cost, scale, meaning="Setup cost", unit="$/setup", enabled=enabled
    )


def add_quality_investment(m: Model, *, enabled: bool = True) -> None:
    """Add the out-of-control probability `eta`, with 0 < eta <= out_of_control_probability."""
    add_log_investment(
        m,
        "quality",
        "eta",
        m.out_of_control_probability,
        m.quality_investment if enabled else 0,
        meaning="Out-of-control probability",
        unit="1/unit",
        enabled=enabled,
    )
