"""Read a formulation's Pyomo model as a `SymbolicProblem`."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from sympy import Expr, Symbol

from ....data.errors import InputError, ModelError, unknown
from ....data.members import family_of
from ....data.schema import RULES, range_ends
from ....formulations import declarations
from ....formulations.building.builder import Draft
from ....formulations.formulation import Formulation
from ....formulations.printing.latex import Notation, decisions
from ....formulations.traversal import load_starts
from ..to_sympy import bound_ends, normal_loss, normal_tail, to_sympy
from .algebra.polynomials import size
from .algebra.tidy import plain
from .problem import Constraint, SymbolicProblem

_SMOOTH = (
    *(sympy.exp, sympy.log, normal_loss, normal_tail),
    *(sympy.sin, sympy.cos, sympy.tan, sympy.atan, sympy.sinh, sympy.cosh, sympy.tanh),
)
_UNDERSTOOD = (
    *(pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix),
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.ExternalFunction, pyo.BuildAction, pyo.BuildCheck),
)
_SHORT = 3  # symbols in a limit that needs no name
_BRANCHES = (sympy.Piecewise, sympy.Abs, sympy.Max, sympy.Min)


def symbolic_problem(f: Formulation, draft: Draft, given: Sequence[str] = ()) -> SymbolicProblem:
    """The model of `draft`. Raises ModelError for one that is not smooth in its unknowns."""
    return _Reader(f, draft, given).problem


class _Reader:
    def __init__(self, f: Formulation, draft: Draft, given: Sequence[str]) -> None:
        self.f, self.m = f, draft.model
        declarations, variables = self.m.declared, decisions(self.m)
        for name in given:
            if name not in (names := [var.name for var in variables]):
                raise InputError("given: " + unknown("decision", name, names))
        self.problem = p = SymbolicProblem(
            inputs=list(draft.inputs),
            maximised=declarations.maximised,
            members=draft.members,
            segments=declarations.segments,
        )
        self.notation = Notation(self.m, f.symbols)
        self.known: dict[Symbol, Expr] = {}  # from the symbols of `to_sympy` to the problem's
        self.named = {
            data.name: data
            for data in self.m.component_data_objects(pyo.Expression)
            if data.parent_component() is not self.m.cost_terms and data.name != "cost"
        }
        for part in self.m.component_objects(active=True):
            if part.ctype not in _UNDERSTOOD:
                raise ModelError(
                    f"{f.name} cannot be derived: {part.name!r} is a {part.ctype.__name__}. "
                    "Derive each of its alternatives as a model of its own."
                )
        self._read_parameters(draft)
        self._read_decisions(variables, given)
        for name, term in self.m.cost_terms.items():
            found = self._smooth(term, f"the cost term {name!r}")
            number, rest = found.as_coeff_Mul()  # a cost that is one name is written out
            is_whole = len(self.m.cost_terms) == 1 and rest in p.values
            p.terms[str(name)] = number * p.values[rest] if is_whole else found
        for constraint in self.m.component_data_objects(pyo.Constraint, active=True):
            for limit in self._sides(constraint):
                self._add(limit)
        for expr, zero in declarations.zero_tests:
            test = (sympy.Eq if zero else sympy.Ne)(plain(self._read(expr)), 0, evaluate=False)
            p.assumed += [test] * (zero or not self._never_zero(str(test.lhs)))
        self._name_limits()
        self._read_outputs()
        load_starts(self.m)  # last, since it fixes a decision whose bounds meet for this item
        p.starts = {var.name: abs(var.value) or 1.0 for var in variables}

    def _name_limits(self) -> None:
        """Call a long limit on one decision V_max or V_min."""
        p = self.problem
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
        p = self.problem
        used = {*p.constants, *p.values}
        for data in self.named.values():
            with suppress(ModelError):  # the optimum does not depend on it
                self._read(data)
        for table in (p.constants, p.values):
            p.outputs |= {name: table.pop(name) for name in list(table) if name not in used}

    def _declare(self, name: str, low: Expr | None, high: Expr | None) -> Symbol:
        positive = low is not None and bool(low.is_nonnegative)
        symbol = Symbol(name, positive=True) if positive else Symbol(name, real=True)
        self.known[Symbol(name)], self.problem.ranges[symbol] = symbol, (low, high)
        self.problem.symbols[name] = self.notation.symbol(name)
        return symbol

    def _read_parameters(self, draft: Draft) -> None:
        p, segments = self.problem, self.m.declared.segments
        for name in draft.inputs:
            value, symbol = pyo.value(self.m.find_component(name)), Symbol(name)
            if segments and name in segments.params:  # lengths of time, and costs
                low, high = sympy.S.Zero, None
            else:
                ends = range_ends(self.f.parameters[family_of(name)])
                low, high = (e if e is None else _exact(e) for e in ends)
            if low is None and value > 0:
                low = sympy.S.Zero
                p.assumed.append(symbol > 0)
            if name in draft.read and math.isfinite(value):
                p.assumed.append(sympy.Eq(symbol, value))
            self._declare(name, low, high)
            self._name_complement(name)
        for rule in RULES:
            symbols = [self.known.get(Symbol(name), sympy.S.One) for name in rule.names]
            if len(symbols) == 2 and all(symbol.is_Symbol for symbol in symbols):
                with suppress(TypeError):  # a rule that is no plain inequality narrows nothing
                    self._apply(rule.holds, *symbols)
        for data in self.m.component_data_objects(pyo.Param):  # those that the model sets itself
            if hasattr(data, "is_constant") and data.name not in draft.inputs:
                value = pyo.value(data, exception=False)
                if isinstance(value, int | float) and math.isfinite(value):
                    self._define(data.name, _exact(value))

    def _name_complement(self, name: str) -> None:
        """Where a paper writes a parameter as (1-tau), derive in terms of tau."""
        written = self.problem.symbols[name]
        if written.startswith("(1-") and written.endswith(")"):
            own = self.known[Symbol(name)]
            ends = [e if e is None else 1 - e for e in self.problem.ranges[own]]
            symbol = self._declare(f"one_minus_{name}", ends[1], ends[0])
            self.problem.symbols |= {symbol.name: written[3:-1], name: self.notation.words(name)}
            self.problem.constants[symbol], self.known[Symbol(name)] = 1 - own, 1 - symbol

    def _apply(self, holds: Callable[..., object], first: Symbol, second: Symbol) -> None:
        """Narrow the range of `first` by a rule of the schema."""
        as_symbols = {"dtype": object} if isinstance(holds, np.ufunc) else {}
        rule = holds(first, second, **as_symbols)
        if isinstance(rule, sympy.Rel) and first in (rule.lts, rule.gts):
            low, high = self.problem.ranges[first]
            ends = (low, rule.gts) if rule.lts == first else (rule.lts, high)
            low, high = (
                e if e is None else sympy.nsimplify(e, [], 1e-9, rational=True) for e in ends
            )
            self.problem.ranges[first] = (low, high)

    def _read_decisions(self, variables: list[pyo.Var], given: Sequence[str]) -> None:
        p, segments = self.problem, self.m.declared.segments
        for var in variables:
            lows = [self._read(e) for e in bound_ends(var.lower, MaxExpression)]
            highs = [self._read(e) for e in bound_ends(var.upper, MinExpression)]
            lows = [e for e in lows if not any(p.signs()(other - e) == 1 for other in lows)]
            highs = [e for e in highs if not any(p.signs()(e - other) == 1 for other in highs)]
            if var.fixed or (pinned := set(lows) & set(highs)):
                self._define(var.name, self._read(var.value) if var.fixed else pinned.pop())
                continue
            is_segmented = segments is not None and var.name == segments.variable
            is_given = is_segmented or var.is_integer() or var.name in given
            positive = any(p.signs()(low) in (0, 1) for low in lows)
            symbol = self._declare(var.name, sympy.S.Zero if positive else None, None)
            (p.given if is_given else p.unknowns).append(symbol)
            p.integers += [symbol] * var.is_integer()

            if is_given and (lows or highs):
                p.ranges[symbol] = (lows[0] if lows else None, highs[0] if highs else None)
            if is_segmented:
                p.ranges[highs[0]] = (lows[0], None)
                p.segmented = symbol
            for ends, relation, end in ((lows, ">=", "lower"), (highs, "<=", "upper")):
                for bound in ends:
                    if end == "lower" and bound == 0 and var.domain is pyo.PositiveReals:
                        continue  # it is never reached
                    name = f"{end} bound of {var.name}"
                    if len(ends) > 1 and not is_given:
                        name += f", {plain(bound)}"
                    elif bound.is_number:
                        name = f"{var.name} {relation} {float(bound):g}"
                    sides = (bound, symbol) if end == "lower" else (symbol, bound)
                    self._add(Constraint(name, *sides, is_bound=True))

    def _define(self, name: str, value: Expr) -> None:
        """Add a named value. A constant is positive if that follows from its definition."""
        p = self.problem
        if p.expanded(value).free_symbols & set(p.unknowns):
            p.values[self._declare(name, None, None)] = value
            return
        sign = p.signs()(value)
        symbol = self._declare(name, sympy.S.Zero if sign == 1 else None, None)
        p.constants[symbol] = value
        if value.is_Symbol or sign == 0:
            self.known[Symbol(name)] = value if value.is_Symbol else sympy.S.Zero

    def _read(self, expr: declarations.Expr) -> Expr:
        raw = to_sympy(expr, self.named)
        for symbol in sorted(raw.free_symbols, key=str):
            if symbol not in self.known and symbol.name in self.named:
                self._define(symbol.name, self._read(self.named[symbol.name].expr))
            elif symbol not in self.known:
                raise ModelError(f"{self.f.name} cannot be derived: {symbol} has no usable value.")
        raw = raw.xreplace({number: _exact(float(number)) for number in raw.atoms(sympy.Float)})
        return sympy.expand_power_base(raw.xreplace(self.known).replace(sympy.exp, _as_power))

    def _smooth(self, expr: declarations.Expr, owner: str) -> Expr:
        """`expr`, unless it branches on a decision that is chosen, or has a function of one."""
        p, start = self.problem, f"{self.f.name} cannot be derived:"
        try:
            whole = to_sympy(expr)  # in symbols without a sign, which leave every branch standing
        except ModelError as error:
            raise ModelError(f"{start} in {owner}, {error}") from error
        chosen = {x.name for x in (*p.unknowns, p.segmented) if x is not None}
        for part in sympy.ordered(whole.atoms(sympy.Function, sympy.Max, sympy.Min)):
            tests = [piece.cond for piece in part.args] if part.is_Piecewise else [part]
            names = {symbol.name for test in tests for symbol in test.free_symbols}
            inside = ", ".join(sorted(names & chosen))
            if isinstance(part, _SMOOTH):
                continue
            if inside and isinstance(part, _BRANCHES):
                raise ModelError(
                    f"{start} {owner} branches on {inside}, as Expr_if, abs, max and min do. "
                    "Derive each side as a model of its own."
                )
            if inside:
                raise ModelError(
                    f"{start} {owner} has {type(part).__name__} of {inside}. A derivation knows "
                    "powers, exp, log, and the normal loss and tail."
                )
            for name in sorted(names):  # a branch such as x > 0 is settled by the sign of x
                is_positive = self.known.get(Symbol(name), Symbol(name)).is_positive
                if is_positive and name in p.inputs and (Symbol(name) > 0) not in p.assumed:
                    p.assumed += [Symbol(name) > 0] * (not self._never_zero(name))
        return self._read(expr)

    def _sides(self, constraint: pyo.Constraint) -> Iterator[Constraint]:
        owner = f"the constraint {constraint.name!r}"
        body = self._smooth(constraint.body, owner)
        for upper in bound_ends(constraint.upper, MinExpression):
            yield Constraint(constraint.name, body, self._smooth(upper, owner), constraint.equality)
        for lower in [] if constraint.equality else bound_ends(constraint.lower, MaxExpression):
            yield Constraint(constraint.name, self._smooth(lower, owner), body)

    def _add(self, limit: Constraint) -> None:
        p = self.problem
        if limit.high == 0 and limit.low.is_Add:  # Pyomo has moved both sides to the left
            right = sum(term for term in limit.low.args if term.could_extract_minus_sign())
            limit = Constraint(limit.name, limit.low - right, -sympy.S(right), limit.equality)
        if p.expanded(limit.residual).free_symbols & set(p.unknowns):
            p.limits.append(limit)
        elif limit.residual != 0:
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
