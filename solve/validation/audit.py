"""Run every formula that the papers print through the checks, and compare with the register."""

from collections import Counter

import pandas as pd

from ...data.papers.claims import read_register
from ...formulations.formulation import Formulation
from ...formulations.registry import BUILT_IN
from ..checks.prover import prover_for
from ..symbolic.prove.result import REFUTED
from .claims import open_paper

_COLUMNS = ["formulation", "source", "kind", "claim", "verdict", "note"]


def audit(
    formulation: Formulation | str | None = None,
    *,
    prove: bool = False,
    time_limit: float | None = 10.0,
) -> pd.DataFrame:
    """One row for each derivative, condition, closed form and convexity claim in the papers.

    Args:
        formulation: A formulation or its name. By default, every paper. A formulation of your own
            has no rows.
        prove: Also try to prove each formula, in its corrected form if it is wrong as printed.
            Needs the `symbolic` extra.
        time_limit: Seconds for each proof, or None for no limit.

    Returns:
        A table whose `verdict` is "holds", "conditional" (true only under a condition that the
        paper omits), "wrong", "conversion" (wrong in our text of the paper, perhaps not in the
        original) or, if the result is not the registered one, "mismatch". With `prove`, the column
        `proof` is "proved", "undecided" or "refuted", and `method` says how, or why not.

    Example:
        >>> import lotwise as lw
        >>> "mismatch" in set(lw.audit("vendor_buyer")["verdict"])
        False
    """
    rows, prover = [], prover_for(prove, time_limit)
    for chosen in BUILT_IN if formulation is None else [formulation]:
        if (paper := open_paper(chosen)) is None:
            continue
        proofs = paper.prove(prover) if prover else {}
        for claim in paper.register.claims:
            text = paper.printed(claim).text + (f", where {claim.where}" if claim.where else "")
            row = [paper.f.name, claim.source, claim.kind, text, *paper.judge(claim)]
            if proof := proofs.get(claim):
                if proof.verdict == REFUTED and "mismatch" not in row:
                    row[-2:] = "mismatch", f"it is refuted by {proof.method}."
                tried = "for the corrected formula, " if claim.erratum else ""
                row += [proof.verdict, tried + (proof.method or proof.reason)]
            rows.append(row)
    return pd.DataFrame(rows, columns=[*_COLUMNS, "proof", "method"] if prover else _COLUMNS)


def formula_causes(name: str) -> Counter[str]:
    """By verdict, how many causes explain the formulas of a built-in paper."""
    register = read_register(name)
    return (
        Counter(erratum.verdict for erratum in register.errata.values()) if register else Counter()
    )
