"""A Pyomo model as LaTeX, written in its paper's symbols."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import pyomo.environ as pyo
from pyomo.core.expr import numeric_expr as numeric
from pyomo.core.expr import relational_expr as relational
from pyomo.gdp import Disjunction

from ..declarations import Expr, Model
from ..known_function import KnownCall
from ..problem.external_function import external_arguments, external_name
from ..problem.piecewise import restate_piecewise
from .cases import branches, disjunction

Row = tuple[str, Sequence[str]]  # what stands left of the margin, and the parts that follow it
_SUM, _PRODUCT, _FRACTION, _ATOM = range(4)  # how tightly a piece of LaTeX holds together
_WIDTH = 60  # printed characters in a line, roughly
_GREEK = (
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
_ESCAPES = {c: "\\" + c for c in "#$%&_{}"} | dict.fromkeys("\\^~", " ")
_CALLS = {
    "sqrt": r"\sqrt{%s}",
    "abs": r"\left|%s\right|",
    "floor": r"\left\lfloor %s\right\rfloor",
    "ceil": r"\left\lceil %s\right\rceil",
    "log": r"\ln\left(%s\right)",
    "log10": r"\log_{10}\left(%s\right)",
    "normal_loss": r"\psi\left(%s\right)",
    "normal_tail": r"\left(1 - \Phi\left(%s\right)\right)",
}


def model_as_latex(m: Model, symbols: Mapping[str, str]) -> str:
    """The cost, constraints, definitions and symbols, as an `aligned` block for math mode."""
    restate_piecewise(m)
    notation = Notation(m, symbols)
    variables = decisions(m)
    over = ", ".join(notation.symbol(var.name) for var in variables)
    rows: list[Row] = []
    sense, terms = r"\min", dict(m.cost_terms.items())
    if maximised := m.declared.maximised:
        profit = next(m.component_data_objects(pyo.Objective, active=True))
        sense, terms = r"\max", {maximised: profit}
    for name, term in terms.items():
        parts = notation.terms(term.expr, leading=not rows)
        label = rf"\qquad\text{{({_escaped(name)})}}"
        rows.append(("" if rows else rf"{sense}_{{{over}}}\quad", [*parts[:-1], parts[-1] + label]))

    limits = [
        [notation.write(constraint.expr) + rf"\qquad\text{{({_escaped(constraint.name)})}}"]
        for constraint in m.component_data_objects(pyo.Constraint, active=True)
    ]
    limits += [
        [disjunction(notation.write, either) + rf"\qquad\text{{({_escaped(either.name)})}}"]
        for either in m.component_data_objects(Disjunction, active=True)
    ]
    limits.append(_listed([text for var in variables if (text := _domain(notation, var))]))
    definitions = []
    for data in notation.named:  # the list grows as definitions mention others
        first, *rest = notation.terms(data.expr)
        definitions.append([f"{notation.symbol(data.name)} = {first}", *rest])
    legend = [
        rf"{symbol}\text{{: {_escaped(name)}}}"
        for name, symbol in notation.used.items()
        if "[" not in name or name in symbols  # an entry is explained by its component
        if symbol not in (name, rf"\{name}", notation.words(name))
    ]
    legend += [r"\psi\text{: standard normal loss}"] * ("normal_loss" in notation.called)
    legend += [rf"{sign}\text{{: {meaning}}}" for sign, meaning in notation.explained.items()]
    for title, blocks in (
        ("subject to", limits),
        ("where", definitions),
        ("with", [_listed(legend)]),
    ):
        filled = [parts for parts in blocks if parts]
        rows += [("" if i else rf"\text{{{title}}}\quad", parts) for i, parts in enumerate(filled)]
    return aligned(rows)


def for_notebook(latex: str) -> str:
    """Display math. Escapes move out of `\\text`, where MathJax would show their backslash."""

    def moved(text: re.Match[str]) -> str:
        return re.sub(r"\\[#%&_]", lambda escape: f"}}{escape[0]}\\text{{", text[0])

    return "$$" + re.sub(r"\\text\{(?:\\.|[^\\{}])*\}", moved, latex) + "$$"


def decisions(m: Model) -> list[pyo.Var]:
    """The variables in the order of a solution: one that has segments comes last."""
    last = m.declared.segments and m.declared.segments.variable
    return sorted(m.component_data_objects(pyo.Var), key=lambda var: var.name == last)


def aligned(rows: Sequence[Row]) -> str:
    """Rows with a common margin. A long one is broken between its parts."""
    lines = []
    for left, parts in rows:
        lines.append(f"{left} {{}}& {parts[0]}".lstrip())
        width = _printed_width(parts[0])
        for part in parts[1:]:
            width += _printed_width(part)
            if width > _WIDTH:
                lines.append(f"& {{}} {part}")
                width = _printed_width(part)
            else:
                lines[-1] += f" {part}"
    return "\\begin{aligned}\n" + " \\\\[3pt]\n".join(lines) + "\n\\end{aligned}"


class Notation:
    """Writes one model's expressions, and remembers the symbols that it has used."""

    def __init__(self, m: Model, symbols: Mapping[str, str]) -> None:
        names = {component.local_name for component in m.component_objects()}
        taken = {*symbols.values(), *names, *(rf"\{name}" for name in names)}
        self._symbols = dict(symbols)
        for name, choices in _USUAL.items():
            free = [symbol for symbol in choices.split() if symbol not in taken]
            if free and name in names and name not in symbols:
                self._symbols[name] = free[0]
                taken.add(free[0])
        self._cost_terms = m.cost_terms
        self.used: dict[str, str] = {}
        self.named: list[Expr] = []  # the named expressions that were written as a symbol
        self.called: set[str] = set()
        self.explained: dict[str, str] = {}  # the meaning of each known function's symbol

    def symbol(self, name: str) -> str:
        """The formulation's symbol, or else the usual one, or else the name itself."""
        symbol = self._symbols.get(name)
        stem, _, index = name.removesuffix("]").partition("[")
        if symbol is None and index:
            own = self.symbol(stem)
            own = f"{{{own}}}" if re.search(r"(?<!\\)_", own) else own  # no double subscript
            symbol = f"{own}_{{{self.words(index)}}}"
        elif symbol is None:
            symbol = rf"\{stem}" if stem in _GREEK else stem
            is_letter = stem in _GREEK or re.fullmatch("[A-Za-z]", stem)
            if not is_letter or symbol in self._symbols.values():  # or the paper has taken it
                symbol = self.words(stem)
        self.used[name] = symbol
        return symbol

    @staticmethod
    def words(name: str) -> str:
        """A name in upright letters."""
        return rf"\text{{{_escaped(name)}}}"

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
            return [branches(self.write, expr)]
        negative, text, _ = self._product(expr)
        return [f"- {text}" if negative else text if leading else f"+ {text}"]

    def _opened(self, expr: Expr) -> Expr:
        """What a cost term stands for. Other named expressions keep their name."""
        while _is_named(expr) and expr.parent_component() is self._cost_terms:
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
            listed = ", ".join(map(self.write, external_arguments(expr)))
            return rf"{self.symbol(external_name(expr._fcn))}\left({listed}\right)", _FRACTION
        if isinstance(expr, numeric.Expr_ifExpression):
            return branches(self.write, expr), _SUM
        args = [self.write(arg) for arg in expr.args]
        if isinstance(expr, KnownCall) and (known := expr.function).notation:
            if known.meaning:
                self.explained[known.notation.partition(r"\left(")[0]] = _escaped(known.meaning)
            return known.notation % ", ".join(args), _FRACTION
        if isinstance(expr, relational.RelationalExpression):
            pairs = zip(_relations(expr), args[1:], strict=True)
            return args[0] + "".join(f" {relation} {side}" for relation, side in pairs), _SUM
        name = expr.getname()
        self.called.add(name)
        call = _CALLS.get(name, rf"\operatorname{{{re.sub('[^A-Za-z]', '', name)}}}\left(%s\right)")
        return call % ", ".join(args), _FRACTION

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


