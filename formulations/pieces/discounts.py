"""A purchase price that falls with the lot size."""

import pyomo.environ as pyo

from ...data.errors import InputError, ModelError, unknown
from ..building.edits import substituted
from ..declarations import Expr, Model, declared
from .basics import add_output

KINDS = ("all_units", "incremental")


def add_quantity_discount(
    m: Model, kind: str = "all_units", *, holding_follows_price: bool = False
) -> None:
    """Add the `unit_price` paid for a lot of `Q`, and the yearly cost term `purchase`.

    Needs the parameters `break_quantity` and `break_price`, each a list with one number for each
    price. The first quantity is 0 or 1, and its price is the list price. Each price is a case.

    Args:
        m: The model, which has `Q` and `demand`.
        kind: With "all_units", a lot of at least a break's quantity has its price throughout. With
            "incremental", only the units beyond that quantity do, and `unit_price` is their mean.
        holding_follows_price: Replace `holding_cost` by `holding_rate * unit_price`, in the whole
            model. This needs the parameter `holding_rate`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> g = f.extend(lw.pieces.add_quantity_discount, ["break_quantity", "break_price"])
        >>> s = lw.optimize(g, f.example | {"break_quantity": [0, 200], "break_price": [100, 98]})
        >>> s.values["Q"], s.values["unit_price"], s.case
        (200.0, 98.0, 'Q >= break_quantity[2]')
    """
    if kind not in KINDS:
        raise InputError(unknown("kind of discount", kind, KINDS))
    for name in ("break_quantity", "break_price"):
        if m.component(name) is None or not m.component(name).is_indexed():
            raise ModelError(
                f"add_quantity_discount needs the parameter {name}: list it by name in parameters=."
            )
    quantities, prices = (
        [param[j] for j in m.price_breaks] for param in (m.break_quantity, m.break_price)
    )
    paid: list[Expr] = prices[:1]
    surcharge: Expr = 0  # what the units below a break cost, beyond that break's price
    for start, price, before in zip(quantities[1:], prices[1:], prices, strict=False):
        surcharge = surcharge + (before - price) * start
        paid.append(price + surcharge / m.Q if kind == "incremental" else price)
    unit_price = paid.pop()
    for start in reversed(quantities[1:]):
        unit_price = pyo.Expr_if(start > m.Q, paid.pop(), unit_price)

    add_output(m, "unit_price", unit_price, "Mean price paid", "$/unit")
    m.cost_terms["purchase"] = m.demand * m.unit_price
    if holding_follows_price:
        _hold_at_the_price_paid(m, m.holding_rate * prices[0])


def _hold_at_the_price_paid(m: Model, at_list_price: Expr) -> None:
    """Starts keep the list price, since that of `Q` cannot depend on `Q`."""
    declarations = declared(m)
    listed = {id(m.holding_cost): at_list_price} if hasattr(m, "holding_cost") else {}

    def at_list(table: dict[str, Expr]) -> dict[str, Expr]:
        return {name: substituted(expr, listed) for name, expr in table.items()}

    declarations.starts, declarations.sizes = (
        at_list(declarations.starts),
        at_list(declarations.sizes),
    )
    declarations.other_starts = [
        (substituted(w, listed), at_list(s)) for w, s in declarations.other_starts
    ]
    add_output(m, "holding_cost", m.holding_rate * m.unit_price, "Cost of holding", "$/unit/year")
