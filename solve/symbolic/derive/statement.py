"""Turn the end of an elimination into a case: short formulas, equations and conditions."""

from collections import Counter
from collections.abc import Iterator
from graphlib import TopologicalSorter

import sympy
from sympy import Expr, Symbol

from ..to_sympy import normal_tail
from .algebra.polynomials import factored, factors, size
from .algebra.roots import INVERSE, LINEAR, powers_of
from .algebra.tidy import Tidy, plain, written_out
from .case import Case, Dropped
from .elimination import Equation, State
from .optimal_cost import optimal_cost
from .optimality import System

COST = Symbol("cost")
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
        symbols = [limit.multiplier for limit in system.binding]
        self.multipliers = {x: self.steps[x].root.value for x in symbols if x in self.steps}
        self.names = self._names()

    def case(self) -> Case | Dropped:
        """The case, unless it turns out that it never applies."""
        try:
            conditions = tuple(dict.fromkeys(self._conditions()))
        except Impossible as why:
            return Dropped(tuple(limit.name for limit in self.system.binding), str(why))
        formulas = {plain(x): plain(value) for x, value in self.problem.constants.items()}
        formulas |= {plain(x): plain(value) for x, value in self.system.held.items()}
        solved = [x for x in map(self.system.variable, self.system.free) if x in self.steps]
        formulas |= {plain(x): self.steps[x].root.shown(self._short) for x in solved}
        for radical in self.system.radicals:
            if radical.x in self.open:
                formulas[plain(radical.helper)] = plain(radical.definition)
            else:
                formulas[plain(radical.x)] = self._short(radical.inverse)
            if radical.helper in self.inlined:
                del formulas[plain(radical.helper)]
        for multiplier in self.multipliers:
            forms = list(map(self._short, self._forms_of_multiplier(multiplier)))
            if self.steps[multiplier].root.kind == INVERSE:
                forms.append(
                    self._short(sympy.expand_mul(self.multipliers[multiplier], deep=False))
                )
            formulas[plain(multiplier)] = min(forms, key=size)
        formulas |= {plain(x): self._as_written(e) for x, e in self.problem.values.items()}
        formulas |= {plain(x): self._as_written(e) for x, e in self.problem.outputs.items()}
        formulas[COST], shortened = optimal_cost(self.system, self.state, self.tidy)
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
        if expr is sympy.oo:
            return expr
        expr = written_out(expr, self.inlined)
        return min(map(self.tidy, dict.fromkeys([expr, expr.xreplace(self.names)])), key=size)

    def _forms_of_multiplier(self, multiplier: Symbol) -> list[Expr]:
        """A multiplier as solved; then without the others, in few decisions and in all."""
        if (value := self.multipliers[multiplier]) is sympy.oo:
            return [value]
        alone = written_out(value, self.multipliers)
        linear = {x: e for x, e in self.rational.items() if self.steps[x].substituted}
        return [value, written_out(alone, linear), alone]

    def _as_written(self, expr: Expr) -> Expr:
        """An expression of the model, without the decisions that are held."""
        expr = expr.xreplace(self.system.held)
        return plain(expr)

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
        found = [sides(self._short(e), sympy.Eq) for e in (core, source)]
        for x in (equation.owner, *self.state.unknowns):
            parts = [f for f, power in factors(core)[1] if x is not None and f.has(x)]
            terms = powers_of(parts[0], x) if len(parts) == 1 else None
            if terms and len(terms[1]) == 2 and 0 in terms[1]:
                power = max(terms[1], key=lambda power: power != 0)
                right = self._short(factored(-terms[1][sympy.S.Zero] / terms[1][power]))
                return sympy.Eq(plain(terms[0] ** power), right, evaluate=False)
        if equation.owner in self.problem.unknowns and equation.is_derivative:
            parts = [self.problem.expanded(term) for term in self.problem.terms.values()]
            parts += [b.multiplier * self.problem.expanded(b.residual) for b in self.system.binding]
            derivatives = [self.system.inner(part.diff(equation.owner)) for part in parts]
            for scale in dict.fromkeys([1, self._usual_factor(derivatives)]):
                shown = [self._short(factored(term / scale)) for term in derivatives]
                found.append(sides(sympy.Add(*shown), sympy.Eq))
        return min(found, key=_size_with_names)

    def _usual_factor(self, terms: list[Expr]) -> Expr:
        """The product of the factors that most of `terms` share, and that cannot be 0."""
        found = [factors(term)[1] for term in terms if term != 0]
        counts = Counter(part for parts in found for part in parts if self.system.signs(part[0]))
        return sympy.Mul(*(f**power for (f, power), n in counts.items() if 2 * n > len(found)))

    def _conditions(self) -> Iterator[sympy.Rel]:
        system, declared = self.system, self.system.declared
        for limit in self.problem.given_limits if self.problem.region else ():
            if not limit.is_bound and declared(limit.residual) != -1:
                relation = sympy.Eq if limit.equality else sympy.Lt if limit.strict else sympy.Le
                yield relation(plain(limit.low), plain(limit.high), evaluate=False)
        for x, step in self.steps.items():
            for need in step.root.needs:
                yield from self._positive(need, f"{step.equation.label} has no root at a minimum")
            if x.is_positive and not step.root.positive and declared(step.root.value) != 1:
                self._refuse_if_negative(step.root.value, f"{x} would be negative")
                shown = self._short(step.root.value) if x in self.inlined else plain(x)
                yield sympy.Gt(shown, 0, evaluate=False)
        for radical in system.radicals:
            if radical.x.is_positive and radical.x not in self.open:
                self._refuse_if_negative(radical.inverse, f"{radical.x} would be negative")
                yield sympy.Gt(plain(radical.x), 0, evaluate=False)
        for limit in system.slack:
            room = -system.inner(limit.residual)
            self._refuse_if_negative(room, f"it would break {limit.name}")
            is_domain = limit.low == 0 and limit.high in self.steps
            is_open = limit.high in self.open or limit.low in self.open
            if is_open or not (is_domain or self._always(room, (0, 1))):
                low, high = (self._as_written(side) for side in (limit.low, limit.high))
                if limit.high in self.problem.unknowns:
                    yield sympy.Gt(high, low, evaluate=False)
                else:
                    yield sympy.Lt(low, high, evaluate=False)
        for limit in system.binding:
            if limit.equality:
                continue
            if limit.multiplier not in self.multipliers:
                yield sympy.Ge(plain(limit.multiplier), 0, evaluate=False)
            elif forms := self._forms_of_multiplier(limit.multiplier)[1:]:
                shortest = min(forms, key=lambda form: size(self._short(form)))
                why = f"the multiplier of {limit.name} would be negative"
                yield from self._positive(shortest, why, sympy.Ge, plain(limit.multiplier))

    def _positive(
        self, expr: Expr, why: str, relation: type = sympy.Gt, name: Expr | None = None
    ) -> Iterator[sympy.Rel]:
        self._refuse_if_negative(expr, why)
        if not self._always(expr, (1,)):
            part = self.system.declared.open_part(written_out(expr, self.inlined))
            found = sides(self._short(part), relation)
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


def sides(expr: Expr, relation: type) -> sympy.Rel:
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
