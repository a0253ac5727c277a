"""A CasADi function replayed as NumPy calls, each of which works on many columns at once.

A CasADi function is a list of scalar instructions. Its own interpreter runs the list once for each
column. Here each instruction runs once on a block of columns, in the processor's vector units and
without a compiler. Values share registers by linear scan (Poletto and Sarkar, "Linear scan
register allocation", 1999), so that a block's work stays in the cache.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import casadi as ca
import numpy as np

from ....data.schema import Array

BLOCK = 8192  # columns at a time
_CACHE_LINE = 64  # bytes; a register that starts on one is read and written faster

Operation = Callable[..., object]  # takes its operands, and then the array to write


class Kind(IntEnum):
    """How a value is stored."""

    NUMBER = auto()  # float64
    TRUTH = auto()  # bool; CasADi holds it as the number 0 or 1
    BITS = auto()  # a number's register, read as int64


class _Value(NamedTuple):
    """The result of the step with this serial number, or the constant with it."""

    serial: int
    kind: Kind
    is_constant: bool = False


def _numpy(**names: str) -> dict[int, Operation]:
    return {getattr(ca, f"OP_{code}"): getattr(np, name) for code, name in names.items()}


def _copy(source: Array, target: Array) -> None:
    target[...] = source


_ARITHMETIC = _numpy(
    ADD="add", SUB="subtract", MUL="multiply", DIV="divide", NEG="negative", SQ="square",
    SQRT="sqrt", INV="reciprocal", POW="power", CONSTPOW="power", EXP="exp", EXPM1="expm1",
    LOG1P="log1p",
    LOG="log", FABS="absolute", SIGN="sign", FMIN="fmin", FMAX="fmax", FLOOR="floor", CEIL="ceil",
    SIN="sin", COS="cos", TAN="tan", ASIN="arcsin", ACOS="arccos", ATAN="arctan", SINH="sinh",
    COSH="cosh", TANH="tanh", ASINH="arcsinh", ACOSH="arccosh", ATANH="arctanh",
)  # fmt: skip
_COMPARISONS = _numpy(LT="less", LE="less_equal", EQ="equal", NE="not_equal")
_LOGIC = _numpy(NOT="logical_not", AND="logical_and", OR="logical_or")
_ON_TRUTHS = _numpy(
    MUL="logical_and", IF_ELSE_ZERO="logical_and", FMIN="logical_and", FMAX="logical_or"
)
_OTHERS = (ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_TWICE, ca.OP_IF_ELSE_ZERO)
_KNOWN = {*_ARITHMETIC, *_COMPARISONS, *_LOGIC, *_OTHERS}


class Tape:
    """The steps of a function with one input vector and one output vector."""

    @staticmethod
    def can_replay(function: ca.Function) -> bool:
        """Whether NumPy has a counterpart of every instruction."""
        return all(function.instruction_id(i) in _KNOWN for i in range(function.n_instructions()))

    def __init__(self, function: ca.Function) -> None:
        recording = _Recording(function)
        self._constants = [np.array(number) for number in recording.constants]
        registers, self._numbers, self._truths = _allocate(recording.steps)
        # A step refers to its arrays by their places in the list that `__call__` makes.
        first_of = {Kind.NUMBER: 0, Kind.BITS: self._numbers, Kind.TRUTH: 2 * self._numbers}
        first_constant = 2 * self._numbers + self._truths
        first_input = first_constant + len(self._constants)
        first_output = first_input + function.nnz_in(0)

        def place(value: _Value) -> int:
            if value.is_constant:
                return first_constant + value.serial
            return first_of[value.kind] + registers[value.serial]

        self._steps: list[tuple[Operation, int, int | None, int]] = []
        for index, (operation, operands, kind) in enumerate(recording.steps):
            reads = [place(value) for value in operands] or [first_input + recording.rows[index]]
            target = place(_Value(index, kind)) if kind else first_output + recording.rows[index]
            self._steps.append((operation, reads[0], reads[1] if reads[1:] else None, target))

    def __call__(self, inputs: Sequence[Array], outputs: Array) -> None:
        """Fill the rows of `outputs` from the rows in `inputs`."""
        count = outputs.shape[1]
        width = -(-count // -(-count // BLOCK))  # equal blocks, none wider than BLOCK
        numbers = _aligned(self._numbers, width, np.float64)
        truths = _aligned(self._truths, width, np.bool_)
        arrays = [*numbers, *numbers.view(np.int64), *truths, *self._constants]
        first_input = len(arrays)
        with np.errstate(all="ignore"):
            for start in range(0, count, width):
                end = min(start + width, count)  # the last block may repeat a few columns
                block = slice(end - width, end)
                arrays[first_input:] = [*(row[block] for row in inputs), *outputs[:, block]]
                for operation, first, second, target in self._steps:
                    if second is None:
                        operation(arrays[first], arrays[target])
                    else:
                        operation(arrays[first], arrays[second], arrays[target])


class _Step(NamedTuple):
    """One NumPy call. Without operands it reads an input, and without a kind writes an output."""

    operation: Operation
    operands: tuple[_Value, ...]
    kind: Kind | None


class _Recording:
    """A function's instructions as steps, each of which makes one new value."""

    def __init__(self, function: ca.Function) -> None:
        self.steps: list[_Step] = []
        self.constants: list[float] = []
        self.rows: dict[int, int] = {}  # for a step that reads an input or writes an output: which
        self._made: dict[_Step, _Value] = {}
        held: dict[int, _Value] = {}  # what each of CasADi's own registers holds
        for i in range(function.n_instructions()):
            code = function.instruction_id(i)
            reads, writes = function.instruction_input(i), function.instruction_output(i)
            if code == ca.OP_CONST:
                held[writes[0]] = self._constant(function.instruction_constant(i))
            elif code == ca.OP_INPUT:
                self.rows[len(self.steps)] = reads[1]
                held[writes[0]] = self._append(_Step(_copy, (), Kind.NUMBER))
            elif code == ca.OP_OUTPUT:
                self.rows[len(self.steps)] = writes[1]
                self.steps.append(_Step(_copy, (held[reads[0]],), None))
            else:
                held[writes[0]] = self._instruction(code, [held[register] for register in reads])

    def _instruction(self, code: int, operands: list[_Value]) -> _Value:
        if code in _ON_TRUTHS and all(value.kind is Kind.TRUTH for value in operands):
            return self._make(_ON_TRUTHS[code], Kind.TRUTH, *operands)
        if code in _LOGIC:
            return self._make(_LOGIC[code], Kind.TRUTH, *map(self._truth, operands))
        if code == ca.OP_IF_ELSE_ZERO:
            return self._or_zero(self._truth(operands[0]), self._number(operands[1]))
        numbers = [self._number(value) for value in operands]
        if code in _COMPARISONS:
            return self._make(_COMPARISONS[code], Kind.TRUTH, *numbers)
        if code == ca.OP_TWICE:
            return self._make(np.add, Kind.NUMBER, *numbers, *numbers)
        return self._make(_ARITHMETIC[code], Kind.NUMBER, *numbers)

    def _or_zero(self, condition: _Value, number: _Value) -> _Value:
        """Multiply the number's bits by 0 or 1. That clears a NaN too, and needs no branch."""
        if number.is_constant:
            number = self._make(_copy, Kind.NUMBER, number)
        factor = self._make(_copy, Kind.BITS, condition)
        bits = self._make(np.multiply, Kind.BITS, factor, number._replace(kind=Kind.BITS))
        return bits._replace(kind=Kind.NUMBER)

    def _number(self, value: _Value) -> _Value:
        return value if value.kind is Kind.NUMBER else self._make(_copy, Kind.NUMBER, value)

    def _truth(self, value: _Value) -> _Value:
        if value.kind is Kind.TRUTH:
            return value
        return self._make(np.not_equal, Kind.TRUTH, value, self._constant(0.0))

    def _constant(self, number: float) -> _Value:
        self.constants.append(number)
        return _Value(len(self.constants) - 1, Kind.NUMBER, is_constant=True)

    def _make(self, operation: Operation, kind: Kind, *operands: _Value) -> _Value:
        step = _Step(operation, operands, kind)
        if step not in self._made:
            self._made[step] = self._append(step)
        return self._made[step]

    def _append(self, step: _Step) -> _Value:
        assert step.kind is not None
        self.steps.append(step)
        return _Value(len(self.steps) - 1, step.kind)