def _domain(notation: Notation, var: pyo.Var) -> str:
    name = notation.symbol(var.name)
    lower, upper = (None if b is None else notation.write(b) for b in (var.lower, var.upper))
    if var.fixed or (lower is not None and lower == upper):
        return f"{name} = {notation.write(var.value) if var.fixed else lower}"
    # Pyomo merges a domain's 0 into a Param bound as max(bound, 0).
    lower = (
        re.sub(r"^\\operatorname\{max\}\\left\((.*), 0\\right\)$", r"\1", lower) if lower else None
    )
    if lower is not None and lower == upper:
        return f"{name} = {lower}"
    relation = "<" if var.domain is pyo.PositiveReals and lower == "0" else r"\le"
    text = (
        f"{lower} {relation} " * (lower is not None) + name + rf" \le {upper}" * (upper is not None)
    )
    if var.is_integer():
        return rf"{text}\text{{ whole}}"
    return "" if text == name else text


def _relations(expr: Expr) -> list[str]:
    if isinstance(expr, relational.EqualityExpression | relational.NotEqualExpression):
        return ["=" if isinstance(expr, relational.EqualityExpression) else r"\ne"]
    strict = expr.strict if isinstance(expr.strict, tuple) else (expr.strict,)
    return ["<" if is_strict else r"\le" for is_strict in strict]


def _is_number(expr: Expr) -> bool:
    if not hasattr(expr, "is_expression_type"):
        return True
    return not expr.is_expression_type() and not expr.is_variable_type() and expr.is_constant()


def _is_named(expr: Expr) -> bool:
    return hasattr(expr, "is_named_expression_type") and expr.is_named_expression_type()


def _is_product(expr: Expr) -> bool:
    kinds = numeric.ProductExpression | numeric.DivisionExpression | numeric.NegationExpression
    return isinstance(expr, kinds)


def _listed(items: Sequence[str]) -> list[str]:
    return [rf"{item},\quad" for item in items[:-1]] + list(items[-1:])


def _escaped(text: object) -> str:
    return "".join(_ESCAPES.get(character, character) for character in str(text))


def _printed_width(latex: str) -> int:
    return len(re.sub(r"\\[A-Za-z]+|[\\{}_^, ]", "", latex)) + 2
