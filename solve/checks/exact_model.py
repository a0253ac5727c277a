"""A problem and the ranges of a check, as the exact models on which the prover works."""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr import numeric_expr as numeric
from sympy import Expr, Symbol

from ...data.errors import ModelError
from ...data.items import Columns
from ...data.schema import RULES, Rule
from ...formulations import declarations
from ...formulations.formulation import problem_of
from ...formulations.integrals.nodes import Integral
from ...formulations.known_function import KnownCall
from ...formulations.members import by_entry
from ...formulations.problem.external_function import external_name
from ...formulations.problem.functions import FUNCTIONS, function_of
from ...formulations.problem.problem import Problem, Variable
from ...formulations.problem.regions import Regions
from ...formulations.pyomo_internals import called_function, operands
from ...formulations.traversal import is_operation, leaves
from ..symbolic.prove.domains import Domain, Power, domain_of, native
from ..symbolic.prove.literals import (
    ANY,
    AT_LEAST_ZERO,
    NONZERO,
    POSITIVE,
    ZERO,
    Extent,
    Literal,
    Signs,
    Unsupported,
)
from ..symbolic.prove.model import Constraint, ExactModel
from ..symbolic.prove.polynomials import narrowed
from ..symbolic.prove.result import PROVER
from ..symbolic.to_sympy import SympyLowering, exact_number
from .sampling import Optima, Policies, Space


def exact_models(space: Space) -> list[ExactModel]:
    """One for each form of the model, and choice of disjuncts, that matters to `space`.

    An optimum is one of its own disjuncts too, so what holds in each of these holds in the whole.
    Raises Unsupported.
    """
    base = {n: np.array([v]) for n, v in space.base.items() if space.is_parameter(n)}
    item = space.columns | {name: value for name, value in base.items() if name in space.columns}
    try:
        return list(_models(space, item, {}))
    except ModelError as error:
        raise Unsupported(str(error).rstrip(".")) from error
    except TypeError as error:  # SymPy compares no complex number, such as the root of -1
        raise Unsupported(f"part of the model has no real value: {error}") from error


def _models(space: Space, item: Columns, signs: dict[str, Signs]) -> Iterator[ExactModel]:
    """A parameter that the model tests for 0 is taken at 0 and elsewhere. `signs` says which."""
    problem = problem_of(space.differentiated, item)
    tested = {id(expr) for expr, _ in problem.declarations.zero_tests}
    for name, param in problem.parameters.items():
        low, high = space.ranges.get(name, (0, 0))
        is_divided = low <= 0 <= high and low < high and 0 not in space.excluded(name)
        if id(param) in tested and is_divided and name in item and name not in signs:
            elsewhere = space.base[name] or max(space.sampled()[name], key=abs)
            for value, own in ((elsewhere, NONZERO), (0.0, ZERO)):
                yield from _models(space, item | {name: np.array([value])}, signs | {name: own})
            return
    sampled = problem if space.f is space.differentiated else problem_of(space.f, item)
    with PROVER.reading(problem):
        regions = Regions(problem, of_formulas=False)
        count = len(regions) if space.at_optimum or _uses_indicators(problem) else 1
        models = [_Builder(space, regions.problem(at), sampled, signs).model for at in range(count)]
    yield from models


def _uses_indicators(problem: Problem) -> bool:
    stated = [*problem.cost_terms.values(), *problem.outputs.values()]
    stated += [constraint.expr for constraint in problem.constraints]
    return not set(map(id, problem.indicators())).isdisjoint(map(id, leaves(stated)))


