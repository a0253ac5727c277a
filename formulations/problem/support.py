"""What each back end takes. Its refusals, the manual's table and a test of both follow from it."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum

from pyomo.core.expr import numeric_expr as numeric

from ...data.errors import ModelError
from ..declarations import Expr, Node
from ..integrals.nodes import Integral
from ..known_function import KnownCall
from ..pyomo_internals import called_function
from ..traversal import depth, is_operation, leaves, nodes
from .choices import is_switch
from .external_function import external_name
from .functions import STEPS, function_of
from .problem import Problem

DEEPEST = 200  # what a back end that recurses can follow, within Python's limit


class Shape(Enum):
    """A way in which a model can go beyond a smooth cost in real decisions."""

    PROFIT = "A profit to maximise"
    INTEGER = "Integer decisions"
    BRANCH = "`Expr_if`, `abs`, `maximum` or `minimum` of a decision"
    DISJUNCTION = "`Disjunction`"
    PIECEWISE = "`Piecewise`"
    STEP = "`floor` or `ceil` of a decision"
    KNOWN_FUNCTION = "A gamma or Poisson loss of a decision"
    EXTERNAL_FUNCTION = "An `ExternalFunction` of a decision"
    INTEGRAL = "`integral`"


@dataclass(frozen=True)
class BackEnd:
    """A consumer of problems. It takes every shape and function that it does not list."""

    name: str  # of the public call
    failure: str  # how a refusal begins, after the model's name
    refuses: Mapping[Shape | str, str] = field(default_factory=dict)  # with advice for each
    passes_over: Mapping[Shape, str] = field(default_factory=dict)  # what it takes only in part
    deepest: int | None = None  # the levels to which it follows an expression

    def require(self, problem: Problem, given: Collection[str] = ()) -> None:
        """Raise unless it takes the problem. A shape in `given` decisions alone is no obstacle."""
        if self.deepest is not None:
            for owner, expr in (*problem.statements(), *problem.outputs.items()):
                if (levels := depth(expr)) > self.deepest:
                    raise self._too_deep(problem, f"{owner} is {levels:,} levels deep")
        for shape, where in uses(problem, self.refuses, given):
            raise ModelError(f"{problem.name} {self.failure}: {where}. {self.refuses[shape]}")

    @contextmanager
    def reading(self, problem: Problem, given: Collection[str] = ()) -> Iterator[None]:
        """`require`, for a back end that then walks the problem by recursion."""
        self.require(problem, given)
        try:
            yield
        except RecursionError:
            raise self._too_deep(problem, "its expressions nest too deeply") from None

    def _too_deep(self, problem: Problem, reason: str) -> ModelError:
        return ModelError(
            f"{problem.name} {self.failure}: {reason}, and {self.name} follows at most "
            f"{self.deepest}. Make inner parts decisions, each with an equation."
        )


def uses(
    problem: Problem, wanted: Collection[Shape | str], given: Collection[str] = ()
) -> Iterator[tuple[Shape | str, str]]:
    """Each of the `wanted` shapes and functions that the problem has, with where in words."""
    if Shape.PROFIT in wanted and problem.maximised:
        yield Shape.PROFIT, f"it maximises {problem.maximised}"
    for variable in problem.variables:
        if Shape.INTEGER in wanted and variable.is_integer:
            yield Shape.INTEGER, f"{variable.name} is an integer"
    for disjunction in problem.all_disjunctions():
        shape = Shape.PIECEWISE if disjunction.is_piecewise else Shape.DISJUNCTION
        if shape in wanted:
            yield shape, f"{disjunction.name!r} is a {shape.value.strip('`')}"
    decisions = {id(one.var): one.name for one in problem.variables if one.name not in given}
    seen: set[int] = set()
    for owner, expr in problem.statements() if wanted else ():
        for node in filter(is_operation, nodes([expr], seen=seen)):
            if isinstance(node, Integral) and Shape.INTEGRAL in wanted:
                yield Shape.INTEGRAL, f"{owner} has an integral"
            kind, verb, arguments = _kind_of(node)
            if kind in wanted:
                inside = {
                    decisions[id(leaf)] for leaf in leaves(arguments) if id(leaf) in decisions
                }
                if inside:
                    yield kind, f"{owner} {verb} {', '.join(sorted(inside))}"


def _kind_of(node: Node) -> tuple[Shape | str, str, list[Expr]]:
    """The node's shape or function, what it does in words, and the arguments that decide."""
    arguments = list(node.args)
    if is_switch(node):
        is_test = isinstance(node, numeric.Expr_ifExpression)
        return Shape.BRANCH, "branches on", arguments[:1] if is_test else arguments
    if isinstance(node, numeric.ExternalFunctionExpression):
        return Shape.EXTERNAL_FUNCTION, f"has {external_name(called_function(node))} of", arguments
    if isinstance(node, KnownCall):
        return Shape.KNOWN_FUNCTION, f"has {node.getname()} of", arguments
    if (function := function_of(node)) is None:
        return "", "", []
    return Shape.STEP if function in STEPS else function.name, f"has {function.name} of", arguments
