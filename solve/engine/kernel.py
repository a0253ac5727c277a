"""Evaluate CasADi expressions for many columns of inputs at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from lotwise.data.schema import Array
from lotwise.solve.engine.translate import SX

# CasADi's interpreter has no overhead per instruction, NumPy is faster per column.
_NUMPY_FROM = 200
_BLOCK = 4096  # columns at a time, so that the registers stay in cache


def _if_else_zero(condition: Any, value: Any, out: Array) -> None:
    out[:] = np.where(condition, value, 0.0)


_NUMPY_NAMES = {
    "ADD": "add", "SUB": "subtract", "MUL": "multiply", "DIV": "divide", "NEG": "negative",
    "SQ": "square", "SQRT": "sqrt", "INV": "reciprocal", "POW": "power", "CONSTPOW": "power",
    "EXP": "exp", "EXPM1": "expm1", "LOG": "log", "FABS": "absolute", "SIGN": "sign",
    "FMIN": "fmin", "FMAX": "fmax", "FLOOR": "floor", "CEIL": "ceil", "LT": "less",
    "LE": "less_equal", "EQ": "equal", "NE": "not_equal", "NOT": "logical_not",
    "AND": "logical_and", "OR": "logical_or", "SIN": "sin", "COS": "cos", "TAN": "tan",
    "ASIN": "arcsin", "ACOS": "arccos", "ATAN": "arctan", "SINH": "sinh", "COSH": "cosh",
    "TANH": "tanh", "ASINH": "arcsinh", "ACOSH": "arccosh", "ATANH": "arctanh",
}  # fmt: skip
_OPERATIONS = {getattr(ca, f"OP_{op}"): getattr(np, name) for op, name in _NUMPY_NAMES.items()} | {
    ca.OP_IF_ELSE_ZERO: _if_else_zero,
    ca.OP_TWICE: lambda value, out: np.add(value, value, out),
}


def column(entries: Sequence[SX]) -> SX:
    """A dense column vector, which may be empty."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))


class Kernel:
    """A function from arrays of shape (size, N) to arrays of shape (size, N)."""

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX]) -> None:
        flat = [ca.vec(ca.SX(output)) for output in outputs]
        self._function = ca.Function("kernel", [column(inputs)], [column(flat)], {"cse": True})
        ends = np.cumsum([output.numel() for output in flat]).tolist()
        self._slices = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self._size = ends[-1]
        self._mapped: dict[int, Any] = {}

    def __call__(self, *inputs: Array) -> list[Array]:
        count = inputs[0].shape[-1]
        if count == 0 or self._size == 0:
            result = np.empty((self._size, count))
        elif count < _NUMPY_FROM or self._program is None:
            result = self._by_casadi(np.vstack(inputs), count)
        else:
            result = self._by_numpy([row for a in inputs for row in np.atleast_2d(a)], count)
        return [result[rows] for rows in self._slices]

    def _by_casadi(self, stacked: Array, count: int) -> Array:
        function = self._mapped.get(count) or self._function.map(count)
        if count < _NUMPY_FROM:
            self._mapped[count] = function
        given, result = np.ascontiguousarray(stacked.T, float), np.empty((count, self._size))
        buffer, run = function.buffer()
        buffer.set_arg(0, given.data)
        buffer.set_res(0, result.data)
        run()
        return result.T

    def _by_numpy(self, rows: list[Array], count: int) -> Array:
        assert self._program is not None
        constants, steps = self._program
        result = np.empty((self._size, count))
        blocks = -(-count // _BLOCK)
        width = -(-count // blocks)
        registers = np.empty((self._function.sz_w(), width))
        with np.errstate(all="ignore"):
            for start in range(0, count, width):
                part = slice(start, min(start + width, count))
                given = [np.asarray(row[part], float) for row in rows]
                slots = [*registers[:, : part.stop - start], *given, *result[:, part], *constants]
                for operation, first, second, target in steps:
                    if second is None:
                        operation(slots[first], out=slots[target])
                    else:
                        operation(slots[first], slots[second], out=slots[target])
        return result

    @cached_property
    def _program(self) -> tuple[list[Array], list[tuple[Any, int, int | None, int]]] | None:
        """The instructions as NumPy calls on numbered slots; None if one has no counterpart.

        The slots are the registers, then the inputs, the outputs and the constants.
        """
        f = self._function
        first_input = f.sz_w()
        first_output = first_input + f.nnz_in(0)
        constants: list[Array] = []
        steps: list[tuple[Any, int, int | None, int]] = []
        slot: dict[int, int] = {}  # where each register's present value is
        for i in range(f.n_instructions()):
            code, reads, writes = (
                f.instruction_id(i),
                f.instruction_input(i),
                f.instruction_output(i),
            )
            if code == ca.OP_CONST:
                slot[writes[0]] = first_output + self._size + len(constants)
                constants.append(np.array(f.instruction_constant(i)))
            elif code == ca.OP_INPUT:
                slot[writes[0]] = first_input + reads[1]
            elif code == ca.OP_OUTPUT:
                steps.append((np.positive, slot[reads[0]], None, first_output + writes[1]))
            elif code in _OPERATIONS:
                second = slot[reads[1]] if len(reads) > 1 else None
                steps.append((_OPERATIONS[code], slot[reads[0]], second, writes[0]))
                slot[writes[0]] = writes[0]
            else:
                return None
        return constants, steps
