"""Writing tables, a chunk at a time, so that a file is never seen half written."""

import datetime
import io
import json
import math
import os
import re
import shutil
import sys
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from ..errors import InputError, require
from ..items import Cell
from . import limits

Frames = Iterable[pd.DataFrame]
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")  # XML cannot hold these
_EXCEL_DIGITS = 10**15


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> Path:
    """Write `frame` as CSV, TSV, xlsx, Parquet or JSON, by the suffix of `path`.

    The file is replaced in one step. An index is written only if it has a name.
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"write_table needs a DataFrame, then a path, not {type(frame).__name__}.")
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    path = Path(path)
    check_output(path, len(frame))
    write = _FORMATS[path.suffix.lower()]
    with replacing(path) as scratch:
        (partial(_parquet, whole=True) if write is _parquet else write)([frame], scratch)
    return path


def write_chunks(frames: Frames, path: Path, folder: Path | None = None) -> None:
    """Write frames that have the same columns as one table, by way of a file in `folder`."""
    with replacing(path, folder) as scratch:
        _FORMATS[path.suffix.lower()](frames, scratch)


def check_output(path: Path, rows: int = 0, also: Iterable[str] = ()) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    suffix, suffixes = path.suffix.lower(), [*_FORMATS, *also]
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file, so it cannot be replaced.")
    if not all(os.access(p, os.W_OK) for p in (path.resolve().parent, path) if p.exists()):
        raise InputError(f"{path}: there is no permission to write it.")
    if suffix == ".parquet":
        require("pyarrow", "parquet")
    if suffix == ".xlsx":
        require("openpyxl", "excel")
        if rows >= limits.SHEET_ROWS:
            raise InputError(f"{path}: a sheet cannot hold {rows:,} rows. Write CSV or Parquet.")


@contextmanager
def replacing(path: Path, folder: Path | None = None) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if the block ends well."""
    path = path.resolve()
    scratch = (folder or path.parent) / f".{uuid.uuid4().hex}.part"
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def print_csv(frames: Frames) -> None:
    """Write to stdout as to a file: in UTF-8, whatever the console's code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="")
    write_csv(frames, sys.stdout)
    sys.stdout.flush()


def write_csv(frames: Frames, file: TextIO, delimiter: str = ",") -> None:
    """Text is written as it is, and numbers with every digit."""
    needs_quotes, warned = re.compile(f'["\r\n{delimiter}]'), False

    def texts(cells: list[Cell]) -> list[str]:
        nonlocal warned
        column = ["" if cell is None else _text(cell) for cell in cells]
        joined = "\0" + "\0".join(column)
        if "\0=" in joined and not warned:
            warned = True
            warnings.warn(
                "some text starts with '=', which a spreadsheet runs as a formula when it opens a "
                "CSV file. Write .xlsx to open it safely.",
                stacklevel=2,
            )
        if not needs_quotes.search(joined):
            return column
        return ['"' + t.replace('"', '""') + '"' if needs_quotes.search(t) else t for t in column]

    for number, frame in enumerate(frames):
        if number == 0:
            file.write(delimiter.join(texts(list(frame.columns))) + "\n")
        columns = [
            _float_texts(cells) if cells.dtype == np.float64 else texts(_values(cells))
            for _, cells in frame.items()
        ]
        file.writelines((delimiter.join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _float_texts(cells: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(cells)  # NaN gets -1, the last text
    texts = [repr(value).removesuffix(".0") for value in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[codes].tolist()


def _delimited(delimiter: str, frames: Frames, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        write_csv(frames, file, delimiter)


def _json(frames: Frames, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.write("[")
        joint = "\n"
        for frame in frames:
            names = _distinct_names(frame)
            for row in _rows(frame):
                cells = [str(c) if isinstance(c, float) and math.isinf(c) else c for c in row]
                file.write(joint + _as_json(dict(zip(names, cells, strict=True))))
                joint = ",\n"
        file.write("\n]\n")


def _parquet(frames: Frames, path: Path, *, whole: bool = False) -> None:
    """A column of objects is text, unless the `whole` table shows that it has one other type."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")

    def column(cells: pd.Series) -> Any:
        if cells.dtype != object or (whole and cells.notna().any()):
            try:
                return arrow.array(cells, from_pandas=True)
            except (arrow.ArrowException, OverflowError):
                pass
        return arrow.array([c if c is None else _text(c) for c in _values(cells)], arrow.string())

    with ExitStack() as stack:
        writer = None
        for frame in frames:
            table = arrow.table([column(c) for _, c in frame.items()], _distinct_names(frame))
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table.cast(writer.schema))


