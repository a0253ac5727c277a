"""Restate a model so that a derived value is the decision, in place of one that it is linear in.

A (Q, r) model decides k and derives r = mean + k * spread. To hold r, or to make it whole, the
model is restated with r as the decision and k = (r - mean) / spread as the derived value. That is
exact while the lead time is still a decision. It also admits what no k can express: an r above
the mean where the spread is 0.
"""

from collections.abc import Collection

import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from pyomo.core.expr.calculus.diff_with_pyomo import DifferentiationException
from pyomo.core.expr.visitor import replace_expressions

from ..data.errors import ModelError
from .building.edits import put
from .declarations import Component, Expr, Model, StandIn, declared
from .pieces.basics import add_assumption, add_decision, add_output
from .traversal import leaves, nodes

_GUARD = (
    1e-60  # added to the square of a slope that may be 0, and lost in the rounding of any other
)
_ROUNDING = 1e-9  # relative


def restate(m: Model, named: Collection[str]) -> None:
    """Make a decision of each stand-in that is among `named` or has to be whole.

    Where the decision that it stands for is named too, both are decisions, tied by an equation.
    """
    stand_ins = declared(m).stand_ins
    for name, stand_in in list(stand_ins.items()):
        if (_kind(m, name), _kind(m, stand_in.decision)) != (pyo.Expression, pyo.Var):
            del stand_ins[name]  # an edit has turned one of the two into something else
        elif name in named or stand_in.is_whole:
            _exchange(m, name, stand_in, keep_both=stand_in.decision in named)
            stand_in.is_decided = True


def _kind(m: Model, name: str) -> type | None:
    return getattr(m.component(name), "ctype", None)


def _exchange(m: Model, name: str, stand_in: StandIn, *, keep_both: bool) -> None:
    declarations, value, old = declared(m), m.component(name), m.component(stand_in.decision)
    line = _line(value.expr, old)
    if line is None or old.is_integer():
        raise ModelError(
            f"{name} cannot stand for {old.name} in {m.name}: that needs a real {old.name}, and "
            f"{name} linear in it. Give {old.name}, or limit {name} with a constraint."
        )
    offset, slope = line
    parallel = _parallel_outputs(m, old, slope, value)
    start = old.value if old.value is not None else declarations.starts.get(old.name, 1)
    new = add_decision(
        m,
        name,
        value.doc,
        declarations.units.get(name, ""),
        domain=pyo.Integers if stand_in.is_whole else pyo.Reals,
        start=offset + slope * start,
        size=slope + (1 if stand_in.is_whole else 0),
    )
    declarations.offsets.add(name)
    if stand_in.is_whole:
        declarations.coarse_integer = name
    for _, starts in declarations.other_starts:
        if old.name in starts and name not in starts:
            starts[name] = offset + slope * starts[old.name]
    above = new - offset
    guard = pyo.Expr_if(_at_lower_bounds(slope) > 0, 0, _GUARD)
    idle = guard / (slope**2 + guard)  # 1 where the old decision has no effect, and otherwise 0
    for output, own_offset in parallel:  # these stay right where the slope is 0
        output.set_value(output.expr + idle * above if keep_both else own_offset + above)
    lower, upper = (old.value, old.value) if old.fixed else (old.lower, old.upper)
    if keep_both:
        put(m, f"{name}_from_{old.name}", pyo.Constraint(expr=(1 - idle) * above == slope * old))
        if lower is not None:
            put(m, f"{name}_lower_bound", pyo.Constraint(expr=idle * above + (1 - idle) >= 0))
        declarations.explanations[f"{name}_from_{old.name}"] = stand_in.relation
        declarations.explanations[f"{name}_lower_bound"] = stand_in.too_low
        return
    _excuse_constraints_on(m, old, idle)
    derived = above * slope / (slope**2 + guard)
    add_output(m, stand_in.decision, derived, old.doc, declarations.units.get(old.name, ""))
    if isinstance(lower, int | float) and lower == 0:
        put(m, limit := f"{stand_in.decision} >= 0", pyo.Constraint(expr=offset <= new))
        declarations.explanations[limit] = stand_in.too_low
        add_assumption(m, offset * (1 - _ROUNDING) <= new, stand_in.too_low)
    elif lower is not None:
        put(m, f"{stand_in.decision}_lower_bound", pyo.Constraint(expr=slope * lower <= above))
    if upper is not None:
        fits = (1 - idle) * above - idle <= slope * upper
        put(m, f"{stand_in.decision}_upper_bound", pyo.Constraint(expr=fits))


def _mentions(expr: Expr, var: Component, *, named: bool = True) -> bool:
    return any(node is var for node in nodes([expr], named=named))


def _line(expr: Expr, var: Component) -> tuple[Expr, Expr] | None:
    """The offset and the slope of `expr` in `var`; None unless it is linear in it."""
    if not _mentions(expr, var):
        return None
    try:
        slope = differentiate(expr, wrt=var, mode=Modes.reverse_symbolic)
    except DifferentiationException:
        return None
    return None if _mentions(slope, var) else (replace_expressions(expr, {id(var): 0}), slope)


def _parallel_outputs(
    m: Model, var: Component, slope: Expr, value: Component
) -> list[tuple[Component, Expr]]:
    """The other derived values that rise with `var` as `value` does, each with its offset."""
    found = []
    for output in m.component_data_objects(pyo.Expression):
        if output is not value and _mentions(output.expr, var, named=False):
            line = _line(output.expr, var)
            if line and str(line[1]) == str(slope):
                found.append((output, line[0]))
    return found


def _at_lower_bounds(expr: Expr) -> Expr:
    """`expr` with each decision as low as it can be. A positive one never reaches 0."""
    lowest = {
        id(var): 1 if var.domain is pyo.PositiveReals else 0 if var.lower is None else var.lower
        for var in leaves([expr])
        if var.is_variable_type()
    }
    return replace_expressions(expr, lowest)


def _excuse_constraints_on(m: Model, var: Component, idle: Expr) -> None:
    """Where `var` has no effect it could take any value, so a limit on it alone always holds."""
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        decisions = [leaf for leaf in leaves([constraint.body]) if leaf.is_variable_type()]
        if len(decisions) == 1 and decisions[0] is var:
            lower, body, upper = constraint.lower, constraint.body, constraint.upper
            inside = upper - 1 if lower is None else lower + 1 if upper is None else lower
            eased = (1 - idle) * body + idle * inside
            constraint.set_value(eased == upper if constraint.equality else (lower, eased, upper))
