"""One item's Pyomo model as sums, and the box in which its cheap policies must lie."""

import math
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric

from ....data.errors import InputError, ModelError, unknown
from ....formulations.declarations import Expr, Model
from ....formulations.known_function import KnownCall
from ....formulations.members import by_entry
from ....formulations.traversal import leaves
from . import sums
from .intervals import INF, Box, Empty, Interval, Ranges, Row, tightened
from .sums import LINEAR, POSITIVE, Sum, apply, number, symbol, total

Point = dict[str, float]
EDGES = "lotwise_edges"  # the constraints that keep a policy in one region
_SLICES = 6  # tries at each end of each variable

_OPERATIONS: list[tuple[Any, Callable[..., Sum]]] = [
    (numeric.ProductExpression, operator.mul),
    (numeric.DivisionExpression, operator.truediv),
    (numeric.PowExpression, operator.pow),
    (numeric.NegationExpression, lambda x: x * -1),
]
_COMPOSED: dict[str, Callable[[Sum], Sum]] = {
    "sqrt": lambda x: x**0.5,
    "log10": lambda x: apply("log", x) / math.log(10),
    "tan": lambda x: apply("sin", x) / apply("cos", x),
    "asin": lambda x: apply("atan", x / ((number(1) - x**2) ** 0.5 + 1)) * 2,
    "acos": lambda x: _COMPOSED["asin"](x) * -1 + math.pi / 2,
    "sinh": lambda x: (apply("exp", x) - apply("exp", x * -1)) / 2,
    "cosh": lambda x: (apply("exp", x) + apply("exp", x * -1)) / 2,
    "tanh": lambda x: (apply("exp", x * 2) + 1) ** -1 * -2 + 1,
    "asinh": lambda x: apply("log", x + (x**2 + 1) ** 0.5),
    "acosh": lambda x: apply("log", x + (x**2 - 1) ** 0.5),
    "atanh": lambda x: (apply("log", x + 1) - apply("log", number(1) - x)) / 2,
}


@dataclass(frozen=True)
class AlgebraicProblem:
    """Minimise `cost` under `rows`, in coordinates: a positive variable's is its logarithm."""

    cost: Sum
    rows: dict[str, Row]
    box: Box
    start: Point
    sizes: Point  # a typical step in each coordinate
    positive: frozenset[str]
    integers: tuple[str, ...]

    @property
    def used(self) -> list[str]:
        """The coordinates that the cost or a row mentions."""
        names = self.cost.names.union(*(x.names for x, _ in self.rows.values()))
        return [name for name in self.box if name in names]

    def coordinate(self, name: str, value: float) -> float:
        """A variable's value as a coordinate."""
        if name not in self.positive:
            return value
        return math.log(value) if value > 0 else -INF

    def value(self, name: str, coordinate: float) -> float:
        """A coordinate as the variable's value."""
        if name not in self.positive:
            return coordinate
        return math.exp(coordinate) if coordinate < 700 else INF

    def inside(self, point: Mapping[str, float]) -> Point:
        """The nearest point of the box."""
        return {n: min(max(point[n], low), high) for n, (low, high) in self.box.items()}

    def below(self, cutoff: float) -> "AlgebraicProblem":
        """This problem on a box that holds every feasible point that costs at most `cutoff`.

        Raises Empty if there is none. Slices at each end of the box are tested one by one, as
        intervals are sharper on a slice, and the last slice reaches to infinity.
        """
        forms = {x.key: x for x in (self.cost, sums.rewritten(self.cost, _factored))}
        rows = [*self.rows.values(), *((x, (-INF, cutoff)) for x in forms.values())]
        box = tightened(self.box, rows, self.integers)

        def without(name: str, cut: float, upper: bool) -> Box | None:
            low, high = box[name]
            gone, kept = ((cut, high), (low, cut))[:: 1 if upper else -1]
            try:
                tightened(box | {name: gone}, rows, self.integers, passes=3)
            except Empty:
                return tightened(box | {name: kept}, rows, self.integers, passes=2)
            return None

        for name, upper in [(n, upper) for n in self.used for upper in (False, True)]:
            sign, (low, high) = 1 if upper else -1, box[name]
            centre = min(max(self.start[name], low), high)
            for reach in 4.0 ** np.arange(4 if name in self.positive else 12):
                if math.isinf(box[name][upper]):
                    cut = centre + sign * float(reach) * self.sizes[name]
                    box = without(name, cut, upper) or box
            share = 0.5
            for _ in range(_SLICES):
                end = box[name][upper]
                width = min(box[name][1] - box[name][0], 2 * abs(end - centre) + self.sizes[name])
                if math.isfinite(end) and width > 0:
                    smaller = without(name, end - sign * share * width, upper)
                    box, share = (smaller, share) if smaller else (box, share / 2)
        return replace(self, box=box)


