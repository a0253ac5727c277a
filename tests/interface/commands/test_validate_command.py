"""`lotwise validate`, on a user's file and on a built-in paper."""

import sys

import pandas as pd
import pytest

import lotwise as lw
from lotwise.cli import main

# Harris: Q = sqrt(2*600*200/20) = 109.5445, at a cost of 2190.89.
MODEL = """
import lotwise as lw

def model(m):
    lw.pieces.add_decision(m, "Q", start=50)
    m.cost_terms["setup"] = m.setup_cost * m.demand / m.Q
    m.cost_terms["holding"] = m.holding_cost * m.Q / 2

def harris(p):
    Q = (2 * p.demand * p.setup_cost / p.holding_cost) ** 0.5
    return {"Q": Q, "cost": p.holding_cost * Q}

example = {"demand": 600, "setup_cost": 200, "holding_cost": 20}
formulation = lw.Formulation(
    "eoq", model, parameters=list(example), example=example,
    analytical=harris,
    printed=[lw.Printed("Table 1", {"Q": "109.5", "cost": "2,190.89"})],
)
"""
NO_ANALYTICAL = ("analytical=harris,", "")
NO_PRINTED = ("printed=[", "# [")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def validate(*arguments, name="mine.py", edits=()):
        text = MODEL
        for edit in edits:
            text = text.replace(*edit)
        (tmp_path / "mine.py").write_text(text)
        status = main(["validate", name, "--samples", "10", *arguments])
        return status, *capsys.readouterr()

    return validate


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([], "Random instances: 10"),
        ([], "leaves them out: cost_setup, cost_holding."),
        ([NO_ANALYTICAL], "Random instances: skipped"),
        ([NO_PRINTED], "Printed figures: none given"),
    ],
)
def test_a_users_file_passes(run, edits, words):
    status, out, _ = run(edits=edits)
    assert status == 0
    assert words in out
    assert out.endswith("No mismatch.\n")


def test_a_wrong_figure_exits_1_and_the_output_is_whole(run):
    status, out, _ = run("--output", "figures.csv", edits=[("2,190.89", "2,910.80")])
    assert status == 1
    assert "2,910.80" in out
    assert "2190.8902" in out
    assert pd.read_csv("figures.csv").verdict.tolist() == ["agrees", "mismatch"]


@pytest.mark.parametrize(
    ("edits", "words"),
    [
        ([("(2 * p.demand", "(-2 * p.demand")], "gives no number"),
        ([('{"Q": Q,', '{"not_applicable": {"Too hard.": True}, "Q": Q,')], "covers 0 of the 10"),
        (
            [
                ('{"Q": Q,', '{"not_applicable": {"Too large.": p.demand > 600}, "Q": Q,'),
                ("analytical=harris,", "analytical=harris, analytical_coverage=1,"),
            ],
            "clearly less than the declared 100%",
        ),
    ],
)
def test_a_solution_that_fails_or_declines_too_much_exits_1(run, edits, words):
    status, out, _ = run(edits=edits)
    assert status == 1
    assert words in out


def test_a_solution_that_is_right_only_at_the_example_exits_1(run):
    status, out, _ = run(edits=[("p.holding_cost * Q}", "20 * Q}")])
    assert status == 1
    assert "The instance: {'demand'" in out


@pytest.mark.parametrize(
    ("arguments", "edits", "complaint"),
    [
        ([], [NO_ANALYTICAL, NO_PRINTED], "nothing to validate"),
        (["--output", "missing/figures.csv"], [], "missing"),
        (["--output", "figures.doc"], [], ".html"),
        (["--samples", "0"], [], "samples is 0"),
        (["--spread", "0.5"], [], "spread is 0.5"),
        ([], [('"109.5"', "109.5")], "digits as text"),
    ],
)
def test_unusable_input_exits_2_before_any_result(run, arguments, edits, complaint):
    status, out, err = run(*arguments, edits=edits)
    assert (status, out) == (2, "")
    assert complaint in err


@pytest.mark.slow
def test_a_report_has_all_three_sections(run, tmp_path):
    status, out, _ = run("--output", "report.html", name="vendor_buyer")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert status == 0
    for words in ("33891.8", "Random instances", "Audit of printed formulas"):
        assert words in out
        assert words in page.replace("33,891", "33891")


@pytest.mark.slow
def test_a_mismatch_in_the_audit_exits_1(run, monkeypatch):
    claim = {"formulation": "defective_lots", "source": "(11)", "kind": "closed form"}
    claims = pd.DataFrame([claim | {"claim": "Q", "verdict": "mismatch", "note": "Off by 2."}])
    monkeypatch.setattr("lotwise.solve.validation.audit.audit", lambda _, prove: claims)
    status, out, _ = run(name="defective_lots")
    assert status == 1
    assert "Off by 2." in out


@pytest.mark.slow
def test_the_audit_needs_no_extra(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "sympy", None)
    status, out, _ = run(name="defective_lots")
    assert status == 0
    assert f"Audit of printed formulas: {len(lw.audit('defective_lots'))}" in out
