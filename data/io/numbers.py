"""Numbers as people write them: `1.234,50 €`, `$1,200`, `98.5%`, `(1,200)`, `20-`.

Most cells can be read one way only. The rest, such as `1,200`, follow the decimal mark that the
whole file shows, so a row reads the same whichever chunk it is in.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np
import pandas as pd

from ..errors import InputError
from ..items import Cell, is_blank
from ..remarks import warn
from ..schema import Array

_CURRENCY = (
    r"[A-Z]{0,2}[$¢£¤¥฿\u20a0-\u20c0]|[元円원]|zł|Kč|kr\.?|Ft|Rs\.?|руб\.?"
    r"|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|MAD|TRY|RUB|KRW"
)
_CELL = re.compile(
    rf"(?P<sign>[-+]?) ?(?P<before>{_CURRENCY})? ?(?P<inner>-?)"
    r"(?P<digits>[.,]?\d(?:[\d.,' ]*\d)?\.?)(?P<power>[eE][-+]?\d{1,4})?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}))?",
    re.ASCII,
)
# (1,200), $ (1,200) and 20-, as ledgers write them. A German price of "20,-" is no negative.
_LEDGER_NEGATIVE = re.compile(rf"({_CURRENCY})? ?\( ?([^()]*[^() ]) ?\)|(.*\d) ?-", re.ASCII)
_FORMS = {
    mark: re.compile(
        rf"(?:\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*{lakhs})(?:[{mark}]\d*)?"
    )
    for mark, other, lakhs in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_PLAIN = re.compile(r"[-+\d.eE\n]*", re.ASCII)
_POINT_OR_THOUSANDS = re.compile(r"^[-+]?[1-9]\d{0,2}\.\d{3}$", re.MULTILINE)
_DECISIVE = 0.9  # a few slips in a long column do not unsettle it


def readings(text: str, *, share: bool = True) -> dict[str, float]:
    """The value of `text` under each decimal mark that fits it. Only a `share` may end in %."""
    cell = _split(text)
    if cell is None or (cell["percent"] and not share) or (cell["sign"] and cell["inner"]):
        return {}
    values = {}
    for mark, form in _FORMS.items():
        if form.fullmatch(cell["digits"]):
            digits = re.sub(rf"[^\d{mark}]", "", cell["digits"]).replace(",", ".")
            number = Decimal(cell["sign"] + cell["inner"] + digits + (cell["power"] or ""))
            values[mark] = float(number.scaleb(-2) if cell["percent"] else number)
    return values


def _split(text: str) -> re.Match[str] | None:
    if not text.isascii():  # full-width forms and narrow spaces, but not 2² or ½
        if any(unicodedata.category(character) == "No" for character in text):
            return None
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'")
    if len(text) >= 100:
        return None
    text = " ".join(text.split())
    if negative := _LEDGER_NEGATIVE.fullmatch(text):
        text = "-" + "".join(filter(None, negative.groups()))
    return _CELL.fullmatch(text)


@dataclass
class NumberColumn:
    """Shown every chunk of a column through `survey`, then `settle`d, it can `read` them."""

    header: str
    share: bool = True  # whether a percentage makes sense here
    mark: str = "."
    votes: Counter[str] = field(default_factory=Counter)  # cells that fit one mark only
    # The first cell that two marks would read differently, and its row, by the sign that it holds.
    ambiguous: dict[str, tuple[int | None, str]] = field(default_factory=dict)
    currencies: set[str] = field(default_factory=set)
    has_text: bool = False
    largest: float = -np.inf  # of the numbers without a percent sign, under a header with one

    def survey(self, cells: pd.Series) -> None:
        """Note what these cells say about the decimal mark, and whether all are numbers."""
        if self.share and "%" in self.header:
            bare = [self._number(c) for c in cells if not (isinstance(c, str) and "%" in c)]
            self.largest = max([self.largest, *(v for v in bare if isinstance(v, float))])
        if cells.dtype.kind in "fiu":
            return
        if (plain := _plain(cells)) is not None:
            text = plain[0]
            unclear = _POINT_OR_THOUSANDS.findall(text)
            self.votes["."] += text.count(".") - len(unclear)
            if unclear and "." not in self.ambiguous:
                self.ambiguous["."] = (_row_of(cells, unclear[0]), unclear[0])
            return
        texts = Counter(cell for cell in cells if isinstance(cell, str))
        others = (cell for cell in cells if not isinstance(cell, str))
        self.has_text |= any(isinstance(self._number(cell), str) for cell in others)
        for text, count in texts.items():
            values, cell = readings(text, share=self.share), _split(text)
            if not values or cell is None:
                self.has_text |= not is_blank(text)
                continue
            self.currencies.update(filter(None, (cell["before"], cell["after"])))
            if len(values) == 1:
                self.votes[next(iter(values))] += count
            elif values["."] != values[","]:
                sign = "," if "," in cell["digits"] else "."
                if sign == "," and cell["before"] in ("$", "£", "¥", "₹"):  # $1,200 is no $1.20
                    self.votes["."] += count
                if sign not in self.ambiguous:
                    self.ambiguous[sign] = (_row_of(cells, text), text)

    def read(self, cells: pd.Series) -> Array:
        """Floats, with NaN for a blank; objects if any cell of the file stays text."""
        if cells.dtype.kind in "fiu":
            values = cells.to_numpy(dtype=float, na_value=np.nan)
        elif self.mark == "." and (plain := _plain(cells)) is not None:
            values = plain[1]
        else:
            texts = {c: self._number(c) for c in {c for c in cells if isinstance(c, str)}}
            numbers = [texts[c] if isinstance(c, str) else self._number(c) for c in cells]
            values = np.array(numbers, dtype=object)
        if self.largest > 1:  # 98.5 under "Fill rate (%)"
            signed = [isinstance(cell, str) and "%" in cell for cell in cells]
            pairs = zip(values.tolist(), signed, strict=True)
            values = np.array([v if s or isinstance(v, str) else v / 100 for v, s in pairs], object)
        return values.astype(object if self.has_text else float)

    def _number(self, cell: Cell) -> float | str:
        if is_blank(cell):
            return np.nan
        if isinstance(cell, str):
            values = readings(cell, share=self.share)
            return values.get(self.mark, next(iter(values.values()), cell))
        if isinstance(cell, int | float | Decimal | np.number) and not isinstance(cell, bool):
            return float(Decimal(cell)) if isinstance(cell, int) else float(cell)
        return str(cell)


def settle(columns: Collection[NumberColumn], decimal: str | None, usual: str | None) -> None:
    """Give each surveyed column its decimal mark, or refuse a cell that could be two numbers."""
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal is {decimal!r}; it must be '.' or ','.")
    votes = sum((column.votes for column in columns), Counter[str]())
    overall = _winner(votes)
    for column in columns:
        mark = _winner(column.votes) if column.votes.total() else overall
        if overall and mark != overall:
            mark = None
        if not votes.total() and not any("," in other.ambiguous for other in columns):
            mark = usual
        mark = decimal or mark
        if mark is None and column.ambiguous:
            row, text = column.ambiguous.get(",") or column.ambiguous["."]
            values = readings(text)
            raise InputError(
                f"row {row}: {column.header} is {text!r}, which is {values['.']:.12g} with a "
                f"decimal point and {values[',']:.12g} with a decimal comma, and the other numbers "
                f"do not settle which. Give --decimal . or --decimal , (decimal= in Python)."
            )
        column.mark = mark or "."
        if len(column.currencies) > 1:
            signs = " and ".join(sorted(column.currencies))
            warn(f"{column.header} mixes {signs}; none is converted.")
        if 0 < column.largest <= 1:
            warn(
                f"no number under {column.header!r} is above 1, so {column.largest:g} is read as "
                f"{column.largest * 100:g}%. If that is wrong, write the % sign in the cells."
            )


def _winner(votes: Counter[str]) -> str | None:
    return next((m for m, n in votes.items() if n and n >= _DECISIVE * votes.total()), None)


def _plain(cells: pd.Series) -> tuple[str, Array] | None:
    """The cells as lines of text and as floats, if all are written as a program writes them."""
    objects = cells.to_numpy(dtype=object, na_value=None)
    try:
        text = "\n".join([cell for cell in objects if cell is not None])
        return (text, objects.astype(float)) if _PLAIN.fullmatch(text) else None
    except (TypeError, ValueError):
        return None


def _row_of(cells: pd.Series, text: str) -> int | None:
    return next(
        (row for row, c in cells.items() if isinstance(c, str) and c.strip() == text.strip()), None
    )
