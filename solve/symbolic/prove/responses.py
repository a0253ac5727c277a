"""The derivative of an optimum in a parameter, exactly, for each set of limits that may bind.

The optimum and its multipliers are taken to be differentiable, with the same limits binding nearby.
Then it moves along those limits, and the Lagrangian stays stationary in every direction that they
leave open. In these directions a minimum does not curve down, which gives the pivots their signs.
"""

import itertools
from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr, Symbol
from sympy.core.function import AppliedUndef

from .literals import NEGATIVE, NONZERO, POSITIVE, ZERO
from .model import Constraint, ExactModel
from .paths import Outcomes, Path, connect, in_unknown_functions, is_smooth, slope, within

Direction = dict[Symbol, Expr]  # how fast each decision, and the parameter, moves
_ZERO = sympy.S.Zero


class _NotSmooth(Exception):
    """A direction crosses a kink, or an unknown function."""


def response(path: Path, model: ExactModel, of: str, parameter: Symbol) -> Outcomes:
    """Its value on each path. The points at which it cannot exist are on none."""
    if any(signs == ZERO and expr.has(parameter) for expr, signs in model.form):
        return  # any change gives the model another form
    parts = [model.names[of], model.names["cost"], *(limit.residual for limit in model.limits)]
    domain = model.domain + model.domains.get(of, ())
    for after, found in within(path.afresh(), domain, sympy.Tuple(*parts)):
        if found is None:
            yield after, None
            continue
        value, cost, *residuals = found
        limits = [one._replace(residual=e) for one, e in zip(model.limits, residuals, strict=True)]
        rough = after.rough | after.unknown | in_unknown_functions(found)
        smooth = set(filter(is_smooth, parts[2:]))
        motion = _Motion(cost, limits, [*model.free, *model.pinned], rough, smooth)
        for end, move in motion.moves(after, parameter):
            try:
                rate = None if move is None else motion.along(value, move).xreplace(end.fixed)
            except _NotSmooth:
                rate = None
            yield end, rate


class _Motion:
    """What is not in `smooth` may have no derivative in the symbols in `rough`."""

    def __init__(
        self,
        cost: Expr,
        limits: list[Constraint],
        movers: list[Symbol],
        rough: frozenset[Symbol],
        smooth: set[Expr],
    ) -> None:
        self.cost, self.movers, self.rough, self.smooth = cost, movers, rough, smooth
        limits = [limit for limit in limits if limit.residual.has(*movers)]
        self.curved = [
            limit
            for limit in limits
            if limit.residual.atoms(AppliedUndef)
            or any(slope(limit.residual, x).has(*movers) for x in movers)
        ]
        self.limits = sorted(limits, key=self.curved.__contains__)

    def along(self, expr: Expr, *directions: Direction) -> Expr:
        """The first or the second derivative in given directions."""
        terms = []
        for pairs in itertools.product(*(direction.items() for direction in directions)):
            xs = sorted((x for x, _ in pairs), key=str)
            if expr not in self.smooth and not self.rough.isdisjoint(xs):
                raise _NotSmooth
            terms.append(sympy.Mul(slope(expr, *xs), *(rate for _, rate in pairs)))
        return sympy.Add(*terms)

    def moves(self, path: Path, parameter: Symbol) -> Outcomes:
        """The direction in which the optimum moves, or None where that is not known."""
        one = sympy.S.One
        for after, binding in self._active_sets(path, self.limits):
            open_ = [{x: one} for x in self.movers]
            curved = [limit for limit in binding if limit in self.curved]
            lagrangian = self.cost + sum(limit.multiplier * limit.residual for limit in curved)
            yield from self._follow(after, binding, lagrangian, {parameter: one}, open_)

    def _active_sets(
        self, path: Path, limits: Sequence[Constraint]
    ) -> Iterator[tuple[Path, list[Constraint]]]:
        if not limits:
            yield path, []
            return
        limit = limits[0]
        for sign in (ZERO,) if limit.equality else (NEGATIVE, ZERO):
            for after in path.given(limit.residual, sign):
                for end, others in self._active_sets(after, limits[1:]):
                    yield end, [limit, *others] if sign == ZERO else others

    def _follow(
        self,
        path: Path,
        binding: list[Constraint],
        lagrangian: Expr,
        move: Direction,
        open_: list[Direction],
    ) -> Outcomes:
        """Gaussian elimination: each binding limit, and then stationarity, closes one direction."""
        if not open_ and not binding:
            yield path, move
            return
        try:
            if binding:
                push, *row = (self.along(binding[0].residual, d) for d in (move, *open_))
            else:
                open_ = sorted(open_, key=lambda d: self._may_curve_up(path, lagrangian, d))
                push, *row = (self.along(lagrangian, open_[0], d) for d in (move, *open_))
        except _NotSmooth:
            yield path, None
            return
        pivots = _first_nonzero(path, row) if binding else _curving_up(path, row)
        for after, at in pivots:
            if at is not None:
                others = [
                    _plus(d, -row[i] / row[at], open_[at]) for i, d in enumerate(open_) if i != at
                ]
                moved = _plus(move, -push / row[at], open_[at])
                yield from self._follow(after, binding[1:], lagrangian, moved, others)
            elif binding and binding[0] in self.curved:  # there may be no multipliers
                yield after, None
            else:
                for end in after.given(push, ZERO):
                    if binding:  # the other limits imply this one
                        yield from self._follow(end, binding[1:], lagrangian, move, open_)
                    else:  # the cost is flat, so the optimum may move at any rate
                        rate = Symbol(f"rate of {open_[0]} with {move}")
                        moved = _plus(move, rate, open_[0])
                        yield from self._follow(end, [], lagrangian, moved, open_[1:])

    def _may_curve_up(self, path: Path, lagrangian: Expr, direction: Direction) -> bool:
        """A direction that cannot, such as the lead time's, ends a path soonest."""
        return any(path.given(self.along(lagrangian, direction, direction), POSITIVE))


def _first_nonzero(path: Path, row: Sequence[Expr], at: int = 0) -> Outcomes:
    if at == len(row):
        yield path, None
        return
    for after, is_pivot in path.test(row[at], NONZERO):
        yield from [(after, at)] if is_pivot else _first_nonzero(after, row, at + 1)


def _curving_up(path: Path, row: Sequence[Expr]) -> Outcomes:
    """In a semidefinite matrix, a pivot is positive or its whole row is 0."""
    for after, sign in path.cases(row[0], POSITIVE, ZERO, NEGATIVE):
        if sign == POSITIVE:
            yield after, 0
        elif sign == ZERO:
            flat = connect(after, False, row[1:], lambda at, entry: at.test(entry, ZERO))
            yield from ((end, None) for end, is_flat in flat if is_flat)


def _plus(direction: Direction, times: Expr, other: Direction) -> Direction:
    rates = {x: direction.get(x, _ZERO) + times * other.get(x, _ZERO) for x in direction | other}
    return {x: rate for x, rate in rates.items() if rate != 0}
