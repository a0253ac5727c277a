"""A smooth problem, with one item's numbers in it, as sums."""

import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric

from ....data.errors import ModelError
from ....formulations.declarations import Expr, Node
from ....formulations.problem.choices import depends_on_decisions
from ....formulations.problem.functions import Namespace, function_of
from ....formulations.problem.problem import Constraint, Problem, Variable
from ....formulations.problem.starts import start_point, value_at
from ....formulations.problem.support import DEEPEST, BackEnd, Shape
from ....formulations.traversal import is_operation, leaves
from . import sums
from .intervals import INF, Box, Empty, Interval, Ranges, tightened
from .problem import AlgebraicProblem
from .sums import LINEAR, POSITIVE, Sum, apply, number, symbol, total

_NO_FORMULA = (
    "That function is known only point by point, and a global solver needs a formula to bound it."
)
GLOBAL_SOLVER = BackEnd(
    "certify",
    "cannot be given to a global solver",
    {
        Shape.STEP: "State it with an integer decision and a constraint.",
        Shape.KNOWN_FUNCTION: _NO_FORMULA,
        Shape.EXTERNAL_FUNCTION: _NO_FORMULA,
        Shape.INTEGRAL: "A global solver needs a formula without one.",
    },
    deepest=DEEPEST,
)
_OPERATIONS: list[tuple[type[numeric.NumericExpression], Callable[..., Sum]]] = [
    (numeric.ProductExpression, operator.mul),
    (numeric.DivisionExpression, operator.truediv),
    (numeric.PowExpression, operator.pow),
    (numeric.NegationExpression, operator.neg),
]
_ROUNDING = 1e-8  # by which fixed values that meet a limit exactly may miss it


class VariesWithSegment(ModelError):
    """A branch or a function without a formula depends on which segment is chosen."""


def algebraic_problem(
    problem: Problem, limits: Box, varying: Mapping[str, Sum] | None = None
) -> AlgebraicProblem:
    """Raises Empty if the bounds alone leave no policy, or the Params rule its region out.

    `limits` narrows variables. `varying` puts sums in the place of Params, by name; the caller
    then adds their coordinates to the box.
    """
    lower = _Lowering({id(problem.parameters[name]): x for name, x in (varying or {}).items()})
    conditions = [one for one in problem.constraints if one.of_region]
    if not all(depends_on_decisions(one.expr) or pyo.value(one.expr) for one in conditions):
        raise Empty
    variables = problem.variables
    integers = tuple(one.name for one in variables if one.is_integer)
    positive = frozenset(one.name for one in variables if one.is_positive and not one.is_integer)
    found = AlgebraicProblem(Sum(), {}, {}, {}, {}, positive, integers)
    start = start_point(variables)
    for variable in variables:
        name = variable.name
        size = start[name] if variable.size is None else value_at(variable.size, variables, start)
        _add_variable(found, lower, variable, limits.get(name, (-INF, INF)), start[name])
        found.sizes[name] = 1.0 if name in positive or variable.is_integer else abs(size) or 1.0
    for constraint in (one for one in problem.constraints if not one.of_region):
        _add_constraint(found, lower, constraint, constraint.name)
    for at, condition in enumerate((c for c in conditions if depends_on_decisions(c.expr)), 1):
        _add_constraint(found, lower, condition, f"lotwise_edges[{at}]")
    cost = total(lower(term, f"cost term {name!r}") for name, term in problem.cost_terms.items())
    if varying:
        return replace(found, cost=cost)
    box = tightened(found.box, list(found.rows.values()), integers)
    for name in (name for name in box if name in cost.names and name not in positive):
        squared = sums.with_square_completed(cost, name)
        if Ranges(box).of(squared)[0] > Ranges(box).of(cost)[0]:
            cost = squared
    return replace(found, cost=cost, box=box)


