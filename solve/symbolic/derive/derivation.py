"""The result of `derive`."""

import warnings
from contextlib import closing
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
import sympy

from ....data.errors import InputWarning
from ....data.schema import Params
from ....formulations.formulation import (
    Formulation,
    problem_of,
    sample_item,
    with_attributes,
)
from ...instance import Instance, with_decisions
from ..printer import LatexWriter, terminal_writer
from .active_sets import Algebra, Unfinished, derive_cases, dropped_in
from .case import Case, Dropped
from .checking import check_cases
from .from_problem import symbolic_problems
from .naming import name_parts
from .numeric.analytical import DerivedSolution
from .showing.document import Document
from .showing.formats import as_latex, as_markdown, as_text
from .showing.theorems import theorem_blocks
from .theorems.by_case import Theorem, needless_cases, theorems
from .theorems.checking import check_rules, check_theorem
from .theorems.integer_rules import integer_rules

_MOST_COMPARED = 20  # cases in a theorem, each of which is compared with every other
_NO_THEOREM = "No theorem is stated, since {}. The optimum is the best of the cases that apply."


class Derivation:
    """A model's optimum, case by case.

    `cases` has one entry for each region and set of constraints that can bind there, and `dropped`
    the other sets, each with its reason. The formulas hold for any values of those in `given`.
    """

    def __init__(
        self,
        f: Formulation,
        params: Params | None = None,
        given: tuple[str, ...] = (),
        time_limit: float | None = None,
    ) -> None:
        f = with_decisions(f, given)
        self._f, self._example = f, f.example if params is None else dict(params)
        has_example = params is not None or bool(f.example)
        if has_example:
            problem = Instance.of_item(f, self._example, naming=given).problem
        else:
            problem, item = problem_of(f), sample_item(f)
            self._example = {
                name: float(cells[0]) for name, cells in item.items() if cells.ndim == 1
            }
        self._problems = symbolic_problems(f, problem, given)
        self.given = tuple(x.name for x in self._problems[0].given)
        self.warning = ""
        self._theorems: list[Theorem] = []
        self._notes: list[str] = []  # why a theorem or a rule is missing
        with closing(Algebra(time_limit)) as algebra:
            found = list(derive_cases(self._problems, algebra))
            self.cases = [case for case in found if isinstance(case, Case)]
            self.dropped = [case for case in found if isinstance(case, Dropped)]
            self._parts, self._terms = name_parts(self._problems, self.cases)
            if self._problems[0].region:
                self._compare_regions(
                    algebra, {x: pyo.value(p) for x, p in problem.parameters.items()}
                )
            if self._problems[0].integers:
                self._find_rules(algebra)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases had one region, and no theorems."""
        if "_problem" in state:
            state |= {"_problems": [state.pop("_problem")], "_terms": [state["_terms"]]}
        vars(self).update({"_theorems": [], "_notes": []} | state)

    @property
    def complete(self) -> bool:
        """Whether every case has formulas, and IPOPT found no optimum that they miss."""
        return bool(self.cases) and all(case.usable for case in self.cases) and not self.warning

    @cached_property
    def formulation(self) -> Formulation:
        """The same model, with these cases as its analytical solution."""
        return with_attributes(
            self._f,
            analytical=self._solution(),
            analytical_fixes=self.given,
            analytical_coverage=0.0,
        )

    def latex(self, *, standalone: bool = True) -> str:
        """A document for pdflatex. Without `standalone`, its body, which needs amsmath."""
        document = self._document()
        return as_latex(document.blocks, LatexWriter(document.symbols), standalone=standalone)

    def __repr__(self) -> str:
        document = self._document()
        return as_text(document.blocks, terminal_writer(document.symbols))

    def _repr_markdown_(self) -> str:
        document = self._document()
        return as_markdown(document.blocks, LatexWriter(document.symbols))

    def _compare_regions(self, algebra: Algebra, example: dict[str, float]) -> None:
        """Drop the cases that regions have in common, and say when each other one is the best."""
        problems, cases = self._problems, self.cases
        try:
            if not all(case.usable for case in cases):
                raise Unfinished("a case has no formulas")
            if len(cases) > _MOST_COMPARED:
                raise Unfinished(f"there are over {_MOST_COMPARED} cases to compare")
            # The search for an integer takes each region by itself, with all its edges.
            needless = (
                {} if problems[0].integers else algebra(partial(needless_cases, problems, cases))
            )
            kept = [i for i in range(len(cases)) if i not in needless]
            self.cases = [cases[i] for i in kept]
            self.dropped += [
                dropped_in(cases[i].region, cases[i].binding, why) for i, why in needless.items()
            ]
            if not all(case.closed for case in cases):
                raise Unfinished("no closed form was found for some of the cases")
            self._theorems = algebra(partial(theorems, problems, cases, kept, example))
        except Unfinished as why:
            self._notes.append(_NO_THEOREM.format(why))

    def _find_rules(self, algebra: Algebra) -> None:
        regions = {problem.region: problem for problem in self._problems}
        for number, case in enumerate(self.cases, 1):
            work = partial(integer_rules, regions[case.region], case, is_alone=len(self.cases) == 1)
            try:
                case.rules = tuple(algebra(work)) if case.usable else ()
            except Unfinished as why:
                self._notes.append(f"Case {number} has no rule for its integers: {why}.")

    def _check(self, seed: int, deadline: float) -> None:
        around = with_attributes(self._f, _example=self._example)
        self.warning = check_cases(around, self._solution(), seed, deadline)
        if not self.cases and not self.warning:
            self.warning = (
                "No case is possible, so the model has no optimum in the declared ranges."
            )
        with (
            np.errstate(all="ignore"),
            warnings.catch_warnings(action="ignore", category=InputWarning),
        ):
            self._check_theorems(around, seed, deadline)
            if any(case.rules for case in self.cases):
                self._notes += check_rules(around, self._solution(), seed)

    def _check_theorems(self, f: Formulation, seed: int, deadline: float) -> None:
        why = "" if self.complete else "the cases miss an optimum of IPOPT's"
        for theorem in self._theorems:
            why = why or check_theorem(f, self._solution(), theorem, seed, deadline)
        if why and self._theorems:
            self._theorems = []
            self._notes.append(_NO_THEOREM.format(why))
        for general in self._theorems[:1]:
            conditions = {r.number: general.in_parameters(r) for r in general.regimes}
            for number, case in enumerate(self.cases):
                case.optimal_if = conditions.get(number, sympy.false)

    def _solution(self) -> DerivedSolution:
        return DerivedSolution(self._problems, self.cases, self.dropped, self._f.options)

    def _document(self) -> Document:
        f = self._f
        options = ", ".join(f"{option} = {value}" for option, value in f.options.items())
        document = Document(self._problems, self.cases, self._parts)
        document.write_cases(f.name, options, self._terms)
        if self._theorems:
            document.add(theorem_blocks(self._theorems[-1], self._problems, self.cases))
        document.write_end(self._notes, self.dropped, self.warning)
        return document