def _factored(name: str, x: Sum) -> Sum:
    """Take the power of x out of `expm1` and `expm2`, so that it can cancel against others."""
    if name in ("expm1", "expm2"):
        return x ** int(name[-1]) * apply(f"{name}_ratio", x)
    return apply(name, x)


def read_limits(
    decisions: Collection[str], fix: Mapping[str, Any] | None, bounds: Mapping[str, Any] | None
) -> Box:
    """The caller's `fix` and `bounds` as one range for each decision that they name."""
    limits: Box = {}
    pairs = [(name, (value, value)) for name, value in by_entry("fix", fix, decisions).items()]
    for name, pair in [*pairs, *by_entry("bounds", bounds, decisions, pairs=True).items()]:
        low, high = limits.get(name, (-INF, INF))
        try:
            new_low, new_high = (
                end if given is None else float(np.asarray(given).item())
                for given, end in zip(pair, (-INF, INF), strict=True)
            )
        except (TypeError, ValueError):
            new_low = new_high = math.nan
        if not new_low <= new_high:
            raise InputError(f"the limits of {name} are {pair!r}; they must be numbers, in order.")
        limits[name] = max(low, new_low), min(high, new_high)
    return limits


def algebraic_problem(
    m: Model, limits: Box, varying: Mapping[str, Sum] | None = None
) -> AlgebraicProblem:
    """The problem of a built model. Raises Empty if the bounds alone leave no policy.

    `limits` narrows variables. `varying` puts sums in the place of Params, by name; the caller
    then adds their coordinates to the box.
    """
    reader = _Reader({id(m.component(name)): x for name, x in (varying or {}).items()})
    variables = list(m.component_data_objects(pyo.Var))
    for name in set(limits) - {var.name for var in variables}:
        raise InputError(unknown("decision", name, (var.name for var in variables)))
    integers = tuple(var.name for var in variables if var.is_integer())
    positive = frozenset(var.name for var in variables if _is_positive(var))
    problem = AlgebraicProblem(Sum(), {}, {}, {}, {}, positive, integers)
    for var in variables:
        _add_variable(problem, reader, var, limits.get(var.name, (-INF, INF)))
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        _add_constraint(problem, reader, constraint)
    cost = total(reader.read(term, f"cost term {name!r}") for name, term in m.cost_terms.items())
    if varying:
        return replace(problem, cost=cost)
    box = tightened(problem.box, list(problem.rows.values()), integers)
    for name in (name for name in box if name in cost.names and name not in positive):
        squared = sums.with_square_completed(cost, name)
        if Ranges(box).of(squared)[0] > Ranges(box).of(cost)[0]:
            cost = squared
    return replace(problem, cost=cost, box=box)


def _is_positive(var: VarData) -> bool:
    above_zero = isinstance(var.lower, int | float) and var.lower > 0
    return var.is_continuous() and (above_zero or var.domain is pyo.PositiveReals)


