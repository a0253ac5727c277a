"""A production process that can go out of control."""

from ..declarations import Expr, Model
from .basics import add_assumption

_SMALL = 0.1  # the approximation overstates defects by about a third of this


def defects_per_run(m: Model, run_size: Expr, probability: Expr) -> Expr:
    """Expected defective units in one run, run_size^2 * probability / 2 (Porteus, 1986).

    Results get a warning where run_size * probability is too large for that approximation.
    """
    add_assumption(
        m,
        run_size * probability <= _SMALL,
        f"Q*eta (run size times out-of-control probability) is not small: it is above {_SMALL}, "
        f"so the model overstates the number of defects by more than 3%.",
    )
    return run_size**2 * probability / 2
