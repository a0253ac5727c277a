"""How the optimal cost and policy respond to a small change of each parameter."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.errors import InputError, unknown
from ...data.schema import Array
from ...formulations.formulation import Formulation
from ...formulations.members import entries_of, spelled
from ..instance import Bounds, Fix
from ..nlp.compile.cases import Cases
from .envelope import Envelope
from .parametric_sensitivity import ParametricSensitivity
from .study import Study

_STEPS = np.array([1e-2, 1e-4, 1e-6, 1e-8])  # the first that crosses no corner is used
_SHORT_STEP = 1e-5
_ALL, _DECISIONS = "all", "decisions"
_ROUNDING = 1e-14
_DIFFERENCES = 10.0 ** -np.arange(3, 9)
_COLUMNS = ["parameter", "value", "elasticity", "derivative", "from_below", "from_above", "note"]


def elasticities(
    formulation: Formulation | str,
    params: Mapping[str, Any],
    *,
    parameters: Iterable[str] | None = None,
    of: Iterable[str] | str | None = None,
    fix: Fix = None,
    bounds: Bounds = None,
) -> pd.DataFrame:
    """For each parameter, the percentage by which the optimal cost changes when it rises by 1%.

    If the model maximises a profit, the figures are those of the profit. With `of`, they are
    those of decisions and derived values, from the derivatives of the optimality conditions.

    Args:
        formulation: A formulation, or its name.
        params: The item's parameters.
        parameters: The names of those to change. By default all that the model uses, with each
            number of a list by itself.
        of: The results that respond: names of decisions and derived values, "cost", "decisions"
            for every decision, or "all". By default the cost alone.
        fix: Decisions to hold, each at a value.
        bounds: A lower and an upper limit for decisions; None leaves that side open.

    Returns:
        A table with the columns `parameter`, `value`, `elasticity`, `derivative` (cost per unit of
        the parameter), that derivative `from_below` and `from_above`, and a `note`. At a kink the
        two differ, and `elasticity` and `derivative` are NaN. With `of`, there is a row for each
        result and parameter, and the columns `of` and `optimum` come first, with the result's name
        and value.

    Example:
        >>> import lotwise as lw
        >>> f = lw.formulation("service_level")
        >>> table = lw.elasticities(f, f.example, parameters=["holding_cost"])
        >>> table["elasticity"].round(2).tolist()
        [0.6]
        >>> lw.elasticities(f, f.example, parameters=["demand"], of=["L"])["elasticity"].tolist()
        [0.0]
    """
    study = Study(formulation, params, fix, bounds)
    present = study.chosen(parameters)
    with np.errstate(all="ignore"):
        wanted = [study.sense.column] if of is None else _wanted(study, of)
        derivatives = _Derivatives(study, wanted)
        rows = [row for name, value in present.items() for row in derivatives.rows(name, value)]
    table = pd.DataFrame(rows, columns=["of", "optimum", *_COLUMNS])
    order = np.arange(len(rows)).reshape(len(present), -1).T.ravel()
    table = table.iloc[order].reset_index(drop=True)
    return study.annotated(table[_COLUMNS].copy() if of is None else table)


def _wanted(study: Study, of: Iterable[str] | str) -> list[str]:
    values = [name for name, value in study.optimum.values.items() if not np.isnan(value)]
    known, wanted = [study.sense.column, *values], []
    for name in [of] if isinstance(of, str) or not isinstance(of, Iterable) else of:
        if name not in known and name in (_ALL, _DECISIONS, study.sense.name):
            wanted += {_ALL: known, _DECISIONS: study.model.names}.get(name, known[:1])
        elif isinstance(name, str) and (entries := entries_of(name, known)):
            wanted += entries
        elif isinstance(name, str) and spelled(name, known) in known:
            wanted.append(spelled(name, known))
        else:
            raise InputError("of: " + unknown("value", name, [*known, _DECISIONS, _ALL]))
    if not wanted:
        raise InputError("of is empty; name at least one value, or leave it out for the cost.")
    return list(dict.fromkeys(wanted))


class _Derivatives:
    """The derivatives of some results at an item's optimum. Arrays run over those results."""

    def __init__(self, study: Study, wanted: list[str]) -> None:
        self.study, self.wanted, best = study, wanted, study.optimum
        self.levels = self._picked(best.cost, best.values)
        self.envelope = Envelope(study)
        self.sensitivity: ParametricSensitivity | None = None
        if wanted != [study.sense.column]:
            self.sensitivity = ParametricSensitivity(self.envelope, best.values)

    def rows(self, name: str, value: float) -> Iterator[tuple[Any, ...]]:
        """One for each result."""
        size, sides = abs(value) or 1.0, {}
        notes: list[list[str]] = [[] for _ in self.wanted]
        for sign in (-1, 1):
            steps = sign * size * _STEPS
            steps = steps[self.study.check({name: value + 3 * steps}).valid]
            if not len(steps):
                for said in notes:
                    said.append(f"{name} cannot {'rise' if sign > 0 else 'fall'} from here.")
                continue
            derivatives = self._exact(name, value, steps)
            if (missing := np.isnan(derivatives)).any():
                derivatives[missing] = self._by_differences(name, value, sign * size)[missing]
            for at in np.flatnonzero(missing).tolist():
                outcome = "none was found" if np.isnan(derivatives[at]) else "it is estimated"
                notes[at].append(f"The model gives no derivative here; by differences, {outcome}.")
            sides[sign] = derivatives + 0.0
        for at, (result, level) in enumerate(zip(self.wanted, self.levels, strict=True)):
            by_side = {sign: derivatives[at] for sign, derivatives in sides.items()}
            derivative, note = self._both_sides(result, list(by_side.values()), abs(level) / size)
            elasticity = derivative * value / (abs(level) or np.nan) + 0.0
            text = " ".join(dict.fromkeys(filter(None, [*notes[at], note])))
            one_sided = by_side.get(-1, np.nan), by_side.get(1, np.nan)
            yield result, level, name, value, elasticity, derivative, *one_sided, text

    def _both_sides(self, result: str, sides: list[float], scale: float) -> tuple[float, str]:
        derivatives, sense = np.array(sides or [np.nan]), self.study.sense
        if np.isinf(derivatives).any():
            if result == sense.column:
                return np.nan, f"On one side the {sense.name} jumps, or no policy is feasible."
            return np.nan, f"On one side {result} jumps, as another policy takes over."
        if np.ptp(derivatives) > 1e-5 * np.abs(derivatives).max() + 1e-8 * scale:
            named = sense.name if result == sense.column else result
            return np.nan, f"The optimal {named} has a kink here."
        return derivatives.mean(), ""

    def _picked(self, cost: Any, values: Mapping[str, Any]) -> Array:
        found = {**values, self.study.sense.column: self.study.sense.of(cost)}
        return np.array([found.get(name, np.nan * cost) for name in self.wanted], dtype=float)

    def _exact(self, name: str, value: float, steps: Array) -> Array:
        """The derivatives on the side of `steps`; NaN where the model's own do not give them."""
        for step in steps:
            if (moving := _motion(self.study, name, value, step)) is None:
                continue
            cost = self.envelope.rate(*moving, from_zero=value == 0) / step
            if np.isnan(cost):
                continue
            if self.sensitivity is None:
                return self._picked(cost, {})
            size = abs(value) or 1.0
            rates = self.sensitivity.rates(*moving, abs(step) / size, from_zero=value == 0) / step
            derivatives = dict(zip(self.sensitivity.names, rates, strict=True))
            short = np.copysign(min(abs(step), _SHORT_STEP * size), step)
            derivatives |= self._of_segments(name, value, short, derivatives)
            return self._picked(cost, derivatives)
        return self._picked(np.nan, {})

    def _of_segments(
        self, name: str, value: float, step: float, derivatives: Mapping[str, float]
    ) -> dict[str, float]:
        """The days crashed are no Pyomo expressions, but they are linear between corners."""
        study, segments = self.study, self.study.model.segments
        if segments is None:
            return {}
        steps, found = step * np.arange(3), {}
        along = study.optimum.values[segments.variable] + steps * derivatives[segments.variable]
        outputs = segments.outputs(study.check({name: value + steps}).columns, along)
        rounding = 100 * _ROUNDING * (1 + np.nansum(np.abs(list(outputs.values()))))
        for output, (here, near, far) in outputs.items():
            is_straight = np.isfinite(along).all() and abs(here - 2 * near + far) <= rounding
            rise = far - here if abs(far - here) > rounding else 0
            found[output] = rise / (2 * step) if is_straight else np.nan
        return found

    def _by_differences(self, name: str, value: float, signed_size: float) -> Array:
        """The one-sided derivatives from ever smaller steps, once two extrapolations agree."""
        levels, changes = self.levels[:, None], np.empty((len(self.wanted), 0))
        for steps in np.split(signed_size * _DIFFERENCES, 2):  # the smallest are slow to solve
            results = self.study.solve({name: value + steps}).results
            changes = np.hstack([changes, self._picked(results.cost, results.values) - levels])
            quotients = changes / (signed_size * _DIFFERENCES[: changes.shape[1]])
            limits = (10 * quotients[:, 1:] - quotients[:, :-1]) / 9
            allowed = 1e-4 * np.abs(limits[:, 1:]) + 1e-8 * np.abs(levels / signed_size)
            agree = np.abs(np.diff(limits)) <= allowed
            if agree.any(axis=1).all():
                break
        first = limits[np.arange(len(limits)), 1 + agree.argmax(axis=1)]
        # A change that stays the same as the step shrinks a hundredfold is a jump.
        last = changes[:, -1]
        jumps = (np.abs(changes[:, -3] - last) < 1e-2 * np.abs(last)) & (
            np.abs(last) > 1e-6 * np.abs(self.levels)
        )
        otherwise = np.where(jumps, np.copysign(np.inf, last * signed_size), np.nan)
        return np.where(agree.any(axis=1), first, otherwise)


def _motion(study: Study, name: str, value: float, step: float) -> tuple[Array, Array] | None:
    """The model's inputs, a column for each case, and how far `step` moves them; or None.

    A parameter may enter through the segment table, which is not a Pyomo expression but is linear
    in each number between corners. Its values along the step give its derivative, and its limit
    too: the least change can reorder the segments or open a new one.
    """
    columns = study.check({name: value + step * np.arange(1, 4)}).columns
    if not study.model.serves(columns, 3).all():
        return None
    cases = Cases(study.model, columns, 3)
    first, second, third = (cases.p[:, cases.item == item] for item in range(3))
    if not first.shape == second.shape == third.shape:
        return None
    rounding = _ROUNDING * (np.abs(first) + np.abs(third))
    if (np.abs(first - 2 * second + third) > rounding).any():
        return None
    motion = np.where(np.abs(second - first) > rounding, second - first, 0)
    return first - motion, motion
