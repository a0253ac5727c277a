"""Proofs of the papers' formulas. The register of errata says which are true."""

from dataclasses import replace

import pytest

import lotwise as lw
from lotwise.data.papers.claims import read_register
from lotwise.solve.checks.exact_model import exact_models
from lotwise.solve.symbolic.prove.attempt import attempt
from lotwise.solve.symbolic.prove.result import Goal
from lotwise.solve.validation import claims
from lotwise.solve.validation.claims import open_paper

pytestmark = pytest.mark.slow


def test_the_audit_proves_a_papers_derivatives_and_conditions(monkeypatch):
    register = read_register("defective_lots")
    quick = [c for c in register.claims if c.kind != "convexity" and "free" not in c.scene]
    monkeypatch.setattr(claims, "read_register", lambda _: replace(register, claims=quick))
    table = lw.audit("defective_lots", prove=True, time_limit=None).set_index("source")
    assert list(table["proof"]) == ["proved"] * len(quick)
    assert table.loc["(7)", "method"] == "algebra"
    assert "first-order" in table.loc["(12)", "method"]
    corrected = table["method"].str.startswith("for the corrected formula")
    assert corrected.any() and list(corrected) == list(table["verdict"] != "holds")


@pytest.mark.parametrize(
    ("name", "source"),
    [  # those on which the prover comes to an end; a time limit would show nothing
        ("service_level", "(A.1), last line"),
        ("variable_backorder", "assumption 2"),
        *(("vendor_buyer", source) for source in ("(2)", "(3)", "(5)", "after (5)", "(7)")),
    ],
)
def test_a_wrong_formula_is_not_proved_even_without_the_samples(name, source):
    paper = open_paper(name)
    (claim,) = (c for c in paper.register.claims if c.erratum and c.source == source)
    vary = dict(paper.register.scenes[claim.scene].vary)
    for key, value in paper.register.errata[claim.erratum].set.items():
        ends = (*vary.get(key, [paper.f.example[key]]), value)
        vary[key] = min(ends), max(ends)  # so that the registered counterexample is inside
    model = exact_models(paper.space(claim.scene, paper.f.example, vary, {}))
    printed = paper.printed(claim)
    goal = Goal(*(side and side.parsed for side in (printed.left, printed.right, printed.where)))
    assert "neither algebra nor interval arithmetic" in attempt(model, goal).reason


@pytest.mark.parametrize(
    ("name", "source", "right", "where"),
    [  # each near miss is wrong next to the border between two cases
        ("service_level", "(19)", "Q19", "quality_pays and theta*b*Q19/D < 1.000001*A0 and k > 0"),
        ("lead_time_variance", "(3.5)", "min(V0, 1.000001*Vimp)", None),
    ],
)
def test_a_theorem_by_cases_is_proved_and_a_near_miss_is_not(
    name, source, right, where, monkeypatch
):
    monkeypatch.setattr("lotwise.solve.symbolic.prove.attempt._Prover._suspect", lambda *_: None)
    monkeypatch.setattr("lotwise.solve.symbolic.prove.attempt._OPEN_PATHS", 1)
    monkeypatch.setattr(
        "lotwise.solve.symbolic.prove.refutation.Refuter._by_all_means", lambda *_: False
    )
    paper = open_paper(name)
    claim = next(
        c
        for c in paper.register.claims
        if c.source == source and c.scene in ("given_L", "optimum") and c.left in ("Q", "V")
    )
    model = exact_models(
        paper.space(claim.scene, paper.f.example, paper.register.scenes[claim.scene].vary, {})
    )
    true, read = paper.true_form(claim), paper.languages[claim.scene].read
    left = true.left.parsed
    assert not attempt(
        model, Goal(left, true.right.parsed, true.where and true.where.parsed)
    ).reason
    assert (
        "neither"
        in attempt(model, Goal(left, read(right).parsed, where and read(where).parsed)).reason
    )
