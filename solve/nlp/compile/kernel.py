"""Evaluate CasADi expressions for many columns of inputs at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeAlias

import casadi as ca
import numpy as np

from ....data.schema import Array
from .calls import Call, evaluate, has_calls, lift
from .tape import Tape

SX: TypeAlias = ca.SX  # a matrix of symbolic expressions; CasADi takes a number in its place too

# CasADi's interpreter has no overhead per instruction, NumPy is faster per column.
NUMPY_FROM = 200
_KEPT_BELOW = 48  # columns; for so few, binding arrays to a function costs more than running it


def column(entries: Sequence[SX]) -> SX:
    """A dense column vector, which may be empty."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *entries))


class Kernel:
    """A function from arrays of shape (size, N) to arrays of shape (size, N)."""

    def __init__(self, inputs: Sequence[SX], outputs: Sequence[SX]) -> None:
        flat = [ca.vec(ca.SX(output)) for output in outputs]
        given, wanted = column(inputs), column(flat)
        self._function = ca.Function("kernel", [given], [wanted], {"cse": True})
        self._rounds: list[tuple[Kernel, list[Call]]] = []  # calls, and what gives their arguments
        if has_calls(self._function):
            wanted, rounds = lift(self._function, given)
            for calls in rounds:
                self._rounds.append((Kernel([given], [call.arguments for call in calls]), calls))
                given = column([given, *(s for call in calls for s in call.results.values())])
            self._function = ca.Function("kernel", [given], [column([wanted])], {"cse": True})
        ends = np.cumsum([output.numel() for output in flat]).tolist()
        self._slices = [slice(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        self._size = ends[-1]
        self._idle: dict[int, _Bound] = {}  # by the number of columns

    def __call__(self, *inputs: Array) -> list[Array]:
        count = inputs[0].shape[-1]
        for arguments, calls in self._rounds:
            inputs += tuple(evaluate(calls, arguments(*inputs)))
        if count == 0 or self._size == 0:
            result = np.empty((self._size, count))
        elif count < NUMPY_FROM or self._tape is None:
            result = self._by_casadi(inputs, count)
        else:
            result = np.empty((self._size, count))
            self._tape([row for array in inputs for row in np.atleast_2d(array)], result)
        return [result[rows] for rows in self._slices]

    def calls_at(self, *inputs: Array) -> Iterator[tuple[Call, Array]]:
        """Each call of a known function that these inputs lead to, with a row for each argument."""
        for arguments, calls in self._rounds:
            given = arguments(*inputs)
            yield from zip(calls, given, strict=True)
            inputs += tuple(evaluate(calls, given))

    def _by_casadi(self, inputs: Sequence[Array], count: int) -> Array:
        # It is taken out while in use, so another thread gets one of its own.
        bound = self._idle.pop(count, None) or _Bound(self._function, count)
        np.concatenate([a if a.ndim == 2 else a[None] for a in inputs], out=bound.given.T)
        bound.run()
        result = bound.result.copy().T
        if count < _KEPT_BELOW:
            self._idle[count] = bound
        return result

    @cached_property
    def _tape(self) -> Tape | None:
        return Tape(self._function) if Tape.can_replay(self._function) else None


class _Bound:
    """A function for `count` columns, with the arrays that it reads and writes."""

    def __init__(self, function: ca.Function, count: int) -> None:
        self.given = np.empty((count, function.nnz_in(0)))
        self.result = np.empty((count, function.nnz_out(0)))
        self._buffer, self.run = function.map(count).buffer()
        self._buffer.set_arg(0, self.given.data)
        self._buffer.set_res(0, self.result.data)
