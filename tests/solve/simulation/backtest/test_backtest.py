"""`lw.backtest` and `lotwise backtest`. Expected values are worked by hand unless a test says."""

import warnings

import numpy as np
import pandas as pd
import pytest

import lotwise as lw
from lotwise.cli import main

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::lotwise.InputWarning")]

MONTHS = [f"2024-{month:02}" for month in range(1, 11)]
SALES = pd.DataFrame(
    [[3, 0, 5, 1, 0, 3, 4, 6, 0, 2], [9, 7, 8, 12, 6, 6, 9, 20, 7, 8]], columns=MONTHS
)
ITEMS = pd.DataFrame({"sku": ["a", "b"], "unit_cost": [40, 8], "lead_time_months": 1})
WIDE = pd.concat([ITEMS, SALES], axis=1)
COSTS = {"holding_rate": 0.25, "setup_cost": 20, "fill_rate": 0.95}
MONTHLY = COSTS | {"review_period_months": 1}
FLAGS = [text for name, value in MONTHLY.items() for text in ("--set", f"{name}={value}")]
FLAGS += ["--history", "auto", "--test-periods", "4"]
POISSON = lw.formulation("reorder_point", distribution="poisson")
# Item a under Q = 3 and r = 2, as in test_replay.py: 5 of 12 short, and 4 lots in 4 months.
FILL, STOCK = 7 / 12, (6 + 1 / 12) / 4
COST = 10 * STOCK + 20 * 12


def backtest(table=WIDE, f="reorder_point", defaults=MONTHLY, **options):
    return lw.backtest(f, table, None, defaults, 4, **options)


@pytest.mark.slow
def test_a_fixed_policy_delivers_what_was_worked_by_hand():
    out = backtest(
        fix={"Q": 3, "r": [2, 40]}, opening="full", defaults=MONTHLY | {"fill_rate": 0.51}
    )
    row = out.iloc[0]
    assert (row.demand, row.test_demand, row.test_years) == pytest.approx((24, 12, 1 / 3))
    delivered = (row.delivered_fill_rate, row.delivered_stock, row.delivered_cost)
    assert delivered == pytest.approx((FILL, STOCK, COST))
    total = out.attrs["totals"]["delivered"]
    assert total["mean_fill_rate"] == pytest.approx((FILL + 1) / 2)
    assert total["pooled_fill_rate"] == pytest.approx(1 - 5 / 56)
    assert total["stock_value"] == pytest.approx(40 * STOCK + 8 * out.delivered_stock[1])
    assert out.attrs["sources"]["holding_cost"] == "unit_cost x holding_rate"


@pytest.mark.parametrize("allow", [False, True])
def test_the_test_periods_do_not_reach_the_policies(allow):
    changed = WIDE.assign(demand=999, **dict.fromkeys(MONTHS[6:], 70))
    before = WIDE.drop(columns=MONTHS[6:])
    fitted = lw.estimate_demand(before, defaults=MONTHLY, allow_for_error=allow)
    expected = lw.optimize_batch("reorder_point", fitted, MONTHLY)
    out = backtest(changed, allow_for_error=allow)
    names = ["demand", "demand_std", "Q", "r", "cost"]
    pd.testing.assert_frame_equal(out[names], expected[names])
    assert list(out.promised_fill_rate) == list(expected.achieved_fill_rate)
    assert list(out.promised_stock) == list(expected.average_stock)
    assert (out.delivered_fill_rate < 0.5).all()


@pytest.mark.slow
def test_every_way_to_give_the_history_has_the_same_result(tmp_path):
    log = WIDE.melt("sku", MONTHS, "month", "sold")
    WIDE.to_csv(tmp_path / "all.csv", index=False)
    ways = [
        (ITEMS, SALES, {}),
        (ITEMS, WIDE[["lead_time_months", *MONTHS]], {}),
        (ITEMS, SALES.to_numpy(), {"period": "month"}),
        (ITEMS, WIDE[["sku", *MONTHS]][::-1], {}),
        (ITEMS, SALES.set_axis(pd.Index(ITEMS.sku))[::-1], {}),
        (ITEMS, log, {"date": "month", "quantity": "sold"}),
        (None, tmp_path / "all.csv", {}),
    ]
    names = ["Q", "r", "delivered_fill_rate", "delivered_cost"]
    expected = backtest()[names]
    for items, history, options in ways:
        out = lw.backtest("reorder_point", items, history, MONTHLY, 4, **options)
        pd.testing.assert_frame_equal(out[names], expected)