def _add_variable(
    problem: AlgebraicProblem, reader: "_Reader", var: VarData, limits: Interval
) -> None:
    name, (low, high) = var.name, limits
    varying = []
    for sign, end in ((1, var.lower), (-1, var.upper)):
        # Pyomo joins a bound with that of the domain.
        joined = isinstance(end, numeric.MaxExpression if sign > 0 else numeric.MinExpression)
        for bound in end.args if joined else [end]:
            if bound is None or math.isinf(pyo.value(bound)):
                continue
            given = reader.read(bound, f"a bound of {name}")
            if given.constant is None:
                varying.append((given, sign))
            elif sign > 0:
                low = max(low, float(given.constant))
            else:
                high = min(high, float(given.constant))
    if var.fixed and not varying:
        low, high = max(low, var.value), min(high, var.value)
    if abs(high - low) < 1e-12 * abs(high):
        low = high
    if low > high or (name in problem.positive and high <= 0):
        raise Empty
    kind = POSITIVE if name in problem.positive else LINEAR
    x = reader.known[id(var)] = number(low) if low == high else symbol(name, kind)
    for at, (given, sign) in enumerate(varying):
        problem.rows[f"{name}_bound_{at}"] = (given - x) * sign, (-INF, 0.0)
    problem.box[name] = problem.coordinate(name, low), problem.coordinate(name, high)
    start = problem.coordinate(name, min(max(var.value, low), high))
    problem.start[name] = start if math.isfinite(start) else 0.0
    typical = abs(pyo.value(var.model().declared.sizes.get(name, var.value)))
    problem.sizes[name] = 1.0 if name in problem.positive or var.is_integer() else typical or 1.0


def _add_constraint(
    problem: AlgebraicProblem, reader: "_Reader", constraint: ConstraintData
) -> None:
    is_edge = constraint.parent_component().name == EDGES
    owner = "the condition of a case" if is_edge else f"constraint {constraint.name!r}"
    sides = [("", constraint.upper, (0.0, 0.0))]
    if not constraint.equality:
        sides = [("", constraint.upper, (-INF, 0.0)), ("_lower", constraint.lower, (0.0, INF))]
    body = constraint.body
    addends = body.args if isinstance(body, numeric.SumExpression) else [body]
    for suffix, bound, (low, high) in sides:
        if bound is None or math.isinf(pyo.value(bound)):
            continue
        parts = [reader.read(part, owner) for part in (*addends, -bound)]
        residual = total(parts)
        if residual.constant is None:
            problem.rows[constraint.name + suffix] = residual, (low, high)
            continue
        # Fixed values that meet a limit exactly may miss it by a rounding error.
        rounding = 1e-8 * sum(abs(float(part.constant or 0)) for part in parts)
        if not low - rounding <= residual.constant <= high + rounding:
            raise Empty


class _Reader:
    def __init__(self, known: dict[int, Sum]) -> None:
        self.known = known

    def read(self, expr: Expr, owner: str) -> Sum:
        try:
            return self._read(expr)
        except (ArithmeticError, ValueError, RecursionError) as error:
            raise ModelError(f"{owner} cannot be given to a global solver: {error}.") from error

    def _read(self, node: Expr) -> Sum:
        if id(node) in self.known:
            return self.known[id(node)]
        if not (hasattr(node, "is_expression_type") and node.is_expression_type()):
            return number(float(pyo.value(node)))
        if node.is_named_expression_type():
            return self.known.setdefault(id(node), self._read(node.expr))
        if isinstance(node, numeric.SumExpression):
            return total(map(self._read, node.args))
        for kind, operation in _OPERATIONS:
            if isinstance(node, kind):
                return operation(*map(self._read, node.args))
        name = node.getname()
        if isinstance(node, numeric.UnaryFunctionExpression):
            if name in _COMPOSED:
                return _COMPOSED[name](self._read(node.arg(0)))
            if name in sums.FUNCTIONS:
                return apply(name, self._read(node.arg(0)))
        choice = isinstance(node, numeric.Expr_ifExpression)
        given = leaves([node.arg(0) if choice else node])
        if any(leaf.is_variable_type() or id(leaf) in self.known for leaf in given):
            if isinstance(node, KnownCall | numeric.ExternalFunctionExpression):
                raise ValueError(
                    f"it uses {name} of a decision. That function is known only point by point, "
                    f"and a global solver needs a formula to bound it"
                )
            raise ValueError(f"it uses {name} of something that varies")
        if choice:
            return self._read(node.arg(1 if pyo.value(node.arg(0)) else 2))
        return number(float(pyo.value(node)))
