"""Histories of every layout. Expected values are steady rates times the periods in a year, or the
sample statistics of the `statistics` module. A warning fails a test unless it is expected.
"""

import statistics
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.cli import main
from lotwise.data.histories.layout import Layout
from lotwise.data.histories.read_history import open_history
from lotwise.data.schema import PARAMETERS

pytestmark = pytest.mark.filterwarnings("error::lotwise.InputWarning")
LONG = {"item": "sku", "date": "when", "quantity": "sold"}
approx = pytest.approx


def read_history(frame, **layout):
    return open_history(frame, Layout(**layout), PARAMETERS).history()


def log(labels, sold=5, **columns):
    labels = labels.split("|") if isinstance(labels, str) else labels
    return pd.DataFrame({"sku": "A", "when": labels, "sold": sold} | columns)


def wide(labels, *rows):
    return pd.DataFrame(
        [[f"I{i}", *r] for i, r in enumerate(rows)], columns=["sku", *labels.split("|")]
    )


def doubted(match, frame, **options):
    with pytest.warns(lw.InputWarning) as caught:
        out = lw.estimate_demand(frame, **options)
    assert any(match in str(warning.message) for warning in caught), [
        str(w.message) for w in caught
    ]
    return out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("labels", "in_year"),
    [
        ("Oct|Nov|Dec|Jan", 12),
        ("Okt|Nov|Dez|Jän", 12),
        ("janv.|févr.|mars|avr.", 12),
        ("mai|juin|juil.|août", 12),
        ("dic-23|ene-24|feb-24|mar-24", 12),
        ("mag|giu|lug|ago", 12),
        ("set|out|nov|dez", 12),
        ("feb|mrt|apr|mei", 12),
        ("wrz|paź|lis|gru", 12),
        ("23-Nov|23-Dec|24-Jan|24-Feb", 12),
        ("11/23|12/23|01/24|02/24", 12),
        ("Sales Nov 2023|Sales Dec 2023|Sales Jan 2024|Sales Feb 2024", 12),
        ("2023M11|2023M12|2024M01|2024M02", 12),
        ("2024-01-31|2024-02-29|2024-03-28|2024-04-30", 12),
        ("202451|202452|202501|202502", 52),
        ("202052|202053|202101|202102", 52),
        ("2020-W51|2020-W52|2021-W01|2021-W02", 52),
        ("KW 51 2023|2023-W52|W01-2024|24W02", 52),
        ("W51|W52|W1|W2", 52),
        ("18-Dec|25-Dec|1-Jan|8-Jan", 52),
        ("19 Feb|26 Feb|4 Mar|11 Mar", 52),
        ("24-03-04|24-03-11|24-03-18|24-03-25", 52),
        ("23.12.24|30.12.24|06.01.25|13.01.25", 52),
        ("Mon, 4 March 2024|Mon, 11 March 2024|Mon, 18 March 2024|Mon, 25 March 2024", 52),
        ("2024-03-04|2024-03-18|2024-04-01|2024-04-15", 26),
        ("2024-03-04T08:00:00Z|2024-03-05 9:30 PM|2024-03-06|2024-03-07 10:00+01:00", 364),
        ("Q3 23|Q4 23|1Q24|2024-Q2", 4),
        ("31/12/21|31/12/22|31/12/23|31/12/24", 1),
        ("2021|2022|2023|2024", 1),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_labels_give_four_periods_in_the_order_of_time(labels, in_year, step):
    sales, labels = [3, 4, 6, 7], labels.split("|")[::step]
    for history in (
        read_history(log(labels, sales[::step]), **LONG),
        read_history(wide("|".join(labels), sales[::step])),
    ):
        assert history.quantities.tolist() == [sales]
        found = history.estimates().iloc[0]
        assert found["demand"] == approx(5 * in_year)
        assert found["demand_std"] == approx(statistics.stdev(sales) * (in_year / 52) ** 0.5)


@pytest.mark.slow
def test_six_digits_are_weeks_or_months_by_the_header_or_the_period():
    frame = log([202403, 202404, 202405])
    assert lw.estimate_demand(frame, period="week", **LONG)["demand"][0] == 260
    assert lw.estimate_demand(frame, period="month", **LONG)["demand"][0] == 60
    named = frame.rename(columns={"when": "YearWeek"})
    assert lw.estimate_demand(named, **LONG | {"date": "YearWeek"})["demand"][0] == 260
    doubted("may be weeks", frame, **LONG)
    out = doubted("2024-W53 is no ISO week", log([202452, 202453, 202501]), **LONG)
    assert out["history_periods"][0] == 3


@pytest.mark.parametrize(
    ("labels", "period", "count"),
    [
        (["Dec", "Jan"], None, 2),
        ([52, 1], "week", 2),
        ([11, 2], "month", 4),
        (["Q4", "Q1"], None, 2),
    ],
)
def test_the_year_may_have_its_own_column(labels, period, count):
    out = lw.estimate_demand(log(labels, Jahr=[2022, 2023]), period=period, **LONG)
    assert out["history_periods"][0] == count


def test_years_that_cannot_be_told_apart_are_doubted():
    doubted("row 3: the item has 'Jan' again", log("Jan|Feb|Mar|Jan", [1, 2, 3, 4]), **LONG)
    doubted("may start with 'Oct'", log("Jan|Oct|Dec"), **LONG)


def test_a_row_for_each_year_is_joined():
    frame = wide("year|Q1|Q2|Q3|Q4", [2024, 5, 6, 7, 8], [2023, 1, 2, 3, 4]).assign(sku="A")
    assert read_history(frame, item="sku").quantities.tolist() == [[1, 2, 3, 4, 5, 6, 7, 8]]
    doubted("--history-item sku", frame)


@pytest.mark.parametrize(
    "stray", ["1899-12-30", "1970-01-01", "9999-12-31", "0001-01-01", "2042-03-05"]
)
def test_a_date_far_from_the_rest_is_named_and_left_out(stray):
    frame = log(f"2024-03-05|2024-03-06|{stray}|2024-03-07")
    assert doubted(f"row 2: '{stray}'", frame, **LONG)["demand"][0] == 5 * 364
    assert lw.estimate_demand(frame, span="2024-03-05:2024-03-07", **LONG)["demand"][0] == 5 * 364


@pytest.mark.slow
@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 400), st.integers(9, 40), st.sampled_from(["month", "quarter"]))
def test_steady_weeks_summed_into_months_stay_steady(start, count, period):
    weeks = [date(2023, 1, 1) + timedelta(start + 7 * i) for i in range(2 * count)]
    out = lw.estimate_demand(log(weeks), period=period, **LONG)
    assert [out["demand"][0], out["demand_std"][0]] == approx([260, 0], abs=1e-9)


