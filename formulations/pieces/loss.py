"""Expected shortage, in standard deviations, above a reorder point k deviations over the mean."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import UnaryFunctionExpression

from ..declarations import Expr
from ..traversal import is_node

if TYPE_CHECKING:
    import casadi

Operand: TypeAlias = "float | casadi.SX"
# psi(k) = pdf(k) * P(k) / Q(k) for 0 <= k <= 38, to 5e-15, relative; beyond that pdf underflows.
# The ratio is a weighted least-squares fit in 60-digit arithmetic. All coefficients are positive,
# so nothing cancels, as pdf(k) - k * (1 - cdf(k)) does.
_P = (
    1.0,
    1.185802692054951,
    0.7148834814825172,
    0.27689467930547024,
    0.07436737944239356,
    0.014110621164017697,
    0.0018495765272758826,
    0.00015438960139432274,
    6.415647086611568e-06,
)
_Q = (
    1.0,
    2.4391168293700467,
    2.7718630863102884,
    1.9384501111960124,
    0.9271476921293302,
    0.3183007361989525,
    0.07987759390761395,
    0.014573790576349846,
    0.0018688234568627591,
    0.00015438960152764833,
    6.415647085931835e-06,
)
# psi = pdf - k * tail gives tail = pdf * (Q - P) / (k * Q), and Q - P has no constant term.
_TAIL = tuple(q - p for q, p in zip(_Q[1:], (*_P[1:], 0.0, 0.0), strict=True))
UNDERFLOW = 40.0  # both functions are 0 in floating point from here on


def normal_loss(k: Expr) -> Expr:
    """E[(Z - k)+] for a standard normal Z.

    Args:
        k: The level, in standard deviations above the mean. It may hold decisions.

    Returns:
        A Pyomo expression, or a number for a number.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.normal_loss(0), 6)  # 1 / sqrt(2 pi)
        0.398942
    """
    return _function("normal_loss", _loss_value, k)


def normal_loss2(k: Expr) -> Expr:
    """E[((Z - k)+)^2] / 2 for a standard normal Z, which is `normal_loss` integrated from k up.

    Args:
        k: The level, in standard deviations above the mean. It may hold decisions.

    Returns:
        A Pyomo expression, or a number for a number.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.normal_loss2(0), 6)  # half of half the variance
        0.25
    """
    return (normal_tail(k) - k * normal_loss(k)) / 2


def normal_tail(k: Expr) -> Expr:
    """P(Z > k) for a standard normal Z.

    Args:
        k: The level, in standard deviations above the mean. It may hold decisions.

    Returns:
        A Pyomo expression, or a number for a number.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.normal_tail(1.96), 6)
        0.024998
    """
    return _function("normal_tail", _tail_value, k)


def worst_case_loss(k: Expr) -> Expr:
    """The largest E[(Z - k)+] of any Z with mean 0 and variance 1 (Gallego and Moon, 1993).

    This is (sqrt(1 + k^2) - k) / 2, in a form that does not cancel for large k.

    Args:
        k: The level, in standard deviations above the mean. It may hold decisions.

    Returns:
        A Pyomo expression, or a number for a number.

    Example:
        >>> import lotwise as lw
        >>> round(lw.pieces.worst_case_loss(0.75), 6)  # (1.25 - 0.75) / 2
        0.25
    """
    return 1 / (2 * (pyo.sqrt(1 + k**2) + k))


def algebraic_loss(k: Operand, exp: Callable[[Operand], Operand]) -> Operand:
    """The normal loss for k >= 0 from arithmetic and `exp` alone, for numbers or CasADi."""
    return _density(k, exp) * _polynomial(_P, k) / _polynomial(_Q, k)


def algebraic_tail(k: Operand, exp: Callable[[Operand], Operand]) -> Operand:
    """The normal tail for k >= 0, likewise."""
    return _density(k, exp) * _polynomial(_TAIL, k) / _polynomial(_Q, k)


def _function(name: str, value: Callable[[float], float], k: Expr) -> Expr:
    if not is_node(k):
        return value(k)
    return UnaryFunctionExpression((k,), name, value)


def _loss_value(k: float) -> float:
    return algebraic_loss(min(abs(k), UNDERFLOW), math.exp) + max(-k, 0.0)


def _tail_value(k: float) -> float:
    return math.erfc(k / math.sqrt(2)) / 2


def _density(k: Operand, exp: Callable[[Operand], Operand]) -> Operand:
    return exp(-0.5 * k * k) / math.sqrt(2 * math.pi)


def _polynomial(coefficients: Sequence[float], x: Operand) -> Operand:
    total: Operand = coefficients[-1]
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total
