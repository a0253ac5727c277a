"""A derivation in a terminal, in a notebook and as a LaTeX file."""

import io
import shutil
import subprocess
import sys

import pytest
from derived import EOQ, derived, derived_paper

from lotwise.cli import main

pytestmark = pytest.mark.slow


def test_the_terminal_shows_the_usual_symbols_in_short_lines():
    text = repr(derived_paper("service_level"))
    assert "A = θ b Q/D" in text and "k = σ √L/(4 τ Q) - τ Q/(σ √L)" in text  # Chang's (22), (20)
    assert max(map(len, text.splitlines())) <= 100


def test_a_console_without_greek_letters_gets_ascii(monkeypatch):
    d = derived(EOQ)
    assert "Q = √(2 D A/h)" in repr(d)
    assert r"Q &= \sqrt{\frac{2\, D\, A}{h}}" in d._repr_markdown_()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    assert "Q = sqrt(2 D A/h)" in repr(d) and repr(d).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("name", ["service_level", "variable_backorder", "vendor_buyer"])
def test_the_latex_compiles_and_fits_the_page(name, tmp_path):
    (tmp_path / "d.tex").write_text(derived_paper(name).latex(), encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "d.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0 and "Overfull" not in done.stdout


def test_the_command(tmp_path, capsys):
    path = tmp_path / "nasri.tex"
    arguments = ["derive", "lead_time_variance", "--set", "reduce_variance=false"]
    assert main([*arguments, "-o", str(path)]) == 0
    assert "Case 1: nothing binds" in capsys.readouterr().out
    assert path.read_text(encoding="utf-8").startswith(r"\documentclass")
    assert main([*arguments, "--time-limit", "1e-9"]) == 1
    assert "Not derived" in capsys.readouterr().out
    assert main([*arguments, "-o", str(tmp_path / "nasri.pdf")]) == 2
