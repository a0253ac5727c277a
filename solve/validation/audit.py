"""Run every formula that the papers print through the checks, and compare with the register."""

import pandas as pd

from ...formulations.formulation import Formulation
from ...formulations.registry import BUILT_IN
from .claims import open_paper

_COLUMNS = ["formulation", "source", "kind", "claim", "verdict", "note"]


def audit(formulation: Formulation | str | None = None) -> pd.DataFrame:
    """One row for each derivative, condition, closed form and convexity claim in the papers.

    Args:
        formulation: A formulation or its name. By default, every paper. A formulation of your own
            has no rows.

    Returns:
        A table whose `verdict` is "holds", "conditional" (true only under a condition that the
        paper omits), "wrong", "conversion" (wrong in our text of the paper, perhaps not in the
        original) or, if the result is not the registered one, "mismatch".

    Example:
        >>> import lotwise as lw
        >>> "mismatch" in set(lw.audit("vendor_buyer")["verdict"])
        False
    """
    rows = []
    for chosen in BUILT_IN if formulation is None else [formulation]:
        if (paper := open_paper(chosen)) is None:
            continue
        for claim in paper.register.claims:
            text = paper.printed(claim).text + (f", where {claim.where}" if claim.where else "")
            rows.append((paper.f.name, claim.source, claim.kind, text, *paper.judge(claim)))
    return pd.DataFrame(rows, columns=_COLUMNS)
