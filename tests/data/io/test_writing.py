"""What is written is read back by another library, and must be what went in."""

import csv
import json
from datetime import date, datetime, time
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import Phase, given, settings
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


@pytest.mark.slow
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


LOOKS_ESCAPED = ["M8_x0010_A", "_x005F_", "a_x0041_x0042_", "_x00e9_ ", "<r>_x1000_&</r>"]


def test_text_that_looks_like_an_escape_stays_intact(tmp_path):
    frame = pd.DataFrame({"id_x000D_": LOOKS_ESCAPED})
    path = lw.write_table(frame, tmp_path / "out.xlsx")
    assert [row[0] for row in rows_of(path)] == LOOKS_ESCAPED
    assert lw.read_items(path).to_dict("list") == frame.to_dict("list")


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=25, phases=[Phase.generate])
@given(
    st.lists(
        st.lists(st.sampled_from([*"_ <&{é\0\r\n", "x0010", "_x0041", "_x005F_"])).map("".join),
        min_size=8,
    )
)
def test_a_workbook_keeps_any_text(tmp_path_factory, texts):
    frame = pd.DataFrame({"sku": [f"a{text}" for text in texts], "demand": 1})
    path = lw.write_table(frame, tmp_path_factory.getbasetemp() / "any_out.xlsx")
    assert list(lw.read_items(path)["sku"]) == list(frame["sku"])


def test_a_sheet_wider_than_excels_limit_is_refused(tmp_path):
    with pytest.raises(lw.InputError, match=r"16,385 columns; Excel's limit is 16,384"):
        lw.write_table(pd.DataFrame(np.zeros((1, 16_385))), tmp_path / "out.xlsx")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_wide_workbook_keeps_every_digit_in_its_place(tmp_path):
    frame = pd.DataFrame(np.random.default_rng(0).lognormal(0, 30, (2, 710)))
    frame["day"], frame["time"] = date(2024, 3, 4), time(5, 6, 7)
    expected = frame.assign(day=datetime(2024, 3, 4)).to_numpy().tolist()
    assert rows_of(lw.write_table(frame, tmp_path / "out.xlsx")) == expected


def test_a_workbook_has_dates_and_truth_values(tmp_path):
    days = [datetime(2024, 3, 4, 5, 6), datetime(1900, 1, 1)]
    frame = pd.DataFrame({"day": days, "flag": [True, False], "price": Decimal("1.5")})
    assert rows_of(lw.write_table(frame, tmp_path / "out.xlsx")) == [
        [days[0], True, 1.5],
        ["1900-01-01", False, 1.5],
    ]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".json"])
def test_intervals_and_periods_are_written_as_pandas_shows_them(tmp_path, suffix):
    frame = pd.DataFrame(
        {
            "class": pd.cut([1, 7], [0, 5, 10]),
            "range": pd.interval_range(0, 2),
            "month": pd.period_range("2024-01", periods=2, freq="M"),
        }
    )
    expected = [["(0, 5]", "(0, 1]", "2024-01"], ["(5, 10]", "(1, 2]", "2024-02"]]
    assert rows_of(lw.write_table(frame, tmp_path / f"out{suffix}")) == expected
    indexed = frame.set_index(["class", "range"])
    assert rows_of(lw.write_table(indexed, tmp_path / f"out{suffix}")) == expected


STOCK = pd.DataFrame({"sku": ["A", "B"], "demand": [5, 6]})
INDEXED = {
    "filtered": (STOCK.iloc[1:], "sku,demand B,6"),
    "unnamed": (STOCK.set_index("sku").rename_axis(None), "index,demand A,5 B,6"),
    "kept as a column": (STOCK.set_index("sku", drop=False), "sku,demand A,5 B,6"),
    "named like a column": (STOCK.rename_axis("sku"), "index_sku,sku,demand 0,A,5 1,B,6"),
    "partly named": (STOCK.set_index("sku", append=True), "level_0,sku,demand 0,A,5 1,B,6"),
    "partly a column": (
        STOCK.rename_axis("n").set_index("sku", append=True, drop=False),
        "n,sku,demand 0,A,5 1,B,6",
    ),
    "one name twice": (STOCK.set_index(["sku", "sku"]), "sku,index_sku,demand A,A,5 B,B,6"),
    "aggregated": (STOCK.groupby("sku").agg(["sum"]), "sku,demand_sum A,5 B,6"),
    "dates": (
        STOCK.set_axis(pd.date_range("2024-01-01", periods=2)),
        "index,sku,demand 2024-01-01,A,5 2024-01-02,B,6",
    ),
}


@pytest.mark.parametrize(("frame", "expected"), INDEXED.values(), ids=INDEXED)
def test_any_index_is_written(tmp_path, frame, expected):
    assert lw.write_table(frame, tmp_path / "out.csv").read_text().split() == expected.split()
    for suffix in (".xlsx", ".parquet", ".json"):
        rows = rows_of(lw.write_table(frame, tmp_path / f"out{suffix}"))
        assert np.shape(rows) == np.shape(rows_of(tmp_path / "out.csv"))


def test_csv_for_excel(tmp_path):
    guarded = ["=1+1", "+33 1", "-A1", "@SUM(A1)", "-1+2", "\t=1", "-"]
    plain = ["Écrou", "a=b", "-5", "-1.5e-3", "-1,200"]
    frame = pd.DataFrame({"=name": guarded + plain, "change": -2.5})
    path = lw.write_table(frame, tmp_path / "out.csv", excel_csv=True)
    assert path.read_bytes().startswith(b"\xef\xbb\xbf'=name,change\n")
    assert rows_of(path) == [[text, "-2.5"] for text in [f"'{t}" for t in guarded] + plain]
    with pytest.raises(lw.InputError, match=r"is for \.csv"):
        lw.write_table(frame, tmp_path / "out.json", excel_csv=True)


@pytest.mark.parametrize("owner", ["~$out.xlsx", ".~lock.out.xlsx#"])
def test_a_spreadsheets_own_lock_file_gets_a_warning(tmp_path, owner):
    lw.write_table(STOCK, tmp_path / "out.xlsx")
    (tmp_path / owner).touch()
    with pytest.warns(lw.InputWarning, match="seems to be open"):
        lw.write_table(STOCK, tmp_path / "out.xlsx")
