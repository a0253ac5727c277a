"""Commands on a console whose code page lacks a character, as on Windows."""

import io
import json
from pathlib import Path

import pytest

import lotwise as lw
from lotwise.cli import main

F = lw.formulation("service_level")
MODEL = """import lotwise as lw
formulation = lw.formulation("service_level").extend(
    lambda m: m.cost_terms.__setitem__("fee", m.運賃), {"運賃": 1.0}, name="café 模型"
)"""


@pytest.fixture
def printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("costs.toml").write_text("".join(f"{n} = {json.dumps(v)}\n" for n, v in F.example.items()))
    Path("items.csv").write_text("sku,demand\nネジ,600\nвинт,700\n", encoding="utf-8")
    Path("own.py").write_text(MODEL, encoding="utf-8")

    def printed(command):
        console = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
        monkeypatch.setattr("sys.stdout", console)
        assert main(command.split()) == 0
        return console.buffer.getvalue()

    return printed


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("solve service_level items.csv --defaults costs.toml", "ネジ"),
        ("share service_level items.csv --defaults costs.toml --usage Q --limit 220", "винт"),
        ("template own.py", "運賃"),
    ],
)
def test_a_table_is_printed_in_utf8(printed, command, name):
    assert name in printed(command).decode("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("command", ["describe", "solve"])
def test_other_text_keeps_the_code_page_and_escapes_what_it_lacks(printed, command):
    assert r"café \u6a21\u578b" in printed(f"{command} own.py").decode("cp1252")
