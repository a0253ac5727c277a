"""`lotwise list`, which unlike the other commands has no need of pandas."""

import argparse

from lotwise.formulations.registry import formulation, formulation_names
from lotwise.solve.display import Page


def run(_: argparse.Namespace) -> int:
    """Name the formulations."""
    page = Page("")
    page.table(("Name", "Model"), [(n, formulation(n).title) for n in formulation_names()])
    print(page.text())
    return 0
