"""Formula strings. Python's parser gives the tree; nothing in it is ever compiled or executed."""

import ast
import math
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.errors import InputError, unknown
from ...formulations.problem.functions import SPELLINGS
from ..symbolic.prove.parsed import SIGNS, Parsed, spelled
from . import arithmetic
from .arithmetic import Value, apply

MAX_LENGTH, MAX_NESTING, MAX_EXPONENT, MAX_TOWER, MAX_ORDER = 2000, 30, 100, 2, 8
_BINARY: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
}
_ARGUMENTS = {
    1: "one argument",
    3: "three arguments: a level, a shape and a scale",
    None: f"2 to {MAX_NESTING} arguments",
}
_CALCULUS = ("diff", "minor", "convex", "concave")

# (name) to its value, or (name, variable, ...) to its partial derivative. The total derivative at
# the optimum is (RESPONSE, name, parameter).
RESPONSE = "response()"
Scope = Callable[..., Value]
_Evaluator = Callable[..., Value]  # a part of a formula, as a function of its scope


@dataclass(frozen=True)
class Vocabulary:
    """The names that a formula may use, and those that it may differentiate, and by."""

    names: Collection[str]
    functions: Collection[str]
    variables: Collection[str]
    responding: Collection[str] = ()  # what has a derivative at the optimum,
    parameters: Collection[str] = ()  # and in what


@dataclass(frozen=True)
class _Term:
    evaluate: Callable[[Scope], Value]
    is_condition: bool = False


