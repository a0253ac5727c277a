"""The regime of an optimum: its place on a segment, its case and integers, and what binds.

`brackets` and `split` find the value of a parameter at which it changes, as bisection would.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, pairwise
from typing import Generic, TypeVar

import numpy as np

from ...data.items import Columns, take
from ...data.schema import Array
from ..nlp.compile.cases import Cases
from ..nlp.compile.model import CompiledModel, reference_model
from .study import Study, Variants

State = TypeVar("State")
_PARTS = 8  # of a bracket: a round costs about the same for one point as for several
_TOUCHING = 1e-9


@dataclass(frozen=True)
class Regime:
    """Equal for optima of the same kind. An end that two segments share has one `place`."""

    place: int | None  # 2j at the long end of segment j, 2j + 1 inside it; None without a choice
    active: tuple[str, ...]  # the segments' outputs that are not zero: the components crashed
    integers: tuple[str, ...]
    binding: tuple[str, ...]
    variable: str = field(compare=False)  # the one that has segments
    where: str = field(compare=False)  # the place in this item's numbers, such as "4 < L < 6"
    case: str = ""

    def label(self, where: str | None = None) -> str:
        """Such as "L = 4; binding: service_level"."""
        binding = f"binding: {', '.join(self.binding)}" if self.binding else ""
        parts = (self.where if where is None else where, self.case, *self.integers, binding)
        return "; ".join(filter(None, parts)) or "nothing binds"


def segment_ends(model: CompiledModel, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """The long and the short end of each segment, as (items, segments) padded with NaN."""
    assert model.segments is not None
    table = model.segments.table(columns)
    shortest, longest = (table[name] for name in model.segments.ends)
    return longest, shortest


def regimes(study: Study, variants: Variants) -> list[Regime | None]:
    """The regime of each variant; None where it has no optimum."""
    model, values = reference_model(study.f), variants.results.values
    found: list[Regime | None] = [None] * variants.items.count
    rows = np.flatnonzero(variants.solved)
    if not len(rows):
        return found
    variable = model.segments.variable if model.segments else ""
    places: Iterable[tuple[int | None, str]] = [(None, "")] * len(rows)
    if variable:
        segment, every = variants.results.segment[rows].astype(int), np.arange(len(rows))
        longest, shortest = segment_ends(model, take(variants.items.columns, rows))
        ends = (longest[every, segment], shortest[every, segment])
        places = map(partial(_place, variable), values[variable][rows], segment.tolist(), *ends)
    active = {name: cells > _TOUCHING for name, cells in values.items() if name not in model.units}
    whole = [name for name, is_whole in zip(model.names, model.integer, strict=True) if is_whole]
    binding = _binding(study, variants)
    for row, (place, where) in zip(rows.tolist(), places, strict=True):
        found[row] = Regime(
            place,
            tuple(name for name, flags in active.items() if flags[row]),
            tuple(f"{name} = {values[name][row]:.0f}" for name in whole),
            tuple(name for name, flags in binding.items() if flags[row] > 0),
            variable,
            where,
            variants.results.case[row],
        )
    return found


def labels(found: Sequence[Regime | None]) -> list[str]:
    """One label for all of a regime, and for no other. A place whose ends move is numbered."""
    seen: dict[tuple[int | None, tuple[str, ...]], str] = {}
    for regime in filter(None, found):
        if seen.setdefault((regime.place, regime.active), regime.where) != regime.where:
            seen[regime.place, regime.active] = _numbered(regime)
    uses = Counter(seen.values())
    places = {key: _with(text, key[1]) if uses[text] > 1 else text for key, text in seen.items()}
    return [r.label(places[r.place, r.active]) if r else "" for r in found]


def change(old: Regime | None, new: Regime | None) -> str:
    """What differs, such as "L = 6 to L = 4; setup_limit starts to bind"."""
    if old is None or new is None:
        return ""
    moves = [pair for pair in zip(old.integers, new.integers, strict=True) if pair[0] != pair[1]]
    if old.case != new.case:
        moves.insert(0, (old.case, new.case))
    if (old.place, old.active) != (new.place, new.active):
        alike = old.where == new.where
        was, now = (_with(r.where, r.active) if alike else r.where for r in (old, new))
        moves.insert(0, (was or "no choice", now or "no choice"))
    parts = [f"{was} to {now}" for was, now in moves]
    parts += [f"{name} starts to bind" for name in new.binding if name not in old.binding]
    parts += [f"{name} stops binding" for name in old.binding if name not in new.binding]
    return "; ".join(parts)


def _place(
    name: str, value: float, segment: int, high: float, low: float
) -> tuple[int | None, str]:
    if high == low:
        return None, ""
    for end, place in ((high, 2 * segment), (low, 2 * segment + 2)):
        if abs(value - end) <= _TOUCHING * high:
            return place, f"{name} = {end:.6g}"
    return 2 * segment + 1, f"{low:.6g} < {name} < {high:.6g}"


def _numbered(regime: Regime) -> str:
    if not regime.place:
        return f"{regime.variable} at its longest"
    relation = "inside" if regime.place % 2 else "at the short end of"
    return f"{regime.variable} {relation} segment {(regime.place - 1) // 2}"


def _with(where: str, active: tuple[str, ...]) -> str:
    return f"{where} with {', '.join(active)} > 0" if active else where


def _binding(study: Study, variants: Variants) -> Columns:
    """The constraints and bounds that bind, less those that say nothing of the regime."""
    model, results = reference_model(study.f), variants.results
    with np.errstate(all="ignore"):
        cases = Cases(
            model, take(variants.items.columns, variants.solved), int(variants.solved.sum())
        )
    pinned = (cases.lower == cases.upper).all(axis=1) | np.isin(model.names, list(study.fix))
    idle = {
        s.name for s in model.limits if pinned[s.variable] or (s.own and model.integer[s.variable])
    }
    idle |= {side.name for side in model.sides if side.equality}
    binding = {name: flags for name, flags in results.binding.items() if name not in idle}
    for name, ends in study.restrictions.bounded.items():
        for relation, (end,) in zip((">=", "<="), ends, strict=True):
            if np.isfinite(end):
                touches = np.abs(results.values[name] - end) <= _TOUCHING * abs(end)
                binding[f"{name} {relation} {end:g}"] = touches
    return binding


@dataclass(frozen=True)
class Bracket(Generic[State]):
    """Two values of the parameter, and the state at each. In a falling sweep, `low` is higher."""

    low: float
    high: float
    below: State
    above: State

    @property
    def middle(self) -> float:
        """The value halfway."""
        return (self.low + self.high) / 2


def brackets(values: Array, states: Sequence[State | None]) -> list[Bracket[State]]:
    """Each pair of neighbours whose states differ. A value whose state is None is passed over."""
    known = [
        (float(v), state) for v, state in zip(values, states, strict=True) if state is not None
    ]
    return [Bracket(a, b, s, t) for (a, s), (b, t) in pairwise(known) if s != t]


def split(
    found: Sequence[Bracket[State]], states_at: Callable[[Array], Sequence[State | None]]
) -> list[list[Bracket[State]]]:
    """For each bracket, the narrower ones inside it, from one batch of solves."""
    if not found:
        return []
    grids = np.array([np.linspace(b.low, b.high, _PARTS + 1) for b in found])
    inside = iter(states_at(grids[:, 1:-1].ravel()))
    return [
        brackets(grid, [b.below, *islice(inside, _PARTS - 1), b.above])
        for b, grid in zip(found, grids, strict=True)
    ]
