"""The formats that a table is written in, a chunk at a time."""

import math
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, require
from .output import check_writable, replacing
from .plain_values import Frames, as_json, as_text, values_of
from .write_csv import write_csv
from .write_workbook import check_sheet_size, write_workbook

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def check_output(
    path: Path, rows: int = 0, also: Iterable[str] = (), *, excel_csv: bool = False
) -> None:
    """Refuse, before any work is done, an output that could not be written."""
    suffix, suffixes = path.suffix.lower(), [*_SUFFIXES, *also]
    if suffix not in suffixes:
        raise InputError(f"{path}: the name must end in one of {', '.join(suffixes)}.")
    if excel_csv and suffix not in _DELIMITERS:
        raise InputError(f"{path}: excel_csv= (--excel-csv) is for .csv and .tsv files.")
    check_writable(path)
    if suffix == ".parquet":
        require("pyarrow", "parquet")
    if suffix == ".xlsx":
        check_sheet_size(rows)


def write_chunks(
    frames: Frames, path: Path, folder: Path | None = None, *, excel_csv: bool = False
) -> None:
    """Write frames that have the same columns as one table, by way of a file in `folder`."""
    suffix = path.suffix.lower()
    with replacing(path, folder) as scratch:
        if suffix == ".xlsx":
            write_workbook({"Table": frames}, scratch)
        elif suffix == ".parquet":
            _parquet(frames, scratch, whole=isinstance(frames, list) and len(frames) == 1)
        elif suffix == ".json":
            _json(frames, scratch)
        else:
            with scratch.open("w", encoding="utf-8", errors="replace", newline="") as file:
                write_csv(frames, file, _DELIMITERS[suffix], excel_csv=excel_csv)


def _json(frames: Frames, path: Path) -> None:
    with path.open("w", encoding="utf-8", errors="backslashreplace") as file:
        file.write("[")
        joint = "\n"
        for frame in frames:
            names = _distinct_names(frame)
            for row in zip(*(values_of(c) for _, c in frame.items()), strict=True):
                cells = [str(c) if isinstance(c, float) and math.isinf(c) else c for c in row]
                file.write(joint + as_json(dict(zip(names, cells, strict=True))))
                joint = ",\n"
        file.write("\n]\n")


def _parquet(frames: Frames, path: Path, *, whole: bool = False) -> None:
    """A column of objects is text, unless the `whole` table shows that it has one other type."""
    arrow, parquet = require("pyarrow", "parquet"), require("pyarrow.parquet", "parquet")

    def column(cells: pd.Series) -> Any:
        if not _holds_ranges(cells) and (cells.dtype != object or (whole and cells.notna().any())):
            try:
                return arrow.array(cells, from_pandas=True)
            except (arrow.ArrowException, OverflowError):
                pass
        return arrow.array(
            [c if c is None else as_text(c) for c in values_of(cells)], arrow.string()
        )

    with ExitStack() as stack:
        writer = None
        for frame in frames:
            table = arrow.table([column(c) for _, c in frame.items()], _distinct_names(frame))
            writer = writer or stack.enter_context(parquet.ParquetWriter(path, table.schema))
            writer.write_table(table.cast(writer.schema))


def _holds_ranges(cells: pd.Series) -> bool:
    """Whether the cells are intervals or periods, for which Parquet has no type."""
    kind = cells.dtype.categories.dtype if cells.dtype == "category" else cells.dtype
    return isinstance(kind, pd.IntervalDtype | pd.PeriodDtype)


def _distinct_names(frame: pd.DataFrame) -> list[str]:
    names = pd.Index([str(name) for name in frame.columns])
    if names.has_duplicates:
        raise InputError(f"two columns are called {names[names.duplicated()][0]!r}; rename one.")
    return list(names)
