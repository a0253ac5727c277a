"""Turn the end of an elimination into a case: short formulas, equations and conditions."""

from collections import Counter
from collections.abc import Iterator
from graphlib import TopologicalSorter
from itertools import compress

import sympy
from sympy import Expr, Symbol

from ...formulations.symbolic import normal_tail
from .algebra.polynomials import Ring, factored, factors, size
from .algebra.roots import LINEAR, POWER, powers_of
from .algebra.tidy import Tidy, plain, written_out
from .case import Case, Dropped
from .elimination import Equation, State, Step
from .optimality import System

COST = Symbol("cost")
_SHORT_COST = 22  # the size up to which the cost is given in the parameters alone
_LONG_CONDITION = 16  # beyond this size, a condition is stated as the sign of its multiplier


class Impossible(Exception):
    """A condition of the case never holds."""


class Statement:
    """One root of one system."""

    def __init__(self, system: System, state: State, tidy: Tidy) -> None:
        self.system, self.problem, self.state, self.tidy = system, system.problem, state, tidy
        self.steps = {step.unknown: step for step in state.steps}
        self.rational = {x: s.root.value for x, s in self.steps.items() if s.root.kind == LINEAR}
        # A helper that was solved for is written out; one that is left open keeps its name.
        helpers = [radical.helper for radical in system.radicals]
        self.inlined = {u: self.rational[u] for u in helpers if u in self.rational}
        self.open = {
            next((r.x for r in system.radicals if r.helper == x), x): x for x in state.unknowns
        }
        self.names = self._names()

    def case(self) -> Case | Dropped:
        """The case, unless it turns out that it never applies."""
        try:
            conditions = tuple(dict.fromkeys(self._conditions()))
        except Impossible as why:
            return Dropped(tuple(limit.name for limit in self.system.binding), str(why))
        formulas = {plain(x): plain(value) for x, value in self.problem.constants.items()}
        formulas |= {plain(x): plain(value) for x, value in self.system.held.items()}
        formulas |= {plain(x): self._formula(step) for x, step in reversed(self.steps.items())}
        for radical in self.system.radicals:
            if radical.x in self.open:
                formulas[plain(radical.helper)] = plain(radical.definition)
            else:
                formulas[plain(radical.x)] = self._short(radical.inverse)
            if radical.helper in self.inlined:
                del formulas[plain(radical.helper)]
        for price in (plain(limit.multiplier) for limit in self.system.binding):
            formulas[price] = formulas.pop(price)  # after the decisions
        formulas |= {plain(x): self._as_written(e) for x, e in self.problem.values.items()}
        formulas |= {plain(x): self._as_written(e) for x, e in self.problem.outputs.items()}
        formulas[COST], shortened = self._cost()
        return Case(
            self.system.binding,
            {x.name: formulas[x] for x in in_order(formulas)},
            tuple(x.name for x in self.open),
            tuple(map(self._equation, self.state.equations)),
            conditions,
            shortened=shortened,
        )

    def _names(self) -> dict[Expr, Expr]:
        """Named values that can stand for a function of the open unknowns, as ES for psi(k)."""
        found = {}
        for name, value in self.problem.values.items():
            rest, kernel = factored(self.system.inner(value)).as_independent(
                *map(self.system.variable, self.problem.unknowns), as_Add=False
            )
            is_kernel = kernel.is_Function or kernel in [r.helper for r in self.system.radicals]
            if is_kernel and kernel.free_symbols <= {*self.state.unknowns}:
                found[kernel] = name / rest
        return found

    def _short(self, expr: Expr) -> Expr:
        expr = written_out(expr, self.inlined)
        return min(map(self.tidy, dict.fromkeys([expr, expr.xreplace(self.names)])), key=size)

    def _formula(self, step: Step) -> Expr:
        if step.unknown in [limit.multiplier for limit in self.system.binding]:
            return min(map(self._short, self._prices(step)), key=size)
        shown = step.root.shown(self._short)  # type: ignore[arg-type]
        return shown

    def _prices(self, step: Step) -> list[Expr]:
        """A multiplier in the decisions, and in those alone that were solved last."""
        if step.root.value is sympy.oo:
            return [sympy.oo]
        prices = {b.multiplier: self.steps[b.multiplier].root.value for b in self.system.binding}
        alone = written_out(step.root.value, prices)
        linear = {x: e for x, e in self.rational.items() if self.steps[x].substituted}
        return [step.root.value, written_out(alone, linear), alone]

    def _as_written(self, expr: Expr) -> Expr:
        """An expression of the model, without the decisions that are held."""
        expr = expr.xreplace(self.system.held)
        return plain(expr)

    def _cost(self) -> tuple[Expr, bool]:
        """As the model has it, or shortened by the first-order conditions; and which of the two."""
        held = self.system.held
        nothing = {x: 0 for x in self.problem.values if self.system.inner(x) == 0}
        terms = [term.xreplace(held | nothing) for term in self.problem.terms.values()]
        written = plain(sympy.Add(*terms))
        if self.state.unknowns:
            return written, False
        # Terms with a logarithm or the like stay as they are.
        inner = [self.system.inner(term) for term in terms]
        stays = [any(f.free_symbols for f in e.atoms(sympy.Function)) for e in inner]
        kept = list(compress(terms, stays))
        rest = sympy.Add(*(e for e, stay in zip(inner, stays, strict=True) if not stay))
        substituted = {x: s.root.value for x, s in self.steps.items() if s.substituted}
        rest = written_out(rest, substituted)
        forms = [self.tidy(rest), self.tidy(written_out(rest, self.rational))]
        for step in self.state.steps:
            if not step.substituted and step.root.kind != LINEAR:
                forms += self._reduced(rest, step)
        found = [plain(sympy.Add(*kept)) + form for form in forms]
        # A short formula in the parameters alone says more than a shorter one in the decisions.
        decided = {plain(x) for x in (*self.problem.unknowns, *self.problem.values)}
        best = min(found, key=lambda e: (size(e) > _SHORT_COST or e.has(*decided), size(e)))
        is_short = size(best) <= max(_SHORT_COST, 0.75 * size(written))
        return (best, True) if is_short else (written, False)

    def _reduced(self, cost: Expr, step: Step) -> Iterator[Expr]:
        """`cost` as alpha + beta*x, where it is made of x and 1/x, and x solves a quadratic."""
        x, square = step.unknown, factored(step.root.value**2)
        a, b, c = step.root.quadratic or (1, 0, -square)
        ring = Ring(cost * x)
        top, bottom = map(ring.expression, ring.ratio(cost * x))
        found = powers_of(top, x)
        if bottom.has(x) or not found or found[0] != x or not {*found[1]} <= {0, 1, 2}:
            return
        inverse, alpha, beta = (found[1].get(sympy.S(n), 0) / bottom for n in range(3))
        alpha, beta = factored(alpha - inverse * b / c), factored(beta - inverse * a / c)
        yield self.tidy(alpha) + self.tidy(beta) * plain(x)
        if step.root.kind == POWER and (sign := self.tidy.signs(beta)):
            yield self.tidy(alpha) + sign * sympy.sqrt(self.tidy(factored(beta**2 * square)))

    def _equation(self, equation: Equation) -> sympy.Eq:
        """With the normal tail or a power of its decision on the left, if it can be had alone."""
        source = written_out(equation.source, self.inlined)
        core = self.system.signs.open_part(source)
        for tail in sympy.ordered(core.atoms(normal_tail)):
            z = sympy.Dummy()
            slope = (linear := core.xreplace({tail: z})).diff(z)
            if not slope.has(z):
                right = self._short(factored(-linear.xreplace({z: 0}) / slope))
                return sympy.Eq(plain(tail), right, evaluate=False)
        found = [_sides(self._short(e), sympy.Eq) for e in (core, source)]
        for x in (equation.owner, *self.state.unknowns):
            parts = [f for f, power in factors(core)[1] if x is not None and f.has(x)]
            terms = powers_of(parts[0], x) if len(parts) == 1 else None
            if terms and len(terms[1]) == 2 and 0 in terms[1]:
                power = max(terms[1], key=lambda power: power != 0)
                right = self._short(factored(-terms[1][sympy.S.Zero] / terms[1][power]))
                return sympy.Eq(plain(terms[0] ** power), right, evaluate=False)
        if equation.owner in self.problem.unknowns and equation.is_slope:
            parts = [self.problem.expanded(term) for term in self.problem.terms.values()]
            parts += [b.multiplier * self.problem.expanded(b.excess) for b in self.system.binding]
            slopes = [self.system.inner(part.diff(equation.owner)) for part in parts]
            for scale in dict.fromkeys([1, self._usual_factor(slopes)]):
                shown = [self._short(factored(slope / scale)) for slope in slopes]
                found.append(_sides(sympy.Add(*shown), sympy.Eq))
        return min(found, key=_size_with_names)

    def _usual_factor(self, terms: list[Expr]) -> Expr:
        """The product of the factors that most of `terms` share, and that cannot be 0."""
        found = [factors(term)[1] for term in terms if term != 0]
        counts = Counter(part for parts in found for part in parts if self.system.signs(part[0]))
        return sympy.Mul(*(f**power for (f, power), n in counts.items() if 2 * n > len(found)))

    def _conditions(self) -> Iterator[sympy.Rel]:
        system, declared = self.system, self.system.declared
        for x, step in self.steps.items():
            for need in step.root.needs:
                yield from self._positive(need, f"{step.equation.label} has no root at a minimum")
            if x.is_positive and not step.root.positive and declared(step.root.value) != 1:
                self._refuse_if_negative(step.root.value, f"{x} would be negative")
                shown = self._short(step.root.value) if x in self.inlined else plain(x)
                yield sympy.Gt(shown, 0, evaluate=False)
        for limit in system.slack:
            room = -system.inner(limit.excess)
            self._refuse_if_negative(room, f"it would break {limit.name}")
            is_domain = limit.low == 0 and limit.high in self.steps
            if not is_domain and not self._always(room, (0, 1)):
                low, high = (self._as_written(side) for side in (limit.low, limit.high))
                flipped = limit.high in self.problem.unknowns
                yield (
                    sympy.Gt(high, low, evaluate=False)
                    if flipped
                    else sympy.Lt(low, high, evaluate=False)
                )
        for limit in system.binding:
            prices = self._prices(self.steps[limit.multiplier])[1:]
            if not limit.equality and prices:
                price = min(prices, key=lambda price: size(self._short(price)))
                why = f"the multiplier of {limit.name} would be negative"
                yield from self._positive(price, why, sympy.Ge, plain(limit.multiplier))

    def _positive(
        self, expr: Expr, why: str, relation: type = sympy.Gt, name: Expr | None = None
    ) -> Iterator[sympy.Rel]:
        self._refuse_if_negative(expr, why)
        if not self._always(expr, (1,)):
            part = self.system.declared.open_part(written_out(expr, self.inlined))
            found = _sides(self._short(part), relation)
            if name is not None and size(found) > _LONG_CONDITION:
                found = relation(name, 0, evaluate=False)
            yield found

    def _forms(self, expr: Expr) -> Iterator[Expr]:
        yield expr
        yield written_out(expr, self.inlined)
        yield written_out(expr, {x: e for x, e in self.rational.items() if e is not sympy.oo})

    def _always(self, expr: Expr, signs: tuple[int, ...]) -> bool:
        return any(self.system.declared(form) in signs for form in self._forms(expr))

    def _refuse_if_negative(self, expr: Expr, why: str) -> None:
        if any(self.system.signs(form) == -1 for form in self._forms(expr)):
            raise Impossible(why)


