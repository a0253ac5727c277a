"""No row is lost or invented in silence. Expected values are those typed into each file."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.data.io.totals import Totals


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        """The frame, and its warnings as one text."""
        path = tmp_path / "items.csv"
        if isinstance(content, str):
            path.write_text(content, "utf-8")
        else:
            pd.DataFrame(content).to_excel(path := tmp_path / "a.xlsx", header=False, index=False)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return lw.read_items(path, **options), "\n".join(str(w.message) for w in caught)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "bolt,30,4\nnut,50,2\nwasher,70,9\n",
        "bolt,30,4,\nnut,50,2,1\nwasher,70,9,1\n",
        "Stock list\nbolt,30,4\nnut,50,2\nwasher,70,9\n",
        "Part,Figures,,,\nbolt,30,4,8,1\nnut,50,2,8,1\nwasher,70,9,8,1\n",
        "P1,30,31\nP2,50,2\nP3,70,9\n",
        [["bolt", 30, 4.5], ["nut", 50, 2], ["washer", 70, 9]],
    ],
)
def test_a_first_item_is_not_taken_for_the_header(read, content):
    frame, said = read(content, columns={"#2": "demand"})
    assert list(frame.demand) == [30, 50, 70]
    assert "--header-row" in said


def test_the_option_settles_where_the_header_is(read):
    text, columns = "bolt,30,4\nnut,50,2\n", {"#2": "demand"}
    for row, demands in ((0, [30, 50]), (1, [50])):
        frame, said = read(text, columns=columns, header_row=row)
        assert (list(frame.demand), said) == (demands, "")


@pytest.mark.parametrize("labels", ["2022,2023,2024", "1,2,3", "11,12,1", "202401,202402,202403"])
def test_periods_are_a_header(read, labels):
    frame, said = read(f"part,{labels}\nbolt,30,4,8\nnut,50,2,8\n")
    assert (len(frame), said) == (2, "")


def test_an_item_above_the_header_is_mentioned(read):
    frame, said = read("bolt,30,4\nsku,demand,unit_cost\nnut,50,2\n")
    assert len(frame) == 1 and "row 1: this may be an item" in said


@pytest.mark.parametrize(
    ("rows", "totals"),
    [
        ("a,10|b,30|Sub-total,40|c,5|d,6|Tools Total,11|Total (4 items),51", [4, 7, 8]),
        ("All parts,45|a,10|b,35", [2]),
        ("a,10|b,30|,40|c,7", [4]),
        ("a,10|Summe,10|b,30|TOTAL GÉNÉRAL:,40", [3, 5]),
        ("Total station,3|Toothpaste Total,90|Summer hat,93|,7|Allen key,4", []),
    ],
)
def test_totals_are_found_anywhere_and_products_are_not(read, rows, totals):
    frame, said = read("sku,demand\n" + rows.replace("|", "\n"))
    assert [int(row) for row in re.findall(r"row (\d+): this looks like a total", said)] == totals
    assert len(frame) == rows.count("|") + 1


def test_a_brand_called_total_beside_a_code_is_an_item(read):
    assert read("sku,brand,demand\nA1,Shell,5\nA2,Total,9\n")[1] == ""


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.lists(st.integers(1, 999), min_size=1, max_size=4), min_size=1, max_size=4),
    st.integers(1, 9),
)
def test_subtotals_are_found_however_the_rows_are_chunked(groups, size):
    rows = [row for g in groups for row in (*(("x", n) for n in g), ("Group total", sum(g)))]
    rows.append(("Shop total", sum(map(sum, groups))))
    totals = Totals()
    for start in range(0, len(rows), size):
        labels, figures = zip(*rows[start : start + size], strict=True)
        totals.see([pd.Series(labels)], np.array(figures, dtype=float))
    assert list(totals.found()) == [at for at, (label, _) in enumerate(rows) if label != "x"]


@pytest.mark.parametrize("suffix", ["parquet", "json"])
@pytest.mark.parametrize("keys", [range(1001, 1007, 2), ["a", "b", "c"]])
def test_a_saved_index_is_kept(tmp_path, suffix, keys):
    frame, path = pd.DataFrame({"demand": [5, 6, 7]}, keys), tmp_path / f"a.{suffix}"
    frame.to_parquet(path) if suffix == "parquet" else frame.to_json(path, orient="split")
    assert list(lw.read_items(path)["index"]) == list(keys)


def test_a_parameter_that_parquet_keeps_only_in_its_metadata(tmp_path):
    index = pd.RangeIndex(100, 400, 100, name="demand")
    pd.DataFrame({"setup_cost": [5, 6, 7]}, index).to_parquet(tmp_path / "a.parquet")
    assert list(lw.read_items(tmp_path / "a.parquet").demand) == [100, 200, 300]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "cell", "value"),
    [
        ("lead_time_days", "14 days", 14),
        ("lead_time_days", "2 Wks.", 14),
        ("lead_time", "21d", 3),
        ("lead_time", "1,5 mois", 6.5),
        ("demand", "1200 pcs", 1200),
        ("demand", "100 units per month", 1200),
        ("demand_std", "2/day", 2 * 7**0.5),
        ("holding_cost", "$0.50/unit/month", 6),
        ("holding_rate", "2% per month", 0.24),
        ("normal_days_1", "3 weeks", 21),
        ("lead_time", "10 working days", "10 working days"),
        ("lead_time", "2-3 weeks", "2-3 weeks"),
        ("lead_time", "5 pcs", "5 pcs"),
        ("demand", "14 days", "14 days"),
        ("demand", "5 cases", "5 cases"),
        ("unit_cost", "4 per 100", "4 per 100"),
    ],
)
@pytest.mark.parametrize("form", ["text", "workbook"])
def test_a_cell_is_read_in_the_unit_that_it_states(read, name, cell, value, form):
    rows = [["sku", name], ["A", cell]]
    frame, said = read("\n".join(map(";".join, rows)) if form == "text" else rows)
    assert (frame[name][0], said) == (pytest.approx(value), "")


def test_a_bare_number_among_days_is_doubted(read):
    frame, said = read("sku,lead_time\nA,14 days\nB,21\n")
    assert list(frame.lead_time) == [2, 21] and "row 3: lead_time is 21" in said


@pytest.mark.parametrize("header", ["Demand (per month)", "Demnd (per month)"])
def test_the_advice_about_a_header_keeps_its_unit(read, header):
    with pytest.raises(lw.InputError, match="monthly_demand'"):
        read(f"sku,{header}\nA,100\n")
