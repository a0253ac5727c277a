"""Write a table in each of the formats, whole or a chunk at a time."""

import math
import os
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

from ..errors import InputError, require
from .output import check_writable, replacing
from .table import Frames, as_json, as_text, values_of
from .write_csv import write_csv
from .write_workbook import check_sheet_size, write_workbook

_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json")
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def write_table(
    frame: pd.DataFrame, path: str | os.PathLike[str], *, excel_csv: bool = False
) -> Path:
    """Write a table as CSV, TSV, xlsx, Parquet or JSON. The file is replaced in one step.

    Args:
        frame: The table. Its index is written as the first columns, unless it only numbers the
            rows and has no name. Headers of several levels are joined, as in `demand_sum`.
        path: The file, whose suffix chooses the format.
        excel_csv: Whether a CSV or TSV file is meant for Excel. It then starts with a byte-order
            mark, so that accents show, and text that starts with `=`, `+`, `-` or `@` gets an
            apostrophe in front, so that it is not calculated. Negative numbers stay numbers.

    Returns:
        The path of the file.

    Example:
        >>> import lotwise as lw
        >>> import pandas as pd
        >>> stock = pd.DataFrame({"sku": ["=A1"], "change": [-5]}).set_index("sku")
        >>> lw.write_table(stock, "stock.csv", excel_csv=True).read_text("utf-8-sig").split()
        ['sku,change', "'=A1,-5"]
    """
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"write_table needs a DataFrame, then a path, not {type(frame).__name__}.")
    path = Path(path)
    check_output(path, len(frame), excel_csv=excel_csv)
    write_chunks([_flat(frame)], path, excel_csv=excel_csv)
    return path


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` with one row of headers, and with what its index says as columns."""
    headers = [_joined(header) for header in frame.columns]
    index, keys = frame.index, {}
    frame = frame.set_axis(pd.Index(headers, dtype=object), axis=1).reset_index(drop=True)
    for level, name in enumerate(index.names):
        cells = index.get_level_values(level).to_series(index=frame.index)
        if name is None and index.nlevels == 1 and (cells.dtype.kind in "iu" or cells.empty):
            continue
        unnamed = "index" if index.nlevels == 1 else f"level_{level}"
        name = unnamed if name is None else _joined(name)
        if headers.count(name) == 1 and frame[name].astype(object).equals(cells.astype(object)):
            continue
        while name in headers or name in keys:
            name = f"index_{name}"
        keys[name] = cells
    return pd.concat([pd.DataFrame(keys), frame], axis=1) if keys else frame


def _joined(header: object) -> object:
    if not isinstance(header, tuple):
        return header
    return "_".join(filter(None, map(as_text, header)))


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
