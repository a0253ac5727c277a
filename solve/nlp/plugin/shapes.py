"""Translate a large model's expressions a shape at a time.

A call of CasADi from Python costs far more than the operation that it records. The terms of a sum
and the rows of an indexed constraint mostly have one shape and differ in their leaves. Each shape
is translated once, and CasADi itself repeats it.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Sequence

import casadi as ca
import numpy as np
from pyomo.core.base.var import VarData
from pyomo.core.expr import numeric_expr as numeric

from ....formulations.declarations import Component, Expr, Node
from ....formulations.traversal import leaves
from ..compile.kernel import SX
from ..compile.translate import Translator, is_plain

Shape = tuple[Hashable, ...]  # in postfix order: operations, constants, and the numbers of leaves

_LONG_SUM, _LONG_LINEAR_SUM = 9, 4  # from this many terms on, each is a piece of its own
_DEEPEST = 60  # below this the translator takes over, which needs no recursion
_FEW = 4  # a shape with fewer members is not worth a function
_SUM, _NEGATED = ("sum",), "negated"


class Shapes:
    """Expressions cut into pieces. Each variable, number and piece has a place in one vector."""

    def __init__(self, on_time: Callable[[], None]) -> None:
        self.variables: list[Component] = []
        self._on_time = on_time  # raises once the caller's time is up
        self._places: dict[int, int] = {}  # by id
        self._levels: list[int] = []  # by place; a piece is above all of its leaves
        self._of_variables: list[int] = []
        self._numbers: dict[float, int] = {}
        self._others: list[tuple[int, Expr, Component]] = []  # what is left to the translator
        self._pieces: dict[tuple[int, Shape], list[list[int]]] = defaultdict(list)
        self._operations: dict[Hashable, Node] = {}  # a node of each kind
        self._plain: dict[Hashable, bool] = {}
        self._owner: Component = None

    def add(self, expr: Expr, owner: Component) -> int:
        """The place of an objective's or a constraint's expression."""
        self._owner = owner
        return self._piece(expr, 0)

    def translated(self, places: list[int]) -> tuple[SX, SX, Translator]:
        """The variables' symbols, what is at `places`, and the translator that was used."""
        x, values = ca.SX.sym("x", len(self.variables)), ca.SX.zeros(len(self._levels))
        values[self._of_variables, 0] = x
        values[list(self._numbers.values()), 0] = ca.DM(list(self._numbers))
        symbols = ca.vertsplit(x) if self._others and self.variables else []
        translate = Translator(dict(zip(map(id, self.variables), symbols, strict=False)), x)
        others = []
        for _, expr, owner in self._others:
            self._on_time()
            others.append(translate(expr, f"{owner.ctype.__name__.lower()} {owner.name!r}"))
        if others:
            values[[place for place, _, _ in self._others], 0] = ca.densify(ca.vertcat(*others))
        for (_, shape), members in sorted(self._pieces.items(), key=lambda entry: entry[0][0]):
            self._on_time()
            given = values[[leaf for member in members for leaf in member[1:]], 0]
            made = self._repeated(shape, given, [len(member) - 1 for member in members], translate)
            values[[member[0] for member in members], 0] = ca.densify(made)
        return x, values[places, 0], translate

    def _repeated(self, shape: Shape, given: SX, counts: list[int], translate: Translator) -> SX:
        if shape == _SUM:
            rows = np.repeat(np.arange(len(counts)), counts).tolist()
            pattern = ca.Sparsity(len(counts), len(rows), list(range(len(rows) + 1)), rows)
            return ca.mtimes(ca.SX.ones(pattern), given)
        given = ca.reshape(given, counts[0], len(counts))
        if len(counts) < _FEW or not counts[0]:
            return ca.vertcat(
                *(self._built(shape, given[:, j], translate) for j in range(len(counts)))
            )
        symbols = ca.SX.sym("leaf", counts[0])
        once = ca.Function("shape", [symbols], [self._built(shape, symbols, translate)])
        return once.map(len(counts))(given).T

    def _built(self, shape: Shape, given: SX, translate: Translator) -> SX:
        stack: list[SX] = []
        for token in shape:
            if isinstance(token, int):
                stack.append(given[token])
            elif isinstance(token, str):
                stack.append(-stack.pop() if token == _NEGATED else ca.SX(float(token)))
            else:
                node = self._operations[token]
                stack[-node.nargs() :] = [translate.exitNode(node, stack[-node.nargs() :])]
        return stack[0]

    def _new_place(self) -> int:
        self._levels.append(0)
        return len(self._levels) - 1

    def _piece(self, expr: Expr, depth: int) -> int:
        self._on_time()
        shape: list[Hashable] = []
        own: dict[int, int] = {}  # the number of each leaf, by its place
        self._walk((expr,), shape, own, depth)
        return next(iter(own)) if shape == [0] else self._recorded(tuple(shape), own)

    def _recorded(self, shape: Shape, places: Collection[int]) -> int:
        levels = self._levels
        level = 1 + max(map(levels.__getitem__, places)) if places else 1
        self._pieces[level, shape].append([place := len(levels), *places])
        levels.append(level)
        return place

    def _walk(
        self, nodes: Sequence[Node], shape: list[Hashable], own: dict[int, int], depth: int
    ) -> None:
        """Add each of `nodes` to a shape. This runs for every node, so it makes few calls."""
        places = self._places
        for node in nodes:
            kind = node.__class__
            if kind is float or kind is int:
                self._number(node, shape, own)
                continue
            if (self._plain.get(kind) or self._is_plain(node, kind)) and depth < _DEEPEST:
                count = len(args := node.args)
                if count >= (_LONG_LINEAR_SUM if kind is numeric.LinearExpression else _LONG_SUM):
                    place = self._recorded(_SUM, [self._piece(term, depth + 1) for term in args])
                    shape.append(own.setdefault(place, len(own)))
                    continue
                if count:
                    if kind is numeric.PowExpression and args[1].__class__ in (int, float):
                        self._walk(args[:1], shape, own, depth + 1)
                        shape.append(repr(args[1]))
                    else:
                        self._walk(args, shape, own, depth + 1)
                    token = (kind, count if count > 1 else node.getname())
                    self._operations[token] = node
                    shape.append(token)
                    continue
            if (known := places.get(id(node))) is None:
                if kind is VarData and not node.fixed:
                    known = self._variable(node)
                elif (number := _fixed_value(node)) is not None:
                    self._number(number, shape, own)
                    continue
                else:
                    known = self._leaf(node, depth)
                places[id(node)] = known
            shape.append(own.setdefault(known, len(own)))

    def _is_plain(self, node: Node, kind: type) -> bool:
        if kind in self._plain:
            return self._plain[kind]
        if not isinstance(node, numeric.UnaryFunctionExpression):  # whose name decides
            return self._plain.setdefault(kind, is_plain(node))
        return is_plain(node)

    def _variable(self, var: Component) -> int:
        self.variables.append(var)
        self._of_variables.append(place := len(self._levels))
        self._levels.append(0)
        return place

    def _number(self, number: float, shape: list[Hashable], own: dict[int, int]) -> None:
        """Ones and signs belong to the shape, so that `cancellation.py` sees what cancels."""
        if (size := abs(number)) == 1:
            shape.append(repr(number))
            return
        if (place := self._numbers.get(size)) is None:
            place = self._numbers[size] = self._new_place()
        shape.append(own.setdefault(place, len(own)))
        if number < 0:
            shape.append(_NEGATED)

    def _leaf(self, node: Node, depth: int) -> int:
        """The place of a variable, a named expression, or something for the translator."""
        if hasattr(node, "is_expression_type") and not node.is_indexed():
            if node.is_variable_type() and not node.fixed:
                return self._variable(node)
            if node.is_named_expression_type() and node.expr is not None and depth < _DEEPEST:
                return self._piece(node.expr, depth + 1)
            for leaf in leaves([node]):
                if leaf.is_variable_type() and not leaf.fixed and id(leaf) not in self._places:
                    self._places[id(leaf)] = self._leaf(leaf, depth)
        self._others.append((place := self._new_place(), node, self._owner))
        return place


def _fixed_value(node: Node) -> float | None:
    """That of a number, a Param or a fixed variable."""
    if hasattr(node, "is_expression_type"):
        if node.is_expression_type() or node.is_indexed() or not node.is_fixed():
            return None
        node = node(exception=False)
    return float(node) if isinstance(node, int | float | np.number) else None
