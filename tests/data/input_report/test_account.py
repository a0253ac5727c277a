"""The account of a DataFrame. Expected values are those typed in, or follow by hand from them."""

import ast
import json
import re
import warnings

import pandas as pd
import pytest

import lotwise as lw

F = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
DEFAULTS = {"demand": 500, "demand_std": 3, "holding_cost": 2, "setup_cost": 50, "lead_time": 2}
DEFAULTS |= {"fill_rate": 0.9, "backorder_fraction": 1}
DEFAULTS |= {"out_of_control_probability": 0, "defect_cost": 0}
BY_RATE = {n: v for n, v in DEFAULTS.items() if n != "holding_cost"} | {"holding_rate": 0.25}


def solve(frame, defaults=DEFAULTS, f=F):
    """The result, and the text of each InputWarning."""
    frame = pd.DataFrame(frame) if isinstance(frame, dict) else frame
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        out = lw.optimize_batch(f, frame, defaults)
    assert all(w.category is lw.InputWarning and w.filename == __file__ for w in caught)
    return out, [str(w.message) for w in caught]


def cost(**changes):
    return pytest.approx(lw.optimize(F, DEFAULTS | changes, warm_start=True).cost)


@pytest.mark.slow
def test_a_clean_frame_gets_an_account_and_no_warning():
    frame = {"sku": [7, 8], "monthly_demand": [100, 50], "unit_cost": [4, 8], "on_hand": [3, 1]}
    out, said = solve(frame | {"lead_time": [3, None], "order_cost_id": [1, 2]}, BY_RATE)
    assert said == []
    assert out.cost[0] == cost(demand=1200, holding_cost=1, lead_time=3)
    sources = out.attrs["sources"]
    assert sources["demand"] == "column monthly_demand, converted"
    assert sources["holding_cost"] == "unit_cost x holding_rate"
    assert (sources["unit_cost"], sources["holding_rate"]) == ("column unit_cost", "default")
    assert sources["lead_time"].startswith("column lead_time in 1 row; default in 1 row")
    assert out.attrs["assumed_units"] == {"lead_time": "weeks"}
    assert out.attrs["unread_columns"] == ["on_hand"]
    assert json.loads(json.dumps(out.attrs)) == out.attrs  # or pandas could not write Parquet


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "value", "meant"),
    [
        ("sd", 8, {"demand_std": 8}),
        ("Std Dev of Monthly Demand", 13, {"demand_std": 13 * (12 / 52) ** 0.5}),
        ("unit_price", 12, {"holding_cost": 3}),
        ("order_cost", 400, {"setup_cost": 400}),
        ("carrying cost", 6, {"holding_cost": 6}),
        ("service_level", 0.99, {"fill_rate": 0.99}),
        ("Sales per month", 100, {"demand": 1200}),
        ("AvgDailyUsage", 2, {"demand": 728}),
        ("Supplier LT days", 21, {"lead_time": 3}),
        ("Délai (jours)", 21, {"lead_time": 3}),
    ],
)
def test_an_unread_column_is_not_guessed_and_its_advice_gives_the_right_item(header, value, meant):
    defaults = BY_RATE | {"unit_cost": 8}
    frame = pd.DataFrame({"backorder_fraction": [1], header: [value]})
    out, (warning,) = solve(frame, defaults)
    assert out.cost[0] == cost()
    renames = ast.literal_eval(re.search(r"rename\(columns=(\{.*?\})\)", warning)[1])
    assert solve(frame.rename(columns=renames), defaults)[0].cost[0] == cost(**meant)


@pytest.mark.parametrize(
    "header",
    ["Lead time in hours", "LT (working days)", "Sales last 30 days", "Monthly carrying cost"],
)
def test_no_mapping_is_offered_for_a_unit_that_no_name_has(header):
    _, (warning,) = solve({"fill_rate": [0.9], header: [5]})
    assert "another unit" in warning and "rename" not in warning


def test_advice_for_percentages_says_to_rewrite_them():
    assert "write 95 as 0.95" in solve({"demand": [90], "service level": [95]})[1][0]


def test_a_likely_column_is_no_doubt_once_the_parameter_has_its_own():
    assert solve({"demand": [90], "sales": [80], "holding_cost": [1], "price": [9]})[1] == []


def test_frames_that_hide_their_parameters():
    log = pd.DataFrame({"sku": ["a", "a"], "demand": [100, 300]})
    assert "defaults alone" in solve(log[["sku"]])[1][0]
    assert "reset_index()" in solve(log.assign(fill_rate=0.9).set_index("demand"))[1][0]
    frame = log.groupby("sku").agg({"demand": ["mean"]})
    step = re.search(r"use (frame\..*?\}\))", solve(frame)[1][1])[1]
    assert solve(eval(step, {"frame": frame}))[0].cost.iloc[0] == cost(demand=200)


