"""A function that Pyomo's operators cannot express, with code for its derivatives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..data.schema import Array
from .declarations import Expr
from .pyomo_internals import CallExpression
from .traversal import is_node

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
        if any(is_node(argument) for argument in arguments):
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


class KnownCall(CallExpression):
    """A `KnownFunction` applied to Pyomo expressions."""

    __slots__ = ()
    function: KnownFunction
