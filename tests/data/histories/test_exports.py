"""Histories as planners export them. Expected values are a steady rate times the periods in a year.

A warning fails a test unless it is expected.
"""

import pandas as pd
import pytest

import lotwise as lw

pytestmark = pytest.mark.filterwarnings("error::lotwise.InputWarning")
LONG = {"item": "sku", "date": "when", "quantity": "sold"}


@pytest.fixture
def estimate(tmp_path):
    def run(text, **options):
        path = tmp_path / "sales.csv"
        path.write_text(text.replace("|", "\n"), encoding="utf-8")
        return lw.estimate_demand(path, **options)

    return run


@pytest.mark.parametrize(
    ("top", "span"),
    [
        (",2023,,2024,|sku,Nov,Dec,Jan,Feb", "2023-11 to 2024-02"),
        ("Year,2023,2023,2024,2024|sku,11,12,1,2", "2023-11 to 2024-02"),
        (",2024,,2023,|sku,Feb,Jan,Dec,Nov", "2023-11 to 2024-02"),
        (",2024,,,|sku,Nov,Dec,Jan,Feb", "Nov to Feb"),  # a fiscal year
        ("sku,011.2023,012.2023,001.2024,002.2024", "2023-11 to 2024-02"),
        ("sku,2024.08,2024.09,2024.1,2024.11", "2024-08 to 2024-11"),
        ("sku,Apr,Feb,Jan,Mar", "Jan to Apr"),  # sorted as text
    ],
)
def test_the_headers_of_four_months(estimate, top, span):
    out = estimate(f"{top}|bolt,7,7,7,7|washer,30,30,30,30", period="month")
    assert list(out.demand) == [84, 360]
    assert out.attrs["history"] == f"4 months, from {span}"


@pytest.mark.parametrize(
    ("labels", "span"),
    [
        (["DEC96", "JAN97"], "1996-12 to 1997-01"),
        (["45292", "45299"], "2024-01-01 to 2024-01-08"),  # Excel's numbers for these days
    ],
)
def test_short_years_and_serial_numbers_give_the_right_dates(labels, span):
    sales = pd.DataFrame({"sku": "bolt", "when": labels, "sold": 7})
    assert lw.estimate_demand(sales, **LONG).attrs["history"].endswith(span)


def test_a_range_keeps_its_headers_under_a_row_of_years(estimate):
    out = estimate(",2023,,2024,|sku,Nov,Dec,Jan,Feb|bolt,1,7,7,7", periods="Dec:Feb")
    assert list(out.demand) == [84]


def test_a_row_of_years_shows_the_months_that_are_missing(estimate):
    with pytest.warns(lw.InputWarning, match="12 of 16 months"):
        estimate(",2022,2022,2024,2024|sku,Nov,Dec,Jan,Feb|bolt,7,7,7,7")


def test_a_pivot_table_with_totals_of_years(tmp_path):
    rows = [
        ["Sum of sold", "Column Labels"],
        [None, 2023, None, "2023 Total", 2024, None, "2024 Total", "Grand Total"],
        ["Row Labels", "Nov", "Dec", None, "Jan", "Feb"],
        ["bolt", 7, 7, 14, 7, 7, 14, 28],
        ["washer", 30, 30, 60, 30, 30, 60, 120],
    ]
    padded = pd.DataFrame([row + [None] * (8 - len(row)) for row in rows])
    padded.to_excel(tmp_path / "pivot.xlsx", header=False, index=False)
    out = lw.estimate_demand(tmp_path / "pivot.xlsx")
    assert list(out.demand) == [84, 360]
    assert out.attrs["history"] == "4 months, from 2023-11 to 2024-02"


