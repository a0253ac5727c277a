"""One sheet of an xlsx workbook."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import InputError, require, unknown
from ..items import is_blank
from ..remarks import warn
from . import limits, table
from .header_row import find_header
from .table import Recognises, Row, Table

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, OSError)
_DAMAGED += (TypeError, ValueError, AttributeError, NotImplementedError, RuntimeError)  # type: ignore[assignment]
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >]")
_ESCAPED_CONTROL = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")


def read_workbook(
    path: Path, recognises: Recognises, *, sheet: str | None, header_row: int | None
) -> Table:
    """Without `sheet`, the visible sheet with the most known names in one row is read."""
    openpyxl = require("openpyxl", "excel")
    try:
        with ExitStack() as stack, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
            has_formulas = _inspect(path)

            def load(*, values: bool) -> Any:
                file = stack.enter_context(path.open("rb"))
                book = openpyxl.load_workbook(file, True, data_only=values, keep_links=False)
                return stack.enter_context(closing(book))

            book = load(values=True)
            name, rivals = _choose(book, sheet, recognises)
            rows = list(_rows(book[name], load(values=False)[name] if has_formulas else None))
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"it is not an xlsx workbook, or it is damaged ({error}).") from error
    if rivals:
        warn(
            f"{path.name}: reading the sheet {name!r}, not {', '.join(map(repr, rivals))}. "
            f"Choose another with sheet= (--sheet)."
        )
    start, headers = find_header(rows, cache(recognises), header_row, path.name)
    return Table.of(headers, [row for row in rows if row[0] > start and row[1] != headers], None)


def _inspect(path: Path) -> bool:
    """Refuse a workbook that unpacks too large, and say whether it may hold formulas."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        limits.check_size("it unpacks to", size, limits.LOADED_BYTES, "Save it as CSV.")
        for name in archive.namelist():
            with archive.open(name) as member:
                tail = b""
                while "worksheets/" in name and (block := member.read(limits.MB)):
                    if _FORMULA.search(tail + block):
                        return True
                    tail = block[-20:]
    return False


def _choose(book: Any, sheet: str | None, recognises: Recognises) -> tuple[str, list[str]]:
    """The sheet to read, and the others that could have been meant."""
    names = [candidate.title for candidate in book.worksheets]
    if sheet is not None:
        by_case = {name.strip().casefold(): name for name in names}
        if (name := by_case.get(str(sheet).strip().casefold())) is None:
            raise InputError(unknown("sheet", sheet, names))
        return name, []
    scores = {}
    for candidate in book.worksheets:
        if candidate.sheet_state == "visible" and (top := table.top_rows(_rows(candidate))):
            scores[candidate.title] = max(table.known_names(top, recognises))
    if not scores:
        raise InputError("there is no table: every visible sheet is empty.")
    best = max(scores, key=lambda name: scores[name])
    return best, [n for n, score in scores.items() if n != best and score >= min(scores[best], 2)]


def _rows(sheet: Any, formulas: Any = None) -> Iterator[Row]:
    """The rows that hold something. A formula that was never calculated is its own text."""
    sheet.reset_dimensions()  # some programs state them wrongly
    if formulas is not None:
        formulas.reset_dimensions()
    written = formulas.iter_rows(values_only=True) if formulas is not None else None
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > limits.SHEET_ROWS:
            raise InputError(f"a sheet has more rows than the limit of {limits.SHEET_ROWS:,}.")
        cells = [_value(cell) for cell in row]
        for position, formula in enumerate(next(written) if written else ()):
            if formula is not None and cells[position] is None and row[position].data_type != "str":
                cells[position] = str(getattr(formula, "text", formula))
        while cells and is_blank(cells[-1]):
            cells.pop()
        limits.check_columns(len(cells))
        if cells:
            yield number, cells


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return _ESCAPED_CONTROL.sub(lambda code: chr(int(code[1], 16)), value)
    if type(value) is int and re.fullmatch("00+", shown := cell.number_format or ""):
        return f"{value:0{len(shown)}d}"  # an identifier that the sheet shows as 007
    return value
