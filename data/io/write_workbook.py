"""xlsx workbooks of plain tables.

The XML is written here, a column at a time. The libraries take a cell at a time, and even
XlsxWriter then needs longer to write a batch's results than the solver needs to find them.
"""

import datetime
import math
import re
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from decimal import Decimal
from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np
import pandas as pd

from ..errors import InputError
from ..items import Cell
from . import limits
from .sheets.xlsx_parts import SHEET_END, Style, fixed_parts, sheet_part, sheet_start
from .table import Frames, as_text, slices, values_of

_EXCEL_DIGITS = 10**15
_FIRST_SAFE_DAY = (1900, 3)  # Excel counts a 29 February 1900, and no day before that year
_DAY_ZERO, _DAY = datetime.datetime(1899, 12, 30), datetime.timedelta(days=1)
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]")  # XML cannot hold these
# In a workbook, _x0010_ stands for a character. Programs differ on how that is escaped, but they
# leave it alone if it is cut into two runs of text, after its first underscore.
_INSIDE_ESCAPE = re.compile(r"(?<=_)(?=x[0-9A-Fa-f]{4})")
_WIDTHS = (9, 70)  # of a column, in characters
_ROWS_MEASURED = 50
_CELLS_AT_A_TIME = 300_000
_BLANK = "/>"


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
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive,
    ):
        for name, content in fixed_parts(list(sheets)).items():
            archive.writestr(name, content)
        scratch = Path(folder, "sheet.xml")  # its size decides whether the archive needs Zip64
        for number, frames in enumerate(sheets.values(), 1):
            with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
                file.writelines(_sheet(frames))
            archive.write(scratch, sheet_part(number))


def _sheet(frames: Frames) -> Iterator[str]:
    done, row = 0, ""
    for frame in frames:
        check_sheet_size(done + len(frame), frame.shape[1])
        if not row:
            cells = (f'<c r="{_letters(at)}{{0}}"{{{at + 1}}}' for at in range(frame.shape[1]))
            row = f'<row r="{{0}}">{"".join(cells)}</row>'
            yield sheet_start([_width(*pair) for pair in frame.head(_ROWS_MEASURED).items()])
            yield row.format(1, *(f' s="{Style.BOLD}"' + _text(as_text(n)) for n in frame.columns))
        for part in slices(frame, _CELLS_AT_A_TIME // max(frame.shape[1], 1)):
            numbers = range(done + 2, done + 2 + len(part))
            yield "".join(map(row.format, numbers, *(_column(c) for _, c in part.items())))
            done += len(part)
    yield SHEET_END


def _letters(position: int) -> str:
    """A for 0, and AA for 26."""
    before, last = divmod(position, 26)
    return (_letters(before - 1) if before else "") + chr(ord("A") + last)


def _width(name: object, cells: pd.Series) -> int:
    texts = [as_text(name), *(str(c) for c in cells if isinstance(c, str | datetime.date))]
    return min(max(_WIDTHS[0], *map(len, texts)), _WIDTHS[1]) + 3


def _column(cells: pd.Series) -> list[str]:
    if cells.dtype != np.float64 or np.isinf(cells).any():
        return [_cell(value) for value in values_of(cells)]
    codes, distinct = pd.factorize(cells)  # NaN gets -1, the last of these
    xml = [f"><v>{repr(value).removesuffix('.0')}</v></c>" for value in distinct.tolist()]
    return np.array([*xml, _BLANK], dtype=object)[codes].tolist()


def _cell(value: Cell) -> str:
    """The XML of a cell, from after its place."""
    if value is None:
        return _BLANK
    if isinstance(value, bool):
        return f' t="b"><v>{value:d}</v></c>'
    if isinstance(value, str) or not _fits_a_cell(value):
        return _text(as_text(value))
    if isinstance(value, pd.Timestamp):
        style, moment = Style.MOMENT, value.to_pydatetime(False)
    elif isinstance(value, datetime.datetime):
        style, moment = Style.MOMENT, value
    elif isinstance(value, datetime.date):
        style, moment = Style.DAY, datetime.datetime.combine(value, datetime.time())
    elif isinstance(value, datetime.time):
        style, moment = Style.TIME, datetime.datetime.combine(_DAY_ZERO, value)
    else:
        return f"><v>{as_text(value)}</v></c>"
    return f' s="{style}"><v>{(moment - _DAY_ZERO) / _DAY}</v></c>'


def _text(text: str) -> str:
    if len(text) > limits.CELL_CHARACTERS:
        raise InputError(f"the text {text[:30]!r}... is too long for a workbook. Write CSV.")
    if not text:
        return _BLANK
    runs = [
        f'<t xml:space="preserve">{_CONTROL.sub(_escaped, run)}</t>'
        for run in _INSIDE_ESCAPE.split(escape(text))
    ]
    content = runs[0] if len(runs) == 1 else "".join(f"<r>{run}</r>" for run in runs)
    return f' t="inlineStr"><is>{content}</is></c>'


def _escaped(control: re.Match[str]) -> str:
    return f"_x{ord(control[0]):04X}_"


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
