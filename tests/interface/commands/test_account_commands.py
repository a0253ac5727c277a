"""The account on the command line. Expected values are those typed in, or the plain EOQ."""

import io
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from lotwise.cli import main

BASE = "service_level items.csv --defaults base.toml"
CLEAN = "sku,demand,demand_std,unit_cost,lead_time_days,on_hand\nA,900,4,8,14,3\nB,100,1,2,7,0\n"
COMMANDS = [f"solve {BASE}", f"share {BASE} --usage Q --limit 1e6", f"simulate {BASE} --item A"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text(CLEAN)
    Path("base.toml").write_text(
        "reduce_setup = false\nimprove_quality = false\nout_of_control_probability = 0\n"
        "defect_cost = 0\nfill_rate = 0.9\nbackorder_fraction = 1\nsetup_cost = 30\n"
        "holding_rate = 0.2\n"
    )
    return lambda command: (main(shlex.split(command)), *capsys.readouterr())


@pytest.mark.parametrize("command", COMMANDS)
def test_a_dry_run_of_a_clean_file_shows_the_account_and_passes_strict(run, command):
    status, out, err = run(f"{command} --dry-run --strict --output out.csv")
    assert (status, err, Path("out.csv").exists()) == (0, "", False)
    assert re.search(r"holding_cost +unit_cost x holding_rate", out)
    assert re.search(r"not read +on_hand", out) and "setup_cost=30" in out


@pytest.mark.parametrize("command", COMMANDS)
def test_strict_names_every_doubt_and_the_options_settle_them(run, command):
    Path("items.csv").write_text(CLEAN.replace("on_hand", "Order cost").replace("_std", " sigma"))
    command += " --set demand_std=2 --strict"
    status, out, err = run(command)
    options = re.findall(r"add (--column '.*?')", err)
    assert (status, out, len(options)) == (2, "", 2)
    command = command.replace("--set demand_std=2", " ".join(options))
    assert run(f"{command} --dry-run")[0] == 0


def test_a_column_can_be_left_unread_on_purpose(run):
    Path("items.csv").write_text(CLEAN.replace("on_hand", "order_cost"))
    assert run(f"solve {BASE} --dry-run --strict")[0] == 2
    assert run(f"solve {BASE} --dry-run --strict --column order_cost=")[0] == 0


def test_a_typed_value_that_loses_is_told_how_to_win(run):
    status, _, err = run(f"solve {BASE} --set holding_cost=5 --dry-run")
    option = re.search(r"--set holding_cost is not used.*add (--column \S+)\.", err)[1]
    _, out, _ = run(f"solve {BASE} --set holding_cost=5 {option}")
    assert status == 0
    # With no safety stock and the fill rate slack, the cost is D A / Q + h Q / 2.
    assert pd.read_csv(io.StringIO(out)).Q[0] == pytest.approx((2 * 900 * 30 / 5) ** 0.5)


def test_a_mapping_that_contradicts_its_header_is_doubted(run):
    _, _, err = run(f"solve {BASE} --column lead_time_days=lead_time --dry-run")
    assert "its header speaks of days" in err


def test_a_default_may_state_its_unit(run):
    assert (
        "lead_time=3 (weeks)" in run("solve service_level --dry-run --set 'lead_time=21 days'")[1]
    )


def test_marks_reach_their_rows_in_every_chunk_and_are_warned_of_once(run):
    Path("items.csv").write_text(CLEAN + "Shop total,1000,5,10,21,3\nC,50,1,2,7,0\n")
    status, out, err = run(f"solve {BASE} --chunk-size 2")
    marked = pd.read_csv(io.StringIO(out)).warnings.notna()
    assert (status, list(marked)) == (0, [False, False, True, False])
    assert err.count("looks like a total") == err.count("Input of") == 1


@pytest.mark.slow
def test_a_template_does_not_pass_for_the_users_figures(run):
    run("template service_level --output own.toml")
    solve = "solve service_level items.csv --defaults own.toml --set holding_rate=0.2 --dry-run"
    left = re.search(r"not yours, for (.*?)\.", run(solve)[2])[1].split(", ")
    assert "setup_cost" in left and "demand" not in left
    Path("own.toml").write_text(Path("own.toml").read_text().replace("cost = 200", "cost = 30"))
    assert "setup_cost" not in run(solve)[2]
    Path("own.toml").write_text(re.sub("#.*", "", Path("own.toml").read_text()))
    assert run(f"{solve} --strict")[0] == 0
    run("template service_level --output sheet.csv")
    assert "template's example" in run("solve service_level sheet.csv --dry-run")[2]


def test_a_missing_parameter_comes_with_its_switch_and_its_column(run):
    Path("items.csv").write_text(CLEAN.replace("demand_std", "sd"))
    status, _, err = run(f"solve {BASE} --set reduce_setup=true")
    assert status == 2
    assert "Not needed with --set reduce_setup=false:" in err and "--column sd=demand_std" in err


@pytest.mark.slow
def test_the_report_has_the_account(run):
    Path("items.csv").write_text(CLEAN.replace("on_hand", "order_cost"))
    run(f"solve {BASE} --output page.html")
    page = Path("page.html").read_text("utf-8")
    assert "unit_cost x holding_rate" in page and "--column order_cost=setup_cost" in page
