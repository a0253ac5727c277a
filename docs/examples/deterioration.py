"""`variable_backorder` for a product that deteriorates, which Sarkar and Moon name as future work.

A share `decay_rate` of the stock is lost each year. A lot falls as dI/dt = -D - decay_rate * I, so
it lasts ln(1 + decay_rate * Q / D) / decay_rate years. What decays of the stock that is carried
from lot to lot is paid for too, but is taken as too small to shorten the cycle.
"""

import pyomo.environ as pyo

import lotwise as lw


def deteriorate(m):
    D, decay = m.demand, m.decay_rate
    if lw.pieces.is_zero(m, decay):
        T, lot_stock = m.Q / D, m.Q / 2
    else:
        x = decay * m.Q / D
        T = pyo.log(1 + x) / decay
        lot_stock = D / decay**2 * (x - pyo.log(1 + x)) / T  # the mean of I over the cycle
    lw.pieces.add_output(m, "cycle", T, "Time between orders", "years")

    for term in ("setup", "crashing", "shortage", "lost_sales", "defects"):
        m.cost_terms[term] *= m.Q / (D * T)  # 1 / T cycles a year, in place of D / Q
    stock = lot_stock + m.safety_stock + (1 - m.backorder_fraction) * m.expected_shortage
    m.cost_terms["holding"] = m.holding_cost * stock
    m.cost_terms["deterioration"] = m.purchase_cost * decay * stock


formulation = lw.formulation("variable_backorder").extend(
    deteriorate,
    parameters=[
        "purchase_cost",
        lw.Parameter("decay_rate", "Share of the stock that is lost", "1/year", at_least=0),
    ],
    example={"purchase_cost": 100, "decay_rate": 0.1},
    name="deterioration",
    title="Variable backorders, for a product that deteriorates",
)
