"""Lots in whole units or whole packs. The solver branches on them as on any integer."""

import pyomo.environ as pyo

from ...data.errors import ModelError
from ..building.edits import put
from ..declarations import Expr, Model, declared
from .basics import add_decision, add_output


def add_whole_units(m: Model) -> None:
    """Make `Q` a whole number, at least 1.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_whole_units)
        >>> s = lw.optimize(g, f.example)
        >>> s.values["Q"].is_integer()
        True
    """
    if m.Q.ctype is pyo.Var:
        m.Q.domain = pyo.PositiveIntegers
        return
    lot = m.Q.expr  # it follows from other decisions, which now have to make it whole
    whole = add_decision(m, "Q", "Lot size", "units", domain=pyo.PositiveIntegers, start=lot)
    put(m, "whole_units", pyo.Constraint(expr=lot == whole))


def add_whole_policy(m: Model) -> None:
    """Make both `Q` and the reorder point `r` whole numbers, as the option `whole_units` does.

    The result is the best whole pair. `r` becomes the decision, and `k` follows from it.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> s = lw.optimize(f.extend(lw.pieces.add_whole_policy), f.example)
        >>> s.values["Q"].is_integer(), s.values["r"].is_integer()
        (True, True)
    """
    declarations, r = declared(m), m.component("r")
    stand_in = declarations.stand_ins.get("r")
    if r is not None and r.ctype is pyo.Var:
        lower, upper = r.lower, r.upper
        r.domain, r.lower, r.upper = pyo.Integers, lower, upper
        declarations.coarse_integer = "r"
    elif stand_in is not None:
        stand_in.is_whole = True
    else:
        raise ModelError(
            f"{m.name} has no reorder point r to make whole. It comes with add_order_policy; "
            f"add_whole_units makes Q alone whole."
        )
    add_whole_units(m)


def add_pack_size(m: Model) -> None:
    """Add the whole number `packs`, at least 1, and make `Q` the derived `pack_size * packs`.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("variable_backorder")
        >>> g = f.extend(lw.pieces.add_pack_size, ["pack_size"])
        >>> s = lw.optimize(g, f.example | {"pack_size": 24})
        >>> s.values["Q"] == 24 * s.values["packs"]
        True
    """
    old, declarations = m.Q, declared(m)
    is_decision = old.ctype is pyo.Var
    start: Expr = declarations.starts.get("Q", m.pack_size) if is_decision else old.expr
    packs = add_decision(
        m, "packs", "Packs in a lot", domain=pyo.PositiveIntegers, start=start / m.pack_size
    )
    lot = add_output(m, "Q", m.pack_size * packs, "Lot size", "units")
    if not is_decision:
        put(m, "whole_packs", pyo.Constraint(expr=old.expr == lot))
        return
    for _, starts in declarations.other_starts:
        if "Q" in starts:
            starts["packs"] = starts["Q"] / m.pack_size
    lower, upper = (old.value, old.value) if old.fixed else (old.lower, old.upper)
    if lower is not None and not (isinstance(lower, int | float) and lower <= 0):
        put(m, "Q_lower_bound", pyo.Constraint(expr=lot >= lower))
    if upper is not None:
        put(m, "Q_upper_bound", pyo.Constraint(expr=lot <= upper))
