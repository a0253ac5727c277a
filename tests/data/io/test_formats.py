"""Workbooks of each format, gzip and standard input. Expected values are what the cells show.

LibreOffice saved one workbook as the three files in samples/. It has a hidden sheet, a merged
title, a hidden row, formulas, errors, dates, a percentage and the number 7 shown as 007.
"""

import gc
import gzip
import io
import os
import re
import sys
import tempfile
import threading
import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import lotwise as lw

SAMPLES = Path(__file__).parent / "samples"
TABLE = {"sku": ["007", "é"], "demand": [1200, 450]}
FORMATS = ["xlsx", "xls", "ods"]
pytestmark = pytest.mark.filterwarnings("error::lotwise.InputWarning")


@pytest.fixture
def pipe(monkeypatch):
    return lambda content: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


def edited(source, path, part, edit):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            new.writestr(name, edit(content) if name == part else content)
            assert name != part or edit(content) != content
    return path


def sheet_of(path, *rows, **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for place, value in cells.items():
        book.active[place] = value
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", FORMATS)
def test_every_format_gives_the_cells_as_they_are_shown(suffix):
    frame = lw.read_items(SAMPLES / f"stock.{suffix}")
    assert frame.astype(object).where(frame.notna(), None).to_dict("list") == {
        "sku": ["007", "Écrou  à œil", 8, 9],
        "demand": [1200, "#DIV/0!", 450.5, "#DIV/0!"],
        "fill_rate": [0.985, "#N/A", None, "#DIV/0!"],
        "since": [datetime(2024, 3, 4), datetime(2024, 3, 4, 5, 6), None, None],
    }


@pytest.mark.parametrize("suffix", FORMATS)
def test_one_piped_workbook_gives_items_and_their_history(pipe, suffix):
    pipe(gzip.compress((SAMPLES / f"stock.{suffix}").read_bytes()))
    assert len(lw.read_items("-")) == 4
    found = lw.estimate_demand("-", item="sku", date="date", quantity="qty", sheet="Sales")
    assert list(found["demand"]) == [25 * 52]


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_workbook_that_is_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"stock.{suffix}"
    path.write_bytes((SAMPLES / path.name).read_bytes()[:3000])
    with pytest.raises(lw.InputError, match=f"not an {suffix} workbook, or it is damaged"):
        lw.read_items(path)


def test_an_ods_formula_that_was_never_calculated_is_no_blank(tmp_path):
    def forget(xml):
        return re.sub(rb'(formula="of:=2\*600").*?</table:table-cell>', rb"\1/>", xml)

    path = edited(SAMPLES / "stock.ods", tmp_path / "a.ods", "content.xml", forget)
    assert lw.read_items(path)["demand"][0] == "=2*600"


@pytest.mark.parametrize("cell", ["#REF!", "=A9", 2**62 + 1, "M8_x1000_A"])
@pytest.mark.parametrize("has_places", [True, False])
def test_what_calamine_would_lose_is_kept_even_in_the_last_cell(tmp_path, cell, has_places):
    def edit(xml):
        xml = xml.replace(b"<v>77</v>", b"<v>%d</v>" % (2**62 + 1)) + b" "
        return xml if has_places else re.sub(rb' r="\w+"', b"", xml)

    last = 77 if isinstance(cell, int) else cell
    path = sheet_of(tmp_path / "a.xlsx", ["demand", "code"], [1, "x"], [2, last])
    path = edited(path, tmp_path / "b.xlsx", "xl/worksheets/sheet1.xml", edit)
    assert list(lw.read_items(path)["code"]) == ["x", cell]


@pytest.mark.slow
def test_a_stray_cell_does_not_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr("lotwise.data.io.sheets.cells.calamine_rows", None)
    path = sheet_of(tmp_path / "a.xlsx", ["sku", "demand"], ["A", "#N/A"], ZZ40000="note")
    assert lw.read_items(path)["demand"][0] == "#N/A"


def test_a_cover_sheet_is_passed_over_when_no_name_is_known(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Sales report", "by Planning"])
    sales = book.create_sheet("Sales")
    for row in (["sku", "2024-01", "2024-02"], ["A", 10, 30], ["B", 5, 5]):
        sales.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(lw.InputWarning, match="reading the sheet 'Sales'"):
        assert list(lw.estimate_demand(tmp_path / "a.xlsx")["demand"]) == [240, 60]


def test_a_row_of_units_is_no_item():
    text = "sku,demand,unit_cost,lead_time\n-,pcs,[$],{}\nA,5,2,14\n"
    assert list(lw.read_items(io.StringIO(text.format("-")))["sku"]) == ["A"]
    with pytest.warns(lw.InputWarning, match="row 2: the unit 'days' under 'lead_time' is not"):
        lw.read_items(io.StringIO(text.format("days")))
    for item in ("B,-,$,-", "-,-,-,-", "EA,,,"):
        assert len(lw.read_items(io.StringIO(text.replace("-,pcs,[$],{}", item)))) == 2


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "parquet", "xlsx"])
def test_any_format_may_be_compressed_or_piped(tmp_path, pipe, suffix):
    content = lw.write_table(pd.DataFrame(TABLE), tmp_path / f"a.{suffix}").read_bytes()
    (packed := tmp_path / f"a.{suffix}.gz").write_bytes(gzip.compress(content))
    pipe(content)
    for source in (packed, "-", io.BytesIO(content)):
        assert lw.read_items(source).to_dict("list") == TABLE


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_read_and_its_copy_removed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_text, args=["demand\n5\n"], daemon=True).start()
    assert list(lw.read_items(path)["demand"]) == [5]
    gc.collect()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"", "the file is empty"),
        (gzip.compress(b"demand\n" + b"5\n" * 999)[:-9], "damaged or cut short"),
        (b"<html><table><tr><td>demand", "a web page"),
        (b"PK\x03\x04", "damaged"),
    ],
    ids=["empty", "gzip", "html", "zip"],
)
def test_a_refusal_names_standard_input(pipe, content, complaint):
    pipe(content)
    with pytest.raises(lw.InputError, match=f"^standard input: .*{complaint}"):
        lw.read_items("-")


def test_the_limit_holds_for_what_is_unpacked(monkeypatch):
    monkeypatch.setattr("lotwise.data.io.limits.STREAMED_BYTES", 1000)
    with pytest.raises(lw.InputError, match="the limit is"):
        lw.read_items(io.BytesIO(gzip.compress(b"demand\n" + b"5\n" * 999)))
