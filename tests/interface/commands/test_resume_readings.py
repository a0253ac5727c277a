"""`--resume` gives what an unbroken run gives, whoever wrote the checkpoint and however it read."""

import io
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest
from paths import ROOT

from lotwise.cli import main
from lotwise.commands import table_run
from lotwise.data.io.checkpoint import Checkpoint

pytestmark = pytest.mark.slow
WEEKS = "--history #2:#5 --period week"
UNITS = "solve service_level units.csv --defaults costs.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Release 0.1.0 wrote these checkpoints, two chunks of two rows each. They are never redone."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "tests" / "stored" / "checkpoint_1_readings", ".", dirs_exist_ok=True)


@pytest.fixture
def resumed(monkeypatch):
    """Resume a command, compare it with an unbroken run, and give the skus that it solved."""

    def resumed(command, output="out.csv"):
        skus = []

        def spy(run, items, rows, advance, solve=table_run._Run._solve):
            frame, _ = next(run.table.chunks(run.table.count))
            skus.extend(frame.iloc[run.done + rows, 0])
            return solve(run, items, rows, advance)

        with monkeypatch.context() as patch:
            patch.setattr(table_run._Run, "_solve", spy)
            status = main([*command.split(), "-o", output, "--resume"])
        assert status == main([*command.split(), "-o", "fresh.csv"]) < 2
        tables = pd.read_csv(output), pd.read_csv("fresh.csv")
        pd.testing.assert_frame_equal(*tables, rtol=1e-6, atol=1e-9)
        return "".join(skus)

    return resumed


@pytest.fixture
def interrupt(monkeypatch):
    """Run a command until its first two rows are kept."""

    def save(*chunk, save=Checkpoint.save):
        save(*chunk)
        raise KeyboardInterrupt

    def interrupt(command):
        with monkeypatch.context() as patch:
            patch.setattr(Checkpoint, "save", save)
            assert main([*command.split(), "-o", "out.csv", "--chunk-size", "2"]) == 130

    return interrupt


@pytest.mark.parametrize(
    ("name", "options", "solved"),
    [
        ("no_header", WEEKS, "ABCDEFG"),  # 0.1.0 took A for the header
        ("short_header", WEEKS, "ABCDEFG"),  # likewise, below a header that names two columns
        ("blank_headers", "--history #3:#6 --period week", "ABCDEFG"),  # it skipped two weeks
        ("history", WEEKS, "BEFG"),  # it could not read (8)
        ("units", "", "AEFG"),  # nor 14 days, while C stays invalid
    ],
)
def test_only_rows_that_the_first_release_misread_are_solved_again(
    resumed, capsys, name, options, solved
):
    command = f"solve service_level {name}.csv --defaults costs.toml {options}"
    assert resumed(command, f"{name}_out.csv") == solved
    assert f"{len(solved) - 3} of the finished rows had to be solved" in capsys.readouterr().err


def test_a_file_without_a_header_is_resumed(interrupt, resumed):
    command = f"solve service_level no_header.csv --defaults costs.toml {WEEKS}"
    interrupt(command)
    assert resumed(command) == "CDEFG"


def test_a_reader_that_changes_is_noticed(interrupt, resumed, monkeypatch):
    interrupt(UNITS)
    monkeypatch.setattr("lotwise.data.tables.conversions.DAYS_PER_WEEK", 5)
    assert resumed(UNITS) == "ABCDEFG"


def test_a_chunk_that_lacks_a_result_is_solved_again(interrupt, resumed):
    interrupt(UNITS)
    checkpoint = Checkpoint(Path("out.csv.checkpoint"), 2)
    results, inputs = checkpoint.load(0)
    checkpoint.save(0, {name: cells for name, cells in results.items() if name != "r"}, inputs)
    assert resumed(UNITS) == "ABCDEFG"


def test_indexed_parameters_are_resumed(interrupt, resumed):
    Path("model.py").write_text(
        "import lotwise as lw\nimport pyomo.environ as pyo\n"
        "def build(m):\n"
        "    m.Q = pyo.Var(m.buyers, bounds=(1, None), initialize=10)\n"
        "    m.cost_terms['all'] = sum(m.buyer_demand[i] / m.Q[i] + m.Q[i] for i in m.buyers)\n"
        "demand = lw.Parameter('buyer_demand', index='buyers', above=0)\n"
        "formulation = lw.Formulation('buyers', build, parameters=[demand])\n"
    )
    Path("buyers.csv").write_text(
        "sku,buyer_demand_1,buyer_demand_2,buyer_demand_3\nA,4,,\nB,9,16,\nC,25,36,49\n"
    )
    interrupt("solve model.py buyers.csv")
    assert resumed("solve model.py buyers.csv") == "C"
    assert list(pd.read_csv("out.csv")["cost"]) == pytest.approx([4, 14, 36])  # 2 sqrt(D) each


def test_standard_input_is_resumed_only_with_the_same_bytes(interrupt, monkeypatch, capsys):
    def pipe(content):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))

    command, content = UNITS.replace("units.csv", "-"), Path("units.csv").read_bytes()
    pipe(content)
    interrupt(command)
    pipe(content.replace(b"700", b"701"))
    assert main([*command.split(), "-o", "out.csv", "--resume"]) == 2
    assert "cannot resume: the input file changed" in capsys.readouterr().err
    pipe(content)
    assert main([*command.split(), "-o", "out.csv", "--resume"]) == 1
    assert "2 rows are done" in capsys.readouterr().err
    assert list(pd.read_csv("out.csv")["sku"]) == list("ABCDEFG")
