"""One row of a paper's table, with its digits kept as text."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Any

from ..errors import InputError, unknown

_NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d+|(?=\.\d))(\.\d+)?([eE][-+]?\d{1,3})?")

# Rounding may explain a gap below this many units in the last printed place, or up to this share.
ROUNDING_UNITS, ROUNDING_SHARE = 2, 0.0025
ROUNDING_LIMIT = (
    f"less than {ROUNDING_UNITS} units in the last printed place, or at most {ROUNDING_SHARE:.2%}"
)

Row = dict[str, float | str]  # one step of a paper's printed algorithm
Algorithm = Callable[..., Iterable[Row]]
RESULT = "result"  # the step of the row at which an algorithm ends


@dataclass(frozen=True)
class Printed:
    """Figures that a paper prints for one case, for `Formulation(printed=[...])`.

        Printed("Table 2", {"Q": "136", "cost": "3,098.94"}, params={"fill_rate": 0.99})

    `figures` maps `cost`, a decision or an output to its digits. They are text, because the last
    digit sets the tolerance. The case is the formulation's example, changed by `params`, solved
    under `options` with the decisions in `fix` held.

    `errata` and `rounding` explain figures that the model does not give. Each maps a quantity to
    its recomputed digits and the reason: `{"cost": ("6921.68", "Two digits are transposed.")}`.
    `rounding` excuses a gap of less than 2 units in the last printed place, or of at most 0.25%.
    """

    source: str
    figures: Mapping[str, str]
    _: KW_ONLY
    params: Mapping[str, Any] = field(default_factory=dict)
    options: Mapping[str, Any] = field(default_factory=dict)
    fix: Mapping[str, float] = field(default_factory=dict)
    case: str = ""
    errata: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    rounding: Mapping[str, tuple[str, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("figures", "params", "options", "fix", "errata", "rounding"):
            if not isinstance(getattr(self, name), Mapping):
                raise InputError(f"{self.source}: {name} must be a dict.")
        if not self.figures:
            raise InputError(f"{self.source}: there are no figures.")
        for quantity, text in self.figures.items():
            digits(text, f"{self.source}: {quantity}")
        for quantity, entry in [*self.errata.items(), *self.rounding.items()]:
            if quantity not in self.figures:
                raise InputError(f"{self.source}: " + unknown("figure", quantity, self.figures))
            if not isinstance(entry, tuple | list) or len(entry) != 2 or not entry[1]:
                raise InputError(
                    f"{self.source}: explain {quantity} as (recomputed digits, reason)."
                )
            _, unit = digits(entry[0], f"{self.source}: the recomputed {quantity}")
            if unit > digits(self.figures[quantity])[1]:
                raise InputError(
                    f"{self.source}: give the recomputed {quantity} to at least as many places as "
                    f"the printed {self.figures[quantity]}."
                )


def last_places_apart(printed: str, recomputed: str) -> float:
    """The gap between two figures, in units of the last place of `printed`."""
    value, unit = digits(printed)
    return round(abs(value - digits(recomputed)[0]) / unit, 9)  # so that 0.3 - 0.1 is 2 units


def within_rounding(printed: str, recomputed: str) -> bool:
    """Whether the gap is small enough for rounding to explain."""
    value, right = digits(printed)[0], digits(recomputed)[0]
    few_units = last_places_apart(printed, recomputed) < ROUNDING_UNITS
    return few_units or abs(value - right) <= ROUNDING_SHARE * abs(right)


def digits(text: str, what: str = "a figure") -> tuple[float, float]:
    """The value of a printed number, and one unit in its last place."""
    if not isinstance(text, str) or not _NUMBER.fullmatch(text):
        raise InputError(
            f'{what} is {text!r}; give the digits as text, such as "2,860.20", because the last '
            "one sets the tolerance."
        )
    number = Decimal(text.replace(",", ""))
    return float(number), float(Decimal(1).scaleb(int(number.as_tuple().exponent)))