def test_an_unused_value_is_explained():
    frame = {"unit_cost": [4]}
    out, (warning,) = solve(frame, BY_RATE | {"holding_cost": 5})
    assert "holding_cost is not used" in warning and out.cost[0] == cost(holding_cost=1)
    assert solve({"unit_cost": [4, None]}, BY_RATE | {"holding_cost": 5})[1] == []
    assert "no holding_rate" in solve(frame | {"demand": [90]})[1][0]
    assert "whole table" in solve({"demand": [90], "distribution": ["normal"]})[1][0]
    out, said = solve({"demand": [90]}, DEFAULTS | {"capital_rate": 0.2})
    assert said == [] and "capital_rate is not used" in out.attrs["account"]


def test_two_columns_that_disagree_leave_the_parameters_own():
    out, (warning,) = solve({"demand": [700], "monthly_demand": [10]})
    assert "two columns give demand" in warning and out.cost[0] == cost(demand=700)
    parts = {"normal_days_1": [21], "minimum_days_1": [21], "crash_cost_1": [1]}
    assert solve(parts | {"lead_time_days": [21]})[0].cost[0] == cost(lead_time=3)


@pytest.mark.parametrize(
    ("frame", "mark"),
    [
        ({"unit_cost": [4, 4], "holding_rate": [0.25, 25]}, "holding_rate is above 1"),
        ({"unit_cost": [4, 4], "holding_cost": [1, 100]}, "above unit_cost"),
        ({"lead_time": [8, 120]}, "may be in days"),
        ({"demand": [600, 12], "demand_std": [20, 20]}, "a whole year's demand"),
        ({"sku": ["a", "Total"], "demand": [600, 600]}, "a total"),
    ],
)
def test_a_suspicious_row_is_marked_and_no_other(frame, mark):
    out, (warning,) = solve(frame, DEFAULTS | {"holding_cost": None if "unit_cost" in frame else 2})
    assert warning.startswith("row 1: ")
    assert [mark in text for text in out.warnings] == [False, True]


def test_a_long_lead_time_in_a_stated_unit_is_no_doubt():
    assert solve({"lead_time_months": [30]})[1] == []


def test_missing_parameters_are_grouped_by_a_switch_that_really_spares_them():
    with pytest.raises(lw.ParameterError) as error:
        solve({"demand": [90]}, DEFAULTS, lw.formulation("service_level"))
    groups = re.findall(r"Not needed with (.*):\n  (\w+) is missing", str(error.value))
    assert {name: switch for switch, name in groups} == {
        "setup_investment": "reduce_setup=False",
        "quality_investment": "improve_quality=False",
        "capital_rate": "reduce_setup=False and improve_quality=False",
    }


@pytest.mark.parametrize("name", ["lead_time_days", "monthly_demand", "monthly_holding_cost"])
def test_one_item_is_never_told_to_drop_a_unit(name):
    with pytest.raises(lw.ParameterError, match="Convert it to"):
        lw.optimize(F, DEFAULTS | {name: 1})


@pytest.mark.slow
def test_a_file_is_accounted_for_under_its_own_headers(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("Ref,Ventes,Prix,sd\nA,900,8,4\n")
    items = lw.read_items(path, {"Ventes": "demand", "Prix": "unit_cost"}, defaults=BY_RATE)
    defaults = {name: value for name, value in BY_RATE.items() if name != "holding_rate"}
    out, (warning,) = solve(items, defaults)
    assert "columns={'sd': 'demand_std'}" in warning
    assert out.attrs["sources"]["demand"] == "column Ventes"
    assert out.attrs["sources"]["holding_cost"] == "unit_cost x holding_rate"
    changed, _ = solve(items.assign(holding_cost=7.0), defaults)
    assert changed.attrs["sources"]["holding_cost"] == "column holding_cost"
    assert "read with 0.25" in solve(items, defaults | {"holding_rate": 0.3})[1][0]


@pytest.mark.slow
def test_a_shared_limit_has_an_account_and_may_weigh_by_unit_cost():
    frame = pd.DataFrame({"demand": [900], "unit_cost": [8], "sd": [4]})
    with pytest.warns(lw.InputWarning, match="'sd'"):
        plan = lw.optimize_shared(F, frame, "Q", 1e6, BY_RATE, weight="unit_cost")
    assert plan.cost == cost(demand=900)
    assert plan.policies.attrs["unread_columns"] == ["sd"]
    assert "resource_price" not in plan.policies.attrs["account"]
