"""Checked parameter values for many items, one array a parameter."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import ParameterError
from .schema import Array, Parameter

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Array]
Cell = Any  # whatever a table may hold: a number, text, a date, a list or nothing


@dataclass
class Items:
    """`columns[name][i]` belongs to item i; `problems` says why an item is invalid."""

    count: int
    columns: Columns = field(default_factory=dict)
    problems: dict[int, str] = field(default_factory=dict)

    def __getitem__(self, rows: Array) -> "Items":
        """Some of the items, by their indices, each with its problem."""
        problems = {
            at: self.problems[row] for at, row in enumerate(rows.tolist()) if row in self.problems
        }
        return Items(len(rows), take(self.columns, rows), problems)

    def complain(self, rows: Array, message: Callable[[int], str]) -> None:
        """Add `message(row)` to each row where the mask `rows` is true."""
        for row in np.flatnonzero(rows).tolist():
            earlier = self.problems.get(row)
            self.problems[row] = f"{earlier} {message(row)}" if earlier else message(row)

    def check_range(self, parameter: Parameter, values: Array, name: str | None = None) -> None:
        """Complain of each value, other than NaN, that `parameter` does not allow."""
        wrong = ~(np.isnan(values) | parameter.allows(values))
        self.complain(wrong, lambda row: parameter.complaint(values[row], name))

    def raise_first(self) -> None:
        """Raise the problem of the first item, as for defaults, which every row depends on."""
        if self.problems:
            raise ParameterError(self.problems[0])

    @property
    def valid(self) -> Array:
        """Mask of the items without a problem."""
        mask = np.ones(self.count, dtype=bool)
        mask[list(self.problems)] = False
        return mask

    def numbers(self, name: str, cells: Array | Cell) -> tuple[Array, Array]:
        """Read a column, or one value for all, as floats, and mark its blank cells.

        A cell that is neither blank nor a number becomes NaN and a problem of its row.
        """
        if not isinstance(cells, np.ndarray):
            value = _number(cells)
            if value is not None:
                return np.full(self.count, value), np.full(self.count, value != value)
            cells = repeated(cells, self.count)
        if cells.dtype.kind in "fiu":
            values = cells.astype(float)
            return values, np.isnan(values)
        read = [_number(cell) for cell in cells]
        unreadable = np.array([value is None for value in read], dtype=bool)
        self.complain(
            unreadable, lambda row: f"{name} is {_shown(cells[row])}; it must be a number."
        )
        values = np.array(read, dtype=float)
        return values, np.isnan(values) & ~unreadable


def cells_of(series: "pd.Series") -> Array:
    """A pandas column as `Items.numbers` takes it: floats if it is numeric, else objects."""
    if series.dtype.kind in "fiu":
        return series.to_numpy(dtype=float, na_value=np.nan)
    return series.to_numpy(dtype=object)


def take(columns: Mapping[str, Array], rows: Array | slice) -> Columns:
    """The same columns, for some rows."""
    return {name: values[rows] for name, values in columns.items()}


def repeated(value: object, count: int) -> Array:
    """A column that holds `value` in every cell, even if it is a list."""
    cells = np.empty(count, dtype=object)
    cells.fill(value)
    return cells


def is_blank(cell: object) -> bool:
    """Whether a cell holds nothing: None, NaN, pandas' NA or white space."""
    if isinstance(cell, str):
        return not cell.strip()
    if isinstance(cell, float | np.floating):
        return bool(np.isnan(cell))
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def _number(cell: object) -> float | None:
    if is_blank(cell):
        return float("nan")
    if isinstance(cell, bool | np.timedelta64) or not isinstance(cell, Real | Decimal | str):
        return None
    try:
        value = float(cell)
    except (ValueError, OverflowError):
        return None
    return value if value == value and not (isinstance(cell, str) and "_" in cell) else None


def _shown(cell: object) -> str:
    text = repr(str(cell)) if isinstance(cell, str) else str(cell)
    return text if len(text) <= 60 else text[:57] + "..."
