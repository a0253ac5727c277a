"""CSV and its relatives, read a chunk at a time."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..remarks import warn
from . import table
from .encoding import find_encoding
from .header_row import Header, find_header
from .limits import HEADER_SEARCH_ROWS, check_columns
from .table import Recognises, Row, Table

_DELIMITERS = ",;\t|"
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)


def read_delimited(
    path: Path,
    recognises: Recognises,
    *,
    encoding: str | None,
    delimiter: str | None,
    header_row: int | None,
) -> Table:
    """Every cell is text, or None if it is empty."""
    text = _Text(path, find_encoding(path, encoding))
    delimiter = {"tab": "\t", "\\t": "\t"}.get(delimiter or "", delimiter) or text.declared
    if delimiter is None:
        delimiter = max(_DELIMITERS, key=lambda candidate: text.fit(candidate, recognises))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"delimiter is {delimiter!r}; it must be one character, or 'tab'.")

    def header(padded: bool) -> Header:
        rows = text.rows(delimiter, padded=padded, strict=False)
        return find_header(rows, recognises, header_row, path.name)

    # Spaces after a delimiter are padding only if the header has them too.
    padded = any(cell.startswith(" ") for cell in header(False).cells[1:])
    start, headers, above = header(padded)
    check_columns(len(headers))
    warned = False

    def body() -> Iterator[Row]:
        nonlocal warned
        named = max((at + 1 for at, name in enumerate(headers) if name.strip()), default=0)
        for number, cells in text.rows(delimiter, padded=padded, after=start):
            if len(cells) > len(headers) and "".join(cells[len(headers) :]).strip():
                raise InputError(
                    f"row {number} has {len(cells)} cells, but the header (row {start}) has "
                    f"{len(headers)}. Put quotes around a cell that holds {delimiter!r}, or set "
                    f"delimiter= (--delimiter) or header_row= (--header-row)."
                )
            if len(cells) < named and not warned:
                warned = True
                warn(
                    f"{path.name}, row {number}: only {len(cells)} of {named} cells. Here and in "
                    f"any other short row, the last columns are taken as blank."
                )
            if cells != headers:  # exports that were joined repeat it
                yield number, cells

    def chunks(size: int) -> Iterator[pd.DataFrame]:
        rows = body()
        batch = list(islice(rows, size))
        while True:
            frame = table.as_frame(batch, len(headers))
            cells = frame.to_numpy(copy=True)
            cells[cells == ""] = None
            yield pd.DataFrame(cells, frame.index, dtype=object)
            if not (batch := list(islice(rows, size))):
                return

    names = [table.header_text(name) for name in headers]
    return Table(names, chunks, "." if delimiter == "," else None, above=above)


class _Text:
    def __init__(self, path: Path, encoding: str) -> None:
        self.path, self.encoding = path, encoding
        with path.open(encoding=encoding, newline="") as file:
            line = _SEP_LINE.fullmatch(file.readline())
        self.declared = line[1] if line else None

    def rows(
        self, delimiter: str, *, padded: bool = False, strict: bool = True, after: int = 0
    ) -> Iterator[Row]:
        """The rows after row `after` that hold something."""
        number = after = max(after, self.declared is not None)
        with self.path.open(encoding=self.encoding, newline="") as file:
            split = partial(csv.reader, file, delimiter=delimiter, skipinitialspace=padded)
            try:
                deque(islice(split(), after), maxlen=0)  # a title need not be well quoted
                for number, cells in enumerate(split(strict=strict), after + 1):
                    content = "".join(cells).strip(" \t\r\n\xa0\x1a")
                    if content and not (len(cells) == 1 and content.startswith("```")):
                        yield number, cells
            except csv.Error as error:
                raise InputError(
                    f"row {number + 1} cannot be split into cells ({error}). Look for a quote "
                    f'that is not closed; inside a quoted cell, write a quote as "".'
                ) from None

    def fit(self, delimiter: str, recognises: Recognises) -> tuple[int, int, int]:
        """How well `delimiter` splits the top: known names, rows of one width, and that width."""
        top: list[Row] = []
        with suppress(InputError):
            top.extend(islice(self.rows(delimiter, padded=True, strict=False), HEADER_SEARCH_ROWS))
        widths = Counter(len(cells) for _, cells in top if len(cells) > 1)
        width, count = widths.most_common(1)[0] if widths else (1, 0)
        return max(table.known_names(top, recognises), default=0), count, width
