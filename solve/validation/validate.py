"""Compare each printed figure with the analytical solution and with IPOPT."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...data.errors import InputError
from ...data.papers.figures import PaperRow, read_printed, read_register, registered
from ...data.papers.printed import ROUNDING_LIMIT, Printed, digits, within_rounding
from ...formulations.formulation import Formulation, is_built_in, with_default_options
from ...formulations.registry import BUILT_IN
from ...formulations.registry import formulation as named
from .quantities import Case, DeclinedError, NoValueError

COLUMNS = [
    "formulation", "source", "case", "quantity", "printed", "analytical", "ipopt", "verdict", "note"
]  # fmt: skip
VERDICTS = (
    "agrees",
    "ipopt_only",
    "no_effect",
    "rounding",
    "quoted",
    "conversion",
    "erratum",
    "mismatch",
)
AGREEMENT = 1e-6  # between the two computations, relative
_HALF = 0.5 + 1e-6  # of a last place; a value exactly between two prints may be rounded either way
_METHODS = {"ipopt": "IPOPT", "analytical": "The analytical solution"}


def validate(formulation: Formulation | str | None = None) -> pd.DataFrame:
    """Compare each printed figure with IPOPT, from a cold start, and with the analytical solution.

    Args:
        formulation: A formulation or its name. By default, every built-in one.

    Returns:
        One row for each figure. `verdict` is `agrees` if both computations exist and round to the
        print. It is `rounding` or `erratum` if they agree with each other and with the register,
        whose reason is the `note`. In the five papers, a difference that may not be the authors' is
        `conversion` (perhaps damaged in converting the text) or `quoted` (taken from another paper)
        instead. Where a formulation has no analytical value for a figure, `analytical` is NaN, and
        a print that IPOPT gives is `ipopt_only`. The value of a decision that has no effect on the
        optimum is `no_effect`. Anything else is a `mismatch`.

    Example:
        >>> import lotwise as lw
        >>> "mismatch" in set(lw.validate("service_level")["verdict"])
        False
    """
    return pd.DataFrame(checked_figures(formulation), columns=COLUMNS)


def checked_figures(formulation: Formulation | str | None) -> list[dict[str, Any]]:
    """The rows of `validate`, each with its printed `text` too."""
    return [record for f in chosen(formulation) for record in _check_paper(f)]


def chosen(formulation: Formulation | str | None) -> list[Formulation]:
    """The formulations to check, each under its default options."""
    found = [named(f) for f in (BUILT_IN if formulation is None else [formulation])]
    return [with_default_options(f) for f in found]


def printed_rows(f: Formulation) -> Sequence[Printed]:
    """A formulation's own figures. Those of a built-in paper are read only when asked for."""
    for row in f.printed:
        if not isinstance(row, Printed):
            raise InputError(f"{f.name}: printed must be a list of lotwise.Printed, not {row!r}.")
    return read_printed(f.name) if is_built_in(f) else f.printed


def _check_paper(f: Formulation) -> Iterator[dict[str, Any]]:
    examples = [Case(f, method, f.example) for method in _METHODS]
    for row in printed_rows(f):
        settings = {"params": dict(row.params), "options": dict(row.options), "fix": dict(row.fix)}
        changes = [f"{name}={value}" for part in settings.values() for name, value in part.items()]
        case = row.case or " ".join(changes) or "example"
        try:
            cases = [example.changed(settings) for example in examples]
            if isinstance(row, PaperRow):
                cases = [replace(each, definitions=row.definitions) for each in cases]
            for quantity in row.figures:
                place = {"formulation": f.name, "source": row.source, "case": case}
                yield place | _check_figure(row, quantity, cases)
        except InputError as error:
            raise type(error)(f"{f.name}, {row.source}, {case}: {error}") from error


def _check_figure(row: Printed, quantity: str, cases: list[Case]) -> dict[str, Any]:
    computed, notes, broken = {}, [], False
    for case in cases:
        try:
            computed[case.method] = case.value(quantity)
        except NoValueError as error:
            # The five papers' solutions must give every figure that their papers print.
            required = isinstance(row, PaperRow) and case.formulation.analytical is not None
            broken |= required or not isinstance(error, DeclinedError)
            if broken or case.formulation.analytical:
                notes.append(f"{_METHODS[case.method]}: {error}")
    if broken:
        verdict, why = "mismatch", ""
    elif cases[0].is_arbitrary(quantity):
        verdict, why = "no_effect", f"Other values of {quantity} are just as good here."
    else:
        verdict, why = _judge(row, quantity, list(computed.values()))
    if verdict == "agrees" and "analytical" not in computed:
        verdict = "ipopt_only"
    notes += [why, row.reading if isinstance(row, PaperRow) else ""]
    text = row.figures[quantity]
    return {
        "quantity": quantity,
        "text": text,
        "printed": digits(text)[0],
        **dict.fromkeys(_METHODS, math.nan),
        **computed,
        "verdict": verdict,
        "note": " ".join(filter(None, notes)),
    }


def _judge(row: Printed, quantity: str, computed: list[float]) -> tuple[str, str]:
    """The verdict and its reason. The register is asked last, and only about its own value."""

    def rounds_to(text: str, slack: float = 0) -> bool:
        value, unit = digits(text)
        return all(abs(number - value) <= _HALF * unit + slack * abs(value) for number in computed)

    text = row.figures[quantity]
    floor = AGREEMENT * digits(text)[1]
    if not math.isclose(computed[0], computed[-1], rel_tol=AGREEMENT, abs_tol=floor):
        return "mismatch", "IPOPT and the analytical solution disagree."
    if entry := registered(row, quantity):
        verdict, recomputed, reason = entry
        if rounds_to(text):
            return "mismatch", f"The print is right, yet it is registered as {verdict}."
        if not rounds_to(recomputed, AGREEMENT):
            return "mismatch", f"The register expects {recomputed}."
        if verdict == "rounding" and not within_rounding(text, recomputed):
            return "mismatch", (
                f"{text} is too far from {recomputed} for rounding, which explains a gap of "
                f"{ROUNDING_LIMIT}. Register it under errata."
            )
        return verdict, reason
    if rounds_to(text):
        return "agrees", ""
    return "mismatch", "The model does not give the printed figure, and no reason is registered."


def figure_causes(name: str) -> Counter[str]:
    """By verdict, how many causes explain the figures of a built-in paper."""
    return Counter(entry.verdict for entry in read_register(name) if entry.recomputed)
