"""What the formats of workbooks share.

python-calamine reads xlsx and ods several times faster than a reader in Python. But it gives an
error, and a formula that was never calculated, as a blank, which would take the default in
silence. It knows no number formats either. Each format therefore finds such cells itself, as
*corrections*.
"""

import datetime
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Protocol

from ...errors import require
from ...items import Cell

Corrections = dict[int, dict[int, Cell]]  # by row and column, both from 0
EXACT_INTEGERS = 2**53
DENSE_CELLS = 20_000_000  # calamine keeps every cell of the rectangle around a sheet's values


class Book(Protocol):
    """A workbook of any format."""

    sheets: dict[str, bool]  # whether each is visible, by name

    def rows(self, name: str) -> Iterator[list[Cell]]:
        """Every row of a sheet from the first, with None for a blank."""


def calamine_sheets(path: Path) -> dict[str, bool]:
    """The sheets that have cells, and whether each is visible."""
    calamine = require("python_calamine", "excel")
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        return {
            sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
            for sheet in book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
        }


def calamine_rows(path: Path, name: str) -> Iterator[list[Cell]]:
    """The values of a sheet. The content decides the format, whatever the file is called."""
    calamine = require("python_calamine", "excel")
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    rows.reverse()
    while rows:
        yield [plain(cell) for cell in rows.pop()]


def plain(cell: Cell) -> Cell:
    """None for a blank, an int for a whole number, and a day as its midnight."""
    if type(cell) is float:
        return int(cell) if cell.is_integer() and abs(cell) < EXACT_INTEGERS else cell
    if type(cell) is datetime.date:
        return datetime.datetime(cell.year, cell.month, cell.day)
    return None if cell == "" else cell


def corrected(rows: Iterable[Iterable[Cell]], corrections: Corrections) -> Iterator[list[Cell]]:
    """`rows` with the corrections in place, even those beyond the last row or column."""
    rest, last, number = iter(rows), max(corrections, default=-1), 0
    while (row := next(rest, None)) is not None or number <= last:
        cells = list(row or ())
        for column, cell in corrections.get(number, {}).items():
            cells += [None] * (column + 1 - len(cells))
            cells[column] = cell
        yield cells
        number += 1


def padded_width(number_format: str) -> int:
    """The digits of a format that shows an identifier as 007; 0 for any other format."""
    return len(number_format) if re.fullmatch("00+", number_format) else 0
