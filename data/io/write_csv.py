"""CSV and TSV, as they are or made ready for Excel."""

import io
import re
import sys
import warnings
from typing import TextIO

import numpy as np
import pandas as pd

from ..items import Cell
from .table import Frames, as_text, values_of

# What a spreadsheet would calculate. A negative number is none of it, even if it came as text.
_FORMULA = re.compile(r"(?!-[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?%?\Z)\s*[-=+@]", re.ASCII)


def print_csv(frames: Frames, *, excel_csv: bool = False) -> None:
    """Write to stdout as to a file: in UTF-8, whatever the console's code page."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace", newline="")
    write_csv(frames, sys.stdout, excel_csv=excel_csv)
    sys.stdout.flush()


def write_csv(
    frames: Frames, file: TextIO, delimiter: str = ",", *, excel_csv: bool = False
) -> None:
    """Text is written as it is, and numbers with every digit.

    With `excel_csv`, a byte-order mark comes first, without which Excel takes UTF-8 for a Windows
    code page, and an apostrophe goes before text that it would calculate.
    """
    needs_quotes, warned = re.compile(f'["\r\n{delimiter}]'), False

    def texts(cells: list[Cell]) -> list[str]:
        nonlocal warned
        column = ["" if cell is None else as_text(cell) for cell in cells]
        if excel_csv:
            column = [f"'{text}" if _FORMULA.match(text) else text for text in column]
        joined = "\0" + "\0".join(column)
        if "\0=" in joined and not warned:
            warned = True
            warnings.warn(
                "some text starts with '=', which a spreadsheet runs as a formula when it opens a "
                "CSV file. Write .xlsx to open it safely, or give excel_csv=True (--excel-csv).",
                stacklevel=2,
            )
        if not needs_quotes.search(joined):
            return column
        return ['"' + t.replace('"', '""') + '"' if needs_quotes.search(t) else t for t in column]

    mark = "\ufeff" if excel_csv else ""
    for number, frame in enumerate(frames):
        if number == 0:
            file.write(mark + delimiter.join(texts(list(frame.columns))) + "\n")
        columns = [
            _float_texts(cells)
            if cells.dtype == np.float64 and not (excel_csv and np.isneginf(cells).any())
            else texts(values_of(cells))
            for _, cells in frame.items()
        ]
        file.writelines((delimiter.join(row) or '""') + "\n" for row in zip(*columns, strict=True))


def _float_texts(cells: pd.Series) -> list[str]:
    codes, distinct = pd.factorize(cells)  # NaN gets -1, the last text
    texts = [repr(value).removesuffix(".0") for value in distinct.tolist()]
    return np.array([*texts, ""], dtype=object)[codes].tolist()
