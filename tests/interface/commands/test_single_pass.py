"""The rows of a table are converted and checked once on their way to the solver."""

import sys
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from types import FrameType

import pandas as pd
import pytest

import lotwise as lw
from lotwise.cli import main
from lotwise.data.checks import check_table
from lotwise.data.histories.history import History
from lotwise.data.tables.conversions import convert

ROWS = 4
HISTORY = """sku,unit_cost,lead_time_days,2024-01,2024-02,2024-03,2024-04,2024-05
A,10,14,50,62,47,55,49
B,20,21,30,28,35,31,26
C,15,14,80,71,90,84,77
D,12,28,12,15,11,17,14
"""
DEFAULTS = {"holding_rate": 0.25, "setup_cost": 50, "fill_rate": 0.95}
INPUT = "reorder_point items.csv --history auto --defaults costs.toml"


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)
    Path("items.csv").write_text(HISTORY)
    Path("costs.toml").write_text("".join(f"{n} = {value}\n" for n, value in DEFAULTS.items()))


def passes(work: Callable[[], object]) -> dict[str, float]:
    """How often the rows go through each step, under whatever name it was imported."""
    rows: Counter[str] = Counter()

    def count(call: FrameType, event: str, _: object) -> None:
        if event != "call":
            return
        if call.f_code is convert.__code__:
            rows["converted"] += len(call.f_locals["frame"])
        elif call.f_code is History.estimates.__code__:
            rows["estimated"] += len(call.f_locals["self"].items)
        elif call.f_code is check_table.__code__ and call.f_locals["cells"]:
            rows["checked"] += call.f_locals["count"]

    earlier = sys.getprofile()
    sys.setprofile(count)
    try:
        work()
    finally:
        sys.setprofile(earlier)
    return {step: total / ROWS for step, total in rows.items()}


def succeed(command: str) -> None:
    assert main(command.split()) == 0


def test_a_frame_is_converted_and_checked_once() -> None:
    frame = pd.read_csv("items.csv").iloc[:, :3].assign(monthly_demand=50, demand_std=4)
    found = passes(lambda: lw.optimize_batch("reorder_point", frame, DEFAULTS))
    assert found == {"converted": 1, "checked": 1}


@pytest.mark.parametrize(
    "command",
    [
        f"solve {INPUT}",
        f"solve {INPUT} --output out.csv",
        f"solve {INPUT} --dry-run",
        f"share {INPUT} --usage Q --limit 1e6 --weight unit_cost",
        f"backtest {INPUT} --test-periods 2",
    ],
)
def test_a_file_of_one_chunk_is_estimated_converted_and_checked_once(command: str) -> None:
    assert passes(lambda: succeed(command)) == {"estimated": 1, "converted": 1, "checked": 1}


def test_a_file_of_several_chunks_is_read_twice_and_checked_once() -> None:
    found = passes(lambda: succeed(f"solve {INPUT} --chunk-size 2 --output out.csv"))
    assert found == {"estimated": 2, "converted": 2, "checked": 1}
