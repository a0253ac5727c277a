"""`lotwise solve` and `lotwise template`. Costs are the papers' examples or `lw.optimize`'s."""

import io
import json
import os
import shutil
import socket
import statistics
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from paths import ROOT

import lotwise as lw
from lotwise.cli import main
from lotwise.commands import table_run
from lotwise.data.io.checkpoint import Checkpoint

F = lw.formulation("variable_backorder")
SARKAR = 2806.114  # Sarkar and Moon (2014), Example 1
SOLVE = "solve variable_backorder items.csv --defaults costs.toml"
CHUNKED = f"{SOLVE} --output out.csv --chunk-size 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shared = {name: value for name, value in F.example.items() if name != "demand"}
    Path("costs.toml").write_text("".join(f"{n} = {json.dumps(v)}\n" for n, v in shared.items()))
    Path("items.csv").write_text("sku,demand\n" + "".join(f"{i:03},{600 + i}\n" for i in range(7)))


@pytest.fixture
def run(capsys):
    def run(command, *more):
        status = main([*command.split(), *more])
        return status, *capsys.readouterr()

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), dtype={"sku": str})


def cost(**changes):
    params = F.example | changes
    if "lead_time" in changes:
        del params["lead_time_components"]
    return pytest.approx(lw.optimize(F, params).cost, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet", "json"])
def test_a_bad_row_stops_no_other_and_no_input_is_lost(run, suffix):
    Path("items.csv").write_text("Stock\nsku,demand,cost\n007,600,1e5\n\nNA,lots,\n1e5,,NA\n")
    status, out, err = run(f"{SOLVE} --output out.{suffix} --chunk-size 1")
    assert (status, out) == (1, "")
    assert "items.csv, row 5: demand is 'lots'; it must be a number." in err
    assert "items.csv, row 6: demand is missing" in err
    result = lw.read_items(f"out.{suffix}")
    assert result["status"].tolist() == ["optimal", "invalid", "invalid"]
    assert result["sku"].tolist() == ["007", "NA", "1e5"]
    assert result["input_cost"].dropna().tolist() == ["1e5", "NA"]
    assert float(result["cost"][0]) == pytest.approx(SARKAR, abs=1e-3)
    assert sorted(os.listdir()) == ["costs.toml", "items.csv", f"out.{suffix}"]  # noqa: PTH208


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("solve variable_backorder items.csv", "holding_cost is missing"),  # never the example's
        (f"{SOLVE} --set holdng_cost=1", "Did you mean 'holding_cost'"),
        (f"{SOLVE} --set fill_rate=0.9", "not a parameter of variable_backorder"),
        (f"{SOLVE} --column demand=", "no column is a parameter"),
        (f"{SOLVE} --column demand", "HEADER=NAME"),
        (f"{SOLVE} --fix Z=1 --output out.csv", "unknown decision 'Z'"),
        (f"{SOLVE} --output items.csv", "would replace the input"),
        (f"{SOLVE} --output out.txt", "must end in"),
        (f"{SOLVE} --resume", "--resume needs"),
        (f"{SOLVE} --tee", "--tee is for one item"),
        (f"{SOLVE} --gap 0.1", "need --certify"),
        ("solve variable_backorder none.csv", "none.csv: there is no such file"),
        ("solve variable_backorder --workers 2", "--workers needs a table"),
        ("solve variable_backorder --set unit_cost=80", "set unit_cost and holding_rate"),
    ],
)
def test_unusable_input_exits_2_and_leaves_nothing(run, command, complaint):
    status, out, err = run(command)
    assert (status, out) == (2, "")
    assert complaint in err
    assert len(list(Path().iterdir())) == 2


def test_one_item(run):
    converted = "--set unit_cost=80 --set holding_rate=25% --set monthly_demand=50"
    status, out, err = run(f"solve variable_backorder {converted} --details --output one.json")
    assert status == 0
    assert "2,806.114" in out
    assert "using the example" in err
    (row,) = json.loads(Path("one.json").read_text())
    batch = table(run(f"{SOLVE} --details")[1]).iloc[0]["status":]
    assert list(row)[-len(batch) :] == list(batch.index)
    assert row["cost_holding"] == pytest.approx(batch["cost_holding"])


def test_tee_shows_the_log(capfd):
    assert main(["solve", "variable_backorder", "--tee"]) == 0
    assert "Number of Iterations" in capfd.readouterr().out


def test_restrictions_and_method_reach_every_row(run):
    result = table(
        run("solve variable_backorder --fix L=6 --bound Q=:70 items.csv --defaults costs.toml")[1]
    )
    assert result[["L", "Q"]].to_numpy().ravel().tolist() == pytest.approx([6, 70] * 7)
    assert table(run(f"{SOLVE} --method analytical")[1])["cost"][6] == cost(demand=606)


