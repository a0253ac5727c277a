"""Write a SymPy expression as a paper would: in LaTeX, in Unicode or in plain ASCII.

Importing this needs the `symbolic` extra.
"""

import re
import sys
import unicodedata
from collections.abc import Callable, Mapping, Sequence

import sympy
from sympy import Expr

from ...formulations.printing.notation import GREEK, NAMED_CHARACTERS

_SUM, _PRODUCT, _ATOM = range(3)  # how tightly a piece holds together
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_CHARACTERS = {name: character for character, name in NAMED_CHARACTERS.items()}
_FUNCTIONS = {
    "log": r"\ln",
    "normal_loss": r"\psi",
    "normal_pdf": r"\phi",
    "normal_tail": r"\Phi",
    "normal_quantile": r"\Phi^{-1}",
}


class InOrder(sympy.Function):
    """The sum of its arguments, which are written in this order."""


class Writer:
    """Plain ASCII. `symbols` has LaTeX by name, in the order in which factors are written."""

    times = " "
    integral = "integral from {lower} to {upper} of {integrand} d{variable}"
    relations: Mapping[str, str] = {"==": "="}

    def __init__(self, symbols: Mapping[str, str]) -> None:
        self.symbols = dict(symbols)
        self._rank = {name: i for i, name in enumerate(symbols)}

    def __call__(self, expr: sympy.Basic) -> str:
        """An expression or a relation."""
        return " ".join(self.pieces(expr))

    def pieces(self, expr: sympy.Basic) -> list[str]:
        """The parts between which a line may break."""
        if expr.is_Relational:
            first, *rest = self.pieces(expr.rhs)
            relation = self.relations.get(expr.rel_op, expr.rel_op)
            return [*self.pieces(expr.lhs), f"{relation} {first}", *rest]
        if not (expr.is_Add or isinstance(expr, InOrder)):
            return [self._written(expr)[0]]
        groups = map(sympy.Add.make_args, [expr] if expr.is_Add else expr.args)
        terms = [term for group in groups for term in sorted(group, key=self._term_order)]
        signed = [(t.could_extract_minus_sign(), t) for t in terms]
        texts = [(minus, self._within(-t if minus else t, _PRODUCT)) for minus, t in signed]
        lead = f"-{texts[0][1]}" if texts[0][0] else texts[0][1]
        return [lead, *(f"{'-' if minus else '+'} {text}" for minus, text in texts[1:])]

    def symbol(self, latex: str) -> str:
        """A symbol, from its LaTeX."""
        text = re.sub(r"^\\text\{(\w)\}$", r"[\1]", latex)  # a letter that is also a symbol
        text = re.sub(r"\\(?:text|math[a-z]+|operatorname)\b", "", text)
        text = re.sub(r"_\{(\w+[-+]\w+)\}", r"_(\1)", text)
        return re.sub(r"\\([A-Za-z]+)|[\\{}]", self._command, text)

    def _command(self, found: re.Match[str]) -> str:
        """A command of LaTeX as text. A brace or a bare backslash leaves none."""
        name = found[1] or ""
        return _CHARACTERS.get(name) or (name and self.letter(name))

    def letter(self, name: str) -> str:
        """A Greek letter, or another word of LaTeX."""
        return name

    def bracket(self, text: str) -> str:
        """Text in brackets."""
        return f"({text})"

    def fraction(self, above: Sequence[Expr], below: Sequence[Expr]) -> str:
        """One product over another."""
        top, bottom = (self._product(side, _PRODUCT) for side in (above, below))
        if above and isinstance(above[-1], sympy.Integral):
            top = self.bracket(top)
        is_long = len(below) > 1 or isinstance(below[0], sympy.Integral)
        return f"{top}/{self.bracket(bottom) if is_long else bottom}"

    def power(self, base: str, exponent: Expr) -> str:
        """A base that is already written, raised."""
        return f"{base}^{self._within(exponent, _ATOM)}"

    def root(self, inside: Expr) -> str:
        """A square root."""
        return f"sqrt({self(inside)})"

    def other(self, expr: sympy.Basic) -> str:
        """What has no form of its own here."""
        names = {x: sympy.Symbol(self(x)) for x in expr.free_symbols}
        return str(expr.xreplace(names))

    def _within(self, expr: Expr, least: int) -> str:
        text, tightness = self._written(expr)
        return text if tightness >= least else self.bracket(text)

    def _written(self, expr: Expr) -> tuple[str, int]:
        if expr.is_Symbol:
            return self.symbol(self.symbols.get(expr.name, expr.name)), _ATOM
        if expr.is_Add:
            return self(expr), _SUM
        if isinstance(expr, Expr) and expr.could_extract_minus_sign():
            return "-" + self._within(-expr, _PRODUCT), _SUM
        if expr.is_Integer or expr.is_Float or (expr.is_Rational and _is_decimal(expr)):
            return self._number(f"{float(expr):.10g}")
        if expr is sympy.oo:
            return self.symbol(r"\infty"), _ATOM
        if expr.is_Mul or expr.is_Rational or (expr.is_Pow and _is_negative_number(expr.exp)):
            above, below = self._factors(expr)
            if below:
                return self.fraction(above, below), _PRODUCT
            return (
                self._written(above[0])
                if len(above) == 1
                else (self._product(above, _PRODUCT), _PRODUCT)
            )
        if expr.is_Pow and expr.exp == sympy.S.Half:
            return self.root(expr.base), _ATOM
        if expr.is_Pow:
            base = self._within(expr.base, _ATOM)
            return self.power(self.bracket(base) if expr.base.is_Pow else base, expr.exp), _ATOM
        if isinstance(expr, sympy.Integral):
            return self._integral(expr), _PRODUCT
        return self._call(expr)

    def _integral(self, expr: sympy.Integral) -> str:
        for variable in (t for t in expr.variables if t.name not in self.symbols):
            stem = variable.name.rstrip("_")
            letter = stem if len(stem) == 1 else rf"\{stem}" if stem in GREEK else "t"
            while letter in self.symbols.values():
                letter += "'"
            self.symbols[variable.name] = letter
        text = self._within(expr.function, _PRODUCT)
        for variable, lower, upper in expr.limits:
            parts = {"variable": self(variable), "lower": self(lower), "upper": self(upper)}
            text = self.integral.format(integrand=text, **parts)
        return text

    def _number(self, digits: str) -> tuple[str, int]:
        return digits, _ATOM

    def _call(self, expr: Expr) -> tuple[str, int]:
        name = type(expr).__name__
        if name not in (*_FUNCTIONS, "exp"):
            return self.other(expr), _ATOM

        text = self.symbol(_FUNCTIONS.get(name, r"\exp")) + self.bracket(self(expr.args[0]))
        return (f"1 - {text}", _SUM) if name == "normal_tail" else (text, _ATOM)

    def _factors(self, expr: Expr) -> tuple[list[Expr], list[Expr]]:
        """What is above the line and below it. Undoes SymPy's sqrt(2)*sqrt(x) and 2 - 2*x."""
        number, rest = expr.as_coeff_Mul()
        factors = [factor for factor in sympy.Mul.make_args(rest) if factor != 1]
        roots = [f for f in factors if f.is_Pow and f.exp == sympy.S.Half]
        if len(roots) > 1 and any(root.is_number for root in roots):
            inside = sympy.Mul(*(root.base for root in roots))
            if number.is_Rational and inside.as_coeff_Mul()[0] % number.q == 0:  # sqrt(2)/2
                inside, number = inside / number.q**2, number * number.q
            factors = [f for f in factors if f not in roots]
            factors.append(sympy.Pow(inside, sympy.S.Half, evaluate=False))
        number, factors = _under_one_power(number, factors)
        above: list[Expr] = []
        below: list[Expr] = []
        for factor in factors:
            divides = factor.is_Pow and _is_negative_number(factor.exp)
            factor = 1 / factor if divides else factor
            if factor.is_Add and (content := factor.primitive()[0]).is_Integer:
                factor, number = (
                    factor.primitive()[1],
                    number / content if divides else number * content,
                )
            (below if divides else above).append(factor)
        top, bottom = (number, 1) if _is_decimal(number) else number.as_numer_denom()
        above = [top, *sorted(above, key=self._factor_order)]
        below = [bottom, *sorted(below, key=self._factor_order)]
        return [f for f in above if f != 1], [f for f in below if f != 1]

    def _product(self, factors: Sequence[Expr], alone: int) -> str:
        least = _PRODUCT if len(factors) > 1 else alone
        texts = [self._within(factor, least) for factor in factors]
        for at, factor in enumerate(factors[:-1]):  # so that it does not seem to take in the next
            texts[at] = self.bracket(texts[at]) if isinstance(factor, sympy.Integral) else texts[at]
        return self.times.join(texts) or "1"

    def _factor_order(self, factor: Expr) -> tuple[int, int, str]:
        base = factor.base if factor.is_Pow else factor
        kind = 0 if base.is_number or base.is_Symbol else 2 if base.is_Add else 3
        kind += 2 * isinstance(factor, sympy.Integral)
        kind += factor.is_Pow and not factor.exp.is_Integer
        return kind, self._rank.get(str(base), -1), str(factor)

    def _term_order(self, term: Expr) -> tuple[object, ...]:
        """Plus before minus, numbers first and long roots last."""
        has_root = term.is_Pow and term.base.is_Add
        ranks = sorted(self._rank.get(x.name, -1) for x in term.free_symbols)
        return (
            term.could_extract_minus_sign(),
            has_root or (term.is_Rational and not term.is_Integer),
            not term.is_number,
            ranks,
            str(term),
        )