class Formula:
    """A checked formula. `defined` holds the helper formulas whose names it may use."""

    def __init__(self, text: str, vocabulary: Vocabulary, defined: Mapping[str, "Formula"]) -> None:
        self.text = text if len(text) > MAX_LENGTH else " ".join(text.split())
        self.names: set[str] = set()  # what it mentions itself
        self.variables: set[str] = set()  # what it differentiates by
        self.responses: set[tuple[str, str]] = set()  # the arguments of each `response`
        self._vocabulary, self._defined, self._mentions = vocabulary, defined, 0
        source, tree = self._parse()
        term = self._read(tree, 0, 0)
        self._evaluate, self.is_condition = term.evaluate, term.is_condition
        needed = {n for name in self.names & set(defined) for n in (name, *defined[name].helpers)}
        self.helpers: dict[str, Formula] = {n: defined[n] for n in defined if n in needed}
        self.responses.update(*(helper.responses for helper in self.helpers.values()))
        own = {name: defined[name].parsed for name in self.names & set(defined)}
        self.parsed: Parsed = Parsed(source, tree, self.names, own)

    def __call__(self, model: Scope) -> Value:
        """The value, with the model's names and derivatives taken from `model`."""
        known: dict[str, Value] = {}

        def scope(name: str, *wrt: str) -> Value:
            return known[name] if name in known else model(name, *wrt)

        with np.errstate(all="ignore"):
            for name, helper in self.helpers.items():
                known[name] = helper._evaluate(scope)
            return self._evaluate(scope)

    def _refusal(self, reason: str) -> InputError:
        shown = self.text if len(self.text) <= 60 else self.text[:57] + "..."
        return InputError(f"in the formula {shown!r}: {reason}")

    def _parse(self) -> tuple[str, ast.expr]:
        if len(self.text) > MAX_LENGTH:
            raise self._refusal(
                f"it is too long: {len(self.text):,} characters, and the limit is {MAX_LENGTH:,}."
            )
        depth = np.cumsum([(c in "([{") - (c in ")]}") for c in self.text]).max(initial=0)
        self._limit_nesting(depth)
        source = self.text.replace("^", "**").replace("−", "-")
        if "#" in source:  # Python would drop the rest as a comment
            raise self._refusal("'#' is not allowed.")
        try:
            with warnings.catch_warnings(action="ignore"):
                return source, ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            raise self._refusal("it is nested too deeply.") from None
        except (SyntaxError, ValueError) as error:
            raise self._refusal(
                f"it cannot be read ({getattr(error, 'msg', error)}). Write it like "
                f"sqrt(2*a/b) + c^2, with every * spelled out."
            ) from None

    def _limit_nesting(self, depth: int) -> None:
        if depth > MAX_NESTING:
            raise self._refusal(f"it is nested too deeply: the limit is {MAX_NESTING} levels.")

    def _read(self, node: ast.expr, depth: int, tower: int) -> _Term:
        self._limit_nesting(depth)

        def part(child: ast.expr, condition: bool = False, higher: int = 0) -> _Evaluator:
            term = self._read(child, depth + 1, tower + higher)
            if term.is_condition != condition:
                wanted = "a condition, such as k > 0" if condition else "a number"
                raise self._refusal(f"{ast.unparse(child)!r} stands where {wanted} is needed.")
            return term.evaluate

        match node:
            case ast.Constant(value=bool() as value):
                return _Term(lambda _: arithmetic.truth(value), True)
            case ast.Constant(value=int() | float() as number):
                if number > 1e308:
                    raise self._refusal("a number in it is too large.")
                return _Term(lambda _: Value.of(float(number)))
            case ast.Name() | ast.Attribute() | ast.Subscript():
                return self._name(node)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign):
                operand = part(node.operand)
                function = np.negative if isinstance(sign, ast.USub) else np.positive
                return _Term(lambda s: apply(function, [operand(s)]))
            case ast.UnaryOp(op=ast.Not()):
                denied = part(node.operand, True)
                return _Term(lambda s: arithmetic.truth(1 - denied(s).value), True)
            case ast.BinOp(op=ast.Pow()):
                return self._power(node, part, tower)
            case ast.BinOp() if type(node.op) in _BINARY:
                return _chain(node, part)
            case ast.Compare() if all(type(op) in SIGNS for op in node.ops):
                sides = [part(side) for side in (node.left, *node.comparators)]
                return _comparison([SIGNS[type(op)] for op in node.ops], sides)
            case ast.BoolOp():
                parts, decisive = [part(v, True) for v in node.values], isinstance(node.op, ast.Or)
                return _Term(lambda s: arithmetic.connect(decisive, [p(s) for p in parts]), True)
            case ast.IfExp():
                test, first, second = part(node.test, True), part(node.body), part(node.orelse)
                return _Term(lambda s: arithmetic.choose(test(s), first(s), second(s)))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name in _CALCULUS:
                    return self._calculus(name, node.args)
                if name == "response":
                    return self._response(node.args)
                return self._call(name, node.args, part)
        raise self._refusal(
            "it holds something that is not allowed. A formula has numbers, names, + - * / ^, "
            "comparisons and calls of functions such as sqrt."
        )

    def _spelled(self, node: ast.expr) -> str:
        if sum(1 for _ in ast.walk(node)) > MAX_NESTING:
            raise self._refusal("attributes and subscripts are not allowed.")
        return spelled(node)

    def _name(self, node: ast.expr) -> _Term:
        name = self._spelled(node)
        if name not in self._defined and name not in self._vocabulary.names:
            if name == "pi":
                return _Term(lambda _: Value.of(math.pi))
            raise self._refusal(unknown("name", name, [*self._vocabulary.names, *self._defined]))
        self.names.add(name)
        self._mentions += 1
        return _Term(lambda s: s(name), name in self._defined and self._defined[name].is_condition)

    def _power(self, node: ast.BinOp, part: Callable[..., _Evaluator], tower: int) -> _Term:
        if tower >= MAX_TOWER:
            raise self._refusal(f"its powers are stacked more than {MAX_TOWER} high.")
        base = part(node.left)
        before = self._mentions
        exponent = part(node.right, higher=1)
        if self._mentions == before:
            with np.errstate(all="ignore"):
                if not abs(exponent(None).value) <= MAX_EXPONENT:
                    raise self._refusal(
                        f"a power is too large: the exponent limit is {MAX_EXPONENT}."
                    )
        return _Term(lambda s: apply(np.power, [base(s), exponent(s)]))

    def _call(self, name: str, nodes: Sequence[ast.expr], part: Callable[..., _Evaluator]) -> _Term:
        if name not in SPELLINGS:
            if name in self._vocabulary.names or name in self._defined:
                raise self._refusal(f"{name} is not a function. To multiply, write {name}*(...).")
            raise self._refusal(unknown("function", name, [*SPELLINGS, *_CALCULUS, "response"]))
        function = SPELLINGS[name]
        counts = [function.arguments] if function.arguments else range(2, MAX_NESTING + 1)
        if len(nodes) not in counts:
            raise self._refusal(f"{name} takes {_ARGUMENTS[function.arguments]}.")
        arguments = [part(node) for node in nodes]
        return _Term(lambda s: apply(function.value, [argument(s) for argument in arguments]))

    def _calculus(self, name: str, nodes: Sequence[ast.expr]) -> _Term:
        most = 3 if name == "diff" else MAX_ORDER
        if not 2 <= len(nodes) <= most + 1:
            raise self._refusal(f"{name} takes a name and 1 to {most} variables: {name}(cost, Q).")
        of, *wrt = map(self._spelled, nodes)
        if of not in self._vocabulary.functions:
            raise self._refusal(unknown("function of the model", of, self._vocabulary.functions))
        for variable in wrt:
            if variable not in self._vocabulary.variables:
                raise self._refusal(unknown("variable", variable, self._vocabulary.variables))
        self.names |= {of, *wrt}
        self.variables.update(wrt)
        self._mentions += 1
        if name == "diff":
            return _Term(lambda s: s(of, *wrt))
        if name == "minor":
            return _Term(lambda s: apply(arithmetic.determinant, hessian(s, of, wrt)))

        def curves(scope: Scope) -> Value:
            least, _ = arithmetic.least_curvature(hessian(scope, of, wrt, name == "concave"))
            return arithmetic.truth(least >= 0, np.isnan(least))

        return _Term(curves, True)

    def _response(self, nodes: Sequence[ast.expr]) -> _Term:
        if len(nodes) != 2:
            raise self._refusal("response takes a name and a parameter: response(Q, demand).")
        of, parameter = map(self._spelled, nodes)
        for name, known, kind in (
            (of, self._vocabulary.responding, "continuous decision, derived value or cost"),
            (parameter, self._vocabulary.parameters, "parameter that the model's formulas hold"),
        ):
            if name in self._vocabulary.names and name not in known:
                raise self._refusal(f"response needs a {kind}, and {name} is not one.")
            if name not in known:
                raise self._refusal(unknown("name", name, known))
        self.names |= {of, parameter}
        self.responses.add((of, parameter))
        self._mentions += 1
        return _Term(lambda s: s(RESPONSE, of, parameter))


def hessian(scope: Scope, of: str, wrt: Sequence[str], negated: bool = False) -> list[Value]:
    """The second derivatives, row by row."""
    entries = [scope(of, first, second) for first in wrt for second in wrt]
    return [Value(-e.value, e.size) for e in entries] if negated else entries


def _chain(node: ast.expr, part: Callable[..., _Evaluator]) -> _Term:
    """a + b - c ..., which is flat to a reader however deep its tree is."""
    steps = []
    while isinstance(node, ast.BinOp) and type(node.op) in _BINARY:
        steps.append((_BINARY[type(node.op)], part(node.right)))
        node = node.left
    first = part(node)

    def evaluate(scope: Scope) -> Value:
        result = first(scope)
        for function, operand in reversed(steps):
            result = apply(function, [result, operand(scope)])
        return result

    return _Term(evaluate)


def _comparison(signs: Sequence[tuple[int, ...]], sides: Sequence[_Evaluator]) -> _Term:
    def evaluate(scope: Scope) -> Value:
        values = [side(scope) for side in sides]
        return arithmetic.connect(0, list(map(arithmetic.compare, signs, values, values[1:])))

    return _Term(evaluate, True)
