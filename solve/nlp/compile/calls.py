"""Calls of a `KnownFunction` inside CasADi expressions.

CasADi holds each call as an opaque node, and differentiates it into nodes that stand for the
partial derivatives. It never evaluates one. `lift` takes them out of a function and leaves inputs
in their places, so that each is computed for all columns at once, by Python that may raise.
"""

import itertools
import math
import weakref
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import casadi as ca
import numpy as np

from ....data.errors import ModelError
from ....data.schema import Array
from ....formulations.known_function import KnownFunction, Partial

_HIGHEST = 2  # the order of the highest derivative that is known
_PREFIX = "known"
_serials = itertools.count()
_by_name: "weakref.WeakValueDictionary[str, Placeholder]" = weakref.WeakValueDictionary()


class Placeholder:
    """What stands for a function in CasADi. It must live until its calls are lifted."""

    def __init__(self, function: KnownFunction, arity: int) -> None:
        self.function = function
        self.partials: dict[str, Partial] = {}  # by the name of the node
        self._arguments = ca.SX.sym("argument", arity)
        self._nodes: dict[Partial, ca.Function] = {}
        self._rules: list[ca.Function] = []  # CasADi refers to them only weakly

    def __call__(self, arguments: Sequence[ca.SX]) -> ca.SX:
        return self._node(())(ca.vertcat(*arguments))

    def _node(self, partial: Partial) -> ca.Function:
        partial = partial if len(partial) <= _HIGHEST else (0,) * (_HIGHEST + 1)
        if partial not in self._nodes:
            name = f"{_PREFIX}{next(_serials)}"
            rules = self._chain_rules(name, partial) if len(partial) <= _HIGHEST else []
            self._rules += rules
            options = {"never_inline": True, "cache": {rule.name(): rule for rule in rules}}
            body = ca.sum1(self._arguments) + math.nan  # only its dependence on them counts
            self._nodes[partial] = ca.Function(name, [self._arguments], [body], options)
            self.partials[name], _by_name[name] = partial, self
        return self._nodes[partial]

    def _chain_rules(self, name: str, partial: Partial) -> list[ca.Function]:
        """The node's forward and reverse derivatives, under the names that CasADi looks for."""
        at, places = self._arguments, range(self._arguments.numel())
        gradient = ca.vertcat(*(self._node(tuple(sorted((*partial, i))))(at) for i in places))
        value, change, weight = ca.SX.sym("value"), ca.SX.sym("change", at.numel()), ca.SX.sym("w")
        return [
            ca.Function(f"fwd1_{name}", [at, value, change], [ca.dot(gradient, change)]),
            ca.Function(f"adj1_{name}", [at, value, weight], [gradient * weight]),
        ]


@dataclass
class Call:
    """A function at one list of arguments, and the symbol left for each partial derivative."""

    function: KnownFunction
    arguments: ca.SX
    results: dict[Partial, ca.SX] = field(default_factory=dict)


def evaluate(calls: Sequence[Call], arguments: Sequence[Array]) -> list[Array]:
    """For each call, a row for each of its `results`, from a row for each argument.

    Calls that ask the same of one function are made as one, since each has a fixed cost.
    """
    alike: dict[tuple[object, ...], list[int]] = {}
    for at, call in enumerate(calls):
        alike.setdefault((call.function, frozenset(call.results)), []).append(at)
    found: dict[int, Array] = {}
    for group in alike.values():
        function, wanted = calls[group[0]].function, list(calls[group[0]].results)
        with np.errstate(all="ignore"):
            values = np.array(function.partials(wanted, *np.hstack([arguments[i] for i in group])))
        for at, part in zip(group, np.hsplit(values, len(group)), strict=True):
            found[at] = part[[wanted.index(partial) for partial in calls[at].results]]
    return [found[at] for at in range(len(calls))]


def has_calls(function: ca.Function) -> bool:
    """Whether `function` needs `lift`."""
    return bool(function.find_functions(0))


