"""Excel's binary workbooks, up to 2003. xlrd reads them, since it shows errors and formats."""

import datetime
import io
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ...errors import InputError, require
from ...items import Cell
from . import cells

if TYPE_CHECKING:
    from xlrd.sheet import Cell as XlsCell


class XlsBook:
    """A `Book` that is held in memory."""

    def __init__(self, path: Path) -> None:
        self._xlrd, content = require("xlrd", "excel"), path.read_bytes()
        try:
            self._book = self._xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except self._xlrd.XLRDError as error:
            if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in content:
                raise InputError("it has a password. Save a copy without one.") from error
            raise
        self.sheets = {sheet.name: sheet.visibility == 0 for sheet in self._book.sheets()}
        formats = {key: one.format_str or "" for key, one in self._book.format_map.items()}
        self._widths = {
            xf.xf_index: cells.padded_width(formats.get(xf.format_key, ""))
            for xf in self._book.xf_list
        }

    def rows(self, name: str) -> Iterator[list[Cell]]:
        """Every row of a sheet from the first, with None for a blank."""
        return ([self._value(c) for c in row] for row in self._book.sheet_by_name(name).get_rows())

    def _value(self, cell: "XlsCell") -> Cell:
        xlrd, value = self._xlrd, cells.plain(cell.value)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                moment: datetime.datetime = xlrd.xldate_as_datetime(value, self._book.datemode)
            except OverflowError:
                return "#VALUE!"
            return moment.time() if 0 <= value < 1 else moment
        if type(value) is int and (width := self._widths.get(cell.xf_index)):
            return f"{value:0{width}d}"
        return value
