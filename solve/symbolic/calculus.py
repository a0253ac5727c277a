"""A model's cost, derivatives and first-order conditions as SymPy expressions and as LaTeX."""

import importlib
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression
from pyomo.gdp import Disjunction

from ...data.errors import InputError, require, unknown
from ...data.schema import Params
from ...formulations.formulation import Formulation, checked_item, draft_of, sample_item
from ...formulations.printing.latex import Notation, aligned, decisions, for_notebook
from ...formulations.problem.piecewise import restate_piecewise
from ...formulations.registry import formulation as named

Expression = Any  # of SymPy
_COLUMNS = 90


class Calculus:
    """The model in SymPy symbols that carry its names. A constraint's name is its multiplier.

    `constraints` holds each one as an expression that must be at most 0, or for an equality 0.
    A range has two, `<name>_lower` and `<name>_upper`. In a model that maximises, `objective` and
    `gradient` are of the profit, and `lagrangian` is that of its negative, `cost`.
    """

    def __init__(self, f: Formulation, params: Params | None = None) -> None:
        self._sympy = require("sympy", "symbolic")
        convert = importlib.import_module("lotwise.solve.symbolic.to_sympy").to_sympy
        m = draft_of(f, sample_item(f) if params is None else checked_item(f, params).columns).model
        restate_piecewise(m)
        for either in m.component_data_objects(Disjunction, active=True):
            raise InputError(
                f"{f.name} has no one set of first-order conditions: each case of {either.name!r} "
                f"has other constraints. Write it with Expr_if, or take one case as a model."
            )
        self._notation = Notation(m, f.symbols)
        variables = decisions(m)
        self.decisions = [v.name for v in variables if v.is_continuous() and not _is_pinned(v)]
        self.terms = {str(name): convert(term) for name, term in m.cost_terms.items()}
        self.cost = self._sympy.Add(*self.terms.values())
        self._name = m.declared.maximised or "cost"
        self.objective = -self.cost if m.declared.maximised else self.cost
        self.values = {
            data.name: convert(data)
            for data in m.component_data_objects(pyo.Expression)
            if data.parent_component() is not m.cost_terms
        }
        self.constraints: dict[str, Expression] = {}
        self._equalities = set()
        for constraint in m.component_data_objects(pyo.Constraint, active=True):
            body, lower, upper = constraint.body, constraint.lower, constraint.upper
            sides = {} if upper is None else {"_upper": convert(body) - convert(upper)}
            if constraint.equality:
                self._equalities.add(constraint.name)
            elif lower is not None:
                sides["_lower"] = convert(lower) - convert(body)
            for end, residual in sides.items():
                if {symbol.name for symbol in residual.free_symbols} & set(self.decisions):
                    self.constraints[constraint.name + end * (len(sides) > 1)] = residual
        symbol = self._sympy.Symbol
        priced = [symbol(name) * residual for name, residual in self.constraints.items()]
        self.lagrangian = self._sympy.Add(self.cost, *priced)
        found = self.lagrangian.free_symbols.union(*(e.free_symbols for e in self.values.values()))
        self.symbols = {n: symbol(n) for n in sorted({s.name for s in found} | {*self.decisions})}

    def derivative(self, *variables: str, of: str = "cost") -> Expression:
        """A partial derivative of "cost", "lagrangian", `cost_<term>` or a derived value."""
        functions = dict.fromkeys(("objective", self._name), self.objective)
        functions |= {"cost": self.cost, "lagrangian": self.lagrangian} | self.values
        functions |= {f"cost_{name}": term for name, term in self.terms.items()}
        if of not in functions:
            raise InputError(unknown("function of the model", of, functions))
        result = functions[of]
        for name in variables:
            if name not in self.symbols:
                raise InputError(unknown("variable", name, self.symbols))
            result = result.diff(self.symbols[name])
        return result

    @cached_property
    def gradient(self) -> dict[str, Expression]:
        """The objective's derivative by each continuous decision."""
        return {name: self.objective.diff(self.symbols[name]) for name in self.decisions}

    @cached_property
    def conditions(self) -> dict[str, Expression]:
        """The first-order conditions: an equation for each decision, and for each constraint.

        A decision's equation holds where it is strictly inside its own bounds.
        """
        zero = {name: self.derivative(name, of="lagrangian") for name in self.decisions}
        for name, residual in self.constraints.items():
            zero[name] = residual if name in self._equalities else self.symbols[name] * residual
        return {name: self._sympy.Eq(side, 0, evaluate=False) for name, side in zero.items()}

    def latex(self, expression: Expression = None) -> str:
        """One expression in the paper's symbols; by default the cost, gradient and conditions."""
        names = {symbol: self._symbol(name) for name, symbol in self.symbols.items()}
        if expression is not None:
            return str(self._sympy.latex(expression, symbol_names=names, ln_notation=True))

        def terms(total: Expression) -> list[str]:
            parts = [self.latex(term) for term in total.as_ordered_terms()]
            return [parts[0], *(p if p.startswith("-") else f"+ {p}" for p in parts[1:])]

        sense = self._notation.words(self._name)
        rows = [(f"{sense} =", terms(self.objective))]
        for name, slope in self.gradient.items():
            rows.append(
                (
                    rf"\frac{{\partial\,{sense}}}{{\partial {self._symbol(name)}}} =",
                    terms(slope),
                )
            )
        for name, side in self._short_conditions().items():
            parts = [self.latex(side)]
            if name in self.decisions:
                slope = rf"\frac{{\partial\,{sense}}}{{\partial {self._symbol(name)}}}"
                parts = [
                    slope,
                    *(p if p[0] in "+-" else f"+ {p}" for p in terms(side) if side != 0),
                ]
            rows.append((rf"({self._symbol(name)})\quad 0 =", parts))
        return aligned(rows)

    def _symbol(self, name: str) -> str:
        if name in self.constraints:
            return rf"\lambda_{{{self._notation.words(name)}}}"
        return self._notation.symbol(name)

    def _short_conditions(self) -> dict[str, Expression]:
        """For a decision, what its condition adds to the gradient. For a constraint, all of it."""
        priced = (self.lagrangian - self.cost) * (1 if self.objective == self.cost else -1)
        return {
            name: priced.diff(self.symbols[name]) if name in self.decisions else condition.lhs
            for name, condition in self.conditions.items()
        }

    def __repr__(self) -> str:
        writer = importlib.import_module("lotwise.solve.symbolic.printer")
        symbols = {name: self._symbol(name) for name in self.symbols}
        write = writer.terminal_writer(symbols)

        def row(*pieces: str) -> str:
            return "  " + "\n      ".join(writer.broken(pieces, _COLUMNS, len))

        slopes = {name: f"d {self._name}/d {write(self.symbols[name])}" for name in self.decisions}
        lines = [row(f"{self._name} =", *write.pieces(self.objective)), "", "Partial derivatives"]
        lines += [row(f"{slopes[n]} =", *write.pieces(e)) for n, e in self.gradient.items()]
        lines += ["", "First-order conditions, for decisions strictly inside their own bounds"]
        for name, side in self._short_conditions().items():
            pieces = write.pieces(side)
            if name in self.decisions:
                pieces = [
                    slopes[name],
                    *(p if p[0] in "+-" else f"+ {p}" for p in pieces if side != 0),
                ]
            lines.append(row(*pieces, "= 0"))
        if signed := [name for name in self.constraints if name not in self._equalities]:
            names = ", ".join(write(self.symbols[name]) for name in signed)
            lines.append(f"  with the multipliers {names} at least 0")
        used = self.lagrangian.free_symbols
        legend = [
            f"{write(x)}: {n}," for n, x in self.symbols.items() if x in used and n not in write(x)
        ]
        lines += ["", "Notation", row(*legend).removesuffix(",")] if legend else []
        return "\n".join([*lines, "", "`derive` solves these conditions, case by case."])

    def _repr_latex_(self) -> str:
        return for_notebook(self.latex())


def calculus(formulation: Formulation | str, params: Params | None = None) -> Calculus:
    """The objective, its derivatives and the first-order conditions. Needs the `symbolic` extra.

    Args:
        formulation: A formulation, or its name.
        params: An item. Parameters stay symbols, so it matters only where the model's form depends
            on their values.

    Returns:
        An object with `derivative(...)`, the `conditions` by decision, and `latex()`. Its
        expressions are SymPy's.

    Example:
        >>> import lotwise as lw
        >>> lw.calculus("service_level").derivative("Q", "A")
        -demand/Q**2
    """
    return Calculus(named(formulation), params)


def _is_pinned(var: VarData) -> bool:
    """Pyomo joins a bound with the domain's, so a level that stays is max(level, 0) to level."""
    lower = var.lower.args if isinstance(var.lower, MaxExpression) else [var.lower]
    return bool(var.fixed) or (var.upper is not None and str(var.upper) in map(str, lower))
