"""The symbols of a problem, and its expressions in LaTeX."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeGuard

import pyomo.environ as pyo
from pyomo.core.expr import logical_expr as logical
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational

from ..declarations import Expr, Node
from ..integrals.nodes import Integral, IntegrationVariable
from ..known_function import KnownCall
from ..problem.conditions import as_test, comparisons
from ..problem.external_function import external_name
from ..problem.functions import function_of
from ..problem.problem import Problem
from ..pyomo_internals import called_function, operands
from ..traversal import is_node

_SUM, _PRODUCT, _FRACTION, _ATOM = range(4)  # how tightly a piece of LaTeX holds together
GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda"),
    *("mu", "nu", "xi", "pi", "rho", "sigma", "tau", "phi", "chi", "psi", "omega"),
)

# For a name that the formulation gives no symbol: the first of these that is still free.
_USUAL = {
    "demand": r"D \lambda",
    "demand_std": r"\sigma \sigma_D",
    "holding_cost": "h H",
    "setup_cost": "A A_0 K",
    "ordering_cost": "A A_b",
    "capital_rate": r"\alpha i",
    "setup_investment": "b b_A",
    "quality_investment": "B b_q",
    "variance_investment": "b_V",
    "out_of_control_probability": r"\eta_0 \theta_0",
    "defect_cost": "s c_d",
    "fill_rate": "P_2",
    "cycle_service_level": "P_1",
    "backorder_fraction": r"\beta",
    "backorder_sensitivity": r"\rho",
    "backorder_cost": "p",
    "shortage_cost": r"\pi \pi_1",
    "lost_sale_cost": r"\pi_0",
    "defective_holding_cost": "h'",
    "inspection_cost": r"\nu",
    "defect_rate_mean": "M_p",
    "defect_rate_variance": "V_p",
    "lead_time": "L L_0",
    "lead_time_min": r"L_{\min}",
    "lead_time_max": r"L_{\max}",
    "production_rate": "P",
    "purchase_cost": "C_P",
    "production_cost": "C_V",
    "holding_rate": "I",
    "interest_rate": "i j",
    "safety_factor": "k z",
    "crash_coefficient": "C",
    "crash_exponent": "a",
    "crash_cost_growth": "g",
    "setup_scale": "u_A",
    "setup_exponent": "v_A",
    "quality_scale": "u_q",
    "quality_exponent": "v_q",
    "investment_budget": r"I_{\max}",
    "minimum_order_quantity": r"Q_{\min}",
    "storage_capacity": "W",
    "pack_size": "Q_0",
    "break_quantity": "q",
    "break_price": "c p",
    "weeks_per_year": "w",
    # What the pieces add:
    "crash_cost": "R",
    "unit_price": r"\bar{c}",
    "safety_stock": r"\mathit{SS}",
    "expected_shortage": r"\mathit{ES}",
    "setup_invested": "I_A",
    "quality_invested": "I_q",
    "variance_invested": "I_V",
    "segment_longest": "L_{i-1}",
    "segment_shortest": "L_i",
    "segment_crash_rate": "c_i",
    "segment_crash_base": "R_{i-1}",
}
_CONNECTIVES = {
    logical.AndExpression: r"\text{ and }",
    logical.OrExpression: r"\text{ or }",
    logical.XorExpression: r"\text{ xor }",
    logical.ImplicationExpression: r"\Rightarrow",
    logical.EquivalenceExpression: r"\Leftrightarrow",
}
_COUNTING = (logical.AtLeastExpression, logical.AtMostExpression, logical.ExactlyExpression)
_RELATIONS = {"<": "<", "<=": r"\le", "==": "=", "!=": r"\ne"}
NAMED_CHARACTERS = {"\\": "textbackslash", "^": "textasciicircum", "~": "textasciitilde"}
NAMED_CHARACTERS |= {"<": "textless", ">": "textgreater", "|": "textbar"}
ESCAPES = {character: f"\\{character}" for character in "#$%&_{}"}
ESCAPES |= {character: f"\\{name}{{}}" for character, name in NAMED_CHARACTERS.items()}


def escaped(text: object) -> str:
    """For LaTeX's text mode. Different texts stay different."""
    return "".join(ESCAPES.get(character, character) for character in str(text))


