"""A DataFrame as a file."""

import os
from pathlib import Path

import pandas as pd

from ..errors import InputError
from .plain_values import as_text
from .writers import check_output, write_chunks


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
