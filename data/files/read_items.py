"""A file of items as a DataFrame of parameters."""

from collections.abc import Mapping
from typing import Protocol

import pandas as pd

from ..checks import Schema
from ..errors import InputError
from ..schema import PARAMETERS, Params
from .naming import Renames
from .reader import FilePath, ItemTable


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
    """Read a CSV, TSV, xlsx, Parquet or JSON file into a frame for `optimize_batch`.

    Parameters get their own names and become numbers; a cell that is no number keeps its text,
    which makes its row invalid. Other columns are left as they are.

    `columns` maps a header of the file to a name of ours, to a list of names, or to None to keep
    it from being read as a parameter. `formulation` is needed only for parameters of your own.
    `defaults` supplies what a conversion lacks, such as the `holding_rate` for a `unit_cost`.
    The other arguments are found from the file, unless it is ambiguous.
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
