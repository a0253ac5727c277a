"""Proofs of the papers' formulas. The register of errata says which are true."""

from contextlib import closing, suppress
from functools import partial

import pytest

import lotwise as lw
from lotwise.formulations.registry import PAPERS
from lotwise.solve.derivation.proof.attempt import attempt
from lotwise.solve.derivation.proof.exact_model import exact_model
from lotwise.solve.derivation.proof.result import Goal
from lotwise.solve.running.time_limit import Worker
from lotwise.solve.validation.claims import open_paper

pytestmark = pytest.mark.slow
SECONDS = 1  # for each wrong formula; most of the corrected ones are proved in less


def test_most_of_a_papers_formulas_are_proved():
    table = lw.audit("defective_lots", prove=True, time_limit=3)
    assert set(table["proof"]) <= {"proved", "undecided"}
    assert (table["proof"] == "proved").mean() >= 2 / 3
    assert "first-order" in table.set_index("source").loc["(12)", "method"]


@pytest.mark.parametrize("name", PAPERS)
def test_no_wrong_formula_is_proved_even_without_the_samples(name):
    paper = open_paper(name)
    wrong = [claim for claim in paper.register.claims if claim.erratum]
    assert wrong
    for claim in wrong:
        vary = dict(paper.register.scenes[claim.scene].vary)
        for key, value in paper.register.errata[claim.erratum].set.items():
            ends = (*vary.get(key, [paper.f.example[key]]), value)
            vary[key] = min(ends), max(ends)  # so that the registered counterexample is inside
        model = exact_model(paper.space(claim.scene, paper.f.example, vary, {}))
        printed = paper.printed(claim)
        goal = Goal(
            *(side and side.parsed for side in (printed.left, printed.right, printed.where))
        )
        with closing(Worker()) as worker, suppress(TimeoutError):
            reason = worker.call(partial(attempt, model, goal), SECONDS).reason
            assert reason and "algebra failed" not in reason, claim.source
