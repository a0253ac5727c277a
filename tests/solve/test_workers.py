"""Batches on processes, on threads and on a real local Dask cluster."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from instances import random_items

import lotwise as lw
from lotwise.cli import main
from lotwise.data.io.checkpoint import Checkpoint

f = lw.formulation("variable_backorder")
frame = random_items(f, 600, 2, seed=5)

SCRIPT = """
import os, sys, threading, time
import pandas as pd
import lotwise as lw

if sys.argv[1] == "threads":  # as in a notebook
    threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
parent = os.getpid()

def edit(m):
    m.cost_terms["fee"] = 100 * m.fee.value  # read here, so each worker has to build the model
    if os.getpid() != parent:
        try:
            open("died", "x").close()
        except FileExistsError:
            return
        os._exit(1)

f = lw.formulation("variable_backorder").extend(edit, parameters={"fee": 0.0})
out = lw.optimize_batch(f, pd.DataFrame({"fee": [1, 2, 3, 4]}), f.example, workers=2, chunk_size=1)
print(out["cost"].round(2).tolist())
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["plain", "threads"])
def test_a_script_without_a_main_guard_survives_a_dead_worker(tmp_path, kind):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", kind]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[2906.11, 3006.11, 3106.11, 3206.11]\n"
    assert (tmp_path / "died").exists()


@pytest.mark.slow
def test_workers_and_threads_give_the_same_rows():
    alone = lw.optimize_batch(f, frame)
    shared = lw.optimize_batch(f, frame, workers=2, chunk_size=100)
    pd.testing.assert_frame_equal(shared, alone, rtol=1e-6)
    with ThreadPoolExecutor(4) as pool:
        for out in pool.map(lambda _: lw.optimize_batch(f, frame, chunk_size=50), range(4)):
            pd.testing.assert_frame_equal(out, alone, rtol=1e-6)
    with pytest.raises(lw.InputError, match="workers is 0"):
        lw.optimize_batch(f, frame, workers=0)


@pytest.mark.slow
def test_a_dask_worker_is_killed_mid_run():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, **options) as cluster,
        Client(cluster) as client,
    ):
        victim = psutil.Process(min(client.run(os.getpid).values()))
        seen = []

        def kill_after_the_first_chunk(rows):
            seen.append(rows)
            if len(seen) == 2:
                victim.kill()

        out = lw.optimize_batch(
            f, frame, client=client, chunk_size=10, progress=kill_after_the_first_chunk
        )
        assert not victim.is_running()
    assert sum(seen) == len(frame)
    pd.testing.assert_frame_equal(out, lw.optimize_batch(f, frame), rtol=1e-6)


@pytest.fixture
def solve(tmp_path, monkeypatch):
    """The arguments that solve six items of Sarkar and Moon's example."""
    monkeypatch.chdir(tmp_path)
    shared = "".join(f"{name} = {json.dumps(value)}\n" for name, value in f.example.items())
    (tmp_path / "costs.toml").write_text(shared)
    pd.DataFrame({"demand": [600, -1, 700, 800, 900, 1000]}).to_csv("items.csv", index=False)
    return ["solve", "variable_backorder", "items.csv", "--defaults", "costs.toml", "-o", "out.csv"]


@pytest.mark.slow
def test_certificates_from_workers_reach_their_own_rows(solve):
    assert main([*solve, "--certify", "--workers", "2"]) == 1
    out = pd.read_csv("out.csv")
    assert list(out["certified"]) == [True, False, True, True, True, True]
    plain = lw.optimize_batch(f, out[["demand"]], f.example)
    assert list(out["lower_bound"]) == pytest.approx(list(plain["cost"]), rel=2e-4, nan_ok=True)


BUSY = """
import os, random, sys, pyscipopt
from lotwise.cli import main

class Endless(pyscipopt.Model):
    def readProblem(self, path):
        "A market split problem (Cornuejols and Dawande 1999), which takes SCIP hours."
        random.seed(0)
        chosen = [self.addVar(vtype="B") for _ in range(60)]
        for _ in range(7):
            sizes = [random.randrange(100) for _ in chosen]
            self.addCons(sum(a * x for a, x in zip(sizes, chosen)) == sum(sizes) // 2)
        os.write(1, b"%d\\n" % os.getpid())

    def setParams(self, params):
        self.setParam("limits/time", 60)

pyscipopt.Model = Endless
main(sys.argv[1:])
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the stand-in reaches the workers by fork")
def test_certifying_workers_end_when_the_command_is_terminated(solve):
    command = [sys.executable, "-c", BUSY, *solve, "--certify", "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.terminate()

    def running(worker):
        return worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 20
    while (orphans := list(filter(running, workers))) and time.monotonic() < deadline:
        time.sleep(0.1)
    for orphan in orphans:
        orphan.kill()
    assert not orphans


THREADS = """
import io, pandas as pd
from lotwise.solve.parallel import _can_fork
print(_can_fork())
pd.read_csv(io.BytesIO(b"a\\n1"), engine="pyarrow")
print(_can_fork())
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_the_threads_of_pyarrow_prevent_a_fork_and_those_of_openblas_do_not():
    env = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", THREADS], env=env) == b"True\nFalse\n"


@pytest.mark.slow
def test_a_scheduler_lost_between_chunks_is_an_error_and_the_run_resumes(
    solve, monkeypatch, capsys
):
    options = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, host="127.0.0.1", silence_logs=50, **options) as cluster,
        monkeypatch.context() as patch,
    ):

        def save(self, number, *chunk, save=Checkpoint.save):
            save(self, number, *chunk)
            cluster.close()

        patch.setattr(Checkpoint, "save", save)
        status = main([*solve, "--chunk-size", "3", "--scheduler", cluster.scheduler_address])
    said = capsys.readouterr().err
    assert (status, "error: the Dask scheduler was lost" in said) == (2, True)
    assert "Add --resume" in said and not Path("out.csv").exists()
    main([*solve, "--resume"])
    assert "3 rows are done" in capsys.readouterr().err
    assert pd.read_csv("out.csv")["cost"][0] == pytest.approx(2806.114, abs=1e-3)  # Example 1


SCHEDULER = """
import os, time, distributed
cluster = distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")
print(cluster.scheduler_address, flush=True)
while not cluster.scheduler.tasks:
    time.sleep(0.05)
time.sleep(1)  # until the client waits for the results
os._exit(1)
"""


@pytest.mark.slow
def test_a_scheduler_that_dies_with_the_work_gives_no_traceback(solve):
    with subprocess.Popen([sys.executable, "-c", SCHEDULER], stdout=subprocess.PIPE) as scheduler:
        try:
            address = scheduler.stdout.readline().decode().strip()
            command = [sys.executable, "-m", "lotwise", *solve, "--scheduler", address]
            done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        finally:
            scheduler.kill()
    assert done.returncode == 2
    assert "error: the Dask scheduler was lost" in done.stderr and "Traceback" not in done.stderr
