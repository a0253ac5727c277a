"""A retailer chooses its price and its lot size together, and demand falls linearly with price."""

import pyomo.environ as pyo

import lotwise as lw


def model(m):
    Q = lw.pieces.add_decision(m, "Q", "Lot size", "units", start=100)
    highest = m.market_size / m.price_slope  # at which nothing is sold
    price = lw.pieces.add_decision(
        m, "price", "Selling price", "$/unit", start=(m.purchase_cost + highest) / 2,
        bounds=(None, highest),
    )  # fmt: skip
    sales = lw.pieces.add_output(
        m, "sales", m.market_size - m.price_slope * price, "Demand at that price", "units/year"
    )
    m.cost_terms["purchases"] = m.purchase_cost * sales
    m.cost_terms["ordering"] = m.setup_cost * sales / Q
    m.cost_terms["holding"] = m.holding_cost * Q / 2
    m.profit = pyo.Objective(expr=price * sales - sum(m.cost_terms.values()), sense=pyo.maximize)


formulation = lw.Formulation(
    "price_and_lot_size",
    model,
    title="Price and lot size",
    parameters=[
        "setup_cost",
        "holding_cost",
        "purchase_cost",
        lw.Parameter("market_size", "Demand at a price of 0", "units/year", above=0),
        lw.Parameter("price_slope", "Demand lost to $1 more", "units/year per $", above=0),
    ],
    example={
        "setup_cost": 150,
        "holding_cost": 3,
        "purchase_cost": 12,
        "market_size": 3000,
        "price_slope": 80,
    },
    symbols={"market_size": "a", "price_slope": "b", "price": "p"},
)
