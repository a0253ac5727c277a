"""The larger or the smaller of expressions in decisions, which Python's own `max` cannot take."""

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numeric_expr import NPV_MaxExpression as ParamMax
from pyomo.core.expr.numeric_expr import NPV_MinExpression as ParamMin
from pyomo.core.expr.numvalue import is_potentially_variable

from ...data.errors import ModelError
from ..declarations import Expr, Node
from ..traversal import is_node


def maximum(*values: Expr) -> Expr:
    """The largest of several expressions. Each argument that can be largest is a case.

    Args:
        values: Numbers or expressions in Params and decisions, or one list of them.

    Returns:
        A Pyomo expression.

    Example:
        >>> import lotwise as lw
        >>> def model(m):  # freight is 2 a unit, and at least 300 a lot
        ...     Q = lw.pieces.add_decision(m, "Q", start=100)
        ...     m.cost_terms["all"] = lw.pieces.maximum(300, 2 * Q) * 600 / Q + Q
        >>> round(lw.optimize(lw.Formulation("freight", model, parameters=[]), {}).values["Q"], 6)
        150.0
    """
    return _extreme("maximum", values)


def minimum(*values: Expr) -> Expr:
    """The smallest of several expressions. Each argument that can be smallest is a case.

    Args:
        values: Numbers or expressions in Params and decisions, or one list of them.

    Returns:
        A Pyomo expression.

    Example:
        >>> import lotwise as lw
        >>> def model(m):  # freight is 2 a unit, and at most 300 a lot
        ...     Q = lw.pieces.add_decision(m, "Q", start=100)
        ...     m.cost_terms["all"] = (50 + lw.pieces.minimum(300, 2 * Q)) * 1400 / Q + Q
        >>> round(lw.optimize(lw.Formulation("freight", model, parameters=[]), {}).values["Q"], 6)
        700.0
    """
    return _extreme("minimum", values)


def _extreme(name: str, values: tuple[Node, ...]) -> Expr:
    if len(values) == 1 and hasattr(values[0], "is_indexed") and values[0].is_indexed():
        values = tuple(values[0].values())
    elif len(values) == 1 and not hasattr(values[0], "is_expression_type"):
        values = tuple(values[0]) if hasattr(values[0], "__iter__") else values
    if not values:
        raise ModelError(f"{name} needs at least one value.")
    plain, of_params, of_decisions = (
        (max, ParamMax, MaxExpression) if name == "maximum" else (min, ParamMin, MinExpression)
    )
    numbers = [float(value) for value in values if not is_node(value)]
    others = {id(value): value for value in values if is_node(value)}
    values = (*([plain(numbers)] if numbers else []), *others.values())
    if len(values) == 1:
        return values[0]
    return (of_decisions if any(map(is_potentially_variable, values)) else of_params)(values)
