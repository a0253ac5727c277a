"""The regime of an optimum: where it lies among the segments, its integers, and what binds."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lotwise.data.items import Columns, take
from lotwise.data.schema import Array
from lotwise.solve.analysis.study import Study, Trial
from lotwise.solve.cases import Cases
from lotwise.solve.compiled import CompiledModel, reference_model

_TOUCHING = 1e-9


@dataclass(frozen=True)
class Regime:
    """Equal for optima of the same kind. An end that two segments share has one `place`."""

    place: int | None  # 2j at the long end of segment j, 2j + 1 inside it; None without a choice
    active: tuple[str, ...]  # the segments' outputs that are not zero: the components crashed
    integers: tuple[str, ...]
    binding: tuple[str, ...]


def segment_ends(model: CompiledModel, columns: Mapping[str, Array]) -> tuple[Array, Array]:
    """The long and the short end of each segment, as (items, segments) padded with NaN."""
    assert model.segments is not None
    i = model.names.index(model.segments.variable)
    count = len(next(iter(columns.values())))
    with np.errstate(all="ignore"):
        cases = Cases(model, columns, count)
    own = [k for k in range(cases.own_count) if cases.variables[k] == i]
    longest, shortest = np.full((2, count, cases.segment.max(initial=0) + 1), np.nan)
    longest[cases.item, cases.segment] = np.min([cases.uppers[k] for k in own], axis=0)
    shortest[cases.item, cases.segment] = np.max([cases.lowers[k] for k in own], axis=0)
    return longest, shortest


def regimes(study: Study, trial: Trial) -> list[Regime | None]:
    """The regime of each variant; None where it has no optimum."""
    model, values = reference_model(study.f), trial.results.values
    found: list[Regime | None] = [None] * trial.items.count
    rows = np.flatnonzero(trial.solved)
    if not len(rows):
        return found
    places = _places(study, trial, rows)[0]
    active = {name: cells > _TOUCHING for name, cells in values.items() if name not in model.units}
    whole = [name for name, is_whole in zip(model.names, model.integer, strict=True) if is_whole]
    binding = _binding(study, trial)
    for row, place in zip(rows.tolist(), places, strict=True):
        found[row] = Regime(
            place,
            tuple(name for name, flags in active.items() if flags[row]),
            tuple(f"{name} = {values[name][row]:.0f}" for name in whole),
            tuple(name for name, flags in binding.items() if flags[row] > 0),
        )
    return found


class Wording:
    """Regimes of one trial in words. A place is named by its numbers unless these move."""

    def __init__(self, study: Study, trial: Trial) -> None:
        self.regimes = regimes(study, trial)
        rows = np.flatnonzero(trial.solved)
        seen: dict[tuple[int | None, tuple[str, ...]], set[str]] = {}
        texts = _places(study, trial, rows)[1] if len(rows) else []
        for regime, text in zip(filter(None, self.regimes), texts, strict=True):
            seen.setdefault((regime.place, regime.active), set()).add(text)
        segments = reference_model(study.f).segments
        self._places = {
            key: min(texts)
            if len(texts) == 1
            else _by_number(segments and segments.variable, key[0])
            for key, texts in seen.items()
        }
        uses = Counter(self._places.values())
        for (place, active), text in self._places.items():
            if uses[text] > 1 and active:
                self._places[place, active] = f"{text} with {', '.join(active)} > 0".strip()

    def label(self, regime: Regime | None) -> str:
        """Such as "L = 4; binding: service_level"."""
        if regime is None:
            return ""
        binding = f"binding: {', '.join(regime.binding)}" if regime.binding else ""
        parts = (self._place(regime), *regime.integers, binding)
        return "; ".join(filter(None, parts)) or "nothing binds"

    def change(self, old: Regime | None, new: Regime | None) -> str:
        """What differs, such as "L = 6 to L = 4; setup_limit starts to bind"."""
        if old is None or new is None:
            return ""
        pairs = zip(
            (self._place(old), *old.integers), (self._place(new), *new.integers), strict=True
        )
        parts = [
            f"{was or 'no choice'} to {now or 'no choice'}" for was, now in pairs if was != now
        ]
        parts += [f"{name} starts to bind" for name in new.binding if name not in old.binding]
        parts += [f"{name} stops binding" for name in old.binding if name not in new.binding]
        return "; ".join(parts)

    def _place(self, regime: Regime) -> str:
        return self._places[regime.place, regime.active]


def _places(study: Study, trial: Trial, rows: Array) -> tuple[list[int | None], list[str]]:
    """The place of each optimum in `rows`, and the same in numbers, such as "4 < L < 6"."""
    model = reference_model(study.f)
    if model.segments is None:
        return [None] * len(rows), [""] * len(rows)
    name = model.segments.variable
    longest, shortest = segment_ends(model, take(trial.items.columns, rows))
    places: list[int | None] = []
    texts = []
    for at, row in enumerate(rows):
        segment, value = int(trial.results.segment[row]), trial.results.values[name][row]
        high, low = longest[at, segment], shortest[at, segment]
        on_high, on_low = (abs(value - end) <= _TOUCHING * high for end in (high, low))
        if high == low:
            places.append(None)
            texts.append("")
        elif on_high or on_low:
            places.append(2 * segment + (0 if on_high else 2))
            texts.append(f"{name} = {high if on_high else low:.6g}")
        else:
            places.append(2 * segment + 1)
            texts.append(f"{low:.6g} < {name} < {high:.6g}")
    return places, texts


def _by_number(variable: str | None, place: int | None) -> str:
    assert place is not None
    if place == 0:
        return f"{variable} at its longest"
    return (
        f"{variable} {'inside' if place % 2 else 'at the short end of'} segment {(place - 1) // 2}"
    )


def _binding(study: Study, trial: Trial) -> Columns:
    """The constraints and bounds that bind, less those that say nothing of the regime."""
    model, results = reference_model(study.f), trial.results
    with np.errstate(all="ignore"):
        cases = Cases(model, take(trial.items.columns, trial.solved), int(trial.solved.sum()))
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
