"""Try one claim at many points, and make a failure simple."""

import re
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError
from ...data.items import Columns
from ...data.schema import Array
from .arithmetic import Value
from .formula import Formula
from .language import Function, Language
from .points import Points
from .sampling import Space

AT_OPTIMUM, AT_POLICY = 1e-5, 1e-7  # relative tolerances: with the solver's error, and without
_CANCELLED = 1e-3  # the part of the tolerance that is allowed on terms that cancel
_MODELS_OWN = re.compile(r"(diff|convex|concave)\([^()]*\)")


@dataclass
class Trial:
    """Both sides of a claim at each point."""

    points: Points
    actual: Array
    claimed: Array
    checked: Array
    failed: Array

    @property
    def holds(self) -> bool:
        """Whether the claim was tried somewhere, and failed nowhere."""
        return bool(self.checked.any() and not self.failed.any())

    @property
    def error(self) -> Array:
        """The difference over the larger side."""
        with np.errstate(all="ignore"):
            larger = np.maximum(np.abs(self.actual), np.abs(self.claimed))
            return np.abs(self.claimed - self.actual) / np.where(larger == 0, 1, larger)


class Claim:
    """That the model's `left` equals `right`, at every point at which `where` is true."""

    def __init__(
        self,
        language: Language,
        left: str,
        right: object,
        *,
        where: object = None,
        rtol: float,
        atol: float = 0.0,
    ) -> None:
        for label, tolerance, limit in (("rtol", rtol, 1), ("atol", atol, np.inf)):
            if not isinstance(tolerance, int | float) or not 0 <= tolerance < limit:
                raise InputError(f"{label} is {tolerance!r}; it must be from 0 to below {limit}.")
        if not isinstance(left, str):
            raise InputError(f"a claim's key must be a name in the model, not {left!r}.")
        self.key, self.rtol, self.atol = left, rtol, atol
        self.unprovable = ""  # why a proof at each point would not prove what is meant
        self.left, self.right = language.read(left), language.read(right)
        self.where = None if where is None else language.read(where)
        formulas = [
            side for side in (self.left, self.right, self.where) if isinstance(side, Formula)
        ]
        self.responses = sorted({pair for side in formulas for pair in side.responses})
        if self.right.is_condition not in (None, self.left.is_condition):
            raise InputError(
                f"{left!r} and {self.right.text!r} cannot be equal: one is a condition and the "
                f"other a number."
            )
        if self.where and self.where.is_condition is False:
            raise InputError(f"where is {where!r}; it must be a condition, such as k > 0.")

    @property
    def text(self) -> str:
        """The claim as one line."""
        if self.right.text == "True":
            return self.left.text
        relation = "exactly when" if self.left.is_condition else "="
        return f"{self.left.text} {relation} {self.right.text}"

    def at(self, points: Points) -> Trial:
        """Compare the two sides. A claim that is not a finite number fails."""
        checked = points.usable
        for name in self.left.names if isinstance(self.left, Formula) else ():
            checked = checked & ~points.results.is_arbitrary(name)  # any value would be right
        for response in self.responses:  # a claim is about the optima that have it
            checked = checked & np.isfinite(points.response(*response))
        if self.where is not None:
            checked = checked & (_value(self.where, points, checked).value != 0)
        actual, claimed = (_value(side, points, checked) for side in (self.left, self.right))
        if _MODELS_OWN.fullmatch(self.left.text):  # such as the slope of sqrt(L) at L = 0
            checked = checked & np.isfinite(actual.value)
        with np.errstate(all="ignore"):
            size = actual.size + np.where(actual.value == 0, claimed.size, 0)
            allowed = self.rtol * (np.abs(actual.value) + _CANCELLED * size)
            if isinstance(self.right, Function):  # which cannot tell what has cancelled in it
                allowed = np.where(actual.value == 0, self.rtol * _CANCELLED, allowed)
            agrees = np.abs(claimed.value - actual.value) <= allowed + self.atol
            failed = checked & ~(agrees & np.isfinite(claimed.value - actual.value))
        return Trial(points, actual.value, claimed.value, checked, failed)


def _value(side: Formula | Function, points: Points, rows: Array) -> Value:
    found = side.at(points, rows) if isinstance(side, Function) else side(points)
    return Value(*(np.broadcast_to(part, points.count) for part in found))


def simplest_failure(
    claim: Claim, space: Space, inputs: Columns, trial: Trial
) -> tuple[Trial, int]:
    """A failing point that is near the base in few names, and has few digits: a trial and a row."""
    base, row = space.base, 0 if trial.failed[0] else _worst(trial)
    point = {name: float(values[row]) for name, values in inputs.items()}

    def attempt(candidates: list[dict[str, float]]) -> Trial:
        return claim.at(space.points({n: np.array([c[n] for c in candidates]) for n in base}))

    while changed := [name for name in base if point[name] != base[name]]:
        for candidates in (
            [base | {name: point[name]} for name in changed],
            [point | {name: base[name]} for name in changed],
        ):
            if len(changed) > 1 and (simpler := attempt(candidates)).failed.any():
                trial, row = simpler, _worst(simpler)
                point = candidates[row]
                break
        else:
            break
    if changed:
        rounded = [
            point
            | {
                n: float(np.clip(float(f"{point[n]:.{digits}g}"), *space.ranges[n]))
                for n in changed
            }
            for digits in range(1, 7)
        ]
        if (simpler := attempt(rounded)).failed.any():
            return simpler, int(np.argmax(simpler.failed))
    return trial, row


def _worst(trial: Trial) -> int:
    """The first failing row whose error is, to two digits, the largest."""
    return int(np.argmax(np.where(trial.failed, np.nan_to_num(trial.error).round(2), -1)))