def test_partial_periods_count_for_what_is_covered():
    days = log(pd.date_range("2023-01-22", "2023-04-06"), 1)
    history = read_history(days, period="month", **LONG)
    assert history.periods.lengths.tolist() == approx([10 / 31, 1, 1, 6 / 30])
    out = lw.estimate_demand(
        log("2024-02|2024-03|2024-04|2024-05|2024-06"), period="quarter", **LONG
    )
    assert [out["demand"][0], out["demand_std"][0]] == approx([60, 0])
    doubted(
        "cover 51% of the months", log("2024-01-20|2024-02-11|2024-03-05"), period="month", **LONG
    )
    doubted("have 9 in Jul", wide("Jan|Feb|Mar|Apr|May|Jun|Jul", [50, 52, 47, 55, 49, 51, 9]))


def test_weekends_are_not_periods_without_demand():
    days = pd.bdate_range("2024-04-01", periods=20)
    sales = [4, 6] * 10
    out = lw.estimate_demand(log(days, sales), **LONG).iloc[0]
    assert [out["demand"], out["demand_std"]] == approx([5 * 260, statistics.stdev(sales) * 5**0.5])
    everyday = log(pd.date_range(days[0], days[-1]), sku="B")
    out = lw.estimate_demand(pd.concat([log(days), everyday]), **LONG)
    assert out["demand_pattern"].tolist() == ["smooth", "smooth"]


