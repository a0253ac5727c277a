"""The cells of a frame as the plain values and texts that every writer starts from."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..items import Cell

Frames = Iterable[pd.DataFrame]  # the chunks of one table, all with the same columns


def values_of(cells: pd.Series) -> list[Cell]:
    """Plain Python values, with None for what is missing."""
    pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
    return [None if gone else v.item() if isinstance(v, np.generic) else v for v, gone in pairs]


def as_text(value: Cell) -> str:
    """A value as a cell shows it: 5 for 5.0, a day for its midnight, and JSON for a list."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict | np.ndarray):
        return as_json(value)
    text = str(value)
    return text.removesuffix(".0" if isinstance(value, float) else " 00:00:00")


def as_json(value: Cell) -> str:
    """`value` as JSON, in which anything that JSON lacks is text."""

    def plain(other: Cell) -> Cell:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else as_text(other)

    return json.dumps(value, ensure_ascii=False, default=plain)
