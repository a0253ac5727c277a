"""A model's cost, derivatives and first-order conditions as SymPy expressions and as LaTeX."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from ...data.errors import InputError, require, unknown
from ...data.schema import Params
from ...formulations.formulation import Formulation, problem_of
from ...formulations.printing.latex import aligned, for_notebook
from ...formulations.printing.notation import Notation
from ...formulations.problem.problem import Problem
from ...formulations.problem.regions import Regions
from ...formulations.problem.support import DEEPEST, BackEnd
from ...formulations.registry import formulation as named
from ..instance import Instance

if TYPE_CHECKING:
    from sympy import Expr

CALCULUS = BackEnd("calculus", "cannot be written in symbols", deepest=DEEPEST)
_COLUMNS = 90


class Calculus:
    """The model in SymPy symbols that carry its names. A constraint's name is its multiplier.

    `constraints` holds each one as an expression that must be at most 0, or for an equality 0.
    A range has two, `<name>_lower` and `<name>_upper`. In a model that maximises, `objective` and
    `gradient` are of the profit, and `lagrangian` is that of its negative, `cost`.

    Under a `Disjunction` or a `Piecewise`, each case has other constraints. `cases` then has a
    `Calculus` for each, by the name that a solution gives it.
    """

    def __init__(self, problem: Problem, symbols: Mapping[str, str]) -> None:
        import sympy

        from .to_sympy import SympyLowering

        notation, lower = Notation(problem, symbols), SympyLowering(problem)
        free = [one for one in problem.variables if not one.is_integer and one.pinned is None]
        self.decisions = [variable.name for variable in free]
        self.terms = {name: lower(term) for name, term in problem.cost_terms.items()}
        self.cost = sympy.Add(*self.terms.values())
        self._name = problem.maximised or "cost"
        self.objective = -self.cost if problem.maximised else self.cost
        self.values = {name: lower(output) for name, output in problem.outputs.items()}
        self._constraints: dict[str, Expr] = {}
        self._equalities = {one.name for one in problem.constraints if one.equality}
        for constraint in problem.constraints:
            for left, right, end in constraint.sides:
                name = constraint.name if len(constraint.sides) == 1 else f"{constraint.name}_{end}"
                residual = lower(left) - lower(right)
                if {symbol.name for symbol in residual.free_symbols} & set(self.decisions):
                    self._constraints[name] = residual
        priced = [sympy.Symbol(name) * residual for name, residual in self._constraints.items()]
        self._lagrangian = sympy.Add(self.cost, *priced)
        found = self._lagrangian.free_symbols.union(*(e.free_symbols for e in self.values.values()))
        names = sorted({symbol.name for symbol in found} | {*self.decisions})
        self.symbols = {name: sympy.Symbol(name) for name in names}
        self._latex = {name: notation.symbol(name) for name in names}
        self._latex |= {name: rf"\lambda_{{{notation.words(name)}}}" for name in self._constraints}
        self.cases: dict[str, Calculus] = {}
        if problem.disjunctions:
            regions = Regions(problem, of_formulas=False)
            for at, name in enumerate(regions.names):
                self.cases[name] = Calculus(regions.problem(at), symbols)

    @property
    def constraints(self) -> dict[str, "Expr"]:
        self._require_one_case()
        return self._constraints

    @property
    def lagrangian(self) -> "Expr":
        self._require_one_case()
        return self._lagrangian

    def derivative(self, *variables: str, of: str = "cost") -> "Expr":
        """A partial derivative of "cost", "lagrangian", `cost_<term>` or a derived value."""
        functions = dict.fromkeys(("objective", self._name), self.objective)
        if of == "lagrangian":
            self._require_one_case()
        functions |= {"cost": self.cost, "lagrangian": self._lagrangian} | self.values
        functions |= {f"cost_{name}": term for name, term in self.terms.items()}
        if of not in functions:
            raise InputError(unknown("function of the model", of, functions))
        from .to_sympy import differentiated

        result = functions[of]
        for name in variables:
            if name not in self.symbols:
                raise InputError(unknown("variable", name, self.symbols))
            result = differentiated(result, self.symbols[name])
        return result

    @cached_property
    def gradient(self) -> dict[str, "Expr"]:
        """The objective's derivative by each continuous decision."""
        return {name: self.derivative(name) for name in self.decisions}

    @cached_property
    def conditions(self) -> dict[str, "Expr"]:
        """The first-order conditions: an equation for each decision, and for each constraint.

        A decision's equation holds where it is strictly inside its own bounds.
        """
        import sympy

        zero = {name: self.derivative(name, of="lagrangian") for name in self.decisions}
        for name, residual in self.constraints.items():
            zero[name] = residual if name in self._equalities else self.symbols[name] * residual
        return {name: sympy.Eq(side, 0, evaluate=False) for name, side in zero.items()}

    def latex(self, expression: "Expr | None" = None) -> str:
        """One expression in the paper's symbols; by default the cost, gradient and conditions."""
        import sympy

        if expression is not None:
            every = [self, *self.cases.values()]
            names = {x: one._latex[name] for one in every for name, x in one.symbols.items()}
            return str(sympy.latex(expression, symbol_names=names, ln_notation=True))
        if self.cases:
            blocks = [(Notation.words(f"Case {n}:"), one.latex()) for n, one in self.cases.items()]
            return aligned([("", [part]) for block in blocks for part in block])

        def terms(total: "Expr") -> list[str]:
            parts = [self.latex(term) for term in total.as_ordered_terms()]
            return [parts[0], *(p if p.startswith("-") else f"+ {p}" for p in parts[1:])]

        sense = Notation.words(self._name)
        partials = {
            x: rf"\frac{{\partial\,{sense}}}{{\partial {self._latex[x]}}}" for x in self.decisions
        }
        rows = [(f"{sense} =", terms(self.objective))]
        rows += [(f"{partials[name]} =", terms(slope)) for name, slope in self.gradient.items()]
        for name, side in self._short_conditions().items():
            parts = _sum(partials[name], terms(side)) if name in partials else [self.latex(side)]
            rows.append((rf"({self._latex[name]})\quad 0 =", parts))
        return aligned(rows)

    def _require_one_case(self) -> None:
        if self.cases:
            raise InputError(
                f"the model has no one set of first-order conditions: each case has other "
                f"constraints. Take one of `cases`, such as cases[{next(iter(self.cases))!r}]."
            )

    def _short_conditions(self) -> dict[str, "Expr"]:
        """For a decision, what its condition adds to the gradient. For a constraint, all of it."""
        priced = (self.lagrangian - self.cost) * (1 if self.objective == self.cost else -1)
        return {
            name: priced.diff(self.symbols[name]) if name in self.decisions else condition.lhs
            for name, condition in self.conditions.items()
        }

    def __repr__(self) -> str:
        if self.cases:
            return "\n\n".join(f"Case {name}\n{one._text()}" for name, one in self.cases.items())
        return f"{self._text()}\n\n`derive` solves these conditions, case by case."

    def _text(self) -> str:
        from .printer import broken, terminal_writer

        write = terminal_writer(self._latex)

        def row(*pieces: str) -> str:
            return "  " + "\n      ".join(broken(pieces, _COLUMNS, len))

        slopes = {name: f"d {self._name}/d {write(self.symbols[name])}" for name in self.decisions}
        lines = [row(f"{self._name} =", *write.pieces(self.objective)), "", "Partial derivatives"]
        lines += [row(f"{slopes[n]} =", *write.pieces(e)) for n, e in self.gradient.items()]
        lines += ["", "First-order conditions, for decisions strictly inside their own bounds"]
        for name, side in self._short_conditions().items():
            pieces = (
                _sum(slopes[name], write.pieces(side)) if name in slopes else write.pieces(side)
            )
            lines.append(row(*pieces, "= 0"))
        if signed := [name for name in self.constraints if name not in self._equalities]:
            names = ", ".join(write(self.symbols[name]) for name in signed)
            lines.append(f"  with the multipliers {names} at least 0")
        used = self.lagrangian.free_symbols
        legend = [
            f"{write(x)}: {n}," for n, x in self.symbols.items() if x in used and n not in write(x)
        ]
        lines += ["", "Notation", row(*legend).removesuffix(",")] if legend else []
        return "\n".join(lines)

    def _repr_latex_(self) -> str:
        return for_notebook(self.latex())


def _sum(first: str, terms: list[str]) -> list[str]:
    """`first`, and then each of the terms with its sign."""
    return [first, *(term if term[0] in "+-" else f"+ {term}" for term in terms if term != "0")]


def calculus(formulation: Formulation | str, params: Params | None = None) -> Calculus:
    """The objective, its derivatives and the first-order conditions. Needs the `symbolic` extra.

    Args:
        formulation: A formulation, or its name.
        params: An item. Parameters stay symbols, so it matters only where the model's form depends
            on their values.

    Returns:
        An object with `derivative(...)`, the `conditions` by decision, and `latex()`. Its
        expressions are SymPy's. Under a `Disjunction` or a `Piecewise`, `cases` has such an object
        for each case, with that case's conditions.

    Example:
        >>> import lotwise as lw
        >>> lw.calculus("service_level").derivative("Q", "A")
        -demand/Q**2
    """
    require("sympy", "symbolic")
    f = named(formulation)
    problem = problem_of(f) if params is None else Instance.of_item(f, params).problem
    with CALCULUS.reading(problem):
        return Calculus(problem, f.symbols)
