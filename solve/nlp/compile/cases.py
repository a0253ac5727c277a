"""One case for each item, segment and region: its inputs and the box that its variables keep."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ....data.errors import InputError, unknown
from ....data.schema import Array
from ....formulations.declarations import segment_rows
from ....formulations.members import by_entry
from .model import CompiledModel

_ROUNDING = 1e-12  # two ends of a range that differ by less, relatively, are one point
_INTEGER_ROUNDING = 1e-9  # a limit that misses an integer by less still admits it


@dataclass(frozen=True)
class Restrictions:
    """The caller's `fix` and `bounds`: for some decisions, a (2, items) array of limits."""

    fixed: dict[str, Array]
    bounded: dict[str, Array]

    @classmethod
    def read(
        cls,
        decisions: list[str],
        count: int,
        fix: Mapping[str, Any] | None = None,
        bounds: Mapping[str, Any] | None = None,
    ) -> "Restrictions":
        """Check the caller's arguments. A value is a number, or an array with one per item.

        That of an indexed decision as a whole is read by member, as in `by_entry`.
        """
        fix = by_entry("fix", fix, decisions)
        bounds = by_entry("bounds", bounds, decisions, pairs=True)
        for name in (*fix, *bounds):
            if name not in decisions:
                raise InputError(
                    unknown("decision", name, decisions).removesuffix(".")
                    + " (Limit a derived value with a constraint, through extend.)"
                )

        def numbers(label: str, value: ArrayLike | None, blank: float = np.nan) -> Array:
            try:
                values = np.broadcast_to(
                    np.asarray(blank if value is None else value, float), count
                )
            except (TypeError, ValueError):
                values = np.array(np.nan)
            if not (np.isfinite(values) | (values == blank)).all():
                raise InputError(f"{label} is {value!r}; it must be a finite number.")
            return values

        fixed = {n: np.array([numbers(f"fix[{n!r}]", v)] * 2) for n, v in fix.items()}
        bounded = {}
        for name, pair in bounds.items():
            label = f"bounds[{name!r}]"
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError(f"{label} is {pair!r}; it must be (lower, upper), None for open.")
            bounded[name] = np.array(
                [numbers(label, pair[0], -np.inf), numbers(label, pair[1], np.inf)]
            )
            if (bounded[name][0] > bounded[name][1]).any():
                raise InputError(f"{label} is {pair!r}; its lower end is above its upper end.")
        return cls(fixed, bounded)

    def __getitem__(self, rows: Array | slice) -> "Restrictions":
        return Restrictions(
            *({n: v[:, rows] for n, v in d.items()} for d in (self.fixed, self.bounded))
        )


UNRESTRICTED = Restrictions({}, {})


