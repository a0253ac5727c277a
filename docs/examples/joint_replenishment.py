"""Products share the cost of an order.

An order is placed every T years, and product i is in one order out of every k[i].
"""

import pyomo.environ as pyo

import lotwise as lw


def model(m):
    T = lw.pieces.add_decision(m, "T", "Time between orders", "years", start=0.1)
    k = lw.pieces.add_decision(
        m, "k", "Orders between two deliveries", index=m.products, domain=pyo.PositiveIntegers
    )
    lot = lw.pieces.add_output(
        m, "lot", lambda i: m.product_demand[i] * k[i] * T, "Lot size", "units", index=m.products
    )
    m.cost_terms["orders"] = m.setup_cost / T
    m.cost_terms["lines"] = sum(m.line_cost[i] / k[i] for i in m.products) / T
    m.cost_terms["holding"] = sum(m.product_holding_cost[i] * lot[i] for i in m.products) / 2


formulation = lw.Formulation(
    "joint_replenishment",
    model,
    title="Joint replenishment of several products",
    parameters=[
        "setup_cost",
        lw.Parameter("product_demand", "Demand", "units/year", above=0, index="products"),
        lw.Parameter("line_cost", "Cost of adding it to an order", "$", above=0, index="products"),
        lw.Parameter(
            "product_holding_cost", "Holding cost", "$/unit/year", above=0, index="products"
        ),
    ],
    example={
        "setup_cost": 60,
        "product_demand": {"bolts": 9000, "nuts": 2500, "washers": 300, "pins": 40},
        "line_cost": 15,
        "product_holding_cost": {"bolts": 1.2, "nuts": 0.8, "washers": 0.5, "pins": 1.5},
    },
)