class _ExactLowering(SympyLowering):
    """Nothing is rounded. A function that the prover does not know is an unknown one."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.numbers = {name: self.number(pyo.value(p)) for name, p in problem.constants.items()}
        for variable in problem.variables:
            if variable.fixed is not None:
                self.numbers[variable.name] = self.number(variable.fixed)
        self._values = {Symbol(name): number for name, number in self.numbers.items()}
        self._unknown: dict[object, Callable[..., Expr]] = {}
        self._domains: dict[int, Domain] = {}
        self.partial_functions: dict[str, None] = {}  # those whose domain is not known

    def number(self, value: float) -> Expr:
        return exact_number(float(value))

    def native(self, name: str) -> Callable[..., Expr] | None:
        if FUNCTIONS[name].definition is None and native(name) is None:
            return self._unknown_function(name, name)
        return native(name)

    def known_call(self, node: declarations.Node, arguments: list[Expr]) -> Expr:
        function = node.function if isinstance(node, KnownCall) else called_function(node)
        name = function.name if isinstance(node, KnownCall) else external_name(function)
        self.partial_functions[name] = None
        is_loss = (
            isinstance(node, KnownCall) and name in FUNCTIONS and FUNCTIONS[name].range[0] == 0
        )
        signs = {"nonnegative": True} if is_loss else {}
        return self._unknown_function(id(function), name, **signs)(*arguments)

    def integral(self, node: Integral) -> Expr:
        """A function of its Params and decisions of which nothing is known."""
        self.partial_functions["integral"] = None
        inside = sorted(leaves([node]), key=lambda leaf: leaf.name)
        return self._unknown_function(id(node), "integral")(*map(self, inside), sympy.S.Zero)

    def value(self, expr: declarations.Expr) -> Expr:
        """With numbers for the model's own Params and fixed variables."""
        return self(expr).xreplace(self._values)

    def domain(self, node: declarations.Node) -> Domain:
        if not is_operation(node) or isinstance(node, Integral):
            return ()
        if id(node) not in self._domains:
            self._domains[id(node)] = tuple(dict.fromkeys(self._powers_in(node)))
        return self._domains[id(node)]

    def _powers_in(self, node: declarations.Node) -> Iterator[Power]:
        if isinstance(node, numeric.Expr_ifExpression):
            test, yes, no = node.args
            yield from self.domain(test)
            holds = self.test(test).xreplace(self._values)
            for branch, where in ((yes, holds), (no, ~holds)):
                yield from (p._replace(where=where & p.where) for p in self.domain(branch))
            return
        for operand in operands(node):
            yield from self.domain(operand)
        if isinstance(node, numeric.DivisionExpression):
            yield Power(self.value(node.arg(1)), sympy.S.NegativeOne)
        elif isinstance(node, numeric.PowExpression):
            base, exponent = map(self.value, node.args)
            if not (exponent.is_Integer and exponent >= 0):
                yield Power(base, exponent)
        elif (function := function_of(node)) is not None:
            yield from domain_of(function, self.value(node.arg(0)))

    def _unknown_function(self, key: object, name: str, **signs: bool) -> Callable[..., Expr]:
        """SymPy tells functions apart by name alone, and two of a model's may share theirs."""
        if key not in self._unknown:
            twins = sum(other.__name__.rstrip("'") == name for other in self._unknown.values())
            self._unknown[key] = sympy.Function(name + "'" * twins, **signs)
        return self._unknown[key]


