"""Conversions and histories, against their definitions and the `statistics` module."""

import statistics
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lotwise as lw
from lotwise.data.schema import PARAMETERS
from lotwise.data.tables.conversions import convert

SALES = [30, 0, 45, 25]
LONG = {"item": "sku", "date": "day", "quantity": "sold"}


def expected(sales, in_year):
    return [statistics.mean(sales) * in_year, statistics.stdev(sales) * (in_year / 52) ** 0.5]


def estimates(frame, row=0):
    return pytest.approx(frame[["demand", "demand_std"]].iloc[row].tolist(), abs=1e-9)


@pytest.mark.parametrize(
    ("header", "target", "value"),
    [
        ("daily_demand", "demand", 6 * 364),
        ("Weekly demand", "demand", 6 * 52),
        ("Demand (monthly)", "demand", 72),
        ("daily_demand_std", "demand_std", 6 * 7**0.5),
        ("monthly_demand_std", "demand_std", 6 * (12 / 52) ** 0.5),
        ("annual_demand_std", "demand_std", 6 / 52**0.5),
        ("Lead Time (days)", "lead_time", 6 / 7),
        ("lead_time_months", "lead_time", 26),
        ("lead_time_max_days", "lead_time_max", 6 / 7),
        ("unit_cost", "holding_cost", 1.5),
    ],
)
def test_a_conversion_works_from_a_column_or_a_default(header, target, value):
    frame, rest = convert(pd.DataFrame({header: [6]}), PARAMETERS, {"holding_rate": 0.25})
    assert frame[target][0] == pytest.approx(value)
    pd.testing.assert_frame_equal(convert(frame, PARAMETERS, rest)[0], frame)
    if header.isidentifier():
        given = {header: 6, "holding_rate": 0.25}
        assert convert(pd.DataFrame(), PARAMETERS, given)[1][target] == pytest.approx(value)


def test_a_rows_own_figure_comes_first_and_text_is_carried_over():
    schema = lw.formulation("service_level").parameters
    frame = pd.DataFrame({"unit_cost": [8, 8, "ask", None], "holding_cost": [3, None, None, None]})
    out, rest = convert(frame, schema, {"holding_rate": 0.25, "unit_cost": 4})
    assert out["holding_cost"].tolist() == [3, 2, "ask", 1]
    assert rest == {}
    assert frame["holding_cost"].isna().sum() == 3


def test_the_year_and_the_rate_may_be_columns():
    columns = {"weekly_demand": 10, "weeks_per_year": [48, None], "holding_rate": [0.1, -0.1]}
    out, _ = convert(pd.DataFrame(columns | {"unit_cost": [10, -10]}), PARAMETERS, {})
    assert out["demand"].tolist() == [480, 520]
    assert out["holding_cost"].tolist() == [1, -1]  # two wrong signs must not make a right one


def test_vendor_buyer_keeps_its_holding_rate():
    schema = lw.formulation("vendor_buyer").parameters
    out, rest = convert(pd.DataFrame({"unit_cost": [8]}), schema, {"holding_rate": 0.2})
    assert (list(out), rest) == (["unit_cost"], {"holding_rate": 0.2})


def test_defaults_that_cannot_be_converted_are_refused():
    for defaults, complaint in [
        ({"demand": 1, "daily_demand": 1}, "demand twice"),
        ({"unit_cost": 1, "holding_rate": -1}, "holding_rate is -1"),
        ({"daily_demand": "many"}, "daily_demand is 'many'"),
    ]:
        with pytest.raises(lw.ParameterError, match=complaint):
            convert(pd.DataFrame(), PARAMETERS, defaults)


