"""The notebooks run, show their outputs when browsed, and use public names only."""

import re

import nbformat
import pytest
from nbclient import NotebookClient
from paths import ROOT

import lotwise as lw
from lotwise.formulations.registry import PAPERS

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def shown(notebook):
    """For each cell, the kinds of its outputs."""
    return [
        {output.get("name") or tuple(sorted(output.data)) for output in cell.outputs}
        for cell in code_cells(notebook)
    ]


def test_each_paper_has_a_notebook():
    assert set(PAPERS) <= {path.stem for path in NOTEBOOKS}


@pytest.mark.slow
@each_notebook
def test_a_notebook_runs_and_shows_what_is_stored(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(path, as_version=4)
    stored = shown(notebook)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert any(stored)
    assert [kinds - {"stderr"} for kinds in shown(notebook)] == stored


@each_notebook
def test_a_notebook_uses_public_names(path):
    source = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    assert set(re.findall(r"\blw\.(\w+)", source)) <= set(lw.__all__)
    assert not re.search(r"\._\w|(from|import) lotwise\.", source)
