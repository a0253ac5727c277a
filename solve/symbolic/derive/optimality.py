"""The KKT conditions of one active set, in symbols, and the concavity of its optimal cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import sympy
from sympy import Expr, Symbol

from ..to_sympy import normal_tail
from .algebra.polynomials import factored, slope
from .algebra.roots import INVERSE, LINEAR, Root
from .algebra.signs import Range, Signs
from .algebra.tidy import written_out
from .elimination import Elimination, Equation, State, Step
from .problem import Constraint, SymbolicProblem

_INFINITE = (sympy.zoo, sympy.oo, -sympy.oo)


@dataclass(frozen=True)
class Radical:
    """`helper` = sqrt(`inside`) - (x - `centre`), where `inside` is `square` + (x - `centre`)**2.

    Both `x` and the root are rational in the helper (Euler's substitution).
    """

    x: Symbol
    inside: Expr
    centre: Expr
    square: Expr
    helper: Symbol

    @property
    def definition(self) -> Expr:
        """The helper in terms of `x`."""
        return sympy.sqrt(self.inside) - self.x + self.centre

    @property
    def inverse(self) -> Expr:
        """`x` in terms of the helper."""
        return self.centre + (self.square / self.helper - self.helper) / 2

    def removed(self, expr: Expr) -> Expr:
        """`expr` in terms of the helper."""
        root = (self.square / self.helper + self.helper) / 2
        powers = [p for p in expr.atoms(sympy.Pow) if p.base == self.inside]
        return expr.xreplace({p: root ** (2 * p.exp) for p in powers} | {self.x: self.inverse})


class System:
    """The KKT system with the active set `binding`. The other constraints hold strictly."""

    def __init__(
        self, problem: SymbolicProblem, binding: Sequence[Constraint], signs: Signs
    ) -> None:
        self.problem, self.binding = problem, tuple(binding)
        self.sense = problem.maximised or "cost"
        self.slack = [limit for limit in problem.limits if limit not in binding]
        # A decision on a plain limit, such as A = A0 or k = 0, is replaced at once.
        self.held: dict[Symbol, Expr] = {}
        self.holding: dict[Constraint, Symbol] = {}
        for limit in binding:
            for x, value in ((limit.low, limit.high), (limit.high, limit.low)):
                if x in problem.unknowns and x not in self.held and self._is_constant(value):
                    self.held[x], self.holding[limit] = value, x
        self.free = [x for x in problem.unknowns if x not in self.held]
        self.declared = signs  # what holds of any policy
        self.radicals = self._radicals()
        self.signs = signs.within(self._ranges())  # and of one in this case

    def inner(self, expr: Expr) -> Expr:
        """An expression of the model, in the unknowns of the elimination."""
        expr = self.problem.expanded(expr).xreplace(self.held)
        for radical in self.radicals:
            expr = radical.removed(expr)
        return expr.xreplace({normal_tail(0): sympy.S.Half})

    def variable(self, x: Symbol) -> Symbol:
        """What stands for the decision `x` in the elimination."""
        return next((radical.helper for radical in self.radicals if radical.x == x), x)

    @cached_property
    def lagrangian(self) -> Expr:
        """In the decisions as the model states them."""
        return self.problem.lagrangian(self.binding)

    def solve(self) -> list[State]:
        """The end states of the elimination."""
        if why := self._ruled_out():
            return [State((), (), impossible=why)]
        multipliers = [limit.multiplier for limit in self.binding]
        equations, steps = [], []
        for limit in self.binding:
            if limit not in self.holding:
                residual = self.inner(limit.residual)
                equations.append(Equation(f"the equality of {limit.name}", residual, residual))
        for x in self.problem.unknowns:
            constraint_terms = (
                b.multiplier * self.problem.expanded(b.residual).diff(x) for b in self.binding
            )
            total = self.inner(sympy.Add(slope(self.problem.cost, x), *constraint_terms))
            owner = self.variable(x)
            up, down = ("falls", "rises") if self.problem.maximised else ("rises", "falls")
            trends = (
                f"the {self.sense} always {up} with {x}",
                f"the {self.sense} always {down} with {x}",
            )
            if owner != x:  # the helper falls as x rises
                total, trends = -total, (trends[1], trends[0])
            equation = Equation(f"the condition for {x}", total, total, owner, trends, True)
            if not _is_undefined(total):
                equations.append(equation)
            elif isinstance(multiplier := self._infinite_multiplier(x, equation), State):
                return [multiplier]
            else:
                steps.append(multiplier)
                multipliers.remove(multiplier.unknown)
        unknowns = (*map(self.variable, self.free), *multipliers)
        start = State(tuple(equations), unknowns, tuple(steps))
        ends = Elimination(self.signs, multipliers, self._last()).solve(start)
        return self._by_multiplier(start, multipliers, ends) or ends

    def _by_multiplier(
        self, start: State, multipliers: list[Symbol], ends: list[State]
    ) -> list[State]:
        """Each decision in terms of the multiplier of a shared limit, and that last."""
        shared = [limit for limit in self.binding if limit not in self.holding]
        if len(shared) != 1 or not any(end.unknowns for end in ends if not end.impossible):
            return []
        multiplier = shared[0].multiplier
        signs = self.signs.within({} if shared[0].equality else {multiplier: (sympy.S.Zero, None)})
        others = [x for x in multipliers if x != multiplier]
        found = Elimination(signs, others, multiplier, own_only=True).solve(start)
        end = found[0]
        if len(found) > 1 or end.impossible or end.stuck or {*end.unknowns} - {multiplier}:
            return []
        if any(step.root.kind == INVERSE and step.unknown != multiplier for step in end.steps):
            return []
        its_range = signs.ranges.get(multiplier, (None, None))
        self.declared = self.declared.within({multiplier: its_range})
        return found

    def _ruled_out(self) -> str:
        if len(self.binding) > len(self.problem.unknowns):
            return "more limits would bind than there are decisions"
        if _outside_integrals(self.problem.cost.xreplace(self.held)).has(*_INFINITE):
            return f"the {self.sense} is not finite there"
        for limit in self.slack:
            if self.declared(self.inner(limit.residual)) == 1:
                return f"it would break {limit.name}"
        active = sympy.Tuple(*(self.problem.expanded(limit.residual) for limit in self.binding))
        for x in self.free:
            if (
                not active.has(x)
                and self.signs(self.inner(slope(slope(self.problem.cost, x), x))) == -1
            ):
                shape = "convex" if self.problem.maximised else "concave"
                return f"the {self.sense} is {shape} in {x}, so it is best on a limit of {x}"
        return ""

    def _infinite_multiplier(self, x: Symbol, equation: Equation) -> Step | State:
        """The multiplier of a bound at which the derivative is infinite, as for sqrt(x) at 0."""
        limit = next((limit for limit, held in self.holding.items() if held == x), None)
        if limit is not None:
            others = {y: value for y, value in self.held.items() if y != x}
            rest = self.problem.lagrangian([b for b in self.binding if b != limit])
            inward, t = 1 if limit.high == x else -1, sympy.Dummy(positive=True)
            near = inward * rest.diff(x).xreplace(others | {x: self.held[x] + inward * t})
            coefficient, power = near.leadterm(t)
            sign = self.signs(coefficient.xreplace({sympy.log(t): -t}))
            if power.is_negative and sign == -1:
                return State((), (), impossible=f"it pays to move {x} off its limit")
            if power.is_negative and sign == 1:
                return Step(
                    limit.multiplier, Root(sympy.oo, LINEAR, lambda _: sympy.oo), equation, False
                )
        return State((), (), stuck=f"the {self.sense} has no slope in {x} there")

    def _is_constant(self, expr: Expr) -> bool:
        return bool(expr.is_Atom) and expr not in (*self.problem.unknowns, *self.problem.values)

    def _radicals(self) -> list[Radical]:
        found: dict[Symbol, Radical] = {}
        for power in sympy.ordered(self.lagrangian.atoms(sympy.Pow)):
            inside = power.base.free_symbols & {*self.problem.unknowns}
            if power.exp.is_Rational and power.exp.q == 2 and len(inside) == 1:
                (x,) = inside
                centre = factored(x - power.base.diff(x) / 2)
                if x in self.free and not centre.has(x):
                    square = factored(power.base.xreplace({x: centre}))
                    helper = Symbol(f"{x}_complement", positive=True)
                    if self.declared(square) == 1:
                        found.setdefault(x, Radical(x, power.base, centre, square, helper))
        return list(found.values())

    def _ranges(self) -> dict[Expr, Range]:
        ranges = {x: self.problem.ranges[x] for x in self.free}
        for limit in self.slack:
            if limit.low in ranges and self._is_constant(limit.high):
                ranges[limit.low] = (ranges[limit.low][0], limit.high)
            elif limit.high in ranges and self._is_constant(limit.low):
                is_tighter = limit.low.is_positive or not limit.high.is_positive
                low = limit.low if is_tighter else ranges[limit.high][0]
                ranges[limit.high] = (low, ranges[limit.high][1])
        for radical in self.radicals:
            is_above = radical.x.is_positive and radical.centre == 0
            top = sympy.sqrt(radical.square) if is_above else None
            ranges[radical.helper] = (sympy.S.Zero, top)
        return ranges

    def _last(self) -> Symbol | None:
        """The decision that the most others interact with; of equals, the one in the most terms."""
        terms = [self.problem.expanded(term) for term in self.problem.terms.values()]
        cost = self.problem.cost

        def ties(x: Symbol) -> tuple[int, int]:
            others = factored(slope(cost, x)).free_symbols & {*self.problem.unknowns} - {x}
            return len(others), sum(term.has(x) for term in terms)

        return self.variable(max(self.free, key=ties)) if self.free else None


def is_concave(system: System, L: Symbol) -> bool:
    """Whether the optimal cost of a case is proved concave in the lead time `L`.

    Let some decisions follow the lead time so that the binding constraints stay tight. If the cost
    is then concave in it for any value of the others, so is its minimum over those. A Lagrangian
    that is concave in the lead time is not enough, since a constraint may move with it.
    """
    problem = system.problem
    moving = {x: e for x, e in problem.constants.items() if problem.depends_on_lead_time(e)}

    def opened(expr: Expr) -> Expr:
        return written_out(system.inner(expr), moving)

    active = [opened(limit.residual) for limit in system.binding if limit not in system.holding]
    terms = [opened(term) for term in problem.terms.values()]
    if not any(residual.has(L) for residual in active):
        return _is_concave_along(system, terms, {L: sympy.S.One})
    residual = sympy.Matrix(active)
    for followers in combinations(map(system.variable, system.free), len(active)):
        jacobian = residual.jacobian(followers)
        if system.signs(determinant := jacobian.det(method="berkowitz")):
            rates = -jacobian.adjugate() * residual.diff(L) / determinant
            path = {x: factored(rate) for x, rate in zip(followers, rates, strict=True)}
            if _is_concave_along(system, terms, path | {L: sympy.S.One}):
                return True
    return False


def _is_concave_along(system: System, terms: list[Expr], rates: dict[Symbol, Expr]) -> bool:
    def along(expr: Expr) -> Expr:
        return factored(sympy.Add(*(slope(expr, x) * rate for x, rate in rates.items())))

    curvatures = [along(along(term)) for term in terms]
    if all(system.signs(curvature) in (0, -1) for curvature in curvatures):
        return True
    return system.signs(sympy.Add(*curvatures)) in (0, -1)


def _outside_integrals(expr: Expr) -> Expr:
    """An infinite limit does not make an integral infinite."""
    return expr.xreplace({one: sympy.Dummy() for one in expr.atoms(sympy.Integral)})


def _is_undefined(expr: Expr) -> bool:
    return bool(_outside_integrals(expr).has(*_INFINITE) or expr.has(sympy.nan))