def _add_variable(
    found: AlgebraicProblem, lower: "_Lowering", variable: Variable, limits: Interval, start: float
) -> None:
    name, (low, high) = variable.name, limits
    varying = []
    for sign, bounds in ((1, variable.lowers), (-1, variable.uppers)):
        for bound in (bound for bound in bounds if not math.isinf(pyo.value(bound))):
            given = lower(bound, f"a bound of {name}")
            if given.constant is None:
                varying.append((given, sign))
            elif sign > 0:
                low = max(low, float(given.constant))
            else:
                high = min(high, float(given.constant))
    if variable.fixed is not None:
        low, high = max(low, variable.fixed), min(high, variable.fixed)
    if abs(high - low) < 1e-12 * abs(high):
        low = high
    if low > high or (name in found.positive and high <= 0):
        raise Empty
    kind = POSITIVE if name in found.positive else LINEAR
    x = lower.known[id(variable.var)] = number(low) if low == high else symbol(name, kind)
    for at, (given, sign) in enumerate(varying):
        found.rows[f"{name}_bound_{at}"] = (given - x) * sign, (-INF, 0.0)
    found.box[name] = found.coordinate(name, low), found.coordinate(name, high)
    coordinate = found.coordinate(name, min(max(start, low), high))
    found.start[name] = coordinate if math.isfinite(coordinate) else 0.0


def _add_constraint(
    found: AlgebraicProblem, lower: "_Lowering", constraint: Constraint, name: str
) -> None:
    owner = "the condition of a case" if constraint.of_region else f"constraint {name!r}"
    for left, right, end in constraint.sides:
        body, bound, row, allowed = left, right, name, (0.0 if constraint.equality else -INF, 0.0)
        if end == "lower":
            body, bound, row, allowed = right, left, f"{name}_lower", (0.0, INF)
        if not depends_on_decisions(bound) and math.isinf(pyo.value(bound)):
            continue
        addends = body.args if isinstance(body, numeric.SumExpression) else [body]
        parts = [*(lower(addend, owner) for addend in addends), -lower(bound, owner)]
        residual = total(parts)
        if residual.constant is None:
            found.rows[row] = residual, allowed
            continue
        rounding = _ROUNDING * sum(abs(float(part.constant or 0)) for part in parts)
        if not allowed[0] - rounding <= residual.constant <= allowed[1] + rounding:
            raise Empty


def _native(name: str) -> Callable[[Sum], Sum] | None:
    if name == "sqrt":
        return lambda x: x**0.5
    return partial(apply, name) if name in sums.FUNCTIONS else None


class _Lowering:
    """`known` has the sum for each variable and varying Param, by id. Other Params are numbers."""

    def __init__(self, known: dict[int, Sum]) -> None:
        self.known = known
        self._functions = Namespace(_native)

    def __call__(self, expr: Expr, owner: str) -> Sum:
        try:
            return self._sum(expr)
        except VariesWithSegment:
            raise
        except (ArithmeticError, ValueError) as error:
            raise ModelError(f"{owner} cannot be given to a global solver: {error}.") from error

    def _sum(self, node: Node) -> Sum:
        if id(node) in self.known:
            return self.known[id(node)]
        if not is_operation(node):
            return number(float(pyo.value(node)))
        if node.is_named_expression_type():
            return self.known.setdefault(id(node), self._sum(node.expr))
        if isinstance(node, numeric.SumExpression):
            return total(map(self._sum, node.args))
        for kind, operation in _OPERATIONS:
            if isinstance(node, kind):
                return operation(*map(self._sum, node.args))
        function = function_of(node)
        if function is not None and hasattr(self._functions, function.name):
            return getattr(self._functions, function.name)(self._sum(node.arg(0)))
        is_branch = isinstance(node, numeric.Expr_ifExpression)
        if any(id(leaf) in self.known for leaf in leaves([node.arg(0) if is_branch else node])):
            raise VariesWithSegment(f"it uses {node.getname()} of something that varies")
        if is_branch:
            return self._sum(node.arg(1 if pyo.value(node.arg(0)) else 2))
        return number(float(pyo.value(node)))
