"""One record for each function that a model or a formula may call.

A back end lowers a function with its own operation of that name, or else through the record's
`definition`, or declares in its `BackEnd` that it does not take it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
from pyomo.core.expr import numeric_expr as numeric
from scipy.special import ndtr, ndtri

from ...data.schema import Array
from ..declarations import Node
from ..pieces import gamma

# From a namespace of functions and an argument, to a formula in any kind of expression.
Formula = Callable[[Any, Any], Any]
INF = math.inf


@dataclass(frozen=True)
class Function:
    """`value` works on arrays, and shares no approximation with the compiled models."""

    name: str
    value: Callable[..., Array]
    derivative: Formula | None = None  # of a smooth function of one argument
    range: tuple[float, float] = (-INF, INF)
    domain: tuple[float, float] = (-INF, INF)
    includes_ends: bool = True  # of the domain
    definition: Formula | None = None  # in more elementary functions
    notation: str = ""  # LaTeX, with %s for the arguments; by default the name is written upright
    meaning: str = ""  # for a legend
    aliases: tuple[str, ...] = ()  # that a formula may use
    arguments: int | None = 1  # None for any number from two
    written: str = "pyo"  # where a model gets it: "pyo", "lw.pieces", "Python", or "" if it cannot


def _density(x: Array) -> Array:
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


def _tail(x: Array) -> Array:
    return ndtr(-x)


def _loss(x: Array) -> Array:
    return _density(x) - x * _tail(x)


_RIGHT_ANGLE = math.pi / 2
_ELEMENTARY = [
    Function("exp", np.exp, lambda f, x: f.exp(x), range=(0, INF)),
    Function(
        "log",
        np.log,
        lambda f, x: x**-1,
        domain=(0, INF),
        includes_ends=False,
        notation=r"\ln\left(%s\right)",
        aliases=("ln",),
    ),
    Function(
        "log10",
        np.log10,
        lambda f, x: (x * f.log(10)) ** -1,
        domain=(0, INF),
        includes_ends=False,
        definition=lambda f, x: f.log(x) / f.log(10),
        notation=r"\log_{10}\left(%s\right)",
    ),
    Function(
        "sqrt",
        np.sqrt,
        lambda f, x: f.sqrt(x) ** -1 / 2,
        range=(0, INF),
        domain=(0, INF),
        notation=r"\sqrt{%s}",
    ),
    Function("sin", np.sin, lambda f, x: f.cos(x), range=(-1, 1)),
    Function("cos", np.cos, lambda f, x: -f.sin(x), range=(-1, 1)),
    Function(
        "tan", np.tan, lambda f, x: f.cos(x) ** -2, definition=lambda f, x: f.sin(x) / f.cos(x)
    ),
    Function(
        "asin",
        np.arcsin,
        lambda f, x: f.sqrt(1 - x**2) ** -1,
        range=(-_RIGHT_ANGLE, _RIGHT_ANGLE),
        domain=(-1, 1),
        definition=lambda f, x: f.atan(x / (f.sqrt(1 - x**2) + 1)) * 2,
    ),
    Function(
        "acos",
        np.arccos,
        lambda f, x: -(f.sqrt(1 - x**2) ** -1),
        range=(0, math.pi),
        domain=(-1, 1),
        definition=lambda f, x: f.atan(1) * 2 - f.asin(x),
    ),
    Function("atan", np.arctan, lambda f, x: (x**2 + 1) ** -1, range=(-_RIGHT_ANGLE, _RIGHT_ANGLE)),
    Function(
        "sinh", np.sinh, lambda f, x: f.cosh(x), definition=lambda f, x: (f.exp(x) - f.exp(-x)) / 2
    ),
    Function(
        "cosh",
        np.cosh,
        lambda f, x: f.sinh(x),
        range=(1, INF),
        definition=lambda f, x: (f.exp(x) + f.exp(-x)) / 2,
    ),
    Function(
        "tanh",
        np.tanh,
        lambda f, x: f.cosh(x) ** -2,
        range=(-1, 1),
        definition=lambda f, x: 1 - (f.exp(x * 2) + 1) ** -1 * 2,
    ),
    Function(
        "asinh",
        np.arcsinh,
        lambda f, x: f.sqrt(x**2 + 1) ** -1,
        definition=lambda f, x: f.log(x + f.sqrt(x**2 + 1)),
    ),
    Function(
        "acosh",
        np.arccosh,
        lambda f, x: f.sqrt(x**2 - 1) ** -1,
        range=(0, INF),
        domain=(1, INF),
        definition=lambda f, x: f.log(x + f.sqrt(x**2 - 1)),
    ),
    Function(
        "atanh",
        np.arctanh,
        lambda f, x: (1 - x**2) ** -1,
        domain=(-1, 1),
        includes_ends=False,
        definition=lambda f, x: (f.log(x + 1) - f.log(1 - x)) / 2,
    ),
]
_NORMAL = [
    Function(
        "normal_loss",
        _loss,
        lambda f, x: -f.normal_tail(x),
        range=(0, INF),
        notation=r"\psi\left(%s\right)",
        meaning="standard normal loss",
        aliases=("psi", "loss"),
        written="lw.pieces",
    ),
    Function(
        "normal_tail",
        _tail,
        lambda f, x: -f.normal_pdf(x),
        range=(0, 1),
        notation=r"\left(1 - \Phi\left(%s\right)\right)",
        aliases=("tail",),
        written="lw.pieces",
    ),
    Function(
        "normal_pdf",
        _density,
        lambda f, x: -x * f.normal_pdf(x),
        range=(0, 1),
        notation=r"\phi\left(%s\right)",
        aliases=("phi", "pdf"),
        written="",
    ),
    Function(
        "normal_cdf",
        ndtr,
        lambda f, x: f.normal_pdf(x),
        range=(0, 1),
        definition=lambda f, x: 1 - f.normal_tail(x),
        aliases=("Phi", "cdf"),
        written="",
    ),
    Function(
        "normal_loss2",
        lambda x: (_tail(x) - x * _loss(x)) / 2,
        lambda f, x: -f.normal_loss(x),
        range=(0, INF),
        definition=lambda f, x: (f.normal_tail(x) - x * f.normal_loss(x)) / 2,
        written="",  # the piece of this name writes out its definition
    ),
    Function(
        "normal_quantile",
        ndtri,
        lambda f, x: f.normal_pdf(f.normal_quantile(x)) ** -1,
        domain=(0, 1),
        includes_ends=False,
        notation=r"\Phi^{-1}\left(%s\right)",
        aliases=("normal_ppf", "ppf"),
        written="",
    ),
]
_KINKED = [
    Function("abs", np.abs, range=(0, INF), notation=r"\left|%s\right|", written="Python"),
    Function("max", lambda *xs: reduce(np.maximum, xs), arguments=None, written="lw.pieces"),
    Function("min", lambda *xs: reduce(np.minimum, xs), arguments=None, written="lw.pieces"),
    Function("floor", np.floor, notation=r"\left\lfloor %s\right\rfloor"),
    Function("ceil", np.ceil, notation=r"\left\lceil %s\right\rceil"),
]
# These have code for their partial derivatives, as any `KnownFunction` does.
_GAMMA = [
    Function(
        known.name,
        partial(known.at, ()),
        range=(0, INF),
        notation=known.notation,
        meaning=known.meaning,
        arguments=3,
        written="lw.pieces",
    )
    for known in gamma.OF_ORDER
]
FUNCTIONS = {function.name: function for function in (*_ELEMENTARY, *_NORMAL, *_KINKED, *_GAMMA)}
STEPS = (FUNCTIONS["floor"], FUNCTIONS["ceil"])
SPELLINGS = {name: f for f in FUNCTIONS.values() for name in (f.name, *f.aliases)}
_CALLS = (numeric.UnaryFunctionExpression, numeric.MaxExpression, numeric.MinExpression)


def function_of(node: Node) -> Function | None:
    """The record for a call of one of Pyomo's functions or of a normal loss."""
    return FUNCTIONS.get(node.getname()) if isinstance(node, _CALLS) else None


class Namespace:
    """Every function as an attribute, in one back end's kind of expression.

    `native` gives that back end's own operation for a name, or None if it has to be defined.
    """

    def __init__(self, native: Callable[[str], Callable[..., Any] | None]) -> None:
        self._native = native

    def __getattr__(self, name: str) -> Callable[..., Any]:
        if (operation := self._native(name)) is not None:
            return operation
        definition = FUNCTIONS[name].definition if name in FUNCTIONS else None
        if definition is None:
            raise AttributeError(name)
        return lambda x: definition(self, x)
