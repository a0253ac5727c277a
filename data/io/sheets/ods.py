"""OpenDocument spreadsheets, as LibreOffice saves them."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from ...errors import InputError
from ...items import Cell
from . import cells
from .cells import Corrections

_TABLE, _OFFICE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("table", "office", "text")
)
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_PADDED = re.compile(r"0\d+")


class OdsBook:
    """A `Book` that calamine reads, all sheets at once."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
            self._corrections = dict(_corrections(ElementTree.iterparse(content)))
        self.sheets = cells.calamine_sheets(path)

    def rows(self, name: str) -> Iterator[list[Cell]]:
        """Every row of a sheet from the first, with None for a blank."""
        return cells.corrected(cells.calamine_rows(self._path, name), self._corrections[name])


def _corrections(
    ends: Iterator[tuple[str, ElementTree.Element]],
) -> Iterator[tuple[str, Corrections]]:
    """Those of each sheet. Refuses a sheet that a stray cell makes too large to hold."""
    found: Corrections = {}
    number = widest = 0
    for _, element in ends:
        if element.tag == f"{_TABLE}table":
            yield element.attrib[f"{_TABLE}name"], found
            found, number, widest = {}, 0, 0
        elif element.tag == f"{_TABLE}table-row":
            rows = range(number, number + int(element.get(f"{_TABLE}number-rows-repeated", 1)))
            number, column, own = rows.stop, 0, dict[int, Cell]()
            for cell in element:
                start = column
                column += int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                if cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                    widest = max(widest, column)
                    if number * widest > cells.DENSE_CELLS:
                        raise InputError(
                            f"row {number} makes a sheet of {number * widest:,} cells; the limit "
                            f"is {cells.DENSE_CELLS:,}. Delete stray cells, or save it as CSV."
                        )
                    if (right := _correction(cell)) is not None:
                        own |= dict.fromkeys(range(start, column), right)
            found |= dict.fromkeys(rows, own) if own else {}
            element.clear()


def _correction(cell: ElementTree.Element) -> str | None:
    paragraph = cell.find(f"{_TEXT}p")
    shown = "" if paragraph is None else "".join(paragraph.itertext())
    kind, formula = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_TABLE}formula")
    if formula and kind is None and paragraph is None:
        return "=" + formula.partition("=")[2]
    if _ERROR.fullmatch(shown) or (formula and any(v == "error" for v in cell.attrib.values())):
        return shown or "#N/A"
    if kind == "float" and _PADDED.fullmatch(shown):
        return shown if float(cell.attrib[f"{_OFFICE}value"]) == int(shown) else None
    return None
