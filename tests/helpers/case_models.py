"""Models with cases, and the textbook solutions that the tests hold them to."""

import numpy as np

import lotwise as lw

BREAKS = ["break_quantity", "break_price"]


def formulation(model, **example):
    return lw.Formulation(model.__name__, model, parameters=list(example), example=example)


def discount_model(kind, whole=False):
    def discount(m):
        lw.pieces.add_decision(m, "Q", start=100)
        if whole:
            lw.pieces.add_whole_units(m)
        lw.pieces.add_quantity_discount(m, kind)
        m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
        m.cost_terms["holding"] = m.holding_rate * m.unit_price * m.Q / 2

    example = {"demand": 1200, "setup_cost": 40, "holding_rate": 0.25}
    return formulation(discount, **example, break_quantity=[0, 300, 800], break_price=[8, 7.8, 7.7])


def lot_price(kind, Q, quantities, prices):
    """What a lot costs, from the definition of each kind."""
    Q, quantities, prices = (np.asarray(a, float) for a in (Q, quantities, prices))
    if kind == "all_units":
        return Q * prices[np.searchsorted(quantities, Q, side="right") - 1]
    widths = np.diff([*quantities, np.inf])
    return (np.clip(Q[..., None] - quantities, 0, widths) * prices).sum(axis=-1)


def discount_cost(kind, Q, item):
    lot = lot_price(kind, Q, item["break_quantity"], item["break_price"])
    return (item["setup_cost"] + lot) * item["demand"] / Q + item["holding_rate"] * lot / 2


def textbook_discount(kind, item):
    """The best lot and its cost: the cheapest of the breaks and of each price's square root."""
    quantities, prices = np.array(item["break_quantity"], float), np.array(item["break_price"])
    fixed = (
        item["setup_cost"] + lot_price(kind, quantities, quantities, prices) - prices * quantities
    )
    roots = np.sqrt(2 * item["demand"] * np.abs(fixed) / (item["holding_rate"] * prices))
    lots = np.concatenate([roots, quantities[1:]])
    costs = discount_cost(kind, lots, item)
    return lots[costs.argmin()], costs.min()
