"""A function that Pyomo's operators cannot express, with code for its derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import NumericExpression

from ..data.schema import Array
from .declarations import Expr

# The places of the arguments in which to differentiate, ascending: () is the value itself,
# (0,) the slope in the first argument, and (0, 2) a mixed second derivative.
Partial = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class KnownFunction:
    """A function of numbers or Pyomo expressions, known with two derivatives.

    `partials(wanted, *arguments)` gets one flat array for each argument, all of one length, and
    returns one such array for each `Partial` in `wanted`. It is asked only for those that the
    solver needs, and returns NaN outside its domain. `notation` is LaTeX, with `%s` for the
    list of arguments, and `meaning` explains it in a legend.
    """

    name: str
    partials: Callable[..., Sequence[Array]]
    notation: str = ""
    meaning: str = ""

    def __call__(self, *arguments: Expr) -> Expr:
        """A Pyomo expression if any argument is one, and otherwise the value."""
        if any(hasattr(argument, "is_expression_type") for argument in arguments):
            return KnownCall(arguments, self)
        return self.at((), *arguments)

    def at(self, partial: Partial, *arguments: float | Array) -> Any:
        """One partial derivative at numbers, or at arrays that broadcast."""
        arrays = np.broadcast_arrays(*(np.asarray(argument, float) for argument in arguments))
        with np.errstate(all="ignore"):
            (result,) = self.partials([partial], *(array.ravel() for array in arrays))
        return result.reshape(arrays[0].shape) if arrays[0].ndim else float(result[0])

    def __deepcopy__(self, memo: dict[int, object]) -> "KnownFunction":
        return self


class KnownCall(NumericExpression):
    """A `KnownFunction` applied to Pyomo expressions."""

    __slots__ = ("_args_", "function")
    PRECEDENCE = None

    def __init__(self, arguments: Sequence[Expr], function: KnownFunction) -> None:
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
    ) -> "KnownCall":
        return KnownCall(args, self.function)

    def _apply_operation(self, result: Sequence[float]) -> float:
        return float(self.function.at((), *result))

    def _compute_polynomial_degree(self, result: Sequence[int | None]) -> int | None:
        return 0 if all(degree == 0 for degree in result) else None

    def _to_string(self, values: Sequence[str], verbose: bool, smap: object) -> str:
        return f"{self.function.name}({', '.join(values)})"
