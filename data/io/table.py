"""A file's cells: under their headers as they are read, and as plain values to be written."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ..items import Cell, is_blank
from .limits import HEADER_SEARCH_ROWS, check_columns
from .streams import LocalFile

Row = tuple[int, list[Cell]]  # the number that a spreadsheet shows for it, and its cells
Recognises = Callable[[str], bool]
Frames = Iterable[pd.DataFrame]  # the chunks of one table, all with the same columns


@dataclass
class Table:
    """`chunks(size)` gives frames whose columns are positions and whose index is row numbers.

    There is always one chunk at least, and a column has the same dtype in all of them.
    """

    headers: list[str]
    chunks: Callable[[int], Iterator[pd.DataFrame]]
    usual_mark: str | None = "."  # the decimal mark to assume when no cell shows another
    file: LocalFile | None = None  # that the chunks come from, which keeps a temporary copy alive
    above: Sequence[str] = ()  # the row above the headers, which may group them, as by year

    @classmethod
    def of(cls, headers: Sequence[Cell], rows: Sequence[Row], usual_mark: str | None) -> "Table":
        """A table held in memory. A column whose cells are of one type gets that type."""
        width = max(len(headers), *(len(cells) for _, cells in rows), 0)
        check_columns(width)
        frame = as_frame(rows, width)
        typed = pd.DataFrame({position: _typed(cells) for position, cells in frame.items()})
        names = [header_text(header) for header in headers] + [""] * (width - len(headers))
        return cls(names, lambda size: slices(typed, size), usual_mark)


def slices(frame: pd.DataFrame, size: int) -> Iterator[pd.DataFrame]:
    """`frame` in chunks; an empty frame is one chunk."""
    return (frame.iloc[start : start + size] for start in range(0, len(frame) or 1, size))


def as_frame(rows: Sequence[Row], width: int) -> pd.DataFrame:
    """Rows as a frame of objects, each cut or padded to `width`."""
    cells = [row if len(row) == width else (row + [None] * width)[:width] for _, row in rows]
    return pd.DataFrame(cells, [number for number, _ in rows], range(width), dtype=object)


def header_text(cell: Cell) -> str:
    """A header as text; a date at midnight is its day."""
    return "" if is_blank(cell) else str(cell).strip().removesuffix(" 00:00:00")


def top_rows(rows: Iterable[Row]) -> list[Row]:
    """The rows among which the header is looked for."""
    return list(islice(rows, HEADER_SEARCH_ROWS))


def known_names(top: Sequence[Row], recognises: Recognises) -> list[int]:
    """How many cells of each row are names that we know."""
    for _, cells in top:
        check_columns(len(cells))
    return [sum(isinstance(c, str) and recognises(c) for c in cells) for _, cells in top]


def _typed(cells: pd.Series) -> pd.Series:
    kind = pd.api.types.infer_dtype(cells, skipna=True)
    if kind in ("integer", "mixed-integer-float") and any(abs(c) > 2**53 for c in cells.dropna()):
        return cells
    types = {"integer": "Int64", "boolean": "boolean", "datetime": "datetime64[us]"}
    types |= {"floating": "float64", "mixed-integer-float": "float64"}
    return cells.astype(types.get(kind, object))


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
