"""One sheet of a workbook: xlsx, ods or xls."""

import zipfile
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path

from ..errors import InputError, unknown
from ..items import is_blank
from ..remarks import warn
from . import limits, table
from .header_row import find_header
from .numbers import readings
from .sheets.cells import Book
from .sheets.ods import OdsBook
from .sheets.xls import XlsBook
from .sheets.xlsx import XlsxBook
from .table import Recognises, Row, Table

ZIP_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_workbook(
    path: Path, recognises: Recognises, *, sheet: str | None, header_row: int | None
) -> Table:
    """Without `sheet`, the visible sheet with the most known names in one row is read."""
    try:
        book = _open(path)
        rows = list(_likeliest(book, recognises, path) if sheet is None else _named(book, sheet))
    except (InputError, ImportError, MemoryError, PermissionError, Warning):
        raise
    except BaseException as error:  # each library has errors of its own, and Rust has its panic
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        kind = suffix[1:] if (suffix := path.suffix.lower()) in (".xls", ".ods") else "xlsx"
        raise InputError(f"it is not an {kind} workbook, or it is damaged ({error}).") from error
    start, headers, above = find_header(rows, cache(recognises), header_row, path.name)
    table = Table.of(headers, [row for row in rows if row[0] > start and row[1] != headers], None)
    table.above = above
    return table


def _open(path: Path) -> Book:
    with path.open("rb") as file:
        if file.read(len(XLS_START)) == XLS_START:
            limits.check_size("it is", path.stat().st_size, limits.LOADED_BYTES, "Save it as CSV.")
            return XlsBook(path)
    with zipfile.ZipFile(path) as archive:
        names, size = archive.namelist(), sum(member.file_size for member in archive.infolist())
        limits.check_size("it unpacks to", size, limits.LOADED_BYTES, "Save it as CSV.")
        manifest = archive.read(name) if (name := "META-INF/manifest.xml") in names else b""
    if b"encryption-data" in manifest:
        raise InputError("it has a password. Save a copy without one.")
    if "content.xml" in names:
        return OdsBook(path)
    if "xl/workbook.bin" in names:
        raise InputError("it is a binary workbook (xlsb). Save it as xlsx.")
    if "_rels/.rels" not in names:
        raise InputError("it is a zip archive, and no workbook. Unpack it first.")
    return XlsxBook(path)


def _named(book: Book, sheet: str) -> Iterator[Row]:
    by_case = {name.strip().casefold(): name for name in book.sheets}
    if (name := by_case.get(str(sheet).strip().casefold())) is None:
        raise InputError(unknown("sheet", sheet, book.sheets))
    return _rows(book, name)


def _likeliest(book: Book, recognises: Recognises, path: Path) -> Iterator[Row]:
    """The rows of the sheet to read. Warns of the others that could have been meant."""
    scores: dict[str, int] = {}
    highest = (-1, False)
    for name in (name for name, is_visible in book.sheets.items() if is_visible):
        if top := table.top_rows(rest := _rows(book, name)):
            scores[name] = max(table.known_names(top, recognises))
            if (rank := (scores[name], _has_figures(top))) > highest:
                highest, best, rows = rank, name, chain(top, rest)
    if not scores:
        raise InputError("there is no table: every visible sheet is empty.")
    if rivals := [n for n, score in scores.items() if n != best and score >= min(scores[best], 2)]:
        warn(
            f"{path.name}: reading the sheet {best!r}, not {', '.join(map(repr, rivals))}. "
            f"Choose another with sheet= (--sheet)."
        )
    return rows


def _has_figures(top: list[Row]) -> bool:
    """Whether two rows hold numbers, as those of a table do and those of a cover sheet do not."""
    return sum(any(readings(str(cell)) for cell in cells) for _, cells in top) > 1


def _rows(book: Book, name: str) -> Iterator[Row]:
    """The rows that hold something."""
    for number, cells in enumerate(book.rows(name), 1):
        if number > limits.SHEET_ROWS:
            raise InputError(f"a sheet has more rows than the limit of {limits.SHEET_ROWS:,}.")
        while cells and is_blank(cells[-1]):
            cells.pop()
        limits.check_columns(len(cells))
        if cells:
            yield number, cells