def test_lists_of_components_give_the_same_columns_in_every_chunk(run):
    lists = [[[56, 56, 1]], [[20, 6, 0.4], [20, 6, 1.2], [8, 5, 5], [8, 4, 5]]]
    items = [{"demand": 600, "lead_time_components": parts} for parts in lists]
    Path("items.json").write_text(json.dumps(items))
    run(f"{SOLVE.replace('.csv', '.json')} --chunk-size 1 --output out.parquet")
    out = pd.read_parquet("out.parquet")
    assert out["cost"].tolist() == [cost(lead_time=8), pytest.approx(SARKAR, abs=1e-3)]
    assert "crashed_days_4" in out


def test_an_export_with_prices_and_daily_demand(run):
    Path("items.csv").write_text(
        '\ufeffName ,Price,Per day,Délai,,\n"A, b","$1,080",2,21,,x\n,,,,,\n', "utf-8"
    )
    columns = "--column Price=unit_cost,defect_cost --column délai=lead_time_days"
    status, out, _ = run(
        f"{SOLVE} {columns} --set holding_rate=0.02 --set daily_demand_std=3 --column",
        "Per day=daily_demand",
    )
    changes = {"demand": 728, "demand_std": 3 * 7**0.5, "holding_cost": 21.6, "defect_cost": 1080}
    assert status == 0
    assert table(out)["cost"].tolist() == [cost(**changes, lead_time=3)]


@pytest.mark.parametrize("layout", ["wide", "long", "separate"])
def test_a_history_reaches_a_policy(run, layout):
    long = "sku,Lead Time (months),month,sold\n007,3,2024-01,90\n007,3,2024-04,110\n"
    options = "--history-item sku --history-date month --history-quantity sold"
    if layout == "wide":
        items = "sku,Lead Time (months),JAN96,FEB96,MAR96,APR96\n007,3,90,0,0,110\n"
        options = "--history JAN96:APR96"
    elif layout == "separate":
        Path("sales.csv").write_text(long)
        items, options = "sku,lead_time\n007,13\n008,13\n", f"{options} --history-file sales.csv"
    Path("items.csv").write_text(long if layout == "long" else items)
    _, out, err = run(f"{SOLVE} {options}")
    deviation = statistics.stdev([90, 0, 0, 110]) * (12 / 52) ** 0.5
    assert table(out)["cost"][0] == cost(demand=600, demand_std=deviation, lead_time=13)
    assert "1 with intermittent demand" in err
    assert ("row 3: demand is missing" in err) == (layout == "separate")


@pytest.mark.slow
def test_certify(run):
    status, out, _ = run("solve variable_backorder --certify --gap 1e-3 --output one.csv")
    assert (status, "certified" in out) == (0, True)
    Path("items.csv").write_text("demand\n600\n-1\n")
    status, out, _ = run(f"{SOLVE} --certify --gap 1e-3")
    result = table(out)
    assert (status, result["certified"].tolist()) == (1, [True, False])
    for bound in (result["lower_bound"][0], pd.read_csv("one.csv")["lower_bound"][0]):
        assert SARKAR * (1 - 1.001e-3) <= bound <= SARKAR


@pytest.mark.slow
def test_reports(run):
    assert run(f"{SOLVE} --chunk-size 4 --output batch.html")[0] == 0
    assert "7 items" in Path("batch.html").read_text("utf-8")
    assert run("solve variable_backorder --output one.html")[0] == 0
    assert "2,806.11" in Path("one.html").read_text("utf-8")


@pytest.fixture
def interrupted(run, monkeypatch):
    """Run a command, and press Ctrl-C once two chunks are saved."""

    def interrupted(command):
        def save(self, number, *chunk, save=Checkpoint.save):
            save(self, number, *chunk)
            if number == 1:
                raise KeyboardInterrupt

        with monkeypatch.context() as patch:
            patch.setattr(Checkpoint, "save", save)
            status, _, err = run(command)
        assert (status, "--resume" in err) == (130, True)

    return interrupted


@pytest.fixture
def solved(monkeypatch):
    """The skus that are sent to the solver from now on."""
    skus = []

    def spy(run, items, rows, advance, solve=table_run._Run._solve):
        frame, _ = next(run.table.chunks(run.table.count))
        skus.extend(frame["sku"].iloc[run.done + rows])
        return solve(run, items, rows, advance)

    monkeypatch.setattr(table_run._Run, "_solve", spy)
    return skus


@pytest.mark.slow
def test_a_killed_run_keeps_the_old_output_and_its_finished_chunks(run, solved):
    Path("out.csv").write_text("old")
    script = (
        "import os, signal, sys; from lotwise.cli import main\n"
        "from lotwise.data.io.checkpoint import Checkpoint as C; load = C.load\n"
        "kill = lambda: os.kill(os.getpid(), getattr(signal, 'SIGKILL', signal.SIGTERM))\n"
        "C.load = lambda self, n: kill() if n == 2 else load(self, n); main(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", script, *CHUNKED.split()]).returncode != 0
    assert Path("out.csv").read_text() == "old"
    assert run(f"{SOLVE} --output out.csv --resume")[0] == 0
    assert solved == ["004", "005", "006"]
    assert len(list(Path().iterdir())) == 3
    pd.testing.assert_frame_equal(table(Path("out.csv").read_text()), table(run(SOLVE)[1]))


