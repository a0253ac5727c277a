"""A file of items as a DataFrame of parameters."""

from collections.abc import Mapping
from typing import Protocol

import pandas as pd

from ..checks import Schema
from ..errors import InputError
from ..io.streams import FilePath
from ..schema import PARAMETERS, Params
from .naming import Renames
from .reader import ItemTable


class HasParameters(Protocol):
    """All that a reader needs of a `Formulation`."""

    @property
    def parameters(self) -> Schema: ...


def read_items(
    path: FilePath,
    columns: Renames | None = None,
    *,
    formulation: HasParameters | None = None,
    defaults: Params | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read a CSV, TSV, xlsx, xls, ods, Parquet or JSON file into a frame for `optimize_batch`.

    Parameters get their own names and become numbers; a cell that is no number keeps its text,
    which makes its row invalid. Other columns are left as they are.

    Args:
        path: The file, which may be compressed with gzip; an open file; or "-" for standard input.
        columns: Maps a header of the file to a name of ours, to a list of names, or to None to
            leave it unread on purpose. "#3" stands for the third column.
        formulation: Needed only for parameters of your own.
        defaults: What a conversion lacks, such as the `holding_rate` for a `unit_cost`.
        sheet: The sheet of a workbook. This and the rest are found from the file, unless it is
            ambiguous.
        header_row: The number of the header's row, from 1; 0 if the file has no header.
        encoding: That of a text file, such as "cp1252".
        delimiter: What separates the cells of a text file.
        decimal: "." or ",", to settle a number such as 1,200.

    Returns:
        One row for each item. The frame's `attrs` record which column gave what, so that
        `optimize_batch` can name the file's own headers in its account.

    Example:
        >>> import lotwise as lw
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "stock.csv")
        ...     _ = path.write_text("Ref;Ventes;Lead time\\n007;1200;14 days")
        ...     lw.read_items(path, {"Ventes": "demand"}).to_dict("records")
        [{'Ref': '007', 'demand': 1200.0, 'lead_time': 2.0}]
    """
    table = ItemTable(
        path,
        schema_of(formulation),
        columns=columns,
        defaults=defaults,
        sheet=sheet,
        header_row=header_row,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
    )
    return table.whole().reset_index(drop=True)


def schema_of(formulation: HasParameters | None) -> Schema:
    if formulation is None:
        return PARAMETERS
    if not isinstance(getattr(formulation, "parameters", None), Mapping):
        raise InputError(f"formulation is {formulation!r}; give lw.formulation(name), or nothing.")
    return formulation.parameters
