"""Every command tries its output before it starts to work."""

import errno
from pathlib import Path

import pytest

from lotwise.cli import main

ITEM = "service_level"
COMMANDS = {
    f"solve {ITEM} -o": "csv",
    f"solve {ITEM} items.csv -o": "xlsx",
    f"solve {ITEM} items.csv --output": "html",
    f"share {ITEM} items.csv --usage investment --limit 1 -o": "csv",
    f"sensitivity {ITEM} -o": "csv",
    f"sensitivity {ITEM} --plot": "png",
    f"plot {ITEM} breakdown -o": "png",
    f"simulate {ITEM} -o": "csv",
    "backtest reorder_point items.csv --history auto -o": "csv",
    f"trace {ITEM} -o": "csv",
    f"check {ITEM} --convex Q -o": "csv",
    f"derive {ITEM} -o": "tex",
    f"export {ITEM} -o": "nl",
    f"validate {ITEM} -o": "html",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(("command", "suffix"), COMMANDS.items())
def test_a_locked_output_is_refused_before_anything_is_solved(monkeypatch, capsys, command, suffix):
    """Windows refuses to open a file for writing while Excel has it, and so does this mock."""
    path = Path(f"out.{suffix}")
    path.write_text("old")

    def locked(self, mode="r", *args, open=Path.open, **options):
        if self.name == path.name and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied")
        return open(self, mode, *args, **options)

    monkeypatch.setattr(Path, "open", locked)
    assert main([*command.split(), str(path)]) == 2
    out, err = capsys.readouterr()
    assert out == "" and f"{path} is locked" in err
    assert path.read_text() == "old" and list(Path().iterdir()) == [path]


@pytest.mark.slow
def test_csv_for_excel_has_one_mark_however_many_chunks(capsys):
    Path("items.csv").write_text("sku,change,demand\n=A1,-5,600\nÉcrou,-6,700\n", encoding="utf-8")
    assert main(["template", ITEM, "-o", "costs.toml"]) == 0
    solve = f"solve {ITEM} items.csv --defaults costs.toml --excel-csv --chunk-size 1".split()
    assert main([*solve, "-o", "out.csv"]) == main(solve) == 0
    text = Path("out.csv").read_text(encoding="utf-8")
    assert capsys.readouterr().out == text
    assert [line.split(",")[:2] for line in text.splitlines()] == [
        ["\ufeffsku", "change"],
        ["'=A1", "-5"],
        ["Écrou", "-6"],
    ]
