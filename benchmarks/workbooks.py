"""What workbooks cost `lotwise solve`, as ratios of CPU time in one run.

python benchmarks/workbooks.py [--rows 100000] [--against OTHER_ENVIRONMENT/bin/lotwise]
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import lotwise as lw


def prepare(folder: Path, rows: int) -> None:
    """Items with a name and eight parameters, each within a factor of 2 of the example's."""
    example, random = dict(lw.formulation("variable_backorder").example), np.random.default_rng(0)
    names = ["demand", "demand_std", "holding_cost", "setup_cost", "shortage_cost"]
    names += ["lost_sale_cost", "defect_cost", "setup_investment"]
    items = pd.DataFrame({"sku": [f"P-{number:06}" for number in range(rows)]})
    for name in names:
        items[name] = (example.pop(name) * 2 ** random.uniform(-1, 1, rows)).round(2)
    items.to_csv(folder / "items.csv", index=False)
    items.to_excel(folder / "items.xlsx", index=False)
    lines = [f"{name} = {json.dumps(value)}\n" for name, value in example.items()]
    (folder / "costs.toml").write_text("".join(lines))


def seconds(program: list[str], folder: Path, suffix: str) -> float:
    """The CPU time of a whole command, from one format to the same."""
    command = f"solve variable_backorder items.{suffix} --defaults costs.toml --output out.{suffix}"
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run([*program, *command.split()], cwd=folder, check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--rows", type=int, default=100_000)
parser.add_argument("--against", type=Path, help="the lotwise command of another version")
args = parser.parse_args()
with tempfile.TemporaryDirectory() as name:
    prepare(folder := Path(name), args.rows)
    own = [sys.executable, "-m", "lotwise"]
    csv, xlsx = (seconds(own, folder, suffix) for suffix in ("csv", "xlsx"))
    print(f"{args.rows:,} rows: xlsx {xlsx:.1f} s, CSV {csv:.1f} s, {xlsx / csv:.2f}x", flush=True)
    if args.against:
        other = seconds([str(args.against.absolute())], folder, "xlsx")
        print(f"The other version, xlsx: {other:.1f} s, {other / xlsx:.2f}x as long")
