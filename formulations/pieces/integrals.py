"""An integral whose limits and integrand may hold decisions."""

import inspect
import math
from collections.abc import Callable
from numbers import Real

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.core.expr.visitor import replace_expressions

from ...data.errors import ModelError
from ..declarations import Expr, Node
from ..integrals.nodes import Integral, IntegrationVariable, Named, linear
from ..integrals.quadrature import is_infinite
from ..traversal import is_node, nodes
from .extremes import maximum, minimum

_LEVEL = 1e-100  # a slope that puts the kink beyond any limit
_TIE = 1e-50  # an offset that settles a test whose two sides are the same everywhere
_SWITCHES = (
    numeric.Expr_ifExpression,
    numeric.AbsExpression,
    numeric.MaxExpression,
    numeric.MinExpression,
)


def integral(integrand: Callable[[Expr], Expr], lower: Expr, upper: Expr) -> Expr:
    """The integral of a function between two limits. All three may hold decisions.

    The integrand may have integrals of its own, and an integrable singularity at a limit. A kink or
    a jump in it (`Expr_if`, `abs`, `maximum` or `minimum`) splits the range, if the test is linear
    in the variable. Any other is refused.

    Args:
        integrand: A function from the variable to a Pyomo expression. LaTeX uses the name of its
            argument.
        lower: A number, an expression, or `-math.inf`.
        upper: A number, an expression, or `math.inf`.

    Returns:
        A Pyomo expression.

    Example:
        >>> import lotwise as lw
        >>> def model(m):  # the stock at time t of a cycle is 600 (T - t)
        ...     T = lw.pieces.add_decision(m, "T", start=1)
        ...     stock = lw.pieces.integral(lambda t: 600 * (T - t), 0, T)
        ...     m.cost_terms["all"] = (150 + 2 * stock) / T
        >>> round(lw.optimize(lw.Formulation("cycle", model, parameters=[]), {}).values["T"], 6)
        0.5
    """
    if not callable(integrand) or is_node(integrand):
        raise ModelError("integral takes a function of its variable first, such as lambda t: t**2.")
    lower, upper = _limit(lower, "lower", math.inf), _limit(upper, "upper", -math.inf)
    t = IntegrationVariable((), Named(_name_of_argument(integrand)))
    expr = integrand(t)
    if not isinstance(expr, Real) and not (is_node(expr) and expr.is_numeric_type()):
        raise ModelError(f"the integrand gives {expr}, which is no number or expression.")
    for node in nodes([expr], named=False):
        if node.is_named_expression_type() and t.is_in(node.expr):
            raise ModelError(
                f"{node.name} holds the variable of an integral. Use a Python function."
            )
        is_call = isinstance(node, numeric.UnaryFunctionExpression)
        is_step = is_call and node.getname() in ("floor", "ceil")
        if (is_step or isinstance(node, numeric.ExternalFunctionExpression)) and t.is_in(node):
            raise ModelError(f"an integral cannot take {node}. Write it as a smooth formula.")
    return _split(t, lower, upper, expr)


def _limit(value: Expr, which: str, impossible: float) -> Expr:
    if is_node(value) and value.is_numeric_type() and not value.is_indexed():
        return value
    if not isinstance(value, Real) or math.isnan(value) or value == impossible:
        raise ModelError(f"the {which} limit of an integral cannot be {value}.")
    return float(value)


def _name_of_argument(function: Callable[..., object]) -> str:
    try:
        return next(iter(inspect.signature(function).parameters))
    except (ValueError, StopIteration):
        return "t"


def _split(t: IntegrationVariable, lower: Expr, upper: Expr, expr: Node) -> Expr:
    """A sum of integrals with smooth integrands. It holds for limits in either order."""
    switches = [n for n in nodes([expr], named=False) if isinstance(n, _SWITCHES)]
    kinks = [(node, *_sides(node)) for node in switches if t.is_in(_deciding(node))]
    if not kinks:
        return Integral((t, lower, upper, expr), Named("integral"))
    inner = [n.variable for n in nodes([expr], named=False) if isinstance(n, Integral)]
    for node, test, if_negative, if_positive in kinks:
        line = None if test is None or any(u.is_in(test) for u in inner) else linear(test, t)
        if line is None or (not is_node(line[0]) and line[0] == 0):
            continue
        slope, offset = line
        if is_node(slope) and not slope.is_potentially_variable():  # an item may make it 0
            offset = offset + pyo.Expr_if(slope == 0, _TIE if _is_strict(node) else -_TIE, 0)
            slope = slope + pyo.Expr_if(slope == 0, _LEVEL, 0)
        at = -offset / slope
        before = _replaced(expr, node, _pick(slope, if_negative, if_positive))
        after = _replaced(expr, node, _pick(slope, if_positive, if_negative))
        below = [_beside(minimum, limit, at) for limit in (lower, upper)]
        above = [_beside(maximum, limit, at) for limit in (lower, upper)]
        parts = ((*below, before), (*above, after))
        return sum(_split(t, *part) for part in parts if not _is_empty(*part))
    raise ModelError(
        f"the integrand has a kink or a jump at {kinks[0][0]}, and lotwise finds its place only "
        f"from one comparison that is linear in {t}. Split the integral there."
    )


def _replaced(expr: Expr, old: Node, new: Expr) -> Expr:
    return replace_expressions(expr, {id(old): new}, descend_into_named_expressions=False)


def _deciding(switch: Node) -> Node:
    return switch.args[0] if isinstance(switch, numeric.Expr_ifExpression) else switch


def _is_strict(switch: Node) -> bool:
    strict = getattr(_deciding(switch), "strict", False)
    return bool(strict[0] if isinstance(strict, tuple) else strict)


def _sides(switch: Node) -> tuple[Expr | None, Expr, Expr]:
    """A test, and what a switch is where that is negative and positive. None if it has no test."""
    first, *rest = switch.args
    if isinstance(switch, numeric.AbsExpression):
        return first, -first, first
    if isinstance(switch, numeric.Expr_ifExpression):
        if isinstance(first, relational.RangedExpression):
            low, x, high = first.args
            return low - x, pyo.Expr_if(x <= high, *rest), rest[1]
        is_inequality = isinstance(first, relational.InequalityExpression)
        return (first.args[0] - first.args[1] if is_inequality else None), rest[0], rest[1]
    if isinstance(switch, numeric.MaxExpression):
        return first - rest[0], maximum(rest), maximum(first, *rest[1:])
    return first - rest[0], minimum(first, *rest[1:]), minimum(rest)


def _pick(slope: Expr, if_rising: Expr, if_falling: Expr) -> Expr:
    if is_node(slope):
        return pyo.Expr_if(slope >= 0, if_rising, if_falling)
    return if_rising if slope > 0 else if_falling


def _beside(extreme: Callable[..., Expr], limit: Expr, at: Expr) -> Expr:
    if is_infinite(limit):
        return limit if (limit < 0) == (extreme is minimum) else at
    return extreme(limit, at)


def _is_empty(lower: Expr, upper: Expr, integrand: Expr) -> bool:
    numbers = [value for value in (lower, upper) if not is_node(value)]
    is_point = lower is upper or (len(numbers) == 2 and numbers[0] == numbers[1])
    return is_point or (not is_node(integrand) and integrand == 0)