@pytest.mark.parametrize(
    ("labels", "in_year"),
    [
        ("nov dec jan feb", 12),
        ("NOV99 DEC99 JAN00 FEB00", 12),
        ("2024-01 2024-02 2024-03 2024-04", 12),
        ("202411 202412 202501 202502", 12),
        ("31/01/2024 29/02/2024 31/03/2024 30/04/2024", 12),
        ("45292 45323 45352 45383", 12),
        ("2024-01-01 2024-01-08 2024-01-15 2024-01-22", 52),
        ("2020-W52 2020-W53 2021-W01 2021-W02", 52),
        ("week1 week2 week3 week4", 52),
        ("2024-02-28 2024-02-29 2024-03-01 2024-03-02", 364),
        ("2024Q3 2024Q4 2025Q1 2025Q2", 4),
    ],
)
def test_the_period_of_a_wide_history_comes_from_its_headers(labels, in_year):
    history = pd.DataFrame([["007", *SALES]], ["row"], ["sku", *labels.split()])
    out = lw.estimate_demand(history)
    assert estimates(out) == expected(SALES, in_year)
    assert out.loc["row", ["sku", "history_periods"]].tolist() == ["007", 4]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the dates cover")
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.integers(0, 3), min_size=2, max_size=15), st.randoms(use_true_random=False))
def test_wide_and_long_agree_with_the_sample_statistics(sales, random):
    weeks = [date(2024, 1, 1) + timedelta(weeks=i) for i in range(len(sales))]
    wide = lw.estimate_demand(pd.DataFrame([sales], columns=weeks))
    # A log of single sales in any order, in which a week without one has no row.
    log = [("A", w + timedelta(i), 1) for w, n in zip(weeks, sales, strict=True) for i in range(n)]
    log += [("A", weeks[0], 0), ("B", weeks[-1], 5)]
    random.shuffle(log)
    long = lw.estimate_demand(pd.DataFrame(log, columns=list(LONG.values())), period="week", **LONG)
    assert estimates(wide) == expected(sales, 52)
    assert estimates(long[long["sku"] == "A"]) == expected(sales, 52)


def test_intermittent_demand_is_flagged_above_an_interval_of_1_32():
    """Syntetos, Boylan and Croston (2005)."""
    history = pd.DataFrame([[1] * 25 + [0] * 8, [1] * 24 + [0] * 9, [0] * 33])
    out = lw.estimate_demand(history, period="week")
    assert out["demand_interval"][:2].tolist() == [33 / 25, 33 / 24]
    assert out["intermittent"].tolist() == [False, True, True]


def test_blanks_and_text_in_a_history(tmp_path):
    path = tmp_path / "history.csv"
    path.write_text("Sales\nsku;jan;feb;mar;apr;total\nA;30;;45;25,0;100\nB;1;x;1;1;3\nC;;;;;\n")
    with pytest.warns(UserWarning, match="--gaps zero"):
        out = lw.estimate_demand(path, periods="jan:apr")
    assert estimates(out) == expected([30, 45, 25], 12)
    assert out["demand"][1] == "x"
    assert np.isnan(out["demand"][2])
    assert estimates(lw.estimate_demand(path, gaps="zero")) == expected(SALES, 12)


def test_a_long_history_keeps_what_describes_the_item():
    rows = [("A", "2024-01", 30, "Bolt", 1, 4), ("A ", "2024-03", 45, "Bolt", 2, 5)]
    history = pd.DataFrame(rows, columns=[*LONG.values(), "name", "order", "unit cost"])
    with pytest.warns(UserWarning, match="unit_cost varies"):
        out = lw.estimate_demand(history, gaps="skip", **LONG)
    assert out.iloc[0, :3].to_dict() == {"sku": "A", "name": "Bolt", "unit_cost": 5}
    assert estimates(out) == expected([30, 45], 12)


def test_an_incomplete_period_counts_for_its_days():
    history = pd.DataFrame([[1] * 8], columns=pd.date_range("2024-01-01", periods=8))
    assert estimates(lw.estimate_demand(history, period="week")) == [364, 0]


def test_an_unclear_history_names_the_option_that_settles_it():
    def estimate(labels, **options):
        history = pd.DataFrame({"sku": "A", "day": labels.split(), "sold": SALES})
        return lw.estimate_demand(history, **LONG, **options)

    doubtful = "01/01/2024 01/02/2024 01/03/2024 01/04/2024"
    assert estimates(estimate(doubtful, date_format="%d/%m/%Y")) == expected(SALES, 12)
    assert estimates(estimate(doubtful, date_format="%m/%d/%Y")) == expected(SALES, 364)
    for labels, options, complaint in [
        (doubtful, {}, "--date-format"),
        ("1 2 3 4", {}, "--period"),
        ("jan feb mar apr", {"period": "week"}, "a whole month"),
        ("2024-01-01 2024-01-02 soon 2024-01-04", {"period": "day"}, "'soon' is not a date"),
    ]:
        with pytest.raises(lw.InputError, match=complaint):
            estimate(labels, **options)