def _allocate(steps: list[_Step]) -> tuple[dict[int, int], int, int]:
    """The register of each step's value, and how many there are for numbers and for truths."""
    last_use = {
        value.serial: index
        for index, step in enumerate(steps)
        for value in step.operands
        if not value.is_constant
    }
    registers: dict[int, int] = {}
    spare: dict[bool, list[int]] = {False: [], True: []}  # by whether they hold truths
    count = {False: 0, True: 0}
    for index, step in enumerate(steps):
        for value in step.operands:
            if not value.is_constant and last_use.get(value.serial) == index:
                del last_use[value.serial]
                spare[value.kind is Kind.TRUTH].append(registers[value.serial])
        if step.kind is not None:
            is_truth = step.kind is Kind.TRUTH
            if not spare[is_truth]:
                spare[is_truth].append(count[is_truth])
                count[is_truth] += 1
            registers[index] = spare[is_truth].pop()  # the latest is the likeliest to be cached
    return registers, count[False], count[True]


def _aligned(rows: int, width: int, dtype: type[np.generic]) -> Array:
    """An empty array whose rows each start on a cache line."""
    row_bytes = -(-width * np.dtype(dtype).itemsize // _CACHE_LINE) * _CACHE_LINE
    memory = np.empty(rows * row_bytes + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + rows * row_bytes].reshape(rows, row_bytes).view(dtype)[:, :width]
