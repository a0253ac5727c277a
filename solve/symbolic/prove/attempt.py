"""One claim: follow every path on which it fails, and show that each is empty."""

import ast
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import islice

from sympy import Expr, Symbol

from .. import failed_algebra
from ..to_sympy import exact_number
from .bisection import Point, along_axes, nearest_zero, search
from .facts import Facts
from .formulas import Evaluator, compared
from .generators import Generators
from .intervals import Interval
from .literals import ANY, ZERO, Unsupported, sign_of
from .model import ExactModel
from .optimality import optima
from .parsed import Parsed
from .paths import Outcomes, Path, each, resolved
from .polynomials import narrowed
from .refutation import Refuter
from .result import ALGEBRA, INTERVALS, Attempt, Goal

_OPEN_PATHS = 4  # that are followed for their suspect points, once the proof has failed
_NOTABLE, _BOXES = 12, 300  # parts of a claim whose zeros are sought, and the effort for each
_ON_A_LINE = 80  # boxes for a search that moves one variable
_SOLVED = 1e-6  # the relative error allowed for in what IPOPT returns
_OTHER_FORM = "the model takes another form in part of the ranges, where a parameter is 0"
_NO_VALUE = "it could not be shown that both sides have a value everywhere"
_UNEQUAL = "neither algebra nor interval arithmetic settled it"


def attempt(models: Sequence[ExactModel], goal: Goal) -> Attempt:
    """Try to prove it in each. This may take very long, so it is for a process that can end."""
    found = Attempt(given=list(dict.fromkeys(rule for model in models for rule in model.rules)))
    is_reached = False
    for model in models:
        prover = _Prover(model, goal, found)
        try:
            prover.run()
        except Unsupported as error:
            found.reason = str(error)
        except Exception as error:  # SymPy raises many kinds, and the samples still stand
            found.reason = failed_algebra(error)
        if found.reason:
            return found
        is_reached |= prover.is_reached
    if found.skips_edges and not is_reached:
        found.reason = "all of the ranges lie on an edge at which the model may have no slope"
    return found


def glance(models: Sequence[ExactModel], goal: Goal) -> Attempt:
    """No proof, but the suspect points that the claim's own conditions lead to."""
    found = Attempt()
    for model in models:
        try:
            _Prover(model, goal, found).glance()
        except Unsupported:
            continue
        except Exception as error:  # as in `attempt`
            found.reason = failed_algebra(error)
    return found


def confirms(models: Sequence[ExactModel], goal: Goal, values: dict[str, float]) -> bool:
    """Whether the claim certainly fails at a point, with an optimum's values known only roughly.

    A search ends on a border, where rounding alone can make a true claim seem to fail.
    """
    own = [model for model in models if _has_form(model, values)]
    return bool(own) and all(_fails_at(model, goal, values) for model in own)


def _has_form(model: ExactModel, values: dict[str, float]) -> bool:
    tested = [(x.name, signs) for x, signs in model.form if x.is_Symbol and x.name in values]
    return all(sign_of(values[name]) <= signs for name, signs in tested)


def _fails_at(model: ExactModel, goal: Goal, values: dict[str, float]) -> bool:
    solved = {*model.free, *(limit.multiplier for limit in model.limits if model.at_optimum)}
    extents, fixed = dict(model.extents), {}
    for x in extents.keys() - model.fix.keys():
        if not math.isfinite(value := values.get(x.name, math.nan)):
            continue
        if x in solved:
            error = Fraction(abs(value) * _SOLVED or _SOLVED**2)
            extents[x] = narrowed(extents[x], Fraction(value) - error, Fraction(value) + error, ANY)
        else:
            fixed[x] = exact_number(value)
    try:
        return _Prover(replace(model, extents=extents), goal, Attempt()).fails_throughout(fixed)
    except Unsupported:
        return False


