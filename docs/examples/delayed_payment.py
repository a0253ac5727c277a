"""`variable_backorder` with a delay in payment, which Sarkar and Moon name as future work.

A lot is paid for `credit_period` after it arrives. Until then, the revenue from selling it earns
interest. What is still unsold then is financed, as is the stock that is carried from lot to lot.
Shortages are taken as too small to change the revenue, and `holding_cost` has no interest in it.
"""

import pyomo.environ as pyo

import lotwise as lw


def pay_later(m):
    D, M = m.demand, m.credit_period / m.weeks_per_year
    T = lw.pieces.add_output(m, "cycle", m.Q / D, "Time between orders", "years")
    outlasts = T >= M  # some of the lot is unsold when the bill is due

    # In unit-years a cycle:
    unsold = pyo.Expr_if(outlasts, D * (T - M) ** 2 / 2, 0)
    sold = pyo.Expr_if(outlasts, D * M**2 / 2, D * T * (M - T / 2))
    carried = m.safety_stock + (1 - m.backorder_fraction) * m.expected_shortage

    m.cost_terms["interest_paid"] = m.purchase_cost * m.rate_paid * (unsold / T + carried)
    m.cost_terms["interest_earned"] = -m.selling_price * m.rate_earned * sold / T


formulation = lw.formulation("variable_backorder").extend(
    pay_later,
    parameters=[
        "purchase_cost",
        lw.Parameter("selling_price", "Price at which a unit is sold", "$/unit", above=0),
        lw.Parameter("credit_period", "Time from delivery to payment", "weeks", at_least=0),
        lw.Parameter("rate_paid", "Interest on stock that is paid for", "1/year", at_least=0),
        lw.Parameter("rate_earned", "Interest on revenue", "1/year", at_least=0),
    ],
    example={
        "purchase_cost": 100,
        "selling_price": 130,
        "credit_period": 4,
        "rate_paid": 0.12,
        "rate_earned": 0.05,
    },
    name="delayed_payment",
    title="Variable backorders, with a delay in payment",
)