def lift(function: ca.Function, inputs: ca.SX) -> tuple[ca.SX, list[list[Call]]]:
    """The one output of `function` at its one input, and the calls that it needs, in rounds.

    The arguments of a call depend on `inputs` and on the results of earlier rounds.
    """
    lifting = _Lifting()
    (entries,) = lifting.replay(function, [ca.vertsplit(inputs)])
    output = ca.vertcat(*entries)
    needed: list[Call] = []
    used = {symbol.element_hash() for symbol in ca.symvar(output)}
    for call in reversed(lifting.calls):  # drop unread results, such as a derivative in a Param
        call.results = {p: s for p, s in call.results.items() if s.element_hash() in used}
        if call.results:
            needed.insert(0, call)
            used |= {symbol.element_hash() for symbol in ca.symvar(call.arguments)}
    rounds: list[list[Call]] = []
    ready: dict[int, int] = {}  # for each result, the first round that can use it
    for call in needed:
        turn = max((ready.get(s.element_hash(), 0) for s in ca.symvar(call.arguments)), default=0)
        if turn == len(rounds):
            rounds.append([])
        rounds[turn].append(call)
        ready |= {symbol.element_hash(): turn + 1 for symbol in call.results.values()}
    for call in needed:
        if any(len(partial) > _HIGHEST for partial in call.results):
            raise ModelError(f"{call.function.name} has two derivatives, and this needs a third.")
    return output, rounds


class _Lifting:
    """Builds functions anew. Equal operations give the same node, so equal calls are one."""

    def __init__(self) -> None:
        self.calls: list[Call] = []
        self._made: dict[tuple[object, ...], Any] = {}
        self._read: dict[int, list[tuple[int, list[int], list[int], Any]]] = {}

    def replay(self, function: ca.Function, inputs: list[list[ca.SX]]) -> list[list[ca.SX]]:
        """The nonzeros of each output, from those of each input."""
        outputs = [[ca.SX(0)] * function.nnz_out(i) for i in range(function.n_out())]
        held: dict[int, ca.SX] = {}
        for code, reads, writes, detail in self._instructions(function):
            if code == ca.OP_CONST:
                held[writes[0]] = self._made.setdefault((code, repr(detail)), ca.SX(detail))
            elif code == ca.OP_INPUT:
                held[writes[0]] = inputs[reads[0]][reads[1]]
            elif code == ca.OP_OUTPUT:
                outputs[writes[0]][writes[1]] = held[reads[0]]
            elif code == ca.OP_CALL:
                results = self._call(detail, [held[register] for register in reads])
                held.update(zip(writes, results, strict=True))
            else:
                held[writes[0]] = self._operation(code, [held[register] for register in reads])
        return outputs

    def _instructions(self, function: ca.Function) -> list[tuple[int, list[int], list[int], Any]]:
        if hash(function) not in self._read:
            nodes, found = function.instructions_sx(), []
            for i in range(function.n_instructions()):
                code, detail = function.instruction_id(i), None
                if code == ca.OP_CONST:
                    detail = function.instruction_constant(i)
                elif code == ca.OP_CALL:
                    detail = nodes[i].which_function()
                reads, writes = function.instruction_input(i), function.instruction_output(i)
                found.append((code, reads, writes, detail))
            self._read[hash(function)] = found
        return self._read[hash(function)]

    def _operation(self, code: int, operands: list[ca.SX]) -> ca.SX:
        key = (code, *(operand.element_hash() for operand in operands))
        if key not in self._made:
            self._made[key] = (ca.SX.unary if len(operands) == 1 else ca.SX.binary)(code, *operands)
        return self._made[key]

    def _call(self, function: ca.Function, operands: list[ca.SX]) -> list[ca.SX]:
        if not function.name().startswith(_PREFIX):  # a chain rule, or CasADi's derivative of one
            rest = iter(operands)
            inputs = [
                list(itertools.islice(rest, function.nnz_in(i))) for i in range(function.n_in())
            ]
            return [entry for output in self.replay(function, inputs) for entry in output]
        placeholder = _by_name[function.name()]
        key = (placeholder.function, *(operand.element_hash() for operand in operands))
        if key not in self._made:
            self._made[key] = Call(placeholder.function, ca.vertcat(*operands))
            self.calls.append(self._made[key])
        partial = placeholder.partials[function.name()]
        return [self._made[key].results.setdefault(partial, ca.SX.sym("result"))]
