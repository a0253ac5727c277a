"""xlsx workbooks, written a row at a time."""

import datetime
import math
import re
import tempfile
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError, require
from ..items import Cell
from . import limits
from .plain_values import Frames, as_text, values_of

if TYPE_CHECKING:
    from xlsxwriter import Workbook

_EXCEL_DIGITS = 10**15
_FIRST_SAFE_DAY = (1900, 3)  # Excel counts a 29 February 1900, and no day before that year
_TIME_FORMATS = {
    datetime.datetime: "yyyy-mm-dd hh:mm:ss",  # before date, of which it is a kind
    datetime.date: "yyyy-mm-dd",
    datetime.time: "hh:mm:ss",
}
# In a workbook, _x0010_ stands for a character. Programs differ on how that is escaped, but all
# leave it alone if it is cut into two runs of text, after its first underscore.
_INSIDE_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4}_)")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")  # XlsxWriter garbles these in runs
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_WIDTHS = (9, 70)  # of a column, in characters
_ROWS_MEASURED = 50


def check_sheet_size(rows: int, columns: int = 0) -> None:
    """Refuse a table that, with its header, is beyond Excel's limits."""
    for count, most, what in (
        (rows, limits.SHEET_ROWS - 1, "rows"),
        (columns, limits.SHEET_COLUMNS, "columns"),
    ):
        if count > most:
            raise InputError(
                f"a sheet cannot hold {count:,} {what}; Excel's limit is {most:,}. Write CSV or "
                f"Parquet."
            )


def write_workbook(sheets: Mapping[str, Frames], path: Path) -> None:
    """Text stays text, even if it looks like a formula, an error or a number."""
    xlsxwriter = require("xlsxwriter", "excel")
    with tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = xlsxwriter.Workbook(path, options)
        try:
            for title, frames in sheets.items():
                sheet = _Sheet(book, title)
                for frame in frames:
                    sheet.append(frame)
            book.close()
        except xlsxwriter.exceptions.FileCreateError as error:
            raise OSError(f"the workbook cannot be written ({error}).") from error
        finally:
            for unfinished in book.worksheets():
                unfinished.row_data_fh.close()


class _Sheet:
    def __init__(self, book: "Workbook", title: str) -> None:
        self._sheet, self._rows = book.add_worksheet(title), 0
        self._plain, self._bold = book.add_format(), book.add_format({"bold": True})
        self._times = {t: book.add_format({"num_format": f}) for t, f in _TIME_FORMATS.items()}

    def append(self, frame: pd.DataFrame) -> None:
        check_sheet_size(max(self._rows - 1, 0) + len(frame), frame.shape[1])
        if not self._rows:
            self._write_header(frame)
        writers = [
            self._sheet.write_number if _is_numbers(cells) else self._write_cell
            for _, cells in frame.items()
        ]
        columns = [values_of(cells) for _, cells in frame.items()]
        for row, values in enumerate(zip(*columns, strict=True), self._rows):
            for column, value in enumerate(values):
                if value is not None:
                    writers[column](row, column, value)
        self._rows += len(frame)

    def _write_header(self, frame: pd.DataFrame) -> None:
        self._sheet.freeze_panes(1, 0)
        for column, (name, cells) in enumerate(frame.head(_ROWS_MEASURED).items()):
            texts = [as_text(name), *(str(c) for c in cells if isinstance(c, str | datetime.date))]
            width = min(max(_WIDTHS[0], *map(len, texts)), _WIDTHS[1])
            self._sheet.set_column(column, column, width + 3)
            self._write_text(0, column, texts[0], self._bold)
        self._rows = 1

    def _write_cell(self, row: int, column: int, value: Cell) -> None:
        if isinstance(value, bool):
            self._sheet.write_boolean(row, column, value)
        elif isinstance(value, str) or not _fits_a_cell(value):
            self._write_text(row, column, as_text(value))
        elif isinstance(value, datetime.date | datetime.time):
            style = next(style for kind, style in self._times.items() if isinstance(value, kind))
            self._sheet.write_datetime(row, column, value, style)
        else:
            self._sheet.write_number(row, column, value)

    def _write_text(self, row: int, column: int, text: str, style: object = None) -> None:
        if len(text) > limits.CELL_CHARACTERS:
            raise InputError(f"the text {text[:30]!r}... is too long for a workbook. Write CSV.")
        text = _SURROGATE.sub("?", text)
        first, *others = _INSIDE_ESCAPE.split(text)
        if others and not _CONTROL.search(text):
            runs = [part for run in others for part in (style or self._plain, run)]
            self._sheet.write_rich_string(row, column, first, *runs, *filter(None, [style]))
        elif text:
            self._sheet.write_string(row, column, text, style)


def _is_numbers(cells: pd.Series) -> bool:
    return cells.dtype == np.float64 and not np.isinf(cells).any()


def _fits_a_cell(value: Cell) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, int):
        return abs(value) < _EXCEL_DIGITS
    if isinstance(value, Decimal):
        return value.is_finite() and len(value.as_tuple().digits) <= 15
    if isinstance(value, datetime.date | datetime.time):
        is_early = isinstance(value, datetime.date) and (value.year, value.month) < _FIRST_SAFE_DAY
        return getattr(value, "tzinfo", None) is None and not is_early
    return False
