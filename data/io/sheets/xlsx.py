"""Excel's workbooks since 2007: a zip archive with a part of XML for each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from posixpath import join, normpath, split
from xml.etree import ElementTree

from ...errors import require
from ...items import Cell
from . import cells
from .cells import Corrections

# A quick look for an error, a formula that no value follows, or more digits than a float holds.
_SUSPECTS = (
    re.compile(rb"""t=["']e["']"""),
    re.compile(rb"</(?:\w+:)?f>(?!\s*<(?:\w+:)?v>[^<])"),
    re.compile(rb"<(?:\w+:)?f(?: [^<>]*)?/>(?!\s*<(?:\w+:)?v>[^<])"),
    re.compile(rb"v>-?\d{16,}<"),
)
_FILLED = re.compile(rb"""r=["']([A-Z]{1,3})(\d+)["'][^<>]*(?<!/)>""")
_BLOCK = 4_000_000
# Spreadsheets escape only control characters and the underscore. Any other _x1000_ is plain text.
_ESCAPE = re.compile(r"_x(00[01][0-9A-F]|FFF[EF])_")
_NO_ESCAPE = re.compile(rb"_x(?<!_x005F_x)(?!00[01][0-9A-F]|FFF[EF]|005F)[0-9A-Fa-f]{4}_")


class XlsxBook:
    """A `Book` that calamine reads, or openpyxl where calamine would go wrong."""

    def __init__(self, path: Path) -> None:
        self._path, self.sheets = path, cells.calamine_sheets(path)
        with zipfile.ZipFile(path) as archive:
            (main,) = _related(archive, "", "officeDocument").values()
            parts = _related(archive, main, "worksheet")
            self._parts = {
                sheet.attrib["name"]: parts.get(value)
                for sheet in ElementTree.fromstring(_read(archive, main)).iterfind(".//{*}sheet")
                for key, value in sheet.items()
                if key.endswith("}id")
            }
            styles, texts = (
                b"".join(_read(archive, part) for part in _related(archive, main, kind).values())
                for kind in ("styles", "sharedStrings")
            )
        self._widths = _padded_styles(styles) if styles else {}
        self._has_false_escape = bool(_NO_ESCAPE.search(texts))

    def rows(self, name: str) -> Iterator[list[Cell]]:
        """Every row of a sheet from the first, with None for a blank."""
        with zipfile.ZipFile(self._path) as archive:
            xml = _read(archive, self._parts[name] or name)
        styled = (f"s={quote}{style}{quote}".encode() for style in self._widths for quote in "\"'")
        is_suspect = any(text in xml for text in styled) or any(s.search(xml) for s in _SUSPECTS)
        corrections = _corrections(xml, self._widths) if is_suspect else {}
        if self._has_false_escape or _NO_ESCAPE.search(xml) or _is_sparse(xml):
            return cells.corrected(_openpyxl_rows(self._path, name), corrections)
        return cells.corrected(cells.calamine_rows(self._path, name), corrections)


def _read(archive: zipfile.ZipFile, part: str) -> bytes:
    """A part, whose name has no case. One that is missing is empty."""
    names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
    return archive.read(names[part.lower()]) if part.lower() in names else b""


def _related(archive: zipfile.ZipFile, part: str, kind: str) -> dict[str, str]:
    """The parts of one kind that `part` refers to, by their ids."""
    folder, name = split(part)
    links = ElementTree.fromstring(_read(archive, join(folder, "_rels", f"{name}.rels")))
    return {
        link.attrib["Id"]: normpath(join("/", folder, link.attrib["Target"])).lstrip("/")
        for link in links
        if link.attrib["Type"].endswith(f"/{kind}")
    }


def _padded_styles(xml: bytes) -> dict[str, int]:
    """The digits that a style pads a number to, by the style's number, for those that do."""
    root = ElementTree.fromstring(xml)
    widths = {
        one.get("numFmtId"): cells.padded_width(one.get("formatCode", ""))
        for one in root.iterfind("{*}numFmts/{*}numFmt")
    }
    styles = enumerate(root.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): width for at, xf in styles if (width := widths.get(xf.get("numFmtId")))}


def _corrections(xml: bytes, widths: dict[str, int]) -> Corrections:
    found: Corrections = {}
    number = 0
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        number, column, space = int(float(row.get("r", number + 1))), 0, row.tag.removesuffix("row")
        for cell in row:
            column = _column(place) if (place := cell.get("r")) else column + 1
            kind, value = cell.get("t", "n"), cell.findtext(f"{space}v")
            right: Cell = None
            if kind == "e":
                right = value or "#N/A"
            elif not value:  # a formula of the kind "str" has been calculated, as empty text
                if kind in ("n", "b") and (formula := cell.findtext(f"{space}f")) is not None:
                    right = f"={formula}"
            elif kind == "n" and value.removeprefix("-").isdigit():
                if width := widths.get(cell.get("s", "")):
                    right = f"{int(value):0{width}d}"
                elif abs(int(value)) >= cells.EXACT_INTEGERS:
                    right = int(value)
            if right is not None:
                found.setdefault(number - 1, {})[column - 1] = right
        row.clear()
    return found


def _column(place: str) -> int:
    """The column of a cell such as AB12, from 1."""
    number = 0
    for letter in place.rstrip("0123456789").upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _is_sparse(xml: bytes) -> bool:
    """Whether a stray cell, far from the table, makes the sheet too large to hold in full."""
    count = rows = columns = 0
    for start in range(0, len(xml), _BLOCK):
        if places := _FILLED.findall(xml, start, start + _BLOCK + 1000):
            letters, numbers = ({place[at] for place in places} for at in (0, 1))
            count, rows = count + len(places), max(rows, *map(int, numbers))
            columns = max(columns, *(_column(text.decode()) for text in letters))
    return rows * columns > max(cells.DENSE_CELLS, 4 * count)


def _openpyxl_rows(path: Path, name: str) -> Iterator[list[Cell]]:
    openpyxl = require("openpyxl", "excel")
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        with closing(openpyxl.load_workbook(file, True, data_only=True, keep_links=False)) as book:
            book[name].reset_dimensions()  # some programs state them wrongly
            rows = list(book[name].iter_rows(values_only=True))
    for row in rows:
        yield [
            _ESCAPE.sub(lambda code: chr(int(code[1], 16)), c) if isinstance(c, str) else c
            for c in row
        ]
