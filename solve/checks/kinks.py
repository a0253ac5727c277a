"""Convexity across kinks and jumps, which no Hessian shows.

A line between two sampled policies is cut down to the place where the model changes its case or
segment, or else where it is least like a smooth curve. Across that place, a convex function's slope
does not fall, and its value changes by no more than its slopes allow.
"""

import ast
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...data.components import is_component_column
from ...data.items import Columns, take
from ...data.members import family_of
from ...data.schema import Array
from ...formulations.traversal import leaves
from ..nlp.compile.model import reference_model
from .formula import Formula
from .points import Points, functions_of
from .ranges import EVERY_NUMBER
from .sampling import Policies
from .trial import Claim, Trial

_LINES, _PARTS, _ROUNDS = 96, 12, 8  # each round keeps one part of each line
_ROUNDING = 1e-9  # of the terms of a value or a slope


@dataclass
class Kink:
    """A place at which convexity fails: `there` has the policy just past it."""

    there: Trial
    cause: str
    detail: str


def find_kink(
    claim: Claim, space: Policies, of: str, names: Sequence[str], *, concave: bool, seed: int
) -> Kink | None:
    """A kink of the wrong kind, or a jump, in `of` as `names` move."""
    model = space.model
    stand_ins = model.declarations.stand_ins
    moved = [
        stand_ins[n].decision if n in stand_ins and n not in space.ranges else n for n in names
    ]
    moved = [n for n in moved if n not in space.whole and np.ptp(space.ranges.get(n, 0)) > 0]
    has_pieces = model.regions.are_cases or _crosses_segments(space, names)
    if not moved or not (has_pieces or of in model.outputs):
        return None
    rng = np.random.default_rng(seed)
    drawn, kinds = space.draw(_LINES, seed, _LINES // 4)
    start, order = drawn, rng.permutation(len(kinds))
    end = drawn | {name: drawn[name][order] for name in moved}
    implied = [
        name
        for i, name in enumerate(model.names)
        if name in space.kept_in_bounds and name not in moved and model.implied(i) is not None
    ]
    start, end = (
        ends | dict.fromkeys(implied, np.full(len(kinds), np.nan)) for ends in (start, end)
    )

    def at(shares: Array) -> tuple[Columns, "_Profile"]:
        inputs = {n: (start[n] + shares * (end[n] - start[n])).ravel() for n in start}
        return inputs, _Profile(space.points(inputs), of, names, shares.shape)

    low, width, lines = np.zeros(len(kinds)), 1.0, np.arange(len(kinds))
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            width /= _PARTS
            _, profile = at(low + width * np.arange(_PARTS + 1)[:, None])
            changes = profile.changes_piece()
            score = np.where(
                changes.any(axis=0), changes * (1 + rng.random(changes.shape)), profile.roughness()
            )
            low = low + width * score.argmax(axis=0)
        # One part more on each side: a policy that is nearly on an edge may count for either case.
        inputs, profile = at(np.clip(low + width * np.array([[-1], [2]]), 0, 1))
        counts = (low > width) & (low + 3 * width < 1)  # at its very end, a range may jump upwards
        counts &= claim.at(profile.points).checked.reshape(2, -1).all(axis=0)
        held = [n for n in reference_model(space.differentiated).names if n not in names]
        counts &= profile.keeps([name for name in held if name not in implied])
        jumps = counts & profile.jumps()
        bends = counts & profile.keeps(implied) & profile.bends(-1 if concave else 1)
    for failing, kind in ((jumps, "jump"), (bends, "convex kink" if concave else "concave kink")):
        for line in lines[failing][:1]:
            there = claim.at(space.points(take(inputs, np.array([len(lines) + line]))))
            there.actual, there.failed = np.zeros(1), there.checked
            return Kink(
                there, f"{of} has a {kind} {profile.place(line)}", profile.change(line, kind)
            )
    return None


def unproved_edges(space: Policies, names: Sequence[str], where: object = None) -> str:
    """Why a proof about each Hessian would not show convexity, or nothing if it would.

    The prover meets the kinks in a formula itself, as points without a Hessian.
    """
    model = space.model
    if _crosses_segments(space, names):
        return "the ranges hold kinks between segments, which are only sampled"
    if model.problem.disjunctions:
        return "the edges between the model's disjuncts are only sampled"
    if model.regions.are_cases and not _is_a_box(where, names, space):
        return "`where` may leave out a kink, and so hide it from the proof"
    tested = {leaf.name for leaf in leaves(expr for expr, _ in model.declarations.zero_tests)}
    for name in tested.intersection(names):
        low, high = space.ranges.get(name, (1, 1))
        if low <= 0 <= high and 0 not in space.excluded(name):
            return f"the model takes another form where {name} is 0"
    return ""


def _is_a_box(where: object, names: Sequence[str], space: Policies) -> bool:
    """Whether a condition only compares single `names` with what does not move with them."""
    if not isinstance(where, Formula) or where.helpers:
        return where is None
    moving = {*map(family_of, names), *functions_of(space.model)}

    def is_limit(part: ast.expr) -> bool:
        if not any(isinstance(n, ast.Name) and n.id in moving for n in ast.walk(part)):
            return True
        if isinstance(part, ast.BoolOp) and isinstance(part.op, ast.And):
            return all(map(is_limit, part.values))
        if not isinstance(part, ast.Compare) or any(isinstance(op, ast.NotEq) for op in part.ops):
            return False
        sides = [side for side in (part.left, *part.comparators) if not is_limit(side)]
        return all(isinstance(side, ast.Name) and side.id in names for side in sides)

    return is_limit(where.parsed.tree)


def _crosses_segments(space: Policies, names: Sequence[str]) -> bool:
    segments = space.model.segments
    if segments is None or segments.variable not in names:
        return False
    if any(map(is_component_column, space.ranges)):  # the segments' own ends move
        return True
    low, high = space.ranges.get(segments.variable, EVERY_NUMBER)
    return any(low < row[segments.ends[0]] < high for row in segments.rows(space.columns)[:-1])


class _Profile:
    """A function along lines. Each array has a column for each line."""

    def __init__(
        self, points: Points, of: str, names: Sequence[str], shape: tuple[int, ...]
    ) -> None:
        self.points, self._names, self._shape = points, names, shape
        self._value, self._size = (part.reshape(shape) for part in points(of))
        gradient = [points(of, name) for name in names]
        self._gradient = np.array([part.value.reshape(shape) for part in gradient])
        self._steps = np.diff([self._of(name) for name in names], axis=1)
        sizes = np.array([part.size.reshape(shape) for part in gradient])
        self._slope_size = (np.abs(self._steps) * (sizes[:, :-1] + sizes[:, 1:])).sum(axis=0)
        # What each step would add to the value, by the slope at its start and by that at its end.
        self._before = (self._steps * self._gradient[:, :-1]).sum(axis=0)
        self._after = (self._steps * self._gradient[:, 1:]).sum(axis=0)

    def _of(self, name: str) -> Array:
        return self.points(name).value.reshape(self._shape)

    def changes_piece(self) -> Array:
        results = self.points.results
        case, segment, usable = (
            a.reshape(self._shape) for a in (results.case, results.segment, self.points.usable)
        )
        return usable[1:] & usable[:-1] & ((case[1:] != case[:-1]) | (segment[1:] != segment[:-1]))

    def roughness(self) -> Array:
        """How far each step's rise, and its change of slope, are from a parabola's."""
        bend = self._after - self._before
        rise = np.diff(self._value, axis=0) - (self._before + self._after) / 2
        return np.nan_to_num(np.abs(rise) + np.abs(bend - np.median(np.nan_to_num(bend), axis=0)))

    def keeps(self, names: Sequence[str]) -> Array:
        same = [np.ptp(self._of(name), axis=0) == 0 for name in names]
        return np.all([np.ones(self._shape[1], dtype=bool), *same], axis=0)

    def jumps(self) -> Array:
        allowed = self._slope_size[0] + _ROUNDING * self._size.sum(axis=0)
        return np.abs(self._value[1] - self._value[0]) > allowed

    def bends(self, side: int) -> Array:
        return side * (self._before - self._after)[0] > _ROUNDING * self._slope_size[0]

    def place(self, line: int) -> str:
        cases = self.points.results.case.reshape(self._shape)[:, line]
        where = ", ".join(f"{name} = {self._of(name)[1, line]:.6g}" for name in self._names)
        segments = self.points.results.segment.reshape(self._shape)[:, line]
        if segments[0] != segments[1]:
            return f"at {where}, between two segments"
        return f"at {where}" + (
            f", between the cases {cases[0]} and {cases[1]}" if cases[0] != cases[1] else ""
        )

    def change(self, line: int, kind: str) -> str:
        i = int(
            np.abs(self._steps[:, 0, line] * np.diff(self._gradient[:, :, line])[:, 0]).argmax()
        )
        order = [0, 1] if self._steps[i, 0, line] > 0 else [1, 0]
        what, values = ("value", self._value) if kind == "jump" else ("slope", self._gradient[i])
        first, second = values[order, line]
        return f"As {self._names[i]} rises there, the {what} goes from {first:.7g} to {second:.7g}."
