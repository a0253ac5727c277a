"""A production process that can go out of control."""

from ..declarations import Expr, Model
from .basics import add_assumption

_SMALL = 0.1  # the approximation overstates defects by about a third of this


def defects_per_run(m: Model, run_size: Expr, probability: Expr) -> Expr:
    """Expected defective units in one run, run_size^2 * probability / 2 (Porteus, 1986).

    Results get a warning where run_size * probability is too large for that approximation.

    Args:
        m: The model.
        run_size: The units made in one run.
        probability: The chance, with each unit, that the process goes out of control.

    Returns:
        The Pyomo expression.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("defective_lots")
        >>> def rework(m):
        ...     defects = lw.pieces.defects_per_run(m, m.Q, 2e-4)
        ...     m.cost_terms["rework"] = 75 * defects * m.demand / m.Q
        >>> s = lw.optimize(f.extend(rework), f.example, fix={"Q": 100})
        >>> round(s.breakdown["rework"], 6)
        450.0
    """
    add_assumption(
        m,
        run_size * probability <= _SMALL,
        f"Q*eta (run size times out-of-control probability) is not small: it is above {_SMALL}, "
        f"so the model overstates the number of defects by more than 3%.",
    )
    return run_size**2 * probability / 2