class _Builder:
    """`sampled` is the problem in the decisions that `space` gives values to.

    `signs` narrows some parameters to where the model has the form of `problem`.
    """

    def __init__(
        self, space: Space, problem: Problem, sampled: Problem, signs: dict[str, Signs]
    ) -> None:
        self._signs = signs
        self.space, self.problem, self.model = space, problem, ExactModel(space.at_optimum)
        self.lowering = _ExactLowering(problem)
        self._read = self.lowering.value
        self._add_parameters()
        for name in sorted(problem.read):
            low, high = space.ranges.get(name) or self.model.extents.get(Symbol(name), Extent())[:2]
            if low != high:
                raise Unsupported(f"the model's code reads the value of {name}, which varies")
        self.model.form = [
            Literal(self._read(expr), ZERO if zero else NONZERO)
            for expr, zero in problem.declarations.zero_tests
        ]
        for variable in problem.variables:
            if variable.fixed is None:
                self._add_decision(variable)
        self._add_cost_and_constraints()
        for name in self.lowering.partial_functions:
            self.model.rules.append(f"that {name} has a value throughout the ranges")
        for name, output in problem.outputs.items():
            self._define(name, self._read(output), self.lowering.domain(output))
        if isinstance(space, Policies):
            self._hold_decisions(space, sampled)

    def _declare(self, name: str, low: float | None, high: float | None) -> Symbol:
        least, most = (next((Fraction(str(n)) for n in _numbers(e)), None) for e in (low, high))
        symbol = self.model.names[name] = Symbol(name)
        signs = self._signs.get(name, ANY)
        for end in self.space.excluded(name):
            if end == 0:
                signs -= ZERO
            else:
                self.model.given.append(Literal(symbol - _number(end), NONZERO))
        self.model.extents[symbol] = narrowed(Extent(), least, most, signs)
        return symbol

    def _define(self, name: str, value: Expr, *domains: Domain) -> None:
        self.model.names[name] = value
        self.model.domains[name] = tuple(dict.fromkeys(p for domain in domains for p in domain))

    def _add_parameters(self) -> None:
        space, model, inputs = self.space, self.model, self.problem.parameters
        model.names |= self.lowering.numbers
        for name, value in space.given.items():
            ends = space.ranges.get(name, (value, value))
            if name in inputs and not math.isnan(ends[0]):
                self._declare(name, *ends)
        for rule in RULES:
            if inputs.keys() >= set(rule.names) and space.ranges.keys() & set(rule.names):
                self._add_rule(rule)
        if self.problem.segments is None:
            return
        own = [name for name in self.problem.segments.params if name in inputs]
        if any(space.is_parameter(name) and name not in inputs for name in space.ranges):
            for name in own:  # the table itself may vary; it holds lengths of time, and costs
                self._declare(name, 0, None)
            return
        rows = self.problem.segment_values
        for name in own:
            self._declare(name, min(row[name] for row in rows), max(row[name] for row in rows))
        model.segments = [{Symbol(name): _number(row[name]) for name in own} for row in rows]

    def _add_rule(self, rule: Rule) -> None:
        """Items that break a rule of the schema are refused, so no claim is about them."""
        symbols = [Symbol(name) for name in rule.names]
        if all(x in self.model.extents for x in symbols):
            options = {"dtype": object} if isinstance(rule.holds, np.ufunc) else {}
            try:
                holds = rule.holds(*symbols, **options)
            except TypeError:  # it works on arrays only, and a proof does without it
                return
            if not isinstance(holds, sympy.Rel) or holds.rel_op in ("==", "!="):
                return
            gap = holds.gts - holds.lts
            gap = gap.xreplace({x: _number(x) for x in gap.atoms(sympy.Float)})
            is_strict = holds.rel_op in ("<", ">")
            self.model.given.append(Literal(gap, POSITIVE if is_strict else AT_LEAST_ZERO))
            self.model.rules.append(f"{holds}, as every item must have")

    def _add_decision(self, variable: Variable) -> None:
        space, model, name, segments = self.space, self.model, variable.name, self.problem.segments
        x = self._declare(name, *space.ranges.get(name, (None, None)))
        model.decisions.append(x)
        if isinstance(space, Optima):
            self._limit_choice(space, variable)
        elif variable.pinned is not None and name in getattr(space, "kept_in_bounds", ()):
            model.fix[x] = self._read(variable.pinned)
        elif space.covers_all and name in getattr(space, "kept_in_bounds", ()):
            gaps = [x - self._read(end) for end in variable.lowers]
            gaps += [self._read(end) - x for end in variable.uppers]
            model.given += [Literal(gap, AT_LEAST_ZERO) for gap in gaps]
        if segments and name == segments.variable:
            model.segmented = x
            shortest, longest = map(Symbol, segments.ends)
            model.given += [Literal(e, AT_LEAST_ZERO) for e in (x - shortest, longest - x)]
            ends = model.extents[shortest].low, model.extents[longest].high
            model.extents[x] = narrowed(model.extents[x], *ends, ANY)

    def _limit_choice(self, space: Optima, variable: Variable) -> None:
        """Say what an optimum may do with one decision."""
        model, name, x = self.model, variable.name, Symbol(variable.name)
        bounds = by_entry("bounds", space.bounds, self.problem.names, pairs=True)
        low, high = bounds.get(name, (None, None))
        lows = [*map(self._read, variable.lowers), *_numbers(low)]
        highs = [*map(self._read, variable.uppers), *_numbers(high)]
        if name in space.fix:
            held = float(np.squeeze(space.fix[name]))
            self._declare(name, held, held)
        is_held = name in space.fix or variable.pinned is not None or name in space.ranges
        if not variable.is_integer and not is_held:
            model.free.append(x)
        elif variable.is_integer and name in space.ranges:  # its samples are rounded
            self._declare(name, *np.round(space.ranges[name]))
        if variable.pinned is not None:
            model.pinned += [] if variable.is_integer else [x]
            model.given.append(Literal(x - self._read(variable.pinned), ZERO))
        if variable.excludes_zero:
            model.extents[x] = narrowed(model.extents[x], None, None, POSITIVE)
        for side, ends in ((-1, lows), (1, highs)):
            for end in ends:
                if end.is_Rational:
                    at = Fraction(str(end))
                    least, most = (at, None) if side < 0 else (None, at)
                    model.extents[x] = narrowed(model.extents[x], least, most, ANY)
                if not (variable.excludes_zero and side < 0 and end == 0):
                    price = Symbol(f"price of bound {len(model.limits)}")
                    model.limits.append(Constraint(price, side * (x - end)))

    def _add_cost_and_constraints(self) -> None:
        model, space, problem, domain = self.model, self.space, self.problem, self.lowering.domain
        terms = {f"cost_{name}": term for name, term in problem.cost_terms.items()}
        cost = lagrangian = sympy.Add(*map(self._read, terms.values()))
        of_cost, of_named, of_all = [domain(term) for term in terms.values()], [], []
        for constraint in problem.constraints:
            name = constraint.name
            residuals = [
                self._read(left) - self._read(right) for left, right, _ in constraint.sides
            ]
            of_all.append(domain(constraint.expr))
            if constraint.of_region or len(residuals) != 1:  # no one multiplier is reported
                for residual in residuals:
                    price = Symbol(f"price of constraint {len(model.limits)}")
                    model.limits.append(Constraint(price, residual, constraint.equality))
            if constraint.of_region:
                continue
            of_named.append(of_all[-1])
            if len(residuals) != 1:
                lagrangian += sympy.Function("a_constraint_with_two_sides")(
                    Symbol(name), *residuals
                )
                continue
            price = self._declare(name, *space.ranges.get(name, (None, None)))
            model.names[f"dual_{name}"] = price
            model.limits.append(Constraint(price, residuals[0], constraint.equality))
            lagrangian += price * residuals[0]
            if isinstance(space, Policies) and name not in {*space.ranges, *space.fix}:
                model.fix[price] = sympy.S.Zero
        for name, term in terms.items():
            self._define(name, self._read(term), domain(term))
        if problem.maximised:
            for name in ("objective", problem.maximised):
                self._define(name, -cost, *of_cost)
        self._define("cost", cost, *of_cost)
        self._define("lagrangian", lagrangian, *of_cost, *of_named)
        model.domain = tuple(dict.fromkeys(p for part in (*of_cost, *of_all) for p in part))

    def _hold_decisions(self, space: Policies, sampled: Problem) -> None:
        """Where k is sampled and r is the decision, or the other way round, one gives the other."""
        model = self.model
        model.fix |= {Symbol(name): formula.parsed for name, formula in space.fix.items()}
        for name in set(sampled.names) - set(self.problem.names):
            formula = model.names[name]
            self._declare(name, *space.ranges.get(name, (None, None)))
            model.names[name] = formula
        for name in set(self.problem.names) - set(sampled.names):
            model.fix[Symbol(name)] = _ExactLowering(sampled).value(sampled.outputs[name])


def _number(value: float) -> Expr:
    return exact_number(float(value))


def _numbers(value: float | None) -> list[Expr]:
    return [] if value is None or math.isinf(value) else [_number(value)]