class Cases:
    """The last axis of each array runs over cases, by item, then segment, then region.

    `lowers` and `uppers` have one row for each limit: the variables' own bounds, the caller's, and
    the conditions and constraints that are simple bounds. `lower` and `upper` are the tightest, per
    variable. They include the edge of a strict condition, and a `hollow` case has nothing else.
    """

    def __init__(
        self,
        model: CompiledModel,
        columns: Mapping[str, Array],
        count: int,
        restrictions: Restrictions = UNRESTRICTED,
    ) -> None:
        self.model, self.restrictions = model, restrictions
        item, segment, table = segment_rows(model.segments, columns, count)
        row, self.region = np.divmod(np.arange(len(item) * len(model.regions)), len(model.regions))
        self.item, self.segment, selectors = item[row], segment[row], model.regions.selectors
        given = [
            table[name][row] if name in table else columns[name][self.item]
            for name in model.inputs[: len(model.inputs) - len(selectors)]
        ]
        self.p = np.array([*given, *selectors[:, self.region]]).reshape(
            len(model.inputs), len(self.item)
        )
        self._gather_limits(restrictions)

        n = len(model.names)
        self.lower = np.full((n, len(self.item)), -np.inf)
        self.upper = np.full((n, len(self.item)), np.inf)
        for k, i in enumerate(self.variables):
            np.maximum(self.lower[i], self.lowers[k], out=self.lower[i])
            np.minimum(self.upper[i], self.uppers[k], out=self.upper[i])
        is_integer = model.integer
        self.lower[is_integer] = np.ceil(self.lower[is_integer] - _INTEGER_ROUNDING)
        self.upper[is_integer] = np.floor(self.upper[is_integer] + _INTEGER_ROUNDING)
        touching = np.abs(self.upper - self.lower) < _ROUNDING * np.abs(self.upper)
        self.lower[touching] = self.upper[touching]
        self.empty = ~(self.lower <= self.upper) | (
            model.program.positive[:, None] & (self.upper <= 0)
        )
        self.hollow = np.zeros(len(self.item), dtype=bool)
        for k, i in self._strict:
            self.hollow |= (self.lowers[k] >= self.upper[i]) | (self.uppers[k] <= self.lower[i])

    def name(self, case: int) -> str:
        """Where a case lies, such as "segment 1, Q >= 500"; nothing if the model has only one."""
        model = self.model
        parts = [f"segment {self.segment[case]}"] if model.segments else []
        return ", ".join(filter(None, [*parts, model.regions.names[self.region[case]]]))

    def _gather_limits(self, restrictions: Restrictions) -> None:
        model = self.model
        slopes, offsets = model.limit_kernel(self.p)  # each limit is slope*x + offset <= 0, or = 0
        equality = np.array([side.equality for side in model.limits], dtype=bool)[:, None]
        with np.errstate(all="ignore"):  # a condition outside its region has no slope
            at = 0.0 - offsets / slopes  # a plain minus would turn a limit of 0 into -0
        lowers = np.where((slopes < 0) | (equality & (slopes > 0)), at, -np.inf)
        uppers = np.where((slopes > 0) | (equality & (slopes < 0)), at, np.inf)
        never = (slopes == 0) & ((offsets > 0) | (equality & (offsets != 0)))
        strict = [k for k, side in enumerate(model.limits) if side.strict]
        for k in strict:
            never[k] |= (slopes[k] == 0) & (offsets[k] == 0)
            if model.integer[model.limits[k].variable]:  # m > 2 is m >= 3
                on_integer = at[k] == np.round(at[k])
                lowers[k], uppers[k] = lowers[k] + on_integer, uppers[k] - on_integer
        uppers[never], lowers[never] = -np.inf, np.inf
        uppers[np.isnan(slopes + offsets)] = np.nan

        asked = [(f"fix[{n!r}]", n, v) for n, v in restrictions.fixed.items()]
        asked += [(f"bounds[{n!r}]", n, v) for n, v in restrictions.bounded.items()]
        asked = [limit for limit in asked if limit[1] in model.names]  # an item may lack a member
        own = sum(side.own for side in model.limits)

        def merged(of_model: Any, of_caller: list[Any]) -> list[Any]:
            return [*of_model[:own], *of_caller, *of_model[own:]]

        # The limits run: the variables' own, the caller's, the regions' and the named constraints.
        self.own_count, self.named_from = own, own + len(asked)
        self.limit_names = merged([s.name for s in model.limits], [label for label, _, _ in asked])
        self.variables = merged(
            [s.variable for s in model.limits], [model.names.index(n) for _, n, _ in asked]
        )
        self.lowers = merged(lowers, [v[0, self.item] for _, _, v in asked])
        self.uppers = merged(uppers, [v[1, self.item] for _, _, v in asked])
        self.slopes = merged(slopes, [None] * len(asked))
        limited = [(k + len(asked), self.variables[k + len(asked)]) for k in strict]
        self._strict = [(k, i) for k, i in limited if not model.integer[i]]

    def tightest(self, variable: int, case: int, *, upper: bool) -> int | None:
        """The limit that sets one end of a variable's range."""
        limits = [k for k, i in enumerate(self.variables) if i == variable]
        ends = [self.uppers[k][case] if upper else -self.lowers[k][case] for k in limits]
        return limits[int(np.argmin(ends))] if limits and min(ends) != np.inf else None
