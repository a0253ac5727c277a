"""A problem in symbols with signs, as `derive` solves it."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr.numeric_expr import Expr_ifExpression, MaxExpression, MinExpression
from sympy import Expr, Symbol

from ....data.errors import InputError, ModelError, unknown
from ....data.members import family_of
from ....data.schema import RULES, range_ends
from ....formulations import declarations
from ....formulations.formulation import Formulation
from ....formulations.printing.notation import Notation
from ....formulations.problem.choices import is_switch
from ....formulations.problem.functions import STEPS, function_of
from ....formulations.problem.problem import Problem, Variable, bound_parts
from ....formulations.problem.regions import Regions
from ....formulations.problem.starts import start_point
from ....formulations.problem.support import Shape, uses
from ....formulations.traversal import leaves, nodes
from ..to_sympy import SympyLowering
from . import DERIVE
from .algebra.integrals import closed
from .algebra.polynomials import size
from .algebra.tidy import plain
from .problem import Constraint, SymbolicProblem

MOST_REGIONS = 32
_CHOICES = (Shape.BRANCH, Shape.DISJUNCTION, Shape.PIECEWISE)
_SHORT = 3  # symbols in a limit that needs no name


def symbolic_problems(
    f: Formulation, problem: Problem, given: Sequence[str] = ()
) -> list[SymbolicProblem]:
    """One for each region. Raises ModelError for a problem that has no formula in its unknowns."""
    for name in given:
        if name not in problem.names:
            raise InputError("given: " + unknown("decision", name, problem.names))
    held = [one.name for one in problem.variables if one.is_integer or one.pinned is not None]
    segmented = problem.segments.variable if problem.segments else None
    known = [name for name in (*given, *held) if name != segmented]
    with DERIVE.reading(problem, known):
        if not any(uses(problem, _CHOICES, known)):
            return [_Builder(f, problem, given).symbolic]
        regions = Regions(problem)
        if len(regions) > MOST_REGIONS:
            raise ModelError(
                f"{f.name} cannot be derived: it has {len(regions)} cases, and a derivation takes "
                f"at most {MOST_REGIONS}."
            )
        return [
            replace(_Builder(f, regions.problem(i), given).symbolic, region=name)
            for i, name in enumerate(regions.names)
        ]


class _Builder:
    """Gives each symbol the sign that its range implies, which SymPy then simplifies by."""

    def __init__(self, f: Formulation, problem: Problem, given: Sequence[str]) -> None:
        self.f, self.problem = f, problem
        self.symbolic = p = SymbolicProblem(
            inputs=list(problem.parameters),
            maximised=problem.maximised,
            members=problem.members,
            segments=problem.segments,
        )
        self.notation = Notation(problem, f.symbols)
        self.known: dict[Symbol, Expr] = {}  # from symbols without a sign to those of the result
        self.named = {name: output for name, output in problem.outputs.items() if name != "cost"}
        self._lower = SympyLowering(problem, kept=self.named)
        self._add_parameters()
        for variable in problem.variables:
            self._add_decision(variable, is_given=variable.name in given)
        self._assume_signs_of_tests()
        for name, term in problem.cost_terms.items():
            found = self._read(term)
            number, rest = found.as_coeff_Mul()  # a cost that is one name is written out
            is_whole = len(problem.cost_terms) == 1 and rest in p.values
            p.terms[name] = number * p.values[rest] if is_whole else found
        for one in problem.constraints:
            for left, right, end in one.sides:
                # The body is read first, which orders the definitions as the model has them.
                self._read(left if end == "upper" else right)
                lefts = [left] if end == "upper" else bound_parts(left, MaxExpression)
                rights = bound_parts(right, MinExpression) if end == "upper" else [right]
                for low, high in product(lefts, rights):
                    limit = Constraint(one.name, self._read(low), self._read(high), one.equality)
                    self._add(replace(limit, of_region=one.of_region, strict=one.strict))
        for expr, zero in problem.declarations.zero_tests:
            test = (sympy.Eq if zero else sympy.Ne)(plain(self._read(expr)), 0, evaluate=False)
            if zero or not self._never_zero(str(test.lhs)):
                p.assumed.append(test)
        self._name_limits()
        self._read_outputs()
        p.starts = {name: abs(at) or 1.0 for name, at in start_point(problem.variables).items()}

    def _name_limits(self) -> None:
        """Call a long limit on one decision V_max or V_min."""
        p = self.symbolic
        for i, limit in enumerate(p.limits):
            for x, end, side in ((limit.low, limit.high, "max"), (limit.high, limit.low, "min")):
                name, moves = f"{x}_{side}", p.expanded(end).has(*p.unknowns)
                if x in p.unknowns and size(end) > _SHORT and not moves and name not in p.symbols:
                    self._define(name, end)
                    p.symbols[name] = rf"{{{p.symbols[x.name]}}}_{{\{side}}}"
                    named = self.known[Symbol(name)]
                    p.limits[i] = replace(limit, **{"high" if side == "max" else "low": named})
                    p.values = {y: value.subs(end, named) for y, value in p.values.items()}
                    p.terms = {y: term.subs(end, named) for y, term in p.terms.items()}

    def _read_outputs(self) -> None:
        p = self.symbolic
        used = {*p.constants, *p.values}
        for data in self.named.values():
            with suppress(ModelError):  # the optimum does not depend on it
                self._read(data)
        for table in (p.constants, p.values):
            p.outputs |= {name: table.pop(name) for name in list(table) if name not in used}

    def _declare(self, name: str, low: Expr | None, high: Expr | None) -> Symbol:
        positive = low is not None and bool(low.is_nonnegative)
        symbol = Symbol(name, positive=True) if positive else Symbol(name, real=True)
        self.known[Symbol(name)], self.symbolic.ranges[symbol] = symbol, (low, high)
        self.symbolic.symbols[name] = self.notation.symbol(name)
        return symbol

    def _add_parameters(self) -> None:
        p, problem = self.symbolic, self.problem
        for name, param in problem.parameters.items():
            value, symbol = pyo.value(param), Symbol(name)
            if problem.segments and name in problem.segments.params:  # lengths of time, and costs
                low, high = sympy.S.Zero, None
            else:
                ends = range_ends(self.f.parameters[family_of(name)])
                low, high = (e if e is None else _exact(e) for e in ends)
            if low is None and value > 0:
                low = sympy.S.Zero
                p.assumed.append(symbol > 0)
            if name in problem.read and math.isfinite(value):
                p.assumed.append(sympy.Eq(symbol, value))
            self._declare(name, low, high)
            self._name_complement(name)
        for rule in RULES:
            symbols = [self.known.get(Symbol(name), sympy.S.One) for name in rule.names]
            if len(symbols) == 2 and all(symbol.is_Symbol for symbol in symbols):
                with suppress(TypeError):  # a rule that is no plain inequality narrows nothing
                    self._apply(rule.holds, *symbols)
        for name, param in problem.constants.items():
            self._define(name, _exact(pyo.value(param)))

    def _name_complement(self, name: str) -> None:
        """Where a paper writes a parameter as (1-tau), derive in terms of tau."""
        written = self.symbolic.symbols[name]
        if written.startswith("(1-") and written.endswith(")"):
            own = self.known[Symbol(name)]
            ends = [e if e is None else 1 - e for e in self.symbolic.ranges[own]]
            symbol = self._declare(f"one_minus_{name}", ends[1], ends[0])
            self.symbolic.symbols |= {symbol.name: written[3:-1], name: self.notation.words(name)}
            self.symbolic.constants[symbol], self.known[Symbol(name)] = 1 - own, 1 - symbol

    def _apply(self, holds: Callable[..., object], first: Symbol, second: Symbol) -> None:
        """Narrow the range of `first` by a rule of the schema."""
        as_symbols = {"dtype": object} if isinstance(holds, np.ufunc) else {}
        rule = holds(first, second, **as_symbols)
        if isinstance(rule, sympy.Rel) and first in (rule.lts, rule.gts):
            low, high = self.symbolic.ranges[first]
            ends = (low, rule.gts) if rule.lts == first else (rule.lts, high)
            low, high = (
                e if e is None else sympy.nsimplify(e, [], 1e-9, rational=True) for e in ends
            )
            self.symbolic.ranges[first] = (low, high)

    def _add_decision(self, variable: Variable, *, is_given: bool) -> None:
        p, name, segments = self.symbolic, variable.name, self.problem.segments
        if variable.pinned is not None:
            self._define(name, self._read(variable.pinned))
            return
        lows, highs = list(map(self._read, variable.lowers)), list(map(self._read, variable.uppers))
        lows = [e for e in lows if not any(p.signs()(other - e) == 1 for other in lows)]
        highs = [e for e in highs if not any(p.signs()(e - other) == 1 for other in highs)]
        is_segmented = segments is not None and name == segments.variable
        is_given = is_given or is_segmented or variable.is_integer
        positive = any(p.signs()(low) in (0, 1) for low in lows)
        symbol = self._declare(name, sympy.S.Zero if positive else None, None)
        (p.given if is_given else p.unknowns).append(symbol)
        if variable.is_integer:
            p.integers.append(symbol)
        if is_given and (lows or highs):
            p.ranges[symbol] = (lows[0] if lows else None, highs[0] if highs else None)
        if is_segmented:
            p.ranges[highs[0]] = (lows[0], None)
            p.segmented = symbol
        for ends, relation, end in ((lows, ">=", "lower"), (highs, "<=", "upper")):
            for bound in ends:
                if end == "lower" and bound == 0 and variable.excludes_zero:
                    continue  # it is never reached
                label = f"{end} bound of {name}"
                if len(ends) > 1 and not is_given:
                    label += f", {plain(bound)}"
                elif bound.is_number:
                    label = f"{name} {relation} {float(bound):g}"
                sides = (bound, symbol) if end == "lower" else (symbol, bound)
                self._add(Constraint(label, *sides, is_bound=True))

    def _define(self, name: str, value: Expr) -> None:
        """Add a named value. A constant is positive if that follows from its definition."""
        p = self.symbolic
        if p.expanded(value).free_symbols & set(p.unknowns):
            p.values[self._declare(name, None, None)] = value
            return
        sign = p.signs()(value)
        symbol = self._declare(name, sympy.S.Zero if sign == 1 else None, None)
        p.constants[symbol] = value
        if value.is_Symbol or sign == 0:
            self.known[Symbol(name)] = value if value.is_Symbol else sympy.S.Zero

    def _read(self, expr: declarations.Expr) -> Expr:
        raw = self._lower(expr)
        for symbol in sorted(raw.free_symbols, key=str):
            if symbol not in self.known and symbol.name in self.named:
                self._define(symbol.name, self._read(self.named[symbol.name].expr))
            elif symbol not in self.known:
                raise ModelError(f"{self.f.name} cannot be derived: {symbol} has no usable value.")
        raw = raw.xreplace({number: _exact(float(number)) for number in raw.atoms(sympy.Float)})
        return sympy.expand_power_base(
            closed(raw.xreplace(self.known)).replace(sympy.exp, _as_power)
        )

    def _assume_signs_of_tests(self) -> None:
        """SymPy settles a branch such as x > 0 by the sign of x, so x = 0 must be left out."""
        p = self.symbolic
        for node in nodes(expr for _, expr in self.problem.statements()):
            if not is_switch(node) and function_of(node) not in STEPS:
                continue
            tested = node.args[:1] if isinstance(node, Expr_ifExpression) else node.args
            for name in sorted({leaf.name for leaf in leaves(tested)} & set(p.inputs)):
                is_positive = self.known[Symbol(name)].is_positive
                if (
                    is_positive
                    and not self._never_zero(name)
                    and (Symbol(name) > 0) not in p.assumed
                ):
                    p.assumed.append(Symbol(name) > 0)

    def _add(self, limit: Constraint) -> None:
        p = self.symbolic
        if limit.high == 0 and limit.low.is_Add:  # Pyomo has moved both sides to the left
            right = sum(term for term in limit.low.args if term.could_extract_minus_sign())
            limit = replace(limit, low=limit.low - right, high=-sympy.S(right))
        if limit.of_region and limit.low == 0 and limit.high.is_Add:
            left = sum(term for term in limit.high.args if term.could_extract_minus_sign())
            limit = replace(limit, low=-sympy.S(left), high=limit.high - left)
        is_closed_edge = limit.of_region and not (limit.strict or limit.equality)
        if is_closed_edge and any(other.residual == limit.residual for other in p.limits):
            return  # as where the first piece of a Piecewise begins on a bound
        if p.expanded(limit.residual).free_symbols & set(p.unknowns):
            p.limits.append(limit)
        elif limit.residual != 0 or limit.strict:
            p.given_limits.append(limit)

    def _never_zero(self, name: str) -> bool:
        parameter = self.f.parameters.get(family_of(name))
        return parameter is not None and not parameter.allows(0)


def _exact(number: float) -> sympy.Rational:
    return sympy.Rational(repr(float(number)))


def _as_power(exponent: Expr) -> Expr:
    """exp(v * log(x)) as x**v."""
    logs = [factor for factor in sympy.Mul.make_args(exponent) if isinstance(factor, sympy.log)]
    return logs[0].args[0] ** (exponent / logs[0]) if len(logs) == 1 else sympy.exp(exponent)
