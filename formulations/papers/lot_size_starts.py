"""Further starts for the two papers that invest in quality."""

from types import SimpleNamespace

import pyomo.environ as pyo

from .. import pieces
from ..declarations import Expr, Model


def add_lot_size_starts(m: Model, options: SimpleNamespace) -> None:
    """Start from a small and from a large lot too, where each may have a minimum of its own.

    The quality investment grows like ln Q. Where it outweighs the setup terms under a known
    distribution, tiny lots without investment and large lots with it can both be locally optimal.
    """
    if options.distribution == "distribution_free" or not options.improve_quality:
        return
    quality = m.capital_rate * m.quality_investment
    per_eta = m.defect_cost * m.demand / 2
    large = m.Q + 2 * m.demand_std * pyo.sqrt(m.L)
    small = _smaller(m.Q, quality / (per_eta * m.out_of_control_probability)) / 10
    setups = 2 * m.demand * m.setup_cost
    if options.reduce_setup:
        setups = _smaller(setups, m.capital_rate * m.setup_investment * large)
    for Q, k in ((small, 3), (large, 1)):
        start = {"Q": Q, "k": pyo.Expr_if(m.k > 0, k, 0), "eta": quality / (per_eta * Q)}
        if options.reduce_setup:
            start["A"] = m.capital_rate * m.setup_investment * Q / m.demand
        pieces.add_start(m, when=quality * large > setups, **start)


def _smaller(a: Expr, b: Expr) -> Expr:
    return pyo.Expr_if(a <= b, a, b)
