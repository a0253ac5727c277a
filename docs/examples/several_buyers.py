"""One vendor makes a batch every T years, and ships it to each buyer in n equal lots.

Over a cycle, buyer i gets n[i] lots of q[i] units. The vendor holds what it has not yet shipped,
which is on average (n[i] - 1) / 2 of those lots.
"""

import pyomo.environ as pyo

import lotwise as lw


def model(m):
    T = lw.pieces.add_decision(m, "T", "Time between batches", "years", start=0.25)
    n = lw.pieces.add_decision(
        m, "n", "Shipments in a cycle", index=m.buyers, domain=pyo.PositiveIntegers
    )
    q = lw.pieces.add_output(
        m,
        "q",
        lambda i: m.buyer_demand[i] * T / n[i],
        "Size of a shipment",
        "units",
        index=m.buyers,
    )
    m.cost_terms["setup"] = m.setup_cost / T
    m.cost_terms["shipping"] = sum(m.shipment_cost[i] * n[i] for i in m.buyers) / T
    m.cost_terms["vendor_holding"] = m.holding_cost * sum((n[i] - 1) * q[i] for i in m.buyers) / 2
    m.cost_terms["buyer_holding"] = sum(m.buyer_holding_cost[i] * q[i] for i in m.buyers) / 2


formulation = lw.Formulation(
    "several_buyers",
    model,
    title="One vendor with several buyers",
    parameters=[
        "setup_cost",
        "holding_cost",
        lw.Parameter("buyer_demand", "A buyer's demand", "units/year", above=0, index="buyers"),
        lw.Parameter("shipment_cost", "Cost of one shipment", "$", above=0, index="buyers"),
        lw.Parameter(
            "buyer_holding_cost", "A buyer's holding cost", "$/unit/year", above=0, index="buyers"
        ),
    ],
    example={
        "setup_cost": 900,
        "holding_cost": 2,
        "buyer_demand": [1000, 1300, 400],
        "shipment_cost": [25, 40, 30],
        "buyer_holding_cost": [7, 6, 8],
    },
    symbols={"buyer_demand": "D", "shipment_cost": "F", "buyer_holding_cost": "H"},
)
