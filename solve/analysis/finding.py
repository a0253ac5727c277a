"""The answer of an analysis that is one number."""

from dataclasses import dataclass

import pandas as pd

from ..display import Page, Shown


@dataclass(repr=False, eq=False)
class Finding(Shown):
    """`value` is NaN where there is no such number, and `message` then says why."""

    title: str
    value: float
    message: str
    table: pd.DataFrame

    def _page(self) -> Page:
        return page_of(self.title, self.table, [self.message])


def page_of(title: str, table: pd.DataFrame, notes: list[str]) -> Page:
    """`table` without its details and empty columns, and with its long texts as notes."""
    notes = list(notes)
    for column in ("message", "warnings"):
        for text in dict.fromkeys(filter(None, table.get(column, []))):
            notes.append(f"Warning: {text}" if column == "warnings" else f"Note: {text}")
    hidden = ("message", "warnings", *table.attrs.get("details", ()))
    shown = [name for name in table if name not in hidden]
    shown = [name for name in shown if (table[name].notna() & (table[name] != "")).any()]
    page = Page(title, notes)
    if len(table):
        page.table(shown, table[shown].astype(object).to_numpy().tolist())
    return page
