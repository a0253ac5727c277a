"""Hold the papers' printed formulas against those that `derive` gets from their models."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from ...data.papers.claims import Register, read_register
from ...formulations.formulation import Formulation
from ...formulations.registry import formulation as named
from ..checks.sampling import Optima, Space
from ..symbolic.derive.derivation import Derivation
from .claims import Paper

_COLUMNS = ["formulation", "source", "kind", "claim", "verdict", "note"]
_KINDS = ("closed form", "first-order condition")


def compare_printed(names: Iterable[str]) -> pd.DataFrame:
    """As `audit`, for the formulas of the optimum, but at optima that the derived cases give.

    IPOPT takes no part. A formula that the register has as wrong is compared in its corrected form.
    """
    rows = []
    for name in names:
        if (register := read_register(name)) is None:
            continue
        paper = _DerivedPaper(named(name), register)
        for claim in register.claims:
            if claim.kind in _KINDS and not register.scenes[claim.scene].anywhere:
                text = paper.printed(claim).text
                rows.append((name, claim.source, claim.kind, text, *paper.judge(claim)))
    return pd.DataFrame(rows, columns=_COLUMNS)


class _DerivedOptima(Optima):
    method = "analytical"


class _DerivedPaper(Paper):
    samples, corners = 120, 24

    def __init__(self, f: Formulation, register: Register) -> None:
        super().__init__(f, register)
        self._derived: dict[str, Formulation] = {}  # by options

    def optima(self, f: Formulation, params: Any, vary: Any, fix: dict[str, Any]) -> Space:
        if repr(f) not in self._derived:
            self._derived[repr(f)] = Derivation(f).formulation
        return _DerivedOptima(self._derived[repr(f)], params, vary, fix)
