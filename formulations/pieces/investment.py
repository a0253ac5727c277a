"""Capital spent to bring a level, such as the setup cost, below its original value."""

from collections.abc import Callable

import pyomo.environ as pyo

from ...data.errors import ModelError
from ..building.edits import put, rebind
from ..declarations import (
    TOTAL_INVESTED,
    Expr,
    Investment,
    Model,
    declare_named_investments,
    declared,
)
from .basics import add_decision, add_output, is_zero

_SETUP = {"meaning": "Setup cost", "unit": "$/setup"}
_QUALITY = {"meaning": "Out-of-control probability", "unit": "1/unit"}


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
    nothing to reduce, the level stays at `original`. If `decision` is new and `original` is a
    Param, the costs and constraints so far get the decision in place of that Param.

    Args:
        m: The model.
        name: What the constraint, the output and the cost term are called after.
        decision: The name of the level.
        original: The level without investment.
        scale: The dollars in the formula above.
        meaning: What results call it.
        unit: Its unit, for results.
        enabled: If False, the level stays at `original`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> def training(m):
        ...     lw.pieces.add_log_investment(m, "training", "s", m.defect_cost, 100)
        >>> lw.optimize(f.extend(training), f.example).values["s"] < f.example["defect_cost"]
        True
    """
    amount = (lambda ratio: scale * pyo.log(ratio)) if enabled else None
    _add_investment(m, name, decision, original, amount, meaning, unit)


def add_power_law_investment(
    m: Model,
    name: str,
    decision: str,
    original: Expr,
    scale: Expr,
    exponent: Expr,
    *,
    meaning: str = "",
    unit: str = "",
    enabled: bool = True,
) -> None:
    """As `add_log_investment`, for `scale * ((original / decision)**exponent - 1)` dollars.

    Args:
        m: The model.
        name: What the constraint, the output and the cost term are called after.
        decision: The name of the level.
        original: The level without investment.
        scale: The dollars in the formula above.
        exponent: The power in the formula above.
        meaning: What results call it.
        unit: Its unit, for results.
        enabled: If False, the level stays at `original`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> def training(m):
        ...     lw.pieces.add_power_law_investment(m, "training", "s", m.defect_cost, 100, 0.5)
        >>> lw.optimize(f.extend(training), f.example).values["s"] < f.example["defect_cost"]
        True
    """

    def amount(ratio: Expr) -> Expr:  # in this form, it keeps its digits for a small exponent
        return scale * (pyo.exp(exponent * pyo.log(ratio)) - 1)

    _add_investment(m, name, decision, original, amount if enabled else None, meaning, unit)


def add_setup_investment(m: Model, *, enabled: bool = True) -> None:
    """Add the setup cost `A`, with 0 < A <= setup_cost.

    Args:
        m: The model.
        enabled: If False, `A` stays at its original value.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder", reduce_setup=False)
        >>> g = f.extend(lw.pieces.add_setup_investment)
        >>> s = lw.optimize(g, f.example)
        >>> s.values["A"] < f.example["setup_cost"]
        True
    """
    scale = m.setup_investment if enabled else 0
    add_log_investment(m, "setup", "A", m.setup_cost, scale, enabled=enabled, **_SETUP)


def add_quality_investment(m: Model, *, enabled: bool = True) -> None:
    """Add the out-of-control probability `eta`, with 0 < eta <= out_of_control_probability.

    Args:
        m: The model.
        enabled: If False, `eta` stays at its original value.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder", improve_quality=False)
        >>> g = f.extend(lw.pieces.add_quality_investment)
        >>> s = lw.optimize(g, f.example)
        >>> s.values["quality_invested"] > 0
        True
    """
    original, scale = m.out_of_control_probability, m.quality_investment if enabled else 0
    add_log_investment(m, "quality", "eta", original, scale, enabled=enabled, **_QUALITY)


def add_power_law_setup_investment(m: Model, *, enabled: bool = True) -> None:
    """Add `A`, bought down by a power law with `setup_scale` and `setup_exponent`.

    Args:
        m: The model.
        enabled: If False, `A` stays at its original value.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> terms = {"setup_scale": 1000, "setup_exponent": 0.5}
        >>> g = f.extend(lw.pieces.add_power_law_setup_investment, list(terms))
        >>> lw.optimize(g, f.example | terms).values["A"] < f.example["setup_cost"]
        True
    """
    scale, exponent = (m.setup_scale, m.setup_exponent) if enabled else (0, 0)
    add_power_law_investment(
        m, "setup", "A", m.setup_cost, scale, exponent, enabled=enabled, **_SETUP
    )


def add_power_law_quality_investment(m: Model, *, enabled: bool = True) -> None:
    """Add `eta`, bought down by a power law with `quality_scale` and `quality_exponent`.

    Args:
        m: The model.
        enabled: If False, `eta` stays at its original value.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> terms = {"quality_scale": 1000, "quality_exponent": 0.5}
        >>> g = f.extend(lw.pieces.add_power_law_quality_investment, list(terms))
        >>> lw.optimize(g, f.example | terms).values["quality_invested"] > 0
        True
    """
    original = m.out_of_control_probability
    scale, exponent = (m.quality_scale, m.quality_exponent) if enabled else (0, 0)
    add_power_law_investment(
        m, "quality", "eta", original, scale, exponent, enabled=enabled, **_QUALITY
    )


def add_investment_budget(m: Model) -> None:
    """Add `total_invested`, over all investments, and keep it within `investment_budget`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_investment_budget, ["investment_budget"])
        >>> s = lw.optimize(g, f.example | {"investment_budget": 1000})
        >>> round(s.values["total_invested"], 4)
        1000.0
    """
    total = add_output(m, TOTAL_INVESTED, total_invested(m), "Invested in all", "$")
    put(m, "budget", pyo.Constraint(expr=total <= m.investment_budget))


def total_invested(m: Model) -> Expr:
    """The sum of all investments so far."""
    declare_named_investments(m)
    amounts = {investment.invested for investment in declared(m).investments.values()}
    names = [name for name in m.component_map(pyo.Expression) if name in amounts]
    if not names:
        raise ModelError(f"{m.name} has no investment to limit: no output is called *_invested.")
    return sum(m.component(name) for name in names)


def _add_investment(
    m: Model,
    name: str,
    decision: str,
    original: Expr,
    amount: Callable[[Expr], Expr] | None,
    meaning: str,
    unit: str,
) -> None:
    """`amount` maps original / level to dollars, and is None if investing is switched off."""
    is_new = m.component(decision) is None
    meaning = meaning or getattr(m.component(decision), "doc", None) or ""
    unit = unit or declared(m).units.get(decision, "")
    if amount is not None and not is_zero(m, original):
        level = add_decision(m, decision, meaning, unit, start=original)
        invested = amount(original / level)
    else:
        level = add_decision(
            m, decision, meaning, unit, domain=pyo.NonNegativeReals, bounds=(original, original)
        )
        invested = 0
    if is_new and getattr(original, "ctype", None) is pyo.Param:
        rebind(m, {id(original): level})
    investment = declared(m).investments[name] = Investment.called(name)
    put(m, investment.limit, pyo.Constraint(expr=level <= original))
    output = add_output(m, investment.invested, invested, f"Invested in {name}", "$")
    if amount is not None:
        m.cost_terms[investment.term] = m.capital_rate * output
    if m.component(TOTAL_INVESTED) is not None:  # a budget covers what is added after it, too
        m.component(TOTAL_INVESTED).set_value(total_invested(m))