class UnicodeWriter(Writer):
    """For a terminal that has Greek letters."""

    integral = "∫[{lower}, {upper}] {integrand} d{variable}"
    relations: Mapping[str, str] = {"==": "=", "<=": "≤", ">=": "≥", "!=": "≠"}

    def symbol(self, latex: str) -> str:
        text = super().symbol(latex).replace("^-1", "⁻¹")
        return re.sub(r"(?<=^.)_(\d+)$", lambda index: index[1].translate(_SUBSCRIPTS), text)

    def letter(self, name: str) -> str:
        spelled = name.removeprefix("var").upper().replace("LAMBDA", "LAMDA")
        try:
            case = "SMALL" if name.islower() else "CAPITAL"
            return unicodedata.lookup(f"GREEK {case} LETTER {spelled}")
        except KeyError:
            return "∞" if name == "infty" else name

    def power(self, base: str, exponent: Expr) -> str:
        if exponent.is_Integer:
            return base + str(exponent).translate(_SUPERSCRIPTS)
        return super().power(base, exponent)

    def root(self, inside: Expr) -> str:
        return "√" + (
            self(inside)
            if inside.is_Atom and inside.is_Symbol | inside.is_Integer
            else f"({self(inside)})"
        )


class LatexWriter(Writer):
    """For math mode, with amsmath."""

    times = r"\, "
    integral = r"\int_{{{lower}}}^{{{upper}}} {integrand} \, \mathrm{{d}}{variable}"
    relations: Mapping[str, str] = {"==": "=", "<=": r"\le", ">=": r"\ge", "!=": r"\ne"}

    def symbol(self, latex: str) -> str:
        return latex

    def bracket(self, text: str) -> str:
        is_tall = any(tall in text for tall in (r"\frac", r"\left", r"\int"))
        return rf"\left({text}\right)" if is_tall else f"({text})"

    def fraction(self, above: Sequence[Expr], below: Sequence[Expr]) -> str:
        return rf"\frac{{{self._product(above, _SUM)}}}{{{self._product(below, _SUM)}}}"

    def power(self, base: str, exponent: Expr) -> str:
        braced = f"{{{base}}}" if "^" in base or "'" in base else base
        return f"{braced}^{{{self(exponent)}}}"

    def root(self, inside: Expr) -> str:
        return rf"\sqrt{{{self(inside)}}}"

    def other(self, expr: sympy.Basic) -> str:
        return str(sympy.latex(expr, symbol_names={x: self(x) for x in expr.free_symbols}))

    def _number(self, digits: str) -> tuple[str, int]:
        mantissa, _, power = digits.partition("e")
        return (rf"{mantissa} \cdot 10^{{{int(power)}}}", _PRODUCT) if power else (digits, _ATOM)


