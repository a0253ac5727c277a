"""The audit of the papers' formulas, its errata, and `lotwise check`."""

import re
import shlex
from dataclasses import replace

import pandas as pd
import pytest
from errata_counterexamples import evidence

import lotwise as lw
from lotwise.cli import main
from lotwise.data.papers.claims import read_register
from lotwise.formulations.registry import PAPERS
from lotwise.solve.validation.claims import Paper, open_paper


@pytest.fixture(scope="module")
def audited():
    return lw.audit()


@pytest.mark.slow
def test_every_result_is_the_registered_one(audited):
    assert list(audited) == ["formulation", "source", "kind", "claim", "verdict", "note"]
    assert set(audited["formulation"]) == set(PAPERS)
    assert set(audited["verdict"]) == {"holds", "conditional", "wrong", "conversion"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "source", "kind", "verdict"),
    [
        ("service_level", "after (7), and step 1", "end point", "conditional"),
        ("defective_lots", "after (16)", "convexity", "conditional"),
        ("variable_backorder", "assumption 2", "definition", "conversion"),
        ("variable_backorder", "Lemma 1", "convexity", "holds"),
        ("lead_time_variance", "(3.11)", "closed form", "holds"),
        ("lead_time_variance", "(5.1)", "break-even", "wrong"),
        ("lead_time_variance", "(5.3)", "break-even", "holds"),
        ("vendor_buyer", "(3)", "definition", "wrong"),
    ],
)
def test_known_claims_are_covered(audited, name, source, kind, verdict):
    rows = audited.query("formulation == @name and source == @source and kind == @kind")
    assert verdict in set(rows["verdict"])


@pytest.mark.parametrize(
    ("source", "change"),
    [
        ("(4)", {"right": "m*hr*CP/(2*i*sqrt(L))*k*sigma*u/um"}),  # a fault that is not registered
        ("(5)", {"erratum": ""}),
        ("(5)", {"corrected": "0"}),  # a correction that is itself wrong
        ("(5)", {"right": "diff(cost, L, L)"}),  # a fault that is not one
        ("(4)", {"where": "Q < 0"}),  # a claim that is never tried
    ],
)
def test_a_result_that_differs_from_the_register_is_a_mismatch(source, change):
    register = read_register("vendor_buyer")
    claim = replace(next(c for c in register.claims if c.source == source), **change)
    paper = Paper(lw.formulation("vendor_buyer"), replace(register, claims=[claim]))
    assert paper.judge(claim)[0] == "mismatch"


def test_an_extension_has_no_paper_to_audit():
    assert lw.audit(lw.formulation("vendor_buyer").extend(lambda m: None)).empty


@pytest.mark.slow
@pytest.mark.parametrize("name", PAPERS)
def test_each_erratums_command_shows_its_counterexample(name, capsys):
    paper = open_paper(name)
    for key in paper.register.errata:
        entry = evidence(paper, key)
        assert "# Corrected:" in entry or "# Holds where" in entry
        command = re.search(r"```console\n(.*?)\n#", entry, re.DOTALL)[1]
        assert main(shlex.split(command.replace("\\\n", " "))[1:]) == 1
        shown = capsys.readouterr().out
        stated = re.search(r"form gives (\S+), and the model (\S+)\.\n", entry).groups()
        rerun = re.search(r"claim gives (\S+); .* gives (\S+)\.\n", shown).groups()
        for said, seen in zip(stated, rerun, strict=True):
            assert said == seen or float(said) == pytest.approx(float(seen.replace(",", "")), 1e-3)


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        ("--claim 'run_size = m*Q' --vary demand=500:900 --samples 5", 0, "not proof"),
        ("--claim 'm >= 4' --once", 1, "Counterexample"),
        ("--derivative 'L = -crash_cost*a/L' --let a=crash_exponent --of crash_cost", 0, "Holds"),
        ("--convex L --vary L=1:30", 1, "second derivative there"),
        ("--concave L --of safety_stock --once", 0, "Holds"),
        ("--policy m=3,Q=124,L=6.21", 1, "not stationary"),
        ("--policy m=3,Q=123.595,L=6.2165", 0, "is optimal"),
        ("--claim Q", 2, "NAME=FORMULA"),
        ("--claim Q=1 --claim Q=2", 2, "twice"),
        ("--claim Q=demnd", 2, "Did you mean"),
        ("--claim Q=1 --vary demand=5:x", 2, "two numbers"),
        ("--policy m=3,Q=124,L=6 --vary demand=1:2", 2, "no meaning"),
    ],
)
def test_the_check_command(arguments, status, text, capsys):
    assert main(["check", "vendor_buyer", *shlex.split(arguments)]) == status
    assert text in capsys.readouterr()[status == 2]


def test_the_check_command_writes_its_samples(tmp_path):
    path = tmp_path / "samples.csv"
    flags = ["--claim", "m=3", "--vary", "demand=600:1000", "--samples", "4", "--output", str(path)]
    assert main(["check", "vendor_buyer", *flags]) == 1
    corners = pd.read_csv(path).query("sample == 'corner'")
    assert list(corners["actual"]) == [2, 3]  # Jou et al., Table 3


def test_the_calculus_command(capsys):
    assert main(["calculus", "service_level", "--derivative", "Q,A", "--latex"]) == 0
    assert capsys.readouterr().out == "- \\frac{D}{Q^{2}}\n"  # Chang, (A.1)
    assert main(["calculus", "vendor_buyer"]) == 0
    assert "First-order conditions" in capsys.readouterr().out