def test_today_s_policies_are_evaluated_and_replayed():
    out = backtest(WIDE.assign(**{"Order qty": [3, np.nan], "ROP": [2, np.nan]}), opening="full")
    row = out.iloc[0]
    assert (row.current_delivered_fill_rate, row.current_delivered_cost) == pytest.approx(
        (FILL, COST)
    )
    month = 52 / 12
    item = {"demand": 24, "demand_std": 2 / month**0.5, "holding_cost": 10, "setup_cost": 20}
    item |= {"lead_time": month, "review_period": month, "fill_rate": 0.95}
    formula = lw.evaluate("reorder_point", item, {"Q": 3, "r": 2})
    assert row.current_promised_cost == pytest.approx(formula.cost)
    assert row.current_promised_fill_rate == pytest.approx(formula.values["achieved_fill_rate"])
    assert {side["items"] for side in out.attrs["comparison"].values()} == {1}
    assert out.attrs["totals"]["delivered"]["items"] == 2
    assert out.attrs["unread_columns"] == []


def test_a_bad_policy_of_today_spoils_only_itself():
    table = pd.concat([WIDE] * 2, ignore_index=True).assign(sku=list("abcd"))
    table = table.assign(lot=[0, "many", 3, 3], level=[1, 1, None, -1])
    out = backtest(table, current={"Q": "lot", "r": "level"})
    assert [text.removeprefix("not replayed: ") for text in out.current_message] == [
        "Q is 0; it must be above 0.",
        "Q is 'many'; it must be a number.",
        "r is blank.",
        "",
    ]
    assert out.delivered_cost.notna().all()
    assert list(out.current_delivered_cost.notna()) == [False, False, False, True]


@pytest.mark.slow
def test_a_paper_is_replayed_at_its_own_prices_and_today_s_policy_has_no_investment():
    defaults = COSTS | {"backorder_fraction": 1, "capital_rate": 0.1, "setup_investment": 30}
    defaults |= {"out_of_control_probability": 0, "defect_cost": 0}
    f = lw.formulation("service_level", improve_quality=False)
    today = WIDE.assign(Q=3, r=2)
    out = backtest(today, f, defaults, review="month", opening="full", details=True)
    row = out.iloc[0]
    assert row.A < 20
    assert row.current_delivered_cost == pytest.approx(COST)
    assert row.current_promised_stock == pytest.approx(3 / 2 + 2 - 2)  # Q / 2 + safety stock
    assert (lots := row.delivered_cost_setup / row.A / 3) == pytest.approx(round(lots))
    assert row.delivered_cost_setup_investment == row.promised_cost_setup_investment > 0
    assert "delivered as promised: setup_investment" in out.attrs["summary"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["variable_backorder", "defective_lots", "lead_time_variance"])
def test_a_long_steady_history_delivers_what_the_simulation_finds(name):
    f = lw.formulation(name)
    defaults = {n: value for n, value in f.example.items() if n not in ("demand", "demand_std")}
    weekly = f.example["demand"] / 52
    weeks = np.random.default_rng(1).choice([0.4 * weekly, 1.6 * weekly], size=(1, 1560))
    out = lw.backtest(f, pd.DataFrame({"sku": ["a"]}), weeks, defaults, 1300, period="week")
    estimates = {n: out[n][0] for n in ("demand", "demand_std") if n in f.example}
    run = lw.simulate(f, defaults | estimates, demand=weeks[0, 260:], period="week", years=300)
    assert out.delivered_cost[0] == pytest.approx(run.cost, rel=0.05)
    assert out.delivered_fill_rate[0] == pytest.approx(run.fill_rate, abs=0.02)
    assert out.delivered_stock[0] == pytest.approx(run.statistics["mean_on_hand"], rel=0.05)