class _Prover:
    def __init__(self, model: ExactModel, goal: Goal, found: Attempt) -> None:
        self.model, self.goal, self.found = model, goal, found
        self.is_reached = False  # by a path that is not skipped
        self.generators = Generators(model.extents, model.decisions)
        self.evaluate, self.refuter = Evaluator(model), Refuter(model, self.generators)

    def run(self) -> None:
        found, refuter = self.found, self.refuter
        for _, reason in zip(range(_OPEN_PATHS), self._gaps(), strict=False):
            found.reason = found.reason or reason
        if not found.reason:
            found.methods |= refuter.methods or {ALGEBRA}
            if self.generators.used_intervals:
                found.methods.add(INTERVALS)
            return
        points = list(refuter.points)
        for at in refuter.points[-1:]:
            points += along_axes(refuter.stuck_on, self.model.extents, at, _ON_A_LINE)
        self._suspect(points)

    def glance(self) -> None:
        paths = self._policies(Path(Facts(self.generators)), list(self.model.fix.items()))
        ends = islice((end for path in paths for end, _ in self._failures(path)), _NOTABLE)
        self._suspect([search(end.literals, self.model.extents, _ON_A_LINE).point for end in ends])

    def _suspect(self, points: list[Point]) -> None:
        notable = [part for part in self.evaluate.notable if not part.is_Atom]
        notable.sort(key=lambda part: len(part.free_symbols))
        zeros = [nearest_zero(part, self.model.extents, _BOXES) for part in notable[:_NOTABLE]]
        points = [point for point in (*points, *zeros) if point]
        self.found.suspects += [{x.name: value for x, value in point.items()} for point in points]

    def _gaps(self) -> Iterator[str]:
        """A reason for each path on which the claim may fail."""
        model, refuter = self.model, self.refuter
        start = Path(Facts(self.generators))
        for expr, signs in model.form:
            for path, value in resolved(start, expr):
                for end, holds in [(path, False)] if value is None else path.test(value, signs):
                    if not holds and not refuter.anywhere(end.literals):
                        yield _OTHER_FORM
        for path in self._policies(start, list(model.fix.items())):
            if not model.at_optimum:
                for end, reason in self._failures(path):
                    if not refuter.anywhere(end.literals):
                        yield reason
                continue
            for inner, conditions in optima(path, model):
                if conditions is None:
                    if not refuter.anywhere(inner.literals):
                        yield _NO_VALUE
                    continue
                for end, reason in self._failures(inner):
                    if not refuter.at_optimum(end.literals, conditions, inner.literals):
                        yield reason

    def _policies(self, path: Path, fix: list[tuple[Symbol, Parsed | Expr]]) -> Iterator[Path]:
        """The paths on which the fixed decisions have values, and the model's givens hold."""
        if not fix:
            paths = [path]
            for literal in self.model.given:
                paths = [after for before in paths for after in before.given(*literal)]
            yield from paths
            return
        x, formula = fix[0]
        evaluate = self.evaluate if isinstance(formula, Parsed) else resolved
        for after, value in evaluate(path, formula):
            if value is not None:
                fixed = after.fixed | {x: value.xreplace(after.fixed)}
                yield from self._policies(replace(after, fixed=fixed), fix[1:])
            elif not self.refuter.anywhere(after.literals):
                raise Unsupported(f"it could not be shown that the fixed {x} always has a value")

    def _failures(self, path: Path) -> Iterator[tuple[Path, str]]:
        return ((end, reason) for end, reason in self._outcomes(path) if reason)

    def _outcomes(self, path: Path) -> Iterator[tuple[Path, str]]:
        """Each path, with the reason to report if the claim fails on it."""
        goal = self.goal
        for inside, applies in self.evaluate(path, goal.where) if goal.where else [(path, True)]:
            if applies is False:
                yield inside, ""
                continue
            for after, sides in each(inside, [goal.left, goal.right], self._side):
                if sides is None:
                    yield after, _NO_VALUE
                elif isinstance(sides[0], bool):
                    yield after, "" if sides[0] == sides[1] else _UNEQUAL
                else:
                    for end, is_equal in compared(after, sides[0], sides[1], ZERO):
                        yield end, "" if is_equal else _UNEQUAL

    def fails_throughout(self, fixed: dict[Symbol, Expr]) -> bool:
        box = {x: Interval.of(extent) for x, extent in self.model.extents.items()}
        start = Path(Facts(self.generators), fixed=fixed, box=box)
        paths = self._policies(start, list(self.model.fix.items()))
        return {bool(reason) for path in paths for _, reason in self._outcomes(path)} == {True}

    def _side(self, path: Path, formula: Parsed) -> Outcomes:
        """A claim about a derivative says nothing of the edges at which the model has none."""
        tree = formula.tree
        is_slope = isinstance(tree, ast.Call) and ast.unparse(tree.func) == "diff"
        for after, value in self.evaluate(path, formula):
            if value is None and is_slope and formula is self.goal.left and not after.doubtful:
                self.found.skips_edges = True
            else:
                self.is_reached = True
                yield after, value
