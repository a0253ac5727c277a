"""What is written is read back by another library, and must be what went in."""

import csv
import json
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw

TEXTS = ["007", "1e5", "NA", "12345678901234567890", "=1+1", "#N/A", ' é,\n"x" ', "TRUE"]
pytestmark = pytest.mark.filterwarnings("ignore:some text starts with")


def rows_of(path):
    if path.suffix == ".xlsx":
        return [list(row) for row in openpyxl.load_workbook(path, data_only=True).active.values][1:]
    if path.suffix in (".json", ".parquet"):
        is_json = path.suffix == ".json"
        records = json.loads(path.read_bytes()) if is_json else pq.read_table(path).to_pylist()
        return [list(record.values()) for record in records]
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file, delimiter="\t" if path.suffix == ".tsv" else ","))[1:]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet", ".json"])
def test_text_stays_text_and_numbers_stay_numbers(tmp_path, suffix):
    frame = pd.DataFrame({"=id": TEXTS, "demand": [np.nan, *np.arange(1, 8) / 3]})
    path = lw.write_table(frame, tmp_path / f"out{suffix}")
    rows = rows_of(path)
    assert [row[0] for row in rows] == TEXTS
    assert rows[0][1] in (None, "")
    assert float(rows[1][1]) == pytest.approx(1 / 3, rel=1e-15)
    pd.testing.assert_frame_equal(lw.read_items(path), frame, check_dtype=False, rtol=1e-15)
    assert list(tmp_path.iterdir()) == [path]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.tuples(st.text(), st.floats(allow_nan=False)), min_size=1, max_size=4))
def test_csv_keeps_any_text_and_every_digit(tmp_path_factory, rows):
    path = lw.write_table(pd.DataFrame(rows), tmp_path_factory.getbasetemp() / "any_out.csv")
    assert [(text, float(number)) for text, number in rows_of(path)] == rows


def test_a_formula_in_csv_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match=r"Write \.xlsx"):
        lw.write_table(pd.DataFrame({"a": ["=1+1"]}), tmp_path / "out.csv")


def test_a_workbook_keeps_what_its_cells_cannot_hold_as_text(tmp_path):
    moment = pd.Timestamp("2024-03-04 09:00", tz="UTC")
    frame = pd.DataFrame({"a": [2**62], "b": ["x\0y"], "c": [np.inf], "d": [moment]})
    back = lw.read_items(lw.write_table(frame, tmp_path / "out.xlsx"))
    assert back.iloc[0].tolist() == [str(2**62), "x\0y", "inf", "2024-03-04 09:00:00+00:00"]


def test_parquet_columns_keep_their_types(tmp_path):
    table = pa.table({"id": [2**62 + 1, None], "price": [Decimal("1.10"), None], "t": [[1], []]})
    pq.write_table(table.append_column("demand", [[5.0, 6.0]]), tmp_path / "in.parquet")
    out = lw.write_table(lw.read_items(tmp_path / "in.parquet"), tmp_path / "out.parquet")
    assert pq.read_table(out).to_pylist()[0] == table.to_pylist()[0] | {"demand": 5}
    assert pq.read_schema(out).field("id").type == pa.int64()


def test_a_named_index_is_written(tmp_path):
    frame = pd.DataFrame({"sku": ["A"], "demand": [5]}).set_index("sku")
    assert lw.write_table(frame, tmp_path / "out.csv").read_text() == "sku,demand\nA,5\n"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.xlsx"
    path.write_text("old")
    with pytest.raises(lw.InputError, match="too long for a workbook"):
        lw.write_table(pd.DataFrame({"a": ["fine", "x" * 40_000]}), path)
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
    for name, complaint in [("out.doc", "must end in"), ("none/out.csv", "no folder")]:
        with pytest.raises(lw.InputError, match=complaint):
            lw.write_table(pd.DataFrame({"a": [1]}), tmp_path / name)
