"""The formulas in the papers' data files, evaluated with nothing that the Pyomo models use."""

import ast
import math
import operator
from collections.abc import Callable
from statistics import NormalDist
from typing import Any

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
}
_FUNCTIONS: dict[str, Any] = {
    "log": math.log,
    "sqrt": math.sqrt,
    "max": max,
    "pdf": NormalDist().pdf,
    "cdf": NormalDist().cdf,
}


def calculate(formula: str, value_of: Callable[[str], float]) -> float:
    """The value of `formula`. Its names, such as `cost` or `qa.cost`, go to `value_of`."""

    def walk(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int(number) | float(number)):
                return number
            case ast.Name() | ast.Attribute():
                return value_of(ast.unparse(node))
            case ast.UnaryOp(op, operand):
                return _OPERATORS[type(op)](walk(operand))
            case ast.BinOp(left, op, right):
                return _OPERATORS[type(op)](walk(left), walk(right))
            case ast.Call(ast.Name(function), arguments):
                return _FUNCTIONS[function](*map(walk, arguments))
        raise ValueError(f"cannot calculate {ast.unparse(node)}")

    return walk(ast.parse(f"({formula})", mode="eval").body)
