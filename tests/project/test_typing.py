"""What an editor and a type checker see of the installed package, from outside it."""

import subprocess
import sys

import jedi
import pytest

import lotwise as lw

pytestmark = pytest.mark.slow

PROGRAM = """\
import lotwise as lw
s = lw.optimize("service_level", {})
reveal_type(s.cost)
reveal_type(lw.pieces.is_zero(None, 0))
lw.optimise("service_level", {})
lw.optimize("service_level", {}, tee="yes")
"""


def test_mypy_knows_the_public_names_and_refuses_a_misspelt_one(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", "program.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    lines = said.replace("builtins.", "").splitlines()
    assert 'Revealed type is "float"' in lines[0]
    assert 'Revealed type is "bool"' in lines[1]
    assert 'no attribute "optimise"' in lines[2]
    assert 'Argument "tee"' in lines[3]
    assert "Found 2 errors" in lines[4]


def test_jedi_completes_every_public_name_and_finds_its_definition(tmp_path):
    settings = {"project": jedi.Project(tmp_path), "environment": jedi.InterpreterEnvironment()}
    offered = jedi.Script("import lotwise as lw\nlw.", **settings).complete()
    assert set(lw.__all__) <= {completion.name for completion in offered}
    (found,) = jedi.Script("import lotwise as lw\nlw.break_even", **settings).infer()
    assert found.module_path.name == "break_even.py"
