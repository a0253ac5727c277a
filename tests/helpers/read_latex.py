"""Read the LaTeX of a generated model back as numbers, as a person with a calculator would."""

import math
import re

import pytest
from generated_models import wear
from scipy.stats import gamma, norm

_CRASHING = {
    "L_{i-1}": "segment_longest",
    "L_i": "segment_shortest",
    "R_{i-1}": "segment_crash_base",
    "c_i": "segment_crash_rate",
    "R": "crash_cost",
}
_AS_PYTHON = [
    (r"\\qquad\\text\{\(.*\)\}", ""),
    (r"\\text\{one of \}\\begin\{cases\}", "one_of(["),
    (r"\\begin\{cases\}", "first(["),
    (r"\\end\{cases\}", "])"),
    (r" \\\\ ", "], ["),
    (r"& \\text\{(else )?if \}", ","),
    (r"& \\text\{otherwise\}", ", True"),
    (r"\\text\{( and | or |not|wear)\}", r"\1"),
    (r"\\text\{([^}]*)\}_\{\\text\{(\w*)\}\}", r"at['\1[\2]']"),
    (r"(\w)_\{\\text\{(\w*)\}\}", r"at['\1[\2]']"),
    (r"\\text\{([^}]*)\}", r"at['\1']"),
    (r"\\operatorname\{(\w+)\}", r"\1"),
    (r"\\log_\{10\}", "log10"),
    (r"\\left\|", "abs("),
    (r"\\right\|", ")"),
    (r"\\left|\\right|\\quad", ""),
    (r"\\,|\\cdot", "*"),
    (r"\\le\b", "<="),
    (r"\^", "**"),
    (r"\{", "("),
    (r"\}", ")"),
    (r"\\", ""),
    (r" = (.*?)(?=,|\]\)|\], |$)", r" == near(\1)"),
]


def _gamma_moment(order, x, shape, scale):
    """E[((X - x)+)^order] / order!, by the binomial theorem."""
    parts = (
        math.comb(order, k)
        * (-x) ** (order - k)
        * gamma.moment(k, shape, scale=scale)
        * gamma.sf(x, shape + k, scale=scale)
        for k in range(order + 1)
    )
    return sum(parts) / math.factorial(order)


_FUNCTIONS = {name: value for name, value in vars(math).items() if callable(value)} | {
    "frac": lambda top: lambda bottom: top / bottom,
    "first": lambda *lines: next(value for value, holds in lines if holds),
    "one_of": lambda *lines: any(map(all, lines)),
    "near": lambda value: pytest.approx(value, abs=1e-9),
    "ln": math.log,
    "Phi": norm.cdf,
    "psi": lambda k: norm.pdf(k) - k * norm.sf(k),
    "G_0": lambda *args: _gamma_moment(0, *args),
    "G_1": lambda *args: _gamma_moment(1, *args),
    "G_2": lambda *args: _gamma_moment(2, *args),
    "wear": wear,
}


def _as_python(latex):
    for symbol, name in _CRASHING.items():
        latex = re.sub(rf"(?<!\w){re.escape(symbol)}(?!\w)", rf"\\text{{{name}}}", latex)
    for pattern, replacement in _AS_PYTHON:
        latex = re.sub(pattern, replacement, latex)
    return latex.strip()


def _value(latex, numbers):
    return eval(_as_python(latex), _FUNCTIONS | numbers | {"at": numbers})


class Printed:
    """The rows of a printed model, under "objective", "subject to", "where" and "with"."""

    def __init__(self, latex):
        self.is_maximised = r"\max_" in latex
        body = latex.replace("\\\\[3pt]\n& {}", "").splitlines()[1:-1]
        self.rows = {"objective": [], "subject to": [], "where": [], "with": []}
        section = "objective"
        for line in body:
            title, _, row = line.removesuffix(r" \\[3pt]").partition("{}& ")
            section = next((name for name in self.rows if name in title), section)
            self.rows[section].append(row)

    @property
    def labels(self):
        """The names of the cost terms and the constraints."""
        text = "\n".join(self.rows["objective"] + self.rows["subject to"]).replace(r"\_", "_")
        return set(re.findall(r"\\qquad\\text\{\((.*)\)\}", text))

    def cost(self, numbers):
        total = sum(_value(row, numbers) for row in self.rows["objective"])
        return -total if self.is_maximised else total

    def definitions(self, numbers):
        """Both sides of each definition."""
        for row in self.rows["where"]:
            symbol, formula = row.split(" = ")
            yield _value(symbol, numbers), _value(formula, numbers)

    def allows(self, numbers):
        *constraints, domains = self.rows["subject to"]
        holds = [_value(row, numbers) for row in constraints]
        for domain in domains.split(r",\quad"):
            limits, is_whole, _ = domain.partition(r"\text{ whole}")
            holds.append(_value(limits, numbers))
            if is_whole:
                holds.append(_value(limits.split(r"\le ")[1], numbers) % 1 == 0)
        return all(holds)