class Notation:
    """Writes one problem's expressions, and remembers the symbols that it has used."""

    def __init__(self, problem: Problem, symbols: Mapping[str, str]) -> None:
        names = problem.component_names
        taken = {*symbols.values(), *names, *(rf"\{name}" for name in names)}
        self._symbols = dict(symbols)
        for name, choices in _USUAL.items():
            free = [symbol for symbol in choices.split() if symbol not in taken]
            if free and name in names and name not in symbols:
                self._symbols[name] = free[0]
                taken.add(free[0])
        self._taken = taken
        self._bound: dict[int, str] = {}  # the variables of the integrals that are being written
        self._cost_terms = set(map(id, problem.cost_terms.values()))
        self.used: dict[str, str] = {}
        self.named: list[Node] = []  # the named expressions that were written as a symbol
        self.explained: dict[str, str] = {}  # the meaning of each function's symbol

    def symbol(self, name: str) -> str:
        """The formulation's symbol, or else the usual one, or else the name itself."""
        symbol = self._symbols.get(name)
        stem, _, index = name.removesuffix("]").partition("[")
        if symbol is None and index:
            own = self.symbol(stem)
            own = f"{{{own}}}" if re.search(r"(?<!\\)_", own) else own  # no double subscript
            symbol = f"{own}_{{{self.words(index)}}}"
        elif symbol is None:
            symbol = rf"\{stem}" if stem in GREEK else stem
            is_letter = stem in GREEK or re.fullmatch("[A-Za-z]", stem)
            if not is_letter or symbol in self._symbols.values():  # or the paper has taken it
                symbol = self.words(stem)
        self.used[name] = symbol
        return symbol

    @staticmethod
    def words(name: str) -> str:
        """A name in upright letters."""
        return rf"\text{{{escaped(name)}}}"

    def write(self, expr: Expr, at_least: int = _SUM) -> str:
        """`expr`, in brackets if it holds together less tightly than `at_least`."""
        text, tightness = self._written(expr)
        return text if tightness >= at_least else rf"\left({text}\right)"

    def terms(self, expr: Expr, *, leading: bool = True) -> list[str]:
        """The terms of a sum, each with its sign; the first has no plus if it is `leading`."""
        expr = self._opened(expr)
        if isinstance(expr, numeric.SumExpression):
            first, *rest = expr.args
            others = [part for term in rest for part in self.terms(term, leading=False)]
            return [*self.terms(first, leading=leading), *others]
        if leading and isinstance(expr, numeric.Expr_ifExpression):
            return [self._branches(expr)]
        negative, text, _ = self._product(expr)
        return [f"- {text}" if negative else text if leading else f"+ {text}"]

    def _opened(self, expr: Node) -> Node:
        """What a cost term stands for. Other named expressions keep their name."""
        while id(expr) in self._cost_terms:
            expr = expr.expr
        return expr

    def _written(self, expr: Expr) -> tuple[str, int]:
        expr = self._opened(expr)
        if isinstance(expr, numeric.SumExpression):
            text = " ".join(self.terms(expr))
            twice = re.fullmatch(r"1 - \(1-(\\?\w+)\)", text)  # a symbol such as (1-\tau)
            return (twice[1], _ATOM) if twice else (text, _SUM)
        if _is_product(expr) or (_is_number(expr) and pyo.value(expr) < 0):
            negative, text, tightness = self._product(expr)
            return (f"-{text}", _SUM) if negative else (text, tightness)
        if _is_number(expr):
            digits, _, power = f"{pyo.value(expr):.12g}".replace("inf", r"\infty").partition("e")
            return (rf"{digits} \cdot 10^{{{int(power)}}}", _PRODUCT) if power else (digits, _ATOM)
        if _is_named(expr) or not expr.is_expression_type():
            if _is_named(expr) and not any(expr is known for known in self.named):
                self.named.append(expr)
            return self.symbol(expr.name), _ATOM
        if isinstance(expr, numeric.PowExpression):
            base, power = expr.args
            return f"{{{self.write(base, _ATOM)}}}^{{{self.write(power)}}}", _FRACTION
        if isinstance(expr, numeric.ExternalFunctionExpression):
            listed = ", ".join(map(self.write, operands(expr)))
            return (
                rf"{self.symbol(external_name(called_function(expr)))}\left({listed}\right)",
                _FRACTION,
            )
        if isinstance(expr, numeric.Expr_ifExpression):
            return self._branches(expr), _SUM
        if isinstance(expr, Integral):
            return self._integral(expr), _SUM
        if isinstance(expr, IntegrationVariable):
            return self._bound[id(expr)], _ATOM
        args = [self.write(arg) for arg in expr.args]
        if isinstance(expr, relational.RelationalExpression):
            pairs = zip(comparisons(expr), args[1:], strict=True)
            links = (f" {_RELATIONS[relation]} {side}" for (_, relation, _), side in pairs)
            return args[0] + "".join(links), _SUM
        function = expr.function if isinstance(expr, KnownCall) else function_of(expr)
        if function is None or not function.notation:
            upright = re.sub("[^A-Za-z]", "", expr.getname())
            return rf"\operatorname{{{upright}}}\left({', '.join(args)}\right)", _FRACTION
        if function.meaning:
            self.explained[function.notation.partition(r"\left(")[0]] = escaped(function.meaning)
        return function.notation % ", ".join(args), _FRACTION

    def _integral(self, expr: Integral) -> str:
        """Its variable has the name that the model gave it, with primes if that is taken."""
        t, lower, upper, integrand = expr.args
        name = expr.variable.getname()
        letter = rf"\{name}" if name in GREEK else name if re.fullmatch("[A-Za-z]", name) else "t"
        while letter in self._taken or letter in self._bound.values():
            letter += "'"
        self._bound[id(t)] = letter
        limits = f"_{{{self.write(lower)}}}^{{{self.write(upper)}}}"
        text = rf"\int{limits} {self.write(integrand, _PRODUCT)} \, \mathrm{{d}}{letter}"
        del self._bound[id(t)]
        return text

    def _branches(self, expr: Expr) -> str:
        """An `Expr_if` as one brace, with a line for each that is nested in its `else`."""
        lines: list[str] = []
        while isinstance(expr, numeric.Expr_ifExpression):
            test, yes, expr = expr.args
            word = "else if" if lines else "if"
            lines.append(rf"{self.write(yes)} & \text{{{word} }} {self._condition(test)}")
        lines.append(rf"{self.write(expr)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\ ".join(lines) + r" \end{cases}"

    def _condition(self, test: Node) -> str:
        """Comparisons joined by words."""
        test = as_test(test)
        if isinstance(test, bool):
            return self.words(str(test).lower())
        if not isinstance(test, logical.BooleanExpression):
            return self.write(test)
        if isinstance(test, _COUNTING):
            count, *tests = test.args
            parts = [self.write(count), *map(self._condition, tests)]
        else:
            parts = list(map(self._condition, test.args))
        if type(test) not in _CONNECTIVES:
            name = "not" if isinstance(test, logical.NotExpression) else test.getname()
            return rf"\text{{{name}}}\left({', '.join(parts)}\right)"
        parts = [
            rf"\left({part}\right)" if type(arg) in _CONNECTIVES else part
            for arg, part in zip(test.args, parts, strict=True)
        ]
        return f" {_CONNECTIVES[type(test)]} ".join(parts)

    def _product(self, expr: Expr) -> tuple[bool, str, int]:
        """Whether a product is negative, and its factors as one fraction with numbers first."""
        negative = False
        above: list[Expr] = []
        below: list[Expr] = []
        for factor, divides in self._factors(expr, False):
            if _is_number(factor):
                negative ^= pyo.value(factor) < 0
                if (size := abs(pyo.value(factor))) == 0.5:  # what Pyomo makes of Q / 2
                    (above if divides else below).insert(0, 2)
                elif size != 1:
                    (below if divides else above).insert(0, size)
            else:
                (below if divides else above).append(factor)
        if not below:
            return negative, self._juxtaposed(above, _PRODUCT), _PRODUCT
        top, bottom = (self._juxtaposed(factors, _SUM) for factors in (above, below))
        return negative, rf"\frac{{{top}}}{{{bottom}}}", _FRACTION

    def _factors(self, expr: Expr, divides: bool) -> Iterator[tuple[Expr, bool]]:
        expr = self._opened(expr)
        if isinstance(expr, numeric.NegationExpression):
            yield -1, False
        if _is_product(expr):
            for position, arg in enumerate(expr.args):
                flips = position == 1 and isinstance(expr, numeric.DivisionExpression)
                yield from self._factors(arg, divides ^ flips)
        else:
            yield expr, divides

    def _juxtaposed(self, factors: Sequence[Expr], alone: int) -> str:
        counts = Counter(self.write(f, _PRODUCT if len(factors) > 1 else alone) for f in factors)
        plain = {*self.used.values()}
        texts = []
        for text, count in counts.items():
            texts += [f"{{{text}}}^{{{count}}}"] if count > 1 and text in plain else [text] * count
        joined = texts[0] if texts else "1"
        for text in texts[1:]:
            joined += rf" \cdot {text}" if text.lstrip("{")[0].isdigit() else rf"\, {text}"
        return joined


def _is_number(expr: Expr) -> bool:
    if not is_node(expr):
        return True
    return not expr.is_expression_type() and not expr.is_variable_type() and expr.is_constant()


def _is_named(expr: Expr) -> TypeGuard[Node]:
    return hasattr(expr, "is_named_expression_type") and expr.is_named_expression_type()


def _is_product(expr: Expr) -> TypeGuard[Node]:
    kinds = numeric.ProductExpression | numeric.DivisionExpression | numeric.NegationExpression
    return isinstance(expr, kinds)