def test_a_checkpoint_of_format_1_is_resumed(run, solved):
    """The stored folder stands for a user's, so it is never written anew."""
    shutil.copytree(ROOT / "tests" / "stored" / "checkpoint_1", ".", dirs_exist_ok=True)
    command = f"{SOLVE} --details --bound L=3:"
    assert run(f"{command} --output out.csv --resume")[0] == 1
    assert solved == ["004"]
    resumed, fresh = table(Path("out.csv").read_text()), table(run(command)[1])
    assert list(resumed["status"]) == ["optimal", "invalid", "optimal", "optimal", "optimal"]
    assert list(resumed) == list(fresh) and resumed["iterations"].count() == 1  # none were stored
    unequal = ["message", "iterations"]
    pd.testing.assert_frame_equal(resumed.drop(columns=unequal), fresh.drop(columns=unequal))


def test_a_damaged_chunk_is_solved_again(run, interrupted, solved):
    interrupted(CHUNKED)
    chunk = Path("out.csv.checkpoint/chunk-000000.npz")
    chunk.write_bytes(chunk.read_bytes()[:200])
    solved.clear()
    assert run(f"{CHUNKED} --resume")[0] == 0
    assert solved == ["000", "001", "004", "005", "006"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new", "more", "complaint"),
    [
        ("items.csv", "606", "607", "", "the input file changed"),
        ("costs.toml", "setup_cost = 200", "setup_cost = 201", "", "setup_cost changed"),
        ("model.py", "3 *", "4 *", "", "the model's file changed"),
        ("out.csv.checkpoint/run.json", '"version": 1', '"version": 2', "", "format version 2"),
        ("out.csv.checkpoint/run.json", "{", "", "", "damaged"),
        ("items.csv", "", "", "--fix L=6", "--fix changed"),
        ("items.csv", "", "", "--set reduce_setup=false", "reduce_setup changed"),
    ],
)
def test_resume_refuses_a_change(run, interrupted, file, old, new, more, complaint):
    Path("model.py").write_text(
        "import lotwise as lw\n"
        "def fee(m):\n    m.cost_terms['fee'] = 3 * m.demand / m.Q\n"
        "formulation = lw.formulation('variable_backorder').extend(fee)\n"
    )
    command = CHUNKED.replace(F.name, "model.py") if file == "model.py" else CHUNKED
    interrupted(command)
    Path(file).write_text(Path(file).read_text().replace(old, new))
    status, _, err = run(f"{command} --resume {more}")
    assert (status, complaint in err) == (2, True)
    assert len(list(Path("out.csv.checkpoint").glob("chunk*"))) == 2
    assert not Path("out.csv").exists()


@pytest.mark.slow
def test_a_dask_scheduler(run, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", **options) as cluster:
        status, out, _ = run(f"{SOLVE} --scheduler {cluster.scheduler_address}")
        assert cluster.scheduler.n_tasks > 0
    assert (status, table(out)["cost"][6]) == (0, cost(demand=606))
    monkeypatch.setattr(table_run, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        status, _, err = run(f"{SOLVE} --scheduler tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert (status, "no Dask scheduler answers" in err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "suffix", "optimum"),
    [  # the optimum of each paper's example
        ("service_level", "csv", 2860.205),
        ("defective_lots", "json", 4042.377),
        ("variable_backorder", "xlsx", SARKAR),
        ("lead_time_variance", "parquet", 7248.157),
        ("vendor_buyer", "tsv", 28422.60),
    ],
)
def test_a_template_solves_to_the_papers_example(run, name, suffix, optimum):
    assert run(f"template {name} --output sheet.{suffix}")[0] == 0
    assert table(run(f"solve {name} sheet.{suffix}")[1])["cost"][0] == pytest.approx(optimum, 1e-6)
    run(f"template {name} --output own.toml")
    run(f"solve {name} --defaults own.toml --output one.csv")
    assert pd.read_csv("one.csv")["cost"][0] == pytest.approx(optimum, 1e-6)


def test_a_template_asks_only_for_what_is_missing_and_replaces_nothing(run):
    assert (
        run("template variable_backorder --defaults costs.toml")[1] == "sku,demand\nexample,600\n"
    )
    header = list(table(run("template service_level --components 0 --set reduce_setup=false")[1]))
    assert (header[-1], "setup_investment" in header) == ("lead_time", False)
    status, _, err = run("template service_level --output items.csv")
    assert (status, "--force" in err) == (2, True)
    assert Path("items.csv").read_text().startswith("sku,demand\n000")