def write_workbook(sheets: Mapping[str, Frames], path: Path) -> None:
    """Text stays text, even if it looks like a formula, an error or a number."""
    openpyxl = require("openpyxl", "excel")
    book, bold = openpyxl.Workbook(write_only=True), openpyxl.styles.Font(bold=True)

    def cell(sheet: Any, value: Cell) -> Any:
        if value is None or _fits_a_cell(value):
            return value
        text = _CONTROL.sub(lambda found: f"_x{ord(found[0]):04X}_", _text(value))
        if len(text) > limits.CELL_CHARACTERS:
            raise InputError(f"the text {text[:30]!r}... is too long for a workbook. Write CSV.")
        made = openpyxl.cell.WriteOnlyCell(sheet, text)
        made.data_type = "s"
        return made

    try:
        for title, frames in sheets.items():
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "A2"
            for number, frame in enumerate(frames):
                if number == 0:
                    headers = [cell(sheet, str(name)) for name in frame.columns]
                    for position, (name, cells) in enumerate(frame.head(50).items()):
                        headers[position].font = bold
                        texts = [str(name), *(c for c in cells if isinstance(c, str))]
                        letter = openpyxl.utils.get_column_letter(position + 1)
                        sheet.column_dimensions[letter].width = (
                            min(max(9, *map(len, texts)), 70) + 3
                        )
                    sheet.append(headers)
                for row in _rows(frame):
                    sheet.append([cell(sheet, value) for value in row])
    except BaseException:
        for sheet in book.worksheets:
            sheet.close()
        raise
    book.save(path)


def _fits_a_cell(value: Cell) -> bool:
    if isinstance(value, float):
        return math.isfinite(value)
    if isinstance(value, int):
        return abs(value) < _EXCEL_DIGITS
    if isinstance(value, Decimal):
        return value.is_finite() and len(value.as_tuple().digits) <= 15
    if isinstance(value, datetime.date | datetime.time):
        return getattr(value, "tzinfo", None) is None and getattr(value, "year", 1900) >= 1900
    return False


def _values(cells: pd.Series) -> list[Cell]:
    """Plain Python values, with None for what is missing."""
    pairs = zip(cells.tolist(), cells.isna().tolist(), strict=True)
    return [None if gone else v.item() if isinstance(v, np.generic) else v for v, gone in pairs]


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Cell, ...]]:
    return zip(*(_values(cells) for _, cells in frame.items()), strict=True)


def _text(value: Cell) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple | dict | np.ndarray):
        return _as_json(value)
    text = str(value)
    return text.removesuffix(".0" if isinstance(value, float) else " 00:00:00")


def _as_json(value: Cell) -> str:
    def plain(other: Cell) -> Cell:
        return other.tolist() if isinstance(other, np.ndarray | np.generic) else _text(other)

    return json.dumps(value, ensure_ascii=False, default=plain)


def _distinct_names(frame: pd.DataFrame) -> list[str]:
    names = pd.Index([str(name) for name in frame.columns])
    if names.has_duplicates:
        raise InputError(f"two columns are called {names[names.duplicated()][0]!r}; rename one.")
    return list(names)


_FORMATS: dict[str, Callable[[Frames, Path], None]] = {
    ".csv": partial(_delimited, ","),
    ".tsv": partial(_delimited, "\t"),
    ".xlsx": lambda frames, path: write_workbook({"Table": frames}, path),
    ".parquet": _parquet,
    ".json": _json,
}