def test_the_four_patterns():
    """Cut at an interval of 1.32 and a CV² of 0.49. Sizes 1 and 9 have a CV² of 32/25."""
    rows = [5, 6, 5, 6], [1, 1, 1, 9], [5, 0, 0, 6], [1, 0, 0, 9]
    out = lw.estimate_demand(wide("W1|W2|W3|W4", *rows))
    assert out["demand_pattern"].tolist() == ["smooth", "erratic", "intermittent", "lumpy"]
    assert out["demand_cv2"][3] == approx(32 / 25)


@pytest.mark.parametrize(
    "labels", ["Qty|||W4", "Nov|||Feb", "2024-W01|Unnamed: 2||", "2024-01-01||2024-01-15|"]
)
def test_a_blank_header_in_a_range_is_a_period(labels):
    history = read_history(
        wide(labels, [1, 2, 3, 4]), periods="#2:#5", period="week" if "Q" in labels else None
    )
    assert history.quantities.tolist() == [[1, 2, 3, 4]]


def test_totals_among_the_columns_are_no_periods():
    frame = wide("Feb|Mar|Q1|Apr||May|Total", [1, 2, 3, 3, None, 4, 10])
    for periods in (None, "Feb:Total"):
        assert read_history(frame, periods=periods).quantities.tolist() == [[1, 2, 3, 4]]
    frame = wide("a|b|c|z", [1, 2, 3, 6], [2, 2, 5, 9])
    assert doubted("('z') is the sum", frame, periods="a:z", period="week")["demand"][0] == 104


def test_totals_in_a_log_are_skipped():
    rows = [("A", "2024-01", 1), ("A", "2024-02", 3), ("A Total", None, 4), ("B", "2024-02", 6)]
    rows += [("B", "Summe", 6), ("Total", "2024-01", 1), ("Total", "2024-02", 9), (None, None, 10)]
    frame = pd.DataFrame(rows, columns=list(LONG.values()))
    assert read_history(frame, **LONG).quantities.tolist() == [[1, 3], [0, 6]]
    with pytest.raises(lw.InputError, match="row 1: when is blank"):
        lw.estimate_demand(log(["2024-01", None, "2024-03"]), **LONG)


@pytest.mark.slow
def test_returns_and_receipts():
    frame = log("2024-01|2024-02|2024-03", ["(1,200.0)", "30-", "1,500"])
    assert doubted("row 0: sold is -1200. 2 negative", frame, **LONG)["demand"][0] == 4 * 270
    for negatives, total in [("returns", 270), ("ignore", 1500), ("demand", 1230)]:
        assert lw.estimate_demand(frame, negatives=negatives, **LONG)["demand"][0] == 4 * total
    frame = log("2024-01|2024-01|2024-02", [2, 90, 4], type=["Issue", "Receipt", "Issue"])
    doubted("--history-where 'type=Issue'", frame, **LONG)
    assert lw.estimate_demand(frame, where={"type": "issue"}, **LONG)["demand"][0] == 36


def test_a_column_for_each_product():
    frame = pd.DataFrame(
        {"101": [1, 3], "102": [5, 5], "Total": [6, 8]},
        pd.period_range("2024-01", periods=2, freq="M"),
    )
    for out in (
        lw.estimate_demand(frame),
        lw.estimate_demand(frame.reset_index(names="m"), date="m"),
    ):
        assert out[["item", "demand"]].to_numpy().tolist() == [["101", 24], ["102", 60]]


def test_what_pandas_makes_is_read():
    frame = log(pd.date_range("2024-01-01", periods=3, freq="MS"), [1, 2, 3])
    grouped = frame.groupby(["sku", "when"])["sold"].sum()
    assert lw.estimate_demand(grouped, **LONG)["demand"].tolist() == [24]
    for pivot in (grouped.unstack(), grouped.to_frame().unstack()):
        assert lw.estimate_demand(pivot)["demand"].to_dict() == {"A": 24}


