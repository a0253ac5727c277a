"""`variable_backorder`, bought at a price that falls for the whole lot once it is large enough."""

import lotwise as lw


def buy_at_a_discount(m):
    # Stock is valued at the price paid, so holding_rate takes the place of holding_cost.
    lw.pieces.add_quantity_discount(m, "all_units", holding_follows_price=True)


formulation = lw.formulation("variable_backorder").extend(
    buy_at_a_discount,
    parameters=["break_quantity", "break_price", "holding_rate"],
    example={"break_quantity": [0, 150, 400], "break_price": [100, 99, 98], "holding_rate": 0.2},
    name="all_units_discount",
    title="Variable backorders, with an all-units discount",
)
