"""The result of `derive`."""

from functools import cached_property

from ....data.schema import Params
from ....formulations.formulation import (
    Formulation,
    problem_of,
    sample_item,
    with_attributes,
)
from ...instance import Instance, with_decisions
from ..printer import LatexWriter, terminal_writer
from .active_sets import derive_cases
from .case import Case, Dropped
from .checking import check_cases
from .from_problem import symbolic_problem
from .naming import name_parts
from .numeric.analytical import DerivedSolution
from .showing.document import Document
from .showing.formats import as_latex, as_markdown, as_text


class Derivation:
    """A model's optimum, case by case.

    `cases` has one entry for each set of constraints that can bind, and `dropped` the other sets,
    each with its reason. The formulas hold for any value of the decisions in `given`.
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
        self._problem = symbolic_problem(f, problem, given)
        found = list(derive_cases(self._problem, time_limit))
        self.cases = [case for case in found if isinstance(case, Case)]
        self.dropped = [case for case in found if isinstance(case, Dropped)]
        self.given = tuple(x.name for x in self._problem.given)
        self.warning = ""
        self._parts, self._terms = name_parts(self._problem, self.cases)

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

    def _check(self, seed: int, deadline: float) -> None:
        around = with_attributes(self._f, _example=self._example)
        self.warning = check_cases(around, self._solution(), seed, deadline)
        if not self.cases and not self.warning:
            self.warning = (
                "No case is possible, so the model has no optimum in the declared ranges."
            )

    def _solution(self) -> DerivedSolution:
        return DerivedSolution(self._problem, self.cases, self.dropped, self._f.options)

    def _document(self) -> Document:
        f = self._f
        options = ", ".join(f"{option} = {value}" for option, value in f.options.items())
        document = Document(self._problem, self.cases, self._parts)
        document.write(f.name, options, self._terms, self.dropped, self.warning)
        return document
