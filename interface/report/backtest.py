"""The page for a backtest."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from lotwise.data.remarks import counted
from lotwise.formulations.formulation import Formulation
from lotwise.solve.optimize_batch import joined
from lotwise.solve.simulation.backtest import totals
from lotwise.solve.simulation.backtest.totals import CURRENT, TEST_DEMAND, Totals, numbers

from .batch import add_account, label_columns
from .document import PAGE_ROWS, Document, amount
from .solution import add_inputs, subtitle

_SIDES = {"Promised": "promised", "Delivered": "delivered"}
_UNITS = {"fill_rate": "%", "stock": "units", "cost": "$/year"}
# How far an item's delivered fill rate is below its promise: the upper end of each band.
_BANDS = {
    "Kept the promise": 1e-9,
    "Up to 5 points below": 0.05,
    "5 to 20 points below": 0.2,
    "Over 20 points below": np.inf,
}


def backtest_page(
    result: pd.DataFrame, f: Formulation | None, defaults: Mapping[str, object]
) -> Document:
    """Promised against delivered, in total, against today's policies, and item by item."""
    attrs, whole, compared = result.attrs, totals.totals(result), totals.comparison(result)
    name = f.name if f else attrs.get("formulation", "policies")
    rows = counted(len(result), "item")
    page = Document(f"Backtest of {name}: {rows}", subtitle(f) if f else "")
    stock = "stock_value" if np.isfinite(whole["delivered"]["stock_value"]) else "stock"
    if whole["delivered"]["items"]:
        figures = ("mean_fill_rate", "pooled_fill_rate", stock, "cost")
        page.cards([_card(figure, whole) for figure in figures])
    if "fitted" in attrs:
        page.paragraph(f"Fitted on {attrs['fitted']}. Replayed on {attrs['replayed']}.")
    page.paragraph(
        "The mean fill rate counts every item alike, and the pooled one every unit asked for. "
        "Stock is the mean on hand."
    )
    for text in (*attrs.get("replay_notes", ()), *totals.left_out(result)):
        page.paragraph(text, alert=True)

    if whole["delivered"]["items"]:
        page.section("Promised against delivered")
        if compared:
            count = compared["delivered"]["items"]
            page.paragraph(f"The new policies and today's, on the {count:,} items that have both.")
        _add_totals(page, compared or whole, stock)
        _add_bands(page, result)
    _add_items(page, result, f)
    add_account(page, attrs)
    if f and defaults:
        page.section("Defaults")
        add_inputs(page, f, defaults)
    return page


def _card(figure: str, found: Totals) -> tuple[str, str, str]:
    def text(side: str) -> str:
        value = found[side][figure]
        if not np.isfinite(value):
            return "none"
        return f"{value:.1%}" if figure.endswith("fill_rate") else amount(value)

    return totals.LABELS[figure], text("delivered"), f"delivered; {text('promised')} promised"


def _add_totals(page: Document, found: Totals, stock: str) -> None:
    policies = {", new": "", ", today": CURRENT} if f"{CURRENT}delivered" in found else {"": ""}

    def bars(figures: list[str], unit: str) -> None:
        series = {
            legend: {
                totals.LABELS[figure] + whose: found[start + side][figure]
                * (100 if unit == "%" else 1)
                for figure in figures
                for whose, start in policies.items()
            }
            for legend, side in _SIDES.items()
        }
        if finite := {k: s for k, s in series.items() if np.isfinite(list(s.values())).all()}:
            page.bars(finite, "{:.1f}%".format if unit == "%" else amount)

    bars(["mean_fill_rate", "pooled_fill_rate"], "%")
    bars([stock], "")
    page.listing(*totals.as_rows(found), right=True)


def _add_bands(page: Document, result: pd.DataFrame) -> None:
    gap = numbers(result, "promised_fill_rate") - numbers(result, "delivered_fill_rate")
    if not (known := np.isfinite(gap)).any():
        return
    asked = numbers(result, TEST_DEMAND)[known]
    expected = (numbers(result, "demand") * numbers(result, "test_years"))[known]
    band, rows = np.searchsorted(list(_BANDS.values()), gap[known]), []
    for at, label in enumerate(_BANDS):
        if (own := band == at).any():
            share, ratio = asked[own].sum() / asked.sum(), asked[own].sum() / expected[own].sum()
            rows.append((label, f"{own.sum():,}", f"{share:.1%}", f"{ratio:.0%}"))
    page.section("Where the promise was missed")
    page.paragraph(
        "One item's fill rate over a short replay is mostly chance. Where demand was far above its "
        "estimate, the miss comes from the estimate."
    )
    header = ("Fill rate", "Items", "Share of units asked for", "Demand against its estimate")
    page.listing(header, rows, right=True)


def _add_items(page: Document, result: pd.DataFrame, f: Formulation | None) -> None:
    short = numbers(result, TEST_DEMAND) * (1 - numbers(result, "delivered_fill_rate"))
    own = {"row": result.index.to_numpy(), "units_short": short}
    table = joined(result, own).reset_index(drop=True)
    units = {"Q": "units", "r": "units", TEST_DEMAND: "units", "units_short": "units"}
    shown = ["Q", "r", TEST_DEMAND]
    for figure, unit in _UNITS.items():
        for start, side in product(("", CURRENT), _SIDES.values()):
            name = f"{start}{side}_{figure}"
            if name in table:
                table[name], units[name] = numbers(table, name) * (100 if unit == "%" else 1), unit
                if figure == "fill_rate" or "delivered" in name:
                    shown.append(name)
    shown = [name for name in shown if name != f"{CURRENT}promised_fill_rate"]
    labels = label_columns(table, f)[:2] or ["row"]

    if (short > 0).any():
        page.section("Largest shortages")
        top = table[short > 0].sort_values("units_short", ascending=False, kind="stable")
        names = [*labels, "units_short", "demand", *shown[:5]]
        listed = top.head(PAGE_ROWS)[names].astype(object).to_numpy().tolist()
        page.listing(names, listed, units | {"demand": "units/year, fitted"})
    said = [name for name in ("message", f"{CURRENT}message") if name in table]
    said = [name for name in said if table[name].fillna("").astype(bool).any()]
    if (has_fault := table[said].fillna("").astype(bool).any(axis=1)).any():
        page.section("Rows that were not replayed")
        page.table(table.loc[has_fault, [*labels, "status", TEST_DEMAND, *said]], facets=["status"])
    page.section("All items")
    first = [*labels, *shown]
    order = np.argsort([first.index(c) if c in first else len(first) for c in table], kind="stable")
    page.table(table.iloc[:, order], shown=first, units=units, facets=["demand_pattern"])
