"""The totals of a backtest's rows, and their summary in words."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ....data.remarks import counted
from ....data.schema import Array
from ...display import Page

CURRENT = "current_"
TEST_DEMAND = "test_demand"
LABELS = {
    "items": "Items",
    "mean_fill_rate": "Mean fill rate",
    "pooled_fill_rate": "Pooled fill rate",
    "demand": "Demand (units/year)",
    "stock": "Stock (units)",
    "stock_value": "Value of stock",
    "cost": "Cost a year",
}
_HEADINGS = {
    "promised": "Promised",
    "delivered": "Delivered",
    f"{CURRENT}promised": "Today, promised",
    f"{CURRENT}delivered": "Today, delivered",
}
Totals = dict[str, dict[str, float]]  # by side, such as "promised", and then by figure


def numbers(frame: pd.DataFrame, name: str) -> Array:
    """A column as floats; all NaN if there is none."""
    if name not in frame:
        return np.full(len(frame), np.nan)
    return pd.to_numeric(frame[name], errors="coerce").to_numpy(dtype=float, na_value=np.nan)


def totals(frame: pd.DataFrame) -> Totals:
    """Promised and delivered, over the rows that were replayed."""
    return _totals(frame[np.isfinite(numbers(frame, "delivered_stock"))], [""])


def comparison(frame: pd.DataFrame) -> Totals:
    """The new policies and today's, over the rows in which both were replayed; else nothing."""
    both = np.isfinite(
        numbers(frame, "delivered_stock") + numbers(frame, f"{CURRENT}delivered_stock")
    )
    return _totals(frame[both], ["", CURRENT]) if both.any() else {}


def _totals(frame: pd.DataFrame, policies: list[str]) -> Totals:
    asked = numbers(frame, TEST_DEMAND)
    demands = {
        "promised": numbers(frame, "demand"),
        "delivered": asked / numbers(frame, "test_years"),
    }
    found = {}
    for policy in policies:
        for side, demand in demands.items():
            filled, stock, cost = (
                numbers(frame, f"{policy}{side}_{name}") for name in ("fill_rate", "stock", "cost")
            )
            # An item that nobody asked for has no fill rate, and no promise to compare with one.
            weights = asked if side == "delivered" else demand
            found[policy + side] = {
                "items": len(frame),
                "mean_fill_rate": _mean(filled, (asked > 0) * 1.0),
                "pooled_fill_rate": _mean(filled, weights),
                "demand": float(demand.sum()),
                "stock": float(stock.sum()),
                "stock_value": float(stock @ numbers(frame, "unit_cost")),
                "cost": float(cost.sum()),
            }
    return found


def _mean(values: Array, weights: Array) -> float:
    counted = weights > 0
    return (
        float(np.average(values[counted], weights=weights[counted])) if counted.any() else math.nan
    )


def as_rows(found: Totals) -> tuple[list[str], list[list[str]]]:
    """A header and rows of text, without the figures that no side has."""
    rows = [
        [label, *(_text(name, side[name]) for side in found.values())]
        for name, label in LABELS.items()
    ]
    return ["", *(_HEADINGS[side] for side in found)], [row for row in rows if any(row[1:])]


def _text(name: str, value: float) -> str:
    if not math.isfinite(value):
        return ""
    if name.endswith("fill_rate"):
        return f"{value:.1%}"
    return f"{value:,.0f}" if abs(value) >= 100 or name == "items" else f"{value:.3g}"


def left_out(frame: pd.DataFrame) -> list[str]:
    """Sentences on the rows that the totals do not cover."""
    asked, is_replayed = numbers(frame, TEST_DEMAND), np.isfinite(numbers(frame, "delivered_stock"))
    lines = []
    if count := int((~is_replayed).sum()):
        share = np.nansum(asked[~is_replayed]) / (np.nansum(asked) or 1)
        lines.append(
            f"The totals leave out {counted(count, 'item')} without a replay, with {share:.1%} "
            f"of the units asked for."
        )
    if count := int((is_replayed & (asked == 0)).sum()):
        lines.append(
            f"The mean fill rate leaves out {counted(count, 'item')} that nobody asked for."
        )
    return lines


def summary(frame: pd.DataFrame, facts: Mapping[str, str], notes: list[str]) -> str:
    """What the command prints."""
    page = Page(
        f"{facts['formulation']}: fitted on {facts['fitted']}; replayed on {facts['replayed']}",
        [*notes, *left_out(frame)],
    )
    whole, compared = totals(frame), comparison(frame)
    if not compared or compared["promised"]["items"] < whole["promised"]["items"]:
        page.table(*as_rows(whole))
    if compared:
        page.table(*as_rows(compared))
    return page.text()
