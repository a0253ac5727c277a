"""The rule that an item's price breaks rise in order, from the list price."""

import numpy as np

from .items import Items
from .members import cell_name, places

PRICE_BREAKS, QUANTITY = "price_breaks", "break_quantity"


def check_price_breaks(items: Items) -> None:
    """Give a problem to each item whose quantities do not start at 0 or 1, or do not rise."""
    place = places(PRICE_BREAKS, items.columns)
    names = [cell_name(QUANTITY, member) for member in place]
    if not names or any(name not in items.columns for name in names):
        return
    order = np.argsort(list(place.values()), axis=0)  # breaks that an item lacks come last
    quantity = np.take_along_axis(np.array([items.columns[name] for name in names]), order, axis=0)

    def stated(j: int, row: int) -> str:
        return f"{names[order[j, row]]} is {quantity[j, row]:.12g}"

    items.complain(
        (quantity[0] > 1) & items.valid,
        lambda row: (
            f"{stated(0, row)}; the first break must be 0 or 1, with the list price. For a "
            f"smallest lot, use add_minimum_order."
        ),
    )
    falls = quantity[1:] <= quantity[:-1]

    def out_of_order(row: int) -> str:
        j = int(falls[:, row].argmax())
        return f"{stated(j + 1, row)} and {stated(j, row)}; the breaks must rise in order."

    items.complain(falls.any(axis=0) & items.valid, out_of_order)
