"""Which column or default gives each parameter, counted row by row."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..components import FIELDS
from ..items import is_blank
from ..remarks import counted
from ..schema import COMPONENTS, LEAD_TIME, Array
from ..tables.conversions import conversions_for, with_sources
from ..tables.provenance import Origins
from .missing import Needs, parameter_of

DEFAULT = "default"


@dataclass(frozen=True)
class Route:
    """One way to a parameter: from the product of `names`, or from any of them if `cells`."""

    parameter: str
    names: tuple[str, ...]
    by_row: bool  # a column takes part
    cells: bool = False


class Sources:
    """Follows the order of `convert` and `check_table`: a row's own cells, then the defaults.

    `columns` maps the name of each column that may give a parameter to its label in the frame.
    """

    def __init__(
        self,
        f: Needs,
        columns: Mapping[str, Hashable],
        stated: Collection[str],
        origins: Origins,
        also_read: Collection[str],
    ) -> None:
        self.columns, self.stated, self._origins = columns, stated, origins
        self._schema, self._conversions = with_sources(f.parameters), conversions_for(f.parameters)
        self.required = tuple(dict.fromkeys((*f.required, *also_read)))
        together = [name for name in self.required if name in (LEAD_TIME, COMPONENTS)]
        groups = [[name] for name in self.required if name not in together] + [together]
        self._groups = [
            sorted(
                (r for name in group for r in self._routes(name)),
                key=lambda r: (not r.by_row, not r.cells),
            )
            for group in groups
        ]
        self.rows: Counter[Route] = Counter()
        self.filled: Counter[str] = Counter()  # the cells of each column that hold something
        self.from_column: Counter[str] = Counter()  # the rows that took each name from its column
        self.from_default: Counter[str] = Counter()

    @property
    def used(self) -> set[str]:
        """Every name that a route takes or gives."""
        routes = [route for group in self._groups for route in group]
        return {name for route in routes for name in (route.parameter, *route.names)}

    def see(self, frame: pd.DataFrame) -> None:
        """Count the rows of a frame that is not yet converted."""
        nowhere = np.zeros(len(frame), dtype=bool)
        filled = {name: _filled(frame[label]) for name, label in self.columns.items()}
        self.filled.update({name: int(cells.sum()) for name, cells in filled.items()})
        for group in self._groups:
            left = ~nowhere
            for route in group:
                own = {name: filled.get(name, nowhere) & route.by_row for name in route.names}
                takes = left.copy()
                if route.by_row and (route.cells or route.names == (route.parameter,)):
                    takes &= np.any(list(own.values()), axis=0)
                else:
                    for name in route.names:
                        takes &= own[name] | (name in self.stated or not route.by_row)
                self._count(route, takes, own)
                left &= ~takes

    def texts(self) -> dict[str, str]:
        """Each parameter's source in words, and that of each factor of a product."""
        texts: dict[str, str] = {}
        for group in self._groups:
            taken = [route for route in group if self.rows[route]] or group[:1]
            parts: dict[str, list[str]] = {}
            for route in taken:
                count = f" in {counted(self.rows[route], 'row')}" if len(taken) > 1 else ""
                parts.setdefault(route.parameter, []).append(self._text(route) + count)
                texts[route.parameter] = "; ".join(parts[route.parameter])
                if len(route.names) > 1 and not route.cells:
                    texts |= {name: self._factor(name) for name in route.names}
        return texts

    def row_routes(self, parameter: str) -> list[Route]:
        """The routes by which some row gave `parameter`, or the other form of a lead time."""
        groups = (g for g in self._groups if any(route.parameter == parameter for route in g))
        return [route for route in next(groups, []) if route.by_row and self.rows[route]]

    def _routes(self, name: str) -> list[Route]:
        routes = []
        for by_row, names in ((True, self.columns), (False, self.stated)):
            if own := tuple(n for n in names if parameter_of(self._schema, n) == name):
                several = name == COMPONENTS or bool(self._schema[name].index)
                routes.append(Route(name, own, by_row, cells=several))
        conversions = [c for c in self._conversions if c.target == name]
        for c in sorted(conversions, key=lambda c: c.source.name not in self.columns):
            parts = c.factors
            if all(part in self.columns or part in self.stated for part in parts):
                routes.append(Route(name, parts, any(part in self.columns for part in parts)))
        if self._schema[name].default is not None:
            routes.append(Route(name, (), by_row=False))
        return routes

    def _count(self, route: Route, takes: Array, own: dict[str, Array]) -> None:
        self.rows[route] += int(takes.sum())
        for name, cells in own.items():
            self.from_column[name] += int((takes & cells).sum())
            if not (route.cells and route.by_row):
                self.from_default[name] += int((takes & ~cells).sum())
        if route.cells and route.by_row:  # the defaults may give the cells that a row lacks
            partial = np.sum(list(own.values()), axis=0) % len(FIELDS) > 0
            partial &= ~own.get(COMPONENTS, np.False_)
            for name in self.stated:
                if parameter_of(self._schema, name) == route.parameter:
                    lacks = partial if name == COMPONENTS else ~own.get(name, np.False_)
                    self.from_default[name] += int((takes & lacks).sum())

    def _text(self, route: Route) -> str:
        names = route.names
        if len(names) > 1 and not route.cells:
            return " x ".join(names)
        converted = names and not route.cells and names[0] != route.parameter
        if not route.by_row:
            return f"{DEFAULT}, converted from {names[0]}" if converted else DEFAULT
        if len(names) > 1:
            first, last = (self._header(names[at]) for at in (0, -1))
            return f"columns {first} {'and' if len(names) == 2 else 'to'} {last}"
        if names[0] in self._origins.supplied:
            return "history"
        text = f"column {self._header(names[0])}"
        if not converted:
            return text
        return text + (", converted" if text.endswith(names[0]) else f", converted from {names[0]}")

    def _factor(self, name: str) -> str:
        if name not in self.columns:
            return DEFAULT
        text = f"column {self._header(name)}"
        if blank := self.from_default[name]:
            text += f"; {DEFAULT} in {counted(blank, 'row')}"
        return text

    def _header(self, name: str) -> str:
        return str(self._origins.header(self.columns[name]))


def _filled(cells: pd.Series) -> Array:
    if cells.dtype.kind in "fiu":
        return cells.notna().to_numpy(dtype=bool)
    return np.array([not is_blank(cell) for cell in cells], dtype=bool)
