"""A problem as an .nl file, scaled for a solver whose tolerances are absolute."""

import io
import math
from dataclasses import dataclass
from pathlib import Path

import pyomo.environ as pyo
from pyomo.repn.plugins.nl_writer import NLWriter

from ....data.io.output import replacing
from ....formulations.declarations import Expr
from .intervals import INF, Empty, Interval, Ranges
from .problem import AlgebraicProblem
from .sums import GROUP, LINEAR, POSITIVE, Atom, Sum

_FUNCTIONS = {"log": pyo.log, "abs": abs, "sin": pyo.sin, "cos": pyo.cos}


@dataclass(frozen=True)
class FileVariable:
    """A variable of the file: its coordinate is `unit` times its value."""

    name: str
    unit: float


class ScaledModel:
    """A Pyomo model of an elementary problem, with each part near 1 at the problem's start.

    The variable `relative_cost` is the cost over `unit`, and the caller adds the objective.
    """

    def __init__(self, problem: AlgebraicProblem, unit: float, cutoff: float = INF) -> None:
        self.model = m = pyo.ConcreteModel()
        self.problem, start = problem, problem.inside(problem.start)
        self._near = Ranges.at(start)
        self._logs: dict[str, Expr] = {}
        self.columns = {name: self._column(name, start[name]) for name in problem.used}
        for name, column in self.columns.items():
            low, high = (end / column.unit for end in problem.box[name])
            domain = pyo.Integers if name in problem.integers else pyo.Reals
            self.add(column.name, pyo.Var(domain=domain, bounds=(low, high)))
            m.component(column.name).set_value(start[name] / column.unit, skip_validation=True)
        for name, (x, allowed) in problem.rows.items():
            if x.names:
                self.require(name, self._sum(x, 1 / self._magnitude(x)), allowed)
        self.cost = self.add("relative_cost", pyo.Var(bounds=(None, cutoff / unit)))
        self.require("cost_terms", self._sum(problem.cost, 1 / unit) - self.cost, (-INF, 0))

    def add(self, name: str, component: Expr) -> Expr:
        """Add a component under `name`, or under a longer name if that one is taken."""
        while hasattr(self.model, name):
            name += "_"
        self.model.add_component(name, component)
        return component

    def require(self, name: str, body: Expr, allowed: Interval) -> None:
        """Add a constraint."""
        self.add(name, pyo.Constraint(expr=(allowed[0], body, allowed[1])))

    def coordinate(self, name: str) -> Expr:
        """The coordinate `name`, in the file's variables."""
        return self.columns[name].unit * self.model.component(self.columns[name].name)

    def write(self, path: Path) -> None:
        """Write the .nl file, with the names in a .col and a .row file beside it."""
        texts = {suffix: io.StringIO() for suffix in (".nl", ".row", ".col")}
        NLWriter().write(
            self.model, *texts.values(), symbolic_solver_labels=True, linear_presolve=False
        )
        for suffix, text in reversed(texts.items()):
            with replacing(path.with_suffix(suffix)) as scratch:
                scratch.write_text(text.getvalue(), encoding="utf-8", newline="\n")

    def _column(self, name: str, start: float) -> FileVariable:
        problem, label = self.problem, "".join(c if c.isalnum() else "_" for c in name)
        if name in problem.positive:
            label, unit = f"log_{label}", 1.0
        else:
            low, high = problem.box[name]
            unit = min(max(abs(start), problem.sizes[name]), max(-low, high))
            if name in problem.integers or unit == 0 or 1e-2 <= unit <= 1e2:
                unit = 1.0
            else:
                label = f"scaled_{label}"
        while hasattr(self.model, label) or (label != name and label in problem.box):
            label += "_"
        return FileVariable(label, unit)

    def _log_of(self, name: str) -> Expr:
        if name not in self._logs:
            ends = tuple(map(math.log, self.problem.box[name]))
            self._logs[name] = self.add(f"log_{self.columns[name].name}", pyo.Var(bounds=ends))
            self.require(f"{name}_log", self._logs[name] - pyo.log(self.coordinate(name)), (0, 0))
        return self._logs[name]

    def _magnitude(self, x: Sum) -> float:
        try:
            size = sum(abs(high) for _, high in self._near.terms(x))
        except Empty:  # the start is outside the domain of a logarithm or a root
            return 1.0
        return size if 1e-100 < size < 1e100 else 1.0

    def _sum(self, x: Sum, factor: float = 1.0) -> Expr:
        return sum(self._term(factor * c, factors) for c, factors in x.floats)

    def _term(self, coefficient: float, factors: list[tuple[Atom, float]]) -> Expr:
        """All positive factors go into one exponential, which is convex in the logarithms."""
        exponents, product = [], 1
        for atom, power in factors:
            if atom.kind == POSITIVE:
                exponents.append(power * self.coordinate(atom.key))
                continue
            if atom.kind == "exp":
                exponents.append(self._sum(atom.argument, power))
                continue
            whole = atom.kind == LINEAR and atom.key in self.problem.integers
            if whole and self.problem.box[atom.key][0] >= 1 and len(factors) > 1:
                exponents.append(power * self._log_of(atom.key))
                continue
            if atom.kind == LINEAR:
                column = self.columns[atom.key]
                base, unit = self.model.component(column.name), column.unit
            elif atom.kind == GROUP:
                alone = len(factors) == 1 and power >= 2
                unit = abs(coefficient) ** (-1 / power) if alone else self._magnitude(atom.argument)
                base = self._sum(atom.argument, 1 / unit)
            else:
                base, unit = _FUNCTIONS[atom.kind](self._sum(atom.argument)), 1.0
            coefficient *= unit**power
            product *= base**power
        if not exponents:
            return coefficient * product
        growth = pyo.exp(sum(exponents) + math.log(abs(coefficient)))
        return math.copysign(1, coefficient) * growth * product
