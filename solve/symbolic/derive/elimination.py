"""Solve the first-order conditions of one case, an unknown at a time.

Equations that leave no choice go first. Where there is one, each order is tried, and the one that
leaves the fewest equations wins. The decision that ties the others together, usually the lot size,
is left for last, so that they come out in terms of it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Symbol

from .algebra.polynomials import factors, is_zero, size
from .algebra.roots import INVERSE, LINEAR, QUADRATIC, Root, roots
from .algebra.signs import Signs
from .algebra.tidy import written_out

_CHOICES = 4  # orders tried at each fork
_TOO_LONG = 1500  # the size of an equation that is not worth solving further


@dataclass(frozen=True)
class Equation:
    """`now` = 0, which is `source` = 0 after the substitutions so far."""

    label: str  # what it says, for a message
    source: Expr
    now: Expr
    owner: Symbol | None = None  # the decision whose first-order condition it is
    trends: tuple[str, str] = ("", "")  # what a positive and a negative value say of the cost
    is_derivative: bool = False  # `now` still has the sign of d Lagrangian / d `owner`


@dataclass(frozen=True)
class Step:
    """One unknown, solved from one equation."""

    unknown: Symbol
    root: Root
    equation: Equation
    substituted: bool


@dataclass(frozen=True)
class State:
    """What is solved and what is left. With `impossible` or `stuck`, it is the reason to stop."""

    equations: tuple[Equation, ...]
    unknowns: tuple[Symbol, ...]
    steps: tuple[Step, ...] = ()
    impossible: str = ""
    stuck: str = ""


@dataclass(frozen=True)
class _Move:
    equation: Equation
    unknown: Symbol
    roots: list[Root]
    alone: bool  # the equation holds no other unknown
    safe: bool  # it divides by nothing that the other unknowns could make 0

    @property
    def kind(self) -> int:
        return max((root.kind for root in self.roots), default=LINEAR)


class Elimination:
    """`multipliers` are the unknowns that may have any sign, and `last` is kept until the end.

    With `own_only`, a decision is solved only from its own first-order condition.
    """

    def __init__(
        self,
        signs: Signs,
        multipliers: Sequence[Symbol],
        last: Symbol | None,
        *,
        own_only: bool = False,
    ) -> None:
        self.own_only = own_only
        self.signs, self.multipliers, self.last = signs, set(multipliers), last

    def solve(self, state: State) -> list[State]:
        """One end state for each root that was not ruled out, or for the reason that all were."""
        for equation in state.equations:
            if stopped := self._examine(equation, state):
                return stopped
        if not state.unknowns:
            return [state]
        moves = self._moves(state)
        best: list[State] | None = None
        for move in moves:
            ends = [end for root in move.roots for end in self._after(state, move, root)]
            why = f"{move.equation.label} has no root in the range of {move.unknown} at a minimum"
            ends = ends or [replace(state, impossible=why)]
            if best is None or self._score(ends) < self._score(best):
                best = ends
            if self._score(best)[:2] == (False, 0):
                break
        return best or [state]

    def _examine(self, equation: Equation, state: State) -> list[State] | None:
        """The end states, if this equation settles the case or splits it."""
        if is_zero(equation.now):
            if equation.owner is None:
                return [replace(state, impossible="one of these limits follows from the others")]
            return [replace(state, stuck=f"the conditions do not determine {equation.owner}")]
        vanishing = self._vanishing(equation, state)
        if len(vanishing) > 1:
            parts = [replace(equation, source=f, now=f, is_derivative=False) for f in vanishing]
            others = tuple(e for e in state.equations if e is not equation)
            return [
                end for e in parts for end in self.solve(replace(state, equations=(e, *others)))
            ]
        if vanishing:
            return None
        whole = written_out(equation.now, {s.unknown: s.root.value for s in state.steps})
        if whole != equation.now and is_zero(whole):
            return self._examine(replace(equation, now=sympy.S.Zero), state)
        if not (sign := self.signs(equation.now)):
            why = f"{equation.label} holds only where the parameters happen to meet it"
        elif equation.is_derivative:
            rising, falling = equation.trends
            why = falling if sign < 0 else rising
        else:
            why = f"{equation.label} cannot hold in the declared ranges"
        return [replace(state, impossible=why)]

    def _vanishing(self, equation: Equation, state: State) -> list[Expr]:
        """The factors that the unknowns may make 0."""
        return [
            factor
            for factor, power in factors(equation.now)[1]
            if power > 0 and factor.free_symbols & {*state.unknowns} and not self.signs(factor)
        ]

    def _moves(self, state: State) -> list[_Move]:
        """One move if it is clearly the right one, and otherwise those that are worth a try."""
        multipliers = [x for x in state.unknowns if x in self.multipliers]
        decisions = [x for x in state.unknowns if x not in self.multipliers]
        found = list(self._possible(state, decisions))
        alone = [move for move in found if move.alone]
        if simple := [move for move in alone if move.equation.owner is None or not multipliers]:
            return [min(simple, key=lambda move: (len(move.roots), move.kind))]
        if for_multipliers := list(self._possible(state, multipliers)):

            def order(move: _Move) -> tuple[object, ...]:
                uses = sum(e.now.has(move.unknown) for e in state.equations)
                return uses, not move.safe, move.equation.owner == self.last

            return [min(for_multipliers, key=order)]
        found.sort(key=lambda m: (not m.safe, self._is_foreign(m), m.kind, m.unknown == self.last))
        for move in found:
            plainly = move.safe and move.kind == LINEAR and not self._is_foreign(move)
            if plainly and move.unknown != self.last:
                return [move]
        return found[:_CHOICES]

    def _possible(self, state: State, unknowns: list[Symbol]) -> Iterator[_Move]:
        for equation in state.equations:
            (core,) = self._vanishing(equation, state)
            present = core.free_symbols & {*state.unknowns}
            if size(core) > _TOO_LONG or present & self.multipliers - {*unknowns}:
                continue
            for x in (x for x in unknowns if x in present):
                is_own = x == equation.owner or x in self.multipliers or len(present) == 1
                if self.own_only and not is_own:
                    continue
                found = roots(core, x, self.signs, self._rising(state, equation, core, x))
                if found is not None:
                    safe = all(
                        not r.divisor.free_symbols & present or self.signs(r.divisor) for r in found
                    )
                    yield _Move(equation, x, found, len(present) == 1, safe)

    def _rising(self, state: State, equation: Equation, core: Expr, x: Symbol) -> int | None:
        """The sign by which `core` must rise with `x` at a minimum, where that follows.

        It follows for the derivative in `x` itself, once all that moves with `x` keeps both the
        active constraints and its own first-order condition.
        """
        moving = {step.unknown for step in state.steps if step.substituted}
        if not (equation.is_derivative and equation.owner == x) or self.multipliers & {
            *state.unknowns
        }:
            return None
        if any(e.owner is None or e.owner in moving for e in state.equations):
            return None
        return self.signs(equation.now / core)

    def _after(self, state: State, move: _Move, root: Root) -> list[State]:
        x = move.unknown
        if self.signs(x) == 1 and not root.positive and self.signs(root.value) in (0, -1):
            return []
        equations = tuple(e for e in state.equations if e is not move.equation)
        unknowns = tuple(other for other in state.unknowns if other != x)
        # A decision that the parameters alone give keeps its name, unless its value is as short.
        substituted = not move.alone or x in self.multipliers or root.value.is_Atom
        steps = (*state.steps, Step(x, root, move.equation, substituted))
        if substituted and root.kind >= QUADRATIC and len(unknowns) == 1:
            return [State(equations, unknowns, steps)]  # nothing solves for what is under a root
        if substituted:
            equations = tuple(_with(e, {x: root.value}) for e in equations)
        return self.solve(State(equations, unknowns, steps))

    def _is_foreign(self, move: _Move | Step) -> bool:
        """Whether a decision is solved from the first-order condition of another."""
        of_another = move.equation.owner not in (None, move.unknown)
        return of_another and move.unknown not in self.multipliers

    def _score(self, ends: list[State]) -> tuple[int, ...]:
        """Lower is better."""
        live = [end for end in ends if not end.impossible]
        return (
            any(end.stuck for end in live),
            max((len(end.unknowns) for end in live), default=0),
            sum(self._is_foreign(step) for end in live for step in end.steps),
            sum(step.root.kind == INVERSE for end in live for step in end.steps),
            any(self.last in end.unknowns for end in live),
            len(live),
        )


def _with(equation: Equation, values: Mapping[Symbol, Expr]) -> Equation:
    return replace(equation, now=equation.now.xreplace(values))
