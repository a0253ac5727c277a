"""Item lists as planners export them. What a column or a row means is plain from its words."""

import pandas as pd
import pytest

import lotwise as lw
from lotwise.cli import main

pytestmark = pytest.mark.filterwarnings("error::lotwise.InputWarning")
MODEL = lw.formulation("service_level", reduce_setup=False, improve_quality=False)
DEFAULTS = {"demand": 400, "demand_std": 2, "unit_cost": 8, "holding_rate": 0.2, "lead_time": 3}
DEFAULTS |= {"fill_rate": 0.95, "backorder_fraction": 1, "setup_cost": 30}
DEFAULTS |= {"out_of_control_probability": 0, "defect_cost": 0}


def solve(columns):
    return lw.optimize_batch(MODEL, pd.DataFrame({"setup_cost": 20} | columns), DEFAULTS)


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("LT (d)", "If it is in days, .*'lead_time_days'"),
        ("Planned Deliv. Time", "gives lead_time"),
        ("AMC", "'monthly_demand'"),
        ("mean", "gives demand"),
        ("Svc Lvl", "'fill_rate'"),
        ("Price per 100", "another unit"),
        ("CV", "another unit"),
    ],
)
def test_a_short_header_gets_advice_in_its_own_unit(header, advice):
    with pytest.warns(lw.InputWarning, match=advice):
        solve({header: [0.9]})


@pytest.mark.parametrize(
    ("columns", "advice"),
    [
        ({"lead_time": [14], "sku": "a", "lead_time_unit": "days"}, "'lead_time_days'"),
        ({"lead_time": [14, 2], "LT UoM": ["Days", "Weeks"]}, "convert it"),
        ({"demand": [90], "per": "month"}, "'monthly_demand'"),
    ],
)
def test_a_column_of_units_that_is_not_read_is_doubted(columns, advice):
    with pytest.warns(lw.InputWarning, match=advice):
        solve(columns)


def test_a_column_of_units_that_agrees_is_not():
    out = solve({"demand": [90], "UoM": "EA", "lead_time": 2, "unit": "weeks"})
    assert out.attrs["input_warnings"] == []


def test_a_bare_deviation_beside_a_monthly_demand_is_noted():
    notes = solve({"monthly_demand": [90], "demand_std": 4}).attrs["input_notes"]
    assert any("'monthly_demand_std'" in note for note in notes)


@pytest.mark.parametrize(
    ("label", "figure", "at"), [("*", 900, 3), ("3 items", 900, 3), ("Avg", 300, 3), (None, 900, 0)]
)
def test_a_summary_of_the_other_rows_is_marked(label, figure, at):
    names, demands = ["a", "b", "c"], [170, 250, 480]
    names.insert(at, label)
    demands.insert(at, figure)
    with pytest.warns(lw.InputWarning, match=f"row {at}: this looks like a total"):
        solve({"sku": names, "demand": demands})


def test_a_value_that_a_history_overrides_is_said_to_be_unused(tmp_path, capsys):
    (tmp_path / "sales.csv").write_text("sku,Jan,Feb\nbolt,9,11\n")
    values = "demand_std=5 holding_cost=2 setup_cost=9 lead_time=1 fill_rate=0.9"
    command = ["solve", "reorder_point", str(tmp_path / "sales.csv"), "--history", "auto"]
    assert main([*command, "--strict", *(f"--set={value}" for value in values.split())]) == 2
    assert "demand_std is not used, since the history gives" in capsys.readouterr().err


def test_a_scenario_called_average_is_no_summary():
    out = solve({"case": ["low", "average", "high"], "demand": [300, 300, 500]})
    assert out.attrs["input_warnings"] == []


@pytest.mark.slow
def test_sums_say_that_a_total_is_in_them(tmp_path):
    items = pd.DataFrame({"sku": ["a", "b", "Total"], "demand": [300, 200, 500]})
    with pytest.warns(lw.InputWarning, match="looks like a total"):
        plan = lw.optimize_shared(MODEL, items, "storage", 250, DEFAULTS)
    assert f"take {plan.policies.resource_use[2]:.6g} of the limit" in plan.message
    page = lw.write_report(plan.policies, tmp_path / "page.html").read_text(encoding="utf-8")
    assert f"Without them, the total cost is {plan.policies.cost[:2].sum():.4g}" in page