def terminal_writer(symbols: Mapping[str, str]) -> Writer:
    """Unicode, unless the standard output cannot encode it."""
    try:
        "√σ₀≤".encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except (UnicodeError, LookupError):
        return Writer(symbols)
    return UnicodeWriter(symbols)


def broken(pieces: Sequence[str], most: int, width: Callable[[str], int]) -> list[str]:
    """The pieces of a formula, joined into lines no wider than `most` where that can be."""
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if width(f"{lines[-1]} {piece}") > most and width(lines[-1]) > most / 6:
            lines.append(piece)
        else:
            lines[-1] += f" {piece}"
    return lines


def _under_one_power(number: Expr, factors: list[Expr]) -> tuple[Expr, list[Expr]]:
    """Undo SymPy's 2**(1/3) * x**(1/3), for roots other than square ones."""
    numbers = [f for f in factors if f.is_Pow and f.base.is_Rational and f.exp.is_Rational]
    for root in (f for f in factors if f.is_Pow and f.exp.is_Rational and f not in numbers):
        scale = sympy.Mul(number, *numbers) ** (1 / root.exp)
        if numbers and root.exp.q > 2 and root.exp > 0 and scale.is_Rational:
            whole = sympy.Pow(scale * root.base, root.exp, evaluate=False)
            return sympy.S.One, [whole, *(f for f in factors if f not in (root, *numbers))]
    return number, factors


def _is_decimal(number: Expr) -> bool:
    """Whether a number reads better as 0.35 than as 7/20."""
    return bool(
        number.is_Float
        or (number.is_Rational and number.q > 16 and (number.p != 1 or number.q > 1000))
    )


def _is_negative_number(expr: Expr) -> bool:
    return bool(expr.is_Number and expr.is_negative)
