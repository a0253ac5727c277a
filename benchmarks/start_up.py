"""The CPU time of one command, against that of importing the libraries that it needs.

python benchmarks/start_up.py [--rounds N]
"""

import argparse
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import lotwise as lw

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "helpers"))
import os

from instances import random_items

LIBRARIES = "import numpy, scipy.special, pandas, pyomo.environ, casadi, cyipopt"
COMMAND = "import sys; from lotwise.cli import main; sys.exit(main())"
AS_INSTALLED = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package is compiled


def cpu_seconds(*arguments: str) -> float:
    """The user and system time of a new Python process."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", *arguments], check=True, capture_output=True, env=AS_INSTALLED
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    """Print the median and the range of the ratio, for one item and for a small table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=7)
    rounds = range(parser.parse_args().rounds)
    with tempfile.TemporaryDirectory() as folder:
        items = Path(folder) / "items.csv"
        random_items(lw.formulation("variable_backorder"), 20, 2, seed=0).to_csv(items, index=False)
        solve = ["solve", "variable_backorder"]
        for label, command in {"One item": solve, "20 items": [*solve, str(items)]}.items():
            cpu_seconds(COMMAND, *command)
            ratios = [cpu_seconds(COMMAND, *command) / cpu_seconds(LIBRARIES) for _ in rounds]
            low, middle, high = min(ratios), statistics.median(ratios), max(ratios)
            print(f"{label}: {middle:.2f} times the imports ({low:.2f} to {high:.2f})")


if __name__ == "__main__":
    main()
