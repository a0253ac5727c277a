"""A problem and the ranges of a check, as the exact model on which the prover works."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import sympy
from pyomo.core.expr import numeric_expr as numeric
from sympy import Expr, Symbol

from ...data.errors import ModelError
from ...data.schema import RULES, Rule
from ...formulations import declarations
from ...formulations.formulation import draft_of
from ...formulations.members import by_entry
from ...formulations.printing.latex import decisions
from ..symbolic.prove.literals import (
    ANY,
    AT_LEAST_ZERO,
    NONZERO,
    POSITIVE,
    ZERO,
    Extent,
    Literal,
    Unsupported,
)
from ..symbolic.prove.model import Constraint, ExactModel
from ..symbolic.prove.polynomials import narrowed
from ..symbolic.to_sympy import bound_ends, exact_number, to_sympy
from .sampling import Optima, Policies, Space

_UNDERSTOOD = {pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective, pyo.Block}
_UNDERSTOOD |= {pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix, pyo.ExternalFunction}
_UNDERSTOOD |= {pyo.BuildAction, pyo.BuildCheck}


def exact_model(space: Space) -> ExactModel:
    """The model for the items and policies of `space`. Raises Unsupported."""
    try:
        return _Reader(space).model
    except ModelError as error:
        raise Unsupported(str(error).rstrip(".")) from error


class _Reader:
    def __init__(self, space: Space) -> None:
        self.space, self.model = space, ExactModel(space.at_optimum)
        base = {n: np.array([v]) for n, v in space.base.items() if space.is_parameter(n)}
        self.columns = space.columns | {n: v for n, v in base.items() if n in space.columns}
        draft = draft_of(space.f, self.columns)
        self.m, self.inputs, self.declarations = (
            draft.model,
            set(draft.inputs),
            draft.model.declared,
        )
        for part in self.m.component_objects(active=True):
            if part.ctype not in _UNDERSTOOD or isinstance(part, pyo.Piecewise):
                raise Unsupported(f"{part.name!r} is a {type(part).__name__}")
        self.numbers = {Symbol(data.name): _number(value) for data, value in self._constants()}
        self._read_parameters()
        for name in sorted(draft.read):
            low, high = space.ranges.get(name) or self.model.extents.get(Symbol(name), Extent())[:2]
            if low != high:
                raise Unsupported(f"the model's code reads the value of {name}, which varies")
        self.model.form = [
            Literal(self._read(expr), ZERO if zero else NONZERO)
            for expr, zero in self.declarations.zero_tests
        ]
        self.bounds = by_entry(
            "bounds", getattr(space, "bounds", None), space.model.names, pairs=True
        )
        self._read_decisions()
        self._read_functions()
        if isinstance(space, Policies):
            self.model.fix |= {Symbol(name): formula.parsed for name, formula in space.fix.items()}

    def _constants(self) -> Iterator[tuple[declarations.Component, float]]:
        """Fixed variables, and the Params that the model sets itself."""
        for data in self.m.component_data_objects((pyo.Param, pyo.Var)):
            if hasattr(data, "is_fixed") and data.is_fixed() and data.name not in self.inputs:
                value = pyo.value(data, exception=False)
                if isinstance(value, int | float) and math.isfinite(value):
                    yield data, value

    def _read(self, expr: declarations.Expr) -> Expr:
        found = to_sympy(expr, exact=True).xreplace(self.numbers)
        # Functions that exist only as code keep just their names, and cannot be reasoned about.
        return found.replace(
            lambda part: hasattr(part, "_imp_") and not part.func.__name__.startswith("normal_"),
            lambda part: sympy.Function(part.func.__name__)(*part.args),
        )

    def _declare(self, name: str, low: float | None, high: float | None) -> Symbol:
        least, most = (None if e is None else Fraction(str(_number(e))) for e in (low, high))
        symbol = self.model.names[name] = Symbol(name)
        self.model.extents[symbol] = narrowed(Extent(), least, most, ANY)
        return symbol

    def _read_parameters(self) -> None:
        space, model, segments = self.space, self.model, self.declarations.segments
        model.names |= {symbol.name: value for symbol, value in self.numbers.items()}
        for name, value in space.given.items():
            ends = space.ranges.get(name, (value, value))
            if name in self.inputs and math.isfinite(sum(ends)):
                self._declare(name, *ends)
        for rule in RULES:
            if self.inputs.issuperset(rule.names) and not space.ranges.keys().isdisjoint(
                rule.names
            ):
                self._read_rule(rule)
        if segments is None:
            return
        table = segments.table(self.columns)
        own = [name for name in segments.params if name in self.inputs]
        if any(space.is_parameter(name) and name not in self.inputs for name in space.ranges):
            for name in own:  # the table itself may vary; it holds lengths of time, and costs
                self._declare(name, 0, None)
            return
        for name in own:
            self._declare(name, np.nanmin(table[name]), np.nanmax(table[name]))
        for row in np.flatnonzero(~np.isnan(table[segments.params[0]][0])):
            model.segments.append({Symbol(name): _number(table[name][0, row]) for name in own})

    def _read_rule(self, rule: Rule) -> None:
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

    def _read_decisions(self) -> None:
        space, model = self.space, self.model
        for var in decisions(self.m):
            if var.fixed:
                continue
            name, held = var.name, getattr(space, "fix", {}).get(var.name)
            lows = [self._read(end) for end in bound_ends(var.lower, numeric.MaxExpression)]
            highs = [self._read(end) for end in bound_ends(var.upper, numeric.MinExpression)]
            is_pinned = bool(set(lows) & set(highs))
            x = self._declare(name, *space.ranges.get(name, (None, None)))
            model.decisions.append(x)
            if isinstance(space, Optima):
                self._limit_choice(var, lows, highs, held, is_pinned)
            elif is_pinned and isinstance(space, Policies) and name in space.kept_in_bounds:
                model.fix[x] = next(end for end in lows if end in highs)
            if self.declarations.segments and name == self.declarations.segments.variable:
                model.segmented = x
                shortest, longest = map(Symbol, self.declarations.segments.ends)
                model.given += [Literal(e, AT_LEAST_ZERO) for e in (x - shortest, longest - x)]
                ends = model.extents[shortest].low, model.extents[longest].high
                model.extents[x] = narrowed(model.extents[x], *ends, ANY)

    def _limit_choice(
        self, var: pyo.Var, lows: list[Expr], highs: list[Expr], held: object, is_pinned: bool
    ) -> None:
        """Say what an optimum may do with one decision."""
        space, model, x = self.space, self.model, Symbol(var.name)
        assert isinstance(space, Optima)
        low, high = self.bounds.get(var.name, (None, None))
        lows, highs = lows + _numbers(low), highs + _numbers(high)
        if held is not None:
            self._declare(var.name, *[float(np.squeeze(held))] * 2)  # type: ignore[call-overload]
        is_held = held is not None or is_pinned or var.name in space.ranges
        if var.is_continuous() and not is_held:
            model.free.append(x)
        elif var.is_integer() and var.name in space.ranges:  # its samples are rounded
            self._declare(var.name, *np.round(space.ranges[var.name]))
        if is_pinned:
            model.given.append(Literal(x - next(end for end in lows if end in highs), ZERO))
        is_positive = var.domain is pyo.PositiveReals
        model.extents[x] = narrowed(model.extents[x], None, None, POSITIVE if is_positive else ANY)
        for side, ends in ((-1, lows), (1, highs)):
            for end in ends:
                if end.is_Rational:
                    at = Fraction(str(end))
                    least, most = (at, None) if side < 0 else (None, at)
                    model.extents[x] = narrowed(model.extents[x], least, most, ANY)
                if not (is_positive and side < 0 and end == 0):
                    price = Symbol(f"price of bound {len(model.limits)}")
                    model.limits.append(Constraint(price, side * (x - end)))

    def _read_functions(self) -> None:
        m, model, space = self.m, self.model, self.space
        for data in m.component_data_objects(pyo.Expression):
            if data.parent_component() is not m.cost_terms:
                try:
                    model.names[data.name] = self._read(data)
                except ModelError:
                    model.names.pop(data.name, None)
        terms = {f"cost_{name}": self._read(term) for name, term in m.cost_terms.items()}
        cost = lagrangian = sympy.Add(*terms.values())
        roots = list(m.cost_terms.values())
        for constraint in m.component_data_objects(pyo.Constraint, active=True):
            name, body = constraint.name, self._read(constraint.body)
            roots += [constraint.body]
            sides = [body - self._read(e) for e in bound_ends(constraint.upper)]
            if not constraint.equality:
                sides += [self._read(e) - body for e in bound_ends(constraint.lower)]
            if len(sides) != 1:  # its one reported multiplier stands for either side
                model.limits += [Constraint(Symbol(f"{name} {i}"), e) for i, e in enumerate(sides)]
                lagrangian += sympy.Function("a_constraint_with_two_sides")(*sides)
                continue
            price = self._declare(name, *space.ranges.get(name, (None, None)))
            model.names[f"dual_{name}"] = price
            model.limits.append(Constraint(price, sides[0], constraint.equality))
            lagrangian += price * sides[0]
            if isinstance(space, Policies) and name not in {*space.ranges, *space.fix}:
                model.fix[price] = sympy.S.Zero
        model.names |= terms | {"cost": cost, "lagrangian": lagrangian}
        if self.declarations.maximised:
            profits = {"objective", self.declarations.maximised} - {"cost", "lagrangian"}
            model.names |= dict.fromkeys(profits, -cost)
        model.radicands = list(dict.fromkeys(self._read(e) for r in roots for e in _radicands(r)))


def _radicands(expr: declarations.Expr) -> Iterator[declarations.Expr]:
    """What stands under a root, or under a power that may be one."""
    if not hasattr(expr, "is_expression_type") or not expr.is_expression_type():
        return
    if isinstance(expr, numeric.PowExpression):
        if not (isinstance(expr.args[1], int | float) and expr.args[1] % 1 == 0):
            yield expr.args[0]
    elif isinstance(expr, numeric.UnaryFunctionExpression) and expr.getname() == "sqrt":
        yield expr.args[0]
    for part in expr.args:
        yield from _radicands(part)


def _number(value: float) -> Expr:
    return exact_number(float(value))


def _numbers(value: float | None) -> list[Expr]:
    return [] if value is None or math.isinf(value) else [_number(value)]
