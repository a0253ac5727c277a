"""Rows that add up other rows.

A label such as `Subtotal` is enough. One such as `Hardware Total` could also name a product, and a
blank one could be an oversight, so those count only if the row's figure is the sum of its group.
One such as `Average` counts if it is the mean of the items above.
"""

import re
import unicodedata
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..items import is_blank
from ..schema import Array

_WORD = (
    r"(?:(?:grand|sub|sous|gran|overall|running) ?)?(?:totals?|totaux|totale[sn]?|totaal|totalt)"
    r"|(?:gesamt|zwischen|end)?summe|(?:ins)?gesamt|(?:gesamt|teil)?ergebnis|sum|somme|suma|soma"
    r"|summa|razem|celkem|toplam|итого|всего|[合小总總][计計]"
)
_ALONE = re.compile(
    rf"(?:{_WORD})(?: (?:general|generale|geral|all))?(?: \d+ \w+| items)?|(?:overall )?result"
)
_PART = re.compile(
    rf"(?:{_WORD}) .*|.* (?:{_WORD})(?: \d+ \w+)?|(?:sub ?|grand )totals?\d*|all(?: \w+)?|overall"
    r"|\d+ (?:items|skus|products|rows|records)"
)
_SURE_PART = re.compile(r"\b(?:sub ?total|sous total|grand total|zwischensumme)\b")
_STARS = re.compile(r"\*+")  # SAP's label for a total
_MEAN = re.compile(r"average|avg|mean|moyenne|durchschnitt|mittelwert|promedio")
_HINT = re.compile(
    r"\*|result|\d (?:items|skus|products|rows|records)|"
    + _MEAN.pattern
    + r"|tota|sum|som|gesamt|ergebnis|razem|celkem|toplam|итого|всего|[计計]|all",
    re.IGNORECASE,
)
_ROUNDING = 1e-3  # a sum of figures that are shown rounded
_GROUPS_BACK = 50  # a total may cover several groups that have subtotals


def is_total(text: object) -> bool:
    """Whether a label reads like that of a total, as `Subtotal` and `Hardware Total` do."""
    if isinstance(text, str) and _STARS.fullmatch(text.strip()):
        return True
    plain = _words(text)
    return bool(_ALONE.fullmatch(plain) or _SURE_PART.search(plain) or _PART.fullmatch(plain))


def _words(text: object) -> str:
    if not isinstance(text, str):
        return ""
    letters = unicodedata.normalize("NFKD", text).casefold()
    return " ".join(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


@dataclass
class Totals:
    """Shown each chunk of a table through `see`, it can say which rows are totals."""

    _figures: list[Array] = field(default_factory=list)
    _labels: dict[int, str] = field(default_factory=dict)  # of the rows that may be totals
    _sure: set[int] = field(default_factory=set)
    _count: int = 0

    def see(self, labels: list[pd.Series], figures: Array) -> None:
        """Take the columns that name the rows, and one column of numbers that a total adds up."""
        columns = [column.to_numpy(dtype=object, na_value=None) for column in labels]
        for cells in columns:
            if not _HINT.search("\n".join([cell for cell in cells if isinstance(cell, str)])):
                continue
            for at, cell in enumerate(cells):
                if not (isinstance(cell, str) and _HINT.search(cell)):
                    continue
                if is_total(cell) or _MEAN.fullmatch(_words(cell)):
                    self._labels.setdefault(self._count + at, cell.strip())
                    if _is_sure(cell, at, cells, columns):
                        self._sure.add(self._count + at)
        for at in np.flatnonzero(pd.isna(columns[0])).tolist() if columns else ():
            self._labels.setdefault(self._count + at, "")
        self._figures.append(np.nan_to_num(figures, posinf=0, neginf=0))
        self._count += len(figures)

    def found(self) -> dict[int, str]:
        """The label of each total, by its position in the table."""
        if not self._labels:
            return {}
        figures = np.concatenate(self._figures)
        items = figures.copy()
        items[list(self._sure)] = 0
        before = np.concatenate([[0], np.cumsum(items)])
        rows = sorted(self._labels)
        totals: dict[int, str] = {}
        starts, taken = [(0, 0.0)], 0.0  # where a group may start, and the items' sum up to there
        for row, following in zip(rows, [*rows[1:], self._count], strict=True):
            spans = [
                (row - start, before[row] - taken - earlier)
                for start, earlier in (starts[0], *starts[-_GROUPS_BACK:])
            ]
            if _MEAN.fullmatch(_words(self._labels[row])):
                count = row - len(totals)
                spans = [(count, spans[0][1] / count)] if count > 1 else []
            elif self._labels[row] or row == 0:  # it may stand above its group
                ends = (following, self._count)
                spans += [(end - row - 1, before[end] - before[row + 1]) for end in ends]
            figure, fewest = figures[row], 1 if self._labels[row] else 2
            adds_up = figure > 0 and any(
                size >= fewest and abs(total - figure) <= _ROUNDING * figure
                for size, total in spans
            )
            if adds_up or row in self._sure:
                totals[row] = self._labels[row]
                taken += items[row]
                starts.append((row + 1, before[row + 1] - taken))
        return totals


def _is_sure(label: str, at: int, own: Array, columns: list[Array]) -> bool:
    """Whether the label settles it. `Total` beside an item's code may be the name of a brand."""
    plain = _words(label)
    if _SURE_PART.search(plain):
        return True
    first = columns[0]
    if _ALONE.fullmatch(plain):
        return own is first or is_blank(first[at])
    # `Tools total`, in a row that lacks the code or the name which the row above has
    others = [cells for cells in columns if cells is not own]
    alone = bool(others) and all(is_blank(cells[at]) for cells in others)
    return alone and at > 0 and not any(is_blank(cells[at - 1]) for cells in columns)
