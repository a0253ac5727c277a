"""The rule that the best value of an integer meets, such as m(m - 1) <= b/a <= m(m + 1).

Neither neighbour of the best m costs less. So the sign of cost(m + 1) - cost(m) is found, with what
is free of m left out and a square root squared away. If that sign changes only once, from minus to
plus, the rule is sufficient too.
"""

import sympy
from sympy import Expr, Symbol

from ..algebra.inequalities import Inequalities
from ..algebra.polynomials import factored, factors, size
from ..algebra.roots import powers_of
from ..algebra.signs import Signs
from ..algebra.tidy import Tidy, plain, written_out
from ..case import Case, IntegerRule
from ..problem import SymbolicProblem
from ..statement import sides
from .convexity import are_convex

_LONGEST = 80  # the size of a difference that is still worth printing


def integer_rules(problem: SymbolicProblem, case: Case, *, is_alone: bool) -> list[IntegerRule]:
    """One for each integer of a case, which `is_alone` if the model has no other."""
    return [_Rule(problem, case, m).found(is_alone=is_alone) for m in problem.integers]


class _Rule:
    def __init__(self, problem: SymbolicProblem, case: Case, m: Symbol) -> None:
        self.problem, self.case, self.m = problem, case, m
        self.signs = Signs(problem.ranges, problem.constants, closed=problem.integers)
        self.tidy, self.logic = Tidy(self.signs), Inequalities(self.signs)
        named = problem.constants
        self.moving = {
            x: e for x, e in named.items() if written_out(e, named).has(*problem.integers)
        }
        kept = {x.name for x in problem.constants if x not in self.moving}
        self.formulas = case.written_out(kept)
        self.signed = {Symbol(x.name): x for x in problem.ranges if x.is_Symbol}
        self.cost = written_out(problem.cost, self.moving)

    def found(self, *, is_alone: bool) -> IntegerRule:
        problem, case, m = self.problem, self.case, self.m
        held = () if case.closed else tuple(x.name for x in problem.unknowns)
        guards = [
            self._kept(b.residual, b.equality, b.strict)
            for b in problem.given_limits
            if not b.is_bound
        ]
        if held:
            measure = self.cost
            guards += [self._kept(b.residual, b.equality, b.strict) for b in problem.limits]
        elif (measure := self._of_lot_size()) is None:
            measure = self._without_root(self._at(Symbol("cost")))
            guards += [type(c)(self._at(c.lhs), self._at(c.rhs)) for c in case.conditions]
        guards = [guard for guard in guards if guard.has(m)]
        measure = measure.as_independent(m, as_Add=True)[1]
        difference = measure.xreplace({m: m + 1}) - measure
        step = None if held else self._open_part(difference)
        if step is not None and size(self.tidy(step)) > _LONGEST:
            step = None
        rule = IntegerRule(m.name, sympy.true, None, held=held, is_guarded=bool(guards))
        if step is None:
            up = sympy.Le(plain(measure), plain(measure.xreplace({m: m + 1})), evaluate=False)
            down = sympy.Le(plain(measure), plain(measure.xreplace({m: m - 1})), evaluate=False)
        else:
            rule.step, rule.ratio = self.tidy(step), self._ratio(step)
            up, down = (
                sides(self.tidy(step), sympy.Ge),
                sides(self.tidy(step.xreplace({m: m - 1})), sympy.Le),
            )
            if rule.ratio:
                (a, b), n = rule.ratio, plain(m)
                up, down = sympy.Le(b, a * n * (n + 1)), sympy.Le(a * n * (n - 1), b)
            rule.rises_if = self._rises(step)
            if is_alone and not guards and len(problem.integers) == 1 and self._is_global():
                rule.sufficient_if = self._in_parameters(rule.rises_if)
        either = [
            sympy.Or(*self._barred(guards, side), relation)
            for side, relation in ((-1, down), (1, up))
        ]
        rule.condition = self._in_parameters(sympy.And(*either))
        return rule

    def _at(self, expr: Expr) -> Expr:
        """At the case's policy."""
        return plain(expr).xreplace(self.formulas).xreplace(self.signed)

    def _kept(self, residual: Expr, equality: bool, strict: bool) -> sympy.Basic:
        relation = sympy.Eq if equality else sympy.Lt if strict else sympy.Le
        return relation(
            written_out(self.problem.expanded(residual), self.moving), 0, evaluate=False
        )

    def _in_parameters(self, expr: sympy.Basic) -> sympy.Basic:
        named = {plain(x): plain(value) for x, value in self.problem.constants.items()}
        return written_out(plain(expr), named)

    def _barred(self, guards: list[sympy.Basic], side: int) -> list[sympy.Basic]:
        """Each way in which the neighbour on that side may be no rival."""
        m = plain(self.m)
        found = [sympy.Not(plain(guard).xreplace({m: m + side})) for guard in guards]
        for bound in (limit for limit in self.problem.given_limits if limit.is_bound):
            own, end = (bound.high, bound.low) if side < 0 else (bound.low, bound.high)
            if own == self.m:
                beyond = (sympy.Lt if side < 0 else sympy.Gt)(m + side, plain(end))
                found.append(sympy.Eq(m, end) if end.is_Integer else beyond)
        return found

    def _of_lot_size(self) -> Expr | None:
        """For a cost u/Q + v Q + w with no limits, u v, by which the optimal cost rises.

        That needs no guard: at a neighbour with u v <= 0, the cost comes down to w or below.
        """
        problem = self.problem
        if problem.limits or len(problem.unknowns) != 1 or not problem.unknowns[0].is_positive:
            return None
        (Q,) = problem.unknowns
        found = powers_of(sympy.expand_mul(self.cost), Q)
        if not found or found[0] != Q or found[1].keys() - {0} != {-1, 1}:
            return None
        u, w, v = (found[1].get(sympy.S(power), sympy.S.Zero) for power in (-1, 0, 1))
        has_sign = 1 in (self.signs(u), self.signs(v))
        return u * v if has_sign and not factored(w).has(self.m) else None

    def _without_root(self, cost: Expr) -> Expr:
        """Something that rises and falls with the cost, as m moves."""
        rest = sympy.expand_mul(cost).as_independent(self.m, as_Add=True)[1]
        has_root = any(p.has(self.m) and not p.exp.is_Integer for p in rest.atoms(sympy.Pow))
        if has_root and (sign := self.signs(rest)):
            return sign * factored(rest**2)
        return rest

    def _open_part(self, expr: Expr) -> Expr | None:
        """Without the factors of known sign. None if it divides by one that may be 0."""
        number, parts = factors(expr)
        kept = [sympy.sign(number)]
        for factor, power in parts:
            sign = self.signs(factor)
            if not sign and power < 0:
                return None
            kept.append(sign ** abs(power) if sign else factor**power)
        return sympy.Mul(*kept)

    def _ratio(self, step: Expr) -> tuple[Expr, Expr] | None:
        m = self.m
        b = -step.xreplace({m: 0})
        a = factored((step + b) / (m * (m + 1)))
        if a.has(m, sympy.zoo, sympy.nan) or a == 0:
            return None
        return self.tidy(a), self.tidy(b)

    def _rises(self, step: Expr) -> sympy.Basic:
        """Where `step` rises with m, so that it changes its sign only once."""
        growth = self._open_part(step.xreplace({self.m: self.m + 1}) - step)
        if not step.has(self.m):
            return sympy.true
        if growth is None or growth.has(self.m):
            return sympy.false
        return sympy.Gt(growth, 0) if growth.is_number else sides(self.tidy(growth), sympy.Gt)

    def _is_global(self) -> bool:
        """Whether the case's policy is the best for each m."""
        if self._of_lot_size() is not None:
            return True
        limits = [self.problem.expanded(limit.residual) for limit in self.case.limits]
        limits += [-self.problem.expanded(b.residual) for b in self.case.limits if b.equality]
        return are_convex([self.cost, *limits], self.problem.unknowns, self.logic)