def _sides(expr: Expr, relation: type) -> sympy.Rel:
    """`expr` in `relation` to 0, with its negative terms moved to the right."""
    terms = sympy.Add.make_args(expr)
    right = sympy.Add(*(-term for term in terms if term.could_extract_minus_sign()))
    left = sympy.Add(*(term for term in terms if not term.could_extract_minus_sign()))
    found = relation(left, right, evaluate=False)
    return found.reversed if left.is_number and not right.is_number else found


def _size_with_names(expr: sympy.Basic, named: set[sympy.Basic] | None = None) -> int:
    """The size if each sum and function that repeats is given a name."""
    named = set() if named is None else named
    if expr in named or expr.is_Atom:
        return min(size(expr), 1)
    if expr.is_Add or expr.is_Function:
        named.add(expr)
    return sum(_size_with_names(arg, named) for arg in expr.args)


def in_order(formulas: dict[Symbol, Expr]) -> Iterator[Symbol]:
    """The names as they stand, but each after those that it uses."""
    TopologicalSorter({x: e.free_symbols for x, e in formulas.items()}).prepare()  # no circle
    done: set[Symbol] = set()

    def visit(x: Symbol) -> Iterator[Symbol]:
        if x not in done:
            done.add(x)
            for used in (y for y in formulas if y in formulas[x].free_symbols):
                yield from visit(used)
            yield x

    for x in formulas:
        yield from visit(x)