@pytest.mark.slow
def test_keys_of_several_columns_and_stray_spaces():
    sales = log("2024-01|2024-02|2024-01|2024-02", [1, 3, 10, 30], site=["N", "N\xa0", "S", " S"])
    sales = sales.assign(sku=["A 1", "A  1", "A 1 ", "A 1"], name=["Peg", "Peg ", "Peg", "Peg"])
    both = LONG | {"item": ["sku", "site"]}
    out = lw.estimate_demand(sales, **both)
    assert out[["site", "name", "demand"]].to_numpy().tolist() == [
        ["N", "Peg", 24],
        ["S", "Peg", 240],
    ]
    assert doubted("--history-item sku,site", sales, **LONG)["demand"][0] == 264
    items = pd.DataFrame({"sku": "A 1", "site": ["S", "N"]})
    assert lw.estimate_demand(sales, items=items, **both)["demand"].tolist() == [240, 24]
    assert doubted("matched on site", sales, items=items, **LONG)["demand"].tolist() == [240, 24]
    out = doubted(
        "Is 'a 1' the history's 'A 1'?", sales, items=pd.DataFrame({"sku": ["a 1"]}), **LONG
    )
    assert np.isnan(out["demand"][0])


def test_copied_rows_and_missing_stretches_are_doubted():
    doubted("row 2 repeats", log("2024-01|2024-02|2024-02"), **LONG)
    weeks = pd.date_range("2024-01-01", periods=20, freq="7D")
    doubted("(2024-02-12 to 2024-03-25)", log([*weeks[:6], *weeks[13:]]), **LONG)


def test_a_slice_of_a_history_is_estimated_alone():
    history = read_history(wide("Jan|Feb|Mar|Apr", [1, 3, 8, 9]))
    assert history[:-2].estimates()["demand"][0] == 24
    assert history[-2:].periods.labels == ("Mar", "Apr")


@pytest.mark.slow
def test_the_command_names_the_span_and_the_cause(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sales.csv").write_text("sku,Mai,Juni,Juli\nok,4,5,6\nodd,4,#REF!,6\nidle,0,0,0\n")
    values = "holding_cost=2 setup_cost=9 lead_time=2 fill_rate=0.9"
    options = [part for value in values.split() for part in ("--set", value)]
    assert (
        main(["solve", "reorder_point", "sales.csv", "--history", "auto", "--strict", *options])
        == 1
    )
    err = capsys.readouterr().err
    assert "3 months, from May to Jul" in err
    assert "row 3: demand is unknown: Juni is '#REF!'" in err
    assert "row 4: demand is 0: the item has no sales from May to Jul.\n" in err


@pytest.mark.parametrize("stem", ["KW ", "Sales week ", "P"])
def test_numbered_weeks_go_on_past_a_year(stem):
    frame = wide("|".join(f"{stem}{week}" for week in range(1, 61)), [2] * 60)
    assert lw.estimate_demand(frame, period="week")["history_periods"][0] == 60


def test_a_log_is_not_taken_for_a_column_a_product():
    with pytest.raises(lw.InputError, match="--history-quantity"):
        lw.estimate_demand(log("2024-01|2024-02", price=3), date="when")


def test_a_log_of_blanks_has_no_sales():
    out = doubted("row 0: sold is blank", log("2024-01|2024-02", None), **LONG)
    assert "no sales from 2024-01 to 2024-02" in out["history_note"][0]


def test_the_days_of_one_january_are_not_the_januaries_of_many_years():
    out = lw.estimate_demand(log([f"Jan-{day:02}" for day in range(1, 21)]), **LONG)
    assert out.attrs["history"] == "20 days, from 1 Jan to 20 Jan"


@pytest.mark.parametrize("apart", [False, True])
def test_chunks_keep_each_item_with_its_history(apart):
    sales = log(["2024-01"] * 5 + ["2024-02"] * 5, [1, 2, 3, 4, 5] * 2, sku=list("abcde") * 2)
    items = pd.DataFrame({"sku": list("edcba")}) if apart else None
    table = open_history(sales, Layout(**LONG), {}, items)
    found = pd.concat([frame for frame, _ in table.chunks(2)]).set_index("sku")["demand"]
    assert found.to_dict() == {"a": 12, "b": 24, "c": 36, "d": 48, "e": 60}
