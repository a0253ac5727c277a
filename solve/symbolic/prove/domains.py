"""The functions that a proof knows, and where an expression has a value.

SymPy cancels as it builds: sqrt(x)**2 is x, and x*x/x is x. So where a formula has a value is
read off the formula as it was written, and kept beside its SymPy form.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy
from sympy import Expr

from ....formulations.problem.functions import INF, Function, Namespace
from ..to_sympy import SYMPY_FUNCTIONS, exact_number

# The prover bounds these itself, and takes any other function by its definition.
_NATIVE = (
    *("exp", "log", "sqrt", "sin", "cos", "atan", "abs", "max", "min"),
    *("normal_loss", "normal_tail", "normal_pdf", "normal_quantile"),
)


class Power(NamedTuple):
    """A real power that must have a value wherever `where` holds.

    Every domain is of this kind: x**-1 needs x != 0, x**(1/2) x >= 0, and x**(-1/2) x > 0.
    """

    base: Expr
    exponent: Expr
    where: sympy.Basic = sympy.true


Domain = tuple[Power, ...]  # inner parts first, so that each base has a value when its turn comes


def native(name: str) -> Callable[..., Expr] | None:
    return SYMPY_FUNCTIONS[name] if name in _NATIVE else None


EXACT_FUNCTIONS = Namespace(native)


def domain_of(function: Function, x: Expr) -> Iterator[Power]:
    """What it takes for a function of one argument to have a value."""
    low, high = function.domain
    exponent = sympy.S.Half if function.includes_ends else -sympy.S.Half
    if low > -INF:
        yield Power(x - exact_number(low), exponent)
    if high < INF:
        yield Power(exact_number(high) - x, exponent)
