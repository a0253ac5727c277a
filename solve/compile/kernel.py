"""Evaluate CasADi expressions for many columns of inputs at once."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import casadi as ca
import numpy as np

from ...data.schema import Array
from .calls import Call, evaluate, has_calls, lift
from .tape import Tape
from .translate import SX

# CasADi's interpreter has no overhead per instruction, NumPy is faster per column.
NUMPY_FROM = 200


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
        self._mapped: dict[int, ca.Function] = {}

    def __call__(self, *inputs: Array) -> list[Array]:
        count = inputs[0].shape[-1]
        for arguments, calls in self._rounds:
            inputs += tuple(evaluate(calls, arguments(*inputs)))
        if count == 0 or self._size == 0:
            result = np.empty((self._size, count))
        elif count < NUMPY_FROM or self._tape is None:
            result = self._by_casadi(np.vstack(inputs), count)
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

    def _by_casadi(self, stacked: Array, count: int) -> Array:
        function = self._mapped.get(count) or self._function.map(count)
        if count < NUMPY_FROM:
            self._mapped[count] = function
        given, result = np.ascontiguousarray(stacked.T, float), np.empty((count, self._size))
        buffer, run = function.buffer()
        buffer.set_arg(0, given.data)
        buffer.set_res(0, result.data)
        run()
        return result.T

    @cached_property
    def _tape(self) -> Tape | None:
        return Tape(self._function) if Tape.can_replay(self._function) else None
