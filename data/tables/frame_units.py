"""Cells of a DataFrame that carry their unit, read as those of a file are."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd

from ..checks import Schema
from ..items import Cell
from ..members import cell_of
from ..schema import COMPONENTS, Params
from .cell_units import ParameterColumn, cell_parameter, number_in, year_of
from .conversions import with_sources
from .headers import find_headers
from .provenance import Origins


def without_cell_units(
    frame: pd.DataFrame, schema: Schema, defaults: Params, *, tell: bool = True
) -> pd.DataFrame:
    """`frame` with a number for each cell such as "14 days", and for each duration.

    A frame has no decimal mark of its own, so "1,200 pcs" stays text. With `tell`, it notes
    which cells are converted, and warns if others may need it too.
    """
    known, year = with_sources(schema), year_of(defaults)
    for name, position in find_headers(frame.columns, known).items():
        cells, label = frame.iloc[:, position], frame.columns[position]
        if cells.dtype.kind in "fiub" or name == COMPONENTS:
            continue
        family, _ = cell_of(known, name) or (name, None)
        parameter = known.get(family) or cell_parameter(family)
        texts = pd.Series([_as_text(cell) for cell in cells], cells.index, object)
        distinct = {text for text in texts if isinstance(text, str)}
        numbers = {t: n for t in distinct if (n := number_in(t, parameter, year)) is not None}
        if not numbers:
            continue
        origins = Origins.of(frame)
        column = ParameterColumn(str(label), parameter=parameter, year=year)
        column.survey(texts)
        if tell:
            column.tell(origins.label or "the table")
        values = [numbers.get(text, text) if isinstance(text, str) else text for text in texts]
        frame = frame.copy(deep=False)
        frame.isetitem(position, pd.Series(values, dtype=object).infer_objects().array)
        if column.states_period:
            replace(origins, units_in_cells=[*origins.units_in_cells, label]).attach(frame)
    return frame


def _as_text(cell: Cell) -> Cell:
    if cell is pd.NaT:
        return np.nan
    if isinstance(cell, datetime.timedelta):
        days = cell / datetime.timedelta(days=1)  # 1.125 alone could be a thousand and more
        return f"{days:.0f} days" if days.is_integer() else f"{days:.12f} days"
    return cell