def test_rows_without_a_replay_say_why_and_are_counted():
    sales = [[0] * 6 + [9] * 4, [1, 2] * 3 + [np.nan] * 4, [1, 2] * 3 + [0] * 4, [1, 2] * 5]
    items = pd.DataFrame({"unit_cost": 4, "lead_time_months": [1, 1, 1, 8]})
    out = lw.backtest("reorder_point", items, sales, MONTHLY, 4, period="month", gaps="skip")
    assert list(out.status) == ["invalid", "optimal", "optimal", "optimal"]
    assert "no sales" in out.message[0]
    assert out.message[1].startswith("not replayed: the item's history is blank")
    assert list(out.delivered_fill_rate.notna()) == [False, False, False, True]
    assert "shorter than the lead time" in out.warnings[3]
    assert "2 items without a replay, with 85.7% of the units" in out.attrs["summary"]
    assert "1 item that nobody asked for" in out.attrs["summary"]


def test_a_table_without_one_valid_row_still_has_a_result_and_a_report(tmp_path):
    out = backtest(WIDE.assign(unit_cost=0, Q=3, r=2))
    assert out.attrs["totals"]["delivered"]["items"] == 0
    assert "Rows that were not replayed" in lw.write_report(out, tmp_path / "a.html").read_text()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"test_periods": 9}, "too few to replay 9"),
        ({"test_periods": 0}, "whole number"),
        ({"review": "fortnight"}, "number of weeks"),
        ({"test_period": 4}, "test_periods"),
        ({"formulation": POISSON, "allow_for_error": True}, "does not use"),
        ({"opening": "empty"}, "opening"),
        ({"current": {"Q": "sku"}}, "r in no column"),
        ({"formulation": "vendor_buyer"}, "cannot be backtested: .*production_rate"),
        ({"items": ITEMS, "history": SALES.set_axis([5, 6])}, "neither a column nor their index"),
        ({"items": ITEMS, "history": [[1, 2, 3]]}, "1 rows for 2 items"),
    ],
)
def test_what_cannot_be_replayed_is_refused(options, complaint):
    usual = {"formulation": "reorder_point", "items": WIDE, "defaults": MONTHLY, "test_periods": 4}
    with pytest.raises(lw.InputError, match=complaint):
        lw.backtest(**usual | options)


def test_a_doubt_about_the_input_is_given_once():
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        out = backtest(WIDE.assign(**{MONTHS[8]: [-1, 7]}))
    assert [str(one.message) for one in given] == out.attrs["input_warnings"]
    assert len(given) == 1


def test_the_command_prints_totals_and_writes_rows_and_a_report(tmp_path, capsys):
    source, rows, page = (tmp_path / name for name in ("in.csv", "out.csv", "page.html"))
    WIDE.assign(unit_cost=[40.0, 8.5], lot=3.0, level=[2, 40]).to_csv(
        source, index=False, sep=";", decimal=","
    )
    command = ["backtest", "reorder_point", str(source), *FLAGS, "--opening", "full", "--strict"]
    command += [
        "--current",
        "Q=lot",
        "--current",
        "r=level",
        "-o",
        str(rows),
        "--report",
        str(page),
    ]
    assert main([*command, "--dry-run"]) == 0
    assert "Fitted on 6 months, from 2024-01 to 2024-06" in capsys.readouterr().out
    assert not rows.exists()
    assert main(command) == 0
    pooled = f"{1 - 5 / 56:.1%}"
    assert pooled in capsys.readouterr().out
    assert pooled in page.read_text()
    assert pd.read_csv(rows).current_delivered_cost[0] == pytest.approx(COST)


def test_the_command_s_exit_status(tmp_path, capsys):
    warnings.simplefilter("always", lw.InputWarning)
    source = tmp_path / "in.csv"
    command = ["backtest", "reorder_point", str(source), *FLAGS]
    WIDE.assign(unit_cost=[0, 8], **{MONTHS[8]: [-1, 7]}).to_csv(source, index=False)
    assert main(command) == 1
    assert "row 2: holding_cost is 0" in capsys.readouterr().err
    assert main([*command, "--strict"]) == 2
    assert main([*command, "-o", str(source)]) == 2
    assert main(command[:-4]) == 2
    assert "needs a history" in capsys.readouterr().err