@pytest.mark.parametrize(
    ("text", "options", "doubt"),
    [
        (",Actual,,Budget|sku,Jan,Feb,Mar|bolt,7,7,90", {}, "'Mar' stands under 'Budget'"),
        ("sku,Jan,Feb|bolt,7,7|bolt,3,3", {}, "row 3: 'bolt' is there twice"),
        ("ref,kind,Jan,Feb|bolt,sales,7,7|bolt,stock,90,83", {"item": "ref"}, "there twice"),
        ("sku,Jan-24,Feb-24,Feb-24|bolt,7,7,7", {}, "column 4: 'Feb-24' repeats"),
        ("sku,when,sold|a,2024-08-01,7|a,15/01/2024,7|a,22/01/2024,7", LONG, "month swapped"),
        (
            "sku,site,when,sold|bolt,N,2024-01,7|bolt,,2024-02,7",
            LONG | {"item": "sku,site"},
            "row 3: site is blank",
        ),
        ("sku,Jan,Feb|bolt,7,7|,3,3", {"item": "sku"}, "row 3: sku is blank"),
        ("sku,when,sold,UoM|bolt,2024-01,70,EA|bolt,2024-02,1,BOX", LONG, "differ in UoM"),
        ("sku,when,sold,s|bolt,2024-01,7,Sent|bolt,2024-02,9,Cancelled", LONG, "'s=Sent'"),
    ],
)
def test_what_may_not_be_an_items_demand_is_doubted(estimate, text, options, doubt):
    with pytest.warns(lw.InputWarning, match=doubt):
        estimate(text, **options)


@pytest.mark.parametrize("words", ["w/c", "Week ending"])
def test_weeks_that_are_named_by_a_date(estimate, words):
    headers = ",".join(f"{words} {day} Jan 2024" for day in (8, 15, 22))
    assert list(estimate(f"sku,{headers}|bolt,7,7,7").demand) == [364]


@pytest.mark.slow
def test_numbers_that_vary_in_a_log_are_accounted_for(estimate):
    out = estimate("sku,when,sold,price,back|bolt,2024-02,7,6,1|bolt,2024-01,7,5,0", **LONG)
    assert list(out.price) == ["6"]  # the latest, though not the last row's
    defaults = {"holding_cost": 2, "setup_cost": 9, "lead_time": 1, "fill_rate": 0.9}
    with pytest.warns(lw.InputWarning, match="'price' is not read"):
        solved = lw.optimize_batch("reorder_point", out.assign(demand_std=1), defaults)
    assert "not read: 'back'" in solved.attrs["account"]


def test_an_item_at_two_sites_is_not_repeated(estimate):
    assert list(estimate("sku,site,Jan,Feb|bolt,N,7,7|bolt,S,3,3").demand) == [84, 36]


def test_totals_over_sites_are_no_demand(estimate):
    sold = {"bolt,N": 7, "bolt,S": 3, "bolt,Total": 10, "nut,N": 1, "nut,S": 2, "nut,Total": 3}
    rows = [f"{key},{month},{n}" for key, n in sold.items() for month in ("2024-01", "2024-02")]
    text = "|".join(["sku,site,when,sold", *rows])
    assert list(estimate(text, **LONG | {"item": "sku,site"}).demand) == [84, 36, 12, 24]
    assert list(estimate(text, **LONG, columns={"site": None}).demand) == [120, 36]


def test_a_name_like_a_total_is_kept_though_one_figure_agrees(estimate):
    rows = ["a,All Purpose,x,2024-01,5", "b,Glue,x,2024-01,5", "c,Tape,y,2024-01,2"]
    out = estimate("|".join(["sku,name,buyer,when,sold", *rows, "c,Tape,y,2024-02,2"]), **LONG)
    assert list(out.demand) == [30, 30, 24]


@pytest.mark.parametrize("months", [slice(-4, None), slice(4)])
def test_an_item_that_is_new_or_has_ended_is_doubted(months):
    when = list(pd.period_range("2023-01", periods=24, freq="M"))
    rows = [("old", m, 5) for m in when] + [("brief", m, 60) for m in when[months]]
    rows += [("rare", m, 6) for m in when[3::6]]
    sales = pd.DataFrame(rows, columns=list(LONG.values()))
    with pytest.warns(lw.InputWarning, match=r"'brief' has rows only .* \(1 in all\)"):
        lw.estimate_demand(sales, **LONG)
    assert list(lw.estimate_demand(sales, **LONG, gaps="zero").demand) == [60, 120, 12]
