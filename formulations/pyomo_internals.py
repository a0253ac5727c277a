"""Everything that lotwise needs of Pyomo beyond its public interface.

No other module touches a private attribute of Pyomo's. `tests/formulations/test_pyomo_internals.py`
checks that, and holds each function here against the installed Pyomo.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentData
from pyomo.core.base.piecewise import Bound, PiecewiseData
from pyomo.core.base.var import AbstractScalarVar, ScalarVar
from pyomo.core.expr.numeric_expr import ExternalFunctionExpression, NumericExpression

from .declarations import Component, Expr, Node

if TYPE_CHECKING:
    from pyomo.opt import SolverResults


def held_value(part: ComponentData) -> object:
    """What a Param or Var stores, which for a Param may be an expression. This is no read."""
    return getattr(part, "_value", None)


@contextmanager
def without_values(parts: Sequence[ComponentData]) -> Iterator[None]:
    """Within the block, these Params and Vars have no value, whatever their domains allow."""
    values = [part._value for part in parts]
    try:
        for part in parts:
            part._value = None
        yield
    finally:
        for part, value in zip(parts, values, strict=True):
            part._value = value


def change_class(component: Component, change: Callable[[type], type]) -> None:
    """Give a component's entries the class `change(their class)`, also those yet to be made."""
    if not component.is_indexed():
        # Constructing a scalar Var would undo the change, as it leaves its abstract class.
        kind = ScalarVar if type(component) is AbstractScalarVar else type(component)
        component.__class__ = change(kind)
        return
    component._ComponentDataClass = change(component._ComponentDataClass)
    if component._ComponentDataClass is type(component)._ComponentDataClass:
        del component._ComponentDataClass
    for entry in component._data.values():
        entry.__class__ = change(type(entry))


class ExternalCode(NamedTuple):
    """The Python code of an ExternalFunction: `fgh`, or else the other three."""

    fgh: Callable[..., Any] | None
    function: Callable[..., Any] | None
    gradient: Callable[..., Any] | None
    hessian: Callable[..., Any] | None


def external_code(external: Component) -> ExternalCode | None:
    """None if the ExternalFunction is in a compiled library."""
    if not hasattr(external, "_fgh"):
        return None
    return ExternalCode(external._fgh, external._fcn, external._grad, external._hess)


def called_function(call: ExternalFunctionExpression) -> Component:
    """The ExternalFunction of a call."""
    return call._fcn


def operands(node: Node) -> Sequence[Expr]:
    """A node's arguments, without the serial number that Pyomo appends to find a callback."""
    if isinstance(node, ExternalFunctionExpression) and external_code(node._fcn) is not None:
        return node.args[:-1]
    return node.args


class PiecewiseForm(NamedTuple):
    """`y` is at most, at least or equal to the function of `x` through the points."""

    x: Expr
    y: Expr
    xs: Sequence[Expr]
    ys: Sequence[Expr]
    relation: str  # <=, >= or ==


def piecewise_form(one: PiecewiseData) -> PiecewiseForm:
    relation = {Bound.Upper: "<=", Bound.Lower: ">=", Bound.Equal: "=="}[one._bound_type]
    return PiecewiseForm(one._x, one._y, one._domain_pts, one._range_pts, relation)


def set_piecewise_variables(one: PiecewiseData, x: Expr, y: Expr) -> None:
    vars(one).update(_x=x, _y=y)


def listed_heights(whole: pyo.Piecewise, index: Hashable) -> list[Expr]:
    """The values in `f_rule` as they were given, Params included; none if it is a function."""
    rule = whole._f_rule
    return [] if callable(rule) else list(rule[index] if isinstance(rule, dict) else rule)


def has_listed_heights(whole: pyo.Piecewise) -> bool:
    return not callable(whole._f_rule)


def fresh_piecewise(one: PiecewiseData) -> pyo.ConcreteModel:
    """A model whose `piecewise` has just the parts that Pyomo itself made for `one`."""
    whole, form, scratch = one.parent_component(), piecewise_form(one), pyo.ConcreteModel()
    xs, ys = [pyo.value(x) for x in form.xs], [pyo.value(y) for y in form.ys]
    scratch.x, scratch.y = pyo.Var(bounds=(xs[0], xs[-1])), pyo.Var()
    scratch.piecewise = pyo.Piecewise(
        scratch.y,
        scratch.x,
        pw_pts=xs,
        f_rule=ys,
        pw_constr_type=one._bound_type,
        pw_repn=whole._pw_rep,
        force_pw=whole._force_pw,
        warning_tol=-1.0,
    )
    return scratch


def attach_symbol_map(results: "SolverResults", symbols: pyo.SymbolMap) -> None:
    """Let `model.solutions.load_from(results)` find the components that `results` names."""
    results._smap = symbols


def applied(node: Node, values: Sequence[Any]) -> Any:
    """A node's own operation, on values for its arguments."""
    return node._apply_operation(values)


class CallExpression(NumericExpression):
    """A node that applies `function` to its arguments. That has a `name`, and takes numbers."""

    __slots__ = ("_args_", "function")
    PRECEDENCE = None

    def __init__(self, arguments: Sequence[Expr], function: Any) -> None:
        self._args_ = tuple(arguments)
        self.function = function

    @property
    def args(self) -> tuple[Expr, ...]:
        return self._args_

    def nargs(self) -> int:
        return len(self._args_)

    def getname(self, *args: object, **options: object) -> str:
        return self.function.name

    def create_node_with_local_data(
        self, args: Sequence[Expr], classtype: type | None = None
    ) -> "CallExpression":
        return type(self)(args, self.function)

    def _apply_operation(self, result: Sequence[float]) -> float:
        return float(self.function(*result))

    def _compute_polynomial_degree(self, result: Sequence[int | None]) -> int | None:
        return 0 if all(degree == 0 for degree in result) else None

    def _to_string(self, values: Sequence[str], verbose: bool, smap: object) -> str:
        return f"{self.function.name}({', '.join(values)})"
