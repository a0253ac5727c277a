"""Batches on processes, on threads and on a real local Dask cluster."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from instances import random_items

import lotwise as lw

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


@pytest.mark.parametrize("kind", ["plain", "threads"])
def test_a_script_without_a_main_guard_survives_a_dead_worker(tmp_path, kind):
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", kind]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[2906.11, 3006.11, 3106.11, 3206.11]\n"
    assert (tmp_path / "died").exists()


def test_workers_and_threads_give_the_same_rows():
    alone = lw.optimize_batch(f, frame)
    shared = lw.optimize_batch(f, frame, workers=2, chunk_size=100)
    pd.testing.assert_frame_equal(shared, alone, rtol=1e-6)
    with ThreadPoolExecutor(4) as pool:
        for out in pool.map(lambda _: lw.optimize_batch(f, frame, chunk_size=50), range(4)):
            pd.testing.assert_frame_equal(out, alone, rtol=1e-6)
    with pytest.raises(lw.InputError, match="workers is 0"):
        lw.optimize_batch(f, frame, workers=0)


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
